import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import CONFIGS, SHARED, command, needs_shared

from ausgleich import Adjustment, InputError, UndeterminedError, fit_transformation

ARCSECOND = np.pi / 648000
POINTS = np.random.default_rng(0).uniform(-200, 200, (9, 3))
TURN = Rotation.from_rotvec([0.4, -1.1, 2.0]).as_matrix()


def case(name):
    folder = SHARED / "reference" / "fits"
    expected = json.loads((folder / f"{name}.expected.json").read_text())["recomputed"]
    return np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1), expected


def measured(width=3, seed=1, sigma=0.002):
    matrix = TURN if width == 3 else np.array([[0.6, -0.8], [0.8, 0.6]])
    source = POINTS[:, :width]
    return source, source @ matrix.T + 5e5 + np.random.default_rng(seed).normal(
        0, sigma, source.shape
    )


def through_proj(fit, points):
    transformer = pytest.importorskip("pyproj").Transformer.from_pipeline(fit.proj)
    return np.transpose(transformer.transform(*np.transpose(points)))


@needs_shared
@pytest.mark.parametrize("name", ["large-rotation", "sk42", "stuttgart"])
def test_the_reference_fits_in_space(name):
    table, expected = case(f"helmert3d-{name}")
    sigmas = (
        {"source_sigma": table[:, 6:9], "target_sigma": table[:, 9:]} if table[0, 6:].size else {}
    )
    fit = fit_transformation(table[:, :3], table[:, 3:6], **sigmas)
    assert fit.translation == pytest.approx(expected["t"], abs=2e-6)
    assert fit.matrix == pytest.approx(expected["scale"] * np.array(expected["R"]), abs=1e-9)
    assert fit.result.dof == expected["dof"]
    assert fit.result.omega == pytest.approx(expected["vTPv"], rel=1e-5)
    for suffix, key in (("", "position_vector"), ("_coordinate_frame", "coordinate_frame")):
        angles = [fit.parameters[f"r{axis}{suffix}"].value / ARCSECOND for axis in "xyz"]
        assert angles == pytest.approx(expected[f"{key}_arcsec"], abs=1e-4)
    found = [fit.parameters[key].sigma for key in ("tx", "ty", "tz", "rx", "ry", "rz", "scale")]
    units = [1, 1, 1, ARCSECOND, ARCSECOND, ARCSECOND, 1e-6]
    assert np.divide(found, units) == pytest.approx(
        expected["sigma_aposteriori_t_arcsec_ppm"], rel=2e-3
    )
    assert not fit.verdict.doubts
    assert through_proj(fit, table[:, :3]) == pytest.approx(
        np.array(fit.apply(table[:, :3])), abs=1e-6
    )


@needs_shared
def test_the_reference_fit_in_the_plane():
    table, expected = case("similarity2d-ghilani")
    fit = fit_transformation(table[:, :2], table[:, 2:])
    assert [*fit.matrix[:, 0], *fit.translation] == pytest.approx(expected["x"], abs=1e-7)
    assert fit.result.sigma0 == pytest.approx(expected["sigma0"])
    assert fit.result.residuals == pytest.approx(expected["v"], abs=1e-7)
    assert fit.parameters["tx"].sigma == pytest.approx(expected["sigma_aposteriori"][2])
    assert np.degrees(fit.parameters["rotation"].value) == pytest.approx(
        expected["rotation_ccw_deg"]
    )
    assert fit.verdict.passed


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize(
    ("kind", "unknowns"), [("rigid", (3, 6)), ("similarity", (4, 7)), ("affine", (6, 12))]
)
def test_proj_reproduces_each_kind(kind, unknowns, width):
    source, target = measured(width)
    fit = fit_transformation(source, target, kind, source_sigma=0.001, target_sigma=0.002)
    assert fit.result.dof == source.size - unknowns[width - 2]
    assert np.abs(fit.apply(source) - target).max() < 0.008
    assert np.abs(through_proj(fit, source) - fit.apply(source)).max() < 1e-6


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 90, -90, 180, 37.5, 89.9999]), min_size=3, max_size=3))
def test_rotations_of_any_size(angles):
    matrix = 0.3048 * Rotation.from_euler("XYZ", angles, degrees=True).as_matrix()
    fit = fit_transformation(POINTS, POINTS @ matrix.T + 100)
    assert fit.matrix == pytest.approx(matrix, abs=1e-11)
    assert np.abs(through_proj(fit, POINTS) - fit.apply(POINTS)).max() < 1e-6
    json.dumps(fit.to_dict(), allow_nan=False)


def test_a_height_shift_is_a_weighted_mean():
    fit = fit_transformation([1.0, 2.0], [11.0, 12.05], target_sigma=[0.01, 0.02])
    assert fit.translation == pytest.approx([10.01])
    assert fit.apply([5.0, 6.0]).tolist() == pytest.approx([15.01, 16.01])
    assert through_proj(fit, [[0, 0, 5.0]])[0] == pytest.approx([0, 0, 15.01])


