"""Which rows `tol-abs` blames, how much work that takes, and where the warnings go."""

import math
import sys
from itertools import pairwise

import numpy as np
import pytest
from lxml import etree
from support import SHARED, command, needs_shared

from ausgleich.gama_local.command import main
from ausgleich.linalg.cholesky import Cholesky

SIDE = 6
PLACES = {f"P{i}{j}": complex(100 * i + 7 * j, 100 * j) for i in range(SIDE) for j in range(SIDE)}
CORNERS = ("P00", "P05", "P50", "P55")


def grid(errors=None, *, bare=True, sense="left", extra=""):
    """Each point sights its neighbours; `errors` are added to distances, by their two ends."""
    lines = []
    for name, at in PLACES.items():
        place = f'x="{at.real}" y="{at.imag}"' * (name in CORNERS or not bare)
        lines.append(f'<point id="{name}" {place} {"fix" if name in CORNERS else "adj"}="xy"/>')
    for name, at in PLACES.items():
        lines.append(f'<obs from="{name}">')
        for end, there in PLACES.items():
            if 0 < (length := abs(there - at)) < 160:
                reading = np.angle(there - at) * 200 / math.pi % 400
                length += (errors or {}).get((name, end), 0)
                lines.append(f'<direction to="{end}" val="{reading:.5f}"/>')
                lines.append(f'<distance to="{end}" val="{length:.4f}"/>')
        lines.append("</obs>")
    return document("".join(lines) + extra, sense)


def document(body, sense="left"):
    return (
        f'<gama-local><network angles="{sense}-handed"><points-observations direction-stdev="10" '
        f'distance-stdev="3">{body}</points-observations></network></gama-local>'
    )


@pytest.fixture
def run(tmp_path):
    def run(text, *options):
        (tmp_path / "net.gkf").write_text(text)
        return command(tmp_path / "net.gkf", *options, entry=main)

    return run


@pytest.mark.parametrize("bare", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_many_blunders_are_dropped_with_little_work(run, monkeypatch, seed, bare):
    random = np.random.default_rng(seed)
    sights = [(a, b) for a in PLACES for b in PLACES if 0 < abs(PLACES[a] - PLACES[b]) < 160]
    errors = {sights[row]: random.uniform(3, 60) for row in random.choice(len(sights), 20)}
    made, build = [], Cholesky.__init__
    monkeypatch.setattr(Cholesky, "__init__", lambda *given: made.append(build(*given)))
    done = run(grid(errors, bare=bare))
    assert done.out.count("exceeds tol-abs") == len(errors)
    assert all(f"distance {start} → {end} " in done.out for start, end in errors)
    for point in etree.fromstring(done.out.encode()).findall(".//{*}adjusted/{*}point"):
        found = complex(float(point[1].text), float(point[2].text))
        assert abs(found - PLACES[point[0].text]) < 1e-3
    assert len(made) < 40


@pytest.mark.parametrize("lines", [2, 3])
def test_none_of_the_lines_in_series_is_blamed_by_chance(run, lines):
    names = ["H", *(f"N{number}" for number in range(1, lines)), "H"]
    extra = '<point id="H" z="0" fix="z"/>'
    extra += "".join(f'<point id="{name}" adj="z"/>' for name in names[1:-1]) + "<obs>"
    for start, end in pairwise(names):
        extra += f'<dh from="{start}" to="{end}" val="{30 * (end == "H")}" stdev="1"/>'
    assert run(grid(bare=False, extra=extra + "</obs>")).out.count("exceeds tol-abs") == lines


def test_a_blunder_that_folds_the_start_is_still_the_one_dropped(run):
    places = {"A": 0j, "B": 1000 + 0j, "P": 1000j, "Q": 1000 + 1000j}
    body = '<point id="A" x="0" y="0" fix="xy"/><point id="B" x="1000" y="0" fix="xy"/>'
    body += '<point id="P" adj="xy"/><point id="Q" adj="xy"/>'
    for start, at in places.items():
        body += f'<obs from="{start}">'
        for end in sorted(places.keys() - {start}):
            body += f'<direction to="{end}" val="{np.angle(places[end] - at) * 200 / math.pi}"/>'
            length = abs(places[end] - at) + 200 * (start + end == "AP")
            body += f'<distance to="{end}" val="{length}"/>' * (start < end)
        body += "</obs>"
    done = run(document(body))
    assert done.out.count("exceeds tol-abs") == 1 and "distance A → P " in done.out


@pytest.mark.parametrize("place", ['x="514" y="-300"', 'x="14" y="405"', 'x="-900" y="200"'])
def test_a_wide_tolerance_lets_no_rough_coordinate_wreck_the_fit(run, place):
    text = grid(bare=False).replace('x="214.0" y="200.0"', place)
    done = run(text.replace("<points-obs", '<parameters tol-abs="1e9"/><points-obs'))
    assert place in text
    assert float(etree.fromstring(done.out.encode()).findtext(".//{*}sum-of-squares")) < 10


def test_angles_of_the_wrong_sense_are_named(run):
    assert 'fit far better with angles="left-handed"' in run(grid(bare=False, sense="right")).out


def test_rough_coordinates_that_cost_many_rows_are_pointed_out(run):
    text = grid(bare=False).replace('y="200.0"', 'y="205"')
    done = run(text)
    assert "rows are beyond tol-abs" in done.out and "fit far better" not in done.out


@needs_shared
def test_a_hinge_is_named_and_no_row_is_blamed():
    done = command(SHARED / "faults/gama-blames-sound-rows/hrad0811.gkf", entry=main)
    assert (done.status, "hinged on 1012" in done.err, "tol-abs" in done.err) == (1, True, False)


LOOSE = '<point id="S--1" adj="xy"/><obs from="P00"><distance to="S--1" val="5"/></obs>'


def test_warnings_go_into_the_outputs_and_not_to_a_pipe(run, tmp_path):
    done = run(grid(extra=LOOSE), "--xml", "-", "--text", tmp_path / "report.txt")
    assert (done.status, done.err) == (0, "")
    comments = [node.text for node in etree.fromstring(done.out.encode()).iter(etree.Comment)]
    assert any("left out as not determined" in text for text in comments)
    assert "left out as not determined" in (tmp_path / "report.txt").read_text()


@pytest.mark.parametrize(("options", "told"), [(["--verbose"], True), (["--verbose", "no"], False)])
def test_verbose_repeats_the_warnings(run, options, told):
    assert ("not determined" in run(grid(extra=LOOSE), *options).err) == told


def test_a_terminal_gets_the_warnings(tmp_path, capsys, monkeypatch):
    (tmp_path / "net.gkf").write_text(grid(extra=LOOSE))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main([str(tmp_path / "net.gkf")]) == 0
    assert "not determined" in capsys.readouterr().err
