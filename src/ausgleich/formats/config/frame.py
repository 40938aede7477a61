"""The frame of a config: `frame`, `axes`, `angles`, `crs` and `geoid`."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ...errors import InputError, located
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.ellipsoid import shape_of
from ...notation import parse_value
from ...units import LENGTH, Units
from ..geoid import read_geoid
from ..session import ReadingSession
from .yaml_tree import Node

PLANE_KEYS = ("curvature", "refraction", "earth_radius", "grid_scale", "mean_height")
FRAME_KEYS = ("ellipsoid", *PLANE_KEYS, "crs")
TOP_FRAME_KEYS = ("axes", "angles", "crs", "geoid")


def check_system(system: str, frame: Frame) -> None:
    if not isinstance(frame, Ellipsoid):
        if not crs.is_projected(system):
            raise InputError(f"{system} is not projected; in the plane give one like EPSG:25832")
        return
    major, eccentricity_squared = shape_of(frame)
    own = (major, major * np.sqrt(1 - eccentricity_squared))
    if not np.allclose(crs.semi_axes(system), own, rtol=0, atol=0.01):
        raise InputError(
            f"{system} is not on the ellipsoid {frame.name}, and no datum is shifted here; choose "
            "its own ellipsoid, or transform the coordinates first"
        )


def describe(frame: Frame) -> str:
    """What two files must agree in, to be joined."""
    place = f"axes {frame.axes}" if isinstance(frame, Plane) else "the ellipsoid"
    return f"{place} with {frame.angles} angles"


def _setting(session: ReadingSession, key: str, node: Node, units: Units) -> Any:
    if key == "geoid":
        return read_geoid(session, node, units)
    if key == "curvature":
        return node.flag()
    if key in ("earth_radius", "mean_height"):
        return parse_value(node.text(), LENGTH, units)[0]
    if key == "refraction" or (key == "grid_scale" and node.value != "crs"):
        return node.number()
    return node.text()


def _base(own: dict[str, Node], outer: Frame | None) -> Any:
    if "ellipsoid" not in own:
        return outer or Plane()
    with located(own["ellipsoid"].place):
        named = Ellipsoid(own.pop("ellipsoid").text())
    return attrs.evolve(outer, name=named.name) if isinstance(outer, Ellipsoid) else named


def read_frame(
    session: ReadingSession, entries: Mapping[str, Node], units: Units, outer: Frame | None
) -> Frame | None:
    """None if the config leaves the frame to the files that it includes."""
    plane = "frame" in entries and entries["frame"].value == "plane"
    own = entries["frame"].mapping(FRAME_KEYS) if "frame" in entries and not plane else {}
    if "crs" in own and "crs" in entries:
        own["crs"].fail("is given at the top too; keep one")
    own |= {key: entries[key] for key in TOP_FRAME_KEYS if key in entries}
    if not own and not plane:
        return outer
    frame = _base(own, None if plane and isinstance(outer, Ellipsoid) else outer)
    # `grid_scale: crs` needs the system to be there already.
    for key, node in sorted(own.items(), key=lambda pair: pair[0] != "crs"):
        with located(node.place):
            if key not in attrs.fields_dict(type(frame)):
                other = "the plane" if frame.geocentric else "`frame: {ellipsoid: GRS80}`"
                node.fail(f"applies only to {other}; drop it, or change the frame")
            frame = attrs.evolve(frame, **{key: _setting(session, key, node, units)})
            if key == "crs":
                check_system(node.text(), frame)
    if "curvature" in own:
        frame = attrs.evolve(frame, curvature_stated=True)
    flat = isinstance(frame, Plane) and not frame.curvature and "curvature" not in own
    if flat and frame.refraction and "refraction" in own:
        own["refraction"].fail("goes with the Earth's curvature; add `curvature: true`")
    chosen: Frame = frame
    return chosen
