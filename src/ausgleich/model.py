"""`Model`: the base class of every measurement type, and the fields it may have."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, wraps
from typing import Any, ClassVar, TypeVar

import attrs
import numpy as np

from .errors import ModelError
from .units import LENGTH, NUMBER, QUANTITIES

POINT, PARAMETER, CONSTANT, LABEL = "point", "parameter", "constant", "label"
MEASURED = "measured"
ALL_VALUES = "*"
"""The `axes` of a measured field that holds all values of its row, with shape (n, k)."""
Columns = Mapping[str, Any]
_EXTRAS = {"frame", "observed"}
GEOMETRIES = (
    *("height_difference", "distance", "slope_distance", "direction", "azimuth", "angle"),
    *("zenith_angle", "vertical_angle", "vector", "coordinate"),
)


@attrs.frozen
class Field:
    kind: str
    name: str = ""
    axes: str = ""
    quantity: str = NUMBER
    default: Any = attrs.Factory(lambda: attrs.NOTHING)
    start: float | None = None
    per: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """The YAML key and CSV column; `from_` is written `from` there."""
        return self.name.rstrip("_")

    @property
    def required(self) -> bool:
        return self.default is attrs.NOTHING


def _declare(field: Field) -> Any:
    if field.quantity not in QUANTITIES:
        raise ModelError(f"quantity {field.quantity!r} must be one of {', '.join(QUANTITIES)}")
    return attrs.field(default=field.default, metadata={"ausgleich": field})


def point(axes: str = "xyz") -> Any:
    """A field that holds a point id. `predict` gets these axes of it, with shape (n, len(axes))."""
    if not axes or axes not in ("x", "y", "z", "xy", "xz", "yz", "xyz"):
        raise ModelError(f"point({axes!r}): name the axes in order, such as 'xy', 'z' or 'xyz'")
    return _declare(Field(POINT, axes=axes))


def parameter(
    *,
    quantity: str = NUMBER,
    start: float | None = None,
    optional: bool = False,
    per: tuple[str, ...] = (),
) -> Any:
    """A field that names an unknown. `predict` gets its values, with shape (n,).

    `start` is its starting value where the user gives none. An `optional` one is zero in rows
    that name none. With `per`, rows of one group that name none share an unknown when they agree
    in those fields, the first of which is a point.
    """
    default = None if optional or per else attrs.NOTHING
    return _declare(Field(PARAMETER, quantity=quantity, default=default, start=start, per=per))


def constant(default: Any = attrs.NOTHING, *, quantity: str = NUMBER) -> Any:
    """A field that holds a given number. Files give a "length" or an "angle" in their units."""
    return _declare(Field(CONSTANT, quantity=quantity, default=default))


def measured(*, quantity: str = NUMBER) -> Any:
    """A field of a `Condition` that holds a measured value, which the adjustment corrects.

    `condition` gets the values with shape (n,). Files give a "length" or an "angle" in their units.
    """
    return _declare(Field(MEASURED, quantity=quantity))


def label() -> Any:
    """A field of text that tells rows apart for `parameter(per=...)`, or names a condition's."""
    return _declare(Field(LABEL, default=""))


@attrs.frozen(cache_hash=True)
class Signature:
    """All that the engine knows of a model. Rows with equal signatures are one batch."""

    model: type["Model"]
    fields: tuple[Field, ...]
    components: tuple[str, ...]
    options: tuple[tuple[str, Any], ...] = ()
    """Arguments of `predict` that are the same for the whole batch."""

    @property
    def name(self) -> str:
        return model_name(self.model)

    @property
    def width(self) -> int:
        return max(1, len(self.components))

    @property
    def is_sight(self) -> bool:
        """Whether it is one value, taken from a first point to others."""
        return self.width == 1 and not self.is_condition and len(self.of_kind(POINT)) > 1

    @property
    def wants_frame(self) -> bool:
        return "frame" in accepted(self.model.predict)

    @property
    def is_condition(self) -> bool:
        """If so, the components are its measured values."""
        return issubclass(self.model, Condition)

    @property
    def method(self) -> str:
        """The function that holds the physics, as its author knows it."""
        return f"{self.model.__name__}.{'condition' if self.is_condition else 'predict'}"

    def of_kind(self, *kinds: str) -> list[Field]:
        return [field for field in self.fields if field.kind in kinds]

    def measured_columns(self, values: Any) -> dict[str, Any]:
        """The values of a batch, of shape (n, components), as the arguments of its condition."""
        return {
            field.name: values if field.axes == ALL_VALUES else values[:, column]
            for column, field in enumerate(self.of_kind(MEASURED))
        }


@cache
def accepted(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


def model_name(model: type["Model"]) -> str:
    """`SlopeDistance` is `slope_distance`, and `GNSSRange` is `gnss_range`."""
    if "known_as" in vars(model):
        return str(vars(model)["known_as"])
    return _snake_case(model.__name__)


@cache
def _snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name).lower()


DEFINED: dict[str, type["Model"]] = {}
"""The latest subclass of each name, so that a config can use one without registration."""


