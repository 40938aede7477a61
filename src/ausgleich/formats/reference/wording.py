"""The frames and epochs that free text names."""

import re
from collections.abc import Callable, Iterable

from ...frames.epochs import DATE
from ...frames.realisations import Realisation, known_frame
from .unread import named_frame


def word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])", re.IGNORECASE)


FRAME = word(
    r"(?:[IE]TRF|ETRS|IG[Sb]|GDA|AGD|MGA(?= ?(?:94|2020))|NAD|NZGD|WGS|SIRGAS|JGD|CGCS|RGF|OSGB|ED)"
    r"[ -]?(?:[0-9]{4}|[0-9]{2})(?: ?\((?:[0-9]{4}|CSRS|HARN|G[0-9]+)\))?|EPSG[ :-]*[0-9]{4,5}"
)
CODE = word(r"EPSG[ :-]*([0-9]{4,5})")
EPOCH = re.compile(
    rf"(?:epoch(?: date)?\W*|TRF ?[0-9]{{2,4}} ?(?:at|@) ?)({DATE})"
    r"|(?:epoch\W*|@ ?|TRF ?[0-9]{2,4} (?:at )?(?=[0-9]{4}\.))"
    r"((?:19|20)[0-9]{2}(?:\.[0-9]+)?)(?![0-9]|[-:/.,][0-9])",
    re.IGNORECASE,
)
_HISTORY = re.compile(
    r"(?:(?:transform|convert|project|propagat|shift|deriv)\w* from|\bnot(?: in)?|formerly) "
    r".*?(?= to |[,;]|$)",
    re.IGNORECASE,
)
"""What the coordinates once were says nothing of what they are."""


def contradiction(
    groups: Iterable[dict[str, str]],
    pattern: re.Pattern[str],
    agrees: Callable[[re.Match[str]], bool | None],
) -> tuple[str, str] | None:
    """Where words disagree, and which. `agrees` is None if it is unsure.

    The first group of texts with such words decides, and one that agrees is enough.
    """
    for texts in groups:
        found = [
            (verdict, (where, match[0]))
            for where, text in texts.items()
            for match in pattern.finditer(_HISTORY.sub("", text[:500].replace("_", " ")))
            if (verdict := agrees(match)) is not None
        ]
        if found:
            return None if any(verdict for verdict, _ in found) else found[0][1]
    return None


def family(name: str) -> str:
    """The IGS gives its own name to each ITRF, and MGA is the grid of GDA."""
    letters = re.sub(r"[\W_]", "", name.upper()).replace("MGA", "GDA")
    return re.sub("^(?:IG[SB]|ITRF)(?:20)?(?=[0-4][0-9]$)", "ITRF20", letters)


def frame_of(name: str) -> Realisation | None:
    code = CODE.fullmatch(name)
    return known_frame(f"EPSG:{code[1]}") if code else named_frame(name.replace("MGA", "GDA"))


def names_frame(name: str, taken: Realisation) -> bool | None:
    if (frame := frame_of(name)) is None:
        return None
    # NAD83 stands for any of its realisations.
    shorter, longer = sorted(map(family, (frame.name, taken.name)), key=len)
    return longer.startswith(shorter) or frame.covers(taken) or taken.covers(frame)
