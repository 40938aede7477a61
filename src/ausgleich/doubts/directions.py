"""Readings of the horizontal circle that do not share the zero they are said to share."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice, pairwise

import attrs
import numpy as np

from ..arrays import Array, joint_codes, wrap
from ..problem.network import Network
from ..problem.table import ObservationTable
from ..units import ANGLE
from ..view.figures import Doubt
from .evidence.effects import FIRM, MATTERS, Cause, Effects
from .evidence.sights import Sights, described, rows_of
from .evidence.trials import Rival, Trials

_COLLIMATION = 2e-3
"""Two faces differ by half a turn to within this (rad), even on a poor instrument."""
_ZEROED = 1.5e-4
"""A circle that was set to zero on a target reads no more than this (rad)."""
_MOST_CIRCLES, _MOST_CUTS = 3, 12
_FACES_REMEDY = (
    "Bring face-two readings to face one (the direction half a turn on, the zenith angle from a "
    "full turn), or give each face its own `set`. In a field book, the two angles of a row are "
    "both as read, or both in face one."
)


def _setup_remedy(table: ObservationTable, rows: Array) -> str:
    """An instrument's file has no column to write a set into."""
    books = (link for link in table.books if link.data.entry.format != "table")
    is_raw = any(np.isin(rows, link.rows).any() for link in books)
    where = ", in the table that `ausgleich convert` writes" * is_raw
    return f"Give each set-up, and each round with a new zero, its own `set`{where}."


