"""Bad configs give one fault for each mistake, with its place."""

import contextlib
import sys

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CONFIGS, command

from ausgleich import Adjustment, InputError
from ausgleich.formats.config.document import TOP_KEYS
from ausgleich.formats.config.observations.keys import COMMON_KEYS, GROUP_KEYS
from ausgleich.formats.config.yaml_tree import parse_yaml
from ausgleich.frames import crs

LINE = "observations: [{model: distance, from: A, to: B, "
EARTH = "frame: {ellipsoid: GRS80}\npoints: {A: {"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LINE + "value: 1, sigam: 1}]", "did you mean 'sigma'"),
        (LINE + "value: 1}]", "no sigma"),
        (LINE + "rows: [{value: 1}, {value: 2}]}]", "no sigma"),
        (LINE + "value: 1, sigma: 0}]", "sigma is 0"),
        (LINE + "value: 1, sigma: -1}]", "negative"),
        (LINE + "value: .nan, sigma: 1}]", "not a finite number"),
        (LINE + "value: 1,5, sigma: 1}]", "decimal comma"),
        (LINE + "value: 1, value: 2}]", "duplicate key"),
        (LINE + "sigma: 1 gon, rows: [{value: 1}, {value: 2}]}]", "unit of angle"),
        (LINE + "value: 1, sigma: 1 mm/sqrt(km)}]", "`length`"),
        (LINE + "covariance: [[1, 2], [2, 1]], rows: [{value: 1}, {value: 2}]}]", "definite"),
        (LINE + "covariance: [[1]], rows: [{value: x}]}]", "not a finite number"),
        (LINE + "covariance: [[1]], repeats: 2, value: 1}]", "repeats"),
        (LINE + "sigma: 1, file: absent.csv}]", "cannot read"),
        (
            LINE.replace("distance", "azimuth") + "sigma: 1, rows: [{value: 1}, {value: 2}]}]",
            "units",
        ),
        (
            LINE.replace("distance", "distanse") + "rows: [{value: 1}, {value: 2}]}]",
            "unknown model",
        ),
        ("points: [{id: A}, {id: A}]", "duplicate point"),
        ("points: {A: {x: 1, fixed: xy}}", "fixed but not given"),
        ("points: {A: {xx: 1, fixed: x}}", "unknown key"),
        (EARTH + "latitude: 47, longitude: 9, height: 1, fixed: z}}", "geocentric"),
        (EARTH + "latitude: 47, longitude: 9, orthometric_height: 1}}", "geoid"),
        (EARTH + "x: 500000, y: 5300000, z: 400}}", "inside the Earth"),
        ("parameters: {a: {readings: [1, 2], repeats: 2}}", "keep one"),
        ("parameters: {a: {value: 1, sigma: 1, repeats: 1e99}}", "whole number"),
        ("derived: {a: __import__('os')}", "unknown function"),
        ("title: !!python/object:os.system x", "only data"),
        ("include: job.yaml", "includes itself"),
        ("version: 2", "version 1"),
    ],
)
def test_one_mistake_is_one_fault(tmp_path, text, words):
    (tmp_path / "job.yaml").write_text(text)
    with pytest.raises(InputError) as caught:
        Adjustment.from_file(tmp_path / "job.yaml")
    (fault,) = caught.value.faults
    assert words in fault.message
    assert (fault.file, fault.line) == (str(tmp_path / "job.yaml"), text.count("\n") + 1)


def test_check_lists_all_faults_in_order(tmp_path):
    (tmp_path / "job.yaml").write_text("""estimator: best
points:
  A: {x: one}
  B: {fixed: q}
observations:
  - {model: distance, from: A, value: 1, sigma: 1}
  - {model: distance, from: A, to: B, sigma: 1}
  - {model: distance, from: A, to: B, value: 1}
  - {model: distance, from: A, to: A, value: 1, sigma: 1}
derived: {d: 1 +}
""")
    with pytest.raises(InputError) as caught:
        Adjustment.from_file(tmp_path / "job.yaml")
    assert [fault.line for fault in caught.value.faults] == [1, 3, 4, 6, 7, 8, 9, 10]
    run = command("check", tmp_path / "job.yaml")
    assert run.status == 2
    assert "line 1:" in run.err and "line 10:" in run.err


def test_without_pyproj_the_message_says_how_to_install_it(monkeypatch):
    crs._system.cache_clear()
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(InputError, match="pip install"):
        Adjustment.from_dict({"crs": "EPSG:25832"})


WORDS = [*TOP_KEYS, *GROUP_KEYS, *COMMON_KEYS, "value", "terms", "expression", "x", "id", "fixed"]
ATOMS = st.sampled_from(
    [*WORDS, "vector", "linear", "coordinate", "1 mm", "1 ppm", "1 2 3", "", 0, -1, 1e99, 2.5, None]
)
TREES = st.recursive(
    ATOMS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3)
    ),
    max_leaves=5,
)
EXAMPLES = [path.read_text(encoding="utf-8") for path in sorted(CONFIGS.glob("*.yaml"))]


def mappings(item):
    if isinstance(item, dict):
        yield item
    for part in item.values() if isinstance(item, dict) else item if isinstance(item, list) else ():
        yield from mappings(part)


@settings(max_examples=500)
@given(st.sampled_from(EXAMPLES), st.booleans(), st.data())
def test_any_damaged_config_gives_an_adjustment_or_our_error(text, plan, data):
    config = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    places = list(mappings(config))
    place = places[data.draw(st.integers(0, len(places) - 1))]
    place[data.draw(st.sampled_from([*place, *place, *WORDS]))] = data.draw(TREES)
    with contextlib.chdir(CONFIGS), contextlib.suppress(InputError):
        assert isinstance(Adjustment.from_dict(config, plan=plan), Adjustment)


@settings(max_examples=300)
@given(st.text("ab1 \n\t:-,[]{}&*!|>'\"#?%<\x01é", max_size=25))
def test_any_text_gives_a_tree_or_our_error(text):
    with contextlib.suppress(InputError):
        assert parse_yaml(text, "job.yaml").line >= 1
