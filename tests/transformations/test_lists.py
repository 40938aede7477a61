"""One list of points, in every form, means the same to `compare` and to transformations."""

import json

import numpy as np
import pytest

from ausgleich import Adjustment, InputError, compare, fit_transformation

pandas = pytest.importorskip("pandas")

IDS = [1, 2, 3, 4, 5, 6, 7, 8]
LOCAL = np.random.default_rng(3).uniform(0, 400, (8, 3)) * [1, 1, 0.2]
"""East, north and up."""
SIGMAS = {"sigma_east": 0.001, "sigma_north": 0.004, "sigma_up": 0.02}
BY_COMPASS = np.array(list(SIGMAS.values()))
# At latitude 45° and longitude 90°, east is -X, and north and up are between Y and Z.
HORIZON = np.array([[-1, 0, 0], [0, -(0.5**0.5), 0.5**0.5], [0, 0.5**0.5, 0.5**0.5]])
EARTH = LOCAL @ HORIZON + [0, 4517590.879, 4487348.409]
APRIORI = {"variance_factor": "apriori"}
FORMS = ["file", "frame", "indexed", "columns", "records", "by id", "structured", "config"]


def table(places, names="xyz", **more):
    return pandas.DataFrame({"id": IDS, **dict(zip(names, places.T, strict=True)), **more})


def in_form(form, frame, folder, name="list.csv", /, **config):
    frame.to_csv(folder / name, index=False)
    return {
        "file": folder / name,
        "frame": frame[::-1],
        "indexed": frame.set_index("id"),
        "columns": frame.to_dict("list"),
        "records": frame.to_dict("records"),
        "by id": frame.set_index("id").to_dict("index"),
        "structured": frame.to_records(index=False),
        "config": {"points": {"file": str(folder / name)}, **config},
    }[form]


def network(places, **config):
    """All but exact."""
    rows = [
        {"model": "coordinate", "point": str(name), "value": list(place), "sigma": 1e-6}
        for name, place in zip(IDS, places.tolist(), strict=True)
    ]
    return Adjustment.from_dict({"observations": rows, **config}).solve(**APRIORI)


def centre_covariance(fit, source):
    """That of one target point, since the centroid is the mean of eight."""
    return 8 * fit.apply(source.mean(axis=0)).covariance


def stated_sigmas(fit):
    return np.reshape(fit.result.table("observations")["sigma"], (8, 2, -1))[:, 1]


@pytest.mark.parametrize("form", FORMS)
def test_sigmas_by_the_horizon_are_turned_into_geocentric_axes(tmp_path, form):
    earth = {"frame": {"ellipsoid": "GRS80"}}
    given = in_form(form, table(EARTH, **SIGMAS), tmp_path, **earth)
    fit = fit_transformation(table(LOCAL), given, **APRIORI)
    expected = HORIZON.T @ np.diag(BY_COMPASS**2) @ HORIZON
    assert centre_covariance(fit, LOCAL) == pytest.approx(expected, abs=1e-7)
    moved = EARTH + np.outer(np.arange(8) == 2, 0.015 * HORIZON[0])
    later = in_form(form, table(moved, **SIGMAS), tmp_path, "later.csv", **earth)
    comparison = compare(given, later)
    shift = comparison.points["3"]
    assert comparison.moved == ("3",)
    found = [shift.sigma_east, shift.sigma_north, shift.sigma_up]
    assert found == pytest.approx(BY_COMPASS * (2 * 8 / 7) ** 0.5, rel=1e-3)


@pytest.mark.parametrize("config", [{}, {"axes": "ne"}, {"frame": {"ellipsoid": "GRS80"}}])
def test_a_geocentric_list_beside_a_network_in_any_frame(config):
    result, given = network(EARTH, **config), table(EARTH, **SIGMAS)
    assert compare(result, given).points["3"].sigma_up > 0.015
    fit = fit_transformation(result, given, **APRIORI)
    assert fit.matrix == pytest.approx(np.eye(3), abs=1e-6)
    assert centre_covariance(fit, EARTH)[0, 0] == pytest.approx(1e-6, rel=0.01)


def test_an_adjustment_in_the_plane_refuses_the_horizon_of_geocentric_points():
    points = {"A": dict(zip("xyz", EARTH[0], strict=True))}
    vector = {"model": "vector", "from": "A", "to": "B", "value": [1, 2, 3]}
    for control, sigmas in ((SIGMAS, {"sigma": 0.01}), ({"fixed": "xyz"}, SIGMAS)):
        config = {"points": {"A": points["A"] | control}, "observations": [vector | sigmas]}
        with pytest.raises(InputError, match="ellipsoid: GRS80"):
            Adjustment.from_dict(config).solve()


