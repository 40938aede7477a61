"""The common points of two systems, and whether they can carry a transformation."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from ..arrays import Array
from ..errors import InputError, UndeterminedError, choice, listed
from ..formats.lists.reading import compass_warning
from ..linalg.procrustes import Turn, best_turn
from ..problem.spellings import look_alikes
from ..view.figures import Doubt
from ..view.transformation import HEIGHT
from .point_sets import PointSet, require_same_order

_FLAT, _THIN = 1e-5, 0.01
"""The thickness of the points over their length: none but for rounding, and little."""
_OVERTURNED, UPRIGHT = -0.5, 0.9998
"""Cosines of a tilt: of 120 degrees, and of about one."""
_STANDING = 0.99
"""The same, of eight degrees, within which z is still taken to point up."""
_TURNS = ("rigid", "similarity")
_SWAP = np.eye(3)[[1, 0, 2]]
_BY_AXES = "call the columns easting and northing, or the sigmas sigma_x and sigma_y"
_FIGURES = ("at one place", "collinear (on one line)", "coplanar (in one plane)")


@attrs.frozen(eq=False)
class Match:
    """`rows` are those of the common points in the source and in the target."""

    source: PointSet
    target: PointSet
    kind: str
    axes: Array
    rows: tuple[Array, Array]
    notes: tuple[str, ...]
    swapped: bool = False
    """Whether x and y of `source` were swapped, to make it of the same hand as the target."""

    def as_source(self, points: PointSet) -> PointSet:
        """Further points, in the axes that the source has here."""
        source = self.source
        require_same_order(source, points)
        if points.by_compass and not self._knows_east(source, self.target):
            raise InputError(f"the fit does not show where east is in {points.name}; {_BY_AXES}")
        if points.declared and source.declared:
            if points.frame.geocentric != source.frame.geocentric:
                earth, plane = (points, source) if points.frame.geocentric else (source, points)
                raise InputError(
                    f"{earth.name} is geocentric and {plane.name} in a plane; give points in the "
                    "system of the source"
                )
            points = points.permuted(source.compass.T @ points.compass)
        elif points.declared and self.kind != HEIGHT and self.target.declared:
            # The source is of the target's hand, unless an affine fit took up a mirror.
            alike = (points.left_handed == self.target.left_handed) != self._mirrored
            points = points if alike else points.permuted(_SWAP)
        return points.permuted(_SWAP) if self.swapped else points

    @property
    def _mirrored(self) -> bool:
        """Only an affine fit takes up a mirror."""
        ours, theirs = (values - values.mean(axis=0) for values in self.values)
        return self.kind == "affine" and bool(np.linalg.det(ours.T @ theirs) < 0)

    def _knows_east(self, points: PointSet, other: PointSet) -> bool:
        """The other's hand speaks for `en` or `ne`, but its own axes may lie across those."""
        if self.kind == HEIGHT or points.declared:
            return True
        return bool(points.compass[0, 0]) == bool(other.compass[0, 0]) and not self._mirrored

    def require_compass(self) -> None:
        for bare, other in ((self.source, self.target), (self.target, self.source)):
            if bare.by_compass and not self._knows_east(bare, other):
                raise InputError(
                    f"{bare.name} has sigmas by east and north, but {other.name} does not show "
                    f"which of its x and y points east; {_BY_AXES}"
                )

    @property
    def _noise(self) -> float:
        """The thickness up to which the points count as on one line, or in one plane."""
        sizes, sigma = self._thickness(0)
        noise = 3 * (sigma + self._thickness(1)[1])
        if not noise and len(self.axes) == 3:
            noise = 3 * float(np.median(np.linalg.norm(self.turn.residuals, axis=1)))
        return float(max(_FLAT * sizes[0], min(noise, _THIN * sizes[0])))

    @property
    def _shows_no_mirror(self) -> bool:
        if len(self.ids) <= len(self.axes):
            return True
        return len(self.axes) == 2 and bool(self._thickness(0)[0][1] < self._noise)

    @property
    def _normal(self) -> Array:
        """Of the plane that fits the common points of the source best."""
        source = self.values[0]
        return np.asarray(np.linalg.svd(source - source.mean(axis=0), full_matrices=False)[2][2])

    @property
    def _tilts(self) -> tuple[float, float]:
        """The cosines of the fit's tilt, and of that of its mirror image in this plane."""
        up, normal = self.turn.matrix[2] / self.turn.scale, self._normal
        return float(up[2]), float(up[2] - 2 * (up @ normal) * normal[2])

    @property
    def _plane_hides_mirror(self) -> bool:
        """Declared axes rule a mirror out, and so does a fit that alone keeps z pointing up."""
        if len(self.axes) < 3 or self._shows_no_mirror:
            return False
        if self.source.declared and self.target.declared:
            return False
        own, mirrored = self._tilts
        return bool(self._thickness(0)[0][2] < self._noise) and not own > _STANDING > mirrored

    def _off_plane(self) -> list[str]:
        """The further points of the source that a mirror would move."""
        gaps = np.abs((self.source.coordinates - self.values[0].mean(axis=0)) @ self._normal)
        gaps[self.rows[0]] = 0.0
        return [self.source.ids[row] for row in np.flatnonzero(gaps > 3 * self._noise)]

    @property
    def _mirror_is_upright(self) -> bool:
        """Whether three points, which the fit turns over, would stay level in a mirrored system."""
        if self.values[0].shape != (3, 3):
            return False
        own, mirrored = self._tilts
        return own <= _OVERTURNED and mirrored > UPRIGHT

    @property
    def ids(self) -> list[str]:
        own = 0 if self.source.named else 1
        return [(self.source, self.target)[own].ids[row] for row in self.rows[own]]

    @cached_property
    def values(self) -> tuple[Array, Array]:
        ours, theirs = self.source.coordinates, self.target.coordinates
        return ours[np.ix_(self.rows[0], self.axes)], theirs[np.ix_(self.rows[1], self.axes)]

    @cached_property
    def turn(self) -> Turn:
        return best_turn(*self.values, scaled=self.kind != "rigid")

    @property
    def span(self) -> int:
        """In how many directions the points must be spread."""
        return len(self.axes) - (self.kind != "affine")

    def _thickness(self, side: int) -> tuple[Array, float]:
        """The spread of the points along their main axes, and their usual sigma."""
        values, blocks = self.values[side], (self.source, self.target)[side].blocks
        sizes = np.linalg.svd(values - values.mean(axis=0), compute_uv=False) / len(values) ** 0.5
        if blocks is None:
            return sizes, 0.0
        return sizes, float(np.median(blocks[self.rows[side]][:, self.axes, self.axes]) ** 0.5)

    def require_spread(self) -> None:
        what = f"the {self.kind} transformation in {len(self.axes)}D"
        if len(self.ids) <= self.span:
            raise UndeterminedError(
                f"too few common points ({listed(self.ids) or 'none'}): {what} needs at least "
                f"{self.span + 1}; check the ids, or add points",
                self.ids,
            )
        for side, points in enumerate((self.source, self.target)):
            sizes, sigma = self._thickness(side)
            # A sigma of one metre is mostly a unit weight, and says nothing of the noise.
            noise = max(_FLAT * sizes[0], 1e-9, min(sigma, _THIN * sizes[0]))
            if (spread := int(np.sum(sizes > noise))) < self.span:
                raise UndeterminedError(
                    f"the common points are {_FIGURES[spread]} in {points.name}, which does not "
                    f"determine {what}; add a point well away from them",
                    self.ids,
                )
        if self.kind in _TURNS and self.turn.mirrored:
            raise InputError(
                f"{self.target.name} is mirrored against {self.source.name}: one system is left-"
                "handed and the other right-handed; "
                + (
                    "that is not what their `axes` and column names say, so check those"
                    if self.source.declared and self.target.declared
                    else "name a table's columns easting and northing, or swap x and y in one"
                )
            )

    def warnings(self) -> Iterator[str]:
        yield from self.notes
        if self.kind == HEIGHT:
            return
        if not (self.source.declared or self.target.declared):
            bare = (own for own in (self.source, self.target) if own.by_compass)
            yield from (compass_warning(own.name) for own in bare)
        sizes, _ = self._thickness(0)
        if sizes[self.span - 1] < _THIN * sizes[0]:
            yield (
                f"the common points are nearly {_FIGURES[self.span - 1]}, so the transformation is "
                "weak away from them; see the sigmas of the transformed points"
            )
        if self.kind in _TURNS and (self._shows_no_mirror or self._plane_hides_mirror):
            few = len(self.ids) <= len(self.axes)
            where = "on one line" if len(self.axes) == 2 else "in one plane"
            which = f"{len(self.ids)} common points" if few else f"common points {where}"
            yield (
                f"{which} can never show a mirrored system: with x and y swapped in one, they fit "
                "as well and all other points are wrong; check the axes, or add a point to one side"
            )
        if self.kind == "affine" and self.turn.mirrored:
            yield "the systems are mirrored, which the affine transformation takes up"

    def doubts(self) -> Iterator[Doubt]:
        if self.kind not in _TURNS:
            return
        turn, remedy = self.turn, "if x and y are swapped in one system, swap them back"
        known, other = sorted((self.source, self.target), key=lambda own: not own.declared)
        if known.left_handed and not other.declared and self._shows_no_mirror:
            yield Doubt(
                "axes",
                f"{known.name} has left-handed axes, such as ne; {other.name} is taken to have "
                "such too, which these common points cannot show. Name its columns easting and "
                "northing, or add a common point to one side",
            )
        elif turn.reflected < 0.1 and len(self.ids) > len(self.axes) + 1:
            better = turn.reflected**-0.5
            yield Doubt("axes", f"a mirrored system would fit {better:.0f} times better; {remedy}")
        elif self._mirror_is_upright or (
            len(self.axes) == 3 and turn.matrix[2, 2] < -0.99 * turn.scale and turn.reflected < 10
        ):
            yield Doubt(
                "axes",
                "the fit turns the site upside down, and its points are too flat to tell that "
                f"from a mirrored system; {remedy}",
            )
        elif self._plane_hides_mirror and self._tilts[1] > _STANDING and (off := self._off_plane()):
            yield Doubt(
                "axes",
                "the common points lie in one plane, so a mirrored system would fit as well, and "
                f"put {listed(off)} on its other side; name the columns easting and northing in "
                "both systems, or add a common point off that plane",
            )