def _face_two(network: Network, table: ObservationTable) -> Array:
    """The directions that go with a face-two zenith angle, in circles that hold both faces."""
    if not np.any(np.sin(table.value[rows_of(network, table, "zenith_angle")]) < -1e-9):
        return np.zeros(0, dtype=np.int64)
    zeniths, sights = (Sights.of(network, table, kind) for kind in ("zenith_angle", "direction"))
    beside: dict[tuple[int, int], list[int]] = {}
    for row, *line in zip(zeniths.rows, zeniths.station, zeniths.target, strict=True):
        beside.setdefault((line[0], line[1]), []).append(row)
    codes, second = joint_codes(sights.station, sights.target), np.zeros(len(sights.rows), bool)
    order = np.argsort(codes, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else ():
        partners = np.array(beside.get((sights.station[own[0]], sights.target[own[0]]), []), int)
        faces = np.sin(table.value[partners]) < 0
        if len(partners) == len(own):
            second[own] = faces
        elif len(partners):
            lines = table.line[sights.rows[own]]
            second[own] = faces.all() | np.isin(lines, table.line[partners[faces]]) & (lines > 0)
    return np.asarray(sights.rows[second & np.isin(sights.circle, sights.circle[~second])])


def unchecked_faces(effects: Effects) -> Iterator[Cause]:
    """Face-two shots that nothing checks: the fit is perfect and the point lies opposite."""
    rows = _face_two(effects.network, effects.table)
    if len(rows) and not effects.of(rows).weight:
        message = (
            f"{described(effects.table, rows)}: the zenith angle is in face two, but the direction "
            "is used as face one, and nothing checks it. As a face-two reading it puts the target "
            f"on the opposite side of the station. {_FACES_REMEDY}"
        )
        yield Cause(Doubt("faces", message), rows)


def repeated_apart(network: Network, angle: float) -> Array:
    """The directions that repeat an earlier sight with a reading this far from it."""
    table = network.table
    sights = Sights.of(network, table, "direction")
    codes = joint_codes(sights.circle, sights.station, sights.target)
    first = sights.rows[np.unique(codes, return_index=True)[1]][codes]
    gaps = np.abs(wrap(table.value[sights.rows] - table.value[first]))
    return np.asarray(sights.rows[np.abs(gaps - abs(wrap(angle))) < _COLLIMATION])


def paired_faces(network: Network) -> Cause | None:
    if not len(rows := repeated_apart(network, np.pi)):
        return None
    message = (
        f"{len(rows)} direction(s) repeat a sight half a turn on, so they are face-two readings, "
        f"but share a zero with face one: {described(network.table, rows)}. {_FACES_REMEDY}"
    )
    marked = [(link.rows, link.data.unsure.get("reduced")) for link in network.table.books]
    reduced = [own[amounts > 0] for own, amounts in marked if amounts is not None]
    if reduced and len(found := np.concatenate(reduced)):
        message = (
            f"{len(found)} shot(s) are in face two, but their direction is that of face one, so it "
            f"was reduced already: {described(network.table, found)}. Enter the angles as read, or "
            "give these shots the `face` 1, with any zenith angle in face one too."
        )
    # Which of a pair is face one cannot be told, so both are in question.
    return Cause(Doubt("faces", message), np.repeat(rows, 2))


def _turned(network: Network, rows: Array) -> Rival:
    value = network.table.value.copy()
    value[rows] += np.pi
    verb = "is a face-two reading" if len(rows) == 1 else "are face-two readings"
    supposing = f"if {described(network.table, rows)} {verb}"
    return Rival("faces", supposing, _FACES_REMEDY, network.altered(value=value), rows)


def _sets_in_words(network: Network, sets: Sequence[Array]) -> str:
    starts = np.array([rows[0] for rows in sets])
    return f"a new zero of the circle from {described(network.table, starts)} on"


def _parted(network: Network, circles: Sequence[Sequence[Array]], *, hinted: bool) -> Rival:
    """`circles` holds, for each circle that is cut, the rows of each of its sets."""
    scope, later = network.table.scope.copy(), [rows for sets in circles for rows in sets[1:]]
    for number, rows in enumerate(later, int(scope.max()) + 1):
        scope[rows] = number
    return Rival(
        "setup",
        f"with {_sets_in_words(network, later)}",
        _setup_remedy(network.table, np.concatenate(later)),
        network.altered(scope=scope),
        np.concatenate(later),
        must_check=() if hinted else tuple(circles[0]),
    )


def _returns(own: Array) -> list[int]:
    """Where the book comes back to this circle after another station."""
    return [int(cut) for cut in np.flatnonzero(np.diff(own) > 1) + 1]


def _contradictions(table: ObservationTable, sights: Sights, own: Array) -> list[int]:
    """Where a set must begin, because a target is read again with another value."""
    cuts, returns = [0], _returns(own)
    seen: dict[int, int] = {}
    rows, targets = sights.rows[own].tolist(), sights.target[own].tolist()
    for position, (row, target) in enumerate(zip(rows, targets, strict=True)):
        earlier = seen.get(target, -1)
        if earlier >= cuts[-1]:
            gap = abs(wrap(table.value[row] - table.value[rows[earlier]]))
            if gap > 1.4 * FIRM * table.sigma[row]:
                cuts.append(max([c for c in returns if earlier < c <= position] or [position]))
        seen[target] = position
    return cuts[1:]


def _zeroed_again(table: ObservationTable, sights: Sights, own: Array) -> list[int]:
    """Where a circle that began at zero reads zero to another target."""
    zeros = np.flatnonzero(np.abs(wrap(table.value[sights.rows[own]])) < _ZEROED)
    if not len(zeros) or zeros[0]:
        return []
    return [int(cut) for cut in zeros[1:][np.diff(sights.target[own[zeros]]) != 0]]


def _sets(rows: Array, cuts: list[int]) -> list[Array] | None:
    """A set of one reading is no set-up; that reading is a blunder."""
    bounds = [0, *cuts, len(rows)]
    sound = cuts and all(end - start > 1 for start, end in pairwise(bounds))
    return np.split(rows, cuts) if sound else None


def _worst_first(sights: Sights, misfit: Array) -> Iterator[Array]:
    """Like `Sights.by_circle`, but only as far as they are asked for."""
    worst = np.full(sights.circle.max(initial=0) + 2, -1.0)
    np.maximum.at(worst, sights.circle + 1, misfit[sights.rows])
    circles = np.flatnonzero(worst >= 0)
    for circle in circles[np.argsort(-worst[circles], kind="stable")]:
        yield np.flatnonzero(sights.circle == circle - 1)


@attrs.frozen
class CircleRivals:
    trials: Trials

    def _misclosures(self) -> Array:
        stated = self.trials.stated
        if stated.system is None or not len(stated.start):
            return np.zeros(len(stated.network.table))
        return np.nan_to_num(np.abs(stated.system.observed_minus_computed(stated.start)))

    def hinted(self) -> Iterator[Rival]:
        """Those that the book itself suggests."""
        network = self.trials.network
        table, sights = network.table, Sights.of(network, network.table, "direction")
        if len(rows := _face_two(network, table)):
            yield _turned(network, rows)
        circles = sights.by_circle()
        hints: tuple[Callable[[Array], list[int]], ...] = (
            partial(_contradictions, table, sights),
            _returns,
            partial(_zeroed_again, table, sights),
        )
        for cuts in hints:
            if cut := [sets for own in circles if (sets := _sets(sights.rows[own], cuts(own)))]:
                opposite = sights.rows[self._misclosures()[sights.rows] > 3]
                yield from [_turned(network, opposite)] if len(opposite) else []
                yield _parted(network, cut, hinted=True)

    def searched(self) -> Iterator[Rival]:
        """Every cut and every single reading, at the stations that fit worst."""
        network, misfit = self.trials.network, self._misclosures()
        sights = Sights.of(network, network.table, "direction")
        if len(opposite := sights.rows[misfit[sights.rows] > 3]):
            yield _turned(network, opposite)
        for own in _worst_first(sights, misfit):
            rows = sights.rows[own]
            cuts = range(2, len(rows) - 1)
            jumps = np.abs(np.diff(misfit[rows], prepend=0.0))
            for cut in sorted(cuts, key=lambda cut: -jumps[cut])[:_MOST_CUTS]:
                yield _parted(network, [np.split(rows, [cut])], hinted=False)
            for row in rows[1:] if len(rows) == 2 else rows[:_MOST_CUTS]:
                yield _turned(network, np.array([row]))


def shifted_zeros(effects: Effects) -> Iterator[Cause]:
    """A second set-up whose zero is nearly that of the first."""
    if effects.sizes.max(initial=0.0) < FIRM - 1:
        return
    network, table = effects.network, effects.table
    sights = Sights.of(network, table, "direction")
    for own in islice(_worst_first(sights, effects.sizes), _MOST_CIRCLES):
        rows = sights.rows[own]
        if effects.sizes[rows].max(initial=0.0) < FIRM - 1:
            return
        hints = [*_contradictions(table, sights, own), *_returns(own)]
        sums = np.abs(np.cumsum(effects.reliability.whitened[rows]))
        likeliest = (np.argsort(-sums, kind="stable")[:2] + 1).tolist()
        tried = {
            cut: effects.of(rows[cut:])
            for cut in dict.fromkeys([*hints[:_MOST_CUTS], *likeliest])
            if _sets(rows, [cut]) and effects.may_explain(rows[cut:])
        }
        for cut, effect in sorted(tried.items(), key=lambda pair: -round(pair[1].gain)):
            if effects.explains(effect, plausible=cut in hints):
                station = network.ids[sights.station[own[0]]]
                message = (
                    f"the directions at {station} fit {_sets_in_words(network, [rows[cut:]])}, "
                    f"{effects.display.amount(abs(effect.size), ANGLE)} from the first. That "
                    f"moves {effects.shift(effect.size * effect.hidden).words}. "
                    f"{_setup_remedy(network.table, rows)}"
                )
                yield Cause(Doubt("setup", message), rows[cut:])
                break


def turned_before(effects: Effects, rejected: Array) -> Iterator[Doubt]:
    """A rejected direction may be the only checked one after the circle was turned."""
    table, network = effects.table, effects.network
    sights = Sights.of(network, table.with_active(rejected), "direction")
    if not np.isin(sights.rows, rejected).any():
        return
    misclosure = effects.system.observed_minus_computed(effects.state)
    for own in sights.by_circle():
        rows = sights.rows[own]
        checked = np.flatnonzero(effects.reliability.checked[rows] & table.active[rows])
        later = rows[checked.max(initial=-1) + 1 :]
        gone, loose = later[np.isin(later, rejected)], later[table.active[later]]
        if not len(gone) and len(checked) and rows[0] in rejected:
            # The opening sight, where the closing one to the same target disagrees with it.
            closed = sights.target[own[0]] in sights.target[own[checked]]
            early = rows[: checked[0] * closed]
            gone, loose = early[np.isin(early, rejected)], early[table.active[early]]
        if len(gone) and len(loose):
            shift = effects.shift(effects.of(loose, float(misclosure[gone[0]])).hidden)
            if shift.sigmas > MATTERS and np.ptp(misclosure[gone]) < FIRM * table.sigma[gone[0]]:
                yield Doubt(
                    "setup",
                    f"rejection took {described(table, gone)}, but a turn of the circle does as "
                    f"well. If {described(table, loose)} share its zero, that moves {shift.words}, "
                    "and nothing checks them. Give the rows after the turn their own `set`, or "
                    "mark the wrong row `excluded`.",
                )


def moved_between(effects: Effects, rejected: Array) -> Iterator[Doubt]:
    """A rejected distance may be all that shows a second set-up to stand off the first."""
    table, network = effects.table, effects.network
    lengths = Sights.of(network, table.with_active(rejected), "distance", "slope_distance")
    sights, checked = Sights.of(network, table, "direction"), effects.reliability.checked
    for at in np.flatnonzero(np.isin(lengths.rows, rejected))[:_MOST_CUTS]:
        here = sights.station == lengths.station[at]
        circles = np.unique(sights.circle[here & (sights.target == lengths.target[at])])
        for circle in circles if len(np.unique(sights.circle[here])) > 1 else ():
            rows = sights.rows[sights.circle == circle]
            if len(rows) > 1 and not checked[rows].any():
                yield Doubt(
                    "setup",
                    f"rejection took {table.describe(lengths.rows[at])}, which may be the only "
                    f"check on the set-up of {described(table, rows)}. If the sight went to "
                    "another point, correct the target's name, since it orients the others. If "
                    "the instrument stood elsewhere, give that station its own name; if neither, "
                    "mark the row `excluded`.",
                )
                return
