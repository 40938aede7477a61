"""Tolerances and relative ellipses, against closed forms and the dense covariance."""

import json
from itertools import combinations

import jsonschema
import numpy as np
import pytest
import yaml
from scipy import stats
from support import command

from ausgleich import Adjustment, Ellipsoid, InputError
from ausgleich.formats.config.schema import config_schema
from ausgleich.reports.result_schema import result_schema
from ausgleich.statistics import pairs

ALTA = {"name": "ALTA", "relative": "2 mm + 5 ppm"}


def trilateration(count=9, **keys):
    random = np.random.default_rng(3)
    places = random.uniform(0, 900, (count, 2)).tolist()
    points = {f"P{n}": {"x": x, "y": y} for n, (x, y) in enumerate(places)}
    if keys.get("datum") is None:
        points["P0"]["fixed"] = points["P1"]["fixed"] = "xy"
    rows = [
        {"from": f"P{a}", "to": f"P{b}", "value": float(length + random.normal(0, 0.003))}
        for a, b in combinations(range(count), 2)
        if b - a < 4 and (length := np.hypot(*np.subtract(places[a], places[b])))
    ]
    group = {"model": "distance", "sigma": "3 mm", "rows": rows}
    return {"points": points, "observations": [group], **keys}


def solve(config, **settings):
    return Adjustment.from_dict(config).solve(**settings)


def dense_pair(result, first, second, horizon=None):
    """The standard major semi-axis and the distance."""
    axes, plane = ("xy", np.eye(2)) if horizon is None else ("xyz", horizon)
    names = [f"{point}.{axis}" for point in (first, second) for axis in axes]
    difference = np.hstack([-plane, plane])
    places = [getattr(result.points[point], axis) for point in (first, second) for axis in axes]
    variances = np.linalg.eigvalsh(difference @ result.covariance(names) @ difference.T)
    return np.sqrt(max(variances[-1], 0)), np.linalg.norm(difference @ places)


def assert_worst_pair(result, factor, horizon=lambda point: None):
    found = {}
    for pair in combinations(result.points, 2):
        major, distance = dense_pair(result, *pair, horizon(result.points[pair[0]]))
        found[pair] = factor * major, 0.002 + 5e-6 * distance
    pair = max(found, key=lambda pair: found[pair][0] / found[pair][1])
    (check,) = result.tolerances
    assert check.worst.points == pair
    assert (check.worst.value, check.worst.allowed) == pytest.approx(found[pair], rel=1e-6)
    assert check.passed == (found[pair][0] <= found[pair][1])


@pytest.mark.parametrize("keys", [{}, {"datum": "free"}, {"axes": "sw"}])
@pytest.mark.parametrize("entries", [100, 10**6])
def test_the_worst_pair_is_that_of_the_dense_covariance(monkeypatch, keys, entries):
    monkeypatch.setattr(pairs, "_ENTRIES", entries)
    result = solve(trilateration(**keys, tolerances=[ALTA], confidence=0.99))
    factor = np.sqrt(2 * stats.f.ppf(0.99, 2, result.dof))
    assert_worst_pair(result, factor)
    if "datum" in keys:
        assert_worst_pair(result.with_datum(["P6", "P7", "P8"]), factor)


def test_plans_and_stated_sigmas_take_the_factor_of_a_known_variance():
    adjustment = Adjustment.from_dict(trilateration())
    for result in (
        adjustment.plan(tolerances=[ALTA]),
        adjustment.solve(variance_factor="apriori", tolerances=ALTA),
    ):
        assert_worst_pair(result, 2.4477468)
        assert not result.verdict.passed


def test_on_the_ellipsoid_the_horizon_counts():
    def horizon(point):
        phi, lam = point.latitude, point.longitude
        north = [-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi)]
        return np.array([[-np.sin(lam), np.cos(lam), 0], north])

    angles = np.radians([[47, 47.5, 46.2, 48], [8, 9, 8.5, 7]])
    places = Ellipsoid().cartesian(*angles, np.full(4, 500.0))
    rows = [
        {"from": f"P{a}", "to": f"P{b}", "value": (places[b] - places[a]).tolist()}
        | {"sigma_x": 0.002 * b, "sigma_y": 0.001, "sigma_z": 0.009}
        for a, b in [(0, 1), (1, 2), (2, 3), (0, 2)]
    ]
    config = {
        "frame": {"ellipsoid": "GRS80"},
        "points": {"P0": dict(zip("xyz", places[0].tolist(), strict=True), fixed="xyz")},
        "observations": [{"model": "vector", "rows": rows}],
        "variance_factor": "apriori",
    }
    assert_worst_pair(solve(config, tolerances=ALTA), 2.4477468, horizon)
    result = solve(config, tolerances={"position": 1, "height": 1})
    position, height = (check.worst.value for check in result.tolerances)
    assert position == pytest.approx(2.4477468 * result.points["P3"].ellipse.major)
    assert height == pytest.approx(1.959964 * result.points["P3"].sigma_up)


def levelling(**keys):
    rows = [{"from": a, "to": b, "value": v} for a, b, v in ["AB1", "BC2", ("A", "B", 1.002)]]
    return {
        "points": {"A": {"z": 0, "fixed": "z"}, "spare": {"z": 4}},
        "observations": [{"model": "height_difference", "sigma": "1 mm", "rows": rows}],
        **keys,
    }


