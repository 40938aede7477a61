"""New values for a solved network give what reading and solving them afresh gives."""

import pickle

import numpy as np
import pytest
import simulation

from ausgleich import Adjustment, InputError, Observation, Point, UndeterminedError, models
from ausgleich.handles import contents

TRUTH = {
    f"P{n}": place for n, place in enumerate(np.random.default_rng(1).uniform(0, 900, (60, 2)))
}
PAIRS = [
    (name, other)
    for name, place in TRUTH.items()
    for other in sorted(TRUTH, key=lambda other: np.hypot(*(TRUTH[other] - place)))[1:7]
]
SIGHTS = [(kind, *pair) for kind in ("direction", "distance") for pair in PAIRS]


def measured(seed):
    random = np.random.default_rng(seed)
    places = {name: (*place, 0.0) for name, place in TRUTH.items()}
    zeros = {name: random.uniform(0, 1e-3) + 4 for name in TRUTH}
    return np.array(
        [
            (simulation.true_value(kind, places[a], places[b]) + zeros[a] * (kind == "direction"))
            + random.normal(0, 1e-5 if kind == "direction" else 0.0015)
            for kind, a, b in SIGHTS
        ]
    )


def config(values, *, starts=True, group=None, **more):
    """A missing reading is an excluded row."""

    def rows(wanted):
        return [
            {"from": a, "to": b, "value": np.nan_to_num(value, nan=1.0), "excluded": bool(gap)}
            for (kind, a, b), value, gap in zip(SIGHTS, values, np.isnan(values), strict=True)
            if kind == wanted
        ]

    held = () if "datum" in more else ("P0", "P1", "P2")
    return {
        "units": {"angle": "rad"},
        "points": [
            {"id": name, "x": x, "y": y, "fixed": "xy"}
            if name in held
            else {"id": name, "x": round(x, 1), "y": round(y, 1)}
            for name, (x, y) in TRUTH.items()
            if starts or name in held
        ],
        "observations": [
            {"model": "direction", "sigma": 1e-5, "rows": rows("direction")},
            {
                "model": "distance",
                "sigma": "1 mm + 8 ppm",
                "rows": rows("distance"),
                **(group or {}),
            },
        ],
        **more,
    }


def solved(values, **options):
    return Adjustment.from_dict(config(values, **options)).solve()


def assert_same(again, fresh):
    assert (again.dof, again.names) == (fresh.dof, fresh.names)
    np.testing.assert_allclose(again.values, fresh.values, rtol=0, atol=1e-7)
    np.testing.assert_allclose(again.covariance(), fresh.covariance(), rtol=1e-5, atol=1e-13)
    own, other = (result.table("observations") for result in (again, fresh))
    used = ~other["excluded"]
    assert np.array_equal(own["excluded"], other["excluded"])
    np.testing.assert_allclose(own["sigma"][used], other["sigma"][used], rtol=1e-9)
    for name in ("residual", "redundancy", "w", "mdb"):
        np.testing.assert_allclose(own[name], other[name], rtol=1e-4, atol=1e-6)
    assert [d.code for d in again.verdict.doubts] == [d.code for d in fresh.verdict.doubts]
    assert again.verdict.passed == fresh.verdict.passed


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"starts": False},
        {"datum": "free"},
        {"reject_outliers": True, "variance_components": True},
        {"estimator": "huber"},
        {"group": {"repeats": 4, "extra_sigma": "0.5 mm + 5 ppm", "common_sigma": "1 mm"}},
    ],
    ids=str,
)
def test_a_chain_of_epochs_with_gaps_and_a_blunder(options):
    result, epochs = solved(measured(0), **options), [measured(seed) for seed in (1, 2, 3)]
    epochs[0][[5, 400, 401]] = epochs[1][[6, 7]] = np.nan
    epochs[2][500] += 0.05
    for values in epochs:
        result = result.readjust(values)
        assert_same(result, solved(values, **options))


