"""Survey networks against a dense adjustment, and the invariants that every result must keep."""

import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats
from simulation import adjustment, column, grid, in_axes, linearised, observations

from ausgleich import Adjustment, InputError, Observation, Observations, Point, Points
from ausgleich.frames.plane import AXES
from ausgleich.models import Coordinate, Distance, HeightDifference, Vector

SPATIAL = ("direction", "slope", "zenith")
few = settings(max_examples=12)


def test_the_example_of_the_contract():
    result = Adjustment(
        points=[Point("A", z=100.0, fixed="z"), Point("B")],
        observations=[
            Observation(HeightDifference("A", "B"), 1.234, sigma=0.001),
            Observation(HeightDifference("B", "A"), -1.236, sigma=0.001),
        ],
    ).solve()
    assert result.points["B"].z == pytest.approx(101.235, abs=1e-12)
    assert result.points["B"].sigma_z == pytest.approx(0.001)
    assert_allclose(result.residuals, [0.001, 0.001])
    assert (result.names, result.dof, result.sigma0) == (("B.z",), 1, pytest.approx(2**0.5))
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        result.settings = None


@pytest.mark.parametrize(
    ("count", "kinds"), [(6, SPATIAL), (70, ("direction", "distance")), (45, SPATIAL)]
)
def test_every_statistic_equals_the_dense_one(count, kinds):
    network = grid(count, kinds=kinds)
    result = adjustment(network).solve()
    design, residuals = linearised(result, network.rows)
    sigma = np.array([row[3] for row in network.rows])
    cofactors = np.linalg.inv(design.T @ (design / sigma[:, None] ** 2))
    gain = cofactors @ design.T / sigma**2
    redundancy = 1 - np.diag(design @ gain)
    sigma0 = np.sqrt(np.sum((residuals / sigma) ** 2) / (len(sigma) - design.shape[1]))
    assert_allclose(gain @ residuals, 0, atol=1e-8)
    assert_allclose(result.residuals, residuals, atol=1e-10)
    assert result.sigma0 == pytest.approx(sigma0)
    assert_allclose(result.covariance(), sigma0**2 * cofactors, rtol=1e-5, atol=1e-13)
    assert_allclose(result.sensitivity(), gain, atol=1e-4)
    mdb = 4.13215 * sigma / np.sqrt(redundancy)
    expected = {
        "redundancy": redundancy,
        "w": residuals / sigma / np.sqrt(redundancy),
        "tau": residuals / sigma / np.sqrt(redundancy) / sigma0,
        "blunder": -residuals / redundancy,
        "mdb": mdb,
        "sigma_adjusted": sigma0 * sigma * np.sqrt(1 - redundancy),
        "bias_to_noise": 4.13215 * np.sqrt(np.maximum(1 - redundancy, 0) / redundancy),
    }
    for name, values in expected.items():
        assert_allclose(column(result, name), values, rtol=1e-4, atol=1e-6, err_msg=name)
    own = [i for i, name in enumerate(result.names) if name[:-2] in network.rows[-1][1]]
    assert result.observations[-1].mdb_shift == pytest.approx(
        np.abs(gain[own, -1]).max() * mdb[-1], rel=1e-4
    )
    test = result.global_test
    bounds = np.sqrt(stats.chi2.ppf([0.025, 0.975], result.dof) / result.dof)
    assert_allclose([test.lower, test.upper], bounds)


def test_ellipses_are_the_eigenvalues_of_the_covariance():
    result = adjustment(grid(60, kinds=SPATIAL), fixed=(), datum="free").solve()
    block = result.covariance(["P7.x", "P7.y", "P7.z"])
    values, vectors = np.linalg.eigh(block[:2, :2])
    ellipse, ellipsoid = result.points["P7"].ellipse, result.points["P7"].ellipsoid
    assert_allclose([ellipse.minor, ellipse.major], np.sqrt(values))
    assert ellipse.azimuth == pytest.approx(np.arctan2(*vectors[:, 1]) % np.pi)
    axes = [ellipsoid.minor, ellipsoid.intermediate, ellipsoid.major]
    assert_allclose(axes, np.sqrt(np.linalg.eigvalsh(block)))
    relative = result.table("relative_ellipses")
    ends = relative["from"][9], relative["to"][9]
    difference = result.propagate(
        lambda x: [x[f"{ends[1]}.{a}"] - x[f"{ends[0]}.{a}"] for a in "xy"]
    )
    expected = np.sqrt(np.linalg.eigvalsh(difference.covariance))
    assert_allclose([relative["ellipse_minor"][9], relative["ellipse_major"][9]], expected)


