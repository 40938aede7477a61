"""Ids in several lists that may be meant as one point."""

from collections.abc import Collection, Sequence

from ..errors import listed


def look_alikes(lists: Sequence[Collection[str]]) -> list[str]:
    """A warning for ids that differ only in letter case, unless one list has them side by side."""
    spellings: dict[str, dict[str, None]] = {}
    for ids in lists:
        for name in ids:
            spellings.setdefault(name.casefold(), {})[name] = None
    sets = [set(ids) for ids in lists]
    alike = [
        " and ".join(names)
        for names in spellings.values()
        if len(names) > 1 and not any(names.keys() <= own for own in sets)
    ]
    if not alike:
        return []
    return [
        f"these ids look alike, but differ in letter case and are not matched: {listed(alike)}; "
        "if they are one point, spell it one way"
    ]
