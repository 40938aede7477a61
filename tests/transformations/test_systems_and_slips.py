"""Lists in another system, unit or order must not pass, in a fit, in `apply` or as epochs."""

import numpy as np
import pytest

from ausgleich import Adjustment, InputError, compare, fit_transformation

pyproj = pytest.importorskip("pyproj")

IDS = list("ABCDEF")
SITE = np.array(
    [[0, 0, 10], [310, -15, 22], [265, -180, 5], [60, -205, 0], [-70, -100, 15], [370, -120, 30.0]]
)
US_FOOT = 1200 / 3937
MELBOURNE, NEW_YORK = np.array([320000, 5812000, 0]), np.array([301000, 62000, 0])
GRID = ("easting", "northing", "height")


def measured(seed, places=SITE):
    return places + np.random.default_rng(seed).normal(0, 0.002, places.shape)


def table(places, names=GRID, **more):
    columns = dict(zip(names, places.T.tolist(), strict=True))
    return {"id": IDS, **columns, **{key: [cell] * len(IDS) for key, cell in more.items()}}


def on_earth(seed, **more):
    grid = measured(seed) + MELBOURNE
    places = np.column_stack(pyproj.Transformer.from_crs(7855, 7842).transform(*grid.T))
    return table(places, "xyz", sigma=0.002, **more)


def codes(job):
    return {doubt.code for doubt in job.verdict.doubts}


@pytest.mark.parametrize("names", [GRID, "xyz"])
def test_apply_refuses_another_datum_or_zone(names):
    places = measured(1) + MELBOURNE
    fit = fit_transformation(table(places, names, crs="EPSG:7855"), table(SITE))
    for other in ("EPSG:28355", "EPSG:7856"):
        with pytest.raises(InputError, match=f"EPSG:7855 in the source and {other}"):
            fit.apply(table(places, names, crs=other))
    moved = fit.apply(table(places, names, crs="GDA2020 / MGA zone 55"))["B"]
    assert np.asarray(moved) == pytest.approx(SITE[1], abs=0.01)


def test_geocentric_lists_keep_their_frame_and_epoch():
    first = on_earth(1, crs="ITRF2020", epoch=2020.0)
    later, other = on_earth(2, crs="ITRF2020", epoch=2022.0), on_earth(2, crs="GDA2020")
    fit = fit_transformation(first, table(SITE))
    with pytest.raises(InputError, match="GDA2020 in points"):
        fit.apply(other)
    with pytest.raises(InputError, match="about 40 mm"):
        fit.apply(later)
    assert len(fit_transformation(first, table(SITE), accept="frame").apply(later)) == 6
    with pytest.raises(InputError, match="cannot be compared"):
        compare(first, other)
    point = compare(first, later).points["A"]
    assert point.v_east == pytest.approx(point.east / 2)
    with pytest.raises(InputError, match="epochs do not rise"):
        compare(later, first)
    mixed = first | {"epoch": [2020.0] * 5 + [2010.0]}
    assert "frame" in codes(compare(mixed, later))
    assert "frame" in codes(fit_transformation(mixed, table(SITE)))


def test_feet_that_are_read_as_metres_lie_outside_the_area():
    lists = [table((measured(k) + NEW_YORK) / US_FOOT, sigma=0.01, crs="EPSG:2263") for k in (1, 2)]
    config = {"crs": "EPSG:2263", "points": {"columns": lists[0]}}
    for given in (lists[0], config):
        assert "crs" in codes(fit_transformation(table(SITE), given))
        assert "crs" in codes(compare(given, lists[1]))
    assert "`[us-ft]` in the header" in compare(*lists).verdict.doubts[0].message
    # The scale of 3.28 is evidence of its own.
    assert codes(fit_transformation(table(SITE), config | {"accept": ["crs"]})) == {"units"}


