"""Labels, names and units reach the values that they are meant for."""

import attrs
import numpy as np
import pandas as pd
import pytest

from ausgleich import (
    Adjustment,
    AusgleichWarning,
    Condition,
    InputError,
    Observation,
    Observations,
    fit_shape,
    measured,
    parameter,
)
from ausgleich.handles import contents
from ausgleich.models import Coordinate, Vector

TURNS = np.arange(8) * np.pi / 4
RING = np.column_stack([np.cos(TURNS), np.sin(TURNS)]) * (1 + 0.001 * np.cos(4 * TURNS))[:, None]
IDS = [f"P{number}" for number in range(8)]


@attrs.frozen
class OnLine(Condition):
    x: float = measured()
    y: float = measured()
    slope: str = parameter()

    @staticmethod
    def condition(x, y, slope):
        return slope * x - y


def solved(*observations, **top):
    config = {"observations": list(observations), "variance_factor": "apriori"}
    return Adjustment.from_dict(config | top).solve()


def codes(result):
    return [doubt.code for doubt in result.verdict.doubts]


def sigmas(result):
    return [row.sigma for row in result.observations if row.sigma]


@pytest.mark.parametrize(
    "sigma",
    [
        pd.DataFrame({"y": [0.003] * 8, "x": [0.002] * 8}),
        pd.DataFrame({"uy": [0.003] * 8, "ux": ["2 mm"] * 8}),
        pd.Series({"sigma_y": 0.003, "sigma_x": 0.002}),
        {"y": "3 mm", "x": 0.002},
        ["2 mm", "3 mm"],
    ],
)
def test_sigmas_go_by_their_labels(sigma):
    columns = {"x": RING[:, 0], "y": RING[:, 1], "slope": "b"}
    expected = pytest.approx([0.002, 0.003] * 8)
    assert contents(Observations.from_columns(OnLine, columns, sigma=sigma)).sigma == expected
    assert sigmas(fit_shape("circle", RING, sigma=sigma)) == expected
    if np.ndim(sigma) < 2:
        assert (
            contents(Observations([Observation(OnLine(1, 2, "b"), sigma=sigma)] * 8)).sigma
            == expected
        )


def test_a_share_is_that_of_each_measured_value():
    for sigma in ("1 %", ["1 %", "1 %"]):
        rows = Observations([Observation(OnLine(3, 4, "b"), sigma=sigma)])
        assert contents(rows).sigma == pytest.approx([0.03, 0.04])


def test_labels_of_vectors_and_coordinates():
    value, sigma = (
        pd.Series({"z": 3.0, "y": 2.0, "x": 1.0}),
        pd.Series({"sz": 6.0, "sx": 4, "sy": 5}),
    )
    matrix = pd.DataFrame(np.diag([36, 25, 16]), value.index, value.index)
    groups = [
        Observations([Observation(model, value, **errors)])
        for model in (Vector("A", "B"), Coordinate("A"))
        for errors in ({"sigma": sigma}, {"covariance": matrix})
    ]
    for model, ends in ((Vector, {"from": "A", "to": "B"}), (Coordinate, {"point": "A"})):
        columns = ends | {"value": value.to_frame().T}
        groups.append(Observations.from_columns(model, columns, sigma=sigma.to_frame().T))
    for table in map(contents, groups):
        assert [*table.value, *table.sigma] == [1, 2, 3, 4, 5, 6]


def test_labels_that_name_no_value_are_not_passed_over():
    with pytest.raises(InputError, match="labels north, east, not x, y"):
        fit_shape("circle", RING, sigma=pd.Series({"north": 0.003, "east": 0.002}))
    with pytest.warns(AusgleichWarning, match="taken in its order"):
        Observation(Vector("A", "B"), (1, 2, 3), pd.Series({"n": 1.0, "e": 2.0, "h": 3.0}))


def test_sigmas_by_id():
    points = dict(zip(IDS, RING, strict=True))
    sigma = {name: f"{number + 1} mm" for number, name in reversed([*enumerate(IDS)])}
    expected = np.repeat(np.arange(1, 9) / 1000, 2)
    assert sigmas(fit_shape("circle", points, sigma=sigma)) == pytest.approx(expected)
    frame = pd.DataFrame({"y": sigma, "x": dict.fromkeys(sigma, 0.5)})
    assert sigmas(fit_shape("circle", points, sigma=frame))[:4] == pytest.approx(
        [0.5, 1e-3, 0.5, 2e-3]
    )
    with pytest.raises(InputError, match="lacks the points P1"):
        fit_shape("circle", points, sigma={"P0": 0.001})


def test_a_bare_sigma_is_in_metres_beside_headers(tmp_path):
    table = pd.DataFrame(1000 * RING, columns=["x [mm]", "y [mm]"])
    table.to_csv(tmp_path / "ring.csv", index=False)
    for points in (table, tmp_path / "ring.csv"):
        assert sigmas(fit_shape("circle", points, sigma=0.002)) == pytest.approx([0.002] * 16)


