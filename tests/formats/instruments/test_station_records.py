"""The record types of each total-station format, and what stored coordinates reveal."""

import math

import instrument_files as files
import numpy as np
import pytest
from instrument_files import (
    POINTS,
    SETUPS,
    doubts,
    gsi_shot,
    gsi_station,
    m5_line,
    m5_point,
    read,
    said,
    sdr_line,
    sight,
    tags,
    word,
)

from ausgleich import InputError, Units

FIRST = SETUPS["S1"]


def refusal(folder, text, **options):
    with pytest.raises(InputError) as caught:
        read(folder, text, **options)
    return caught.value.line, caught.value.message


@pytest.mark.parametrize(
    ("angle", "length", "metres"),
    [
        ("21.322+05000000", "31..00+00030480", 30.48),
        ("21.323+04500000", "31..06+00304800", 30.48),
        ("21.324+04500000", "31..08+03048000", 30.48),
        ("21.325+08000000", "31..01+00100000", 100 * 1200 / 3937),
        ("21.324-31500000", "31..07+01000000", 100 * 1200 / 3937),
    ],
)
def test_gsi_units_come_from_each_word(tmp_path, angle, length, metres):
    shots = read(tmp_path, f"110001+0000P 12 {angle} {length}\n", foot="us-ft").shots
    assert shots.target[0] == "P 12"
    assert (shots.direction[0], shots.slope_distance[0]) == pytest.approx(
        (math.pi / 4, metres), rel=1e-12
    )


def test_gsi_takes_zeros_and_dashes_for_not_measured(tmp_path):
    text = "110001+00000001 21.322+05000000 22.322+000----- 31..00+00000000 81..00+00000000\n"
    text += "110002+00000002 21.322+05000000 32..00+00010000 33..00-00001000\n"
    book = read(tmp_path, text)
    assert np.isnan([*book.shots.zenith_angle, *book.shots.slope_distance]).all()
    assert (book.shots.distance[1], book.shots.height_difference[1]) == (10.0, -1.0)
    assert len(book.stored.id) == 0


def test_gsi_station_codes(tmp_path):
    text = "410001+00000077 42....+000000S1 43....+00001550\n" + gsi_shot(FIRST[0])
    assert "code 77" in said(unnamed := read(tmp_path, text))
    assert unnamed.shots.station[0] == "station@2"
    for book in (read(tmp_path, text, station_code=77), read(tmp_path, text.replace("77 ", "21 "))):
        assert (book.shots.station[0], book.shots.from_height[0]) == ("S1", pytest.approx(1.55))


def test_gsi_height_without_its_unit_takes_that_of_the_line(tmp_path):
    assert read(tmp_path, files.gsi().replace("86..06", "86..")).stored.height[0] == pytest.approx(
        103
    )


def test_gsi_station_words_on_every_shot_start_setups_where_they_change(tmp_path):
    text = "".join(
        gsi_shot(s)[:-1] + files.gsi_position(84, POINTS[s.station]) + "\n" for s in files.SIGHTS
    )
    assert read(tmp_path, text).shots.setup.tolist() == [0] * 4 + [1] * 4


def test_an_unrecorded_move_is_a_doubt_with_its_lines(tmp_path):
    moved = [sight("S1", target, (1000.3, 2000.4, 100.0)) for target in ("P1", "P2", "P3")]
    book = read(tmp_path, gsi_station("S1") + "".join(map(gsi_shot, FIRST + moved)))
    assert doubts(book) == [("setup", 6)]
    assert "lines 6 to 8 put it at east 1000.300, north 2000.400 m" in said(book)
    assert "0.500 m off" in said(book)
    assert book.shots.setup.tolist() == [0] * 4 + [1] * 3


def test_an_unrecorded_change_of_height_is_a_doubt(tmp_path):
    raised = [sight("S1", target, (1000.0, 2000.0, 100.08)) for target in ("P1", "P2")]
    book = read(tmp_path, gsi_station("S1") + "".join(map(gsi_shot, FIRST + raised)))
    assert doubts(book) == [("heights", 6)]
    assert "0.080 m" in said(book)


def test_one_stored_point_that_is_off_is_a_notice(tmp_path):
    shots = [FIRST[0], FIRST[1]._replace(slope=FIRST[1].slope + 0.2), *FIRST[2:]]
    book = read(tmp_path, gsi_station("S1") + "".join(map(gsi_shot, shots)))
    assert [(remark.code, remark.line) for remark in book.remarks] == [(None, 3)]


