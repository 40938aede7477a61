import json
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from monitored import HORIZON, IDS, PLACES, epoch, shifted
from scipy import stats
from scipy.spatial.transform import Rotation
from support import SHARED, needs_shared

from ausgleich import Adjustment, InputError, compare

SPATIAL = ("direction", "slope_distance", "zenith_angle")
LATER = shifted(C=(0.012, -0.009))


def solved(config):
    return Adjustment.from_dict(config).solve()


def assert_shift(point, expected, keys=("dx", "dy")):
    for key, value in zip(keys, expected, strict=True):
        assert abs(getattr(point, key) - value) < 4 * getattr(point, f"sigma_{key}") < 0.012


def test_the_figures_are_those_of_a_dense_calculation():
    results = solved(epoch(1)), solved(epoch(2, LATER))
    comparison = compare(*results)
    assert (comparison.moved, comparison.stable) == (("C",), tuple("ABDEFGH"))
    names = [f"{name}.{axis}" for name in IDS for axis in "xy"]
    dof = sum(own.dof for own in results)
    variance = sum(own.omega for own in results) / dof
    covariance = variance * sum(own.covariance(names) / own.sigma0**2 for own in results)
    first, second = ([own.values[own.names.index(n)] for n in names] for own in results)
    difference = np.subtract(second, first)
    weight = np.linalg.pinv(covariance, rcond=1e-7)
    test = comparison.pairs[0].congruence
    assert test.dof == (13, dof)
    assert test.statistic == pytest.approx(difference @ weight @ difference / 13, rel=1e-3)
    own = np.linalg.inv(weight[4:6, 4:6])
    shift, point = own @ (weight @ difference)[4:6], comparison.points["C"]
    assert [point.dx, point.dy] == pytest.approx(shift, abs=2e-6)
    assert point.covariance == pytest.approx(own, rel=1e-3)
    assert point.statistic == pytest.approx(shift @ weight[4:6, 4:6] @ shift / 2, rel=1e-3)
    assert point.critical == pytest.approx(stats.f.isf(0.05 / 8, 2, dof))
    power = stats.ncf.sf(point.critical, 2, dof, (point.detectable / point.ellipse.major) ** 2)
    assert power == pytest.approx(0.8, abs=1e-3)
    assert sum(comparison.points[name].dx for name in comparison.stable) == pytest.approx(
        0, abs=1e-9
    )
    assert point.dz is None
    assert not comparison.verdict.passed


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.floats(-1e6, 1e6))
def test_the_later_datum_changes_nothing(angle, offset):
    rough = Rotation.from_rotvec([0, 0, angle]).apply(PLACES) + offset
    plain, turned = (compare(epoch(1), epoch(2, LATER, rough=own)) for own in (PLACES, rough))
    for key in ("dx", "dy", "sigma_dx", "sigma_dy"):
        assert turned.table("points")[key] == pytest.approx(plain.table("points")[key], abs=1e-6)


def test_nothing_moved_and_points_of_one_epoch():
    comparison = compare(epoch(1, ids=IDS[:-1]), epoch(2, ids=IDS[1:]))
    assert comparison.verdict.passed
    assert comparison.not_compared == {"A": "only in epoch 1", "H": "only in epoch 2"}


def test_an_epoch_without_distances_frees_the_scale():
    comparison = compare(epoch(1), epoch(2, LATER, ["direction"], rough=PLACES * 1.3))
    assert (comparison.moved, comparison.pairs[0].defect) == (("C",), 4)
    assert_shift(comparison.points["C"], (0.012, -0.009))


def test_a_gross_shift_does_not_bend_the_others():
    later = shifted(C=(40, 25), F=(0.01, 0))
    comparison = compare(epoch(1), epoch(2, later, rough=later))
    assert comparison.moved == ("C", "F")
    assert_shift(comparison.points["C"], (40, 25))


@pytest.mark.parametrize("earth", [False, True])
@pytest.mark.parametrize("models", [SPATIAL, ("slope_distance", "height_difference")])
def test_in_space(earth, models):
    later, rough = shifted(C=(0.012, -0.009, -0.015)), PLACES + np.array([2.0, -3.0, 1.0])
    rough = Rotation.from_rotvec([0, 0, 0.02]).apply(rough)
    comparison = compare(
        epoch(1, PLACES, models, earth=earth), epoch(2, later, models, rough=rough, earth=earth)
    )
    assert comparison.moved == ("C",)
    assert comparison.pairs[0].stable_congruence.p_value > 0.01
    point = comparison.points["C"]
    assert_shift(
        point, later[2] - PLACES[2], ("east", "north", "up") if earth else ("dx", "dy", "dz")
    )
    if earth:
        local = HORIZON @ [point.dx, point.dy, point.dz]
        assert local == pytest.approx([point.east, point.north, point.up], abs=1e-5)


