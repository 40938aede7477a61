"""A field book in one job with control and networks in other programs' formats."""

import pytest
from support import command

from ausgleich import Adjustment, InputError, SolveError

BOOK = (
    "MO,AD0,UN1\nOC,OPA\nLS,HI1.5,HR1.5\n"
    "SS,OPA,FPB,AR0.0000,ZE90.0000,SD100.000\nSS,OPA,FPN,AR90.0000,ZE90.0000,SD50.000\n"
)
CONTROL = {
    "control.gsi": "110001+0000000A 81..00+01000000 82..00+02000000 83..00+00010000 \n"
    "110002+0000000B 81..00+01000000 82..00+02100000 83..00+00010000 \n",
    "control.xml": '<LandXML><Units><Metric linearUnit="meter"/></Units><CgPoints>'
    '<CgPoint name="A">2000 1000 10</CgPoint><CgPoint name="B">2100 1000 10</CgPoint>'
    "</CgPoints></LandXML>",
}
JOB = (
    "units: {length: us-ft, angle: dms}\n"
    "starnet: {adjustment: 3D, coordinate_order: NE, vertical: zenith_angle, instrument: own}\n"
    "instruments: {own: {direction: 1 mgon, zenith_angle: 1 mgon, distance: 2 mm}}\n"
)
POINTS = "C A 2000 1000 10 ! ! !\nC B 2100 1000 10 ! ! !\n"


def initialised(folder, files):
    for name, text in (files := {"book.rw5": BOOK} | files).items():
        (folder / name).write_text(text)
    given = [folder / name for name in files if not name.endswith(".geo")]
    assert command("init", *given, "--output", folder / "job.yaml").status == 0
    return folder / "job.yaml"


def job(folder, book, data, entry="book.rw5"):
    (folder / "book.rw5").write_text(book)
    (folder / "a.dat").write_text(data)
    (folder / "job.yaml").write_text(f"{JOB}fieldbooks: [{entry}]\ninclude: a.dat\n")
    return folder / "job.yaml"


@pytest.mark.parametrize("name", CONTROL)
def test_init_takes_control_from_an_instruments_list(tmp_path, name):
    point = Adjustment.from_file(initialised(tmp_path, {name: CONTROL[name]})).solve().points["N"]
    assert (point.x, point.y) == pytest.approx((1050, 2000), abs=1e-3)


def test_init_asks_for_the_options_of_a_data_file_without_listing(tmp_path):
    config = initialised(tmp_path, {"a.dat": POINTS})
    with pytest.raises(InputError, match="project option"):
        Adjustment.from_file(config)
    text = config.read_text().replace("# starnet:", "starnet:")
    for key, answer in (("adjustment", "3D"), ("coordinate_order", "NE")):
        text = text.replace(f"#   {key}: ...", f"  {key}: {answer}")
    config.write_text(text)
    assert Adjustment.from_file(config).solve().points["N"].x == pytest.approx(1050, abs=1e-3)


def test_init_names_the_geoid_beside_the_stations(tmp_path):
    stations = "!#=DNA 3.01 STN    01.01.2020       GDA2020    01.01.2020         2\n" + "".join(
        f"{name:20}CCC LLH{latitude:>20}{'145.0000':>20}{'10.0':>20}\n"
        for name, latitude in (("A", "-37.0003244"), ("B", "-37.0000"))
    )
    geoid = "A 5.0 0 0\nB 5.0 0 0\nN 5.0 0 0\n"
    config = initialised(tmp_path, {"net.stn": stations, "net.geo": geoid})
    assert "geoid: {file: net.geo}" in config.read_text()
    assert not Adjustment.from_file(config).solve().verdict.doubts


def test_bare_feet_are_those_of_the_config(tmp_path):
    config = job(tmp_path, BOOK.replace("UN1", "UN2"), ".UNITS FEET\n" + POINTS)
    point = Adjustment.from_file(config).solve().points["A"]
    assert point.y == pytest.approx(2000 * 1200 / 3937, abs=1e-6)


def test_an_excluded_backsight_is_named_where_the_datum_lacks_it(tmp_path):
    book = BOOK + "SS,OPA,FPM,AR80.0000,ZE90.0000,SD60.000\n"
    config = job(tmp_path, book, POINTS, "{file: book.rw5, excluded_lines: [4]}")
    with pytest.raises(SolveError, match=r"excluded: direction A → B \(book.rw5, line 4\)"):
        Adjustment.from_file(config).solve()


@pytest.mark.parametrize(("gap", "is_copy"), [(0, True), (0.002, False)])
def test_a_data_file_that_repeats_a_book(tmp_path, gap, is_copy):
    lengths = {f"N{number}": 30.0123 + 7 * number for number in range(7)}
    book = BOOK + "".join(
        f"SS,OPA,FP{k},AR10.0000,ZE90.0000,SD{v:.4f}\n" for k, v in lengths.items()
    )
    data = "".join(f"D A-{name} {length + gap:.4f} 1.5/1.5\n" for name, length in lengths.items())
    run = command("adjust", job(tmp_path, book, f".UNITS METERS\n{POINTS}{data}"))
    assert ("7 lengths from here on repeat those of the field book" in run.err) == is_copy
