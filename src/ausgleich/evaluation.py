"""Calling a model on a batch of rows: its predictions and their derivatives."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from .arrays import Array, Numbers
from .calculus import differences
from .calculus.dual import Dual, seeded
from .errors import AusgleichError, ModelError
from .frames import Frame
from .model import PARAMETER, POINT, Signature, accepted
from .units import ANGLE

_FIRST_STEP = 16.0  # m


@attrs.frozen(eq=False)
class Derivatives:
    slopes: Array
    """Shape (rows, components, variables); the variables follow the order of the fields."""
    affine: bool = False
    exact: bool = True


@attrs.frozen(eq=False)
class Call:
    """A model with the constants of a batch, waiting for the values of its unknowns."""

    signature: Signature
    frame: Frame
    constants: Mapping[str, Array]
    sites: Mapping[str, Array]

    def _invoke(self, function: Callable[..., Any], variables: Mapping[str, Numbers]) -> Any:
        # Copies, because users' code may write into its arguments.
        arguments: dict[str, Any] = {
            name: value if isinstance(value, Dual) else value.copy()
            for name, value in {**self.constants, **variables}.items()
        }
        sites = [(arguments[name], site) for name, site in self.sites.items()]
        arguments |= dict(self.signature.options)
        arguments["frame"] = self.frame._at(sites) if sites else self.frame
        with np.errstate(all="ignore"):
            return function(**{name: arguments[name] for name in accepted(function)})

    def _guarded(self, method: str, variables: Mapping[str, Array]) -> Any:
        model = self.signature.model
        try:
            return self._invoke(getattr(model, method), variables)
        except AusgleichError:
            raise
        except Exception as error:
            raise ModelError(
                f"{model.__name__}.{method} raised {type(error).__name__}: {error}; it gets all "
                "rows at once, as arrays of shape (n,) and (n, axes)"
            ) from error

    def predict(self, variables: Mapping[str, Array]) -> Array:
        """Shape (rows, components)."""
        count, width = len(next(iter(variables.values()))), self.signature.width
        result = np.asarray(self._guarded("predict", variables))
        wanted = (count,) if width == 1 else (count, width)
        if result.shape not in (wanted, (count, width)) or result.dtype.kind not in "fiu":
            raise ModelError(
                f"{self.signature.model.__name__}.predict returned {result.dtype} of shape "
                f"{result.shape} for {count} row(s); it must return numbers of shape {wanted}"
            )
        return result.reshape(count, width).astype(float, copy=False)

    def differentiate(self, variables: Mapping[str, Array], predicted: Array) -> Derivatives:
        model = self.signature.model
        if model.jacobian is not None:
            return Derivatives(self.by_hand(variables), model._linear)
        return self.automatic(variables, predicted) or Derivatives(
            self.by_differences(variables), exact=False
        )

    def automatic(self, variables: Mapping[str, Array], predicted: Array) -> Derivatives | None:
        duals = dict(zip(variables, seeded(list(variables.values())), strict=True))
        try:
            result = self._invoke(self.signature.model.predict, duals)
            value = result.value.reshape(predicted.shape)
        except Exception:
            return None
        # Code that asks what kind of array it has could compute something else with duals.
        if not np.array_equal(value, predicted) and not np.allclose(
            value, predicted, rtol=1e-12, atol=1e-8, equal_nan=True
        ):
            return None
        slopes = result.full_slopes().reshape(-1, *predicted.shape)
        return Derivatives(np.moveaxis(slopes, 0, -1), result.tape.affine)

    def by_differences(self, variables: Mapping[str, Array]) -> Array:
        points = {field.name for field in self.signature.of_kind(POINT)}
        wraps = self.signature.model.quantity == ANGLE
        slopes = []
        for name, values in variables.items():
            table = values.reshape(len(values), -1)
            for column in range(table.shape[1]):

                def shifted(step: Array, name: str = name, column: int = column) -> Array:
                    moved = variables[name].copy()
                    moved.reshape(len(moved), -1)[:, column] += step
                    return self.predict({**variables, name: moved})

                first_step = (
                    np.full(len(table), _FIRST_STEP)
                    if name in points
                    else differences.relative_step(table[:, column])
                )
                with np.errstate(all="ignore"):
                    slopes.append(differences.derivative(shifted, first_step, wraps=wraps))
        return np.stack(slopes, axis=-1)

    def by_hand(self, variables: Mapping[str, Array]) -> Array:
        given = self._guarded("jacobian", variables)
        count, width = len(next(iter(variables.values()))), self.signature.width
        names = [field.name for field in self.signature.of_kind(POINT, PARAMETER)]
        try:
            if isinstance(given, np.ndarray):
                total = sum(values.size for values in variables.values()) // count
                return given.reshape(count, width, total).astype(float)
            parts = given if isinstance(given, Mapping) else dict(zip(names, given, strict=True))
            return np.concatenate(
                [_shaped(parts[name], width, values) for name, values in variables.items()], -1
            )
        except (KeyError, TypeError, ValueError) as error:
            raise ModelError(
                f"{self.signature.model.__name__}.jacobian must return one array for each of "
                f"{', '.join(names)}, shaped like that argument (with an axis for the components "
                f"after the first, if there are several): {error}"
            ) from error


def _shaped(part: Any, width: int, values: Array) -> Array:
    shape = (len(values), *((width,) if width > 1 else ()), *values.shape[1:])
    return np.broadcast_to(np.asarray(part, dtype=float), shape).reshape(len(values), width, -1)