@pytest.mark.parametrize("earth", [False, True])
def test_levelling_with_a_benchmark_that_sank(earth):
    more = {
        "models": ["height_difference"],
        "fixed": {"A": "xyz" if earth else "z"},
        "earth": earth,
    }
    comparison = compare(epoch(1, **more), epoch(2, shifted(A=(0, 0, -0.006)), **more))
    assert comparison.moved == ("A",)
    assert_shift(comparison.points["A"], [-0.006], ["up" if earth else "dz"])


def test_a_spatial_epoch_against_a_plane_one():
    comparison = compare(epoch(1, models=SPATIAL), epoch(2, LATER))
    assert (comparison.moved, comparison.pairs[0].defect) == (("C",), 3)


def test_fixed_control_is_tested_even_where_rejection_hid_it():
    more = {"fixed": dict.fromkeys("ACE", "xy"), "reject_outliers": True}
    comparison = compare(solved(epoch(1, **more)), solved(epoch(2, LATER, **more)))
    assert comparison.moved == ("C",)
    assert any("Control moved: C" in finding for finding in comparison.verdict.findings)


def test_weighted_control_is_freed():
    configs = epoch(1, datum="fixed"), epoch(2, LATER, datum="fixed")
    for config in configs:
        for name in "ACE":
            config["points"][name]["sigma"] = "0.1 mm"
    assert_shift(compare(*configs).points["C"], (0.012, -0.009))


def test_control_that_cannot_be_freed_stays_with_a_warning():
    def polar(seed, places):
        config = epoch(seed, places, fixed={"A": "xy", "B": "xy"}, variance_factor="apriori")
        for group, targets in zip(config["observations"], (slice(0, 7), slice(1, 7)), strict=True):
            group["columns"] = {key: own[targets] for key, own in group["columns"].items()}
        return config

    comparison = compare(polar(1, PLACES), polar(2, shifted(C=(0.02, 0))))
    assert comparison.moved == ("C",)
    assert set(comparison.not_compared) == {"A", "B"}
    assert any("stays as given" in warning for warning in comparison.warnings)


def test_named_points_are_tested_too():
    comparison = compare(epoch(1), epoch(2, shifted(C=(0.012, 0), G=(0, 0.01))), stable=[*"ABCD"])
    assert (comparison.moved, comparison.pairs[0].datum) == (("C", "G"), ("A", "B", "D"))
    with pytest.raises(InputError, match="unknown stable point 'Q'"):
        compare(epoch(1), epoch(2), stable=["A", "Q"])
    with pytest.raises(InputError, match="too few for a datum defect of 3"):
        compare(epoch(1), epoch(2), stable=["A"])


def test_two_halves_are_rivals():
    comparison = compare(epoch(1), epoch(2, shifted(**dict.fromkeys("BCDH", (0.02, 0.01)))))
    sets = {comparison.moved, *comparison.pairs[0].rivals}
    assert sets == {tuple("BCDH"), tuple("AEFG")}
    assert any("fits about as well" in finding for finding in comparison.verdict.findings)


def test_unequal_variances_are_not_pooled():
    pair = compare(epoch(1), epoch(2, noise=3)).pairs[0]
    assert not pair.variances.passed
    assert pair.variance_factors == pytest.approx((1, 9), rel=0.4)


def test_exact_observations_are_judged_by_their_stated_sigmas():
    comparison = compare(epoch(1, noise=0), epoch(2, LATER, noise=0))
    assert comparison.moved == ("C",)
    assert comparison.points["C"].dx == pytest.approx(0.012, abs=1e-6)


@pytest.mark.parametrize("earth", [False, True])
def test_a_stored_result_as_the_old_epoch(tmp_path, earth):
    first = solved(epoch(1, PLACES, SPATIAL, earth=earth))
    first.save(tmp_path / "old.json")
    comparison = compare(tmp_path / "old.json", epoch(2, LATER, SPATIAL, earth=earth))
    assert comparison.moved == ("C",)
    assert any("uncorrelated" in said for said in comparison.assumptions)
    twice = compare(first.to_dict(), first.to_dict(), stable=IDS[1:]).points["A"]
    assert twice.length == pytest.approx(0, abs=1e-8)
    damaged = first.to_dict()
    del damaged["summary"]["dof"]
    (tmp_path / "old.json").write_text(json.dumps(damaged))
    with pytest.raises(InputError, match="incomplete"):
        compare(tmp_path / "old.json", first)


