"""What a list's own columns say of its coordinates: which count, and which frame they are in."""

import re

import numpy as np

from ...errors import InputError, listed
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.earth import earth_of_given
from ...frames.realisations import known_frame
from ...frames.sizes import ellipsoid_name_of
from ...problem.point_table import LOCAL_SIGMAS
from ...units import LENGTH, Units
from ..config.point_units import ListSession
from ..tables.sheet import TextSheet

_HEIGHTS = ("height", "orthometric_height")


def drop_repeats(session: ListSession, sheet: TextSheet) -> None:
    """Of a list that has every position in two ways, latitudes and what goes with them."""
    first = sheet.own("x") if sheet.has("x") else sheet.own("easting")
    if not sheet.has("latitude") or (sheet.own("latitude") & ~first).any():
        return
    repeats = {"latitude", "longitude"}
    if sheet.has("x") and sheet.has("z"):
        repeats |= {"easting", "northing", *_HEIGHTS}
    if all(map(sheet.has, LOCAL_SIGMAS)):
        repeats |= {"sigma_x", "sigma_y", "sigma_z"}
    sheet.columns = {key: cells for key, cells in sheet.columns.items() if key not in repeats}
    for uses in session.columns.values():
        for keys in uses.values():
            keys -= repeats


def require_coordinates(session: ListSession, sheet: TextSheet) -> None:
    pairs = (("x", "y"), ("easting", "northing"), ("latitude", "longitude"))
    given = [(first in sheet.columns, second in sheet.columns) for first, second in pairs]
    if any(one != other for one, other in given) or not (
        any(map(any, given)) or sheet.columns.keys() & {"z", *_HEIGHTS}
    ):
        titles = [title for uses in session.columns.values() for title in uses]
        advice = ""
        if sum(bool(re.fullmatch(r"[-+]?\d[\d.,]*", title)) for title in titles) > 1:
            advice = "; or if it has no header, state its columns, as in `order: PNEZD`"
        raise InputError(
            f"the table has the columns {listed(titles)}; name its coordinates x, y and z, or "
            f"easting, northing and height, or latitude, longitude and height{advice}",
            sheet.header,
        )


def own_frame(sheet: TextSheet, beside: Frame | None, units: Units) -> Frame:
    """The frame to read a list in: that of what stands `beside` it, unless it shows another."""
    if beside is not None and beside.geocentric:
        return beside
    plane = beside if isinstance(beside, Plane) else Plane()
    if sheet.has("x") and sheet.has("z"):
        places = np.column_stack([sheet.numbers(key, LENGTH, units) for key in "xyz"])
        if earth := earth_of_given(Plane(), places):
            return earth
    system = next((own for own in sheet.distinct("crs")[1] if known_frame(own)), None)
    if system and crs.is_projected(system):
        return plane if system == plane.crs else Plane(plane.axes, crs=system)
    if system and sheet.has("x") and crs.horizontal_system(system).is_geocentric:
        return Ellipsoid(ellipsoid_name_of(system))
    if sheet.has("latitude") and (beside is None or (system and not plane.crs)):
        return Ellipsoid(ellipsoid_name_of(system), crs=system) if system else Ellipsoid()
    return plane
