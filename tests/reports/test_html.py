"""What the page and the map say."""

import hashlib
import math
import re

import numpy as np
import pytest
from lxml import html
from support import CONFIGS
from test_html_cases import HOSTILE, case

import ausgleich
from ausgleich import Adjustment, handles
from ausgleich.frames import Ellipsoid
from ausgleich.frames.base import horizons
from ausgleich.reports.html import contents, html_report, svg_map
from ausgleich.reports.html.map import scene
from ausgleich.reports.html.map.levelling import schematic_places
from ausgleich.view import view


def page(name):
    return html.fromstring(html_report(handles.contents(case(name))))


def drawn(result):
    return html.fromstring(svg_map(handles.contents(result)).encode())


def ellipse_of(picture):
    """Its place, semi-axes and azimuth in degrees."""
    (shape,) = picture.xpath("//ellipse")
    x, y, turn = map(float, re.findall(r"[-\d.]+", shape.get("transform")))
    return x, y, float(shape.get("ry")), float(shape.get("rx")), turn


def bar_of(picture, name):
    """Pixels for one of the unit, and the unit."""
    bar, words = picture.xpath(f"//*[@data-layer='{name}']/*")
    number, unit = words.text.split()
    return float(re.search(r"h([\d.]+)", bar.get("d"))[1]) / float(number), unit


@pytest.mark.parametrize("axes", ["en", "ne", "nw", "wn", "sw", "ws", "se", "es"])
def test_north_is_up_and_both_scale_bars_are_true(axes):
    sight = {"from": "A", "to": "P"}
    along = {"e": 3000, "w": -3000, "n": 4000, "s": -4000}
    config = {
        "version": 1,
        "axes": axes,
        "units": {"angle": "deg"},
        "points": {"A": {"x": 0, "y": 0, "fixed": "xy"}, "P": {}},
        "observations": [
            {"model": "distance", **sight, "value": 5000, "sigma": "30 mm"},
            {"model": "azimuth", **sight, "value": 36.8699, "sigma": "2 urad"},
        ],
    }
    picture = drawn(Adjustment.from_dict(config).solve())
    x, y, major, minor, turn = ellipse_of(picture)
    (control,) = picture.xpath(f"//*[@data-points='{view.FIXED}']/@d")
    start_x, start_y = map(float, re.findall(r"[\d.]+", control)[:2])
    ground, error = bar_of(picture, "ground-bar"), bar_of(picture, "error-bar")
    assert (ground[1], error[1]) == ("km", "mm")
    assert np.divide([x - start_x, start_y - y], ground[0]) == pytest.approx([3, 4], rel=0.01)
    assert [major / error[0], minor / error[0], turn] == pytest.approx([30, 10, 36.9], rel=0.01)
    grid = {words.text: words for words in picture.xpath("//*[@data-layer='grid']/text")}
    for name, letter in zip("xy", axes, strict=True):
        at = float(grid[f"{name} {along[letter]}"].get("x"))
        assert at == pytest.approx(x if letter in "ew" else -y, abs=0.1)


def test_geocentric_coordinates_are_mapped_in_the_local_horizon():
    earth = Ellipsoid()
    start, end = earth.cartesian(np.radians([50, 50.01]), np.radians([100, 100]), 300.0)
    east = horizons(earth, end[None])[0, 0]
    covariance = 1e-6 * np.eye(3) + 15e-6 * np.outer(east, east)
    vector = {f"d{axis}": float(part) for axis, part in zip("xyz", end - start, strict=True)}
    for row, column in zip(*np.triu_indices(3), strict=True):
        vector[f"cov_{'xyz'[row]}{'xyz'[column]}"] = float(covariance[row, column])
    config = {
        "version": 1,
        "points": {"A": {**dict(zip("xyz", start.tolist(), strict=True)), "fixed": "xyz"}},
        "observations": [{"model": "vector", "from": "A", "to": "B", **vector}],
    }
    result = Adjustment.from_dict(config).solve()
    x, y, major, minor, turn = ellipse_of(drawn(result))
    assert [x, major / minor, turn] == pytest.approx([450, 4, 90], rel=0.01)
    assert y < 100
    cells = html.fromstring(html_report(handles.contents(result))).xpath(
        "//*[@data-key='horizon']//tr[2]/td/text()"
    )
    assert list(map(float, cells[1:6])) == pytest.approx([50.01, 100, 4, 1, 1])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("bridge", "Passed"),
        ("rejected", "Passed, with observations left out"),
        ("blunder", "Needs attention: suspect observations"),
        ("exact fit", "Needs attention: the global test failed"),
        ("one leg", "Computed, but not checked"),
        ("plan", "Plan: nothing is measured yet"),
    ],
)
def test_the_page_opens_with_the_verdict(name, words):
    assert page(name).xpath("//main//h2/text()")[0] == words


