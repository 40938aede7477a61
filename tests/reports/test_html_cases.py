"""Results of every kind, and that each gives a page, a map and a notebook view."""

import re
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from lxml import html
from support import CONFIGS, SHARED, needs_shared

from ausgleich import Adjustment, Observation, Point, handles
from ausgleich.models import HeightDifference
from ausgleich.reports.html import html_report, notebook_view, svg_map

HOSTILE = [
    "<script>window.hit=1</script>",
    "\"'><img src=x onerror=hit=1>",
    "]]>&amp;<!--",
    "a\0\x1b",
]


def example(name, **settings):
    return Adjustment.from_file(CONFIGS / f"{name}.yaml").solve(**settings)


def levelling(legs, title="", noise=1e-3):
    errors = np.random.default_rng(1).normal(0, noise, len(legs))
    rows = [
        Observation(HeightDifference(*leg), error, sigma=1e-3)
        for leg, error in zip(legs, errors, strict=True)
    ]
    return Adjustment([Point(legs[0][0], z=10.0, fixed="z")], rows, title=title).solve()


def bridge(*observations, **settings):
    config = yaml.safe_load((CONFIGS / "bridge.yaml").read_text())
    config["observations"][1]["file"] = str(CONFIGS / "bridge-distances.csv")
    config["observations"] += observations
    return Adjustment.from_dict(config).solve(**settings)


def curve():
    rows = [{"t": t, "value": 5 * np.exp(-t / 4).item() + (-1) ** t / 20} for t in range(12)]
    group = {"model": "expression", "expression": "a*exp(-b*t)", "sigma": 0.05, "rows": rows}
    starts = {"a": {"value": 4}, "b": {"value": 0.3}}
    return Adjustment.from_dict(
        {"version": 1, "parameters": starts, "observations": [group]}
    ).solve()


def ring(names):
    return list(zip(names, [*names[1:], names[0]], strict=True))


BLUNDER = {"model": "distance", "from": "A", "to": "N2", "value": 330.25, "sigma": "2 mm"}
LEGS = [{"from": a, "to": b, "value": 0.001} for a, b in ring(["A", "H1", "H2"])]
CASES = {
    **{
        name: lambda name=name: example(name)
        for name in (
            *("bridge", "levelling", "four-standards", "gnss-and-terrestrial", "line"),
            *("polar-point", "triangle-area", "triangle-misclosure"),
        )
    },
    "plan": lambda: Adjustment.from_file(CONFIGS / "plan.yaml", plan=True).plan(),
    "planned line": lambda: Adjustment.from_file(CONFIGS / "line.yaml", plan=True).plan(),
    "l1": lambda: bridge(BLUNDER, estimator="l1"),
    "huber": lambda: bridge(BLUNDER, estimator="huber"),
    "blunder": lambda: bridge(BLUNDER),
    "rejected": lambda: bridge(BLUNDER, reject_outliers=True),
    "mixed": lambda: bridge(
        {"model": "height_difference", "sigma": "1 mm", "rows": LEGS},
        {"model": "coordinate", "point": "A", "z": 5.0, "sigma": "1 mm"},
    ),
    "exact fit": lambda: levelling(ring([*"ABCD"]), noise=0.0),
    "one leg": lambda: levelling([("A", "B")]),
    "one run": lambda: levelling(ring([f"P{n}" for n in range(30)])[:-1]),
    "long loop": lambda: levelling(ring([f"P{n}" for n in range(600)])),
    "hostile": lambda: levelling(ring(HOSTILE), title="</title>" + "".join(HOSTILE)),
    "curve": curve,
    "matrices": lambda: Adjustment.from_matrices(
        np.vander(range(6), 2), [1, 2, 4, 4, 5, 7]
    ).solve(),
    "exact matrices": lambda: Adjustment.from_matrices(np.ones((4, 1)), [2.0] * 4).solve(),
}


@cache
def case(name):
    return CASES[name]()


def check_all_three(result):
    page, view = (
        html.fromstring(html_report(handles.contents(result))),
        html.fromstring(notebook_view(handles.contents(result))),
    )
    picture = svg_map(handles.contents(result))
    assert ElementTree.fromstring(picture).tag == "{http://www.w3.org/2000/svg}svg"
    for document in (page, view):
        assert result.verdict.headline in document.text_content()
        assert not document.xpath("//*[@src] | //link | //*[@href][not(starts-with(@href, '#'))]")
        figures = " ".join(document.xpath("//@d | //@x | //@y | //@transform | //td/text()"))
        assert not re.search(r"nan|\binf|None", figures)
    assert not view.xpath("//script | //style | //*[@id]")
    assert len(page.xpath("//script[not(@type)]")) == 2


@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_result_is_shown(name):
    check_all_three(case(name))


@needs_shared
def test_the_reference_networks_are_shown():
    files = [*(SHARED / "networks/given").glob("*.gkf"), SHARED / "networks/ellipsoid/urban.yaml"]
    for file in sorted(files):
        check_all_three(Adjustment.from_file(file).solve())
