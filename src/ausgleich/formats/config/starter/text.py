"""The text of a first config, with comments that say what to check."""

import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ....arrays import Array
from ....units import LENGTH, UNIT_KEYS
from ...books.book import LevelBook, StationBook
from ...books.plain.shots import NAME as TABLE
from ...starnet.keys import CHOICES
from ..yaml_tree import ASSUMED
from .job import Part, Starter, has_open_angles

_COMMENT_AT = 38
_SIGMAS = {
    "distance": ("2 mm + 2 ppm", ""),
    "centring": ("1 mm", "of the instrument over its mark"),
    "target_centring": ("1 mm", ""),
    "height": ("2 mm", "of the measured instrument height"),
    "target_height": ("2 mm", ""),
}
_ASSUMED = ("    assumed: true", "remove this once the sigmas are your own")


def yaml_word(text: str) -> str:
    return text if re.fullmatch(r"[\w./][\w./-]*", text) else json.dumps(text, ensure_ascii=False)


_Lines = Iterator[tuple[str, str]]
"""Each line with its comment."""


def _instruments(starter: Starter) -> _Lines:
    yield "instruments:", "typical sigmas; enter those of the data sheet"
    if starter.asks_options or any(isinstance(book, StationBook) for book in starter.books):
        angle = "1 mgon" if starter.units.angle == "gon" else "3 arcsec"
        yield from [("  total_station:", ""), _ASSUMED]
        yield f"    direction: {angle}", "of one reading in one face"
        yield f"    zenith_angle: {angle}", ""
        yield from ((f"    {key}: {size}", comment) for key, (size, comment) in _SIGMAS.items())
        if starter.asks_options:
            yield "    levelling: 1 mm/sqrt(km)", "of STAR*NET's level lines"
    if levels := [book.differences for book in starter.books if isinstance(book, LevelBook)]:
        yield from [("  level:", ""), _ASSUMED]
        if all(np.isfinite(rows.fore_distance[~rows.intermediate]).all() for rows in levels):
            yield "    levelling: 1 mm/sqrt(km)", "of a line levelled one way"
        else:
            yield "    levelling: 0.5 mm", "of one set-up, since distances are missing"


def _sheet(part: Part) -> _Lines:
    if part.sheet:
        yield f"    sheet: {json.dumps(part.sheet, ensure_ascii=False)}", ""


def _books(starter: Starter, name: Callable[[Path], str], notes: dict[str, str]) -> _Lines:
    yield "fieldbooks:", ""
    for book, part in zip(starter.books, starter.book_parts, strict=True):
        level, units = isinstance(book, LevelBook), starter.book_units(book)
        count = len(set((book.readings if isinstance(book, LevelBook) else book.recorded).setup))
        yield (
            f"  - file: {name(part.path)}",
            f"{book.format}, {count} set-up{'s' * (count > 1)}",
        )
        yield from _sheet(part)
        yield f"    instrument: {'level' if level else 'total_station'}", ""
        differs = units.length != starter.units.length
        differs |= not level and units.written_angle != starter.units.written_angle
        # A note stands on the line that decides for this book.
        said = [notes["angle"]] if has_open_angles(book) and "angle" in notes else []
        if differs if book.format == TABLE else "units" in starter.options:
            angle = f"angle: {units.written_angle}, " * bool(units.angle)
            if book.has_bare_lengths and notes.get("length", "").startswith(ASSUMED):
                said.append(notes["length"])
            yield f"    units: {{{angle}length: {units.length}}}", "; ".join(said)
        elif said and starter.has_mixed_angles:
            yield f"    units: {{angle: {units.written_angle}}}", said[0]
        for key, value in starter.options.items():
            if key == "benchmarks" and level:
                yield f"    benchmarks: [{', '.join(map(yaml_word, value))}]", ""
            elif key not in ("units", "benchmarks"):
                yield f"    {key}: {yaml_word(value)}", ""


def _control(starter: Starter, name: Callable[[Path], str], notes: dict[str, str]) -> _Lines:
    yield "points:", "all are control; for weighted control, put `sigma` for `fixed`"
    for own in starter.lists:
        points, given = own.points, np.isfinite(own.points.coordinates)
        stated = points.fixed.any() or np.isfinite(points.sigma).any()
        is_open = starter.asks_options and not starter.books and not starter.states_length
        unit = "`units`" if is_open else starter.units.length
        read_as = f"x is east, y is north; bare numbers are in {unit}"
        yield f"  - file: {name(own.part.path)}", f"{len(points)} point(s); {read_as}"
        yield from _sheet(own.part)
        if "encoding" in starter.options:
            yield f"    encoding: {yaml_word(starter.options['encoding'])}", ""
        if own.y_then_x:
            east, north = map(yaml_word, own.y_then_x[:: 1 if starter.east == "Y" else -1])
            yield f"    columns: {{x: {east}, y: {north}}}", notes.get("east", "")
        if own.is_unordered:
            yield f"    order: {starter.order}", notes.get("order", "")
        elif own.order:
            yield f"    order: {own.order}", "one number for each point, which is its height"
        if not stated and (given == given[0]).all():
            yield f"    fixed: {''.join(np.array([*'xyz'])[given[0]])}", ""
        elif not stated:
            yield "    sigma: 0.01 mm", "as good as fixed, for whatever coordinates a point has"


