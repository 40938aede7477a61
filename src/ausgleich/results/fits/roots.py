"""Where a fitted curve takes a reading, and whether that lies in its calibrated range."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np

from ...arrays import Array, wrap
from ...errors import AusgleichWarning, InputError, listed
from ...starting.stand_ins import StandIn, stand_ins
from ...statistics.precision import Precision
from ...units import ANGLE
from ...view.figures import Doubt
from .curves import FittedCurve, Variable
from .neutral_values import CORRECTION

_GRID, _HALVINGS, _ZOOMS = 200, 60, 4
_REACHES = (0.0, 0.1, 1.0, 10.0, 1e2, 1e3, 1e4, 1e6, 1e9)
"""How far beyond the calibrated range a root is sought, in lengths of that range."""
_MOST_NAMED = 20
_SAME_DIRECTION = 0.01  # rad
_ROUNDING = 1e-9
_UNLIKE = 0.25
"""How far a reading may lie beyond those of the calibration, as a share of their range."""
_Function = Callable[[Array, Array], Array]


def _crossings(function: _Function, readings: Array, grid: Array) -> tuple[Array, Array, Array]:
    """The roots on each reading's row of the grid, with that row; and each row's best cells."""
    values = function(grid.ravel(), np.repeat(readings, _GRID)).reshape(grid.shape)
    jumps = np.abs(np.diff(values, axis=1))
    rows, cells = np.nonzero(np.diff(values > 0, axis=1) & np.isfinite(jumps))
    nearest = np.nan_to_num(np.abs(values), nan=np.inf).argmin(axis=1)
    around = np.take_along_axis(grid, np.clip(nearest[:, None] + [-1, 1], 0, _GRID - 1), axis=1)
    ends = np.array([grid[rows, cells], grid[rows, cells + 1]])
    if not len(rows):
        return ends[0], rows, around
    for _ in range(_HALVINGS):
        middle = ends.mean(axis=0)
        beyond = (function(middle, readings[rows]) > 0) != (values[rows, cells] > 0)
        ends[1 * beyond, np.arange(len(rows))] = middle
    # A pole changes the sign as well.
    sound = np.abs(function(middle, readings[rows])) <= 1e-3 * jumps[rows, cells]
    return middle[sound], rows[sound], around


def _turns(curve: FittedCurve) -> bool:
    return curve.term.signature.model.quantity == ANGLE


def misfit_of(curve: FittedCurve, sought: Variable) -> _Function:
    """As a function of what is sought, and of the reading."""

    def function(place: Array, reading: Array) -> Array:
        misfit = curve(place, reading) if sought is curve.x else curve(reading, place)
        return wrap(misfit) if _turns(curve) else misfit

    return function


def _once_a_turn(found: Array, rows: Array, middle: float) -> tuple[Array, Array]:
    """Of roots that are the same direction, that nearest to the middle of the range."""
    order = np.lexsort((np.abs(found - middle), rows))
    found, rows = found[order], rows[order]
    first = np.searchsorted(rows, rows)
    apart = found - found[first]
    kept = (np.abs(apart) < np.pi) | (np.abs(wrap(apart)) > _SAME_DIRECTION)
    return found[kept], rows[kept]


def roots_of(function: _Function, readings: Array, sought: Variable, curve: FittedCurve) -> Array:
    low, high, _ = arc = curve.range_of(sought)
    roots = np.full(len(readings), np.nan)
    for reach in _REACHES:
        ends = np.tile([low - reach * (high - low), high + reach * (high - low)], (len(roots), 1))
        # A root can share its cell with a pole, or with the edge of the function's domain.
        for _ in range(_ZOOMS):
            if not len(left := np.flatnonzero(np.isnan(roots))):
                break
            grid = np.linspace(ends[left, 0], ends[left, 1], _GRID, axis=1)
            found, rows, ends[left] = _crossings(function, readings[left], grid)
            if _turns(curve):
                found, rows = _once_a_turn(found, rows, (low + high) / 2)
            for row in np.flatnonzero(np.bincount(rows) > 1)[:1]:
                places = listed([f"{place:.4g}" for place in found[rows == row]], 4)
                raise InputError(
                    f"the curve has the reading {readings[left[row]]:g} at several values of "
                    f"{sought.name}, near {places}; calibrate a part in which it only rises or "
                    "falls"
                )
            roots[left[rows]] = found
    if len(lost := readings[np.isnan(roots)]):
        raise InputError(
            f"the curve does not reach the reading {named(lost)}; check it and its unit"
        )
    within = readings[(low <= roots) & (roots <= high)]
    read = curve.y if sought is curve.x else curve.x
    for remark in filter(
        None, (_extrapolated(sought.name, roots, low, high), _unlike(curve, read, within))
    ):
        warnings.warn(remark, AusgleichWarning, stacklevel=4)
    # On the way from the range to a root, only a pole can have changed the sign.
    edges = np.clip(roots, low, high)
    signs = function(edges, readings) * function(roots + 1e-6 * (edges - roots), readings)
    outside = np.abs(roots - edges) > 1e-3 * (high - low)
    if not _turns(curve) and len(beyond := readings[outside & (signs < 0)]):
        warnings.warn(
            f"the curve has the reading {named(beyond)} only beyond a pole, on a branch that was "
            "not calibrated; do not use that result",
            AusgleichWarning,
            stacklevel=4,
        )
    return arc.as_written(roots, sought.values[curve.used])


def named(values: Array) -> str:
    return listed([f"{value:g}" for value in values.tolist()], _MOST_NAMED)


def _extrapolated(name: str, roots: Array, low: float, high: float) -> str | None:
    if not np.any(outside := np.abs(roots - (low + high) / 2) > (high - low) * (0.5 + 1e-9)):
        return None
    verb, whose = (
        ("lies", "its sigma takes") if outside.sum() == 1 else ("lie", "their sigmas take")
    )
    return (
        f"{name} = {named(roots[outside])} {verb} outside the calibrated range, {low:g} to "
        f"{high:g}; {whose} the model on trust there"
    )


def _unlike(curve: FittedCurve, read: Variable, readings: Array) -> str | None:
    """A curve that turns back or repeats has a root in its range for such readings too."""
    low, high, _ = arc = curve.range_of(read)
    places = arc.joined(readings)
    far = readings[np.abs(places - np.clip(places, low, high)) > _UNLIKE * (high - low)]
    if _turns(curve) or not len(far):
        return None
    return (
        f"the reading {named(far)} lies outside the calibrated range of {read.name}, {low:g} to "
        f"{high:g}; check it and its unit, since numbers are in metres and radians"
    )


def _roots_in_range(own: StandIn, state: Array) -> Array:
    turns = own.reader.term.signature.model.quantity == ANGLE

    def misfit(values: Array, _: Array) -> Array:
        misfits = own.misfits(state, values)
        return np.asarray((wrap(misfits) if turns else misfits).mean(axis=1))

    grid = np.linspace(own.value_at(state, 0.0), own.value_at(state, 1.0), _GRID)
    with np.errstate(all="ignore"):
        return _crossings(misfit, np.zeros(1), grid[None])[0]


def _turns_back(own: StandIn, state: Array, root: float) -> bool:
    """Whether the curve both rises and falls between the unknown's value and this root."""
    way = np.linspace(own.places(state)[0] if own.is_plain else state[own.slot], root, _GRID)
    steps = np.diff(own.misfits(state, way).mean(axis=1))
    rounding = _ROUNDING * np.abs(own.readings).max()
    return bool(np.any(steps > rounding) and np.any(steps < -rounding))


