"""Where the input holds a hint of a wrong coordinate, the line and the size are named."""

import pytest
from support import command

from ausgleich import Adjustment, SolveError

JOB = """units: {{angle: deg}}
variance_factor: apriori
instruments:
  own: {{direction: 2 arcsec, zenith_angle: 2 arcsec, distance: 2 mm, levelling: 1 mm}}
fieldbooks: [{{file: book.csv{entry}}}]
{rest}
"""
CONTROL = "points: {A: {x: 0, y: 0, z: 0, fixed: xyz}, R: {x: 0, y: 100, z: 0, fixed: xyz}}"
ON_A_GRID = """crs: EPSG:25832
points: {A: {x: 500000, y: 5300000, fixed: xy}, R: {x: 500000, y: 5300100, fixed: xy}}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def solved(folder, book, entry="", rest=CONTROL):
    (folder / "book.csv").write_text(book.replace(" ", "\n") + "\n")
    (folder / "job.yaml").write_text(JOB.format(entry=entry, rest=rest))
    return Adjustment.from_file("job.yaml").solve()


def codes(result):
    return [doubt.code for doubt in result.verdict.doubts]


@pytest.mark.parametrize(
    ("book", "datum"),
    [("ZA,SD A,R,0,, A,N,90,90,40", "datum: free\n"), ("HD A,R,0, A,N,90,40", "")],
)
def test_a_short_line_at_an_unknown_height(folder, book, datum):
    """1,000 m of height are 157 ppm, which is 6 mm in 40 m."""
    book, rest = "station,target,HA," + book, ON_A_GRID + datum
    assert codes(solved(folder, book, rest=rest)) == ["reduction"]
    assert not codes(solved(folder, book, rest=rest + "frame: {mean_height: 1200}"))


def test_a_backsight_among_the_intermediate_sights(folder):
    book = "point,BS,IS,FS A,1.410,, TP3,,,1.884 TP3,{} F3,,1.100, F4,,,1.250"
    rest = "points: {A: {z: 100, fixed: z}}"
    (doubt,) = solved(folder, book.format(",0.911,"), rest=rest).verdict.doubts
    assert doubt.code == "heights" and "line 4" in str(doubt)
    assert not codes(solved(folder, book.format("0.911,,"), rest=rest))


def test_a_missing_zenith_angle_is_named(folder):
    with pytest.raises(SolveError, match=r"observe the zenith angle A → N, .*line 3\) lacks"):
        solved(folder, "station,target,HA,ZA,SD A,R,0,90,100 A,N,90,,50")


@pytest.mark.parametrize(("title", "warned"), [("dh", True), ("height_difference", False)])
def test_heights_beside_a_height_difference(folder, title, warned):
    book = f"station,HI,target,HT,HA,{title},HD A,1.5,R,1.8,0,,100 A,1.5,N,2.15,90,3,50"
    assert ("0.650 m off" in " ".join(solved(folder, book).warnings)) == warned


@pytest.mark.parametrize(("first", "warned"), [("1.5", True), ("", False)])
def test_target_heights_written_where_they_change(folder, first, warned):
    book = f"station,HI,target,HT,HA,ZA,SD A,1.5,R,{first},0,90,100 A,1.5,M,2.15,45,90,50"
    result = solved(folder, book + " A,1.5,N,,90,90,50", ", to_height: 1.5")
    assert ("0.650 m off" in " ".join(result.warnings)) == warned


@pytest.mark.parametrize(("backsight", "expected"), [("M", ["setup"]), ("R", []), ("", [])])
def test_a_backsight_that_changes(folder, backsight, expected):
    book = f"station,backsight,target,HA,HD A,R,R,0,100 A,R,M,45,50 A,{backsight},N,10,50"
    assert codes(solved(folder, book)) == expected


def test_an_assumed_unit_is_marked_where_it_is_set_and_reaches_the_report(folder):
    (folder / "a.csv").write_text("station,target,HA [gon],HD\nA,R,0,100\nA,M,50,20\n")
    (folder / "b.csv").write_text("station,target,HA,HD\nA,R,0,100\nA,N,55.75,20\n")
    assert "angles in b.csv" in command("init", "a.csv", "b.csv", "--output", "job.yaml").err
    lines = (folder / "job.yaml").read_text().splitlines()
    (marked,) = (number for number, line in enumerate(lines) if "ASSUMED" in line)
    assert "b.csv" in lines[marked - 2] and any("mean_height" in line for line in lines)
    warnings = " ".join(Adjustment.from_file("job.yaml").solve().warnings)
    assert f"line {marked + 1}: this setting is assumed" in warnings


@pytest.mark.parametrize(("third", "assumed"), [("", True), ("M,50,0\n", False)])
def test_y_before_x_may_be_east(folder, third, assumed):
    (folder / "b.csv").write_text("station,target,HA [deg],HD\nA,R,0,100\nA,M,90,50\n")
    (folder / "c.csv").write_text("Point,Y,X\nA,0,0\nR,0,100\n" + third)
    run = command("init", "b.csv", "c.csv", "--output", "job.yaml")
    assert ("the eastings in c.csv" in run.err) == assumed
    assert ("columns: {x: Y, y: X}" in (folder / "job.yaml").read_text()) != assumed


def test_control_that_gives_the_scale_rules_out_a_high_site(folder):
    """A control line of 400 m gives the scale to 5 ppm, and so the height to 30 m."""
    # On the central meridian the grid's scale is 0.9996.
    rest = ON_A_GRID.replace("5300100", "5300400")
    book = f"station,target,HA,HD A,R,0,{400 / 0.9996:.4f} A,N,90,300"
    assert not codes(solved(folder, book, rest=rest))
