"""Each group of a shape model is one shape. This names its parameters, starts and ties them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from ...arrays import Array, factorize
from ...calculus.dual import seeded
from ...errors import InputError, UndeterminedError, listed, located
from ...model import PARAMETER, Signature
from ...models import Expression
from ...models.shapes import Cone, Shape
from ...notation import is_number
from ...problem.network import is_coordinate
from ...problem.point_table import PointTable
from ...problem.points import Parameter
from ...problem.problem import Problem
from ...problem.table import REJECTED, Batch, ObservationTable, concatenate, make_table
from ...view.figures import Doubt
from .figures import Figure, mirrored_centres, rough_figure, too_flat
from .given import figure_with, starting_at, within_bounds
from .strays import Cloud, Strays, find_strays
from .ties import Ties, vector

_ROUNDING = 1e-9  # m
_NAMED = 5
_TELLING = 0.25
"""A coordinate with this share of the way between two centres tells them apart."""
_STRAY = f"{REJECTED}: so far from the shape of the other points that it bent the whole fit"
_BOUNDLESS = 30
"""A flat cloud whose radius is so many times its size has no minimum worth seeking."""
_REMOTE = 1000
"""Seen from so many times their extent, points are one spot, and say nothing of an axis."""


@attrs.frozen(eq=False)
class ShapeRows:
    """The points of one shape: rows `members` of batch `number`."""

    name: str
    number: int
    batch: Batch
    members: Array

    @property
    def rows(self) -> Array:
        return self.batch.rows[self.members]

    @property
    def signature(self) -> Signature:
        return self.batch.signature

    def deviations(self, points: Array, values: Mapping[str, float]) -> Array:
        """The offsets (m) of points from the shape that has these values, by field."""
        arguments = self.signature.measured_columns(points)
        arguments |= {name: np.full(1, value) for name, value in values.items()}
        with np.errstate(all="ignore"):
            return np.asarray(self.signature.model.predict(**arguments)).reshape(len(points), -1)

    def slopes(self, points: Array, values: Mapping[str, float]) -> Array:
        """Of those offsets, a row for each, by the parameters."""
        duals = seeded([np.full(len(points), value) for value in values.values()])
        arguments = self.signature.measured_columns(points) | dict(zip(values, duals, strict=True))
        with np.errstate(all="ignore"):
            slopes = self.signature.model.predict(**arguments).full_slopes()
        return np.asarray(np.nan_to_num(np.asarray(slopes).reshape(len(duals), -1).T))

    def cloud(self, points: Array) -> Cloud:
        fields = [field.name for field in self.signature.of_kind(PARAMETER)]
        return Cloud(
            self.signature.name,
            points,
            lambda figure, own: self.deviations(own, _starts(figure, fields)),
            lambda figure, own: self.slopes(own, _starts(figure, fields)),
        )


def shapes_in(table: ObservationTable) -> list[ShapeRows]:
    found = []
    for number, batch in enumerate(table.batches):
        if issubclass(batch.signature.model, Shape):
            codes, names = factorize(table.group[batch.rows[:, 0]].tolist())
            for code, name in enumerate(names):
                found.append(ShapeRows(name, number, batch, np.flatnonzero(codes == code)))
    return sorted(found, key=lambda shape: shape.batch.rows[shape.members[0], 0])


def _prefixes(shapes: list[ShapeRows]) -> list[str]:
    stems = [re.sub(r"\W+", "_", shape.name) + "_" for shape in shapes]
    for stem, count in Counter(stems).items():
        if count > 1:
            raise InputError(f"{count} shapes are called {stem[:-1]}; give each its own `name`")
    return stems if len(stems) > 1 else [""]


def _names(shape: ShapeRows, prefix: str) -> dict[str, str]:
    """The parameter of each field: the user's, or else one named after the field."""
    names = {}
    for field in shape.signature.of_kind(PARAMETER):
        first, *others = set(shape.batch.columns[field.name][shape.members].tolist())
        for number in filter(is_number, sorted([first, *others])):
            raise InputError(
                f"`{field.key}` takes the name of a parameter, not the number {number}. To hold it "
                f"there, drop the key and write `parameters: {{{prefix}{field.name}: "
                f"{{value: {number}, fixed: true}}}}`"
            )
        if others:
            raise InputError(f"the rows of {shape.name} differ in `{field.key}`; split the group")
        names[field.name] = first or prefix + field.name
    return names


def parameter_names(table: ObservationTable) -> list[str]:
    """Of all shapes."""
    shapes = shapes_in(table)
    named = (_names(*pair) for pair in zip(shapes, _prefixes(shapes), strict=False))
    return [name for names in named for name in names.values()]


def _starts(figure: Figure, names: Iterable[str]) -> dict[str, float]:
    starts = {}
    for field in names:
        stem, _, axis = field.rpartition("_")
        if axis in "xyz":
            whole = figure.point if stem in ("point", "centre") else figure.direction
            assert whole is not None
            starts[field] = float(whole["xyz".index(axis)])
        else:
            starts[field] = getattr(figure, field)
    return starts


