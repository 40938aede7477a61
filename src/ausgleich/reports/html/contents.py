"""Which tables the page holds, and how many rows of each."""

from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import attrs
import numpy as np

from ...arrays import sigmas_of
from ...frames import Ellipsoid
from ...units import DEGREE, LENGTH
from ...view.display import Display, fixed, typical
from ...view.ellipses import ellipses
from ...view.view import ResultView
from ..geojson import earth_of
from ..sections import Section, ellipse_cells, left_out, sections
from .map.scene import MOST_POINTS, horizon_covariances

MOST_ROWS = 5000
MOST_FLAGGED = 200
MOST_BUDGETS, MOST_SHARES = 20, 12


def _flagged(result: ResultView, display: Display) -> Iterator[Section]:
    """The suspects, worst first, and what was left out: lengths and angles in one table."""
    every = np.concatenate([result.suspects, np.flatnonzero(left_out(result))])
    if not len(chosen := every[:MOST_FLAGGED].astype(int)):
        return
    rows = result.table("observations").dicts(chosen)

    def amounts(key: str) -> list[str]:
        return ["" if r[key] is None else display.amount(r[key], r["quantity"]) for r in rows]

    numbers = {
        "residual": amounts("residual"),
        "w": [fixed(row["w"], 1) for row in rows],
        "probably off by": amounts("blunder"),
    }
    columns = {
        "#": [str(index + 1) for index in chosen],
        "model": [" ".join(filter(None, (row["model"], row.get("component")))) for row in rows],
        "of": [" → ".join(row["points"]) or row.get("label") or "" for row in rows],
        **numbers,
        "remark": [row["reason"] or ("left out" if row["excluded"] else "suspect") for row in rows],
        "source": [PurePath(str(result.place(index))).name for index in chosen],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    cut = f"Only {len(rows)} of {len(every)} rows are shown: the worst suspects come first."
    yield Section(
        "flagged",
        "Suspect and left-out observations",
        list(columns),
        [name in numbers for name in columns],
        list(zip(*columns.values(), strict=True)),
        len(every),
        chosen.tolist(),
        [cut] * (len(rows) < len(every)),
    )


def _in_horizon(result: ResultView, display: Display, points: Section, earth: Ellipsoid) -> Section:
    """The figures behind the map, where the adjustment took geocentric axes for a plane."""
    chosen = list(points.indices)
    latitude, longitude, _ = earth.geographic(result.coordinates[chosen])
    local = horizon_covariances(result)[chosen]
    sigmas = sigmas_of(np.einsum("pii->ip", local))
    sigma, unit = typical(sigmas.ravel()), display.small_unit(LENGTH)[0]
    shapes: list[dict[str, Any]] = [
        {"ellipse": {"major": major, "minor": minor, "azimuth": azimuth}}
        for major, minor, azimuth in zip(*ellipses(local), strict=True)
    ]
    columns = {
        "point": [result.ids[index] for index in chosen],
        "latitude [deg]": [fixed(value / DEGREE, 9) for value in latitude],
        "longitude [deg]": [fixed(value / DEGREE, 9) for value in longitude],
        **{
            f"s{axis} [{unit}]": [display.small(value or None, LENGTH, sigma) for value in values]
            for axis, values in zip("enu", sigmas, strict=True)
        },
        **ellipse_cells(result, shapes, sigma),
    }
    note = (
        f"The coordinates are taken to be geocentric, on {earth.name}. The map shows these "
        "ellipses; those of the other tables lie in the x–y plane."
    )
    return attrs.evolve(
        points,
        key="horizon",
        title="Points in their local horizon",
        headers=list(columns),
        numeric=[name != "point" for name in columns],
        rows=list(zip(*columns.values(), strict=True)),
        notes=[*points.notes, note],
    )


def _largest_shares(budget: Section) -> Section:
    """A budget comes sorted, with the shares last; its long tail is summed into one row."""
    if len(budget.rows) <= MOST_SHARES + 1:
        return budget
    rows = budget.rows[:MOST_SHARES]
    rest = fixed(100 - sum(float(row[-1] or 0) for row in rows), 1)
    rows.append(("all others", *[""] * (len(budget.headers) - 2), rest))
    return attrs.evolve(budget, rows=rows, total=len(rows), indices=range(len(rows)))


def page_sections(result: ResultView) -> Iterator[Section]:
    display, budgets = Display(result.units), 0
    yield from _flagged(result, display)
    for section in sections(result, MOST_ROWS):
        if section.key == "points":
            # The coordinates are what the client pays for, so they get a higher limit.
            if len(section.rows) < section.total:
                section = next(sections(result, MOST_POINTS))
            yield section
            if not result.frame.geocentric and (earth := earth_of(result)):
                yield _in_horizon(result, display, section, earth)
        elif section.key == "budget":
            budgets += 1
            if budgets == MOST_BUDGETS < len(result.derived):
                cut = f"Only the first {MOST_BUDGETS} budgets are shown; --json has them all."
                section = attrs.evolve(section, notes=[*section.notes, cut])
            if budgets <= MOST_BUDGETS:
                yield _largest_shares(section)
        else:
            yield section
