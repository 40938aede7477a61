"""The tables of a comparison as text cells, shared by the terminal and the HTML report."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ...units import LENGTH
from ...view.columns import ResultTable
from ...view.comparison import ComparisonView, FTest
from ...view.display import Display, fixed, typical
from ..sections import Cells, Section, headed, section_of

_EXPLANATION = (
    "The test is a point's F over its critical value, and fails above "
    "1; detectable is the smallest shift that it finds four times in five."
)


def shown_axes(view: ComparisonView) -> list[tuple[str, str]]:
    """The keys of the shift and of the velocity along each axis that people read."""
    if view.frame.geocentric:
        keys = [(axis, f"v_{axis}") for axis in ("east", "north", "up")]
    else:
        keys = [(f"d{axis}", f"v{axis}") for axis in "xyz"]
    return [own for own in keys if own[0] in view.points.columns]


def summary_pairs(view: ComparisonView) -> list[tuple[str, str]]:
    pairs = {
        "epochs": len(view.epochs),
        "moved": len(view.moved),
        "stable": len(view.stable),
        "not compared": len(view.not_compared) or None,
        "confidence": f"{100 * view.confidence:g} %",
    }
    return [(name, str(value)) for name, value in pairs.items() if value is not None]


def _with_sigmas(
    table: ResultTable, rows: list[dict[str, Any]], keys: list[str], display: Display, per: str = ""
) -> Cells:
    columns: dict[str, Any] = table.columns
    sigma = typical(np.concatenate([columns[f"sigma_{key}"] for key in keys]))
    unit = display.small_unit(LENGTH)[0] + per
    titles = {key: key for key in keys}
    titles |= {f"sigma_{key}": f"s{key.removeprefix('v').lstrip('d_')[0]}" for key in keys}
    return {
        f"{title.replace('_', ' ')} [{unit}]": [display.small(r[key], LENGTH, sigma) for r in rows]
        for key, title in titles.items()
    }


def _ratios(rows: list[dict[str, Any]]) -> list[str]:
    return [fixed(row["statistic"] and row["statistic"] / row["critical"], 2) for row in rows]


def _shifts(view: ComparisonView, display: Display, most: int | None) -> Iterator[Section]:
    table, ids = view.points, view.points.keys or ()
    columns: dict[str, Any] = table.columns
    chosen = np.lexsort((-columns["length"] * columns["moved"], ~columns["moved"]))[:most]
    rows, keys = table.dicts(chosen), [key for key, _ in shown_axes(view)]
    sigma = typical(np.concatenate([columns[f"sigma_{key}"] for key in keys]))
    small, datum = display.small_unit(LENGTH), {name for own in view.pairs for name in own.datum}
    states = [
        "MOVED" if row["moved"] else "datum" if ids[point] in datum else "stable"
        for point, row in zip(chosen, rows, strict=True)
    ]
    names = {"point": [ids[point] for point in chosen], "state": states}
    for key, title in (("since", "from"), ("epoch", "to")):
        if len(set(columns[key].codes.tolist())) > 1:
            names[title] = [row[key] for row in rows]
    lengths = [display.small(row["length"], LENGTH, sigma) for row in rows] * (len(keys) > 1)
    numbers = {
        headed("shift", small): lengths,
        **_with_sigmas(table, rows, keys, display),
        "test": _ratios(rows),
        headed("detectable", small): [display.small(r["detectable"], LENGTH, sigma) for r in rows],
    }
    by = "those that moved most"
    for section in section_of("shifts", "Shifts", names, numbers, chosen, len(table), by):
        yield attrs.evolve(section, notes=[*section.notes, _EXPLANATION])
    if "date" in columns:
        speeds = _with_sigmas(table, rows, [key for _, key in shown_axes(view)], display, "/year")
        names = {key: names[key] for key in ("point", "state")}
        yield from section_of("velocities", "Velocities", names, speeds, chosen, len(table), by)


def _history(view: ComparisonView, display: Display, most: int | None) -> Iterator[Section]:
    table = view.history
    columns: dict[str, Any] = table.columns
    moved = np.asarray(view.points.columns["moved"])[columns["id"].codes]
    chosen = np.flatnonzero(moved)[:most]
    rows = table.dicts(chosen)
    names = {"point": [row["id"] for row in rows], "epoch": [row["epoch"] for row in rows]}
    numbers = {
        "date": [fixed(row.get("date"), 3) for row in rows],
        **_with_sigmas(table, rows, [key for key, _ in shown_axes(view)], display),
        "test": _ratios(rows),
    }
    title, points = "History of the points that moved", columns["id"].codes[chosen]
    yield from section_of("history", title, names, numbers, points, int(moved.sum()), "the first")


def _tests(view: ComparisonView) -> Iterator[Section]:
    tests: list[tuple[str, str, FTest]] = [
        (f"{pair.since} → {pair.epoch}", name, test)
        for pair in view.pairs
        for name, test in (
            ("equal variances", pair.variances),
            ("all points congruent", pair.congruence),
            ("datum congruent", pair.stable_congruence),
        )
        if test and not (name.startswith("datum") and len(pair.datum) == pair.points)
    ]
    names = {"epochs": [own[0] for own in tests], "test": [own[1] for own in tests]}
    numbers = {
        "F": [fixed(test.statistic, 2) for *_, test in tests],
        "critical": [fixed(test.critical, 2) for *_, test in tests],
        "dof": [", ".join(str(dof or "∞") for dof in test.dof) for *_, test in tests],
        "p": [f"{test.p_value:.2g}" for *_, test in tests],
    }
    after = {"result": ["passed" if test.passed else "failed" for *_, test in tests]}
    yield from section_of("tests", "Tests", names, numbers, (), len(tests), after=after)


def _epochs(view: ComparisonView) -> Iterator[Section]:
    epochs = view.epochs
    names = {"epoch": [own.name for own in epochs], "from": [own.kind for own in epochs]}
    numbers = {
        "date": [fixed(own.date, 3) for own in epochs],
        "points": [str(own.points) for own in epochs],
        "dof": [str(own.dof or "") for own in epochs],
        "sigma0": [fixed(own.sigma0, 2) for own in epochs],
    }
    yield from section_of("epochs", "Epochs", names, numbers, (), len(epochs))


def sections(view: ComparisonView, most: int | None) -> Iterator[Section]:
    """The `indices` of each are the rows of `view.points` that it is about, if it is about any."""
    display = Display(view.units)
    yield from _shifts(view, display, most)
    if len(view.epochs) > 2:
        yield from _history(view, display, most)
    ids, total = list(view.not_compared)[:most], len(view.not_compared)
    names = {"point": ids, "why": [view.not_compared[name] for name in ids]}
    yield from section_of("not-compared", "Not compared", names, {}, (), total, "the first")
    yield from _tests(view)
    yield from _epochs(view)
