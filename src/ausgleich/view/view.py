"""`ResultView`: all that a writer may know of a result, in metres and radians."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import attrs

from ..arrays import Array
from ..errors import Place
from ..frames import Frame
from ..settings import Settings
from ..units import Units
from .books import BookFigures
from .columns import ResultTable
from .figures import (
    InputFile,
    Loop,
    Reference,
    ScaleEstimate,
    Summary,
    ToleranceCheck,
    VarianceComponent,
    Verdict,
)
from .records import DerivedValue
from .shapes import FittedShape, Profile

TABLES = ("points", "parameters", "observations", "relative_ellipses", "reductions")
FIXED, PARTLY_FIXED, WEIGHTED, DATUM, NEW, CARRIED = range(6)
"""The kinds of points."""
FLAGGED, MOVED, STABLE, MATCHED = -2, -1, 6, 7
"""Those of comparisons and transformations. The negative ones call for attention."""
SIGHT, VECTOR, LEVELLED, LEFT_OUT, SUSPECT = range(5)
"""The kinds of lines between points."""


@attrs.frozen(eq=False)
class Curve:
    """A formula that was fitted to the values in `rows`, against a `variable` that is `x` there."""

    formula: str
    variable: str
    value_name: str
    rows: Array
    x_rows: Array | None
    """The rows of the variable, if it is measured too."""
    x: Array
    along: Array
    fitted: Array
    """With `along`, the places through which the curve runs."""
    band: Array
    """The offset in x and y of one sigma from each place, of shape (2, places)."""
    coverage: float
    """The factor that makes it the confidence band."""
    value_turns: Array
    """What is added to each value so that angles on both sides of zero lie together, as in `x`."""


class ResultView(Protocol):
    """Arrays have a row for each of `ids`, unless they are said to be of observations."""

    title: str
    units: Units
    settings: Settings
    frame: Frame
    datum: str | tuple[str, ...]
    inputs: tuple[InputFile, ...]
    reference: Reference | None
    ellipsoidal_z: bool
    """Whether the control of a plane says that its z is above the ellipsoid."""
    planned: bool
    iterations: int
    stopped: str

    variance_components: Mapping[str, VarianceComponent]
    sigmas_stated: bool
    inputs_only: bool
    """Whether there are no observations but weighted control and measured parameters."""

    ids: list[str]
    owners: Array
    """For each parameter the point that it belongs to, or -1."""

    @property
    def summary(self) -> Summary: ...

    @property
    def verdict(self) -> Verdict: ...

    @property
    def tolerances(self) -> tuple[ToleranceCheck, ...]: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def groups(self) -> Mapping[str, Mapping[str, float | None]]: ...

    @property
    def scales(self) -> Mapping[str, ScaleEstimate]: ...

    @property
    def scale_remark(self) -> str | None: ...

    @property
    def loops_in_use(self) -> tuple[Loop, ...]:
        """The listed loops, found without the rejected readings."""

    @property
    def listed_loops(self) -> tuple[Loop, ...] | None:
        """None if there are too many to report."""

    @property
    def books(self) -> BookFigures | None:
        """None if no field book was read."""

    @property
    def derived(self) -> Mapping[str, DerivedValue]: ...

    @property
    def derived_covariance(self) -> Array: ...

    @property
    def suspects(self) -> Array:
        """The rows of the observations that fail their test, worst first."""

    @property
    def coordinates(self) -> Array: ...

    @property
    def heightless(self) -> Array:
        """Whether each point has a position, but a height that is neither given nor observed."""

    @property
    def adjusted(self) -> Array:
        """Whether any coordinate of a point is an unknown."""

    @property
    def unobserved(self) -> Mapping[str, str]:
        """By id, the axes of fixed or weighted control that no observation in use involves."""

    @property
    def point_covariances(self) -> Array:
        """Of shape (points, 3, 3), in x, y and z."""

    @property
    def point_kinds(self) -> Array: ...

    @property
    def lines(self) -> Array:
        """Rows of two points and the kind of line. Equal points mark an observed coordinate."""

    def table(self, name: str) -> ResultTable:
        """One of `TABLES`."""

    def coverage_factor(self, dimensions: int) -> float:
        """From a sigma (1) or a standard ellipse (2) to the settings' confidence."""

    def place(self, row: int) -> Place:
        """Where an observation stands in the input."""

    def covariance(self, names: Sequence[str] | None = None) -> Array:
        """Of unknowns, fixed coordinates and derived values."""

    def position_covariance(self, points: Array) -> Array:
        """Of x, y and z of these points, in that order."""

    def curves(self) -> Iterator[Curve]: ...

    @property
    def shapes(self) -> Mapping[str, FittedShape]: ...

    def profiles(self) -> Iterator[Profile]: ...
