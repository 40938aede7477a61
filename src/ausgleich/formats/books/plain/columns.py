"""What the columns of a field book are called, and their cells that hold no numbers."""

from collections.abc import Callable, Collection, Mapping

import attrs
import numpy as np

from ....arrays import Array, texts
from ....errors import listed
from ...config.sources import NOTE_KEYS, Headers
from ...config.yaml_tree import FALSE_WORDS, Node, parse_flag
from ...tables.sheet import TextSheet
from ..book import CORRECTIONS, Remark

_NAMES = {
    "station": "stn sta st from at standpoint occupied occ station_id station_name from_id "
    "from_point",
    "target": "tgt to target_id target_name to_id to_point",
    "point": "pt id name no nr number point_id pointid point_name point_no",
    "direction": "dir ha hz har hcr circle horizontal horizontal_angle hz_angle h_angle "
    "horizontal_direction horizontal_circle horiz_angle angle_right angle_rt ar turned_angle",
    "zenith_angle": "za ze zen zd vz zenith zenith_distance",
    "vertical_angle": "v va vcr vert vertical v_angle vert_angle vertical_circle",
    "slope_distance": "sd slope slope_dist s_dist sdist",
    "distance": "hd horizontal_distance hdist h_dist hz_dist horiz_dist length sight_length",
    "dist": "d",
    "height_difference": "dh delta_h",
    "from_height": "hi ih h_i instrument_height inst_height station_height from_dh inst_ht "
    "instr_ht instrument_ht instr_height inst_hgt stn_ht station_ht",
    "to_height": "ht th hr rh h_t target_height rod_height prism_height reflector_height to_dh "
    "rod_ht target_ht tgt_ht prism_ht reflector_ht pole_ht pole_height tgt_height rod_hgt",
    "setup": "set_up",
    "set": "round",
    "face": "",
    "backsight": "bs b_s back back_sight bs_(+) bs(+) bs_+ bs+ +bs backsight_(+)",
    "intermediate": "is i_s ifs int inter intermediate_sight",
    # In a header, a hyphen counts as a space.
    "foresight": "fs f_s fore fore_sight fs_(_) fs(_) fs_(−) fs_(–) foresight_(_)",
    "backsight_distance": "bs_distance bs_dist back_distance back_dist dist_bs distance_bs",
    "foresight_distance": "fs_distance fs_dist fore_distance fore_dist dist_fs distance_fs",
    "run": "",
    "orienting": "",
    "excluded": "",
    **dict.fromkeys(CORRECTIONS, ""),
}
NO_WORDS = (*FALSE_WORDS, "-", "–", "—", "0.0", "f", "none", "nein", "non", "falsch", "faux", "ok")
_SILENT = ("line", *NOTE_KEYS)
KEYS = (*_NAMES, *_SILENT)
_TEXTS = ("station", "target", "point", "setup", "set", "face", "run", "orienting", "excluded")
_USUAL = {name: key for key, names in _NAMES.items() for name in (key, *names.split())}
# They are only compared, and so do not help to tell a book's header from a point list's.
_WORKED_OUT = {
    "reduced_level": "rl r_l",
    "elevation": "elev",
    "level": "",
    "height": "",
    "z": "",
    "collimation": "hpc hoc h_p_c hc height_of_collimation height_of_instrument",
    "rise": "rise/fall",
    "fall": "",
}
LEVEL_KEYS = tuple(_WORKED_OUT)
PLAN_KEYS = ("easting", "northing")
# These stand in for a column above, or are known only to say what to do with them.
_STAND_INS = {
    "azimuth": "az azi bearing wcb",
    "prism_constant": "prism_const prism_offset reflector_constant addition_constant",
    "vertical_distance": "vd vdist v_dist vert_dist",
}
_OTHERS = _WORKED_OUT | _STAND_INS | {"easting": "east e", "northing": "north n"}
_USUAL |= {name: key for key, names in _OTHERS.items() for name in (key, *names.split())}
_ADVICE = {
    "backsight": "If the angles count from the backsight, head their column `angle_right`",
}
# Such cells say their unit themselves.
_IN_DMS = {
    name + unit: key
    for name, key in _USUAL.items()
    for unit in ("_(dms)", "(dms)", "_[dms]", "[dms]", "_dms")
    if key in ("direction", "azimuth", "zenith_angle", "vertical_angle")
}


@attrs.frozen
class BookHeaders(Headers):
    """For one reading of one table; notes how its columns were headed."""

    written: dict[str | None, str] = attrs.Factory(dict)

    def namer(self, mapping: Mapping[str, Node]) -> Callable[[str], str | None]:
        name = super().namer(mapping)

        def noting(header: str) -> str | None:
            self.written[key := name(header)] = header
            return key

        return noting

    @property
    def say_horizontal(self) -> bool:
        """Whether the column `distance` has one of the names that do, such as HD."""
        return self.written.get("distance", "").strip().lower().startswith(("hd", "h_", "hz", "ho"))


def headers() -> BookHeaders:
    return BookHeaders(KEYS, _TEXTS, _USUAL | _IN_DMS)


def ids(sheet: TextSheet, key: str) -> Array:
    """Without the apostrophe that keeps a spreadsheet from taking an id for a formula."""
    names = sheet.labels(key)
    guarded = {name for name in set(names) if name[:2] in ("'=", "'+", "'-", "'@")}
    return texts([name[name in guarded :] for name in names]) if guarded else names


def latest(given: Array) -> Array:
    """For each row the last one up to it that is given, or -1."""
    return np.maximum.accumulate(np.where(given, np.arange(len(given)), -1))


def flags(sheet: TextSheet, key: str) -> Array:
    codes, found = sheet.parsed(key, lambda cell, _: parse_flag(cell), numeric=False)
    return np.asarray(np.array([bool(flag) for flag in found])[codes])


def excluded(sheet: TextSheet, lines: Collection[int]) -> Array:
    """These lines, and the rows whose cell is a flag or the reason."""
    named = np.isin(sheet.lines, list(lines))
    if not sheet.has("excluded"):
        return named
    return np.asarray(named | [cell.lower() not in NO_WORDS for cell in sheet.cells("excluded")])


def unused(sheet: TextSheet, used: tuple[str | None, ...]) -> list[Remark]:
    left = [key for key in sheet.columns if key not in used + _SILENT and sheet.has(key)]
    message = f"this kind of book does not use its {listed([f'`{key}`' for key in left])}"
    message = ". ".join([message, *(_ADVICE[key] for key in left if key in _ADVICE)])
    line = sheet.header.line if sheet.header else None
    return [Remark(message, line)] * bool(left)
