"""Dates, remarks and notes that say what a table holds. The expected places come from PROJ."""

from pathlib import Path

import pytest
from test_crosschecks import (
    EARTH,
    GRID,
    ITRF,
    ON_GRID,
    PLACES,
    PLANE,
    XYZ,
    config,
    doubts,
    solve,
    write,
)

from ausgleich import Adjustment
from ausgleich.frames.epochs import readings
from ausgleich.problem.spellings import look_alikes

GEOID = EARTH | {"geoid": dict.fromkeys("ABC", 12)}
SECOND_OF_JULY = [
    *("2025-07-02", "2025/07/02", "20250702", "02/07/2025", "07/02/2025", "2.7.25", "2025:183"),
    *("25:183:00000", "2 July 2025", "02-Jul-25", "July 2nd, 2025", "2025 Jul 2"),
]


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def control(above="", title="", cell=""):
    rows = [",".join(map(str, [name, *XYZ[name]])) + cell for name in "AB"]
    Path("control.csv").write_text("\n".join([f"{above}id,x,y,z{title}", *rows]))
    return {"file": "control.csv", "fixed": "xyz"}


@pytest.mark.parametrize("date", SECOND_OF_JULY)
def test_a_date_is_doubted_only_at_another_epoch(date):
    assert pytest.approx(2025 + 182 / 365) in readings(date)
    earlier = {"reference": {"crs": "ITRF2014", "epoch": 2020.0}}
    for words in ((f"# Epoch: {date}\n",), ("", ",Coordinate Epoch", f',"{date}"')):
        assert not doubts(ITRF, control(*words))
        assert doubts(earlier, control(*words)) == {"frame"}


@pytest.mark.parametrize("title", ["description", "Remarks"])
def test_a_remark_counts_with_frame_and_epoch(title):
    assert doubts(EARTH, control("", f",{title}", ",ITRF2014 epoch 2025.5")) == {"frame"}
    assert not doubts(ITRF, control("", f",{title}", ",ITRF2014 epoch 2025.5"))
    assert not doubts(EARTH, control("", f",{title}", ",AGD66 pillar"))


@pytest.mark.parametrize(
    ("comment", "doubted"),
    [("Aligned to ITRF2014", True), ("GDA2020 from ITRF2014", False), ("IGS14 orbits", False)],
)
def test_the_comments_of_a_sinex_file(comment, doubted):
    values = [(name, *pair) for name in "AB" for pair in zip("XYZ", XYZ[name], strict=True)]
    estimates = "".join(
        f" {index} STA{axis} {name} A 1 25:183:43200 m 2 {value} 0.003\n"
        for index, (name, axis, value) in enumerate(values, 1)
    )
    Path("a.snx").write_text(
        f"%=SNX 2.02\n+FILE/COMMENT\n {comment}\n-FILE/COMMENT\n"
        f"+SOLUTION/ESTIMATE\n{estimates}-SOLUTION/ESTIMATE\n%ENDSNX\n"
    )
    head = {"reference": "GDA2020", "include": [{"file": "a.snx", "crs": "GDA2020"}]}
    assert doubts(head, {}) == ({"frame"} if doubted else set())


def test_a_result_in_the_plane_serves_on_the_ellipsoid():
    write(PLANE, ON_GRID, "--csv", "out")
    points = {"file": "out/points.csv"}
    result = solve(GEOID, points)
    assert not result.verdict.doubts
    found = result.points["C"]
    assert (found.x, found.y, found.z) == pytest.approx(XYZ["C"], abs=1e-3)
    assert doubts(GEOID, points | {"columns": {"height": "z"}}) == {"crs"}


@pytest.mark.parametrize(
    ("head", "titles", "warned"),
    [
        (PLANE, "Ground Easting,Ground Northing,z,a", True),
        (PLANE, "Grid Easting,Grid Northing,z,Ground Easting", False),
        ({"crs": "EPSG:7855"}, "Grid Easting,Grid Northing,z,Ground Easting", True),
    ],
)
def test_ground_and_grid_in_titles(head, titles, warned):
    rows = [f"{name},{GRID[name][0]},{GRID[name][1]},{PLACES[name][2] - 12},1" for name in "AB"]
    Path("control.csv").write_text("\n".join([f"id,{titles}", *rows]))
    points = {"file": "control.csv", "fixed": "xyz"}
    if "Grid" in titles:
        points["columns"] = {"easting": "Grid Easting", "northing": "Grid Northing"}
    result = Adjustment.from_dict(config(head, points)).solve()
    assert any("lengths differ" in str(words) for words in result.warnings) == warned


@pytest.mark.parametrize("name", ["P1.", "P1,", "\uff30\uff11"])
def test_ids_that_differ_in_how_they_are_typed(name):
    assert look_alikes([["P1"], [name]])
    assert not look_alikes([["P1.1"], ["P11"]])