@few
@given(st.integers(0, 99), st.sampled_from([8, 60]), st.booleans())
def test_the_order_of_points_and_rows_does_not_matter(seed, count, free):
    network, random = grid(count, seed), np.random.default_rng(seed)
    options = {"fixed": (), "datum": "free"} if free else {}
    first = adjustment(network, **options).solve()
    order = random.permutation(len(network.rows))
    network.rough = {name: network.rough[name] for name in random.permutation(list(network.rough))}
    second = adjustment(network, rows=[network.rows[i] for i in order], **options).solve()
    assert_allclose(second.residuals, first.residuals[order], atol=1e-9)
    for name, point in first.points.items():
        other = second.points[name]
        assert_allclose(
            [other.x, other.y, other.sigma_x], [point.x, point.y, point.sigma_x], atol=1e-9
        )
    assert column(first, "redundancy").sum() == pytest.approx(first.dof)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("axes", AXES)
def test_axes_sense_and_origin_do_not_matter(axes, sense):
    network = grid(9, kinds=(*SPATIAL, "azimuth"))
    origin = np.array([4e5, 5.6e6, 300.0])
    first = adjustment(network).solve()
    second = adjustment(network, axes=axes, sense=sense, origin=origin).solve()
    assert_allclose(np.abs(second.residuals), np.abs(first.residuals), atol=1e-8)
    one, other = first.points["P5"], second.points["P5"]
    expected = in_axes(np.add(origin, [one.x, one.y, one.z]), axes)
    assert_allclose([other.x, other.y, other.z], expected, rtol=0, atol=1e-8)
    assert_allclose(attrs.astuple(other.ellipse), attrs.astuple(one.ellipse), rtol=1e-5)


@few
@given(st.integers(0, 99), st.sampled_from([7, 60]))
def test_residuals_do_not_depend_on_the_minimal_datum(seed, count):
    network = grid(count, seed)
    results = [
        adjustment(network, fixed={"P0": "xy", "P2": "x"}).solve(),
        adjustment(network, fixed={"P3": "xy"}, datum="free").solve(),
        adjustment(network, fixed=(), datum="free").solve(),
        adjustment(network, fixed=(), datum=["P1", "P4", "P6"]).solve(),
    ]
    assert [result.summary.defect for result in results] == [0, 1, 3, 3]
    for result in results[1:]:
        assert_allclose(result.residuals, results[0].residuals, atol=1e-9)
        assert_allclose(column(result, "redundancy"), column(results[0], "redundancy"), atol=1e-7)


@pytest.mark.parametrize("count", [7, 60])
@pytest.mark.parametrize(
    ("kinds", "defect"),
    [
        (("rise",), 1),
        (("direction",), 4),
        (("azimuth", "distance"), 2),
        (("direction", "rise"), 5),
        (("direction", "zenith"), 5),
        (SPATIAL, 4),
        (("slope",), 6),
    ],
)
def test_a_free_datum_has_the_least_norm(count, kinds, defect):
    network = grid(count, kinds=kinds, neighbours=8)
    result = adjustment(network, fixed=(), datum="free").solve(variance_factor="apriori")
    assert result.summary.defect == defect
    design = linearised(result, network.rows)[0] / np.array([[row[3]] for row in network.rows])
    coordinates = [i for i, name in enumerate(result.names) if "orientation" not in name]
    scale = np.linalg.norm(design, axis=0)
    null = (np.linalg.svd(design / scale)[2][-defect:] / scale).T
    start = [
        network.rough[result.names[i][:-2]]["xyz".index(result.names[i][-1])] for i in coordinates
    ]
    conditions = np.zeros_like(null)
    conditions[coordinates] = linalg.orth(null[coordinates])
    assert_allclose(conditions[coordinates].T @ (result.values[coordinates] - start), 0, atol=1e-6)
    bordered = np.block(
        [[design.T @ design, conditions], [conditions.T, np.zeros((defect, defect))]]
    )
    expected = np.linalg.inv(bordered)[:-defect, :-defect]
    assert_allclose(result.covariance(), expected, rtol=1e-4, atol=1e-5 * expected.max())


