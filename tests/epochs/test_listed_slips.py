"""Lists and stored results with a slip in their sigmas, order or heights."""

import numpy as np
import pytest
from pyproj import Transformer

from ausgleich import Adjustment, InputError, compare

IDS = list("ABCDEFGHIJ")
PLACES = np.random.default_rng(1).uniform(0, 300, (10, 3))


def listed(seed, sigma, noise=0.001, slide=0.0, **columns):
    places = PLACES + np.random.default_rng(seed).normal(0, noise, PLACES.shape)
    places[:3, 1] += slide
    cells = dict(zip("xyz", places.T, strict=True)) | {"id": IDS, "sigma": [sigma] * 10}
    return cells | {key: [cell] * 10 for key, cell in columns.items()}


def codes(comparison):
    return {doubt.code for doubt in comparison.verdict.doubts}


@pytest.mark.parametrize("later", [1.0, 0.001])
def test_a_large_movement_does_not_hide_sigmas_in_millimetres(later):
    assert "sigma" in codes(compare(listed(1, 1.0), listed(2, later, slide=0.17)))
    assert not codes(compare(listed(1, 1.0, noise=1.0), listed(2, later, later, slide=0.17)))


def test_epochs_that_fall_anywhere_are_not_passed_over():
    late, early = listed(1, 0.001, epoch="2022.2"), listed(2, 0.001, epoch="2020.2")
    for series in (
        [late, listed(3, 0.001, epoch="2022.2"), early],
        [late, early, listed(3, 0.001)],
    ):
        with pytest.raises(InputError, match="do not rise"):
            compare(*series)
    dated = compare(late, early, dates=["2020:001", "2022:001"])
    assert any("do not rise" in warning for warning in dated.warnings)
    assert [own["date"] for own in dated.to_dict()["epochs"]] == [2020, 2022]


@pytest.mark.parametrize("on_grid", [True, False])
def test_levelled_heights_beside_latitudes_need_no_geoid(on_grid):
    east, north, height = (PLACES + np.array([719000, 5242000, 500])).T
    latitude, longitude = Transformer.from_crs(25832, 4258).transform(east, north)
    common = {"id": IDS, "sigma": [0.001] * 10, "elevation": height}
    first = common | {"latitude": latitude, "longitude": longitude, "crs": ["EPSG:4258"] * 10}
    later = first | {"elevation": height - 0.03 * (np.arange(10) == 2)}
    if on_grid:
        first = common | {"easting": east, "northing": north, "crs": ["EPSG:25832"] * 10}
    comparison = compare(first, later)
    assert (comparison.moved, codes(comparison)) == (("C",), set())
    assert comparison.points["C"].length == pytest.approx(0.03, abs=1e-4)
    later["height"] = later.pop("elevation")
    assert on_grid or "crs" in codes(compare(first, later))


def stored(seed, slide=0.0, noise=0.002):
    places = np.tile(PLACES, (2, 1)) + np.random.default_rng(seed).normal(0, noise, (20, 3))
    rows = [
        {"point": name, "x": x + slide, "y": y, "z": z}
        for name, (x, y, z) in zip(IDS * 2, places.tolist(), strict=True)
    ]
    config = {"observations": [{"model": "coordinate", "sigma": "2 mm", "rows": rows}]}
    return Adjustment.from_dict(config).solve().to_dict()


def test_stored_positions_that_slid_together_are_in_doubt():
    assert codes(compare(stored(1), stored(2, slide=0.05))) == {"datum"}
    assert not codes(compare(stored(1), stored(2)))


def test_a_stored_result_that_failed_its_global_test_is_named():
    warnings = compare(stored(1), stored(2, noise=0.0035)).warnings
    assert any("epoch 2: it failed its global test" in warning for warning in warnings)


