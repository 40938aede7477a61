"""Choices that the observations did not settle, made differently in each attempt."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..arrays import Array


class Guesses:
    def __init__(self, attempt: int) -> None:
        self.attempt = attempt
        self.points: set[int] = set()
        self.parameters = False

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self.attempt)

    def pick(self, count: int, points: Iterable[int]) -> int:
        """The first two attempts take opposite sides of every mirror."""
        self.points.update(points)
        return self.attempt % count if self.attempt < 2 else int(self._random.integers(count))

    def scatter(self, dimensions: int, points: Iterable[int]) -> Array:
        self.points.update(points)
        return self._random.standard_normal(dimensions)
