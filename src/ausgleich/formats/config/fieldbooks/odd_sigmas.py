"""Sigmas that no instrument has. In side shots and set-up errors, no residual would show them."""

from collections.abc import Iterator

from ....notation import Sigma
from ....units import ANGLE, ARCSECOND, GON, Units

_LARGEST_BARE_LENGTH, _LARGEST_BARE_ANGLE = 0.05, 0.05 * GON
"""Larger ones are possible, as of a compass, but a bare number was more likely meant in mm."""
_TOO_LARGE = {"distance": 1.0, "height_difference": 1.0, "levelling": 0.1}  # m
_TOO_LARGE_FOR_A_SETUP = 0.5  # m
_FINEST_ANGLE, _FINEST_LINE = 0.01 * ARCSECOND, 1e-5


def odd_sigma(key: str, written: str, rule: Sigma, quantity: str, units: Units) -> Iterator[str]:
    """The words of a doubt, for one key of an instrument."""
    bare, constant, per_root = (
        max((getattr(part, term) for part in rule.parts), default=0.0)
        for term in ("bare", "constant", "per_root")
    )
    size, stated = bare and bare * units.factor(quantity), f"`{key}: {written}`"
    of_height = " It is the sigma of a measured height, not the height." * key.endswith("height")
    if quantity == ANGLE:
        if size > _LARGEST_BARE_ANGLE:
            yield (
                f"{stated} has no unit, and is read as {size / ARCSECOND:.0f} arcsec, which no "
                "total station has. Write its unit, as in `2 arcsec` or `0.5 mgon`."
            )
        elif 0 < size + constant < _FINEST_ANGLE:
            yield f"{stated} is finer than any instrument reads. Check its unit."
    elif size > _LARGEST_BARE_LENGTH:
        yield (
            f"{stated} has no unit, and is read as {bare:g} {units.length}, which no instrument "
            f"has.{of_height} Write its unit, as in `1 mm`."
        )
    elif max(constant, per_root) >= _TOO_LARGE.get(key, _TOO_LARGE_FOR_A_SETUP):
        yield (
            f"{stated} is larger than any instrument has.{of_height} Check its unit; if it is "
            "meant, add `accept: [sigma]`."
        )
    elif key == "levelling" and not (bare or constant):
        if rule.has("proportional") and not per_root:
            yield (
                f"{stated} grows with the length itself, so a set-up gets a far smaller sigma than "
                "a maker's figure for 1 km means. Write it with the root, as in `1 mm/sqrt(km)`."
            )
        elif 0 < per_root < _FINEST_LINE:
            yield f"{stated} is finer than any level reads. Check its unit."
