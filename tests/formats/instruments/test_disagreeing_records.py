"""One of two records that state the same thing is edited or lost. Lines are counted by hand."""

import instrument_files as files
import pytest
from instrument_files import HI, HT, SIGHTS, doubts, gsi_shot, gsi_station, read, said, tags, word

from ausgleich import Adjustment, InputError

RW5, GSI, M5, SDR = files.rw5(), files.gsi(), files.m5(), files.sdr()
JOBXML, LANDXML = files.jobxml(), files.landxml()
SECOND = f"OC,OPS2,N 2060.0000,E 1080.0000,EL103.000,--nail\nLS,HI{HI},HR{HT}\n"
SHOT = gsi_shot(SIGHTS[0], stored=False)
BARE = SHOT.replace(word("87..16", HT * 1e4), "")


def before(text, mark, added):
    assert mark in text
    return text.replace(mark, added + mark, 1)


def code(name, value):
    return f"*{word('410001', name)}{word('42....', value)}\n"


def with_word(line, added):
    return line.replace("\n", f"{added}\n")


def bearing(**values):
    record = f'<BackBearingRecord ID="b">{tags(**values)}</BackBearingRecord>\n'
    return files.jobxml(more=record + files.jobxml_point(SIGHTS[-1], more=tags(BackBearingID="b")))


def target_record(height):
    return files.jobxml(more=f'<TargetRecord ID="t">{tags(TargetHeight=height)}</TargetRecord>\n')


def target_setup(height):
    text = LANDXML.replace("<Survey>", f'<Survey><TargetSetup id="t" targetHeight="{height}"/>')
    return before(text, "horizAngle", 'targetSetupID="t" ')


def m5_offset(name):
    offset = files.m5_point(name, ("Tv", "0.001", "m"))
    return before(M5, files.m5_shot(SIGHTS[0]), offset)


def rw5_set(backsight):
    text = before(RW5, "SS,OPS1,FPS2", f"BK,OPS1,BP{backsight},BS,BC36.5212\n")
    return text.replace("SS,OPS1,FPS2", "BD,OPS1,FPS2")


SDR_STORED = f"08TP{'P1':>16}"
CASES = {
    "rw5 station": (RW5.replace("OC,OPS2", "OC,OPP1"), "setup", 11, 9),
    "rw5 lost station": (RW5.replace(SECOND, ""), "heights", 9, 4),
    "rw5 backsight": (rw5_set("P1"), "setup", 6, 5),
    "rw5 height": (before(RW5, "SS,OPS1,FPP1", "LS,HI1.65\n"), None, 7, 5),
    "rw5 late height": (
        before(RW5.replace(SECOND, "OC,OPS2\n"), "SS,OPS2,FPP1", "LS,HI1.65\n"),
        *("heights", 12, 10),
    ),
    "sdr station": (SDR.replace(f"02TP{'S2':>16}", f"02TP{'S9':>16}"), "setup", 15, 13),
    "sdr set": (before(SDR, "09F1", f"12SC{'S9':>16}  4\n"), "setup", 5, 3),
    "sdr target": (SDR.replace(SDR_STORED, f"08TP{'P9':>16}", 1), "setup", 7, 8),
    "m5 target": (
        M5.replace(files.m5_position("P1"), files.m5_position("P1").replace("P1", "P9"), 1),
        *("setup", 6, 7),
    ),
    "m5 offset": (m5_offset("P9"), "setup", 5, 4),
    "gsi station": (gsi_station("S1") + with_word(SHOT, word("16....", "P3")), "setup", 2, 1),
    "gsi height": (gsi_station("S1") + with_word(SHOT, word("88..16", 16500)), "heights", 2, 1),
    "gsi offset": (gsi_station("S1") + SHOT + code("OFFSET", "0.250"), "setup", 3, 3),
    "gsi coded target": (gsi_station("S1") + code("TH", "2150") + SHOT, "heights", 2, 3),
    "gsi stale target": (
        with_word(gsi_station("S1"), word("87..16", 20000)) + SHOT + BARE,
        *("heights", 3, 2),
    ),
    "jobxml station": (bearing(Station="S1"), "setup", 16, 15),
    "jobxml station id": (bearing(StationRecordID="S1"), "setup", 16, 15),
    "jobxml edit": (target_record(2.0), "heights", 15, 4),
    "landxml set-up": (before(LANDXML, "horizAngle", 'setupID="S2" '), "setup", 12, 11),
    "landxml station": (
        LANDXML.replace(f'"{HI}"/>', f'"{HI}"><InstrumentPoint pntRef="P1"/></InstrumentSetup>', 1),
        *("setup", 12, 9),
    ),
    "landxml target": (target_setup(2.0), "heights", 12, 8),
}


@pytest.mark.parametrize("case", CASES)
def test_the_doubt_names_both_lines(tmp_path, case):
    text, doubt, line, other = CASES[case]
    found = [r for r in read(tmp_path, text).remarks if (r.code, r.line) == (doubt, line)]
    assert any(f"line {other} " in remark.message for remark in found)


