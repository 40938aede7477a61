"""What the roles of points let take part, and other files that `gama-local` reads."""

import math

import pytest
from lxml import etree
from support import command

from ausgleich import Adjustment
from ausgleich.errors import InputError
from ausgleich.gama_local.command import main

FIXED = '<point id="A" x="0" y="0" z="0" fix="xyz"/><point id="B" x="100" y="0" z="0" fix="xyz"/>'
POLAR = """<obs from="A"><direction to="B" val="0"/><direction to="P" val="100"/>
<distance to="P" val="50"/></obs>"""
LEVELS = """<height-differences><dh from="A" to="B" val="1.010" stdev="1"/>
<dh from="B" to="C" val="1.010" stdev="1"/><dh from="C" to="A" val="-2.023" stdev="1"/>
</height-differences>"""
VECTORS = f"""{FIXED}<point id="P" adj="xy"/><vectors>
<vec from="A" to="P" dx="30.000" dy="40.000" dz="3"/><vec from="B" to="P" dx="-69.990" dy="40.020"
dz="9"/><cov-mat dim="6" band="0">4 4 4 4 12 4</cov-mat></vectors>"""
LOOP = """<point id="A" z="0" fix="z"/><point id="P" adj="z"/><height-differences>
<dh from="A" to="P" val="1" stdev="1"/><dh from="P" to="P" val="0.006" stdev="2"/>
</height-differences>"""


@pytest.fixture
def write(tmp_path):
    def write(body):
        (path := tmp_path / "net.gkf").write_text(
            '<gama-local><network><parameters sigma-apr="1"/><points-observations '
            'distance-stdev="5" direction-stdev="10" angle-stdev="10" zenith-angle-stdev="10">\n'
            f"{body}</points-observations></network></gama-local>"
        )
        return path

    return write


def stand_in(path):
    """The adjusted coordinates as `id.axis`, the XML, and its comments."""
    done = command(path, entry=main)
    assert (done.status, done.err) == (0, "")
    root = etree.fromstring(done.out.encode())
    values = {
        f"{point[0].text}.{etree.QName(node).localname.lower()}": float(node.text)
        for point in root.findall(".//{*}adjusted/{*}point")
        for node in point[1:]
    }
    return values, root, "".join(node.text for node in root.iter(etree.Comment))


def test_a_later_tag_frees_a_point_only_in_the_stand_in(write):
    points = '<point id="A" z="1" fix="z"/><point id="B" z="2" fix="z"/><point id="C" adj="z"/>'
    path = write(f'{points}<point id="B" adj="z"/>{LEVELS}')
    values, _, comments = stand_in(path)
    assert values == pytest.approx({"B.z": 2.011, "C.z": 3.022}, abs=1e-7)
    result = Adjustment.from_file(path).solve()
    assert (result.points["B"].z, result.points["C"].z) == pytest.approx((2, 3.0165), abs=1e-7)
    assert "contradicts" in comments and "contradicts" in "".join(result.warnings)


def test_a_later_tag_takes_a_point_out_of_the_datum(write):
    points = "".join(f'<point id="{name}" z="{z}" adj="Z"/>' for z, name in enumerate("ABC", 1))
    values = stand_in(write(f'{points}<point id="C" adj="z"/>{LEVELS}'))[0]
    assert values == pytest.approx({"A.z": 0.9945, "B.z": 2.0055, "C.z": 3.0165}, abs=1e-7)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('id="P"', 'id="P" x="" y="" z="" fix=""'),
        ('val="50"', 'val="50" stdev="" from_dh="" to_dh=""'),
        ('<direction to="B" val="0"/><direction to="P"', '<angle to="B" rs="P"'),
        (' z="0"', ""),
        ('val="100"', 'val="89-59-60.0"'),
    ],
)
def test_what_gama_reads_beyond_its_schema(write, old, new):
    path = write(f'{FIXED}<point id="P" adj="xy"/>{POLAR}'.replace(old, new))
    assert stand_in(path)[0] == pytest.approx({"P.x": 0, "P.y": 50}, abs=1e-7)


def test_a_fixed_height_that_is_needed_must_be_given(write):
    points = '<point id="A" fix="z"/><point id="B" adj="z"/><point id="C" adj="z"/>'
    with pytest.raises(InputError, match="point A: z is fixed but not given"):
        Adjustment.from_file(write(points + LEVELS))


def test_vectors_to_a_plane_point_keep_dx_and_dy(write):
    values, root, comments = stand_in(write(VECTORS))
    assert values == pytest.approx({"P.x": 30.005, "P.y": 40.005}, abs=1e-7)
    assert root.findtext(".//{*}equations") == "4"
    assert "need a height" in comments
    assert float(root.findtext(".//{*}approximate//{*}x")) == pytest.approx(30, abs=0.02)


def test_vectors_to_a_bench_mark_keep_dz(write):
    assert stand_in(write(VECTORS.replace('adj="xy"', 'adj="z"').replace('"9"', '"3.01"')))[
        0
    ] == pytest.approx({"P.z": 3.005}, abs=1e-7)


def test_an_observed_plane_point_keeps_x_and_y(write):
    observed = """<coordinates><point id="P" x="0" y="50.01" z="7"/>
    <cov-mat dim="3" band="0">25 25 25</cov-mat></coordinates>"""
    values = stand_in(write(f'{FIXED}<point id="P" adj="xy"/>{POLAR}{observed}'))[0]
    assert values == pytest.approx({"P.x": 0, "P.y": 50.005}, abs=1e-7)


def test_a_zenith_angle_needs_positions_but_no_role_for_them(write):
    points = '<point id="A" x="0" y="0" z="9" fix="z"/><point id="P" x="30" y="40" adj="z"/>'
    values, root, _ = stand_in(write(f'{points}<obs from="A"><z-angle to="P" val="90"/></obs>'))
    assert values == pytest.approx({"P.z": 9 + 50 * math.tan(math.pi / 20)}, abs=1e-7)
    assert root.find(".//{*}fixed//{*}x") is None


def test_a_line_that_returns_to_its_point_counts_only_in_the_statistics(write):
    values, root, comments = stand_in(write(LOOP))
    assert values == pytest.approx({"P.z": 1}, abs=1e-9)
    assert root.findtext(".//{*}degrees-of-freedom") == "1"
    assert float(root.findtext(".//{*}sum-of-squares")) == pytest.approx(9)
    assert "its own starting point" in comments


@pytest.mark.parametrize(("body", "omega"), [(VECTORS, 100 / 8 + 400 / 16), (LOOP, 9)])
def test_converted_files_keep_these_rows(write, tmp_path, body, omega):
    assert command("convert", write(body), tmp_path / "job.yaml").status == 0
    assert Adjustment.from_file(tmp_path / "job.yaml").solve().omega == pytest.approx(omega)