@pytest.mark.parametrize("form", FORMS)
def test_bare_x_and_y_beside_a_network_with_north_first(tmp_path, form):
    places = LOCAL[:, [1, 0, 2]]
    result = network(places, axes="ne")
    given = in_form(form, table(places, **SIGMAS), tmp_path, axes="ne")
    expected = pytest.approx([0.004, 0.001, 0.02], rel=1e-3)
    fit = fit_transformation(result, given, **APRIORI)
    assert stated_sigmas(fit)[0] == expected
    assert not fit.result.warnings
    back = fit_transformation(given, result, **APRIORI)
    assert np.diag(centre_covariance(back, places)) ** 0.5 == expected
    exact = fit_transformation(result, table(places), target_sigma=1e-6, **APRIORI)
    assert next(iter(exact.apply(given).values())).sigma == expected
    shift = compare(result, given).points["3"]
    assert shift.sigma_dx > 2 * shift.sigma_dy


def test_what_is_fixed_by_compass_beside_north_first():
    places = LOCAL[:, [1, 0, 2]]
    given = table(places, fixed=["east"] + [""] * 7, sigma=0.003)
    fit = fit_transformation(network(places, axes="ne"), given, **APRIORI)
    assert stated_sigmas(fit)[0] == pytest.approx([0.003, 0, 0.003])


def test_an_east_that_nothing_shows_is_refused_or_named():
    given = table(LOCAL, **SIGMAS)
    with pytest.raises(InputError, match="which of its x and y points east"):
        fit_transformation(network(LOCAL[:, [1, 0, 2]], axes="ne"), given, "affine")
    with pytest.raises(InputError, match="which of its x and y points east"):
        fit_transformation(network(LOCAL, axes="nw"), given)
    for warnings in (
        fit_transformation(LOCAL, given).result.warnings,
        compare(given, given).warnings,
    ):
        assert any("taken to point east" in said for said in warnings)


@pytest.mark.parametrize("ids", [IDS, list("ABCDEFGH"), [3, 1, 0, 2, 7, 6, 5, 4]])
def test_a_series_of_sigmas_reaches_its_own_points(ids):
    sigmas = np.arange(1, 9) / 1000
    source = dict(zip(ids, LOCAL, strict=True))
    control = table(LOCAL + 5, sigma=sigmas).assign(id=ids)
    shuffled, by_id = control.iloc[[4, 2, 7, 0, 1, 6, 3, 5]], control.set_index("id")
    for target, sigma in (
        (control, control.sigma),
        (shuffled, control.sigma if min(map(str, ids)) != "0" else shuffled.sigma),
        (shuffled, by_id.sigma),
        (by_id, shuffled[["id", "sigma"]]),
        (by_id, (1000 * by_id.sigma).rename("sigma [mm]")[::-1]),
        (by_id, dict(zip(ids, sigmas, strict=True))),
        (LOCAL + 5, control.sigma),
    ):
        fit = fit_transformation(source, target, target_sigma=sigma)
        assert stated_sigmas(fit)[:, 0] == pytest.approx(sigmas)
    if 0 in ids:
        with pytest.raises(InputError, match="does not tell which row"):
            fit_transformation(source, by_id, target_sigma=control.sigma)
    else:
        fit = fit_transformation(source, by_id, target_sigma=control.sigma)
        assert stated_sigmas(fit)[:, 0] == pytest.approx(sigmas)
        with pytest.raises(InputError, match="does not tell which row"):
            fit_transformation(source, by_id, target_sigma=shuffled.sigma)


def test_sigmas_beside_the_points_go_by_the_names_of_their_axes():
    places = LOCAL[:, [1, 0, 2]]
    by_axis = pandas.Series({"z": 0.02, "y": 0.001, "x": 0.004})
    for sigma in (SIGMAS, by_axis, table(places, **SIGMAS)[["sigma_up", *list(SIGMAS)[:2]]]):
        fit = fit_transformation(places, network(places, axes="ne"), target_sigma=sigma)
        assert stated_sigmas(fit)[0] == pytest.approx([0.004, 0.001, 0.02])
    fit = fit_transformation(LOCAL, EARTH, target_sigma=SIGMAS, **APRIORI)
    assert centre_covariance(fit, LOCAL)[1, 2] == pytest.approx((0.02**2 - 0.004**2) / 2, rel=1e-3)


def test_a_labelled_covariance_of_heights():
    matrix = pandas.DataFrame(np.diag([1e-4, 4e-4]), index=[*"AB"], columns=[*"AB"])
    fit = fit_transformation({"B": 2, "A": 1}, {"B": 12.05, "A": 11}, target_sigma=matrix)
    assert fit.translation == pytest.approx([10.01])


