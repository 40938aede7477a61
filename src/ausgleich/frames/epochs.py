"""Epochs as decimal years."""

import re
from datetime import datetime, timedelta

from ..errors import InputError, quoted
from ..notation import parse_number

_FIRST, _LAST = 1800, 2200
_ISO = re.compile(
    r"([0-9]{4})-([0-9]{1,2})-([0-9]{1,2})"
    r"(?:[T ]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.[0-9]*)?)?"
    r"(?:Z|([+-](?:0[0-9]|1[0-4]))(?::?([0-5][0-9]))?)?)?"
)
_DOTTED = re.compile(r"([0-9]{1,2})\.([0-9]{1,2})\.([0-9]{4})")
_YEAR_DAY = re.compile(r"([0-9]{4}):([0-9]{1,3})(?::([0-9]{5}))?")
_SINEX = re.compile(r"([0-9]{2}):[0-9]{3}:[0-9]{5}")


def _length(year: int) -> timedelta:
    return datetime(year + 1, 1, 1) - datetime(year, 1, 1)


def decimal_year(time: datetime) -> float:
    return time.year + (time - datetime(time.year, 1, 1)) / _length(time.year)


def time_of(epoch: float) -> datetime:
    """To the nearest second."""
    year = int(epoch)
    seconds = round((epoch - year) * _length(year).total_seconds())
    return datetime(year, 1, 1) + timedelta(seconds=seconds)


def _by_day(year: int, day: int, second: int) -> float:
    if not (1 <= day <= _length(year).days and second <= 86400):
        raise ValueError
    return decimal_year(datetime(year, 1, 1) + timedelta(day - 1, second))


def _offset(hours: str, minutes: str) -> timedelta:
    size = timedelta(hours=abs(int(hours)), minutes=int(minutes))
    return -size if hours.startswith("-") else size


def parse_epoch(text: str) -> float:
    """From a decimal year, yyyy-mm-dd, dd.mm.yyyy or yyyy:ddd. A day alone is its midnight."""
    iso, dotted = _ISO.fullmatch(text), _DOTTED.fullmatch(text)
    parts = iso.groups("0")[:6] if iso else (*dotted.groups()[::-1], 0, 0, 0) if dotted else None
    century = ("20" if int(short[1]) <= 50 else "19") if (short := _SINEX.fullmatch(text)) else ""
    try:
        if parts:
            year, month, day, hour, minute, second = map(int, parts)
            time = datetime(year, month, day, hour, minute, second)
            epoch = decimal_year(time - _offset(*iso.groups("0")[6:]) if iso else time)
        elif by_day := _YEAR_DAY.fullmatch(century + text):
            epoch = _by_day(*map(int, by_day.groups("0")))
        else:
            epoch = parse_number(text)
    except (ValueError, OverflowError):
        epoch = 0.0
    if not _FIRST <= epoch <= _LAST:
        raise InputError(
            f"{quoted(text)} is no epoch; write a decimal year such as 2020.5, a date such as "
            "2020-07-02, or a year and its day such as 2020:184"
        )
    return epoch


def format_epoch(epoch: float) -> str:
    return repr(round(float(epoch), 3))
