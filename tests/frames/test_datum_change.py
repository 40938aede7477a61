"""Another datum moves a free network on the ellipsoid without changing its shape."""

from itertools import permutations

import numpy as np
import pytest

from ausgleich import Adjustment, Ellipsoid, Observation, Point
from ausgleich.models import SlopeDistance, ZenithAngle


@pytest.mark.parametrize("zeniths", [True, False])
def test_with_datum_keeps_distances_and_agrees_with_solving_again(zeniths):
    earth, ids = Ellipsoid(), "ABCDEF"
    east, north, up = np.array(
        [[0, 300, 320, -20, 150, 90], [0, 10, 280, 300, 140, 60], [0, 40, 5, 60, 150, -70]]
    )
    true, rough = (
        earth.cartesian(0.84 + along / 6.37e6, 0.19 + east / 4.26e6, 100.0 + up)
        for along in (north, north + np.array([3, -3, 0, 0, 0, 0]))
    )
    rows = []
    for i, j in permutations(range(6), 2):
        length = np.linalg.norm(true[j] - true[i])
        rows.append(Observation(SlopeDistance(ids[i], ids[j]), length, 1e-3))
        if zeniths:
            zenith = earth.zenith_angle(true[[i]], true[[j]])[0]
            rows.append(Observation(ZenithAngle(ids[i], ids[j]), zenith, 1e-5))
    points = [Point(name, *place) for name, place in zip(ids, rough, strict=True)]
    free, direct = (
        Adjustment(points, rows, frame=earth, datum=datum).solve(variance_factor="apriori")
        for datum in ("free", ["A", "B", "E"])
    )
    moved = free.with_datum(["A", "B", "E"])
    one, other = moved.table("points"), direct.table("points")
    places = np.column_stack([one[axis] for axis in "xyz"])
    lengths = [np.linalg.norm(xyz[:, None] - xyz, axis=2) for xyz in (places, true)]
    np.testing.assert_allclose(*lengths, rtol=0, atol=1e-5)
    for axis in "xyz":
        np.testing.assert_allclose(one[axis], other[axis], rtol=0, atol=1e-4)
        np.testing.assert_allclose(one[f"sigma_{axis}"], other[f"sigma_{axis}"], rtol=5e-3)
