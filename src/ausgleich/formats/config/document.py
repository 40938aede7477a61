"""The YAML config: its top-level keys, and the files that it includes."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from ...calculus.expressions import parse
from ...errors import InputError, Place, listed, quoted
from ...frames import Plane
from ...handles import contents
from ...problem.problem import normalised
from ...problem.table import concatenate
from ...settings import DEFAULT_SETTINGS, SCALE_ESTIMATORS, ScaleRequest, Settings
from ...units import NUMBER, UNIT_KEYS, Units
from ..catalogue import read_file
from ..reference.including import take_in
from ..session import FileContent, ReadingSession
from ..source import Source
from .frame import TOP_FRAME_KEYS, describe, read_frame
from .job_lengths import doubt_lengths, state_length
from .observations.bare_inputs import doubt_bare_values, note_bare_inputs
from .observations.bare_numbers import BareNumbers
from .observations.group_errors import with_extra_sigmas
from .observations.groups import ObservationReader
from .parameters import declare_parameters, read_parameters, read_readings
from .points import read_points
from .reference import check_frame, implied_frame, included, read_reference
from .sources import relative_path
from .specification import SPECIFICATION_KEYS, with_specification
from .yaml_tree import Node, assumed_choices, parse_yaml

VERSION = 1
SETTINGS: dict[str, Callable[[Node], Any]] = {
    "estimator": Node.text,
    "variance_factor": Node.text,
    "confidence": Node.number,
    "max_iterations": Node.whole,
    "reject_outliers": Node.flag,
    "variance_components": Node.flag,
    "skip_undetermined": Node.flag,
    "confidence_ellipses": Node.flag,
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
TOP_KEYS = (
    *("version", "title", "units", "frame", *TOP_FRAME_KEYS, "reference", "datum", "include"),
    *("instruments", "starnet", "fieldbooks"),
    *("points", "parameters", "readings", "observations", "extra_sigma", "derived"),
    *("scale", "accept", *SPECIFICATION_KEYS, *SETTINGS),
)

NAME = "a YAML config"
# What stands first in a mapping, after any comments and document markers.
_OPENING = re.compile(
    r"""(?:\s*(?:#|%YAML|%TAG)[^\n]*+|\s*---(?!\S))*+\s*(?:\Z|[{&!?](?!#)|(?:<<|["']?\w[^\n,;|:]*):)"""
)


def _settings(session: ReadingSession, entries: Mapping[str, Node]) -> Settings:
    settings = DEFAULT_SETTINGS
    for key, read in SETTINGS.items():
        if key in entries:
            with session.faults.caught(entries[key].place):
                settings = attrs.evolve(settings, **{key: read(entries[key])})
    for item in entries["accept"].items() if "accept" in entries else ():
        with session.faults.caught(item.place):
            settings = attrs.evolve(settings, accept=[*settings.accept, item.text()])
    requests: list[ScaleRequest] = []
    for item in entries["scale"].items() if "scale" in entries else ():
        with session.faults.caught(item.place):
            own = {"estimator": item} if isinstance(item.value, str) else item.mapping(SCALE_KEYS)
            given = {key: SCALE_KEYS[key](node) for key, node in own.items()}
            given.setdefault("confidence", settings.confidence)
            names = [given.pop("estimator")] if "estimator" in given else SCALE_ESTIMATORS
            requests += [ScaleRequest(name, **given) for name in names]
    return attrs.evolve(settings, scale=requests) if requests else settings


def _entries(session: ReadingSession, root: Node) -> dict[str, Node]:
    if not isinstance(root.value, dict):
        raise InputError(
            "this is no config; one has keys such as `points` and `observations` (see `ausgleich "
            "example`), and names its CSV tables",
            root.place,
        )
    if "version" in root.value and (version := root.value["version"]).text() != str(VERSION):
        version.fail(
            f"is {quoted(version.text())}, but this release reads version {VERSION}; a later one "
            "needs a newer ausgleich"
        )
    return root.mapping(TOP_KEYS, session.faults)


def _basis(session: ReadingSession, entries: Mapping[str, Node], outer: FileContent) -> FileContent:
    """The units and the frame, without which everything else would be misread."""
    faults, before = session.faults, len(session.faults.found)
    units, frame = outer.units or Units(), None
    if "units" in entries:
        with faults.caught(entries["units"].place):
            given = entries["units"].mapping(UNIT_KEYS)
            units = Units(**{key: node.text() for key, node in given.items()})
    elif units.length != Units().length:
        file = next(iter(entries.values())).file if entries else None
        session.warn(
            f"{file} sets no `units`, so it is read in the including config's {units.length}"
        )
    if "reference" in entries:
        with faults.caught(entries["reference"].place):
            read_reference(session, entries["reference"])
    with faults.caught():
        frame = read_frame(session, entries, units, outer.frame or implied_frame(session, entries))
    if session.reference and len(session.open_files) == 1 and len(faults.found) == before:
        with faults.caught(session.reference_place):
            check_frame(session.reference, frame)
    if len(faults.found) > before:
        faults.raise_any()
    return FileContent(frame=frame, units=units, entries={**outer.entries, **entries})


def _datum(node: Node) -> str | tuple[str, ...]:
    if isinstance(node.value, str):
        return normalised(node.text())
    free = node.mapping(["free"]).values()
    return normalised([item.text() for entry in free for item in entry.items()])


def _include(session: ReadingSession, node: Node, content: FileContent) -> None:
    inner = read_file(session, relative_path(node), content)
    if content.frame and inner.frame and describe(content.frame) != describe(inner.frame):
        raise InputError(
            f"{node.text()} uses {describe(inner.frame)}, but the rest uses "
            f"{describe(content.frame)}; make them agree"
        )
    if inner.completes_frame:
        content.frame = inner.frame
    keys = take_in(session, inner, content.frame) if content.frame else []
    left = {
        f"frame settings ({', '.join(keys)})": keys,
        "derived values": inner.derived,
        "settings": inner.settings not in (Settings(), content.settings),
    }
    if any(left.values()):
        what = listed([name for name, found in left.items() if found])
        session.warn(f"not taken over from {node.text()}: its {what}", node.place)
    content.frame = content.frame or inner.frame
    if isinstance(content.frame, Plane) and isinstance(inner.frame, Plane):
        stated = ("curvature" in contents(content.frame)) or (
            ("curvature" in contents(inner.frame)) and not inner.frame.curvature
        )
        content.frame = attrs.evolve(content.frame, curvature_stated=stated)
    content.points += inner.points
    content.parameters += inner.parameters
    content.tables += inner.tables
    if inner.datum not in (None, "fixed") and content.datum_place is None:
        both = (content.datum, inner.datum)
        content.datum = "free" if "free" in both else (*(content.datum or ()), *(inner.datum or ()))
    if inner.units:
        content.report_angle = content.report_angle or inner.report_angle or inner.units.angle


def _read_own_rows(
    session: ReadingSession, entries: Mapping[str, Node], content: FileContent
) -> None:
    faults, units = session.faults, content.units or Units()
    if entries.keys() & {"points", "observations"}:
        content.frame = content.frame or Plane()
    if "points" in entries:
        content.points += read_points(session, entries["points"], content.frame or Plane(), units)
    readings = []
    for node in entries["readings"].items() if "readings" in entries else ():
        with faults.caught(node.place):
            parameters, tables = read_readings(session, node, units)
            content.parameters += parameters
            bare = [given for given in parameters if given.quantity == NUMBER]
            session.bare_inputs |= {given.name: given.value or 0.0 for given in bare}
            readings += tables
    if "observations" in entries:
        with faults.caught(entries["observations"].place):
            reader = ObservationReader(session, units, content.frame or Plane())
            content.tables.append(reader.read(entries["observations"]))
    if entries.keys() & {"instruments", "fieldbooks"}:
        from .fieldbooks.entries import read_fieldbooks

        with faults.caught():
            read_fieldbooks(session, entries, content)
    content.tables += readings
    # After a fault, the rows that `extra_sigma` names may be among those that were not read.
    if "extra_sigma" in entries and not faults.found:
        with faults.caught():
            table = concatenate(content.tables)
            content.tables = [with_extra_sigmas(session, entries["extra_sigma"], table, units)]


def _read_derived(session: ReadingSession, node: Node, content: FileContent) -> None:
    with session.faults.caught():
        review = BareNumbers(session, content.units or Units())
        for name, entry in node.mapping().items():
            with session.faults.caught(entry.place):
                formula = parse(entry.text())
                review.in_formula(formula, entry.place, name)
                content.derived[name] = formula.text
                content.derived_places[name] = entry.place


def read_config(session: ReadingSession, root: Node, outer: FileContent) -> FileContent:
    """`outer` is the including config, whose units and frame hold unless this one sets its own."""
    faults, entries = session.faults, _entries(session, root)
    settings = _settings(session, entries)
    content = _basis(session, entries, outer)
    settings = with_specification(session, entries, settings, content.units or Units())
    content.settings, own_frame = settings, content.frame
    with faults.caught():
        content.title = entries["title"].text() if "title" in entries else ""
    if "datum" in entries:
        content.datum_place = entries["datum"].place
        with faults.caught(content.datum_place):
            content.datum = _datum(entries["datum"])
    declared = declare_parameters(session, entries["parameters"]) if "parameters" in entries else {}
    note_bare_inputs(session, declared)
    for node in entries["include"].items() if "include" in entries else ():
        with faults.caught(node.place), included(session, node) as name:
            _include(session, name, content)
    adopted = content.frame if own_frame is None and content.frame != Plane() else None
    if adopted and entries.keys() & {"points", "observations"}:
        session.warn(
            f"this config's own rows are read in the included files' frame: {describe(adopted)}",
            root.place,
        )
    if "fieldbooks" in entries:
        from .fieldbooks.entries import frame_for_books

        with faults.caught(entries["fieldbooks"].place):
            content.frame = frame_for_books(entries, content.frame, outer.frame)
    first = len(session.lengths)
    _read_own_rows(session, entries, content)
    state_length(session, first, content)
    if len(session.open_files) == 1:
        doubt_lengths(session, content)
    content.parameters += read_parameters(session, declared, content.units or Units())
    doubt_bare_values(session, declared, content.units or Units())
    if "derived" in entries:
        _read_derived(session, entries["derived"], content)
    return content


def recognises(source: Source) -> bool:
    return bool(_OPENING.match(source.text))


def read(source: Source, outer: FileContent) -> FileContent:
    for line, note in assumed_choices(source.text):
        source.session.doubt(
            "units" if "unit" in note else "axes",
            f"this setting is assumed: {note}. Check it, and then delete the comment.",
            Place(str(source.path), line),
        )
    return read_config(
        source.session, parse_yaml(source.text, str(source.path), source.session.doubt), outer
    )
