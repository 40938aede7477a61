"""A total station's book from a table, with its set-ups found from the order of the rows."""

from collections.abc import Iterator

import attrs
import numpy as np

from ....arrays import Array, factorize, joint_codes
from ....errors import InputError, Place, choice
from ....units import ANGLE, LENGTH, PACKED, Units
from ...tables.sheet import TextSheet
from ..book import CORRECTIONS, UNMARKED, Remark, Shots, StationBook
from ..rounds import ONE, TWO, joined_setups
from ..source import BookSource
from ..spare import contradictions
from .angle_units import BareAngles
from .bare_columns import mixed_angles, named_length, refuse_packed_degrees
from .booked_places import booked_places, place_keys
from .columns import excluded, flags, ids, latest, unused
from .reduced_shots import assumed_zeros, backsight_names, rises, with_backsights
from .side_notes import prism_constants
from .slips import changed_backsights, forgotten_stations, lone_heights, misplaced_readings

NAME = "table"
_FACES = dict.fromkeys(("1", "i", "f1", "l", "fl", "left", "d", "direct"), ONE)
_FACES |= dict.fromkeys(("2", "ii", "f2", "r", "fr", "right", "reverse"), TWO)
_USED = (
    *("station", "direction", "slope_distance", "distance", "height_difference", "from_height"),
    *("to_height", "setup", "set", "face", "orienting", "excluded", *CORRECTIONS),
)
_TURN = 2 * np.pi


def _filled_within(codes: Array, values: Array) -> Array:
    """Each NaN takes the value above it with the same code, or else the first below."""
    order, filled = np.argsort(codes, kind="stable"), values.copy()
    for rows in (order, order[::-1]):
        source = rows[latest(~np.isnan(filled[rows]))]
        filled[rows] = np.where(
            np.isnan(filled[rows]) & (codes[source] == codes[rows]), filled[source], filled[rows]
        )
    return filled


def _new_heights(runs: Array, heights: Array) -> Array:
    """Where the instrument was set up again. One row that differs is a slip of the pen."""
    known = _filled_within(runs, heights)
    changes = np.append(False, np.abs(np.diff(known)) > 0)
    lone = np.flatnonzero(changes[1:-1] & (known[:-2] == known[2:]) & (runs[:-2] == runs[2:])) + 1
    changes[lone] = changes[lone + 1] = False
    return changes


def _are_elevations(angles: Array) -> bool:
    return bool(angles.min() < 0 or np.median(np.abs(np.sin(angles))) < 0.5)


