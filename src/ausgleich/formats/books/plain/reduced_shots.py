"""Shots that are booked in part as results: angles from a backsight, and vertical distances."""

import re
from collections.abc import Iterator

import numpy as np

from ....arrays import Array, factorize, joint_codes
from ....errors import listed
from ...tables.sheet import TextSheet
from ..book import CORRECTIONS, UNMARKED, Remark
from ..rounds import ONE
from .columns import ids, latest

_TURNED = re.compile(r"ar\b|angle|turned", re.IGNORECASE)
_LENGTHS = ("zenith_angle", "slope_distance", "distance", "height_difference", "to_height")


def backsight_names(sheet: TextSheet, columns: dict[str, Array]) -> Array:
    """For each direction the backsight that it counts from, if no row gives that one's reading."""
    names, setup = ids(sheet, "backsight"), columns["setup"]
    above = latest(names != "")
    read = np.isfinite(columns["direction"])
    names = np.where(read & (above >= 0) & (setup[above] == setup), names[above], "")
    if not (own := (names != "") & (names == columns["target"])).any():
        return names
    # A book that gives its backsights rows of their own holds circle readings.
    if not _TURNED.match(sheet.titles.get("direction", "")):
        return np.full(len(names), "", dtype=object)
    zeros = joint_codes(setup, columns["set"], factorize(names.tolist())[0])
    return np.where(np.isin(zeros, zeros[own]), "", names)


def with_backsights(columns: dict[str, Array], names: Array) -> dict[str, Array]:
    """With a pointing that reads 0 before the first angle from each backsight."""
    setup, named = columns["setup"], names != ""
    zeros = joint_codes(setup, columns["set"], factorize(names.tolist())[0])
    firsts = np.sort(np.flatnonzero(named)[np.unique(zeros[named], return_index=True)[1]])
    # Each backsight of a set-up is another zero.
    several = np.bincount(setup[firsts], minlength=setup.max() + 1)[setup] > 1
    sets = np.where(several, zeros, columns["set"])
    for own in np.unique(setup[several]).tolist():
        sets[setup == own] = factorize(sets[setup == own].tolist())[0]
    columns = columns | {"set": sets}
    pointing = {
        **dict.fromkeys(_LENGTHS, np.nan),
        **dict.fromkeys(("direction", *CORRECTIONS), 0.0),
        "target": names[firsts],
        "face": np.where(columns["face"][firsts] == UNMARKED, UNMARKED, ONE),
        "orienting": True,
        "excluded": np.bincount(zeros, ~columns["excluded"])[zeros[firsts]] == 0,
    }
    return {
        key: np.insert(column, firsts, pointing.get(key, column[firsts]))
        for key, column in columns.items()
    }


def assumed_zeros(sheet: TextSheet, names: Array) -> Iterator[Remark]:
    title = sheet.titles.get("direction", "direction")
    if (rows := names != "").any() and not _TURNED.match(title):
        yield Remark(
            f"no row gives the reading to a backsight, so `{title}` is taken to count from it, "
            f"with 0 on {listed(list(dict.fromkeys(names[rows])), 4)}. If so, head the column "
            "`angle_right`; if not, give each backsight a row with its reading",
            int(sheet.lines[rows][0]),
        )


def rises(
    sheet: TextSheet, columns: dict[str, Array], vertical: Array
) -> tuple[Array, list[Remark]]:
    """From mark to mark, for vertical distances from instrument to prism."""
    heights = np.column_stack([columns["from_height"], columns["to_height"]])
    needed = np.isfinite(vertical) & np.isnan(columns["zenith_angle"]) & ~columns["excluded"]
    lift = np.nan_to_num(heights[:, 0] - heights[:, 1])
    if np.isfinite(heights).any():
        sheet.flag(
            needed & np.isnan(heights).any(axis=1),
            "a vertical distance needs the instrument height and the target height; fill in both",
        )
        message = "`VD` is taken as from instrument to prism, so HI is added and HT taken off"
        needed &= lift != 0
    else:
        message = (
            "`VD` stands without instrument and target heights, so it counts from mark to mark, "
            "and no height of the book's entry applies to it. If they differ, add HI and HT"
        )
    message += ". A column that runs from mark to mark is headed `height_difference`"
    return vertical + lift, [Remark(message, int(line)) for line in sheet.lines[needed][:1]]
