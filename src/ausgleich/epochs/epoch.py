"""One epoch as the comparison needs it, from an adjustment or from coordinates alone."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError
from ..estimation.least_squares import Fit
from ..formats.positions import Positions
from ..frames import Frame
from ..frames.base import horizons
from ..frames.earth import earth_around
from ..frames.plane import is_curved
from ..problem.problem import Origin
from ..results.analysis import Analysis
from ..statistics import quantiles
from ..statistics.precision import Precision
from ..units import Units
from ..view.document import frame_settings, plain
from ..view.figures import Doubt

PARTS = ("position", "position", "height")
ADJUSTMENT, STORED, COORDINATES = "adjustment", "stored result", "coordinates"
Concerns = tuple[tuple[Doubt, ...], tuple[str, ...]]
"""The doubts that stand, and the warnings."""
_GROSS_SIGMA0, _GROSS_LEVEL, _GROSS_W = 2.0, 1e-3, 6.0
_DISTANCES = (
    "distance",
    "slope_distance",
    "scaled_distance",
    "scaled_slope_distance",
    "ellipsoid_chord",
    "ellipsoid_arc",
    "sea_level_arc",
)
_OF_SIGHTS = (
    "curvature",
    "reduction",
    "geoid_height",
    "mean_height",
    "grid_scale",
    "combined_scale",
)


@attrs.frozen(eq=False, kw_only=True)
class Epoch:
    """Masks go by x, y and z in the plane, and by east, north and up on the ellipsoid."""

    name: str
    kind: str
    title: str
    frame: Frame
    system: Mapping[str, Any]
    """The settings of the frame, as far as they are known."""
    curved: bool
    units: Units
    origin: Origin
    ids: list[str]
    coordinates: Array
    known: Array
    held: Array
    """What is known, but fixed and so without variance."""
    null: Array
    """The moves that only change the datum, of shape (points, 3, defect) in x, y and z."""
    free: bool
    """Whether `null` is the adjustment's own defect, and not just assumed."""
    cofactors: Callable[[Array, Array], Array]
    """Of k linear functions of each of some points, given with shape (points, k, 3)."""
    concerns: Callable[[], Concerns]
    turn: Array = attrs.field(factory=lambda: np.eye(3))
    """From the axes of `cofactors` to those of `coordinates`."""
    omega: float = 0.0
    dof: int = 0
    scaled: bool = False
    """Whether the cofactors are to be multiplied by an estimated variance."""
    control: frozenset[str] = frozenset()
    date: float | None = None
    assumptions: tuple[str, ...] = ()
    unweighted: frozenset[tuple[str, str]] = frozenset()
    """The `parts` that are listed without a sigma."""
    lost_correlations: bool = False
    """Whether the points are a network's, whose errors go together in a way that is not known."""
    positioned: bool = False
    """Whether observed positions alone give its datum."""
    observed_positions: bool = False
    """Whether they give it together with a network, in a stored result."""
    loose_control: bool = False
    """Whether the errors of weighted control outweigh those of the network in all its sigmas."""
    unvouched: bool = False
    """Whether it is a result that does not tell which of its control was observed."""
    lengthening: Callable[[], Array] | None = None
    """How the points move as all its distances grow by one, in the axes of `cofactors`."""
    on_control: "Callable[[], Epoch | None] | None" = None
    """Of an epoch whose control was freed, the same with its control as given."""
    made_from: frozenset[str] = frozenset()
    """Of a stored result, the checksums of the files that were adjusted."""

    def parts(self, mask: Array) -> set[tuple[str, str]]:
        """The id with "position" or "height", for what the mask has."""
        return {(self.ids[row], PARTS[axis]) for row, axis in np.argwhere(mask).tolist()}

    def with_concerns(self, *doubts: Doubt, warning: str = "") -> "Epoch":
        def concerns() -> Concerns:
            own, warnings = self.concerns()
            return (*doubts, *own), (*warnings, *[warning] * bool(warning))

        return attrs.evolve(self, concerns=concerns)

    def transformed(self, turn: Array, start: Array, end: Array) -> "Epoch":
        """Turned about `start`, which comes to lie at `end`."""
        known, held, absent = self.known, self.held, np.isnan(self.coordinates)
        mixing = (np.abs(turn) > 1e-12).T
        if not self.frame.geocentric:
            known, held = ~(~known @ mixing), ~(~held @ mixing)
        coordinates = np.nan_to_num(self.coordinates - start) @ turn.T + end
        return attrs.evolve(
            self,
            coordinates=np.where(absent @ mixing, np.nan, coordinates),
            known=known,
            held=held,
            null=turn @ self.null,
            turn=turn @ self.turn,
        )


