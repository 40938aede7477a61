"""A map's scale on heights, numbers of few digits, and what the program's own tables remember."""

import numpy as np
import pandas as pd
import pytest

from ausgleich import Adjustment, InputError, compare, fit_shape, fit_transformation

MARKS = np.array([[0, 0, 0], [310, -15, 2], [265, -180, -2], [60, -205, 1], [-70, -110, 4.0]])
TOP, FAR = np.array([100, -100, 200.0]), np.array([512000, 5404000, 250.0])
NOISE = np.random.default_rng(1).normal(size=(5, 3))
SIGMAS = {"source_sigma": 0.001, "target_sigma": 0.003}


def by_id(rows):
    return dict(zip("ABCDET", rows, strict=False))


def said(job):
    return " ".join(map(str, job.verdict.doubts))


def on_map(rows, heights=1.0):
    return rows * [0.9996, 0.9996, heights] + FAR + 0.003 * NOISE


def test_a_maps_scale_on_a_tall_point_is_doubted_and_the_remedy_holds():
    site, grid = by_id([*MARKS, TOP]), by_id(on_map(MARKS))
    fit = fit_transformation(site, grid, **SIGMAS)
    assert "height of T" in said(fit) and not fit.verdict.passed
    heights = fit_transformation(site, grid, "height", **SIGMAS)
    assert heights.apply(200.0) == pytest.approx(450, abs=0.005)
    level = fit_transformation(by_id(MARKS), grid, **SIGMAS)
    assert not said(level) and level.apply([100, -100, 3]).shape == (3,)
    with pytest.raises(InputError, match="accept='reduction'"):
        level.apply(TOP)


def test_a_scale_that_holds_for_heights_is_not_doubted():
    hilly = MARKS * [1, 1, 15]
    assert not said(
        fit_transformation(by_id([*hilly, TOP]), by_id(on_map(hilly, 0.9996)), **SIGMAS)
    )
    part = np.array([*MARKS, TOP]) / 100
    warm = part[:5] * 1.0004 + 1e-5 * NOISE
    assert not said(fit_transformation(by_id(part), by_id(warm), target_sigma=1e-5))
    earth = np.array([*MARKS, TOP]) + np.array([4155025, 669938, 4776846])
    other = earth[:5] * 1.0001 + 0.003 * NOISE
    assert not said(fit_transformation(by_id(earth), by_id(other), **SIGMAS))


def test_a_source_point_without_a_height_is_named():
    fit = fit_transformation(by_id([*MARKS, [5, 5, np.nan]]), by_id(on_map(MARKS)), **SIGMAS)
    assert any("not transformed" in own and ": T;" in own for own in fit.result.warnings)


def frame(rows, kind):
    return pd.DataFrame(rows.astype(kind), columns=[*"xyz"]).assign(id=[*"ABCDE"], sigma=0.002)


def levelling(values):
    columns = {"from": [*"ABC"], "to": [*"BCA"], "value": values}
    group = {"model": "height_difference", "sigma": "0.1 mm", "columns": columns}
    return {"points": {"A": {"z": 0, "fixed": "z"}}, "observations": [group]}


@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_coordinates_in_steps_of_half_a_metre_are_doubted(kind):
    grid, turns = on_map(MARKS), np.arange(8.0)
    ring = FAR[:2] + 20 * np.column_stack([np.cos(turns), np.sin(turns)])
    control = {"x": grid[0, 0].astype(kind), "y": grid[0, 1].astype(kind), "fixed": "xy"}
    rows = [
        {"model": "distance", "from": "A", "to": "B", "value": 50, "sigma": "2 mm"},
        {"model": "azimuth", "from": "A", "to": "B", "value": "50 gon", "sigma": "1 mgon"},
    ]
    for job in (
        compare(frame(grid, kind), frame(grid + 0.002 * NOISE[::-1], kind)),
        fit_transformation(MARKS, grid.astype(kind), **SIGMAS),
        fit_transformation(grid.astype(kind), MARKS, target_sigma=0.003),
        fit_shape("circle", ring.astype(kind), sigma=0.002),
        Adjustment.from_dict({"points": {"A": control}, "observations": rows}).solve(),
    ):
        assert ("has steps of 0.5," in said(job)) == (kind == "float32")


