"""The work that a search may spend. It is counted, not timed, so that every machine agrees."""

from ..problem.network import Network

# An iteration costs as much as its rows and this many more.
_OVERHEAD = 400
_WORK = 500_000
_FEWEST = 150
# Curve fits crawl along valleys, in steps that are cheap.
_CURVE_FACTOR = 15
START = 3
"""What a set of starting values costs, in iterations."""


class Budget:
    """The iterations that are `left` for all starts and all trials together."""

    def __init__(self, left: int) -> None:
        self.left = left

    @classmethod
    def for_network(cls, network: Network) -> "Budget":
        work = _WORK if network.ids else _CURVE_FACTOR * _WORK
        return cls(max(_FEWEST, work // (len(network.table) + _OVERHEAD)))

    @property
    def spent(self) -> bool:
        return self.left <= 0

    def spend(self, iterations: int = 1) -> None:
        self.left -= iterations

    def part(self, most: int) -> "Budget":
        """A budget of at most so many iterations, which are taken from this one as they go."""
        return _Part(self, min(most, self.left))


class _Part(Budget):
    def __init__(self, whole: Budget, left: int) -> None:
        super().__init__(left)
        self._whole = whole

    def spend(self, iterations: int = 1) -> None:
        super().spend(iterations)
        self._whole.spend(iterations)