def test_columns_by_the_compass(tmp_path):
    table = pd.DataFrame({"Northing": RING[:, 1] + 200, "Easting": RING[:, 0] + 100})
    table["Elevation"] = 30 + RING[:, 0]
    table.to_csv(file := tmp_path / "ring.csv", index=False)
    group = {"model": "plane", "file": str(file), "sigma": 0.001}
    for result, expected in (
        (fit_shape("plane", table, sigma=0.001), [100, 200, 30]),
        (fit_shape("plane", file, sigma=0.001), [100, 200, 30]),
        (solved(group, axes="ne"), [200, 100, 30]),
    ):
        assert [result.parameters[f"point_{k}"].value for k in "xyz"] == pytest.approx(expected)
    table.assign(sigma_x=0.001).to_csv(file, index=False)
    for points in (file, table.assign(sigma_x=0.001)):
        with pytest.raises(InputError, match="by the compass"):
            fit_shape("plane", points, sigma=0.001)


@pytest.mark.parametrize(
    "model",
    [
        {"model": "circle", "sigma": 0.001},
        {
            "model": "condition",
            "expression": "hypot(x, y) - radius",
            "sigmas": {"x": 1e-3, "y": 1e-3},
        },
    ],
)
def test_an_excluded_row_may_be_blank(model, tmp_path):
    rows = [{"x": x, "y": y} for x, y in RING.tolist()]
    result = solved(model | {"rows": [{"excluded": "not reached"}, *rows]})
    assert result.parameters["radius"].value == pytest.approx(1)
    for suffix in ("html", "json", "txt", "xlsx"):
        result.save(tmp_path / f"result.{suffix}")
    with pytest.raises(InputError, match="`x` is missing"):
        solved(model | {"rows": [{"excluded": False}, *rows]})


def ring_about_m(**keys):
    columns = {"x": RING[:, 0] + 20, "y": RING[:, 1] + 30}
    names = {"centre_x": "M.x", "centre_y": "M.y"}
    return {"model": "circle", "sigma": 0.002, "columns": columns} | names | keys


def test_a_centre_is_a_point_of_the_network():
    assert solved(ring_about_m()).points["M"].y == pytest.approx(30)
    # Eight points give the centre 2 mm · √(2/8), so it is the mean of two equal estimates.
    seen = {"model": "coordinate", "point": "M", "x": 20.001, "y": 30, "sigma": 0.001}
    result = solved(ring_about_m(), seen)
    assert list(result.parameters) == ["radius"] and not result.verdict.doubts
    assert result.points["M"].x == pytest.approx(20.0005, abs=1e-6)
    assert result.points["M"].sigma_x == pytest.approx(0.001 / np.sqrt(2), rel=1e-3)
    with pytest.raises(InputError, match="a coordinate of point M"):
        solved(ring_about_m(radius="M.z"))


def test_a_line_passes_through_its_point_of_the_network():
    line = {"model": "line", "sigma": 0.01, "point_x": "M.x", "point_y": "M.y"}
    columns = {"x": [3, 6, 9], "y": [4, 8, 12]}
    result = solved(line | {"columns": columns}, points={"M": {"x": 0, "y": 0, "fixed": "xy"}})
    assert result.dof == 2 and result.parameters["direction_x"].value == pytest.approx(0.6)


def test_a_parameter_that_hides_a_coordinate_is_doubted():
    row = {"model": "expression", "expression": "M.z", "value": 11, "sigma": 0.1}
    points = {"M": {"z": 10, "fixed": "z"}}
    assert codes(solved(row, points=points, parameters={"M.z": 3})) == ["names"]
    assert codes(solved(row, parameters={"M.z": 3})) == []


def test_a_shape_keeps_the_doubts_and_the_freedom_of_its_points():
    rows = [
        {"model": "coordinate", "point": name, "x": x + step, "y": y - step, "sigma": 0.001}
        for name, (x, y) in zip(IDS, RING.tolist(), strict=True)
        for step in (-0.0007, 0.0007)
    ]
    network = solved(*rows, variance_factor="aposteriori")
    shape = fit_shape("circle", network, variance_factor="apriori", derived={"d": "2*radius"})
    assert shape.derived["d"].coverage_factor == pytest.approx(2.120, abs=1e-3)  # 16 dof
    assert not shape.warnings
    hidden = {"P0.x": {"value": 3, "fixed": True}}
    assert codes(fit_shape("circle", solved(*rows, parameters=hidden))) == ["names"]
    assert not codes(fit_shape("circle", solved(*rows, parameters=hidden, accept=["names"])))


BASELINE = {"L": [100, 300, 500, 700], "y": [100.014, 300.012, 500.023, 700.020]}


@pytest.mark.parametrize(
    ("formula", "doubted"),
    [
        ("a + L + b*L - y", True),
        ("a + L*(1 + b) - y", True),
        ("a + 30 + b*L - y", True),
        ("a + b*L - y", False),
        ("a + b*(L - 20) - y", False),
        ("(a + L + b*L)*1 ft - y", False),
    ],
)
def test_a_bare_term_among_feet(formula, doubted):
    group = {"model": "condition", "expression": formula, "sigmas": {"y": "1 mm"}}
    result = solved(group | {"columns": BASELINE}, units={"length": "ft"})
    assert codes(result) == ["units"] * doubted


@pytest.mark.parametrize("scale", [1, 0.001])
def test_a_bare_term_beside_millimetres(scale):
    columns = {"L": [scale * n for n in BASELINE["L"]], "y": [f"{y} mm" for y in BASELINE["y"]]}
    group = {"model": "condition", "expression": "a + L + b*L - y", "sigmas": {"y": 0.003}}
    assert codes(solved(group | {"columns": columns})) == ["units"] * (scale == 1)
