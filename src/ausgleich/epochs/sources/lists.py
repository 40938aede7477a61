"""Lists of coordinates as epochs, which borrow the frame and the unit that they lack."""

from collections.abc import Mapping
from pathlib import Path

import attrs
import numpy as np

from ...arrays import sigmas_of
from ...errors import InputError
from ...formats.exported import x_along_north
from ...formats.lists.memory import MemoryTable
from ...formats.lists.reading import PointList, compass_warning, read_point_list
from ...formats.positions import Positions
from ...frames import Frame, Plane
from ...frames.earth import earth_of_given
from ...units import LENGTH_UNITS, Units
from ...view.figures import Doubt
from ...view.rounding import or_usual, rounding_doubts
from ..epoch import Epoch, listed_epoch
from .systems import is_on_earth


def _without_note(positions: Positions) -> Positions:
    """The program writes tables in any unit and axes, and here no other epoch tells which."""
    if positions.stated is not None or positions.declared:
        return positions
    unit = "metres" if positions.units.length == "m" else positions.units.length
    doubt = Doubt(
        "units",
        f"this table has lost its note, and is taken to be in {unit} with x to the east; write it "
        "again with --csv, or if that is right, add `--accept units`",
    )
    return attrs.evolve(
        positions, origin=attrs.evolve(positions.origin, doubts=(*positions.origin.doubts, doubt))
    )


def read_lists(lists: Mapping[str, PointList], other: Epoch | None) -> dict[str, Positions]:
    """Where no `other` epoch has a frame and a unit, the lists lend each other theirs."""

    def read(frame: Frame | None, units: Units | None) -> dict[str, Positions]:
        return {
            name: read_point_list(own, frame, units, levelled=other is None)
            for name, own in lists.items()
        }

    if other is not None:
        return read(earth_of_given(other.frame, other.coordinates) or other.frame, other.units)
    tables, units = read(None, None), None
    frame = next((own.frame for own in tables.values() if getattr(own.frame, "crs", None)), None)
    turned = (own.frame for own in tables.values() if getattr(own.frame, "axes", "en") != "en")
    frame = frame or next(turned, None)
    named = {unit for own in tables.values() for unit in own.header_units} - {""}
    if len(named) == 1 and min(named) in {*LENGTH_UNITS} - {"m"}:
        units = Units(length=min(named))
    return read(frame, units) if frame or units else tables


def _beside_plane(name: str, positions: Positions, plane: Frame) -> Positions:
    """A geocentric list beside a network that has its geocentric x, y and z in a plane."""
    known = ~np.isnan(positions.sigmas)
    for row in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        raise InputError(f"{name} lacks a sigma of {positions.ids[row]}; give all three")
    sigmas = np.where(known, sigmas_of(np.einsum("pii->pi", positions.covariances)), np.nan)
    return attrs.evolve(positions, frame=plane, sigmas=sigmas)


def list_epoch(name: str, source: PointList, positions: Positions, other: Epoch | None) -> Epoch:
    """`other` is the first epoch that has a frame of its own."""
    if other is None:
        positions = _without_note(positions) if isinstance(source, Path) else positions
        if positions.by_compass:
            warnings = (*positions.origin.warnings, compass_warning(name))
            positions = attrs.evolve(
                positions, origin=attrs.evolve(positions.origin, warnings=warnings)
            )
    elif positions.frame.geocentric and not other.frame.geocentric and is_on_earth(other):
        positions = _beside_plane(name, positions, other.frame)
    epoch, system = listed_epoch(name, positions), getattr(positions.frame, "crs", None)
    if isinstance(source, MemoryTable) and isinstance(frame := positions.frame, Plane):
        northward = x_along_north(source.columns)
        if northward is not None and northward != (frame.axes[0] in "ns"):
            message = (
                f"it is read with the axes {frame.axes}, but by its ellipses x runs "
                f"{'north or south' if northward else 'east or west'}; give the result itself, or "
                "its `to_dict()`, which has its axes"
            )
            epoch = epoch.with_concerns(Doubt("axes", message))
    if isinstance(source, MemoryTable):
        sigmas, given = or_usual(positions.sigmas, positions.sigmas), source.columns
        epoch = epoch.with_concerns(
            *rounding_doubts("its coordinates", given, positions.coordinates, sigmas, places=True)
        )
    shared = other is not None and positions.frame is other.frame
    said = f"{name} is read in {positions.units.length}" + ", in the other epochs' frame" * shared
    if "" not in positions.header_units:
        said = f"{name} is taken to be in the other epochs' frame" * shared
    assumptions = (*epoch.assumptions, *[f"{said}."] * bool(said))
    if positions.geographic and not (shared or system):
        assumptions += (f"The latitudes of {name} are taken to be on GRS80.",)
    own = {"crs": system} if system and not shared else {}
    return attrs.evolve(epoch, assumptions=assumptions, system={**epoch.system, **own})
