"""The JSON Schemas of a result, a comparison and a transformation, built from their records."""

import inspect
import types
import typing
from typing import Any

import attrs

from .. import settings
from ..frames import Plane
from ..units import Units
from ..view import books, document, records
from ..view.comparison import EpochPair, EpochSummary, Shift
from ..view.figures import (
    InputFile,
    Loop,
    Reference,
    ScaleEstimate,
    Summary,
    ToleranceCheck,
    VarianceComponent,
    Verdict,
)
from ..view.schema_parts import DIALECT, Schema, closed, either, list_of, map_of, one_of, some
from ..view.shapes import FittedShape
from ..view.transformation import KINDS

_TYPES = {str: "string", float: "number", int: "integer", bool: "boolean", type(None): "null"}
_ADDED_LATER = {
    "shapes",
    "reference",
    "tolerances",
    *attrs.fields_dict(books.BookFigures),
    "reductions",
    "unobserved",
}
"""The keys that a result of an earlier release lacks."""


def _of_type(kind: Any) -> Schema:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        arguments = tuple(type(None) if part is Any else part for part in arguments)
        if all(argument in _TYPES for argument in arguments):
            return {"type": [_TYPES[argument] for argument in arguments]}
        return either(*map(_of_type, arguments))
    if origin is typing.Literal:
        return one_of(arguments)
    if origin is tuple:
        return list_of(_of_type(arguments[0]))
    return _record(kind) if attrs.has(kind) else {"type": _TYPES[kind]}


def _record(kind: Any, **further: Schema) -> Schema:
    """A field that defaults to nothing may be missing: from a whole table, or an older result."""
    hints = typing.get_type_hints(kind)
    fields = [field for field in attrs.fields(kind) if not field.name.startswith("_")]
    properties = {field.name: _of_type(hints[field.name]) for field in fields} | further
    required = [field.name for field in fields if field.default not in (None, ())]
    summary = inspect.cleandoc(vars(kind).get("__doc__") or "").split("\n\n")[0]
    described = {"description": " ".join(summary.split())} if summary else {}
    return described | closed(properties, [*required, *further])


def _plain(**kinds: Any) -> Schema:
    return closed({name: _of_type(kind) for name, kind in kinds.items()}, kinds)


def _result_parts() -> dict[str, tuple[str, Schema]]:
    text, number = _of_type(str), float | None
    earth = _plain(ellipsoid=str, angles=str, refraction=float, crs=str | None)
    sizes = dict.fromkeys(("semi_major", "flattening", "mean_height"), _of_type(number))
    used = _record(
        settings.Settings,
        datum=some(text),
        frame=either(_record(Plane), earth | {"properties": earth["properties"] | sizes}),
        units=_record(Units),
    )
    used["required"].remove("confidence_ellipses")
    lengths = dict.fromkeys(("distance", "sigma_distance", "sigma_height"), number)
    line = _plain(**{"from": str, "to": str}, **lengths, ellipse=records.Ellipse | None)
    factors = ("height", "grid_scale", "height_factor", "combined_scale")
    figures = dict.fromkeys((*factors, "arc_to_chord", "arc_to_chord_back"), number)
    reduced = _plain(**{"from": str, "to": str}, **figures)
    group = _plain(observations=int, redundancy=number, sigma0=number)
    return {
        "version": ("The version of this format.", {"const": document.VERSION}),
        "program": ("The name and the release of the program.", text),
        "title": ("The config's title.", text),
        "converged": ("A run that does not converge writes no result.", {"const": True}),
        "iterations": ("The number of iterations.", _of_type(int)),
        "stopped": ("Why the iteration ended.", text),
        "planned": ("Whether this is a plan, without measurements.", _of_type(bool)),
        "verdict": ("The result in plain words.", _record(Verdict)),
        "tolerances": ("In the order given.", list_of(_record(ToleranceCheck))),
        "summary": ("Counts, sigma0 and the global test.", _record(Summary)),
        "settings": ("The settings that were used.", used),
        "inputs": ("Each file that was read.", list_of(_record(InputFile))),
        "reference": ("The frame and epoch; null if unknown.", _of_type(Reference | None)),
        "points": ("By id.", map_of(_record(records.AdjustedPoint))),
        "parameters": ("By name.", map_of(_record(records.AdjustedParameter))),
        "derived": ("By name.", map_of(_record(records.DerivedValue))),
        "derived_covariance": ("In the order of `derived`.", list_of(list_of(_of_type(number)))),
        "observations": (
            "One for each scalar value, in input order.",
            list_of(_record(records.AdjustedObservation)),
        ),
        "relative_ellipses": ("Between connected points, then those asked for.", list_of(line)),
        "reductions": ("For each line that is reduced to a grid.", list_of(reduced)),
        "shapes": ("By name of group.", map_of(_record(FittedShape))),
        "loops": ("Levelling loops; null if too many.", _of_type(tuple[Loop, ...] | None)),
        "fieldbooks": ("Each field book, if there are any.", list_of(_record(books.BookEntry))),
        "setups": ("Of the total stations in field books.", list_of(_record(books.SetupFigures))),
        "face_means": ("Of targets read more than once.", list_of(_record(books.FaceMean))),
        "traverses": ("Their misclosures.", list_of(_record(books.Traverse))),
        "level_lines": ("Of the levels in field books.", list_of(_record(books.LevelLine))),
        "unobserved": ("By id, the axes of control that no observation involves.", map_of(text)),
        "groups": ("By name of group.", map_of(group)),
        "variance_components": ("By name of group.", map_of(_record(VarianceComponent))),
        "scale": ("Estimates of the spread of the errors.", map_of(_record(ScaleEstimate))),
        "scale_remark": ("Set if the scale estimates disagree.", _of_type(str | None)),
        "warnings": ("As printed to standard error.", list_of(text)),
    }


