"""Control lists with the headers of office programs, and slips in the jobs that use them."""

import pytest

from ausgleich import Adjustment, InputError
from ausgleich.formats.config.starter import look_at

BOOK = "station,target,face,HA,HD\nA,B,1,0,100 m\nA,C,1,100,50 m\n"
JOB = """units: {angle: gon}
instruments: {ts: {direction: 1 mgon, distance: 2 mm}}
fieldbooks: [{file: book.csv}]
points: {file: list.csv, fixed: xy%s}
"""
US_FOOT = 1200 / 3937


def solved(folder, header, order="", book=BOOK, size=1.0, more="", tail=""):
    rows = [f"A,1000,2000,5{tail}", f"B,1000,{2000 + 100 / size},5{tail}"]
    (folder / "list.csv").write_text("\n".join([header, *rows]))
    (folder / "book.csv").write_text(book)
    (folder / "job.yaml").write_text(JOB % (order and f", order: {order}") + more)
    return Adjustment.from_file(folder / "job.yaml").solve()


@pytest.mark.parametrize(
    ("header", "size"),
    [
        ("Pt ID,Grid Easting,Grid Northing,Ortho Height", 1),
        ("Point Number,Eastings,Local North,Elev", 1),
        ("Stn,Easting_ft,Northing_ft,RL_ft", 0.3048),
        *(
            (f"Point,Grid Easting ({unit}),Northing ({unit}),Elev ({unit})", size)
            for units, size in (
                (("usft", "US ft", "ftUS", "sft", "US survey feet"), US_FOOT),
                (("ift", "ft"), 0.3048),
                (("metres", "Meters"), 1),
            )
            for unit in units
        ),
    ],
)
def test_axes_and_units_are_read(tmp_path, header, size):
    point = solved(tmp_path, header, size=size).points["C"]
    assert (point.x, point.y) == pytest.approx((1000 * size + 50, 2000 * size), abs=1e-6)
    assert look_at([tmp_path / "book.csv", tmp_path / "list.csv"], {}, None).lists[0].order is None


def test_a_usual_name_outranks(tmp_path):
    result = solved(tmp_path, "id,x,y,z,Grid Easting,Ortho Height,Pt ID", tail=",7,8,9")
    assert result.points["C"].x == pytest.approx(1050)


@pytest.mark.parametrize(
    ("header", "order", "words"),
    [
        ("Pt ID,Grid Easting,Grid Northing,Ortho Height", "PNEZD", "drop `order`"),
        ("Mark,Final East,Final North,Top", "PNEZD", "drop `order`"),
        ("Point,Easting (usft),Northing (usft),Elev", "PENZD", "drop `order`"),
        ("Point,Easting (links),Northing (links),Elev", "PENZD", "drop `order`"),
        ("Point,Easting (links),Northing (links),Elev", "", "Easting .links."),
        ("Point,RW,HW,Top", "", "'RW'"),
    ],
)
def test_a_header_is_not_passed_over(tmp_path, header, order, words):
    with pytest.raises(InputError, match=words):
        solved(tmp_path, header, order)


def test_a_title_is_no_header(tmp_path):
    assert solved(tmp_path, "Job,North Road", "PENZD").points["C"].x == pytest.approx(1050)


def test_face_two_that_was_reduced(tmp_path):
    result = solved(tmp_path, "id,x,y,z", book=BOOK + "A,C,2,100.001,50\nA,B,2,0.001,100\n")
    assert "reduced already" in str(result.verdict.doubts)


def test_points_that_exclusion_cuts_off_are_named(tmp_path):
    book = "station,target,HA,HD,excluded\nA,B,0,100,\nA,D,50,20,\nA,C,100,50,yes\n"
    assert "no coordinates: C" in str(solved(tmp_path, "id,x,y,z", book=book).warnings)


def test_a_ratio_as_tolerance(tmp_path):
    with pytest.raises(InputError, match="relative: 100 ppm"):
        solved(tmp_path, "id,x,y,z", more='tolerances: [{relative: "1:10000"}]')


def test_a_word_that_is_no_unit_leaves_its_column_unread(tmp_path):
    result = solved(tmp_path, "id,x,y,z (approx)")
    assert result.points["A"].z is None
    assert "'approx' is no known unit" in str(result.warnings)
