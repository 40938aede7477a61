"""Conditions that are written in a way that cannot be adjusted."""

from collections.abc import Iterator

import numpy as np

from ...arrays import EPSILON, Array, with_data
from ...errors import InputError
from ...models.conditions import Formulas
from ...problem.network import Network, Term
from ...units import ANGLE, QUANTITIES
from ..system import EquationSystem

_PROBE = 0.1  # sigmas
_BENT = 30.0
"""A condition that leaves its tangent by so many times the probe has no slope to speak of."""


def require_slopes(system: EquationSystem, state: Array) -> None:
    """A square is zero in the right places, but flat there, so it says nothing of the errors."""
    if (projection := system.projection) is None:
        return
    found, table = system.at(state).linearisation, system.table
    assert found is not None
    if found.tangent.flat:
        return
    slopes, variance = found.tangent.by_values, found.values.variance
    spread = np.sqrt(with_data(slopes, slopes.data**2) @ variance)
    tested = table.active & table.conditional() & (spread > 0)
    step = _PROBE * variance * (slopes.T @ (tested / np.where(tested, spread, 1.0)))
    allowed = _BENT * (_PROBE * spread + EPSILON * projection.rounding(found.tangent))
    for side in (step, -step):
        unmet = projection.unmet(state, np.nan_to_num(found.residuals) + side)
        tested &= np.abs(unmet - slopes @ side) > allowed
        if not tested.any():
            return
    row = int(tested.argmax())
    raise InputError(
        f"{table.describe(row, whole=True)} has no slope where it is met, so its misfit cannot be "
        "weighed. Write what changes its sign there: `a + b*x - y`, not the square of that. For a "
        "sum of squares, list each part as a condition.",
        table.place(row),
    )


def plain_angles(network: Network) -> list[int]:
    """The terms of conditions that have measured angles, and count a full turn as a misfit."""
    return [
        number
        for number, term in enumerate(network.terms)
        if term.signature.is_condition
        and term.signature.model.quantity != ANGLE
        and QUANTITIES.index(ANGLE) in network.table.quantity[term.rows[0]]
    ]


def _angular_misfits(system: EquationSystem, state: Array) -> Iterator[tuple[Term, Array, Array]]:
    """The rows and misfits of the conditions that follow a measured angle one for one."""
    if system.projection is None or not (numbers := plain_angles(system.network)):
        return
    tangent = system.projection.observed(state, np.zeros(len(system.table)))
    slopes, angles = tangent.by_values, system.table.quantity == QUANTITIES.index(ANGLE)
    angular = with_data(slopes, 1.0 * (np.abs(np.abs(slopes.data) - 1) < 1e-9)) @ angles > 0
    for number in numbers:
        for rows in system.projection.layout.equation_rows[number].T:
            if len(rows := rows[angular[rows] & system.table.active[rows]]):
                yield system.network.terms[number], rows, tangent.unmet[rows]


def _remedy(term: Term) -> str:
    model = term.signature.model
    how = f'give {model.__name__} the class attribute `quantity = "angle"`'
    if issubclass(model, Formulas):
        how = "write it as a `condition` with `quantity: angle`"
    return f"If it holds up to full turns, {how}; otherwise check its angles and their unit."


def require_no_turns(system: EquationSystem, start: Array) -> None:
    """Coordinates say nothing of full turns, so no fit would make up for one."""
    network = system.network
    for term, rows, unmet in _angular_misfits(system, start):
        slots = term.all_slots()
        by_place = np.any((slots >= 0) & (slots < network.first_parameter))
        if by_place or network.fixed[slots].all():
            for row in rows[np.abs(np.abs(unmet) - 2 * np.pi) < np.pi / 2][:1]:
                what = system.table.describe(row, whole=True)
                problem = f"{what} is off by about a full turn. {_remedy(term)}"
                raise InputError(problem, system.table.place(row))


def turned_rows(system: EquationSystem, state: Array) -> Iterator[tuple[Array, str]]:
    """Rows of one condition whose misfits lie about a turn apart, and words for that."""
    for term, rows, unmet in _angular_misfits(system, state):
        if abs(np.ptp(unmet) - 2 * np.pi) < np.pi / 2:
            ends = rows[[unmet.argmin(), unmet.argmax()]]
            first, second = (system.table.describe(row, whole=True) for row in ends)
            yield rows, f"{first} and {second} differ by about a full turn. {_remedy(term)}"
