"""What a fit writes keeps its doubts, and further points are checked against the source."""

import numpy as np
import pytest

from ausgleich import InputError, fit_transformation

SITE = np.array([[0, 0, 100], [310, -15, 112], [265, -180, 95], [60, -205, 70], [150, 40, 130.0]])
GRID = SITE + np.array([2_001_000, 502_000, 0])


def table(points, unit="m", height="elevation"):
    names = (f"{key} [{unit}]" for key in ("easting", "northing", height))
    return {"id": list("ABCDE"), **dict(zip(names, points.T, strict=True))}


def test_written_points_keep_the_doubts_of_their_fit(tmp_path):
    fit_transformation(table(SITE / 0.3048), table(GRID)).save(tmp_path, "csv")
    with pytest.raises(InputError, match="accept='units'"):
        fit_transformation(table(GRID), table(SITE)).apply(tmp_path / "points.csv")
    assert not fit_transformation(tmp_path / "points.csv", table(SITE)).verdict.passed


def test_written_points_keep_their_kind_of_height(tmp_path):
    above = table(GRID, height="ellipsoidal_height")
    fit_transformation(table(SITE), above, target_sigma=0.002).save(tmp_path, "csv")
    found = fit_transformation(above, table(SITE)).apply(tmp_path / "points.csv")
    assert found["B"] == pytest.approx(SITE[1], abs=1e-5)
    with pytest.raises(InputError, match="accept='crs'"):
        fit_transformation(table(GRID), table(SITE)).apply(tmp_path / "points.csv")


@pytest.mark.parametrize(
    ("points", "code"),
    [
        (table(GRID * 3937 / 1200, "ft"), "units"),
        (table(GRID / 0.3048), "units"),
        (table(GRID[:, [1, 0, 2]]), "axes"),
        (table(GRID + 4e-4 * SITE), "reduction"),
        (table(GRID[[1, 0, 2, 3, 4]]), "names"),
    ],
)
def test_points_with_the_ids_of_the_source_show_their_slip(points, code):
    fit = fit_transformation(table(GRID * 3937 / 1200, "us-ft"), table(SITE))
    with pytest.raises(InputError, match=f"accept='{code}'"):
        fit.apply(points)


@pytest.mark.parametrize("shift", [0, 0.05, 4, 300])
def test_points_that_moved_or_are_truly_in_the_other_foot_pass(shift):
    fit = fit_transformation(table(GRID * 3937 / 1200, "us-ft"), table(SITE))
    noise = np.random.default_rng(1).normal(0, 0.01, SITE.shape)
    found = fit.apply(table((GRID + shift + noise) / 0.3048, "ft"))
    assert found["A"] == pytest.approx(SITE[0] + shift + noise[0], abs=1e-5)


def test_a_height_shift_tells_a_point_from_three_heights():
    fit = fit_transformation(table(GRID), table(SITE + 5), "height")
    assert np.asarray(fit.apply([90, 300, 100])) == pytest.approx([95, 305, 105])
    with pytest.raises(InputError, match="height alone"):
        fit.apply(GRID[0])


def test_three_points_that_turn_the_site_over_are_doubted():
    steep = SITE[:3] * [1, 1, 4]
    assert not fit_transformation(steep, steep + 7).verdict.doubts
    doubts = fit_transformation(steep, steep[:, [1, 0, 2]]).verdict.doubts
    assert [doubt.code for doubt in doubts] == ["axes"]
