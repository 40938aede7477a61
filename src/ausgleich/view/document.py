"""The JSON document, with its large tables still held as columns."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._version import __version__
from ..arrays import Array
from ..frames import Ellipsoid
from ..frames.sizes import size_of
from ..units import LENGTH
from .columns import ResultTable
from .view import ResultView

VERSION = 1


def plain(item: Any) -> Any:
    """Records as dicts and tuples as lists, as JSON would give them back."""
    if isinstance(item, ResultTable):
        return item.plain()
    if attrs.has(type(item)):
        item = {
            field.name: getattr(item, field.name)
            for field in attrs.fields(type(item))
            if not field.name.startswith("_")
        }
    if isinstance(item, dict):
        return {key: plain(value) for key, value in item.items()}
    return [plain(value) for value in item] if isinstance(item, list | tuple) else item


def frame_settings(result: ResultView) -> dict[str, Any]:
    frame = result.frame
    if isinstance(frame, Ellipsoid):
        return {
            "ellipsoid": frame.name,
            "angles": frame.angles,
            "refraction": frame.refraction,
            "crs": frame.crs,
            "semi_major": size_of(frame.name)[0],
            "flattening": 1 / size_of(frame.name)[1],
            "mean_height": frame.mean_height,
        }
    return dict(plain(frame))


NOTE_SUFFIX = ".meta.json"
"""Of the note beside a table of points, in place of its `.csv`."""


_POSITIONS = ("coordinate", "latitude", "longitude", "ellipsoidal_height")
_LOOSE = 3.0
"""Control is loose if its adjusted sigmas are so many times those of the measured lengths."""


def what_holds_the_datum(columns: Mapping[str, Array]) -> dict[str, bool]:
    """From the columns of the observations: positions that were measured, or loose control."""
    used, models = ~np.asarray(columns["excluded"], dtype=bool), columns["model"]
    control = (columns["group"] == "control") & np.isin(
        models, (*_POSITIONS, "east_offset", "north_offset")
    )
    sigmas = np.asarray(columns.get("sigma_adjusted", np.zeros(len(used))), dtype=float)
    lengths = used & (columns["quantity"] == LENGTH) & (sigmas > 0)
    ours, theirs = sigmas[lengths & control], sigmas[lengths & ~control]
    return {
        "observed_positions": bool((used & ~control & np.isin(models, _POSITIONS)).any()),
        "loose_control": bool(
            len(ours) and len(theirs) and np.median(ours) > _LOOSE * np.median(theirs)
        ),
    }


def what_was_observed(result: ResultView) -> dict[str, Any]:
    """The models in use, and whether all rows are positions, which settles the datum."""
    columns = result.table("observations").flat()
    used = ~np.asarray(columns["excluded"], dtype=bool)
    first, second = (columns.get(f"point_{number}", np.array([None])) for number in (1, 2))
    return {
        "models": sorted(set(columns["model"][used].tolist())),
        "positioned": all(first.tolist()) and not any(second.tolist()),
        **what_holds_the_datum(columns),
        "unobserved": dict(result.unobserved),
    }


def table_note(result: ResultView) -> dict[str, Any]:
    """What a table of the result's points cannot say itself."""
    return {
        "version": VERSION,
        "units": plain(result.units),
        "frame": frame_settings(result),
        **({"ellipsoidal_z": True} if result.ellipsoidal_z else {}),
        "reference": result.reference
        and {key: plain(result.reference)[key] for key in ("crs", "epoch")},
        "dof": result.summary.dof,
        "global_test": plain(result.summary.global_test),
        "doubts": plain(result.verdict.doubts),
        "planned": result.planned,
        **what_was_observed(result),
    }


def _book_parts(result: ResultView) -> dict[str, Any]:
    parts = attrs.asdict(result.books, recurse=False) if result.books else {}
    return {key: p if isinstance(p, ResultTable) else plain(p) for key, p in parts.items()}


def document(result: ResultView) -> dict[str, Any]:
    return {
        "version": VERSION,
        "program": f"ausgleich {__version__}",
        "title": result.title,
        "converged": True,
        "iterations": result.iterations,
        "stopped": result.stopped,
        "planned": result.planned,
        "verdict": plain(result.verdict),
        "tolerances": plain(result.tolerances),
        "summary": plain(result.summary),
        "settings": {
            **plain(result.settings),
            "datum": plain(result.datum),
            "frame": frame_settings(result),
            "units": plain(result.units),
        },
        "inputs": plain(result.inputs),
        "reference": plain(result.reference),
        "points": result.table("points"),
        "unobserved": dict(result.unobserved),
        "parameters": result.table("parameters"),
        "derived": plain(dict(result.derived)),
        "derived_covariance": result.derived_covariance.tolist(),
        "observations": result.table("observations"),
        "relative_ellipses": result.table("relative_ellipses"),
        "reductions": result.table("reductions"),
        "shapes": plain(dict(result.shapes)),
        "loops": plain(result.listed_loops),
        **_book_parts(result),
        "groups": plain(result.groups),
        "variance_components": plain(dict(result.variance_components)),
        "scale": plain(result.scales),
        "scale_remark": result.scale_remark,
        "warnings": list(result.warnings),
    }
