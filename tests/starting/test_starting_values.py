"""Networks that come with no coordinates but those of their control."""

import attrs
import numpy as np
import pytest
from simulation import adjustment, errors, grid, measure, observations, survey

from ausgleich import Adjustment, AmbiguityError, Point

PLANE = {
    "A": (0, 0),
    "B": (900, 80),
    "C": (400, 950),
    "P": (310, 260),
    "Q": (620, 330),
    "R": (480, 600),
}
SPACE = {
    name: (*place, z)
    for (name, place), z in zip(PLANE.items(), (0, 40, 300, 120, 60, 200), strict=True)
}


def both(kinds, pairs):
    return ";".join(f"{kind} {a} {b}" for a, b in pairs.split() for kind in kinds.split())


CASES = {
    "polar point": (PLANE, both("direction", "AB AP") + ";distance A P"),
    "azimuth and distance": (PLANE, "azimuth P A; distance A P"),
    "intersection": (PLANE, both("direction", "AB AP BA BP")),
    "intersection by angles": (PLANE, "angle A B P; angle B P A"),
    "side intersection": (PLANE, both("direction", "AB AP PA PC")),
    "resection": (PLANE, both("direction", "PA PB PC")),
    "resection by angles": (PLANE, "angle P A B; angle P C B"),
    "trilateration": (PLANE, both("distance", "AP BP CP")),
    "free station": (PLANE, both("direction distance", "PA PB PQ")),
    "free station with one distance": (PLANE, both("direction", "PA PB") + ";distance P A"),
    "traverse with no orientation": (
        PLANE,
        both("direction", "PA PQ QP QR RQ RC") + ";" + both("distance", "AP PQ QR RC"),
    ),
    "traverse oriented on a far point": (
        PLANE,
        both("direction", "PA PQ QP QR QC") + ";" + both("distance", "AP PQ QR"),
    ),
    "Hansen's problem": (PLANE, both("direction", "PA PB PQ QA QB QP")),
    "Marek's problem": (PLANE | {"D": (1000, 800)}, both("direction", "PA PC PQ QB QD QP")),
    "mirror settled by a later point": (PLANE, both("distance", "AP BP BQ CQ PQ")),
    "triangle hung on distances": (
        PLANE | {"D": (1000, 800)},
        both("distance", "PQ QR RP AP BQ CR DQ AR"),
    ),
    "spatial polar point": (SPACE, both("direction", "AB AP") + ";slope A P; zenith A P"),
    "spatial intersection": (SPACE, both("direction", "AB AP BA BP") + ";zenith P B"),
    "spatial free station": (SPACE, both("direction slope zenith", "PA PB PQ")),
    "spatial trilateration": (SPACE | {"D": (1000, 800, 700)}, both("slope", "AP BP CP DP")),
    "slopes and levelling": (SPACE, both("slope", "AP BP CP") + ";rise A P"),
}


@pytest.mark.parametrize("case", CASES)
def test_classical_constructions(case):
    truth, plan = CASES[case]
    result = survey(truth, "ABCD", plan).solve()
    assert errors(result, {name: truth[name] for name in result.points}) < 0.1


@pytest.mark.parametrize(
    ("truth", "plan"),
    [
        (PLANE, both("distance", "AP BP")),
        (SPACE, both("slope", "AP BP CP")),
        (PLANE, both("distance", "AP BP AQ BQ PQ")),
    ],
)
def test_a_mirror_image_is_reported_and_rough_coordinates_settle_it(truth, plan):
    with pytest.raises(AmbiguityError, match="rough coordinates") as caught:
        survey(truth, "ABC", plan).solve()
    assert "P" in caught.value.points
    result = survey(truth, "ABC", plan, given="P").solve()
    assert errors(result, {name: truth[name] for name in result.points}) < 0.1


def bare(network, fixed, **options):
    points = [
        Point(name, *network.truth[name], fixed="xyz"[: len(network.truth[name])]) for name in fixed
    ]
    return Adjustment(points, observations(network.rows), **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("kinds", "neighbours"),
    [
        (("direction", "distance"), 4),
        (("direction",), 7),
        (("distance",), 10),
        (("direction", "slope", "zenith"), 4),
    ],
)
def test_large_networks_are_fitted_onto_far_control(kinds, neighbours, seed):
    network, fixed = grid(400, seed, kinds, neighbours), ("P3", "P217", "P380")
    expected = adjustment(network, fixed).solve()
    assert bare(network, fixed).solve().omega == pytest.approx(expected.omega)


@pytest.mark.parametrize(
    "kinds",
    [
        ("direction", "distance"),
        ("distance",),
        ("direction",),
        ("rise",),
        ("direction", "slope", "zenith"),
    ],
)
def test_a_free_network_needs_no_coordinates_at_all(kinds):
    network = grid(16, kinds=kinds, neighbours=8)
    expected = adjustment(network, fixed=(), datum="free").solve()
    assert bare(network, (), datum="free").solve().omega == pytest.approx(expected.omega)


@pytest.mark.parametrize("seed", range(20))
def test_one_blunder_does_not_derail_it(seed):
    network = grid(36, seed)
    row = int(np.random.default_rng(seed).integers(40 if seed % 2 else len(network.rows)))
    kind, ids, value, sigma = network.rows[row]
    network.rows[row] = (
        kind,
        ids,
        value + (np.pi / (1 + seed % 3) if kind == "direction" else 1000),
        sigma,
    )
    result = bare(network, ("P0", "P1", "P35")).solve(reject_outliers=True)
    assert result.observations[row].excluded
    assert sum(record.excluded for record in result.observations) <= 2
    assert errors(result, network.truth) < 0.03


@pytest.mark.parametrize("extra", ["", ";direction P Q; direction P A"])
def test_points_that_start_on_top_of_each_other(extra):
    truth = PLANE | {"Q": (310.4, 260.3)}
    rows = observations(measure(truth, both("distance", "AP BP AQ BQ PQ") + extra))
    points = [Point(name, *truth[name], fixed="xy") for name in "AB"] + [
        Point(name, 310, 260) for name in "PQ"
    ]
    assert errors(Adjustment(points, rows).solve(), {name: truth[name] for name in "PQ"}) < 0.02


def test_a_start_on_the_wrong_side_does_not_end_in_a_false_minimum():
    problem = survey(PLANE | {"C": (450, -60)}, "ABC", both("distance", "AP BP CP"))
    result = attrs.evolve(problem, points=[problem.points, Point("P", 330, -250)]).solve()
    assert errors(result, {"P": PLANE["P"]}) < 0.02
    assert any("starting coordinates" in warning for warning in result.warnings)
