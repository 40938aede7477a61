"""The element `<observations>`: each used row with its residual statistics."""

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...estimation.system import EquationSystem
from ...formats.gama.details import GamaDetails
from ...results.result import Result
from ...statistics import quantiles
from ...units import ANGLE, CC, MILLIMETRE, QUANTITIES
from .markup import attribute, escaped, on_circle

# Degrees of control f, in percent.
_UNCONTROLLED, _WEAK = 0.1, 5.0
_TAGS = {
    "height_difference": "height-diff",
    "levelling_loop": "height-diff",
    "slope_distance": "slope-distance",
    "zenith_angle": "zenith-angle",
}
_ENDS = {1: ("id",), 2: ("from", "to"), 3: ("from", "left", "right")}


def confidence_scale(result: Result) -> float:
    """The factor from a standard deviation to the half-width of its confidence interval."""
    estimated = result.summary.variance_factor == "aposteriori"
    probability = (1 + result.settings.confidence) / 2
    return quantiles.student(probability, result.dof if estimated else np.inf)


def _identities(system: EquationSystem, details: GamaDetails) -> tuple[list[str], list[str]]:
    """For each row its tag, and the elements that name its points."""
    ids = [escaped(name) for name in system.network.ids]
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
        template = " ".join(f"<{tag}>{{}}</{tag}>" for tag in _ENDS[len(columns)])
        names = ([ids[point] for point in column.tolist()] for column in columns)
        ends[term.rows] = np.array([*map(template.format, *names)], dtype=object)[:, None]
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


def _figures(result: Result, details: GamaDetails) -> Array:
    """The numbers of each used row in the order of their elements; NaN where one is left out."""
    reliability, precision = result._solution.weighted, result._precision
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


def observations(result: Result, details: GamaDetails) -> Iterator[str]:
    system = result._precision.system
    tags, ends = _identities(system, details)
    yield "\n<observations>\n\n"
    rows = np.flatnonzero(system.table.active).tolist()
    for row, figures in zip(rows, _figures(result, details), strict=True):
        observed, adjusted, sigma, cofactor, control, standardised, error, rest = figures.tolist()
        tag, extern = tags[row], details.externs[row]
        # The schema has no `extern` for this one element.
        label = attribute("extern", extern) if extern and tag != "coordinate-z" else ""
        text = (
            f"<{tag}{label}> {ends[row]}\n"
            f"   <obs>{observed:.16f}</obs> <adj>{adjusted:.16f}</adj> "
            f"<stdev>{sigma:.16f}</stdev>\n   <qrr>{cofactor:.3f}</qrr> <f>{control:.3f}</f>"
        )
        if not math.isnan(standardised):
            text += f" <std-residual>{standardised:.3f}</std-residual>"
        if not math.isnan(error):
            text += f"\n   <err-obs>{error:.3f}</err-obs> <err-adj>{rest:.3f}</err-adj>"
        yield f"{text}\n   </{tag}>\n"
    yield "\n</observations>\n"
