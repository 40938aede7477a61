"""Tables as HTML. Every row is in the markup, so the page reads and prints without its script."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...view.ellipses import shown_size
from ...view.view import ResultView
from ..sections import Section
from .markup import counted, tag, text

_FIRST_ROWS, _FIRST_FLAGGED = 50, 10
"""Rows beyond these stay folded on the screen until they are asked for."""
_FEWEST_TO_FILTER = 4
_LONG_CELL = 28

_EXPLANATIONS = {
    "points": "Sigmas are 1σ, and the semi-axes of the error ellipse {level}; the azimuth is that "
    "of the major axis, clockwise from north.",
    "tolerances": "The value is k times the major semi-axis of the standard ellipse, or the sigma "
    "of a height. The worst point or pair is the one that uses most of what it is allowed.",
    "observations": "Residual = adjusted − observed; r is the redundancy number, w the "
    "standardised residual, and mdb the smallest blunder that the test would find.",
}
_EXPLANATION_NEEDS = {"points": "major", "observations": "w", "tolerances": "k"}


def _points_of_rows(result: ResultView, section: Section) -> list[list[int]]:
    """The points that each row is about, which link it with the map."""
    rows = np.array(section.indices, dtype=int)
    if section.key in ("points", "horizon"):
        points = rows[:, None]
    elif section.key in ("observations", "flagged"):
        columns: dict[str, Any] = result.table("observations").columns
        points = columns["points"].codes[rows]
    elif section.key == "relative":
        pairs: dict[str, Any] = result.table("relative_ellipses").columns
        points = np.column_stack([pairs[end].codes[rows] for end in ("from", "to")])
    elif section.key == "tolerances":
        return [[*map(result.ids.index, check.worst.points)] for check in result.tolerances]
    elif section.key == "orientations":
        points = result.owners[rows, None]
    elif section.key == "loops":
        index, loops = {name: n for n, name in enumerate(result.ids)}, result.loops_in_use
        return [[index[name] for name in loops[row].points] for row in rows]
    else:
        return [[] for _ in section.rows]
    return [[point for point in own if point >= 0] for own in points.tolist()]


def _states(result: ResultView, section: Section) -> list[str]:
    if section.key not in ("observations", "flagged"):
        return [""] * len(section.rows)
    columns: dict[str, Any] = result.table("observations").columns
    states = np.select([columns["excluded"], columns["suspect"]], ["excluded", "suspect"], "")
    return list(states[list(section.indices)].tolist())


def _share_bar(cell: str) -> str:
    share = float(cell or 0)
    kind = "bar negative" if share < 0 else "bar"
    return tag("td", tag("span", "", class_=kind, style=f"width:{min(abs(share), 100):g}%"))


def _first_rows(section: Section) -> int:
    return _FIRST_FLAGGED if section.key == "flagged" else _FIRST_ROWS


def _escaped(column: Sequence[str]) -> Sequence[str]:
    """Most columns are numbers, which one look at the whole shows to be safe."""
    whole = "".join(column)
    return column if text(whole) == whole else [*map(text, column)]


def _rows(section: Section, about: Sequence[Sequence[int]], states: Sequence[str]) -> Iterator[str]:
    columns = list(zip(*section.rows, strict=True))
    widest = [max(map(len, column)) for column in columns]
    openings = [
        "<td>" if numeric else '<td class="long">' if width > _LONG_CELL else '<td class="text">'
        for numeric, width in zip(section.numeric, widest, strict=True)
    ]
    template = "".join(f"{opening}{{}}</td>" for opening in openings)
    rows = zip(zip(*map(_escaped, columns), strict=True), about, states, strict=True)
    for number, (row, points, state) in enumerate(rows):
        cells = template.format(*row)
        yield tag(
            "tr",
            cells + (_share_bar(row[-1]) if section.key == "budget" else ""),
            class_=f"{state}{' folded' * (number >= _first_rows(section))}".strip() or None,
            data_points=" ".join(map(str, points)) or None,
        )


def _header(name: str, numeric: bool) -> str:
    # The unit goes below the name, which keeps the columns narrow enough for A4.
    title, bracket, unit = name.partition(" [")
    content = text(title) + (" " + tag("small", text(f"[{unit}")) if bracket else "")
    # Chromium does not repeat a header on each printed page if it holds a real button.
    button = tag("span", content, role="button", tabindex=0)
    return tag("th", button, scope="col", class_=None if numeric else "text")


def table(result: ResultView, section: Section) -> str:
    explanation = ""
    if _EXPLANATION_NEEDS.get(section.key) in [name.split()[0] for name in section.headers]:
        explanation = _EXPLANATIONS[section.key].format(level=shown_size(result, 2)[1])
    return listing(section, _points_of_rows(result, section), _states(result, section), explanation)


def listing(
    section: Section, about: Sequence[Sequence[int]], states: Sequence[str], explanation: str = ""
) -> str:
    """For each row, `about` has its points on the map, and `states` its class."""
    headers = "".join(map(_header, section.headers, section.numeric))
    headers += '<td class="bars"></td>' * (section.key == "budget")
    body = tag("tbody", "\n".join(_rows(section, about, states)))
    size = counted(section.total, "row")
    notes = [tag("p", text(note), class_="note") for note in section.notes]
    if len(section.rows) < section.total:
        size = f"{len(section.rows):,} of {size}"
        notes.append(tag("p", "The whole table is in --csv, --json and --text.", class_="note"))
    notes += [tag("p", text(explanation), class_="note")] * bool(explanation)
    search = tag("input", type="search", placeholder="Filter", aria_label=f"Filter {section.title}")
    filtered = len(section.rows) >= _FEWEST_TO_FILTER and section.key != "budget"
    parts = [
        tag("summary", tag("h3", text(section.title)) + " " + tag("span", size, class_="size")),
        *notes,
        tag("div", search, class_="controls") * filtered,
        tag("div", tag("table", tag("thead", tag("tr", headers)) + body), class_="scroll"),
    ]
    kind = "listing" + " short" * (len(section.rows) <= 15) + " wide" * (len(section.headers) > 10)
    data = {"data_key": section.key, "data_first_rows": _first_rows(section)}
    return tag("details", "".join(parts), open="", class_=kind, **data)
