"""Formulas that take geocentric x, y and z for a position on a map and a height."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...calculus.expressions import parse
from ...errors import listed
from ...frames import Ellipsoid
from ...models import Expression, Linear
from ...problem.network import Network
from ...view.figures import Doubt

_Use = tuple[str, frozenset[int]]
"""What to call a formula, and the slots of the coordinates in it."""
_IN_PLANE = "or adjust in the plane, with `crs` and `frame: {reduction: full}`"
_DERIVED_REMEDY = (
    "Use `distance`, `slope_distance` or `azimuth`, read heights and grid coordinates from the "
    f"table of points, {_IN_PLANE}"
)
_ROW_REMEDY = f"Use a model such as `height_difference`, `height` or `distance`, {_IN_PLANE}"


def _derived_uses(network: Network, derived: Mapping[str, str]) -> list[_Use]:
    found: dict[str, frozenset[int]] = {}
    for name, text in derived.items():
        parts = (found[n] if n in found else {network.slot(n)} for n in parse(text).names)
        found[name] = frozenset(s for part in parts for s in part if s < network.first_parameter)
    return [(f"derived value {name}", slots) for name, slots in found.items()]


def _row_uses(network: Network) -> list[_Use]:
    found: dict[frozenset[int], int] = {}
    for term in network.terms:
        if term.signature.model not in (Expression, Linear):
            continue
        slots, rows = term.all_slots(), term.rows[:, 0]
        used = term.involved() & (slots < network.first_parameter)
        for index in np.flatnonzero(used.any(axis=1) & network.table.active[rows]).tolist():
            found.setdefault(frozenset(slots[index, used[index]].tolist()), int(rows[index]))
    return [(network.table.describe(row), slots) for slots, row in found.items()]


def _partial(uses: list[_Use]) -> Iterator[tuple[str, int]]:
    """Each formula with z alone, or x and y alone, of a point; and that point."""
    axes: list[dict[int, set[int]]] = [{} for _ in uses]
    for own, (_, slots) in zip(axes, uses, strict=True):
        for slot in sorted(slots):
            own.setdefault(slot // 3, set()).add(slot % 3)
    alone = {(point, min(used)) for own in axes for point, used in own.items() if len(used) == 1}
    for own, (name, _) in zip(axes, uses, strict=True):
        for point, used in own.items():
            # One formula for each of the three axes gives the parts of a geocentric vector.
            if used == {0, 1} or (used == {2} and not {(point, 0), (point, 1)} <= alone):
                yield name, point
                break


def mistaken_axes(network: Network, derived: Mapping[str, str]) -> Iterator[Doubt | str]:
    """Only a warning where the points were given geocentric, so that their axes are known."""
    if not isinstance(network.frame, Ellipsoid):
        return
    for uses, remedy in (
        (_derived_uses(network, derived), _DERIVED_REMEDY),
        (_row_uses(network), _ROW_REMEDY),
    ):
        if not (found := list(_partial(uses))):
            continue
        names, point = [name for name, _ in found], network.ids[found[0][1]]
        message = (
            f"{listed(names, 3)}: on the ellipsoid x, y and z are geocentric, so {point}.z is no "
            f"height, and {point}.x and {point}.y are not horizontal. {remedy}"
        )
        if network.declared.geodetic.any():
            yield Doubt("frame", f"{message}. If geocentric axes are meant, add `accept: [frame]`.")
        else:
            yield message
