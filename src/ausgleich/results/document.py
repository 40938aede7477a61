"""The JSON document, with its large tables still held as columns."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._version import __version__
from ..frames import Ellipsoid
from ..statistics.groups import group_codes
from ..statistics.loops import few_enough_to_report
from .columns import ResultTable

if TYPE_CHECKING:
    from .result import Result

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


def group_summary(result: "Result") -> dict[str, dict[str, Any]]:
    reliability, table = result._solution.reliability, result._table
    codes, names = group_codes(table)
    counts = np.bincount(codes[: len(table)], table.active & ~table.exact, len(names))
    groups: dict[str, dict[str, Any]] = {
        name: {"observations": int(count), "redundancy": None, "sigma0": None}
        for name, count in zip(names, counts, strict=True)
    }
    if reliability is result._solution.weighted:
        shares = np.bincount(codes, reliability.whitened_redundancy, len(names)).tolist()
        squares = np.bincount(codes, reliability.whitened**2, len(names)).tolist()
        for group, share, square in zip(groups.values(), shares, squares, strict=True):
            defined = share > 1e-6 and not result._solution.planned
            group |= {"redundancy": share, "sigma0": (square / share) ** 0.5 if defined else None}
    return groups


def frame_settings(result: "Result") -> dict[str, Any]:
    frame = result._adjustment.frame
    if isinstance(frame, Ellipsoid):
        return {
            "ellipsoid": frame.name,
            "angles": frame.angles,
            "refraction": frame.refraction,
            "crs": frame.crs,
        }
    return dict(plain(frame))


def document(result: "Result") -> dict[str, Any]:
    adjustment = result._adjustment
    few_legs = few_enough_to_report(result._solution.fit.system)
    return {
        "version": VERSION,
        "program": f"ausgleich {__version__}",
        "title": adjustment.title,
        "converged": True,
        "iterations": result.iterations,
        "stopped": result.stopped,
        "planned": result._solution.planned,
        "verdict": plain(result.verdict),
        "summary": plain(result.summary),
        "settings": {
            **plain(result.settings),
            "datum": plain(result._datum),
            "frame": frame_settings(result),
            "units": plain(result.units),
        },
        "inputs": plain(adjustment._origin.files),
        "points": result._rows("points"),
        "parameters": result._rows("parameters"),
        "derived": plain(dict(result.derived)),
        "derived_covariance": result._derived.covariance.tolist(),
        "observations": result._rows("observations"),
        "relative_ellipses": result._rows("relative_ellipses"),
        "loops": plain(result.loops) if few_legs else None,
        "groups": group_summary(result),
        "variance_components": plain(dict(result.variance_components)),
        "scale": plain(result._scales),
        "scale_remark": result._scale_remark,
        "warnings": list(result.warnings),
    }
