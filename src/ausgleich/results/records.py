"""The typed records of a result. Their fields are the JSON's keys: metres, radians, or None."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar, overload

import attrs

from ..notation import plain_spaces
from ..problem.doubt import Doubt
from ..propagation.budget import Budget
from .columns import ResultTable

Record = TypeVar("Record")


@attrs.frozen
class Ellipse:
    """The standard error ellipse; the azimuth of its major axis runs clockwise from north."""

    major: float
    minor: float
    azimuth: float


@attrs.frozen
class ErrorEllipsoid:
    """The standard error ellipsoid, with the azimuth and elevation of its major axis."""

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


@attrs.frozen(kw_only=True)
class AdjustedPoint:
    """A fixed coordinate has sigma 0; one that was only carried along has None."""

    fixed: str
    x: float | None = None
    y: float | None = None
    z: float | None = None
    sigma_x: float | None = None
    sigma_y: float | None = None
    sigma_z: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    height: float | None = None
    orthometric_height: float | None = None
    easting: float | None = None
    northing: float | None = None
    sigma_east: float | None = None
    sigma_north: float | None = None
    sigma_up: float | None = None
    ellipse: Ellipse | None = None
    ellipsoid: ErrorEllipsoid | None = None


@attrs.frozen(kw_only=True)
class AdjustedParameter:
    value: float | None
    sigma: float | None
    quantity: str


@attrs.frozen(kw_only=True)
class AdjustedObservation:
    model: str
    points: tuple[str, ...] = attrs.field(converter=tuple)
    group: str
    quantity: str
    value: float | None
    sigma: float | None
    adjusted: float | None
    sigma_adjusted: float | None
    residual: float | None
    redundancy: float | None
    w: float | None
    tau: float | None
    blunder: float | None
    mdb: float | None
    mdb_shift: float | None
    bias_to_noise: float | None
    suspect: bool
    excluded: bool
    reason: str | None
    component: str | None = None
    label: str | None = None
    joint_test: JointTest | None = None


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
    value: float
    sigma: float
    expanded: float
    coverage_factor: float
    quantity: str
    budget: Budget | None
    monte_carlo: SimulatedValue | None


@attrs.frozen
class GlobalTest:
    """Passed if the χ² `statistic` lies within its bounds: sigma0 from `lower` to `upper`."""

    statistic: float
    lower: float
    upper: float
    confidence: float
    passed: bool


@attrs.frozen
class Verdict:
    """The result in plain words. It has `passed` unless a test failed or a doubt stands."""

    passed: bool
    headline: str
    findings: tuple[str, ...]
    doubts: tuple[Doubt, ...] = ()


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
