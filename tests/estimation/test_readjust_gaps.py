"""With gaps, `readjust` says all that a fresh solve of the remaining rows says."""

from itertools import compress, permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ausgleich import Adjustment, AusgleichError, AusgleichWarning, InputError, UndeterminedError

pandas = pytest.importorskip("pandas")

HELD = {"A": (0, 0, 0), "B": (600, 0, 1), "C": (0, 800, 2), "D": (600, 800, 3)}
NEW = {"P": (300, 400, 4), "Q": (200, 300, 5), "R": (450, 150, 6)}
ORIGIN = {"A": {"x": 0, "y": 0, "z": 0, "fixed": "xyz"}}
SIGHT = ("distance", "direction")


def network():
    """Rows, their true values, what takes sets of them out together, and the job."""
    rows, truth = [], []
    for name, place in NEW.items():
        for other, end in HELD.items():
            step = np.subtract(end, place)
            rows += [{"model": m, "from": name, "to": other} for m in ("distance", "direction")]
            truth += [np.hypot(*step[:2]), np.arctan2(*step[:2]) % (2 * np.pi)]
            rows.append({"model": "height_difference", "from": name, "to": other})
            truth.append(step[2])
    rows = [row | {"sigma": 1e-5 if row["model"] == "direction" else 1e-3} for row in rows]
    sets = [
        [row["from"] == name and kind in ("", row["model"]) for row in rows]
        for name in NEW
        for kind in ("", "direction", "height_difference")
    ]
    points = {name: dict(zip("xyz", place, strict=True)) for name, place in (HELD | NEW).items()}
    points |= {name: points[name] | {"fixed": "xyz"} for name in HELD}
    del points["R"]
    return rows, truth, sets, as_config(rows, points=points, units={"angle": "rad"})


def as_config(rows, **keys):
    def job(values, kept):
        given = [row | {"value": value} for row, value in zip(rows, values, strict=True)]
        return Adjustment.from_dict({"observations": [*compress(given, kept)], **keys})

    return job


def curve():
    formulas = [f"{name} + b*{t}" for name in ("listed", "named", "a") for t in range(1, 5)]
    rows = [{"model": "expression", "expression": text, "sigma": 0.1} for text in formulas]
    sets = np.repeat(np.eye(3, dtype=bool), 4, axis=1)
    return rows, 10 + np.tile([1, 2, 3, 4], 3), sets, as_config(rows, parameters={"listed": 9.0})


def matrix(datum="fixed"):
    design = np.c_[np.repeat(np.eye(3), 4, axis=0), np.tile([-3, -1, 1, 3], 3)]

    def job(values, kept):
        return Adjustment.from_matrices(design[kept], values[kept], 0.1, datum=datum)

    return [{"sigma": 0.1}] * 12, design @ [10, 20, 30, 0.5], design.T[:3] > 0, job


def free_matrix():
    return matrix("free")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", [network, curve, matrix, free_matrix])
def test_random_gaps(kind, seed):
    random, (rows, truth, sets, job) = np.random.default_rng(seed), kind()
    sigmas = [row["sigma"] for row in rows]
    first = last = job(random.normal(truth, sigmas), np.ones(len(rows), bool)).solve()
    for _ in range(8):
        values, kept = random.normal(truth, sigmas), random.random(len(rows)) > 0.12
        if random.random() < 0.7:
            kept &= ~np.array(sets[random.integers(len(sets))])
        given = np.where(kept, values, np.nan)
        try:
            fresh = job(values, kept).solve()
        except AusgleichError as error:
            with pytest.raises(type(error)) as raised:
                last.readjust(given)
            assert str(raised.value).splitlines()[0] == str(error).splitlines()[0]
            continue
        if kind is free_matrix and not all(kept[rows].any() for rows in sets):
            assert "datum" in [doubt.code for doubt in fresh.verdict.doubts]
            with pytest.raises(UndeterminedError, match="rank defect from 0 to"):
                last.readjust(given)
            continue
        again = last.readjust(given)
        assert (sorted(again.names), again.dof) == (sorted(fresh.names), fresh.dof)
        order = [again.names.index(name) for name in fresh.names]
        assert_allclose(again.values[order], fresh.values, rtol=0, atol=1e-7)
        assert_allclose(again.covariance(fresh.names), fresh.covariance(), rtol=1e-4, atol=1e-13)
        assert [d.code for d in again.verdict.doubts] == [d.code for d in fresh.verdict.doubts]
        assert again.verdict.passed == fresh.verdict.passed
        assert set(fresh.warnings) <= set(again.warnings)
        assert again.names == tuple(name for name in first.names if name in again.names)
        changed = {*first.names, *last.names} - {*again.names} | {*again.names} - {*last.names}
        said = " ".join(text for text in again.warnings if "`values`" in text)
        assert all(name in said for name in changed)
        assert bool(said) == bool(changed)
        last = again


