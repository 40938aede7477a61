"""Columns and remarks that are not applied, but say that a reading means something else."""

import re
from collections.abc import Iterator

import numpy as np

from ....arrays import Array
from ....errors import listed, quoted
from ...tables.cells import as_strings
from ...tables.request import NOTE_KEYS
from ...tables.sheet import TextSheet
from ..book import Remark
from .columns import NO_WORDS

_PRISM = re.compile(r"(p\.?c\.?|psm|prism|(prism|add\w*)\W*(const|corr)\w*\.?)\s*([\[(].*)?", re.I)
_CONSTANT = re.compile(r"([-+−])?\s*(\d*[.,]?\d+)\s*(mm)?")
# A pipe's invert is levelled with the staff upright.
_INVERTED = re.compile(
    r"(?<!not )(?<!non-)(\binverted|upside.down|\binv\w*\.? (staff|rod)|\b(staff|rod) inv\b)", re.I
)


def _lines(sheet: TextSheet, rows: Array) -> str:
    return f"line {listed(list(map(str, sheet.lines[rows])), 6)}"


def prism_constants(sheet: TextSheet, used: Array) -> Iterator[Remark]:
    """An instrument may have added them already, so they can be neither applied nor ignored."""
    columns = {title: cells for title, cells in sheet.unused.items() if _PRISM.fullmatch(title)}
    named = sheet.titles.get("prism_constant", "prism_constant")
    if sheet.has("prism_constant"):
        columns[named] = sheet.columns["prism_constant"]
    for title, cells in columns.items():
        numbers = [_CONSTANT.fullmatch(cell) for cell in as_strings(cells)]
        rows = used & [bool(number and number[2].strip("0.,")) for number in numbers]
        # PC is also a point's code, and a prism has a number; neither has a sign or a unit.
        is_length = title == named or re.search(r"const|corr|psm|[\[(]", title, re.I)
        if rows.any() and (is_length or any(own and (own[1] or own[3]) for own in numbers)):
            yield Remark(
                f"the column {quoted(title)} gives {rows.sum()} shot(s) a prism constant, such as "
                f"{as_strings(cells)[rows.argmax()]}, which is not applied ({_lines(sheet, rows)})."
                " If the distances lack it, head the column `distance_correction [mm]`, or with "
                "the unit that it has; if they hold it already, take the column out",
                int(sheet.lines[rows][0]),
                "reduction",
            )


def inverted_staffs(sheet: TextSheet, names: Array, upright: Array) -> Iterator[Remark]:
    """`upright` are the rows in use that have readings, and no negative one."""
    notes = {key: sheet.columns[key] for key in NOTE_KEYS if key in sheet.columns}
    said = np.array([bool(_INVERTED.search(name)) for name in names], dtype=bool)
    for title, cells in (notes | sheet.unused).items():
        if _INVERTED.search(title):
            said |= [cell.lower() not in NO_WORDS for cell in as_strings(cells)]
        else:
            said |= [bool(_INVERTED.search(cell)) for cell in as_strings(cells)]
    if (rows := said & upright).any():
        yield Remark(
            f"the book says that the staff was inverted at {listed(list(names[rows]), 6)} "
            f"({_lines(sheet, rows)}), but the reading is positive and counts as upright. Write "
            "it with a minus sign; if the staff stood upright, delete the remark",
            int(sheet.lines[rows][0]),
            "heights",
        )
