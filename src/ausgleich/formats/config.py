"""The YAML config: its top-level keys, and the files that it includes."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs

from ..errors import InputError, located
from ..estimation.datum import normalised
from ..frames import Ellipsoid, Frame, Plane, crs
from ..notation import parse_value
from ..problem.settings import SCALE_ESTIMATORS, ScaleRequest, Settings
from ..problem.table import concatenate
from ..units import LENGTH, Units
from .config_observations import ObservationReader, add_extra_sigmas
from .config_parameters import read_parameters, read_readings, stated_quantity
from .config_points import check_system, read_geoid, read_points
from .session import Content, Session
from .sources import relative_path
from .yaml_tree import Node

VERSION = 1
SETTINGS: dict[str, Callable[[Node], Any]] = {
    "estimator": Node.text,
    "variance_factor": Node.text,
    "confidence": Node.number,
    "max_iterations": Node.whole,
    "reject_outliers": Node.flag,
    "variance_components": Node.flag,
    "skip_undetermined": Node.flag,
    "monte_carlo": Node.whole,
    "seed": Node.whole,
}
SCALE_KEYS: dict[str, Callable[[Node], Any]] = {
    "estimator": Node.text,
    "distribution": Node.text,
    "df": Node.number,
    "confidence": Node.number,
    "method": Node.text,
    "group": Node.text,
    "samples": Node.whole,
    "seed": Node.whole,
}
FRAME_KEYS = (
    "ellipsoid",
    "curvature",
    "refraction",
    "earth_radius",
    "grid_scale",
    "mean_height",
    "crs",
)
TOP_KEYS = (
    *("version", "title", "units", "axes", "angles", "frame", "crs", "geoid", "datum", "include"),
    *(
        "points",
        "parameters",
        "readings",
        "observations",
        "extra_sigma",
        "derived",
        "scale",
        *SETTINGS,
    ),
)

Includer = Callable[[Session, Path, Content], Content]


def _settings(session: Session, entries: Mapping[str, Node]) -> Settings:
    settings = Settings()
    for key, read in SETTINGS.items():
        if key in entries:
            with session.faults.caught(entries[key].place):
                settings = attrs.evolve(settings, **{key: read(entries[key])})
    requests: list[ScaleRequest] = []
    for item in entries["scale"].items() if "scale" in entries else ():
        with session.faults.caught(item.place):
            own = {"estimator": item} if isinstance(item.value, str) else item.mapping(SCALE_KEYS)
            given = {key: SCALE_KEYS[key](node) for key, node in own.items()}
            given.setdefault("confidence", settings.confidence)
            names = [given.pop("estimator")] if "estimator" in given else SCALE_ESTIMATORS
            requests += [ScaleRequest(name, **given) for name in names]
    return attrs.evolve(settings, scale=requests)


def _frame(
    session: Session, entries: Mapping[str, Node], units: Units, outer: Frame | None
) -> Frame | None:
    """None if the config leaves the frame to the files that it includes."""
    own = (
        entries["frame"].mapping(FRAME_KEYS)
        if "frame" in entries and entries["frame"].value != "plane"
        else {}
    )
    own |= {key: entries[key] for key in ("axes", "angles", "crs", "geoid") if key in entries}
    if not own:
        return outer
    readers: dict[str, Callable[[Node], Any]] = {
        "curvature": Node.flag,
        "refraction": Node.number,
        "grid_scale": lambda node: "crs" if node.value == "crs" else node.number(),
        "geoid": lambda node: read_geoid(session, node),
        **dict.fromkeys(
            ("earth_radius", "mean_height"), lambda node: parse_value(node.text(), LENGTH, units)[0]
        ),
    }
    if "ellipsoid" in own:
        with located(own["ellipsoid"].place):
            named = Ellipsoid(own.pop("ellipsoid").text())
        frame: Any = attrs.evolve(outer, name=named.name) if isinstance(outer, Ellipsoid) else named
    else:
        frame = outer or Plane()
    for key, node in sorted(own.items(), key=lambda pair: pair[0] != "crs"):
        with located(node.place):
            if key not in attrs.fields_dict(type(frame)):
                wanted = (
                    "the plane" if isinstance(frame, Ellipsoid) else "`frame: {ellipsoid: GRS80}`"
                )
                node.fail(f"applies only to {wanted}; drop it, or change the frame")
            frame = attrs.evolve(frame, **{key: readers.get(key, Node.text)(node)})
            if key == "crs" and isinstance(frame, Ellipsoid):
                check_system(node.text(), frame)
            elif key == "crs" and not crs.is_projected(node.text()):
                node.fail("must be a projected system in the plane, such as EPSG:25832")
    if (
        isinstance(frame, Plane)
        and frame.refraction
        and "curvature" not in own
        and not frame.curvature
    ):
        own["refraction"].fail("goes with the Earth's curvature; add `curvature: true`")
    return frame  # type: ignore[no-any-return]


def _describe(frame: Frame) -> str:
    return f"{f'axes {frame.axes}' if isinstance(frame, Plane) else 'the ellipsoid'} with {frame.angles} angles"


def _include(session: Session, node: Node, content: Content, read_file: Includer) -> None:
    inner = read_file(session, relative_path(node), content)
    if content.frame and inner.frame and _describe(content.frame) != _describe(inner.frame):
        raise InputError(
            f"{node.text()} uses {_describe(inner.frame)}, but the rest uses "
            f"{_describe(content.frame)}; make them agree"
        )
    if content.frame and inner.frame and content.frame != inner.frame:
        session.warn(f"the frame settings of {node.text()} are not taken over", node.place)
    content.frame = content.frame or inner.frame
    content.points += inner.points
    content.parameters += inner.parameters
    content.tables += inner.tables
    if inner.datum not in (None, "fixed") and content.datum_place is None:
        both = (content.datum, inner.datum)
        content.datum = "free" if "free" in both else (*(content.datum or ()), *(inner.datum or ()))
    if content.units and content.units.angle is None and inner.units:
        content.report_angle = content.report_angle or inner.report_angle or inner.units.angle


def _datum(node: Node) -> str | tuple[str, ...]:
    if isinstance(node.value, str):
        return normalised(node.text())
    return normalised(
        [item.text() for entry in node.mapping(["free"]).values() for item in entry.items()]
    )


def read_config(session: Session, root: Node, outer: Content, read_file: Includer) -> Content:
    """`outer` is the including config, whose units and frame hold unless this one sets its own."""
    faults = session.faults
    if not isinstance(root.value, dict):
        raise InputError(
            "this is no config, Gama, DynaML or SINEX file; a config has keys such as `points` and "
            "`observations` (see `ausgleich example`), and names its CSV tables",
            root.place,
        )
    if "version" in root.value and root.value["version"].value != str(VERSION):
        root.value["version"].fail(
            f"must be {VERSION} for this release; a later one needs a newer ausgleich"
        )
    entries = root.mapping(TOP_KEYS, faults)
    content = Content(units=outer.units or Units(), settings=_settings(session, entries))
    before = len(faults.found)
    if "units" in entries:
        with faults.caught(entries["units"].place):
            given = {
                key: node.text()
                for key, node in entries["units"].mapping(("angle", "length")).items()
            }
            content.units = Units(**given)
    units = content.units or Units()
    with faults.caught():
        content.frame = _frame(session, entries, units, outer.frame)
    if len(faults.found) > before:
        # Everything else would be misread.
        faults.raise_any()
    with faults.caught():
        content.title = entries["title"].text() if "title" in entries else ""
    if "datum" in entries:
        content.datum_place = entries["datum"].place
        with faults.caught(content.datum_place):
            content.datum = _datum(entries["datum"])
    for node in entries["include"].items() if "include" in entries else ():
        with faults.caught(node.place):
            _include(session, node, content, read_file)
    if entries.keys() & {"points", "observations"}:
        if (
            content.frame
            and not entries.keys() & {"axes", "frame", "angles"}
            and content.frame != (outer.frame or Plane())
        ):
            session.warn(
                f"this config's own rows are read in the included files' frame: {_describe(content.frame)}",
                root.place,
            )
        content.frame = content.frame or Plane()
    if "points" in entries:
        content.points += read_points(session, entries["points"], content.frame or Plane(), units)
    _read_measurements(session, entries, content, units)
    with faults.caught():
        for name, node in (entries["derived"].mapping() if "derived" in entries else {}).items():
            content.derived[name], content.derived_places[name] = node.text(), node.place
    return content


def _read_measurements(
    session: Session, entries: Mapping[str, Node], content: Content, units: Units
) -> None:
    faults, nodes = session.faults, {}
    quantities = {given.name: given.quantity for given in content.parameters}
    with faults.caught():
        nodes = entries["parameters"].mapping() if "parameters" in entries else {}
    for name, node in nodes.items():
        with faults.caught(node.place):
            quantities[name] = stated_quantity(node)
    readings = []
    for node in entries["readings"].items() if "readings" in entries else ():
        with faults.caught(node.place):
            parameters, table = read_readings(session, node, units)
            quantities |= {given.name: given.quantity for given in parameters}
            content.parameters += parameters
            readings.append(table)
    if "observations" in entries:
        with faults.caught(entries["observations"].place):
            content.tables.append(
                ObservationReader(session, units, quantities).read(entries["observations"])
            )
    content.tables += readings
    content.parameters += read_parameters(session, nodes, quantities, units)
    if "extra_sigma" in entries:
        with faults.caught():
            content.tables = [
                add_extra_sigmas(entries["extra_sigma"], concatenate(content.tables), units)
            ]
