import numpy as np
import pytest

from ausgleich import Adjustment, InputError, fit_transformation

SITE = {"A": (0, 0), "B": (300, 10), "C": (320, 250), "D": (-10, 270)}
"""East and north."""
TURN = np.array([[0.8, -0.6], [0.6, 0.8]])
MAP = {name: TURN @ place + [5e5, 54e5] for name, place in SITE.items()}


def north_first():
    points = {name: {"x": n, "y": e, "sigma": 0.001} for name, (e, n) in SITE.items()}
    sight = {"model": "distance", "from": "A", "to": "B", "value": float(np.hypot(300, 10))}
    config = {"axes": "ne", "points": points, "observations": [sight | {"sigma": 0.001}]}
    return Adjustment.from_dict(config).solve()


def map_table(folder, ids, header="id,easting,northing,sigma"):
    rows = [f"{name},{MAP[name][0]},{MAP[name][1]},0.002" for name in ids]
    (folder / "map.csv").write_text("\n".join([header, *rows]))
    return folder / "map.csv"


@pytest.mark.parametrize("ids", ["AC", "ABCD"])
@pytest.mark.parametrize("kind", ["rigid", "similarity"])
def test_declared_axes_are_honoured(tmp_path, ids, kind):
    site = north_first()
    fit = fit_transformation(site, map_table(tmp_path, ids), kind)
    expected, given = pytest.approx(MAP["B"], abs=1e-6, rel=0), SITE["B"][::-1]
    assert np.array(fit.apply(site)["B"]) == expected
    assert np.array(fit.apply(given)) == expected
    assert np.array(fit.apply({"B": {"easting": 300, "northing": 10}})["B"]) == expected
    assert fit.translation + fit.matrix @ given == expected
    assert any("never show a mirror" in said for said in fit.result.warnings) == (ids == "AC")
    back = fit_transformation(map_table(tmp_path, ids), site, kind)
    assert np.array(back.apply(MAP["B"])) == pytest.approx(given, abs=1e-6)
    transformer = pytest.importorskip("pyproj").Transformer.from_pipeline(fit.proj)
    assert np.array(transformer.transform(*given)) == expected


def test_bare_x_and_y_against_left_handed_axes(tmp_path):
    fit = fit_transformation(north_first(), map_table(tmp_path, "AC", "id,x,y,sigma"))
    assert [doubt.code for doubt in fit.verdict.doubts] == ["axes"]
    with pytest.raises(InputError, match="easting and northing"):
        fit_transformation(north_first(), map_table(tmp_path, "ABCD", "id,x,y,sigma"))


def test_data_frames_are_read_by_the_names_of_their_columns(tmp_path):
    pandas = pytest.importorskip("pandas")
    site = pandas.DataFrame(SITE, index=["easting", "northing"]).T[["northing", "easting"]]
    target = pandas.read_csv(map_table(tmp_path, "ABCD"))[::-1]
    target["sigma [mm]"] = 1000 * target.pop("sigma")
    fit = fit_transformation(site.assign(sigma=0.001), target, variance_factor="apriori")
    assert fit.matrix == pytest.approx(TURN)
    assert fit.apply([152.5, 132.5]).sigma == pytest.approx([np.hypot(0.001, 0.002) / 2] * 2)
    expected = np.array(list(MAP.values()))
    assert np.abs(fit.apply(site.reset_index(drop=True)) - expected).max() < 1e-6
    for with_ids in (site.assign(sigma=0.001, code="peg"), site.reset_index(names="id")):
        assert np.abs(fit.apply(with_ids)["C"] - MAP["C"]).max() < 1e-6
    with pytest.raises(InputError, match="name no unit"):
        fit.apply(site.assign(**{"sigma [ft]": 0.01}))
    assert np.abs(fit.apply(site.loc["B"]) - MAP["B"]).max() < 1e-6
    with pytest.raises(InputError, match="two ways"):
        fit.apply(site.assign(x=1.0, y=2.0))
    with pytest.raises(InputError, match="name its coordinates"):
        fit.apply(site.set_axis(["first", "sigma"], axis=1))


def test_without_sigmas_the_adjustment_has_no_global_test():
    fit = fit_transformation(SITE, MAP | {"A": MAP["A"] + 0.001})
    assert fit.result.verdict.passed == fit.verdict.passed
    assert fit.result.to_dict()["summary"]["global_test"] is None


