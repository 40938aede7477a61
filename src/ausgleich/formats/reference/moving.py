"""One parcel's way into the reference: a change of frame, then a change of epoch."""

from functools import cached_property

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError, listed
from ...frames import Ellipsoid, crs
from ...frames.epochs import format_epoch
from ...frames.realisations import Realisation, Target, realisation
from ...frames.shifts import Shift, registered_shift, stated_shift
from ...problem.point_table import PointTable
from ...view.figures import Operation
from ..session import ReadingSession
from ..tables.bare_lengths import differ
from .labelled import POINTS, POSITIONS, VECTORS, Parcel, Velocities, anywhere, require_positions
from .mixing import SAME_EPOCH, amount, drift, in_sigmas
from .own_operations import review_operation
from .plates import (
    SLOWEST_PLATE,
    is_global,
    is_nil,
    like_the_plate,
    misreadings,
    too_fast,
)

BY_VELOCITIES = "change of epoch by velocities"
_STEP = 100.0


@attrs.frozen(eq=False)
class Moved:
    """`values` are geocentric positions, or vectors; `jacobian` has shape (n, 3, 3)."""

    values: Array
    jacobian: Array | None
    by_velocities: Array | None = None


@attrs.define(slots=False)
class Mover:
    """`places` has the positions of all that is labelled, by which operations are chosen."""

    session: ReadingSession
    target: Target
    velocities: Velocities
    places: dict[str, Array]
    _shifts: dict[Realisation, Shift | None] = attrs.Factory(dict)
    _suspects: dict[str, str] = attrs.Factory(dict)
    """By point id: why its velocity seems to be of another frame, sign or unit."""
    doubted: set[str] = attrs.field(factory=set, init=False)
    """The points whose velocity has raised a doubt."""
    _standing: set[str] = attrs.Factory(set)
    """The points that are said to stand still in a frame in which every plate moves."""

    def source(self, system: str | None) -> Realisation:
        return realisation(system) if system else self.target.frame

    def _shift(self, source: Realisation, near: Array) -> Shift | None:
        if source not in self._shifts:
            shift = None
            if source in self.target.pipelines:
                shift = stated_shift(self.target.pipelines[source])
            elif source != self.target.frame:
                shift = registered_shift(source, self.target.frame, near)
                if outside := int(shift.outside(near).sum()):
                    self.session.warn(
                        f"{outside} of {len(near)} positions lie outside the area that "
                        f"{shift.name} is meant for"
                    )
            self._shifts[source] = shift
        return self._shifts[source]

    def shift_of(self, parcel: Parcel) -> Shift | None:
        return self._shifts[self.source(parcel.crs)]

    def _misread(self, system: str | None, near: Array) -> InputError | None:
        """Where no operation is found, the fault may be that of the positions."""
        angles = Ellipsoid().geographic(near)[:2]
        words = (crs.far_from_datum(name, *angles) for name in (self.target.crs, system) if name)
        if not (far := next(filter(None, words), None)):
            return None
        for own in self.session.lengths:
            if own.axes == (0,) and own.unit and own.grid_unit and differ(own.unit, own.grid_unit):
                return InputError(
                    f"{far.partition('. ')[0]}. These coordinates are read in {own.unit}, but "
                    f"their grid counts in {own.grid_unit}; if they do too, write "
                    f"`{own.grid_unit}` after each, or `[{own.grid_unit}]` in their headers",
                    own.place,
                )
        return None

    def choose_shifts(self, parcels: list[Parcel]) -> None:
        """One operation serves all that is in one frame, so that it stays consistent."""
        by_source: dict[Realisation, list[Parcel]] = {}
        for parcel in parcels:
            with self.session.faults.caught(parcel.place(0)):
                by_source.setdefault(self.source(parcel.crs), []).append(parcel)
        for source, own in by_source.items():
            near = np.concatenate([parcel.position for parcel in own])
            with self.session.faults.caught(own[0].place(0)):
                near = near[~np.isnan(near).any(axis=1)]
                try:
                    shift = self._shift(source, near)
                except InputError as error:
                    raise self._misread(own[0].crs, near) or error from None
                if shift and source in self.target.pipelines and source != self.target.frame:
                    review_operation(self.session, source, self.target, shift, own)

    def _in_reference(self, source: Realisation, at: Array, velocities: Array) -> Array:
        if not (shift := self._shift(source, at)):
            return velocities
        epochs = np.full(len(at), self.target.epoch)
        return np.asarray(shift(at + velocities, epochs + 1) - shift(at, epochs))

    def review_sites(self) -> None:
        """A SINEX position moves by the file's velocity, even if its point has another."""
        for name, label, velocity, sigma in self.session.site_velocities:
            if (place := self.session.velocity_places.get(name)) is None or name not in self.places:
                continue
            used = self._in_reference(
                self.source(label.crs), self.places[name][None], velocity[None]
            )
            apart = np.linalg.norm(used - self._velocities[name], axis=1)
            size = apart * abs((self.target.epoch or 0.0) - (label.epoch or 0.0))
            message = (
                f"the SINEX position of {name} moves by the file's velocity, and ends "
                f"{amount(size[0])} from where this one would take it; keep one of the two"
            )
            if in_sigmas(size, np.array([sigma])).any():
                self.session.doubt("frame", message, place)
            elif size[0] > 0.001:
                self.session.warn(message, place)

    def review_bare_velocities(self, parcels: list[Parcel], points: PointTable) -> None:
        """The velocity of a point with no label or position, that is observed in another frame."""
        placed = {
            points.ids[index] for index in np.flatnonzero(~np.isnan(points.coordinates[:, 0]))
        }
        stated = self.session.velocity_places
        bare = {name for name in stated if not self.velocities[name][0].crs} - placed
        if not bare or self.target.epoch is None:
            return
        for parcel in (parcel for parcel in parcels if parcel.kind == POSITIONS):
            source, names = self.source(parcel.crs), parcel.ids[:, 0]
            own = np.isin(names, list(bare)) & ~np.isnan(parcel.position).any(axis=1)
            if not own.any():
                continue
            given = np.array([self.velocities[name][1] for name in names[own]])
            apart = self._in_reference(source, parcel.position[own], given) - given
            years = np.nan_to_num(np.abs(self.target.epoch - parcel.epoch[own]))
            size = np.linalg.norm(apart, axis=1) * years
            if len(found := names[own][in_sigmas(size, parcel.sigma[own]) > 0]):
                self.session.warn(
                    f"the velocity of {listed(found.tolist(), 5)} has no `crs`, and counts in "
                    f"{self.target.frame.name}, not in the {source.name} of the observed position; "
                    f"that makes up to {amount(size.max())}. Give it the `crs` that it is in",
                    stated[found[0]],
                )

    @cached_property
    def _velocities(self) -> dict[str, Array]:
        """In the reference frame."""
        found: dict[str, Array] = {}
        by_system: dict[str | None, list[str]] = {}
        for name, (label, _) in self.velocities.items():
            if name in self.places:
                by_system.setdefault(label.crs, []).append(name)
        for system, names in by_system.items():
            own = np.array([self.velocities[name][1] for name in names])
            at = np.array([self.places[name] for name in names])
            source, given = self.source(system), own
            own = self._in_reference(source, at, given)
            found |= zip(names, own, strict=True)
            if source.dynamic:
                wrong = like_the_plate(self.target.frame, at, own) < 0
                reason = f"is nearly nil, as on a plate, but counts in {source.name}, in which "
                reason += f"the plate moves; give it as it is in {source.name}, or drop it"
            else:
                wrong = like_the_plate(source, at, given) > 0
                reason = f"is that of the plate itself, as in an ITRF, but counts in {source.name}"
                reason += ", which is fixed to the plate; give the point the `crs` that the "
                reason += "velocity is in, or drop the velocity"
            # The later of two reasons says more.
            reasons = too_fast(self.target.frame, at, own)
            reasons |= dict.fromkeys(np.flatnonzero(wrong).tolist(), reason)
            if is_global(source):
                nil, misread = is_nil(given), misreadings(self.target.frame, at, given)
                reasons |= {index: words for index, words in misread.items() if not nil[index]}
                self._standing |= {names[index] for index in np.flatnonzero(nil & ~wrong)}
            self._suspects |= {names[index]: words for index, words in reasons.items()}
        return found

    def _review_velocities(self, parcel: Parcel, change: Array) -> None:
        size = np.linalg.norm(change, axis=1) * parcel.binding
        for ends in parcel.ids.T:
            suspect = [name in self._suspects for name in ends]
            if (ratios := in_sigmas(size * suspect, parcel.sigma)).any():
                worst = int(ratios.argmax())
                self.doubted.update(ends[ratios > 0])
                whose = f"the velocity of {ends[worst]}, which"
                self.session.doubt(
                    "frame",
                    f"{parcel.name(worst)} is moved by {amount(size[worst])}, by "
                    f"{whose if parcel.kind == VECTORS else 'a velocity that'} "
                    f"{self._suspects[ends[worst]]}",
                    parcel.place(worst),
                )
                return

    def _review_standing(self, parcel: Parcel, years: Array, change: Array) -> None:
        size = np.maximum(drift(parcel, years), np.linalg.norm(change, axis=1)) * parcel.binding
        for ends in parcel.ids.T:
            standing = [name in self._standing for name in ends]
            if (ratios := in_sigmas(size * standing, parcel.sigma)).any():
                worst = int(ratios.argmax())
                self.session.doubt(
                    "frame",
                    f"point {ends[worst]} has a velocity of nearly nil over "
                    f"{abs(years[worst]):.1f} years, but in a global frame every plate moves, by 1 "
                    "to 7 cm a year; give its velocity in that frame, or choose its epoch for "
                    "`reference`",
                    parcel.place(worst),
                )
                return

    def _review_lone_ends(self, parcel: Parcel, years: Array) -> None:
        """A vector stays as it is for want of one velocity, though its other end moves."""
        hint = "" if self.target.frame.dynamic else ", even if that is [0, 0, 0]"
        for ends, others in (parcel.ids.T, parcel.ids.T[::-1]):
            speed = np.linalg.norm([self._velocities.get(n, np.zeros(3)) for n in ends], axis=1)
            size = speed * np.abs(years)
            if (ratios := in_sigmas(size, parcel.sigma)).any():
                worst = int(ratios.argmax())
                self.session.warn(
                    f"{parcel.name(worst)} is left as it is, though {ends[worst]} moves by "
                    f"{amount(size[worst])}; unless {others[worst]} moves alike, give its "
                    f"`velocity` too{hint}",
                    parcel.place(worst),
                )

    def _without_borrowed(self, parcel: Parcel, rates: Array) -> Array:
        """Static control without an epoch stays at rest, if a SINEX velocity nearly agrees."""
        source = self.source(parcel.crs)
        borrowed = np.isnan(parcel.epoch) & ~np.isnan(rates[:, 0])
        if source.dynamic or parcel.kind == VECTORS or not borrowed.any():
            return rates
        borrowed &= [name not in self.session.velocity_places for name in parcel.ids[:, 0]]
        at_rest = self._in_reference(source, anywhere(parcel), np.zeros_like(rates))
        speed = np.linalg.norm(rates - at_rest, axis=1)
        borrowed &= speed < SLOWEST_PLATE
        for member in np.flatnonzero(borrowed & parcel.binding & (speed > 0.001)).tolist():
            self.session.warn(
                f"{parcel.name(member)} counts as at rest in {source.name}, though by its SINEX "
                f"velocity it moves by {amount(speed[member])} a year; to use that, give `epoch`",
                parcel.place(member),
            )
        return np.where(borrowed[:, None], np.nan, rates)

    def _rates(self, parcel: Parcel) -> Array:
        """How each member changes in a year; NaN if that is unknown, or of no use."""
        if self.target.epoch is None or not self.velocities:
            return np.full((len(parcel), 3), np.nan)
        unknown = np.full(3, np.nan)
        ends = [
            np.array([self._velocities.get(name, unknown) for name in column])
            for column in parcel.ids.T
        ]
        return ends[1] - ends[0] if parcel.kind == VECTORS else ends[0]

    def _is_snapshot(self, source: Realisation, shift: Shift | None, position: Array) -> bool:
        """Whether a static frame is tied to a dynamic one at one epoch only, as SIRGAS 2000 is."""
        frame = self.target.frame
        if shift is None or source.dynamic == frame.dynamic or source in self.target.pipelines:
            return False
        before, after = shift(position[[0, 0]], np.array([2020.0, 2021.0]))
        if shift.only_at is None and np.linalg.norm(after - before) > SLOWEST_PLATE:
            return False
        if source.dynamic:
            epoch, anchor = self.target.epoch, shift.only_at or frame.anchor
            fixed = f", {format_epoch(anchor)}" if anchor else ""
            rule = f"{shift.name} holds only at the epoch at which {frame.name} was fixed{fixed}"
            if epoch is None or abs(epoch - (anchor or epoch)) > 5 * SAME_EPOCH:
                raise InputError(f"{rule}; give that as the `epoch` of `reference`")
            if anchor is None:
                self.session.warn(f"{rule}; that is taken to be {format_epoch(epoch)}")
        return True

    def _epochs(self, parcel: Parcel, resting: Array, drifting: bool, timed: bool) -> Array:
        """When each member changes its frame. One that rests in a static frame has any epoch."""
        epochs, wanted = parcel.epoch.copy(), self.target.epoch
        if wanted is not None:
            epochs[resting & (drifting | np.isnan(epochs))] = wanted
        if timed or wanted is not None:
            needed = np.isnan(epochs) & (timed | drifting | ~np.isnan(self._rates(parcel)[:, 0]))
            for member in np.flatnonzero(needed)[:1].tolist():
                raise InputError(
                    f"{parcel.name(member)} is in {self.source(parcel.crs).name} but has no epoch, "
                    f"which the way to {self.target.frame.name} depends on; give `epoch`, such as "
                    "2020.5 or 2020-07-02, beside its `crs`",
                    parcel.place(member),
                )
        return epochs

    def _note(self, parcel: Parcel, members: Array, epochs: Array, operation: Operation) -> None:
        if count := int((members).sum()):
            known = epochs[members & ~np.isnan(epochs)]
            self.session.record(
                attrs.evolve(
                    operation,
                    epochs=(float(known.min()), float(known.max())) if len(known) else None,
                    points=count * (parcel.kind == POINTS),
                    observations=count * (parcel.kind != POINTS),
                )
            )

    def _unmoved(self, parcel: Parcel, members: Array, years: Array, drifting: bool) -> str:
        """What becomes of those that are of another epoch and have no velocity."""
        frame, wanted = self.target.frame, format_epoch(self.target.epoch or 0.0)
        if not drifting:
            return f"no change of epoch: at rest in {frame.name}"
        first = int(members.argmax())
        if parcel.kind != VECTORS:
            raise InputError(
                f"{parcel.name(first)} is in {parcel.label(first)}, and moves with its plate "
                f"until {wanted}; give `velocity` for {listed(parcel.ids[members, 0].tolist())}, "
                "or choose their epoch or a frame that is fixed to the plate for `reference`",
                parcel.place(first),
            )
        size = drift(parcel, years) * members
        if (ratios := in_sigmas(size, parcel.sigma)).any():
            worst = int(ratios.argmax())
            self.session.doubt(
                "frame",
                f"{parcel.name(worst)} is in {parcel.label(worst)}, and by {wanted} its plate may "
                f"turn it by {amount(size[worst])}; give `velocity` for both its ends, or choose "
                "a frame that is fixed to the plate for `reference`",
                parcel.place(worst),
            )
        return "no change of epoch: an end has no velocity"

    def move(self, parcel: Parcel) -> Moved | None:
        """None if the parcel is in the reference already."""
        source, frame = self.source(parcel.crs), self.target.frame
        shift, start = self._shifts[source], anywhere(parcel)
        if shift and (parcel.kind != VECTORS or not shift.uniform):
            require_positions(parcel, f"for {shift.name}")
        snapshot = self._is_snapshot(source, shift, start)
        if shift and snapshot and not source.dynamic and (fixed := shift.only_at or source.anchor):
            # Whenever they were measured, such coordinates are those of the frame's own epoch.
            parcel = attrs.evolve(parcel, epoch=np.full(len(parcel), fixed))
        drifting, rates = frame.dynamic or snapshot, self._rates(parcel)
        rates = rates if snapshot else self._without_borrowed(parcel, rates)
        moving = ~np.isnan(rates[:, 0])
        resting = ~moving & (not source.dynamic and not snapshot)
        epochs = self._epochs(parcel, resting, drifting, bool(shift and shift.timed))
        values, jacobian = start if parcel.vector is None else parcel.vector, None
        if shift:
            at = np.nan_to_num(epochs)
            origin = shift(start, at)
            values = origin if parcel.vector is None else shift(start + values, at) - origin
            if parcel.kind != POINTS:
                columns = [shift(start + step, at) - origin for step in _STEP * np.eye(3)]
                jacobian = np.stack(columns, axis=-1) / _STEP
            done = Operation(source.name, frame.name, shift.name, shift.definition, shift.accuracy)
            timed = epochs if shift.timed else np.full(len(parcel), np.nan)
            self._note(parcel, np.ones(len(parcel), dtype=bool), timed, done)
        years = np.nan_to_num((self.target.epoch or np.nan) - epochs)
        left = ~moving & parcel.binding & (np.abs(years) > SAME_EPOCH + 1e-9)
        if left.any():
            name = self._unmoved(parcel, left, years, drifting)
            if parcel.kind == VECTORS and self.velocities:
                self._review_lone_ends(parcel, years * left)
            self._note(parcel, left, epochs, Operation(frame.name, frame.name, name))
        change = None
        if (moving := moving & (years != 0)).any():
            if parcel.kind != VECTORS:
                require_positions(parcel, "for a change of epoch")
            change = np.nan_to_num(rates) * years[:, None]
            self._review_velocities(parcel, change)
            self._review_standing(parcel, years, change)
            values = values + change
            self._note(parcel, moving, epochs, Operation(frame.name, frame.name, BY_VELOCITIES))
        return Moved(values, jacobian, change) if shift or moving.any() else None
