"""Which grid and which ellipsoid the rows of a sheet of points are given on."""

from collections.abc import Iterator

import attrs
import numpy as np

from ...arrays import factorize
from ...errors import Faults, InputError, located
from ...frames import Ellipsoid, Frame, crs
from ...frames.realisations import known_frame, realisation
from ...frames.sizes import ellipsoid_name_of, same_size, size_of
from ...problem.point_table import LOCAL_SIGMAS
from ...units import ANGLE, LENGTH, Units
from ..session import ReadingSession
from ..tables.sheet import TextSheet
from .frame import check_system

_NO_SIGMA = 1e-9
"""A fixed coordinate is written with a sigma (m) of zero, or of rounding."""


def _is_mere_label(sheet: TextSheet, frame: Frame, name: str) -> bool:
    """Geocentric coordinates need no system, and a table's column `crs` may hold any remark."""
    if name == sheet.default("crs"):
        return False
    if frame.geocentric and not (sheet.has("easting") or sheet.has("latitude")):
        return True
    try:
        realisation(name)
    except InputError:
        return sheet.header is not None
    return False


def _as_given(sheet: TextSheet, frame: Frame, name: str) -> str | None:
    """Without a reference nothing is shifted, so the system must suit the frame as it is."""
    own = getattr(frame, "crs", None)
    if not name or _is_mere_label(sheet, frame, name):
        return own
    on_grid = sheet.has("easting") or not frame.geocentric
    if own and on_grid and not crs.is_projected(name):
        # Such a label names only the frame, and is compared with the job's once all is read.
        _for_reference(sheet, frame, name)
        if same_size(crs.ellipsoid_of(own)[1], crs.ellipsoid_of(name)[1], 0.01):
            return str(own)
    if not frame.geocentric and name != own:
        raise InputError(
            "in the plane all points share one system; set `crs` at the top, and to bring in "
            "others add `reference`"
        )
    check_system(name, frame)
    return name


def _for_reference(sheet: TextSheet, frame: Frame, name: str) -> tuple[Frame, str | None]:
    """A system without a projection lends its datum to the config's grid."""
    realisation(name)
    grid = name if crs.is_projected(name) else getattr(frame, "crs", None)
    if frame.geocentric:
        on_grid = sheet.has("easting")
    elif sheet.has("x") and crs.horizontal_system(name).is_geocentric:
        raise InputError(
            f"{name} is geocentric, but x and y are on a grid here; add `frame: {{ellipsoid: crs}}`"
        )
    else:
        on_grid = sheet.has("easting") or sheet.has("x")
    if (
        grid
        and on_grid
        and not same_size(crs.ellipsoid_of(grid)[1], crs.ellipsoid_of(name)[1], 0.01)
    ):
        raise InputError(f"{name} is not on the ellipsoid of the grid {grid}; name its own grid")
    if isinstance(frame, Ellipsoid):
        frame = attrs.evolve(frame, name=ellipsoid_name_of(name))
    return frame, grid


def drop_repeats(session: ReadingSession, sheet: TextSheet, frame: Frame, units: Units) -> None:
    """A table of results has each position and its sigmas in several forms; one of each is read."""
    keys = ("x", "y", "z", "latitude", "longitude", "height")
    if not isinstance(frame, Ellipsoid) or "ellipse_major" not in sheet.unused:
        return
    if not all(sheet.own(key).all() for key in keys):
        return
    quiet = attrs.evolve(sheet, faults=Faults())
    x, y, z, height = (quiet.numbers(key, LENGTH, units) for key in (*keys[:3], "height"))
    north, east = (quiet.numbers(key, ANGLE, Units("deg")) for key in keys[3:5])
    # Forms that disagree have been edited, or are in another unit or on another ellipsoid.
    if not np.allclose(frame.cartesian(north, east, height), np.column_stack([x, y, z]), 0, 0.001):
        return
    repeats = [*keys[3:], "easting", "northing", "orthometric_height"]
    repeats += ["sigma_x", "sigma_y", "sigma_z"]
    # What the config says of all points outranks the sigmas of the result.
    if sheet.defaults.keys() & {"fixed", "sigma", *LOCAL_SIGMAS}:
        repeats += LOCAL_SIGMAS
    for key in repeats:
        sheet.columns.pop(key, None)
    for key in sheet.columns.keys() & LOCAL_SIGMAS:
        held = quiet.numbers(key, LENGTH, units) < _NO_SIGMA
        sheet.columns[key] = np.where(held, "", sheet.cells(key)).tolist()
    weighted = ", and sigma_east, sigma_north and sigma_up weigh them without correlations"
    session.warn(
        "of this table of results, x, y and z are read as the positions"
        + weighted * (LOCAL_SIGMAS[0] in sheet.columns),
        sheet.header,
    )


def by_system(
    session: ReadingSession, sheet: TextSheet, frame: Frame
) -> Iterator[tuple[TextSheet, Frame, str | None]]:
    """The parts of a sheet, each with the frame that it is read in and with its system."""
    codes, names = factorize(sheet.cells("crs"))
    for (_, part), name in zip(sheet.split(codes, len(names)), names, strict=True):
        is_default = name and name == sheet.default("crs")
        with located(sheet.defaults["crs"].place if is_default else part.place(0)):
            outer = session.label.crs
            if session.reference or (known_frame(outer) and crs.is_projected(str(outer))):
                name = name or outer
            if session.reference and name:
                found = _for_reference(part, frame, name)
            else:
                found = frame, _as_given(part, frame, name or "")
        yield part, *found


def suits(name: str | None, frame: Ellipsoid) -> bool:
    """Whether latitudes with this label can be read in the frame without a reference."""
    if name is None:
        return True
    return bool(known_frame(name)) and same_size(
        crs.ellipsoid_of(name)[1], size_of(frame.name), 0.01
    )
