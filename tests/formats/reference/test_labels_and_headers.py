"""Slips in labels, velocities and headers that would leave a number wrong."""

import pytest

from ausgleich import Adjustment, InputError

TIE = {"model": "vector", "from": "A", "to": "B", "value": [-660, -390, 390], "sigma": 0.003}
PLACE = {"x": -4225722.177, "y": 2915130.315, "z": -3773298.289}
MARK, ITRF = {**PLACE, "fixed": "xyz"}, {"crs": "ITRF2020", "epoch": 2024.5}
STATIC, PLATE = {"crs": "GDA2020", "epoch": 2020.0}, [-0.0387, 0.0029, 0.0453]
EARTH = {"crs": "EPSG:7855", "frame": {"ellipsoid": "GRS80"}}
ON_GRID = {"easting": 356706.0, "northing": 5959401.0, "fixed": "xyz"}


def solved(**config):
    return Adjustment.from_dict({"observations": [TIE], **config}).solve()


def said(**config):
    return " ".join(f"{d.code}: {d.message}" for d in solved(**config).verdict.doubts)


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ({"velocity": PLATE, "crs": "ITRF2020"}, ""),
        ({"velocity": PLATE}, "that of the plate itself"),
        ({"velocity": [0.0196, 0.0563, 0], "crs": "ITRF2020"}, "rates to the east"),
        ({"velocity": [0, 0, 0], "crs": "ITRF2020"}, "nearly nil"),
    ],
)
def test_the_velocity_of_a_new_point(new, words):
    points = {"A": {**MARK, **ITRF, "velocity": PLATE}, "B": new}
    text = said(reference=STATIC, points=points, observations=[TIE | ITRF])
    assert words in text if words else not text


def sinex(folder):
    values = zip(
        ["STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ"], [*PLACE.values(), *PLATE], strict=True
    )
    lines = [
        f" {n} {key} A A 1 15:001:00000 {'m' if n < 4 else 'm/y'} 2 {value} "
        f"{0.002 if n < 4 else 1e-4}"
        for n, (key, value) in enumerate(values, 1)
    ]
    text = ["%=SNX 2.02", "+SOLUTION/ESTIMATE", *lines, "-SOLUTION/ESTIMATE", "%ENDSNX", ""]
    (file := folder / "a.snx").write_text("\n".join(text))
    return {"reference": ITRF, "include": [{"file": str(file), "crs": "ITRF2020"}]}


def test_a_velocity_beside_that_of_a_sinex_file(tmp_path):
    assert not said(**sinex(tmp_path), points={"A": {"velocity": PLATE}})
    # 10 mm a year, for 9.5 years.
    assert "95 mm" in said(**sinex(tmp_path), points={"A": {"velocity": [-0.0287, *PLATE[1:]]}})


def test_static_control_needs_no_epoch_beside_a_sinex_file(tmp_path):
    points = {"A": {**MARK, "crs": "GDA2020"}}
    alone = solved(reference=ITRF, points=points).points["B"].x
    assert solved(**sinex(tmp_path), points=points).points["B"].x == pytest.approx(alone, abs=1e-4)


def test_an_epoch_in_the_future():
    assert "future" in said(reference=STATIC, points={"A": {**MARK, **ITRF, "epoch": 2162.5}})


@pytest.mark.parametrize(("label", "doubted"), [(",", True), ("GDA2020,", False)])
def test_a_blank_label_in_a_table(label, doubted, tmp_path):
    (file := tmp_path / "a.csv").write_text(
        "id,x,y,z,crs,epoch\nA,-4225722.177,2915130.315,-3773298.289,ITRF2020,2024.5\n"
        f"C,-4225022.177,2915130.315,-3773998.289,{label}\n"
    )
    text = said(reference="GDA2020", points={"file": str(file), "sigma": "5 mm"})
    assert ("no `crs` is given for C" in text) == doubted


