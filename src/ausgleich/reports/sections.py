"""The tables of a report as text cells, shared by the terminal and the HTML report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..arrays import Array
from ..notation import format_sexagesimal
from ..units import ANGLE, DEGREE, LENGTH, NUMBER, QUANTITIES
from ..view.columns import Nested
from ..view.display import Display, fixed, typical
from ..view.ellipses import shown_size
from ..view.figures import Contribution
from ..view.records import DerivedValue
from ..view.view import ResultView
from .book_cells import book_tables
from .reductions import combined_scales, reduction_cells, scale_range
from .reference import operation_cells, reference_name

Cells = Mapping[str, Sequence[str]]


@attrs.frozen
class Section:
    key: str
    title: str
    headers: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    total: int
    """How many rows there are in all."""
    indices: Sequence[int]
    """Where each row stands in the result's own table."""
    notes: list[str]


def section_of(
    key: str,
    title: str,
    text: Cells,
    numbers: Cells,
    chosen: Any,
    total: int,
    by: str = "",
    *,
    after: Cells | None = None,
) -> Iterator[Section]:
    """A section without the columns that are empty throughout, if it has any rows."""
    columns = {
        name: cells for name, cells in {**text, **numbers, **(after or {})}.items() if any(cells)
    }
    rows = list(zip(*columns.values(), strict=True))
    cut = [f"Only {len(rows)} of {total} rows are shown: {by}."] * (len(rows) < total)
    if rows:
        numeric = [name in numbers for name in columns]
        yield Section(key, title, list(columns), numeric, rows, total, list(chosen), cut)


def notable(weight: Any, most: int | None) -> Array:
    """All rows in their order, or the heaviest, heaviest first."""
    weight = np.nan_to_num(np.asarray(weight, dtype=float))
    return (
        np.arange(len(weight))
        if most is None or len(weight) <= most
        else np.argsort(-weight, kind="stable")[:most]
    )


def headed(name: str, unit: tuple[str, float]) -> str:
    return f"{name} [{unit[0]}]" if unit[0] else name


def with_unit(number: str, unit: tuple[str, float]) -> str:
    return f"{number} {unit[0]}" if number and unit[0] not in ("", "dms") else number


def left_out(result: ResultView) -> Array:
    return np.asarray(result.table("observations").columns["excluded"])


def summary_pairs(result: ResultView) -> list[tuple[str, str]]:
    summary = result.summary
    pairs = {
        "observations": summary.observations,
        "constraints": summary.constraints or None,
        "unknowns": summary.unknowns,
        "datum defect": summary.defect or None,
        "degrees of freedom": summary.dof,
        "sigma0": None if summary.sigma0 is None else f"{summary.sigma0:.4g}",
        "sum of absolute residuals": f"{summary.sum_absolute:.6g}"
        if summary.estimator == "l1" and summary.sum_absolute
        else None,
        "estimator": summary.estimator,
        "reference": reference_name(result.reference),
        "scale from ground to grid": scale_range(result),
    }
    return [(name, str(value)) for name, value in pairs.items() if value is not None]


def ellipse_cells(result: ResultView, rows: list[dict[str, Any]], sigma: float | None) -> Cells:
    display, (factor, level) = Display(result.units), shown_size(result, 2)
    suffix = f" {level}" * result.settings.confidence_ellipses
    shapes: list[Any] = [
        row["ellipse"] if row.get("ellipse") and row["ellipse"]["major"] else {} for row in rows
    ]
    small, (name, size) = display.small_unit(LENGTH), display.unit(ANGLE)
    return {
        **{
            headed(part + suffix, small): [
                display.small(factor * s[part] if s else None, LENGTH, sigma) for s in shapes
            ]
            for part in ("major", "minor")
        },
        f"azimuth [{name.replace('dms', 'deg')}]": [
            fixed(s["azimuth"] / size, 3 if name == "rad" else 1) if s else "" for s in shapes
        ],
    }