@pytest.mark.parametrize(("name", "kind"), [("blunder", view.SUSPECT), ("rejected", view.LEFT_OUT)])
def test_a_blunder_is_listed_first_and_marked_on_the_map(name, kind):
    document = page(name)
    assert "A → N2" in document.xpath("//*[@data-key='flagged']//tbody/tr[1]/td/text()")
    assert document.xpath(f"//*[@data-lines='{kind}']")
    assert not page("bridge").xpath(f"//*[@data-lines='{kind}'] | //*[@data-key='flagged']")


@pytest.mark.parametrize(
    ("name", "titles"),
    [
        ("bridge", {"Histogram", "Q–Q plot", "Scale estimates"}),
        ("l1", {"Histogram", "Q–Q plot"}),
        ("curve", {"The fit", "Correlations of the parameters"}),
        ("four-standards", {"The fit", "Uncertainty budget of total"}),
        ("polar-point", {"Correlations of the derived values", "Uncertainty budget of E"}),
    ],
)
def test_charts_suit_the_problem(name, titles):
    assert titles <= set(page(name).xpath("//h3/text()"))


@pytest.mark.parametrize("name", ["plan", "one leg", "exact fit"])
def test_there_is_no_histogram_without_residuals(name):
    assert "Histogram" not in page(name).xpath("//h3/text()")


def test_the_run_can_be_repeated():
    record = page("bridge").get_element_by_id("record").text_content()
    assert f"ausgleich {ausgleich.__version__}" in record
    assert "aposteriori" in record
    for name in ("bridge.yaml", "bridge-distances.csv"):
        assert hashlib.sha256((CONFIGS / name).read_bytes()).hexdigest() in record


def test_ids_stay_text():
    ids = page("hostile").xpath("//*[@data-key='points']//tbody/tr/td[1]/text()")
    assert ids == [*HOSTILE[:3], r"a\x00\x1b"]


def test_a_problem_without_points_says_that_it_has_no_map():
    assert "There is no map" in drawn(case("curve")).text_content()


def test_points_without_positions_get_a_diagram_without_a_north_arrow():
    picture = drawn(case("levelling"))
    assert "not to scale" in picture.text_content()
    assert not picture.xpath("//*[@aria-label='north']")
    mixed = page("mixed").get_element_by_id("network")
    on_the_map, in_the_diagram = (figure.xpath(".//text/text()") for figure in mixed.iter("figure"))
    assert any("want of a position: 2 points" in words for words in on_the_map)
    assert {"A", "H1", "H2"} <= set(in_the_diagram)


def test_a_diagram_keeps_side_shots_and_separate_networks_apart():
    legs = np.array([(0, 1), (0, 2), (0, 3), (0, 4), (5, 6), (6, 7), (7, 5), (8, 9)])
    places = schematic_places(11, legs)
    assert min(math.dist(places[a], places[b]) for a in range(11) for b in range(a)) > 0.7


def test_what_is_cut_says_so(monkeypatch):
    monkeypatch.setattr(contents, "MOST_ROWS", 100)
    monkeypatch.setattr(scene, "MOST_POINTS", 200)
    document = page("long loop")
    assert "Only 100 of 600 rows are shown" in document.text_content()
    assert "Only 200 of 600 points are drawn" in document.text_content()
    assert len(document.xpath("//*[@data-key='points']//tbody/tr")) == 600
