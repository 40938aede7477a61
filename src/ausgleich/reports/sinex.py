"""The adjusted positions with their full covariance, as SINEX 2.02."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count

import numpy as np

from .._version import __version__
from ..arrays import Array, sigmas_of
from ..errors import InputError
from ..notation import format_sexagesimal
from ..view.display import printable
from ..view.view import ResultView
from .geojson import earth_of

FULL_ID = "POINT-ID"
"""Starts a comment line that gives the full id behind a four-character site code."""
ENCODED_ID = "POINT-ID%"
FRAME_NAME = "REFERENCE FRAME"
_MOST_POINTS = 3500
_NO_EPOCH = "00:000:00000"


def _codes(ids: list[str]) -> list[str]:
    """Site codes have four characters; longer ids get a number, and stand in a comment."""
    fitting = {name for name in ids if re.fullmatch(r"[!-~]{1,4}", name)}
    spare = (code for number in count(1) if (code := f"{number:04d}") not in fitting)
    return [name if name in fitting else next(spare) for name in ids]


def _block(title: str, lines: Iterator[str] | list[str]) -> Iterator[str]:
    yield f"+{title}"
    yield from lines
    yield f"-{title}"


def _dms(angle: float) -> str:
    degrees, minutes, seconds = format_sexagesimal(angle, 1, (" ", " ", "")).split()
    return f"{degrees:>3} {minutes} {seconds}"


def _header(result: ResultView, count: int) -> Iterator[str]:
    now, summary = datetime.now(UTC), result.summary
    created = f"{now:%y:%j}:{now.hour * 3600 + now.minute * 60 + now.second:05d}"
    constraint = 2 if summary.defect else 0
    yield f"%=SNX 2.02 --- {created} --- {_NO_EPOCH} {_NO_EPOCH} C {count:05d} {constraint} S"
    yield from _block("FILE/REFERENCE", [f" {'SOFTWARE':<18} ausgleich {__version__}"])
    figures = {
        "NUMBER OF OBSERVATIONS": summary.observations,
        "NUMBER OF UNKNOWNS": summary.unknowns,
        "NUMBER OF DEGREES OF FREEDOM": summary.dof,
        "VARIANCE FACTOR": summary.covariance_scale,
    }
    lines = [f" {name:<30} {value:22.15g}" for name, value in figures.items()]
    yield from _block("SOLUTION/STATISTICS", lines)


def _site(code: str, name: str, latitude: float, longitude: float, height: float) -> str:
    description = printable(name).encode("ascii", "replace").decode()[:22]
    position = f"{_dms(longitude % (2 * np.pi))} {_dms(latitude)} {height:7.1f}"
    return f" {code:<4}  A --------- C {description:<22} {position}"


def _estimates(codes: list[str], coordinates: Array, covariance: Array) -> Iterator[str]:
    sigmas = sigmas_of(covariance.diagonal())
    for row, value in enumerate(coordinates.ravel()):
        site = f"STA{'XYZ'[row % 3]}   {codes[row // 3]:<4}  A    1"
        yield f" {row + 1:5d} {site} {_NO_EPOCH} m    2 {value:21.14E} {sigmas[row]:11.5E}"


def _lower_triangle(covariance: Array) -> Iterator[str]:
    for row in range(len(covariance)):
        entries = [f"{entry:21.14E}" for entry in covariance[row, : row + 1].tolist()]
        for column in range(0, row + 1, 3):
            yield f" {row + 1:5d} {column + 1:5d} {' '.join(entries[column : column + 3])}"


def sinex(result: ResultView) -> str:
    earth, points = earth_of(result), np.flatnonzero(result.adjusted)
    if earth is None or not 0 < len(points) <= _MOST_POINTS:
        raise InputError(
            f"SINEX holds the geocentric positions of 1 to {_MOST_POINTS} adjusted points with "
            "their full covariance; adjust with `frame: {ellipsoid: GRS80}`, or use --json"
        )
    ids = [result.ids[point] for point in points]
    coordinates = result.coordinates[points]
    covariance, codes = result.position_covariance(points), _codes(ids)
    renamed = [(code, name) for code, name in zip(codes, ids, strict=True) if code != name]
    epochs = " ".join([_NO_EPOCH] * 3)
    lines = [
        *_header(result, len(covariance)),
        *_block("FILE/COMMENT", [f" {FULL_ID} {code} {printable(name)}" for code, name in renamed]),
        *_block("SITE/ID", map(_site, codes, ids, *earth.geographic(coordinates))),
        *_block("SOLUTION/EPOCHS", [f" {code:<4}  A    1 C {epochs}" for code in codes]),
        *_block("SOLUTION/ESTIMATE", _estimates(codes, coordinates, covariance)),
        *_block("SOLUTION/MATRIX_ESTIMATE L COVA", _lower_triangle(covariance)),
        "%ENDSNX",
    ]
    return "\n".join(lines) + "\n"