def test_apply_refuses_coarse_points_and_takes_fine_ones():
    with pytest.raises(InputError, match="float32"):
        fit_transformation(on_map(MARKS), MARKS, **SIGMAS).apply(FAR.astype("float32"))
    local = MARKS.astype("float32")
    fit = fit_transformation(local, on_map(MARKS), **SIGMAS)
    assert not said(fit) and fit.apply(local[:2]).shape == (2, 3)


def test_each_set_of_readings_is_judged_by_its_own_digits():
    values = np.array([10.1234, 5.4321, -15.5554])
    coarse = Adjustment.from_dict(levelling(values.astype("float16"))).solve()
    assert "float16" in said(coarse) and not said(coarse.readjust(values))
    fine = Adjustment.from_dict(levelling(values.astype("float32"))).solve()
    assert not said(fine) and "float16" in said(fine.readjust(values.astype("float16")))


def test_latitudes_in_float32_are_doubted():
    places = {"lat": 48.8 + MARKS[:, 1] / 111200, "lon": 9.1 + MARKS[:, 0] / 73250}
    table = pd.DataFrame(places, dtype="float32").assign(crs="EPSG:25832", sigma=0.003)
    assert "float32" in said(fit_transformation(MARKS[:, :2], table))


def directions(scale=1.0, **more):
    rows = [
        {"from": a, "to": b, "value": float(np.arctan2(*(q - p)[:2]) % (2 * np.pi))}
        for a, p in by_id(MARKS).items()
        for b, q in by_id(MARKS).items()
        if a != b
    ]
    return {
        "units": {"angle": "rad"},
        "datum": "free",
        "variance_factor": "apriori",
        "points": {k: {"x": scale * p[0], "y": scale * p[1]} for k, p in by_id(MARKS).items()},
        "observations": [{"model": "direction", "sigma": "0.3 mgon", "rows": rows}],
        **more,
    }


@pytest.fixture(params=["csv", "xlsx"])
def stored(request, tmp_path):
    def store(result, name):
        path = tmp_path / (name if request.param == "csv" else f"{name}.xlsx")
        result.save(path, request.param)
        return path / "points.csv" if request.param == "csv" else path

    return store


def test_a_plan_is_no_epoch_and_no_source(stored):
    network = Adjustment.from_dict(directions())
    for plan in (network.plan(), stored(network.plan(), "plan")):
        for job in (compare, fit_transformation):
            with pytest.raises(InputError, match="is a plan"):
                job(plan, network.solve())


def test_a_table_of_directions_alone_has_no_scale(stored):
    first, later = (
        stored(Adjustment.from_dict(directions(scale)).solve(), name)
        for scale, name in ((1, "first"), (1.001, "later"))
    )
    found = compare(first, later)
    assert not found.moved and not said(found)


def test_tables_of_observed_positions_that_all_sank_raise_the_doubt(stored):
    def epoch(rows, name):
        columns = frame(rows, float).drop(columns="sigma")
        group = {"model": "coordinate", "sigma": "2 mm", "columns": columns}
        return stored(Adjustment.from_dict({"observations": [group]}).solve(), name)

    found = compare(epoch(MARKS, "first"), epoch(MARKS + 0.002 * NOISE - [0, 0, 0.03], "later"))
    assert "shifted together" in said(found)


def test_a_start_that_is_zero_but_for_rounding_does_not_slow_the_fit():
    target = MARKS + np.array([500.1, 300.7, 10.3]) + 0.002 * NOISE
    sigma = np.array([0.001, 0.002, 0.004, 0.001, 0.003])
    assert (
        fit_transformation(MARKS + 0.1, target, "rigid", target_sigma=sigma).result.iterations < 6
    )