def levelled(millimetres, **keys):
    rows = pandas.DataFrame({"from": [*"AAABCD"], "to": [*"BCDCDB"], "dh [mm]": millimetres})
    group = {"model": "height_difference", "sigma": "0.01 mm", "columns": rows}
    return Adjustment.from_dict({"points": ORIGIN, "observations": [group], **keys}).solve()


SETTLED = np.array([-2.0, -5, -3, -3, 2, 1])


@pytest.mark.parametrize("factor", [0.3, 1, 2, 10, 30])
def test_movement_after_a_first_epoch_of_noise_is_no_slip_of_units(factor):
    first = levelled([0.004, -0.008, 0.011, -0.006, 0.009, -0.003])
    again = first.readjust(factor * SETTLED / 1000)
    assert_allclose(again.values, factor * SETTLED[:3] / 1000)
    assert not again.verdict.doubts


def test_a_guess_about_units_can_be_accepted():
    assert [d.code for d in levelled(SETTLED).readjust(SETTLED).verdict.doubts] == ["units"]
    again = levelled(SETTLED, accept=["units"]).readjust(SETTLED)
    assert_allclose(again.values, SETTLED[:3])
    assert not again.verdict.doubts


def line(rows, **keys):
    group = {"model": "expression", "expression": "a + b*t", "sigma": 0.1, "columns": rows}
    return Adjustment.from_dict({"observations": [group], **keys}).solve()


def test_readings_of_rows_that_the_first_epoch_lacked_are_named():
    full = pandas.DataFrame({"t": [0.0, 1, 2, 3], "value": [1.0, 3, 5, 7]})
    blank = full.assign(value=[1, np.nan, 5, 7], excluded=[False, True, False, False])
    broken = blank.assign(excluded=["no", "broken", "no", "no"])
    for first in (line(broken), line(blank.dropna())):
        assert_allclose(first.values, [1, 2])
        assert any("are not used" in text for text in first.readjust(full["value"]).warnings)
        assert not any("are not used" in text for text in first.readjust(blank["value"]).warnings)


def test_an_index_that_is_taken_for_an_unknown():
    rows = pandas.DataFrame({"t": [0.0, 1, 2, 3], "value": [1.0, 3, 5, 7]}).set_index("t")
    with pytest.raises(UndeterminedError, match="reset_index"):
        line(rows)
    assert not line(rows.reset_index()).verdict.doubts


@pytest.mark.parametrize("model", ["distance", "direction", "height_difference"])
def test_an_excluded_row_may_be_blank(model, tmp_path):
    rows, truth, _, job = network()
    at = [row["model"] for row in rows].index(model)
    kept = np.arange(len(rows)) != at
    fresh = job(truth, kept).solve()
    rows[at] |= {"excluded": True} | ({"sigma": "1 mm + 2 ppm"} if model == "distance" else {})
    result = job([v if own else None for v, own in zip(truth, kept, strict=True)], rows).solve()
    assert_allclose(result.points["P"].x, fresh.points["P"].x)
    assert (result.dof, result.observations[at].value) == (fresh.dof, None)
    for name in ("out.txt", "out.html", "out.json", "out.xlsx", "tables"):
        result.save(tmp_path / name)


def test_vectors_as_an_array_of_three_columns():
    rows = [{"from": "A", "to": to, "dx": 30, "dy": 40, "dz": 5} for to in "BC"]
    blank = {"from": "B", "to": "C", "excluded": True}
    group = {"model": "vector", "sigma": "3 mm + 1 ppm", "rows": [*rows, blank]}
    first = Adjustment.from_dict({"points": ORIGIN, "observations": [group]}).solve()
    values = np.array([[31, 41, 6], [32, 42, 7], [np.nan] * 3])
    assert_allclose(first.readjust(values).values, [31, 41, 6, 32, 42, 7])
    with pytest.raises(InputError, match=r"shape \(3, 3\)"):
        first.readjust(values[:2])


def test_a_mark_for_no_reading_is_to_be_given_as_nan():
    rows, truth, _, job = network()
    with pytest.raises(InputError, match="give NaN"):
        job(truth, rows).solve().readjust([-9999, *truth[1:]])


