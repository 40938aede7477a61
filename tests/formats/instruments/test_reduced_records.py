"""Each reduction is made once, whether the instrument has made it already or not."""

import math

import pytest
from instrument_files import (
    RW5_HEADER,
    SDR_HEADER,
    doubts,
    m5_line,
    m5_point,
    read,
    said,
    sdr_line,
)

from ausgleich import Adjustment
from ausgleich.formats.books.writer import fieldbook_csv

RADIUS, SCALE = 6371e3, 0.9996
STATION, BACK = (1012.345, 2033.456, 1250.0), (1012.345, 2533.456, 1250.0)
GRID, RISE = 800.0, 6.0
"""Of the new point, which lies due east."""
TO_SEA = RADIUS / (RADIUS + STATION[2] + RISE / 2)


def sdr(distance, *, scale=1.0, flags="121211", stored=True, rise=RISE, height=STATION[2]):
    text = SDR_HEADER.replace("121111", flags) + sdr_line("06NM", scale)
    text += sdr_line("02TP", "A", STATION[1], STATION[0], height, 1.5)
    text += sdr_line("07TP", "A", "B", 0.0, 0.0) + sdr_line("11TP", "A", "N", 90.0, distance, rise)
    return text + stored * sdr_line("08TP", "N", STATION[1], STATION[0] + GRID, height + rise)


def m5(kind, distance, *, stored=True):
    def at(east):
        return ("Y", f"{east:.4f}", "m"), ("X", STATION[1], "m"), ("Z", STATION[2], "m")

    text = m5_line("TI", "INPUT", ("m", "0.999600", "")) + m5_line("TI", "KN STAT")
    text += m5_point("A", *at(STATION[0]), code="S") + m5_line("TI", "POLAR")
    text += m5_line("TI", "INPUT", ("th", 1.5, "m"), ("ih", 1.5, "m"))
    upward = ("V1", "100.0", "gon") if kind == "SD" else ("h", "0.0", "m")
    text += m5_point("N", (kind, f"{distance:.4f}", "m"), ("Hz", "100.0", "gon"), upward)
    return text + stored * m5_point("N", *at(STATION[0] + GRID))


def solved(folder, text, frame, **entry):
    (folder / "book").write_bytes(text if isinstance(text, bytes) else text.encode())
    places = {"A": STATION, "B": BACK}
    config = {
        "instruments": {
            "own": {"direction": "1 mgon", "zenith_angle": "0.3 mgon", "distance": 1e-3}
        },
        "fieldbooks": [{"file": str(folder / "book"), **entry}],
        "points": {k: dict(zip("xyz", at, strict=True), fixed="xyz") for k, at in places.items()},
        "frame": frame,
        "variance_factor": "apriori",
    }
    result = Adjustment.from_dict(config).solve()
    return result.points["N"], [doubt.code for doubt in result.verdict.doubts]


@pytest.mark.parametrize(
    ("text", "frame", "entry"),
    [
        (sdr(GRID, scale=SCALE), {"combined_scale": SCALE}, {}),
        (sdr(GRID / SCALE, scale=SCALE), {"combined_scale": SCALE}, {}),
        (sdr(GRID, flags="121212"), {"grid_scale": 1}, {}),
        (
            sdr(GRID, flags="121211").replace("06NM", "13CPSea level crn: Y\n06NM"),
            {"grid_scale": 1},
            {},
        ),
        (sdr(GRID, scale=SCALE, flags="121212"), {"grid_scale": SCALE}, {}),
        (sdr(GRID / SCALE, scale=SCALE, flags="121212"), {"combined_scale": SCALE * TO_SEA}, {}),
        (sdr(GRID, scale=SCALE, stored=False), {"combined_scale": SCALE}, {"scaled": "horizontal"}),
        (
            sdr(GRID / SCALE, scale=SCALE, stored=False),
            {"combined_scale": SCALE},
            {"scaled": "none"},
        ),
    ],
)
def test_a_reduced_distance_arrives_on_the_grid(tmp_path, text, frame, entry):
    point, codes = solved(tmp_path, text, frame, **entry)
    assert (point.x, codes) == (pytest.approx(STATION[0] + GRID, abs=3e-4), [])
    table = fieldbook_csv(read(tmp_path, text, **entry))
    assert solved(tmp_path, table, frame)[0].x == pytest.approx(point.x, abs=1e-6)


@pytest.mark.parametrize("kind", ["HD", "SD"])
@pytest.mark.parametrize("recorded", [GRID, GRID / SCALE])
def test_m5_distances_come_back_to_the_ground(tmp_path, kind, recorded):
    def length(book):
        return (book.shots.distance if kind == "HD" else book.shots.slope_distance)[0]

    book = read(tmp_path, m5(kind, recorded))
    assert (length(book), doubts(book)) == (pytest.approx(GRID / SCALE, abs=1e-4), [])
    bare = m5(kind, recorded, stored=False)
    assert doubts(read(tmp_path, bare)) == [("reduction", 6)]
    book = read(tmp_path, bare, scaled="all" if recorded == GRID else "none")
    assert (length(book), doubts(book)) == (pytest.approx(GRID / SCALE, abs=1e-4), [])


def test_what_cannot_be_undone_is_a_doubt(tmp_path):
    assert doubts(read(tmp_path, sdr(GRID, scale=SCALE, stored=False))) == [("reduction", 6)]
    assert doubts(read(tmp_path, sdr(GRID, flags="121212", height=math.nan))) == [("reduction", 6)]
    assert not doubts(read(tmp_path, sdr(4.0, scale=SCALE, stored=False)))
    assert "changes nothing" in said(read(tmp_path, sdr(GRID), scaled="all"))


@pytest.mark.parametrize(
    ("flags", "lacking"), [("121211", 0), ("121111", 0.87 * GRID**2 / 2 / RADIUS)]
)
def test_curvature_enters_a_height_once(tmp_path, flags, lacking):
    point, codes = solved(tmp_path, sdr(GRID, flags=flags, rise=RISE - lacking), {})
    assert (point.z, codes) == (pytest.approx(STATION[2] + RISE, abs=3e-4), [])


def test_a_long_change_of_elevation_without_curvature_is_a_doubt(tmp_path):
    text = RW5_HEADER + "OC,OPA\nLS,HI1.5,HR1.5\nSS,OPA,FPN,AR90.0000,CE6.0,HD800.0,--\n"
    assert doubts(read(tmp_path, text)) == [("curvature", 5)]
    assert not doubts(read(tmp_path, text.replace("EC0", "EC1")))
    assert not doubts(read(tmp_path, text.replace("HD800", "HD80")))


def test_a_frame_without_the_scale_of_the_instruments_job_is_a_doubt(tmp_path):
    text = sdr(GRID, scale=SCALE)
    assert solved(tmp_path, text, {})[1] == ["reduction"]
    assert not solved(tmp_path, text, {"combined_scale": 1})[1]
    # The distance to the backsight shows that this control is on the ground.
    backsight = sdr_line("03NM", 1.5) + sdr_line("09F1", "A", "B", 500.0, 90.002, 0.0)
    assert not solved(tmp_path, text + backsight, {})[1]
