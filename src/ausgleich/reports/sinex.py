"""The adjusted positions with their full covariance, as SINEX 2.02."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count

import numpy as np

from .._version import __version__
from ..errors import InputError
from ..formats.sinex import FULL_ID
from ..notation import format_sexagesimal
from ..results.result import Result
from .display import printable
from .geojson import earth_of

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


def sinex(result: Result) -> str:
    precision, earth = result._precision, earth_of(result)
    points = np.flatnonzero((precision.columns >= 0).any(axis=1))
    if earth is None or not 0 < len(points) <= _MOST_POINTS:
        raise InputError(
            f"SINEX holds the geocentric positions of 1 to {_MOST_POINTS} adjusted points with "
            "their full covariance; adjust with `frame: {ellipsoid: GRS80}`, or use --json"
        )
    ids = [precision.network.ids[point] for point in points]
    coordinates = precision.network.coordinates(precision.state)[points]
    covariance = precision.covariance(
        precision.selector((3 * points[:, None] + np.arange(3)).ravel())
    )
    codes, now = _codes(ids), datetime.now(UTC)
    created = f"{now:%y:%j}:{now.hour * 3600 + now.minute * 60 + now.second:05d}"
    sigmas = np.sqrt(np.maximum(covariance.diagonal(), 0))
    sites = zip(codes, ids, *earth.geographic(coordinates), strict=True)
    summary = result.summary
    figures = {
        "NUMBER OF OBSERVATIONS": summary.observations,
        "NUMBER OF UNKNOWNS": summary.unknowns,
        "NUMBER OF DEGREES OF FREEDOM": summary.dof,
        "VARIANCE FACTOR": summary.covariance_scale,
    }
    lines = [
        f"%=SNX 2.02 --- {created} --- {_NO_EPOCH} {_NO_EPOCH} C {len(sigmas):05d} {2 if summary.defect else 0} S",
        *_block("FILE/REFERENCE", [f" {'SOFTWARE':<18} ausgleich {__version__}"]),
        *_block(
            "FILE/COMMENT",
            [f" {FULL_ID} {c} {printable(n)}" for c, n in zip(codes, ids, strict=True) if c != n],
        ),
        *_block(
            "SOLUTION/STATISTICS",
            [f" {name:<30} {value:22.15g}" for name, value in figures.items()],
        ),
        *_block(
            "SITE/ID",
            (
                f" {code:<4}  A --------- C {printable(name).encode('ascii', 'replace').decode()[:22]:<22} "
                f"{_dms(longitude % (2 * np.pi))} {_dms(latitude)} {height:7.1f}"
                for code, name, latitude, longitude, height in sites
            ),
        ),
        *_block(
            "SOLUTION/EPOCHS",
            [f" {code:<4}  A    1 C {_NO_EPOCH} {_NO_EPOCH} {_NO_EPOCH}" for code in codes],
        ),
        *_block(
            "SOLUTION/ESTIMATE",
            (
                f" {row + 1:5d} STA{'XYZ'[row % 3]}   {codes[row // 3]:<4}  A    1 {_NO_EPOCH} m    2 "
                f"{value:21.14E} {sigmas[row]:11.5E}"
                for row, value in enumerate(coordinates.ravel())
            ),
        ),
        *_block(
            "SOLUTION/MATRIX_ESTIMATE L COVA",
            (
                f" {row + 1:5d} {column + 1:5d} "
                + " ".join(
                    f"{entry:21.14E}" for entry in entries[column : min(column + 3, row + 1)]
                )
                for row, entries in enumerate(map(np.ndarray.tolist, covariance))
                for column in range(0, row + 1, 3)
            ),
        ),
        "%ENDSNX",
    ]
    return "\n".join(lines) + "\n"
