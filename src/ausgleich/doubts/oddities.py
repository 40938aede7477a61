"""Entries that the book itself speaks against, in rows that nothing checks."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, joint_codes
from ..units import ANGLE, LENGTH, SUFFIXES
from ..view.figures import Doubt
from .evidence.effects import FIRM, MATTERS, Cause, Effects
from .evidence.raised import KEYS, Raised, book_setups
from .evidence.sights import VERTICAL, Sights, described, rows_of, terms_of
from .unsure import missed_coordinates, unsure_directions

_IMPOSSIBLE_HEIGHT, _FINEST_LEVELLING = 10.0, 2e-6  # m
_USUAL_ANTENNA = (0.5, 5.0)  # m
_FARTHEST_SHOT = 5000.0  # m
_STEEP, _FLAT = np.radians(15), np.radians(45)


def _unchecked_sights(effects: Effects, rows: Array, *geometries: str) -> Array:
    """Those of these rows that nothing checks but their own repeats."""
    if not len(rows):
        return rows
    sights = Sights.of(effects.network, effects.table, *geometries)
    own = np.isin(sights.rows, rows)
    rows = sights.rows[own]
    return np.asarray(
        rows[effects.unchecked(rows, joint_codes(sights.station, sights.target)[own])]
    )


def _lone_heights(raised: Raised, station: Array, is_one_setup: Array) -> tuple[Array, Array]:
    """The rows of the one sight whose instrument height differs from the rest of its set-up."""
    heights = raised.heights[:, 0]
    sights = np.unique(joint_codes(station, raised.points[:, 1], heights), return_index=True)[1]
    codes = joint_codes(station, heights)
    alike, seen = np.bincount(codes[sights])[codes], np.bincount(station[sights])[station]
    usual = np.zeros(station.max() + 1)
    usual[station[alike > 1]] = heights[alike > 1]
    odd = (alike == 1) & (seen > 2) & is_one_setup & (heights != 0)
    odd &= np.isin(station, station[(alike > 1) & (alike == seen - 1)])
    return odd, usual[station] - heights


def _split_sights(raised: Raised) -> tuple[Array, Array]:
    """A sight of one distance and one vertical angle, whose two rows have other heights."""
    codes, rise = joint_codes(*raised.points.T), np.diff(raised.heights, axis=1)[:, 0]
    gap = np.bincount(codes, rise)[codes] - 2 * rise
    return (np.bincount(codes)[codes] == 2) & (np.abs(gap) > 1e-9), gap


def _unchecked_heights(effects: Effects, raised: Raised, odd: Array, end: int) -> Array:
    """Those of the odd rows whose height at this end nothing checks."""
    loose = odd & ~effects.reliability.checked[raised.rows]
    if odd.any():
        groups = joint_codes(raised.points[odd, end], raised.heights[odd, end])
        loose[odd] |= effects.unchecked(raised.rows[odd], groups, raised.slopes[odd, end])
    return np.asarray(loose)


def _odd_heights(effects: Effects, unchecked: Array) -> Iterator[Cause]:
    if not (raised := Raised.of(effects)):
        return
    table, display = effects.table, effects.display
    tall = np.abs(raised.heights) >= _IMPOSSIBLE_HEIGHT
    at_station, at_target = (_unchecked_heights(effects, raised, tall[:, e], e) for e in (0, 1))
    if (odd := at_station | at_target).any():
        size = display.amount(float(np.abs(raised.heights[odd]).max()), LENGTH)
        message = f"{described(table, raised.rows[odd])}: an instrument or a target stands {size}"
        yield Cause(Doubt("heights", f"{message} from its mark. Check the unit."), raised.rows[odd])
        return
    sights = Sights.of(effects.network, table, "direction")
    first = np.unique(sights.circle, return_index=True)[1]
    circles = np.bincount(sights.station[first], minlength=len(effects.network.ids))
    vertical = np.isin(raised.rows, rows_of(effects.network, table, *VERTICAL))
    station, setup = raised.points[:, 0], book_setups(effects)[raised.rows]
    # A book tells its set-ups apart, however many rounds and zeros each has.
    booked = (setup >= 0) & (circles[station] > 1)
    homes = joint_codes(station, np.where(booked, setup + 1, 0))
    lone, usual = _lone_heights(raised, homes, booked | (circles[station] <= 1))
    for link in table.books:
        # In an instrument's file, a height changes only by a record that says so.
        if link.data.entry.format != "table":
            lone &= ~np.isin(raised.rows, link.rows)
    split, gap = _split_sights(raised)
    for end, odd, change, words in (
        (0, _unchecked_heights(effects, raised, lone, 0), usual, "the other sights of its station"),
        (1, split & unchecked[raised.rows] & vertical, gap, "the other row of its sight"),
    ):
        if odd.any():
            effect = effects.of(raised.rows[odd], (change * raised.slopes[:, end])[odd])
            if (shift := effects.shift(effect.hidden)).sigmas > 2 * MATTERS:
                message = (
                    f"{described(table, effect.rows)} has other heights than {words}, and nothing "
                    f"checks it. Theirs would move {shift.words}. Check `{'` and `'.join(KEYS)}`."
                )
                yield Cause(Doubt("heights", message), effect.rows)


def _antenna_remedy(number: float) -> str:
    """`number` is the height as it would stand bare in the config."""
    for unit in ("cm", "mm"):
        if _USUAL_ANTENNA[0] <= number * SUFFIXES[unit][1] <= _USUAL_ANTENNA[1]:
            return (
                f"If it is {number:g} {unit}, write `{unit}` after each height, or `[{unit}]` in "
                "their header."
            )
    return "Check the unit."


def _tall_antennas(effects: Effects) -> Iterator[Cause]:
    """An antenna may stand on a mast, if the other rows bear that out."""
    table = effects.table
    for key in KEYS:
        change, firsts, tallest = np.zeros(len(table)), [], 0.0
        for number, term in terms_of(effects.network, "vector"):
            constants = effects.system.calls[number].constants
            heights = np.broadcast_to(constants.get(key, 0.0), len(term.rows))
            tall = (np.abs(heights) >= _IMPOSSIBLE_HEIGHT) & table.active[term.rows].any(axis=1)
            if tall.any():
                lowered = {**constants, key: np.where(tall, 0.0, heights)}
                change[term.rows] = effects.predicted_change(number, constants=lowered)
                firsts.append(term.rows[tall, 0])
                tallest = max(tallest, float(np.abs(heights[tall]).max()))
        if not len(rows := np.flatnonzero(change * table.active)):
            continue
        if (effect := effects.of(rows, change[rows])).loss < FIRM**2:
            message = (
                f"{described(table, np.concatenate(firsts))}: by its `{key}` an antenna stands "
                f"{effects.display.amount(tallest, LENGTH)} from its mark, and nothing bears that "
                f"out. {_antenna_remedy(tallest / effects.display.units.factor(LENGTH))}"
            )
            yield Cause(Doubt("heights", message), rows, max(0.0, -effect.loss))


def _lone_elevations(effects: Effects) -> Iterator[Cause]:
    """A few sights almost straight up, each with a horizontal angle, among flat ones."""
    network, table = effects.network, effects.table
    rows = rows_of(network, table, "zenith_angle")
    value = table.value[rows]
    steep = np.cos(value) > np.cos(_STEEP)
    if not 0 < steep.sum() <= len(rows) / 4 or np.any(np.cos(value[~steep]) > np.cos(_FLAT)):
        return
    aimed = {
        line
        for _, term in terms_of(network, "direction", "angle", "azimuth")
        for station, *targets in [term.points.values()]
        for target in targets
        for line in zip(station.tolist(), target.tolist(), strict=True)
    }
    rows = rows[steep & (value != 0) & (table.line[rows] > 0)]
    sights = Sights.of(network, table, "zenith_angle")
    is_aimed = [line in aimed for line in zip(sights.station, sights.target, strict=True)]
    rows = np.intersect1d(rows, sights.rows[is_aimed])
    if len(rows := _unchecked_sights(effects, rows, "zenith_angle")):
        size = effects.display.amount(float(table.value[rows[0]]), ANGLE)
        message = (
            f"{described(table, rows)} reads {size}, almost straight up among flat sights, and "
            "nothing checks it. If it counts from the horizon, enter a quarter turn less that "
            "angle; if the sight is that steep, add `accept: [axes]`."
        )
        yield Cause(Doubt("axes", message), rows)


def unchecked_oddities(effects: Effects) -> Iterator[Cause]:
    network, table = effects.network, effects.table
    yield from unsure_directions(effects)
    yield from missed_coordinates(effects)
    unchecked = table.active & ~effects.reliability.checked[: len(table)]
    # Radians from Python may run on, but no circle in a config reads two turns.
    angles = rows_of(network, table, "direction", "angle", "azimuth", *VERTICAL)
    stated = effects.display.units.angle is not None
    angles = angles[unchecked[angles] & (stated | (table.line[angles] > 0))]
    if len(rows := angles[np.abs(table.value[angles]) > 4 * np.pi]):
        size = effects.display.amount(float(table.value[rows[0]]), ANGLE)
        message = f"{described(table, rows)} reads {size}, which is over two turns, and nothing "
        yield Cause(Doubt("units", f"{message}checks it. Check its decimal mark and unit."), rows)
    legs = rows_of(network, table, "height_difference")
    legs = legs[unchecked[legs] & ~table.exact[legs] & (table.line[legs] > 0)]
    if len(rows := legs[table.sigma[legs] < _FINEST_LEVELLING]):
        size = effects.display.amount(float(table.sigma[rows].min()), LENGTH)
        message = f"no level reaches a sigma of {size}: {described(table, rows)}. A bare sigma has "
        yield Cause(Doubt("sigma", f"{message}the unit of its value; write its own."), rows)
    lengths = rows_of(network, table, "distance", "slope_distance")
    if len(lengths) > 3:
        longest = max(_FARTHEST_SHOT, 50 * float(np.median(table.value[lengths])))
        rows = lengths[table.value[lengths] > longest]
        if len(rows := _unchecked_sights(effects, rows, "distance", "slope_distance")):
            message = f"{described(table, rows)} is fifty times as long as most, and nothing checks"
            yield Cause(Doubt("units", f"{message} it. Check its decimal mark and unit."), rows)
    yield from _lone_elevations(effects)
    yield from _odd_heights(effects, unchecked)
    yield from _tall_antennas(effects)


def mirrored_heights(effects: Effects) -> Iterator[Cause]:
    """Levelling with every sign wrong closes as well as ever, but not with the heights given."""
    network, rows = effects.network, rows_of(effects.network, effects.table, "height_difference")
    if not len(rows) or network.frame.geocentric:
        return
    given, found = (network.coordinates(state)[:, 2] for state in (network.given, effects.state))
    known = np.isfinite(given) & network.coordinates(network.touched(effects.table.active))[:, 2]
    if known.sum() > 2 and np.ptp((found + given)[known]) < 0.1 * np.ptp((found - given)[known]):
        size = effects.display.amount(float(np.abs(found - given)[known].max()), LENGTH)
        message = (
            f"the adjusted heights mirror the rough ones that were given, and are up to {size} "
            "from them. A height difference is `to` less `from`; check its sign."
        )
        yield Cause(Doubt("axes", message), rows)
