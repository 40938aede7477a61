"""JSON Schemas of the config and of the result, built from the code's own keys and records."""

import inspect
import types
import typing
from collections.abc import Iterable
from typing import Any

import attrs

from ..adjustment import InputFile
from ..formats.config.document import SCALE_KEYS, TOP_KEYS, VERSION
from ..formats.config.frame import FRAME_KEYS
from ..formats.config.observations.group_errors import COVARIANCE_KEYS
from ..formats.config.observations.keys import GROUP_KEYS, row_keys
from ..formats.config.observations.model_names import BUILT_IN
from ..formats.config.parameters import PARAMETER_KEYS
from ..formats.config.points import POINT_FILE_KEYS, POINT_KEYS
from ..frames import Plane
from ..frames.ellipsoid import ELLIPSOIDS
from ..frames.plane import AXES
from ..problem import settings
from ..problem.doubt import CODES
from ..problem.points import DISTRIBUTIONS
from ..results import document, records
from ..results.summary import Summary
from ..statistics.groups import VarianceComponent
from ..statistics.loops import Loop
from ..statistics.scale import ScaleEstimate
from ..units import ANGLE_UNITS, LENGTH_UNITS, QUANTITIES, SUFFIXES, Units

Schema = dict[str, Any]

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_TYPES = {str: "string", float: "number", int: "integer", bool: "boolean", type(None): "null"}
# An editor's YAML reader makes numbers and flags of ids such as 010 and NO, and text of 1e-3.
_CELL: Schema = {"type": ["string", "number", "boolean", "null"]}
_FLAG: Schema = {"type": ["boolean", "string", "integer"]}


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _map(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": item}


def _either(*choices: Schema) -> Schema:
    return {"anyOf": list(choices)}


def _some(item: Schema) -> Schema:
    return _either(item, _list(item))


def _enum(choices: Iterable[Any]) -> Schema:
    return {"enum": list(choices)}


def _closed(properties: dict[str, Schema], required: Iterable[str] = ()) -> Schema:
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return schema | ({"required": names} if (names := list(required)) else {})


def _defined(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


# The config

_DESCRIPTIONS = {
    "version": "The version of the config format.",
    "title": "Shown in reports.",
    "units": "The units of bare numbers, and of reports.",
    "frame": "The plane (default) with its reductions, or an ellipsoid.",
    "axes": "Where x and y point; en is x east, y north.",
    "angles": "The sense in which horizontal angles count.",
    "crs": "A reference system, such as EPSG:25832.",
    "geoid": "By point, the geoid height and the deflections (arcsec); or {file: NAME}.",
    "datum": "fixed, free, or {free: [A, B, C]}.",
    "include": "Files of any format whose points and observations are taken in.",
    "points": "Points by id, a table {file: NAME}, or a list of points and tables.",
    "parameters": "Unknowns and measured inputs, by name.",
    "readings": "Simultaneous readings of several quantities.",
    "observations": "Single rows, and groups whose keys are the defaults of their rows.",
    "extra_sigma": "An independent error that is added in quadrature.",
    "derived": "Formulas by name, in metres and radians.",
    "scale": "Estimates of the spread of the errors, besides the default ones.",
    "estimator": "What is minimised.",
    "variance_factor": "Whether covariances are scaled by sigma0 squared.",
    "confidence": "The level of tests and intervals.",
    "max_iterations": "Give up after this many iterations.",
    "reject_outliers": "Remove the worst observation and repeat, while one fails its test.",
    "variance_components": "Estimate the sigmas of each group.",
    "skip_undetermined": "Leave out the points that are not determined.",
    "accept": "The codes of the doubts that are to be warnings only.",
    "monte_carlo": "The number of draws that check the derived values.",
    "seed": "The seed of random draws.",
    "model": "What is measured: a built-in model, or a plug-in's.",
    "value": "A number, in the config's unit unless it has its own.",
    "sigma": "Such as 3 mm, 2 mm + 2 ppm, 1 mm/sqrt(km), or [a, b] in quadrature.",
    "repeats": "The number of readings that were averaged.",
    "length": "The length of the line, for a sigma per sqrt(km) or in ppm.",
    "exact": "A constraint that holds without error.",
    "excluded": "true, or the reason why the row is left out.",
    "fixed": "Of a point, the axes that are held (xyz, xy, z, up); of a parameter, true.",
    "set": "Separates rounds of directions.",
    "terms": "The factor of each unknown.",
    "expression": "A formula of parameters, coordinates and columns.",
    "file": "A table, relative to this config.",
    "columns": "With `file`, the header for each key; without, a list for each key.",
    "covariance": "The full matrix of the group's values, or its file.",
    "common_sigma": "One error that all rows share, on top of their own.",
}


def _keys(names: Iterable[str], **special: Schema) -> Schema:
    properties = {name: special.get(name, _CELL) for name in names}
    for name in properties.keys() & _DESCRIPTIONS.keys():
        properties[name] = {"description": _DESCRIPTIONS[name], **properties[name]}
    return _closed(properties)


def _row(*, grouped: bool) -> Schema:
    keys = dict.fromkeys(key for model in BUILT_IN.values() for key in row_keys(model))
    matrix = _list(_some(_CELL))
    row = _keys(
        [*keys, *(GROUP_KEYS if grouped else ())],
        model=_either(_enum(BUILT_IN), {"type": "string"}),
        terms=_map(_CELL),
        quantity=_enum(QUANTITIES),
        rows=_some(_defined("row")),
        columns=_map(_some(_CELL)),
        covariance=_either(
            {"type": "string"}, matrix, _keys(COVARIANCE_KEYS, matrix=matrix, unit=_enum(SUFFIXES))
        ),
        **dict.fromkeys(("value", "sigma", "common_sigma", "extra_sigma"), _some(_CELL)),
    )
    # Formulas and plug-ins bring keys of their own, so only the other models' keys are checked.
    checked = [name for name in BUILT_IN if name not in ("linear", "expression")]
    names = {"propertyNames": _defined("row_key")}
    return row | {
        "additionalProperties": _some(_CELL),
        "if": {"properties": {"model": _enum(checked)}, "required": ["model"]},
        "then": {"properties": {"rows": {"items": names}}}
        | _either(
            names, {"properties": {"value": {"type": "string"}}, "required": ["value", "rows"]}
        ),
    }


def _points() -> Schema:
    point = _keys(["id", *POINT_KEYS], sigma=_some(_CELL))
    table = _keys(POINT_FILE_KEYS, columns=_map(_some(_CELL)))
    return _either(table, _map(_either(point, {"type": "null"})), _list(_either(point, table)))


def config_schema() -> Schema:
    """What a YAML config may hold; `ausgleich check` has the last word."""
    parameter = _keys(
        PARAMETER_KEYS,
        sigma=_some(_CELL),
        readings=_list(_CELL),
        quantity=_enum(QUANTITIES),
        distribution=_enum(DISTRIBUTIONS),
    )
    request = _keys(
        SCALE_KEYS,
        estimator=_enum(settings.SCALE_ESTIMATORS),
        distribution=_enum(settings.ERROR_DISTRIBUTIONS),
        method=_enum(settings.SCALE_METHODS),
    )
    frame = _keys(FRAME_KEYS, ellipsoid=_either(_enum(ELLIPSOIDS), {"type": "string"}))
    top = _keys(
        TOP_KEYS,
        version={"const": VERSION},
        units=_closed({"angle": _enum(ANGLE_UNITS), "length": _enum(LENGTH_UNITS)}),
        frame=_either({"const": "plane"}, frame),
        axes=_enum(AXES),
        angles=_enum(("clockwise", "counterclockwise")),
        geoid=_map(_some(_CELL)),
        datum=_either(_enum(("fixed", "free")), _closed({"free": _some(_CELL)}, ["free"])),
        include=_some({"type": "string"}),
        points=_points(),
        parameters=_map(_either(_CELL, parameter)),
        readings=_some(_map(_either(_some(_CELL), _map(_CELL)))),
        observations=_some(_defined("observation")),
        extra_sigma=_map(_some(_CELL)),
        derived=_map(_CELL),
        scale=_some(_either(_enum(settings.SCALE_ESTIMATORS), request)),
        accept=_some(_enum(CODES)),
        estimator=_enum(settings.ESTIMATORS),
        variance_factor=_enum(settings.VARIANCE_FACTORS),
        **dict.fromkeys(("reject_outliers", "variance_components", "skip_undetermined"), _FLAG),
    )
    observation = _row(grouped=True)
    parts = {
        "observation": observation,
        "row": _row(grouped=False),
        "row_key": _enum(observation["properties"]),
    }
    return {"$schema": _DIALECT, "title": "ausgleich config", **top, "$defs": parts}


# The result


def _of_type(kind: Any) -> Schema:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        if all(argument in _TYPES for argument in arguments):
            return {"type": [_TYPES[argument] for argument in arguments]}
        return _either(*map(_of_type, arguments))
    if origin is tuple:
        return _list(_of_type(arguments[0]))
    return _record(kind) if attrs.has(kind) else {"type": _TYPES[kind]}


def _record(kind: Any, **further: Schema) -> Schema:
    """A field that defaults to nothing may be missing: from a whole table, or an older result."""
    hints = typing.get_type_hints(kind)
    fields = [field for field in attrs.fields(kind) if not field.name.startswith("_")]
    properties = {field.name: _of_type(hints[field.name]) for field in fields} | further
    required = [field.name for field in fields if field.default not in (None, ())]
    summary = inspect.cleandoc(vars(kind).get("__doc__") or "").split("\n\n")[0]
    described = {"description": " ".join(summary.split())} if summary else {}
    return described | _closed(properties, [*required, *further])


def _plain(**kinds: Any) -> Schema:
    return _closed({name: _of_type(kind) for name, kind in kinds.items()}, kinds)


def _result_parts() -> dict[str, tuple[str, Schema]]:
    text, number = _of_type(str), float | None
    used = _record(
        settings.Settings,
        datum=_some(text),
        frame=_either(
            _record(Plane), _plain(ellipsoid=str, angles=str, refraction=float, crs=str | None)
        ),
        units=_record(Units),
    )
    lengths = dict.fromkeys(("distance", "sigma_distance", "sigma_height"), number)
    line = _plain(**{"from": str, "to": str}, **lengths, ellipse=records.Ellipse | None)
    group = _plain(observations=int, redundancy=number, sigma0=number)
    return {
        "version": ("The version of this format.", {"const": document.VERSION}),
        "program": ("The name and the release of the program.", text),
        "title": ("The config's title.", text),
        "converged": ("A run that does not converge writes no result.", {"const": True}),
        "iterations": ("The number of iterations.", _of_type(int)),
        "stopped": ("Why the iteration ended.", text),
        "planned": ("Whether this is a plan, without measurements.", _of_type(bool)),
        "verdict": ("The result in plain words.", _record(records.Verdict)),
        "summary": ("Counts, sigma0 and the global test.", _record(Summary)),
        "settings": ("The settings that were used.", used),
        "inputs": ("Each file that was read.", _list(_record(InputFile))),
        "points": ("By id.", _map(_record(records.AdjustedPoint))),
        "parameters": ("By name.", _map(_record(records.AdjustedParameter))),
        "derived": ("By name.", _map(_record(records.DerivedValue))),
        "derived_covariance": ("In the order of `derived`.", _list(_list(_of_type(number)))),
        "observations": (
            "One for each scalar value, in input order.",
            _list(_record(records.AdjustedObservation)),
        ),
        "relative_ellipses": ("Between points that an observation connects.", _list(line)),
        "loops": ("Levelling loops; null if too many.", _of_type(tuple[Loop, ...] | None)),
        "groups": ("By name of group.", _map(group)),
        "variance_components": ("By name of group.", _map(_record(VarianceComponent))),
        "scale": ("Estimates of the spread of the errors.", _map(_record(ScaleEstimate))),
        "scale_remark": ("Set if the scale estimates disagree.", _of_type(str | None)),
        "warnings": ("As printed to standard error.", _list(text)),
    }


def result_schema() -> Schema:
    """What `--json` writes."""
    parts = {name: part | {"description": text} for name, (text, part) in _result_parts().items()}
    return {
        "$schema": _DIALECT,
        "title": "ausgleich result",
        "description": "Metres and radians; what is undefined is null.",
        **_closed(parts, parts),
    }
