"""The keys that a row of each model may have."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

from ....model import (
    CONSTANT,
    MEASURED,
    Condition,
    Model,
    once_per_model,
    signature_of,
    value_names,
)
from ....models import Coordinate, Expression, Linear
from ....models.conditions import Formulas
from ....problem.point_table import LOCAL_SIGMAS
from ....units import NUMBER
from ...reference.labelled import LABELLED_MODELS
from ..reference import LABEL_KEYS
from ..sources import FILE_KEYS, NOTE_KEYS

COMMON_KEYS = ("model", "sigma", "repeats", "length", "exact", "excluded", "group", *NOTE_KEYS)
GROUP_KEYS = ("name", "rows", *FILE_KEYS, "sigmas", "covariance", "common_sigma", "extra_sigma")
_TEXT_KEYS = ("model", "exact", "excluded", "group", "expression", "quantity", "terms", "crs")
_OWN_FIELDS: dict[type[Model], tuple[str, ...]] = {
    Coordinate: ("point",),
    Linear: ("terms", "quantity"),
    Expression: ("expression", "quantity"),
    Formulas: ("expression", "quantity"),
}


def component_names(model: type[Model]) -> tuple[str, ...]:
    return ("x", "y", "z") if model is Coordinate else tuple(model.components)


def _short(component: str) -> str:
    return component[1] if component in ("dx", "dy", "dz") else component


def sigma_keys(components: tuple[str, ...]) -> list[str]:
    return [f"sigma_{_short(component)}" for component in components]


def local_sigma_keys(model: type[Model]) -> tuple[str, ...]:
    spatial = sigma_keys(component_names(model)) == sigma_keys(("x", "y", "z"))
    return LOCAL_SIGMAS if spatial and model.geometry in ("vector", "coordinate") else ()


def covariance_keys(components: tuple[str, ...]) -> dict[tuple[int, int], str]:
    """`cov_xy` for one-letter components, and `cov_range_rate` for longer ones."""
    names = [_short(component) for component in components]
    joint = "_" if any(len(name) > 1 for name in names) else ""
    pairs = combinations_with_replacement(range(len(names)), 2)
    return {(i, j): f"cov_{names[i]}{joint}{names[j]}" for i, j in pairs}


def field_keys(model: type[Model]) -> tuple[str, ...]:
    return _OWN_FIELDS.get(model) or tuple(field.key for field in signature_of(model).fields)


def pair_keys(names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The keys for the covariances among a condition's values, which may name a pair either way."""
    joint = "_" * any(len(name) > 1 for name in names)
    return {
        f"cov_{names[first]}{joint}{names[second]}": pair
        for pair in combinations_with_replacement(range(len(names)), 2)
        for first, second in (pair, pair[::-1])
    }


def error_keys(names: Sequence[str]) -> list[str]:
    return [*(f"sigma_{name}" for name in names), *pair_keys(names)]


@once_per_model
def row_keys(model: type[Model]) -> tuple[str, ...]:
    if issubclass(model, Condition):
        common = (key for key in COMMON_KEYS if key != "length")
        return (*field_keys(model), *error_keys(value_names(model)), *common)
    components = component_names(model)
    values = [*components, *sigma_keys(components), *covariance_keys(components).values()]
    values += local_sigma_keys(model)
    labels = LABEL_KEYS if model in LABELLED_MODELS else ()
    return (*field_keys(model), *(values or ["value"]), *labels, *COMMON_KEYS)


def plain_keys(model: type[Model]) -> list[str]:
    """Those of a model's own columns that may hold numbers that are no lengths or angles."""
    if model in _OWN_FIELDS:
        return [] if model is Coordinate else ["value", "sigma"]
    fields = [f for f in signature_of(model).fields if f.kind in (CONSTANT, MEASURED)]
    keys = [field.key for field in fields if field.quantity == NUMBER and field.required]
    if issubclass(model, Condition):
        values = [name for name in value_names(model) if name in keys]
        return [*keys, *(f"sigma_{name}" for name in values), *["sigma"] * bool(values)]
    return keys + ["value", "sigma"] * (model.quantity == NUMBER and not model.components)


def text_keys(model: type[Model]) -> list[str]:
    if model in _OWN_FIELDS:
        return ["point", *_TEXT_KEYS]
    fields = signature_of(model).fields
    return [*(field.key for field in fields if field.kind not in (CONSTANT, MEASURED)), *_TEXT_KEYS]
