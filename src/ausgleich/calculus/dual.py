"""Forward-mode automatic differentiation of ordinary numpy code.

A `Dual` stands in for an array. Whatever it cannot follow raises `TypeError`, so a derivative
is never lost silently; callers then fall back on finite differences.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..arrays import Array, Numbers

_Rule = Callable[..., Any]


def _power_base(base: Array, exponent: Array, _: Array) -> Any:
    return np.where(exponent == 0, 0.0, exponent * base ** (exponent - 1.0))


def _power_exponent(base: Array, _: Array, result: Array) -> Any:
    return result * np.log(np.where(base == 0, 1.0, base))


# For each input, the partial derivative as a function of the inputs and the result.
_AFFINE: dict[Any, tuple[_Rule, ...]] = {
    np.add: (lambda *_: 1.0, lambda *_: 1.0),
    np.subtract: (lambda *_: 1.0, lambda *_: -1.0),
    np.negative: (lambda *_: -1.0,),
    np.positive: (lambda *_: 1.0,),
    np.radians: (lambda *_: np.pi / 180,),
    np.deg2rad: (lambda *_: np.pi / 180,),
    np.degrees: (lambda *_: 180 / np.pi,),
    np.rad2deg: (lambda *_: 180 / np.pi,),
}
PARTIALS: dict[Any, tuple[_Rule, ...]] = _AFFINE | {
    np.multiply: (lambda _, b, __: b, lambda a, *_: a),
    np.divide: (lambda _, b, __: 1 / b, lambda _, b, r: -r / b),
    np.power: (_power_base, _power_exponent),
    np.remainder: (lambda *_: 1.0, lambda a, b, _: -np.floor(a / b)),
    np.fmod: (lambda *_: 1.0, lambda a, b, _: -np.trunc(a / b)),
    np.hypot: (lambda a, _, r: a / r, lambda _, b, r: b / r),
    np.arctan2: (lambda a, b, _: b / (a * a + b * b), lambda a, b, _: -a / (a * a + b * b)),
    np.absolute: (lambda a, _: np.copysign(1.0, a),),
    np.fabs: (lambda a, _: np.copysign(1.0, a),),
    np.square: (lambda a, _: 2 * a,),
    np.sqrt: (lambda _, r: 0.5 / r,),
    np.cbrt: (lambda _, r: 1 / (3 * r * r),),
    np.exp: (lambda _, r: r,),
    np.expm1: (lambda _, r: r + 1,),
    np.log: (lambda a, _: 1 / a,),
    np.log1p: (lambda a, _: 1 / (1 + a),),
    np.log2: (lambda a, _: 1 / (a * np.log(2)),),
    np.log10: (lambda a, _: 1 / (a * np.log(10)),),
    np.sin: (lambda a, _: np.cos(a),),
    np.cos: (lambda a, _: -np.sin(a),),
    np.tan: (lambda _, r: 1 + r * r,),
    np.arcsin: (lambda a, _: 1 / np.sqrt((1 - a) * (1 + a)),),
    np.arccos: (lambda a, _: -1 / np.sqrt((1 - a) * (1 + a)),),
    np.arctan: (lambda a, _: 1 / (1 + a * a),),
    np.sinh: (lambda a, _: np.cosh(a),),
    np.cosh: (lambda a, _: np.sinh(a),),
    np.tanh: (lambda a, _: 1 / np.cosh(a) ** 2,),
    np.arcsinh: (lambda a, _: 1 / np.hypot(a, 1),),
    np.arccosh: (lambda a, _: 1 / np.sqrt((a - 1) * (a + 1)),),
    np.arctanh: (lambda a, _: 1 / ((1 - a) * (1 + a)),),
}
_CHOICES: dict[Any, _Rule] = {np.maximum: np.greater_equal, np.minimum: np.less_equal}
_STEPS = {
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal),
    *(np.floor, np.ceil, np.rint, np.trunc, np.sign, np.floor_divide, np.isnan, np.isfinite),
}


def is_affine(ufunc: Any, carried: Sequence[bool]) -> bool:
    """Whether a step is affine in those of its inputs that carry derivatives."""
    scaled = (ufunc is np.multiply and not all(carried)) or (ufunc is np.divide and not carried[1])
    return scaled or ufunc in _AFFINE


class Tape:
    """Shared by the duals of one evaluation; notes whether every step so far was affine."""

    def __init__(self, seeds: int) -> None:
        self.seeds = seeds
        self.affine = True
        self.entrywise = True
        """Whether no step so far could have carried anything from one entry to another."""


def plain(item: Numbers) -> Numbers:
    """The value without its derivatives."""
    return item.value if isinstance(item, Dual) else item


class Dual(NDArrayOperatorsMixin):
    """An array with its derivatives: `slopes` broadcasts to (seeds, *value.shape).

    `still` marks the entries that stay as they are nearby, such as maximum(x, 0) below zero. Any
    function of those has a slope of zero, however steep it is. That does not hold for an entry
    that merely has no slope here: the root of x² has no derivative at zero.
    """

    def __init__(
        self, value: Numbers, slopes: Array, tape: Tape, still: Array | None = None
    ) -> None:
        self.value = np.asarray(value)
        self.slopes = slopes
        self.tape = tape
        self.still = (
            None if still is None or not still.any() else np.broadcast_to(still, self.shape)
        )

    def _still(self, change: Callable[[Array], Any]) -> Array | None:
        return None if self.still is None else np.asarray(change(self.still))

    def full_still(self) -> Array:
        return np.broadcast_to(False, self.shape) if self.still is None else self.still

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.value.shape)

    @property
    def ndim(self) -> int:
        return int(self.value.ndim)

    def full_slopes(self) -> Array:
        slopes, shape = self.aligned(self.ndim), (self.tape.seeds, *self.shape)
        return slopes if slopes.shape == shape else np.broadcast_to(slopes, shape)

    def aligned(self, ndim: int) -> Array:
        if not (missing := ndim + 1 - self.slopes.ndim):
            return self.slopes
        return self.slopes.reshape(len(self.slopes), *(1,) * missing, *self.slopes.shape[1:])

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator["Dual"]:
        return (self[index] for index in range(len(self)))

    def __bool__(self) -> bool:
        raise TypeError("a dual has no truth value")

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("converting a dual would lose its derivatives")

    def __getitem__(self, key: Any) -> "Dual":
        self.tape.entrywise = False
        parts = key if isinstance(key, tuple) else (key,)
        last = self.full_slopes().transpose(*range(1, self.ndim + 1), 0)
        slopes = last[*parts, :] if any(part is Ellipsis for part in parts) else last[parts]
        slopes = slopes.transpose(-1, *range(slopes.ndim - 1))
        # What is the same in all rows stays one row, and so does what is computed from it.
        if slopes.ndim > 1 and not slopes.strides[1]:
            slopes = slopes[:, :1]
        return Dual(
            self.value[key],
            slopes,
            self.tape,
            self._still(lambda still: still[key]),
        )

    @property
    def T(self) -> "Dual":
        self.tape.entrywise = False
        order = (0, *range(self.ndim, 0, -1))
        return Dual(
            self.value.T, self.full_slopes().transpose(order), self.tape, self._still(np.transpose)
        )

    def sum(self, axis: int | None = None, keepdims: bool = False) -> "Dual":
        self.tape.entrywise = False
        axes = tuple(range(self.ndim)) if axis is None else (axis % self.ndim,)
        slopes = self.full_slopes().sum(tuple(each + 1 for each in axes), keepdims=keepdims)
        still = self._still(lambda still: still.all(axes, keepdims=keepdims))
        return Dual(self.value.sum(axes, keepdims=keepdims), slopes, self.tape, still)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        target = options.pop("out", (None,))[0]
        # Writing into an array also changes its other names and views, which a dual cannot do.
        # On a single number `*=` only rebinds the name.
        rebinds = target is None or (isinstance(target, Dual) and not target.ndim)
        if method != "__call__" or options or not rebinds:
            return NotImplemented
        values = [np.asarray(plain(item)) for item in inputs]
        carried = [isinstance(item, Dual) for item in inputs]
        self.tape.affine &= is_affine(ufunc, carried)
        if ufunc in _STEPS:
            self.tape.entrywise = False
            return ufunc(*values)
        if ufunc in _CHOICES:
            chosen = _where(_CHOICES[ufunc](*values), *inputs)
            return Dual(ufunc(*values), chosen.slopes, self.tape, chosen.still)
        if ufunc not in PARTIALS:
            return NotImplemented
        result = ufunc(*values)
        terms = [
            _chained(item, partial(*values, result), result.ndim)
            for item, partial in zip(inputs, PARTIALS[ufunc], strict=True)
            if isinstance(item, Dual)
        ]
        if ufunc is np.divide and carried[1] and np.any(huge := np.abs(values[1]) > 1e290):
            # The slope of a divisor overflows before its value does, as in a steep sigmoid.
            terms[-1] = np.where(huge & np.isfinite(values[1]), 0.0, terms[-1])
        slopes, still = sum(terms[1:], terms[0]), _stillness(ufunc, inputs, values, result)
        if still is not None and still.any():
            slopes = np.where(still, 0.0, slopes)
        return Dual(result, slopes, self.tape, still)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function not in _FUNCTIONS:
            return NotImplemented
        self.tape.entrywise = False
        return _FUNCTIONS[function](*arguments, **options)


def _chained(item: Dual, partial: Any, ndim: int) -> Array:
    """The chain rule, in which what does not move stays so even where the function is vertical."""
    slopes = item.aligned(ndim)
    if isinstance(partial, float) and math.isfinite(partial):
        return slopes if partial == 1 else slopes * partial
    if (finite := np.isfinite(partial)).all():
        return np.asarray(slopes * partial)
    apart = (slopes == 0) & (slopes.any(axis=0) | item.full_still())
    return np.where(apart & ~finite, 0.0, slopes * partial)


def _stillness(ufunc: Any, inputs: Sequence[Any], values: list[Array], result: Any) -> Array | None:
    """The entries of a result that stay as they are nearby; None if there are none."""
    marks = [item.still if isinstance(item, Dual) else np.True_ for item in inputs]
    known = [mark for mark in marks if mark is not None]
    found = [reduce(np.logical_and, known)] if len(known) == len(marks) else []
    absorbing = {np.multiply: 2, np.divide: 1, np.power: 1}.get(ufunc, 0)
    for mark, value in zip(marks[:absorbing], values, strict=False):
        if mark is not None and not value.all():
            found.append(mark & (value == 0) & (result == 0))
    if ufunc is np.exp:
        found.append(np.isfinite(values[0]) & (np.isinf(result) | (result == 0)))
    return np.asarray(reduce(np.logical_or, found)) if found else None


def _lifted(items: Sequence[Any]) -> list[Dual]:
    tape = next(item.tape for item in items if isinstance(item, Dual))
    return [
        item if isinstance(item, Dual) else Dual(item, np.zeros(tape.seeds), tape, np.array(True))
        for item in items
    ]


def _where(condition: Array, chosen: Numbers, other: Numbers) -> Dual:
    first, second = _lifted([chosen, other])
    value = np.where(condition, first.value, second.value)
    slopes = np.where(condition, first.aligned(value.ndim), second.aligned(value.ndim))
    return Dual(
        value, slopes, first.tape, np.where(condition, first.full_still(), second.full_still())
    )


def _concatenate(items: Sequence[Any], axis: int = 0) -> Dual:
    duals = _lifted(items)
    slopes = np.concatenate([item.full_slopes() for item in duals], axis % duals[0].ndim + 1)
    still = np.concatenate([item.full_still() for item in duals], axis)
    return Dual(np.concatenate([item.value for item in duals], axis), slopes, duals[0].tape, still)


def _stack(items: Sequence[Any], axis: int = 0) -> Dual:
    duals = _lifted(items)
    leading = (slice(None),) * (axis % (duals[0].ndim + 1))
    return _concatenate([item[*leading, None] for item in duals], axis)


def _norm(item: Dual, *, axis: int | None = None, keepdims: bool = False) -> Numbers:
    return np.sqrt((item * item).sum(axis, keepdims))


def _einsum(subscripts: str, left: Numbers, right: Numbers) -> Numbers:
    inputs, _, output = subscripts.replace(" ", "").partition("->")
    first, second = inputs.split(",")
    if first != second or len(set(first)) != 2 or output != first[0]:
        raise TypeError("only row-wise dot products are followed")
    return (left * right).sum(axis=1)


_FUNCTIONS: dict[Any, _Rule] = {
    np.where: _where,
    np.concatenate: _concatenate,
    np.stack: _stack,
    np.column_stack: lambda items: _concatenate(
        [item[:, None] if item.ndim == 1 else item for item in _lifted(items)], 1
    ),
    np.sum: lambda item, axis=None, *, keepdims=False: item.sum(axis, keepdims),
    np.linalg.norm: _norm,
    np.einsum: _einsum,
    np.clip: lambda item, low, high: np.minimum(np.maximum(item, low), high),
    np.transpose: lambda item: item.T,
    np.zeros_like: lambda item: np.zeros(item.shape),
    np.ones_like: lambda item: np.ones(item.shape),
    np.shape: lambda item: item.shape,
    np.ndim: lambda item: item.ndim,
}


def seeded(arguments: Sequence[Array]) -> list[Dual]:
    """Duals for arrays of shape (n,) or (n, k), with one seed for each column of each."""
    widths = [argument.shape[1] if argument.ndim == 2 else 1 for argument in arguments]
    tape = Tape(sum(widths))
    units = np.eye(tape.seeds)
    seeds = [units[:, start:stop] for start, stop in pairwise(accumulate(widths, initial=0))]
    return [
        Dual(argument, seed[:, None, :] if argument.ndim == 2 else seed, tape)
        for argument, seed in zip(arguments, seeds, strict=True)
    ]
