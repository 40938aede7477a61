"""Whether a plan depends on parameters for which nobody gave a value."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...arrays import Array
from ...errors import InputError, ModelError, listed
from ...estimation.system import EquationSystem
from ...problem.network import Network
from ...propagation.derived import Derivation
from ...statistics.precision import Precision
from ...view.figures import Doubt

_MOST_TRIED = 50


def _felt(
    figures: Callable[[Array], Array], state: Array, slots: Sequence[int], tolerance: float
) -> list[int]:
    """The slots on which the figures depend."""
    # All move at once, since a factor of zero hides the others.
    moved = state.copy()
    moved[list(slots)] += np.random.default_rng(0).uniform(0.3, 0.7, len(slots))

    def differ(other: Array) -> bool:
        try:
            with np.errstate(all="ignore"):
                there, here = figures(other), figures(moved)
        except (InputError, ModelError):
            return True
        return not np.allclose(there, here, rtol=tolerance, atol=0, equal_nan=True)

    if not slots or not differ(state):
        return []
    each = np.arange(len(state))
    own = [slot for slot in slots[:_MOST_TRIED] if differ(np.where(each == slot, state, moved))]
    return own or list(slots)


def _doubt(network: Network, state: Array, slots: Sequence[int], what: str) -> Doubt:
    values = listed([f"{network.name(slot)} = {state[slot]:g}" for slot in slots])
    return Doubt(
        "nonlinear",
        f"the plan takes {values} for want of a value, and {what} on that. Give the expected "
        "value under `parameters`.",
    )


def assumed_in_rows(system: EquationSystem, state: Array, slots: Sequence[int]) -> Iterator[Doubt]:
    def figures(at: Array) -> Array:
        predicted = np.where(table.conditional(), table.value, system.predict(at))
        design = system.design(at)
        # Sums by row and by column do not depend on which zeros are stored.
        sums = [np.asarray(abs(design).sum(axis=axis)).ravel() for axis in (0, 1)]
        return np.concatenate([*sums, table.with_values(predicted).sigma])

    table = system.network.table
    if felt := _felt(figures, state, slots, 1e-6):
        yield _doubt(system.network, state, felt, "its sigmas depend")


def assumed_in_derived(
    derivation: Derivation, precision: Precision, slots: Sequence[int]
) -> Iterator[Doubt]:
    state = precision.state
    if felt := _felt(lambda at: derivation.linearise(at)[1], state, slots, 1e-9):
        yield _doubt(precision.network, state, felt, "the sigmas of derived values depend")
