"""Each remedy that an error offers is followed, and must lead to a result."""

import re

import attrs
import numpy as np
import pytest
from simulation import adjustment, grid, measure, observations

from ausgleich import (
    Adjustment,
    ConvergenceError,
    InputError,
    Observation,
    Parameter,
    Point,
    UndeterminedError,
)
from ausgleich.models import Direction, Expression, Linear

EXTRA = {"X": (-300, 100, 5), "Y": (-420, 310, 40), "Z": (-150, 330, 20)}
SPOTS = [
    "distance P3 X",
    "direction P3 X",
    "zenith P3 X",
    "slope P3 X",
    "direction P3 X; zenith P3 X",
    "distance P3 X; distance P3 Y; distance X Y",
    "distance X Y; distance Y Z; distance Z X",
    "distance P3 X; distance X Y; distance Y P4",
    "direction P3 X; direction P3 Y; slope X Y; zenith X Y",
    "direction P3 X; distance P3 X; direction P3 Y; distance P3 Y; rise X Y",
    "rise X Y; rise Y Z",
]
KINDS = {"slope distance": "slope", "height difference": "rise"}


def refusal(problem, **options):
    with pytest.raises(UndeterminedError) as caught:
        problem.solve(**options)
    return str(caught.value)


def advised_observations(message):
    pairs = re.findall(r"the (distance|slope distance|height difference) (\w+) → (\w+)", message)
    angles = re.findall(r"the (angle) at (\w+) from (\w+) to (\w+)", message)
    return ";".join(" ".join([KINDS.get(kind, kind), *ids]) for kind, *ids in pairs + angles)


@pytest.mark.parametrize("datum", ["fixed", "free"])
@pytest.mark.parametrize("spot", SPOTS)
def test_advice_on_loose_points(spot, datum):
    network = grid(6, kinds=("direction", "slope", "zenith"))
    truth = network.truth | EXTRA

    def problem(more="", held=()):
        fixed = dict.fromkeys(("P0", "P1") if datum == "fixed" else (), "xyz")
        for what, name in held:
            fixed[name] = fixed.get(name, "") + ("xy" if what == "position" else "z")
        points = [Point(k, *at, fixed="".join(sorted(fixed.get(k, "")))) for k, at in truth.items()]
        rows = measure(truth, f"{network.plan}; {spot}; {more}")
        return Adjustment(points, observations(rows), datum=datum)

    message = refusal(problem())
    assert "tilt" not in message
    assert problem(advised_observations(message)).solve().sigma0 < 2
    assert problem().solve(skip_undetermined=True).sigma0 < 2
    held = re.findall(r"the (position|height) of (\w+)", message)
    assert bool(held) == (datum == "fixed")
    if held:
        assert problem(held=held).solve().sigma0 < 2


@pytest.mark.parametrize("kinds", [("direction",), ("slope",)])
def test_advice_keeps_a_free_network_free(kinds):
    network = grid(7, kinds=kinds, neighbours=6)
    place = EXTRA["X"][: len(network.truth["P0"])]
    network.truth["X"] = network.rough["X"] = np.array(place, dtype=float)

    def problem(more=""):
        rows = measure(network.truth, f"{network.plan}; {kinds[0]} P3 X; {more}")
        return adjustment(network, (), rows=rows, datum="free")

    assert problem(advised_observations(refusal(problem()))).solve().sigma0 < 2


@pytest.mark.parametrize(
    ("kinds", "fixed", "words", "cure", "more"),
    [
        (("direction", "distance"), ["P0"], "fix a second point", ["P0", "P5"], ""),
        (("direction", "distance"), ["P0"], "observe an azimuth", ["P0"], "azimuth P1 P2"),
        (("azimuth",), ["P0"], "measure a distance", ["P0"], "distance P1 P2"),
        (("azimuth", "distance"), [], "fix a point's position", ["P0"], ""),
        (("rise",), [], "fix a height", {"P0": "z"}, ""),
        (("slope",), ["P0", "P1"], "fix more heights", {"P0": "xyz", "P1": "xyz", "P6": "z"}, ""),
        (("slope",), ["P0", "P1"], "observe zenith angles", ["P0", "P1"], "zenith P0 P6"),
    ],
)
def test_advice_on_a_missing_datum(kinds, fixed, words, cure, more):
    network = grid(7, kinds=kinds, neighbours=6)
    message = refusal(adjustment(network, fixed))
    assert words in message
    assert "skip" not in message
    assert adjustment(network, fixed, datum="free").solve().sigma0 < 2
    rows = measure(network.truth, f"{network.plan}; {more}")
    assert adjustment(network, cure, rows=rows).solve().sigma0 < 2


