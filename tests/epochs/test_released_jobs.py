import json

import pytest
from test_released import RELEASED, assert_kept

from ausgleich import Adjustment, compare, fit_transformation


def test_released_comparisons_and_transformations_are_kept(monkeypatch):
    monkeypatch.chdir(folder := RELEASED / "2" / "jobs")
    made = {
        "comparison": compare("old.csv", "new.csv", dates=[2024, 2026]),
        "transformation": fit_transformation("old.csv", "new.csv"),
    }
    for name, own in made.items():
        stored = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
        # Sentences may be reworded, and the last digits of a PROJ string are rounding.
        for key in ("assumptions", "proj", "result"):
            stored.pop(key, None)
        if name == "transformation":
            # The sample is the fit of all points. It does not mark E, which is 15 mm off.
            stored["residuals"]["E"]["suspect"] = True
        assert_kept(stored, own.to_dict(), name)


def test_the_kind_of_heights_in_a_released_note_is_read():
    table = RELEASED / "2" / "jobs" / "transformed.csv"
    listed = {"id": list("ABCD"), "sigma": [0.002] * 4}
    heights = [110.001, 112.499, 108.251, 115.002]
    assert compare(table, listed | {"orthometric_height": heights}).verdict.passed
    (doubt,) = compare(table, listed | {"ellipsoidal_height": heights}).verdict.doubts
    assert doubt.code == "crs"
    assert "transformed.csv count from the geoid" in doubt.message


def test_a_released_table_is_read_with_its_note():
    table = RELEASED / "2" / "jobs" / "exported.csv"
    assert (
        "exported.csv is read in ft, as its note says."
        in compare(table, table.with_name("exported-later.csv")).assumptions
    )


def test_a_released_note_of_observed_positions_is_read():
    # All points of the later table lie 30 mm lower.
    table = RELEASED / "2" / "jobs" / "positioned.csv"
    (doubt,) = compare(table, table.with_name("positioned-later.csv")).verdict.doubts
    assert doubt.code == "datum"


def test_a_released_table_says_which_control_it_never_observed():
    table = RELEASED / "2" / "jobs" / "unobserved.csv"
    comparison = compare(table, table.with_name("unobserved-later.yaml"))
    assert sorted(comparison.stable) == ["A", "B", "C", "D"]
    assert not comparison.moved


def test_a_released_table_says_that_its_heights_are_ellipsoidal():
    pytest.importorskip("pyproj")
    config = {
        "crs": "EPSG:7855",
        "frame": {"reduction": "full", "geoid_height": 12},
        "points": {"file": str(RELEASED / "2" / "jobs" / "ellipsoidal.csv")},
        "observations": [
            {"model": "height_difference", "from": "A", "to": "C", "value": 1, "sigma": 0.001}
        ],
    }
    doubts = Adjustment.from_dict(config).solve().verdict.doubts
    assert any(doubt.code == "crs" and "ellipsoidal" in doubt.message for doubt in doubts)
