"""What the headers of a config's tables say of units and frames."""

import pytest

from ausgleich import Adjustment, InputError

FOOT = 1200 / 3937
A = "-4219970.0,2911162.0,-3781932.0"
VECTOR = {"model": "vector", "from": "A", "to": "N", "value": [1, 2, 3], "sigma": "5 mm"}


def solved(folder, table, config):
    (folder / "t.csv").write_text(table)
    return Adjustment.from_dict(config(str(folder / "t.csv"))).solve()


def doubts(result, code):
    return [doubt.message for doubt in result.verdict.doubts if doubt.code == code]


@pytest.mark.parametrize(
    ("header", "height", "doubted"),
    [
        ("x [m],y [m],z", 100 * FOOT, True),
        ("x [m],y [m],z [us-ft]", 100 * FOOT, False),
        ("x [m],y [m],z [m]", 100, False),
        ("x [ft],y [ft],z", 100 * FOOT, False),
        ("x,y,z", 100 * FOOT, False),
    ],
)
def test_a_bare_coordinate_beside_another_unit(tmp_path, header, height, doubted):
    job = {"units": {"length": "us-ft"}, "observations": [VECTOR]}
    result = solved(
        tmp_path,
        f"id,{header}\nA,10,20,100\n",
        lambda f: job | {"points": {"file": f, "fixed": "xyz"}},
    )
    assert result.points["A"].z == pytest.approx(height)
    assert bool(doubts(result, "units")) == doubted


@pytest.mark.parametrize(
    ("header", "row", "rise", "doubted"),
    [
        ("dx [m],dy [m],dz [m],to_height", "1,2,3,2", 3 - 2 * FOOT, True),
        ("dx [m],dy [m],dz [m],to_height", "1,2,3,0", 3, False),
        ("dx [m],dy [m],dz [m],to_height", "1,2,3,2 m", 1, False),
        ("dx [mm],dy [mm],dz [mm],to_height", "1,2,3000,2", 3 - 2 * FOOT, False),
        ("dx,dy,dz,to_height", "1 m,2 m,3 m,2", 3 - 2 * FOOT, False),
        ("dx,dy,dz,to_height [m]", "1,2,3,2", 3 * FOOT - 2, True),
    ],
)
def test_a_bare_observation_beside_another_unit(tmp_path, header, row, rise, doubted):
    job = {"units": {"length": "us-ft"}, "points": {"A": {"x": 0, "y": 0, "z": 0, "fixed": "xyz"}}}
    group = {"model": "vector", "sigma": "5 mm"}
    table = f"from,to,{header}\nA,N,{row}\n"
    result = solved(tmp_path, table, lambda f: job | {"observations": [group | {"file": f}]})
    assert result.points["N"].z == pytest.approx(rise)
    assert bool(doubts(result, "units")) == doubted


def referenced(frame, **keys):
    pytest.importorskip("pyproj")
    job = {"reference": {"crs": frame, "epoch": 2025.0}, "observations": [VECTOR]}
    return lambda file: job | {"points": {"file": file, "fixed": "xyz", **keys}}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("vx [m/yr],vy [m/yr],vz [m/yr]", "-0.039,0.003,0.045"),
        ("VX (mm/a),VY (mm/a),VZ (mm/a)", "-39,3,45"),
        ("velocity [cm/year]", '"-3.9,0.3,4.5"'),
    ],
)
def test_velocities_by_the_year(tmp_path, header, cells):
    job = referenced("ITRF2020", crs="ITRF2020", epoch=2015.0)
    point = solved(tmp_path, f"id,x,y,z,{header}\nA,{A},{cells}\n", job).points["A"]
    assert (point.x, point.z) == pytest.approx((-4219970.39, -3781931.55), abs=1e-6)


def test_another_rate_is_named(tmp_path):
    job = referenced("ITRF2020", crs="ITRF2020", epoch=2015.0)
    with pytest.raises(InputError, match=r"line 1.*'vx \[mm/d\]'"):
        solved(tmp_path, f"id,x,y,z,vx [mm/d]\nA,{A},1\n", job)


@pytest.mark.parametrize(("cell", "doubted"), [("ITRF2020", 1), ("GDA2020", 0), ("steel", 0)])
def test_an_unread_column_that_names_another_frame(tmp_path, cell, doubted):
    result = solved(tmp_path, f"id,x,y,z,frame\nA,{A},{cell}\n", referenced("GDA2020"))
    assert len(doubts(result, "frame")) == doubted