class _Reader:
    def __init__(
        self, sheet: TextSheet, source: BookSource, units: Units, says_horizontal: bool
    ) -> None:
        self.says_horizontal, self.listed_points = says_horizontal, source.options.benchmarks
        self.sheet, self.settings, self.units = sheet, source.table, units
        self.remarks: list[Remark] = []
        self.header_line = sheet.header.line if sheet.header else None
        keys = ("target", "point", "foresight")
        self.target_key = next((key for key in keys if key in sheet.columns), "point")
        self.further_keys = ["prism_constant"]
        """Those that are taken account of in this book, though not in every one."""
        self.zenith_key = "zenith_angle" if sheet.has("zenith_angle") else "vertical_angle"
        self.target = ids(sheet, self.target_key)

    def say(self, message: str, code: str | None = None) -> None:
        self.remarks.append(Remark(message, self.header_line, code))

    def lengths(self, key: str) -> Array:
        return self.sheet.numbers(key, LENGTH, self.units)

    def take_azimuths(self) -> None:
        """They are readings of an oriented circle, as in an instrument's file."""
        if self.sheet.has("azimuth") and not self.sheet.has("direction"):
            self.sheet.take_column("direction", "azimuth")
            self.further_keys.append("azimuth")
            self.say(
                "the azimuths are read as directions, so each set-up is oriented by its sights to "
                "known points and needs one. Azimuths that were measured by themselves, as with a "
                "compass or a gyro, go under `observations`, as `azimuth`"
            )

    def add_rises(self, columns: dict[str, Array]) -> None:
        if self.sheet.has("vertical_distance") and not self.sheet.has("height_difference"):
            vertical = self.lengths("vertical_distance")
            columns["height_difference"], remarks = rises(self.sheet, columns, vertical)
            self.remarks += remarks
            self.further_keys.append("vertical_distance")

    def backsights(self, columns: dict[str, Array]) -> Array:
        """For each row, the point that its angle counts from; blank for a circle reading."""
        if "azimuth" in self.further_keys:
            return np.full(len(self.sheet), "", dtype=object)
        names = backsight_names(self.sheet, columns)
        self.sheet.flag(
            (names != "") & (names == columns["station"]), "the backsight is the station itself"
        )
        self.remarks += assumed_zeros(self.sheet, names)
        return names

    def setups(self, heights: Array) -> tuple[Array, Array]:
        """The station and the set-up of each row."""
        sheet, written = self.sheet, ids(self.sheet, "station")
        named = written != ""
        station = written[latest(named)]
        sheet.flag((latest(named) < 0) & (self.target != ""), "this shot has no `station` above it")
        if sheet.has("setup"):
            labels = sheet.labels("setup")
            labels = labels[latest(labels != "")]
            return station, factorize(list(zip(station, labels, strict=True)))[0]
        # A station that is written once for each set-up starts one wherever it stands.
        begins = named & (np.append(True, ~named[:-1]) | (self.target == ""))
        begins[1:] |= station[1:] != station[:-1]
        return station, np.cumsum(begins | _new_heights(np.cumsum(begins), heights))

    def settle_unit(self, setup: Array) -> None:
        stated = self.units.written_angle
        if not (bare := BareAngles(self.sheet, self.zenith_key, setup, self.target)):
            return
        if stated == "deg" and (count := bare.hint_at_packing()):
            self.say(
                f"the angles are read as decimal degrees, but none of {count} has 60 minutes or "
                f"seconds. If they are packed, set `units: {{angle: {PACKED}}}`; if not, write "
                "`[deg]` in their headers"
            )
        elif stated == "deg" and (odd := bare.packed_but_for()) is not None:
            self.remarks.append(
                Remark(
                    "the angles are read as decimal degrees, but all look packed except for "
                    f"{odd.value:.9g}, which has 60 minutes or seconds, or more. If that is a "
                    f"slip, correct it and set `units: {{angle: {PACKED}}}`; if not, write "
                    "`[deg]` in their headers",
                    int(self.sheet.lines[odd.row]),
                    "units" if odd.is_telling else None,
                )
            )
        if stated is None and self.settings.guesses_unit and (likely := bare.likely()):
            self.units = Units(likely, self.units.length)
            self.say(
                f"the angles have no unit; they are taken as {likely}, which their values show"
            )
        elif stated in ("gon", "deg", PACKED) and (shown := bare.by_faces()):
            if shown == stated or (shown, stated) == ("deg", PACKED):
                return
            self.say(
                f"the angles are read as {stated}, but their two faces show {shown}. Set "
                f"`units: {{angle: {shown}}}`",
                "units",
            )

    def angles(self, key: str) -> Array:
        angles = self.sheet.numbers(key, ANGLE, self.units)
        self.sheet.flag(
            np.abs(angles) > _TURN + 1e-3,
            f"`{key}` is beyond a full turn; check it, and the angle unit under `units`",
        )
        return angles

    def zenith_angles(self) -> Array:
        angles = self.angles(self.zenith_key)
        known = angles[~np.isnan(angles)]
        if self.zenith_key == "vertical_angle" and len(known) and _are_elevations(known):
            self.say("the vertical angles are near zero, so they count from the horizon")
            return np.asarray((np.pi / 2 - angles) % _TURN)
        self.sheet.flag(angles < 0, "the zenith angle is negative; it counts down from the zenith")
        return angles

    def distances(self, zenith: Array) -> tuple[Array, Array]:
        """Slope and horizontal. One of 0 was not measured."""
        sheet, sloping = self.sheet, bool(np.isfinite(zenith).any())
        found = {key: self.lengths(key) for key in ("slope_distance", "distance")}
        if sheet.has("dist") and not (sheet.has("slope_distance") or sheet.has("distance")):
            found["slope_distance" if sloping else "distance"] = self.lengths("dist")
            if sloping:
                self.say(
                    "beside zenith angles, the distances are taken as slope distances; name the "
                    "column SD or HD to say so"
                )
        elif sheet.has("dist"):
            self.say("the column `dist` is not used, since another holds the distances")
        for lengths in found.values():
            sheet.flag(lengths < 0, "the distance is negative; correct it")
            lengths[lengths == 0] = np.nan
        slope, level = found.values()
        if (
            np.any(np.isfinite(level + zenith))
            and np.isnan(slope).all()
            and not self.says_horizontal
        ):
            self.say("`distance` is taken as horizontal; if it is not, name the column SD, else HD")
        return slope, level

    def sets(self, setup: Array) -> Array:
        if not self.sheet.has("set"):
            return np.full(len(setup), UNMARKED)
        codes = factorize(["", *self.sheet.labels("set")])[0][1:] - 1.0
        codes = _filled_within(setup, np.where(codes < 0, np.nan, codes))
        return np.nan_to_num(codes, nan=UNMARKED).astype(int)

    def faces(self) -> Array:
        codes, faces = self.sheet.parsed(
            "face", lambda cell, _: _FACES[choice("face", cell.lower(), _FACES)], numeric=False
        )
        return np.asarray(np.array([face or UNMARKED for face in faces])[codes])

    def columns(self) -> dict[str, Array]:
        sheet, sense = self.sheet, self.settings.sense
        heights = self.lengths("from_height")
        station, setup = self.setups(heights)
        self.settle_unit(setup)
        zenith = self.zenith_angles()
        slope, level = self.distances(zenith)
        sights = joint_codes(setup, factorize(self.target.tolist())[0])
        shifts = {key: np.nan_to_num(self.lengths(key)) for key in CORRECTIONS[1:]}
        offset = (shifts["offset_along"] != 0) | (shifts["offset_right"] != 0)
        lacking = np.isnan(slope + zenith) & np.isnan(level)
        sheet.flag(offset & lacking, "this shot has an offset but no distance; complete it")
        return {
            "line": sheet.lines,
            "station": station,
            "target": self.target,
            "direction": sense * self.angles("direction") % _TURN,
            "zenith_angle": zenith,
            "slope_distance": slope,
            "distance": level,
            "height_difference": self.lengths("height_difference"),
            "from_height": _filled_within(setup, heights),
            "to_height": _filled_within(sights, self.lengths("to_height")),
            "setup": setup,
            "set": self.sets(setup),
            "face": self.faces(),
            "orienting": flags(sheet, "orienting"),
            "excluded": excluded(sheet, self.settings.excluded_lines),
            "direction_correction": sense * np.nan_to_num(self.angles("direction_correction")),
            **shifts,
        }

    def shots(self) -> Shots:
        sheet, columns = self.sheet, self.columns()
        self.add_rises(columns)
        backsights = self.backsights(columns)
        keys = ("direction", "zenith_angle", "slope_distance", "distance", "height_difference")
        measured = np.any([np.isfinite(columns[key]) for key in keys], axis=0)
        aimed = self.target != ""
        sheet.flag(measured & ~aimed, "this shot has no `target`; name it")
        sheet.flag(aimed & (self.target == columns["station"]), "the target is the station itself")
        kept = aimed & (measured | self.settings.planned) & ~sheet.faulty
        if (empty := np.flatnonzero(aimed & ~kept & ~sheet.faulty)).size:
            message = f"{len(empty)} row(s) name a target but have no reading, and are left out"
            self.remarks.append(Remark(message, int(sheet.lines[empty[0]])))
        if not kept.any():
            sheet.faults.raise_any()
            raise InputError(
                "the book has no readings; name their columns `direction`, `zenith_angle`, and "
                "`slope_distance` or `distance`, or map them with `columns`",
                sheet.header or Place(sheet.file),
            )
        self.remarks += forgotten_stations(sheet, columns, self.listed_points)
        self.remarks += lone_heights(sheet, columns, self.listed_points, backsights != "")
        self.remarks += prism_constants(sheet, kept & ~columns["excluded"])
        self.remarks += misplaced_readings(sheet, columns, self.zenith_key)
        read = {key: column[kept] for key, column in columns.items()}
        if (backsights[kept] != "").any():
            read = with_backsights(read, backsights[kept])
            self.further_keys.append("backsight")
        else:
            self.remarks += changed_backsights(sheet, columns)
        shots = Shots(**read)
        self.remarks += contradictions(shots, shots.distance, shots.height_difference)
        zenith = shots.zenith_angle
        shots = attrs.evolve(
            shots,
            setup=factorize(shots.setup.tolist())[0],
            distance=np.where(np.isfinite(shots.slope_distance + zenith), np.nan, shots.distance),
            height_difference=np.where(np.isnan(zenith), shots.height_difference, np.nan),
        )
        return joined_setups(shots)


