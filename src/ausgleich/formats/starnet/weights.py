"""Standard errors as the program forms them: every reading has a centring error of its own."""

import math
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError, Place
from ...notation import Sigma, SigmaPart
from ..config.fieldbooks.instruments import Instrument
from .fields import FIXED, FREE
from .options import Questions
from .project import DEFAULT, Project, VectorWeights
from .records import ANGLE, ANGULAR, AZIMUTH, DIRECTION, LEVEL, LEVELLING, RISE, SLOPE, ZENITH, Shot

_ROUGH = 1.5
"""Entered coordinates that miss a measured length by more than this factor are only dummies."""
_DUMMY = 1000.0
"""How many units of length away the program puts the end of a fixed bearing."""


def _pair(first: str, second: str) -> tuple[str, str]:
    return (first, second) if first < second else (second, first)


class Lengths:
    """Rough lengths of sights. The program takes them from the entered coordinates."""

    def __init__(self, places: Mapping[str, list[float]], shots: Iterable[Shot]) -> None:
        self.places = places
        self.measured: dict[tuple[str, str], float] = {}
        self.zeniths: dict[tuple[str, str], float] = {}
        for shot in shots:
            pair, values = _pair(*shot.ends), shot.values
            if ZENITH in values:
                self.zeniths.setdefault(pair, values[ZENITH])
            level = values.get(SLOPE, 0.0) * abs(math.sin(values.get(ZENITH, math.pi / 2)))
            if (level := values.get(LEVEL, level)) > 0:
                self.measured.setdefault(pair, level)

    def entered(self, first: str, second: str) -> float:
        """NaN where it is not known, as in the following."""
        if first not in self.places or second not in self.places:
            return math.nan
        return math.dist(self.places[first][:2], self.places[second][:2]) or math.nan

    def level(self, first: str, second: str) -> float:
        entered, measured = self.entered(first, second), self.measured.get(_pair(first, second))
        return entered if measured is None or 1 / _ROUGH < entered / measured < _ROUGH else measured

    def zenith(self, shot: Shot) -> float:
        return shot.values.get(ZENITH, self.zeniths.get(_pair(*shot.ends), math.pi / 2))

    def triangle(self, shot: Shot) -> tuple[float, float, float]:
        """The two sights of an angle, and the line between their targets."""
        at, back, fore = shot.stations
        first, second = self.level(at, back), self.level(at, fore)
        if first == self.entered(at, back) and second == self.entered(at, fore):
            return first, second, math.dist(self.places[back][:2], self.places[fore][:2])
        return first, second, _opposite(first, second, shot.values[ANGLE])


def _opposite(first: float, second: float, angle: float) -> float:
    return math.hypot(first - second * math.cos(angle), second * math.sin(angle))


@attrs.frozen
class Weigher:
    project: Project
    questions: Questions
    lengths: Lengths
    levelled: list[tuple[Place, float]] = attrs.Factory(list)
    """The lines of levels whose sigma has come from their length alone, with that length."""

    def _instrument(self, shot: Shot, key: str) -> Instrument | None:
        """None if it is asked for, or faulty. A library's instrument may leave out the levels."""
        instruments, name = self.project.instruments, shot.mode.instrument
        own = instruments.get(name)
        if own and key == LEVELLING and key not in own.readings:
            name = DEFAULT
        if name not in instruments:
            self.questions.ask("instrument", shot.place)
        return instruments.get(name)

    def _default(self, shot: Shot, kind: str, key: str, instrument: Instrument) -> float:
        readings, factor, length = instrument.readings, 1.0, math.nan
        if key == ANGLE and key not in readings and DIRECTION in readings:
            key, factor = DIRECTION, math.sqrt(2)
        if key not in readings:
            raise InputError(
                f"this line needs the standard error `{key}`, which the instrument in "
                f"{instrument.place} lacks; add it there, or write one on the line"
            )
        if kind == LEVELLING:
            if not shot.length > 0:
                raise InputError("a line of levels needs a positive length, or a standard error")
            unit = (shot.mode.length or 1.0) * shot.mode.multiplier
            by_turns = instrument.name in self.project.per_turn
            length = shot.length * (1000.0 if by_turns else unit)
            if not by_turns and not readings[key].has("constant", "bare"):
                self.levelled.append((shot.place, length))
        elif kind in (LEVEL, SLOPE):
            length = shot.values[kind]
        elif kind == RISE or readings[key].has("lateral"):
            length = self.lengths.level(*shot.ends)
        rule = readings[key]
        if shot.mode.propagates_ppm and kind in (LEVEL, SLOPE):
            scales = [SigmaPart(proportional=part.proportional) for part in rule.parts]
            rest = [attrs.evolve(part, proportional=0.0) for part in rule.parts]
            rule = Sigma((*rest, *scales), rule.quantity)
        return factor * float(rule.evaluate(np.zeros(1), np.array([length]), 1.0)[0])

    def _centring(self, shot: Shot, kind: str, setup: Mapping[str, float]) -> tuple[float, float]:
        """What it adds to the sigma, NaN if a length is not known; and its size at the targets."""
        own, target = setup["centring"], setup["target_centring"]
        plan, height = math.hypot(own, target), math.hypot(setup["height"], setup["target_height"])
        if kind in (LEVEL, RISE, LEVELLING):
            return {LEVEL: plan, RISE: height, LEVELLING: 0.0}[kind], 0.0
        if kind in (SLOPE, ZENITH):
            sine, cosine = (abs(f(self.lengths.zenith(shot))) for f in (math.sin, math.cos))
            if kind == SLOPE:
                return math.hypot(sine * plan, cosine * height), 0.0
            slope = shot.values.get(SLOPE) or self.lengths.level(*shot.ends) / max(sine, 1e-9)
            across = math.hypot(cosine * plan, sine * height)
            return across / slope, across
        if kind == ANGLE:
            first, second, between = self.lengths.triangle(shot)
        elif kind == AZIMUTH and shot.turn is not None:
            first, second = _DUMMY * (shot.mode.length or 1.0), self.lengths.level(*shot.ends)
            between = _opposite(first, second, shot.turn)
        else:
            return plan / self.lengths.level(*shot.ends), plan
        return math.hypot(between * own, first * target, second * target) / first / second, plan

    def sigma(self, shot: Shot, kind: str) -> tuple[float, float]:
        """The sigma, and the centring (m) that must wait until the points are placed."""
        stated = shot.sigmas.get(kind)
        if stated is not None and (stated in (FIXED, FREE) or not shot.mode.adds_centring):
            return stated, 0.0
        key = {SLOPE: LEVEL, AZIMUTH: AZIMUTH if shot.turn is None else ANGLE}.get(kind, kind)
        if (instrument := self._instrument(shot, key)) is None:
            return 1.0, 0.0
        sigma = stated or self._default(shot, kind, key, instrument)
        centring, size = self._centring(shot, kind, instrument.setup)
        if math.isnan(centring) and kind in ANGULAR:
            return sigma or math.nan, size
        # A default of zero is no constraint, but a missing sigma.
        return math.hypot(sigma, centring) or math.nan, 0.0


def vector_covariance(covariance: Array, weights: VectorWeights, horizon: Array) -> Array:
    """With the factors, and the centring of both ends; `horizon` has rows east, north and up."""
    factors, centring = (np.array(pair)[[0, 0, 1]] for pair in (weights.factor, weights.centring))
    local = horizon @ covariance @ horizon.T * np.outer(factors, factors)
    turned = horizon.T @ (local + np.diag(2 * centring**2)) @ horizon
    return np.asarray((turned + turned.T) / 2)
