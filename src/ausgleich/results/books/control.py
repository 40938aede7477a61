"""The known points that misclosures refer to."""

import numpy as np

from ...arrays import Array
from ...frames.base import horizons
from ...problem.network import Network


class Control:
    """Fixed and weighted points. Coordinates are east, north and up, in one horizon."""

    def __init__(self, network: Network, state: Array) -> None:
        held = network.coordinates(network.fixed).copy()
        held[: len(network.declared)] |= np.isfinite(network.declared.sigma)
        self.in_plan, self._in_height = held[:, 0] & held[:, 1], held[:, 2]
        places = network.coordinates(state)
        centre = np.nanmean(places, axis=0) if network.frame.geocentric else np.zeros(3)
        horizon = horizons(network.frame, centre[None])[0]
        self.adjusted, known = (
            np.nan_to_num(part - centre) @ horizon.T
            for part in (places, network.coordinates(network.given))
        )
        self.adjusted_places, self.known_places = (
            part[:, 1] + 1j * part[:, 0] for part in (self.adjusted, known)
        )
        self._lift = np.where(self._in_height, self.adjusted[:, 2] - known[:, 2], np.nan)

    def has_height(self, point: int) -> bool:
        return bool(self._in_height[point])

    def height_excess(self, start: int, end: int) -> float:
        """The adjusted rise less the known one; NaN if that is not known."""
        return 0.0 if start == end else float(self._lift[end] - self._lift[start])