def _cancelling_corrections(own: StandIn, precision: Precision) -> Iterator[str]:
    """Measured factors near one and offsets near zero, whose errors do not reach the result."""
    declared = precision.network.declared_parameters
    for name, slot in own.reader.slots.items():
        given = declared.get(name)
        if name not in own.calibration.slots or given is None or not given.sigma:
            continue
        value = given.value or 0.0
        if abs(value - 1) > CORRECTION and abs(value) > 3 * given.sigma:
            continue
        joint = precision.covariance(precision.selector(np.array([slot, own.slot])))
        if joint[0, 1] ** 2 < _ROUNDING * joint[0, 0] * joint[1, 1]:
            yield (
                f"the row of {own.name} has {name} too, so the error of {name} cancels in "
                f"{own.name}. That is right if it acts on the sample as well; if it is an error "
                "of the calibration alone, leave it out of that row"
            )


def _findings(own: StandIn, precision: Precision) -> Iterator[Doubt | str]:
    assert own.form is not None
    state, name = precision.state, own.name
    value, roots = state[own.slot], _roots_in_range(own, state)
    if own.form.dropped:
        yield (
            f"the row of {name} lacks the curve's term with {listed(own.form.dropped)}, so {name} "
            "is read from another curve than the fitted one; give the row the whole formula, or "
            "write 0 in place of an offset that was taken off the reading"
        )
    if own.form.is_odd:
        yield (
            f"in {own.reader.equation.formula.text}, {name} is not the curve's {own.column}: "
            f"{name} = {value:g} stands for {own.column} = {own.places(state)[0]:g}. Check the "
            f"row's signs and operators; if they are meant, put what replaces {own.column} in "
            f"brackets, as in b*(1/{name})"
        )
    yield from _cancelling_corrections(own, precision)
    if own.distance(state) <= _ROUNDING * (own.high - own.low):
        if len(roots) > 1 and np.isnan(precision.network.given[own.slot]):
            yield (
                f"the curve has the reading {own.readings.mean():g} at several values of {name}, "
                f"near {listed([f'{place:.4g}' for place in roots], 4)}; choose one with a "
                "starting value"
            )
    elif others := [root for root in roots.tolist() if _turns_back(own, state, root)]:
        yield Doubt(
            "nonlinear",
            f"{name} = {value:g} lies on a branch of the curve that was not calibrated, though "
            f"{name} = {others[0]:.4g} gives its reading within the calibrated range. Start it "
            f"there, with `parameters: {{{name}: {others[0]:.4g}}}`, and check its bounds.",
        )
    else:
        label = name if own.is_plain else f"with {name} = {value:g}, {own.column}"
        yield from filter(
            None, [_extrapolated(label, np.unique(own.places(state)), own.low, own.high)]
        )


def _other_formula(own: StandIn, row: str) -> str:
    return (
        f"{row}: its formula {own.reader.equation.formula.text} is not the curve's "
        f"{own.calibration.equation.formula.text} with {own.name} in place of {own.column}, so "
        f"{own.name} is read from another curve than the fitted one. Correct it"
    )


def backward_row_findings(precision: Precision) -> list[Doubt | str]:
    """What `invert` would say of the rows that read a curve backwards."""
    table, found = precision.system.table, list[Doubt | str]()
    every = list(stand_ins(precision.network, table))
    # An unknown that sound rows share, such as a blank, is no sample of its own.
    explained = {name for own in every if own.form for name in own.reader.slots}
    for own in every:
        if own.form:
            found += _findings(own, precision)
        elif not table.exact[own.rows].all():
            remark = _other_formula(own, table.describe(own.rows[0], whole=True))
            if own.is_miscopied:
                accept = "; if it is meant, add `accept: [nonlinear]`."
                found.append(Doubt("nonlinear", remark + accept))
            elif own.resembles_a_sample and own.name not in explained:
                found.append(f"{remark}, if the row is that of a sample")
    return list(dict.fromkeys(found))
