"""What was keyed into an instrument, against the job: slips raise a doubt, and dummies none."""

import math
import re

import pytest
from instrument_files import (
    HI,
    HT,
    POINTS,
    RW5_HEADER,
    SDR_HEADER,
    SETUPS,
    doubts,
    gsi_level,
    landxml,
    packed,
    read,
    sdr,
    sdr_line,
    sight,
)
from support import command

from ausgleich import Adjustment
from ausgleich.formats.books.writer import fieldbook_csv

BACKSIGHTS = {"S1": "P1", "S2": "P2", "P3": "S1"}
INSTRUMENT = {"direction": "2 arcsec", "zenith_angle": "2 arcsec", "distance": "1 mm"}


def solved(folder, texts, points):
    for number, text in enumerate(texts):
        (folder / f"book{number}").write_text(text)
    config = {
        "instruments": {"own": INSTRUMENT | {"levelling": "0.3 mm"}},
        "fieldbooks": [str(folder / f"book{number}") for number in range(len(texts))],
        "points": points,
        "frame": {"curvature": False},
        "variance_factor": "apriori",
    }
    return Adjustment.from_dict(config).solve()


def found(result):
    return [doubt.message for doubt in result.verdict.doubts if doubt.code == "datum"]


def control(held=(("fixed", "xyz"),), **changed):
    places = (POINTS | changed).items()
    return {name: dict([*zip("xyz", at, strict=True), *held]) for name, at in places}


def side_shots(stored, *, azimuths=True):
    """Each station is oriented on a backsight, and takes one new point."""
    text = RW5_HEADER + "".join(f"SP,PN{k},N {n},E {e},EL{h}\n" for k, (e, n, h) in stored.items())
    for station, back in BACKSIGHTS.items():
        azimuth = packed(sight(station, back).direction * azimuths)
        text += f"OC,OP{station}\nBK,OP{station},BP{back},BS{azimuth},BC0.0000\nLS,HI1.5,HR1.5\n"
        text += f"SS,OP{station},FPN{station},AR40.0000,ZE91.0000,SD50.000,--\n"
    return text


@pytest.mark.parametrize("held", [[("fixed", "xyz")], [("sigma", "1 mm")]])
@pytest.mark.parametrize(
    ("stored", "typed", "words"),
    [
        (POINTS, {"P1": (1003.0, 2090.0, 98.5)}, r"line 5: the stored position of P1 is 27 m"),
        (POINTS, {"S2": (1080.0, 2060.0, 130.0)}, r"line 4: the stored height of S2 is 27 m"),
        ({}, {"P1": (1003.0, 2090.0, 98.5)}, "line 4: the stored azimuth from S1 puts P1"),
    ],
)
def test_mistyped_control_is_named(tmp_path, held, stored, typed, words):
    assert not solved(tmp_path, [side_shots(stored)], control(held)).verdict.doubts
    (message,) = found(solved(tmp_path, [side_shots(stored)], control(held, **typed)))
    assert re.search(words, message)


@pytest.mark.parametrize(
    "stored",
    [
        {
            name: (east - 377.7, north + 12.3, up + 5.5)
            for name, (east, north, up) in POINTS.items()
        },
        POINTS | {"P3": (5000.0, 5000.0, 0.0)},
        POINTS | {"P1": (1030.04, 2090.03, 98.46)},
        {"S1": POINTS["S1"], "P1": (1000.0, 2094.868, 98.5)},
        {},
    ],
)
def test_local_dummy_and_slightly_older_values_raise_no_doubt(tmp_path, stored):
    assert not solved(tmp_path, [side_shots(stored, azimuths=False)], control()).verdict.doubts


