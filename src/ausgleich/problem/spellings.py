"""Ids in several lists that may be meant as one point."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from ..errors import listed


def as_typed(name: str) -> str:
    """Without letter case, full-width letters, and a full stop or comma at the end."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".,")


def _plain(name: str) -> str:
    """A spreadsheet drops the zeros before a number."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", as_typed(name))


def look_alikes(lists: Sequence[Collection[str]]) -> list[str]:
    """A warning for ids that differ only in how they are typed, unless one list has both."""
    spellings: dict[str, dict[str, None]] = {}
    for ids in lists:
        for name in ids:
            spellings.setdefault(_plain(name), {})[name] = None
    sets = [set(ids) for ids in lists]
    alike = [
        names
        for names in spellings.values()
        if len(names) > 1 and not any(names.keys() <= own for own in sets)
    ]
    if not alike:
        return []
    by_case = all(len({name.casefold() for name in names}) == 1 for names in alike)
    ways = "letter case" if by_case else "leading zeros or letter case"
    if any(as_typed(name) != name.casefold() for names in alike for name in names):
        ways = "how they are typed"
    pairs = listed([" and ".join(names) for names in alike])
    return [
        f"these ids look alike, but differ in {ways} and are not matched: {pairs}; "
        "if they are one point, spell it one way"
    ]
