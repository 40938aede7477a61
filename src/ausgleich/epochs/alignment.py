"""The common points of two epochs, the union of their datum defects, and large turns between them.

Changing a datum by a linear step is exact only for small angles, and rough coordinates can differ
by any. So the later epoch is first turned onto the earlier one, as far as the defect allows.
"""

from functools import cached_property

import attrs
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..frames.base import horizons
from ..linalg.procrustes import best_turn
from .epoch import Epoch, motion_fields

_NEW_MOTION = 0.5
"""The sine of the angle between a motion and the first epoch's defect; it is near 0 or near 1."""


def orthonormal(columns: Array, tolerance: float) -> Array:
    """A basis of what the columns span with a size above `tolerance`."""
    if not columns.size:
        return columns[:, :0]
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(basis[:, sizes > tolerance])


@attrs.frozen(eq=False)
class Overlap:
    """`used`, of shape (points, 3), marks what is compared at `rows` of the two epochs."""

    first: Epoch
    later: Epoch
    rows: tuple[Array, Array]
    used: Array
    same_datum: bool = False
    """Whether a defect that is only assumed is to be disregarded."""
    unproven: bool = False
    """Whether that is only because the points are too few to find the change of the datum."""

    @cached_property
    def places(self) -> tuple[Array, Array]:
        return self.first.coordinates[self.rows[0]], self.later.coordinates[self.rows[1]]

    @cached_property
    def axes(self) -> Array:
        """For each point, as rows in x, y and z; zero for an axis that is not compared."""
        return np.asarray(self._all_axes * self.used[:, :, None])

    @cached_property
    def _all_axes(self) -> Array:
        if not self.first.frame.geocentric:
            return np.tile(np.eye(3), (len(self.used), 1, 1))
        # The horizon halfway keeps a rough position out of a levelled height.
        return horizons(self.first.frame, (self.places[0] + self.places[1]) / 2)

    def along_axes(self, fields: Array) -> Array:
        return np.reshape(self.axes @ fields, (self.used.size, -1))

    @cached_property
    def differences(self) -> Array:
        gaps = np.nan_to_num(self.places[1] - self.places[0])
        return np.asarray(np.einsum("pij,pj->pi", self.axes, gaps))

    def _defect_of(self, epoch: Epoch, rows: Array) -> Array:
        if self.same_datum and not epoch.free:
            return np.zeros((self.used.size, 0))
        whole = (self._all_axes @ epoch.null[rows]).reshape(self.used.size, -1)
        whole = orthonormal(whole, 1e-8 * np.linalg.norm(whole))
        # On a curved Earth every motion leaks a little into the other axes.
        return orthonormal(whole * self.used.reshape(-1, 1), 0.02 if epoch.curved else 1e-7)

    @cached_property
    def defects(self) -> tuple[Array, Array]:
        return self._defect_of(self.first, self.rows[0]), self._defect_of(self.later, self.rows[1])

    @cached_property
    def defect(self) -> Array:
        """Orthonormal columns that span the defects of both epochs."""
        larger, smaller = sorted((0, 1), key=lambda side: -self.defects[side].shape[1])
        ours, theirs = self.defects[larger], self.defects[smaller]
        new = orthonormal(theirs - ours @ (ours.T @ theirs), _NEW_MOTION)
        if new.size:
            # Points that moved across the network make one and the same turn look like two.
            shared = [
                own for name, own in self._free[smaller].items() if name in self._free[larger]
            ]
            if shared and orthonormal(np.hstack(shared), 0.1).shape[1] >= theirs.shape[1]:
                return ours
        return np.hstack([ours, new])

    @cached_property
    def _free(self) -> list[dict[str, Array]]:
        """For each epoch, the motions of the whole that its defect holds."""
        found: list[dict[str, Array]] = [{}, {}]
        for free, places, defect in zip(found, self.places, self.defects, strict=True):
            for motion, moves in motion_fields(self.first.frame, places).items():
                fields = orthonormal(self.along_axes(moves), 0.02 if self.first.curved else 1e-7)
                if fields.size and np.linalg.norm(fields - defect @ (defect.T @ fields)) < 0.05:
                    free[motion] = fields
        return found

    @property
    def needs_datum(self) -> bool:
        """Whether the common points have to give it, as neither control nor observations do."""
        return self.unproven or bool(self.defect.size)

    def is_free(self, motion: str) -> bool:
        return any(motion in own for own in self._free)


