"""One projected system of each kind in the EPSG registry, against PROJ and geodesics."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ausgleich import Adjustment, Ellipsoid, InputError, Plane
from ausgleich.frames import crs

pyproj = pytest.importorskip("pyproj")

ONE_OF_EACH_KIND = """
    SELECT MIN(CAST(p.code AS INTEGER)) FROM projected_crs p
    JOIN conversion_table c ON (c.auth_name, c.code) = (p.conversion_auth_name, p.conversion_code)
    JOIN geodetic_crs g ON (g.auth_name, g.code) = (p.geodetic_crs_auth_name, p.geodetic_crs_code)
    JOIN geodetic_datum d ON (d.auth_name, d.code) = (g.datum_auth_name, g.datum_code)
    WHERE p.auth_name = 'EPSG' AND NOT p.deprecated
    GROUP BY c.method_code, p.coordinate_system_code, d.prime_meridian_code
"""
LENGTH, AZIMUTH = 1000.0, 37.0


def codes():
    with closing(sqlite3.connect(Path(pyproj.datadir.get_data_dir()) / "proj.db")) as registry:
        return sorted(code for (code,) in registry.execute(ONE_OF_EACH_KIND))


def within(area):
    """A place off the middle of the area, where scale and convergence are not at their best."""
    width = (area.east - area.west) % 360 or 360
    return 0.4 * area.south + 0.6 * area.north, (area.west + 0.65 * width + 180) % 360 - 180


def projector(system):
    """From degrees east of Greenwich to metres east and north."""
    local, axes = system.geodetic_crs, system.axis_info[:2]
    conversion = pyproj.Transformer.from_crs(local, system)
    meridian = local.prime_meridian.longitude * local.prime_meridian.unit_conversion_factor
    unit = local.axis_info[0].unit_conversion_factor

    def project(latitude, longitude):
        angles = {"north": math.radians(latitude), "east": math.radians(longitude) - meridian}
        own = conversion.transform(*(angles[axis.direction] / unit for axis in local.axis_info[:2]))
        polar = axes[0].direction == axes[1].direction
        along = {
            (axis.name.lower() if polar else axis.direction)[0]: part * axis.unit_conversion_factor
            for axis, part in zip(axes, own, strict=True)
        }
        return np.array([along.get(a, 0.0) - along.get(b, 0.0) for a, b in ("ew", "ns")])

    return project


def read(name, frame, *places):
    """The frame of a config, and each of these points as a position of shape (1, 3)."""
    points = {f"P{number}": {**place, "height": 0} for number, place in enumerate(places)}
    adjustment = Adjustment.from_dict({"crs": name, "frame": frame, "points": points})
    return adjustment.frame, *(np.array([[p.x, p.y, p.z]]) for p in adjustment.points)


@pytest.mark.parametrize("code", codes())
def test_a_system_is_right_to_a_millimetre_or_refused_with_the_true_reason(code):
    name, system = f"EPSG:{code}", pyproj.CRS.from_epsg(code)
    latitude, longitude = within(system.area_of_use)
    start = {"latitude": latitude, "longitude": longitude}
    try:
        project = projector(system)
    except pyproj.exceptions.ProjError:
        with pytest.raises(InputError, match=r"PROJ cannot compute|many zones"):
            read(name, {}, start)
        return
    geodesic = system.get_geod()
    ends = [geodesic.fwd(longitude, latitude, AZIMUTH + turn, LENGTH) for turn in (0, 45, 90, 135)]
    first = project(latitude, longitude)
    lines = np.array([project(end[1], end[0]) for end in ends]) - first
    far = {"latitude": ends[0][1], "longitude": ends[0][0]}
    true = LENGTH * np.array([math.sin(math.radians(AZIMUTH)), math.cos(math.radians(AZIMUTH))])

    def assert_near(found, expected):
        assert_allclose(np.ravel(found), np.ravel(expected), rtol=0, atol=1e-3)

    plane, *places = read(name, {"reduction": "full"}, start, far)
    assert_near([place[0, :2] for place in places], [first, first + lines[0]])
    assert_near(plane.horizontal_distance(*places), LENGTH)
    assert_near(plane.tie(*places, "true"), true)
    assert not crs.beyond_area(name, *first[:, None]).any()
    try:
        assert_near(Plane(crs=name, grid_scale="crs").horizontal_distance(*places), LENGTH)
    except InputError as error:
        assert "not conformal" in str(error)
        assert np.ptp(np.linalg.norm(lines, axis=1)) > 5e-4

    on_grid = ({"easting": east, "northing": north} for east, north in (first, first + lines[0]))
    earth, *places = read(name, {"ellipsoid": "crs"}, *on_grid)
    assert (
        geodesic.inv(*np.degrees(earth.geographic(places[0])[1::-1])[:, 0], longitude, latitude)[2]
        < 1e-3
    )
    assert_near(earth.tie(*places), true)
    assert_near(earth.tie(*places, "grid"), lines[0])


@pytest.mark.parametrize(
    "name",
    [
        "Clarke 1880 (IGN)",
        "clrk80ign",
        "EPSG:7011",
        {"semi_major": 6378249.2, "semi_minor": 6356515.0},
        {"semi_major": 6378249.2, "inverse_flattening": 293.4660212936269},
        "crs",
    ],
)
def test_any_ellipsoid_by_name_by_axes_or_from_the_system(name):
    points = {"A": {"latitude": 47, "longitude": 2, "height": 10, "sigma": "1 mm"}}
    config = {"frame": {"ellipsoid": name}, "crs": "EPSG:27572", "points": points}
    point = Adjustment.from_dict(config).solve().points["A"]
    cartesian = pyproj.Transformer.from_pipeline("+proj=cart +a=6378249.2 +b=6356515")
    assert_allclose([point.x, point.y, point.z], cartesian.transform(2, 47, 10), rtol=0, atol=1e-6)


def test_a_sphere_is_an_ellipsoid_too():
    sphere = Ellipsoid({"semi_major": 1737400.0, "semi_minor": 1737400.0})
    assert np.linalg.norm(sphere.cartesian(0.7, 0.2, 100.0)) == pytest.approx(1737500.0)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        ({"ellipsoid": "Everest"}, "not exact; use one of: .*Everest 1830"),
        ({"ellipsoid": "GRS08"}, "did you mean 'GRS80'"),
        ({"ellipsoid": "crs"}, "needs `crs`"),
        ({"ellipsoid": {"semi_major": 6378137}}, "either `semi_minor` or `inverse_flattening`"),
        ({"ellipsoid": {"semi_major": 6378137, "inverse_flattening": 0.0034}}, "expected about"),
        ({"ellipsoid": "GRS80", "crs": "EPSG:27572"}, "Clarke 1880 .IGN.*`ellipsoid: crs`"),
        ({"grid_scale": 1, "combined_scale": 1}, "drop `grid_scale`"),
        ({"vectors": "geocentric"}, "needs `crs`"),
        ({"reduction": "ful"}, "did you mean 'full'"),
    ],
)
def test_faults_of_the_frame(frame, words):
    with pytest.raises(InputError, match=words):
        Adjustment.from_dict({"frame": frame})


@pytest.mark.parametrize(
    "name", ["EPSG:7405", "+proj=utm +zone=30 +ellps=intl +towgs84=-87,-98,-121 +units=ft"]
)
def test_compound_and_bound_systems(name):
    system = pyproj.CRS(name)
    own = system.sub_crs_list[0] if system.is_compound else system.source_crs
    points = {"A": {"latitude": 52, "longitude": -2, "sigma": "1 mm"}}
    point = Adjustment.from_dict({"crs": name, "points": points}).solve().points["A"]
    assert_allclose([point.x, point.y], projector(own)(52, -2), rtol=0, atol=1e-6)