def test_a_grid_scale_in_the_stored_coordinates_is_no_move(tmp_path):
    shots = [s._replace(slope=s.slope / 0.9996) for s in FIRST]
    book = read(tmp_path, gsi_station("S1") + "".join(map(gsi_shot, shots)))
    assert book.remarks == ()
    assert "scale of 0.9996" in said(book)


def test_a_circle_that_counts_anticlockwise_is_a_doubt(tmp_path):
    shots = [s._replace(direction=360 - s.direction) for s in FIRST]
    assert doubts(read(tmp_path, gsi_station("S1") + "".join(map(gsi_shot, shots)))) == [
        ("axes", 2)
    ]


def test_resection_shots_go_to_the_station_that_follows_them(tmp_path):
    text = gsi_station("S1") + "".join(map(gsi_shot, FIRST[1:]))
    text += "".join(gsi_shot(s, stored=False) for s in SETUPS["S2"][:2])
    text += gsi_station("S2").replace("84..06", "84..46") + gsi_shot(SETUPS["S2"][2])
    assert read(tmp_path, text).shots.station.tolist() == ["S1"] * 3 + ["S2"] * 3


@pytest.mark.parametrize(("again", "places"), [(1, 6), (3, 12)])
def test_numbers_that_start_again_are_other_places(tmp_path, again, places):
    text = ""
    for station, stretch in (("S1", 1), ("S2", again)):
        text += gsi_station(station)
        for count in range(1, 7):
            shot = FIRST[0]._replace(direction=count * 50.0, slope=10.0 * count * stretch)
            text += gsi_shot(shot, stored=False, name=str(count))
    assert len(set(read(tmp_path, text).shots.target)) == places


@pytest.mark.parametrize(
    ("text", "record"),
    [
        (files.gsi(), f"*{word('110001', 'X')}{word('37..00', 12345)}"),
        (files.m5(), m5_point("X", ("QQ", "12.345", "m"))),
        (files.sdr(), sdr_line("63LV", "X", 20.0, 1.234)),
        (files.sdr(), sdr_line("09ZZ", "S2", "X", 20.0, 90.0, 10.0)),
        (files.rw5(), "ZZ,OPS2,FPX,AR10.0000,SD12.345"),
        (files.rw5(), "SS,OPS2,FPX,QQ10.0000,SD12.345"),
    ],
)
def test_a_measurement_that_is_not_understood_is_an_error(tmp_path, text, record):
    line, message = refusal(tmp_path, f"{text}{record}\n")
    assert (line, "not understood" in message) == (text.count("\n") + 1, True)


def test_coordinates_alone_are_no_field_book(tmp_path):
    assert "only the coordinates" in refusal(tmp_path, files.m5_position("P1"))[1]


def test_m5_orientation_record_is_adjusted_but_is_no_shot(tmp_path):
    back = FIRST[0]
    text = m5_line("TI", "KN STAT") + m5_point("S2", ("Hz", "10.00000", "DEG"), code="A")
    text += files.m5_position("S1", "S") + m5_line(
        "TI", "", ("Om", f"{back.direction - 10:.7f}", "DEG")
    )
    book = read(tmp_path, text + files.M5_HEIGHTS + files.m5_shot(FIRST[1]))
    assert book.table()["target"].tolist() == ["P1"]
    assert (book.shots.target[0], book.shots.setup.tolist()) == ("S2", [0, 0])
    assert book.shots.direction[0] == pytest.approx(math.radians(back.direction))


def test_m5_resection_precedes_its_station(tmp_path):
    text = files.m5() + m5_line("TI", "UN STAT")
    text += "".join(files.m5_shot(s, code) for s, code in zip(FIRST[1:], "ABC", strict=True))
    text += files.m5_position("S1", "S") + files.M5_HEIGHTS + files.m5_shot(FIRST[0])
    shots = read(tmp_path, text).shots
    assert (shots.station[8:].tolist(), shots.setup[8:].tolist()) == (["S1"] * 4, [2, 2, 2, 3])


@pytest.mark.parametrize(
    "vertical", [("V1", "50", "gon"), ("V2", "45", "DEG"), ("V3", "800", "mil"), ("V4", "100", "%")]
)
def test_m5_vertical_systems(tmp_path, vertical):
    book = read(tmp_path, m5_point("1", ("Hz", "0", "gon"), vertical))
    assert book.shots.zenith_angle[0] == pytest.approx(math.pi / 4)


