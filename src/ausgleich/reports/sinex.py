"""The adjusted positions with their full covariance, as SINEX 2.02."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count
from textwrap import wrap
from urllib.parse import quote

import numpy as np

from .._version import __version__
from ..arrays import Array, sigmas_of
from ..errors import InputError
from ..frames import Frame
from ..frames.epochs import time_of
from ..frames.realisations import frame_name, known_frame
from ..notation import format_sexagesimal
from ..view.display import printable
from ..view.view import FIXED, PARTLY_FIXED, ResultView
from .geojson import earth_of, lent_heights
from .reference import datum_system

FULL_ID = "POINT-ID"
"""Starts a comment line that gives the full id behind a four-character site code."""
ENCODED_ID = "POINT-ID%"
"""The same for an id that is long or not ASCII: percent-encoded, and in as many lines as needed."""
FRAME_NAME = "REFERENCE FRAME"
ELLIPSOID_NAME = "ELLIPSOID"
"""Starts a comment line for an unusual ellipsoid, where no frame tells it."""
_AGENCY = "XXX"
"""The format's own mark for a field without information, dashes, is refused by some readers."""
_ID_WIDTH = 64
_NAME = "[ -~]{1,60}"
_MOST_POINTS = 3500
_NO_EPOCH = "00:000:00000"
# These are comments, but some readers skip the first line of a block unseen.
_HEADINGS = {
    "SITE/ID": "*CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_",
    "SOLUTION/EPOCHS": "*CODE PT SOLN T _DATA_START_ __DATA_END__ _MEAN_EPOCH_",
    "SOLUTION/ESTIMATE": (
        "*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __ESTIMATED VALUE____ _STD_DEV___"
    ),
    "SOLUTION/MATRIX_ESTIMATE": (
        "*PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________"
    ),
}


def _codes(ids: list[str]) -> list[str]:
    """Site codes have four characters; longer ids get a number, and stand in a comment."""
    fitting = {name for name in ids if re.fullmatch(r"[!-~]{1,4}", name)}
    spare = (code for number in count(1) if (code := f"{number:04d}") not in fitting)
    return [name if name in fitting else next(spare) for name in ids]


def _block(title: str, lines: Iterator[str] | list[str]) -> Iterator[str]:
    yield f"+{title}"
    if headings := _HEADINGS.get(title.split()[0]):
        yield headings
    yield from lines
    yield f"-{title}"


def _dms(angle: float) -> str:
    degrees, minutes, seconds = format_sexagesimal(angle, 1, (" ", " ", "")).split()
    return f"{degrees:>3} {minutes} {seconds}"


def _time(time: datetime) -> str:
    return f"{time:%y:%j}:{time.hour * 3600 + time.minute * 60 + time.second:05d}"


def _epoch(result: ResultView) -> str:
    if result.reference is None or result.reference.epoch is None:
        return _NO_EPOCH
    if not 1951 <= (time := time_of(result.reference.epoch)).year <= 2050:
        raise InputError(f"SINEX holds epochs from 1951 to 2050, not {time.year}; use --json")
    return _time(time)


def _constraint(result: ResultView) -> int:
    """0 is fixed control, 1 weighted control, and 2 a free network."""
    if result.summary.defect:
        return 2
    return 0 if np.isin(result.point_kinds, (FIXED, PARTLY_FIXED)).any() else 1


def sinex_cautions(result: ResultView) -> list[str]:
    return list(lent_heights(result, result.adjusted))


