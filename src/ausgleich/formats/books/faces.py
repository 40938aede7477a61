"""Both faces brought to one: collimation and index errors, face means and their spread."""

import attrs
import numpy as np

from ...arrays import (
    Array,
    factorize,
    group_means,
    group_medians,
    in_one_turn,
    joint_codes,
    optional,
    wrap,
)
from ...view.books import SetupFigures
from .book import Shots
from .rounds import Rounds

_ENOUGH_PAIRS = 3
_LARGEST, _LARGEST_IF_CHECKED = 1e-3, 1e-2
"""A larger error (rad) is no fault of the instrument, and is left to show as a blunder."""
_CLOSE = 3e-5  # rad
_STEEPEST = 0.02


def _near_first(codes: Array, angles: Array) -> Array:
    """The angles within half a turn of one with the same code, so that they can be averaged."""
    known, guide = ~np.isnan(angles), np.zeros(codes.max() + 1)
    guide[codes[known]] = angles[known]
    return np.asarray(guide[codes] + wrap(angles - guide[codes]))


def _trimmed_means(codes: Array, values: Array, count: int) -> Array:
    misses = np.abs(values - group_medians(codes, values, count)[codes])
    kept = misses <= np.maximum(6 * group_medians(codes, misses, count), _CLOSE)[codes]
    return group_means(codes[kept], values[kept], count)


@attrs.frozen(eq=False)
class AxisError:
    """A collimation or an index error, which the readings of the two faces show."""

    by_setup: Array
    """As each set-up's own pairs give it; NaN without any."""
    code: Array
    """For each shot, which of the book's errors acts on it; -1 if none is known."""
    factor: Array
    """For each shot, what one radian of the error adds to the reading in face one."""
    freed: Array
    """The readings in face one, without the error."""


def _axis_error(
    readings: Array, used: Array, factor: Array, pair: Array, setup: Array, sigma: float
) -> AxisError:
    """Set-ups with few pairs share one error if they agree, so that a blunder still stands out."""
    count, near = setup.max() + 1, _near_first(pair, readings)
    one, two = (
        group_means(pair, np.where(used & face, near, np.nan)) for face in (factor > 0, factor < 0)
    )
    paired = np.isfinite(one - two)
    errors = ((one - two) / 2 / group_means(pair, np.abs(factor)))[paired]
    homes = setup[np.unique(pair, return_index=True)[1]][paired]
    pairs, by_setup = np.bincount(homes, minlength=count), _trimmed_means(homes, errors, count)
    codes, few = np.arange(count), (pairs > 0) & (pairs < _ENOUGH_PAIRS)
    if few.any():
        misses = np.abs(by_setup[few] - np.median(by_setup[few])) * np.sqrt(2 * pairs[few])
        if np.median(misses) < 1.5 * sigma:
            codes[few] = codes[few][0]
    found = _trimmed_means(codes[homes], errors, count)
    checked = np.bincount(codes[homes], minlength=count) >= _ENOUGH_PAIRS
    known = (np.abs(found) < np.where(checked, _LARGEST_IF_CHECKED, _LARGEST))[codes]
    freed = readings - factor * np.where(known, found[codes], 0.0)[setup]
    return AxisError(by_setup, np.where(known, codes, -1)[setup], factor, freed)


