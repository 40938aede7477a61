"""A stored epoch vouches for no more than its observations did."""

import json

import numpy as np
import pytest
from monitored import IDS, PLACES, epoch, shifted

from ausgleich import Adjustment, compare, fit_transformation

MODELS = ("direction", "distance", "height_difference")


def solved(config):
    return Adjustment.from_dict(config).solve()


def stored(config, folder):
    result = solved(config)
    folder.mkdir(exist_ok=True)
    for name, kind in (("result.json", None), ("result.xlsx", None), ("tables", "csv")):
        result.save(folder / name, kind)
    return [folder / name for name in ("result.json", "result.xlsx", "tables/points.csv")]


def leave_out(config, name, models, *, excluding=False):
    for group in (own for own in config["observations"] if own["model"] in models):
        columns = {key: np.array(own) for key, own in group["columns"].items()}
        sights = (columns["from"] == name) | (columns["to"] == name)
        if excluding:
            columns["excluded"] = columns.get("excluded", False) | sights
        group["columns"] = {key: own[~sights | excluding].tolist() for key, own in columns.items()}


def weigh(config, sigma):
    for point in config["points"].values():
        if point.pop("fixed", None):
            point["sigma"] = sigma
    return config


def compared(comparison):
    shifts = comparison.points.items()
    return {(name, k) for name, own in shifts for k in "xyz" if getattr(own, f"d{k}") is not None}


@pytest.mark.parametrize("seed", range(8))
def test_every_form_compares_what_was_observed(seed, tmp_path):
    rng = np.random.default_rng(seed)
    names = rng.permutation(IDS).tolist()
    later = epoch(seed, models=MODELS, fixed=dict.fromkeys(names[:5], "xyz"))
    expected = {(name, axis) for name in IDS for axis in "xyz"}
    for name in names[3:6]:
        models, axes = ((MODELS, "xyz"), (MODELS[:2], "xy"), (MODELS[2:], "z"))[rng.integers(3)]
        leave_out(later, name, models, excluding=bool(rng.integers(2)))
        expected -= {(name, axis) for axis in axes}
    if seed % 2:
        weigh(later, 0.001)
    first, older = solved(epoch(100 + seed, models=MODELS)), solved(later).to_dict()
    del older["unobserved"]
    for form in (later, solved(later), older, *stored(later, tmp_path)):
        assert compared(compare(first, form)) == expected


def test_an_older_table_says_that_it_cannot_tell(tmp_path):
    table = stored(epoch(2, fixed={"A": "xy", "B": "xy"}), tmp_path)[2]
    assert "does not tell" not in str(compare(epoch(1), table).verdict)
    note = json.loads((path := table.with_suffix(".meta.json")).read_text())
    del note["unobserved"]
    path.write_text(json.dumps(note))
    assert "whether its fixed points (A, B)" in " ".join(compare(epoch(1), table).verdict.findings)


def positioned(seed, places, models):
    given = places + np.random.default_rng(seed).normal(0, 0.002, places.shape)
    columns = {"point": IDS, **dict(zip("xyz", given.T, strict=True))}
    config = epoch(seed, places, models, datum="fixed")
    config["observations"].append({"model": "coordinate", "sigma": 0.002, "columns": columns})
    return config


TURNED = PLACES + 2e-4 * np.cross([0, 0, 1], PLACES - PLACES.mean(axis=0))


@pytest.mark.parametrize("models", [(), MODELS])
@pytest.mark.parametrize(
    ("places", "word"), [(PLACES, ""), (PLACES + 0.02, "shifted"), (TURNED, "turned")]
)
def test_observed_positions_that_move_together_are_doubted(models, places, word, tmp_path):
    first = stored(positioned(1, PLACES, models), tmp_path / "first")
    for pair in zip(first, stored(positioned(2, places, models), tmp_path / "later"), strict=True):
        doubts = [(own.code, word in own.message) for own in compare(*pair).verdict.doubts]
        assert doubts == [("datum", True)] * bool(word)


@pytest.mark.parametrize(("sigma", "blunt"), [(0.02, True), (0.0005, False)])
def test_loose_control_is_said_to_blunt_the_test(sigma, blunt, tmp_path):
    config = weigh(epoch(2, models=MODELS, fixed=dict.fromkeys("ABE", "xyz")), sigma)
    for form in stored(config, tmp_path):
        assert ("blunt" in " ".join(compare(epoch(1), form).verdict.findings)) == blunt


def test_a_given_height_that_changed_is_listed_as_not_compared():
    fixed = dict.fromkeys(IDS, "z")
    first = epoch(1, fixed=fixed, datum="free")
    later = epoch(2, rough=shifted(G=(0, 0, 0.03)), fixed=fixed, datum="free")
    assert "differs between them: the height of G." in compare(first, later).verdict.findings[-1]


def test_point_numbers_in_an_array_are_doubted():
    source = np.column_stack([np.arange(1, 9), PLACES[:, :2]])
    fitted = fit_transformation(source, np.add(source, [0, 500, 700]))
    assert {doubt.code for doubt in fitted.verdict.doubts} == {"names"}
    assert not fit_transformation(PLACES, PLACES + 500).verdict.doubts
