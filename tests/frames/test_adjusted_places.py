"""Slips of unit and frame that leave no misfit raise a doubt, and their sound twins none."""

import json
from itertools import combinations

import numpy as np
import pytest

from ausgleich import Adjustment, InputError
from ausgleich.cli.main import main

pyproj = pytest.importorskip("pyproj")

GRID, FOOT = "EPSG:6342", 1200 / 3937
SITE = {
    "A": (491400.0, 4394400.0, 1700.0),
    "B": (492600.0, 4394800.0, 1750.0),
    "C": (491700.0, 4395900.0, 1720.0),
    "D": (492900.0, 4395700.0, 1740.0),
}
FULL, EARTH = {"reduction": "full", "geoid_height": "0 m"}, {"ellipsoid": "crs"}
TO_ANGLES = pyproj.Transformer.from_crs(GRID, 6318, always_xy=True).transform
TO_SPACE = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80").transform
SPACE = {name: np.array(TO_SPACE(*TO_ANGLES(*own[:2]), own[2])) for name, own in SITE.items()}


def vectors(places=SPACE, unit=1.0):
    rows = [
        {"from": start, "to": end, "value": list(np.subtract(places[end], places[start]) / unit)}
        for start, end in combinations(places, 2)
    ]
    return {"model": "vector", "sigma": "3 mm", "rows": rows}


def control(height=1700.0):
    return {"A": {"easting": 491400, "northing": 4394400, "height": height, "fixed": "xyz"}}


def solved(folder, **config):
    usual = {"crs": GRID, "frame": FULL, "points": control(), "observations": [vectors()]}
    config = usual | {"variance_factor": "apriori"} | config
    (folder / "job.yaml").write_text(json.dumps({k: v for k, v in config.items() if v}))
    return Adjustment.from_file(folder / "job.yaml").solve()


def doubts(result):
    return " ".join(f"{doubt.code}: {doubt.message}" for doubt in result.verdict.doubts)


def observed(place):
    return {"model": "coordinate", "sigma": "1 cm", "point": "A"} | dict(
        zip("xyz", place, strict=True)
    )


@pytest.mark.parametrize(
    ("place", "words"),
    [
        (SITE["A"], "far below the Earth's surface"),
        (SPACE["A"] * [1, -1, 1], "outside the area"),
        (SPACE["A"] * 0.9995, ""),
        (SPACE["A"], ""),
    ],
)
def test_observed_coordinates_are_checked_where_they_land(tmp_path, place, words):
    found = doubts(
        solved(tmp_path, frame=EARTH, points=None, observations=[observed(place), vectors()])
    )
    assert words in found if words else not found


def test_satellites_are_no_slip(tmp_path):
    orbit = {name: 1.1 * place for name, place in SPACE.items()}
    rows = [observed(orbit["A"]), vectors(orbit)]
    job = {"frame": {"ellipsoid": "GRS80"}, "crs": None, "points": None}
    assert not doubts(solved(tmp_path, **job, observations=rows))
    rows = [observed(SPACE["A"] / FOOT), vectors()]
    assert "in feet" in doubts(solved(tmp_path, **job, observations=rows))


def test_vectors_in_another_unit_or_order(tmp_path):
    assert "Earth's surface" in doubts(solved(tmp_path, observations=[vectors(unit=0.001)]))
    swapped = {name: place[[2, 1, 0]] for name, place in SPACE.items()}
    for places, is_steep in ((swapped, True), (SPACE, False)):
        warnings = solved(tmp_path, observations=[vectors(places)]).warnings
        assert any("no other height bears out" in own for own in warnings) == is_steep


@pytest.mark.parametrize("frame", [FULL, EARTH])
def test_level_differences_that_are_read_as_geocentric(tmp_path, frame):
    found = doubts(solved(tmp_path, frame=frame, observations=[vectors(SITE)]))
    # The site is at 39.7° north.
    assert found.startswith("frame:") and "slope of 50°" in found
    assert not doubts(solved(tmp_path, frame=frame))