def test_apply_carries_both_uncertainties():
    source, target = measured(2)
    fit = fit_transformation(source, target, target_sigma=0.002, variance_factor="apriori")
    reduced, far = source - source.mean(axis=0), np.array([900.0, 0.0])
    own = 0.002**2 * (1 / 9 + far @ far / np.sum(reduced**2)) + 0.003**2
    moved = fit.apply({"far": source.mean(axis=0) + far}, sigma=0.003)["far"]
    assert moved.covariance == pytest.approx(own * np.eye(2), abs=1e-9)
    assert type(moved + 1) is np.ndarray


@pytest.mark.parametrize("whole", [False, True])
def test_the_sources_own_errors_are_not_counted_twice(whole):
    source, target = (own[:2] for own in measured(2))
    sigma = 1e-4 * (np.eye(4) + 0.5) if whole else 0.01
    fit = fit_transformation(source, target, source_sigma=sigma, target_sigma=0.002)
    # Two points fit exactly, so they come out as the target has them.
    assert fit.apply(source).sigma == pytest.approx(np.full((2, 2), 0.002), rel=1e-4)


@pytest.mark.parametrize("blunder", [0.05, 300.0])
@pytest.mark.parametrize("sigma", [None, 0.002])
def test_a_bad_common_point_is_named_and_rejected(blunder, sigma):
    source, target = (dict(zip("ABCDEFGHI", own, strict=True)) for own in measured())
    target["E"] = target["E"] + [0, blunder, 0]
    fit = fit_transformation(source, target, target_sigma=sigma)
    assert not fit.verdict.passed
    assert "common_point E" in fit.verdict.findings[0]
    for remedy in ({"reject_outliers": True}, {"estimator": "l1"}):
        fit = fit_transformation(source, target, target_sigma=sigma, **remedy)
        assert fit.table("residuals")["dy"][4] == pytest.approx(-blunder, abs=0.008)
        assert "E" in str(fit)


def test_what_cannot_be_fitted_is_named():
    source, target = measured()
    line = np.outer(np.arange(5), [1.0, 2.0, 3.0])
    with pytest.raises(UndeterminedError, match="collinear"):
        fit_transformation(line, line @ TURN.T)
    with pytest.raises(UndeterminedError, match="coplanar"):
        fit_transformation(source * [1, 1, 0], target, "affine")
    with pytest.raises(UndeterminedError, match="too few"):
        fit_transformation(source[:2], target[:2])
    with pytest.raises(InputError, match="mirrored"):
        fit_transformation(source, target[:, [1, 0, 2]])
    with pytest.raises(InputError, match="by point or by axis"):
        fit_transformation(source[:3], target[:3], target_sigma=[0.01, 0.01, 0.02])
    with pytest.raises(InputError, match="one length"):
        fit_transformation(source, target[1:])
    flat = source * [1, 1, 0]
    assert [d.code for d in fit_transformation(flat, flat[:, [1, 0, 2]]).verdict.doubts] == ["axes"]


def test_two_free_results_give_the_congruence_statistic():
    first, second = (
        Adjustment.from_file(CONFIGS / name)
        for name in ("monitoring.yaml", "monitoring-later.yaml")
    )
    first, second = first.solve(), second.solve()
    fit = fit_transformation(first, second, "rigid")
    names = [f"{name}.{axis}" for name in first.points for axis in "xy"]
    covariance = first.covariance(names) + second.covariance(names)
    places = np.array(
        [[(own.points[k].x, own.points[k].y) for k in first.points] for own in (first, second)]
    )
    motions = np.column_stack([np.tile(np.eye(2), (9, 1)), (places[0, :, ::-1] * [-1, 1]).ravel()])
    rest = np.linalg.svd(motions)[0][:, 3:]
    gaps = rest.T @ (np.array(list(fit.apply(first).values())) - places[1]).ravel()
    expected = gaps @ np.linalg.solve(rest.T @ covariance @ rest, gaps)
    assert fit.result.omega == pytest.approx(expected, rel=2e-3)


def test_the_command(tmp_path):
    for name, rows in zip(("site.csv", "map.csv"), measured(), strict=True):
        lines = [f"=P{k},{x},{y},{z}" for k, (x, y, z) in enumerate(rows.tolist())]
        (tmp_path / name).write_text(
            "\n".join(["id,x,y,z", *lines[: 9 if name == "site.csv" else 6]])
        )
    files = tmp_path / "site.csv", tmp_path / "map.csv"
    outputs = [word for kind in ("json", "html", "csv") for word in (f"--{kind}", tmp_path / kind)]
    run = command("transform", *files, "--kind", "rigid", "--strict", *outputs)
    assert (run.status, run.err) == (0, "")
    document = json.loads((tmp_path / "json").read_text())
    assert document["proj"] in run.out
    assert document["points"]["=P8"]["x"] == pytest.approx(measured()[1][8, 0], abs=0.01)
    assert "\n'=P8," in (tmp_path / "csv" / "points.csv").read_text()
    page = (tmp_path / "html").read_text("utf-8")
    assert "position vector" in page
    assert "coordinate frame" in page
    assert command("transform", *files, "--target-sigma", "0.1 mm", "--strict").status == 3
    assert command("transform", *files, "--json", files[0]).status == 2
