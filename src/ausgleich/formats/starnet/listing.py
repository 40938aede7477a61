"""The project options as the head of a listing prints them."""

import math
import re
from pathlib import Path

import attrs

from ...errors import InputError, Place, choice, listed, quoted
from ...notation import Sigma, SigmaPart, parse_number
from ...units import ANGLE, ARCSECOND, GON, LENGTH
from ..config.fieldbooks.instruments import SETUP_KEYS, Instrument
from ..session import ReadingSession
from .project import DEFAULT, LENGTHS, Project

_START = "project option settings"
_END = re.compile(r"summary of|number of|inline option usage|adjustment stat|adjusted ")
_INSTRUMENT = re.compile(r"project default instrument|[^:]* instrument ([^:]+)")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?")
_WORDS = {
    "type of adjustment": ("adjustment", {"2d": "2D", "3d": "3D", "lev": "level"}),
    "input/output coordinate order": ("coordinate_order", {"north-east": "NE", "east-north": "EN"}),
    "angle data station order": ("station_order", {k: k for k in ("at-from-to", "from-at-to")}),
    "longitude sign convention": ("longitude", {"positive west": "west", "negative west": "east"}),
}
_LENGTHS = {
    "default project elevation": "elevation",
    "earth radius": "earth_radius",
    "geoid height": "geoid_height",
}
_NUMBERS = {
    "default coefficient of refraction": "refraction",
    "apply average scale factor": "scale",
}
_WITHOUT_EFFECT = ("star*net run mode", "convergence limit", "create ", "note")
_ANGLES = {
    "angles": "angle",
    "directions": "direction",
    "azimuths & bearings": "azimuth",
    "zeniths": "zenith_angle",
}
_ANGLE_UNITS = {"seconds": ARCSECOND, "milligons": GON / 1000, "mgons": GON / 1000}
_LINEAR = {"distances": "distance", "elevation differences": "height_difference"}
_CENTRING = {
    "centering error instrument": ("centring",),
    "centering error target": ("target_centring",),
    "centering error vertical": ("height", "target_height"),
}
_KILOMETRES = {"km": 1.0, "mile": 1.609344, "turn": 1.0}


def _first_number(text: str) -> float:
    if (match := _NUMBER.match(text)) is None:
        raise InputError(f"{quoted(text)} does not begin with a number; run STAR*NET again")
    return parse_number(match[0])


def _measure(text: str, sizes: dict[str, float]) -> float:
    """A number with its unit somewhere after it."""
    units = [word for word in re.findall("[a-z]+", text) if word in sizes]
    if not units:
        raise InputError(f"{quoted(text)} names none of the units {listed(list(sizes))}")
    return _first_number(text) * sizes[units[0]]


def _pair(text: str, none: float) -> tuple[float, float]:
    """In plan and in height."""
    numbers = [none] if text == "none" else [*map(parse_number, _NUMBER.findall(text))]
    if len(numbers) not in (1, 2) or min(numbers) < 0:
        raise InputError(f"{quoted(text)} is not one or two positive numbers")
    return numbers[0], numbers[-1]