def test_row_numbers_are_not_taken_for_ids():
    bare, named = table(LOCAL).drop(columns="id"), table(LOCAL + 5, sigma=0.01)
    with pytest.raises(InputError, match="only an index of numbers"):
        fit_transformation(bare, named)
    with pytest.raises(InputError, match="no ids"):
        compare(bare.assign(sigma=0.01), named)
    fit = fit_transformation(bare, named.drop(columns="id")[:0:-1])
    assert fit.translation == pytest.approx([5, 5, 5])
    other = bare.set_axis(["first", "second", "third"], axis=1)
    with pytest.raises(InputError, match="taken in their order"):
        fit_transformation(other, other[["second", "third", "first"]])
    with pytest.raises(InputError, match="points or columns"):
        fit_transformation(bare[:3].to_dict("list"), bare[:3].to_dict("list"))


@pytest.mark.parametrize("form", ["file", "frame"])
def test_latitudes_and_longitudes(tmp_path, form):
    pyproj = pytest.importorskip("pyproj")
    grid = LOCAL + np.array([5e5, 54e5, 300])
    angles = pyproj.Transformer.from_crs(25832, 4258).transform(*grid.T)
    frame = table(np.transpose(angles), ["latitude", "longitude", "height"], **SIGMAS)
    raised = frame.assign(height=frame.height + 0.3 * (frame.id == 3))
    first, later = in_form(form, frame, tmp_path), in_form(form, raised, tmp_path, "later.csv")
    assert compare(first, later).points["3"].up == pytest.approx(0.3, abs=1e-4)
    for job in (compare, fit_transformation):
        with pytest.raises(InputError, match="add a column `crs`"):
            job(network(grid), first)
    projected = in_form(form, frame.assign(crs="EPSG:25832"), tmp_path)
    assert not compare(network(grid), projected).moved
    fit = fit_transformation(table(LOCAL), projected)
    assert fit.translation == pytest.approx([5e5, 54e5, 300], abs=1e-4, rel=0)
    fit = fit_transformation(table(LOCAL), in_form(form, frame.assign(crs="EPSG:4258"), tmp_path))
    origin = pyproj.Transformer.from_crs(4937, 4936).transform(*(own[0] for own in angles))
    assert np.array(fit.apply(LOCAL[0])) == pytest.approx(origin, abs=0.05, rel=0)
    in_radians = frame.assign(**{key: np.radians(frame[key]) for key in ("latitude", "longitude")})
    with pytest.raises(InputError, match="degrees or in radians"):
        compare(in_radians, in_radians)


@pytest.mark.parametrize(
    ("places", "config"), [(LOCAL, {"axes": "ne"}), (EARTH, {"frame": {"ellipsoid": "GRS80"}})]
)
def test_every_form_of_a_result(tmp_path, places, config):
    rows = [
        {"model": "coordinate", "point": str(name), "value": place, **SIGMAS}
        for name, place in zip(IDS, places.tolist(), strict=True)
    ]
    adjustment = Adjustment.from_dict({"observations": rows, **APRIORI, **config})
    result = adjustment.solve()
    result.save(tmp_path / "result.json")
    result.save(tmp_path / "out", "csv")
    expected = np.diag([0.004, 0.001, 0.02]) ** 2
    if "frame" in config:
        expected = HORIZON.T @ np.diag(BY_COMPASS**2) @ HORIZON
    for given in (
        adjustment,
        result,
        tmp_path / "result.json",
        json.loads((tmp_path / "result.json").read_text()),
        tmp_path / "out" / "points.csv",
        result.table("points"),
        pandas.DataFrame(result.table("points")),
    ):
        fit = fit_transformation(table(places), given, **APRIORI)
        assert centre_covariance(fit, places) == pytest.approx(expected, abs=1e-7)
        assert len(compare(network(places, **config), given).stable) == 8


def test_a_bare_file_beside_a_network_in_feet(tmp_path):
    result = network(LOCAL, units={"length": "ft"})
    in_feet = in_form("file", table(LOCAL, sigma=0.01), tmp_path)
    fit = fit_transformation(result, in_feet)
    assert [doubt.code for doubt in fit.verdict.doubts] == ["units"]
    with pytest.raises(InputError, match="names no unit"):
        fit.apply(in_feet)
    in_metres = table(LOCAL * 0.3048, sigma=0.003)
    assert not fit_transformation(result, in_form("file", in_metres, tmp_path)).verdict.doubts
    assert compare(result, in_metres).verdict.passed


def test_geocentric_points_at_the_equator():
    """At longitude 0, up is X, east is Y and north is Z."""
    places = LOCAL[:, [2, 0, 1]] + [6378137, 0, 0]
    given = table(places, sigma_east=0.001, sigma_north=0.001, sigma_up=0.02)
    result = network(places, frame={"ellipsoid": "GRS80"})
    for source, target in ((result, given), (places, given.assign(crs="EPSG:4978"))):
        fit = fit_transformation(source, target, **APRIORI)
        assert stated_sigmas(fit)[0] == pytest.approx([0.02, 0.001, 0.001], rel=1e-3)
