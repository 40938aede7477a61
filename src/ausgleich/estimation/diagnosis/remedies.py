"""Remedies that are worked out from the free moves themselves, so that following one helps."""

from functools import cached_property

import attrs
import numpy as np

from ...arrays import Array
from ...errors import listed
from ...frames.base import horizons
from ..system import EquationSystem, NotFiniteError

_MOST_POINTS = 24
_ANCHORS = 8
_VERTICAL = {"height_difference", "zenith_angle", "vertical_angle", "vector"}
_SCALED = {"distance", "slope_distance", "vector"}
_SIGHTED = {"direction", "angle", "azimuth", "distance", "slope_distance", "zenith_angle"}
_IN_SIGHT = 3
"""How much a line that was sighted before is preferred to one that may be blocked."""


def settling(options: list[Array]) -> list[int] | None:
    """The few options, each rows over the free moves, that together stop all of them."""
    if not options:
        return None
    free, chosen = np.eye(options[0].shape[1]), []
    least = 1e-5 * max(float(np.linalg.norm(option)) for option in options)
    while free.shape[1]:
        best = int(np.argmax([np.linalg.norm(option @ free) for option in options]))
        _, sizes, directions = np.linalg.svd(options[best] @ free)
        if not (stopped := int(np.sum(sizes > least))):
            return None
        chosen.append(best)
        free = free @ directions[stopped:].T
    return chosen


def _advice(verb: str, names: list[str], options: list[Array]) -> str | None:
    chosen = settling(options)
    return f"{verb} {' and '.join(names[number] for number in chosen)}" if chosen else None


class Loose:
    """Points that can move together; `moves` has shape (points, 3, independent moves)."""

    def __init__(self, system: EquationSystem, state: Array, part: Array, moves: Array) -> None:
        network = system.network
        self._system, self._places = system, network.coordinates(state)
        self._horizon = horizons(network.frame, self._places[part])
        if (basis := system.basis(state)) is not None:
            moves = basis[part] @ moves
        self.moves = self._horizon @ moves
        """East, north and up."""
        self._part = part
        # The points that move most in each way are enough to choose from.
        ranks = np.argsort(-np.linalg.norm(moves, axis=1), axis=0, kind="stable")
        self._chosen = list(dict.fromkeys(ranks[:_MOST_POINTS].ravel().tolist()))[:_MOST_POINTS]

    def fixing(self) -> str | None:
        ids, names, options = self._system.network.ids, [], []
        for own in self._chosen:
            names += [f"the {what} of {ids[self._part[own]]}" for what in ("position", "height")]
            options += [self.moves[own, :2], self.moves[own, 2:]]
        return _advice("fix", names, options)

    def _anchors(self, firm: Array, near: Array) -> list[int]:
        points = np.flatnonzero(firm)
        apart = np.nan_to_num(self._places[points] - self._places[self._part[0]])
        order = np.lexsort((np.linalg.norm(apart, axis=1), ~np.isin(points, near)))
        return list(points[order[:_ANCHORS]].tolist())

    @cached_property
    def _seen(self) -> set[tuple[int, int]]:
        """The ends of the job's sights, which are known to see each other."""
        pairs: set[tuple[int, int]] = set()
        for term in self._system.network.terms:
            ends = [points.ravel().tolist() for points in term.points.values()]
            for other in ends[1:] if term.signature.model.geometry in _SIGHTED else ():
                pairs.update(zip(ends[0], other, strict=True), zip(other, ends[0], strict=True))
        return pairs

    @cached_property
    def _lacking_zenith(self) -> dict[tuple[int, int], int]:
        """The rows of slope distances with a direction but no zenith angle, by their ends."""
        rows: dict[str | None, dict[tuple[int, int], int]] = {}
        for term in self._system.network.terms:
            if len(ends := [points.ravel().tolist() for points in term.points.values()]) == 2:
                pairs = zip(zip(*ends, strict=True), term.rows[:, 0].tolist(), strict=False)
                rows.setdefault(term.signature.model.geometry, {}).update(pairs)
        raised = {pair for geometry in _VERTICAL for pair in rows.get(geometry, ())}
        aimed = rows.get("direction", {}).keys() - raised - {pair[::-1] for pair in raised}
        return {pair: row for pair, row in rows.get("slope_distance", {}).items() if pair in aimed}

    def _sights(
        self, own: int, level: list[int], high: list[int]
    ) -> list[tuple[str, int, str, Array]]:
        """The kind, station, ends and slopes of what could be observed to a loose point."""
        ids, found = self._system.network.ids, []
        name = ids[self._part[own]]
        for station in level:
            line = np.nan_to_num(self._places[self._part[own]] - self._places[station])
            east, north, up = self._horizon[own] @ line
            if not (length := np.hypot(east, north)):
                continue
            ends = f"{ids[station]} → {name}"
            row = self._lacking_zenith.get((station, self._part[own]))
            if row is not None and station in high:
                # A horizontal distance beside the slope distance would leave up and down open.
                across = np.array([east * up / length, north * up / length, -length])
                source = self._system.table.describe(row)
                lacking = f"{ends}, which {source} lacks"
                found.append(
                    ("zenith angle", station, lacking, 1.1 * across / np.hypot(length, up))
                )
            else:
                found.append(("distance", station, ends, np.array([east, north, 0]) / length))
            if station in high:
                slopes = np.array([east, north, up]) / np.hypot(length, up)
                found.append(("slope distance", station, ends, 0.3 * slopes))
            others = [other for other in level if other != station]
            for back in sorted(others, key=lambda other: (station, other) not in self._seen)[:1]:
                ends = f"at {ids[station]} from {ids[back]} to {name}"
                found.append(("angle", station, ends, 0.9 * np.array([north, -east, 0]) / length))
        for station in high[:1]:
            found.append(("height difference", station, f"{ids[station]} → {name}", np.eye(3)[2]))
        return found

    def observing(self, is_loose: Array, near: Array, free: bool) -> str | None:
        """Observations from firm points, those in `near` first."""
        system, network = self._system, self._system.network
        firm = network.coordinates(system.touched | (network.fixed & (not free)))
        firm = firm & ~is_loose[:, None]
        level, high = self._anchors(firm[:, 0] & firm[:, 1], near), self._anchors(firm[:, 2], near)
        # A free network has only the scale and the vertical that its own observations give it.
        present, barred = {term.signature.model.geometry for term in network.terms}, set()
        if free and not present & _SCALED:
            barred |= {"distance", "slope distance"}
        if free and "slope_distance" in present and not present & {*_VERTICAL, "distance"}:
            barred |= {"distance", "angle", "height difference", "zenith angle"}
        names, options = [], []
        for own in self._chosen:
            for kind, station, ends, slopes in self._sights(own, level, high):
                if kind not in barred:
                    names.append(f"the {kind} {ends}")
                    # A second kind of observation on a sight leaves no mirror image.
                    weight = 3 if station in near else 1
                    weight *= _IN_SIGHT if (station, self._part[own]) in self._seen else 1
                    options.append(weight * slopes[None] @ self.moves[own])
        # Where none of them sees a move, the best is mere rounding.
        if max(map(np.linalg.norm, options), default=0.0) < 1e-4 * np.abs(self.moves).max():
            return None
        return _advice("observe", names, options)