def test_control_bears_out_a_mountainside(tmp_path):
    face = {name: SPACE["A"] + np.subtract(own, SITE["A"]) / 2 for name, own in SITE.items()}
    points = {n: dict(zip("xyz", face[n], strict=True), fixed="xyz") for n in "AC"}
    assert not doubts(solved(tmp_path, frame=EARTH, points=points, observations=[vectors(face)]))


def test_heights_are_held_against_the_unit_of_a_compound_system(tmp_path):
    feet = 1700 / FOOT
    found = doubts(solved(tmp_path, crs=f"{GRID}+6360", points=control(feet)))
    assert found.startswith("crs:") and "US survey foot" in found
    for height in (f"{feet} us-ft", "1700 m"):
        result = solved(tmp_path, crs=f"{GRID}+6360", points=control(height))
        assert not doubts(result)
        assert result.points["D"].z == pytest.approx(1740, abs=1e-3)
    assert not doubts(solved(tmp_path, crs=f"{GRID}+5703"))


@pytest.mark.parametrize(("system", "is_doubted"), [("EPSG:6319", True), ("NAD83(2011)", False)])
def test_heights_are_held_against_the_unit_of_a_point_s_system(tmp_path, system, is_doubted):
    point = {"latitude": 39.7, "longitude": -105.1, "height": 1700, "crs": system, "fixed": "xyz"}
    job = {"crs": "EPSG:6428", "units": {"length": "us-ft"}, "frame": EARTH}
    result = solved(tmp_path, **job, points={"A": point}, observations=[vectors(unit=FOOT)])
    assert ("in the unit metre" in doubts(result)) == is_doubted


def in_feet(folder, group, **more):
    line = ",".join(map(str, SPACE["B"] - SPACE["A"]))
    (folder / "lines.csv").write_text(f"from,to,dx [m],dy [m],dz [m]\nA,B,{line}\n")
    point = {"easting": 3112552.6, "northing": 1680101.9, "height": 5577.4, "fixed": "xyz"}
    job = {"crs": "EPSG:6428", "units": {"length": "us-ft"}, "points": {"A": point}} | more
    group = {"model": "vector", "file": "lines.csv", "sigma": "4 mm"} | group
    return solved(folder, **job, observations=[group])


def test_bare_keys_beside_a_table_in_another_unit(tmp_path):
    assert "`from_height: 1.5` names no unit" in doubts(in_feet(tmp_path, {"from_height": 1.5}))
    assert not doubts(in_feet(tmp_path, {"from_height": "1.5 m", "to_height": 0}))
    result = in_feet(tmp_path, {}, frame=FULL | {"geoid_height": -17})
    assert not doubts(result)
    assert any("`geoid_height: -17` names no unit" in warning for warning in result.warnings)


def test_a_column_n_with_a_unit_is_a_geoid_height(tmp_path):
    (tmp_path / "a.csv").write_text("id,easting,northing,elevation,N [m]\nA,491400,4394400,9,-17\n")
    job = {"frame": EARTH, "points": {"file": "a.csv", "fixed": "xyz"}}
    assert "'N [m]'" in doubts(solved(tmp_path, **job, geoid=dict.fromkeys(SITE, 17)))
    assert not doubts(solved(tmp_path, **job, geoid=dict.fromkeys(SITE, -17)))


def test_a_free_network_s_sinex_names_its_datum(tmp_path):
    points = {name: dict(zip("xyz", own, strict=True)) for name, own in SPACE.items()}
    solved(tmp_path, frame=EARTH, points=points, datum="free")
    main(["adjust", str(tmp_path / "job.yaml"), "--sinex", str(tmp_path / "free.snx")])
    with pytest.raises(InputError, match="marks a free network"):
        Adjustment.from_file(tmp_path / "free.snx")
