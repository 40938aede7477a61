"""A config's `reference`, and the `crs`, `epoch` and `velocity` of what it holds."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np

from ...arrays import Array, factorize, objects
from ...errors import InputError, listed, located, quoted
from ...frames import Ellipsoid, Frame, crs
from ...frames.epochs import parse_epoch
from ...frames.labels import Label
from ...frames.realisations import Target, frame_only, realisation, same_grid_in
from ...frames.shifts import stated_shift
from ...frames.sizes import ellipsoid_name_of, same_size, size_of
from ...notation import parse_value
from ...problem.table import Link
from ...units import LENGTH, Units
from ..reference.overruled import review_unused_label
from ..reference.unread import review_unread
from ..session import ReadingSession
from ..tables.delimited import VELOCITY_KEYS as VELOCITY_KEYS
from ..tables.sheet import TextSheet, rows_by_code
from .crosschecks.captions import review_named_frame
from .systems import ellipsoidal_rows, review_unsaid_heights
from .yaml_tree import Node

LABEL_KEYS = ("crs", "epoch")
REFERENCE_KEYS = (*LABEL_KEYS, "operations")
INCLUDE_KEYS = ("file", *LABEL_KEYS)
_VELOCITY_TITLE = re.compile(r"(velocity|v[xyz])\s*[(\[].*", re.IGNORECASE)
_FASTEST = 1.0
"""No mark that serves as a reference moves further (m) in a year."""


def _label(entries: Mapping[str, Node]) -> Label:
    epoch = None
    if "epoch" in entries:
        with located(entries["epoch"].place):
            epoch = parse_epoch(entries["epoch"].text())
    return Label(entries["crs"].text() if "crs" in entries else None, epoch)


def _target(node: Node) -> Target:
    entries = {"crs": node} if isinstance(node.value, str) else node.mapping(REFERENCE_KEYS)
    label = _label(entries)
    if label.crs is None:
        node.fail("needs `crs`: the name or code of a frame, such as GDA2020 or ITRF2020")
    with located(entries["crs"].place):
        realisation(label.crs).require_single()
    pipelines = {}
    for system, entry in entries["operations"].mapping().items() if "operations" in entries else ():
        with located(entry.place):
            stated_shift(entry.text())
            pipelines[realisation(system)] = entry.text()
    return Target(label.crs, label.epoch, pipelines)


def read_reference(session: ReadingSession, node: Node) -> None:
    """That of an included config only says what its own rows are in."""
    target = _target(node)
    if len(session.open_files) == 1:
        session.reference, session.reference_place = target, node.place
    elif session.reference is None:
        node.fail("counts only in the outermost config; state it there too")
    else:
        session.label = session.label.over(Label(frame_only(target.crs), target.epoch))


def implied_frame(session: ReadingSession, entries: Mapping[str, Node]) -> Frame | None:
    """A config with a reference and no word of a plane is on the reference's ellipsoid."""
    if session.reference is None or entries.keys() & {"frame", "crs", "axes"}:
        return None
    return Ellipsoid(ellipsoid_name_of(session.reference.crs))


def check_frame(target: Target, frame: Frame | None) -> None:
    """The results must be in the reference in every form that they take."""
    name, system = target.frame.name, getattr(frame, "crs", None)
    if isinstance(frame, Ellipsoid):
        own, axes = crs.ellipsoid_of(target.crs)
        if not same_size(axes, size_of(frame.name), 0.01):
            raise InputError(
                f"{name} is on the ellipsoid {own}, but `frame` names {frame.name}; make them "
                "agree, or leave out `frame`"
            )
    elif system is None:
        raise InputError(
            "a plane without `crs` is in no reference frame; name its grid, or adjust on the "
            "ellipsoid"
        )
    if system and not realisation(system).covers(target.frame):
        given, twin = realisation(system), same_grid_in(target.frame, system)
        points = (
            f". Points without a `crs` then count as in {name}; {given.name} is an ensemble, so "
            "give any others the name of their realisation"
            if given.members
            else f", and {system} on the tables of points that are in it"
        )
        raise InputError(
            f"the results would be in {name}, but `crs` gives them in a system of {given.name}; "
            f"name a system of {name} at the top{f' ({twin})' * bool(twin)}{points}"
        )


@contextmanager
def included(session: ReadingSession, node: Node) -> Iterator[Node]:
    """The name of an included file, whose rows meanwhile get the entry's `crs` and `epoch`."""
    entries = node.mapping(INCLUDE_KEYS) if isinstance(node.value, dict) else {"file": node}
    if "file" not in entries:
        node.fail("needs `file`; write a name, or {file: NAME, crs: ..., epoch: ...}")
    before, own = (session.label, session.beside), _label(entries)
    session.label, session.beside = own.over(session.label), own
    try:
        yield entries["file"]
    finally:
        session.label, session.beside = before


def _epochs(session: ReadingSession, sheet: TextSheet) -> tuple[Array, list[float | None]]:
    def parse(cell: str, _: str) -> float | None:
        try:
            return parse_epoch(cell if cell.count(".") == 2 else sheet.plain(cell))
        except InputError:
            # Without a reference, a table's column of this name may mean something else.
            if session.reference or sheet.header is None or cell == sheet.default("epoch"):
                raise
            session.warn(
                "the column `epoch` holds no years or dates, and is not used", sheet.header
            )
            return None

    return sheet.parsed("epoch", parse, numeric=False)


