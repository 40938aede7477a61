"""Rough, missing and assumed coordinates give the true figures, or else a doubt."""

import json
import struct
from itertools import combinations

import numpy as np
import pytest

from ausgleich import Adjustment, InputError
from ausgleich.cli.main import main

pyproj = pytest.importorskip("pyproj")

GRID, GEOID, MEAN = "EPSG:26913", -17.0, 1640.0
TRUE = {
    "A": (508573.0, 4394465.0, 1610.0),
    "B": (509793.0, 4394911.0, 1680.0),
    "C": (508311.0, 4395942.0, 1600.0),
    "N": (509792.0, 4395922.0, 1670.0),
}
"""East, north and the height above the geoid."""
ROUGH = {"A": (0.3, -0.2), "B": (-0.4, 0.1), "C": (0.1, 0.5)}
PLANE = {"reduction": "full", "geoid_height": GEOID}
TO_ANGLES = pyproj.Transformer.from_crs(GRID, 4269, always_xy=True).transform
TO_SPACE = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80").transform


def position(name, geoid=lambda longitude, latitude: GEOID):
    angles = TO_ANGLES(*TRUE[name][:2])
    return np.array(TO_SPACE(*angles, TRUE[name][2] + geoid(*angles)))


def sights():
    distances, zeniths = [], []
    for start, end in combinations(TRUE, 2):
        line, (east, north) = position(end) - position(start), TO_ANGLES(*TRUE[start][:2])
        up = np.subtract(TO_SPACE(east, north, 1000.0), TO_SPACE(east, north, 0.0)) / 1000
        length, ends = np.linalg.norm(line), {"from": start, "to": end}
        distances.append(ends | {"value": length})
        zeniths.append(ends | {"value": np.degrees(np.arccos(line @ up / length))})
    return [
        {"model": "slope_distance", "sigma": "1 mm", "rows": distances},
        {"model": "zenith_angle", "sigma": "1 arcsec", "rows": zeniths},
    ]


def vectors(*geoid):
    rows = []
    for start, end in combinations(TRUE, 2):
        line = position(end, *geoid) - position(start, *geoid)
        rows.append({"from": start, "to": end, **dict(zip(("dx", "dy", "dz"), line, strict=True))})
    return [{"model": "vector", "sigma": "2 mm", "rows": rows}]


def place(name, east=0.0, north=0.0, **more):
    return {"easting": TRUE[name][0] + east, "northing": TRUE[name][1] + north, **more}


def rough(**more):
    return {name: place(name, *error, **more) for name, error in ROUGH.items()}


def written(folder, **config):
    config = {"units": {"angle": "deg"}, "crs": GRID, "variance_factor": "apriori"} | config
    path = folder / "job.yaml"
    path.write_text(json.dumps({key: own for key, own in config.items() if own is not None}))
    return path


def solved(folder, **config):
    return Adjustment.from_file(written(folder, **config)).solve()


def codes(result):
    return [doubt.code for doubt in result.verdict.doubts]


def grid_error(result):
    first, last = result.points["A"], result.points["N"]
    keys = ("easting", "northing") if first.easting else "xy"
    length = np.hypot(*(getattr(last, key) - getattr(first, key) for key in keys))
    return abs(length - np.hypot(*np.subtract(TRUE["N"], TRUE["A"])[:2]))


@pytest.mark.parametrize("frame", [PLANE, {"ellipsoid": "crs"}])
@pytest.mark.parametrize("datum", ["free", {"free": ["A", "B", "C"]}, {"free": ["A", "B"]}])
@pytest.mark.parametrize("observations", [sights, vectors])
def test_free_heights_count_from_the_mean_height(tmp_path, frame, datum, observations):
    job = {"points": rough(), "datum": datum, "observations": observations()}
    stated = MEAN + GEOID * ("ellipsoid" in frame)
    result = solved(tmp_path, frame=frame | {"mean_height": stated}, **job)
    assert not codes(result)
    assert grid_error(result) < (0.005 if "ellipsoid" in frame else 0.0005)
    assert codes(solved(tmp_path, frame=frame, **job)) == ["reduction"]


