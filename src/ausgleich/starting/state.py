"""A complete starting state: coordinates first, then the parameters that follow from them."""

import numpy as np

from ..arrays import Array, group_medians, wrap
from ..frames import Plane
from ..frames.plane import needs_level
from ..problem.network import Network
from ..problem.table import ObservationTable
from ..units import ANGLE
from .bounds import Bounds
from .bundles import Bundles
from .coordinates import find_coordinates
from .guesses import Guesses


def _orient(network: Network, table: ObservationTable, state: Array, open_: Array) -> None:
    """Start each angle that merely shifts other angles at the median that its rows ask for."""
    for term, call in zip(network.terms, network.calls(state, table), strict=True):
        for field in term.signature.of_kind("parameter"):
            slots = term.slots[field.name]
            if (field.quantity, term.signature.model.quantity) != (ANGLE, ANGLE) or slots.ndim > 1:
                continue
            variables = {name: state[places] for name, places in term.slots.items()}
            predicted = call.predict(variables)[:, 0]
            variables[field.name] = variables[field.name] + 0.5
            observed = 0.0 if term.signature.is_condition else table.value[term.rows[:, 0]]
            with np.errstate(invalid="ignore"):
                slope = wrap(call.predict(variables)[:, 0] - predicted) / 0.5
                wanted = (observed - predicted) * np.sign(slope)
            used = open_[slots] & np.isfinite(wanted) & (np.abs(np.abs(slope) - 1) < 1e-6)
            used &= table.active[term.rows[:, 0]]
            slots, wanted = slots[used], wanted[used]
            sine, cosine = (np.bincount(slots, f(wanted), len(state)) for f in (np.sin, np.cos))
            mean = np.arctan2(sine, cosine)
            median = mean + group_medians(slots, wrap(wanted - mean[slots]), len(state))
            state[slots] = (state[slots] + median[slots]) % (2 * np.pi)
            open_[slots] = False


def _with_bundles(
    network: Network, table: ObservationTable, bundles: Bundles, known: Array, guesses: Guesses
) -> Array:
    """Unlevelled stations hang on the control, or else on what the other rows place."""
    given, known = network.coordinates(network.given), bundles.placed(known)
    if (rest := table.excluding(bundles.rows(), "unlevelled")).active.any():
        known = find_coordinates(network, rest, known, given, guesses)
    return bundles.placed(known, given)


def _raise_to_mean_height(network: Network, places: Array) -> None:
    """Heights that hang on nothing keep the mean that they start at, and are reduced from it."""
    frame = network.frame
    if not (isinstance(frame, Plane) and frame.mean_height and needs_level(frame)):
        return
    if (observed := network.sites.observed[:, 2]).any() and not network.located[:, 2].any():
        places[observed, 2] += frame.mean_height - places[observed, 2].mean()


def _place_points(
    network: Network, table: ObservationTable, state: Array, guesses: Guesses, distrust: bool
) -> None:
    given = network.coordinates(network.given)
    known = given.copy()
    if distrust:
        held = network.coordinates(network.fixed)
        if network.frame.geocentric:
            held = np.repeat(held.any(axis=1, keepdims=True), 3, axis=1)
        touched = network.coordinates(network.touched(table.active))
        if network.frame.geocentric:
            touched = np.repeat(touched.all(axis=1, keepdims=True), 3, axis=1)
        known[touched & ~held] = np.nan
    if bundles := Bundles(network, table):
        known = _with_bundles(network, table, bundles, known, guesses)
    network.coordinates(state)[:] = find_coordinates(network, table, known, given, guesses)
    _raise_to_mean_height(network, network.coordinates(state))
    bundles.turn(state)


def starting_state(
    network: Network, table: ObservationTable, guesses: Guesses, *, distrust: bool = False
) -> Array:
    """With `distrust`, the given starting coordinates are only hints."""
    state = network.given.copy()
    if network.ids:
        _place_points(network, table, state, guesses, distrust)
    parameters = state[network.first_parameter : -1]
    open_ = np.isnan(state)
    defaults = np.array(network.default_starts, dtype=float)
    np.copyto(parameters, defaults, where=open_[network.first_parameter : -1])
    unknown = np.isnan(parameters)
    parameters[unknown] = 0.0
    if any(term.signature.model.quantity == ANGLE for term in network.terms):
        _orient(network, table, state, open_)
    # Zero is the natural start, but a product or a logarithm cannot leave it.
    unknown &= open_[network.first_parameter : -1]
    guesses.parameters = bool(np.count_nonzero(unknown))
    if guesses.attempt and guesses.parameters:
        scatter = guesses.scatter(int(unknown.sum()), ())
        parameters[unknown] = np.exp(scatter * (guesses.attempt - 1) / 2 + scatter / 100)
    Bounds(network).start(state)
    return np.append(state, np.zeros(len(table.shared))) if table.shared else state