def test_the_order_is_shared_and_the_earlier_result_is_left_alone():
    first, values = solved(measured(0)), measured(1)
    before, values[3] = first.values.copy(), np.nan
    later = pickle.loads(pickle.dumps(first.readjust(values))).readjust(measured(2))
    assert_same(later, solved(measured(2)))
    later = first.readjust(values).readjust(measured(2))
    structures = (contents(result).solution.fit.system.structure for result in (first, later))
    assert len(set(structures)) == 1
    assert np.array_equal(first.values, before)


def test_a_missing_reading_is_named_in_every_report(tmp_path):
    values = measured(1)
    values[[3, 400]] = np.nan
    result = solved(measured(0)).readjust(values)
    row = result.to_dict()["observations"][400]
    assert (row["value"], row["excluded"], row["reason"]) == (None, True, "no reading")
    for name in ("out.txt", "out.html", "out.json", "tables"):
        result.save(tmp_path / name)
    assert "no reading" in (tmp_path / "out.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(("change", "code"), [(0.06, "reduction"), (150.0, None)])
def test_doubts_and_gross_blunders_are_found_as_afresh(change, code):
    values = measured(1)
    values[slice(len(PAIRS), None) if code else 500] += change
    again = solved(measured(0)).readjust(values)
    assert_same(again, solved(values))
    assert not again.verdict.passed
    assert not code or [doubt.code for doubt in again.verdict.doubts] == [code]


def test_a_point_that_loses_its_readings():
    first, values = solved(measured(0)), measured(1)
    own = np.flatnonzero(["P30" in sight for sight in SIGHTS])
    values[own[:-1]] = np.nan
    with pytest.raises(UndeterminedError, match="P30"):
        first.readjust(values)
    values[own] = np.nan
    without = first.readjust(values)
    assert_same(without, solved(values))
    assert_same(without.readjust(measured(2)), solved(measured(2)))


def test_sigmas_follow_the_values_by_their_own_rules(tmp_path):
    def sigmas(result, values):
        return result.readjust(values).table("observations")["sigma"]

    ends = [Point("A", 0, 0, 0, fixed="xyz"), Point("B", 100, 0, fixed="y")]
    taped = [Observation(models.Distance("A", "B"), 100.0, "2 mm + 10 ppm", repeats=4)]
    assert sigmas(Adjustment(ends, taped).solve(), [200.0]) == pytest.approx([0.002])

    vector = {"from": "A", "to": "B", "dx": 30, "dy": 40, "dz": 0, "sigma_z": "7 mm"}
    group = {"model": "vector", "sigma": "1 mm + 10 ppm", "rows": [vector]}
    held = {"id": "A", "x": 0, "y": 0, "z": 0, "fixed": "xyz"}
    result = Adjustment.from_dict({"points": [held], "observations": [group]}).solve()
    assert sigmas(result, [300, 400, 0]) == pytest.approx([0.006, 0.006, 0.007])

    (tmp_path / "net.gkf").write_text(
        '<gama-local><network><points-observations distance-stdev="2 3 2">'
        '<point id="A" x="0" y="0" fix="xy"/><point id="B" x="0" y="1000" fix="xy"/>'
        '<point id="C" x="800" y="500" adj="xy"/><obs from="C"><distance to="A" val="1000"/>'
        '<distance to="B" val="1000" stdev="4"/></obs></points-observations></network></gama-local>'
    )
    result = Adjustment.from_file(tmp_path / "net.gkf").solve()
    assert sigmas(result, [2000, 2000]) == pytest.approx([0.014, 0.004])


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (measured(1)[1:], {}, "one for each of the 720"),
        (["a"] * 720, {}, "must be numbers"),
        (np.append(measured(1)[1:], np.inf), {}, "give a finite number"),
        (-measured(1), {}, "must be positive"),
        (measured(1) * np.nan, {}, "every value is missing"),
        (measured(1), {"group": {"common_sigma": "2 ppm"}}, "adjust afresh"),
    ],
)
def test_values_that_cannot_be_taken(values, options, words):
    with pytest.raises(InputError, match=words):
        solved(measured(0), **options).readjust(values)
