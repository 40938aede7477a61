"""The sizes of ellipsoids. Each has one name; that of an unnamed one spells out its axes."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

from ..errors import InputError, listed, quoted, unknown
from . import crs

# Semi-major axis (m) and inverse flattening. These need no pyproj.
ELLIPSOIDS = {
    "GRS80": (6378137.0, 298.257222101),
    "WGS84": (6378137.0, 298.257223563),
    "Bessel1841": (6377397.155, 299.1528128),
    "International1924": (6378388.0, 297.0),
    "Krassovsky1940": (6378245.0, 298.3),
    "Clarke1866": (6378206.4, 294.978698214),
    "Airy1830": (6377563.396, 299.3249646),
    "ANS": (6378160.0, 298.25),
}
SIZE_KEYS = ("semi_major", "semi_minor", "inverse_flattening")
_SPELT_OUT = re.compile(r"a = ([0-9.]+) m, 1/f = ([0-9.]+(?:e\+[0-9]+)?|inf)")


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def semi_axes(axes: crs.Axes) -> tuple[float, float]:
    return axes[0], axes[0] * (1 - 1 / axes[1])


def same_size(first: crs.Axes, second: crs.Axes, tolerance: float = 1e-6) -> bool:
    return math.dist(semi_axes(first), semi_axes(second)) <= tolerance


def _name_of(axes: crs.Axes) -> str:
    major, inverse_flattening = map(float, axes)
    if not (1e5 < major < 1e8 and inverse_flattening > 100):
        raise InputError(
            f"no ellipsoid has a = {major:g} m and 1/f = {inverse_flattening:g}; expected about "
            "6378137 and 298.26"
        )
    known = (name for name, size in ELLIPSOIDS.items() if same_size(size, axes))
    return next(known, f"a = {major!r} m, 1/f = {inverse_flattening!r}")


def _by_axes(given: Mapping[str, float]) -> str:
    if "semi_major" not in given or len(given) != 2 or given.keys() - SIZE_KEYS:
        raise InputError(
            "an ellipsoid takes `semi_major` with either `semi_minor` or `inverse_flattening`; "
            f"got {listed(list(given)) or 'none'}"
        )
    major = given["semi_major"]
    if "inverse_flattening" in given:
        return _name_of((major, given["inverse_flattening"] or math.inf))
    difference = major - given["semi_minor"]
    return _name_of((major, major / difference if difference else math.inf))


def _registered(name: str) -> str:
    try:
        known = list(crs.registered_ellipsoids())
    except InputError:
        known = []
    for other in known:
        if _bare(other) == _bare(name):
            return other
    if alike := [other for other in known if len(name) > 3 and _bare(name) in _bare(other)]:
        raise InputError(f"the ellipsoid {quoted(name)} is not exact; use one of: {listed(alike)}")
    raise InputError(
        f"{unknown('ellipsoid', name, ELLIPSOIDS)}; or `crs`, {{semi_major: …, "
        "inverse_flattening: …}, or with pyproj any name or code of the EPSG registry"
    )


def ellipsoid_name(given: str | Mapping[str, float]) -> str:
    """The one spelling of a name, or a name for these axes. "crs" stays as it is."""
    if isinstance(given, Mapping):
        return _by_axes(given)
    if match := _SPELT_OUT.fullmatch(name := str(given)):
        return _name_of((float(match[1]), float(match[2])))
    spellings = {_bare(known): known for known in (*ELLIPSOIDS, "crs")}
    if _bare(name) in spellings:
        return spellings[_bare(name)]
    name = _registered(name)
    return own if (own := _name_of(size_of(name))) in ELLIPSOIDS else name


def ellipsoid_name_of(system: str) -> str:
    name, axes = crs.ellipsoid_of(system)
    if (own := _name_of(axes)) in ELLIPSOIDS:
        return own
    listed_size = crs.registered_ellipsoids().get(name)
    return name if listed_size and same_size(listed_size, axes) else own


@lru_cache(maxsize=64)
def size_of(name: str) -> crs.Axes:
    if match := _SPELT_OUT.fullmatch(name):
        return float(match[1]), float(match[2])
    return ELLIPSOIDS.get(name) or crs.registered_ellipsoids()[name]
