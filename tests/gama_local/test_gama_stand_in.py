"""`ausgleich-gama`, against figures worked out here and against Gama's schema."""

import io
import math
import sys

import numpy as np
import pytest
from lxml import etree
from support import SHARED, command, needs_shared

from ausgleich.gama_local import figures
from ausgleich.gama_local.command import main

GON = math.pi / 200
COMPASS = {"n": (0, 1), "s": (0, -1), "e": (1, 0), "w": (-1, 0)}
CONTROL = """<point id="A" x="0" y="0" z="0" fix="xyz"/>
<point id="B" x="100" y="0" z="100" fix="xyz"/><point id="C" x="0" y="400" z="0" fix="xyz"/>
<point id="D" x="-200" y="0" z="0" fix="xyz"/><point id="N" z="1" adj="z"/>
<height-differences><dh from="A" to="N" val="1" stdev="1"/></height-differences>"""
LOOP = """<point id="A" z="10" fix="z"/><point id="10" adj="z"/><point id="9" adj="z"/>
<height-differences><dh from="A" to="10" val="1.000" stdev="2" extern="key 1"/>
<dh from="10" to="9" val="2.000" stdev="2"/><dh from="9" to="A" val="-2.994" stdev="2"/>
</height-differences>"""


def network(body, parameters="", frame="", description=""):
    kinds = ("distance", "direction", "angle", "zenith-angle", "azimuth")
    defaults = " ".join(f'{kind}-stdev="10"' for kind in kinds)
    return (
        f"<gama-local><network {frame}><description>{description}</description>"
        f"<parameters {parameters}/><points-observations {defaults}>\n{body}\n"
        "</points-observations></network></gama-local>"
    )


def texts(root, path):
    return [node.text for node in root.findall(".//{*}" + path.replace("/", "/{*}"))]


def numbers(root, path):
    return np.array(texts(root, path), dtype=float)


def tags(root, parent):
    return [etree.QName(node).localname for node in root.find(f".//{{*}}{parent}")]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *options):
        (tmp_path / "net.gkf").write_text(text, encoding="utf-8")
        done = command(*options, "net.gkf", entry=main)
        done.xml = etree.fromstring(done.out.encode()) if done.out.startswith("<?xml") else None
        return done

    return run


def test_a_levelling_loop_worked_by_hand(run):
    # The misclosure of 6 mm is shared equally; each redundancy is 1/3, and sigma0² is 3.
    done = run(network(LOOP, 'sigma-apr="4"'))
    expected = {
        "adjusted/point/z": [12.996, 10.998],
        "sum-of-squares": [48],
        "aposteriori": [math.sqrt(48)],
        "lower": [0.031],
        "upper": [2.241],
        "confidence-scale": [12.706],
        "flt": [8, 4, 8],
        "ind": [2, 1],
        "height-diff/adj": [0.998, 1.998, -2.996],
        "stdev": [math.sqrt(8)] * 3,
        "qrr": [1 / 12] * 3,
        "f": [100 * (1 - math.sqrt(2 / 3))] * 3,
        "std-residual": [1] * 3,
        "err-obs": [-6] * 3,
        "err-adj": [-4] * 3,
    }
    for path, values in expected.items():
        assert numbers(done.xml, path) == pytest.approx(values, abs=6e-4), path
    assert done.xml.find(".//{*}height-diff").get("extern") == "key 1"
    assert tags(done.xml, "project-equations")[-1] == "connected-network"
    assert (done.status, done.err) == (0, "")


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("axes", ["ne", "sw", "es", "wn", "en", "nw", "se", "ws"])
def test_covariances_belong_to_the_listed_coordinates_and_orientations(run, axes, sense):
    """P is fixed by a direction and a distance, so plain error propagation gives everything."""
    frame = f'axes-xy="{axes}" angles="{"left" if sense > 0 else "right"}-handed"'
    turn = np.array([COMPASS[letter] for letter in axes])

    def unknowns(backsight, foresight, distance):
        zero = math.atan2(300, 400) - sense * backsight * GON
        azimuth = zero + sense * foresight * GON
        x, y = turn @ [math.sin(zero), math.cos(zero)]
        point = distance * turn @ [math.sin(azimuth), math.cos(azimuth)]
        return np.array([*point, math.atan2(y, x) / GON % 400])

    observed, x, y = np.array([10.0, 45.0, 200.0]), *(turn @ [300, 400])
    body = f"""<point id="A" x="0" y="0" fix="xy"/><point id="B" x="{x}" y="{y}" fix="xy"/>
    <point id="P" adj="xy"/><obs from="A"><direction to="B" val="10"/>
    <direction to="P" val="45"/><distance to="P" val="200"/></obs>"""
    xml = run(network(body, frame=frame)).xml
    listed = [numbers(xml, path)[0] for path in ("adjusted/point/x", "adjusted/point/y", "adj")]
    assert listed == pytest.approx(unknowns(*observed), abs=1e-6)
    steps = np.diag([0.001, 0.001, 0.01])
    shifts = [(unknowns(*observed + step) - unknowns(*observed - step)) / 2 for step in steps]
    shifts = np.array(shifts) * [1e3, 1e3, 1e4]
    covariance = shifts.T @ shifts
    assert numbers(xml, "flt") == pytest.approx(covariance[np.triu_indices(3)], rel=1e-5)
    assert texts(xml, "ind") == ["2", "3", "1"]
    # The distance is the weaker measurement, so the ellipse points along the sight.
    assert numbers(xml, "major") == pytest.approx([10])
    assert numbers(xml, "alpha") == pytest.approx([math.atan2(listed[1], listed[0]) % math.pi])
    assert texts(xml, "used") == ["apriori"]


