"""Whether rejection can be believed: it took few rows, and no other rows would have done."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import listed
from ..estimation.diagnosis.causes import incidence
from ..estimation.first_fit import TIED
from ..statistics import projector
from ..statistics.outliers import JUST_AS_WELL, WHOLE, rejected_rows
from ..statistics.reliability import UNCHECKED
from ..view.figures import Doubt
from .evidence.effects import AS_GOOD, FIRM, MATTERS, Effects
from .evidence.sights import described

LARGE_SHARE = 0.1
_LARGEST_SET, _MOST_SOLVES = 12, 400
_REMEDY = "Look for one cause, and mend or exclude the rows that the field book shows to be wrong."


def _cannot_tell(effects: Effects) -> str:
    remedy = "mark the wrong rows `excluded`"
    # The lists of a transformation have no such column.
    if any(term.signature.name == "common_point" for term in effects.network.terms):
        remedy = "take the wrong points out of one of the two lists"
    return (
        f"The data cannot tell which is wrong; check the field book or measure again, and {remedy}."
    )


def _large_shares(effects: Effects, rejected: Array) -> Iterator[str]:
    table, network = effects.table, effects.network
    numbers = table.observation_numbers()
    lost = np.zeros(len(table), dtype=bool)
    lost[numbers[rejected]] = True
    count, total = int(lost.sum()), len(np.unique(numbers[table.active])) + int(lost.sum())
    if count >= 3 and (
        count > 1.5 * LARGE_SHARE * total or len(rejected) > effects.reliability.dof
    ):
        yield f"{count} of all {total} observations"
        return
    at_points = np.zeros((2, len(network.ids)))
    for term in network.terms:
        gone = lost[term.rows[:, 0]]
        known = gone | table.active[term.rows[:, 0]]
        for end, points in enumerate(term.points.values()):
            own = np.array([np.bincount(points, part, len(network.ids)) for part in (gone, known)])
            at_points += own
            for point in np.flatnonzero((own[0] >= 3) & (own[0] >= 0.6 * own[1])).tolist():
                name = f"{term.signature.name} {'to' if end else 'from'} {network.ids[point]}"
                yield f"{own[0, point]:.0f} of the {own[1, point]:.0f} rows of {name}"
    taken, made = at_points
    for point in np.flatnonzero(
        (taken >= 2) & (taken >= np.where(taken > 2, 0.35, 0.6) * made)
    ).tolist():
        yield f"{taken[point]:.0f} of the {made[point]:.0f} observations at {network.ids[point]}"


def _related(effects: Effects, rejected: Array) -> Iterator[Array]:
    """Each rejected observation alone, and then the sets of them that share points."""
    from scipy.sparse.csgraph import connected_components

    numbers = effects.table.observation_numbers()[rejected]
    yield from (rejected[numbers == number] for number in dict.fromkeys(numbers.tolist()))
    table = effects.table.with_active(rejected)
    points = incidence(effects.system.reweighted(table))[rejected]
    count, labels = connected_components(sparse.csr_array(points @ points.T), directed=False)
    for label in range(count):
        if len(set(numbers[labels == label])) > 1 and np.sum(labels == label) <= _LARGEST_SET:
            yield rejected[labels == label]


def _rival_rows(effects: Effects, rows: Array, misclosure: Array) -> tuple[Array, Array] | None:
    """As many other rows whose absence mends the fit with `rows` back in, and the step to that.

    The rows come back by a sequential update, and the others leave one at a time, worst first.
    """
    reliability, normal, table = effects.reliability, effects.normal, effects.table
    design, apply = normal.measured, reliability.cofactors.apply
    sigma = effects.system.equations.sigma[rows]
    added = normal.raw[rows].toarray() / sigma[:, None]
    gaps, solved = misclosure[rows] / sigma, apply(added.T)
    inverse = np.linalg.inv(np.eye(len(rows)) + added @ solved)
    spread = effects.spread(reliability.whitened)
    if (excess := float(gaps @ inverse @ gaps)) < (FIRM * spread) ** 2 + len(rows):
        return None
    images = design @ solved
    residuals = reliability.whitened + images @ (inverse @ gaps)
    shares = reliability.whitened_redundancy + np.einsum("ij,jk,ik->i", images, inverse, images)
    chosen: list[int] = []
    columns: list[Array] = []
    left, allowed = residuals.copy(), AS_GOOD * spread**2 + 1e-7 * excess
    while excess > allowed:
        gains = (left**2 / np.where(shares > UNCHECKED, shares, np.inf))[: len(table)]
        row = int(gains.argmax())
        if len(chosen) == len(rows) or gains[row] * (len(rows) - len(chosen)) < 0.2 * excess:
            return None
        if len(rows) == 1 and gains[row] < excess - allowed:
            return None
        column = projector.columns(normal, np.array([row]))[:, 0] + images @ inverse @ images[row]
        column -= sum((earlier * earlier[row] for earlier in columns), np.zeros(len(column)))
        columns.append(column / np.sqrt(shares[row]))
        left -= columns[-1] * left[row] / np.sqrt(shares[row])
        shares, excess = shares - columns[-1] ** 2, excess - gains[row]
        chosen.append(row)
    root = np.array(columns)[:, chosen]
    corrections = np.linalg.solve(root.T @ root, residuals[chosen])
    step = apply(design[chosen].T @ corrections)
    return np.sort(chosen), step + solved @ (inverse @ (gaps - added @ step))


def doubtful_rejections(effects: Effects) -> Iterator[Doubt]:
    table = effects.table
    if not len(rejected := rejected_rows(table)):
        return
    rejected = rejected[effects.system.is_equation[rejected]]
    if shares := list(_large_shares(effects, rejected)):
        message = f"rejection took {listed(shares, 3)}, which is no longer a few blunders: "
        yield Doubt("rejections", f"{message}{described(table, rejected)}. {_REMEDY}")
    misclosure = effects.system.unmet(effects.state)
    found, solves, advice = [], 0, _cannot_tell(effects)
    for rows in _related(effects, rejected[np.isfinite(misclosure[rejected])]):
        if (solves := solves + len(rows)) > _MOST_SOLVES:
            break
        # The rivals of a whole point are whole points, and its reason names them.
        if table.reason[rows[0]].startswith(WHOLE):
            continue
        if (rival := _rival_rows(effects, rows, misclosure)) is not None:
            shift = effects.shift(rival[1])
            if shift.sigmas > MATTERS * effects.spread(effects.reliability.whitened):
                found.append((shift, rows, rival[0]))
    for row in () if found else rejected.tolist():
        reason = table.reason[row]
        if reason.startswith((TIED, WHOLE)) and (rivals := reason.partition(JUST_AS_WELL)[2]):
            name = table.describe(row, whole=reason.startswith(WHOLE))
            message = f"rejection took {name}, but leaving out "
            yield Doubt("rejections", f"{message}{rivals} instead does as well. {advice}")
            return
    for shift, rows, others in sorted(found, key=lambda entry: -entry[0].sigmas)[:5]:
        yield Doubt(
            "rejections",
            f"rejection took {described(table, rows)}, but leaving out {described(table, others)} "
            f"instead does as well, and moves {shift.words}. {advice}",
        )
