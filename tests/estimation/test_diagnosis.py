"""What is wrong, and where."""

import pickle

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulation import adjustment, grid, measure, observations

from ausgleich import Adjustment, ConvergenceError, Observation, Point, UndeterminedError
from ausgleich.models import HeightDifference

EXTRA = {"X": (-300, 100), "Y": (-420, 310), "Z": (-150, 330)}
FIGURE = "distance X Y; distance Y Z; distance Z X;"
WEAK_SPOTS = {
    "single distance": ("distance P3 X", "X", "can move along azimuth"),
    "single direction": ("direction P3 X", "X", "can move along azimuth"),
    "hinge": ("distance P3 X; distance P3 Y; distance X Y", "XY", "hinged on P3"),
    "island": (FIGURE, "XYZ", "island"),
    "linkage": ("distance P3 X; distance X Y; distance Y P4", "XY", "linkage between P3, P4"),
}


def with_weak_spot(count, plan, given, **options):
    network = grid(count)
    base = adjustment(network, **options)
    rows = observations(measure(network.truth | EXTRA, plan))
    points = [Point(name, *place) for name, place in EXTRA.items() if given and name in plan]
    return base, attrs.evolve(
        base, points=[base.points, *points], observations=[base.observations, *rows]
    )


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("options", [{}, {"fixed": (), "datum": "free"}])
@pytest.mark.parametrize("count", [6, 80])
@pytest.mark.parametrize("case", WEAK_SPOTS)
def test_only_the_loose_points_are_named(case, count, options, given):
    plan, names, words = WEAK_SPOTS[case]
    base, problem = with_weak_spot(count, plan, given, **options)
    with pytest.raises(UndeterminedError, match=words) as caught:
        problem.solve()
    assert sorted(pickle.loads(pickle.dumps(caught.value)).points) == list(names)
    rest = problem.solve(skip_undetermined=True)
    assert_allclose(rest.values, base.solve().values, atol=1e-8)
    assert rest.observations[-1].excluded
    assert rest.points["X"].sigma_x is None
    assert rest.points["X"].x == (EXTRA["X"][0] if given else None)
    assert any("not determined" in warning for warning in rest.warnings)


@pytest.mark.parametrize("count", [6, 80])
@pytest.mark.parametrize(
    ("kinds", "fixed", "words"),
    [
        (("direction", "distance"), ["P0"], r"\(rotation about P0\)"),
        (("azimuth",), ["P0"], r"\(scale about P0\)"),
        (("direction",), [], r"\(shift east, shift north, rotation, scale\)"),
        (("rise",), [], r"\(shift in height\); fix a height"),
    ],
)
def test_a_missing_datum_says_which_motion_is_free(count, kinds, fixed, words):
    with pytest.raises(UndeterminedError, match=words) as caught:
        adjustment(grid(count, kinds=kinds), fixed).solve()
    assert len(caught.value.points) == count - len(fixed)


def test_too_few_datum_points_are_an_error():
    with pytest.raises(UndeterminedError, match="choose more"):
        adjustment(grid(9), fixed=(), datum=["P1"]).solve()


def test_two_levelling_islands_are_no_free_network():
    rows = [Observation(HeightDifference(a, b), 1.0, 0.001) for a, b in ("AB", "BC", "CD", "XY")]
    with pytest.raises(UndeterminedError) as caught:
        Adjustment([Point("A", z=1)], rows, datum="free").solve()
    assert caught.value.points == ("X", "Y")


def test_a_long_open_traverse_is_weak_but_determined():
    count = 3000
    truth = {f"T{n}": (100.0 * n, 30.0 * (n % 2)) for n in range(count)}
    legs = (f"angle T{n} T{n - 1} T{n + 1}; distance T{n} T{n + 1}" for n in range(1, count - 1))
    points = [Point(name, *truth[name], fixed="xy") for name in ("T0", "T1")]
    end = (
        Adjustment(points, observations(measure(truth, ";".join(legs))))
        .solve()
        .points[f"T{count - 1}"]
    )
    assert end.sigma_y == pytest.approx(
        1e-5 * 100 * np.sqrt(np.sum(np.arange(count - 1.0) ** 2)), rel=1e-3
    )


def test_thousands_of_loose_points_are_all_named():
    random = np.random.default_rng(0)
    truth = {f"L{n}": random.uniform(-500, 500, 2) for n in range(6000)} | {"A": (0, 0)}
    rows = observations(
        measure(truth, ";".join(f"distance A {name}" for name in truth if name != "A"))
    )
    points = [Point(name, *place, fixed="xy" * (name == "A")) for name, place in truth.items()]
    with pytest.raises(UndeterminedError, match="5990 more") as caught:
        Adjustment(points, rows).solve()
    assert len(caught.value.points) == 6000


def test_a_run_that_does_not_converge_names_the_largest_misclosure():
    network = grid(9)
    kind, ids, value, sigma = network.rows[31]
    network.rows[31] = (kind, ids, value + 80, sigma)
    with pytest.raises(ConvergenceError, match=f"distance {ids[0]} → {ids[1]}") as caught:
        adjustment(network).solve(max_iterations=2)
    assert caught.value.observations[0] == 31


def test_unchecked_idle_and_mistyped_points_are_warned_of():
    network = grid(12)
    base = adjustment(network)
    rows = observations(
        measure(network.truth | {"Pl0": (50, 60)}, "azimuth P3 Pl0; distance P3 Pl0")
    )
    result = attrs.evolve(
        base, points=[base.points, Point("idle")], observations=[base.observations, *rows]
    ).solve()
    idle, slip, unchecked = result.warnings
    assert idle.endswith("not adjusted: idle")
    assert "'P10' and 'Pl0'" in slip
    assert unchecked.endswith("unnoticed: Pl0")
    assert base.solve().warnings == ()


def test_points_that_turn_with_one_circle_are_one_figure():
    network = grid(6)
    plan = "direction X Y; direction X Z; direction X P3; distance X Y; distance X Z; distance X P3"
    rows = observations(measure(network.truth | EXTRA, plan))
    job = Adjustment([Point("X", *EXTRA["X"], fixed="xy")], rows)
    with pytest.raises(UndeterminedError, match=r"\(rotation about X\).*observe an azimuth"):
        job.solve()
