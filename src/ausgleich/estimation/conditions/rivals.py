"""Further starts for conditions whose misfit may have several minima."""

import numpy as np

from ...arrays import Array
from ..least_squares import Fit

_MOST_VALUES, _MOST_UNKNOWNS = 1000, 10
_BLURRED = 20.0
"""A column is blurred if it spans fewer of its largest sigma than this."""
_WEAK = 4.0
_LEAPS = (3.0, -3.0, 10.0, -10.0)
"""In sigmas of a weak parameter."""


def _is_blurred(fit: Fit) -> bool:
    table = fit.system.network.table
    return any(
        np.any(np.ptp(table.value[rows], axis=0) < _BLURRED * table.sigma[rows].max(axis=0))
        for term in fit.system.network.terms
        if term.signature.is_condition and len(rows := term.rows) > 1
    )


def rival_starts(fit: Fit) -> list[Array]:
    """None unless the values are blurred, and a parameter without a start is weakly determined."""
    system, network = fit.system, fit.system.network
    if (
        system.projection is None
        or len(network.table) > _MOST_VALUES
        or len(system.slots) > _MOST_UNKNOWNS
        or not _is_blurred(fit)
    ):
        return []
    design, scale = fit.normal.design.toarray(), fit.normal.solver.scale
    inverse = np.linalg.pinv(design / scale) / scale[:, None]
    spread = max(1.0, float(np.sum(fit.residuals() ** 2)) / max(1, fit.normal.dof))
    covariance = spread * inverse @ inverse.T
    sigmas = np.sqrt(np.diag(covariance))
    guessed = np.isin(system.slots, np.flatnonzero(np.isnan(network.given)))
    weak = np.flatnonzero(guessed & (np.abs(fit.state[system.slots]) < _WEAK * sigmas))
    ways = (covariance[number] / sigmas[number] for number in weak[:3])
    return [system.moved(fit.state, leap * way) for way in ways for leap in _LEAPS]
