"""The points as a PNEZD list: point, northing, easting, elevation and description."""

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...units import LENGTH, MILLIMETRE
from ...view.display import Display, typical
from ...view.view import ResultView
from ..csv_tables import as_text
from .site import Site, freely_placed, site_of


def _sigmas(result: ResultView) -> Array:
    """Two horizontal ones and that of the height: zero if fixed, NaN if only carried along."""
    columns: dict[str, Any] = result.table("points").columns
    axes = ("east", "north", "up") if result.frame.geocentric else "xyz"
    missing = np.full(len(result.ids), np.nan)
    return np.column_stack([columns.get(f"sigma_{axis}", missing) for axis in axes])


def _descriptions(result: ResultView, site: Site, sigmas: Array) -> Iterator[str]:
    """What became of each point, so that a rough coordinate cannot pass for an adjusted one."""
    word = "planned" if result.planned else "adjusted"
    estimated = np.array([word + " in a free datum" * free for free in freely_placed(result)])
    both = np.column_stack([sigmas[:, :2].sum(axis=1), sigmas[:, 2]])
    # A perfect fit leaves no sigma to an adjusted point either.
    fixed = result.table("points").flat()["fixed"]
    held = np.array([(own[:2] in ("xy", "en"), own.endswith(("z", "u"))) for own in fixed])
    moved = ((both > 1e-12) | ~held) & result.adjusted[:, None]
    states = np.select([np.isnan(both), moved], ["not adjusted", estimated], "fixed")
    for (position, height), given in zip(states.tolist(), np.isfinite(site.places), strict=True):
        if given[:2].any() and given[2] and position != height:
            words = f"position {position}; height {height}"
        else:
            words = height if given[2] else position
        yield words + "; ellipsoidal height" * bool(site.ellipsoidal and given[2])


def _usual_sigma(result: ResultView, sigmas: Array) -> float | None:
    """That of the new points, since control may be held by a sigma that no survey reaches."""
    rows = result.table("observations").flat()
    control = set(rows["point_1"][rows["model"] == "coordinate"]) if "point_1" in rows else set()
    new = sigmas[[name not in control for name in result.ids]]
    return typical(new[new > 1e-9]) or typical(sigmas[sigmas > 1e-9])


def point_list(result: ResultView) -> str:
    if not result.ids:
        raise InputError("this problem has no points to list; use --csv or --xlsx")
    site, sigmas, display = site_of(result), _sigmas(result), Display(result.units)
    if site.is_local:
        raise InputError(
            "a point list holds northings and eastings, and these points are geocentric; adjust "
            "on the ellipsoid with a projected `crs` (such as EPSG:25832), or use --csv or --xlsx"
        )
    sigma = min(_usual_sigma(result, sigmas) or MILLIMETRE, MILLIMETRE)
    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [as_text(name), *(display.value(length, LENGTH, sigma) for length in place), description]
        for name, place, description in zip(
            result.ids,
            site.places[:, [1, 0, 2]].tolist(),
            _descriptions(result, site, sigmas),
            strict=True,
        )
    )
    return buffer.getvalue()