def test_bare_sigmas_in_memory_have_the_unit_of_their_coordinates():
    target = {
        name: {"x [mm]": 1e3 * x, "y [mm]": 1e3 * y, "sigma": 2} for name, (x, y) in SITE.items()
    }
    fit = fit_transformation(SITE, target, variance_factor="apriori")
    centre = np.mean(list(SITE.values()), axis=0)
    assert fit.apply(centre).sigma == pytest.approx([0.001, 0.001])


def test_tables_are_in_the_unit_of_the_target_and_a_failing_source_is_named(tmp_path):
    points = {
        name: {"x": x / 0.3048, "y": y / 0.3048, "sigma": 0.01} for name, (x, y) in SITE.items()
    }
    sight = {"model": "distance", "from": "A", "to": "B", "value": 984.9, "sigma": 0.01}
    config = {"units": {"length": "ft"}, "points": points, "observations": [sight]}
    fit = fit_transformation(Adjustment.from_dict(config).solve(), map_table(tmp_path, "ABCD"))
    fit.save(tmp_path / "out", "csv")
    row = (tmp_path / "out" / "points.csv").read_text().splitlines()[1].split(",")
    assert float(row[1]) == pytest.approx(MAP["A"][0], abs=0.05)
    assert any("does not pass its own" in warning for warning in fit.result.warnings)


@pytest.mark.parametrize(
    ("axes", "signs", "order"), [("en", 1, [0, 1]), ("ne", 1, [1, 0]), ("sw", -1, [1, 0])]
)
def test_plain_numbers_follow_the_axes_of_a_config(axes, signs, order):
    site = np.array([[5000.0, 9000], [5300, 8980], [5260, 8820], [5060, 8790]])
    own = signs * site[:, order]
    points = {name: {"x": x, "y": y} for name, (x, y) in zip("ABCD", own.tolist(), strict=True)}
    target = {"id": [*"ABCD"], "easting": site[:, 0] + 100, "northing": site[:, 1] + 200}
    fit = fit_transformation({"axes": axes, "points": points}, target)
    assert np.allclose(fit.apply(own[0]), [5100, 9200])
    fit.apply(own[0] + 6000)
    for wrong in (own[0, ::-1], site[0, ::-1] if axes == "en" else site[0]):
        with pytest.raises(InputError, match="accept='axes'"):
            fit.apply(wrong)


WALL = {"A": (0, 0, 0), "B": (30, 0, 1), "C": (28, 0, 15), "D": (2, 0, 12), "E": (14, 0, 6)}


@pytest.mark.parametrize("further", [{}, {"ON": (5, 0, 5)}, {"OFF": (10, 5, 5)}])
def test_points_on_a_wall_cannot_show_a_mirror(further):
    north_first = {name: (y + 500, x + 200, z + 100) for name, (x, y, z) in WALL.items()}
    fit = fit_transformation(WALL | further, north_first, "rigid", target_sigma=0.002)
    assert any("in one plane can never show a mirror" in said for said in fit.result.warnings)
    doubts = [(doubt.code, "OFF" in doubt.message) for doubt in fit.verdict.doubts]
    assert doubts == [("axes", True)] * ("OFF" in further)


def test_level_ground_that_stays_upright_is_not_taken_for_a_wall():
    ground = {name: (x, z, 0) for name, (x, _, z) in WALL.items()}
    fit = fit_transformation(ground | {"UP": (5, 5, 9)}, ground, "rigid", target_sigma=0.002)
    assert not fit.verdict.doubts
    assert not any("mirror" in said for said in fit.result.warnings)


@pytest.mark.parametrize(("slip", "word"), [(-0.03, "small"), (0.03, "large")])
def test_the_hint_of_a_height_shift_speaks_of_the_line_that_it_cites(tmp_path, slip, word):
    for name, shift, error in (("from.csv", 0, 0), ("to.csv", 50, slip)):
        rows = [f"P{k},{100 + k + shift + error * (k == 3):.4f},0.001\n" for k in range(7)]
        (tmp_path / name).write_text("id,z,sigma\n" + "".join(rows))
    fit = fit_transformation(tmp_path / "from.csv", tmp_path / "to.csv", "height")
    (hint,) = (said for said in fit.verdict.findings if "as if" in said)
    assert "to.csv, line 5" in hint
    assert f"mm too {word}" in hint
    assert "as if Z were 30" in hint
