"""The dates of the epochs, and whether those given, stated and in file names agree."""

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

import attrs
import numpy as np

from ...errors import InputError, listed, quoted
from ...frames.epochs import decimal_year, parse_epoch
from ..epoch import Epoch

Date: TypeAlias = float | str | datetime.date | np.datetime64
_OTHER_INTERVAL, _FEW_DAYS = 0.1, 0.01
"""A share of an interval, and a time (years), by which rounded dates may differ."""
_ZONE_MATTERS = 100 * 14 / (24 * 365)
"""The interval (years) of which the largest offset from UTC is a hundredth."""
_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])(?!\d)")


def _time_or_year(date: Date) -> datetime.datetime | float:
    if isinstance(date, np.datetime64):
        date = str(date.astype("datetime64[us]"))
    if isinstance(date, str):
        dashed = "-" in date
        if not dashed and (":" in date or date.count(".") == 2):
            return parse_epoch(date.strip())
        date = datetime.datetime.fromisoformat(date.strip()) if dashed else float(date)
    if isinstance(date, datetime.datetime):
        return date
    if isinstance(date, datetime.date):
        return datetime.datetime(date.year, date.month, date.day)
    if not 1000 < date < 3000:
        raise ValueError
    return float(date)


def _year(date: Date) -> tuple[float, bool]:
    """The decimal year in UTC, and whether the date has an offset from UTC, even one of zero."""
    try:
        if not isinstance(time := _time_or_year(date), datetime.datetime):
            return time, False
        offset = time.utcoffset()
        utc = time.replace(tzinfo=None) - (offset or datetime.timedelta())
        return decimal_year(utc), offset is not None
    except (TypeError, ValueError, OverflowError, InputError):
        raise InputError(
            f"{quoted(date)} is no date; write 2024-03-15, a time such as 2024-03-15T14:30+01:00, "
            "a year such as 2024.2, or a year and its day such as 2024:075"
        ) from None


def _mixed_zones(dates: Sequence[Date]) -> str:
    """Words for a date whose unknown time zone could change an interval noticeably."""
    read = [(date, *_year(date)) for date in dates]
    for (one, since, zoned), (other, until, later_zoned) in pairwise(read):
        if zoned != later_zoned and until - since < _ZONE_MATTERS:
            bare, whole = (other, one) if zoned else (one, other)
            return (
                f"the date {bare} has no offset from UTC and is taken as UTC, while {whole} has "
                "one; give all dates an offset, or none"
            )
    return ""


def _calendar_decimals(dates: Sequence[Date]) -> str:
    """Words for decimal years that all read as months, or as days, too, with other intervals."""
    found = [re.fullmatch(r"(\d{4})\.(\d{1,3})", str(date).strip()) for date in dates]
    parts = [(int(own[1]), own[2]) for own in found if own]
    if len(parts) < len(dates) or (width := max(len(digits) for _, digits in parts)) == 1:
        return ""
    most, what, form = (12, "month", "2024-03-15") if width == 2 else (366, "day", "2024:075")
    counts = np.array([int(digits.ljust(width, "0")) for _, digits in parts])
    # Eighths of a year have three decimals too.
    if not (counts.min() >= 1 and counts.max() <= most and (counts % 125).any()):
        return ""
    years = np.array([year for year, _ in parts])
    spans = (np.diff(years + counts / own).tolist() for own in (most, 10**width))
    if not any(map(_is_other_span, *spans)):
        return ""
    return (
        f"the dates {listed([str(date) for date in dates])} are read as decimal years; if the "
        f"decimals are the {what} of the year, the velocities are wrong: write them as in {form}"
    )


def _falling(epochs: Sequence[Epoch]) -> str:
    """Words for stated epochs that go back in time. Equal ones may be just that of a frame."""
    stated = [(own.name, year) for own in epochs if (year := own.system.get("reference epoch"))]
    if all(one[1] <= other[1] for one, other in pairwise(stated)):
        return ""
    return f"the stated epochs do not rise ({listed([f'{name} at {at:g}' for name, at in stated])})"


def _is_other_span(span: float, given: float) -> bool:
    return span > 0 and abs(given - span) > max(_OTHER_INTERVAL * span, _FEW_DAYS)


def _other_intervals(epochs: Sequence[Epoch], years: Sequence[float]) -> str:
    """Words for given dates that make other velocities than the stated epochs do."""
    stated = [
        (own.name, at, year)
        for own, year in zip(epochs, years, strict=True)
        if (at := own.system.get("reference epoch"))
    ]
    for (first, start, since), (later, end, until) in pairwise(stated):
        if _is_other_span(end - start, until - since):
            return (
                f"{first} states the epoch {start:g} and {later} {end:g}, but the given dates "
                f"{since:g} and {until:g} are used for the velocities; check `dates` (--dates), "
                "or leave them out to use the stated epochs"
            )
    return ""


def _other_days(epochs: Sequence[Epoch], years: Sequence[float]) -> str:
    """Words for given dates that make other velocities than those in the files' names do."""
    named = [
        (own.name, np.datetime64(day[:7], "D") + (int(day[8:]) - 1), year)
        for own, year in zip(epochs, years, strict=True)
        if (day := _day_in(own.name))
    ]
    for (first, start, since), (later, end, until) in pairwise(named):
        if _is_other_span(span := int((end - start).astype(int)) / 365.25, until - since):
            return (
                f"by their names, {first} and {later} are {span:.2f} years apart, but the given "
                f"dates, {until - since:.2f} apart, are used for the velocities; check `dates` "
                "(--dates)"
            )
    return ""


def _day_in(text: str) -> str | None:
    """Only with the year first, which leaves no doubt of day and month."""
    days = {f"{year}-{month}-{day}" for year, _, month, day in _DAY.findall(text)}
    return min(days) if len(days) == 1 else None


def falling_names(epochs: Sequence[Epoch]) -> str:
    """Words for files whose names hold dates that go back in time."""
    days = [(own.name, day) for own in epochs if (day := _day_in(own.name))]
    for (first, since), (later, until) in pairwise(days):
        if until < since:
            return (
                f"by their names, {later} is older than {first}; check that the oldest is first, "
                "or every shift has the wrong sign"
            )
    return ""


def dated(epochs: list[Epoch], dates: Sequence[Date] | None) -> list[Epoch]:
    years = [epoch.system.get("reference epoch") for epoch in epochs]
    falling, zones = _falling(epochs), ""
    if dates is not None:
        if isinstance(dates, str) or len(dates) != len(epochs):
            raise InputError(f"there are {len(epochs)} epochs; give a date for each")
        given, zones = [_year(date)[0] for date in dates], _mixed_zones(dates)
        years, warning = [*given], _other_intervals(epochs, given) or _other_days(epochs, given)
        warning = warning or _calendar_decimals(dates)
        if falling:
            warning = (
                f"{falling}, but the given dates are used; check that the oldest is first, or "
                "every shift has the wrong sign"
            )
        epochs = [
            *epochs[:-1],
            epochs[-1].with_concerns(warning=warning).with_concerns(warning=zones),
        ]
    elif falling:
        raise InputError(
            f"{falling}; give the oldest first, or if they were measured at other times, give "
            "those with `dates` (--dates)"
        )
    elif None in years or len(set(years)) < len(years):
        return epochs
    if not (np.diff(np.array(years)) > 0).all():
        raise InputError(
            f"the dates do not rise; {zones or 'give the epochs and their dates oldest first'}"
        )
    return [attrs.evolve(epoch, date=year) for epoch, year in zip(epochs, years, strict=True)]
