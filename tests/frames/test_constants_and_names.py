"""Constants that the Earth does not have, own operations, and headers that are not heeded."""

import math
import struct

import numpy as np
import pytest

from ausgleich import Adjustment, InputError

ALICE = {"x": -4052052.6588, "y": 4212835.9938, "z": -2545104.6946}
ON_ELLIPSOID = {"frame": {"ellipsoid": "GRS80"}, "points": {"A": ALICE | {"fixed": "xyz"}}}
VECTOR = {"model": "vector", "from": "A", "to": "B", "value": [600, 800, 300], "sigma": "3 mm"}
# The plate model of the GDA2020 technical manual.
PLATE = "+proj=helmert +drx=0.00150379 +dry=0.00118346 +drz=0.00120716 +convention=coordinate_frame"


def solved(config):
    return Adjustment.from_dict({"observations": [VECTOR]} | config).solve()


def doubts(config):
    return [doubt.code for doubt in solved(config).verdict.doubts]


def in_feet(frame):
    origin = {"A": {"x": 0, "y": 0, "z": 0, "fixed": "xyz"}}
    return {"units": {"length": "us-ft"}, "frame": {"curvature": True} | frame, "points": origin}


@pytest.mark.parametrize(
    ("key", "wrong", "right", "code"),
    [
        ("earth_radius", 6371000, 20906000, "units"),
        ("earth_radius", "20906000 m", "6371 km", "units"),
        ("geoid_height", "170 m", 170, "units"),
        ("mean_height", "14000 m", 14000, "units"),
        ("refraction", 13, -2, "units"),
        ("combined_scale", 0.96, 0.9996, "reduction"),
    ],
)
def test_a_constant_outside_its_range(key, wrong, right, code):
    assert [doubts(in_feet({key: value})) for value in (wrong, right)] == [[code], []]


def test_a_refused_radius_names_the_unit_that_it_was_read_in():
    with pytest.raises(InputError, match=r"6371000 m.*`6371` is read in us-ft"):
        solved(in_feet({"earth_radius": 6371}))


def test_an_ellipsoid_in_feet():
    point = {"A": {"latitude": 40, "longitude": -105, "height": 0, "fixed": "xyz"}}
    for major, found in ((20925832, ["units"]), (6378206.4, [])):
        frame = {"ellipsoid": {"semi_major": major, "inverse_flattening": 294.98}}
        assert doubts({"frame": frame, "points": point}) == found


@pytest.mark.parametrize(
    ("entry", "found"), [([-106, 60, -40], []), ([1520], ["units"]), ([15, 4200, 0], ["units"])]
)
def test_a_geoid_by_point(entry, found):
    assert doubts(ON_ELLIPSOID | {"geoid": {"A": entry, "B": [15]}}) == found


@pytest.mark.parametrize(("height", "gap"), [(15, False), (15, True), (150, False)])
def test_a_geoid_grid(tmp_path, height, gap):
    nodes = np.full((3, 3), height, ">f4")
    # Alice Springs, at 23.7° south and 133.9° east, is in the south-western cell.
    nodes[(0, 0) if gap else (2, 2)] = -88.8888
    path = tmp_path / "geoid.gtx"
    path.write_bytes(struct.pack(">4d2i", -24, 133, 1, 1, 3, 3) + nodes.tobytes())
    result = solved(ON_ELLIPSOID | {"geoid": {"grid": str(path)}})
    assert any("corner" in warning for warning in result.warnings) == gap
    assert len(result.verdict.doubts) == (height == 150)


def test_an_antenna_height_in_millimetres_and_one_on_a_mast():
    assert doubts(ON_ELLIPSOID | {"observations": [VECTOR | {"to_height": 2000}]}) == ["heights"]
    rows = [VECTOR, VECTOR | {"value": [600, 800, 330], "to_height": 30}]
    assert doubts({"points": in_feet({})["points"], "observations": rows}) == []


def test_slope_distances_that_hold_the_scale_of_the_grid():
    # On the central meridian of UTM, 800 m above the ellipsoid.
    scale, origin = 0.9996 / (1 + 800 / 6.38e6), {"easting": 5e5, "northing": 5.26e6}
    points = {
        "A": origin | {"height": 800, "fixed": "xyz"},
        "B": origin | {"easting": 5e5 + 300, "fixed": "xy"},
    }
    sight = {"from": "A", "to": "B"}

    def found(rise):
        zenith, slope = math.atan2(300 / scale, rise), scale * math.hypot(300 / scale, rise)
        rows = [
            sight | {"model": "zenith_angle", "value": f"{zenith} rad", "sigma": "2 arcsec"},
            sight | {"model": "slope_distance", "value": slope, "sigma": "2 mm"},
        ]
        frame = {"reduction": "full", "combined_scale": 1, "curvature": False}
        return doubts({"crs": "EPSG:25832", "frame": frame, "points": points, "observations": rows})

    assert (found(90), found(2)) == (["reduction"], [])


