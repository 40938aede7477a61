"""Epochs that are incomplete, faulty or in other units must not pass as "nothing moved"."""

import json

import numpy as np
import pytest
from monitored import IDS, PLACES, epoch, shifted

from ausgleich import Adjustment, InputError, compare

SPATIAL, LEVELLED = ("direction", "slope_distance", "zenith_angle"), ["height_difference"]
LATER = shifted(C=(0.012, -0.009))


def solved(config):
    return Adjustment.from_dict(config).solve()


def codes(comparison):
    return {doubt.code for doubt in comparison.verdict.doubts}


def table(path, places, axes="xyz", sigmas=("sigma",), blank=None):
    lines = [",".join(["id", *axes, *sigmas])]
    for name, place in zip(IDS, places, strict=True):
        cells = ["" if (name, axis) == blank else str(place["xyz".index(axis)]) for axis in axes]
        lines.append(",".join([name, *cells, *["0.001"] * len(sigmas)]))
    path.write_text("\n".join(lines))
    return path


def test_each_axis_counts_from_the_first_epoch_that_has_it(tmp_path):
    files = [
        table(tmp_path / f"{year}.csv", shifted(F=(0.01 * year, 0, 0.02 * year)), blank=blank)
        for year, blank in enumerate([("F", "z"), None, None])
    ]
    comparison = compare(*files, dates=[2020, 2021, 2022])
    point = comparison.points["F"]
    assert comparison.moved == ("F",)
    assert [point.dx, point.dz, point.vx, point.vz] == pytest.approx([0.02, 0.02, 0.01, 0.02], 1e-3)
    assert [shift.dz is None for shift in comparison.history["F"]] == [True, False]
    assert "Counted from 1.csv on: the height of F." in comparison.verdict.findings
    assert "the height of F" in compare(*files[:2]).verdict.findings[-1]


@pytest.mark.parametrize("first", [("direction", "distance"), LEVELLED])
def test_axes_that_a_whole_first_epoch_lacks(first, tmp_path):
    later = shifted(F=(0.05, 0, 0) if first is LEVELLED else (0, 0, 0.05))
    comparison = compare(
        epoch(1, models=first), epoch(2, models=SPATIAL), epoch(3, later, models=SPATIAL)
    )
    assert comparison.moved == ("F",)
    assert comparison.points["F"].length == pytest.approx(0.05, abs=0.002)
    comparison.save(tmp_path / "page.html")
    assert "F moved" in (tmp_path / "page.html").read_text("utf-8")


def test_an_axis_that_is_no_longer_measured_has_not_come_back():
    later = shifted(F=(0, 0, 0.05))
    verdict = compare(epoch(1, models=SPATIAL), epoch(2, later, SPATIAL), epoch(3, later)).verdict
    assert verdict.findings[0].startswith("F moved")
    assert "come back" not in verdict.findings[0]


def test_heights_without_a_sigma_are_a_doubt_if_another_epoch_has_heights(tmp_path):
    old, new = (table(tmp_path / f"{n}.csv", PLACES, sigmas=("sigma_x", "sigma_y")) for n in "ab")
    assert codes(compare(old, new)) == {"sigma"}
    assert compare(old, new, accept="sigma").verdict.passed
    assert compare(old, table(tmp_path / "c.csv", PLACES, "xy")).verdict.passed


def test_a_blunder_that_hides_a_heave_is_a_doubt_in_every_form(tmp_path):
    first, later = epoch(1, models=LEVELLED), epoch(2, shifted(F=(0, 0, 0.015)), LEVELLED)
    later["observations"][0]["columns"]["value"][1] += 0.2
    result = solved(later)
    result.save(tmp_path / "tables")
    for given in (later, result, result.to_dict(), tmp_path / "tables" / "points.csv"):
        assert codes(compare(first, given)) == {"sigma"}
    mended = compare(first, later | {"reject_outliers": True})
    assert (mended.moved, codes(mended)) == (("F",), set())


def test_strained_control_is_a_doubt_only_where_it_cannot_be_freed():
    fixed = dict.fromkeys("ACE", "xy")
    results = solved(epoch(1, fixed=fixed)), solved(epoch(2, shifted(C=(0.05, 0)), fixed=fixed))
    assert not codes(compare(*results))
    assert "sigma" in codes(compare(*(own.to_dict() for own in results)))


def test_one_benchmark_as_the_datum(tmp_path):
    old = table(tmp_path / "old.csv", PLACES, "z")
    comparison = compare(old, table(tmp_path / "new.csv", shifted(F=(0, 0, 0.02)), "z"), stable="A")
    assert comparison.points["F"].sigma_dz == pytest.approx(0.002)
    assert not any("as a whole" in finding for finding in comparison.verdict.findings)


