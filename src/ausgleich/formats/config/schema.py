"""The JSON Schema of the config, built from the readers' own keys."""

from collections.abc import Iterable

from ... import settings
from ...frames.plane import AXES, REDUCTIONS, VECTORS
from ...frames.sizes import ELLIPSOIDS, SIZE_KEYS
from ...models.shapes import IN_SPACE
from ...problem.points import DISTRIBUTIONS
from ...settings import CODES
from ...units import ANGLE_UNITS, LENGTH_UNITS, PACKED, QUANTITIES, SUFFIXES
from ...view.schema_parts import (
    DIALECT,
    Schema,
    closed,
    defined,
    either,
    list_of,
    map_of,
    one_of,
    some,
)
from ..starnet import keys as starnet
from .document import SCALE_KEYS, TOP_KEYS, VERSION
from .fieldbooks.entries import ENTRY_KEYS
from .fieldbooks.instruments import INSTRUMENT_KEYS, READINGS, SETUP_MODELS
from .frame import FRAME_KEYS
from .observations.group_errors import COVARIANCE_KEYS
from .observations.keys import GROUP_KEYS, row_keys
from .observations.model_names import BUILT_IN
from .parameters import PARAMETER_KEYS
from .points import POINT_FILE_KEYS, POINT_KEYS
from .reference import INCLUDE_KEYS, REFERENCE_KEYS

# An editor's YAML reader makes numbers and flags of ids such as 010 and NO, and text of 1e-3.
_CELL: Schema = {"type": ["string", "number", "boolean", "null"]}
_FLAG: Schema = {"type": ["boolean", "string", "integer"]}

_DESCRIPTIONS = {
    "version": "The version of the config format.",
    "title": "Shown in reports.",
    "units": "The units of bare numbers, and of reports.",
    "frame": "The plane (default) with its reductions, or an ellipsoid.",
    "reduction": "full: curvature, heights, and the scale and arc-to-chord correction of `crs`.",
    "combined_scale": "The whole factor from the ground to the grid.",
    "vectors": "geocentric for GNSS baselines; grid for differences of the plane's coordinates.",
    "axes": "Where x and y point; en is x east, y north.",
    "angles": "The sense in which horizontal angles count.",
    "crs": "A reference system, such as EPSG:25832.",
    "geoid": "By point, the geoid height and the deflections (arcsec); or a file or a grid.",
    "reference": "The frame and epoch into which all that is labelled otherwise is brought.",
    "operations": "By the frame that it starts from, a PROJ string on geocentric metres.",
    "epoch": "A decimal year such as 2020.5, or a date such as 2020-07-02.",
    "velocity": "Geocentric [vx, vy, vz], in metres a year.",
    "datum": "fixed, free, or {free: [A, B, C]}.",
    "include": "Files of any format whose points and observations are taken in.",
    "points": "Points by id, a table {file: NAME}, or a list of points and tables.",
    "instruments": "By name, the sigmas of an instrument's readings and of its set-ups.",
    "fieldbooks": "Tables, workbooks or instruments' own files, each with its instrument.",
    "starnet": "The project options of included STAR*NET files, where no listing gives them.",
    "setup_errors": "Whether centring and heights are shared by a set-up's readings.",
    "levelled": "false for a station with six degrees of freedom, such as a laser tracker.",
    "assumed": "Whether these sigmas or coordinates are only assumed, which the report then says.",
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
    "tolerances": "Limits at `confidence`: relative (20 mm + 50 ppm), position or height.",
    "relative_ellipses": "Pairs of points to list besides the connected ones: [[A, B], [A, C]].",
    "confidence_ellipses": "Show ellipses at `confidence` in reports and drawings, not at 1 sigma.",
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
    "north": "grid or true: where an azimuth or a tie counts from.",
    "set": "Separates rounds of directions.",
    "terms": "The factor of each unknown.",
    "expression": "A formula of parameters, coordinates and columns.",
    "file": "A table, relative to this config.",
    "sheet": "The name of the sheet, if the file is a workbook.",
    "order": "The columns of a point list without a header: such as PNEZD, or a list of keys.",
    "columns": "With `file`, the header for each key; without, a list for each key.",
    "covariance": "The full matrix of the group's values, or its file.",
    "sigmas": "The columns that are measured, each with its sigma: a number or a column.",
    "lower": "A bound that the parameter keeps to.",
    "upper": "A bound that the parameter keeps to.",
    "common_sigma": "One error that all rows share, on top of their own.",
}


def _keys(names: Iterable[str], **special: Schema) -> Schema:
    properties = {name: special.get(name, _CELL) for name in names}
    for name in properties.keys() & _DESCRIPTIONS.keys():
        properties[name] = {"description": _DESCRIPTIONS[name], **properties[name]}
    return closed(properties)


