"""The observations of a total station's book, with the errors that its set-ups share."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ....arrays import Array, texts
from ....errors import InputError, Place, listed
from ....model import Model, model_name
from ....models import Direction, Distance, HeightDifference, SlopeDistance, ZenithAngle
from ....models.unlevelled import UnlevelledDirection, UnlevelledZenithAngle
from ....notation import Sigma
from ....problem.links import EAST, NORTH, STATION, TARGET, UNBOUNDED, UP, Link, SharedErrors
from ....problem.table import EXCLUDED, ObservationTable, concatenate, make_table
from ....view.books import SetupFigures
from ...books.book import Remark, Shots, StationBook
from ...books.faces import AxisError, Faces
from ...books.rounds import find_rounds
from ...books.unsure import reduced_already, settled_faces, unsure_turns
from .instruments import Instrument

_DIRECTION, _ZENITH, _SLOPE, _LEVEL, _RISE = range(5)
_UNKNOWN = 10.0
"""The size of a collimation or an index error that nothing tells, in sigmas of a reading."""
_PLUMB = 1e-3


class StationRows:
    """`sense` is that of the frame's angles. In a plan, shots without readings get them all."""

    def __init__(
        self, book: StationBook, instrument: Instrument, sense: float, *, planned: bool
    ) -> None:
        self.shots, self.instrument, self.sense = book.shots, instrument, sense
        self.file, self.remarks = book.file or None, list[Remark]()
        shots = self.shots
        rounds = find_rounds(shots, each_round=instrument.levelled)
        self.rounds, self._either_face = settled_faces(shots, rounds)
        sigmas = instrument.angle_sigma("direction"), instrument.angle_sigma("zenith_angle")
        self.faces, self._sigmas = Faces(shots, self.rounds, ~shots.excluded, sigmas), sigmas
        self.values = np.column_stack(
            [
                sense * self.faces.direction % (2 * np.pi),
                self.faces.zenith_angle,
                np.where(np.isnan(shots.distance), shots.slope_distance, np.nan),
                shots.distance,
                shots.height_difference,
            ]
        )
        self.measured = np.isfinite(self.values)
        if planned:
            own = [key in instrument.readings for key in ("direction", "zenith_angle", "distance")]
            usual = [own[0], own[1], own[2] and own[1], own[2] and not own[1], False]
            self.measured[~self.measured.any(axis=1)] = usual
        self.shot, self.kind = np.nonzero(self.measured)
        """Of each row of the table."""
        self.remarks += self.rounds.remarks
        self._remark_on_readings(sigmas)

    def _say(self, shots: Array, message: str, code: str | None = None) -> None:
        if shots.any():
            line = int(self.shots.line[shots.argmax()])
            self.remarks.append(Remark(f"{shots.sum()} shot(s) {message}", line, code))

    def _remark_on_readings(self, sigmas: tuple[float, float]) -> None:
        shots, faces = self.shots, self.faces
        self._say(
            np.isfinite(shots.slope_distance + shots.distance),
            "have both distances and no zenith angle; the horizontal one is used",
        )
        upright = (shots.zenith_angle == 0) & np.isfinite(shots.direction) & ~shots.excluded
        self._say(
            upright,
            "have a direction, but a zenith angle of exactly 0, which is straight up (line "
            f"{listed(list(map(str, shots.line[upright])), 6)}). Enter the angle; if none was "
            "measured, leave it blank and give the horizontal distance, or list the line under "
            "`excluded_lines`. For a plumb sight, leave the direction blank",
            "heights",
        )
        errors = {"collimation": faces.collimation, "index": faces.index}
        for (name, error), sigma in zip(errors.items(), sigmas, strict=True):
            known = error.by_setup[np.isfinite(error.by_setup)]
            # On level sights, an orientation takes up the collimation error.
            steep = np.abs(np.abs(error.factor) - 1) if name == "collimation" else 1.0
            if len(known) and sigma:
                lone = np.isnan(error.by_setup)[shots.setup] & np.isfinite(error.freed)
                lone &= abs(np.median(known)) * steep > 3 * sigma
                stations = listed(list(dict.fromkeys(shots.station[lone])), 4)
                self._say(
                    lone,
                    f"from {stations} are in one face, so they keep the {name} error that the "
                    f"other set-ups show ({abs(np.median(known)) / sigma:.0f} sigmas)",
                )

    def _models(self) -> list[type[Model]]:
        if self.instrument.levelled:
            return [Direction, ZenithAngle, SlopeDistance, Distance, HeightDifference]
        shots = self.shots
        for wrong, what in (
            (self.measured[:, _LEVEL:].any(axis=1), "horizontal distance or height difference"),
            (np.nan_to_num(shots.from_height) != 0, "instrument height"),
        ):
            if wrong.any():
                raise InputError(
                    f"a station that is not levelled has no {what}; its point is the instrument's "
                    "centre, and its distances are slope distances",
                    Place(self.file, int(shots.line[wrong.argmax()])),
                )
        return [UnlevelledDirection, UnlevelledZenithAngle, SlopeDistance]

    def _rise_sigmas(self, chosen: Array) -> Array:
        """Of height differences that stand in for the readings they were worked out from."""
        shots = self.shots
        rise = shots.height_difference + np.nan_to_num(shots.to_height - shots.from_height)
        level = np.where(np.isnan(shots.distance), shots.slope_distance, shots.distance)
        if (lacking := chosen & np.isnan(level)).any():
            raise InputError(
                "this height difference has no distance to weigh it by; give one",
                Place(self.file, int(shots.line[lacking.argmax()])),
            )
        slope = np.hypot(level, rise)[chosen]
        angle = self.instrument.sigma("zenith_angle").evaluate(slope, slope, 1.0)
        along = self.instrument.sigma("distance").evaluate(slope, slope, 1.0)
        return np.asarray(np.hypot(level[chosen] * angle, along * rise[chosen] / slope))

    def _part(self, kind: int, model: type[Model]) -> ObservationTable:
        shots, chosen = self.shots, self.measured[:, kind]
        names = texts(map(str, range(self.rounds.zero.max() + 1)))
        offered: dict[str, Any] = {
            "from_": shots.station,
            "to": shots.target,
            "set": names[self.rounds.zero],
            "from_height": np.nan_to_num(shots.from_height),
            "to_height": np.nan_to_num(shots.to_height),
        }
        fields = {key: offered[key][chosen] for key in attrs.fields_dict(model) if key in offered}
        sigma = self._rise_sigmas(chosen) if kind == _RISE else np.nan
        values, lines = self.values[chosen, kind], shots.line[chosen]
        table = make_table(model, fields, values, sigma, file=self.file, line=lines)
        rows, nothing = table.batches[0].rows, np.full(len(table), np.nan)
        if kind != _RISE:
            key = ("direction", "zenith_angle", "distance", "distance")[kind]
            rule: Sigma = self.instrument.sigma(key)
            table = table.with_sigma_rule(rows, rule, nothing, 1.0)
            table = table.with_lateral(rows[:, 0], rule, nothing, 1.0)
        blanks = [
            Link(np.flatnonzero(blank[chosen]), (key, True))
            for key in ("from_height", "to_height")
            if key in fields and (blank := np.isnan(getattr(shots, key)))[chosen].any()
        ]
        name = model_name(model).removeprefix("unlevelled_")
        return attrs.evolve(table.as_group(f"{self.instrument.name} {name}"), blanks=tuple(blanks))

    def _axis_errors(self, error: AxisError, kind: int, key: str) -> SharedErrors:
        rows = np.flatnonzero((self.kind == kind) & (error.code[self.shot] >= 0))
        shots = self.shot[rows]
        sizes = _UNKNOWN * self.instrument.angle_sigma(key) * error.factor[shots]
        return SharedErrors.by_code(error.code[shots], rows, sizes, UNBOUNDED)

    def _moves(self, sharing: Array) -> Iterator[tuple[SharedErrors, Array]]:
        """The centring and height errors, each with the number of its set-up or sight."""
        sizes, name = self.instrument.setup, self.instrument.name
        flat = (self.kind == _LEVEL) | ((self.kind == _DIRECTION) & self.instrument.levelled)
        setups, sights = self.shots.setup, self.faces.sight + len(self.shots)
        for end, codes, keys in (
            (STATION, setups, ("centring", "height")),
            (TARGET, sights, ("target_centring", "target_height")),
        ):
            for axis in (EAST, NORTH, UP):
                rows = np.flatnonzero(sharing & (~flat if axis == UP else self.kind != _RISE))
                if (size := sizes[keys[axis == UP]]) and len(rows):
                    own, group = (
                        codes[self.shot[rows]],
                        f"{name} {('centring', 'heights')[axis == UP]}",
                    )
                    yield SharedErrors.by_code(own, rows, size, end + axis, group), np.unique(own)

    def _with_setup_errors(self, table: ObservationTable) -> ObservationTable:
        sizes = self.instrument.setup
        # The lean of a plumb sight has no one direction for an error to act along.
        plumb = (self.kind == _ZENITH) & (np.sin(table.value) < _PLUMB)
        sharing = ~plumb & (self.instrument.setup_errors == "shared")
        shared = [
            self._axis_errors(self.faces.collimation, _DIRECTION, "direction"),
            self._axis_errors(self.faces.index, _ZENITH, "zenith_angle"),
        ]
        if moves := list(self._moves(sharing)):
            errors, keys = zip(*moves, strict=True)
            shared.append(SharedErrors.stacked(errors).gathered(np.concatenate(keys)))
        reaches = table.reaches
        if any(sizes.values()) and len(rows := np.flatnonzero(~sharing)):
            level = sizes["centring"] ** 2 + sizes["target_centring"] ** 2
            upright = sizes["height"] ** 2 + sizes["target_height"] ** 2
            reaches += (Link(rows, np.tile([0.0, level, upright], (len(rows), 1))),)
        return attrs.evolve(table, shared=SharedErrors.stacked(shared), reaches=reaches)

    def table(self) -> ObservationTable:
        """Shot by shot, in face one."""
        kinds = [(k, model) for k, model in enumerate(self._models()) if self.measured[:, k].any()]
        keys = [np.flatnonzero(self.kind == kind) for kind, _ in kinds]
        table = concatenate([self._part(*pair) for pair in kinds]).reordered(np.concatenate(keys))
        table = attrs.evolve(table, scope=np.ones(len(table), dtype=np.int64))
        table = table.excluding(np.flatnonzero(self.shots.excluded[self.shot]), EXCLUDED)
        return self._with_setup_errors(table)

    def unsure(self) -> dict[str, Array]:
        """By its cause, how far each row is off if the shots' order misleads."""
        turns = unsure_turns(self.shots, self.rounds, self.faces.direction)
        causes = {"face": np.pi * self._either_face, "turn": turns, "back": self.shots.turn_back}
        causes["reduced"] = np.pi * reduced_already(self.shots, self.rounds)
        return {
            cause: np.where(self.kind == _DIRECTION, amounts[self.shot], 0.0)
            for cause, amounts in causes.items()
            if amounts.any()
        }

    def misses(self) -> Array:
        """For each row, by how much the coordinates stored for its shot contradict it."""
        shots = self.shots
        by_kind = [shots.miss_across, shots.miss_up, *[shots.miss_along] * 2, shots.miss_up]
        return np.asarray(np.array(by_kind)[self.kind, self.shot])

    def refigured(
        self, file: str | None, active: Array
    ) -> tuple[tuple[SetupFigures, ...], dict[str, Array]]:
        """The set-ups and the face means, without the readings of the rows that are not active."""
        out = np.zeros_like(self.measured)
        out[self.shot[~active], self.kind[~active]] = True
        keys = ("direction", "zenith_angle", "slope_distance", "distance")
        left: Any = {
            key: np.where(out[:, kind], np.nan, getattr(self.shots, key))
            for kind, key in enumerate(keys)
        }
        used = np.any(self.measured & ~out, axis=1)
        shots = attrs.evolve(self.shots, **left)
        return Faces(shots, self.rounds, used, self._sigmas).figures(file)

    def statements(self) -> Iterator[str]:
        """What was done to the readings, for the report."""
        if self.rounds.face_two.any():
            yield f"{self.rounds.face_two.sum()} shot(s) in face two are brought to face one"
        if np.any(self.faces.collimation.code >= 0) or np.any(self.faces.index.code >= 0):
            yield "collimation and index errors are removed where both faces were read"
        if not any(self.instrument.setup.values()):
            yield "the instrument states no centring or height errors"
        elif self.instrument.setup_errors == "shared":
            yield "centring and height errors are shared by the readings of a set-up"
        else:
            yield "centring and height errors are added to each reading, as if independent"


def with_default_heights(shots: Shots, heights: dict[str, float]) -> Shots:
    filled: Any = {key: np.nan_to_num(getattr(shots, key), nan=h) for key, h in heights.items()}
    return attrs.evolve(shots, **filled)
