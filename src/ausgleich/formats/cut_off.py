"""Whether a text without a last line end stops in the middle of a number."""

import re
from collections.abc import Iterable
from statistics import median

CUT_OFF = (
    "the file stops in a number with fewer decimals than those above it, so it may be cut off. "
    "Copy it again, or end the line if it is whole."
)
_END = re.compile(r"[0-9](?:[.,]([0-9]*))?\Z")


def is_cut_short(last: str, above: Iterable[str], *, lacks_cells: bool = False) -> bool:
    """`above` are the like words of earlier lines. One dropped zero is no evidence."""
    usual = [len(end[1] or "") for word in above if (end := _END.search(word))]
    if not usual or not (end := _END.search(last)):
        return False
    own = len(end[1] or "")
    if lacks_cells:
        return own < max(usual)
    return len(usual) > 1 and own < min(usual) and (not own or median(usual) - own >= 2)
