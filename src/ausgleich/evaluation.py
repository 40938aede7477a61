"""Calling a model on a batch of rows: its predictions and their derivatives."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from .arrays import Array, Numbers
from .calculus import coupling, differences
from .calculus.dual import Dual, seeded
from .errors import AusgleichError, InputError, ModelError
from .frames import Frame
from .frames.base import at_sites
from .model import MEASURED, PARAMETER, POINT, Signature, accepted, binding_of
from .units import ANGLE

_FIRST_STEP = 16.0  # m
_NEARBY = 2.0**-10  # m
_MANY_ROWS = 5000
_Shifted = Callable[[Array], Array]
_SETS_OF_VALUES = 8


@attrs.frozen(eq=False)
class Derivatives:
    slopes: Array
    """Shape (rows, components, variables); the variables follow the order of the fields."""
    affine: bool = False
    exact: bool = True
    separate: bool = False
    """Whether it is proved that no row depends on these variables of another."""
    values: Array | None = None
    """One for each row, where they came with the slopes."""


@attrs.frozen(eq=False, slots=False)
class Call:
    """A model with the constants of a batch, waiting for the values of its unknowns."""

    signature: Signature
    frame: Frame
    constants: Mapping[str, Array]
    sites: Mapping[str, Array]
    slots: Mapping[str, Array] | None = None
    """Which unknown each row has in each field. Without it, equal values count as one unknown."""
    _unknowns: dict[str, Array] = attrs.field(factory=dict, init=False)
    _last_slopes: dict[str, tuple[Array, list[Array]]] = attrs.field(factory=dict, init=False)

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    @np.errstate(all="ignore")
    def _invoke(self, function: Callable[..., Any], variables: Mapping[str, Numbers]) -> Any:
        given = dict(self.constants)
        if self.signature.is_condition and "observed" in given:
            given |= self.signature.measured_columns(
                given["observed"].reshape(-1, self.signature.width)
            )
        arguments: dict[str, Any] = {**given, **variables}
        if self.sites or not binding_of(self.signature.model).only_reads(function):
            # Copies, because users' code may write into its arguments.
            for name in arguments.keys() & accepted(function):
                if not isinstance(arguments[name], Dual):
                    arguments[name] = arguments[name].copy()
        sites = [(arguments[name], site) for name, site in self.sites.items()]
        arguments.update(self.signature.options)
        arguments["frame"] = at_sites(self.frame, sites) if sites else self.frame
        return function(**{name: arguments[name] for name in accepted(function)})

    def _guarded(self, method: str, variables: Mapping[str, Array]) -> Any:
        model = self.signature.model
        try:
            return self._invoke(getattr(model, method), variables)
        except AusgleichError:
            raise
        except Exception as error:
            name = self.signature.method if method == "predict" else f"{model.__name__}.{method}"
            raise ModelError(
                f"{name} raised {type(error).__name__}: {error}; it gets all "
                "rows at once, as arrays of shape (n,) and (n, axes)"
            ) from error

    def predict(self, variables: Mapping[str, Array]) -> Array:
        """Shape (rows, components), or (rows, conditions)."""
        count, width = len(next(iter((variables or self.constants).values()))), self.signature.width
        result = np.asarray(self._guarded("predict", variables))
        if self.signature.is_condition:
            width = max(1, result.shape[1]) if result.ndim == 2 else 1
        wanted = (count,) if width == 1 else (count, width)
        if result.shape not in (wanted, (count, width)) or result.dtype.kind not in "fiu":
            raise ModelError(
                f"{self.signature.method} returned {result.dtype} of shape "
                f"{result.shape} for {count} row(s); it must return numbers of shape {wanted}"
            )
        return result.reshape(count, width).astype(float, copy=False)

    def in_one_pass(self, variables: Mapping[str, Array]) -> Derivatives | None:
        """Where the model has such a way, and all its values and derivatives are finite."""
        arguments = {**self.constants, **variables}
        found = binding_of(self.signature.model).slopes(self.signature, arguments)
        return None if found is None else Derivatives(found[0], found[1], values=found[2])

    def differentiate(self, variables: Mapping[str, Array], predicted: Array) -> Derivatives:
        model = self.signature.model
        if (found := self.partly(variables, predicted, list(variables))) is not None:
            return found
        self._require_separate_rows(variables, predicted)
        if model.jacobian is not None:
            slopes = self.by_hand(variables, predicted.shape[1])
            return Derivatives(slopes, binding_of(model).is_linear(model))
        return Derivatives(self.by_differences(variables), exact=False)

    def partly(
        self, variables: Mapping[str, Array], predicted: Array, names: Sequence[str]
    ) -> Derivatives | None:
        """By the variables of these names alone; None unless they are found automatically."""
        if self.signature.model.jacobian is not None:
            return None
        found = self.automatic(variables, predicted, names)
        if found is not None and not found.separate:
            self._require_separate_rows(variables, predicted)
        return found

    def automatic(
        self, variables: Mapping[str, Array], predicted: Array, names: Sequence[str] = ()
    ) -> Derivatives | None:
        names = names or list(variables)
        duals = dict(zip(names, seeded([variables[name] for name in names]), strict=True))
        try:
            result = self._invoke(self.signature.model.predict, {**variables, **duals})
            value = result.value.reshape(predicted.shape)
        except Exception:
            return None
        # Code that asks what kind of array it has could compute something else with duals.
        if not np.array_equal(value, predicted) and not np.allclose(
            value, predicted, rtol=1e-12, atol=1e-8, equal_nan=True
        ):
            return None
        slopes = result.full_slopes().reshape(-1, *predicted.shape)
        separate = result.tape.entrywise and result.ndim == 1
        return Derivatives(slopes.transpose(1, 2, 0), result.tape.affine, separate=separate)

    def _tried(self, variables: Mapping[str, Array], predicted: Array) -> Array:
        """A step can leave the model's domain, which is no fault of the model."""
        try:
            return self.predict(variables)
        except InputError:
            return np.full(predicted.shape, np.nan)

    def _first_steps(self, name: str, values: Array) -> Array:
        if name in (field.name for field in self.signature.of_kind(POINT)):
            return np.full(values.shape, _FIRST_STEP)
        return differences.relative_step(values)

    def _shifted(
        self, variables: Mapping[str, Array], predicted: Array, name: str, column: int, step: Array
    ) -> Array:
        moved = variables[name].copy()
        moved.reshape(len(moved), -1)[:, column] += step
        return self._tried({**variables, name: moved}, predicted)

    def _confirmed(self, name: str, values: Array, shifted: list[_Shifted]) -> list[Array] | None:
        """A point field's last slopes, if they still hold, as in the last steps of a large fit."""
        place, slopes = self._last_slopes.get(name, (values, []))
        if not slopes or place.shape != values.shape or np.abs(values - place).max() > _NEARBY:
            return None
        steepness = np.abs(slopes).sum(axis=0)
        pairs = zip(shifted, slopes, strict=True)
        return (
            slopes if all(differences.still_holds(*p, steepness, _NEARBY) for p in pairs) else None
        )

    def by_differences(self, variables: Mapping[str, Array]) -> Array:
        """NaN where no step gives a slope that can be trusted."""
        points = {field.name for field in self.signature.of_kind(POINT)}
        wraps, predicted = self.signature.model.quantity == ANGLE, self.predict(variables)
        slopes = []
        for name, values in variables.items():
            table, is_point = values.reshape(len(values), -1), name in points
            shifted: list[_Shifted] = [
                partial(self._shifted, variables, predicted, name, column)
                for column in range(table.shape[1])
            ]
            with np.errstate(all="ignore"):
                if own := self._confirmed(name, values, shifted):
                    slopes += own
                    continue
                steps, sizes = self._first_steps(name, table).T, np.abs(table.T, order="C")
                if is_point:
                    # A coordinate near zero is rounded with the point's others.
                    sizes[:] = sizes.max(axis=0, initial=1.0)
                own = [
                    differences.derivative(f, predicted, *given, wraps=wraps, climbs=not is_point)
                    for f, *given in zip(shifted, sizes, steps, strict=True)
                ]
            slopes += own
            if is_point and len(values) >= _MANY_ROWS:
                self._last_slopes[name] = values.copy(), own
        return np.stack(slopes, axis=-1)

    def _require_separate_rows(self, variables: Mapping[str, Array], predicted: Array) -> None:
        """Each row's derivatives go to its own unknowns, so it must not depend on any other."""
        module = str(getattr(self.signature.model.predict, "__module__", ""))
        # A condition is differentiated many times in each iteration.
        cleared = self.signature.is_condition and bool(self._unknowns)
        if cleared or module.startswith("ausgleich.") or len(predicted) < 2:
            return
        thorough, random = not self._unknowns, self._random
        own = {field.name for field in self.signature.of_kind(MEASURED)}
        for name, values in variables.items():
            if name in own:
                self._unknowns[name] = np.arange(len(values)) % _SETS_OF_VALUES
            elif name not in self._unknowns or self.slots is None:
                marks = (self.slots or variables)[name].reshape(len(values), -1)[:, 0]
                self._unknowns[name] = np.unique(marks, return_inverse=True)[1]

        def nudged(name: str, values: Array) -> Array:
            codes = self._unknowns[name]
            amounts = random.uniform(0.01, 0.02, (codes.max() + 1, *values.shape[1:]))[codes]
            return np.asarray(values + amounts * self._first_steps(name, values))

        if thorough:
            # Starting values such as zero can hide a dependence.
            nearby = {name: nudged(name, values) for name, values in variables.items()}
            if np.isfinite(there := self._tried(nearby, predicted)).all():
                variables, predicted = nearby, there
        for name, values in variables.items():
            codes, moved = self._unknowns[name], nudged(name, values)

            def changes(rows: Array, name: str = name, moved: Array = moved) -> Array:
                mixed = np.where(rows, moved.T, variables[name].T).T
                return np.asarray(self._tried({**variables, name: mixed}, predicted) - predicted)

            for half in coupling.halves(int(codes.max()) + 1, random, thorough=thorough):
                with np.errstate(all="ignore"):
                    row = coupling.coupled_row(changes, half[codes], predicted)
                if row is not None:
                    raise ModelError(
                        f"{self.signature.method} mixes rows: its result for row "
                        f"{row + 1} changes with `{name}` of another row, as under cumsum, mean, "
                        "sort or a sum without axis=1; give each row a field for every unknown "
                        "that it depends on, or use Linear or Expression"
                    )

    def by_hand(self, variables: Mapping[str, Array], width: int) -> Array:
        given = self._guarded("jacobian", variables)
        count = len(next(iter(variables.values())))
        names = [field.name for field in self.signature.of_kind(POINT, PARAMETER, MEASURED)]
        try:
            if isinstance(given, np.ndarray) and not self.signature.is_condition:
                total = sum(values.size for values in variables.values()) // count
                return given.reshape(count, width, total).astype(float)
            parts = given if isinstance(given, Mapping) else dict(zip(names, given, strict=True))
            slopes = [_shaped(parts[name], width, values) for name, values in variables.items()]
            model = self.signature.model
            return slopes[0] if binding_of(model).is_linear(model) else np.concatenate(slopes, -1)
        except (KeyError, TypeError, ValueError) as error:
            raise ModelError(
                f"{self.signature.model.__name__}.jacobian must return one array for each of "
                f"{', '.join(names)}, shaped like that argument (with an axis for the components "
                f"after the first, if there are several): {error}"
            ) from error


def _shaped(part: Any, width: int, values: Array) -> Array:
    shape = (len(values), *((width,) if width > 1 else ()), *values.shape[1:])
    part = np.asarray(part, dtype=float)
    part = part if part.shape == shape else np.broadcast_to(part, shape)
    return np.asarray(part.reshape(len(values), width, -1))