@attrs.frozen
class Model:
    """What is measured. Subclass it as a frozen attrs class and write `predict`.

    `predict` is a static method whose arguments are named after the fields (and `frame` or
    `observed`, if it wants those). It gets all rows at once and returns metres or radians, with
    shape (n,), or (n, len(components)); no row's result may depend on another row's unknowns. An
    optional `jacobian` takes the same arguments and returns one array of derivatives for each
    point and parameter field, in order or in a dict by name.
    """

    quantity: ClassVar[str] = LENGTH
    """"length", "angle" (misclosures wrap) or "number"."""
    components: ClassVar[tuple[str, ...]] = ()
    """The names of the values, where one observation has several."""
    geometry: ClassVar[str | None] = None
    """The classical measurement that this one resembles, which helps to find starting values."""
    predict: ClassVar[Callable[..., Any]]
    jacobian: ClassVar[Callable[..., Any] | None] = None

    def __init_subclass__(cls) -> None:
        # A user's model keeps its name, whenever a built-in one of that name is loaded.
        earlier = DEFINED.get(model_name(cls), cls)
        if _is_built_in(earlier) or not _is_built_in(cls):
            DEFINED[model_name(cls)] = cls


def _is_built_in(model: type[Model]) -> bool:
    return model.__module__.startswith("ausgleich.")


@attrs.frozen
class Condition(Model):
    """A relation among measured values that all have errors. Subclass it and write `condition`.

    `condition` is a static method like a model's `predict`, and returns what is zero for the
    adjusted values: an array of shape (n,), or for several conditions a tuple of those or an array
    of shape (n, conditions). An optional `jacobian` has an array for each `measured` field too.
    """

    quantity: ClassVar[str] = NUMBER
    """With "angle", a condition also holds when it is off by full turns."""
    condition: ClassVar[Callable[..., Any]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if callable(function := getattr(cls, "condition", None)):

            @wraps(function)
            def predict(*arguments: Any, **named: Any) -> Any:
                result = function(*arguments, **named)
                return np.column_stack(result) if isinstance(result, tuple | list) else result

            cls.predict = staticmethod(predict)


def value_names(model: type[Model]) -> tuple[str, ...]:
    """The names of an observation's values, if it has several or is a condition."""
    if not issubclass(model, Condition):
        return tuple(model.components)
    declared = ((field.name, field.metadata.get("ausgleich")) for field in attrs.fields(model))
    return tuple(name.rstrip("_") for name, own in declared if own and own.kind == MEASURED)


_Found = TypeVar("_Found")


def once_per_model(function: Callable[..., _Found]) -> Callable[[type[Model]], _Found]:
    """Remember what follows from a model's class alone."""
    remembering: Callable[..., _Found] = lru_cache(maxsize=64)(function)
    return remembering


Slopes = tuple[Any, bool, Any]
"""Derivatives, whether they are constant, and the values if those came with them, or else None."""


class Binding:
    """How a model's rows become columns. Models whose unknowns vary by row have their own."""

    def key(self, row: Any) -> Any:
        """Equal for instances whose fields can be stacked into columns."""
        return None

    def stack(self, model: type[Model], rows: list[Any]) -> dict[str, Any]:
        return {
            field.name: [getattr(row, field.name) for row in rows] for field in attrs.fields(model)
        }

    def bind(self, model: type[Model], columns: Columns) -> tuple[Signature, Columns]:
        """The signature for rows with these field values, and the columns that go with it."""
        return signature_of(model), columns

    def is_linear(self, model: type[Model]) -> bool:
        return False

    def slopes(self, signature: Signature, arguments: Columns) -> Slopes | None:
        """A quick way to finite derivatives; None for the usual one."""
        return None

    def only_reads(self, function: Callable[..., Any]) -> bool:
        """Whether this method of a model is known to leave its arguments as they are."""
        return False


BINDINGS: dict[type[Model], Binding] = {Model: Binding()}


def binding_of(model: type[Model]) -> Binding:
    return BINDINGS.get(model) or next(BINDINGS[base] for base in model.__mro__ if base in BINDINGS)


def bind(model: type[Model], columns: Columns) -> tuple[Signature, Columns]:
    return binding_of(model).bind(model, columns)


def signature_of(model: type[Model]) -> Signature:
    title = model.__name__
    fields = []
    for declared in attrs.fields(model):
        if "ausgleich" not in declared.metadata:
            raise ModelError(
                f"{title}.{declared.name} must be declared with point(), parameter(), "
                "measured() or constant(); annotate a class setting as ClassVar"
            )
        fields.append(attrs.evolve(declared.metadata["ausgleich"], name=declared.name))
    kinds, is_condition = {field.kind for field in fields}, issubclass(model, Condition)
    method = "condition" if is_condition else "predict"
    if is_condition and MEASURED not in kinds:
        raise ModelError(f"{title} has no measured() field; is @attrs.frozen missing?")
    if MEASURED in kinds and not is_condition:
        raise ModelError(f"{title} has a measured() field; make it a subclass of Condition")
    if is_condition and model.geometry:
        raise ModelError(f"{title} is a condition, which has no `geometry`; drop it")
    if not kinds & {POINT, PARAMETER, MEASURED}:
        raise ModelError(f"{title} has no point() or parameter() field; is @attrs.frozen missing?")
    if not callable(getattr(model, method, None)):
        raise ModelError(f"{title} needs a static method `{method}`")
    if strangers := set(accepted(model.predict)) - {field.name for field in fields} - _EXTRAS:
        raise ModelError(
            f"{title}.{method} takes {', '.join(sorted(strangers))}, which is no field of the "
            "class; make it a @staticmethod whose arguments are named after the fields"
        )
    if model.quantity not in QUANTITIES or model.geometry not in (None, *GEOMETRIES):
        raise ModelError(
            f"{title}: quantity must be one of {', '.join(QUANTITIES)}, and geometry one of "
            f"{', '.join(GEOMETRIES)}"
        )
    return Signature(model, tuple(fields), value_names(model))