def _with_row_labels(own: PointSet, other: PointSet) -> PointSet:
    """Data frames without ids go by their index. Beside ids, that could be ids or row numbers."""
    if own.named or own.index is None:
        return own
    labels = [str(label) for label in own.index]
    if other.named and labels != other.ids:
        raise InputError(
            f"{other.name} has ids, but {own.name} only an index of numbers; give it a column "
            "`id`, make its index the ids with `.rename_axis('id')`, or match by position with "
            "`.to_numpy()`"
        )
    if own.index.is_unique:
        return attrs.evolve(own, ids=labels, named=True)
    if other.index is not None and not own.index.equals(other.index):
        raise InputError(f"the index of {own.name} has a label twice; give it a column `id`")
    return own


def _paired(source: PointSet, target: PointSet) -> tuple[Array, Array]:
    if not (source.named and target.named):
        if len(source.ids) != len(target.ids):
            raise InputError(
                f"{source.name} has {len(source.ids)} points and {target.name} {len(target.ids)}; "
                "give arrays of one length, or mappings by id"
            )
        return np.arange(len(source.ids)), np.arange(len(source.ids))
    index = {name: row for row, name in enumerate(target.ids)}
    pairs = [(row, index[name]) for row, name in enumerate(source.ids) if name in index]
    ours, theirs = np.array(pairs, dtype=int).reshape(-1, 2).T
    return ours, theirs