@pytest.mark.parametrize(
    ("in_file", "options", "band"),
    [("", (), 39), ('cov-band="0"', (), 0), ('cov-band="0"', ("--cov-band", 2), 2),
     ('cov-band="1"', ("--cov-band", -1), 39), ("", ("--cov-band", 99), 39)],
)  # fmt: skip
def test_the_band_of_a_levelling_line(run, monkeypatch, in_file, options, band):
    monkeypatch.setattr(figures, "_ENTRIES_AT_ONCE", 280)
    points = "".join(f'<point id="{n}" adj="z"/>' for n in range(40, 0, -1))
    rows = "".join(f'<dh from="{n}" to="{n + 1}" val="1" stdev="1"/>' for n in range(40))
    body = f'<point id="0" z="0" fix="z"/>{points}<height-differences>{rows}</height-differences>'
    xml = run(network(body, in_file), *options).xml
    assert texts(xml, "band") == [str(band)]
    expected = [n for n in range(1, 41) for _ in range(min(band + 1, 41 - n))]
    assert numbers(xml, "flt") == pytest.approx(expected)


def test_ids_are_ordered_as_in_gama(run):
    ids = ["9", "10", "-1", "0", "010", "1.5", "A", "B", "C", "D", "a", "ä"]
    extra = "".join(f'<point id="{n}" z="0" fix="z"/>' for n in ids[::-1] if n not in "ABCD")
    assert texts(run(network(CONTROL + extra)).xml, "fixed/point/id") == ids


def test_datum_coordinates_are_upper_case(run):
    xml = run(network(LOOP.replace('fix="z"', 'adj="Z"'))).xml
    assert numbers(xml, "adjusted/point/Z") == pytest.approx([10])
    assert texts(xml, "count-z") == ["3", "1", "0"]
    assert texts(xml, "defect") == ["1"]


def test_sights_are_listed_between_the_marks(run):
    body = f"""<obs from="A" from_dh="1.5"><s-distance to="C" val="{math.hypot(400, 1) + 0.002}"
    to_dh="0.5"/><z-angle to="C" val="{300 - math.atan(1 / 400) / GON}" to_dh="0.5"/></obs>"""
    xml = run(network(CONTROL + body)).xml
    assert numbers(xml, "obs")[1:] == pytest.approx([400.002, 300], abs=1e-9)
    assert numbers(xml, "adj")[1:] == pytest.approx([400, 300], abs=1e-9)


def test_correlated_rows_have_the_sigmas_of_their_unknowns(run):
    body = """<point id="P" adj="xyz"/><vectors><vec from="A" to="P" dx="1" dy="2" dz="3"/>
    <vec from="A" to="P" dx="1.001" dy="2" dz="3"/>
    <cov-mat dim="6" band="1">8 4 18 4 32 0 8 4 18 4 32</cov-mat></vectors>"""
    xml = run(network(CONTROL + body, 'sigma-act="apriori"')).xml
    assert numbers(xml, "stdev")[1:] == pytest.approx([2, 3, 4] * 2)
    assert len(texts(xml, "std-residual")) == 6
    assert texts(xml, "err-obs") == []


