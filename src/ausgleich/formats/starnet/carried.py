"""Inline options that one data file of a job leaves in force, and the next is read without."""

from collections.abc import Mapping
from typing import Any

import attrs

from ...errors import Place
from ..session import ReadingSession
from .inline import Mode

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