@pytest.mark.parametrize("frame", [PLANE, {"ellipsoid": "crs"}])
@pytest.mark.parametrize(
    ("height", "stated", "assumed", "expected"),
    [
        (1610, MEAN, False, []),
        (1610, None, False, []),
        (1610, 0, False, []),
        (1610, MEAN, True, []),
        (100, MEAN, False, ["reduction"]),
        (100, None, True, ["reduction"]),
    ],
)
def test_an_assumed_level(tmp_path, frame, height, stated, assumed, expected):
    points = rough() | {"A": place("A", height=height, assumed=assumed)}
    frame = frame if stated is None else frame | {"mean_height": stated}
    result = solved(tmp_path, frame=frame, points=points, datum="free", observations=sights())
    assert codes(result) == expected


def test_control_that_bears_out_the_heights_outranks_the_mean_height(tmp_path):
    points = {name: place(name, height=TRUE[name][2], fixed="xyz") for name in "ABC"}
    frame = PLANE | {"mean_height": 300}
    assert not codes(solved(tmp_path, frame=frame, points=points, observations=sights()))


@pytest.mark.parametrize("frame", [PLANE, PLANE | {"mean_height": MEAN}, {"ellipsoid": "crs"}])
@pytest.mark.parametrize("given", [{}, {"height": 1610}])
def test_a_level_that_rests_on_the_scale_alone(tmp_path, frame, given):
    observations = sights()
    for row in observations[0]["rows"]:
        row["value"] *= 1 + 2e-6
    points = {name: place(name, fixed="east north") for name in "ABC"}

    def with_first(**more):
        own = points | {"A": points["A"] | more}
        return solved(tmp_path, frame=frame, points=own, observations=observations)

    assert codes(with_first(**given)) == ["datum"]
    for held in ({"fixed": "xyz"}, {"sigma_up": "5 m"}):
        assert "datum" not in codes(with_first(height=1610, **held))
    result = with_first(height=1610, fixed="xyz")
    height = result.points["N"].height if "ellipsoid" in frame else result.points["N"].z
    assert height == pytest.approx(TRUE["N"][2], abs=0.005)


def test_a_network_without_a_position_is_on_no_grid(tmp_path):
    frame = PLANE | {"mean_height": MEAN}
    assert codes(solved(tmp_path, frame=frame, datum="free", observations=vectors())) == ["crs"]


def sloping(longitude, latitude):
    return GEOID + 5 * (longitude + 105) - 3 * (latitude - 39)


def write_geoid(folder):
    nodes = [sloping(east, north) for north in (39, 40) for east in (-105, -104)]
    (folder / "g.gtx").write_bytes(struct.pack(">4d2i4f", 39, -105, 1, 1, 2, 2, *nodes))


@pytest.mark.parametrize("held", [{"fixed": "up"}, {"sigma_up": "1 mm"}])
@pytest.mark.parametrize("reference", [None, "NAD83"])
def test_a_benchmark_takes_the_geoid_of_its_adjusted_position(tmp_path, held, reference):
    write_geoid(tmp_path)
    points = {
        "A": place("A", fixed="east north"),
        "B": place("B", 500, -400, orthometric_height=TRUE["B"][2], **held),
    }
    path = written(
        tmp_path,
        frame={"ellipsoid": "crs"},
        geoid={"grid": "g.gtx"},
        reference=reference,
        points=points,
        observations=vectors(sloping),
    )
    assert main(["convert", str(path), str(tmp_path / "copy.yaml")]) == 0
    for result in (Adjustment.from_file(own).solve() for own in (path, tmp_path / "copy.yaml")):
        for name, (*_, height) in TRUE.items():
            assert result.points[name].orthometric_height == pytest.approx(height, abs=1e-4)


