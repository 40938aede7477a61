"""The deviations of points from the shapes that were fitted to them."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array, optional
from ...errors import listed
from ...estimation.least_squares import Fit
from ...frames import Plane
from ...frames.base import horizons
from ...models.shapes import across
from ...starting.shapes.completion import ShapeRows, StrayRows, shapes_in
from ...starting.shapes.figures import too_flat
from ...statistics import quantiles
from ...statistics.precision import Precision
from ...units import ANGLE, LENGTH
from ...view.figures import Doubt
from ...view.shapes import FittedShape, Profile
from .shared_errors import move_onto_points, shared_correlation

_WEAK_RADIUS, _WEAK_AXIS = 1 / 3, 0.3
_UNMEASURED = 1e-4
_ROUNDING = 1e-8  # m
_CARRIED = 3.0
_FAR_BETTER, _CHANCE = 3.0, 1e-4
NO_SCATTER = Doubt(
    "sigma",
    "no sigma is given, and the points are too few to show their scatter, so all sigmas are those "
    "for errors of 1 m. Give `sigma`, or add points.",
)
UNUSED_SCATTER = Doubt(
    "sigma",
    "no sigma is given, and `variance_factor: apriori` ignores the scatter of the points, so all "
    "sigmas are those for errors of 1 m. Give a sigma, or leave `variance_factor` out.",
)


class ShapeFit:
    """`corner` is where the loss of a robust estimator turns linear, in sigmas."""

    def __init__(self, shape: ShapeRows, precision: Precision, corner: float | None) -> None:
        self._shape, self._corner = shape, corner
        self.name, self.kind = shape.name, shape.signature.name
        self._precision, self._rows, table = precision, shape.rows, precision.system.table
        term = precision.network.terms[shape.number]
        self._slots = {name: int(slots[shape.members[0]]) for name, slots in term.slots.items()}
        self._values = {name: float(precision.state[slot]) for name, slot in self._slots.items()}
        self._points, self._used = table.value[self._rows], table.active[self._rows[:, 0]]
        frame = precision.network.frame
        self._compass = horizons(frame if isinstance(frame, Plane) else Plane(), np.zeros((1, 3)))[
            0
        ]
        """Takes x, y and z to east, north and up."""

    @cached_property
    def _placed(self) -> tuple[Array, float]:
        """The offsets less what shared errors have moved all points, and that move in sigmas."""
        offsets = self._shape.deviations(self._points, self._values)
        table, rows = self._precision.system.table, self._rows[self._used]
        if not np.isin(table.shared.rows, rows).any() and not shared_correlation(table, rows):
            return offsets, 0.0
        points, fitted = self._points[self._used], np.array(list(self._values.values()))
        # A turn is measured by how far it moves the points, so that all changes are lengths.
        is_length = [name[:-2] in ("point", "centre") or name == "radius" for name in self._values]
        units = np.where(is_length, 1.0, 1 / np.ptp(points, axis=0).max())

        def after(change: Array, own: Array = points) -> Array:
            values = dict(zip(self._values, (fitted + units * change).tolist(), strict=True))
            return self._shape.deviations(own, values).ravel()

        # The covariance of the equations holds at the adjusted points.
        found = self._precision.system.linearisation
        assert found is not None
        slopes = self._shape.slopes(points + found.residuals[rows], self._values) * units
        equations = rows[:, : offsets.shape[1]].ravel()
        change, size = move_onto_points(self._precision, equations, after, slopes, self._corner)
        return after(change, self._points).reshape(offsets.shape), size

    @property
    def _offsets(self) -> Array:
        return self._placed[0]

    def _vector(self, *stems: str) -> Array:
        return np.array([value for name, value in self._values.items() if name[:-2] in stems])

    def free_axis(self) -> Array:
        """The slots of the direction or normal, without the components that are fixed."""
        own = [slot for name, slot in self._slots.items() if name[:-2] in ("direction", "normal")]
        slots = np.array(own, dtype=np.int64)
        free = slots[~self._precision.network.fixed[slots]]
        return free if self._precision.state[free].any() else free[:0]

    @cached_property
    def _deviations(self) -> Array:
        if self.kind == "line" and self._offsets.shape[1] > 1:
            return np.asarray(np.linalg.norm(self._offsets, axis=1))
        # The condition of a line takes y to lie left of x.
        mirrored = self.kind == "line" and np.linalg.det(self._compass) < 0
        return -self._offsets[:, 0] if mirrored else self._offsets[:, 0]

    def record(self) -> FittedShape:
        used, spatial = self._deviations[self._used], self._offsets.shape[1] > 1
        tube = spatial and self.kind == "line"
        return FittedShape(
            kind=self.kind,
            form_error=float(2 * used.max() if tube else np.ptp(used)),
            rms=float(np.sqrt(np.mean(used**2))),
            flatness=optional(np.ptp(self._offsets[self._used, 1]))
            if spatial and not tube
            else None,
            deviations=tuple(d if math.isfinite(d) else None for d in self._deviations.tolist()),
        )

    def doubts(self, suspects: Array, gross: Sequence[int], *, stated: bool) -> Iterator[Doubt]:
        """Where the points say so little of the shape that no sigma describes it.

        `gross` rows have a doubt of their own. `stated` tells whether the points have sigmas.
        """
        table, precision = self._precision.system.table, self._precision
        if np.isin(gross, self._rows).any():
            return
        sound = self._used & ~np.isin(self._rows[:, 0], table.with_their_conditions(suspects))
        # Blunders pull least squares away from the sound points, which a free fit would not be.
        if not stated and (
            unsuited := self._unsuited(self._used if self._corner is None else sound)
        ):
            yield unsuited
            return
        sigmas = precision.parameter_sigmas()
        first = precision.network.first_parameter
        sigma = {name: sigmas[slot - first] for name, slot in self._slots.items() if slot >= first}
        turn = np.linalg.norm([s for n, s in sigma.items() if n[:-2] in ("direction", "normal")])
        remark = too_flat(self.kind, self._points[sound], self._offsets[sound])
        if not precision.system.noise.measured.sum() > precision.system.unknowns:
            remark = None
        if remark and precision.network.fixed[list(self._slots.values())].any():
            remark = f"either its fixed values do not suit the points, or {remark}"
        elif remark and (tied := [slot for slot in self._slots.values() if slot < first]):
            names = listed([precision.network.name(slot) for slot in tied])
            remark = f"either {names}, in this order, do not suit the points, or {remark}"
        if remark is None and sigma.get("radius", 0) > _WEAK_RADIUS * abs(
            self._values.get("radius", 1)
        ):
            remark = "the radius is uncertain by more than a third; measure a longer arc"
        if remark is None and turn > _WEAK_AXIS:
            remark = f"its direction is uncertain by {turn:.1f} rad; measure points further apart"
        if remark:
            yield Doubt("nonlinear", f"{self.name}: {remark}.")
        yield from self._unmeasured_axis()
        yield from self._carried_off()

    def _unsuited(self, chosen: Array) -> Doubt | None:
        """Without sigmas, only the free fit shows that fixed values make the scatter."""
        network, cloud = self._precision.network, self._shape.cloud(self._points[chosen])
        fixed = [slot for slot in self._slots.values() if network.fixed[slot]]
        if not fixed or (figure := cloud.fitted(np.arange(len(cloud.points)))) is None:
            return None
        offsets = self._offsets[chosen]
        spare = offsets.size - int(np.linalg.matrix_rank(cloud.slopes(figure, cloud.points)))
        held, free = (
            float(np.sum(own**2)) + len(own) * _ROUNDING**2
            for own in (offsets, cloud.distances(figure))
        )
        if spare < 1 or held < _FAR_BETTER**2 * free:
            return None
        limit = quantiles.critical_value(_CHANCE, len(fixed), spare)
        if (held - free) / len(fixed) < limit * free / spare:
            return None
        names = listed([network.name(slot) for slot in fixed])
        has_radius = self.kind != "cone" and self._slots.get("radius") in fixed
        radius = f" with a radius of {figure.radius:.4g} m" if has_radius else ""
        before, after = np.sqrt(np.array([held, free]) / len(offsets))
        return Doubt(
            "nonlinear",
            f"{self.name}: the fixed values of {names} do not suit the points, which lie "
            f"{before:.2g} m (rms) from this {self.kind}, but {after:.2g} m from a free "
            f"one{radius}. Check the values and their units, or free them; if they are meant, "
            "give the `sigma` of the points, or add `accept: [nonlinear]`.",
        )

    def _carried_off(self) -> Iterator[Doubt]:
        """A blunder spreads over correlated rows, and a move of the whole hides that cheaply."""
        precision, size = self._precision, self._placed[1]
        if (
            self._corner is not None
            and size > _CARRIED * max(math.sqrt(precision.variance), 1.0)
            and shared_correlation(precision.system.table, self._rows[self._used])
        ):
            yield Doubt(
                "sigma",
                f"{self.name} lies beside its points by {size:.1f} sigmas of the errors that they "
                "share, since a blunder among correlated points can carry a robust fit off. Its "
                "deviations hold, but not its parameters; use `gls` with `reject_outliers`.",
            )

    def _unmeasured_axis(self) -> Iterator[Doubt]:
        """Points in plan that were given a height: half of their conditions hold by themselves."""
        points, offsets = self._points[self._used], self._offsets[self._used]
        if offsets.shape[1] < 2 or len(points) < 4:
            return
        scatter = np.linalg.norm(offsets)
        thickness = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1]
        rounding = 1e-7 * np.ptp(points, axis=0).max() + 1e-13 * np.abs(points).max()
        if scatter < rounding or thickness > _UNMEASURED * scatter:
            return
        found = "the points lie in one plane without any scatter"
        for axis in np.flatnonzero(np.ptp(points, axis=0) == 0).tolist():
            found = f"all points have the same {'xyz'[axis]}"
        yield Doubt(
            "sigma",
            f"{self.name}: {found}, which counts as measured. That doubles the degrees of freedom, "
            "so sigma0 and the sigmas that it scales are about 30 % too small. Give just the two "
            "coordinates in that plane, as x and y.",
        )

    def profiles(self) -> Iterator[Profile]:
        """The deviations along each of the coordinates that the shape itself suggests."""
        missing = 3 - self._points.shape[1]
        offsets = np.pad(self._points - self._vector("point", "centre"), ((0, 0), (0, missing)))
        axis = self._vector("direction", "normal")
        axis = np.pad(axis, (0, missing)) / np.linalg.norm(axis) if len(axis) else np.eye(3)[2]
        offsets, axis = offsets @ self._compass.T, self._compass @ axis
        first, second = (offsets @ np.array(side) for side in across((*axis,)))
        along, turn = offsets @ axis, np.arctan2(second, first)
        middle = np.angle(np.exp(1j * turn[self._used]).sum())
        around = ("angle around", ANGLE, middle + (turn - middle + np.pi) % (2 * np.pi) - np.pi)
        lengthwise = ("along the axis", LENGTH, along)
        coordinates = {
            "line": [("along the line", LENGTH, along)],
            "plane": [("across the plane", LENGTH, first), ("up the plane", LENGTH, second)],
            "circle": [around],
            "sphere": [around, ("height above the centre", LENGTH, along)],
        }.get(self.kind, [around, lengthwise])
        sigma = self._precision.system.equations.sigma[self._rows[:, 0]]
        for name, quantity, places in coordinates:
            yield Profile(
                self.name, name, quantity, self._rows[:, 0], places, self._deviations, sigma
            )


def is_bent(found: StrayRows, fit: Fit) -> bool:
    """Whether this fit has left the other points of a shape for its strays."""
    shape, network = found.shape, fit.system.network
    slots = network.terms[shape.number].slots
    values = {name: float(fit.state[own[shape.members[0]]]) for name, own in slots.items()}
    offsets = shape.deviations(network.table.value[found.rows], values)
    return found.strays.bend(np.linalg.norm(offsets, axis=1))


def shape_fits(precision: Precision, corner: float | None = None) -> list[ShapeFit]:
    return [ShapeFit(shape, precision, corner) for shape in shapes_in(precision.system.table)]
