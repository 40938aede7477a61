"""Stored coordinates computed again from the readings, which shows what was never recorded.

Each shot, run backwards from its stored point, says where the instrument stood. Positions in plan
are complex numbers, north + i·east, so that their angle is the azimuth.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import attrs
import numpy as np

from ....arrays import Array, group_medians, texts, wrap
from ....errors import listed
from ..book import Shots
from .records import NOWHERE, TO_THE_LEFT, Log, Position, span
from .setups import Setup, Shot
from .turns import Turns, find_turns

_PLAN, _PER_METRE = 0.01, 2e-4
_CURVATURE = 8e-8
"""Per metre: stored heights may or may not allow for the Earth's curve."""
_GRID_SCALE = 2e-3
_ROUNDING, _SCALE_VARIES = 0.002, 0.1
"""Metres, and the share of a scale's effect, by which a stored length may miss the scaled one."""
_SUPERSEDED = 0.1
"""Metres by which a station's coordinates may change without its having moved."""
_UNEXPLAINED = 0.05
"""Metres beyond the tolerance by which the stored coordinates of sound jobs may miss a shot."""


def as_columns(setups: list[Setup]) -> Shots:
    rows = [shot for setup in setups for shot in setup.shots]
    sizes = [len(setup.shots) for setup in setups]
    plain = (attrs.fields_dict(Shots).keys() & attrs.fields_dict(Shot).keys()) - {"target"}
    return Shots(
        station=np.repeat(texts(setup.station for setup in setups), sizes),
        target=texts(shot.target for shot in rows),
        setup=np.repeat(np.arange(len(setups)), sizes),
        **{name: np.array([getattr(shot, name) for shot in rows]) for name in plain},
    )


def _plan(positions: Array) -> Array:
    return np.asarray(positions[:, 1] + 1j * positions[:, 0])


@attrs.frozen(eq=False)
class _Comparison:
    """For each shot: where it puts the instrument, and where the file does."""

    implied: Array
    implied_height: Array
    station: Array
    station_height: Array
    reach: Array
    range_gap: Array
    """The stored horizontal distance less the measured one."""
    fits_turned: Array
    """Whether it fits once its round's turn of the circle is allowed for."""
    scale: float

    @cached_property
    def tolerance(self) -> Array:
        return _PLAN + _PER_METRE * self.reach

    @cached_property
    def height_tolerance(self) -> Array:
        return np.asarray(self.tolerance + _CURVATURE * self.reach**2)

    @property
    def gap(self) -> Array:
        return np.asarray(abs(self.implied - self.station))

    @property
    def height_gap(self) -> Array:
        return np.asarray(abs(self.implied_height - self.station_height))

    @property
    def misfits(self) -> int:
        return int((self.gap > self.tolerance + _SUPERSEDED).sum())


def _orientations(setups: list[Setup], setup: Array, stored: Array, polar: Array) -> Array:
    """The file's own for each set-up, unless most of its shots agree on another."""
    rows = np.flatnonzero(np.isfinite(stored) & np.isfinite(polar))
    group, stored, polar = setup[rows], stored[rows], polar[rows]
    turns = np.angle(stored * polar.conj())
    first = np.zeros(len(setups))
    first[group] = turns
    fitted = first + group_medians(group, wrap(turns - first[group]), len(setups))
    given = np.array([each.orientation for each in setups])

    def fits(orientation: Array) -> Array:
        gap = abs(stored - polar * np.exp(1j * orientation[group]))
        return np.bincount(group, gap < _PLAN + _PER_METRE * abs(polar), len(setups))

    better = fits(fitted) > np.maximum(fits(given), np.bincount(group, None, len(setups)) / 2)
    return np.asarray(np.where(np.isnan(given) | better, fitted, given))