def test_a_stored_position_that_the_readings_refute_is_just_old(tmp_path):
    s = sight("S1", "P2")
    angle = packed((s.direction - sight("S1", "P1").direction) % 360)
    check = f"SS,OPS1,FPP2,AR{angle},--\nOC,OPS2"
    text = side_shots(POINTS | {"P1": (1003.0, 2090.0, 98.5)}).replace("OC,OPS2", check)
    assert not solved(tmp_path, [text], control()).verdict.doubts


BENCHMARK = {"BM1": {"z": 100, "fixed": "z"}}
FIRST = [("BM1", 100.0), ("1", 99.25), ("12", 99.875)]


def onwards(height, start="12"):
    return [(start, height), ("14", height + 0.25), ("BM2", height + 0.5)]


def test_a_line_that_starts_on_another_mark_of_the_same_number(tmp_path):
    other = [("BM1", 100.0), ("BM3", 100.375)]
    lines = [other, FIRST, onwards(100.375)]
    for texts in ([gsi_level(lines=lines)], [gsi_level(lines=[line]) for line in lines]):
        (message,) = found(solved(tmp_path, texts, BENCHMARK))
        assert re.search(r"500.*above 12, at the height of BM3", message)


def test_a_mistyped_benchmark_is_named(tmp_path):
    text = gsi_level(lines=[FIRST, onwards(103.25, "BM4")])
    points = BENCHMARK | {"BM4": {"z": 103.52, "fixed": "z"}}
    assert "below BM4" in found(solved(tmp_path, [text], points))[0]


@pytest.mark.parametrize(
    "lines",
    [
        *([FIRST, onwards(height)] for height in (99.875, 99.9, 0.0, 100.0, 101.0, 234.567)),
        [FIRST, [("12", 100.0), ("X", 100.75)], onwards(100.75, "X")],
        [FIRST, [("X", 101.3), ("BM1", 100.75)]],
        [FIRST, [*onwards(100.375), ("BM1", 100.5)]],
    ],
)
def test_dummy_carried_guessed_and_refuted_start_heights_raise_no_doubt(tmp_path, lines):
    assert not solved(tmp_path, [gsi_level(lines=lines)], BENCHMARK).verdict.doubts


def test_converted_level_books_keep_their_turning_points_apart(tmp_path):
    lines = [[*FIRST[:2], ("BM2", 101.0)], [("BM2", 101.0), ("1", 100.5), ("BM1", 100.0)]]
    tables = [fieldbook_csv(read(tmp_path, gsi_level(lines=[line]))).decode() for line in lines]
    points = solved(tmp_path, tables, BENCHMARK).points
    assert [points[name].z for name in ("1/1", "1/2")] == pytest.approx([99.25, 100.5])


def test_packed_angles_that_are_declared_as_decimal(tmp_path):
    shots = "".join(
        f'<RawObservation horizAngle="{n * 17.3719:.4f}" zenithAngle="{85 + n * 0.4173:.4f}">'
        f'<TargetPoint name="N{n}"/></RawObservation>'
        for n in range(1, 12)
    )
    text = landxml(more=f'<ObservationGroup setupID="S2">{shots}</ObservationGroup>')
    assert not doubts(read(tmp_path, text))
    text = re.sub(r'(?<=Angle=")[0-9.]+', lambda angle: packed(float(angle[0])), text)
    assert [code for code, _ in doubts(read(tmp_path, text))] == ["units"]


def test_init_takes_the_foot_of_the_control(tmp_path):
    (tmp_path / "book").write_text(sdr(header=SDR_HEADER.replace("113111", "123111")))
    rows = [f"{name},{east},{north},{up}" for name, (east, north, up) in POINTS.items()]
    header = "id,easting [us-ft],northing [us-ft],height [us-ft]"
    (tmp_path / "control.csv").write_text("\n".join([header, *rows[:2], ""]))
    run = command("init", tmp_path / "book", tmp_path / "control.csv", "--output", "-")
    assert "foot: us-ft" in run.out and "length: us-ft" in run.out


