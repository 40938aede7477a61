"""The conventions of `.gkf` files, and what is said about faulty ones."""

import math

import numpy as np
import pytest

from ausgleich import Adjustment
from ausgleich.errors import InputError

GON, CC, ARCSECOND = math.pi / 200, math.pi / 2e6, math.pi / 648_000
POINTS = """<point id="A" x="0" y="0" z="10" fix="xyz"/>
<point id="B" x="4000" y="0" z="10" fix="xyz"/>
<point id="C" x="0" y="300" z="10" fix="xyz"/>
<point id="N" adj="z"/><height-differences><dh from="A" to="N" val="1" stdev="1"/>
</height-differences>"""


def network(body, parameters="", defaults="", frame="", points=POINTS):
    """With the usual points, the body starts on line 9."""
    return (
        f"<gama-local><network {frame}>\n<parameters {parameters}/>\n"
        f"<points-observations {defaults}>\n{points}\n{body}\n"
        "</points-observations></network></gama-local>\n"
    )


@pytest.fixture
def solve(tmp_path):
    def solve(text, encoding="utf-8"):
        path = tmp_path / "net.gkf"
        path.write_bytes(text.encode(encoding))
        return Adjustment.from_file(path).solve()

    return solve


@pytest.mark.parametrize(
    ("element", "defaults", "value", "sigma"),
    [
        ('<angle bs="B" fs="C" val="100.001" stdev="7"/>', "", 100.001 * GON, 7 * CC),
        (
            '<angle bs="B" fs="C" val="90-00-03.5" stdev="7"/>',
            "",
            324_003.5 * ARCSECOND,
            7 * ARCSECOND,
        ),
        ('<angle bs="B" fs="C" val="100"/>', 'angle-stdev="4"', 100 * GON, 4 * CC),
        ('<azimuth to="B" val="-0-00-02"/>', 'azimuth-stdev="4"', -2 * ARCSECOND, 4 * ARCSECOND),
        ('<distance to="B" val="4000"/>', 'distance-stdev="3"', 4000, 0.003),
        ('<distance to="B" val="4000"/>', 'distance-stdev="3 2"', 4000, 0.011),
        ('<s-distance to="B" val="4000"/>', 'distance-stdev="3 2 0.5"', 4000, 0.007),
        ('<distance to="B" val="4000" stdev="1"/>', 'distance-stdev="3 2"', 4000, 0.001),
        ('<dh to="B" val="0.002" dist="4"/>', "", 0.002, 0.020),
    ],
)
def test_units_and_default_sigmas(solve, element, defaults, value, sigma):
    row = solve(network(f'<obs from="A">{element}</obs>', defaults=defaults)).observations[-1]
    assert (row.value, row.sigma) == pytest.approx((value, sigma), rel=1e-12)


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        ("", (0, 100)),
        ('axes-xy="en"', (100, 0)),
        ('axes-xy="sw"', (0, -100)),
        ('axes-xy="ne" angles="right-handed"', (0, -100)),
        ('axes-xy="wn" angles="right-handed"', (100, 0)),
    ],
)
def test_azimuths_count_from_north_in_the_sense_of_the_angles(solve, frame, expected):
    body = """<point id="P" adj="xy"/><obs from="A"><azimuth to="P" val="100" stdev="5"/>
    <distance to="P" val="100" stdev="5"/></obs>"""
    point = solve(network(body, frame=frame)).points["P"]
    assert (point.x, point.y) == pytest.approx(expected, abs=1e-8)


def test_each_set_has_its_own_orientation(solve):
    sets = "".join(
        f'<obs from="A"><direction to="B" val="{zero}"/>'
        f'<direction to="C" val="{zero + 100}"/></obs>'
        for zero in (0, 37)
    )
    result = solve(network(sets, defaults='direction-stdev="5"'))
    assert (result.summary.unknowns, result.omega) == (3, pytest.approx(0, abs=1e-12))


def test_heights_of_instrument_and_target_and_face_two(solve):
    body = f"""<point id="P" x="100" y="0" fix="xy" adj="z"/><obs from="A" from_dh="1.5">
    <z-angle to="P" val="350" to_dh="0.2" stdev="5"/>
    <s-distance to="P" val="{100 * math.sqrt(2)}" from_dh="1.6" to_dh="0.3" stdev="1"/></obs>"""
    assert solve(network(body)).points["P"].z == pytest.approx(111.3, abs=1e-8)


def test_the_band_is_read_by_rows_in_square_millimetres(solve):
    body = """<point id="P" adj="xyz"/>
    <vectors><vec from="A" to="P" dx="1" dy="2" dz="3" to_dh="2"/>
    <cov-mat dim="3" band="1">4 1 9 -2 16</cov-mat></vectors>"""
    result = solve(network(body, frame='axes-xy="en"'))
    expected = np.array([[4, 1, 0], [1, 9, -2], [0, -2, 16]]) * 1e-6
    assert result.covariance(["P.x", "P.y", "P.z"]) == pytest.approx(expected, abs=1e-15)
    assert result.points["P"].z == pytest.approx(13)
    assert "line 10: from_dh and to_dh of a vector are ignored" in result.warnings[0]