@pytest.mark.parametrize("earth", [False, True])
def test_exported_tables_keep_their_unit_and_frame(tmp_path, earth):
    for seed, places in enumerate((PLACES, LATER)):
        rough = PLACES if earth else PLACES[:, [1, 0, 2]]
        config = epoch(seed, places, SPATIAL, rough=rough, earth=earth)
        config |= {"units": {"angle": "rad", "length": "ft"}} | ({} if earth else {"axes": "ne"})
        for point in config["points"].values():
            point.update({axis: value / 0.3048 for axis, value in point.items()})
        config["observations"][1]["columns"]["value"] /= 0.3048
        solved(config | {"accept": ["sigma"]}).save(tmp_path / str(seed))
    files = [tmp_path / name / "points.csv" for name in "01"]
    comparison = compare(*files, accept="sigma")
    point = comparison.points["C"]
    found = (point.east, point.north) if earth else (point.dy, point.dx)
    assert found == pytest.approx((0.012, -0.009), abs=0.0015)
    assert "ft east" in comparison.verdict.findings[0]
    note = files[1].with_suffix(".meta.json")
    note.write_text(json.dumps(json.loads(note.read_text()) | {"units": 3}))
    with pytest.raises(InputError, match="damaged"):
        compare(*files)
    note.unlink()
    assert any("is missing beside" in said for said in compare(*files).warnings)
    files[0].with_suffix(".meta.json").unlink()
    if earth:
        with pytest.raises(InputError, match="not on the Earth"):
            compare(*files)
    else:
        assert "units" in codes(compare(*files))


@pytest.mark.parametrize("models", [("direction", "distance"), LEVELLED])
def test_other_units_are_a_doubt_although_a_point_moved(models):
    later = shifted(C=(0.02, 0, 0.02)) / 0.3048
    comparison = compare(epoch(1, models=models), epoch(2, later, models, rough=later))
    assert codes(comparison) == {"units"}
    assert "a factor of 3.28" in comparison.verdict.doubts[0].message


def test_a_small_scale_is_a_doubt_although_a_point_moved():
    (doubt,) = compare(epoch(1), epoch(2, shifted(G=(0, 0.02)) * (1 + 60e-6))).verdict.doubts
    assert float(doubt.message.split("scale of ")[1].split()[0]) == pytest.approx(60, abs=3)


@pytest.mark.parametrize("models", [("direction", "distance"), LEVELLED])
@pytest.mark.parametrize("moved", "AC")
def test_two_named_points_of_which_one_moved(models, moved):
    later = shifted(**{moved: (0.02, -0.01, 0.02)})
    comparison = compare(epoch(1, models=models), epoch(2, later, models), stable=["A", "C"])
    assert comparison.verdict.headline.startswith("The named stable points are not congruent")
    assert comparison.moved == (moved,)


def test_named_points_that_both_moved_are_not_overruled():
    comparison = compare(epoch(1), epoch(2, shifted(A=(-0.02, 0), C=(0.02, 0))), stable=["A", "C"])
    assert "do not rely on shifts against them" in comparison.verdict.headline
    assert not comparison.verdict.passed


@pytest.mark.parametrize("grid", [False, True])
def test_epochs_from_field_books_and_on_a_grid(grid):
    if grid:
        pytest.importorskip("pyproj")
    origin = np.array([500_000.0, 5_400_000.0, 0.0])

    def booked(seed, places):
        # On the central meridian of UTM, ground distances are longer than the grid's by 1/0.9996.
        directions, distances = (own["columns"] for own in epoch(seed, places)["observations"])
        book = {"station": directions["from"], "target": directions["to"]}
        book |= {"direction": directions["value"], "distance": distances["value"] / 0.9996**grid}
        rough = (PLACES + origin).tolist()
        return {
            "units": {"angle": "rad"},
            "datum": "free",
            "points": {name: {"x": x, "y": y} for name, (x, y, _) in zip(IDS, rough, strict=True)},
            "instruments": {"ts": {"direction": 5e-6, "distance": "1 mm"}},
            "fieldbooks": [{"columns": book}],
        } | ({"crs": "EPSG:25832", "frame": {"mean_height": 0}} if grid else {})

    comparison = compare(booked(1, PLACES), booked(2, LATER))
    point = comparison.points["C"]
    assert (comparison.moved, codes(comparison)) == (("C",), set())
    assert (point.dx, point.dy) == pytest.approx((0.012, -0.009), abs=0.0015)


def listing(path, header, rows):
    lines = [",".join(map(str, [name, *row])) for name, row in zip(IDS, rows, strict=True)]
    path.write_text("\n".join([header, *lines]))
    return path


def both(folder, header, first, later):
    return [listing(folder / f"{k}.csv", header, rows) for k, rows in enumerate((first, later))]


@pytest.mark.parametrize(("unit", "size"), [("ft", 0.3048), ("mm", 0.001)])
def test_a_bare_sigma_has_the_unit_of_its_coordinates(tmp_path, unit, size):
    rows = [np.column_stack([own[:, :2], np.full(8, 0.001)]) / size for own in (PLACES, LATER)]
    found = compare(*both(tmp_path, f"id,x [{unit}],y [{unit}],sigma", *rows))
    assert found.moved == ("C",)
    assert 0.0014 < found.points["C"].sigma_dx < 0.002
    assert not any("is read in" in said for said in found.assumptions)