@pytest.mark.parametrize(
    ("element", "value", "limit"),
    [
        ('<distance to="B" val="{}"/>', 100, 0.5),
        ('<s-distance to="B" val="{}"/>', math.hypot(100, 100), 0.5),
        ('<dh to="B" val="{}" stdev="50"/>', 100, 0.5),
        ('<azimuth to="B" val="{}"/>', 0, 0.5 / 100 / GON),
        ('<azimuth to="B" val="{}" stdev="40"/>', 0, 4 * 0.5 / 100 / GON),
        ('<z-angle to="B" val="{}"/>', 50, 0.5 / math.hypot(100, 100) / GON),
        ('<angle bs="B" fs="C" val="{}"/>', 100, 0.5 / 100 / GON),
        ('<angle bs="C" fs="B" val="{}"/>', 300, 0.5 / 400 / GON),
        (
            '<direction to="B" val="{}"/><direction to="C" val="100"/>'
            '<direction to="D" val="200"/>',
            0,
            0.5 / 100 / GON,
        ),
    ],
)
def test_where_tol_abs_starts_to_drop(run, element, value, limit):
    kept, dropped = (
        run(
            network(
                f'{CONTROL}<obs from="A">{element.format(value + share * limit)}</obs>',
                'tol-abs="500"',
            )
        )
        for share in (0.99, 1.01)
    )
    assert len(tags(kept.xml, "observations")) - len(tags(dropped.xml, "observations")) == 1
    assert "tol-abs" not in kept.out
    assert "line 5) is left out: its first misclosure" in dropped.out


def test_a_blunder_that_the_start_is_computed_from_is_the_one_dropped(run):
    rows = "".join(f'<dh from="A" to="P" val="{v}" stdev="1"/>' for v in (15, 5, 5.001, 5.002))
    done = run(network(f'{CONTROL}<point id="P" adj="z"/><obs>{rows}</obs>'))
    assert numbers(done.xml, "adjusted/point/z") == pytest.approx([1, 5.001])
    assert done.out.count("exceeds tol-abs") == 1


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('<direction to="B" val="0"/><direction to="B" val="0.001"/>', "one target only"),
        ('<direction to="B" val="0"/><direction to="P" val="50"/>', "not determined"),
        ('<distance to="P" val="90"/><distance from="B" to="P" val="90"/>', "ambiguous"),
    ],
)
def test_what_cannot_be_used_is_left_out_with_a_warning(run, body, words):
    done = run(network(f'{CONTROL}<point id="P" adj="xy"/><obs from="A">{body}</obs>'))
    assert (done.status, tags(done.xml, "observations")) == (0, ["height-diff"])
    assert texts(done.xml, "adjusted/point/id") == ["N"]
    assert words in done.out


def test_few_iterations_do_not_cut_the_adjustment_short(run):
    rows = "".join(
        f'<distance from="{name}" to="P" val="{math.hypot(3 - x, 4 - y)}"/>'
        for name, x, y in (("A", 0, 0), ("B", 100, 0), ("C", 0, 400))
    )
    body = f'{CONTROL}<point id="P" x="3.6" y="3.4" adj="xy"/><obs>{rows}</obs>'
    xml = run(network(body), "--iterations", 0).xml
    assert numbers(xml, "adjusted/point/x") == pytest.approx([3], abs=1e-9)
    assert numbers(xml, "approximate/point/x") == pytest.approx([3.6])


def test_text_stays_text(run):
    written, meant = "&lt;b&gt;&amp;&quot;ž'{0}%s]]&gt;", "<b>&\"ž'{0}%s]]>"
    body = LOOP.replace('"9"', f'"{written}"').replace("key 1", written)
    xml = run(network(body, description=written)).xml
    assert texts(xml, "description") == [meant]
    assert texts(xml, "adjusted/point/id") == ["10", meant]
    assert xml.find(".//{*}height-diff").get("extern") == meant


