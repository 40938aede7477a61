"""The project options, which a data file does not hold."""

from pathlib import Path

import attrs

from ...errors import Place
from ...units import LENGTH_UNITS
from ..config.fieldbooks.instruments import Instrument

LENGTHS = {
    "meters": LENGTH_UNITS["m"],
    "metres": LENGTH_UNITS["m"],
    "feetus": LENGTH_UNITS["us-ft"],
    "feetint": LENGTH_UNITS["ft"],
}
"""Metres in each unit, by the program's name for it."""
REFRACTION_FACTOR = 2.0
"""The program's coefficient is half of k: a sight bends by it times the whole central angle."""
DEFAULT = ""
"""The name of the project's own instrument."""


@attrs.frozen
class VectorWeights:
    """Each is in plan and in height."""

    factor: tuple[float, float] = (1.0, 1.0)
    centring: tuple[float, float] = (0.0, 0.0)


@attrs.define
class Project:
    """In metres and radians. None is not known. The first five are keys of a config too."""

    adjustment: str | None = None
    coordinate_order: str | None = None
    station_order: str | None = None
    vertical: str | None = None
    longitude: str | None = None
    length: float | None = None
    """Metres in the unit."""
    angle: str | None = None
    instruments: dict[str, Instrument | None] = attrs.Factory(dict)
    """By their names in upper case; None for one whose fault was noted."""
    per_turn: set[str] = attrs.Factory(set)
    """The instruments whose `levelling` is by turns, each of which counts as a kilometre."""
    vectors: VectorWeights = VectorWeights()
    listing: Path | None = None
    places: dict[str, Place] = attrs.Factory(dict)
    """Where the listing states each of the following."""
    grid: str | None = None
    refraction: float | None = None
    earth_radius: float | None = None
    elevation: float | None = None
    common_elevation: float | None = None
    scale: float | None = None
    geoid_height: float | None = None
    geoid_model: str | None = None
    deflection: str | None = None
    transformations: str | None = None
    files: list[str] = attrs.Factory(list)
    passed: bool = False
    """Whether its global test passed, after which the program leaves its sigmas unscaled."""
    outcome: str = ""
    """The listing's own statistics, in words."""


def find_file(folder: Path, name: str) -> Path:
    """A name from Windows, where case does not count and folders end in a backslash."""
    path = folder / name.replace("\\", "/")
    try:
        if path.exists():
            return path
        alike = sorted(p for p in path.parent.iterdir() if p.name.lower() == path.name.lower())
    except (OSError, ValueError):
        return path
    return alike[0] if alike else path
