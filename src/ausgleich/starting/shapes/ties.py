"""The constraints that give a shape's direction its length, and say where on it its point lies."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from ...arrays import Array
from ...errors import listed
from ...problem.points import Parameter
from .given import within_bounds

_ACROSS = 0.1
"""Coordinates that change by less than this share of a move along an axis run across it."""
_BESIDE = 10.0
"""So many times the scatter of the points is no chance."""


def vector(names: Mapping[str, str], *stems: str) -> list[str]:
    return [name for field, name in names.items() if field[:-2] in stems]


class Ties:
    """Of one shape, whose parameters have these `names` by field, and have their starts."""

    def __init__(self, names: Mapping[str, str], known: Mapping[str, Parameter]) -> None:
        self._known, self._is_plane = known, "normal_x" in names
        self._point, self._axis = vector(names, "point"), vector(names, "direction", "normal")
        self._held = np.array([known[name].fixed for name in self._point], dtype=bool)
        self._measured = np.array([bool(known[name].sigma) for name in self._point], dtype=bool)
        self._sizes = np.array([abs(known[name].value or 0.0) for name in self._axis])

    def _runs_along(self, chosen: Array) -> bool:
        return bool(np.linalg.norm(self._sizes[chosen]) > _ACROSS * np.linalg.norm(self._sizes))

    @property
    def _slides(self) -> bool:
        """Whether the point can meet a fixed or measured coordinate by moving along the axis."""
        return self._runs_along(self._held | self._measured)

    def at_bounds(self, foot: Array) -> list[Parameter]:
        """The coordinates whose bounds the point meets by moving within the shape, fixed there."""
        found = []
        for at, name in enumerate(self._point):
            given, start = self._known[name], float(foot[at])
            nearest = within_bounds(given, start)
            if nearest == start or self._held[at] or self._measured[at]:
                continue
            if self._is_plane:
                is_free = at != self._sizes.argmax()
            else:
                is_free = not self._slides and self._runs_along(np.arange(len(foot)) == at)
            if is_free:
                way = abs(nearest - start) / (1.0 if self._is_plane else self._sizes[at])
                found.append((way, attrs.evolve(given, value=nearest, fixed=True)))
        # On an axis, the longest way meets the other bounds too.
        found.sort(key=lambda pair: -pair[0])
        return [given for _, given in found[: None if self._is_plane else 1]]

    def constraints(self, centroid: Array) -> Iterator[tuple[tuple[str, ...], str, float]]:
        """Each with what it ties. A fixed coordinate takes the place of the one for its move."""
        point, axis = self._point, self._axis
        along = [name if name.isidentifier() else f'"{name}"' for name in axis]
        if not all(self._known[name].fixed for name in axis):
            yield tuple(axis), " + ".join(f"{name}**2" for name in along), 1.0
        if not point:
            return
        offsets = [
            f"({name if name.isidentifier() else repr(name)} {'+-'[int(at > 0)]} {abs(at)!r})"
            for name, at in zip(point, centroid.tolist(), strict=True)
        ]
        if not self._is_plane:
            if not self._slides:
                yield tuple(point), " + ".join(map("{}*{}".format, along, offsets)), 0.0
            return
        main = int(self._sizes.argmax())
        placed = self._held | self._measured
        for other in (other for other in range(3) if other != main and not placed[other]):
            text = f"{along[main]}*{offsets[other]} - {along[other]}*{offsets[main]}"
            yield (*point, point[other]), text, 0.0

    def remark(self, foot: Array, scatter: float) -> str | None:
        """Where fixed coordinates may mean a place on the axis, or one that the axis must pass."""
        if self._is_plane or not self._held.any() or self._held.all():
            return None
        fixed = [name for name in self._point if self._known[name].fixed]
        main = self._point[int(self._sizes.argmax())]
        if not self._slides:
            gap = np.linalg.norm([self._known[name].value for name in fixed] - foot[self._held])
            if gap <= _BESIDE * scatter:
                return None
            return (
                f"the axis runs across {listed(fixed)}, so it is held there at the middle of the "
                f"points, {gap:.3g} m from where they put it; for the place where the axis has "
                "such a coordinate, fix none and derive it"
            )
        # In plan, this is how one asks for an intercept.
        if main in fixed or len(self._point) == 2:
            return None
        return (
            f"the point slides along the axis to meet the fixed {listed(fixed)}; to hold the axis "
            f"in place, fix {main} too, and to choose a place on it, fix {main} alone"
        )