def sheet_labels(session: ReadingSession, sheet: TextSheet) -> tuple[Array, list[Label]]:
    """A code for each row, and the label of each code."""
    if not (sheet.has("crs") or sheet.has("epoch")):
        return np.zeros(len(sheet), dtype=np.int64), [session.label]
    numbers, epochs = _epochs(session, sheet)
    codes, pairs = factorize(list(zip(sheet.cells("crs"), numbers.tolist(), strict=True)))
    labels = [Label(system or None, epochs[number]) for system, number in pairs]
    if sheet.header:
        stated = {key: sheet.defaults[key] for key in LABEL_KEYS if sheet.default(key)}
        filled = {key: node for key, node in stated.items() if sheet.own(key).all()}
        review_unused_label(session, _label(filled), labels, sheet.header)
    return codes, [label.over(session.label) for label in labels]


def label_links(session: ReadingSession, sheet: TextSheet, rows: Array) -> tuple[Link, ...]:
    """For observations whose table rows, of shape (n, components), come from this sheet."""
    codes, labels = sheet_labels(session, sheet)
    review_unread(session, sheet, codes, labels, None)
    default = Label(target.crs, target.epoch) if (target := session.reference) else Label()
    if sheet.header:
        review_named_frame(session, sheet, [label.over(default) for label in labels])
    members = zip(rows_by_code(codes, len(labels)), labels, strict=True)
    return tuple(Link(rows[own].ravel(), label) for own, label in members if label)


def point_labels(session: ReadingSession, sheet: TextSheet, frame: Frame) -> Array:
    codes, labels = sheet_labels(session, sheet)
    # An included config's points are in its own system.
    system, target = getattr(frame, "crs", None), session.reference
    if system and target and not realisation(system).covers(target.frame):
        labels = [label.over(Label(system)) for label in labels]
    # A mere starting value may be in any frame.
    control = any(key.startswith(("fixed", "sigma")) for key in (*sheet.columns, *sheet.defaults))
    review_unread(session, sheet, codes, labels, system if control else None)
    kinds: list[Any] = [
        Label(label.crs, label.epoch, *flags) if label or any(flags) else None
        for label in labels
        for flags in product((False, True), repeat=3)
    ]
    review_unsaid_heights(session, sheet, frame)
    levelled = sheet.given("orthometric_height")
    ellipsoidal = ellipsoidal_rows(session, sheet) & (not frame.geocentric)
    gridded = sheet.given("easting") | (sheet.given("x") & (not frame.geocentric))
    gridded &= target is not None or any(label.epoch for label in labels)
    return np.asarray(objects(kinds)[8 * codes + 4 * levelled + 2 * ellipsoidal + gridded])


def _velocity(cell: str, unit: str) -> list[float]:
    parts = cell.strip("[]").split(",")
    if len(parts) != 3:
        raise InputError(f"{quoted(cell)}: write [vx, vy, vz], geocentric and in metres a year")
    return [parse_value(part, LENGTH, Units(), unit)[0] for part in parts]


def note_velocities(session: ReadingSession, sheet: TextSheet, labels: Array) -> None:
    if not any(map(sheet.has, VELOCITY_KEYS)):
        for title in filter(_VELOCITY_TITLE.fullmatch, sheet.unused if session.reference else ()):
            raise InputError(
                f"the unit of the column {quoted(title)} is not understood; write a length a "
                "year, such as m/yr or mm/yr",
                sheet.header,
            )
        return
    if session.reference is None:
        place = sheet.header or sheet.place(0)
        session.warn("velocities are not used without a `reference` and its `epoch`", place)
        return
    codes, lists = sheet.parsed("velocity", _velocity, numeric=False)
    whole = np.array([found or [np.nan] * 3 for found in lists])[codes]
    parts = np.column_stack([sheet.numbers(key, LENGTH, Units()) for key in VELOCITY_KEYS[1:]])
    by_parts = ~np.isnan(parts).all(axis=1)
    sheet.flag(
        by_parts & (np.isnan(parts).any(axis=1) | sheet.own("velocity")),
        "give all of vx, vy and vz, or else `velocity`",
    )
    velocities, ids = np.where(by_parts[:, None], parts, whole), sheet.cells("id")
    sheet.flag(
        np.linalg.norm(velocities, axis=1) > _FASTEST,
        lambda row: (
            f"point {ids[row]} would move by {np.linalg.norm(velocities[row]):.3g} m a year; give "
            "its velocity in metres a year, not in millimetres"
        ),
    )
    given = np.flatnonzero(~np.isnan(velocities[:, 0]) & ~sheet.faulty).tolist()
    for row in given:
        name, place = ids[row], sheet.place(row)
        earlier = session.velocity_places.get(name)
        if earlier and not np.allclose(session.velocities[name][1], velocities[row], 0, 1e-4):
            session.doubt(
                "frame", f"point {name} has another velocity in {earlier}; keep one", place
            )
        session.velocities[name] = (labels[row] or Label(), velocities[row])
        session.velocity_places[name] = place
    placed = sheet.given("x") | sheet.given("latitude") | sheet.given("easting")
    if timeless := [ids[row] for row in given if placed[row] and not labels[row]]:
        session.warn(
            f"these points have a velocity but no `epoch`, and count as given at that of the "
            f"reference: {listed(timeless)}",
            sheet.header or sheet.place(given[0]),
        )
