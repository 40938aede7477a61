"""Numbers that came as float32 or float16, whose steps may be larger than their sigmas."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import Array, floats
from ..frames.base import EARTH_RADIUS
from ..units import SUFFIXES
from .figures import Doubt

VALUES = "the observed values"
_PLAIN = frozenset((str, int, float, bool, type(None), np.float64))
_OF_ERRORS = re.compile("sigma|cov", re.IGNORECASE)
_DEGREES = re.compile(r"(lat|latitude|lon|long|longitude)\b", re.IGNORECASE)
_UNIT_SIZES = sorted({1.0, *(size for _, size in SUFFIXES.values())})


def _short_numbers(given: Any, title: str = "") -> Iterator[tuple[str, Array]]:
    """All of them at any depth, without their signs, and with the key that they stand under."""
    kind = getattr(given, "dtype", None)
    kind = getattr(kind, "numpy_dtype", kind)
    if isinstance(given, Mapping) or (hasattr(given, "columns") and hasattr(given, "items")):
        for key, part in given.items():
            if type(part) not in _PLAIN and not _OF_ERRORS.match(str(key)):
                yield from _short_numbers(part, str(key))
    elif isinstance(given, list | tuple):
        for part in () if set(map(type, given)) <= _PLAIN else given:
            yield from _short_numbers(part, title)
    elif names := getattr(kind, "names", None):
        yield from _short_numbers({name: given[name] for name in names})
    elif isinstance(kind, np.dtype) and kind.kind == "O":
        yield from _short_numbers(np.ravel(given).tolist(), title)
    elif isinstance(kind, np.dtype) and kind.kind == "f" and kind.itemsize < 8:
        yield title, np.abs(floats(given)).astype(kind).ravel()


def _candidates(short: Array, values: Array, sigmas: Array) -> Iterator[tuple[float, float, Any]]:
    """The step over the sigma, the step, and the number, of the worst value in each unit.

    Readers reorder rows and convert units, so a value is known again by its digits: those of the
    short number itself, or of the decimal that it prints as.
    """
    for size in _UNIT_SIZES:
        written = values / size
        nearest = written.astype(short.dtype)
        steps = np.spacing(nearest).astype(float) * size
        rows = np.flatnonzero(steps / 2 > sigmas)
        rows = rows[np.isin(nearest[rows], short)] if len(rows) else rows
        same = np.isclose(written[rows], nearest[rows].astype(float), rtol=1e-14, atol=0)
        if not same.all():
            printed = nearest[rows].astype(str).astype(float)
            same |= np.isclose(written[rows], printed, rtol=1e-14, atol=0)
        if len(rows := rows[same]):
            row = rows[np.argmax(steps[rows] / sigmas[rows])]
            yield steps[row] / sigmas[row], steps[row] / size, nearest[row]


def rounding_doubts(
    name: str, given: Any, values: Array, sigmas: Array, *, places: bool = False
) -> tuple[Doubt, ...]:
    """If rounding can have moved one of the `values`, as read from `given`, by over its sigma.

    With `places`, they are coordinates that may have been given as latitudes and longitudes.
    """
    if not (parts := list(_short_numbers(given))):
        return ()
    tested = np.isfinite(values) & (sigmas > 0)
    values, sigmas = np.abs(values[tested]), sigmas[tested]
    found: list[tuple[float, float, Any]] = []
    with np.errstate(all="ignore"):
        for kind in dict.fromkeys(own.dtype for _, own in parts):
            short = np.concatenate([own for _, own in parts if own.dtype == kind])
            found += _candidates(short, values, sigmas)
        for title, own in parts if places and len(sigmas) else ():
            if _DEGREES.match(title) and len(own):
                step = float(np.spacing(largest := np.fmax.reduce(own)))
                arc = EARTH_RADIUS * (step if "rad" in title else np.radians(step))
                if (ratio := arc / float(np.median(sigmas))) > 2:
                    found.append((ratio, step, largest))
    if not found:
        return ()
    ratio, step, number = max(found, key=lambda own: own[0])
    message = (
        f"{name} came as {number.dtype}, which near {number!s} has steps of {step:.2g}, or "
        f"{ratio:.0f} sigmas; the sigmas do not allow for that rounding. Read the numbers as "
        "float64 from the start, since converting them brings no digits back"
    )
    return (Doubt("sigma", message),)


def or_usual(sigmas: Array, others: Array) -> Array:
    """What is exact, with the sigma zero, is held against the median of the `others`."""
    others = others[others > 0]
    return np.where(sigmas == 0, np.median(others) if len(others) else np.nan, sigmas)
