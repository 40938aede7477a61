"""Files that lack a height, or a shot to the backsight."""

import re

import instrument_files as files
import numpy as np
import pytest
from instrument_files import HI, HT, POINTS, SETUPS, doubts, gsi_shot, read, said, tags, word

from ausgleich import Adjustment, InputError


def solved(folder, text, control=("S1", "S2"), **entry):
    (folder / "book").write_text(text, "utf-8")
    sigmas = {"direction": "2 arcsec", "zenith_angle": "3 arcsec", "distance": "2 mm"}
    config = {
        "frame": {"curvature": False},
        "points": {k: dict(zip("xyz", POINTS[k], strict=True), fixed="xyz") for k in control},
        "instruments": {"own": sigmas},
        "fieldbooks": [{"file": str(folder / "book"), **entry}],
    }
    return Adjustment.from_dict(config).solve(variance_factor="apriori")


def coded(code, height=""):
    block = f"*{word('410001', code)}{word('42....', 'S1')}{height and word('43....', height)}\n"
    return block + "".join(gsi_shot(shot, stored=False) for shot in SETUPS["S1"])


def test_a_station_block_may_leave_its_height_to_the_shots(tmp_path):
    text = coded("STN").replace("87..16", f"{word('88..16', HI * 1e4)}87..16")
    shots = read(tmp_path, text).shots
    assert (set(shots.station), set(np.round(shots.from_height, 6))) == ({"S1"}, {HI})
    assert "`station_code: 21`" in said(read(tmp_path, coded("21")))


@pytest.mark.parametrize(
    ("height", "unit", "is_odd"),
    [
        ("1550", 6, False),
        ("237", 6, False),
        ("155", 6, True),
        ("1550", 7, True),
        ("5085", 7, False),
    ],
)
def test_a_typed_height_in_another_unit_is_doubted(tmp_path, height, unit, is_odd):
    text = coded("21", height).replace("31..06", f"31..0{unit}")
    assert doubts(read(tmp_path, text)) == [("heights", 1)] * is_odd


def test_jobxml_circle_set_again_without_a_shot(tmp_path):
    back, *others = SETUPS["S1"]
    more = ""
    for number, (turn, shots) in enumerate([(31, [back, others[0]]), (112, others[1:])]):
        body = tags(
            BackSight="S2", Face1HorizontalCircle=back.direction - turn, OrientationCorrection=turn
        )
        more += f'<BackBearingRecord ID="{number}">{body}</BackBearingRecord>'
        for shot in shots:
            turned = shot._replace(direction=shot.direction - turn)
            more += files.jobxml_point(turned, more=tags(BackBearingID=number))
    station = tags(StationName="S1", TheodoliteHeight=HI, AtmosphereID="a")
    text = files.jobxml(0, f'<StationRecord ID="S1">{station}</StationRecord>{more}')
    point = solved(tmp_path, text).points["P3"]
    assert (point.x, point.y, point.z) == pytest.approx(POINTS["P3"], abs=1e-4)


@pytest.mark.parametrize(("index", "entry"), [(87, {"to_height": HT}), (88, {"from_height": HI})])
@pytest.mark.parametrize("is_checked", [False, True])
def test_heights_at_one_end_only_are_doubted(tmp_path, index, entry, is_checked):
    back, *others = (gsi_shot(shot, stored=False) for shot in SETUPS["S1"])
    back = back if is_checked else re.sub(r"(22|31)\.\S+ ", "", back)
    text = re.sub(rf"{index}\.\.\S+ ", "", "".join([files.gsi_station("S1"), back, *others]))
    assert [doubt.code for doubt in solved(tmp_path, text).verdict.doubts] == ["heights"]
    mended = solved(tmp_path, text, **entry)
    assert not mended.verdict.doubts
    assert mended.points["P1"].z == pytest.approx(POINTS["P1"][2], abs=1e-3)


def test_a_free_station_needs_no_instrument_height(tmp_path):
    result = solved(tmp_path, coded("STN"), control=("S2", "P1", "P2"))
    assert not result.verdict.doubts
    assert result.points["P3"].z == pytest.approx(POINTS["P3"][2], abs=1e-3)


def test_a_station_code_that_has_a_height_elsewhere_needs_none(tmp_path):
    text = coded("21").replace("00S1", "00S0") + coded("21", "1550")
    assert list(dict.fromkeys(read(tmp_path, text).shots.station)) == ["S0", "S1"]


@pytest.mark.parametrize(
    "rest",
    ["00000000000Z..06+0000000000424260 ", "0000000000000103 33..06-0000000000013997 "],
)
def test_a_line_that_lost_its_readings_is_a_fault(tmp_path, rest):
    with pytest.raises(InputError, match="line 6"):
        read(tmp_path, coded("21", "1550") + f"*110013+{rest}{word('87..16', HT * 1e4)}\n")


@pytest.mark.parametrize(("stated", "is_named"), [("us-ft", True), ("m", False)])
def test_a_stated_unit_that_the_file_overrules_is_named(tmp_path, stated, is_named):
    east, north, _ = np.subtract(POINTS["S2"], POINTS["S1"])
    book = "JB,NMJOB\n--MO,AD0,UN1,SF1,EC1,EO0,AU0\nOC,OPS1\nLS,HI1.5,HR1.5\n"
    book += f"SS,OPS1,FPS2,AR0,HD{np.hypot(east, north):.4f}\nSS,OPS1,FPN,AR90,HD20\n"
    warnings = str(solved(tmp_path, book, units={"length": stated}).warnings)
    assert ("the readings are taken in m, as the file states" in warnings) == is_named