def _compare(
    setups: list[Setup],
    shots: Shots,
    targets: Array,
    turns: Array | float = 0.0,
    *,
    mirrored: bool = False,
) -> _Comparison:
    """An instrument may or may not allow for the `turns` of the circle, so either way counts."""
    stations = np.array([setup.position for setup in setups])[shots.setup]
    zenith = shots.zenith_angle
    reach = shots.slope_distance * abs(np.sin(zenith))
    reach = np.where(np.isnan(reach), shots.distance, reach)
    rise = reach / np.tan(np.where(zenith == 0, np.nan, zenith)) * np.sign(np.sin(zenith))
    rise += shots.from_height - shots.to_height
    rise = np.where(np.isnan(zenith), shots.height_difference, rise)
    stored = _plan(targets) - _plan(stations)
    ratios = (abs(stored) / np.where(reach > 10, reach, np.nan)) - 1
    ratios = ratios[np.isfinite(ratios)]
    scale = float(np.median(ratios)) if len(ratios) else 0.0
    scale = scale if _PER_METRE / 4 < abs(scale) < _GRID_SCALE else 0.0
    bearing, sense = shots.direction + np.pi * (zenith > np.pi), -1j if mirrored else 1j
    polar, turned = (reach * (1 + scale) * np.exp(sense * (bearing + by)) for by in (0.0, turns))
    zero = _orientations(setups, shots.setup, np.where(turns == 0, stored, np.nan), polar)
    zero = np.where(np.isnan(zero), _orientations(setups, shots.setup, stored, turned), zero)
    polar, turned = np.exp(1j * np.nan_to_num(zero))[shots.setup] * [polar, turned]
    return _Comparison(
        _plan(targets) - np.where(abs(stored - turned) < abs(stored - polar), turned, polar),
        targets[:, 2] - rise,
        _plan(stations),
        stations[:, 2],
        reach,
        abs(stored) - reach,
        abs(stored - turned) <= _PLAN + _PER_METRE * reach,
        scale,
    )


def _runs(values: Array, tolerance: Array, targets: Array, rows: range) -> Iterator[list[int]]:
    """Stretches of shots that agree on a value, by two targets at least."""
    run: list[int] = []
    for row in (*(row for row in rows if np.isfinite(values[row])), None):
        if run and (
            row is None or abs(values[row] - values[run[0]]) > tolerance[row] + tolerance[run[0]]
        ):
            if len(set(targets[run])) > 1:
                yield run
            run = []
        run += [] if row is None else [row]


def _changes(
    values: Array, recorded: complex, tolerance: Array, targets: Array, rows: range
) -> Iterator[tuple[list[int], complex]]:
    """The shots from each lasting change of a value on, and the size of that change."""
    starts, current = [], recorded
    for run in _runs(values, tolerance, targets, rows):
        value = values[run].mean()
        limit = 2 * tolerance[run].min() + _SUPERSEDED * (run[0] == rows[0])
        if abs(value - current) > limit:
            starts.append((run[0], value - current))
        current = value
    ends = [*(start for start, _ in starts[1:]), rows.stop]
    for (start, change), end in zip(starts, ends, strict=False):
        yield list(range(start, end)), change


def _split_at_moves(
    log: Log, setup: Setup, rows: range, shots: Shots, found: _Comparison, explained: Array
) -> list[Setup]:
    """Report where the instrument moved or changed its height, and start a set-up there."""
    remedy = "add a station record, or mend the table that `ausgleich convert` writes"
    first, cuts = rows[0], {rows[0]}
    for moved, change in _changes(
        found.implied, found.station[first], found.tolerance, shots.target, rows
    ):
        place = found.implied[moved[0]]
        effect = (
            f"taken from {setup.station}, they are"
            if setup.station
            else "as one set-up they would be"
        )
        log.say(
            f"the instrument moved without a record: the coordinates stored in "
            f"{span(shots.line[moved].tolist())} put it at east {place.imag:.3f}, north "
            f"{place.real:.3f} m, and {effect} {abs(change):.3f} m off; {remedy}",
            int(shots.line[moved[0]]),
            "setup",
        )
        cuts.add(moved[0])
        explained[moved] = True
    heights = found.implied_height, found.station_height[first], found.height_tolerance
    for raised, change in _changes(*heights, shots.target, rows):
        if raised[0] == first or raised[0] not in cuts:
            log.say(
                f"the heights stored in {span(shots.line[raised].tolist())} need an instrument or "
                f"target height that is {abs(change):.3f} m off the recorded one; {remedy}",
                int(shots.line[raised[0]]),
                "heights",
            )
        cuts.add(first if setup.station else raised[0])
        explained[raised] = True
    parts = []
    for start, end in zip(sorted(cuts), [*sorted(cuts)[1:], rows.stop], strict=True):
        part = attrs.evolve(setup, shots=setup.shots[start - first : end - first])
        part.backsight = setup.backsight if start == first else None
        place = found.implied[start]
        if setup.station is None and (start > first or math.isnan(setup.position[0])):
            part.position = place.imag, place.real, found.implied_height[start]
        parts.append(part)
    return parts