def _unapplied_heights(
    sheet: TextSheet, source: BookSource, shots: Shots, units: Units
) -> Iterator[Remark]:
    """Instruments call the rise to the prism dh too, so only the full name is unmistakable."""
    uses = source.session.columns.get(sheet.header, {}) if sheet.header else {}
    titles = [title for title, keys in uses.items() if "height_difference" in keys]
    lifts = np.abs(shots.from_height - shots.to_height)
    odd = np.isfinite(shots.height_difference) & (lifts > 0) & ~shots.excluded
    if titles and "difference" not in titles[0].lower() and odd.any():
        yield Remark(
            f"`{titles[0]}` counts from mark to mark, so the instrument and target heights of "
            f"{odd.sum()} shot(s) are not applied. If it runs from instrument to prism, heights "
            f"are up to {lifts[odd].max() / units.factor(LENGTH):.3f} {units.length} off: add HI "
            "and take off HT. If not, head the column `height_difference`",
            int(shots.line[odd][0]),
        )


def station_book(
    sheet: TextSheet, source: BookSource, units: Units, *, says_horizontal: bool
) -> StationBook:
    reader = _Reader(sheet, source, units, says_horizontal)
    for key in ("station", "target")[: 1 if sheet.has(reader.target_key) else 2]:
        if not sheet.has(key):
            raise InputError(
                f"the book has no column `{key}`; add it, or map one with `columns: {{{key}: "
                "NAME}`. A level book has `point`, `backsight` and `foresight` instead",
                sheet.header or Place(sheet.file),
            )
    reader.take_azimuths()
    refuse_packed_degrees(sheet, units)
    shots = reader.shots()
    if "angle" not in source.table.stated_units:
        reader.remarks += mixed_angles(sheet, reader.units.written_angle)
    keys = (reader.target_key, reader.zenith_key, *reader.further_keys, *place_keys(sheet))
    remarks = unused(sheet, (*_USED, "dist", *keys))
    applied = [f"`{key}` is applied" for key in CORRECTIONS if getattr(shots, key).any()]
    own = {"gon": "gon", "deg": "deg", "°": "deg"}.get(sheet.header_units.get("direction", ""))
    length = named_length(sheet) or units.length
    remarks += _unapplied_heights(sheet, source, shots, Units(length=length))
    return StationBook(
        file=sheet.file or "",
        format=NAME,
        units=Units(own or reader.units.written_angle or "dms", length),
        recorded=shots,
        witnesses=booked_places(sheet, reader.target_key, Units(length=length)),
        corrections=tuple(
            applied or ["the distances are taken as corrected for prism and weather"]
        ),
        remarks=(*reader.remarks, *remarks),
    )
