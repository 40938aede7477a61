"""Frames and epochs, against published values and closed forms."""

import csv
import json

import numpy as np
import pyproj
import pytest
from support import SHARED, command, needs_shared

from ausgleich import Adjustment, InputError

FITS = SHARED / "reference" / "fits"
ALICE = np.array([-4052052.6588, 4212835.9938, -2545104.6946])
BRUSSELS = np.array([4027893.675, 307045.9069, 4919475.1721])
# The Australian plate model of the GDA2020 technical manual, as a turn of positions (rad a year).
PLATE = np.radians(np.array([0.00150379, 0.00118346, 0.00120716]) / 3600)
LINE = np.array([60000.0, 80000.0, 30000.0])
TIE = {"model": "vector", "from": "A", "to": "B", "value": LINE.tolist(), "sigma": 0.001}


def point(position, **more):
    return {**dict(zip("xyz", map(float, position), strict=True)), **more}


def solved(reference, points, *observations, **more):
    config = {"reference": reference} if reference else {"frame": {"ellipsoid": "GRS80"}}
    config |= {"points": points, "observations": list(observations or [TIE]), **more}
    return Adjustment.from_dict(config).solve()


def position(result, name="A"):
    return np.array([getattr(result.points[name], axis) for axis in "xyz"])


def codes(result):
    return [doubt.code for doubt in result.verdict.doubts]


def cases(name):
    if not FITS.is_dir():
        return []
    published = json.loads((FITS / f"{name}.expected.json").read_text())["published"]
    rows = csv.DictReader((FITS / f"{name}.csv").read_text().splitlines())
    return [pytest.param(row, published[row["case"]], id=row["case"]) for row in rows]


@needs_shared
@pytest.mark.parametrize(("row", "published"), cases("frames"))
def test_published_positions(row, published):
    given = {"A": point([row[a] for a in "xyz"], fixed="xyz", crs=row["from"], epoch=row["epoch"])}
    reference = {"crs": row["to"], "epoch": row["epoch"]}
    if row["to"] == "EPSG:4978":
        with pytest.raises(InputError, match=r"ensemble.*WGS 84 \(G"):
            solved(reference, given)
        helmert = "+proj=helmert +z=4.5 +rz=0.554 +s=0.219 +convention=position_vector"
        reference = {"crs": "WGS 84 (G730)", "epoch": 1994, "operations": {row["from"]: helmert}}
        given["A"]["epoch"] = 1994
    found = position(solved(reference, given))
    assert found == pytest.approx(published["xyz"], abs=1.01 * published["last_digit_m"], rel=0)


@needs_shared
@pytest.mark.parametrize(("row", "published"), cases("frames-velocities"))
def test_published_velocities(row, published):
    own = {"crs": row["from"], "epoch": row["epoch_from"], "fixed": "xyz"}
    given = {"A": point([row[a] for a in "xyz"], velocity=[row[f"v{a}"] for a in "xyz"], **own)}
    now, later = (
        position(solved({"crs": row["to"], "epoch": float(row["epoch_to"]) + years}, given))
        for years in (0, 10)
    )
    if "xyz" in published:
        known = [value for value in published["xyz"] if value]
        assert now[: len(known)] == pytest.approx(known, abs=1e-4, rel=0)
        return
    expected = np.array(published["velocity"])
    # The source has the wrong sign here: its own positions of 2010 and 2020 fall in x.
    expected[0] *= -1 if row["case"] == "euref-velocity-etrf2020" else 1
    assert (later - now) / 10 == pytest.approx(expected, abs=1e-5)


def test_points_and_vectors_follow_the_plate_model():
    label = {"crs": "ITRF2014", "epoch": "2010-01-01"}
    result = solved(
        {"crs": "GDA2020", "epoch": 2020}, {"A": point(ALICE, fixed="xyz", **label)}, TIE | label
    )
    for name, start in (("A", ALICE), ("B", ALICE + LINE)):
        assert position(result, name) - start == pytest.approx(
            10 * np.cross(PLATE, start), abs=1e-6
        )
    record = result.to_dict()["reference"]
    assert (record["crs"], record["epoch"], codes(result)) == ("GDA2020", 2020, [])
    first, rest = record["operations"]
    assert (first["name"], first["accuracy"]) == ("ITRF2014 to GDA2020 (1)", 0.03)
    assert (first["points"], first["observations"], first["epochs"]) == (1, 1, [2010, 2010])
    assert "at rest" in rest["name"]


