"""What was written against a release keeps working. The files in `released` never change."""

import json
import math
from pathlib import Path

import pytest

import ausgleich
from ausgleich import Adjustment

RELEASED = Path(__file__).parent / "released"
# Wording, and how the answer was reached, may improve.
FREE_TO_CHANGE = {
    "program",
    "iterations",
    "stopped",
    "inputs",
    "headline",
    "findings",
    "assumption",
    "message",
    "warnings",
    "corrections",
}


def without_rounded_direction(old, new):
    """Rounding decides which end of a level axis is named, and which axis of a sphere."""
    if old["major"] and old["intermediate"] > (1 - 1e-9) * old["major"]:
        return {key: old[key] for key in old.keys() - {"azimuth", "elevation"}}
    if old["elevation"] < 1e-9 and math.cos(old["azimuth"] - new["azimuth"]) < 0:
        return old | {"azimuth": (old["azimuth"] + math.pi) % math.tau}
    return old


def assert_kept(old, new, path):
    if isinstance(old, dict):
        if path.endswith(".ellipsoid") and "elevation" in old:
            old = without_rounded_direction(old, new)
        assert old.keys() <= new.keys(), path
        for key in old.keys() - FREE_TO_CHANGE:
            assert_kept(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list):
        for number, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{path}[{number}]")
    elif isinstance(old, float):
        # Rounding at geocentric sizes differs from one processor to the next.
        assert abs(new - old) <= max(1e-8, min(1e-4, 2e-3 * abs(old))), path
    else:
        assert new == old, path


@pytest.mark.parametrize("config", sorted(RELEASED.glob("*/*.yaml")), ids=lambda path: path.stem)
def test_released_configs_give_their_stored_results(config):
    stored = json.loads(config.with_suffix(".json").read_text(encoding="utf-8"))
    assert_kept(stored, Adjustment.from_file(config).solve().to_dict(), config.stem)


def test_released_names_are_still_exported():
    exported = {*ausgleich.__all__, *(f"models.{name}" for name in ausgleich.models.__all__)}
    for listing in RELEASED.glob("*/names.txt"):
        assert set(listing.read_text(encoding="utf-8").split()) <= exported
