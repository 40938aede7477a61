"""The frame of a config: `frame`, `axes`, `angles`, `crs` and `geoid`."""

from collections.abc import Mapping
from typing import Any

import attrs

from ...errors import InputError, located
from ...frames import Ellipsoid, Frame, Plane, crs
from ...frames.sizes import SIZE_KEYS, same_size, size_of
from ...notation import parse_value
from ...units import LENGTH, Units
from ..geoid import read_geoid
from ..session import ReadingSession
from .constants import review_constants, unit_remedy
from .yaml_tree import Node

LENGTH_KEYS = ("earth_radius", "mean_height", "geoid_height")
PLANE_KEYS = (
    *("reduction", "curvature", "refraction", "grid_scale", "combined_scale", "vectors"),
    *LENGTH_KEYS,
)
FRAME_KEYS = ("ellipsoid", *PLANE_KEYS, "crs")
TOP_FRAME_KEYS = ("axes", "angles", "crs", "geoid")
_PLANE_IN_ELLIPSOID = (
    "applies only to the plane, but this config is included by one on the ellipsoid, where its "
    "heights and bearings would mean something else. Give the including config this `frame` and "
    "no `geoid`; or here drop the keys of the plane, write `easting`, `northing` and "
    "`orthometric_height` for x, y and z or `height`, and give bearings `north: grid`"
)


def check_system(system: str, frame: Frame) -> None:
    if not isinstance(frame, Ellipsoid):
        if not crs.is_projected(system):
            raise InputError(f"{system} is not projected; in the plane give one like EPSG:25832")
        return
    name, axes = crs.ellipsoid_of(system)
    if not same_size(axes, size_of(frame.name), 0.01):
        raise InputError(
            f"{system} is not on the ellipsoid {frame.name} but on {name}, and no datum is shifted "
            "here; write `ellipsoid: crs`, or transform the coordinates first"
        )


def describe(frame: Frame) -> str:
    """What two files must agree in, to be joined."""
    place = f"axes {frame.axes}" if isinstance(frame, Plane) else "the ellipsoid"
    return f"{place} with {frame.angles} angles"


def _setting(key: str, node: Node, units: Units) -> Any:
    if key == "curvature":
        return node.flag()
    if key in LENGTH_KEYS:
        return parse_value(node.text(), LENGTH, units)[0]
    if key in ("refraction", "combined_scale") or (key == "grid_scale" and node.value != "crs"):
        return node.number()
    return node.text()


def _ellipsoid(node: Node, system: str | None) -> Ellipsoid:
    if not isinstance(node.value, dict):
        return Ellipsoid(node.text(), crs=system)
    # An ellipsoid is defined in metres, whatever the survey's unit.
    return Ellipsoid(
        {
            key: size.number()
            if key == "inverse_flattening"
            else parse_value(size.text(), LENGTH, Units())[0]
            for key, size in node.mapping(SIZE_KEYS).items()
        }
    )


def _base(own: dict[str, Node], outer: Frame | None) -> Any:
    if "ellipsoid" not in own:
        return outer or Plane()
    with located(own["ellipsoid"].place):
        system = own["crs"].text() if "crs" in own else getattr(outer, "crs", None)
        name = _ellipsoid(own.pop("ellipsoid"), system).name
    return attrs.evolve(outer, name=name) if isinstance(outer, Ellipsoid) else Ellipsoid(name)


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
    inherited = len(session.open_files) > 1 and "ellipsoid" not in own
    stated = dict(own)
    frame = _base(own, None if plane and isinstance(outer, Ellipsoid) else outer)
    # `grid_scale: crs` needs the system to be there already.
    for key, node in sorted(own.items(), key=lambda pair: pair[0] != "crs"):
        with located(node.place):
            if key not in attrs.fields_dict(type(frame)):
                if frame.geocentric and inherited:
                    node.fail(_PLANE_IN_ELLIPSOID)
                other = "the plane" if frame.geocentric else "`frame: {ellipsoid: GRS80}`"
                node.fail(f"applies only to {other}; drop it, or change the frame")
            changes = (
                read_geoid(session, node, units)
                if key == "geoid"
                else {key: _setting(key, node, units)}
            )
            if f"_{key}_stated" in attrs.fields_dict(type(frame)):
                changes[f"{key}_stated"] = True
            try:
                frame = attrs.evolve(frame, **changes)
            except InputError as error:
                if key not in LENGTH_KEYS:
                    raise
                raise InputError(f"{error.message}. {unit_remedy(node, units)}") from None
            if key == "crs":
                check_system(node.text(), frame)
    flat = isinstance(frame, Plane) and not frame.curvature and "curvature" not in own
    if flat and frame.refraction and "refraction" in own and "fieldbooks" not in entries:
        own["refraction"].fail("goes with the Earth's curvature; add `curvature: true`")
    review_constants(session, stated, frame, units)
    chosen: Frame = frame
    return chosen
