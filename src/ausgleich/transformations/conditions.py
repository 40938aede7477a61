"""What a common point says of a transformation.

Both systems are reduced to their centroids, and in space the unknowns are a small turn on top of
the starting rotation. So neither a far origin nor a right angle troubles the fit.
"""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, Numbers
from ..model import Condition, constant, label, measured, parameter
from ..units import ANGLE, LENGTH

Matrix = Sequence[Sequence[Numbers]]


def _misfit(
    matrix: Matrix,
    shifts: Sequence[Numbers],
    source: Sequence[Numbers],
    target: Sequence[Numbers],
    centres: Array,
) -> tuple[Numbers, ...]:
    width = len(source)
    reduced = [value - centres[:, axis] for axis, value in enumerate(source)]
    return tuple(
        sum((entry * value for entry, value in zip(matrix[axis], reduced, strict=True)), shift)
        - (target[axis] - centres[:, width + axis])
        for axis, shift in enumerate(shifts)
    )


def plane_matrix(rotation: Numbers, scale: Numbers) -> Matrix:
    along, across = scale * np.cos(rotation), scale * np.sin(rotation)
    return [[along, -across], [across, along]]


def space_matrix(turn: Sequence[Numbers], scale: Numbers, start: Matrix) -> Matrix:
    """Cayley's form, which is a rotation for a `turn` of any size."""
    x, y, z = (part / 2 for part in turn)
    factor = scale / (1 + x * x + y * y + z * z)
    small = [
        [1 + x * x - y * y - z * z, 2 * (x * y - z), 2 * (x * z + y)],
        [2 * (x * y + z), 1 - x * x + y * y - z * z, 2 * (y * z - x)],
        [2 * (x * z - y), 2 * (y * z + x), 1 - x * x - y * y + z * z],
    ]
    return [
        [factor * (a * start[0][k] + b * start[1][k] + c * start[2][k]) for k in range(3)]
        for a, b, c in small
    ]


@attrs.frozen(kw_only=True)
class _CommonPoint(Condition):
    """`centres` has the source's centroid and then the target's."""

    id: str = label()
    centres: float = constant(quantity=LENGTH)


@attrs.frozen(kw_only=True)
class HeightShift(_CommonPoint):
    known_as = "common_point"
    z: float = measured(quantity=LENGTH)
    Z: float = measured(quantity=LENGTH)
    shift_z: str = parameter(quantity=LENGTH)

    @staticmethod
    def condition(z: Numbers, Z: Numbers, shift_z: Numbers, centres: Array) -> Numbers:
        return _misfit([[1.0]], [shift_z], [z], [Z], centres)[0]


@attrs.frozen(kw_only=True)
class _InPlane(_CommonPoint):
    x: float = measured(quantity=LENGTH)
    y: float = measured(quantity=LENGTH)
    X: float = measured(quantity=LENGTH)
    Y: float = measured(quantity=LENGTH)
    shift_x: str = parameter(quantity=LENGTH)
    shift_y: str = parameter(quantity=LENGTH)


@attrs.frozen(kw_only=True)
class _InSpace(_CommonPoint):
    x: float = measured(quantity=LENGTH)
    y: float = measured(quantity=LENGTH)
    z: float = measured(quantity=LENGTH)
    X: float = measured(quantity=LENGTH)
    Y: float = measured(quantity=LENGTH)
    Z: float = measured(quantity=LENGTH)
    shift_x: str = parameter(quantity=LENGTH)
    shift_y: str = parameter(quantity=LENGTH)
    shift_z: str = parameter(quantity=LENGTH)


def matrix_of(unknowns: Mapping[str, Numbers], start: Matrix) -> Matrix:
    """The linear part of any kind, told by the names of its unknowns."""
    if "turn_x" in unknowns:
        return space_matrix([unknowns[f"turn_{axis}"] for axis in "xyz"], unknowns["scale"], start)
    if "rotation" in unknowns:
        return plane_matrix(unknowns["rotation"], unknowns["scale"])
    if "s11" not in unknowns:
        return [[1.0]]
    axes = "123" if "s33" in unknowns else "12"
    return [[unknowns[f"s{row}{column}"] for column in axes] for row in axes]


def _condition(*unknowns: str, axes: str) -> Any:
    """The one condition of all kinds, as a static method that names the fields that it takes."""

    def condition(**fields: Numbers) -> tuple[Numbers, ...]:
        start = np.moveaxis(fields["start"], 0, -1) if "start" in fields else []
        shifts = [fields[f"shift_{axis}"] for axis in axes]
        source, target = ([fields[axis] for axis in own] for own in (axes, axes.upper()))
        return _misfit(matrix_of(fields, list(start)), shifts, source, target, fields["centres"])

    names = [*axes, *axes.upper(), *(f"shift_{axis}" for axis in axes), "centres", *unknowns]
    arguments = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
    vars(condition)["__signature__"] = inspect.Signature(arguments)
    return staticmethod(condition)


@attrs.frozen(kw_only=True)
class PlaneHelmert(_InPlane):
    known_as = "common_point"
    rotation: str = parameter(quantity=ANGLE)
    scale: str = parameter()
    condition = _condition("rotation", "scale", axes="xy")


@attrs.frozen(kw_only=True)
class SpaceHelmert(_InSpace):
    known_as = "common_point"
    turn_x: str = parameter(quantity=ANGLE)
    turn_y: str = parameter(quantity=ANGLE)
    turn_z: str = parameter(quantity=ANGLE)
    scale: str = parameter()
    start: float = constant()
    condition = _condition("turn_x", "turn_y", "turn_z", "scale", "start", axes="xyz")


@attrs.frozen(kw_only=True)
class PlaneAffine(_InPlane):
    known_as = "common_point"
    s11: str = parameter()
    s12: str = parameter()
    s21: str = parameter()
    s22: str = parameter()
    condition = _condition("s11", "s12", "s21", "s22", axes="xy")


@attrs.frozen(kw_only=True)
class SpaceAffine(_InSpace):
    known_as = "common_point"
    s11: str = parameter()
    s12: str = parameter()
    s13: str = parameter()
    s21: str = parameter()
    s22: str = parameter()
    s23: str = parameter()
    s31: str = parameter()
    s32: str = parameter()
    s33: str = parameter()
    condition = _condition(*(f"s{row}{column}" for row in "123" for column in "123"), axes="xyz")
