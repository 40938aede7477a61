"""What a `.gkf` file says beyond the adjustment itself, for the stand-in to echo and obey."""

import attrs

from ...errors import Place


@attrs.define
class GamaPoint:
    line: int
    coordinates: dict[str, float] = attrs.Factory(dict)
    observed: dict[str, float] = attrs.Factory(dict)
    """The last value that `<coordinates>` gives for each axis."""
    fixed: str = ""
    adjusted: str = ""
    """As written: upper case marks the coordinates of a free datum."""

    def holds_datum(self, axes: str) -> bool:
        """`axes` is "xy" or "z"."""
        return axes.upper() in self.adjusted and axes not in self.fixed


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
    banded: set[int] = attrs.Factory(set)
    """The clusters whose `<cov-mat>` has more than a diagonal."""
