"""Numbers that follow the source's table in unit or order, and heights that are none."""

import pytest

from ausgleich import InputError, fit_transformation

SITE = {"A": (0, 0), "B": (400, 0), "C": (400, 300), "D": (0, 300)}
EAST, NORTH = zip(*SITE.values(), strict=True)


def test_the_sources_own_numbers_in_feet_are_refused():
    source = {"id": list(SITE), "easting [ft]": EAST, "northing [ft]": NORTH}
    metres = {name: (0.3048 * x, 0.3048 * y) for name, (x, y) in SITE.items()}
    fit = fit_transformation(source, metres, "rigid", target_sigma=0.002)
    for points in (SITE, list(SITE.values())):
        with pytest.raises(InputError, match="has in ft"):
            fit.apply(points)
    assert fit.apply(metres)["C"].tolist() == pytest.approx([121.92, 91.44])


def test_an_array_in_the_order_of_northing_and_easting_is_refused():
    source = {"id": list(SITE), "northing": [2000 + y for y in NORTH]}
    source["easting"] = [1000 + x for x in EAST]
    fit = fit_transformation(source, SITE, "rigid", target_sigma=0.002)
    with pytest.raises(InputError, match="read as easting, northing"):
        fit.apply([2100, 1200])
    assert fit.apply([1200, 2100]).tolist() == pytest.approx([200, 100])


def test_heights_that_are_all_zero_are_not_called_millimetres():
    source = {name: (*SITE[name], z) for name, z in zip(SITE, (110, 115, 95, 120), strict=True)}
    target = {name: (*place, 0) for name, place in SITE.items()}
    (doubt,) = fit_transformation(source, target).verdict.doubts
    assert (doubt.code, "--axes xy" in doubt.message) == ("axes", True)


def test_ols_is_refused_in_the_words_of_a_transformation():
    with pytest.raises(InputError, match="a transformation has no estimator `ols`"):
        fit_transformation(SITE, SITE, estimator="ols")
