"""The format as the catalogue sees it. It is asked about every config, so it imports little."""

import re

from ..session import FileContent
from ..source import Source

NAME = "STAR*NET's .dat"
_STATEMENT = re.compile(r"^[^\S\n]*([^#\s][^\n]*)", re.MULTILINE)
_RECORD = re.compile(
    r"""\.(?:[23][DR]|[A-Z])\w*(?:\s|$)
    | (?:[CPE]H?|D[NM]|T)\s+[^\s:]+\s+[-+.\d?NS]
    | (?:[ADVBML]|DV|BM|SS|G1)\s+\S+[^\w\s:]\S+\s+[-+.\d?NS]
    | (?:D[BE]|T[BE]|G[023])(?:\s+[^\s:]|\s*$)""",
    re.IGNORECASE | re.VERBOSE,
)
_ENOUGH = 20


def recognises(source: Source) -> bool:
    """Most of the first lines are records, so that one slip among them is named as such."""
    if source.head.startswith(("!#=", "%")):
        return False
    lines = zip(range(_ENOUGH), _STATEMENT.finditer(source.text), strict=False)
    fitting = [bool(_RECORD.match(line[1][:500])) for _, line in lines]
    return any(fitting) and 2 * sum(fitting) >= len(fitting)


def read(source: Source, outer: FileContent) -> FileContent:
    from .network import read_network

    return read_network(source, outer)