def with_operation(text):
    point = ALICE | {"fixed": "xyz", "crs": "ITRF2014", "epoch": 2024.5}
    reference = {"crs": "GDA2020", "epoch": 2020, "operations": {"ITRF2014": text}}
    return {"reference": reference, "points": {"A": point}}


def test_an_own_operation_is_held_against_the_registry():
    right = f"{PLATE} +t_epoch=2020"
    assert doubts(with_operation(right)) == []
    assert doubts(with_operation(f"+proj=pipeline +step {right} +step +proj=noop")) == []
    assert doubts(with_operation(right.replace("coordinate_frame", "position_vector"))) == ["frame"]


@pytest.mark.parametrize(
    ("more", "words"), [("", "t_epoch"), ("+t_epoch=20", "t_epoch"), ("+epoch=2020", "ignore")]
)
def test_rates_need_their_epoch(more, words):
    with pytest.raises(InputError, match=words):
        solved(with_operation(f"{PLATE} {more}"))


GDA = {"crs": "GDA2020", "epoch": 2020}
ITRF = {"crs": "ITRF2014", "epoch": 2024.5}


@pytest.mark.parametrize(
    ("reference", "label", "header", "cells", "doubted"),
    [
        (GDA, {}, "datum", "ITRF2014 (EPOCH:2024.5000)", True),
        (GDA, {}, "Ref. Frame", "ITRF14", True),
        (GDA, {}, "datum", "site grid", True),
        (GDA, {}, "epsg", "4939", True),
        (GDA, GDA, "frame", "ITRF2014", True),
        (GDA, ITRF, "frame", "ITRF14", False),
        (GDA, ITRF, "frame", "ITRF2014 (EPOCH:2010.0)", True),
        (GDA, ITRF, "ref_epoch", "2015.0", True),
        (GDA, ITRF, "date", "2015-03-01", False),
        (ITRF, {}, "date", "2015-03-01", True),
        (GDA, {}, "date", "2015-03-01", False),
        (GDA, ITRF, "ve,vn,vu", "0.03,0.05,0", True),
        (ITRF, ITRF, "ve,vn,vu", "0.03,0.05,0", False),
        *(
            (GDA, {}, "Datum", cell, False)
            for cell in ("GDA2020", "GDA 2020 MGA53", "02.07.2024", "2 Jul 2024", "yes", "AHD")
        ),
        (GDA, {}, "reference", "job 17", False),
    ],
)
def test_an_unread_column(tmp_path, reference, label, header, cells, doubted):
    path = tmp_path / "control.csv"
    path.write_text(f"id,x,y,z,{header}\nA,{','.join(map(str, ALICE.values()))},{cells}\n")
    points = {"file": str(path), "fixed": "xyz"} | label
    assert doubts({"reference": reference, "points": points}) == ["frame"] * doubted


@pytest.mark.parametrize(
    ("datum", "columns", "found"),
    [
        ("NAD83", {}, []),
        ("NAD83_2011", {}, []),
        ("NAD27", {}, ["frame"]),
        ("NAD83", {"x": "N", "y": "E"}, ["axes", "crs"]),
    ],
)
def test_control_on_a_grid(tmp_path, datum, columns, found):
    path = tmp_path / "control.csv"
    path.write_text(f"id,E,N,z,datum\nA,900000,600000,1600,{datum}\n")
    points = {"file": str(path), "fixed": "xyz", "columns": columns}
    assert doubts({"crs": "EPSG:6427", "frame": {"vectors": "grid"}, "points": points}) == found


def test_baselines_by_east_north_and_up(tmp_path):
    path = tmp_path / "vectors.csv"
    path.write_text("from,to,dE,dN,dU\nA,B,600,800,3\n")
    group = {"model": "vector", "file": str(path), "sigma": "3 mm"}
    with pytest.raises(InputError, match=r"line 1: .*east, north and up.*geocentric"):
        solved(ON_ELLIPSOID | {"observations": [group]})
    mapped = {"observations": [group | {"columns": {"dx": "dE", "dy": "dN", "dz": "dU"}}]}
    assert doubts(ON_ELLIPSOID | mapped) == ["frame"]
    assert doubts({"points": ON_ELLIPSOID["points"]} | mapped) == ["frame"]
    assert doubts({"points": in_feet({})["points"]} | mapped) == []


def test_a_horizontal_beside_a_vertical_sigma(tmp_path):
    path = tmp_path / "vectors.csv"
    path.write_text("from,to,dx,dy,dz,sigma_h,sigma_v\nA,B,600,800,3,0.003,0.009\n")
    group = {"model": "vector", "file": str(path), "sigma": "3 mm"}
    assert doubts(ON_ELLIPSOID | {"observations": [group]}) == ["sigma"]
