"""A plumb sight holds its target in both horizontal directions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulation import grid, observations

from ausgleich import Adjustment, Ellipsoid, Observation, Plane, Point
from ausgleich.models import Azimuth, SlopeDistance, Vector, VerticalAngle, ZenithAngle

PLUMBS = [
    (ZenithAngle, 0.0, 1),
    (ZenithAngle, np.pi, -1),
    (ZenithAngle, 2 * np.pi, 1),
    (VerticalAngle, np.pi / 2, 1),
    (VerticalAngle, -np.pi / 2, -1),
]
FRAMES = [Plane(), Plane("sw", curvature=True, refraction=0.13), Ellipsoid()]


def site(frame):
    """A place, and east, north and up there."""
    if not frame.geocentric:
        axes = np.eye(3) if frame.axes == "en" else np.array([[0, -1, 0], [-1, 0, 0], [0, 0, 1.0]])
        return np.array([5e5, 5.4e6, 300.0]), axes
    latitude, longitude = 0.8, 0.3
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.array([*(np.cos(latitude) * np.array([east[1], -east[0]])), np.sin(latitude)])
    return frame.cartesian(latitude, longitude, 300.0), np.array([east, np.cross(up, east), up])


def local(result, name, origin, axes):
    """A point's east, north and up, and their covariance."""
    columns = [list(result.names).index(f"{name}.{axis}") for axis in "xyz"]
    covariance = result.covariance([f"{name}.{axis}" for axis in "xyz"])
    return axes @ (result.values[columns] - origin), axes @ covariance @ axes.T


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("start", [None, (0, 0), (0.4, -0.3)])
@pytest.mark.parametrize(("model", "value", "sign"), PLUMBS)
def test_a_lone_plumb_leg(model, value, sign, start, frame):
    origin, axes = site(frame)
    points = [Point("A", *origin, fixed="xyz")]
    if start is not None:
        points.append(Point("B", *(origin + [*start, 24.0 * sign] @ axes)))
    rows = [
        Observation(SlopeDistance("A", "B", 1.5, 0.5), 25.0, 0.003),
        Observation(model("A", "B", 1.5, 0.5), value, 2e-4),
    ]
    result = Adjustment(points, rows, frame=frame).solve()
    place, covariance = local(result, "B", origin, axes)
    assert_allclose(place, [0, 0, 25 * sign + 1], atol=1e-6)
    assert_allclose(covariance, np.diag([0.005, 0.005, 0.003]) ** 2, atol=1e-8)
    assert result.dof == 0
    assert result.iterations <= 5


@pytest.mark.parametrize("frame", FRAMES)
def test_a_plummet_between_fixed_positions(frame):
    if frame.geocentric:
        origin, axes = np.array([6378137.0, 0, 0]), np.eye(3)[[1, 2, 0]]
        upper = Point("B", *(origin + 29 * axes[2]), fixed="yz")
    else:
        origin, axes = site(frame)
        upper = Point("B", *origin[:2], fixed="xy")
    rows = [
        Observation(SlopeDistance("A", "B"), 30.0, 0.001),
        Observation(ZenithAngle("A", "B"), 0.0, 1e-5),
    ]
    found = Adjustment([Point("A", *origin, fixed="xyz"), upper], rows, frame=frame).solve()
    place = np.array([getattr(found.points["B"], axis) for axis in "xyz"])
    assert_allclose(axes @ (place - origin), [0, 0, 30], atol=1e-6)


def looped(frame, gap, sigma=1e-4, **options):
    origin, axes = site(frame)
    rows = [
        Observation(SlopeDistance("A", "B"), 40.0, 0.002),
        Observation(ZenithAngle("A", "B"), np.pi, sigma, **options),
        Observation(Vector("A", "B"), [*gap, -40.0] @ axes, 0.003),
    ]
    return Adjustment([Point("A", *origin, fixed="xyz")], rows, frame=frame)


@pytest.mark.parametrize("frame", FRAMES)
def test_a_plumb_in_a_loop_is_a_weighted_mean(frame):
    gap = np.array([0.004, -0.003])
    result = looped(frame, gap).solve(variance_factor="apriori")
    place, covariance = local(result, "B", *site(frame))
    assert_allclose(place[:2], gap * 16 / 25, atol=1e-6)
    assert_allclose(covariance[:2, :2], 0.0024**2 * np.eye(2), atol=1e-9)
    assert result.dof == 3
    assert result.sigma0 == pytest.approx(np.sqrt(1 / 3), rel=1e-3)
    assert result.iterations <= 5


def test_an_exact_plumb_leaves_no_horizontal_error():
    result = looped(Plane(), [0.004, -0.003], None, exact=True).solve(variance_factor="apriori")
    place, covariance = local(result, "B", *site(Plane()))
    assert_allclose(place[:2], 0, atol=1e-8)
    assert_allclose(covariance[:2, :2], 0, atol=1e-12)


@pytest.mark.parametrize("count", [4, 60])
@pytest.mark.parametrize("estimator", ["gls", "ols", "l1", "huber"])
def test_a_shaft_below_a_network(estimator, count):
    network = grid(count, kinds=("direction", "slope", "zenith"))
    points = [Point(name, *network.truth[name], fixed="xyz") for name in ("P0", "P1")]
    rows = [
        *observations(network.rows),
        Observation(SlopeDistance("P3", "foot"), 50.0, 0.002),
        Observation(VerticalAngle("P3", "foot"), -np.pi / 2, 1e-3),
        Observation(Azimuth("P3", "foot"), 0.0, 1e-3),
        Observation(SlopeDistance("foot", "face"), 30.0, 0.002),
        Observation(VerticalAngle("foot", "face"), 0.0, 1e-4),
        Observation(Azimuth("foot", "face"), np.pi / 2, 1e-4),
    ]
    result = Adjustment(points, rows).solve(estimator=estimator, variance_factor="apriori")
    top, foot, face = (result.points[name] for name in ("P3", "foot", "face"))
    assert_allclose([face.x - top.x, face.y - top.y, face.z - top.z], [30, 0, -50], atol=1e-5)
    assert "no direction" in result.observations[len(rows) - 4].reason
    if estimator in ("gls", "ols"):
        assert foot.sigma_x == pytest.approx(np.hypot(top.sigma_x, 0.05), rel=1e-4)
        assert foot.sigma_y == pytest.approx(np.hypot(top.sigma_y, 0.05), rel=1e-4)
    assert result.to_dict()["verdict"]
