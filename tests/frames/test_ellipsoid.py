"""The ellipsoid frame against PROJ."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from simulation import grid, observations, true_value

from ausgleich import Adjustment, Ellipsoid, InputError, Observation, Point
from ausgleich.models import HeightDifference, Vector

pyproj = pytest.importorskip("pyproj")
CARTESIAN = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")


def horizon_at(latitude, longitude, height):
    return pyproj.Transformer.from_pipeline(
        f"+proj=topocentric +ellps=GRS80 +lat_0={latitude} +lon_0={longitude} +h_0={height}"
    )


@given(st.floats(-89.9, 89.9), st.floats(-179, 179), st.floats(-1e4, 3e7))
def test_geographic_and_geocentric_coordinates(latitude, longitude, height):
    position = np.array([CARTESIAN.transform(longitude, latitude, height)])
    assert_allclose(
        Ellipsoid().cartesian(*np.radians([latitude, longitude]), height),
        position[0],
        atol=1e-7,
        rtol=0,
    )
    found = Ellipsoid().geographic(position)
    assert_allclose(np.degrees(found[:2])[:, 0], [latitude, longitude], atol=1e-11, rtol=0)
    assert found[2][0] == pytest.approx(height, abs=1e-7)


def arc_at_mean_height(first, second):
    height = (first[2] + second[2]) / 2
    ends = [CARTESIAN.transform(lon, lat, height) for lat, lon, _ in (first, second)]
    return 2 * 6.371e6 * np.arcsin(np.linalg.norm(np.subtract(*ends)) / (2 * 6.371e6))


def curved_network(kinds, count=16):
    """Exact sights of some kilometres, each taken in its station's own horizon."""
    flat = grid(count, kinds=("direction", "slope"))
    places = {
        name: (-37 + n / 1e4, 145 + e / 1e4, 10 * up) for name, (e, n, up) in flat.truth.items()
    }
    truth = {
        name: np.array(CARTESIAN.transform(lon, lat, h)) for name, (lat, lon, h) in places.items()
    }
    rows = []
    for start, end in {tuple(ids): None for _, ids, _, _ in flat.rows}:
        offset = horizon_at(*places[start]).transform(*truth[end])
        for kind in kinds:
            value = (
                places[end][2] - places[start][2]
                if kind == "rise"
                else arc_at_mean_height(places[start], places[end])
                if kind == "distance"
                else true_value(kind, (0, 0, 0), offset)
            )
            rows.append(
                (kind, (start, end), value, 1e-5 if kind in ("direction", "zenith") else 0.003)
            )
    return places, truth, observations(rows)


def test_terrestrial_sights_are_rigorous_and_need_no_starting_values():
    places, truth, rows = curved_network(("direction", "slope", "zenith", "rise"))
    points = [Point(name, *truth[name], fixed="xyz") for name in ("P0", "P15")]
    result = Adjustment(points, rows, frame=Ellipsoid()).solve(variance_factor="apriori")
    for name, position in truth.items():
        point = result.points[name]
        assert_allclose([point.x, point.y, point.z], position, rtol=0, atol=1e-6)
    point, horizon = result.points["P6"], horizon_at(*places["P6"])
    assert_allclose([*np.degrees([point.latitude, point.longitude]), point.height], places["P6"])
    rotation = np.transpose([horizon.transform(*(truth["P6"] + step)) for step in np.eye(3)])
    local = rotation @ result.covariance(["P6.x", "P6.y", "P6.z"]) @ rotation.T
    assert_allclose(
        [point.sigma_east, point.sigma_north, point.sigma_up], np.sqrt(np.diag(local)), rtol=1e-6
    )
    assert point.ellipse.major == pytest.approx(
        np.sqrt(np.linalg.eigvalsh(local[:2, :2])[1]), rel=1e-6
    )


@pytest.mark.parametrize("count", [7, 30])
@pytest.mark.parametrize(
    ("kinds", "defect"),
    [(("direction", "slope", "zenith"), 4), (("direction", "distance"), 3), (("rise",), 1)],
)
def test_a_free_network_on_the_ellipsoid(kinds, defect, count):
    _, truth, rows = curved_network(kinds, count)
    points = [Point(name, *position) for name, position in truth.items()]
    result = Adjustment(points, rows, frame=Ellipsoid(), datum="free").solve(
        variance_factor="apriori"
    )
    assert result.summary.defect == defect
    assert result.omega < 1e-6
    assert np.nanmax(result.table("points")["sigma_x"]) < 0.1


@pytest.mark.parametrize("axis", ["east", "north", "up"])
def test_a_point_fixed_along_one_axis_keeps_that_coordinate(axis):
    first, start = (np.array(CARTESIAN.transform(15 + n, 47 + n, 400 + n)) for n in (0, 0.1))
    points = [Point("A", *first, fixed="xyz"), Point("B", *start, fixed=axis)]
    rows = [Observation(Vector("A", "B"), start - first + [300, -200, 100], 0.01)]
    point = Adjustment(points, rows, frame=Ellipsoid()).solve().points["B"]
    kept = {
        "east": np.degrees(point.longitude) - 15.1,
        "north": np.degrees(point.latitude) - 47.1,
        "up": (point.height - 400.1) / 1e5,
    }
    assert abs(kept.pop(axis)) < 1e-12 < min(map(abs, kept.values()))
    assert getattr(point, f"sigma_{axis}") < 1e-9


def test_levelling_follows_the_geoid_and_a_missing_entry_is_an_error():
    points = [
        Point(name, *CARTESIAN.transform(lon, 47, 400), fixed=fixed)
        for name, lon, fixed in (("A", 15, "xyz"), ("B", 15.1, "en"))
    ]
    rows = [Observation(HeightDifference("A", "B"), 2.0, 0.001)]
    geoid = {"A": (46.0, 0, 0), "B": (46.3, 0, 0)}
    point = Adjustment(points, rows, frame=Ellipsoid(geoid=geoid)).solve().points["B"]
    assert_allclose([point.height, point.orthometric_height], [402.3, 356.0], rtol=0, atol=1e-7)
    with pytest.raises(InputError, match="no entry for B"):
        Adjustment(points, rows, frame=Ellipsoid(geoid={"A": geoid["A"]})).solve()
