"""An adjustment with its names resolved into positions in one state vector.

The state holds x, y, z of every point, then every parameter, then a zero that stands in for
optional parameters that a row leaves out.
"""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, every, factorize, repeated, without_repeats
from ..errors import InputError, listed, unknown
from ..evaluation import Call
from ..frames import Ellipsoid, Frame
from ..frames.base import horizons
from ..frames.ellipsoid import geoid_rise
from ..handles import contents
from ..model import CONSTANT, LABEL, PARAMETER, POINT, Field, Signature, accepted
from ..models import EllipsoidalHeight, Linear, Vector
from ..models.special import EastOffset, NorthOffset
from ..notation import plain_spaces
from ..units import LENGTH, NUMBER, QUANTITIES
from .columns import distinct_objects
from .compass import better_horizons, check_norths, control_tables, in_horizons
from .point_table import PointTable
from .points import Parameter
from .sites import Sites, at_likely_height
from .table import Batch, Link, ObservationTable, concatenate, make_table

_NEED_NO_GEOID = [model.predict for model in (Vector, EllipsoidalHeight, EastOffset, NorthOffset)]
_SAME_HEIGHT = 2e-5  # m


@attrs.frozen(eq=False)
class Term:
    """A batch with, for each point and parameter field, its positions in the state."""

    batch: Batch
    slots: Mapping[str, Array]
    points: Mapping[str, Array]

    @property
    def signature(self) -> Signature:
        return self.batch.signature

    @property
    def rows(self) -> Array:
        return self.batch.rows

    def all_slots(self) -> Array:
        parts = list(self.slots.values()) or [self.rows[:, :0]]
        return parts[0] if len(parts) == 1 and parts[0].ndim == 2 else np.column_stack(parts)

    @property
    def is_matrix(self) -> bool:
        """Whether the rows are coefficients of one and the same list of unknowns."""
        return self.batch.signature.model is Linear and not self.slots["unknowns"].strides[0]

    def involved(self) -> Array:
        """Which of `all_slots` each row involves; in a matrix, a zero leaves its unknown out."""
        if not self.is_matrix:
            return np.ones(self.all_slots().shape, dtype=bool)
        filled = self.batch.columns["coefficients"] != 0
        return np.asarray(filled | ~filled.any(axis=0))


def is_coordinate(name: str) -> bool:
    return len(name) > 2 and name[-2:] in (".x", ".y", ".z")


def _coded(column: Array) -> tuple[Array, list[Any]]:
    """Like `factorize`, for an object array."""
    cells, objects = distinct_objects(column)
    codes, items = factorize(objects)
    return codes[cells], items


def _input_table(given: Parameter) -> ObservationTable:
    table = make_table(
        Linear,
        {"terms": {given.name: 1.0}},
        given.value,
        given.sigma / np.sqrt(given.repeats),
        quantity=given.quantity,
        file=contents(given).file,
        line=contents(given).line or 0,
    )
    freedoms = (
        (Link(np.arange(1), given.df),) if given.df and given.distribution != "student" else ()
    )
    return attrs.evolve(table.as_group("inputs"), freedoms=freedoms)