def _points(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    table = result.table("points")
    columns: dict[str, Any] = table.columns
    geographic = "latitude" in columns
    values = [
        k
        for k in (("easting", "northing", "height", "orthometric_height") if geographic else "xyz")
        if k in columns
    ]
    errors = [
        f"sigma_{axis}"
        for axis in (("east", "north", "up") if geographic else "xyz")
        if f"sigma_{axis}" in columns
    ]
    sigmas = np.nan_to_num([columns[key] for key in errors]).reshape(len(errors), len(table))
    chosen, sigma = notable(np.linalg.norm(sigmas, axis=0), most), typical(sigmas.ravel())
    # Coordinates are wanted to a tenth of a millimetre even where they are known to centimetres.
    sigma = min(sigma or 1e-3, 1e-3 if not sigma or sigma < 0.1 else 1e-2)
    rows, numbers = table.dicts(chosen), {}
    for key in ("latitude", "longitude") * geographic:
        dms = display.units.angle == "dms"
        numbers[key if dms else f"{key} [deg]"] = [
            ""
            if row[key] is None
            else format_sexagesimal(row[key], 5)
            if dms
            else fixed(row[key] / DEGREE, 9)
            for row in rows
        ]
    for key in values:
        numbers[headed(key.removesuffix("_height"), display.unit(LENGTH))] = [
            display.value(row[key], LENGTH, sigma) for row in rows
        ]
    for key in errors:
        header = headed(f"s{key[6]}", display.small_unit(LENGTH))
        numbers[header] = [display.small(row[key] or None, LENGTH, sigma) for row in rows]
    names = {
        "point": [(table.keys or ())[index] for index in chosen],
        "fixed": [row["fixed"] for row in rows],
    }
    cells = {**numbers, **ellipse_cells(result, rows, sigma)}
    yield from section_of("points", "Points", names, cells, chosen, len(table), "the least precise")


def _parameters(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    table, owners = result.table("parameters"), result.owners
    for key, title, members in (
        ("parameters", "Parameters", owners < 0),
        ("orientations", "Station parameters", owners >= 0),
    ):
        chosen = np.flatnonzero(members)[
            : most if key == "parameters" or most is None else most // 4
        ]
        rows = table.dicts(chosen)
        numbers = {
            "value": [
                with_unit(
                    display.value(row["value"], row["quantity"], row["sigma"]),
                    display.unit(row["quantity"]),
                )
                for row in rows
            ],
            "sigma": [
                with_unit(
                    display.small(row["sigma"], row["quantity"]),
                    display.small_unit(row["quantity"]),
                )
                for row in rows
            ],
        }
        names = {"name": [(table.keys or ())[index] for index in chosen]}
        remarks = {"remark": [f"on its {r['bound']} bound" if r.get("bound") else "" for r in rows]}
        total = int(members.sum())
        yield from section_of(key, title, names, numbers, chosen, total, "the first", after=remarks)


def _shapes(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    shapes = dict(list(result.shapes.items())[:most])
    names = {"shape": list(shapes), "kind": [shape.kind for shape in shapes.values()]}
    numbers = {
        headed(key.replace("_", " "), display.small_unit(LENGTH)): [
            display.small(getattr(shape, key), LENGTH, shape.rms) for shape in shapes.values()
        ]
        for key in ("form_error", "flatness", "rms")
    }
    total = len(result.shapes)
    yield from section_of(
        "shapes", "Shapes", names, numbers, range(len(shapes)), total, "the first"
    )


def _derived(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    names = list(result.derived)[:most]
    records = [result.derived[name] for name in names]

    def shown(number: float, record: Any) -> str:
        return display.value(number, record.quantity, record.sigma)

    numbers = {
        "value": [shown(r.value, r) for r in records],
        "sigma": [shown(r.sigma, r) for r in records],
        f"expanded ({result.settings.confidence * 100:g} %)": [
            shown(r.expanded, r) for r in records
        ],
        "k": [fixed(r.coverage_factor, 2) for r in records],
        "Monte Carlo sigma": [
            shown(r.monte_carlo.sigma, r) if r.monte_carlo else "" for r in records
        ],
        "Monte Carlo interval": [
            " to ".join(shown(end, r) for end in r.monte_carlo.interval) if r.monte_carlo else ""
            for r in records
        ],
    }
    units = {"unit": [display.unit(r.quantity)[0] for r in records]}
    yield from section_of(
        "derived",
        "Derived values",
        {"name": names},
        numbers,
        range(len(names)),
        len(result.derived),
        "the first",
        after=units,
    )
    for name, record in zip(names[: None if most is None else most // 6], records, strict=False):
        yield from _budget(name, record, display, most and most // 5)


def _budget(
    name: str, record: DerivedValue, display: Display, most: int | None
) -> Iterator[Section]:
    parts = [*record.budget.inputs, *record.budget.correlations] if record.budget else []
    parts = sorted(parts, key=lambda part: -abs(part.share))[:most]
    if parts and abs(rest := 1 - sum(part.share for part in parts)) > 5e-4:
        parts.append(Contribution(("all others",), rest))
    unit, size = display.small_unit(record.quantity)
    sigmas, sensitivities = [], []
    for part in parts:
        own = display.small_unit(part.quantity or NUMBER)
        ratio = f"{unit or '1'}/{own[0]}" if own[0] else unit
        factor = f"{(part.sensitivity or 0) * own[1] / size:.4g} {ratio}".strip()
        sigmas.append(with_unit(display.small(part.sigma, part.quantity or NUMBER), own))
        sensitivities.append(factor if part.sigma else "")
    names = [" with ".join(p.inputs) + " (correlation)" * (len(p.inputs) > 1) for p in parts]
    shares = [fixed(100 * part.share, 1) for part in parts]
    numbers = {"sigma": sigmas, "sensitivity": sensitivities, "share [%]": shares}
    title = f"Uncertainty budget of {name}"
    yield from section_of("budget", title, {"input": names}, numbers, range(len(parts)), len(parts))


def _observations(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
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


def _relative(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    table = result.table("relative_ellipses")
    shape, asked = table.columns["ellipse"], len(result.settings.relative_ellipses)
    if not isinstance(shape, Nested) or not (shape.present.any() or asked):
        return
    weight = np.where(np.arange(len(table)) < len(table) - asked, shape.columns["major"], np.inf)
    chosen = notable(weight, most and most // 4 + asked)
    rows, sigma, small = (
        table.dicts(chosen),
        typical(shape.columns["major"]),
        display.small_unit(LENGTH),
    )
    numbers = {
        headed("distance", display.unit(LENGTH)): [
            display.value(row["distance"], LENGTH, sigma) for row in rows
        ],
        headed("sigma", small): [
            display.small(row["sigma_distance"], LENGTH, sigma) for row in rows
        ],
        **ellipse_cells(result, rows, sigma),
        headed("sigma height", small): [
            display.small(row["sigma_height"], LENGTH, sigma) for row in rows
        ],
    }
    names = {key: [row[key] for row in rows] for key in ("from", "to")}
    by = "those asked for, and " * bool(asked) + "the largest"
    yield from section_of("relative", "Relative ellipses", names, numbers, chosen, len(table), by)


def _tolerances(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    checks, small = result.tolerances, display.small_unit(LENGTH)
    names = {
        "tolerance": [check.name for check in checks],
        "kind": [check.kind for check in checks],
        "worst": [" – ".join(check.worst.points) for check in checks],
    }
    numbers = {
        "points": [str(check.checked) for check in checks],
        "k": [fixed(check.coverage_factor, 2) for check in checks],
        **{
            headed(key, small): [
                display.small(getattr(check.worst, key), LENGTH, check.worst.allowed / 10)
                for check in checks
            ]
            for key in ("value", "allowed")
        },
    }
    title, count = f"Tolerances at {result.settings.confidence * 100:g} %", len(checks)
    met = {"met": ["yes" if check.passed else "NO" for check in checks]}
    yield from section_of("tolerances", title, names, numbers, range(count), count, after=met)


def _reductions(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    table = result.table("reductions")
    chosen = notable(np.abs(combined_scales(result) - 1), most and most // 4)
    rows = table.dicts(chosen)
    names = {key: [row[key] for row in rows] for key in ("from", "to")}
    numbers = reduction_cells(rows, display)
    yield from section_of(
        "reductions", "Reductions to the grid", names, numbers, chosen, len(table), "the largest"
    )


def _loops(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    if result.planned or not (every := result.listed_loops):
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


def _books(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
    for table in book_tables(result.books, display, most) if result.books else ():
        shown = range(len(next(iter(table.names.values()))))
        given = table.key, table.title, table.names, table.numbers
        yield from section_of(*given, shown, table.total, "the first")


def _groups(result: ResultView, most: int | None) -> Iterator[Section]:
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


def _operations(result: ResultView) -> Iterator[Section]:
    done = result.reference.operations if result.reference else ()
    names, numbers, after = operation_cells(done)
    title = f"Brought into {reference_name(result.reference)}"
    yield from section_of(
        "reference", title, names, numbers, range(len(done)), len(done), after=after
    )


def _scales(result: ResultView) -> Iterator[Section]:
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


def sections(result: ResultView, most: int | None) -> Iterator[Section]:
    """Every table that has rows, each cut to at most `most` of them."""
    display = Display(result.units)
    for make in (
        _points,
        _tolerances,
        _parameters,
        _shapes,
        _derived,
        _observations,
        _relative,
        _reductions,
        _loops,
    ):
        yield from make(result, display, most)
    yield from _books(result, display, most)
    yield from _operations(result)
    yield from _groups(result, most)
    yield from _scales(result)
