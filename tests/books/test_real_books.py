"""Every real book through `init`, and back from the table that `convert` writes."""

import numpy as np
import pytest
import yaml
from support import SHARED, command, needs_shared

from ausgleich import Adjustment, read_fieldbook

pytestmark = needs_shared
BOOKS = SHARED / "fieldbooks"
TRAVERSE = BOOKS / "rw5/traverse-19-legs.rw5"


def config_for(folder, path):
    assert command("init", path, "--output", folder / "job.yaml").status == 0
    config = yaml.safe_load((folder / "job.yaml").read_text())
    config["fieldbooks"][0]["file"] = str(path)
    return config


@pytest.mark.parametrize(
    "name",
    [
        "gsi/ertola-gsi8.gsi",
        "gsi/ga-rounds.gsi",
        "gsi/unit-digits.gsi",
        "landxml/tops-east-first.xml",
        "m5-total-station/m3-four-setups.m5",
        "rw5/traverse-19-legs.rw5",
        "sdr/colosseo-set630.sdr",
    ],
)
def test_the_table_adjusts_as_the_file(tmp_path, name):
    config = config_for(tmp_path, BOOKS / name)
    if "ertola" in name:
        # A table stores no coordinates, and without a rough one this point has a mirror image.
        config["points"].append({"id": "STAZ03", "x": 505, "y": 450})
    result = Adjustment.from_dict(config).solve()
    assert command("convert", BOOKS / name, tmp_path / "table.csv").status == 0
    config["fieldbooks"][0]["file"] = str(tmp_path / "table.csv")
    other = Adjustment.from_dict(config).solve()
    assert (other.dof, set(other.points)) == (result.dof, set(result.points))
    assert other.residuals == pytest.approx(result.residuals, abs=2e-5, nan_ok=True)
    assert len(other.to_dict()["setups"]) == len(result.to_dict()["setups"])
    ours, theirs = (read_fieldbook(path).table() for path in (BOOKS / name, tmp_path / "table.csv"))
    upright = np.isfinite(ours["zenith_angle"] + ours["slope_distance"])
    for key in ("from_height", "to_height"):
        assert theirs[key][upright] == pytest.approx(ours[key][upright], nan_ok=True)


def test_the_traverse_fits_without_its_garbled_records(tmp_path):
    result = Adjustment.from_dict(config_for(tmp_path, TRAVERSE)).solve()
    assert result.sigma0 < 2 and "lines 547 to 556" in " ".join(result.warnings)
