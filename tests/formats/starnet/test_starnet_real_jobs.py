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
