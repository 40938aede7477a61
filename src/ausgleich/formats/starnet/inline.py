"""The inline options, which change how the following lines are read."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import attrs

from ...errors import InputError, Place, listed, quoted, unknown
from ...notation import parse_number
from ...units import CC, GON, PACKED
from ..session import ReadingSession
from .project import DEFAULT, LENGTHS, Project, VectorWeights

REPORTING = ("ELLIPSE", "RELATIVE", "PTOLERANCE", "COPYINPUT", "LOSTSTATIONS", "NORMALIZE")
"""These change no observation; the faces of a set are told from its readings."""
_ONLY_OFF = ("CURVE", "PRISM", "VLEVEL")
_UNSUPPORTED = ("LWEIGHT",)
_Changes = dict[str, Any]


@attrs.frozen
class Mode:
    """How a line is read. None is a project option that is not known."""

    length: float | None
    angle: str | None
    coordinate_order: str | None
    station_order: str | None
    vertical: str | None
    longitude: str | None
    vectors: VectorWeights
    dimensions: int | None
    """Of the lines, which need not be those of the adjustment."""
    packed: bool
    gon_sigma: float = GON / 1000
    multiplier: float = 1.0
    separator: str = "-"
    instrument: str = DEFAULT
    reading: bool = True
    aliasing: bool = True
    ellipsoidal: bool = False
    map_mode: bool = False
    true_bearings: bool = False
    adds_centring: bool = False
    propagates_ppm: bool = False
    scale: float | None = None
    refraction: float | None = None
    vector_form: str | None = None

    @classmethod
    def of(cls, project: Project) -> Self:
        packed = project.angle == PACKED
        return cls(
            project.length,
            "dms" if packed else project.angle,
            project.coordinate_order,
            project.station_order,
            project.vertical,
            project.longitude,
            project.vectors,
            {"2D": 2, "3D": 3, "level": 3}.get(project.adjustment or ""),
            packed,
        )


def keyword(word: str, names: Iterable[str], what: str = "keyword") -> str:
    """The name that a word spells out, or is the only one to begin."""
    known, text = [name.upper() for name in names], word.upper()
    found = [text] if text in known else [name for name in known if text and name.startswith(text)]
    if len(found) > 1:
        raise InputError(f"{quoted(word)} could be {listed(found)}; write it out")
    if not found:
        raise InputError(unknown(what, word, known))
    return found[0]


def _one(words: list[str]) -> str:
    if len(words) != 1:
        raise InputError(f"this option takes one word, not {len(words)}")
    return words[0]


def _positive(word: str) -> float:
    if not 1e-9 < (number := parse_number(word)) < 1e9:
        raise InputError(f"{quoted(word)} must be a positive factor")
    return number


def _words(**choices: _Changes) -> Callable[[list[str], Mode, Mode], _Changes]:
    """An option of keywords; without any it goes back to the project's settings."""

    def changes(words: list[str], _: Mode, default: Mode) -> _Changes:
        found = {key: getattr(default, key) for own in choices.values() for key in own}
        chosen = [choices[keyword(word, choices)] for word in words]
        return {key: value for own in chosen for key, value in own.items()} if words else found

    return changes


def _switch(key: str, on: Any = True, off: Any = False) -> Callable[..., _Changes]:
    """Without its word it is refused, since it might switch on, or back."""
    return lambda words, *_: {key: on if keyword(_one(words), ("ON", "OFF")) == "ON" else off}


def _pair(words: list[str], default: tuple[float, float], none: float) -> tuple[float, float]:
    """In plan and in height, from `2` or `2 VERT 3`."""
    if not words or words[0].upper() in ("OFF", "NONE"):
        return (none, none) if words else default
    if len(words) != 1 and not (len(words) == 3 and "VERTICAL".startswith(words[1].upper())):
        raise InputError("write one number, or two as in `2 VERT 3`")
    pair = parse_number(words[0]), parse_number(words[-1])
    if not 0 <= min(pair) <= max(pair) < 1e9:
        raise InputError(f"{quoted(' '.join(words))} must be positive")
    return pair