def _point_line(starter: Starter, name: str, place: Array, last: Sequence[str]) -> str:
    given = zip("xyz", place / starter.units.factor(LENGTH), strict=True)
    cells = [f"{axis}: {value:z.5f}" for axis, value in given if np.isfinite(value)]
    return f"  - {{id: {json.dumps(name, ensure_ascii=False)}, {', '.join([*cells, *last])}}}"


def _marks(starter: Starter, name: Callable[[Path], str]) -> _Lines:
    for path, points in starter.marks.items():
        yield f"  # Copied from {name(path)}; x is east, y is north.", ""
        for point, position in points.items():
            place = np.array(position)
            axes = "".join(np.array([*"xyz"])[np.isfinite(place)])
            yield _point_line(starter, point, place, [f"fixed: {axes}"]), ""


def _included(starter: Starter, name: Callable[[Path], str]) -> _Lines:
    yield f"include: [{', '.join(map(name, starter.networks))}]", ""
    if starter.geoid:
        yield "frame: {ellipsoid: GRS80}", ""
        yield f"geoid: {{file: {name(starter.geoid)}}}", "it goes with the network by its name"
    if starter.asks_options:
        yield "# Which project options did STAR*NET have? Put the listing (.lst) beside the", ""
        yield "# data file, or answer here. Its lengths and angles are read in `units`.", ""
        yield "# starnet:", ""
        yield from ((f"#   {key}: ...", " or ".join(words)) for key, words in CHOICES.items())
        yield "#   instrument: ...", "the entry of `instruments` with its sigmas"
        if not starter.books and not starter.states_length:
            angle = starter.units.written_angle
            yield (
                f"# units: {{angle: {angle or '...'}, length: ...}}",
                "dms or gon or ddd.mmss; " * (not angle) + "m or us-ft or ft",
            )


def _held(starter: Starter) -> _Lines:
    yield "# No observation joins the parts of this job. Each is held by as few of the books'", ""
    yield "# stored coordinates as it takes. They are ASSUMED: enter control in their place.", ""
    yield "points:", "x is east, y is north"
    for name, (place, axes) in starter.held.items():
        last = [f"fixed: {axes}", "assumed: true"] * bool(axes)
        yield _point_line(starter, name, place, last), ""


def _wanted(starter: Starter) -> _Lines:
    yield "# To keep the loose parts in, measure a tie to each. Or add these entries to", ""
    yield f"# `points`, with their coordinates{', and remove `datum: free`' * starter.free}:", ""
    for name, axes in starter.wanted.items():
        given = "xy" * (axes != "z") + "z" * ("z" in axes)
        cells = "".join(f"{axis}: ..., " for axis in given)
        yield f"#   - {{id: {json.dumps(name, ensure_ascii=False)}, {cells}fixed: {axes}}}", ""


def starter_text(starter: Starter, folder: Path | None, notes: dict[str, str]) -> str:
    """File names are relative to `folder`, or else absolute. `notes` are comments, by key."""

    def name(path: Path) -> str:
        whole = Path(os.path.realpath(path))
        try:
            own = Path(os.path.relpath(whole, os.path.realpath(folder))) if folder else whole
        except ValueError:
            own = whole
        return yaml_word((whole if own.parts[:3] == ("..",) * 3 else own).as_posix())

    units = starter.units
    angle = f"angle: {units.written_angle}, " * bool(units.angle)
    general = [key for key in UNIT_KEYS if key != "angle" or not starter.has_mixed_angles]
    first = starter.book_parts[0].path if starter.books else starter.networks[0]
    head = [("version: 1", ""), (f"title: {yaml_word(first.stem)}", "")]
    # Without a book, only a listing or the user knows the unit of a STAR*NET file.
    if starter.books or starter.states_length:
        said = "; ".join(notes[key] for key in (*general, "list_length") if key in notes)
        said = said or "of bare numbers in tables, and of the report"
        head.append((f"units: {{{angle}length: {units.length}}}", said))
    parts: list[list[tuple[str, str]]] = [
        head,
        [*_instruments(starter)] if starter.books or starter.asks_options else [],
        [*_books(starter, name, notes)] if starter.books else [],
        [*_control(starter, name, notes), *_marks(starter, name)] * starter.has_lists,
        [*_held(starter)] * bool(starter.held),
        [*_wanted(starter)] * bool(starter.wanted),
        [*_included(starter, name)] * bool(starter.networks),
    ]
    why = (
        "the control leaves a shift or a turn open"
        if starter.has_control
        else "no listed point is in the books"
        if starter.has_lists
        else "there is no control"
    )
    settings = [("datum: free", f"{why}, so the coordinates are local")] * starter.free
    settings += [("skip_undetermined: true", "some points are not tied to the rest")] * starter.skip
    hints = [
        ("# reject_outliers: true", "better: mend or exclude the lines that the report names"),
        ("# tolerances: [{position: 10 mm}]", "what the job must meet"),
    ]
    if units.angle and not starter.has_heights and not starter.geoid:
        wanted = "with `crs`, enter the site's height above the sea, if only from a map"
        hints.insert(0, ("# frame: {mean_height: ...}", wanted))
    if units.angle:
        hints.insert(
            0, ("# crs: EPSG:25832", "reduces the sights to this grid, if the control is on one")
        )
    lines = (
        "".join(f"{line:<{_COMMENT_AT}} # {note}\n" if note else f"{line}\n" for line, note in part)
        for part in (*parts, settings + hints)
        if part
    )
    return "\n".join(lines)
