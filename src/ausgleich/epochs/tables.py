"""The shifts of a series as tables: each point's history, its last shift, and its velocity."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, look_up, sigmas_of
from ..frames import Ellipsoid, Frame
from ..frames.base import horizons
from ..frames.earth import earth_around
from ..view.columns import Column, Labels, Nested, ResultTable
from ..view.ellipses import ellipses
from .levels import p_value
from .series import Leg, Series

_HORIZON = ("east", "north", "up")


def _sigmas(covariances: Array) -> Array:
    return sigmas_of(np.einsum("pii->pi", covariances))


def _entries(leg: Leg, used: Array, index: dict[str, int]) -> dict[str, Array]:
    shifts, count, points = leg.shifts, len(leg.ids), np.asarray(used.any(axis=1))
    axes = leg.overlap.axes * used[:, :, None]
    onto = axes.swapaxes(1, 2) @ axes
    columns = {
        "since": np.full(count, leg.numbers[0]),
        "epoch": np.full(count, leg.numbers[1]),
        "place": leg.overlap.places[0],
        "used": used,
        "starts": used * leg.numbers[0],
        "moved": leg.found.moved,
        "share": leg.earlier_share,
        "vector": np.einsum("pij,pj->pi", onto, shifts.vectors),
        "covariance": onto @ shifts.covariances @ onto,
        "statistic": shifts.statistics,
        "critical": shifts.critical,
        "p_value": shifts.p_values,
        "detectable": shifts.detectable,
    }
    own = {name: column[points] for name, column in columns.items()}
    return own | {"point": look_up(index, leg.names(points))}


def _joined(rows: dict[str, Array]) -> dict[str, Array]:
    """One row for axes that count from different epochs, with the test that fares worst."""
    order = np.lexsort((rows["p_value"], ~rows["moved"], rows["epoch"], rows["point"]))
    rows = {name: column[order] for name, column in rows.items()}
    heads = np.flatnonzero(np.diff([rows["point"], rows["epoch"]], prepend=-1).any(axis=0))
    joined = {name: column[heads] for name, column in rows.items()}
    ways: dict[str, np.ufunc] = {"since": np.minimum, "used": np.logical_or, "place": np.fmax}
    ways |= {"detectable": np.fmax} | dict.fromkeys(("starts", "vector", "covariance"), np.add)
    return joined | {name: way.reduceat(rows[name], heads) for name, way in ways.items()}


def _stacked(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return _joined({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _chained(leg: Leg, before: dict[str, Array], index: dict[str, int]) -> dict[str, Array]:
    """The leg's shifts on top of those up to its first epoch, whose errors so count twice."""
    step = _entries(leg, leg.chained, index)
    rows = np.flatnonzero(before["epoch"] == leg.numbers[0])
    rows = rows[np.searchsorted(before["point"][rows], step["point"])]
    axes = (leg.overlap.axes * leg.chained[:, :, None])[leg.chained.any(axis=1)]
    onto, ranks = axes.swapaxes(1, 2) @ axes, step["used"].sum(axis=1)
    earlier = onto @ before["covariance"][rows] @ onto
    vector = step["vector"] + np.einsum("pij,pj->pi", onto, before["vector"][rows])
    covariance = step["covariance"] + earlier
    weights = np.linalg.pinv(covariance, 1e-10, hermitian=True)
    statistic = np.einsum("pi,pij,pj->p", vector, weights, vector) / ranks
    variances = [np.einsum("pii->p", own) for own in (earlier, covariance)]
    starts = before["starts"][rows] * step["used"]
    return step | {
        "since": np.where(step["used"], starts, leg.numbers[0]).min(axis=1),
        "starts": starts,
        "moved": (statistic > step["critical"]) | (step["moved"] != before["moved"][rows]),
        "share": before["share"][rows] * variances[0] / np.maximum(variances[1], 1e-300),
        "vector": vector,
        "covariance": covariance,
        "statistic": statistic,
        "p_value": p_value(statistic, ranks, leg.variances.dof),
        "detectable": np.hypot(step["detectable"], before["detectable"][rows]),
    }