@pytest.mark.parametrize(
    ("kind", "east", "north"), [("Tv", 0, 4), ("Th", 0, 2), ("Tl", 1, 3), ("Tr", -1, 3)]
)
def test_m5_offsets_move_the_shot_to_the_point(tmp_path, kind, east, north):
    shot = files.Sight("", "1", 0.0, math.degrees(math.atan2(3, 4)), 5.0)
    book = read(tmp_path, m5_point("1", (kind, "1.000", "m")) + files.m5_shot(shot))
    shots = book.shots
    assert book.table()["slope_distance"][0] == 5.0
    reach = shots.slope_distance[0] * math.sin(shots.zenith_angle[0])
    assert reach * np.exp(1j * shots.direction[0]) == pytest.approx(north + 1j * east, abs=1e-5)
    assert shots.slope_distance[0] * math.cos(shots.zenith_angle[0]) == pytest.approx(4, abs=1e-5)


def test_sdr20_has_narrow_fields(tmp_path):
    header = "\x02\n00NMSDR20 V03-05        01-Jan-24 08:00 113111\n"
    narrow = read(tmp_path, files.sdr(widths=(4, 10), header=header) + "\x0312345\n").shots
    assert narrow.slope_distance == pytest.approx([s.slope for s in files.SIGHTS], abs=1e-5)


def sdr_shots(folder, *records, header=files.SDR_HEADER):
    return read(folder, header + sdr_line("02TP", "A", 1.0, 2.0, 3.0, 1.5) + "".join(records))


RAW = sdr_line("09F1", "A", "B", 1000.0, 10.0, 20.0)


def test_sdr_units_and_order_follow_the_header(tmp_path):
    book = sdr_shots(
        tmp_path, RAW, header=files.SDR_HEADER.replace("113111", "223121") + "13DU3:US Feet:\n"
    )
    assert book.units == Units("gon", "us-ft")
    assert (book.stored.east[0], book.shots.direction[0]) == pytest.approx(
        (1200 / 3937, math.pi / 10)
    )


def test_sdr_applies_prism_constant_and_weather_once(tmp_path):
    records = f"01NM1{'':44}32{'':32}-30.000\n", sdr_line("05NM", 1013.25, 25.0), RAW
    off = sdr_shots(tmp_path, *records).shots
    assert (off.slope_distance[0], off.zenith_angle[0]) == pytest.approx((999.97, math.radians(80)))
    header = files.SDR_HEADER.replace("121111", "122111")
    # Air that is 10 K warmer than the standard adds about 1 ppm for each.
    assert sdr_shots(tmp_path, *records, header=header).shots.slope_distance[0] == pytest.approx(
        999.9795, abs=3e-4
    )


def test_sdr_correction_is_dropped_where_the_coordinates_show_it_applied(tmp_path):
    book = read(tmp_path, files.sdr(header=files.SDR_HEADER + f"01NM1{'':44}31{'':32}-30.000\n"))
    assert book.shots.slope_distance[0] == pytest.approx(FIRST[0].slope, abs=1e-5)
    assert "nothing is added" in said(book)


def test_sdr_means_bad_sets_and_offsets_are_no_observations(tmp_path):
    mean, only = (sdr_line("09MC", "A", name, 50.0, 90.0, 120.0) for name in "BC")
    records = [sdr_line("07TP", "A", "B", 120.0, 20.0), RAW, mean, only]
    records += [f"12SC{'A':>16}001001211\n", RAW, "13OSoffset\n", RAW]
    shots = sdr_shots(tmp_path, *records).shots
    assert (shots.target.tolist(), shots.from_height.tolist()) == (["B", "C"], [1.5, 0.0])
    assert shots.direction == pytest.approx(np.radians([20, 20]))


def rw5_shots(folder, *records):
    start = "OC,OPA,N 0,E 0,EL0\nLS,HI1.5,HR2\nBK,OPA,BPB,BS100.0000,BC10.0000\n"
    return read(folder, files.RW5_HEADER + start + "\n".join(records) + "\n")


@pytest.mark.parametrize(
    "angle", ["AR40.3000", "AZ130.3000", "BRS49.3000E", "DL149.3000", "AR40.2960"]
)
def test_rw5_angles_become_circle_readings_beside_the_backsight(tmp_path, angle):
    shots = rw5_shots(tmp_path, f"TR,OPA,FPC,{angle},VA-10.0000,SD5.0").shots
    assert (shots.target.tolist(), shots.orienting.tolist()) == (["B", "C"], [True, False])
    assert np.degrees([*shots.direction, shots.zenith_angle[1]]) == pytest.approx([10, 40.5, 100])