ODD = {name: (east + 0.345, north + 0.678, up) for name, (east, north, up) in POINTS.items()}
MISREAD = {
    "axes": {name: (north, east, up) for name, (east, north, up) in ODD.items()},
    "units": {name: tuple(value / 0.3048 for value in at) for name, at in ODD.items()},
}


def one_setup(stored):
    return side_shots(stored).partition("OC,OPS2")[0]


@pytest.mark.parametrize("held", [[("fixed", "xyz")], [("sigma", "1 mm")]])
@pytest.mark.parametrize("code", MISREAD)
def test_control_with_other_axes_or_units_than_the_book_is_named(tmp_path, held, code):
    assert not solved(tmp_path, [one_setup(ODD)], control(held, **ODD)).verdict.doubts
    (doubt,) = solved(tmp_path, [one_setup(ODD)], control(held, **MISREAD[code])).verdict.doubts
    assert doubt.code == code
    assert "where a book stores them (book0, line 3)" in doubt.message


@pytest.mark.parametrize("code", MISREAD)
def test_readings_that_side_with_the_control_overrule_the_book(tmp_path, code):
    turn = packed((sight("S1", "S2").direction - sight("S1", "P1").direction) % 360)
    text = one_setup(MISREAD[code]) + f"SS,OPS1,FPS2,AR{turn},ZE88.165405,SD100.045,--\n"
    doubts = solved(tmp_path, [text], control(**ODD)).verdict.doubts
    assert not [doubt for doubt in doubts if "where a book stores" in doubt.message]


