"""What a `.gkf` file says beyond the adjustment itself, for the stand-in to echo and obey."""

import attrs

from ...errors import Place

FIXED, ADJUSTED, DATUM = "fixed", "adjusted", "datum"
"""Roles. A datum coordinate is adjusted, and holds a free network."""


@attrs.define
class GamaPoint:
    line: int
    coordinates: dict[str, float] = attrs.Factory(dict)
    observed: dict[str, float] = attrs.Factory(dict)
    """The last value that `<coordinates>` gives for each axis."""
    roles: dict[str, str] = attrs.Factory(dict)
    """For "xy" and "z", unless they take no part."""
    lends_position: bool = False
    """Whether x and y have no role, but give zenith angles the length of their sights."""

    @property
    def fixed(self) -> str:
        return "".join(axes for axes in ("xy", "z") if self.roles.get(axes) == FIXED)

    def holds_datum(self, axes: str) -> bool:
        """`axes` is "xy" or "z"."""
        return self.roles.get(axes) == DATUM

    def place(self) -> dict[str, float]:
        """An observed coordinate stands in for one that is not declared."""
        return self.observed | self.coordinates


@attrs.define
class GamaDetails:
    axes: str = "ne"
    handedness: str = "left-handed"
    epoch: float | None = None
    description: str = ""
    unit_sigma: float = 10.0
    """`sigma-apr`."""
    tolerance: float = 1000.0
    """`tol-abs`, in millimetres."""
    band: int = -1
    """`cov-band`; a negative one is the whole matrix."""
    algorithm: str | None = None
    encoding: str | None = None
    angular: str | None = None
    latitude: str | None = None
    ellipsoid: str | None = None
    reduction: Place | None = None
    """Where `latitude` or `ellipsoid` asks for zenith angles to be reduced to a plane."""
    has_zenith_angles: bool = False
    points: dict[str, GamaPoint] = attrs.Factory(dict)
    externs: list[str | None] = attrs.Factory(list)
    """For each row."""
    clusters: list[int] = attrs.Factory(list)
    """For each row, the number of the element that holds it."""
    vector_rises: set[int] = attrs.Factory(set)
    """The rows of height differences that are the dz of a vector."""
    banded: set[int] = attrs.Factory(set)
    """The clusters whose `<cov-mat>` has more than a diagonal."""
