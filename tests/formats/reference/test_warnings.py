"""What is said of labels, velocities and heights that are used, though perhaps not as meant."""

import pytest

from ausgleich import Adjustment, InputError

TIE = {"model": "vector", "from": "A", "to": "B", "value": [-660, -390, 390], "sigma": 0.003}
PLACE = {"x": -4225722.177, "y": 2915130.315, "z": -3773298.289}
MARK, ITRF = {**PLACE, "fixed": "xyz"}, {"crs": "ITRF2020", "epoch": 2024.5}
STATIC, PLATE = {"crs": "GDA2020", "epoch": 2020.0}, [-0.0387, 0.0029, 0.0453]
OTHER = {"x": -4225022.177, "y": 2915130.315, "z": -3773998.289, "sigma": 0.005}
ON_GRID = {"easting": 356706.0, "northing": 5959401.0, "height": 600, "fixed": "xyz"}
EARTH = {"crs": "EPSG:7855", "frame": {"ellipsoid": "GRS80"}}


def solved(**config):
    return Adjustment.from_dict({"observations": [TIE], **config}).solve()


def warned(**config):
    return " ".join(solved(**config).warnings)


def doubted(**config):
    return " ".join(doubt.message for doubt in solved(**config).verdict.doubts)


@pytest.mark.parametrize(
    ("words", "reference", "point", "sound"),
    [
        ("is years ahead", STATIC | {"epoch": 2120}, ITRF, (STATIC, ITRF)),
        ("older than any global frame", STATIC, ITRF | {"epoch": 1924.5}, (STATIC, ITRF)),
        (
            "not used, since `reference` has no `epoch`",
            "GDA2020",
            ITRF | {"velocity": PLATE},
            (STATIC, ITRF | {"velocity": PLATE}),
        ),
        ("not used without a `reference`", None, {"velocity": PLATE}, (None, {})),
        (
            "a velocity but no `epoch`",
            ITRF,
            {"velocity": PLATE},
            (ITRF, ITRF | {"velocity": PLATE}),
        ),
    ],
)
def test_epochs_and_velocities(words, reference, point, sound):
    assert words in warned(reference=reference, points={"A": MARK | point})
    assert words not in warned(reference=sound[0], points={"A": MARK | sound[1]})


@pytest.mark.parametrize("label", [{}, {"crs": "GDA2020"}])
def test_a_blank_label_among_inline_points(label):
    text = warned(reference=STATIC, points={"A": MARK | ITRF, "C": OTHER | label})
    assert ("no `crs` is given for C" in text) == (not label)


@pytest.mark.parametrize("end", [{}, {"B": {"velocity": [0, 0, 0]}}])
def test_a_vector_with_one_moving_end(end):
    points = {"A": {**MARK, **STATIC, "velocity": [0.004, 0, 0]}, **end}
    text = warned(reference=STATIC, points=points, observations=[TIE | {"epoch": 2025}])
    assert ("though A moves by 20 mm" in text) == (not end)


def test_a_position_outside_the_area_of_its_operation():
    # Kansas, and a place in Canada that the operation for the United States is not meant for.
    points = {
        name: {"latitude": latitude, "longitude": longitude, "height": 0, "sigma": 0.01, **ITRF}
        for name, latitude, longitude in (("A", 39, -98), ("C", 40, -98), ("D", 47.5, -52.7))
    }
    assert "1 of 3 positions lie outside" in warned(reference="NAD83(2011)", points=points)


def sinex(folder, velocity):
    keys = ["STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ"]
    lines = [
        f" {n} {key} A A 1 15:001:00000 {'m' if n < 4 else 'm/y'} 2 {value} "
        f"{0.002 if n < 4 else 1e-4}"
        for n, (key, value) in enumerate(zip(keys, [*PLACE.values(), *velocity], strict=True), 1)
    ]
    text = ["%=SNX 2.02", "+SOLUTION/ESTIMATE", *lines, "-SOLUTION/ESTIMATE", "%ENDSNX", ""]
    (file := folder / "a.snx").write_text("\n".join(text))
    return {"reference": ITRF, "include": [{"file": str(file), "crs": "ITRF2020"}]}


def test_a_velocity_a_little_off_that_of_a_sinex_file(tmp_path):
    # 0.4 mm a year, for 9.5 years.
    config = {**sinex(tmp_path, PLATE), "points": {"A": {"velocity": [-0.0383, *PLATE[1:]]}}}
    assert "ends 4 mm from" in warned(**config)
    assert not doubted(**config)


def test_static_control_that_moves_by_its_sinex_velocity(tmp_path):
    config = sinex(tmp_path, [-0.0357, *PLATE[1:]])
    assert "counts as at rest" in warned(**config, points={"A": {**MARK, "crs": "GDA2020"}})


def test_a_point_with_two_velocities(tmp_path):
    (file := tmp_path / "a.yaml").write_text("points: {A: {velocity: [-0.03, 0.003, 0.045]}}")
    points = {"A": {**MARK, **ITRF, "velocity": PLATE}}
    assert "another velocity" in doubted(reference=STATIC, points=points, include=[str(file)])


def test_a_table_in_a_datum_that_is_nearly_the_same():
    point = {**ON_GRID, "crs": "EPSG:32755"}
    assert "no datum is shifted" in warned(**EARTH, points={"A": point})


def test_kinds_of_height_without_a_geoid(tmp_path):
    point = {**ON_GRID, "crs": "EPSG:7855+5711"}
    assert "count from the geoid" in warned(**EARTH, points={"A": point})
    (file := tmp_path / "a.csv").write_text("id,easting,northing,AHD\nA,356706,5959401,600\n")
    points = {"file": str(file), "fixed": "xyz", "columns": {"height": "AHD"}}
    assert "against its name" in warned(**EARTH, points=points)


def test_an_elevation_that_is_described_as_ellipsoidal(tmp_path):
    (file := tmp_path / "a.csv").write_text(
        "id,easting,northing,elevation,description\nA,356706,5959401,600,ellipsoidal height\n"
    )
    points = {"file": str(file), "fixed": "xyz"}
    assert "the description says" in doubted(**EARTH, geoid={"A": 12, "B": 12}, points=points)


@pytest.mark.parametrize(
    ("text", "epoch"),
    [
        ("2026:183", 2026 + 182 / 365),
        ("2026:045", 2026 + 44 / 365),
        ("2024:366:43200", 2024 + 365.5 / 366),
    ],
)
def test_an_epoch_as_year_and_day(text, epoch, tmp_path):
    (tmp_path / "a.csv").write_text(
        f"id,x,y,z,epoch\nA,{','.join(map(str, PLACE.values()))},{text}\n"
    )
    (file := tmp_path / "a.yaml").write_text(
        f"reference: {{crs: ITRF2020, epoch: {text}}}\npoints: {{file: a.csv, sigma: 5 mm}}\n"
    )
    reference = Adjustment.from_file(file).solve().to_dict()["reference"]
    assert reference["epoch"] == pytest.approx(epoch, abs=1e-9)


@pytest.mark.parametrize("text", ["2026:000", "2026:366", "2026:183:90000", "26:183", "9999:365"])
def test_a_day_that_the_year_lacks(text):
    with pytest.raises(InputError, match="is no epoch"):
        solved(reference=STATIC | {"epoch": text}, points={"A": MARK})