class Network:
    def __init__(
        self,
        points: PointTable,
        parameters: Sequence[Parameter],
        table: ObservationTable,
        frame: Frame,
    ) -> None:
        inputs = [_input_table(given) for given in parameters if given.sigma is not None]
        self.table = concatenate([table, *control_tables(points, frame), *inputs])
        self.stated = table
        """The rows without those of weighted control and of measured parameters."""
        self.gaps: Array | None = None
        """The rows that lack a new reading. Unlike excluded ones, they count as never given."""
        self.frame = frame
        self.declared = points
        self.declared_parameters = {given.name: given for given in parameters}
        points_named = self._name_points()
        self.names: list[str] = list(self.declared_parameters)
        """The parameters; `owners` has the point that each belongs to, or -1."""
        self.parameter_index = {name: number for number, name in enumerate(self.names)}
        self.owners = [-1] * len(self.names)
        self.quantities = [given.quantity for given in parameters]
        self.default_starts: list[float | None] = [None] * len(self.names)
        self._automatic: dict[tuple[object, ...], int] = {}
        self.terms = list(map(self._bind, self.table.batches, points_named))
        self._name_automatic()
        self._infer_quantities()
        self.size = self.first_parameter + len(self.names) + 1
        self._read_given()
        check_norths(table, frame)

    def altered(
        self, *, points: PointTable | None = None, frame: Frame | None = None, **columns: Any
    ) -> "Network":
        """The network with the same rows, but other points, frame or columns of the table."""
        own: dict[str, Any] = {
            name: part[: len(self.stated)] if isinstance(part, np.ndarray) else part
            for name, part in columns.items()
        }
        other = Network(
            self.declared if points is None else points,
            list(self.declared_parameters.values()),
            attrs.evolve(self.stated, **own),
            frame or self.frame,
        )
        other.table = attrs.evolve(other.table, active=columns.get("active", self.table.active))
        other.gaps = self.gaps
        return other

    def with_horizons_at(self, state: Array) -> "Network":
        """With sigmas by east, north and up taken at this state; itself if they hold there."""
        if not self.table.horizons:
            return self
        places = np.full((len(self.table), 3), np.nan)
        for term in (term for term in self.terms if term.points):
            places[term.rows[:, 0]] = self.coordinates(state)[next(iter(term.points.values()))]
        if not (better := better_horizons(self.table, self.frame, places)):
            return self
        other = copy.copy(self)
        other.table, other.stated = (in_horizons(own, better) for own in (self.table, self.stated))
        return other

    def with_geoid_at(self, state: Array, *, free: bool) -> "Network":
        """With given orthometric heights above the geoid at this state; itself if they are.

        Mere starting values are left, but in a `free` datum every given height may count.
        """
        frame, declared = self.frame, self.declared
        if not (isinstance(frame, Ellipsoid) and frame.geoid_grid):
            return self
        levelled = [label is not None and label.levelled for label in declared.label]
        observed = self.sites.observed[: len(declared), 2]
        held = declared.fixed.any(axis=1) | ~np.isnan(declared.sigma).all(axis=1)
        points = np.flatnonzero(np.array(levelled, dtype=bool) & (held | ~observed | free))
        *angles, heights = frame.geographic(declared.coordinates[points])
        rise = geoid_rise(frame, angles, frame.geographic(self.coordinates(state)[points])[:2])
        places = declared.coordinates.copy()
        places[points] = frame.cartesian(angles[0], angles[1], heights + rise)
        if not np.any(np.abs(places[points] - self.coordinates(self.given)[points]) > _SAME_HEIGHT):
            return self
        other, values = copy.copy(self), self.table.value.copy()
        for control in control_tables(attrs.evolve(declared, coordinates=places), frame):
            values[len(self.stated) :][: len(control)] = control.value
        other.table, other.given = attrs.evolve(self.table, value=values), self.given.copy()
        other.coordinates(other.given)[points] = places[points]
        vars(other).pop("sites")
        return other

    def renewed(self, stated: ObservationTable, gaps: Array) -> "Network":
        """With other values and sigmas in the same rows, and no name resolved again."""
        other, count = copy.copy(self), len(stated)
        taken = [link.data for link in self.table.horizons]
        if taken != [link.data for link in stated.horizons]:
            stated = in_horizons(stated, taken)
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(stated, name), getattr(self.table, name)[count:]])
            for name in ("value", "sigma", "active", "reason")
        }
        other.stated, other.table = stated, attrs.evolve(self.table, **columns)
        other.gaps = np.pad(gaps, (0, len(self.table) - count)) if gaps.any() else None
        if not np.array_equal(other.table.active, self.table.active):
            for name in ("sites", "located"):
                vars(other).pop(name, None)
        return other

    def _name_points(self) -> list[dict[str, Array]]:
        """Number the points as they appear, and return those of each batch by field."""
        index = self.index = {name: number for number, name in enumerate(self.declared.ids)}
        found: list[dict[str, Array]] = []
        for batch in self.table.batches:
            found.append({})
            for field in batch.signature.of_kind(POINT):
                codes, names = distinct_objects(batch.columns[field.name])
                numbers = [index.setdefault(name, len(index)) for name in names]
                found[-1][field.name] = np.array(numbers, dtype=np.int64)[codes]
            for field in batch.signature.of_kind(PARAMETER):
                names = distinct_objects(without_repeats(batch.columns[field.name]))[1]
                for name in dict.fromkeys(names):
                    if is_coordinate(name) and name not in self.declared_parameters:
                        index.setdefault(name[:-2], len(index))
        self.ids = list(index)
        self.first_parameter = 3 * len(self.ids)
        return found

    def _bind(self, batch: Batch, points: Mapping[str, Array]) -> Term:
        signature = batch.signature
        whole = self.frame.geocentric and signature.wants_frame
        slots = {}
        for field in signature.of_kind(POINT, PARAMETER):
            if field.kind == POINT:
                axes = ["xyz".index(axis) for axis in ("xyz" if whole else field.axes)]
                slots[field.name] = 3 * points[field.name][:, None] + axes
                continue
            column = batch.columns[field.name]
            column = column if field.per else without_repeats(column)
            codes, names = _coded(column)
            found = np.array([self._parameter_slot(name, field) for name in names], dtype=np.int64)
            slots[field.name] = repeated(found[codes].reshape(column.shape), len(batch.rows))
            if field.per and len(unnamed := np.flatnonzero(slots[field.name] < 0)):
                slots[field.name][unnamed] = self._automatic_slots(batch, field, points, unnamed)
        return Term(batch, slots, points)

    def _add_parameter(self, name: str, field: Field, owner: int = -1) -> int:
        self.names.append(name)
        self.owners.append(owner)
        self.quantities.append(field.quantity)
        self.default_starts.append(field.start)
        return len(self.names) - 1

    def _parameter_slot(self, name: str, field: Field) -> int:
        if not name:
            return -1
        if name in self.parameter_index:
            number = self.parameter_index[name]
            if self.quantities[number] in (None, NUMBER):
                self.quantities[number] = field.quantity
            if self.default_starts[number] is None:
                self.default_starts[number] = field.start
        elif not is_coordinate(name):
            self.parameter_index[name] = self._add_parameter(name, field)
        return self.slot(name)

    def _automatic_slots(
        self, batch: Batch, field: Field, points: Mapping[str, Array], rows: Array
    ) -> Array:
        owners, scopes = points[field.per[0]][rows], self.table.scope[batch.rows[rows, 0]]
        labels = [batch.columns[name][rows] for name in field.per[1:]]
        combined = owners
        for part in (scopes, *(_coded(label)[0] for label in labels)):
            if np.ptp(part):
                combined = np.unique(combined, return_inverse=True)[1] * (part.max() + 1) + part
        _, first, codes = np.unique(combined, return_index=True, return_inverse=True)
        # Parameters are numbered in the order in which they appear.
        codes, first = np.argsort(np.argsort(first))[codes], np.sort(first)
        chosen = (label[first].tolist() for label in labels)
        keys = list(zip(owners[first].tolist(), scopes[first].tolist(), *chosen, strict=True))
        numbers, kind, suffix = [], field.name, field.key
        for key in keys:
            numbers.append(self._automatic.setdefault((kind, *key), len(self.names)))
            if numbers[-1] == len(self.names):
                self._add_parameter(f"{self.ids[key[0]]}.{suffix}", field, key[0])
        return np.asarray(self.first_parameter + np.array(numbers)[codes])

    def _name_automatic(self) -> None:
        """Number the automatic parameters of a point that has several."""
        if not self._automatic:
            return
        counts, used = Counter(self.names), Counter[str]()
        for number in self._automatic.values():
            stem = name = self.names[number]
            while name in self.parameter_index or (name == stem and counts[stem] > 1):
                used[stem] += 1
                name = f"{stem}.{used[stem]}"
            self.names[number] = name
            self.parameter_index[name] = number
        self._automatic.clear()

    def _infer_quantities(self) -> None:
        """An unknown that is only ever a plain term of angles is an angle; so for lengths."""
        if not np.count_nonzero(self.table.quantity):
            return
        seen = np.zeros((len(self.names), len(QUANTITIES)), dtype=bool)
        for term in self.terms:
            numbers = without_repeats(term.all_slots()) - self.first_parameter
            kinds = np.zeros(numbers.shape, dtype=np.int8)
            if (
                term.signature.model is Linear
                and (measured := self.table.quantity[term.rows]).any()
            ):
                kinds = (np.abs(term.batch.columns["coefficients"]) == 1) * measured
                numbers = repeated(numbers, len(kinds))
            seen[numbers[numbers >= 0], kinds[numbers >= 0]] = True
        for number in np.flatnonzero(~seen[:, 0] & (seen.sum(axis=1) == 1)).tolist():
            given = self.declared_parameters.get(self.names[number])
            if self.quantities[number] in (None, NUMBER) and not (
                given and (given.quantity or given.value is not None)
            ):
                self.quantities[number] = QUANTITIES[seen[number].argmax()]

    def _read_given(self) -> None:
        self.given = np.full(self.size, np.nan)
        """The state as the user gave it."""
        self.fixed = np.zeros(self.size, dtype=bool)
        """By axis of each point's basis, where `given` is by x, y, z."""
        self.given[-1], self.fixed[-1] = 0.0, True
        for number, given in enumerate(self.declared_parameters.values()):
            self.given[self.first_parameter + number] = given.value
            self.fixed[self.first_parameter + number] = given.fixed
        self.local = np.zeros(len(self.ids), dtype=bool)
        """The points whose unknowns are east, north and up instead of x, y and z."""
        self.heightless = np.zeros(len(self.ids), dtype=bool)
        """The geocentric points that were given without a height."""
        if self.ids:
            self._read_points()

    def _read_points(self) -> None:
        declared, count = self.declared, len(self.declared)
        self.coordinates(self.given)[:count] = declared.coordinates
        self.coordinates(self.fixed)[:count] = declared.fixed
        if self.frame.geocentric:
            held = declared.fixed.sum(axis=1)
            self.local[:] = True
            self.local[:count] = declared.local | (held == 0) | (held == 3)
        elif declared.local.any():
            axes = np.abs(horizons(self.frame, np.zeros((1, 3)))[0]) > 0
            self.coordinates(self.fixed)[:count][declared.local] = (
                declared.fixed[declared.local] @ axes
            )
        missing = np.isnan(self.coordinates(self.given))
        if self.frame.geocentric:
            partial = missing.any(axis=1) & (~missing | self.coordinates(self.fixed)).any(axis=1)
        else:
            partial = (missing & self.coordinates(self.fixed)).any(axis=1)
        for index in np.flatnonzero(partial).tolist():
            raise InputError(
                f"point {self.ids[index]} lacks a coordinate; give all that are fixed, and on the "
                "ellipsoid all three or none",
                declared.place(index),
            )
        self.heightless[:count] = declared.heightless
        if isinstance(self.frame, Ellipsoid) and self.heightless.any():
            places = self.coordinates(self.given)
            places[self.heightless] = at_likely_height(self.frame, places, self.heightless)

    def coordinates(self, state: Array) -> Array:
        """The part of a state that holds the points, as a view of shape (points, 3, ...)."""
        return state[: self.first_parameter].reshape(len(self.ids), 3, *state.shape[1:])

    def slot(self, name: str) -> int:
        if name in self.parameter_index:
            return self.first_parameter + self.parameter_index[name]
        if is_coordinate(name):
            return 3 * self.point(name[:-2]) + "xyz".index(name[-1])
        known = [*self.names[:50], *(f"{point}.x" for point in self.ids[:3])]
        raise InputError(unknown("name", name, known))

    def point(self, name: str) -> int:
        if (number := self.index.get(plain_spaces(str(name)))) is None:
            raise InputError(unknown("point", name, self.ids))
        return number

    def name(self, slot: int) -> str:
        if slot < self.first_parameter:
            return f"{self.ids[slot // 3]}.{'xyz'[slot % 3]}"
        return self.names[slot - self.first_parameter]

    def quantity(self, slot: int) -> str:
        if slot < self.first_parameter:
            return LENGTH
        return self.quantities[slot - self.first_parameter] or NUMBER

    def touched(self, active: Array) -> Array:
        """The state entries (by axis of each point's basis) that these rows say something of."""
        touched = np.zeros(self.size, dtype=bool)
        by_point = self.coordinates(touched)
        is_whole = every(active)
        for term in self.terms:
            used = None if is_whole else active[term.rows].any(axis=1)
            for field in term.signature.of_kind(POINT, PARAMETER):
                slots = without_repeats(term.slots[field.name])
                if used is not None and len(slots) == len(term.rows):
                    slots = slots[used]
                elif used is not None and term.is_matrix:
                    slots = slots[:, term.involved()[used].any(axis=0)]
                elif used is not None:
                    slots = slots[used.any(keepdims=True)]
                if not self.frame.geocentric:
                    touched[slots] = True
                elif field.kind == POINT and term.signature.wants_frame:
                    level = "x" in field.axes or "y" in field.axes
                    by_point[slots[:, 0] // 3] |= [level, level, "z" in field.axes]
                else:
                    touched[slots] = True
                    by_point[slots[(slots >= 0) & (slots < self.first_parameter)] // 3] = True
        if self.frame.geocentric:
            by_point[~self.local & by_point.any(axis=1)] = True
        touched[-1] = False
        return touched

    @cached_property
    def sites(self) -> Sites:
        ends = [
            [term.points[f.name] for f in term.signature.of_kind(POINT) if "x" in f.axes]
            for term in self.terms
        ]
        given, observed = map(self.coordinates, (self.given, self.touched(self.table.active)))
        return Sites(self.frame, self.ids, given, self.heightless, observed, ends)

    @cached_property
    def located(self) -> Array:
        """Of shape (points, 3): the observed axes on which a point has a place of its own.

        That is given, or observed apart from other points. On a free datum the rest are made up.
        """
        known = ~np.isnan(self.coordinates(self.given))
        known[self.heightless, 2] = False
        alone = np.zeros(len(self.table), dtype=bool)
        for term in self.terms:
            alone[term.rows] = len(term.points) < 2
        if (alone := alone & self.table.active).any():
            known |= self.coordinates(self.touched(alone))
        return np.asarray(known & self.sites.observed)

    def in_frame(self, frame: Frame) -> "Network":
        """The same unknowns, with other reductions."""
        other = copy.copy(self)
        other.frame, other.sites = frame, attrs.evolve(self.sites, frame=frame)
        return other

    def calls(self, state: Array, table: ObservationTable) -> list[Call]:
        """Each term's model with its constants and the frame's data for its points."""
        wanted = self.ids or any(term.signature.wants_frame for term in self.terms)
        sites = self.sites.table(self.coordinates(state)) if wanted else None
        calls = []
        for term in self.terms:
            signature = term.signature
            asked = [
                f for f in signature.of_kind(LABEL) if f.name in accepted(signature.model.predict)
            ]
            given = (*signature.of_kind(CONSTANT), *asked)
            constants = {field.name: term.batch.columns[field.name] for field in given}
            observed = table.value[term.rows]
            constants["observed"] = observed[:, 0] if signature.width == 1 else observed
            own = {}
            if sites is not None and signature.wants_frame:
                own = {name: sites[points] for name, points in term.points.items()}
                if signature.model.predict not in _NEED_NO_GEOID:
                    self._require_sites(term, sites, table)
            calls.append(Call(signature, self.frame, constants, own, term.slots))
        return calls

    def _require_sites(self, term: Term, sites: Array, table: ObservationTable) -> None:
        used = table.active[term.rows[:, 0]]
        for points in term.points.values():
            if len(lacking := np.flatnonzero(np.isnan(sites[points, 0]) & used)):
                names = [self.ids[point] for point in np.unique(points[lacking])]
                by_grid = getattr(self.frame, "geoid_grid", None)
                raise InputError(
                    f"the geoid has no entry for {listed(names)}, which this "
                    f"{term.signature.name} needs; "
                    + ("use a grid that covers them" if by_grid else "add one to the geoid file"),
                    table.place(term.rows[lacking[0], 0]),
                )
