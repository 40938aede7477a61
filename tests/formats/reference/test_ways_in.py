"""Every way in for geocentric positions, against every kind of job: right, refused or doubted.

The marks rest in GDA2020. Their positions in ITRF2020 come from the plate's rotation as the
GDA2020 Technical Manual gives it, and those on other ellipsoids from the closed formula.
"""

import json

import numpy as np
import pytest
from support import command

from ausgleich import Adjustment, InputError

EPOCH = 2025.5
GRS80, BESSEL = (6378137.0, 298.257222101), (6377397.155, 299.1528128)
TURN = np.radians(np.array([1.50379, 1.18346, 1.20716]) / 3.6e6)  # a year


def cartesian(latitude, longitude, height, size=GRS80):
    latitude, longitude = np.radians([latitude, longitude])
    squared = (2 - 1 / size[1]) / size[1]
    normal = size[0] / np.sqrt(1 - squared * np.sin(latitude) ** 2)
    across = (normal + height) * np.cos(latitude)
    along = (normal * (1 - squared) + height) * np.sin(latitude)
    return np.array([across * np.cos(longitude), across * np.sin(longitude), along])


AT_REST = cartesian(-36.5, 146.0, 300.0)
GLOBAL = AT_REST + np.cross(TURN, AT_REST) * (EPOCH - 2020)
# From ITRF2014 to ITRF2020, as IGN publishes it.
GLOBAL += 0.42e-9 * GLOBAL + np.array([1.4, 0.9 + 0.1 * 10.5, -1.4 - 0.2 * 10.5]) / 1000
VECTOR = cartesian(-36.49, 146.01, 320.0) - AT_REST
XYZ = dict(zip("xyz", GLOBAL.tolist(), strict=True))
LABEL = {"crs": "ITRF2020", "epoch": EPOCH}
BASELINE = {"model": "vector", "from": "A", "to": "B", "value": VECTOR.tolist(), "sigma": "2 mm"}


def sinex(folder, position=GLOBAL, frame=None, epoch="25:183:43200"):
    estimates = [
        f" {number} STA{axis} A A 1 {epoch} m 1 {value:.5f} 0.002"
        for number, (axis, value) in enumerate(zip("XYZ", position, strict=True), 1)
    ]
    comment = ["+FILE/COMMENT", f" REFERENCE FRAME    {frame}", "-FILE/COMMENT"] * bool(frame)
    lines = ["%=SNX 2.02", *comment, "+SOLUTION/ESTIMATE", *estimates, "-SOLUTION/ESTIMATE"]
    return written(folder, "a.snx", "\n".join([*lines, "%ENDSNX\n"]))