def test_a_height_takes_students_factor_and_names_what_it_leaves_out():
    limits = [{"height": "23 mm"}, {"height": "12 mm", "points": ["B"]}]
    result = solve(levelling(tolerances=limits))
    every, one = result.tolerances
    # sigma0² is 2, and the cofactors of B and C are 0.5 and 1.5 mm².
    assert every.worst.value == pytest.approx(12.7062047 * np.sqrt(3) / 1000)
    assert one.worst.value == pytest.approx(12.7062047 / 1000)
    assert (every.passed, every.worst.points, every.unchecked) == (True, ("C",), ("spare",))
    assert not one.passed
    assert not result.verdict.passed
    assert result.relative_ellipse("A", "C").sigma_height == pytest.approx(np.sqrt(3) / 1000)


def test_bare_limits_are_in_the_configs_unit_but_metres_in_python():
    config = levelling(units={"length": "ft"}, tolerances={"height": 5})
    assert solve(config).tolerances[0].worst.allowed == pytest.approx(5 * 0.3048)
    assert "read in ft" in " ".join(solve(config).warnings)
    assert solve(config, tolerances=[{"height": 0.02}]).tolerances[0].worst.allowed == 0.02


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tolerances": {"height": "5 mm + 1 ppm"}}, "give a limit such as"),
        ({"tolerances": {"height": "0 mm"}}, "give a limit such as"),
        ({"tolerances": {"height": "5 mgon"}}, "unit of angle"),
        ({"tolerances": {"hieght": "5 mm"}}, "did you mean 'height'"),
        ({"tolerances": {"name": "a"}}, "needs `relative`"),
        ({"tolerances": {"height": "5 mm", "points": []}}, "too few"),
        ({"tolerances": {"height": "5 mm", "points": ["Z"]}}, "unknown point 'Z'"),
        ({"tolerances": {"height": "5 mm", "points": "spare"}}, "neither adjusted nor fixed"),
        ({"tolerances": {"position": "5 mm"}}, "nothing to check"),
        ({"relative_ellipses": [["A", "A"]]}, "two different points"),
        ({"relative_ellipses": ["A", "spare"]}, "no relative precision"),
    ],
)
def test_a_request_that_cannot_be_judged_is_refused(keys, message):
    for config, settings in ((levelling(**keys), {}), (levelling(), keys)):
        with pytest.raises(InputError, match=message):
            solve(config, **settings)


def test_any_two_points_have_a_relative_ellipse():
    asked = [["P8", "P2"], ["P3", "P2"]]
    result = solve(trilateration(datum="free", relative_ellipses=asked))
    far = result.relative_ellipse("P8", "P2")
    assert (far.ellipse.major, far.distance) == pytest.approx(dense_pair(result, "P8", "P2"))
    rows = result.to_dict()["relative_ellipses"]
    assert [[row["from"], row["to"]] for row in rows[-2:]] == asked
    assert len(rows) == len(result.observations) + 1
    assert rows[-2]["ellipse"]["major"] == far.ellipse.major


def test_the_command_reports_a_missed_tolerance_everywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = trilateration(tolerances=[ALTA, {"position": "1 m", "points": ["P3"]}])
    jsonschema.validate(config, config_schema())
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(config))
    files = ("--json", "r.json", "--html", "r.html", "--text", "r.txt", "--csv", "r")
    assert command("plan", "job.yaml", "--strict").status == 3
    run = command("adjust", "job.yaml", "--strict", "--relative", "P0", "P8", *files)
    assert (run.status, run.out[:23]) == (3, "OUT OF TOLERANCE (ALTA)")
    document = json.loads((tmp_path / "r.json").read_text())
    jsonschema.validate(document, result_schema())
    assert [check["passed"] for check in document["tolerances"]] == [False, True]
    assert document["relative_ellipses"][-1]["to"] == "P8"
    for name in ("r.html", "r.txt"):
        assert "Tolerances at 95 %" in (tmp_path / name).read_text(encoding="utf-8")
    assert "ALTA,relative,false" in (tmp_path / "r/tolerances.csv").read_text()


def test_ellipses_at_the_confidence_change_the_reports_alone(tmp_path):
    config = trilateration(variance_factor="apriori")
    usual, wide = solve(config), solve(config, confidence_ellipses=True)
    assert wide.to_dict()["points"] == usual.to_dict()["points"]
    assert "major 95 % [mm]" in str(wide)
    assert "major [mm]" in str(usual)
    row = next(line for line in str(wide).splitlines() if line.startswith("  P8"))
    shown = float(row.split()[-3])
    assert shown == pytest.approx(2447.7468 * usual.points["P8"].ellipse.major, abs=0.5)
    wide.save(tmp_path / "map.svg")
    assert "Error ellipses (95 %)" in (tmp_path / "map.svg").read_text(encoding="utf-8")


def test_a_converted_config_keeps_its_specification(tmp_path):
    limits = [ALTA, {"position": 0.03, "points": ["P3", "P4"]}]
    keys = {"units": {"length": "ft"}, "relative_ellipses": [["P0", "P8"]]}
    job, copy = tmp_path / "job.yaml", tmp_path / "copy.yaml"
    job.write_text(yaml.safe_dump(trilateration(tolerances=limits, **keys)))
    assert command("convert", job, copy).status == 0
    first, second = (Adjustment.from_file(path).solve() for path in (job, copy))
    assert second.verdict == first.verdict
    assert second.settings.relative_ellipses == (("P0", "P8"),)