@pytest.mark.parametrize("label", [ITRF, {}])
def test_an_observed_position_with_local_sigmas(label):
    rows = [
        {"model": "latitude", "point": "A", "value": -36.5, "sigma": "0.0003 arcsec", **ITRF},
        {"model": "longitude", "point": "A", "value": 145.4, "sigma": "0.0003 arcsec", **label},
        {"model": "ellipsoidal_height", "point": "A", "value": 600, "sigma": 0.01, **ITRF},
        {**TIE, "sigma_up": 0.01},
    ]
    config = {"points": {"A": PLACE}} if not label else {}
    text = said(reference="GDA2020", units={"angle": "deg"}, observations=rows, **config)
    assert ("no `crs` is given for A" in text) == (not label)


@pytest.mark.parametrize(
    "header",
    ["id,lat,lon,N", "id,xi,eta,N", "id,N,eta,xi", "id N (ft) xi eta", "id;N;xi_cc;eta_cc"],
)
def test_a_geoid_header_against_the_order(header, tmp_path):
    config = {**EARTH, "points": {"A": MARK}, "geoid": {"file": str(file := tmp_path / "a.geo")}}
    file.write_text(f"{header}\nA 12 1 2\nB 12 1 2\n")
    with pytest.raises(InputError, match=r"line 1: the column"):
        solved(**config)
    file.write_text(f"# {header}\nA 12 1 2\nB 12 1 2\n")
    assert "units" in said(**config)


def heights(folder, title, key):
    (file := folder / "a.csv").write_text(f"id,easting,northing,{title}\nA,356706,5959401,612\n")
    return {"file": str(file), "fixed": "xyz", "columns": {key: title}}


@pytest.mark.parametrize(
    ("title", "key", "doubted"),
    [
        ("Ortho Height", "height", True),
        ("NAVD88", "height", True),
        ("HAE", "height", False),
        ("HAE", "orthometric_height", True),
    ],
)
def test_a_height_column_against_its_name(title, key, doubted, tmp_path):
    text = said(**EARTH, geoid={"A": 12, "B": 12}, points=heights(tmp_path, title, key))
    assert ("against its name" in text) == doubted


@pytest.mark.parametrize("title", ["h_ell", "HAE", "EllHeight"])
def test_short_names_of_the_ellipsoidal_height(title, tmp_path):
    frame, points = {"reduction": "full", "geoid_height": 12}, heights(tmp_path, title, "height")
    assert solved(crs="EPSG:7855", frame=frame, points=points).points["A"].z == pytest.approx(600)


def test_a_benchmark_without_a_position():
    points = {"A": MARK, "B": {"orthometric_height": 5, "fixed": "up"}}
    with pytest.raises(InputError, match="together with its position"):
        solved(**EARTH, points=points)


@pytest.mark.parametrize("stated", [{}, {"geoid_height": 0}])
def test_an_omitted_geoid_height(stated):
    frame, points = {"reduction": "full", **stated}, {"A": {**ON_GRID, "height": 600}}
    result = solved(
        crs="EPSG:7855", frame=frame, points=points, observations=[TIE | {"sigma": 0.001}]
    )
    assert any("geoid_height" in warning for warning in result.warnings) == (not stated)


@pytest.mark.parametrize(
    "frame", [{"reduction": "full"}, {"grid_scale": "crs"}, {"ellipsoid": "crs"}]
)
def test_an_area_lies_at_the_mean_height_of_its_corners(frame):
    corners = {
        "A": (-500, 0, 100),
        "B": (500, 0, 900),
        "C": (500, 1000, 300),
        "D": (-500, 1000, 700),
    }
    points = {
        name: {"easting": 5e5 + east, "northing": 5.3e6 + north, "height": height, "sigma": 0.002}
        for name, (east, north, height) in corners.items()
    }
    derived = {order: f"area({', '.join(order)})" for order in ("ABCD", "DCBA", "BCDAB")}
    config = {"crs": "EPSG:25832", "frame": frame, "points": points, "derived": derived}
    result = Adjustment.from_dict(config).solve()
    wanted = (1000 / 0.9996 * (1 + 500 / 6.38e6)) ** 2
    assert [result.derived[order].value for order in derived] == pytest.approx(
        [wanted] * 3, abs=0.5
    )
