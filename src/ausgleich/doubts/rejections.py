"""Whether rejection can be believed: it took few rows, and no other rows would have done."""

from collections.abc import Iterator, Sequence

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
from .evidence.effects import AS_GOOD, FIRM, MATTERS, Cause, Effects
from .evidence.shared_readings import SharedReading, SharedReadings
from .evidence.sights import described

LARGE_SHARE = 0.1
_LARGEST_SET, _MOST_SOLVES = 12, 400
_REMEDY = "Look for one cause, and mend or exclude the rows that the field book shows to be wrong."
_AT_POINT, _ONE_NAME = "observations at", " If two points have one name, give each its own."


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
        yield f"{taken[point]:.0f} of the {made[point]:.0f} {_AT_POINT} {network.ids[point]}"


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


class _Return:
    """The fit with some rejected rows back in, by a sequential update."""

    def __init__(self, effects: Effects, rows: Array, misclosure: Array) -> None:
        reliability, self.rows = effects.reliability, rows
        self.sigma = effects.system.equations.sigma[rows]
        self.added = effects.normal.raw[rows].toarray() / self.sigma[:, None]
        self.gaps = misclosure[rows] / self.sigma
        self.solved = reliability.cofactors.apply(self.added.T)
        self.inverse = np.linalg.inv(np.eye(len(rows)) + self.added @ self.solved)
        self.spread = effects.spread(reliability.whitened)
        self.excess = float(self.gaps @ self.inverse @ self.gaps)
        self.is_firm = self.excess >= (FIRM * self.spread) ** 2 + len(rows)
        self.allowed = AS_GOOD * self.spread**2 + 1e-7 * self.excess
        self.images = images = effects.normal.measured @ self.solved
        self.residuals = reliability.whitened + images @ (self.inverse @ self.gaps)
        spill = np.einsum("ij,jk,ik->i", images, self.inverse, images)
        self.shares = reliability.whitened_redundancy + spill

    def after(self, step: Array, gaps: Array) -> Array:
        """The whole step, where the rows in use alone would take this one."""
        return np.asarray(step + self.solved @ (self.inverse @ (gaps - self.added @ step)))


def _rival_readings(
    effects: Effects, back: _Return, readings: SharedReadings
) -> Iterator[tuple[SharedReading, float, Array]]:
    """Each shared reading that mends the fit with the rows back in; its error, and the step."""
    rows, inverse, gaps = back.rows, back.inverse, back.gaps
    residuals, shares = back.residuals.copy(), back.shares.copy()
    weights = effects.system.noise.weights.copy()
    residuals[rows], shares[rows], weights[rows] = -inverse @ gaps, np.diag(inverse), 1 / back.sigma
    # Each further row brings its own chance misfit back.
    allowed = back.allowed + 2 * (len(rows) - 1) * back.spread**2
    for reading in readings.likeliest(residuals, shares, weights, back.excess):
        effect = reading.effect
        own = (rows[:, None] == reading.rows) @ reading.slopes / back.sigma
        seen = own - back.added @ effect.hidden
        pull, weight = effect.pull + seen @ inverse @ gaps, effect.weight + seen @ inverse @ seen
        if weight <= UNCHECKED or back.excess - pull**2 / weight > allowed:
            continue
        if reading.can_be_off_by(size := float(pull / weight)):
            yield reading, size, back.after(-size * effect.hidden, gaps - size * own)


def _rival_rows(effects: Effects, back: _Return) -> tuple[Array, Array] | None:
    """As many other rows whose absence mends the fit with these back in, and the step to that.

    The others leave one at a time, worst first.
    """
    normal, table, rows = effects.normal, effects.table, back.rows
    images, inverse, shares, excess = back.images, back.inverse, back.shares, back.excess
    chosen: list[int] = []
    columns: list[Array] = []
    left, allowed = back.residuals.copy(), back.allowed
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
    corrections = np.linalg.solve(root.T @ root, back.residuals[chosen])
    step = effects.reliability.cofactors.apply(normal.measured[chosen].T @ corrections)
    return np.sort(chosen), back.after(step, back.gaps)


def _holds(effects: Effects, back: _Return, step: Array) -> bool:
    """Whether the rows really fit after this step, which is only of first order."""
    system = effects.system
    with np.errstate(all="ignore"):
        left = system.unmet(system.moved(effects.state, step))[back.rows] / back.sigma
    return bool(np.linalg.norm(left) < FIRM * back.spread + 0.02 * np.linalg.norm(back.gaps))


def doubtful_rejections(effects: Effects, earlier: Sequence[Cause]) -> Iterator[Doubt]:
    """A reading whose rows one of the `earlier` causes has questioned is not named again."""
    table = effects.table
    if not len(rejected := rejected_rows(table)):
        return
    rejected = rejected[effects.system.is_equation[rejected]]
    if shares := list(_large_shares(effects, rejected)):
        message = f"rejection took {listed(shares, 3)}, which is no longer a few blunders: "
        remedy = _REMEDY + _ONE_NAME * any(_AT_POINT in share for share in shares)
        yield Doubt("rejections", f"{message}{described(table, rejected)}. {remedy}")
    misclosure = effects.system.unmet(effects.state)
    found, solves, advice = [], 0, _cannot_tell(effects)
    readings, slips = SharedReadings(effects, rejected), dict[str, tuple[float, str]]()
    named = [set(cause.rows.tolist()) for cause in earlier if cause.doubt.code == "heights"]
    for rows in _related(effects, rejected[np.isfinite(misclosure[rejected])]):
        if (solves := solves + len(rows)) > _MOST_SOLVES:
            break
        # The rivals of a whole point are whole points, and its reason names them.
        if table.reason[rows[0]].startswith(WHOLE):
            continue
        if not (back := _Return(effects, rows, misclosure)).is_firm:
            continue
        if (rival := _rival_rows(effects, back)) is not None:
            shift = effects.shift(rival[1])
            # A rival far off may be real though the step misses it, so one doubt always stays.
            if shift.sigmas > MATTERS * back.spread and (
                not shares or _holds(effects, back, rival[1])
            ):
                found.append((shift, rows, rival[0]))
        # Where many rows went, a reading that explains just one of them is not their cause.
        if shares and len(rows) == 1:
            continue
        for reading, size, step in _rival_readings(effects, back, readings):
            shift, own = effects.shift(step), set(reading.rows.tolist())
            if shift.sigmas > MATTERS * back.spread and not any(own <= known for known in named):
                slips[reading.name] = (
                    shift.sigmas,
                    (
                        f"rejection took {described(table, rows)}, but the rows fit as well if "
                        f"{reading.in_words(effects, size)}, which moves {shift.words}. The data "
                        "cannot tell which is wrong; check the field book or measure again, and "
                        "correct that reading or mark the wrong rows `excluded`."
                    ),
                )
    yield from (Doubt("rejections", words) for _, words in sorted(slips.values())[::-1][:3])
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
