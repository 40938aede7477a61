"""The built-in measurement types. Each is written the way a user would write one."""

# Not exported, but a config may name them.
from . import conditions as conditions
from . import shapes as shapes
from . import special as special
from .general import Coordinate, Expression, Linear
from .geodetic import (
    AstronomicLatitude,
    AstronomicLongitude,
    EllipsoidalHeight,
    EllipsoidArc,
    EllipsoidChord,
    GeodeticAzimuth,
    Latitude,
    Longitude,
    SeaLevelArc,
)
from .instruments import RefractedZenithAngle, ScaledDistance, ScaledSlopeDistance
from .survey import (
    Angle,
    Azimuth,
    Direction,
    Distance,
    EastDifference,
    Height,
    HeightDifference,
    NorthDifference,
    SlopeDistance,
    Vector,
    VerticalAngle,
    ZenithAngle,
)

__all__ = [
    "Angle",
    "AstronomicLatitude",
    "AstronomicLongitude",
    "Azimuth",
    "Coordinate",
    "Direction",
    "Distance",
    "EastDifference",
    "EllipsoidArc",
    "EllipsoidChord",
    "EllipsoidalHeight",
    "Expression",
    "GeodeticAzimuth",
    "Height",
    "HeightDifference",
    "Latitude",
    "Linear",
    "Longitude",
    "NorthDifference",
    "RefractedZenithAngle",
    "ScaledDistance",
    "ScaledSlopeDistance",
    "SeaLevelArc",
    "SlopeDistance",
    "Vector",
    "VerticalAngle",
    "ZenithAngle",
]
