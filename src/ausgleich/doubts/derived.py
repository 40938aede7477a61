"""Derived values whose stated sigma does not mean what it seems to."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array, Sparse, sigmas_of
from ..errors import listed
from ..frames.plane import is_curved
from ..propagation.derived import Derivation
from ..propagation.sampling import with_unit_vectors
from ..statistics.precision import Precision
from ..view.figures import Doubt
from ..view.records import SimulatedValue

_DRAWS_TO_SCREEN, _DRAWS = 16, 2000
_RIVALS = 0.5
_MOST_LOST = 0.01
"""A larger share of draws, all lost on one side, visibly moves the end of an interval."""


def set_by_datum(precision: Precision, functions: Sparse) -> Array:
    """Which of these functions change under a motion that the observations leave free."""
    null, frame = precision.gauge.null, precision.network.frame
    if not null.size:
        return np.zeros(functions.shape[0], dtype=bool)
    # On a curved Earth the motions are only nearly free, and change every length a little.
    tolerance = 2e-3 if is_curved(frame) else 1e-5
    uncancelled = abs(functions) @ np.linalg.norm(null, axis=1)
    return np.asarray(np.linalg.norm(functions @ null, axis=1) > tolerance * uncancelled)


def datum_doubts(derivation: Derivation, loose: Array) -> Iterator[Doubt]:
    if names := [name for name, free in zip(derivation.names, loose, strict=True) if free]:
        yield Doubt(
            "datum",
            f"the observations do not determine {listed(names)}: value and sigma follow from the "
            "free datum and the rough values that were given. Fix control or observe it, or "
            "derive a difference that no shift, turn or free scale changes.",
        )


def _remainders(
    derivation: Derivation,
    precision: Precision,
    values: Array,
    matrix: Array,
    errors: Array,
    slots: Array,
    vectors: Sequence[Array] = (),
) -> Array:
    """The root mean square of what the first order leaves out, for these errors of `slots`.

    Those begin with the derivation's own.
    """
    state, used = precision.state, len(derivation.slots)
    table = state[slots] + np.vstack([0 * errors[:1], errors, -errors])
    inputs = with_unit_vectors(table, slots, vectors)[:, :used]
    drawn = np.array(derivation.evaluate(inputs, state))[:, 1:]
    left = drawn - values[:, None] - matrix @ (table[1:] - table[0]).T[:used]
    undefined = ~np.isfinite(left)
    squares = np.where(undefined, 0.0, np.clip(left, -1e150, 1e150)) ** 2
    return np.where(undefined.mean(axis=1) > 0.02, np.inf, np.sqrt(squares.mean(axis=1)))


def nonlinear_doubts(
    derivation: Derivation,
    precision: Precision,
    linear: tuple[Array, Array, Array],
    skipped: Array,
    vectors: Sequence[Array],
) -> Iterator[Doubt]:
    """`linear` holds the values, their derivatives by the derivation's slots, and their sigmas.

    `vectors` are the slots of unit vectors.
    """
    values, matrix, sigmas = linear
    slots, random = derivation.slots, np.random.default_rng(0)
    if not len(slots):
        return
    coordinates = sigmas_of(np.einsum("pii->pi", precision.point_blocks)).ravel()
    own = np.nan_to_num(np.append(coordinates, precision.parameter_sigmas())[slots])
    floor = 1e-12 * (np.abs(values) + np.abs(matrix) @ np.abs(precision.state[slots]))
    if len(precision.system.noise.exact):
        # Draws follow a constraint only along its tangent, so they stray where the value cannot.
        floor = floor + 0.01 * np.linalg.norm(matrix * own, axis=1)
    limits = np.where(skipped, np.inf, _RIVALS * sigmas + floor)
    # Independent errors need no solve, and nearly always show that there is nothing to find.
    errors = 3 * own * random.standard_normal((_DRAWS_TO_SCREEN, len(slots)))
    if np.all(_remainders(derivation, precision, values, matrix, errors, slots) <= limits):
        return
    slots = np.array(list(dict.fromkeys(np.concatenate([slots, *vectors]).tolist())))
    variances, axes = np.linalg.eigh(precision.covariance(precision.selector(slots)))
    errors = random.standard_normal((_DRAWS, len(slots))) @ (axes * sigmas_of(variances)).T
    left = _remainders(derivation, precision, values, matrix, errors, slots, vectors)
    for row in np.flatnonzero(left > limits).tolist():
        found = f"its higher terms amount to {left[row]:.3g}"
        found += " (in metres and radians). Set `monte_carlo: 100000` and use its figures"
        if np.isinf(left[row]):
            found = (
                "within the inputs' sigmas it is often undefined. Write it in a form that holds on "
                "all sides, or set `monte_carlo: 100000`, which says whether its figures serve"
            )
        yield Doubt(
            "nonlinear",
            f"derived value {derivation.names[row]} has the first-order sigma {sigmas[row]:.3g}, "
            f"but {found}.",
        )


def lost_draw_doubts(
    names: Sequence[str], simulated: Sequence[SimulatedValue | None], samples: int
) -> Iterator[Doubt]:
    for name, drawn in zip(names, simulated, strict=True):
        if drawn is not None and (share := 1 - drawn.samples / samples) > _MOST_LOST:
            yield Doubt(
                "nonlinear",
                f"derived value {name} is undefined for {100 * share:.0f} % of the draws, so "
                "neither its first-order sigma nor the figures of the other draws describe it. "
                "Write it in a form that holds on all sides, or derive what stands under its root, "
                "logarithm or arc function.",
            )