def test_a_static_frame_goes_to_any_epoch_of_a_dynamic_one():
    given = {"A": point(ALICE, fixed="xyz", crs="GDA2020", epoch=2020)}
    result = solved({"crs": "ITRF2014", "epoch": 2025}, given)
    assert position(result) - ALICE == pytest.approx(5 * np.cross(PLATE, ALICE), abs=1e-6)


def test_frames_that_lie_three_steps_apart():
    found = [
        position(solved("GDA2020", {"A": point(ALICE, fixed="xyz", crs=name, epoch=2024)}))
        for name in ("IGS20", "ITRF2020")
    ]
    assert found[0] == pytest.approx(found[1], abs=1e-6, rel=0)


def test_a_vector_changes_epoch_with_the_velocities_of_its_ends():
    tie, reference = TIE | {"epoch": 2010}, {"crs": "ITRF2014", "epoch": 2020}
    points = {"A": point(ALICE, fixed="xyz", epoch=2010, velocity=[0.01, 0.02, 0.03])}
    assert codes(solved(reference, points, tie)) == ["frame"]
    result = solved(reference, points | {"B": {"velocity": ["11 mm", 0.02, 0.027]}}, tie)
    assert position(result, "B") - ALICE - LINE == pytest.approx([0.11, 0.2, 0.27], abs=1e-6)
    assert codes(result) == []


def test_covariances_turn_with_the_frame():
    turn = "+proj=affine +s11=0.99999998 +s12=-0.0002 +s21=0.0002 +s22=0.99999998"
    jacobian = np.array([[0.99999998, -2e-4, 0], [2e-4, 0.99999998, 0], [0, 0, 1]])
    covariance = np.diag([1.0, 400, 9, 4, 4, 4]) * 1e-6
    covariance[1, 3] = covariance[3, 1] = 1e-5
    rows = [{"from": "A", "to": name, "value": LINE.tolist()} for name in "BC"]
    group = {"model": "vector", "crs": "GDA94", "rows": rows, "covariance": covariance.tolist()}
    reference = {"crs": "GDA2020", "operations": {"GDA94": turn}}
    result = solved(reference, {"A": point(ALICE, fixed="xyz")}, group)
    both = np.kron(np.eye(2), jacobian)
    found = result.covariance([f"{name}.{axis}" for name in "BC" for axis in "xyz"])
    assert found == pytest.approx(both @ covariance @ both.T, abs=1e-13)
    assert position(result, "B") - ALICE == pytest.approx(jacobian @ LINE, abs=1e-6)


@pytest.mark.parametrize(("system", "frame"), [("EPSG:28355", None), ("EPSG:28354", "crs")])
def test_a_table_on_another_grid(tmp_path, system, frame):
    east, north = pyproj.Transformer.from_crs(4283, system).transform(-37.0, 144.1)
    (tmp_path / "old.csv").write_text(f"id,easting,northing,elevation\nA,{east},{north},100\n")
    more = {"frame": {"ellipsoid": "crs"}, "geoid": {"A": 5}} if frame else {}
    table = {"file": str(tmp_path / "old.csv"), "crs": system, "sigma": 0.01}
    config = {"crs": "EPSG:7855", "reference": "GDA2020", "points": table, **more}
    found = Adjustment.from_dict(config).solve().points["A"]
    expected = pyproj.Transformer.from_crs(system, 7855).transform(east, north)
    own = (found.easting, found.northing, found.orthometric_height) if frame else position_of(found)
    assert own == pytest.approx((*expected, 100), abs=1e-4, rel=0)


def position_of(found):
    return found.x, found.y, found.z


def test_latitudes_are_on_the_ellipsoid_of_their_own_frame():
    given = {"latitude": -35.3, "longitude": 149.1, "height": 600}
    shift = pyproj.Transformer.from_crs(pyproj.CRS(4202).to_3d(), 7843)
    expected = shift.transform(*given.values())
    rows = [
        {"model": model, "point": "B", "value": value, "sigma": 1, "crs": "AGD66"}
        for model, value in zip(
            ("latitude", "longitude", "ellipsoidal_height"), given.values(), strict=True
        )
    ]
    points = {"A": given | {"crs": "AGD66", "fixed": "xyz"}, "B": given}
    reference = {"crs": "GDA2020"}
    for found in solved(reference, points, *rows, units={"angle": "deg"}).points.values():
        assert np.degrees([found.latitude, found.longitude]) == pytest.approx(
            expected[:2], abs=1e-8
        )


