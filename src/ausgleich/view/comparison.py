"""All that a writer may know of a comparison of epochs. The records' fields are the JSON's keys."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._version import __version__
from ..arrays import Array
from ..frames import Frame
from ..units import Units
from .columns import ResultTable
from .document import VERSION, plain
from .figures import InputFile, Verdict
from .records import Ellipse, MaybeNone

POWER = 0.8
"""The chance with which a shift of the `detectable` size is found."""


@attrs.frozen(kw_only=True)
class Shift:
    """A point's later position less its earlier one (m), in the datum of the stable points.

    Axes that were not compared are None. Geocentric shifts come as `east`, `north` and `up` too.
    Velocities are in metres a year, fitted to all epochs that have the point.
    """

    since: str
    epoch: str
    moved: bool
    statistic: float | MaybeNone
    """F-distributed for a point that kept its place among the stable ones."""
    critical: float | MaybeNone
    p_value: float | MaybeNone
    detectable: float | MaybeNone
    """The smallest shift that is found four times in five, whichever way it points."""
    length: float
    id: str | MaybeNone = None
    date: float | MaybeNone = None
    dx: float | MaybeNone = None
    dy: float | MaybeNone = None
    dz: float | MaybeNone = None
    sigma_dx: float | MaybeNone = None
    sigma_dy: float | MaybeNone = None
    sigma_dz: float | MaybeNone = None
    covariance_xy: float | MaybeNone = None
    covariance_xz: float | MaybeNone = None
    covariance_yz: float | MaybeNone = None
    east: float | MaybeNone = None
    north: float | MaybeNone = None
    up: float | MaybeNone = None
    sigma_east: float | MaybeNone = None
    sigma_north: float | MaybeNone = None
    sigma_up: float | MaybeNone = None
    ellipse: Ellipse | MaybeNone = None
    vx: float | MaybeNone = None
    vy: float | MaybeNone = None
    vz: float | MaybeNone = None
    sigma_vx: float | MaybeNone = None
    sigma_vy: float | MaybeNone = None
    sigma_vz: float | MaybeNone = None
    v_east: float | MaybeNone = None
    v_north: float | MaybeNone = None
    v_up: float | MaybeNone = None
    sigma_v_east: float | MaybeNone = None
    sigma_v_north: float | MaybeNone = None
    sigma_v_up: float | MaybeNone = None

    @property
    def covariance(self) -> Array:
        """Of those of dx, dy and dz that were compared (m²)."""
        xy, xz, yz = self.covariance_xy, self.covariance_xz, self.covariance_yz
        sigmas = np.array([self.sigma_dx, self.sigma_dy, self.sigma_dz], dtype=float)
        matrix = np.array([[0, xy, xz], [xy, 0, yz], [xz, yz, 0]], dtype=float) + np.diag(sigmas**2)
        return np.asarray(matrix[np.ix_(np.isfinite(sigmas), np.isfinite(sigmas))])


@attrs.frozen
class FTest:
    """Passed if `statistic` is within `critical`. A second `dof` of None is infinite."""

    statistic: float
    critical: float
    dof: tuple[int | None, ...]
    p_value: float
    passed: bool


@attrs.frozen(kw_only=True)
class EpochPair:
    """The tests of one epoch against an earlier one."""

    since: str
    epoch: str
    points: int
    defect: int
    variances: FTest | None
    """Of the larger variance factor over the smaller; None unless both epochs have one."""
    congruence: FTest | None
    """Of all common points."""
    stable_congruence: FTest | None
    """Of the points that hold the datum."""
    variance_factors: tuple[float, ...]
    """What the cofactors of the two epochs were multiplied by."""
    moved: tuple[str, ...]
    groups: tuple[tuple[str, ...], ...]
    """Moved points that share one shift."""
    datum: tuple[str, ...]
    rivals: tuple[tuple[str, ...], ...]
    """Other sets of moved points that explain the differences about as well."""


@attrs.frozen(kw_only=True)
class EpochSummary:
    """`kind` is "adjustment", "stored result" or "coordinates"; `date` is a decimal year."""

    name: str
    kind: str
    date: float | None
    points: int
    dof: int
    sigma0: float | None


@attrs.frozen(eq=False, kw_only=True)
class ComparisonView:
    """Arrays have a row for each key of `points`."""

    title: str
    units: Units
    frame: Frame
    confidence: float
    inputs: tuple[InputFile, ...]
    verdict: Verdict
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    epochs: tuple[EpochSummary, ...]
    pairs: tuple[EpochPair, ...]
    moved: tuple[str, ...]
    stable: tuple[str, ...]
    not_compared: Mapping[str, str]
    """With the reason."""
    points: ResultTable
    """Each point's last shift."""
    history: ResultTable
    coordinates: Array
    horizon_shifts: Array
    """East, north and up, with zero for what was not compared."""
    horizon_covariances: Array
    coverage_factors: tuple[float, float]
    """From a sigma to an interval, and from a standard ellipse to one at `confidence`."""


def comparison_document(view: ComparisonView) -> dict[str, Any]:
    return {
        "version": VERSION,
        "program": f"ausgleich {__version__}",
        "title": view.title,
        "verdict": plain(view.verdict),
        "confidence": view.confidence,
        "moved": list(view.moved),
        "stable": list(view.stable),
        "not_compared": dict(view.not_compared),
        "points": view.points,
        "history": view.history,
        "epochs": plain(view.epochs),
        "pairs": plain(view.pairs),
        "assumptions": list(view.assumptions),
        "inputs": plain(view.inputs),
        "warnings": list(view.warnings),
    }
