"""Whether two epochs are in one system, and the later one in the axes of the first."""

from collections.abc import Iterable

import attrs
import numpy as np

from ...errors import InputError
from ...frames import Plane
from ...frames.base import horizons
from ...frames.earth import earth_of_given
from ...frames.realisations import same_frame, same_system
from ...view.figures import Doubt
from ..epoch import Epoch

_SAME_SCALE = ("grid_scale", "combined_scale")
_SAME_SYSTEM = ("semi_major", "flattening", "crs", "reference crs")
_ALIKE = {"crs": same_system, "reference crs": same_frame}
_SAME_REDUCTION = ("curvature", "reduction", "geoid_height", "mean_height")


def _differing(first: Epoch, later: Epoch, keys: Iterable[str], *, stated: bool) -> list[str]:
    """With `stated`, only the settings that both epochs give a value count."""
    found = []
    for key in keys:
        if key in first.system and key in later.system:
            one, other = first.system[key], later.system[key]
            if stated and None in (one, other):
                continue
            if isinstance(one, float) and isinstance(other, float):
                same = abs(one - other) <= 1e-8 * abs(one)
            elif key in _ALIKE:
                same = _ALIKE[key](str(one), str(other))
            else:
                same = _spelling(one) == _spelling(other)
            if not same:
                one, other = ("not set" if own is None else own for own in (one, other))
                found.append(f"`{key}` is {one} in {first.name} and {other} in {later.name}")
    return found


def _spelling(setting: object) -> str:
    return str(setting or "").upper()


def require_one_system(first: Epoch, later: Epoch) -> None:
    if first.frame.geocentric != later.frame.geocentric:
        plane, earth = (later, first) if first.frame.geocentric else (first, later)
        raise InputError(
            f"{plane.name} is in the plane and {earth.name} on the ellipsoid; adjust or list both "
            "in one frame"
        )
    # On the ellipsoid, `crs` names the datum too, but its projection is only for the report.
    keys = [key for key in _SAME_SYSTEM if key != "crs" or not first.frame.geocentric]
    for difference in (
        *_differing(first, later, keys, stated=True),
        *_differing(first, later, _SAME_SCALE, stated=False),
    ):
        raise InputError(
            f"{difference}, so their coordinates cannot be compared; bring both into one system"
        )


def in_frame_of(first: Epoch, later: Epoch) -> Epoch:
    differences = _differing(first, later, _SAME_REDUCTION, stated=False)
    if first.frame.geocentric:
        differences = _differing(first, later, ["crs"], stated=True)
    if differences:
        message = f"{'; '.join(differences)}, which can look like movement; make them agree"
        later = later.with_concerns(Doubt("frame", message))
    if not isinstance(first.frame, Plane) or not isinstance(later.frame, Plane):
        return later
    if first.frame.axes == later.frame.axes:
        return later
    if is_on_earth(later):
        return attrs.evolve(later, frame=first.frame)
    ours, theirs = (horizons(epoch.frame, np.zeros((1, 3)))[0] for epoch in (first, later))
    said = f"{later.name} is converted from its axes {later.frame.axes} to {first.frame.axes}."
    turned = later.transformed(ours.T @ theirs, np.zeros(3), np.zeros(3))
    return attrs.evolve(turned, frame=first.frame, assumptions=(*later.assumptions, said))


def is_on_earth(epoch: Epoch) -> bool:
    return earth_of_given(epoch.frame, epoch.coordinates) is not None