def _gps(words: list[str], mode: Mode, default: Mode) -> _Changes:
    name = keyword("".join(words[:1]), ("WEIGHT", "FACTOR", "CENTERING"), "or unsupported .GPS")
    if name == "WEIGHT":
        form = _one(words[1:]).upper().replace("CORRELATION", "CORR")
        return {"vector_form": keyword(form, ("COVARIANCE", "STDERRCORR", "STDERR"))}
    if name == "FACTOR":
        factor = _pair(words[1:], default.vectors.factor, 1.0)
        return {"vectors": attrs.evolve(mode.vectors, factor=factor)}
    centring = _pair(words[1:], default.vectors.centring, 0.0)
    return {"vectors": attrs.evolve(mode.vectors, centring=centring)}


def _separator(words: list[str], *_: Mode) -> _Changes:
    if words and (len(_one(words)) != 1 or words[0].isalnum()):
        raise InputError(f"the separator {quoted(words[0])} must be one sign, such as = or -")
    return {"separator": words[0] if words else "-"}


def _map_mode(words: list[str], *_: Mode) -> _Changes:
    if len(words) > 1:
        raise InputError("ANGLECALC is not supported; enter the angles between the bearings")
    return _switch("map_mode")(words)


def _bearings(*, true: bool) -> Callable[..., _Changes]:
    def changes(words: list[str], *_: Mode) -> _Changes:
        kinds = {keyword(w, ("BEARINGS", "AZIMUTHS", "DISTANCES", "ANGLES")) for w in words}
        bearings = kinds & {"BEARINGS", "AZIMUTHS"}
        if not kinds or (kinds != bearings and not true):
            raise InputError(
                "only bearings can be on the grid; name BEARINGS, and enter the rest as measured"
            )
        return {"true_bearings": true} if bearings else {}

    return changes


_OPTIONS: Mapping[str, Callable[[list[str], Mode, Mode], _Changes]] = {
    "UNITS": _words(
        **{name.upper(): {"length": size} for name, size in LENGTHS.items() if name != "metres"},
        DMS={"angle": "dms"},
        GONS={"angle": "gon"},
        MILLIGONS={"gon_sigma": GON / 1000},
        CC={"gon_sigma": CC},
    ),
    "ORDER": _words(
        NE={"coordinate_order": "NE"},
        EN={"coordinate_order": "EN"},
        ATFROMTO={"station_order": "at-from-to"},
        FROMATTO={"station_order": "from-at-to"},
    ),
    "LONGITUDE": _words(POSITIVEWEST={"longitude": "west"}, NEGATIVEWEST={"longitude": "east"}),
    "ELEVATION": _words(ORTHOMETRIC={"ellipsoidal": False}, ELLIPSOIDAL={"ellipsoidal": True}),
    "EDM": _words(ADDITIVE={"propagates_ppm": False}, PROPAGATED={"propagates_ppm": True}),
    "DELTA": _switch("vertical", "height_difference", "zenith_angle"),
    "DATA": _switch("reading"),
    "PACKED": _switch("packed"),
    "ADDCENTERING": _switch("adds_centring"),
    "2D": lambda *_: {"dimensions": 2},
    "3D": lambda *_: {"dimensions": 3},
    "3REDUCE": lambda *_: {"dimensions": 3},
    "MULTIPLIER": lambda words, *_: {"multiplier": _positive(_one(words)) if words else 1.0},
    "SCALE": lambda words, *_: {"scale": _positive(_one(words)) if words else None},
    "REFRACTION": lambda words, *_: {"refraction": parse_number(_one(words)) if words else None},
    "INSTRUMENT": lambda words, *_: {"instrument": _one(words).upper() if words else DEFAULT},
    "SEPARATOR": _separator,
    "MAPMODE": _map_mode,
    "MEASURED": _bearings(true=True),
    "GRID": _bearings(true=False),
    "GPS": _gps,
}
NAMES = (*_OPTIONS, "INCLUDE", "ALIAS", *REPORTING, *_ONLY_OFF, *_UNSUPPORTED)


