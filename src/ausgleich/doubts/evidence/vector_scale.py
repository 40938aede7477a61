"""Geocentric vectors put points on the true grid, whatever factor the frame states."""

from collections.abc import Iterator

import attrs
import numpy as np

from ...arrays import Array
from ...errors import InputError, listed
from ...frames import Plane
from ...frames.plane import follows_projection, grid_difference, has_geocentric_vectors
from ...problem.network import Network
from ...propagation.derived import Derivation
from ...view.figures import Doubt
from .sights import rows_of, terms_of

AGREED_SCALE = 20e-6
_SIGMAS, _SMALLEST = 3.0, 0.002


def _exact_frame(network: Network) -> Plane | None:
    """The frame that scales lengths as the vectors do, if the job's own does not."""
    frame = network.frame
    if not isinstance(frame, Plane) or not has_geocentric_vectors(frame):
        return None
    if follows_projection(frame) or frame.grid_scale == "crs":
        return None
    if not len(rows_of(network, network.table, "vector")):
        return None
    return attrs.evolve(frame, combined_scale=None, grid_scale=None, reduction="full")


def _stated_factor(frame: Plane) -> str:
    keys = (key for key in ("combined_scale", "grid_scale") if getattr(frame, key) is not None)
    return next((f"`{key}: {getattr(frame, key)}`" for key in keys), "")


def unscaled_vectors(network: Network, state: Array) -> Iterator[Doubt | str]:
    """A warning only for a factor that is near the grid's own, or said to be meant."""
    frame, exact = network.frame, _exact_frame(network)
    if exact is None or not isinstance(frame, Plane) or not (stated := _stated_factor(frame)):
        return
    places, sigmas = network.coordinates(state), network.table.total_sigma()
    for _, term in terms_of(network, "vector"):
        used = network.table.active[term.rows].all(axis=1)
        start, end = (places[points[used]] for points in [*term.points.values()][:2])
        if not used.any() or not np.isfinite([start, end]).all():
            continue
        ground = exact.horizontal_distance(start, end)
        off = np.abs(frame.horizontal_distance(start, end) - ground)
        matters = off > np.maximum(_SIGMAS * sigmas[term.rows[used]].min(axis=1), _SMALLEST)
        if not matters.any():
            continue
        worst = int((off * matters).argmax())
        own = np.hypot(*grid_difference(frame, start, end))[worst] / ground[worst]
        excess = off[worst] / ground[worst]
        message = (
            f"{stated} does not act on geocentric vectors: they put the points on the grid of "
            f"{frame.crs}, whose whole factor is {own:.6f} on "
            f"{network.table.describe(term.rows[used][worst, 0])}, {excess * 1e6:.0f} ppm from "
            "the one that the reductions list and derived lengths use. For lengths on the ground, "
            "drop it and set `reduction: full`."
        )
        meant = frame.reduction == "simple" or excess < AGREED_SCALE
        yield message if meant else Doubt("reduction", message)
        return


def unscaled_derived(
    derivation: Derivation, network: Network, state: Array, values: Array, sigmas: Array
) -> Iterator[Doubt | str]:
    """Derived lengths and areas that are not those which the vectors measured on the ground."""
    if (exact := _exact_frame(network)) is None:
        return
    try:
        off = np.abs(derivation.values_in(exact, state) - values)
    except InputError:
        return
    if not len(wrong := np.flatnonzero(off > np.maximum(_SIGMAS * sigmas, _SMALLEST))):
        return
    assert isinstance(network.frame, Plane)
    stated = _stated_factor(network.frame)
    message = (
        f"these derived values are not on the ground, by over 3 sigmas: "
        f"{listed([derivation.names[row] for row in wrong])}. Geocentric vectors put the points "
        f"on the grid of {exact.crs}, and {stated or 'no factor'} takes lengths back from it. Set "
        f"`reduction: full`{' and drop the factor' * bool(stated)}; for a length on the grid, "
        "write hypot(B.x - A.x, B.y - A.y)."
    )
    yield Doubt("reduction", message) if stated else message