@attrs.define
class _Listing:
    project: Project
    instrument: Instrument | None = None

    def begin(self, name: str, place: Place) -> None:
        setup = dict.fromkeys(SETUP_KEYS, 0.0)
        self.instrument = Instrument(name=name, place=place, readings={}, setup=setup)
        self.project.instruments[name] = self.instrument

    def _sigma(self, old: Instrument, label: str, text: str) -> bool:
        stem, _, part = label.partition(" (")
        readings, setup = dict(old.readings), dict(old.setup)
        if label in _ANGLES:
            readings[_ANGLES[label]] = Sigma((SigmaPart(0, _measure(text, _ANGLE_UNITS)),), ANGLE)
        elif stem in _LINEAR and part in ("constant)", "ppm)"):
            terms = readings.get(_LINEAR[stem], Sigma((SigmaPart(),), LENGTH)).parts[0]
            if part == "ppm)":
                terms = attrs.evolve(terms, proportional=1e-6 * _first_number(text))
            else:
                terms = attrs.evolve(terms, constant=_measure(text, LENGTHS))
            readings[_LINEAR[stem]] = Sigma((terms,), LENGTH)
        elif label == "differential levels":
            basis = choice("basis of level weights", text.rpartition("/")[2].strip(), _KILOMETRES)
            per_root = _measure(text, LENGTHS) / math.sqrt(_KILOMETRES[basis])
            readings["levelling"] = Sigma((SigmaPart(per_root=per_root),), LENGTH)
            self.project.per_turn |= {old.name} if basis == "turn" else set()
        elif label in _CENTRING:
            setup |= dict.fromkeys(_CENTRING[label], _measure(text, LENGTHS))
        else:
            return False
        if _first_number(text) < 0:
            raise InputError(f"the standard error {quoted(text)} is negative")
        self.instrument = attrs.evolve(old, readings=readings, setup=setup)
        self.project.instruments[old.name] = self.instrument
        return True

    def option(self, label: str, written: str, place: Place) -> bool:
        """False if the label is not known."""
        project, text = self.project, written.lower()
        if self.instrument and self._sigma(self.instrument, label, text):
            return True
        key, value = "", object()
        if label in _WORDS:
            key, words = _WORDS[label]
            value = words[choice(label, text, words)]
        elif label == "project units":
            length, _, angle = (part.strip() for part in text.partition(";"))
            key, value = "length", LENGTHS[choice("unit", length, LENGTHS)]
            if angle:
                project.angle = choice("angle unit", angle, ("dms", "gons")).replace("gons", "gon")
        elif label == "distance/vertical data type":
            level = choice(label, text[:3], ("slo", "hor")) == "hor"
            key, value = "vertical", "height_difference" if level else "zenith_angle"
        elif label == "coordinate system":
            key, value = "grid", None if text == "local" else written
        elif label in _NUMBERS:
            key, value = _NUMBERS[label], _first_number(text)
        elif label in _LENGTHS and _NUMBER.match(text):
            key, value = _LENGTHS[label], _measure(text, LENGTHS)
        elif "common elev" in label or "datum elev" in label:
            key, value = "common_elevation", _measure(text, LENGTHS)
        elif label.startswith("geoid"):
            key, value = "geoid_model", None if text == "none" else written
        elif "deflection" in label:
            is_zero = not any(map(float, _NUMBER.findall(text) or [text != "none"]))
            key, value = "deflection", None if is_zero else written
        elif label == "gps vector transformations":
            key, value = "transformations", None if text == "none" else written
        elif label.startswith("gps vector standard error factor"):
            key, value = "vectors", attrs.evolve(project.vectors, factor=_pair(text, 1.0))
        elif label == "gps vector centering (meters)":
            key, value = "vectors", attrs.evolve(project.vectors, centring=_pair(text, 0.0))
        else:
            return label.startswith(_WITHOUT_EFFECT)
        setattr(project, key, value)
        project.places[key] = place
        return True


def _data_files(head: list[str]) -> list[str]:
    text = "\n".join(head).partition("Data File List")[2]
    names = (re.sub(r"^\d+\. ", "", line.strip()) for line in text.split("\n"))
    return [name.rpartition("\\")[2] for name in names if name]


def _outcome(text: str) -> str:
    redundancy = re.search(r"Number of Redundant Obs *= *(\d+)", text)
    total = redundancy and re.search(r"Total +\d+ +([\d.]+)", text[redundancy.end() :][:3000])
    if not (redundancy and total):
        return ""
    return f"{redundancy[1]} degrees of freedom and a sum of squares of {total[1]}"


def read_listing(session: ReadingSession, path: Path) -> Project:
    text = session.read_text(path)
    lines = [" ".join(line.split()) for line in text.split("\n")]
    start = next((n for n, line in enumerate(lines) if line.lower() == _START), None)
    if start is None:
        raise InputError(
            "this is no listing of STAR*NET: it has no Project Option Settings. Run the job again, "
            "or give the options in a config with `starnet: {listing: none}`",
            Place(str(path)),
        )
    project = Project(listing=path, files=_data_files(lines[:start]), outcome=_outcome(text))
    project.passed = bool(re.search(r"Chi-Square Test at \S+ Level Passed", text))
    reader, strange = _Listing(project), list[int]()
    for number, line in enumerate(lines[start + 1 :], start + 2):
        place, (label, colon, value) = Place(str(path), number), line.partition(":")
        if instrument := _INSTRUMENT.fullmatch(line.lower()):
            reader.begin((instrument[1] or DEFAULT).upper(), place)
        elif _END.match(line.lower()):
            break
        elif colon:
            with session.faults.caught(place):
                if not reader.option(label.strip().lower(), value.strip(), place):
                    strange.append(number)
    else:
        raise InputError(
            "the listing ends within its options, so it is cut off; run STAR*NET again",
            Place(str(path), len(lines)),
        )
    if strange:
        shown = listed([quoted(lines[number - 1]) for number in strange])
        place = Place(str(path), strange[0])
        session.warn(f"these options are not known here, and not applied: {shown}", place)
    return project