def labels_of(reference: Mapping[str, Any] | None) -> dict[str, Any]:
    """The reference frame and its epoch, as further settings of a frame."""
    return {f"reference {key}": reference[key] for key in ("crs", "epoch")} if reference else {}


def _in_effect(system: Mapping[str, Any], frame: Frame, *, levelled: bool) -> dict[str, Any]:
    """No scale or reduction touches a levelling in the plane, so its own cannot disagree."""
    idle = _OF_SIGHTS if levelled and not frame.geocentric else ()
    return {key: setting for key, setting in system.items() if key not in idle}


def motion_fields(frame: Frame, coordinates: Array) -> dict[str, Array]:
    """How the points move with the whole, each of shape (points, 3, motions)."""
    given = ~np.isnan(coordinates)
    centre = np.nansum(coordinates, axis=0) / np.maximum(1, given.sum(axis=0))
    east, north, up = horizons(frame, centre[None])[0]
    offsets = np.nan_to_num(coordinates - centre)
    offsets = offsets / (np.abs(offsets).max(initial=0.0) or 1.0)
    return {
        "shift": np.tile(np.eye(3), (len(offsets), 1, 1)),
        "rotation": np.cross(up, offsets)[:, :, None],
        "tilt": np.stack([np.cross(axis, offsets) for axis in (east, north)], axis=2),
        "scale": offsets[:, :, None],
        "level scale": (offsets - np.outer(offsets @ up, up))[:, :, None],
    }


def _adjusted_cofactors(precision: Precision, points: Array, functions: Array) -> Array:
    slots = (3 * points[:, None] + np.arange(3)).ravel()
    steps = np.arange(len(points) + 1)
    blocks = sparse.csr_array(sparse.bsr_array((functions, steps[:-1], steps)))
    return precision.covariance(blocks @ precision.selector(slots))


def _lengthening(fit: Fit) -> Array:
    normal, system = fit.normal, fit.system
    errors = np.zeros(len(system.table))
    for batch in system.table.batches:
        if batch.signature.name in _DISTANCES:
            errors[batch.rows] = 1.0
    moves = system.by_point(normal.step(normal.whole, normal.padded(normal.whiten(errors))))
    basis = system.basis(fit.state)
    return moves if basis is None else np.einsum("pij,pj->pi", np.nan_to_num(basis), moves)


def _failure(
    test: Mapping[str, Any] | None, dof: int, suspects: Iterable[float | None], remedy: str
) -> tuple[Doubt, ...]:
    """Errors far beyond chance, which pass for movement, or swell the sigmas until none is seen."""
    omega, worst = (
        test["statistic"] if test else 0.0,
        max((abs(w or 0) for w in suspects), default=0),
    )
    if omega > _GROSS_SIGMA0**2 * dof > 0 and omega > quantiles.chi_square(1 - _GROSS_LEVEL, dof):
        evidence = f"it fails its own test grossly (sigma0 is {math.sqrt(omega / dof):.1f})"
    elif worst > _GROSS_W:
        evidence = f"an observation fails its test grossly (|w| is {worst:.1f})"
    else:
        return ()
    return (Doubt("sigma", f"{evidence}, which can hide a movement or feign one; {remedy}"),)


def _concerns_of(analysis: Analysis) -> Concerns:
    verdict, test = analysis.verdict, analysis.summary.global_test
    standing = set(map(str, verdict.doubts))
    warnings = [warning for warning in analysis.warnings if warning not in standing]
    remedy, sizes = "correct its sigmas", []
    if len(rows := analysis.suspects):
        worst = analysis.solution.fit.system.table.describe(rows[0])
        warnings.append(
            f"{worst} fails its test, and a blunder looks like a movement; mend it, or set "
            "`reject_outliers: true`"
        )
        remedy = f"look first at {worst}, or {remedy}"
        sizes = np.nan_to_num(
            np.asarray(analysis.table("observations").columns["w"])[rows]
        ).tolist()
    elif test and not test.passed and analysis.summary.variance_factor == "apriori":
        warnings.append(
            f"sigma0 is {analysis.summary.sigma0:.2f}, which fails the global test, yet the stated "
            "sigmas are used; correct them, or set `variance_factor: aposteriori`"
        )
    failure = _failure(plain(test), analysis.summary.dof, sizes, remedy)
    return (*verdict.doubts, *failure), tuple(warnings)