@pytest.mark.parametrize(
    ("reference", "place", "label", "words"),
    [
        ({"crs": "GDA2020", "epoch": 2020}, ALICE, {"crs": "ITRF2014"}, "has no epoch.*`epoch`"),
        ({"crs": "ITRF2014", "epoch": 2020}, ALICE, {"epoch": 2015}, "give `velocity` for A"),
        ("ITRF2014", ALICE, {"crs": "GDA2020"}, "`reference` needs an `epoch`"),
        ("ETRS89", BRUSSELS, {}, "ensemble.*ETRF20"),
        ("GDA2020", ALICE, {"crs": "WGS84", "epoch": 2020}, "ensemble"),
        ("ETRF2000", BRUSSELS, {"crs": "GDA94"}, "no operation"),
        ("GDA2020", BRUSSELS, {"crs": "ITRF2014", "epoch": 2020}, "no operation.*this area"),
        ("NAD83", [-7e5, -5e6, 3.9e6], {"crs": "NAD27"}, r"needs the grid us_noaa\S+\.tif"),
        ("SIRGAS 2000", [41e5, -45.5e5, -17e5], {"crs": "ITRF2014", "epoch": 2020}, "only at the"),
        ("Bessel", BRUSSELS, {}, "no reference system is called"),
        ("GDA2020", ALICE, {"epoch": 20.5}, "is no epoch"),
        ("GDA2020", ALICE, {"velocity": [-13.6, 16.9, 10.2]}, "not in millimetres"),
        ({"epoch": 2020}, ALICE, {}, "needs `crs`"),
        (
            {"crs": "GDA2020", "operations": {"GDA94": "+proj=hgridshift +grids=@none.gsb"}},
            ALICE,
            {},
            "no grid is optional",
        ),
    ],
)
def test_what_is_missing_is_an_error(reference, place, label, words):
    with pytest.raises(InputError, match=words):
        solved(reference, {"A": point(place, fixed="xyz", **label)})


def test_the_network_is_off_while_proj_works(monkeypatch):
    """The switch is a stand-in, so nothing can be fetched even if this fails."""
    state, seen, group = [True], [], pyproj.transformer.TransformerGroup
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: state[-1])
    monkeypatch.setattr(pyproj.network, "set_network_enabled", state.append)
    monkeypatch.setattr(
        pyproj.transformer,
        "TransformerGroup",
        lambda *systems, **options: seen.append(state[-1]) or group(*systems, **options),
    )
    solved("GDA2020", {"A": point(ALICE, fixed="xyz", crs="GDA94")})
    assert (seen, state[-1]) == ([False], True)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"frame": {"ellipsoid": "ANS"}}, "on the ellipsoid GRS 1980"),
        ({"crs": "EPSG:28355"}, "a system of GDA94"),
        ({"frame": "plane"}, "name its grid"),
    ],
)
def test_the_frame_must_be_in_the_reference(more, words):
    with pytest.raises(InputError, match=words):
        solved("GDA2020", {}, **more)


@pytest.mark.parametrize(
    ("first", "second", "doubted", "warned"),
    [
        ({"crs": "GDA94"}, {"crs": "ITRF2014", "epoch": 2020}, True, False),
        ({"crs": "ITRF2014", "epoch": 2010}, {"crs": "ITRF2014", "epoch": 2020}, True, False),
        ({"crs": "GDA2020"}, {"crs": "ITRF2014", "epoch": 2020}, False, True),
        ({"crs": "GDA2020", "epoch": 2010}, {"crs": "EPSG:7842", "epoch": 2020}, False, False),
    ],
)
def test_without_a_reference_nothing_moves(tmp_path, first, second, doubted, warned):
    observed = {"model": "coordinate", "point": "C", "sigma": 0.005, **point(ALICE), **second}
    result = solved(None, {"A": point(ALICE, fixed="xyz", **first)}, TIE, observed)
    assert position(result, "C") == pytest.approx(ALICE, abs=1e-7, rel=0)
    assert codes(result) == ["frame"] * doubted
    assert any("used as given" in text for text in result.warnings) == warned


