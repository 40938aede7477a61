import json

import jsonschema
import pytest
import yaml
from support import CONFIGS, ROOT, SHARED, command, needs_shared

from ausgleich import Adjustment, compare, fit_transformation
from ausgleich.formats.config.observations.model_names import load_plugin
from ausgleich.formats.config.schema import config_schema
from ausgleich.formats.config.writer import config_text
from ausgleich.handles import contents
from ausgleich.reports.result_schema import result_schema

CONFIG, RESULT = map(jsonschema.Draft202012Validator, (config_schema(), result_schema()))


@pytest.mark.parametrize(("kind", "validator"), [("config", CONFIG), ("result", RESULT)])
def test_the_published_schemas_are_the_codes(kind, validator):
    validator.check_schema(validator.schema)
    published = json.loads((ROOT / "docs" / f"{kind}.schema.json").read_text())
    assert published == json.loads(command("schema", kind).out)


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_examples_their_conversions_and_their_results(path):
    load_plugin(CONFIGS / "pseudorange.py")
    CONFIG.validate(yaml.safe_load(path.read_text()))
    adjustment = Adjustment.from_file(path, plan=path.stem == "plan")
    RESULT.validate((adjustment.plan() if path.stem == "plan" else adjustment.solve()).to_dict())
    if path.stem != "plan" and not contents(adjustment).table.has_conditions:
        CONFIG.validate(yaml.safe_load(config_text(contents(adjustment))))


@pytest.mark.parametrize(
    "settings",
    [
        *({"estimator": name} for name in ("l1", "huber", "ols")),
        {"variance_components": True, "reject_outliers": True, "scale": ["median_absolute"]},
    ],
)
def test_results_of_every_estimator(settings):
    document = Adjustment.from_file(CONFIGS / "levelling.yaml").solve(**settings).to_dict()
    RESULT.validate(document)
    document["points"]["101"]["stranger"] = 1
    assert not RESULT.is_valid(document)


@needs_shared
def test_a_converted_network_with_clusters():
    adjustment = Adjustment.from_file(SHARED / "networks" / "ellipsoid" / "gnss.yaml")
    CONFIG.validate(yaml.safe_load(config_text(contents(adjustment))))
    RESULT.validate(adjustment.solve().to_dict())


@pytest.mark.parametrize(
    "text",
    [
        "pionts: {}",
        "axes: xy",
        "points: {A: {xx: 1}}",
        "observations: [{model: distance, sigam: 1}]",
        "observations: [{model: distance, rows: [{too: A}]}]",
    ],
)
def test_slips_in_a_config_are_refused(text):
    assert not CONFIG.is_valid(yaml.safe_load(text))


def test_comparisons_and_transformations():
    first, later = (
        Adjustment.from_file(CONFIGS / name).solve()
        for name in ("monitoring.yaml", "monitoring-later.yaml")
    )
    corners = [[0, 0, 0], [9, 0, 0], [0, 9, 0], [0, 0, 9]]
    fits = fit_transformation(first, later), fit_transformation(corners, corners, "affine")
    jobs = {
        "comparison": [compare(first, later, dates=[2024, 2025])],
        "transformation": [*fits, fit_transformation([1, 2], [2, 3.01])],
    }
    for kind, own in jobs.items():
        validator = jsonschema.Draft202012Validator(json.loads(command("schema", kind).out))
        stored = ROOT / "tests" / "released" / "2" / "jobs" / f"{kind}.json"
        for document in (json.loads(stored.read_text()), *(job.to_dict() for job in own)):
            validator.validate(document)
        next(iter(document["points"].values()))["stranger"] = 1
        assert not validator.is_valid(document)