def test_lists_of_coordinates(tmp_path):
    def listed(name, places, sigma=",0.001"):
        rows = [f"{i},{x},{y}{sigma}" for i, (x, y, _) in zip(IDS, places, strict=True)]
        (tmp_path / name).write_text("\n".join(["id,x,y" + ",sigma" * bool(sigma), *rows]))
        return tmp_path / name

    old = listed("old.csv", PLACES)
    assert compare(old, epoch(2, LATER)).moved == ("C",)
    comparison = compare(old, listed("new.csv", LATER + 0.5))
    assert comparison.moved == ("C",)
    assert any("as a whole lie 707" in finding for finding in comparison.verdict.findings)
    with pytest.raises(InputError, match="mirror image"):
        compare(listed("swapped.csv", PLACES[:, [1, 0, 2]]), epoch(2))
    with pytest.raises(InputError, match="no coordinates with sigmas"):
        compare(listed("bare.csv", PLACES, ""), epoch(2))
    solved(epoch(1, fixed={"A": "xy", "B": "xy"})).save(tmp_path / "tables")
    assert compare(tmp_path / "tables" / "points.csv", epoch(2, LATER)).moved == ("C",)


def test_other_axes_are_converted_and_other_systems_refused():
    comparison = compare(epoch(1), epoch(2, LATER, rough=PLACES[:, [1, 0, 2]], axes="ne"))
    assert_shift(comparison.points["C"], (0.012, -0.009))
    with pytest.raises(InputError, match="on the ellipsoid"):
        compare(epoch(1, models=SPATIAL), epoch(2, models=SPATIAL, earth=True))
    with pytest.raises(InputError, match="combined_scale"):
        compare(epoch(1), epoch(2, frame={"combined_scale": 0.9996}))


def test_reference_epochs_are_dates_and_reference_frames_must_agree():
    pytest.importorskip("pyproj")

    def labelled(seed, places, crs, year):
        return epoch(seed, places, SPATIAL, earth=True, reference={"crs": crs, "epoch": year})

    first = labelled(1, PLACES, "ITRF2020", 2020.0)
    point = compare(first, labelled(2, LATER, "ITRF2020", 2022.0)).points["C"]
    assert point.v_east == pytest.approx(point.east / 2)
    with pytest.raises(InputError, match="reference crs"):
        compare(first, labelled(2, LATER, "ETRF2000", 2022.0))


def test_a_change_of_scale_is_a_doubt():
    comparison = compare(epoch(1), epoch(2, PLACES * (1 + 60e-6)))
    (doubt,) = comparison.verdict.doubts
    assert doubt.code == "reduction"
    assert float(doubt.message.split("scale of ")[1].split()[0]) == pytest.approx(60, abs=3)


def test_histories_and_velocities():
    years = [2020.0, 2021.0, 2022.5, 2024.0]
    configs = [
        epoch(seed, shifted(C=(0.004 * (year - 2020), 0)), ids=IDS if seed else IDS[:-1])
        for seed, year in enumerate(years)
    ]
    comparison = compare(*configs, dates=years)
    assert comparison.moved == ("C",)
    assert [shift.date for shift in comparison.history["C"]] == years[1:]
    assert [shift.since for shift in comparison.history["H"]] == ["epoch 2"] * 2
    point = comparison.points["C"]
    assert_shift(point, (0.004, 0), ("vx", "vy"))
    expected = point.sigma_dx / np.sqrt(2 * np.sum((years - np.mean(years)) ** 2))
    assert point.sigma_vx == pytest.approx(expected, rel=0.15)
    with pytest.raises(InputError, match="do not rise"):
        compare(*configs[:2], dates=["2021-01-01", "2020-01-01"])


@needs_shared
@pytest.mark.parametrize("pattern", ["none", "random", "block"])
def test_the_simulated_patterns_are_mostly_found(pattern, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(SHARED / "tools"), *sys.path])
    from make_epochs import epochs

    trials = [epochs(pattern, seed) for seed in range(8)]
    assert sum(set(compare(a, b).moved) == set(truth) for a, b, truth in trials) >= 6
