"""Users' models, their derivatives, and the built-in ones that estimate an instrument's errors."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from simulation import adjustment, grid

from ausgleich import (
    Adjustment,
    Ellipsoid,
    Model,
    ModelError,
    Observation,
    Plane,
    Point,
    check_jacobian,
    constant,
    models,
    parameter,
    point,
)
from ausgleich.evaluation import Call
from ausgleich.model import signature_of

RECEIVER = np.array([4194423.0, 1162702.0, 4647245.0])


@attrs.frozen
class Pseudorange(Model):
    receiver: str = point("xyz")
    satellite: str = point("xyz")
    clock: str = parameter()

    @staticmethod
    def predict(receiver, satellite, clock):
        return np.linalg.norm(satellite - receiver, axis=1) + clock


@pytest.mark.parametrize("start", [[], [Point("R", 0, 0, 0)]])
@pytest.mark.parametrize("count", [5, 7])
def test_the_pseudorange_of_the_contract(start, count):
    sights = RECEIVER / 6.4e6 + np.random.default_rng(0).normal(0, 0.5, (count, 3))
    sights /= np.linalg.norm(sights, axis=1, keepdims=True)
    ranges = np.linspace(2.0e7, 2.4e7, count)
    points = [
        Point(f"G{n}", *place, fixed="xyz")
        for n, place in enumerate(RECEIVER + ranges[:, None] * sights)
    ]
    rows = [
        Observation(Pseudorange("R", f"G{n}", "dt"), length + 300, 2.0)
        for n, length in enumerate(ranges)
    ]
    result = Adjustment(points + start, rows).solve(variance_factor="apriori")
    assert_allclose(result.values, [*RECEIVER, 300], rtol=0, atol=1e-5)
    design = np.c_[-sights, np.ones(count)] / 2
    assert_allclose(result.covariance(), np.linalg.inv(design.T @ design), rtol=1e-7)


def bearing(line):
    return np.arctan2(line[:, 0], line[:, 1])


def bearing_slopes(line):
    return (
        np.c_[line[:, 1], -line[:, 0], 0 * line[:, 2]] / np.sum(line[:, :2] ** 2, axis=1)[:, None]
    )


def unit(line):
    return line / np.linalg.norm(line, axis=1, keepdims=True)


def written_in_place(line):
    total = np.zeros(len(line))
    for axis in range(3):
        total += line[:, axis] ** 2
    return np.sqrt(total)


def scaled_through_views(line):
    for part in line.T:
        part *= 2
    return np.linalg.norm(line, axis=1) / 2


STYLES = {
    "views": (scaled_through_views, unit),
    "norm": (lambda line: np.linalg.norm(line, axis=-1), unit),
    "hypot": (lambda line: np.hypot(np.hypot(*line.T[:2]), line[..., 2]), unit),
    "einsum": (lambda line: np.sqrt(np.einsum("ij,ij->i", line, line)), unit),
    "stack": (
        lambda line: np.sum(np.stack([line[:, 0], line[:, 1], line[:, 2]]) ** 2, 0) ** 0.5,
        unit,
    ),
    "converted": (lambda line: np.linalg.norm(np.asarray(line, dtype=float), axis=1), unit),
    "in place": (written_in_place, unit),
    "scipy": (lambda line: special.cbrt(np.linalg.norm(line, axis=1) ** 3), unit),
    "angle": (lambda line: bearing(line) % (2 * np.pi), bearing_slopes),
    "angle by where": (
        lambda line: np.where(bearing(line) < 0, bearing(line) + 2 * np.pi, bearing(line)),
        bearing_slopes,
    ),
    "angle converted": (lambda line: bearing(np.array(line)) % (2 * np.pi), bearing_slopes),
}


@pytest.mark.parametrize("style", STYLES)
def test_derivatives_that_are_left_out_are_right_to_seven_digits(style):
    function, slopes = STYLES[style]

    @attrs.frozen
    class Styled(Model):
        start: str = point()
        end: str = point()
        quantity = "angle" if "angle" in style else "length"

        @staticmethod
        def predict(start, end):
            return function(end - start)

    lines = np.array(
        [[0.3, 0.2, 0.1], [0, 5, 1], [1e-9, -40, 2], [700, 900, -20], [1.2e7, -9e6, 1.4e7]]
    )
    variables = {"start": np.tile(RECEIVER, (5, 1)), "end": RECEIVER + lines}
    call = Call(signature_of(Styled), Plane(), {}, {})
    found = call.differentiate(variables, call.predict(variables))
    expected = slopes(variables["end"] - variables["start"])
    sizes = np.linalg.norm(expected, axis=1, keepdims=True)
    assert_allclose(
        found.slopes[:, 0] / sizes, np.c_[-expected, expected] / sizes, rtol=0, atol=1e-7
    )
    assert found.exact == (
        style not in ("views", "converted", "in place", "scipy", "angle converted")
    )


SPECIAL = {
    "Coordinate": models.Coordinate("A"),
    "Linear": models.Linear({"k": 2, "A.x": -1}),
    "Expression": models.Expression("exp(-k*t) * (A.z - B.z)**2", {"t": 3}),
}


@pytest.mark.parametrize("name", models.__all__)
def test_every_built_in_model_passes_the_checker(name):
    kind = getattr(models, name)
    if name not in SPECIAL:
        ids = iter("ABC")
        given = {
            "point": lambda: next(ids),
            "parameter": lambda: "k",
            "constant": lambda: 1.5,
            "label": str,
        }
        model = kind(**{field.name: given[field.kind]() for field in signature_of(kind).fields})
    offsets = np.array([[0, 0, 0], [310, -120, 45], [-80, 260, 130]])
    geoid = {"A": (45, 2e-5, -1e-5), "B": (45.1, 3e-5, 1e-5), "C": (44.9, 0, 2e-5)}
    frames = [(Ellipsoid(geoid=geoid), RECEIVER)]
    if "geodetic" not in kind.__module__:
        frames += [(Plane("sw"), 1e6), (Plane(curvature=True, refraction=0.13), 100.0)]
    for frame, origin in frames:
        points = [
            Point(point_id, *place) for point_id, place in zip("ABC", origin + offsets, strict=True)
        ]
        check = check_jacobian(SPECIAL.get(name) or model, points, {"k": 0.1}, frame=frame)
        assert check.passed, (frame, check)


@pytest.mark.parametrize(("sign", "passed"), [(-1, True), (1, False)])
def test_the_checker_finds_a_wrong_sign(sign, passed):
    @attrs.frozen
    class ByHand(Pseudorange):
        @staticmethod
        def jacobian(receiver, satellite):
            return sign * unit(satellite - receiver), unit(satellite - receiver), 1.0

    check = check_jacobian(
        ByHand("R", "G", "dt"), [Point("R", *RECEIVER), Point("G", 2e7, 1e7, 1e7)], {"dt": 0}
    )
    assert check.passed == passed
    assert check.errors["receiver"] == pytest.approx(1 + sign, abs=1e-7)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda k, t: np.zeros((len(t), 2)), r"Broken.predict returned .* \(3, 2\)"),
        (lambda k, t: k + np.sqrt(t), r"Broken.predict returned NaN .* row 2"),
        (lambda k, t: k / 0 if t > 0 else k, "Broken.predict raised ValueError"),
    ],
)
def test_a_faulty_predict_is_reported_with_its_class(function, words):
    @attrs.frozen
    class Broken(Model):
        k: str = parameter()
        t: float = constant()
        predict = staticmethod(function)

    with pytest.raises(ModelError, match=words):
        Adjustment([], [Observation(Broken("k", t), 1, 1) for t in (1, -1, 2)]).solve()


def test_a_users_model_gets_the_datum_and_the_statistics():
    @attrs.frozen
    class Tape(Model):
        start: str = point("xy")
        end: str = point("xy")

        @staticmethod
        def predict(start, end):
            return np.hypot(*np.asarray(end - start).T)

    network = grid(90, kinds=("distance",), neighbours=7)
    built_in = adjustment(network, fixed=(), datum="free")
    rows = [Observation(Tape(*ids), value, sigma) for _, ids, value, sigma in network.rows]
    result, expected = attrs.evolve(built_in, observations=rows).solve(), built_in.solve()
    assert result.summary.defect == 3
    assert_allclose(result.values, expected.values, atol=1e-8)
    assert_allclose(
        result.table("points")["sigma_x"], expected.table("points")["sigma_x"], rtol=1e-6
    )


def test_scale_factor_and_additive_constant_are_recovered():
    network = grid(50, kinds=("distance",), neighbours=8)
    rows = [
        Observation(models.ScaledDistance(*ids, "scale", "constant"), 1.00005 * value + 0.03, sigma)
        for _, ids, value, sigma in network.rows
    ]
    result = attrs.evolve(adjustment(network, fixed=("P0", "P7", "P49")), observations=rows).solve()
    for name, truth in (("scale", 5e-5), ("constant", 0.03)):
        assert (
            abs(result.parameters[name].value - truth)
            < 3 * result.parameters[name].sigma
            < truth / 5
        )


def sight_over_a_sphere(arc, low, high, k, radius=6371000.0):
    angle = arc / radius
    across, up = (radius + high) * np.sin(angle), (radius + high) * np.cos(angle) - radius - low
    return np.arctan2(across, up) - k * angle / 2, np.hypot(across, up)


def test_reciprocal_zenith_angles_give_the_refraction():
    ground = 3000 * (1 + 150 / 6371000)
    points = [Point("A", 0, 0, 100, fixed="xyz"), Point("B", 0, ground, fixed="xy")]
    rows = [
        Observation(
            models.RefractedZenithAngle(*ids, "k"),
            sight_over_a_sphere(3000, *heights, 0.2)[0],
            1e-5,
        )
        for ids, heights in (("AB", (100, 200)), ("BA", (200, 100)))
    ]
    result = Adjustment(points, rows).solve()
    assert result.points["B"].z == pytest.approx(200, abs=1e-4)
    assert result.parameters["k"].value == pytest.approx(0.2, abs=1e-4)


def test_curvature_and_the_grid_are_off_unless_asked_for():
    zenith, slope = sight_over_a_sphere(3000, 500, 620, 0.13)
    rows = [
        Observation(models.ZenithAngle("A", "B"), zenith, 1e-5),
        Observation(models.SlopeDistance("A", "B"), slope, 0.002),
    ]
    points = [Point("A", 0, 0, 500, fixed="xyz"), Point("B", 0, 2990, 600, fixed="x")]
    flat = Adjustment(points, rows).solve().points["B"]
    assert_allclose([flat.y, flat.z], [slope * np.sin(zenith), 500 + slope * np.cos(zenith)])
    frame = Plane(curvature=True, refraction=0.13, grid_scale=0.9996)
    curved = Adjustment(points, rows, frame=frame).solve().points["B"]
    assert_allclose([curved.y, curved.z], [3000 * 0.9996, 620], rtol=0, atol=1e-4)