def _row(*, grouped: bool) -> Schema:
    keys = dict.fromkeys(key for model in BUILT_IN.values() for key in row_keys(model))
    matrix = list_of(some(_CELL))
    row = _keys(
        [*keys, *(GROUP_KEYS if grouped else ())],
        model=either(one_of([*BUILT_IN, "condition", *IN_SPACE]), {"type": "string"}),
        terms=map_of(_CELL),
        expression=some(_CELL),
        sigmas=either(map_of(some(_CELL)), list_of(_CELL)),
        quantity=one_of(QUANTITIES),
        rows=some(defined("row")),
        columns=map_of(some(_CELL)),
        covariance=either(
            {"type": "string"}, matrix, _keys(COVARIANCE_KEYS, matrix=matrix, unit=one_of(SUFFIXES))
        ),
        **dict.fromkeys(("value", "sigma"), some(_CELL)),
        **dict.fromkeys(("common_sigma", "extra_sigma"), either(some(_CELL), map_of(some(_CELL)))),
    )
    # Formulas and plug-ins bring keys of their own, so only the other models' keys are checked.
    checked = [name for name in BUILT_IN if name not in ("linear", "expression")]
    names = {"propertyNames": defined("row_key")}
    return row | {
        "additionalProperties": some(_CELL),
        "if": {"properties": {"model": one_of(checked)}, "required": ["model"]},
        "then": {"properties": {"rows": {"items": names}}}
        | either(
            names, {"properties": {"value": {"type": "string"}}, "required": ["value", "rows"]}
        ),
    }


def _points() -> Schema:
    point = _keys(["id", *POINT_KEYS], sigma=some(_CELL), velocity=some(_CELL))
    table = _keys(
        POINT_FILE_KEYS,
        velocity=some(_CELL),
        columns=map_of(some(_CELL)),
        order=some(_CELL),
        sigma=some(_CELL),
    )
    return either(table, map_of(either(point, {"type": "null"})), list_of(either(point, table)))


def config_schema() -> Schema:
    """What a YAML config may hold; `ausgleich check` has the last word."""
    parameter = _keys(
        PARAMETER_KEYS,
        sigma=some(_CELL),
        readings=list_of(_CELL),
        quantity=one_of(QUANTITIES),
        distribution=one_of(DISTRIBUTIONS),
    )
    request = _keys(
        SCALE_KEYS,
        estimator=one_of(settings.SCALE_ESTIMATORS),
        distribution=one_of(settings.ERROR_DISTRIBUTIONS),
        method=one_of(settings.SCALE_METHODS),
    )
    frame = _keys(
        FRAME_KEYS,
        ellipsoid=either(one_of([*ELLIPSOIDS, "crs"]), {"type": "string"}, _keys(SIZE_KEYS)),
        reduction=one_of(REDUCTIONS),
        vectors=one_of(VECTORS),
    )
    instrument = _keys(
        INSTRUMENT_KEYS, setup_errors=one_of(SETUP_MODELS), **dict.fromkeys(READINGS, some(_CELL))
    )
    book = _keys(
        ENTRY_KEYS,
        columns=map_of(some(_CELL)),
        rows=list_of(map_of(_CELL)),
        units=map_of(_CELL),
        **dict.fromkeys(("benchmarks", "excluded_lines"), some(_CELL)),
    )
    top = _keys(
        TOP_KEYS,
        version={"const": VERSION},
        units=closed({"angle": one_of([*ANGLE_UNITS, PACKED]), "length": one_of(LENGTH_UNITS)}),
        frame=either({"const": "plane"}, frame),
        axes=one_of(AXES),
        angles=one_of(("clockwise", "counterclockwise")),
        geoid=map_of(some(_CELL)),
        datum=either(one_of(("fixed", "free")), closed({"free": some(_CELL)}, ["free"])),
        reference=either(_CELL, _keys(REFERENCE_KEYS, operations=map_of({"type": "string"}))),
        include=some(either({"type": "string"}, _keys(INCLUDE_KEYS))),
        points=_points(),
        instruments=map_of(instrument),
        starnet=_keys(starnet.KEYS, **{k: one_of(words) for k, words in starnet.CHOICES.items()}),
        fieldbooks=some(either({"type": "string"}, book)),
        parameters=map_of(either(_CELL, parameter)),
        readings=some(map_of(either(some(_CELL), map_of(_CELL)))),
        observations=some(defined("observation")),
        extra_sigma=map_of(some(_CELL)),
        derived=map_of(_CELL),
        scale=some(either(one_of(settings.SCALE_ESTIMATORS), request)),
        accept=some(one_of(CODES)),
        tolerances=some(
            closed(dict.fromkeys(settings.TOLERANCE_KEYS, _CELL) | {"points": some(_CELL)})
        ),
        relative_ellipses=list_of(some(_CELL)),
        confidence_ellipses=_FLAG,
        estimator=one_of(settings.ESTIMATORS),
        variance_factor=one_of(settings.VARIANCE_FACTORS),
        **dict.fromkeys(("reject_outliers", "variance_components", "skip_undetermined"), _FLAG),
    )
    observation = _row(grouped=True)
    parts = {
        "observation": observation,
        "row": _row(grouped=False),
        "row_key": one_of(observation["properties"]),
    }
    return {"$schema": DIALECT, "title": "ausgleich config", **top, "$defs": parts}