def _listed_failure(positions: Positions) -> tuple[Doubt, ...]:
    document = positions.document
    summary = document["summary"] if document else positions.note or {}
    rows = document["observations"] if document else ()
    remedy = (
        "if control moved, give the epoch's config, whose control is then freed; else mend its "
        "blunders or its sigmas"
    )
    sizes = [row.get("w") for row in rows if row["suspect"] and not row["excluded"]]
    return _failure(summary.get("global_test"), summary.get("dof", 0), sizes, remedy)


def _listed_misfit(positions: Positions) -> tuple[str, ...]:
    """Of a global test that fails, but not grossly."""
    summary = positions.document["summary"] if positions.document else positions.note or {}
    test, dof = summary.get("global_test"), summary.get("dof", 0)
    if not test or test.get("passed", True) or not test["statistic"] > dof > 0:
        return ()
    if _listed_failure(positions):
        return ()
    return (
        f"it failed its global test (sigma0 is {math.sqrt(test['statistic'] / dof):.2f}), which "
        "can hide a movement or feign one; see the verdict of its adjustment, or give its config, "
        "whose control is then freed",
    )


def adjusted_epoch(
    name: str, analysis: Analysis, control: frozenset[str], warnings: tuple[str, ...]
) -> Epoch:
    weighted = analysis.solution.weighted
    fit, system = weighted.fit, weighted.system
    network, gauge, basis = system.network, fit.normal.gauge, system.basis(fit.state)
    assert gauge is not None
    precision = Precision(system, fit.state, weighted.cofactors, gauge, 1.0, basis)
    adjusted = precision.columns >= 0
    null = system.by_point(gauge.null)
    # An axis that is fixed throughout is a constant of the network, and no control.
    held = network.coordinates(network.fixed & system.touched) & adjusted.any(axis=0)
    levelled = not network.coordinates(system.touched)[:, :2].any()
    settings = _in_effect(frame_settings(analysis), analysis.frame, levelled=levelled)

    def concerns() -> Concerns:
        doubts, own = _concerns_of(analysis)
        return doubts, (*warnings, *own)

    return Epoch(
        name=name,
        kind=ADJUSTMENT,
        title=analysis.title,
        frame=analysis.frame,
        system=settings | labels_of(plain(analysis.reference)),
        curved=is_curved(analysis.frame),
        units=analysis.units,
        origin=analysis.problem.origin,
        ids=network.ids,
        coordinates=network.coordinates(fit.state),
        known=adjusted | held,
        held=held,
        null=null if basis is None else np.nan_to_num(basis) @ null,
        free=bool(null.size),
        cofactors=partial(_adjusted_cofactors, precision),
        concerns=concerns,
        omega=weighted.omega,
        dof=weighted.dof,
        scaled=analysis.settings.variance_factor == "aposteriori",
        control=control,
        positioned=not (null.size or held.any()),
        lengthening=partial(_lengthening, fit),
    )


def _separate_cofactors(covariances: Array, points: Array, functions: Array) -> Array:
    count, width, _ = functions.shape
    matrix, each = np.zeros((count, width, count, width)), np.arange(count)
    matrix[each, :, each] = functions @ covariances[points] @ functions.swapaxes(1, 2)
    return matrix.reshape(count * width, -1)


def _unobserved_motions(positions: Positions, known: Array) -> list[str]:
    """The motions of the whole that nothing but the choice of a datum settles."""
    rows = positions.document["observations"] if positions.document else ()
    models = positions.models | {row["model"] for row in rows if not row["excluded"]}

    def observed(*words: str) -> bool:
        return any(word in model for model in models for word in words)

    scale = []
    if not observed("distance", "vector", "arc", "chord", "offset") and observed("ang", "direc"):
        scale = ["scale" if observed("zenith", "vertical") else "level scale"]
    if positions.document is None:
        geocentric = earth_around(positions.frame, positions.coordinates) is not None
        return (["shift"] if geocentric else ["shift", "rotation"]) + scale
    motions = ["shift"]
    if not observed("azimuth", "vector", "offset"):
        motions.append("rotation")
    motions += scale
    levelled = observed("zenith", "vertical", "height", "vector") or models & {"direction", "angle"}
    if known.all(axis=1).any() and not levelled:
        motions.append("tilt")
    return motions