def _centred(values: Array) -> tuple[Array, Array]:
    """Columns that lie farther from zero than they are wide, moved there; and by how much."""
    table = values.reshape(len(values), -1)
    width, middle = np.ptp(table, axis=0), (table.max(axis=0) + table.min(axis=0)) / 2
    far = (width > 0) & (np.abs(middle) > width)
    unit = 10 ** np.floor(np.log10(np.where(far, width, 1.0)))
    origins = np.where(far, np.round(middle / unit) * unit, 0.0)
    return (table - origins).reshape(values.shape), origins


def with_near_origins(system: EquationSystem, state: Array) -> tuple[EquationSystem, str] | None:
    """The system with its given numbers centred, and how a user would do that; None if they are."""
    calls, steps = [], {}
    for call in system.calls:
        constants, options = dict(call.constants), dict(call.signature.options)
        for field in call.signature.of_kind("constant"):
            if not constants[field.name].size:
                continue
            constants[field.name], origins = _centred(constants[field.name])
            names = options.get("columns", ()) if field.name == "given" else ()
            for column in np.flatnonzero(origins).tolist():
                if names or len(origins) == 1:
                    name, origin = names[column] if names else field.key, origins[column]
                    steps[name] = f"{name} by ({name} {'+-'[int(origin > 0)]} {abs(origin):.15g})"
                else:
                    steps[""] = "the variable behind the coefficients by its offset from its mean"
        calls.append(attrs.evolve(call, constants=constants))
    if not steps:
        return None
    other = system.calling(calls)
    try:
        other.design(state)
    except NotFiniteError:
        return None
    return other, f"replace {listed(list(steps.values()))}"
