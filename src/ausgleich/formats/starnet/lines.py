"""From the data lines to records. Traverses, sets and vectors reach over several lines."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from ...errors import InputError, quoted, unknown
from ...notation import parse_number
from .fields import FREE, MISSING, SYMBOLS, Fields
from .records import (
    ANGLE,
    ANGULAR,
    AZIMUTH,
    DIRECTION,
    LEVEL,
    LEVELLING,
    RISE,
    SLOPE,
    ZENITH,
    Baseline,
    Coordinates,
    Records,
    Shot,
)

_DISTANCE, _VERTICAL = "any distance", "any vertical"
_SIGHT = (_DISTANCE, _VERTICAL)
_SHOTS = {
    "A": (3, (ANGLE,)),
    "D": (2, (_DISTANCE,)),
    "V": (2, (_VERTICAL,)),
    "B": (2, (AZIMUTH,)),
    "DV": (2, _SIGHT),
    "M": (3, (ANGLE, *_SIGHT)),
    "BM": (2, (AZIMUTH, *_SIGHT)),
    "SS": (3, (ANGLE, *_SIGHT)),
}
_COORDINATES = ("C", "CH", "P", "PH", "E", "EH")
_SETS, _TRAVERSES, _VECTORS = ("DB", "DN", "DM", "DE"), ("TB", "T", "TE"), ("G0", "G1", "G2", "G3")
_CODES = (*_COORDINATES, *_SHOTS, "L", *_SETS, *_TRAVERSES, *_VECTORS)


def _count(words: Sequence[str], allowed: Sequence[int], form: str) -> None:
    if len(words) not in allowed:
        raise InputError(
            f"this line has {len(words)} items after its code; expected {form}. A description "
            "begins with '"
        )


def _coordinates(fields: Fields, code: str, words: list[str]) -> Coordinates:
    if code[0] == "E":
        _count(words, (2, 3), "a station, its elevation and perhaps a standard error")
        axes = [2]
    else:
        _count(words, (3, 4, 5, 7), "a station, its coordinates, and all standard errors or none")
        if len(words) == 5 and words[3] not in SYMBOLS and fields.mode.dimensions != 2:
            if fields.mode.dimensions is not None:
                raise InputError("give three standard errors or none, or set .2D before this line")
            fields.questions.ask("adjustment", fields.place)
        east_first = code[0] == "C" and fields.option("coordinate_order") == "EN"
        axes = ([0, 1] if east_first else [1, 0]) + [2] * (len(words) in (4, 7))
    if marks := [word for word in words[1 : 1 + len(axes)] if word in SYMBOLS]:
        raise InputError(
            f"{quoted(marks[0])} stands where a coordinate belongs. Each coordinate needs its own "
            "mark or standard error, after all of them: `! !` fixes a position, and `! ! !` one "
            "with its elevation"
        )
    values, sigmas = [math.nan] * 3, [FREE] * 3
    for axis, word in zip(axes, words[1:], strict=False):
        values[axis] = (fields.geographic if code[0] == "P" and axis < 2 else fields.length)(word)
    for axis, word in zip(axes, words[1 + len(axes) :], strict=False):
        sigma = fields.sigma(word, angular=False)
        sigmas[axis] = FREE if sigma is None else sigma
    if code[0] == "P" and fields.option("longitude") == "west":
        values[0] = -values[0]
    return Coordinates(
        fields.name(words[0]),
        fields.place,
        (values[0], values[1], values[2]),
        (sigmas[0], sigmas[1], sigmas[2]),
        code[0] == "P",
        code[1:] == "H" or fields.mode.ellipsoidal,
    )


def _kinds(fields: Fields, asked: Sequence[str]) -> list[str]:
    """What the values of a line are, in its format."""
    dimensions = fields.mode.dimensions
    if _DISTANCE not in asked and _VERTICAL not in asked:
        return [*asked]
    if dimensions is None:
        fields.questions.ask("adjustment", fields.place)
    if dimensions != 3 and asked[0] != _VERTICAL and tuple(asked) != _SIGHT:
        return [LEVEL if kind == _DISTANCE else kind for kind in asked if kind != _VERTICAL]
    level = fields.option("vertical") == RISE
    meant = {_DISTANCE: LEVEL if level else SLOPE, _VERTICAL: RISE if level else ZENITH}
    return [meant.get(kind, kind) for kind in asked]


def _shot(
    fields: Fields, stations: tuple[str, ...], asked: Sequence[str], words: list[str]
) -> Shot:
    kinds, shot = _kinds(fields, asked), Shot(fields.place, fields.mode, stations)
    if words and "/" in words[-1]:
        shot.heights, words = fields.heights(words[-1]), words[:-1]
        shot.has_heights = True
    if len(words) not in (len(kinds), 2 * len(kinds)):
        raise InputError(
            f"expected {', '.join(kinds).replace('_', ' ')}, then all their standard errors or "
            f"none, and perhaps HI/HT, but found {len(words)} value(s); check .2D, .3D and .DELTA"
        )
    for kind, word, sigma in zip(kinds, words, [*words[len(kinds) :], *"&&&"], strict=False):
        if word == MISSING:
            continue
        parse = {AZIMUTH: fields.bearing}.get(kind, fields.angle)
        shot.values[kind] = (parse if kind in ANGULAR else fields.length)(word)
        if (stated := fields.sigma(sigma, angular=kind in ANGULAR, written=word)) is not None:
            shot.sigmas[kind] = stated
    if not 0 <= shot.values.get(ZENITH, 0.0) <= math.tau:
        raise InputError("a zenith angle lies between 0 and a full turn; check .DELTA")
    return shot


def _levelled(fields: Fields, words: list[str]) -> Shot:
    _count(words, (3, 4), "From-To, the difference, the length or turns, and perhaps a sigma")
    shot = Shot(fields.place, fields.mode, fields.stations(words[0], 2))
    shot.values[LEVELLING] = fields.length(words[1])
    if words[2] != MISSING:
        shot.length = parse_number(words[2])
    if words[3:] and (sigma := fields.sigma(words[3], angular=False)) is not None:
        shot.sigmas[LEVELLING] = sigma
    return shot


@attrs.define
class _Traverse:
    begin: Fields
    back: str | float | None
    """The station behind the latest one, or the fixed bearing there; None for bearings of a map."""
    leg: Shot | None = None
    """The latest line, which waits for the name of its target."""


def on_fixed_bearing(shot: Shot, bearing: float, sense: int) -> None:
    """An angle between a fixed bearing and a station is an azimuth of that station."""
    if ANGLE in shot.values:
        shot.turn = shot.values.pop(ANGLE)
        shot.values = {AZIMUTH: (bearing + sense * shot.turn) % math.tau} | shot.values
    if ANGLE in shot.sigmas:
        shot.sigmas[AZIMUTH] = shot.sigmas.pop(ANGLE)


@attrs.define
class LineReader:
    """The data lines of one file, with those that it includes."""

    records: Records
    _set: tuple[Fields, str] | None = None
    _traverse: _Traverse | None = None
    _baseline: Baseline | None = None

    def _direction(self, fields: Fields, code: str, words: list[str]) -> None:
        if code == "DB":
            self._set = fields, fields.name("".join(words[:1]))
            _count(words, (1,), "the station")
        elif self._set is None:
            raise InputError(f"{code} stands outside a set of directions; begin one with DB")
        elif code == "DE":
            self._set = None
        elif self._set[0].place.file != fields.place.file:
            raise InputError("a set of directions must stand in one file; move its DB here")
        else:
            stations = self._set[1], fields.name("".join(words[:1]))
            shot = _shot(fields, stations, (DIRECTION, *_SIGHT * (code == "DM")), words[1:])
            shot.set = self._set[0].place.line or 0
            self.records.shots.append(shot)

    def _begin_traverse(self, fields: Fields, words: list[str]) -> None:
        unended, self._traverse = self._traverse, _Traverse(fields, None)
        if unended:
            raise InputError(f"the traverse from {unended.begin.place} has no TE; end it first")
        if fields.mode.map_mode:
            return _count(words, (0,), "nothing in .MAPMODE")
        self._traverse.back = ""
        _count(words, (1,), "the backsight's station or bearing")
        self._traverse.back = (fields.bearing if fields.is_bearing(words[0]) else fields.name)(
            words[0]
        )

    def _arrive(self, traverse: _Traverse, station: str) -> None:
        if (leg := traverse.leg) is not None:
            leg.stations += (station,)
            traverse.back = None if traverse.back is None else leg.stations[0]
        traverse.leg = None

    def _leg(self, fields: Fields, traverse: _Traverse, station: str, words: list[str]) -> None:
        # A faulty line must not make the next one faulty too.
        traverse.leg, back = Shot(fields.place, fields.mode, (station,)), traverse.back
        stations = (station, back) if isinstance(back, str) else (station,)
        traverse.leg = _shot(fields, stations, (AZIMUTH if back is None else ANGLE, *_SIGHT), words)
        if isinstance(back, float):
            on_fixed_bearing(traverse.leg, back, 1)
        self.records.shots.append(traverse.leg)

    def _close(self, fields: Fields, back: str | float | None, words: list[str]) -> None:
        _count(words, (1, 3, 4), "the station, and perhaps an angle to a station or a bearing")
        if len(words) == 1:
            return
        if not isinstance(back, str):
            raise InputError("a closing angle needs a traverse of angles before it")
        shot = _shot(fields, (fields.name(words[0]), back), (ANGLE,), [words[1], *words[3:]])
        if fields.is_bearing(words[2]):
            on_fixed_bearing(shot, fields.bearing(words[2]), -1)
        else:
            shot.stations += (fields.name(words[2]),)
        self.records.shots.append(shot)

    def _traversed(self, fields: Fields, code: str, words: list[str]) -> None:
        if code == "TB":
            return self._begin_traverse(fields, words)
        if (traverse := self._traverse) is None:
            raise InputError(f"{code} stands outside a traverse; begin one with TB")
        station = fields.name("".join(words[:1]))
        self._arrive(traverse, station)
        if code == "T":
            return self._leg(fields, traverse, station, words[1:])
        self._traverse = None
        self._close(fields, traverse.back, words)

    def _begin_vector(self, fields: Fields, words: list[str]) -> None:
        # Vectors are in metres, whatever the project's unit.
        metric = attrs.evolve(fields, mode=attrs.evolve(fields.mode, length=1.0, multiplier=1.0))
        heights, form = (0.0, 0.0), fields.mode.vector_form
        if words and "/" in words[-1] and len(words) > 1:
            if fields.option("length") != 1.0 and any(metric.heights(words[-1])):
                raise InputError("a vector's HI/HT is read only in a job in meters; reduce it")
            heights, words = metric.heights(words[-1]), words[:-1]
        if form is None:
            raise InputError("say what G2 and G3 hold: .GPS WEIGHT COVARIANCE, or STDERRCORR")
        _count(words, (4, 7) if form == "STDERR" else (4,), "From-To and three differences")
        values = [*map(parse_number, words[1:])]
        stations = fields.stations(words[0], 2)
        self._baseline = Baseline(fields.place, fields.mode, stations, values[:3], heights)
        self.records.baselines.append(self._baseline)
        if values[3:]:
            self._weigh(self._baseline, "G2", values[3:])

    def _weigh(self, baseline: Baseline, code: str, values: list[float]) -> None:
        form = baseline.mode.vector_form
        if code == "G2":
            baseline.diagonal = values
            if min(values) <= 0:
                raise InputError("a vector's variances or standard errors must be positive")
            if form != "STDERR":
                return
        xy, xz, yz = values if code == "G3" else (0.0, 0.0, 0.0)
        matrix, diagonal = np.array([[1, xy, xz], [xy, 1, yz], [xz, yz, 1]]), baseline.diagonal
        if form == "COVARIANCE":
            np.fill_diagonal(matrix, diagonal)
        else:
            matrix *= np.outer(diagonal or 0.0, diagonal or 0.0)
        baseline.covariance, self._baseline = matrix, None

    def _vector(self, fields: Fields, code: str, words: list[str]) -> None:
        baseline = self._baseline
        if code in ("G0", "G1"):
            self._baseline = None
            if code == "G1":
                self._begin_vector(fields, words)
            if baseline:
                raise InputError("this vector lacks its G2 or G3; add them", baseline.place)
        elif baseline is None or (code == "G2") != (baseline.diagonal is None):
            raise InputError(f"{code} is out of place; a vector is G1, G2 and G3 in this order")
        else:
            _count(words, (3,), "three numbers")
            self._weigh(baseline, code, [*map(parse_number, words)])

    def read(self, fields: Fields, code: str, words: list[str]) -> None:
        if code in _COORDINATES:
            self.records.coordinates.append(_coordinates(fields, code, words))
        elif code in _SHOTS:
            count, kinds = _SHOTS[code]
            shot = _shot(fields, fields.stations("".join(words[:1]), count), kinds, words[1:])
            shot.is_side_shot = code == "SS"
            self.records.shots.append(shot)
        elif code == "L":
            self.records.shots.append(_levelled(fields, words))
        elif code in _SETS:
            self._direction(fields, code, words)
        elif code in _TRAVERSES:
            self._traversed(fields, code, words)
        elif code in _VECTORS:
            self._vector(fields, code, words)
        else:
            raise InputError(f"{unknown('or unsupported code', code, _CODES)}, or # for a comment")

    def end(self) -> None:
        for place, what, code in (
            (self._set and self._set[0].place, "set of directions", "DE"),
            (self._traverse and self._traverse.begin.place, "traverse", "TE"),
            (self._baseline and self._baseline.place, "vector", "G3"),
        ):
            if place:
                raise InputError(
                    f"the file ends within this {what}, so it may be cut off; copy it again, or "
                    f"add the {quoted(code)} line",
                    place,
                )
