"""A transformation as a problem for the engine, and its solution as a map with derivatives."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from ..arrays import Array, sigmas_of, texts
from ..frames import Plane
from ..model import Model
from ..problem.covariances import with_covariance
from ..problem.point_table import PointTable
from ..problem.points import Parameter
from ..problem.problem import Origin, Problem
from ..problem.table import ObservationTable, make_table
from ..results.analysis import Analysis
from ..results.running import analyse
from ..settings import Settings
from ..units import Units
from ..view.display import Display
from ..view.point_errors import CarriedErrors, Share
from ..view.transformation import HEIGHT
from . import conditions
from .exactness import datum_slack, exactness_doubts, require_exact_fit
from .feet import doubted_feet, unnamed_feet
from .height_scale import PlanScale, plan_scale
from .matching import Match
from .misfits import misfit_doubts
from .point_sets import PointSet

_STEP = 1e-30


def _start(match: Match) -> tuple[type[Model], dict[str, float]]:
    """The model and its unknowns, in closed form."""
    source, target = match.values
    letters = ["xyz"[axis] for axis in match.axes]
    if match.kind == HEIGHT:
        return conditions.HeightShift, {"shift_z": 0.0}
    if match.kind == "affine":
        reduced = source - source.mean(axis=0), target - target.mean(axis=0)
        matrix = np.linalg.lstsq(*reduced, rcond=None)[0].T
        start = {f"shift_{axis}": 0.0 for axis in letters}
        start |= {f"s{i + 1}{j + 1}": float(matrix[i, j]) for i, j in np.ndindex(matrix.shape)}
        return conditions.PlaneAffine if len(letters) == 2 else conditions.SpaceAffine, start
    turn = match.turn
    shifts = turn.matrix @ source.mean(axis=0) + turn.shift - target.mean(axis=0)
    start = {f"shift_{axis}": shift for axis, shift in zip(letters, shifts.tolist(), strict=True)}
    if len(letters) == 2:
        rotation = float(np.arctan2(turn.matrix[1, 0], turn.matrix[0, 0]))
        return conditions.PlaneHelmert, start | {"rotation": rotation, "scale": turn.scale}
    turns = {f"turn_{axis}": 0.0 for axis in letters}
    return conditions.SpaceHelmert, start | turns | {"scale": turn.scale}


def _table(
    match: Match, model: type[Model], fields: dict[str, Any], slack: tuple[int, Array] | None
) -> ObservationTable:
    """Without any sigmas, the source is exact and the target has unit weights."""
    source, target, (count, width) = match.source, match.target, match.values[0].shape
    file = target.origin.files[0].path if target.lines is not None else None
    line = 0 if target.lines is None else target.lines[match.rows[1]]
    unit = source.blocks is None and target.blocks is None
    sigma = np.tile(np.repeat([0.0, 1.0], width), (count, 1)) if unit else np.nan
    table = make_table(model, fields, np.hstack(match.values), sigma, file=file, line=line)
    if unit:
        return table
    parts = [
        own.covariance(rows, match.axes)
        for own, rows in zip((source, target), match.rows, strict=True)
    ]
    if slack:
        parts[slack[0]] += sparse.csr_array(slack[1])
    order = np.arange(2 * count * width).reshape(2, count, width).swapaxes(0, 1).ravel()
    return with_covariance(table, sparse.block_diag(parts, format="csr")[order][:, order])


def _origin(match: Match) -> Origin:
    ours, theirs = match.source.origin, match.target.origin
    own = (*unnamed_feet(match), *match.doubts(), *exactness_doubts(match))
    return Origin(
        tuple(dict.fromkeys((*ours.files, *theirs.files))),
        (*ours.resolved, *theirs.resolved),
        (*ours.warnings, *theirs.warnings, *match.warnings()),
        doubts=(*ours.doubts, *theirs.doubts, *own),
        sigmas_stated=match.source.blocks is not None or match.target.blocks is not None,
    )


def _units(match: Match) -> Units:
    """Transformed points are in the target's system, and so in its length unit."""
    source, target = (own.units or Units() for own in (match.source, match.target))
    return Units(target.angle or source.angle, target.length)


