"""Which grid and which ellipsoid the rows of a sheet of points are given on."""

import re
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from ...arrays import factorize
from ...errors import Faults, InputError, listed, located
from ...frames import Ellipsoid, Frame, crs
from ...frames.realisations import known_frame, realisation
from ...frames.sizes import ellipsoid_name_of, same_size, size_of
from ...problem.point_table import LOCAL_SIGMAS, parse_fixed
from ...units import ANGLE, LENGTH, Units
from ..exported import note_path
from ..session import ReadingSession
from ..tables.delimited import split_title
from ..tables.sheet import TextSheet
from .frame import check_system

_SIGMAS: Sequence[str] = ("sigma_x", "sigma_y", "sigma_z")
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


def _onto_grid(sheet: TextSheet) -> str:
    """Keep those columns of a result on the ellipsoid that a plane can use, and name them."""
    position = ("easting", "northing") if sheet.has("easting") else ("latitude", "longitude")
    height = "orthometric_height" if sheet.has("orthometric_height") else "height"
    for key in ("x", "y", "z", *_SIGMAS):
        sheet.columns.pop(key, None)
    for key in sheet.columns.keys() & {"latitude", "longitude"}:
        sheet.header_units.setdefault(key, "deg")
    # The other forms still tell whether the job has the result's grid and geoid.
    for key in sheet.columns.keys() & {"latitude", "longitude", "height"} - {*position, height}:
        sheet.unused["ellipsoidal height" if key == "height" else key] = sheet.columns.pop(key)
    if height == "height":
        sheet.columns["description"] = ["ellipsoidal height"] * len(sheet)
    return f"{', '.join(position)} and {height}"


def _in_plane(session: ReadingSession, sheet: TextSheet) -> None:
    def held_axes(cell: str) -> Sequence[bool]:
        try:
            return parse_fixed(cell)[0]
        except InputError:
            return [False] * 3

    codes, cells = sheet.distinct("fixed")
    held, keys, read = np.array([*map(held_axes, cells)])[codes], _SIGMAS, ""
    if all(map(sheet.has, ("x", "latitude", "sigma_east"))):
        # One geocentric coordinate that is fixed by itself means nothing on a grid.
        if any(
            re.fullmatch("[xyz]{1,2}", cell)
            for cell in sheet.cells("fixed")
            if cell != sheet.default("fixed")
        ):
            return
        keys, read = LOCAL_SIGMAS, _onto_grid(sheet)
    for axis, key in enumerate(keys):
        rough = held[:, axis] & ~sheet.own(key) & sheet.own("xyz"[axis]) & ~sheet.own("fixed")
        if rough.any() and key in sheet.columns:
            session.doubt(
                "datum",
                f"{'xyz'[axis]} of {listed(list(sheet.labels('id')[rough]))} has no sigma in this "
                "table of results, so it was not adjusted, but it is held. Fix only the others",
                sheet.place(int(rough.argmax())),
            )
        if (held[:, axis] & sheet.own(key)).any():
            sheet.columns[key] = np.where(held[:, axis], "", sheet.cells(key)).tolist()
            read = read or "x, y and z"
    if read:
        weighted = "; those that are not fixed are weighed by its sigmas, without correlations"
        session.warn(
            f"of this table of results, {read} are read as the positions"
            + weighted * any(map(sheet.has, keys)),
            sheet.header,
        )


def drop_repeats(session: ReadingSession, sheet: TextSheet, frame: Frame, units: Units) -> None:
    """A table of results has each position and its sigmas in several forms; one of each is read."""
    keys = ("x", "y", "z", "latitude", "longitude", "height")
    is_result = any(split_title(title)[0] == "ellipse_major" for title in sheet.unused)
    if not isinstance(frame, Ellipsoid):
        # A result of levelling has no ellipses.
        if is_result or (sheet.path and note_path(sheet.path).is_file()):
            _in_plane(session, sheet)
        return
    if not is_result:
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
    repeats += _SIGMAS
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
