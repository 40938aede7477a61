"""Stated sigmas that no instrument has: mostly a bare number in the wrong unit."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from ..arrays import Array, factorize
from ..errors import SolveError
from ..estimation.least_squares import least_squares
from ..estimation.system import NotFiniteError
from ..problem.links import PLAIN
from ..problem.network import Network
from ..problem.table import ObservationTable
from ..statistics import quantiles
from ..statistics.reliability import Reliability, ratio
from ..units import ANGLE, ARCSECOND, GON, LENGTH, QUANTITIES
from ..view.display import Display
from ..view.figures import Doubt, VarianceComponent
from .evidence.effects import Cause, Effects
from .evidence.sights import VERTICAL, described, rows_of

_ANGLES = ("direction", "angle", "azimuth", *VERTICAL)
_DISTANCES = ("distance", "slope_distance")
_LENGTHS = (*_DISTANCES, "height_difference", "vector")
_USELESS_ANGLE = 20 * GON
# A sigma beyond these is possible, as of a compass or a tracker, if the data bear it out.
_USUAL = {ANGLE: (0.1 * ARCSECOND, 0.05 * GON), LENGTH: (2e-5, 0.1)}
_FAR_OFF, _BEYOND_A_GUESS, _GROSS = 50.0, 10.0, 2.0
_UNCHECKED, _NOTICEABLE = 0.5, 1.25
_NOTABLE_BIAS, _GRAVE_BIAS = 0.5, 1.0  # in sigmas
_MOST_REWEIGHING = 4.0
_REMEDY = "A bare sigma has the unit of its value; write its own, as in `2 mm` or `3 arcsec`."


def _are_stated(table: ObservationTable) -> bool:
    return not np.all(table.sigma[table.active & ~table.exact] == 1.0)


def useless_sigmas(network: Network, table: ObservationTable, display: Display) -> Iterator[Cause]:
    angles, lengths = (rows_of(network, table, *kinds) for kinds in (_ANGLES, _DISTANCES))
    for quantity, rows in (
        (ANGLE, angles[table.sigma[angles] > _USELESS_ANGLE]),
        (LENGTH, lengths[table.sigma[lengths] >= table.value[lengths]]),
    ):
        if len(rows) and _are_stated(table):
            size = display.amount(float(table.sigma[rows].max()), quantity)
            message = (
                f"{len(rows)} row(s) have sigmas of up to {size}, so they drop out of the fit: "
                f"{described(table, rows)}. Check which column is read as `sigma`. {_REMEDY}"
            )
            yield Cause(Doubt("sigma", message), rows)


def _unusual(table: ObservationTable, rows: Array, quantity: str) -> Iterator[tuple[Array, bool]]:
    """By group, the rows whose sigmas are unusually large (true) or small."""
    low, high = _USUAL[quantity]
    sigmas = table.sigma[rows]
    for own, large in ((rows[sigmas > high], True), (rows[sigmas < low], False)):
        codes, names = factorize(table.group[own].tolist())
        yield from ((own[codes == code], large) for code in range(len(names)))


def contradicted_sigmas(effects: Effects) -> Iterator[Cause]:
    network, table, reliability = effects.network, effects.table, effects.reliability
    for quantity, kinds in ((ANGLE, _ANGLES), (LENGTH, _LENGTHS)):
        rows = rows_of(network, table, *kinds)
        rows = rows[table.quantity[rows] == QUANTITIES.index(quantity)]
        for own, large in _unusual(table, rows, quantity):
            checked = own[reliability.checked[own]]
            share = reliability.whitened_redundancy[checked].sum()
            if len(checked) < 3 or share < 0.9 or reliability.is_exact or not _are_stated(table):
                continue
            factor = float(np.sqrt(np.sum(reliability.whitened[checked] ** 2) / share))
            # One degree of freedom is fifty times too good by chance in one job of sixty.
            too_good = factor < 1 / _FAR_OFF and factor**share < 1e-4
            if too_good if large else np.median(effects.sizes[checked]) > _FAR_OFF:
                stated = float(np.median(table.sigma[checked]))
                amounts = [effects.display.amount(stated * by, quantity) for by in (1, factor)]
                message = (
                    f"group {table.group[own[0]]} has sigmas of {amounts[0]}, but its residuals "
                    f"show about {amounts[1]}, so its weights are wrong "
                    f"({described(table, own, 1)}). {_REMEDY}"
                )
                yield Cause(Doubt("sigma", message), own)


def unnamed_misfit(weighted: Reliability, estimator: str) -> Iterator[Doubt]:
    """For a robust fit without suspects: it has no global test, and too many blunders drag it."""
    table, sigma0 = weighted.system.table, weighted.sigma0 or 0.0
    stated = np.any(table.sigma[table.active & ~table.exact] != 1.0)
    if stated and sigma0 > _GROSS and weighted.omega > quantiles.chi_square(0.999, weighted.dof):
        yield Doubt(
            "sigma",
            f"least squares gives a sigma0 of {sigma0:.3g}, and {estimator} singles out no row for "
            "it, so several blunders may have bent the fit. Look at the largest residuals, or "
            "else state sigmas of the right size.",
        )


def rescaled_common_errors(
    reliability: Reliability, components: Mapping[str, VarianceComponent]
) -> Iterator[Cause]:
    """The scatter of a group says nothing of an error that the unknowns absorb."""
    table = reliability.system.table
    plain = (table.shared.kind == PLAIN) & (table.shared.group == "")
    plain &= reliability.whitened_redundancy[len(table) :] < _UNCHECKED
    for link in table.books:
        plain &= ~np.isin(table.shared.first_rows, link.rows)
    for error in (table.shared[number] for number in np.flatnonzero(plain).tolist()):
        group, used = table.group[error.rows[0]], table.active[error.rows]
        factor = components[group].factor or 1.0
        # In sigmas of the mean of its rows.
        size = np.linalg.norm((error.data / table.sigma[error.rows])[used])
        change = np.hypot(1, size) / np.hypot(1, size / factor)
        if max(change, 1 / change) > _NOTICEABLE:
            message = (
                f"variance components scale the `common_sigma` of group {group} by {factor:.2g} "
                "along with the sigmas of its rows, whose scatter says nothing of it. Make it a "
                "parameter with a `sigma`, or give the rows sigmas of the estimated size."
            )
            yield Cause(Doubt("sigma", message), error.rows)


def absorbed_misfit(
    table: ObservationTable, factors: Mapping[str | None, float]
) -> Iterator[Doubt]:
    """Estimated sigmas swallow any slip. `factors` are by group, or under None for all rows."""
    for group, factor in factors.items():
        rows = table.active & ~table.exact & (group is None or table.group == group)
        if factor > _BEYOND_A_GUESS and np.any(table.sigma[rows] != 1.0):
            yield Doubt(
                "sigma",
                f"the errors{f' of group {group}' if group else ''} are estimated at {factor:.3g} "
                "times the stated sigmas, which points to a slip rather than to noise. Adjust "
                "by plain least squares to find it, or else state sigmas of the right size.",
            )


def _variance_rule(values: Array, sigmas: Array) -> Array | None:
    """The factors of 1, |value| and its square, if these variances follow from the values."""
    terms = np.abs(values[:, None]) ** np.arange(3) / sigmas[:, None] ** 2
    for used in ([2], [0, 1, 2]):
        if len(np.unique(np.abs(values))) < 2 * len(used):
            break
        factors, sizes = np.zeros(3), terms[:, used].max(axis=0)
        factors[used] = np.linalg.lstsq(terms[:, used] / sizes, np.ones(len(terms)))[0] / sizes
        if np.abs(terms @ factors - 1).max() < 1e-4:
            return factors
    return None


def _growing_sigmas(network: Network, table: ObservationTable) -> Iterator[tuple[Array, Array]]:
    """The rows whose sigmas rise with their values steeply enough for a bias, with that rule."""
    used = table.active & ~table.exact
    for column in (own for term in network.terms if not term.points for own in term.rows.T):
        column = column[used[column]]
        if not len(column) or not np.ptp(table.sigma[column]):
            continue
        codes, names = factorize(table.group[column].tolist())
        for rows in (column[codes == code] for code in range(len(names))):
            values, sigmas = table.value[rows], table.sigma[rows]
            if (rule := _variance_rule(values, sigmas)) is None:
                continue
            # The most bias that sound noise gives; a blunder alone may shift the fit as well.
            if np.linalg.norm((rule[1] + 2 * rule[2] * np.abs(values)) / sigmas) > _NOTABLE_BIAS:
                yield rows, rule


def biased_weights(weighted: Reliability, *, scaled: bool) -> Iterator[Doubt | str]:
    """A value that is low by chance gets a low sigma too, and so pulls the fit towards zero."""
    fit, system, normal = weighted.fit, weighted.system, weighted.normal
    table, network = system.table, system.network
    if not weighted.dof or weighted.is_exact or not (found := [*_growing_sigmas(network, table)]):
        return
    adjusted, sigma = table.value - system.observed_minus_computed(fit.state), table.sigma.copy()
    for rows, rule in found:
        variance = np.abs(adjusted[rows, None]) ** np.arange(3) @ rule
        factor = np.sqrt(np.fmax(variance, 0.0)) / sigma[rows]
        sigma[rows] *= np.clip(factor, 1 / _MOST_REWEIGHING, _MOST_REWEIGHING)
    try:
        other = system.reweighted(attrs.evolve(table, sigma=sigma))
        state = least_squares(other, normal.datum, fit.state, pins=normal.solver.forced).state
    except (SolveError, NotFiniteError):
        return
    if not len(columns := np.arange(system.coordinate_count, system.unknowns)):
        return
    slots, scale = system.slots[columns], (weighted.sigma0 or 1.0) if scaled else 1.0
    sigmas = scale * np.sqrt(np.abs(weighted.cofactors.entries(columns, columns)))
    firm = sigmas > 1e-12 * np.abs(state[slots])
    shifts = np.nan_to_num(ratio(np.abs(state - fit.state)[slots], sigmas, firm))
    if (shift := shifts.max()) > _NOTABLE_BIAS:
        message = (
            f"the sigmas of group {table.group[found[0][0][0]]} grow with the observed values, so "
            "values that are low by chance weigh too much. Taken of the adjusted values, they "
            f"would move {network.name(slots[shifts.argmax()])} by {shift:.2g} sigmas. Give the "
            "rows a column of sigmas that are worked out from the adjusted values."
        )
        yield Doubt("sigma", message) if shift > _GRAVE_BIAS else message
