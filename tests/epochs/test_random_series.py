"""Random series with any overlap: shifts are the true ones in whatever datum, or a doubt stands."""

from itertools import permutations

import numpy as np
import pytest

from ausgleich import Adjustment, InputError, compare

IDS = np.array(list("ABCDEFGHIJKL"))
SIGMA = 0.001


def in_datum(places, rng):
    """Shifted by centimetres, and turned so little that shifts keep their components."""
    angle = rng.normal(0, 3e-4)
    turn = [[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
    return places @ turn + rng.normal(0, 0.05, 3)


def measured(kind, axes, rows, places, seed, datum_seed):
    rng, datum = np.random.default_rng(seed), np.random.default_rng(datum_seed)
    ids, places, columns = IDS[rows].tolist(), places[rows], ["xyz".index(own) for own in axes]
    if kind == "list":
        given = in_datum(places + rng.normal(0, SIGMA, places.shape), datum)[:, columns]
        return {"id": ids, **dict(zip(axes, given.T, strict=True)), "sigma": [SIGMA] * len(ids)}
    start, end = np.array(list(permutations(range(len(ids)), 2))).T
    east, north, up = (places[end] - places[start]).T
    values = {"height_difference": up} if "z" in axes else {}
    if "x" in axes:
        values |= {"distance": np.hypot(east, north)}
        values |= {"direction": np.arctan2(east, north) % (2 * np.pi)}
    ends = {"from": [ids[k] for k in start], "to": [ids[k] for k in end]}
    groups = []
    for model, true in values.items():
        sigma = 5e-6 if model == "direction" else SIGMA
        value = true + rng.normal(0, sigma, len(true))
        groups.append({"model": model, "sigma": sigma, "columns": ends | {"value": value}})
    rough = in_datum(places, datum)[:, columns].tolist()
    config = {
        "units": {"angle": "rad"},
        "frame": {"curvature": False},
        "datum": "free",
        "variance_factor": "apriori",
        "points": {n: dict(zip(axes, own, strict=True)) for n, own in zip(ids, rough, strict=True)},
        "observations": groups,
    }
    return config if kind == "config" else Adjustment.from_dict(config).solve().to_dict()


def random_series(seed):
    """The true places by epoch, the epochs, and the same with one of them in another datum."""
    rng = np.random.default_rng(seed)
    count, axes = rng.integers(2, 5), rng.choice(["z", "xy", "xyz"])
    truth = np.tile(rng.uniform(0, [400, 400, 40], (len(IDS), 3)), (count, 1, 1))
    for point in rng.choice(len(IDS), rng.integers(0, 3), replace=False):
        truth[rng.integers(1, count) :, point] += rng.choice([-1, 1], 3) * rng.uniform(0.03, 0.2, 3)
    chosen = [rng.permutation(len(IDS))[: rng.integers(3, 11)] for _ in range(count)]
    if rng.random() < 0.6:
        one, other = rng.choice(count, 2, replace=False)
        chosen[one] = chosen[one][:6]
        rest = np.setdiff1d(np.arange(len(IDS)), chosen[one])[:6]
        chosen[other] = np.append(chosen[one][: rng.integers(0, 3)], rest)
    kinds = rng.choice(["list", "stored", "config"], count if rng.random() < 0.5 else 1)
    parts = [(kinds[k % len(kinds)], axes, chosen[k], truth[k], [seed, k]) for k in range(count)]
    epochs = [measured(*own, [seed, k, 1]) for k, own in enumerate(parts)]
    again, changed = list(epochs), rng.integers(count)
    again[changed] = measured(*parts[changed], [seed, changed, 2])
    return truth, epochs, again


def components(comparison):
    return {
        (name, int(own.since[-1]) - 1, int(own.epoch[-1]) - 1, k): (shift, sigma)
        for name, shifts in comparison.history.items()
        for own in shifts
        for k, axis in enumerate("xyz")
        for shift, sigma in [(getattr(own, f"d{axis}"), getattr(own, f"sigma_d{axis}"))]
        if shift is not None
    }


def outcome(seed):
    truth, epochs, again = random_series(seed)
    try:
        comparison = compare(*epochs)
    except InputError as error:
        assert "in common" in str(error)
        return "refused"
    if comparison.verdict.doubts:
        assert {doubt.code for doubt in comparison.verdict.doubts} == {"datum"}
        return "doubted"
    found, other = components(comparison), components(compare(*again))
    assert found.keys() == other.keys()
    for key, (shift, sigma) in found.items():
        name, first, later, axis = key
        true = (truth[later] - truth[first])[IDS.tolist().index(name), axis]
        assert shift == pytest.approx(true, abs=5 * sigma + 2e-4), key
        assert shift == pytest.approx(other[key][0], abs=3e-4), key
    return "true"


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_shifts_are_true_in_any_datum_or_doubted(first):
    assert [outcome(seed) for seed in range(first, first + 20)].count("true") >= 6