def match(source: PointSet, target: PointSet, kind: str, axes: str | None) -> Match:
    require_same_order(source, target)
    source, target = _with_row_labels(source, target), _with_row_labels(target, source)
    ours, theirs = _paired(source, target)
    own = ~np.isnan(source.coordinates[ours]), ~np.isnan(target.coordinates[theirs])
    given, notes = own[0] & own[1], []
    level = given[:, :2].all(axis=1)
    if kind == HEIGHT and axes not in (None, "z"):
        raise InputError(f"a height shift has no axes {axes}; drop them, or choose another kind")
    if kind == HEIGHT or (axes is None and not level.any() and given[:, 2].any()):
        axes = "z"
    elif axes is None:
        axes = "xyz" if level.any() and given[level, 2].all() else "xy"
        if axes == "xy" and (own[0] | own[1])[:, 2].any():
            notes.append("not all common points have heights in both systems, so the fit is in 2D")
    numbers = np.array(["xyz".index(axis) for axis in choice("axes", axes, ("xy", "xyz", "z"))])
    for earth in (own for own in (source, target) if own.frame.geocentric and axes != "xyz"):
        raise InputError(
            f"{earth.name} is geocentric, so a fit in {axes} alone has no meaning; give heights in "
            "both systems and fit in 3D, or give its easting, northing and height as a table"
        )
    for points, has in zip((source, target), own, strict=True):
        if len(has) and not has[:, numbers].all(axis=1).any():
            lacks = "heights" if axes == "z" or has[:, :2].all(axis=1).any() else "x and y"
            raise UndeterminedError(
                f"the common points have no {lacks} in {points.name}, which a fit in {axes} "
                "needs; add them, or choose another kind or other axes",
                [source.ids[row] for row in ours],
            )
    whole = given[:, numbers].all(axis=1)
    if lacking := [source.ids[row] for row in ours[~whole]]:
        notes.append(f"not used, for want of a coordinate: {listed(lacking)}")
    if alone := [target.ids[row] for row in np.setdiff1d(np.arange(len(target.ids)), theirs)]:
        notes.append(f"not used, since they are only in {target.name}: {listed(alone)}")
    if len(partial := np.flatnonzero(np.isnan(source.coordinates[:, numbers]).any(axis=1))):
        in_plan = axes == "xyz" and not np.isnan(source.coordinates[partial, :2]).all()
        notes.append(
            f"not transformed, for want of a coordinate in {source.name}: "
            + listed([source.ids[row] for row in partial])
            + "; a fit with the axes `xy` needs no heights" * in_plan
        )
    notes += look_alikes([source.ids, target.ids])
    rows = ours[whole], theirs[whole]
    source.require_sigmas(rows[0], numbers)
    target.require_sigmas(rows[1], numbers)
    kind, declared = HEIGHT if axes == "z" else kind, source.declared and target.declared
    swapped = kind in _TURNS and declared and source.left_handed != target.left_handed
    source = source.permuted(_SWAP) if swapped else source
    found = Match(source, target, kind, numbers, rows, tuple(notes), swapped)
    found.require_spread()
    found.require_compass()
    return found