def test_a_straight_crest_with_x_and_y_swapped():
    east, north = 5000 + 30.0 * np.arange(10), 9000 + 2.0 * np.arange(10)

    def crest(x, y):
        return {"id": IDS, "x": x, "y": y, "sigma": [0.001] * 10}

    assert "axes" in codes(compare(crest(east, north), crest(north, east)))
    assert not codes(compare(crest(east, north), crest(east + 4000, north - 4000)))


@pytest.mark.parametrize(("last", "warned"), [(2021, True), (2023.1, False)])
def test_dates_that_contradict_the_stated_epochs(last, warned):
    found = compare(listed(1, 0.001, epoch=2020), listed(2, 0.001, epoch=2023), dates=[2020, last])
    assert any("used for the velocities" in warning for warning in found.warnings) == warned


def test_a_list_without_a_header_is_told_of_order(tmp_path):
    (path := tmp_path / "a.txt").write_text("A,9000.0,5000.0,410,fixed\nB,8985,5310,422,fixed\n")
    with pytest.raises(InputError, match="order: PNEZD"):
        compare(path, listed(1, 0.001))


def test_the_programs_own_workbook_keeps_its_axes_and_unit(tmp_path):
    pytest.importorskip("openpyxl")
    (tmp_path / "a.yaml").write_text(
        "axes: ne\nunits: {length: ft}\npoints:\n  A: {x: 0, y: 0, fixed: xy}\n"
        "  B: {x: 0, y: 400, fixed: xy}\n  C: {x: 300, y: 0}\nobservations:\n"
        "  - model: distance\n    sigma: 1 mm\n    rows:\n"
        "      - {from: A, to: C, value: 300}\n      - {from: B, to: C, value: 500}\n"
    )
    Adjustment.from_file(tmp_path / "a.yaml").solve().save(tmp_path / "a.xlsx")
    later = {"id": [*"ABC"], "easting": [0, 121.92, 0], "northing": [0, 0, 91.49]}
    found = compare(tmp_path / "a.xlsx", later | {"sigma": [0.001] * 3})
    assert found.moved == ("C",)
    assert not codes(found)
    assert "north" in found.verdict.findings[0]


@pytest.mark.parametrize("sunk", [0.0, 0.05])
def test_a_list_beside_a_config_reports_their_common_shift(sunk):
    listed = {"A": 100.5, "B": 100.7, "C": 100.9, "D": 100.2}
    heights = {"BM": 100.0} | {name: z - sunk for name, z in listed.items()}
    rows = [
        {"from": start, "to": end, "value": heights[end] - heights[start]}
        for start in heights
        for end in heights
        if start < end
    ]
    # Rough heights, a metre off, must not count as a shift.
    points = {"BM": {"z": 100.0, "fixed": "z"}} | {name: {"z": 101.5} for name in listed}
    levelling = {"model": "height_difference", "sigma": 0.0003, "rows": rows}
    config = {"points": points, "observations": [levelling], "variance_factor": "apriori"}
    table = {"id": list(listed), "z": list(listed.values()), "sigma": [0.0003] * 4}
    for epochs in ((table, config), (config, table)):
        said = [own for own in compare(*epochs).verdict.findings if "as a whole lie" in own]
        assert ["lie 50" in own for own in said] == [True] * bool(sunk)


@pytest.mark.parametrize(("stable", "is_lacking"), [(["A"], False), (["A", "E"], True)])
def test_an_epoch_is_blamed_only_for_stable_points_that_it_lacks(stable, is_lacking):
    first = {"id": list("ABCDE"), "x": [0, 90, 80, 5, 40], "y": [0, 5, 70, 60, 30]}
    first["sigma"] = [0.001] * 5
    later = {key: column[:4] for key, column in first.items()}
    later["x"] = [0.001, 90, 80.001, 5]
    with pytest.raises(InputError, match="name more") as refusal:
        compare(first, later, stable=stable)
    assert ("leave out the epoch" in str(refusal.value)) == is_lacking
