"""Epochs as decimal years."""

import re
from contextlib import suppress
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
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_YEAR, _DAY, _GAP = "(?:19|20)[0-9]{2}", "[0-9]{1,2}(?:st|nd|rd|th)?", "[-/., ]{0,2}"
DATE = (
    rf"(?:{_YEAR}[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}}|{_YEAR}[01][0-9][0-3][0-9]"
    rf"|[0-9]{{1,2}}[-/.][0-9]{{1,2}}[-/.](?:{_YEAR}|[0-9]{{2}})"
    rf"|{_YEAR}[-/:][0-9]{{3}}|{_YEAR}:[0-9]{{1,2}}|[0-9]{{2}}:[0-9]{{3}}:[0-9]{{5}}"
    rf"|{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}|{_DAY}{_GAP}{_MONTH}{_GAP}(?:{_YEAR}|[0-9]{{2}})"
    rf"|{_MONTH}{_GAP}(?:{_DAY}[-/., ]{{1,2}})?{_YEAR})(?![0-9])"
)
"""A date as people write it, for a pattern that ignores case."""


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


def _full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) <= 50 else 1900)


def readings(text: str) -> list[float]:
    """Each epoch that a text may mean, as 02/07/2025 means two. They serve checks, not figures."""
    with suppress(InputError):
        return [parse_epoch(text)]
    if not (date := re.match(DATE, text, re.IGNORECASE)):
        return []
    parts = re.findall("[0-9]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", date[0]))
    if name := re.search(_MONTH, date[0].lower()):
        # A month without a day counts from its middle.
        month = str(_MONTHS.index(name[0][:3]) + 1)
        parts = [parts[0], month, parts[1]] if parts[1:] else ["15", month, parts[0]]
    if len(parts) == 2:
        spelt = [f"{_full_year(parts[0])}:{parts[1]}"]
    else:
        first, second, last = parts
        orders = [(last, second, first), (first, second, last)]
        orders += [(last, first, second)] * (not name)
        spelt = [f"{_full_year(year)}-{month}-{day}" for year, month, day in orders if year[1:]]
    found = []
    for own in spelt:
        with suppress(InputError):
            found.append(parse_epoch(own))
    return found


def format_epoch(epoch: float) -> str:
    return repr(round(float(epoch), 3))