def changed(mode: Mode, default: Mode, name: str, words: list[str]) -> Mode:
    if name == "UNITS":
        # Bare feet are the project's own, if it has any.
        own = next(
            (foot for foot in ("feetus", "feetint") if LENGTHS[foot] == default.length), None
        )
        words = [own if own and word.upper() == "FEET" else word for word in words]
    if name in _OPTIONS:
        return attrs.evolve(mode, **_OPTIONS[name](words, mode, default))
    if name in _ONLY_OFF and [word.upper() for word in words] == ["OFF"]:
        return mode
    raise InputError(
        f".{name} is not supported; apply it to the values of the following lines, and remove it"
    )


_PLACES, _VECTORS = {"C", "CH", "P", "PH", "E", "EH"}, {"G0", "G1", "G2", "G3"}
_TURNED, _BEARINGS = {"A", "M", "SS"}, {"B", "BM", "TB", "T", "TE"}
_DISTANCES = {"D", "DV", "M", "BM", "SS", "DM", "T"}
_SIGHTS = {"V", *_DISTANCES}
_ANGLES = {"V", "DV", "DN", "DM", *_TURNED, *_BEARINGS}
_SHOTS = {"L", *_SIGHTS, *_ANGLES}
_BEARS_ON = {
    **dict.fromkeys(("length", "multiplier"), _PLACES | _SIGHTS | {"L"}),
    **dict.fromkeys(("angle", "packed", "gon_sigma"), _ANGLES),
    **dict.fromkeys(("vertical", "dimensions", "refraction"), _SIGHTS),
    **dict.fromkeys(("scale", "propagates_ppm"), _DISTANCES),
    **dict.fromkeys(("instrument", "adds_centring"), _SHOTS),
    **dict.fromkeys(("map_mode", "true_bearings"), _BEARINGS),
    **dict.fromkeys(("vectors", "vector_form"), _VECTORS),
    "coordinate_order": {"C", "CH"},
    "station_order": _TURNED,
    "longitude": {"P", "PH"},
    "ellipsoidal": _PLACES,
    "reading": _PLACES | _SHOTS | _VECTORS,
}
"""The codes of the lines whose figures each field of a mode changes."""


@attrs.define
class Carried:
    """The options as they would be if each file went on from the one before."""

    default: Mode
    options: dict[str, tuple[Any, str, Place]] = attrs.Factory(dict)
    """By field of a mode: its value, and the statement that set it, with its place."""
    doubted: set[tuple[Place, str | None]] = attrs.Factory(set)

    @property
    def mode(self) -> Mode:
        values: Mapping[str, Any] = {key: own[0] for key, own in self.options.items()}
        return attrs.evolve(self.default, **values)

    def follow(self, after: Mode, statement: str, place: Place) -> None:
        before = self.mode
        self.options = self.options | {
            key: (getattr(after, key), statement, place)
            for key in _BEARS_ON
            if getattr(after, key) != getattr(before, key)
        }

    def question(self, session: ReadingSession, mode: Mode, code: str, place: Place) -> None:
        """Once for each option and file, at the first line that it would change."""
        for key, (value, statement, origin) in self.options.items():
            differs = getattr(mode, key) not in (value, None) or (
                key in ("scale", "refraction", "vector_form") and getattr(mode, key) != value
            )
            if differs and code in _BEARS_ON[key] and (origin, place.file) not in self.doubted:
                self.doubted.add((origin, place.file))
                session.doubt(
                    "axes" if key.endswith("order") or key == "longitude" else "units",
                    f"this line is read without `{statement}`, which is still in force at the end "
                    f"of an earlier file ({origin}), and which STAR*NET may carry on. Repeat the "
                    "option at the top of this file, or state there the one that is meant.",
                    place,
                )