LEVELS = np.array([[-1, 1, 0, 0], [0, -1, 1, 0], [1, 0, -1, 0], [-1, 1, 0, 0], [0, 0, -1, 1]])
RISES = np.array([1.0005, 2.001, -3.0, 0.9995, 7.001])


def free_levels(rows=slice(None), **settings):
    job = Adjustment.from_matrices(LEVELS[rows], RISES[rows], 0.001, names=[*"ABCD"], datum="free")
    return job.solve(**settings)


@pytest.mark.parametrize(("gaps", "loose"), [([4], ("D",)), ([1, 2], ("C", "D"))])
def test_a_free_datum_does_not_make_up_for_gaps(gaps, loose):
    last = free_levels().readjust([np.nan, *RISES[1:]])
    assert not last.verdict.doubts
    assert not any("islands" in text for text in last.warnings)
    with pytest.raises(UndeterminedError, match="from 1 to 2") as raised:
        last.readjust(np.where(np.isin(range(5), gaps), np.nan, RISES))
    assert raised.value.parameters == loose


def test_a_free_network_that_loses_its_scale():
    places = {name: place[:2] for name, place in HELD.items()}
    rows, truth = [], []
    for start, end in permutations(places, 2):
        step = np.subtract(places[end], places[start])
        rows += [{"model": m, "from": start, "to": end, "sigma": 1e-3} for m in SIGHT]
        truth += [np.hypot(*step), np.arctan2(*step) % (2 * np.pi)]
    points = {name: {"x": x, "y": y} for name, (x, y) in places.items()}
    first = as_config(rows, points=points, units={"angle": "rad"}, datum="free")(
        truth, rows
    ).solve()
    assert first.readjust([np.nan, *truth[1:]]).dof == first.dof - 1
    with pytest.raises(UndeterminedError, match="from 3 to 4"):
        first.readjust(np.where(np.arange(len(rows)) % 2, truth, np.nan))


def test_a_fresh_free_datum_names_what_it_makes_up():
    unread, cut = free_levels([0, 1, 2, 3]), free_levels([0, 3, 4])
    assert_allclose(unread.values, np.linalg.pinv(LEVELS[:4]) @ RISES[:4], atol=1e-12)
    (doubt,) = unread.verdict.doubts
    assert (doubt.code, doubt.message[:18]) == ("datum", "no row involves D,")
    assert not cut.verdict.doubts
    assert any("2 unconnected islands" in text and "(C, D)" in text for text in cut.warnings)


def vectors():
    columns = {"from": [*"AAP"], "to": [*"PQQ"], "dy": [50, 80, 30], "dx": [10, 200, 190]}
    rows = pandas.DataFrame(columns | {"dz": [1, 2, 1]}, index=["AP", "AQ", "PQ"])
    group = {"model": "vector", "columns": rows, "sigma": 0.002}
    first = Adjustment.from_dict({"points": ORIGIN, "observations": [group]}).solve()
    return first, 2.0 * rows[["dy", "dz", "dx"]]


def test_a_data_frame_of_vectors_is_taken_by_its_titles():
    first, new = vectors()
    for given in (new, new[::-1], new.reset_index(drop=True), (1000 * new).add_suffix(" [mm]")):
        assert_allclose(first.readjust(given).values, [20, 100, 2, 400, 160, 4])
    with pytest.raises(InputError, match="give just dx, dy"):
        first.readjust(new.set_axis(["north", "up", "east"], axis=1))
    with pytest.raises(InputError, match=r"\[\['dx', 'dy', 'dz'\]\].to_numpy"):
        first.readjust(new.set_axis([*"abc"]))
    new.loc["PQ", "dz"] = np.nan
    assert any("lack a component" in text for text in first.readjust(new).warnings)


def test_names_that_label_other_columns_in_another_case():
    design = pandas.DataFrame({"gain": [0.0, 1, 2], "offset": 1.0})
    with pytest.warns(AusgleichWarning, match="goes by position"):
        Adjustment.from_matrices(design, [1, 3, 5], 0.1, names=["Offset", "Gain"])
    assert not Adjustment.from_matrices(design, [1, 3, 5], 0.1, names=["Gain", "Offset"]).check()


def test_a_doubt_is_accepted_for_one_set_of_values():
    first = levelled(SETTLED)
    assert 'accept="units"' in first.readjust(SETTLED).verdict.doubts[0].message
    again = first.readjust(SETTLED, accept="units")
    assert not again.verdict.doubts
    assert not any("accept" in text for text in again.warnings)
    assert again.readjust(SETTLED).verdict.doubts


