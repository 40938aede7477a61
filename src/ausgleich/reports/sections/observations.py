"""The tables of what was observed, and of how well it fits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...units import ANGLE, LENGTH, QUANTITIES
from ...view.display import Display, fixed, typical
from ...view.view import ResultView
from ..book_cells import book_tables
from ..reductions import combined_scales, reduction_cells
from ..reference import operation_cells, reference_name
from .section import Section, headed, notable, section_of


def observations_sections(
    result: ResultView, display: Display, most: int | None
) -> Iterator[Section]:
    table, planned = result.table("observations"), result.planned
    columns: dict[str, Any] = table.columns
    with np.errstate(all="ignore"):
        size = np.abs(
            np.where(np.isnan(columns["w"]), columns["residual"] / columns["sigma"], columns["w"])
        )
    weight = (
        1 - columns["redundancy"]
        if planned
        else np.nan_to_num(size, posinf=0.0) + 1e9 * columns["excluded"]
    )
    codes = columns["quantity"].codes
    for code in np.unique(codes):
        quantity, members = QUANTITIES[code], np.flatnonzero(codes == code)
        chosen = members[notable(weight[members], most)]
        rows, sigma = table.dicts(chosen), typical(columns["sigma"][members])
        if not result.sigmas_stated:
            sigma = result.summary.sigma0 or None
        elif quantity == "number":
            sigma = min(
                filter(None, (sigma, typical(columns["sigma_adjusted"][members]))), default=None
            )
        small = display.small_unit(quantity)
        names = {
            "#": [str(index + 1) for index in chosen],
            "model": [" ".join(filter(None, (row["model"], row.get("component")))) for row in rows],
            "of": [" → ".join(row["points"]) or _shortened(row.get("label")) for row in rows],
        }
        numbers = {
            headed("planned" if planned else "observed", display.unit(quantity)): [
                display.value(row["value"], quantity, sigma) for row in rows
            ],
            **{
                headed(title, small): [display.small(row[key], quantity, sigma) for row in rows]
                for title, key in (("sigma", "sigma"), ("residual", "residual"))
                if key != "sigma" or result.sigmas_stated
            },
            "r": [fixed(row["redundancy"], 2) for row in rows],
            "w": [fixed(row["w"], 1) for row in rows],
            headed("mdb", small): [
                display.small(row["mdb"], quantity, sigma and 10 * sigma) for row in rows
            ],
        }
        remarks = [
            row["reason"] or ("suspect" if row["suspect"] else "exact" if row["sigma"] == 0 else "")
            for row in rows
        ]
        title = {LENGTH: "Observed lengths", ANGLE: "Observed angles"}.get(quantity, "Observations")
        by = (
            "the least checked"
            if planned
            else "those left out, then the largest standardised residuals"
        )
        yield from section_of(
            "observations",
            title,
            names,
            numbers,
            chosen,
            len(members),
            by,
            after={"remark": remarks},
        )


def _shortened(label: str | None) -> str:
    return "" if label is None else label if len(label) <= 30 else label[:27] + "..."


def reductions_sections(
    result: ResultView, display: Display, most: int | None
) -> Iterator[Section]:
    table = result.table("reductions")
    chosen = notable(np.abs(combined_scales(result) - 1), most and most // 4)
    rows = table.dicts(chosen)
    names = {key: [row[key] for row in rows] for key in ("from", "to")}
    numbers = reduction_cells(rows, display)
    yield from section_of(
        "reductions", "Reductions to the grid", names, numbers, chosen, len(table), "the largest"
    )


def loops_sections(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    if result.planned or not (every := result.loops_in_use):
        return
    ratios = [abs(loop.misclosure) / loop.sigma if loop.sigma else None for loop in every]
    chosen = notable(ratios, most and most // 4)
    loops, small = [every[index] for index in chosen], display.small_unit(LENGTH)
    sigma = typical(loop.sigma for loop in loops)
    numbers = {
        headed("misclosure", small): [
            display.small(loop.misclosure, LENGTH, sigma) for loop in loops
        ],
        headed("sigma", small): [display.small(loop.sigma, LENGTH, sigma) for loop in loops],
        "ratio": [fixed(ratios[index], 1) for index in chosen],
    }
    routes = [
        " → ".join(p if len(p := loop.points) <= 9 else (*p[:5], "...", *p[-2:])) for loop in loops
    ]
    yield from section_of(
        "loops",
        "Levelling loops",
        {},
        numbers,
        chosen,
        len(ratios),
        "the worst",
        after={"route": routes},
    )


def books_sections(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    for table in book_tables(result.books, display, most) if result.books else ():
        shown = range(len(next(iter(table.names.values()))))
        given = table.key, table.title, table.names, table.numbers
        yield from section_of(*given, shown, table.total, "the first")


def groups_sections(result: ResultView, most: int | None) -> Iterator[Section]:
    groups, components = result.groups, result.variance_components
    if (len(groups) < 2 and not components) or not result.summary.dof:
        return
    names = list(groups)[:most]
    numbers = {
        "observations": [str(groups[name]["observations"]) for name in names],
        "redundancy": [fixed(groups[name]["redundancy"], 1) for name in names],
        "sigma0": [fixed(groups[name]["sigma0"], 2) for name in names],
        "sigmas multiplied by": [
            fixed(components[name].factor, 3) if components else "" for name in names
        ],
        "±": [fixed(components[name].sigma, 3) if components else "" for name in names],
    }
    yield from section_of(
        "groups", "Groups", {"group": names}, numbers, range(len(names)), len(groups), "the first"
    )


def operations_sections(result: ResultView) -> Iterator[Section]:
    done = result.reference.operations if result.reference else ()
    names, numbers, after = operation_cells(done)
    title = f"Brought into {reference_name(result.reference)}"
    yield from section_of(
        "reference", title, names, numbers, range(len(done)), len(done), after=after
    )


def scales_sections(result: ResultView) -> Iterator[Section]:
    scales = {
        name: estimate for name, estimate in result.scales.items() if estimate.sigma is not None
    }
    estimates = scales.values()
    names = {
        "estimator": [
            name + {"rms": " (L2)", "mean_absolute": " (L1)"}.get(name, "") for name in scales
        ],
        "errors": [e.distribution + (f" ({e.df:g})" if e.df else "") for e in estimates],
    }
    numbers = {
        "sigma": [f"{e.sigma:#.4g}" for e in estimates],
        "± [%]": [fixed(e.relative_error and 100 * e.relative_error, 1) for e in estimates],
        "interval": [
            f"{e.interval[0]:#.3g} to {e.interval[1]:#.3g} ({e.confidence * 100:g} %)"
            if e.interval
            else ""
            for e in estimates
        ],
    }
    how = [
        "published"
        if e.method == "published"
        else f"{e.samples} simulated"
        if e.samples
        else "closed form"
        for e in estimates
    ]
    yield from section_of(
        "scale",
        "Scale of the errors, in stated sigmas",
        names,
        numbers,
        range(len(scales)),
        len(scales),
        after={"method": how},
    )