def overlap_of(first: Epoch, later: Epoch) -> Overlap:
    index = {name: row for row, name in enumerate(later.ids)}
    pairs = [(row, index[name]) for row, name in enumerate(first.ids) if name in index]
    ours, theirs = np.array(pairs, dtype=int).reshape(-1, 2).T
    held = first.held[ours] & later.held[theirs]
    used = first.known[ours] & later.known[theirs] & ~held
    if not (common := used.any(axis=1)).any():
        raise InputError(
            f"{first.name} and {later.name} have no adjusted point in common; check the ids, and "
            "that both have positions or both have heights"
        )
    gaps = np.nan_to_num(first.coordinates[ours] - later.coordinates[theirs])
    gaps = gaps[held.any(axis=1)] if first.frame.geocentric else gaps[held]
    # Control that both hold at the same place gives them one datum.
    same = bool(held.any() and np.abs(gaps).max() < 1e-5)
    overlap = Overlap(first, later, (ours[common], theirs[common]), used[common], same)
    if overlap.defect.shape[1] >= used.sum():
        overlap = attrs.evolve(overlap, same_datum=True, unproven=not same)
    return overlap


def _mirrored(overlap: Overlap) -> InputError:
    return InputError(
        f"{overlap.later.name} is a mirror image of {overlap.first.name}; check the order of x and "
        "y, `axes` and `angles`, and give a network of distances alone rough coordinates"
    )


def aligned(overlap: Overlap, members: Array) -> Overlap:
    """With the later epoch fitted to these points, by a fit that gross shifts do not carry away."""
    frame, (ours, theirs) = overlap.first.frame, overlap.places
    spatial = overlap.is_free("tilt")
    scaled = overlap.is_free("scale")
    width = 3 if spatial else 2
    whole = members & overlap.used[:, :width].all(axis=1)
    turn, start, end = np.eye(3), np.zeros(3), np.zeros(3)
    # A turn about a point that is held is left to the linear step.
    if overlap.is_free("rotation") and whole.sum() >= width:
        start, end = (np.nan_to_num(own[whole]).mean(axis=0) for own in (theirs, ours))
        basis = horizons(frame, end[None])[0] if frame.geocentric else np.eye(3)
        source = np.nan_to_num(theirs[whole] - start) @ basis[:width].T
        target = np.nan_to_num(ours[whole] - end) @ basis[:width].T
        stretches = scaled or overlap.is_free("level scale")
        fitted = best_turn(source, target, scaled=stretches)
        if fitted.mirrored:
            raise _mirrored(overlap)
        turn[:width, :width] = fitted.matrix
        if scaled and not spatial:
            turn[2, 2] = fitted.scale
        turn = basis.T @ turn @ basis
    turned = attrs.evolve(overlap, later=overlap.later.transformed(turn, start, start))
    # On the Earth a shift tilts the network too, which the linear step knows best.
    if frame.geocentric:
        return turned
    counted = (overlap.used & members[:, None]).T
    offset = np.zeros(3)
    for axis in np.flatnonzero(counted.any(axis=1)):
        shift = np.tile(np.eye(3)[axis], len(members)) * overlap.used.ravel()
        if np.sum((turned.defect.T @ shift) ** 2) > (1 - 1e-4) * shift.sum():
            offset[axis] = np.median(turned.differences[counted[axis], axis])
    return attrs.evolve(overlap, later=overlap.later.transformed(turn, start, start - offset))