def test_upper_case_holds_the_datum_and_sigma_apr_is_only_a_unit(solve):
    points = """<point id="A" z="0" adj="Z"/><point id="B" z="1"/><point id="B" adj="Z"/>
    <point id="C" z="7" adj="z"/>"""
    body = """<height-differences><dh from="A" to="B" val="1.003" stdev="1"/>
    <dh from="A" to="B" val="1.005" stdev="1"/><dh from="B" to="C" val="1" stdev="1"/>
    </height-differences>"""
    result = solve(network(body, 'sigma-apr="3"', points=points))
    assert [result.points[name].z for name in "ABC"] == pytest.approx([-0.002, 1.002, 2.002])
    assert result.sigma0 == pytest.approx(math.sqrt(2))


@pytest.mark.parametrize("first", [True, False])
def test_a_declared_coordinate_outranks_an_observed_one(solve, first):
    parts = [
        '<point id="P" z="5" fix="Z" adj="z"/>',
        '<coordinates><point id="P" z="5.004"/><cov-mat dim="1" band="0">4</cov-mat></coordinates>',
    ]
    result = solve(network("".join(parts if first else parts[::-1])))
    assert (result.points["P"].z, result.omega) == (5, pytest.approx(4))


def test_passive_points_take_no_part(solve):
    body = '<point id="P" x="5" y="5"/><obs from="A"><distance to="P" val="9" stdev="1"/></obs>'
    result = solve(network(body))
    assert result.observations[-1].excluded
    assert "neither fixed nor adjusted are left out: P" in result.warnings[0]


def test_latitude_is_not_ignored_in_silence(solve):
    body = '<obs from="A"><z-angle to="B" val="100" stdev="9"/></obs>'
    assert "line 2: `latitude`" in solve(network(body, 'latitude="50"')).warnings[0]


@pytest.mark.parametrize(("declared", "codec"), [("cp-1250", "cp1250"), ("utf-16", "utf-16")])
def test_a_declared_encoding_and_retired_attributes(solve, declared, codec):
    text = network("", 'update-constrained-coordinates="yes"').replace('"N"', '"Říp"')
    result = solve(f'<?xml version="1.0" encoding="{declared}"?>{text}', codec)
    assert result.points["Říp"].z == pytest.approx(11)


def sight(element):
    return network(f'<obs from="A">\n{element}</obs>')


def vector(covariance):
    return network(f'<vectors><vec from="A" to="B" dx="1" dy="2" dz="3"/>\n{covariance}</vectors>')


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (sight('<distanse to="B" val="1"/>'), 10, "did you mean 'distance'"),
        (sight('<distance to="B" val="1" stddev="1"/>'), 10, "did you mean 'stdev'"),
        (sight('<distance to="B" stdev="1"/>'), 10, "has no `val`"),
        (sight('<distance val="1" stdev="1"/>'), 10, "has no `to`"),
        (sight('<distance to="B" val="1o" stdev="1"/>'), 10, "'1o'"),
        (sight('<distance to="B" val="nan" stdev="1"/>'), 10, "`val`"),
        (sight('<distance to="B" val="1"/>'), 10, "no sigma"),
        (sight('<distance to="B" val="1" stdev="0"/>'), 10, "sigma is 0"),
        (sight('<distance to="A" val="1" stdev="1"/>'), 10, "names one point twice"),
        (sight('<dh to="B" val="1" dist="-1"/>'), 10, "dist is -1"),
        (sight('<distance to="B" val="1"><dh/></distance>'), 10, "cannot hold <dh>"),
        (sight('<distance to="B" val="1">'), 10, "not well-formed"),
        (vector('<cov-mat dim="2" band="0">1 1</cov-mat>'), 10, "its set has 3 values"),
        (vector('<cov-mat dim="3" band="1">1 1 1</cov-mat>'), 10, "takes 5"),
        (vector('<cov-mat dim="3" band="0.5">1 1 1</cov-mat>'), 10, "whole number"),
        (vector('<cov-mat dim="3" band="1">1 2 1 0 1</cov-mat>'), 10, "positive definite"),
        (vector('<cov-mat dim="3" band="0">1 1 1</cov-mat>' * 2), 10, "must come once"),
        (network('<point id="A" x="1" y="0"/>'), 9, "duplicate point 'A'"),
        (network('<point id="P" adj="yz"/>'), 9, "`adj`"),
        (network('<coordinates><point id="A" x="1"/></coordinates>'), 9, "needs x and y"),
        (network("", 'sigma-apr="0"'), 2, "sigma-apr is 0"),
        (network("", 'tol-abs="-1"'), 2, "tol-abs is -1"),
        (network("", 'conf-pr="95"'), 2, "conf-pr is 95"),
        (network("", 'sigma-act="both"'), 2, "`sigma-act`"),
        (network("", 'cov-band="all"'), 2, "`cov-band`"),
        (network("", frame='axes-xy="nn"'), 1, "'nn'"),
        (network("", frame='angles="left"'), 1, "left-handed"),
        (
            network('<obs from="A"><distance to="B" val="1"/></obs>', "", 'distance-stdev="a"'),
            3,
            "'a'",
        ),
        ("<gama-local/>", 1, "expected one <network>"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_named_with_its_file_and_line(solve, text, line, words):
    with pytest.raises(InputError) as caught:
        solve(text)
    assert words in caught.value.message
    assert (caught.value.file[-7:], caught.value.line) == ("net.gkf", line)


def test_all_faults_are_reported_at_once(solve):
    with pytest.raises(InputError) as caught:
        solve(sight('<distance to="B" val="x"/>\n<angle bs="B" val="1"/>'))
    assert [fault.line for fault in caught.value.faults] == [10, 11]