class Faces:
    """`used` marks the shots that count. `sigmas` are those of a direction and a zenith angle."""

    def __init__(
        self, shots: Shots, rounds: Rounds, used: Array, sigmas: tuple[float, float]
    ) -> None:
        self._shots, self._rounds, self._used = shots, rounds, used & ~shots.orienting
        raised = np.nan_to_num(shots.to_height)
        self.sight = joint_codes(shots.setup, factorize(shots.target.tolist())[0], raised)
        """For each shot a number, which those to one target on one tripod or pole share."""
        self._pair = joint_codes(self.sight, rounds.round)
        sign = np.where(rounds.face_two, -1.0, 1.0)
        zenith = np.where(rounds.face_two, 2 * np.pi - shots.zenith_angle, shots.zenith_angle)
        direction = shots.direction - np.pi * rounds.face_two
        sine = np.nan_to_num(group_means(self.sight, np.sin(zenith)), nan=1.0)[self.sight]
        common = (self._pair, shots.setup)
        factor = sign / np.maximum(sine, _STEEPEST)
        self.collimation = _axis_error(
            direction, self._used & (sine > _STEEPEST), factor, *common, sigmas[0]
        )
        self.index = _axis_error(zenith, self._used, sign, *common, sigmas[1])
        self.direction = in_one_turn(self.collimation.freed)
        self.zenith_angle = np.clip(self.index.freed, 0.0, np.pi)

    def _round_means(self, values: Array) -> Array:
        return group_means(self._pair, np.where(self._used, values, np.nan))

    def _oriented(self, sight: Array, zero: Array, first_zero: Array) -> Array:
        """The mean direction of each sight in each round, with the rounds fitted to each other."""
        turned = _near_first(self.sight, self.direction + self._rounds.turn)
        means = self._round_means(turned)
        for _ in range(20):
            shifts = np.nan_to_num(group_means(zero, means - group_means(sight, means)[sight]))
            means = means - shifts[zero] + shifts[first_zero]
        return means

    def figures(self, file: str | None) -> tuple[tuple[SetupFigures, ...], dict[str, Array]]:
        """The set-ups, and the columns of the face means."""
        shots, rounds = self._shots, self._rounds
        pairs, sights, starts = (
            np.unique(codes, return_index=True)[1]
            for codes in (self._pair, self.sight, shots.setup)
        )
        sight, zero, home = self.sight[pairs], rounds.zero[pairs], shots.setup[sights]
        values = {
            "direction": self._oriented(sight, zero, rounds.zero[starts][shots.setup[pairs]]),
            "zenith_angle": self._round_means(self.zenith_angle),
            "slope_distance": self._round_means(shots.slope_distance),
            "distance": self._round_means(shots.distance),
        }
        means = {name: group_means(sight, column) for name, column in values.items()}
        sloping = np.isfinite(means["slope_distance"])[sight]
        values["distance"] = np.where(sloping, values.pop("slope_distance"), values["distance"])
        further_zeros = np.bincount(shots.setup[np.unique(rounds.zero, return_index=True)[1]]) - 1
        spreads = {}
        for name, column in values.items():
            squares = np.bincount(
                sight, np.nan_to_num(column - group_means(sight, column)[sight]) ** 2
            )
            dof = np.maximum(np.bincount(sight, np.isfinite(column)) - 1, 0)
            whole = np.bincount(home, dof)
            left = whole - further_zeros * (name == "direction")
            left = np.where(left > 0, left, np.nan)
            spreads[f"spread_{name}"] = np.sqrt(np.bincount(home, squares) / left)
            own = dof * (left / np.maximum(whole, 1))[home]
            means[f"spread_{name}"] = np.sqrt(squares / np.where(dof, own, np.nan))
        counts = np.bincount(self.sight, self._used).astype(int)
        shown = np.flatnonzero(counts > 1)
        shown = shown[np.argsort(sights[shown])]
        names = {"setup": home, "station": shots.station[sights], "target": shots.target[sights]}
        columns = names | {"shots": counts} | means | {"direction": in_one_turn(means["direction"])}
        taken = np.bincount(shots.setup, ~shots.orienting)
        made = np.bincount(shots.setup[np.unique(rounds.round, return_index=True)[1]])
        setups = tuple(
            SetupFigures(
                file=file,
                line=int(shots.line[first]),
                station=shots.station[first],
                shots=int(taken[number]),
                rounds=int(made[number]),
                collimation=optional(self.collimation.by_setup[number]),
                index_error=optional(self.index.by_setup[number]),
                **{name: optional(column[number]) for name, column in spreads.items()},
            )
            for number, first in enumerate(starts.tolist())
        )
        return setups, {name: column[shown] for name, column in columns.items()}
