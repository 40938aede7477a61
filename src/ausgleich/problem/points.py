"""`Point`, `Points` and `Parameter`: the things that observations are about."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, SupportsFloat

import attrs
import numpy as np

from ..arrays import Array, floats, is_missing, objects, optional
from ..errors import InputError, Place, choice
from ..handles import contents
from ..notation import parse_value, quantity_written
from ..units import NUMBER, QUANTITIES, Units
from .columns import aligned, index_of, point_id
from .point_table import LOCAL_SIGMAS, NO_POINTS, PointTable, parse_fixed

DISTRIBUTIONS = ("normal", "uniform", "triangular", "laplace", "student")


def _coordinate(given: SupportsFloat | None) -> float | None:
    try:
        if given is None or np.isfinite(float(given)):
            return None if given is None else float(given)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{given!r} is not a finite number; give one, or None")


def _amount(given: SupportsFloat | str | None) -> float | None:
    """A number, or text that may have a unit."""
    if not isinstance(given, str):
        return _coordinate(given)
    return _coordinate(parse_value(given, quantity_written(given) or NUMBER, Units())[0])


def _bound(given: SupportsFloat | str | None) -> float | None:
    return None if isinstance(given, float) and np.isinf(given) else _amount(given)


def _own_id(given: Any) -> str:
    # Only a column of numbers can have lost the zero of 1.10 unseen.
    return point_id(str(given) if isinstance(given, float) and given % 1 > 0 else given)


@attrs.frozen
class Point:
    """A point with any of its coordinates (m).

    They are starting values, unless `fixed` names them ("xy", "z"; on the ellipsoid also "east",
    "north", "up") or `sigma` (one number, or one for each axis) makes them weighted control.
    `sigma_east`, `sigma_north` and `sigma_up` (m) do that by the point's horizon instead.
    """

    id: str = attrs.field(converter=_own_id)
    x: float | None = attrs.field(default=None, converter=_coordinate)
    y: float | None = attrs.field(default=None, converter=_coordinate)
    z: float | None = attrs.field(default=None, converter=_coordinate)
    fixed: str = ""
    sigma: float | Sequence[float | None] | None = None
    sigma_east: float | None = attrs.field(default=None, converter=_coordinate, kw_only=True)
    sigma_north: float | None = attrs.field(default=None, converter=_coordinate, kw_only=True)
    sigma_up: float | None = attrs.field(default=None, converter=_coordinate, kw_only=True)

    def __attrs_post_init__(self) -> None:
        parse_fixed(self.fixed)
        if self.sigma is not None and _has_local_sigma(self):
            raise InputError(f"point {self.id}: give `sigma`, or sigma_east and its kin; not both")


def _has_local_sigma(point: Point) -> bool:
    return (point.sigma_east, point.sigma_north, point.sigma_up) != (None, None, None)


@attrs.frozen(eq=False, repr=False)
class Points:
    """Many points, held as columns. Make them with `from_columns`."""

    _contents: PointTable

    @classmethod
    def from_columns(cls, columns: Mapping[str, Any]) -> Self:
        """From a dict of arrays or a data frame: `id`, and any of `x`, `y`, `z`, `fixed`, `sigma`.

        `sigma_east`, `sigma_north` and `sigma_up` work too. NaN, or any other blank, stands for
        what is not given. A Series is matched by its index.
        """
        for key in columns:
            choice("column", key, ("id", "x", "y", "z", "fixed", "sigma", *LOCAL_SIGMAS))
        if "id" not in columns:
            raise InputError("points need a column `id`")
        ids = [point_id(item) for item in objects(columns["id"]).tolist()]
        index, names = index_of(*(columns[key] for key in ("id", *columns))), set(ids)

        def column(key: str, convert: Callable[[Any], Array]) -> Array:
            given = columns.get(key, np.nan)
            own = index_of(given)
            by_id = own is not None and not own.equals(index_of(columns["id"]))
            if by_id and names.issubset(own):
                given = given.reindex(ids)
            else:
                given = aligned(given, index, key, strict=key.startswith("sigma"))
            return np.broadcast_to(convert(given), len(ids))

        try:
            coordinates = np.column_stack([column(axis, floats) for axis in "xyz"])
            fixed = ["" if is_missing(item) else item or "" for item in column("fixed", objects)]
            sigma = column("sigma", floats)
            by_compass = np.column_stack([column(key, floats) for key in LOCAL_SIGMAS])
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"points need columns of one length: {error}") from None
        points = PointTable.build(ids, coordinates, fixed)
        weighted = np.isfinite(coordinates) & ~points.fixed
        sigmas = np.where(np.isnan(by_compass) & weighted, sigma[:, None], by_compass)
        return cls(
            attrs.evolve(points, sigma=sigmas, local_sigma=~np.isnan(by_compass).all(axis=1))
        )

    def __contents__(self) -> PointTable:
        return self._contents

    def __len__(self) -> int:
        return len(self._contents)

    def __iter__(self) -> Iterator[Point]:
        table = self._contents
        for index, name in enumerate(table.ids):
            axes = np.array(list("enu" if table.local[index] else "xyz"))
            x, y, z = map(optional, table.coordinates[index])
            sigmas = tuple(map(optional, table.sigma[index]))
            fixed = "".join(axes[table.fixed[index]])
            if table.local_sigma[index]:
                yield Point(name, x, y, z, fixed, **dict(zip(LOCAL_SIGMAS, sigmas, strict=True)))
            else:
                yield Point(name, x, y, z, fixed, sigmas if any(sigmas) else None)

    def __repr__(self) -> str:
        return f"Points({len(self)} points)"


def _sigmas(point: Point) -> Array:
    if _has_local_sigma(point):
        return np.array([getattr(point, key) for key in LOCAL_SIGMAS], dtype=float)
    given = np.array([point.x, point.y, point.z], dtype=float)
    sigmas = floats(point.sigma)
    if sigmas.shape == (3,):
        return sigmas
    spread = np.full(3, np.nan)
    wanted = np.isfinite(given)
    if sigmas.ndim == 0:
        wanted &= ~np.array(parse_fixed(point.fixed)[0])
    if point.sigma is not None and (not wanted.any() or sigmas.size not in (1, wanted.sum())):
        raise InputError(f"point {point.id}: give a coordinate that is not fixed for each sigma")
    spread[wanted] = sigmas
    return spread


def point_table(items: Iterable[Point | Points] | Points) -> PointTable:
    if isinstance(items, Points):
        return contents(items)
    if not (listed := list(items)):
        return NO_POINTS
    single = [item for item in listed if isinstance(item, Point)]
    parts = [contents(item) for item in listed if isinstance(item, Points)]
    if len(single) + len(parts) != len(listed):
        raise InputError("points must be Point objects, such as Point('A', z=100, fixed='z')")
    coordinates = np.array([(point.x, point.y, point.z) for point in single], dtype=float)
    ids, fixed = [point.id for point in single], [point.fixed for point in single]
    own = PointTable.build(ids, coordinates, fixed, np.array([*map(_sigmas, single)]))
    own = attrs.evolve(own, local_sigma=np.array([*map(_has_local_sigma, single)], dtype=bool))
    return PointTable.stacked([own, *parts])


@attrs.frozen
class Parameter:
    """A named unknown that is no coordinate.

    `value` is its starting value; with `fixed` it is a constant, and with `sigma` a measured
    input (the mean of `repeats` readings). `quantity` tells reports how to show it.
    `distribution` and `df` describe a measured input for Monte Carlo and expanded uncertainty.
    `lower` and `upper` are bounds that the fit keeps to. Values, sigmas and bounds are in metres
    and radians, or text with a unit, such as "11.31 deg".
    """

    name: str = attrs.field(converter=str)
    value: float | None = attrs.field(default=None, converter=_amount)
    sigma: float | None = attrs.field(default=None, converter=_amount)
    repeats: int = attrs.field(default=1, kw_only=True)
    fixed: bool = attrs.field(default=False, kw_only=True)
    quantity: str | None = attrs.field(default=None, kw_only=True)
    distribution: str = attrs.field(default="normal", kw_only=True)
    df: float | None = attrs.field(default=None, kw_only=True)
    lower: float | None = attrs.field(default=None, converter=_bound, kw_only=True)
    upper: float | None = attrs.field(default=None, converter=_bound, kw_only=True)
    _place: Place = attrs.field(default=Place(), kw_only=True, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        choice("distribution", self.distribution, DISTRIBUTIONS)
        choice("quantity", self.quantity or "number", QUANTITIES)
        lower = -np.inf if self.lower is None else self.lower
        upper = np.inf if self.upper is None else self.upper
        for wrong, problem in (
            (lower >= upper, "needs `lower` below `upper`; to hold it, use `fixed`"),
            (
                self.value is not None and not lower <= self.value <= upper,
                f"has the value {self.value}, outside its bounds; correct one",
            ),
            (self.value is None and (self.fixed or self.sigma is not None), "needs a value"),
            (self.fixed and self.sigma is not None, "is fixed and has a sigma; choose one"),
            (self.sigma is not None and self.sigma <= 0, "needs a positive sigma (or `fixed`)"),
            (not self.repeats >= 1, "needs repeats of 1 or more"),
            (self.df is not None and not self.df > 0, "needs a positive df"),
            (self.distribution == "student" and not (self.df or 0) > 2, "needs a df above 2"),
            (
                self.sigma is None and (self.repeats != 1 or self.distribution != "normal"),
                "needs a sigma to go with its repeats or distribution",
            ),
        ):
            if wrong:
                raise InputError(f"parameter {self.name} {problem}", self._place)

    def __contents__(self) -> Place:
        return self._place