class ShiftTables:
    """`rows` has one entry for each point and later epoch, by point and then by epoch."""

    def __init__(self, series: Series) -> None:
        self.series, index = series, {name: row for row, name in enumerate(series.ids)}
        parts = []
        for leg in series.legs:
            if (direct := leg.own_axes & ~leg.chained).any():
                parts.append(_entries(leg, direct, index))
            if leg.chained.any():
                parts.append(_chained(leg, _stacked(parts), index))
        self.rows = rows = _stacked(parts)
        self.last = np.flatnonzero(np.diff(rows["point"], append=len(index)))
        frame: Frame = series.epochs[0].frame
        self.earth: Ellipsoid | None = earth_around(frame, rows["place"])
        axes = np.nan_to_num(horizons(self.earth or frame, rows["place"]))
        self.local = np.einsum("pij,pj->pi", axes, rows["vector"])
        self.local_covariances = axes @ rows["covariance"] @ axes.swapaxes(1, 2)
        self.in_xyz = rows["used"] | frame.geocentric
        self.in_horizon = rows["used"]
        if not frame.geocentric:
            self.in_horizon = ~np.einsum("pij,pj->pi", np.abs(axes) > 0, ~rows["used"])
        self.local *= self.in_horizon
        self.local_covariances *= self.in_horizon[:, :, None] & self.in_horizon[:, None]
        self.dates = np.array([epoch.date for epoch in series.epochs], dtype=float)

    def _components(self) -> list[tuple[Any, ...]]:
        """For each axis the keys of its shift and velocity, the shifts, sigmas and first epochs."""
        rows, geocentric = self.rows, self.series.epochs[0].frame.geocentric
        # A component that mixes axes with different first epochs has no velocity.
        alike = rows["starts"].max(axis=1) == rows["since"]
        mixed = np.tile(np.where(alike, rows["since"], -1)[:, None], 3)
        by_xyz, by_horizon = (mixed, rows["starts"]) if geocentric else (rows["starts"], mixed)
        systems: list[tuple[Any, ...]] = [
            ("xyz", "d", "v", rows["vector"], rows["covariance"], self.in_xyz, by_xyz)
        ]
        if self.earth:
            local = self.local, self.local_covariances, self.in_horizon, by_horizon
            systems.append((_HORIZON, "", "v_", *local))
        return [
            (
                shift + name,
                speed + name,
                *np.where(used, (values, _sigmas(blocks)), np.nan)[..., k],
                starts[:, k],
            )
            for names, shift, speed, values, blocks, used, starts in systems
            for k, name in enumerate(names)
            if used[:, k].any()
        ]

    @cached_property
    def _columns(self) -> dict[str, Column]:
        rows, names = self.rows, [epoch.name for epoch in self.series.epochs]
        columns: dict[str, Column] = {key: Labels(rows[key], names) for key in ("since", "epoch")}
        if np.isfinite(self.dates).all():
            columns["date"] = self.dates[rows["epoch"]]
        columns |= {"moved": rows["moved"], "length": np.linalg.norm(rows["vector"], axis=1)}
        parts = self._components()
        columns |= {key: values for key, _, values, *_ in parts}
        columns |= {f"sigma_{key}": sigmas for key, _, _, sigmas, _ in parts}
        for one, other in ((0, 1), (0, 2), (1, 2)):
            if (both := self.in_xyz[:, one] & self.in_xyz[:, other]).any():
                mixed = np.where(both, rows["covariance"][:, one, other], np.nan)
                columns[f"covariance_{'xyz'[one]}{'xyz'[other]}"] = mixed
        if (level := self.in_horizon[:, :2].all(axis=1)).any():
            shape = zip(
                ("major", "minor", "azimuth"), ellipses(self.local_covariances), strict=True
            )
            columns["ellipse"] = Nested(np.asarray(level), dict(shape))
        return columns | {k: rows[k] for k in ("statistic", "critical", "p_value", "detectable")}

    def history(self) -> ResultTable:
        return ResultTable({"id": Labels(self.rows["point"], self.series.ids), **self._columns})

    def _velocity(self, shifts: Array, sigmas: Array, starts: Array) -> tuple[Array, Array]:
        """A weighted line through the positions. The first, at zero, is in error too."""
        rows, count = self.rows, len(self.series.ids)
        given = (sigmas > 0) & (starts >= 0)
        point, share = rows["point"][given], np.clip(rows["share"][given], 1e-6, 1 - 1e-6)
        years = (self.dates[rows["epoch"]] - self.dates[starts])[given]
        weights = 1 / ((1 - share) * sigmas[given] ** 2)

        def total(terms: Array | None) -> Array:
            return np.bincount(point, terms, count)

        with np.errstate(invalid="ignore", divide="ignore"):
            mass = total(weights) + total(None) / total(share * sigmas[given] ** 2)
            middle = total(weights * years) / mass
            spread = total(weights * years**2) - mass * middle**2
            slope = total(weights * (years - middle[point]) * shifts[given]) / spread
            return slope, spread**-0.5

    def own_velocities(self) -> dict[str, tuple[Array, Array]]:
        """With their sigmas, by axis; on the Earth by east, north and up alone."""
        parts = [part for part in self._components() if not self.earth or part[0] in _HORIZON]
        return {key.removeprefix("d"): self._velocity(*rest) for key, _, *rest in parts}

    def points(self) -> ResultTable:
        columns = {name: column[self.last] for name, column in self._columns.items()}
        columns["moved"] = np.isin(self.series.ids, self.series.moved)
        if "date" in columns:
            fits = {key: self._velocity(*rest) for _, key, *rest in self._components()}
            columns |= {key: slope for key, (slope, _) in fits.items()}
            columns |= {f"sigma_{key}": sigma for key, (_, sigma) in fits.items()}
        return ResultTable(columns, self.series.ids, "id")
