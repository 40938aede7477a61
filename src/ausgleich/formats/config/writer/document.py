"""A whole config: its settings, points and parameters, and then its observations."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from ....errors import InputError
from ....frames import Ellipsoid, Plane
from ....frames.ellipsoid import geoid_heights
from ....frames.labels import Label
from ....frames.realisations import frame_only
from ....handles import contents
from ....problem.point_table import LOCAL_SIGMAS
from ....problem.points import Parameter, Point, Points
from ....problem.problem import Problem
from ....problem.table import ObservationTable
from ....settings import Settings, Tolerance
from ....units import ANGLE, ARCSECOND, DEGREE, LENGTH, NUMBER, Units
from ..document import SCALE_KEYS, SETTINGS, VERSION
from ..fieldbooks.writing import written_books
from ..frame import LENGTH_KEYS, PLANE_KEYS
from ..point_systems import suits
from ..yaml_tree import DOUBT
from .notation import EveryDigit, flow, label_keys
from .observations import ObservationLines


def _changed(given: Any, default: Any, keys: Iterable[str]) -> dict[str, Any]:
    return {
        key: getattr(given, key) for key in keys if getattr(given, key) != getattr(default, key)
    }


def _frame(frame: Any) -> dict[str, Any]:
    entries = {"angles": frame.angles if frame.angles != "clockwise" else None, "crs": frame.crs}
    if isinstance(frame, Ellipsoid):
        own = {
            "ellipsoid": frame.name,
            **_changed(frame, Ellipsoid(), ("refraction", "mean_height")),
        }
    else:
        own, entries = _changed(frame, Plane(), PLANE_KEYS), {"axes": frame.axes, **entries}
        stated = {*contents(frame), *["curvature"] * bool(frame.refraction)}
        own |= {key: getattr(frame, key) for key in sorted(stated)}
    own |= {key: f"{float(own[key])!r} m" for key in own.keys() & LENGTH_KEYS}
    return {"frame": own or None, **entries}


def _point(point: Point, units: Units, earth: Ellipsoid | None) -> dict[str, Any]:
    """With `earth`, the point is one that has no height."""
    size = units.factor(LENGTH)
    place, unit = {"x": point.x, "y": point.y, "z": point.z}, size
    if earth:
        latitude, longitude, _ = earth.geographic(np.array([[*place.values()]]))
        place = {"latitude": latitude[0], "longitude": longitude[0]}
        unit = 1.0 if units.angle == "rad" else DEGREE
    sigmas = dict(
        zip(
            ("sigma_x", "sigma_y", "sigma_z"),
            np.broadcast_to(np.array(point.sigma, dtype=object), 3),
            strict=True,
        )
    )
    sigmas |= {key: getattr(point, key) for key in LOCAL_SIGMAS}
    return {
        **{key: value and EveryDigit(value / unit) for key, value in place.items()},
        **{key: value and value / size for key, value in sigmas.items()},
        "fixed": point.fixed or None,
    }


def _levelled(
    name: str, entry: dict[str, Any], label: Label, earth: Ellipsoid, units: Units
) -> dict[str, Any]:
    """A point with its orthometric height, which a later `reference` must leave as it is."""
    size, rest = units.factor(LENGTH), {k: v for k, v in entry.items() if k not in ("x", "y", "z")}
    sigmas = {rest.pop(f"sigma_{axis}") for axis in "xyz"}
    if None in map(entry.get, "xyz") or len(sigmas) > 1 or not suits(label.crs, earth):
        return entry
    *angles, height = earth.geographic(np.array([[entry[axis] * size for axis in "xyz"]]))
    if np.isnan(above := (height - geoid_heights(earth, [name], *angles))[0]):
        return entry
    unit = 1.0 if units.angle == "rad" else DEGREE
    return {
        "latitude": EveryDigit(angles[0][0] / unit),
        "longitude": EveryDigit(angles[1][0] / unit),
        "orthometric_height": float(above / size),
        "sigma": sigmas.pop(),
        **rest,
    }


def _parameter(given: Parameter, units: Units) -> dict[str, Any]:
    size = units.factor(given.quantity or NUMBER)
    return {
        "value": given.value and given.value / size,
        "sigma": given.sigma and given.sigma / size,
        "repeats": given.repeats if given.repeats != 1 else None,
        "fixed": given.fixed or None,
        "quantity": given.quantity,
        "distribution": given.distribution if given.distribution != "normal" else None,
        "df": given.df,
        "lower": given.lower and given.lower / size,
        "upper": given.upper and given.upper / size,
    }


def _tolerance(given: Tolerance) -> dict[str, Any]:
    ppm = f" + {given.proportional * 1e6:.15g} ppm" * bool(given.proportional)
    limit = f"{given.constant * 1000:.15g} mm{ppm}"
    return {"name": given.name, given.kind: limit, "points": given.points}


def _head(problem: Problem, units: Units) -> dict[str, Any]:
    settings, datum, wanted = problem.settings, problem.datum, problem.origin.reference
    scale = [{key: getattr(request, key) for key in SCALE_KEYS} for request in settings.scale]
    return {
        "version": VERSION,
        "title": problem.title or None,
        "units": {ANGLE: units.angle, LENGTH: units.length},
        **_frame(problem.frame),
        "reference": label_keys(Label(wanted.crs, wanted.epoch))
        if wanted and wanted.requested
        else None,
        "datum": datum if isinstance(datum, str) else {"free": datum},
        **_changed(settings, Settings(), SETTINGS),
        "accept": list(settings.accept) or None,
        "scale": scale or None,
        "tolerances": [*map(_tolerance, settings.tolerances)] or None,
        "relative_ellipses": settings.relative_ellipses or None,
    }


def _sections(problem: Problem, units: Units) -> dict[str, dict[str, Any]]:
    size, frame = units.factor(LENGTH), problem.frame
    geoid = frame.geoid if isinstance(frame, Ellipsoid) else {}
    return {
        "geoid": {"grid": grid}
        if (grid := getattr(frame, "geoid_grid", None))
        else {
            name: [height / size, *(angle / ARCSECOND for angle in deflections)]
            for name, (height, *deflections) in geoid.items()
        },
        "points": {
            point.id: _point(point, units, frame if flat and isinstance(frame, Ellipsoid) else None)
            | {"assumed": bool(assumed) or None}
            for point, flat, assumed in zip(
                Points(problem.points),
                problem.points.heightless,
                problem.points.assumed,
                strict=True,
            )
        },
        "parameters": {given.name: _parameter(given, units) for given in problem.parameters},
        "derived": dict(problem.derived),
    }


def _book_lines(table: ObservationTable, sense: float) -> Iterator[str]:
    instruments, books = written_books(table, sense)
    yield "instruments:"
    yield from (f"  {flow(name)}: {flow(entry)}" for name, entry in instruments.items())
    yield "fieldbooks:"
    for keys, rows in books:
        given = [f"{key}: {flow(value)}" for key, value in keys.items() if value is not None]
        yield from (f"  - {given[0]}", *(f"    {line}" for line in given[1:]), "    rows:")
        yield from (f"      - {flow(row)}" for row in rows)


def config_text(problem: Problem) -> str:
    table, angle = problem.table, problem.units.angle
    if table.has_conditions:
        raise InputError("conditions and shapes cannot be rewritten; keep this config as it is")
    if table.freedoms:
        raise InputError(
            "`readings` cannot be rewritten from their means; keep this config as it is"
        )
    if any(rule.has("proportional") for rule, *_ in (link.data for link in table.rules)):
        raise InputError("a plan's sigmas in ppm cannot be rewritten; keep this config as it is")
    # Decimal degrees keep every digit, which sexagesimal text would round.
    units = Units("deg" if angle in (None, "dms") else angle, problem.units.length)
    head = _head(problem, units)
    if table.books:
        # What is left unsaid would take the defaults of field books.
        usual = {"reduction": "simple"} if isinstance(problem.frame, Plane) else {}
        head["frame"] = usual | (head["frame"] or {}) | {"refraction": problem.frame.refraction}
    lines = [f"{key}: {flow(value)}" for key, value in head.items() if value is not None]
    for operation in problem.origin.reference.operations if problem.origin.reference else ():
        lines.append(f"# Applied to what was in {flow(operation.source)}: {operation.name}")
    for doubt in problem.origin.doubts:
        message = "".join(sign if sign.isprintable() else " " for sign in doubt.message)
        lines.append(f"{DOUBT} {doubt.code}: {message}")
    sections = _sections(problem, units)
    for name, label in zip(problem.points.ids, problem.points.label, strict=True):
        entry = sections["points"][name]
        if label is not None and label.levelled and isinstance(problem.frame, Ellipsoid):
            entry = _levelled(name, entry, label, problem.frame, units)
        elif label and (label.levelled or label.ellipsoidal):
            # The z that is written counts from the geoid, whatever the point was given with.
            label = attrs.evolve(label, crs=frame_only(label.crs))
        sections["points"][name] = entry | label_keys(label)
    for key, entries in sections.items():
        if entries:
            lines += [f"{key}:", *(f"  {flow(name)}: {flow(e)}" for name, e in entries.items())]
    if len(table) > sum(len(link.rows) for link in table.books):
        lines += ["observations:", *ObservationLines(table, units, problem.settings).lines()]
    if table.books:
        lines += _book_lines(table, problem.frame.sense)
    return "\n".join(lines) + "\n"