def test_a_config_keeps_its_unit_for_a_bare_sigma_and_doubts_it(tmp_path):
    path = listing(tmp_path / "p.csv", "id,z [ft],sigma", [(k, 0.01) for k in range(8)])
    sight = {"model": "height_difference", "from": "A", "to": "B", "value": 0.3, "sigma": 0.01}
    config = {"points": {"file": str(path)}, "observations": [sight]}
    result = Adjustment.from_dict(config).solve(variance_factor="apriori")
    assert result.points["H"].sigma_z == pytest.approx(0.01)
    assert "sigma" in codes(result)


@pytest.mark.parametrize(("sigma", "expected"), [(1, {"sigma"}), (0.001, set())])
def test_millimetre_sigmas_read_as_metres_are_doubted(tmp_path, sigma, expected):
    heights = PLACES[:, 2] + np.random.default_rng(1).normal(0, 0.001, (2, 8))
    rows = [[(z, sigma) for z in own] for own in heights]
    assert codes(compare(*both(tmp_path, "id,z,sigma", *rows))) == expected


def test_fixed_control_that_changed_is_reported(tmp_path):
    rows = np.column_stack([PLACES[:, 2], [0] + [0.001] * 7])
    alone, everything, others = rows.copy(), rows.copy(), rows.copy()
    alone[0, 0] += 0.03
    everything[:, 0] += 0.03
    others[1:, 0] += 0.03
    assert codes(compare(*both(tmp_path, "id,z,sigma", rows, alone))) == {"datum"}
    found = compare(*both(tmp_path, "id,z,sigma", rows, everything))
    assert found.verdict.passed
    assert "A by 30 mm" in found.warnings[0]
    found = compare(*both(tmp_path, "id,z,sigma", rows, others), stable=["C", "D", "E"])
    assert "moved against the fixed control (A)" in found.verdict.headline
    assert any("shift alike" in finding for finding in found.verdict.findings)


@pytest.mark.parametrize("speed", [-0.0005, 0.0005])
def test_a_significant_velocity_counts_as_movement(tmp_path, speed):
    paths = [
        listing(tmp_path / f"{k}.csv", "id,z,sigma", [(speed * k * (n == "F"), 0.001) for n in IDS])
        for k in range(10)
    ]
    assert not compare(*paths).moved
    found = compare(*paths, dates=range(2015, 2025))
    assert found.moved == ("F",)
    assert found.points["F"].moved
    assert found.points["F"].vz == pytest.approx(speed)
    assert "F moved steadily" in found.verdict.findings[0]


def test_ids_that_differ_in_case_look_alike(tmp_path):
    first, later = (table(tmp_path / name, PLACES) for name in ("0.csv", "1.csv"))
    later.write_text(later.read_text().replace("F,", "f,"))
    assert any("F and f" in warning for warning in compare(first, later).warnings)


def test_headers_in_feet_speak_for_bare_coordinates(tmp_path):
    first, later = (
        table(tmp_path / name, places / 0.3048, "xy", ["sigma [ft]"])
        for name, places in (("first.csv", PLACES), ("later.csv", LATER))
    )
    assert codes(compare(first, later)) == {"units"}
    first.write_text(first.read_text().replace("x,y", "x [ft],y [ft]"))
    comparison = compare(first, later)
    assert (comparison.moved, codes(comparison)) == (("C",), set())
    assert comparison.points["C"].dx == pytest.approx(0.012, abs=1e-5)


def test_a_wrong_azimuth_is_named_as_a_turn():
    configs = epoch(1, fixed={"A": "xy"}), epoch(2, fixed={"A": "xy"})
    for config, error in zip(configs, (0, 3e-4), strict=True):
        sight = {"from": "A", "to": "B", "value": float(np.arctan2(210, -20) + error)}
        config["observations"].append({"model": "azimuth", "sigma": 5e-6} | sight)
    (doubt,) = compare(*configs).verdict.doubts
    assert (doubt.code, "is turned against" in doubt.message) == ("datum", True)


def test_a_named_point_that_moved_sideways_is_no_scale():
    later = epoch(2, shifted(B=(0.001, 0.0105)))
    assert not codes(compare(epoch(1), later, stable=["A", "B"]))


def test_advice_for_a_jumping_datum_does_not_ask_for_what_was_given():
    def levelled(sunk, seed):
        heights = np.arange(6.0) - sunk * (np.arange(6) == 0)
        noise = iter(np.random.default_rng(seed).normal(0, 3e-4, 15))
        rows = [
            {"from": f"P{a}", "to": f"P{b}", "value": float(heights[b] - heights[a] + next(noise))}
            for a in range(6)
            for b in range(a)
        ]
        group = {"model": "height_difference", "sigma": "0.3 mm", "rows": rows}
        return solved({"points": {"P0": {"z": 0, "fixed": "z"}}, "observations": [group]})

    stored = levelled(0, 1).to_dict(), levelled(0.005, 2).to_dict()
    comparison = compare(*stored, levelled(0.008, 3), stable=["P1", "P2", "P3"])
    (warning,) = (own for own in comparison.warnings if "one datum" in own)
    assert "the fixed control (P0) may have moved" in warning
    assert "--stable" not in warning