def test_a_loose_point_is_named_beside_a_missing_datum():
    network = grid(7)
    network.truth["X"] = network.rough["X"] = np.array([-300.0, 100.0])

    def problem(more="", **options):
        rows = measure(network.truth, f"{network.plan}; distance P3 X; {more}")
        return adjustment(network, (), rows=rows, **options)

    message = refusal(problem())
    assert "the datum is missing" in message
    assert problem(advised_observations(message), datum="free").solve().sigma0 < 2


def test_advice_on_parameters():
    rows = [Observation(Linear(terms), 1.0, 0.1) for terms in ({"a": 1, "b": 1, "c": 1}, {"d": 1})]
    problem = Adjustment([], rows)
    message = refusal(problem)
    names = re.search(r"give (.*) a value", message)[1].split(" and ")
    for option in ({"fixed": True}, {"sigma": 1.0}):
        given = [Parameter(name, 0.0, **option) for name in names]
        assert Adjustment([], rows, parameters=given).solve().dof == 0
    assert attrs.evolve(problem, datum="free").solve().parameters["a"].value == pytest.approx(1 / 3)


def test_advice_on_too_few_iterations():
    with pytest.raises(ConvergenceError, match="raise `max_iterations`"):
        adjustment(grid(6)).solve(max_iterations=1)
    assert adjustment(grid(6)).solve(max_iterations=9).sigma0 < 2


@pytest.mark.parametrize("datum", ["fixed", "free"])
@pytest.mark.parametrize(("degree", "step"), [(2, 30.0), (2, 0.5), (3, 3600.0)])
def test_a_polynomial_in_unix_time_is_told_to_centre_it(degree, step, datum):
    times = 1.6e9 + step * np.arange(25)
    values = np.cos(np.arange(25) / 9)
    formula = "a + b*t + c*t**2" + " + d*t**3" * (degree == 3)

    def problem(origin):
        rows = [
            Observation(Expression(formula, {"t": time - origin}), value, 0.01)
            for time, value in zip(times, values, strict=True)
        ]
        return Adjustment([], rows, datum=datum)

    message = refusal(problem(0.0))
    assert "free" not in message
    origin = float(re.search(r"replace t by \(t - (\S+)\)", message)[1])
    expected, covariance = np.polyfit(times - origin, values, degree, cov=True)
    found = problem(origin).solve().parameters["abcd"[degree]]
    assert found.value == pytest.approx(expected[0], rel=1e-8)
    assert found.sigma == pytest.approx(np.sqrt(covariance[0, 0]), rel=1e-8)


def test_centring_is_not_offered_for_a_true_defect():
    rows = [Observation(Expression("a + b*t + c*t", {"t": 1e9 + t}), t, 0.1) for t in range(6)]
    assert "do not tell these parameters apart" in refusal(Adjustment([], rows))


def test_no_built_in_model_is_blamed():
    points = [Point("A", 1, 1, fixed="xy"), Point("B", 0, 0, fixed="xy"), Point("C", 1, 1)]
    rows = [Observation(Direction("A", end), 1.0, 1e-4) for end in "BC"]
    assert "C: it can move" in refusal(Adjustment(points, rows))
    rows = [Observation(Expression("log(a - 5)"), 1.0, 0.1)]
    with pytest.raises(InputError, match="give starting values for a") as caught:
        Adjustment([], rows, parameters=[Parameter("a", 1.0)]).solve()
    assert "predict" not in str(caught.value)
    found = Adjustment([], rows, parameters=[Parameter("a", 6.0)]).solve().parameters["a"]
    assert found.value == pytest.approx(5 + np.e)


def test_a_free_datum_beside_full_control_says_how_to_free_the_network():
    rows = [["A", "B", 1.0], ["B", "C", 2.0], ["C", "A", -3.003]]
    group = {"model": "height_difference", "sigma": "1 mm"}
    group["rows"] = [dict(zip(("from", "to", "value"), row, strict=True)) for row in rows]
    config = {"datum": "free", "observations": [group]}
    held = Adjustment.from_dict(config | {"points": {"A": {"z": 5, "fixed": "z"}}}).solve()
    assert any("remove `fixed` from A" in warning for warning in held.warnings)
    free = Adjustment.from_dict(config | {"points": {"A": {"z": 5}}}).solve()
    assert (free.summary.defect, free.warnings) == (1, ())