AGREEING = [
    rw5_set("S2"),
    RW5.replace(SECOND, f"LS,HI{HI}\n"),
    m5_offset("S2"),
    gsi_station("S1") + code("TH", "1300") + code("TREE", "0.250") + SHOT,
    bearing(Station="S2", StationRecordID="S2"),
    target_record("1.30"),
    target_setup(HT),
]


@pytest.mark.parametrize("number", range(len(AGREEING)))
def test_records_that_agree_raise_no_doubt(tmp_path, number):
    assert not doubts(read(tmp_path, AGREEING[number]))


def test_two_setups_with_one_id_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 9.*line 10 has the id 'S1' too"):
        read(tmp_path, LANDXML.replace('id="S2"', 'id="S1"'))


def test_a_height_that_outlasts_its_station_is_named(tmp_path):
    book = read(tmp_path, RW5.replace(SECOND, "OC,OPS2\n"))
    assert not doubts(book)
    assert "S2 has no instrument height, so the 1.550 m of line 4 are kept" in said(book)


def test_the_rod_height_after_gnss_is_named(tmp_path):
    text = before(RW5, "SS,OPS1,FPP1", "LS,HR1.8\nLS,HR2.089\nGPS,PN9,LA42.1,LN7.1,EL70.1\n")
    assert "the 1.300 m that held for the shot in line 5 are taken" in said(read(tmp_path, text))


def test_an_azimuth_without_a_point_is_named(tmp_path):
    book = read(tmp_path, RW5 + "BK,OPS2,BP,BS10.0,BC0\nSS,OPS2,FPX,AR8.0,ZE90.1,SD50.0\n")
    assert [r.line for r in book.remarks if "azimuth is not used" in r.message] == [15]


@pytest.mark.parametrize(
    ("shot", "east", "is_doubted"),
    [
        ("SS,OPA,FPX,AR90,HD50,CE0", 50, False),
        ("FR,OPA,FPX,AR270,HD50,CE0", 50, False),
        ("FR,OPA,FPX,AR90,ZE90,SD50", 50, True),
    ],
)
def test_the_kind_of_record_tells_the_face(tmp_path, shot, east, is_doubted):
    text = "OC,OPA\nLS,HI0,HR0\nBD,OPA,FPB,AR0,ZE90,SD100\nBR,OPA,FPB,AR180,ZE270,SD100\n"
    (tmp_path / "book").write_text(f"{files.RW5_HEADER}{text}{shot}\n")
    config = {
        "frame": {"curvature": False},
        "points": {k: {"x": 0, "y": y, "z": 0, "fixed": "xyz"} for k, y in (("A", 0), ("B", 100))},
        "instruments": {
            "own": {"direction": "2 arcsec", "zenith_angle": "3 arcsec", "distance": "2 mm"}
        },
        "fieldbooks": [str(tmp_path / "book")],
    }
    result = Adjustment.from_dict(config).solve(variance_factor="apriori")
    assert result.points["X"].x == pytest.approx(east, abs=1e-3)
    assert any("`faces`" in warning for warning in result.warnings) == is_doubted


@pytest.mark.parametrize(
    ("text", "added"),
    [
        (RW5, "SS,OPS2,FPP7,AR10.0000,ZE90.0000,SD20.000,--xLS,HI1.634,HR2.150"),
        (RW5, "SP,PN7,N 1.0,E 2.0,EL3.0,--xSS,OPS2,FPP8,AR10.0000,ZE90.0000,SD20.000"),
        (RW5, "--windyLS,HR2.150"),
        (SDR, f"09F1{'S2':>16}{'P7':>16}{'20.0':16}{'90.0':16}{'10.0':16}{'x':16}03NM2.15000"),
        (SDR, f"13NMwindy09F1{'S2':>16}{'P7':>16}{'20.0':16}{'90.0':16}{'10.0':16}"),
    ],
)
def test_a_record_after_a_lost_line_end_is_refused(tmp_path, text, added):
    with pytest.raises(InputError, match="a further record") as caught:
        read(tmp_path, f"{text}{added}\n")
    assert [fault.line for fault in caught.value.faults] == [text.count("\n") + 1]


@pytest.mark.parametrize(
    ("start", "note", "is_shown"),
    [
        ("SS,OPS2,FPP7,AR10.0000,ZE90.0000,SD20.000,", "HR should be 2.000", True),
        ("SS,OPS2,FPP7,AR10.0000,ZE90.0000,SD20.000,", "prism on wall", False),
        ("", "LS,HI1.6340,HR2.1500", True),
    ],
)
def test_a_height_in_an_rw5_note_is_shown(tmp_path, start, note, is_shown):
    remarks = read(tmp_path, f"{RW5}{start}--{note}\nSS,OPS2,FPP8,AR9,ZE90,SD9,--x\n").remarks
    assert any(note in remark.message for remark in remarks) == is_shown