def test_a_list_before_a_config_on_another_grid():
    first = table(measured(1) + MELBOURNE, sigma=0.002, crs="EPSG:28355")
    rows = table(measured(2) + MELBOURNE, sigma=0.002)
    later = Adjustment.from_dict({"crs": "EPSG:7855", "points": {"columns": rows}}).solve()
    with pytest.raises(InputError, match="cannot be compared"):
        compare(first, later)
    with pytest.raises(InputError, match="epoch 2 is in the plane and epoch 1 on the ellipsoid"):
        compare(on_earth(1), first)


def test_two_kinds_of_height():
    def listed(seed, height):
        return table(measured(seed), (*GRID[:2], height), sigma=0.002)

    above = listed(1, "ellipsoidal_height")
    assert codes(compare(above, listed(2, "elevation"))) == {"crs"}
    assert not codes(compare(above, listed(2, "height")))
    fit = fit_transformation(above, listed(2, "elevation"))
    assert not codes(fit)
    with pytest.raises(InputError, match="from the geoid"):
        fit.apply(listed(3, "elevation"))


def test_heights_in_feet_beside_latitudes():
    def listed(seed, factor):
        places = measured(seed) * [1e-5, 1e-5, factor] + [48, 11, 0]
        return table(places, ("latitude", "longitude", "height"), sigma=0.003)

    assert codes(compare(listed(1, 1), listed(2, 1 / 0.3048))) == {"units"}


def test_a_copy_is_no_second_epoch():
    first = table(measured(1), sigma=0.002)
    warnings = compare(table(measured(2), sigma=0.002), first, dict(first)).warnings
    assert any("copy of the other" in warning for warning in warnings)
    # Heights that are good to 0.1 mm and rounded to millimetres do repeat.
    rounded = table(measured(1)[:, 2:].round(3), ["height"], sigma=0.0001)
    assert not any("copy" in warning for warning in compare(rounded, dict(rounded)).warnings)


def test_stored_results_keep_the_stated_chance_of_a_false_alarm():
    """Of 60 trials at 5 %, more than 8 fail once in 300 times."""
    random, ring = np.random.default_rng(0), ["BM", *(f"P{k}" for k in range(29)), "BM"]

    def stored():
        rows = {"from": ring[:-1] * 2, "to": ring[1:] * 2, "value": random.normal(0, 3e-4, 60)}
        group = {"model": "height_difference", "sigma": 3e-4, "columns": rows}
        config = {"points": {"BM": {"z": 100, "fixed": "z"}}, "observations": [group]}
        return Adjustment.from_dict(config).solve().to_dict()

    assert sum(not compare(stored(), stored()).verdict.passed for _ in range(60)) <= 8


@pytest.mark.parametrize("kind", ["rigid", "similarity", "affine", "height"])
def test_slips_without_sigmas(kind):
    assert not codes(fit_transformation(table(SITE), table(measured(1)), kind))
    swapped = fit_transformation(table(SITE), table(measured(1)[[0, 2, 1, 3, 4, 5]]), kind)
    assert "B and C are swapped" in swapped.verdict.doubts[-1].message
    in_feet = fit_transformation(table(SITE), table(measured(1) / 0.3048), kind)
    assert codes(in_feet) == {"units"}


def test_a_misfit_as_large_as_the_figure_and_a_flat_floor():
    shuffled = measured(1)[[1, 2, 0, 3, 4, 5], :2]
    assert "sigma" in codes(fit_transformation(SITE[:, :2], shuffled))
    assert not codes(fit_transformation(measured(1, np.zeros(6)), np.full(6, 100.0)))


def test_huber_does_not_pass_with_two_blunders_in_six():
    options = {"target_sigma": 0.002, "estimator": "huber"}
    target = measured(1)[:, :2]
    assert fit_transformation(SITE[:, :2], target, **options).verdict.passed
    target[[1, 2]] += [[0.03, 0.03], [-0.03, 0.03]]
    assert codes(fit_transformation(SITE[:, :2], target, **options)) == {"sigma"}