class Fitted:
    """target = `centres[1]` + shift + `matrix` · (source − `centres[0]`)."""

    def __init__(self, match: Match, settings: Mapping[str, Any]) -> None:
        self.match, self.width = match, len(match.axes)
        self.centres = [values.mean(axis=0) for values in match.values]
        model, start = _start(match)
        fields: dict[str, Any] = {name: name for name in start}
        fields |= {"id": texts(match.ids), "centres": np.concatenate(self.centres)[None]}
        self._start = []
        if model is conditions.SpaceHelmert:
            self._start = (match.turn.matrix / match.turn.scale).tolist()
            fields["start"] = np.array([self._start])
        held = {"scale"} if match.kind == "rigid" else set()
        self.names = [key for key in start if key not in held]
        """The unknowns; the shifts come first."""
        table = _table(match, model, fields, datum_slack(match, start, self.names, self._start))
        require_exact_fit(match, start, self.names, self._start)
        name = "Height shift" if match.kind == HEIGHT else f"{match.kind.title()} transformation"
        problem = Problem(
            PointTable.stacked([]),
            table,
            tuple(Parameter(key, value, fixed=key in held) for key, value in start.items()),
            "fixed",
            Plane(),
            {},
            Settings(),
            f"{name} from {match.source.name} to {match.target.name}",
            _units(match),
            _origin(match),
        )
        self.analysis: Analysis = analyse(problem, settings)
        network, state = self.analysis.precision.network, self.analysis.precision.state
        self._values = {key: float(state[network.slot(key)]) for key in start}
        self.matrix: Array = np.array(conditions.matrix_of(self._values, self._start))
        self._end = self.centres[1] + [self._values[key] for key in self.names[: self.width]]
        self.translation: Array = self._end - self.matrix @ self.centres[0]
        self.analysis = self._with_misfit_doubts()

    @property
    def _used(self) -> Array:
        """Which of the common points are wholly in the fit."""
        source, active = self.match.values[0], self.analysis.solution.fit.system.table.active
        return np.asarray(active[: 2 * source.size].reshape(len(source), -1).all(axis=1))

    @cached_property
    def plan_scale(self) -> PlanScale | None:
        if self.width < 3 or "scale" not in self.names or self._used.sum() < 3:
            return None
        sigma = float(sigmas_of(self.covariance.diagonal())[self.names.index("scale")])
        factor = self.analysis.summary.covariance_scale
        return plan_scale(self.match, self.matrix, self._used, sigma, factor)

    def _source_height_sigmas(self) -> Array:
        rows = np.flatnonzero(~np.isnan(self.match.source.coordinates).any(axis=1))
        return sigmas_of(self.carried_sources(rows).point_covariances[:, 2, 2])

    def _with_misfit_doubts(self) -> Analysis:
        analysis, (source, target), whole = self.analysis, self.match.values, self._used
        misfits, display = self.moved(source) - target, Display(analysis.units)
        found = list(misfit_doubts(self.match, misfits, whole, analysis.summary.dof, display))
        if not any(own.code == "units" for own in found):
            found += doubted_feet(self.match, self.matrix, whole)
        if self.plan_scale:
            found += self.plan_scale.doubts(self.match.source, self._source_height_sigmas)
        origin = analysis.problem.origin
        if not (new := [own for own in found if own.code not in {d.code for d in origin.doubts}]):
            return analysis
        origin = attrs.evolve(origin, doubts=(*origin.doubts, *new))
        return Analysis(attrs.evolve(analysis.problem, origin=origin), analysis.solution)

    @property
    def whole_matrix(self) -> Array:
        """For the source as it was given, before any swap of x and y."""
        return self.matrix[:, [1, 0, 2][: self.width]] if self.match.swapped else self.matrix

    @cached_property
    def covariance(self) -> Array:
        return self.analysis.covariance(self.names)

    @cached_property
    def matrix_slopes(self) -> Array:
        """Of shape (unknowns, k, k), by a complex step, which loses no digits."""
        nudged = (self._values | {key: self._values[key] + _STEP * 1j} for key in self.names)
        matrices = np.array([conditions.matrix_of(own, self._start) for own in nudged])
        return np.asarray(matrices.imag / _STEP)

    def moved(self, points: Array) -> Array:
        return np.asarray(self._end + (points - self.centres[0]) @ self.matrix.T)

    def slopes(self, points: Array) -> Array:
        """Of the moved points by the unknowns, with shape (points, k, unknowns)."""
        slopes = np.einsum("uij,pj->piu", self.matrix_slopes, points - self.centres[0])
        return np.asarray(slopes + np.eye(self.width, len(self.names)))

    def _errors(self, points: PointSet, rows: Array, scale: float, cross: Array) -> CarriedErrors:
        """`cross` is the covariance of these `rows` of the points with the unknowns."""
        axes, count = self.match.axes, len(points.ids)
        onward = np.eye(3)[:, axes] @ self.matrix
        slopes, crossed = np.zeros((2, count, 3, len(self.names)))
        slopes[:, axes] = self.slopes(points.coordinates[:, axes])
        crossed[rows] = onward @ cross
        shares: dict[object, Share] = {
            key: own.mapped(lambda part: scale**0.5 * onward @ part[:, axes])
            for key, own in points.shares.items()
        }
        share = Share(self.covariance, slopes, crossed)
        if (before := shares.get(self)) is None:
            shares[self] = share
        else:
            # The points have been through this fit already.
            shares[self] = Share(self.covariance, slopes + before.slopes, before.cross)
            share = Share(self.covariance, slopes, before.slopes @ self.covariance + before.cross)
        blocks = share.blocks()
        if points.blocks is not None:
            blocks += scale * onward @ points.blocks[:, axes][:, :, axes] @ onward.T

        def joint(chosen: Array) -> Array:
            each = sparse.kron(sparse.eye_array(len(chosen)), onward, format="csr")
            own = (each @ points.covariance(chosen, axes) @ each.T).toarray()
            return np.asarray(scale * own + share.joint(chosen))

        return CarriedErrors(blocks, joint, shares)

    def carried(self, points: PointSet) -> CarriedErrors:
        """The errors of the moved points, if their own have no part in the fit."""
        return self._errors(points, np.arange(0), 1.0, np.zeros((0, self.width, len(self.names))))

    def carried_sources(self, rows: Array) -> CarriedErrors:
        """The same for the source, whose errors the fit has partly taken up; `rows` are whole."""
        source, axes, common = self.match.source, self.match.axes, self.match.rows[0]
        scale = self.analysis.summary.covariance_scale
        if source.blocks is None or self.analysis.solution.reliability is None:
            return self._errors(source, rows, scale, np.zeros((self.width, len(self.names))))
        gain = self.analysis.sensitivity(self.names).reshape(-1, len(common), 2, self.width)[
            :, :, 0
        ]
        size = len(common) * self.width
        if source.joint is None:
            shared = np.zeros((len(source.ids), len(self.names), self.width))
            shared[common] = gain.swapaxes(0, 1) @ source.blocks[np.ix_(common, axes, axes)]
            shared = shared[rows]
        else:
            mixed = source.covariance(np.append(common, rows), axes)[:size, size:]
            shared = (gain.reshape(-1, size) @ mixed).reshape(-1, len(rows), self.width)
            shared = shared.swapaxes(0, 1)
        return self._errors(source, rows, scale, scale * shared.swapaxes(1, 2))
