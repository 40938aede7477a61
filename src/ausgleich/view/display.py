"""Numbers in the user's units, with digits that suit their sigmas."""

import math
from collections.abc import Iterable
from functools import cache

import attrs
import numpy as np

from ..notation import format_sexagesimal
from ..units import ANGLE, LENGTH, SUFFIXES, Units

_POWERS = {"area": (2, "²"), "volume": (3, "³")}
_SMALL = {"m": "mm", "gon": "mgon", "deg": "arcsec", "dms": "arcsec", "rad": "mrad"}


def printable(text: str) -> str:
    """Users' text with anything that could steer a terminal written out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def typical(sigmas: Iterable[float | None]) -> float | None:
    """The sigma that sets the digits of a column: a small one, but not a freak."""
    positive = np.array(sigmas if isinstance(sigmas, np.ndarray) else list(sigmas), dtype=float)
    positive = positive[positive > 0]
    return float(np.quantile(positive, 0.25)) if len(positive) else None


def _decimals(sigma: float | None, usual: int, most: int) -> int:
    """Enough for two digits of the sigma."""
    return usual if not sigma else min(most, max(0, 1 - math.floor(math.log10(sigma) + 1e-9)))


def fixed(number: float | None, decimals: int) -> str:
    return "" if number is None or not math.isfinite(number) else f"{number:z.{decimals}f}"


@cache
def _angle_size(name: str) -> float:
    return Units(name).factor(ANGLE)


@attrs.frozen
class Display:
    """Values are shown in the config's units; sigmas and residuals in a smaller one."""

    units: Units

    def unit(self, quantity: str) -> tuple[str, float]:
        """The name of the unit for values, and its size."""
        if quantity in _POWERS:
            power, mark = _POWERS[quantity]
            return self.units.length + mark, self.units.factor(LENGTH) ** power
        if quantity == ANGLE:
            name = self.units.angle or "deg"
            return name, _angle_size(name)
        return (self.units.length, self.units.factor(LENGTH)) if quantity == LENGTH else ("", 1.0)

    def small_unit(self, quantity: str) -> tuple[str, float]:
        name, size = self.unit(quantity)
        return (_SMALL[name], SUFFIXES[_SMALL[name]][1]) if name in _SMALL else (name, size)

    def value(self, number: float | None, quantity: str, sigma: float | None = None) -> str:
        if number is None or not math.isfinite(number):
            return ""
        name, size = self.unit(quantity)
        if name == "dms":
            return format_sexagesimal(
                number, _decimals(sigma and sigma / SUFFIXES["arcsec"][1], 1, 6)
            )
        if not name and (not sigma or not 1e-9 < sigma < 1e6):
            digits = 10 if not sigma or not number else math.log10(abs(number) / sigma) + 2.5
            return f"{number:.{int(min(15, max(2, digits)))}g}"
        return fixed(
            number / size, _decimals(sigma and sigma / size, 4, 10 if quantity != LENGTH else 8)
        )

    def small(self, number: float | None, quantity: str, sigma: float | None = None) -> str:
        """A sigma or a residual, in the small unit."""
        name, size = self.small_unit(quantity)
        if number is None or not math.isfinite(number):
            return ""
        sigma = sigma or abs(number)
        if not name and not 1e-9 < sigma < 1e6:
            return f"{number:.2g}"
        return fixed(number / size, _decimals(sigma / size, 1, 10 if not name else 6))

    def amount(self, number: float | None, quantity: str) -> str:
        """A number with its unit, for a sentence."""
        if number is None:
            return "an unknown amount"
        name, size = self.small_unit(quantity)
        if abs(number) >= 1000 * size:
            name, size = self.unit(quantity)
        scaled = number / size
        shown = f"{scaled:.3g}" if abs(scaled) < 100 or abs(scaled) > 1e9 else f"{scaled:.1f}"
        return f"{shown} {'deg' if name == 'dms' else name}".strip()