def written(folder, name, content):
    (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return str(folder / name)


def table(folder, label):
    row = {"id": "A", **XYZ, "sigma": 0.002, **label}
    text = f"{','.join(row)}\n{','.join(map(str, row.values()))}\n"
    return {"points": {"file": written(folder, "a.csv", text)}}


def dynaml(folder):
    x, y, z = GLOBAL
    return written(
        folder,
        "a.xml",
        '<DnaXmlFormat type="Station File" referenceframe="ITRF2020" epoch="02.07.2025">'
        "<DnaStation><Name>A</Name><Constraints>CCC</Constraints><Type>XYZ</Type><StationCoord>"
        f"<Name>A</Name><XAxis>{x}</XAxis><YAxis>{y}</YAxis><Height>{z}</Height></StationCoord>"
        "</DnaStation></DnaXmlFormat>",
    )


def stations(folder):
    head = f"!#=DNA 3.01 STN    02.07.2025{'ITRF2020':>14}{'02.07.2025':>14}{1:>10}"
    numbers = "".join(f"{value:20.4f}" for value in GLOBAL)
    return written(folder, "a.stn", f"{head}\n{'A':20}CCC XYZ{numbers}\n")


def point(label):
    return {"points": {"A": {**XYZ, "sigma": "2 mm", **label}}}


def observed(label):
    row = {"model": "coordinate", "point": "A", **XYZ}
    return {"observations": [row | {"sigma": "2 mm"} | label]}


def nested(folder, config):
    return {"include": [written(folder, "inner.yaml", config)]}


NAMED = {
    "point": lambda folder: point(LABEL),
    "row": lambda folder: observed(LABEL),
    "table": lambda folder: table(folder, LABEL),
    "sinex": lambda folder: {"include": [sinex(folder, frame="ITRF2020")]},
    "sinex by include": lambda folder: {"include": [{"file": sinex(folder), "crs": "ITRF2020"}]},
    "dynaml": lambda folder: {"include": [dynaml(folder)]},
    "stn": lambda folder: {"include": [stations(folder)]},
    "config of points": lambda folder: nested(folder, point(LABEL)),
    "config of sinex": lambda folder: nested(folder, NAMED["sinex"](folder)),
    "config of stn": lambda folder: nested(folder, NAMED["stn"](folder)),
    "config by include": lambda folder: {
        "include": [{"file": written(folder, "inner.yaml", point({}))} | LABEL]
    },
}
UNNAMED = {
    "dated point": lambda folder: point({"epoch": EPOCH}),
    "dated row": lambda folder: observed({"epoch": EPOCH}),
    "dated table": lambda folder: table(folder, {"epoch": EPOCH}),
    "bare sinex": lambda folder: {"include": [sinex(folder)]},
    "timeless sinex": lambda folder: {"include": [sinex(folder, epoch="00:000:00000")]},
    "config of bare sinex": lambda folder: nested(folder, UNNAMED["bare sinex"](folder)),
}
ON_CRS = {"frame": {"ellipsoid": "crs"}}
NOT_IN_A_BARE_PLANE = ("point", "table", "config of points", "dynaml", "stn", "config of stn")
STOPPED = "refused or doubted"
# The job, and what becomes of positions that name their frame and of those that do not.
JOBS = {
    "no crs": ({"frame": {"ellipsoid": "GRS80"}}, GLOBAL, GLOBAL),
    "global crs": (ON_CRS | {"crs": "EPSG:9989"}, GLOBAL, GLOBAL),
    "crs": (ON_CRS | {"crs": "EPSG:7855"}, STOPPED, STOPPED),
    "reference": ({"reference": "GDA2020"}, AT_REST, STOPPED),
    "crs and reference": (ON_CRS | {"crs": "EPSG:7855", "reference": "GDA2020"}, AT_REST, STOPPED),
    "other ellipsoid": ({"frame": {"ellipsoid": "ANS"}}, STOPPED, None),
    "other datum": (ON_CRS | {"crs": "EPSG:20255"}, STOPPED, STOPPED),
    "plane": ({"frame": "plane"}, GLOBAL, GLOBAL),
    "grid": ({"crs": "EPSG:7855", "frame": {"reduction": "full"}}, STOPPED, STOPPED),
}


def outcome(config):
    """The result, and the codes of its doubts; or the error, and "refused"."""
    try:
        result = Adjustment.from_dict(config | {"variance_factor": "apriori"}).solve()
    except InputError as error:
        return error, ["refused"]
    return result, [doubt.code for doubt in result.verdict.doubts]


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("way", NAMED | UNNAMED)
def test_a_position_is_right_refused_or_doubted(tmp_path, way, job):
    settings, named, unnamed = JOBS[job]
    expected, config = named if way in NAMED else unnamed, (NAMED | UNNAMED)[way](tmp_path)
    if expected is None:
        # A date alone says nothing against the ellipsoid that the job states.
        expected = STOPPED if "sinex" in way else GLOBAL
    if job == "plane" and way in NOT_IN_A_BARE_PLANE:
        expected = STOPPED
    config["observations"] = [*config.get("observations", []), BASELINE]
    result, codes = outcome(settings | config)
    if expected is STOPPED:
        assert {"refused", "frame", "crs"} & set(codes)
    else:
        assert not codes, result
        found = result.points["A"]
        assert [found.x, found.y, found.z] == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("system", ["EPSG:25832", "EPSG:4937"])
def test_dated_control_in_an_ensemble_that_is_fixed_to_a_plate(system):
    place = dict(zip("xyz", cartesian(50, 9.5, 300).tolist(), strict=True))
    config = ON_CRS | {"crs": system, "observations": [BASELINE]}
    control = place | {"fixed": "xyz"}
    assert outcome(config | {"points": {"A": control | {"epoch": EPOCH}}})[1] == ["frame"]
    assert not outcome(config | {"points": {"A": control}})[1]


def test_grid_control_with_an_epoch_is_in_the_frame_of_its_grid():
    control = {"easting": 410000, "northing": 5960000, "height": 3, "fixed": "xyz", "epoch": EPOCH}
    config = {"crs": "EPSG:7855", "points": {"A": control}, "observations": [BASELINE]}
    assert not outcome(config | ON_CRS)[1]
    assert not outcome(config | {"frame": {"reduction": "full"}})[1]


@pytest.mark.parametrize(
    "job", [ON_CRS | {"crs": "EPSG:31468"}, {"frame": {"ellipsoid": "Bessel1841"}}]
)
def test_sinex_is_read_back_on_the_ellipsoid_that_it_was_written_on(tmp_path, job):
    vector = cartesian(48.01, 11.51, 530, BESSEL) - cartesian(48, 11.5, 500, BESSEL)
    control = {"latitude": 48, "longitude": 11.5, "height": 500, "fixed": "xyz"}
    rows = [BASELINE | {"value": vector.tolist()}]
    config = job | {"points": {"A": control}, "observations": rows, "variance_factor": "apriori"}
    path = tmp_path / "out.snx"
    command("adjust", written(tmp_path, "job.yaml", config), "--sinex", path)
    assert Adjustment.from_file(path).solve().points["B"].height == pytest.approx(530, abs=1e-3)
    assert not outcome({"frame": {"ellipsoid": "Bessel1841"}, "include": [str(path)]})[1]
    assert outcome({"frame": {"ellipsoid": "GRS80"}, "include": [str(path)]})[1] == ["crs"]


ON_GRID = {"A": {"easting": 410000, "northing": 5960000, "height": 300, "fixed": "xyz"}}
FULL = {"crs": "EPSG:7855", "frame": {"reduction": "full"}}


@pytest.mark.parametrize(
    ("inner", "outer", "doubted"),
    [
        (FULL, {"frame": {"reduction": "full"}}, True),
        (FULL, {"frame": "plane"}, True),
        (FULL, {"crs": "EPSG:7855"}, True),
        ({"frame": {"vectors": "geocentric"}}, FULL | {"frame": {"vectors": "grid"}}, True),
        ({"frame": {"vectors": "grid"}}, FULL, True),
        (FULL, FULL, False),
        (FULL, {}, False),
        ({}, FULL, False),
    ],
)
def test_included_vectors_keep_their_meaning_or_are_doubted(tmp_path, inner, outer, doubted):
    config = nested(tmp_path, inner | {"points": ON_GRID, "observations": [BASELINE]})
    assert ("frame" in outcome(outer | config)[1]) == doubted


@pytest.mark.parametrize("kind", ["geocentric", "labelled", "grid", "hillside", "stated", "local"])
def test_geocentric_baselines_among_coordinates_of_an_unnamed_grid(kind):
    vectors = [VECTOR, cartesian(-36.51, 146.012, 270.0) - AT_REST]
    vectors = {
        "labelled": vectors[:1],
        "grid": [[900, 1100, 20], [1080, -1100, -30]],
        "hillside": [[900, 1100, 450], [1080, -1100, 540]],
    }.get(kind, vectors)
    rows = [
        BASELINE
        | {"to": name, "value": [*map(float, vector)]}
        | (LABEL if kind == "labelled" else {})
        for name, vector in zip("BC", vectors, strict=False)
    ]
    points = {"A": {"x": 0, "y": 0, "z": 0, "fixed": "xyz"}} if kind == "local" else ON_GRID
    frame = {"vectors": "grid"} if kind == "stated" else "plane"
    codes = outcome({"frame": frame, "points": points, "observations": rows})[1]
    assert codes == ["frame"] * (kind in ("geocentric", "labelled"))


def test_metres_that_are_read_as_feet_are_named_where_no_operation_is_found():
    control = {"easting": 686482.6, "northing": 5319324.5, "height": 500, "fixed": "xyz"}
    config = ON_CRS | {"crs": "EPSG:25832", "reference": "ETRF2000", "units": {"length": "ft"}}
    with pytest.raises(InputError, match=r"outside the area.*read in ft.*grid counts in m"):
        Adjustment.from_dict(
            config | {"points": {"A": control}, "observations": [BASELINE | LABEL]}
        )


@pytest.mark.parametrize("config", [lambda f: {"include": [f]}, lambda f: {"points": {"file": f}}])
def test_geojson_is_refused_by_name(tmp_path, config):
    path = written(tmp_path, "a.geojson", {"type": "FeatureCollection", "features": []})
    with pytest.raises(InputError, match="GeoJSON, which is written but not read"):
        Adjustment.from_dict(config(path))


@pytest.mark.parametrize(("unit", "variance"), [("m2", 4e-6), ("mm²", 4), ("cm^2", 0.04)])
def test_a_covariance_is_in_the_squared_unit_of_its_header(tmp_path, unit, variance):
    titles = ",".join(f"cov_{pair} [{unit}]" for pair in ("xx", "xy", "xz", "yy", "yz", "zz"))
    text = f"from,to,dx,dy,dz,{titles}\nA,B,1,2,3,{variance},0,0,{variance},0,{4 * variance}\n"
    origin = {"A": {"x": 0, "y": 0, "z": 0, "fixed": "xyz"}}

    def solved(text):
        rows = [{"model": "vector", "file": written(tmp_path, "a.csv", text)}]
        return outcome({"units": {"length": "ft"}, "points": origin, "observations": rows})

    result, codes = solved(text)
    assert not codes
    assert [row.sigma for row in result.observations] == pytest.approx([0.002, 0.002, 0.004])
    assert "sigma" in solved(text.replace(f"cov_zz [{unit}]", "cov_zz"))[1]
    assert solved(text.replace(unit, "gon2"))[1] == ["refused"]


@pytest.mark.parametrize(
    ("height", "doubted"), [(300, True), ("300 m", False), ("984 ft", False), (0, False)]
)
def test_a_bare_height_beside_metres_in_a_job_in_feet(height, doubted):
    control = {"x": "100 m", "y": "200 m", "z": height, "fixed": "xyz"}
    config = {"units": {"length": "ft"}, "points": {"A": control}, "observations": [BASELINE]}
    assert outcome(config)[1] == ["units"] * doubted


def test_a_squared_unit_in_the_table_of_a_shape(tmp_path):
    def fitted(title, covariance):
        rows = [f"{x},{y},0.1,0.1,{covariance}" for x, y in ((0, 1), (1, 2), (2, 3.1), (3, 3.9))]
        path = written(tmp_path, "a.csv", "\n".join([f"x,y,sigma_x,sigma_y,{title}", *rows]))
        return outcome({"observations": [{"model": "line", "file": path}]})[0].summary.omega

    assert fitted("cov_xy [mm2]", 5000) == pytest.approx(fitted("cov_xy", 0.005))


def test_a_fixed_height_that_is_missing_names_the_unread_columns(tmp_path):
    path = written(tmp_path, "a.csv", "Point,Lat,Lon,Ellipsoid Height (m)\nA,-36.5,146,300\n")
    for job in (FULL, {"frame": {"ellipsoid": "GRS80"}}):
        with pytest.raises(InputError, match=r"not read: 'Ellipsoid Height \(m\)'.*columns"):
            Adjustment.from_dict(job | {"points": {"file": path, "fixed": "xyz"}})


@pytest.mark.parametrize(("held", "sigma"), [({}, 0.002), ({"fixed": "xyz"}, 0.0)])
def test_the_table_of_a_result_on_the_ellipsoid_serves_as_points(tmp_path, held, sigma):
    job = ON_CRS | {"crs": "EPSG:7855", "variance_factor": "apriori"}
    control = {"latitude": -36.5, "longitude": 146, "height": 300, "fixed": "xyz"}
    first = job | {"points": {"A": control}, "observations": [BASELINE]}
    command("adjust", written(tmp_path, "job.yaml", first), "--csv", tmp_path)
    path = tmp_path / "points.csv"
    onward = BASELINE | {"from": "B", "to": "C"}
    second = job | {"points": {"file": str(path)} | held, "observations": [onward]}
    result, codes = outcome(second)
    assert not codes, result
    assert result.points["B"].height == pytest.approx(320, abs=1e-4)
    assert result.points["C"].sigma_up == pytest.approx(np.hypot(sigma, 0.002))
    # An edit of one form of a position must not get lost.
    path.write_text(path.read_text().replace(",-36.5,", ",-36.6,"))
    assert outcome(second)[1] == ["refused"]