def listed_epoch(name: str, positions: Positions) -> Epoch:
    known, document = ~np.isnan(positions.sigmas), positions.document
    if not (positions.sigmas > 0).any():
        raise InputError(
            f"{name} has no coordinates with sigmas, so no shift can be tested; add a column "
            "`sigma`, or `sigma_x`, `sigma_y` and `sigma_z`"
        )
    # The coordinates of control that was not observed are copied from its list.
    letters = "enu" if positions.frame.geocentric else "xyz"
    for row, point in enumerate(positions.ids):
        if axes := positions.unobserved.get(point):
            known[row] &= [letter not in axes for letter in letters]
    known &= (known & (positions.sigmas > 0)).any(axis=0)
    fields = motion_fields(positions.frame, positions.coordinates)
    null = np.concatenate([fields[name] for name in _unobserved_motions(positions, known)], axis=2)
    held, warnings = known & (positions.sigmas == 0), positions.origin.warnings
    warnings += _listed_misfit(positions)
    labels = labels_of(plain(positions.origin.reference))
    own: dict[str, Any] = {"kind": COORDINATES, "title": "", "system": labels, "free": False}
    own["positioned"] = positions.positioned
    variance, said = 1.0, "has only coordinates and sigmas, which are taken as uncorrelated"
    if document is not None:
        summary = document["summary"]
        own = {"kind": STORED, "title": document["title"], "system": document["settings"]["frame"]}
        own["system"] = own["system"] | labels
        own["made_from"] = frozenset(file.get("sha256") for file in document.get("inputs", ()))
        own["free"] = summary["defect"] > 0
        own["positioned"] = all(len(row.get("points", ())) == 1 for row in document["observations"])
        if summary["omega"] is not None and summary["covariance_scale"] > 0:
            variance = summary["covariance_scale"]
            own |= {"omega": summary["omega"], "dof": summary["dof"]}
            own["scaled"] = document["settings"].get("variance_factor") == "aposteriori"
        if any(row["suspect"] and not row["excluded"] for row in document["observations"]):
            warnings += ("it has suspect observations, and a blunder looks like a movement",)
        said = "is a stored result: each point has its ellipse, but they are taken as uncorrelated"
    assumptions = [f"{name} {said}."]
    if (note := positions.note) is not None:
        own["system"] = note.get("frame", {}) | labels
        assumptions.append(f"{name} is read in {positions.units.length}, as its note says.")
    levelled = bool(np.isnan(positions.sigmas[:, :2]).all())
    if document is not None:
        levelled |= all(row["model"] == "height_difference" for row in document["observations"])
    own["system"] = _in_effect(own["system"], positions.frame, levelled=levelled)
    if unvouched := positions.stated is None and not positions.unobserved_known:
        assumptions.append(f"All fixed and weighted control of {name} is taken as observed.")
    if held.any():
        assumptions.append(
            f"The fixed coordinates of {name} cannot be freed without its observations, and count "
            "as free of error; any strain that they put on the network looks like movement."
        )
    epoch = Epoch(
        name=name,
        frame=positions.frame,
        curved=positions.frame.geocentric,
        units=positions.units,
        origin=positions.origin,
        ids=positions.ids,
        coordinates=positions.coordinates,
        known=known,
        held=held,
        null=null,
        cofactors=partial(_separate_cofactors, positions.covariances / variance),
        concerns=lambda: ((*positions.origin.doubts, *_listed_failure(positions)), warnings),
        assumptions=tuple(assumptions),
        lost_correlations=positions.stated is None or bool(held.any()),
        observed_positions=positions.observed_positions and not (own["free"] or held.any()),
        loose_control=positions.loose_control,
        unvouched=unvouched,
        **own,
    )
    if positions.stated is None:
        return epoch
    return attrs.evolve(epoch, unweighted=frozenset(epoch.parts(positions.stated & ~known)))