def test_reports_and_converted_configs_keep_the_record(tmp_path):
    label = {"crs": "ITRF2014", "epoch": 2010}
    config = {"points": {"A": point(ALICE, fixed="xyz", **label)}, "observations": [TIE]}
    (tmp_path / "a.yaml").write_text(json.dumps(config | {"reference": "GDA2020"}))
    for kind in ("text", "html"):
        command("adjust", tmp_path / "a.yaml", f"--{kind}", tmp_path / kind)
        text = (tmp_path / kind).read_text(encoding="utf-8")
        assert "Brought into GDA2020" in text
        assert "ITRF2014 to GDA2020 (1)" in text
    assert command("convert", tmp_path / "a.yaml", tmp_path / "b.yaml").status == 0
    first, second = (Adjustment.from_file(tmp_path / f"{name}.yaml").solve() for name in "ab")
    assert position(second, "B") == pytest.approx(position(first, "B"), abs=1e-7, rel=0)
    assert "ITRF2014 to GDA2020 (1)" in (tmp_path / "b.yaml").read_text()


def test_an_included_config_says_what_it_is_in(tmp_path):
    inner = {"reference": "GDA94", "points": {"A": point(ALICE, fixed="xyz")}}
    (tmp_path / "old.yaml").write_text(json.dumps(inner))
    result = solved("GDA2020", {}, include=[str(tmp_path / "old.yaml")])
    expected = pyproj.Transformer.from_crs(4348, 7842).transform(*ALICE)
    assert position(result) == pytest.approx(expected, abs=1e-6, rel=0)
    assert position(result, "B") - position(result) == pytest.approx(LINE, abs=1e-7, rel=0)
    with pytest.raises(InputError, match="outermost"):
        solved(None, {}, include=[str(tmp_path / "old.yaml")])


def test_a_frame_that_was_fixed_at_one_epoch_is_of_that_epoch():
    place = np.array([41e5, -45.5e5, -17e5])
    own = point(place, fixed="xyz", crs="SIRGAS 2000", epoch=2020, velocity=[0, 0, 0.01])
    result = solved({"crs": "ITRF2000", "epoch": 2020.4}, {"A": own})
    assert position(result) - place == pytest.approx([0, 0, 0.2], abs=1e-6)


def test_baselines_in_a_job_on_a_grid(tmp_path):
    (tmp_path / "lines.csv").write_text(
        "from;to;dx;dy;dz;epoch\nA;B;6000,0;8000,5;300;01.01.2010\n"
    )
    group = {"model": "vector", "file": str(tmp_path / "lines.csv"), "crs": "ITRF2014", "sigma": 1}
    start = {"A": {"easting": 400e3, "northing": 738e4, "height": 600, "fixed": "xyz"}}
    on_grid, on_earth = (
        solved("GDA2020", start, group, crs="EPSG:7853", frame=frame)
        for frame in ({"reduction": "full"}, {"ellipsoid": "crs"})
    )
    line = np.array([6000, 8000.5, 300])
    turned = position(on_earth, "B") - position(on_earth) - line
    assert turned == pytest.approx(10 * np.cross(PLATE, line), abs=1e-6)
    end = on_earth.points["B"]
    expected = (end.easting, end.northing, end.height)
    assert position(on_grid, "B") == pytest.approx(expected, abs=2e-5, rel=0)
    observed = {"model": "coordinate", "point": "A", "x": 1e6, "y": 738e4, "sigma": 1}
    with pytest.raises(InputError, match="not on EPSG:7852"):
        solved("GDA2020", {}, observed | {"crs": "EPSG:7852"}, crs="EPSG:7853")


def test_columns_of_the_same_names_may_mean_something_else(tmp_path):
    (tmp_path / "p.csv").write_text("id,x,y,sigma,crs,epoch\nA,500000,5800000,0.01,site,first\n")
    config = {"crs": "EPSG:25832", "points": {"file": str(tmp_path / "p.csv")}}
    result = Adjustment.from_dict(config).solve()
    assert (result.points["A"].x, codes(result)) == (500000, [])