def _document(title: str, described: dict[str, tuple[str, Schema]]) -> Schema:
    parts = {name: part | {"description": text} for name, (text, part) in described.items()}
    return {
        "$schema": DIALECT,
        "title": f"ausgleich {title}",
        "description": "Metres and radians; what is undefined is null.",
        **closed(parts, [name for name in parts if name not in _ADDED_LATER]),
    }


def _as_in_a_result(*names: str) -> dict[str, tuple[str, Schema]]:
    parts = _result_parts()
    return {name: parts[name] for name in ("version", "program", "verdict", *names)}


def result_schema() -> Schema:
    """What `--json` writes."""
    return _document("result", _result_parts())


def comparison_schema() -> Schema:
    """What `compare --json` writes."""
    texts, shift = list_of(_of_type(str)), _record(Shift)
    parts = {
        "confidence": ("The chance of no false alarm.", _of_type(float)),
        "moved": ("The points that moved in any epoch.", texts),
        "stable": ("The other points that were compared.", texts),
        "not_compared": ("By id, the reason.", map_of(_of_type(str))),
        "points": ("By id, the last shift.", map_of(shift)),
        "history": ("By point and then by epoch.", list_of(shift)),
        "epochs": ("Oldest first.", list_of(_record(EpochSummary))),
        "pairs": ("The tests of each later epoch.", list_of(_record(EpochPair))),
        "assumptions": ("What the tests rest on.", texts),
    }
    return _document("comparison", _as_in_a_result("title", "inputs", "warnings") | parts)


def transformation_schema() -> Schema:
    """What `transform --json` writes."""
    number, flag = _of_type(float | None), _of_type(bool)

    def by_id(by_axis: tuple[str, ...], **always: Schema) -> Schema:
        along = {f"{prefix}{axis}": number for prefix in by_axis for axis in "xyz"}
        return map_of(closed({"id": _of_type(str)} | along | always, always))

    residuals = by_id(("d",), length=number, tau=number, suspect=flag, excluded=flag)
    result = {key: part for key, part in result_schema().items() if key != "$schema"}
    parts = {
        "kind": ("Of the transformation.", one_of(KINDS)),
        "axes": ("Those that were fitted.", one_of(("xy", "xyz", "z"))),
        "proj": ("The PROJ string.", _of_type(str)),
        "matrix": ("By rows; target = translation + matrix * source.", list_of(list_of(number))),
        "translation": ("Where the source's origin comes to lie.", list_of(number)),
        "covariance": ("In the order of `parameters`.", list_of(list_of(number))),
        "residuals": ("By id, the transformed source less the target.", residuals),
        "points": ("By id, the source transformed.", by_id(("", "sigma_"))),
        "result": ("The adjustment, with unknowns that are reduced to the centroids.", result),
    }
    shared = _as_in_a_result("summary", "parameters", "inputs", "warnings")
    return _document("transformation", shared | parts)