@pytest.mark.parametrize("kinds", [("direction", "distance"), ("direction",), SPATIAL, ("rise",)])
def test_changing_the_datum_equals_solving_again(kinds):
    network = grid(40, kinds=kinds)
    network.rough["P2"] += 0.8
    chosen = ["P2", "P3", "P9"]
    moved = adjustment(network, fixed=(), datum="free").solve().with_datum(chosen)
    solved = adjustment(network, fixed=(), datum=chosen).solve()
    assert_allclose(moved.values, solved.values, rtol=0, atol=1e-7)
    expected = solved.covariance()
    assert_allclose(moved.covariance(), expected, atol=1e-6 * expected.max())
    assert moved.points["P30"].sigma_z == pytest.approx(solved.points["P30"].sigma_z)
    with pytest.raises(InputError, match="only a free adjustment"):
        adjustment(network).solve().with_datum(chosen)


def test_no_redundancy_is_a_valid_case():
    result = Adjustment(
        [Point("A", z=1, fixed="z")], [Observation(HeightDifference("A", "B"), 2, 0.003)]
    ).solve()
    assert (result.dof, result.sigma0, result.global_test) == (0, None, None)
    assert result.summary.variance_factor == "apriori"
    assert result.points["B"].sigma_z == pytest.approx(0.003)
    assert (result.observations[0].redundancy, result.observations[0].w) == (0, None)


def test_weighted_control_is_a_weighted_mean():
    result = Adjustment(
        [Point("A", z=10.0, sigma=0.01), Point("B", z=12.0, sigma=0.02)],
        [Observation(HeightDifference("A", "B"), 2.06, "10 mm + 10 mm", repeats=4)],
    ).solve(variance_factor="apriori")
    assert result.points["A"].z == pytest.approx(10 - 0.06 / 6)
    assert result.points["A"].sigma_z == pytest.approx(0.01 * (5 / 6) ** 0.5)