@pytest.mark.parametrize(("order", "columns"), [("PNEZD", (1, 0, 2)), ("PENZD", (0, 1, 2))])
@pytest.mark.parametrize("book_unit", ["UN1", "UN0"])
def test_init_reads_a_list_as_the_book_stores_it(tmp_path, order, columns, book_unit):
    stored = ODD if book_unit == "UN1" else MISREAD["units"]
    (tmp_path / "book.rw5").write_text(one_setup(stored).replace("UN1", book_unit))
    rows = [[name, *(f"{ODD[name][at]}" for at in columns), "CP"] for name in ("S1", "P1")]
    (tmp_path / "list.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    config = tmp_path / "job.yaml"
    command("init", tmp_path / "book.rw5", tmp_path / "list.csv", "--output", config)
    assert f"order: {order}" in config.read_text()
    assert "length: m}" in config.read_text()
    assert "ASSUMED" not in config.read_text()
    assert not Adjustment.from_file(config).solve().verdict.doubts


def test_an_instruments_circle_to_the_left_gets_a_remedy_that_works(tmp_path):
    text = SDR_HEADER
    for station, sights in SETUPS.items():
        text += sdr_line("02TP", station, *[math.nan] * 3, HI) + sdr_line("03NM", HT)
        for s in sights:
            text += sdr_line("09F1", station, s.target, s.slope, s.zenith, 360 - s.direction)
    (doubt,) = solved(tmp_path, [text], control()).verdict.doubts
    assert "the table that `ausgleich convert` writes, with `angles: counter" in doubt.message
    (tmp_path / "table.csv").write_bytes(fieldbook_csv(read(tmp_path, text)))
    config = {
        "instruments": {"own": INSTRUMENT},
        "fieldbooks": [str(tmp_path / "table.csv")],
        "points": control(),
        "frame": {"curvature": False},
        "angles": "counterclockwise",
    }
    assert Adjustment.from_dict(config).solve().sigma0 < 0.1


@pytest.mark.parametrize("stored", [POINTS, {}])
def test_a_misnamed_backsight_is_found_by_its_azimuth(tmp_path, stored):
    text = side_shots(stored).replace("BK,OPP3,BPS1", "BK,OPP3,BPS2")
    (message,) = found(solved(tmp_path, [text], control()))
    assert re.search("from P3 misses its backsight S2 by .* and points at S1", message)


@pytest.mark.parametrize(("distance", "count"), [("80.004", 1), ("61.000", 0)])
def test_a_shot_back_to_the_own_station_shows_a_missing_record(tmp_path, distance, count):
    text = RW5_HEADER + "OC,OPA\nBK,OPA,BPB,BS0.0000,BC0.0000\nLS,HI1.5,HR1.5\n"
    text += "SS,OPA,FPC,AR40.0000,ZE91.0000,SD80.000,--\n"
    text += f"SS,OPA,FPA,AR220.0000,ZE89.0000,SD{distance},--\n"
    points = {name: {"x": 0, "y": y, "z": 0, "fixed": "xyz"} for name, y in (("A", 0), ("B", 90))}
    raised = solved(tmp_path, [text], points).verdict.doubts
    assert sum("seems to stand on C" in doubt.message for doubt in raised) == count


def named_setup(station, backsight, *, stored=None):
    """The instrument is keyed in as on S1, and oriented on P1, under these names."""
    east, north, up = ODD["S1"]
    text = one_setup(stored or {}).replace("OC,OPS1", f"OC,OPS1,N {north},E {east},EL{up}")
    return text.replace("OPS1", f"OP{station}").replace("BPP1", f"BP{backsight}")


def test_control_that_is_not_observed_is_a_witness_too(tmp_path):
    east, north, up = ODD["S1"]
    typed = control(**ODD | {"S1": (east + 9, north - 9, up)})
    (message,) = found(solved(tmp_path, [one_setup(ODD)], typed))
    assert "the stored position of S1 is 12.7 m from the control" in message


def test_a_slip_in_one_coordinate_needs_no_other_point(tmp_path):
    east, north, up = ODD["S1"]
    typed = control(**ODD | {"S1": (east + 9, north, up)})
    (message,) = found(solved(tmp_path, [named_setup("S1", "P1")], typed))
    assert re.search("S1 is 9 m from .* its northing agrees", message)


@pytest.mark.parametrize("stored", [ODD, {}])
@pytest.mark.parametrize(
    ("names", "words"),
    [
        (("S2", "P1"), "the stored position of S2 is that of control point S1"),
        (("S1", "P2"), "misses its backsight P2 by .* and points at P1"),
    ],
)
def test_a_value_of_another_control_point_is_a_doubt_by_itself(tmp_path, stored, names, words):
    assert not found(solved(tmp_path, [named_setup("S1", "P1", stored=stored)], control(**ODD)))
    (message,) = found(solved(tmp_path, [named_setup(*names, stored=stored)], control(**ODD)))
    assert re.search(words, message)


def test_a_file_in_an_assumed_system_says_nothing_of_the_control(tmp_path):
    far = {
        name: (east + 4321.123, north + 765.432, up + 7.7)
        for name, (east, north, up) in ODD.items()
    }
    text = re.sub(r"BS[0-9.]+", "BS45.1234", named_setup("S1", "P1", stored=ODD))
    assert not solved(tmp_path, [text], control(**far)).verdict.doubts


@pytest.mark.parametrize(("start", "count"), [(102.456, 1), (100.123, 0), (102.466, 0)])
def test_a_line_that_starts_at_the_height_of_another_benchmark(tmp_path, start, count):
    points = {"BM1": {"z": 100.123, "fixed": "z"}, "BM9": {"z": 102.456, "fixed": "z"}}
    messages = found(solved(tmp_path, [gsi_level(lines=[onwards(start, "BM1")])], points))
    assert ["above BM1, at the height of BM9" in message for message in messages] == [True] * count


def test_a_comment_on_a_height_is_shown_with_its_line(tmp_path):
    text = one_setup({}) + "--fence post\n--HR should be 2.000\n"
    (remark,) = [own for own in read(tmp_path, text).remarks if "the note" in own.message]
    assert (remark.line, remark.code) == (text.count("\n"), None)
    assert "HR should be 2.000" in remark.message