def test_bare_numbers_in_a_job_in_feet():
    headers, places = [f"{name} [us-ft]" for name in GRID], (SITE + NEW_YORK) / US_FOOT
    with pytest.raises(InputError, match="without a unit"):
        fit_transformation(table(SITE), table(places, headers), target_sigma="0.01")
    fit = fit_transformation(table(places, headers), table(measured(1)))
    for bare, words in ((table(places), "names no unit"), (places, "Convert them to metres")):
        with pytest.raises(InputError, match=words):
            fit.apply(bare)
    assert np.asarray(fit.apply(SITE + NEW_YORK)) == pytest.approx(SITE, abs=0.01)


@pytest.mark.parametrize("kind", ["rigid", "similarity", "height"])
def test_a_foot_shows_in_two_points(kind):
    metres = SITE[:2, 2] if kind == "height" else SITE[:2, :2]
    for pair in ((metres, metres / US_FOOT), (metres / US_FOOT, metres)):
        assert "units" in codes(fit_transformation(*pair, kind))
    assert "units" not in codes(fit_transformation(metres, metres * 0.9996, kind))


def test_heights_in_feet_do_not_pass_for_a_tilt():
    (doubt,) = fit_transformation(SITE[:3], measured(1)[:3] / [1, 1, 0.3048]).verdict.doubts
    assert "height differences in the target are 3.28 times" in doubt.message


def test_bare_heights_beside_feet():
    def fit(count, heights, header="z"):
        job = {"id": IDS, "z [ft]": (SITE[:, 2] / 0.3048).tolist()}
        return fit_transformation(job, {"id": IDS[:count], header: heights[:count].tolist()})

    metres = measured(1)[:, 2] + 250
    assert "differ too little to tell" in fit(1, metres / 0.3048).verdict.doubts[0].message
    assert "by its size it is in ft" in fit(2, metres / 0.3048).verdict.doubts[0].message
    assert not codes(fit(2, metres))
    assert "units" not in codes(fit(1, metres, "z [m]"))


def test_a_written_sigma_needs_its_unit_beside_feet():
    source = table(SITE / 0.3048, [f"{name} [ft]" for name in GRID])
    fit = fit_transformation(source, table(SITE), target_sigma=1e-6)
    with pytest.raises(InputError, match="without a unit, and the source is in ft"):
        fit.apply(SITE[0], sigma="0.1")
    assert fit.apply(SITE[0], sigma="0.1 ft").sigma == pytest.approx([0.03048] * 3)


def test_an_epoch_dates_a_list_without_a_system():
    later = measured(2) + np.outer(np.arange(6) == 2, [0, 0, -0.1])
    old, new = (
        table(measured(1), sigma=0.002, epoch=2023.0),
        table(later, sigma=0.002, epoch=2025.0),
    )
    assert compare(old, new).points["C"].vz == pytest.approx(-0.05, abs=0.005)
    with pytest.raises(InputError, match="the stated epochs do not rise"):
        compare(new, old)
    mixed = compare(old, new | {"epoch": [2024.0] + [2025.0] * 5})
    assert mixed.points["C"].vz is None
    assert "different epochs (2024.0, 2025.0)" in mixed.warnings[0]


def test_swapped_ids_between_epochs():
    old = table(measured(1), sigma=0.002)
    swapped = compare(old, table(measured(2)[[0, 2, 1, 3, 4, 5]], sigma=0.002))
    (doubt,), shift = swapped.verdict.doubts, swapped.points["B"]
    assert [shift.dx, shift.dy, shift.dz] == pytest.approx(SITE[2] - SITE[1], abs=0.02)
    assert (doubt.code, doubt.message[:7]) == ("names", "B and C")
    towards = measured(2) + np.outer([0, 0.1, -0.1, 0, 0, 0], SITE[2] - SITE[1])
    assert "names" not in codes(compare(old, table(towards, sigma=0.002)))


def test_the_other_foot_between_epochs():
    def findings(later):
        old = table(measured(1) + NEW_YORK, sigma=0.002)
        return " ".join(compare(old, table(later, sigma=0.002)).verdict.findings)

    assert "US survey foot" in findings((measured(2) + NEW_YORK) * 0.3048 / US_FOOT)
    assert "US survey foot" not in findings(measured(2) + NEW_YORK + [0, 0.6, 0])