@pytest.mark.parametrize(
    ("geoid", "fixed", "expected"), [(0, "xyz", ["crs"]), (GEOID, "xyz", []), (0, "", [])]
)
def test_control_with_two_kinds_of_height(tmp_path, geoid, fixed, expected):
    (tmp_path / "points.csv").write_text(
        "id,easting,northing,ellipsoidal_height,orthometric_height,fixed\n"
        f"A,508573,4394465,1593,,xyz\nB,509793,4394911,,1680,{fixed}\n"
    )
    job = {"frame": PLANE | {"geoid_height": geoid}, "points": {"file": "points.csv"}}
    result = solved(tmp_path, observations=vectors(), **job)
    assert [
        doubt.code for doubt in result.verdict.doubts if "orthometric" in doubt.message
    ] == expected


def test_both_heights_of_one_point_are_named(tmp_path):
    (tmp_path / "points.csv").write_text("id,x,y,ellipsoidal_height,elevation\nA,5,4,1593,1610\n")
    with pytest.raises(InputError, match="by 'ellipsoidal_height', 'elevation'; keep one"):
        solved(tmp_path, points={"file": "points.csv"}, observations=vectors())


@pytest.mark.parametrize(
    ("zone", "expected"),
    [("13N", []), ("13", []), ("2", []), ("east", []), ("14", ["crs"]), ("10 T", ["crs"])],
)
def test_a_column_of_zones(tmp_path, zone, expected):
    (tmp_path / "points.csv").write_text(
        f"id,easting,northing,height,fixed,zone\nA,508573,4394465,1610,xyz,{zone}\n"
    )
    result = solved(tmp_path, frame=PLANE, points={"file": "points.csv"}, observations=vectors())
    assert codes(result) == expected


LINE = [
    {
        "model": "vector",
        "sigma": "2 mm",
        "rows": [{"from": "A", "to": "B", "dx": 9, "dy": 9, "dz": 9}],
    }
]


@pytest.mark.parametrize(
    ("name", "code", "ellipsoid", "angles"),
    [("GGRS87", 4121, "GRS80", (23.7, 38.0)), ("OSGB36", 4277, "Airy1830", (-1.0, 52.0))],
)
@pytest.mark.parametrize("named_by", ["crs", "reference", "label"])
def test_geojson_shifts_the_datum_however_it_is_named(
    tmp_path, name, code, ellipsoid, angles, named_by
):
    point = {"longitude": angles[0], "latitude": angles[1], "height": 100, "fixed": "xyz"}
    job = {"crs": None, "frame": {"ellipsoid": ellipsoid}, "points": {"A": point}}
    (point if named_by == "label" else job)[named_by.replace("label", "crs")] = name
    path, target = written(tmp_path, observations=LINE, **job), tmp_path / "out.geojson"
    assert main(["adjust", str(path), "--geojson", str(target)]) == 0
    expected = pyproj.Transformer.from_crs(code, 4326, always_xy=True).transform(*angles)
    found = json.loads(target.read_text())["features"][0]["geometry"]["coordinates"]
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("label", [{}, {"crs": "ITRF2014"}])
def test_a_bare_velocity_beside_a_position_in_another_frame(tmp_path, label):
    row = {"point": "A", "crs": "NAD83(2011)", "epoch": 2010.0}
    row |= dict(zip("xyz", position("A"), strict=True))
    result = solved(
        tmp_path,
        crs=None,
        reference={"crs": "ITRF2014", "epoch": 2024.5},
        points={"A": {"velocity": [-0.015, 0.0, -0.005], **label}},
        observations=[{"model": "coordinate", "sigma": "2 mm", "rows": [row]}],
    )
    assert any("has no `crs`, and counts in" in words for words in result.warnings) == (not label)


def test_an_orthometric_height_survives_a_shift_across_a_sloping_geoid(tmp_path):
    write_geoid(tmp_path)
    point = {"latitude": 39.7, "longitude": -104.9, "orthometric_height": 1610, "crs": "NAD27"}
    result = solved(
        tmp_path,
        crs=None,
        frame={"ellipsoid": "GRS80"},
        geoid={"grid": "g.gtx"},
        reference={"crs": "NAD83", "operations": {"NAD27": "+proj=helmert +x=300"}},
        points={"A": point | {"fixed": "xyz"}},
        observations=LINE,
    )
    assert result.points["A"].orthometric_height == pytest.approx(1610, abs=1e-5)
