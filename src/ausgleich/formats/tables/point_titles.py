"""The headers that office programs give a list of points, and how they spell its units."""

import re
from collections.abc import Collection

POSITIONS = (("x", "y"), ("easting", "northing"), ("latitude", "longitude"))
HEIGHTS = ("z", "height", "orthometric_height", "H")
_SYSTEM = "(grid|local|ground|plane|site|map|utm)?"
_TITLES = {
    "id": "(point|pt|pnt|station|stn)(id|name|number|num|no|nr)?",
    "easting": f"{_SYSTEM}(e|east|eastings?)",
    "northing": f"{_SYSTEM}(n|north|northings?)",
    "orthometric_height": f"ortho(metric)?(height|hgt|ht|h)|{_SYSTEM}elev(ations?)?|rl",
}
_FOOT = "(ft|feet|foot)"
_UNITS = {
    "m": "m|met(er|re)s?",
    "ft": f"(i|int|intl|international)?{_FOOT}",
    "us-ft": f"(us|uss|ussurvey|s|survey){_FOOT}|{_FOOT}(us|ussurvey)|usf",
}


class Suggested(str):
    """A key that a header has only by these spellings, and the unit that it spells out.

    Its column gives way to one under a usual name, so that a list may hold both.
    """

    unit: str | None = None


def _matching(patterns: dict[str, str], written: str) -> str | None:
    letters = re.sub(r"[\s._#-]", "", written.casefold())
    return next((key for key, own in patterns.items() if re.fullmatch(own, letters)), None)


def office_key(title: str) -> Suggested | None:
    return Suggested(key) if (key := _matching(_TITLES, title)) else None


def spelt_unit(written: str) -> str | None:
    return _matching(_UNITS, written)


def is_unit_like(written: str) -> bool:
    """Of what a header has in brackets. With a year or a zone, as in NAVD88, it is a datum."""
    return bool(written) and not re.search(r"\d", written)


def is_coordinate(key: str | None) -> bool:
    return key in HEIGHTS or any(key in pair for pair in POSITIONS)


def is_supplied(key: str, keys: Collection[str]) -> bool:
    """Whether these keys give the same thing, under this name or in another system."""
    rivals = [key, *HEIGHTS * (key in HEIGHTS)]
    if is_coordinate(key) and key not in HEIGHTS:
        rivals += [own for pair in POSITIONS if key not in pair for own in pair]
    return any(own in keys for own in rivals)


def named_axis(title: str) -> str | None:
    """`easting` or `northing`, if the title has a word for one of them alone."""
    found = set(re.findall(r"(?<![a-z])(east|north)(?:ings?)?(?![a-z])", title.casefold()))
    return f"{found.pop()}ing" if len(found) == 1 else None