@pytest.mark.parametrize(
    "records",
    [
        ["SS,OPA,FP7,AR1,ZE90,SD9", "DP,PN7", "SS,OPA,FP7,AR1,ZE90,SD5"],
        [
            *(f"SS,OPA,FP{n},AR1,ZE90,SD9" for n in "678"),
            "--Deleted point(s): 6-8",
            "SS,OPA,FP7,AR1,ZE90,SD5",
        ],
        ["SS,OPA,FP6,AR1,ZE90,SD9", "--Measured Offset: AR1", "SS,OPA,FP7,AR1,ZE90,SD5"],
        ["RF,OPA,FP7,AR1,ZE90,SD5,HR2", "--SS,OPA,FP7,AR1,ZE90,SD9", "SS,OPA,FP7,AR1,ZE90,SD9"],
        ["OF,AR1,ZE90,SD3", "OF,HD2,--Horizontal Distance Offset", "SS,OPA,FP7,AR1,ZE90,SD9"],
        ["SS,OPA,FP7,AR1,ZE90,SD5,--remove 7", "--tree 7 to be removed", "GPS,PN9,LA1.0,LN2.0"],
    ],
)
def test_rw5_deleted_and_computed_records_are_no_observations(tmp_path, records):
    shots = rw5_shots(tmp_path, *records).shots
    assert shots.slope_distance[1:] == pytest.approx([5.0])


def test_rw5_antenna_height_is_not_a_rod_height(tmp_path):
    shot = "SS,OPA,FP7,AR1,ZE90,SD5"
    book = rw5_shots(tmp_path, shot, "LS,HR2.114", "GPS,PN9,LA1.0,LN2.0,EL3.0", shot)
    assert (book.table()["to_height"].tolist(), doubts(book)) == ([2, 2], [("heights", 9)])


def test_rw5_without_a_unit_asks_for_one(tmp_path):
    text = files.rw5().replace(files.RW5_HEADER, "")
    assert "units" in refusal(tmp_path, text)[1]
    assert read(tmp_path, text, units=Units(length="ft")).shots.to_height[0] == 1.3 * 0.3048


def test_jobxml_table_is_as_recorded_beside_its_correction(tmp_path):
    table = read(tmp_path, files.jobxml()).table()
    assert table["distance_correction"][0] == pytest.approx(-0.0324, abs=1e-5)
    applied = files.jobxml().replace("</PPM>", "</PPM>" + tags(ApplyPPMToRawDistances="false"))
    assert read(tmp_path, applied).table()["distance_correction"][0] == -0.0344


def test_jobxml_leaves_out_what_is_deleted_or_computed(tmp_path):
    shot = SETUPS["S2"][0]
    more = files.jobxml_point(shot, more=tags(Deleted="true"))
    more += files.jobxml_point(shot, "MatchedPair") + files.jobxml_point(shot, "AngleOffset")
    assert len(read(tmp_path, files.jobxml(more=more)).shots) == 8
    line, message = refusal(tmp_path, files.jobxml(more=files.jobxml_point(shot, "Novel")))
    assert (line, "not understood" in message) == (15, True)


def test_jobxml_distance_offset_uses_the_raw_reading(tmp_path):
    raw = tags(HorizontalCircle=0, VerticalCircle=90, EDMDistance=2.0344)
    offset = tags(RawObservation=raw, LeftRightOffset=4, InOutOffset=1, DownUpOffset=0.3)
    more = files.jobxml_point(SETUPS["S2"][0], "DistanceOffset", tags(DistanceOffset=offset))
    shots = read(tmp_path, files.jobxml(more=more)).shots
    found = shots.slope_distance[-1], shots.direction[-1], shots.to_height[-1]
    assert found == pytest.approx((5, math.atan2(4, 3), 1.0), abs=1e-4)


def test_landxml_units_signs_and_inherited_setups(tmp_path):
    text = """<LandXML><Units><Imperial linearUnit="USSurveyFoot" angularUnit="decimal dd.mm.ss"/>
    </Units><Survey><InstrumentSetup id="s" stationName="A"/><ObservationGroup>
    <Backsight circle="0." setupID="s"><BacksightPoint pntRef="B"/></Backsight>
    <RawObservation horizAngle="-10.3" horizDistance="3937"><TargetPoint name="C"/></RawObservation>
    <RawObservation horizAngle="5" unused="true"/><ReducedObservation horizDistance="1"/>
    </ObservationGroup></Survey></LandXML>"""
    shots = read(tmp_path, text).shots
    assert shots.target.tolist() == ["B", "C"]
    assert (np.degrees(shots.direction[1]), shots.distance[1]) == pytest.approx((349.5, 1200))
    assert refusal(tmp_path, text.replace(' setupID="s"', ""))[0] == 4
