"""The tables of what was determined."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ...notation import format_sexagesimal
from ...units import ANGLE, DEGREE, LENGTH, NUMBER
from ...view.columns import Nested
from ...view.display import Display, fixed, typical
from ...view.ellipses import shown_size
from ...view.figures import Contribution
from ...view.records import DerivedValue
from ...view.view import ResultView
from .section import Cells, Section, headed, notable, section_of, with_unit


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


def points_sections(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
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


def parameters_sections(
    result: ResultView, display: Display, most: int | None
) -> Iterator[Section]:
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


def shapes_sections(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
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


def _beside_grid(result: ResultView, sections: Iterator[Section], note: str) -> Iterator[Section]:
    """On the ellipsoid, figures that stand beside eastings and northings are not on their grid."""
    gridded = result.frame.geocentric and "easting" in result.table("points").columns
    for section in sections:
        yield attrs.evolve(section, notes=[*section.notes, *[note] * gridded])


def derived_sections(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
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
    sections = section_of(
        "derived",
        "Derived values",
        {"name": names},
        numbers,
        range(len(names)),
        len(result.derived),
        "the first",
        after=units,
    )
    note = "Here azimuth() counts from true north, and distance() and area() are on the ground."
    yield from _beside_grid(result, sections, note)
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


def relative_sections(result: ResultView, display: Display, most: int | None) -> Iterator[Section]:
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
    sections = section_of("relative", "Relative ellipses", names, numbers, chosen, len(table), by)
    note = "Distances and azimuths are in the horizon of `from`, not on the grid."
    yield from _beside_grid(result, sections, note)


def tolerances_sections(
    result: ResultView, display: Display, most: int | None
) -> Iterator[Section]:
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
