"""All declared points as columns."""

import re
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from ..arrays import Array, factorize
from ..errors import Faults, InputError, Place, quoted

LOCAL_SIGMAS = ("sigma_east", "sigma_north", "sigma_up")


def parse_fixed(text: str) -> tuple[tuple[bool, ...], bool]:
    """Which of three axes are fixed, and whether those are east, north and up."""
    letters = re.sub(r"[\s,]|(?<=e)ast|(?<=n)orth|(?<=u)p", "", str(text).lower())
    for axes in ("xyz", "enu"):
        if set(letters) <= set(axes) and len(set(letters)) == len(letters):
            return tuple(axis in letters for axis in axes), axes == "enu"
    raise InputError(
        f"fixed is {quoted(text)}; name the axes, such as xyz, xy or z (or east, north, up)"
    )


_NONE = attrs.Factory(lambda table: np.zeros(len(table.ids), dtype=bool), takes_self=True)


@attrs.frozen(eq=False)
class PointTable:
    """`coordinates`, `fixed` and `sigma` have shape (points, 3); NaN is not given."""

    ids: list[str]
    coordinates: Array
    fixed: Array
    local: Array
    """Whether a point's `fixed` means east, north and up."""
    sigma: Array
    file: Array
    line: Array
    local_sigma: Array = attrs.field(default=_NONE)
    """Whether a point's `sigma` is by east, north and up."""
    heightless: Array = attrs.field(default=_NONE)
    """Whether a geocentric position was given without a height, so that its own is a stand-in."""
    label: Array = attrs.field(
        default=attrs.Factory(lambda table: np.full(len(table.ids), None), takes_self=True)
    )
    """Each point's `Label`, or None."""
    assumed: Array = attrs.field(default=_NONE)
    """Whether a point's coordinates only stand in for control."""
    geodetic: Array = attrs.field(default=_NONE)
    """Whether a geocentric position was given by its latitude or its easting."""

    @classmethod
    def build(
        cls,
        ids: list[str],
        coordinates: Array,
        fixed: Sequence[str],
        sigma: Array | None = None,
        file: str | None = None,
        line: Any = 0,
    ) -> Self:
        codes, spellings = factorize(fixed)
        parsed = [parse_fixed(text) for text in spellings]
        return cls(
            ids,
            coordinates.reshape(-1, 3),
            np.array([mask for mask, _ in parsed], dtype=bool).reshape(-1, 3)[codes],
            np.array([local for _, local in parsed], dtype=bool)[codes],
            np.full((len(ids), 3), np.nan) if sigma is None else sigma.reshape(-1, 3),
            np.array([file] * len(ids), dtype=object),
            np.broadcast_to(np.asarray(line, dtype=np.int32), len(ids)),
        )

    @classmethod
    def stacked(cls, parts: Sequence["PointTable"]) -> "PointTable":
        if len(parts) < 2:
            return parts[0] if parts else NO_POINTS
        arrays = [field.name for field in attrs.fields(cls)][1:]
        return cls(
            [name for part in parts for name in part.ids],
            *(np.concatenate([getattr(part, name) for part in parts]) for name in arrays),
        )

    def place(self, index: int) -> Place:
        return Place(self.file[index], int(self.line[index]) or None)

    def check(self, faults: Faults) -> None:
        if not self.ids:
            return
        if len(set(self.ids)) < len(self.ids):
            first: dict[str, int] = {}
            for index, name in enumerate(self.ids):
                if first.setdefault(name, index) != index:
                    before = f" (first in {p})" if str(p := self.place(first[name])) else ""
                    faults.add(
                        f"duplicate point {quoted(name)}{before}; keep one, or rename the other",
                        self.place(index),
                    )
        missing = np.isnan(self.coordinates)
        held = self.fixed & ~self.local[:, None]
        rival = np.where(self.local_sigma[:, None], self.fixed, held)
        for wrong, problem in (
            (np.abs(self.coordinates) > 1e100, "is not finite; give a number"),
            (held & missing, "is fixed but not given; give it, or take it out of `fixed`"),
            (~np.isnan(self.sigma) & missing, "has a sigma but is not given; give it"),
            (~np.isnan(self.sigma) & rival, "is fixed and has a sigma; choose one"),
            ((self.sigma <= 0) | np.isinf(self.sigma), "needs a positive sigma (or `fixed`)"),
        ):
            for index, axis in np.argwhere(wrong):
                faults.add(f"point {self.ids[index]}: {'xyz'[axis]} {problem}", self.place(index))

    def __len__(self) -> int:
        return len(self.ids)


NO_POINTS = PointTable.build([], np.zeros((0, 3)), [])
