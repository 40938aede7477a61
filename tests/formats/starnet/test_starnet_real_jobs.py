"""Real jobs against their listings.

They are looked for as `owner/repository/path` under the folder that AUSGLEICH_FETCHED names, or
under ../fetched.
"""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, SHARED, command, needs_shared

from ausgleich import Adjustment

pytestmark = needs_shared
FETCHED = Path(os.environ.get("AUSGLEICH_FETCHED", ROOT.parent / "fetched"))
JOBS = ["underground-2d", "level-network", "gnss-vectors", "combined-3d"]


def load(name, folder):
    """The file to adjust, the listing's text, and the facts."""
    facts = json.loads((SHARED / "fieldbooks/starnet" / f"{name}.facts.json").read_text("utf-8"))
    for key, suffix in (("source", "dat"), ("listing_source", "lst")):
        path = FETCHED / facts[key].replace(":", "/")
        if not path.is_file():
            pytest.skip(f"{facts[key]} is not in {FETCHED}")
        (folder / f"job.{suffix}").symlink_to(path)
    listing, job = (folder / "job.lst").read_text("utf-8"), folder / "job.dat"
    if "NewBrunswick83" in listing:
        pytest.importorskip("pyproj")
        job = folder / "job.yaml"
        job.write_text("crs: EPSG:2953\ninclude: job.dat\n", "utf-8")
    return job, listing, facts


def assert_coordinates(result, facts, tolerance):
    for name, listed in facts["points"].items():
        point = result.points[name]
        found = {"easting": point.x, "northing": point.y, "height": point.z}
        for key in found.keys() & listed.keys():
            assert found[key] == pytest.approx(listed[key], abs=tolerance), (name, key)


def sum_of_squares(result):
    return result.sigma0**2 * result.dof


@pytest.mark.parametrize("name", JOBS)
def test_a_job_reproduces_its_listing_also_once_converted(tmp_path, name):
    job, _, facts = load(name, tmp_path)
    result, listed = Adjustment.from_file(job).solve(), facts["listing"]
    side_shots = 3 * (tmp_path / "job.dat").read_text("utf-8").count("\nSS")
    assert len(result.to_dict()["observations"]) - side_shots == listed["observations"]
    assert result.dof == listed["redundancy"]
    # The next test explains the vectors' difference.
    close = name != "gnss-vectors"
    assert sum_of_squares(result) == pytest.approx(listed["sum_squares"], 1e-4 if close else 0.008)
    assert_coordinates(result, facts, 6e-5 if close else facts["tolerance_m"])
    assert command("convert", job, tmp_path / "own.yaml").status == 0
    converted = Adjustment.from_file(tmp_path / "own.yaml").solve()
    assert sum_of_squares(converted) == pytest.approx(sum_of_squares(result), 1e-6)


def test_the_listing_of_the_vectors_was_made_with_two_other_factors(tmp_path):
    """Its correlations for V28 and V29 are those of 1.2 in plan, not the file's 1."""
    job, _, facts = load("gnss-vectors", tmp_path)
    data = tmp_path / "job.dat"
    text, count = re.subn(r"1( VERT 1\nG0 'V2[89] )", r"1.2\1", data.read_text("utf-8"))
    data.unlink()
    data.write_text(text, "utf-8")
    result = Adjustment.from_file(job).solve()
    assert count == 2
    assert sum_of_squares(result) == pytest.approx(facts["listing"]["sum_squares"], 1e-3)
    assert_coordinates(result, facts, 6e-5)


@pytest.mark.parametrize(
    ("name", "model", "heading"),
    [
        ("underground-2d", "angle", "Angle"),
        ("combined-3d", "direction", "Measured Direction"),
        ("combined-3d", "zenith_angle", "Zenith"),
    ],
)
def test_each_angular_sigma_is_the_listed_one(tmp_path, name, model, heading):
    job, listing, _ = load(name, tmp_path)
    section = listing.split(f"Number of {heading} Observations")[1].split("Number of")[0]
    listed = [float(sigma) for sigma in re.findall(r" \d+-\d+-[\d.]+ +([\d.]+)", section)]
    rows = Adjustment.from_file(job).solve().to_dict()["observations"]
    own = [row["sigma"] for row in rows if row["model"] == model and row["redundancy"] > 1e-6]
    assert np.degrees(own) * 3600 == pytest.approx(listed, rel=1e-3, abs=0.011)


def test_the_sigmas_of_the_heights_are_the_listed_ones(tmp_path):
    job, _, facts = load("level-network", tmp_path)
    points = Adjustment.from_file(job).solve().points
    for name, listed in facts["points"].items():
        assert (points[name].sigma_z or 0.0) == pytest.approx(listed["sigma"], abs=6e-7)


def test_side_shots_are_the_listed_ones(tmp_path):
    job, listing, _ = load("combined-3d", tmp_path)
    section = listing.split("Sideshot Coordinates Computed")[1]
    listed = re.findall(r"^(?:Chimney|Meridian) +([\d.]+) +([\d.]+) +([\d.]+)", section, re.M)
    points = Adjustment.from_file(job).solve().to_dict()["points"]
    own = [[p[axis] for axis in "yxz"] for n, p in points.items() if n[:4] in ("Chim", "Meri")]
    assert np.array(own) == pytest.approx(np.array(listed, dtype=float), abs=1e-4)


def test_the_combined_job_is_the_same_on_the_ellipsoid(tmp_path):
    job, _, facts = load("combined-3d", tmp_path)
    job.write_text(job.read_text("utf-8") + "frame: {ellipsoid: crs}\n", "utf-8")
    points = Adjustment.from_file(job).solve().to_dict()["points"]
    for name, listed in facts["points"].items():
        assert {key: points[name][key] for key in listed} == pytest.approx(listed, abs=1e-4)
