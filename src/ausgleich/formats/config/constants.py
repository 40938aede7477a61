"""Geodetic constants that lie outside what the Earth allows."""

import math
from collections.abc import Collection, Mapping

from ...errors import Place
from ...frames import Ellipsoid, Frame, Plane
from ...frames.geoid_grid import HIGHEST_GEOID
from ...frames.sizes import size_of
from ...notation import quantity_written
from ...units import ARCSECOND, Units
from ..session import ReadingSession
from .yaml_tree import Node

_RADII = (6.3e6, 6.42e6)  # m
_RANGES = {
    "earth_radius": (*_RADII, "the Earth's radius is 6335 to 6400 km"),
    "geoid_height": (-HIGHEST_GEOID, HIGHEST_GEOID, "the geoid is within 110 m of the ellipsoid"),
    "mean_height": (-11e3, 9e3, "the ground lies between -11 and 9 km"),
}
_FLATTENINGS = (280.0, 320.0)
_MOST_REFRACTION, _MOST_SCALE = 4.0, 0.01
_MOST_DEFLECTION = 120 * ARCSECOND


def unit_remedy(node: Node, units: Units) -> str:
    if quantity_written(node.text()):
        return "Check the number and its unit"
    return f"A bare `{node.text()}` is read in {units.length}; write its unit after it"


def _review_ellipsoid(session: ReadingSession, node: Node, frame: Ellipsoid) -> None:
    major, inverse_flattening = size_of(frame.name)
    flat = _FLATTENINGS[0] < inverse_flattening < _FLATTENINGS[1] or inverse_flattening == math.inf
    if not (flat and _RADII[0] < major < _RADII[1]):
        session.doubt(
            "units",
            f"the ellipsoid has a = {major:.0f} m and 1/f = {inverse_flattening:.2f}, but the "
            "Earth's has about 6378137 m and 298. Bare axes are metres, whatever `units` says; "
            "correct them, or for another body add `accept: [units]`.",
            node.place,
        )


def review_constants(
    session: ReadingSession, own: Mapping[str, Node], frame: Frame, units: Units
) -> None:
    """`own` has the keys of the frame that this config states."""
    for key, (least, most, words) in _RANGES.items():
        if key in own and not least <= (metres := getattr(frame, key)) <= most:
            session.doubt(
                "units",
                f"`{key}` comes to {metres:.0f} m, but {words}. {unit_remedy(own[key], units)}. "
                "If it is meant, add `accept: [units]`.",
                own[key].place,
            )
    if "refraction" in own and abs(frame.refraction) > _MOST_REFRACTION:
        session.doubt(
            "units",
            f"`refraction` is {frame.refraction:g}, but this coefficient is a plain ratio, usually "
            "0.13. If it is in per cent, divide it by 100; if it is meant, add `accept: [units]`.",
            own["refraction"].place,
        )
    if isinstance(frame, Ellipsoid) and "ellipsoid" in own:
        if isinstance(own["ellipsoid"].value, dict):
            _review_ellipsoid(session, own["ellipsoid"], frame)
    # With a `crs`, a factor is compared with that of the grid once the points are known.
    elif isinstance(frame, Plane) and frame.crs is None and frame.reduction != "simple":
        for key in own.keys() & {"grid_scale", "combined_scale"}:
            if abs((scale := getattr(frame, key)) - 1) > _MOST_SCALE:
                session.doubt(
                    "reduction",
                    f"`{key}: {scale}` changes all distances by {abs(scale - 1):.1%}, more than "
                    "a survey's grid does. Check its digits, or set `reduction: simple` if it is "
                    "meant.",
                    own[key].place,
                )


def review_geoid(
    session: ReadingSession, entries: Collection[tuple[Place, tuple[float, ...]]], unit: str
) -> None:
    """One doubt of each kind, for the largest. `unit` is that of bare geoid heights."""
    if not entries:
        return
    place, largest = max(entries, key=lambda entry: abs(entry[1][0]))
    if abs(height := largest[0]) > HIGHEST_GEOID:
        session.doubt(
            "units",
            f"this geoid height comes to {height:.1f} m, but {_RANGES['geoid_height'][2]}. A bare "
            f"one is read in {unit}; write its unit after it.",
            place,
        )
    place, largest = max(entries, key=lambda entry: math.hypot(*entry[1][1:]))
    if (deflection := math.hypot(*largest[1:])) > _MOST_DEFLECTION:
        session.doubt(
            "units",
            f"this deflection of the vertical comes to {deflection / ARCSECOND:.0f} arcseconds, "
            "but the largest on Earth are about 100. Give it in arcseconds.",
            place,
        )