def _linked(names: Mapping[str, str], known: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """The coordinates of points among the names. Like fixed values, they say where the shape is."""
    linked = {}
    for field, name in names.items():
        if is_coordinate(name) and name not in known:
            if field[:-2] not in ("point", "centre"):
                raise InputError(
                    f"`{field}` is {name}, a coordinate of point {name[:-2]}, which only a shape's "
                    "centre or point can be; give it a name of its own"
                )
            linked[name] = Parameter(name, 0.0, fixed=True)
    return linked


def _with_start(points: PointTable, name: str, start: float) -> PointTable:
    """For a coordinate that is not given."""
    if name[:-2] not in points.ids:
        points = PointTable.stacked(
            [points, PointTable.build([name[:-2]], np.full(3, np.nan), [""])]
        )
    coordinates, at = (
        points.coordinates.copy(),
        (points.ids.index(name[:-2]), "xyz".index(name[-1])),
    )
    if np.isnan(coordinates[at]) and not points.fixed[at] and np.isnan(points.sigma[at]):
        coordinates[at] = start
    return attrs.evolve(points, coordinates=coordinates)


def _sigma(table: ObservationTable, rows: Array) -> float | None:
    """The typical one of a coordinate."""
    sigmas = table.sigma[rows[table.active[rows]]]
    if not len(sigmas := sigmas[sigmas > 0]):
        return None
    return float(np.median(sigmas))


@attrs.frozen(eq=False)
class StrayRows:
    """Strays that stay in the fit of a shape. `rows` are those of all its points in use."""

    shape: ShapeRows
    rows: Array
    strays: Strays

    @property
    def first_rows(self) -> Array:
        return np.asarray(self.rows[self.strays.points, 0])

    def doubt(self, table: ObservationTable) -> Doubt:
        rows, strays = self.first_rows.tolist(), self.strays
        names = listed(
            [table.describe(row, whole=True) for row in rows[:_NAMED]] + rows[_NAMED:], _NAMED
        )
        return Doubt(
            "nonlinear",
            f"{self.shape.name}: {len(rows)} stray point(s) bend the whole fit: {names}. The "
            f"others fit a {self.shape.signature.name} to {strays.scatter:.2g} m, and these lie up "
            f"to {strays.distances[0]:.3g} m from it. Correct them, mark them `excluded`, or set "
            "`reject_outliers`.",
        )


class Completed(NamedTuple):
    problem: Problem
    flat: tuple[str, ...] = ()
    """The likely causes, should the fit fail."""
    strays: tuple[StrayRows, ...] = ()


def with_shapes(problem: Problem) -> Completed:
    table, declared = problem.table, problem.points
    if not (shapes := shapes_in(table)):
        return Completed(problem)
    known = {given.name: given for given in problem.parameters}
    columns = [dict(batch.columns) for batch in table.batches]
    ties: dict[tuple[str, ...], ObservationTable] = {}
    remarks = list(problem.origin.warnings)
    doubts, flat, started = list(problem.origin.doubts), [], set[str]()
    staying: list[StrayRows] = []
    for shape, prefix in zip(shapes, _prefixes(shapes), strict=True):
        rows, kind = shape.rows, shape.signature.name
        used = rows[table.active[rows[:, 0]]]
        points = table.value[used]
        with located(table.place(rows[0, 0])):
            for row in rows[table.active[rows] & ~np.isfinite(table.value[rows])][:1]:
                raise InputError(
                    f"{table.describe_input(row)}: give a finite number", table.place(row)
                )
            names = _names(shape, prefix)
            linked = _linked(names, known)
            own_values = {
                field: known.get(name) or linked.get(name) or Parameter(name)
                for field, name in names.items()
            }
            shared = {field for field, name in names.items() if name in started}
            sigma = _sigma(table, rows) if problem.origin.sigmas_stated else None
            figure, started_values = figure_with(kind, points, own_values, shared, sigma)
            is_free = all(given.value is None for given in own_values.values())
            whole = figure if is_free else rough_figure(kind, points, sigma=sigma)
            strays = find_strays(shape.cloud(points), whole, sigma)
            if strays and problem.settings.reject_outliers:
                table = table.excluding(used[strays.points].ravel(), _STRAY)
                points, strays = np.delete(points, strays.points, axis=0), None
                figure, started_values = figure_with(kind, points, own_values, shared, sigma)
        started |= set(names.values())
        starts = _starts(figure, names)
        for field, name in names.items():
            given = started_values[field]
            if name not in linked:
                known[name] = (
                    given if given.value is not None else starting_at(given, starts[field])
                )
            elif not problem.frame.geocentric:
                declared = _with_start(declared, name, starts[field])
            own = columns[shape.number][field] = columns[shape.number][field].copy()
            own[shape.members] = name
        for moved in () if linked else Ties(names, known).at_bounds(figure.point):
            known[moved.name] = moved
            remarks.append(
                f"{shape.name}: {moved.name} is fixed at its bound of {moved.value:g} m. That only "
                f"moves the point within the {kind}, and does not hold the {kind} itself"
            )
        own_ties, deviations = Ties(names, known | linked), shape.deviations(points, starts)
        scatter = max(float(np.sqrt(np.mean(deviations**2))), sigma or 0.0, _ROUNDING)
        if not linked and (remark := own_ties.remark(figure.point, scatter)):
            remarks.append(f"{shape.name}: {remark}")
        for key, text, value in own_ties.constraints(points.mean(axis=0)):
            tie = make_table(Expression, {"expression": text}, value, exact=True)
            ties.setdefault(key, tie.as_group(shape.name))
        free = "radius" in names and not known[names["radius"]].fixed
        boundless = free and abs(starts["radius"]) > _BOUNDLESS * np.ptp(points, axis=0).max()
        if strays:
            staying.append(StrayRows(shape, used, strays))
            extent = np.ptp(np.delete(points, strays.points, axis=0), axis=0).max()
            is_remote = kind in ("cylinder", "cone") and strays.distances[0] > _REMOTE * extent
            if boundless or is_remote:
                raise UndeterminedError(
                    staying[-1].doubt(table).message, parameters=[names["radius"]]
                )
        elif remark := too_flat(kind, points, deviations):
            flat.append(f"{shape.name}: {remark}")
            if boundless:
                raise UndeterminedError(flat[-1], parameters=[names["radius"]])
        elif figure.rivals:
            doubts.append(_rival_doubt(shape, figure.rivals[0]))
        if kind in ("circle", "sphere") and not free and not strays:
            doubts += _mirror_doubts(shape, points, figure, own_values, sigma)
    batches = tuple(attrs.evolve(b, columns=c) for b, c in zip(table.batches, columns, strict=True))
    table = concatenate([attrs.evolve(table, batches=batches), *ties.values()])
    origin = attrs.evolve(problem.origin, warnings=tuple(remarks), doubts=tuple(doubts))
    problem = attrs.evolve(
        problem, points=declared, table=table, parameters=(*known.values(),), origin=origin
    )
    return Completed(problem, tuple(flat), tuple(staying))


def _rival_doubt(shape: ShapeRows, axis: Array) -> Doubt:
    along = ", ".join(f"{part:z.3f}" for part in axis)
    return Doubt(
        "nonlinear",
        f"{shape.name}: a {shape.signature.name} about the direction ({along}) fits the points as "
        "well. Add points in between, or give rough values for the parameters of the direction.",
    )


def _mirror_doubts(
    shape: ShapeRows,
    points: Array,
    figure: Figure,
    given: Mapping[str, Parameter],
    sigma: float | None,
) -> Iterator[Doubt]:
    """A fixed radius says how far the centre is from flat points, but not on which side."""
    centres = mirrored_centres(points, figure.direction, given["radius"].value or 0.0, sigma)
    if centres is None:
        return
    apart = np.abs(centres[0] - centres[1])
    parts = [given[f"centre_{axis}"] for axis in "xyz"[: len(apart)]]
    for part, pair, gap in zip(parts, centres.T.tolist(), apart.tolist(), strict=True):
        is_chosen = part.value is not None or any(within_bounds(part, at) != at for at in pair)
        if is_chosen and gap > _TELLING * apart.max():
            return
    one, other = (", ".join(f"{at:z.4f}" for at in centre) for centre in centres)
    yield Doubt(
        "nonlinear",
        f"{shape.name}: with its fixed radius, the {shape.signature.name} and its mirror image fit "
        f"the points about as well, with the centres ({one}) and ({other}) m. Measure more of it, "
        f"or give a rough value or a bound for {parts[int(apart.argmax())].name}.",
    )


def usual_cones(problem: Problem, solved: Callable[[str], float]) -> Problem | None:
    """The completed problem, starting from the usual form of the cones that were `solved`.

    None if they all have it: a half angle from 0 to a right angle, or a direction that is held.
    """
    if not any(batch.signature.model is Cone for batch in problem.table.batches):
        return None
    known = {given.name: given for given in problem.parameters}
    values, changed = {name: solved(name) for name in known}, dict[str, float]()
    for shape in (own for own in shapes_in(problem.table) if own.signature.model is Cone):
        names = _names(shape, "")
        axis, found = vector(names, "direction"), values[name := names["half_angle"]]
        angle = found - np.pi * round(found / np.pi)
        if angle < 0 and not any(known[part].fixed and values[part] for part in (name, *axis)):
            changed |= {name: -angle} | {part: -values[part] for part in axis}
        elif angle != found:
            changed[name] = angle
    if not changed:
        return None
    starts = (
        given
        if given.fixed or given.sigma or not np.isfinite(values[name])
        else starting_at(given, changed.get(name, values[name]))
        for name, given in known.items()
    )
    return attrs.evolve(problem, parameters=tuple(starts))