@pytest.mark.parametrize(("count", "size"), [(4, 12), (70, 12), (90, 270)])
def test_correlated_vectors_have_the_right_tests(count, size):
    random = np.random.default_rng(1)
    truth = random.normal(4e6, 1e4, (count, 3))
    starts, ends = np.tile(np.arange(count), 2), np.r_[1 : count + 1, 2 : count + 2] % count
    roots = random.normal(0, 0.003, (6 * count // size, size, size))
    covariance = linalg.block_diag(*(root @ root.T + 1e-6 * np.eye(size) for root in roots))
    values = (truth[ends] - truth[starts]).ravel() + np.linalg.cholesky(
        covariance
    ) @ random.standard_normal(6 * count)
    columns = {"from": starts, "to": ends, "value": values.reshape(-1, 3)}
    group = Observations.from_columns(Vector, columns, covariance=covariance)
    result = Adjustment([Point("0", *truth[0], fixed="xyz")], group).solve()
    design = np.kron(np.eye(count)[ends] - np.eye(count)[starts], np.eye(3))[:, 3:]
    weights = np.linalg.inv(covariance)
    residual_cofactors = covariance - design @ np.linalg.inv(design.T @ weights @ design) @ design.T
    pull, information = weights @ result.residuals, weights @ residual_cofactors @ weights
    assert_allclose(design.T @ pull, 0, atol=1e-3)
    assert_allclose(column(result, "redundancy"), np.diag(residual_cofactors @ weights), atol=1e-9)
    assert_allclose(column(result, "w"), pull / np.sqrt(np.diag(information)), atol=1e-7)
    joint, own = result.observations[4].joint_test, slice(3, 6)
    assert joint.statistic == pytest.approx(
        pull[own] @ np.linalg.solve(information[own, own], pull[own])
    )
    assert joint.p_value == pytest.approx(stats.chi2.sf(joint.statistic, 3))


@pytest.mark.parametrize("count", [6, 60])
def test_an_exact_distance_holds_exactly_and_gives_the_scale(count):
    network = grid(count, kinds=("direction",))
    base = adjustment(network, fixed=(), datum="free")
    length = np.linalg.norm(network.truth["P0"] - network.truth["P5"])
    exact = Observation(Distance("P0", "P5"), length, exact=True)
    result = attrs.evolve(
        base, observations=[base.observations, exact, exact], derived={"d": "distance(P0, P5)"}
    ).solve()
    assert (result.summary.defect, result.summary.constraints) == (3, 1)
    assert result.derived["d"].value == pytest.approx(length, abs=1e-10)
    assert result.derived["d"].sigma < 1e-8
    assert result.omega == pytest.approx(base.solve().omega)
    assert column(result, "redundancy").sum() == pytest.approx(result.dof)


def test_starts_that_are_far_off_still_converge():
    network = grid(25)
    expected = adjustment(network).solve()
    random = np.random.default_rng(3)
    network.rough = {
        name: place + random.normal(0, 400, 2) for name, place in network.rough.items()
    }
    assert_allclose(adjustment(network).solve().values, expected.values, atol=1e-7)


def test_data_frames_go_in_and_come_out():
    pandas = pytest.importorskip("pandas")
    points = pandas.DataFrame({"id": ["A", "B"], "z": [5.0, np.nan], "fixed": ["z", None]})
    rows = pandas.DataFrame({"from": ["A", "A"], "to": ["B", "B"], "value": [1.0, 1.2]})
    group = Observations.from_columns(HeightDifference, rows, sigma="2 mm")
    seen = pandas.DataFrame({"point": ["B"], "z": [6.1], "sigma": [0.1]})
    result = Adjustment(
        Points.from_columns(points), [group, Observations.from_columns(Coordinate, seen)]
    ).solve()
    assert pandas.DataFrame(result.table("points")).set_index("id").z["B"] == pytest.approx(6.1)
    assert list(pandas.DataFrame(result.table("observations")).point_2[:2]) == ["B", "B"]


def test_adjustments_and_results_pickle_and_solving_changes_nothing():
    problem = adjustment(grid(60), derived={"d": "distance(P3, P9)"})
    messages = []
    result = problem.solve(progress=messages.append)
    assert "iteration 1" in messages
    expected = result.to_dict()
    assert pickle.loads(pickle.dumps(result)).to_dict() == expected
    assert pickle.loads(pickle.dumps(problem)).solve().to_dict() == expected


def test_each_group_of_directions_has_its_own_orientation():
    network = grid(5)
    base = adjustment(network)
    turned = [(k, ids, value + 1, s) for k, ids, value, s in network.rows if k == "direction"]
    both = attrs.evolve(base, observations=[base.observations, Observations(observations(turned))])
    parameters = both.solve().parameters
    turn = parameters["P0.orientation.1"].value - parameters["P0.orientation.2"].value
    assert turn % (2 * np.pi) == pytest.approx(1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: [Observation(Distance("A", "B"), 1.0)], "no sigma"),
        (lambda: [Observation(Distance("A", "B"), 1.0, 0.0)], "sigma is 0"),
        (lambda: [Observation(Distance("A", "B"), np.nan, 1.0)], "finite"),
        (lambda: [Observation(Distance("A", "A"), 1.0, 1.0)], "twice"),
        (lambda: [Observation(Vector("A", "B"), 1.0, 1.0)], "needs 3"),
        (
            lambda: [Observation(Vector("A", "B"), [1, 2, 3], covariance=np.ones((3, 3)))],
            "definite",
        ),
        (list, "nothing to adjust"),
    ],
)
def test_bad_observations_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        Adjustment([Point("A", 0, 0, fixed="xy")], make()).solve()