@pytest.mark.parametrize(
    "options",
    [
        "--input-xml",
        "--verbose",
        "-xml -",
        "--xml - --angles 360 --language cz --encoding cp-1250 --iterations 5 --verbose no",
        "--angular 360 --algorithm envelope",
    ],
)
def test_options_that_leave_the_xml_as_it_is(run, options):
    text = network(CONTROL + '<obs from="A"><angle bs="B" fs="C" val="100.001"/></obs>')
    done = run(text, *options.split())
    assert (done.status, done.out) == (0, run(text).out)


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(network(LOOP).encode("utf-16"))))
    assert command("-", entry=main).out == run(network(LOOP)).out


def test_named_outputs_leave_standard_output_empty(run, tmp_path):
    done = run(
        network(LOOP), "--xml", "a.xml", "--text", "a.txt", "--html", "a.html", "--svg", "a.svg"
    )
    assert (done.status, done.out) == (0, "")
    assert (tmp_path / "a.xml").read_text() == run(network(LOOP)).out
    assert "12.996" in (tmp_path / "a.txt").read_text(encoding="utf-8")
    assert "<html" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "<svg" in (tmp_path / "a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("encoding", "expected"), [("cp-1250", b"\xd8\xedp"), ("iso-8859-2-flat", b"Rip")]
)
def test_the_encoding_of_the_text_report(run, tmp_path, encoding, expected):
    run(network(LOOP.replace('"9"', '"Říp"')), "--text", "a.txt", "--encoding", encoding)
    assert expected in (tmp_path / "a.txt").read_bytes()


def test_angular_sets_the_unit_of_the_text_report(run):
    text = network(CONTROL + '<obs from="A"><angle bs="B" fs="C" val="100.001"/></obs>')
    assert "100.001" in run(text, "--text", "-").out
    assert "03.2" in run(text, "--text", "-", "--angular", 360).out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--octave a.m", "--octave is not supported"),
        ("--export a.gkf", "--export is not supported"),
        ("--latitude 50", "`latitude` and `ellipsoid` is not supported"),
        ("--cov-band -2", "give -1 or more"),
        ("--input-xml other.gkf", "name one input file"),
        ("--xml net.gkf", "is an input"),
        ("--xml missing/a.xml", "cannot write"),
    ],
)
def test_refused_calls(run, tmp_path, options, words):
    text = network(CONTROL + '<obs from="A"><z-angle to="B" val="50"/></obs>')
    done = run(text, *options.split())
    assert done.status == 2
    assert words in done.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"net.gkf": text}


def test_versions():
    assert command("--dumpversion", entry=main).out == "2.33\n"
    assert command("--version", entry=main).out.startswith("ausgleich-gama ")


def test_an_error_replaces_an_earlier_result(run, tmp_path):
    run(network(LOOP), "--xml", "a.xml")
    done = run(network(LOOP.replace("2.000", "2.0o0")), "--xml", "a.xml", "--text", "a.txt")
    xml = etree.parse(tmp_path / "a.xml").getroot()
    assert (done.status, xml[0].get("category")) == (2, "gamaLocalParserError")
    assert texts(xml, "lineNumber") == ["4"]
    assert "net.gkf, line 4" in done.err
    assert not (tmp_path / "a.txt").exists()


def test_a_missing_datum_is_an_error(run):
    done = run(network(LOOP.replace("fix=", "adj=")))
    assert (done.status, done.xml[0].get("category")) == (1, "gamaLocalAdjustment")
    assert "upper case in `adj`" in done.err


@needs_shared
def test_every_kind_of_output_is_valid(run):
    schema = etree.XMLSchema(etree.parse(SHARED / "schemas" / "gama-local-adjustment.xsd"))
    observed = """<coordinates extern="key"><point id="P" x="1" y="2" z="3" adj="XYz"/>
    <cov-mat dim="3" band="0">1 1 1</cov-mat></coordinates>"""
    outputs = [
        run(network(CONTROL + observed, 'latitude="50"', 'epoch="2020.5"')).out,
        run("<gama-local>").out,
        run(network(LOOP.replace("fix=", "adj="))).out,
        command("no\x01such.gkf", entry=main).out,
    ]
    for path in sorted((SHARED / "networks").glob("**/*.gkf")):
        done = command(path, "--cov-band", 1, entry=main)
        assert done.status == 0, path
        assert done.out.count("exceeds tol-abs") == (path.stem == "gross-error"), path
        outputs.append(done.out)
    for output in outputs:
        assert schema.validate(etree.fromstring(output.encode())), schema.error_log
