"""The figures of Gama's document that no other report has."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..arrays import Array
from ..estimation.system import EquationSystem
from ..formats.gama.details import GamaDetails
from ..results.analysis import Analysis
from ..statistics.precision import Precision
from ..units import ANGLE, CC, MILLIMETRE, QUANTITIES
from .output.listing import Listing
from .output.markup import on_circle
from .output.observations import confidence_scale
from .unknowns import Unknowns

_ENTRIES_AT_ONCE = 2_000_000
# Degrees of control f, in percent.
_UNCONTROLLED, _WEAK = 0.1, 5.0
_TAGS = {
    "height_difference": "height-diff",
    "levelling_loop": "height-diff",
    "slope_distance": "slope-distance",
    "zenith_angle": "zenith-angle",
}
_COUNTED = {
    "distance": "distances",
    "direction": "directions",
    "angle": "angles",
    "coordinate": "xyz-coords",
    "height_difference": "h-diffs",
    "levelling_loop": "h-diffs",
    "zenith_angle": "z-angles",
    "slope_distance": "s-dists",
    "vector": "vectors",
    "plane_vector": "vectors",
    "azimuth": "azimuths",
}


def _roles(precision: Precision, details: GamaDetails) -> dict[str, Array]:
    """For each point and axis, whether it is adjusted, constrained and fixed."""
    network, adjusted = precision.network, precision.columns >= 0
    marked, fixed = np.zeros_like(adjusted), network.coordinates(network.fixed).copy()
    for name, point in details.points.items():
        marked[network.index[name]] = [point.holds_datum(axes) for axes in ("xy", "xy", "z")]
        if point.lends_position:
            fixed[network.index[name], :2] = False
    return {"adjusted": adjusted, "constrained": adjusted & marked, "fixed": fixed}


def _band_rows(precision: Precision, slots: Array, factors: Array, band: int) -> Iterator[Array]:
    """The upper band by rows, never holding more than a few columns of the inverse."""
    columns, count = precision.system.column[slots], len(slots)
    if not band:
        variances = np.maximum(precision.cofactors.entries(columns, columns), 0.0)
        yield variances * precision.variance * factors**2
        return
    step = max(1, _ENTRIES_AT_ONCE // count)
    for start in range(0, count, step):
        own = columns[start : start + step]
        units = np.zeros((count, len(own)))
        units[own, np.arange(len(own))] = precision.variance
        solved = precision.cofactors.apply(units)
        for row in range(start, start + len(own)):
            part = slice(row, row + band + 1)
            entries = solved[columns[part], row - start] * factors[part] * factors[row]
            # Rounding can take the variance of a coordinate that holds the datum below zero.
            entries[0] = max(entries[0], 0.0)
            yield entries


def _identities(
    system: EquationSystem, details: GamaDetails
) -> tuple[list[str], list[tuple[int, ...]]]:
    """For each row its tag, and its points."""
    tags, ends = np.empty((2, len(system.table)), dtype=object)
    for term in system.network.terms:
        name, components = term.signature.name, term.signature.components
        if name == "coordinate":
            tags[term.rows] = np.array([f"coordinate-{axis}" for axis in "xyz"], dtype=object)[
                term.slots["point"] % 3
            ]
        else:
            tags[term.rows] = np.array(components or [_TAGS.get(name, name)], dtype=object)
        columns = [*term.points.values()] * (2 if name == "levelling_loop" else 1)
        points = zip(*(column.tolist() for column in columns), strict=True)
        ends[term.rows] = np.fromiter(points, dtype=object)[:, None]
    tags[list(details.vector_rises)] = "dz"
    return tags.tolist(), ends.tolist()


def _between_marks(system: EquationSystem, state: Array) -> Array:
    """The observed values, reduced from instrument and target to the points below them."""
    values, network = system.table.value.copy(), system.network
    for term, call in zip(network.terms, system.calls, strict=True):
        if "from_height" not in term.batch.columns:
            continue
        places = {name: state[slots] for name, slots in term.slots.items()}
        heights = term.batch.columns["to_height"] - term.batch.columns["from_height"]
        lowered = places | {"to": places["to"] - heights[:, None] * [0.0, 0.0, 1.0]}
        values[term.rows] += call.predict(lowered) - call.predict(places)
    return values


def _figures(result: Analysis, details: GamaDetails) -> Array:
    """The numbers of each used row in the order of their elements; NaN where one is left out."""
    reliability, precision = result.solution.weighted, result.precision
    table, used = precision.system.table, precision.system.table.active
    is_angle = table.quantity[used] == QUANTITIES.index(ANGLE)
    unit = np.where(is_angle, CC, MILLIMETRE)
    observed = _between_marks(precision.system, precision.state)[used]
    values = np.array([observed, observed + result.residuals[used]])
    values = np.where(is_angle, on_circle(values), values)

    residual, variance = result.residuals[used] / unit, (table.sigma[used] / unit) ** 2
    explained = np.minimum(reliability.adjusted_variance[used] / unit**2, variance)
    control = 100 * (1 - np.sqrt(explained / variance))
    left = np.where(control >= _UNCONTROLLED, variance - explained, np.nan)
    # Residuals of an exact fit are rounding error, and so is the sigma they would be divided by.
    exact = reliability.is_exact or not precision.variance
    standardised = 0 * left if exact else np.abs(residual) / np.sqrt(left * precision.variance)
    telling = (control >= _WEAK) | (standardised > confidence_scale(result))
    telling &= ~np.isin(details.clusters, list(details.banded))[used]
    error = np.where(telling, residual * variance / left, np.nan)
    sigma, cofactor = np.sqrt(explained * precision.variance), variance - explained
    cofactor /= details.unit_sigma**2
    return np.column_stack(
        [*values, sigma, cofactor, control, standardised, error, error - residual]
    )


def _observation_counts(result: Analysis, details: GamaDetails) -> dict[str, int]:
    table, counts = result.precision.system.table, dict.fromkeys(_COUNTED.values(), 0)
    for batch in table.batches:
        used, name = table.active[batch.rows], batch.signature.name
        counts[_COUNTED[name]] += int((used[:, 0] if "vector" in name else used).sum())
    # Gama counts a vector by its dx, and a lone dz nowhere.
    counts["h-diffs"] -= int(table.active[list(details.vector_rises)].sum())
    return counts


def listing(result: Analysis, details: GamaDetails, start: Array) -> Listing:
    """`start` is the state whose values are listed as approximate."""
    precision, system = result.precision, result.precision.system
    network, unknowns = precision.network, Unknowns(system)
    rows, (tags, ends) = np.flatnonzero(system.table.active).tolist(), _identities(system, details)
    return Listing(
        points=unknowns.points,
        roles=_roles(precision, details),
        approximate=network.coordinates(start),
        stations=result.owners[unknowns.orientations - network.first_parameter],
        orientations=(start[unknowns.orientations], precision.state[unknowns.orientations]),
        band_rows=partial(_band_rows, precision, unknowns.slots),
        original_index=unknowns.original_index,
        tags=[tags[row] for row in rows],
        ends=[ends[row] for row in rows],
        externs=[details.externs[row] for row in rows],
        figures=_figures(result, details),
        counts=_observation_counts(result, details),
        connected=unknowns.connected,
        linear=system.is_linear,
    )