def _comments(result: ResultView, codes: list[str], ids: list[str]) -> Iterator[str]:
    name = result.reference.crs if result.reference else None
    if not re.fullmatch(_NAME, name or "") and (system := name or datum_system(result)):
        name = frame_name(system)
    if name and re.fullmatch(_NAME, name):
        yield f" {FRAME_NAME:<18} {name}"
    earth = earth_of(result)
    if earth and earth.name not in ("GRS80", "WGS84") and not known_frame(name):
        yield f" {ELLIPSOID_NAME:<18} {earth.name}"
    for code, name in zip(codes, ids, strict=True):
        if not re.fullmatch(f"[ -~]{{1,{_ID_WIDTH}}}", name):
            text = quote(name, errors="replace")
            for start in range(0, len(text), _ID_WIDTH):
                yield f" {ENCODED_ID} {code} {text[start : start + _ID_WIDTH]}"
        elif code != name:
            yield f" {FULL_ID} {code} {name}"
    # Whoever reads the file takes its frame on trust.
    doubts = (own for own in result.verdict.doubts if own.code in ("frame", "crs"))
    for caution in [*sinex_cautions(result), *(f"in doubt: {own.message}" for own in doubts)]:
        text = printable(caution).encode("ascii", "replace").decode()
        yield from (f" WARNING {line}" for line in wrap(text, 70))


def _header(result: ResultView, count: int, epoch: str, constraint: int) -> Iterator[str]:
    summary, created = result.summary, _time(datetime.now(UTC))
    yield f"%=SNX 2.02 {_AGENCY} {created} {_AGENCY} {epoch} {epoch} C {count:05d} {constraint} S"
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


def _estimates(
    codes: list[str], coordinates: Array, covariance: Array, middle: str
) -> Iterator[str]:
    """`middle` is the epoch, the unit and the constraint code."""
    sigmas = sigmas_of(covariance.diagonal())
    for row, value in enumerate(coordinates.ravel()):
        site = f"STA{'XYZ'[row % 3]}   {codes[row // 3]:<4}  A    1"
        yield f" {row + 1:5d} {site} {middle} {value:21.14E} {sigmas[row]:11.5E}"


def _lower_triangle(covariance: Array) -> Iterator[str]:
    for row in range(len(covariance)):
        entries = [f"{entry:21.14E}" for entry in covariance[row, : row + 1].tolist()]
        for column in range(0, row + 1, 3):
            yield f" {row + 1:5d} {column + 1:5d} {' '.join(entries[column : column + 3])}"


def refuse_grid(frame: Frame) -> None:
    if not frame.geocentric and getattr(frame, "crs", None):
        raise InputError(
            "SINEX holds geocentric positions, but this job is on a grid; adjust with `frame: "
            "{ellipsoid: crs}`, where `height` is ellipsoidal and a levelled one is "
            "`orthometric_height` with a `geoid`; or use --json"
        )


def sinex(result: ResultView) -> str:
    refuse_grid(result.frame)
    earth, points = earth_of(result), np.flatnonzero(result.adjusted)
    if earth is None or not 0 < len(points) <= _MOST_POINTS:
        raise InputError(
            f"SINEX holds the geocentric positions of 1 to {_MOST_POINTS} adjusted points with "
            "their full covariance; adjust with `frame: {ellipsoid: GRS80}`, where `height` is "
            "ellipsoidal and a levelled one is `orthometric_height` with a `geoid`; or use --json"
        )
    ids = [result.ids[point] for point in points]
    coordinates = result.coordinates[points]
    covariance, codes = result.position_covariance(points), _codes(ids)
    epoch, constraint = _epoch(result), _constraint(result)
    epochs, middle = " ".join([epoch] * 3), f"{epoch} m    {constraint}"
    lines = [
        *_header(result, len(covariance), epoch, constraint),
        *_block("FILE/COMMENT", _comments(result, codes, ids)),
        *_block("SITE/ID", map(_site, codes, ids, *earth.geographic(coordinates))),
        *_block("SOLUTION/EPOCHS", [f" {code:<4}  A    1 C {epochs}" for code in codes]),
        *_block("SOLUTION/ESTIMATE", _estimates(codes, coordinates, covariance, middle)),
        *_block("SOLUTION/MATRIX_ESTIMATE L COVA", _lower_triangle(covariance)),
        "%ENDSNX",
    ]
    return "\n".join(lines) + "\n"
