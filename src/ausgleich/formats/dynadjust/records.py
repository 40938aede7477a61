"""Stations and measurements as both of DynAdjust's formats state them, in metres and radians."""

import re

import attrs
import numpy as np

from ... import limits, models
from ...arrays import Array
from ...errors import InputError, quoted
from ...frames.epochs import parse_epoch
from ...frames.labels import Label
from ...model import Model
from ...notation import parse_number, parse_sexagesimal

_LINE, _POINT = ("from", "to"), ("point",)
SINGLE: dict[str, tuple[type[Model], tuple[str, ...]]] = {
    "A": (models.Angle, ("at", "from", "to")),
    "B": (models.GeodeticAzimuth, _LINE),
    "C": (models.EllipsoidChord, _LINE),
    "E": (models.EllipsoidArc, _LINE),
    "H": (models.Height, _POINT),
    "I": (models.AstronomicLatitude, _POINT),
    "J": (models.AstronomicLongitude, _POINT),
    "K": (models.Azimuth, _LINE),
    "L": (models.HeightDifference, _LINE),
    "M": (models.SeaLevelArc, _LINE),
    "P": (models.Latitude, _POINT),
    "Q": (models.Longitude, _POINT),
    "R": (models.EllipsoidalHeight, _POINT),
    "S": (models.SlopeDistance, _LINE),
    "V": (models.ZenithAngle, _LINE),
    "Z": (models.VerticalAngle, _LINE),
}
"""By type letter: the model, and the fields that its stations fill."""
KINDS = sorted([*SINGLE, *"DGXY"])
STATION_KINDS, CLUSTER_SYSTEMS = ("XYZ", "LLH", "LLh", "UTM"), ("XYZ", "LLH", "LLh")
_PACKED = re.compile(r"([-+]?[0-9]{1,3})(?:\.([0-9]*))?")


@attrs.frozen
class Station:
    name: str
    constraints: str
    kind: str
    coordinates: tuple[float, float, float]
    zone: str
    line: int


@attrs.frozen
class Single:
    """One value; a direction has the type D."""

    kind: str
    stations: tuple[str, ...]
    value: float
    sigma: float
    ignored: bool
    line: int
    heights: tuple[float | None, float | None] = (None, None)
    """Of the instrument and the target; None for a blank, which counts as 0."""
    label: Label = attrs.Factory(Label)


@attrs.frozen
class Directions:
    """The first one's `ignored` holds for the set."""

    sights: list[Single]

    @property
    def line(self) -> int:
        return self.sights[0].line


@attrs.frozen
class Member:
    stations: tuple[str, ...]
    values: tuple[float, float, float]
    ignored: bool
    line: int


@attrs.frozen(eq=False)
class Cluster:
    """Baselines, or with one station each positions. `scales` are V, P, L and H."""

    members: list[Member]
    system: str
    covariance: Array
    scales: tuple[float, ...]
    label: Label
    line: int


Measurement = Single | Directions | Cluster


@attrs.define
class Records:
    file: str
    label: Label = attrs.Factory(Label)
    stations: list[Station] = attrs.Factory(list)
    measurements: list[Measurement] = attrs.Factory(list)


def is_angle(kind: str) -> bool:
    return kind == "D" or SINGLE[kind][0].quantity == "angle"


def label_of(frame: str, epoch: str) -> Label:
    return Label(frame or None, parse_epoch(epoch) if epoch else None)


def packed_angle(text: str) -> float:
    """Radians from ddd.mmssss, split as text so that no rounding makes a minute of 59.99…."""
    match = _PACKED.fullmatch(text) or _PACKED.fullmatch(f"{parse_number(text):.12f}")
    digits = (match[2] or "").ljust(4, "0") if match else ""
    angle = match and parse_sexagesimal(f"{match[1]} {digits[:2]} {digits[2:4]}.{digits[4:]}")
    if angle is None:
        raise InputError(f"{quoted(text)} is not an angle; write it as ddd.mmssss")
    return angle


def coordinate(system: str, axis: int, text: str) -> float:
    if system.upper() != "LLH" or axis == 2:
        return parse_number(text)
    if abs(angle := packed_angle(text)) > np.pi / 2 and axis == 0:
        raise InputError("the latitude is beyond 90°; is it swapped with the longitude?")
    return angle


def variance_scale(text: str) -> float:
    """Zero stands for a scale that is not set."""
    if (scale := parse_number(text or "1")) < 0:
        raise InputError(f"the scale is {scale:g}; give a positive one")
    return scale or 1.0


def empty_covariance(members: int) -> Array:
    """Of shape (members, 3, members, 3)."""
    if 3 * members > limits.COVARIANCE_ROWS:
        raise InputError(
            f"{3 * members} correlated values are over the limit of {limits.COVARIANCE_ROWS}; "
            "split the cluster"
        )
    return np.zeros((members, 3, members, 3))