def test_units_are_held_against_the_last_sound_values():
    last = levelled(0 * SETTLED).readjust(SETTLED / 1000).readjust(0 * SETTLED)
    slipped = last.readjust(1.1 * SETTLED)
    assert [doubt.code for doubt in slipped.verdict.doubts] == ["units"]
    assert not slipped.readjust(1.2 * SETTLED / 1000).verdict.doubts


@pytest.mark.parametrize("others", [{}, {"rise": "C.z - B.z"}])
def test_a_derived_value_without_readings_is_undefined(others, tmp_path):
    first = levelled(SETTLED, derived={"tilt": "D.z - B.z", "twice": "2*tilt", **others})
    again = first.readjust(np.array([-2, -5, np.nan, -3, np.nan, np.nan]) / 1000)
    assert_allclose(
        [own.value for own in again.derived.values()], [np.nan, np.nan, -0.003][: 2 + len(others)]
    )
    assert sum("undefined this time" in text for text in again.warnings) == 2
    for name in ("out.txt", "out.html", "out.json", "out.xlsx", "tables"):
        again.save(tmp_path / name)
    assert_allclose(again.readjust(SETTLED / 1000).derived["twice"].value, -0.002)


def test_a_drifting_peak_is_followed():
    times, random = np.linspace(0, 30, 90), np.random.default_rng(0)

    def peak(middle):
        return random.normal(3 * np.exp(-((times - middle) ** 2) / 2) + 1, 0.05)

    group = {"model": "expression", "expression": "A*exp(-(t-m)**2/(2*w**2)) + c", "sigma": 0.05}
    group["columns"] = {"t": times, "value": peak(8)}
    starts = {"A": 3, "m": 8, "w": 1, "c": 1}
    last = Adjustment.from_dict({"observations": [group], "parameters": starts}).solve()
    for middle in range(9, 26):
        last = last.readjust(peak(middle))
        assert last.parameters["m"].value == pytest.approx(middle, abs=0.05)


def test_a_row_that_was_blank_takes_later_readings():
    times, new = np.arange(4.0), np.array([2.0, 4.3, 5.9, 8.1])
    rows = {"t": times, "value": [1, None, 5, 7], "excluded": [False, True, False, False]}
    group = {"model": "expression", "expression": "a + b*t", "sigma": 0.1, "columns": rows}
    group["extra_sigma"] = "2 %"
    again = Adjustment.from_dict({"observations": [group]}).solve().readjust(new)
    assert_allclose(again.values, np.polyfit(times, new, 1, w=1 / np.hypot(0.1, 0.02 * new))[::-1])
    assert again.readjust([2, np.nan, 6, 8.1]).dof == 1


def settlement_cells(first, title="dh [mm]"):
    columns = {"from": ["A"] * len(first), "to": list("BCDE")[: len(first)], title: first}
    rows = {"model": "height_difference", "sigma": "0.1 mm", "columns": pandas.DataFrame(columns)}
    config = {"points": {"A": {"z": "100 m", "fixed": "z"}}, "observations": [rows]}
    return Adjustment.from_dict(config).solve()


@pytest.mark.parametrize(
    ("first", "new", "title", "size"),
    [
        ([12.4, -35.2, 20.0], [12.5, -35.1, np.nan], "dh [mm]", 0.001),
        ([12.4], [12.5], "dh [mm]", 0.001),
        ([0.0, 0.0, 0.0, 0.0], [0.4, -0.6, 0.2, 0.3], "dh [mm]", 0.001),
        ([1.2, 2.0, 1.5], [14.6, 22.6, 18.0], "dh [mm]", 0.001),
        ([12.4, 5.0], [12.41, 5.0], "dh [ft]", 0.3048),
    ],
)
def test_few_or_zeroed_readings_left_in_the_unit_of_their_header(first, new, title, size):
    result = settlement_cells(first, title)
    assert [doubt.code for doubt in result.readjust(new).verdict.doubts] == ["units"]
    sound = result.readjust(np.array(new) * size)
    assert not sound.verdict.doubts
    assert sound.points["B"].z == pytest.approx(100 + new[0] * size, abs=1e-9)


def test_a_loggers_mark_for_no_reading_is_named():
    again = settlement_cells([12.4, -35.2, 20.0]).readjust([0.0125, -9999, 0.02])
    assert any("-9999 is taken as a reading" in text for text in again.warnings)
