"""The tables of a transformation as text cells, shared by the terminal and the HTML report."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ...units import ANGLE, ARCSECOND, LENGTH
from ...view.display import Display, fixed, typical
from ...view.transformation import HEIGHT, TransformationView
from ..sections import Section, headed, notable, section_of, summary_pairs

_FRAME = "_coordinate_frame"
_FORMULAS = {
    "z": "Z = z + tz.",
    "xy": "X = t + scale · R · x. The position vector convention turns the points from x towards "
    "y; the coordinate frame convention, which is PROJ's theta, turns the axes.",
    "xyz": "X = t + scale · R · x. In the position vector convention R = Rx(rx) Ry(ry) Rz(rz) "
    "turns points anticlockwise; in the coordinate frame convention that product is R transposed.",
    "affine": "X = t + S · x, where sij is the entry of S in row i and column j.",
}


def figures(view: TransformationView) -> list[tuple[str, str]]:
    used = int(np.sum(~np.asarray(view.residuals.columns["excluded"])))
    kind = "height shift" if view.kind == HEIGHT else f"{view.kind} in {len(view.axes)}D"
    left_out = ("observations", "unknowns", *["sigma0"] * (not view.weighted))
    rest = [pair for pair in summary_pairs(view.result) if pair[0] not in left_out]
    return [("kind", kind), ("common points", str(used)), *rest]


def _parameter_cells(name: str, row: dict[str, Any], display: Display) -> tuple[str, ...]:
    """With digits enough to transform by, however large the sigma."""
    value, sigma, convention = row["value"], row["sigma"] or None, ""
    if row["quantity"] == LENGTH:
        (unit, size), decimals = display.unit(LENGTH), 5
    elif row["quantity"] == ANGLE:
        unit, size, decimals = "arcsec", ARCSECOND, 6
        convention = "coordinate frame" if name.endswith(_FRAME) else "position vector"
    else:
        unit, size, decimals = "", 1.0, 12
    shown = fixed(value / size, decimals), fixed(sigma and sigma / size, decimals)
    remark = f"{(value - 1) * 1e6:+.3f} ppm" if name == "scale" and sigma else convention
    return name.removesuffix(_FRAME), *shown, unit, remark


def _parameters(view: TransformationView, display: Display) -> Iterator[Section]:
    rows = [_parameter_cells(name, row, display) for name, row in view.parameters.plain().items()]
    names, values, sigmas, units, remarks = zip(*rows, strict=True)
    numbers, after = {"value": values, "sigma": sigmas}, {"unit": units, "remark": remarks}
    formula = _FORMULAS["affine" if view.kind == "affine" else view.axes]
    for own in section_of(
        "usual", "Parameters", {"name": names}, numbers, (), len(rows), after=after
    ):
        yield attrs.evolve(own, notes=[formula])


def _residuals(view: TransformationView, display: Display, most: int | None) -> Iterator[Section]:
    table, unit = view.residuals, display.small_unit(LENGTH)
    columns: dict[str, Any] = table.columns
    chosen = notable(columns["length"], most)
    rows, size = table.dicts(chosen), max(typical(columns["length"]) or 1e-3, 1e-4)
    keys = [f"d{axis}" for axis in view.axes] + ["length"] * (len(view.axes) > 1)
    numbers = {
        headed(key, unit): [display.small(r[key], LENGTH, size) for r in rows] for key in keys
    }
    numbers["tau"] = [fixed(row["tau"], 1) for row in rows]
    remarks = ["rejected" if row["excluded"] else "suspect" * row["suspect"] for row in rows]
    names = {"point": [(table.keys or ())[row] for row in chosen]}
    note = "The transformed source less the target; tau is the largest studentised residual."
    for own in section_of(
        "residuals",
        "Common points",
        names,
        numbers,
        chosen,
        len(table),
        "the worst",
        after={"remark": remarks},
    ):
        yield attrs.evolve(own, notes=[*own.notes, note])


def _points(view: TransformationView, display: Display, most: int | None) -> Iterator[Section]:
    table = view.points
    columns: dict[str, Any] = table.columns
    rows = table.dicts(slice(most))
    sigma = min(typical(columns[f"sigma_{view.axes[0]}"]) or 1e-3, 1e-3)
    numbers = {
        headed(axis, display.unit(LENGTH)): [display.value(row[axis], LENGTH, 1e-3) for row in rows]
        for axis in view.axes
    }
    for axis in view.axes:
        cells = [display.small(row[f"sigma_{axis}"], LENGTH, max(sigma, 1e-4)) for row in rows]
        numbers[headed(f"s{axis}", display.small_unit(LENGTH))] = cells
    names = {"point": list(table.keys or ())[:most]}
    yield from section_of(
        "moved", "Transformed points", names, numbers, (), len(table), "the first"
    )


def sections(view: TransformationView, most: int | None) -> Iterator[Section]:
    display = Display(view.result.units)
    yield from _parameters(view, display)
    yield from _residuals(view, display, most)
    yield from _points(view, display, most)
