"""The typed records of a result. Their fields are the JSON's keys: metres, radians, or None."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias, TypeVar, overload

import attrs
import numpy as np

from ..notation import plain_spaces
from .columns import ResultTable
from .figures import Budget
from .point_errors import PointErrors

Record = TypeVar("Record")
MaybeNone: TypeAlias = Any
"""None at run time where a figure is undefined. Callers mostly know that it is not, so as in
typeshed a type checker allows a test for None without demanding one."""


@attrs.frozen
class Ellipse:
    """The standard error ellipse (m), with its major axis clockwise from north (rad)."""

    major: float
    minor: float
    azimuth: float


@attrs.frozen
class RelativeEllipse:
    """How well one point is known from another (m), in the horizon of the first."""

    distance: float | MaybeNone
    """Horizontal."""
    sigma_distance: float | MaybeNone
    sigma_height: float | MaybeNone
    ellipse: Ellipse | MaybeNone


@attrs.frozen
class ErrorEllipsoid:
    """The standard error ellipsoid (m), with the azimuth and elevation (rad) of its major axis."""

    major: float
    intermediate: float
    minor: float
    azimuth: float
    elevation: float


@attrs.frozen
class JointTest:
    """The χ² test for a blunder in any of an observation's components."""

    statistic: float
    dof: float
    p_value: float


class _Linked:
    """Knows the covariance that it is part of. That is no field, and so no key of the JSON."""

    __slots__ = ("_errors",)


@attrs.frozen(kw_only=True)
class AdjustedPoint(_Linked):
    """In metres and radians. A fixed coordinate has sigma 0; one only carried along has None."""

    fixed: str
    x: float | MaybeNone = None
    y: float | MaybeNone = None
    z: float | MaybeNone = None
    sigma_x: float | MaybeNone = None
    sigma_y: float | MaybeNone = None
    sigma_z: float | MaybeNone = None
    latitude: float | MaybeNone = None
    longitude: float | MaybeNone = None
    height: float | MaybeNone = None
    orthometric_height: float | MaybeNone = None
    easting: float | MaybeNone = None
    northing: float | MaybeNone = None
    sigma_east: float | MaybeNone = None
    sigma_north: float | MaybeNone = None
    sigma_up: float | MaybeNone = None
    ellipse: Ellipse | MaybeNone = None
    ellipsoid: ErrorEllipsoid | MaybeNone = None


@attrs.frozen(kw_only=True)
class AdjustedParameter:
    """In metres for a length and radians for an angle, as `quantity` says."""

    value: float | MaybeNone
    sigma: float | MaybeNone
    quantity: str
    bound: str | None = None
    """"lower" or "upper" if it lies on that bound; it then has no sigma."""


@attrs.frozen(kw_only=True)
class AdjustedObservation:
    """One scalar value, in metres or radians. The residual is adjusted − observed."""

    model: str
    points: tuple[str, ...] = attrs.field(converter=tuple)
    group: str
    quantity: str
    value: float | MaybeNone
    sigma: float | MaybeNone
    adjusted: float | MaybeNone
    sigma_adjusted: float | MaybeNone
    residual: float | MaybeNone
    redundancy: float | MaybeNone
    w: float | MaybeNone
    tau: float | MaybeNone
    blunder: float | MaybeNone
    mdb: float | MaybeNone
    mdb_shift: float | MaybeNone
    bias_to_noise: float | MaybeNone
    suspect: bool
    excluded: bool
    reason: str | None
    component: str | None = None
    label: str | None = None
    joint_test: JointTest | MaybeNone = None


@attrs.frozen
class SimulatedValue:
    """A derived value by Monte Carlo; `trusted` says whether the first order agrees with it."""

    value: float
    sigma: float
    interval: tuple[float, float]
    samples: int
    trusted: bool


@attrs.frozen(kw_only=True)
class DerivedValue:
    """In metres and radians; `expanded` is `coverage_factor` times `sigma`."""

    value: float
    sigma: float
    expanded: float
    coverage_factor: float
    quantity: str
    budget: Budget | MaybeNone
    monte_carlo: SimulatedValue | MaybeNone


_NESTED = {"ellipse": Ellipse, "ellipsoid": ErrorEllipsoid, "joint_test": JointTest}


def _record(kind: Callable[..., Record], row: dict[str, Any]) -> Record:
    return kind(**{k: _NESTED[k](**v) if isinstance(v, dict) else v for k, v in row.items()})


class RecordList(Sequence[Record]):
    """Makes a record only when one is asked for."""

    def __init__(self, rows: ResultTable, kind: Callable[..., Record]) -> None:
        self._rows, self._kind = rows, kind

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Record: ...
    @overload
    def __getitem__(self, index: slice) -> list[Record]: ...
    def __getitem__(self, index: int | slice) -> Record | list[Record]:
        if isinstance(index, slice):
            return [_record(self._kind, row) for row in self._rows.dicts(index)]
        return _record(self._kind, self._rows.dicts([index])[0])

    def __iter__(self) -> Iterator[Record]:
        for start in range(0, len(self), 1000):
            yield from self[start : start + 1000]


class RecordMap(Mapping[str, Record]):
    def __init__(self, rows: ResultTable, kind: Callable[..., Record]) -> None:
        self._keys, self._records = rows.keys or (), RecordList(rows, kind)

    @cached_property
    def _index(self) -> dict[str, int]:
        return {key: row for row, key in enumerate(self._keys)}

    def __len__(self) -> int:
        return len(self._keys)

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __getitem__(self, key: str) -> Record:
        if key not in self._index and isinstance(key, str):
            key = plain_spaces(key)
        return self._records[self._index[key]]

    def __repr__(self) -> str:
        return repr(dict(self)) if len(self) <= 20 else f"<{len(self)} records>"


class PointMap(RecordMap[AdjustedPoint]):
    def __init__(self, rows: ResultTable, errors: PointErrors) -> None:
        super().__init__(rows, AdjustedPoint)
        self._errors = errors

    def __getitem__(self, key: str) -> AdjustedPoint:
        point = super().__getitem__(key)
        row = self._index[key if key in self._index else plain_spaces(key)]
        object.__setattr__(point, "_errors", (self._errors, 3 * row + np.arange(3)))
        return point
