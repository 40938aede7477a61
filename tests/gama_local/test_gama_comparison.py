"""`ausgleich-gama` against `gama-local` itself, field by field, where that is installed.

The differences that are allowed for here are those that docs/gama.md lists.
"""

import math
import os
import shutil
import subprocess

import numpy as np
import pytest
from lxml import etree
from support import SHARED, command, needs_shared

from ausgleich.gama_local.command import main

GAMA = os.environ.get("GAMA_LOCAL") or shutil.which("gama-local")
pytestmark = [
    needs_shared,
    pytest.mark.skipif(not GAMA, reason="gama-local is neither on PATH nor named by GAMA_LOCAL"),
]

# Gama takes about a minute to find the starting values of the railway survey.
NETWORKS = [
    path for path in sorted(SHARED.glob("networks/**/*.gkf")) if path.stem != "railway-survey"
]
CORRELATED = {"stdev", "qrr", "f", "std-residual"}
NO_REDUNDANCY = {"used", "confidence-scale", "major", "minor", "flt", "stdev"}
WRONG_IN_GAMA = {
    "tst-tetrahedron-3-gon": CORRELATED,
    "extern-seq-dsuloha-d": CORRELATED,
    "scale-cov-dms": CORRELATED,
    "gross-error": CORRELATED,
    "minimal": NO_REDUNDANCY,
    "triangle-1": NO_REDUNDANCY,
    "Ghilani_GNSS_Baselines": {"sum-of-squares", "y", "flt", "alpha", "adj", "std-residual"},
}
UNDEFINED = {"Wolf_3D_DistanceVerticalAngle_fix": {"alpha"}}  # The ellipse is a circle.
NOT_CONVERGED_IN_GAMA = "2019-prager"
TEXTS = {"id", "from", "to", "left", "right", "used", "ind", "dim", "band"}


def name(node):
    return etree.QName(node).localname


def fields(root):
    for node in root.xpath("//*[local-name()='linearization-iterations']"):
        node.getparent().remove(node)
    return list(root.iter(etree.Element))


def unmirror(root):
    """Undo Gama's inner reversal of y, which it forgets in ellipses and covariances."""
    frame = root.find("{*}network-general-parameters")
    if (frame.get("axes-xy") in ("ne", "sw", "es", "wn")) == (frame.get("angles") == "left-handed"):
        return
    axes = [name(node).lower() for node in root.findall(".//{*}adjusted/*/*") if name(node) != "id"]
    signs = [-1 if axis == "y" else 1 for axis in axes]
    signs += [-1] * len(root.findall(".//{*}orientation"))
    band = int(root.findtext(".//{*}band"))
    factors = [sign * other for row, sign in enumerate(signs) for other in signs[row:][: band + 1]]
    for node, factor in zip(root.findall(".//{*}flt"), factors, strict=True):
        node.text = str(factor * float(node.text))
    for path in ("alpha", "coordinate-y/{*}err-obs", "coordinate-y/{*}err-adj"):
        for node in root.findall(".//{*}" + path):
            node.text = str(-float(node.text))


def agrees(mine, other, largest_covariance):
    tag, ours, theirs = name(mine), (mine.text or "").strip(), (other.text or "").strip()
    if tag == "description":
        return ours.replace("'", '"') == theirs
    if tag in TEXTS or not ours:
        return ours == theirs
    difference = float(ours) - float(theirs)
    if tag == "flt":
        return abs(difference) <= 1e-3 * largest_covariance + 1e-9
    if tag == "alpha":
        return abs(math.remainder(difference, math.pi)) <= 2e-3
    if tag in ("obs", "adj", *"xyzXYZ"):
        # Gama stops iterating early, which shows in the orientations of very short sights.
        limit = 5e-5 if name(mine.getparent()) == "orientation" else 1e-5
        return abs(math.remainder(difference, 400) if len(tag) > 1 else difference) <= limit
    return abs(difference) <= 2.1e-3 + 1e-3 * abs(float(theirs))


@pytest.mark.parametrize("path", NETWORKS, ids=lambda path: path.stem)
def test_the_xml_matches(path):
    arguments = [path, *["--cov-band", "3"] * path.stem.startswith("railway")]
    theirs = etree.fromstring(subprocess.run([GAMA, *arguments], capture_output=True).stdout)
    ours = etree.fromstring(command(*arguments, entry=main).out.encode())
    if path.stem == NOT_CONVERGED_IN_GAMA:
        sums = [float(root.findtext(".//{*}sum-of-squares")) for root in (ours, theirs)]
        assert sums[0] <= sums[1]
        return
    unmirror(theirs)
    assert [*map(name, fields(ours))] == [*map(name, fields(theirs))]
    largest = np.max([float(node.text) for node in theirs.findall(".//{*}flt")])
    differing = set()
    for mine, other in zip(fields(ours), fields(theirs), strict=True):
        own = {"gama-local-compiler": ""}
        assert dict(mine.attrib) | own == dict(other.attrib) | own
        start = name(mine) == "approx" or any(
            name(a) == "approximate" for a in mine.iterancestors()
        )
        if (not start or name(mine) == "id") and not agrees(mine, other, largest):
            differing.add(name(mine))
    assert differing <= (WRONG_IN_GAMA | UNDEFINED).get(path.stem, set())