def drop_needless_corrections(log: Log, setups: list[Setup]) -> None:
    """Some programs note prism constant and weather, and have applied them too."""
    recorded = as_columns(setups)
    rows = recorded.distance_correction != 0
    if not rows.any():
        return
    bare = attrs.evolve(recorded, distance_correction=np.zeros(len(rows)))
    shots = [shot for setup in setups for shot in setup.shots]
    targets, scale = np.array([shot.stored for shot in shots]), np.array([s.scale for s in shots])
    found = [_compare(setups, each.corrected(), targets) for each in (recorded, bare)]
    gaps = [np.minimum(abs(f.range_gap), abs(f.range_gap - f.reach * (scale - 1))) for f in found]
    rows &= np.isfinite(gaps[0])
    if rows.any() and np.median(gaps[1][rows]) < 0.001 < np.median(gaps[0][rows]) / 2:
        for shot in shots:
            shot.distance_correction = 0.0
        log.corrections.clear()
        log.state("the stored coordinates show that the distances are corrected; nothing is added")


def _summarise(log: Log, shots: Shots, found: _Comparison, explained: Array) -> None:
    gap, height_gap = np.nan_to_num(found.gap), np.nan_to_num(found.height_gap)
    off = ((gap > found.tolerance) | (height_gap > found.height_tolerance)) & ~explained
    if (fit := np.isfinite(found.gap) & ~off & ~explained).any():
        scale = f", at a scale of {1 + found.scale:.6f} that is not applied" * bool(found.scale)
        log.state(
            f"the stored coordinates of {fit.sum()} shot(s) follow from the readings within "
            f"{gap[fit].max():.4f} m in plan and {height_gap[fit].max():.4f} m in height{scale}"
        )
    off &= ~np.isin(shots.line, list(log.source.table.excluded_lines))
    if off.any():
        lines = shots.line[off][np.argsort(-np.maximum(gap, height_gap)[off], kind="stable")]
        log.say(
            f"{off.sum()} shot(s) miss the stored coordinates, by up to {gap[off].max():.3f} m in "
            f"plan and {height_gap[off].max():.3f} m in height (worst first: line "
            f"{listed(lines.tolist(), 6)}); the readings are used",
            int(lines[0]),
        )


def _mark_turned_back(setups: list[Setup], turns: Turns, found: _Comparison) -> None:
    """Shots after a turned round are taken on its zero, but the file may have them on the first."""
    shots = [shot for setup in setups for shot in setup.shots]
    for row in np.flatnonzero((turns.last_shown >= 0) & ~found.fits_turned).tolist():
        shot, gap = shots[row], abs(found.implied[row] - found.station[row])
        has_left_set = shots[turns.last_shown[row]].is_of_a_set and not shot.is_of_a_set
        if has_left_set or gap <= found.tolerance[row]:
            shot.turn_back = abs(turns.angle[row])


def _mark_misses(
    setups: list[Setup],
    points: Mapping[str, tuple[int, Position]],
    found: _Comparison,
    explained: Array,
) -> None:
    """Stored coordinates speak against a shot if they agree with others of its set-up.

    Those of stations and backsights may be dummies, and heights that were keyed in a design.
    """
    shots = [shot for setup in setups for shot in setup.shots]
    setup = np.repeat(np.arange(len(setups)), [len(each.shots) for each in setups])
    marks = {name for each in setups for name in (each.station, each.shots[0].target)}

    def missed(gap: Array, tolerance: Array) -> list[int]:
        has_witness = np.bincount(setup, gap <= tolerance)[setup] > 0
        rows = np.flatnonzero((gap > tolerance + _UNEXPLAINED) & has_witness & ~explained).tolist()
        return [row for row in rows if shots[row].target not in marks or _has_own(shots[row])]

    gap = found.gap
    along = abs(found.range_gap - found.scale * found.reach)
    for row in missed(gap, found.tolerance):
        shot, is_along = shots[row], along[row] > gap[row] / 2
        shot.miss_along, shot.miss_across = gap[row] * is_along, gap[row] * (not is_along)
    gap = found.height_gap
    for row in missed(gap, found.height_tolerance):
        shot = shots[row]
        line, position = (math.inf, shot.stored) if _has_own(shot) else points[shot.target]
        # A job in the plane stores heights of 0.
        shot.miss_up = gap[row] if line > shot.line and position[2] else 0.0


