"""The plainest condition, as a user would write it."""

import attrs

from ausgleich import Condition, measured, parameter


@attrs.frozen
class Straight(Condition):
    x: float = measured()
    y: float = measured()
    a: str = parameter()
    b: str = parameter()

    @staticmethod
    def condition(x, y, a, b):
        return a + b * x - y