def _has_own(shot: Shot) -> bool:
    return not all(map(math.isnan, shot.stored))


def _targets(
    setups: list[Setup], points: Mapping[str, tuple[int, Position]]
) -> tuple[Array, Array]:
    """For each shot, the coordinates stored with it, and those or else the ones of its target."""
    shots = [shot for setup in setups for shot in setup.shots]
    own = np.array([shot.stored for shot in shots])
    named = np.array([points.get(shot.target, (0, NOWHERE))[1] for shot in shots])
    return own, np.where(np.isnan(own).all(axis=1, keepdims=True), named, own)


def _fits_mirrored(setups: list[Setup], points: Mapping[str, tuple[int, Position]]) -> bool:
    """Whether the stored coordinates fit far better with their axes swapped."""
    shots, targets = as_columns(setups).corrected(), _targets(setups, points)[1]
    if _compare(setups, shots, targets).misfits < 2:
        return False
    compare = partial(_compare, setups, shots, targets, find_turns(shots).angle)
    plain = compare().misfits
    return plain >= 2 and compare(mirrored=True).misfits < plain / 4


def shown_scale(setups: list[Setup], points: Mapping[str, tuple[int, Position]]) -> float:
    """The factor from the readings to the stored coordinates; 1 unless several targets agree."""
    own, targets = _targets(setups, points)
    if np.isnan(targets).all():
        return 1.0
    shots = as_columns(setups).corrected()
    found = _compare(setups, shots, targets)
    rows = np.flatnonzero(np.isfinite(found.range_gap) & (found.reach > 10))
    if not len(rows):
        return 1.0
    rows = rows[found.reach[rows] >= np.median(found.reach[rows]) / 2]
    gap, reach = found.range_gap[rows], found.reach[rows]
    effect = np.median(gap / reach) * reach
    shows = abs(effect) > 2 * _ROUNDING
    fits = shows & (abs(gap - effect) <= _ROUNDING + _SCALE_VARIES * abs(effect))
    # Coordinates that do not stand with their shot may be control, which fits by chance.
    fewest = 2 if np.isfinite(own[rows[fits], 0]).all() else 3
    if len(set(shots.target[rows[fits]])) < fewest or fits.sum() <= shows.sum() / 2:
        return 1.0
    excess = float(gap[fits].sum() / reach[fits].sum())
    return round(1 + excess, 6) if abs(excess) < _GRID_SCALE else 1.0


def check_stored(
    log: Log, setups: list[Setup], points: Mapping[str, tuple[int, Position]], on_the_spot: bool
) -> list[Setup]:
    """Compare and report; returns the set-ups, split where the instrument moved."""
    own, targets = _targets(setups, points)
    has_sets = any(shot.is_of_a_set for setup in setups for shot in setup.shots)
    if np.isnan(targets).all() and not has_sets:
        return setups
    if _fits_mirrored(setups, points):
        log.say(
            "the stored coordinates are the mirror image of what the readings give: their axes "
            "are swapped, or the circle counts anticlockwise. Directions are taken as clockwise; "
            f"if they are, add `accept: [axes]`. {TO_THE_LEFT}",
            setups[0].shots[0].line,
            "axes",
        )
        return setups
    shots = as_columns(setups).corrected()
    turns = find_turns(shots)
    explained, parts, start = np.zeros(len(shots), dtype=bool), [], 0
    if on_the_spot:
        # An unnamed station is the instrument's axis.
        unnamed = np.array([setup.station is None for setup in setups])[shots.setup]
        heights = np.where(unnamed & np.isnan(shots.from_height), 0.0, shots.from_height)
        found = _compare(setups, attrs.evolve(shots, from_height=heights), own)
        for setup in setups:
            rows = range(start, start := start + len(setup.shots))
            parts += _split_at_moves(log, setup, rows, shots, found, explained)
    found = _compare(setups, shots, targets, turns.angle)
    _summarise(log, shots, found, explained)
    _mark_turned_back(setups, turns, found)
    _mark_misses(setups, points, found, explained)
    return parts or setups
