"""Floats as JSON text, a whole array at a time.

Python takes longer to print the ten million numbers of a national network than the solver takes
to find them. Seventeen significant digits always read back as the same float.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from ..arrays import Array, exact_product

WIDTH = 24
_RANGE = 99


@cache
def _tables() -> tuple[Array, Array, Array, Array]:
    powers = [Fraction(10) ** (16 - exponent) for exponent in range(-_RANGE, _RANGE + 1)]
    high = np.array([float(power) for power in powers])
    low = np.array(
        [float(power - Fraction(rounded)) for power, rounded in zip(powers, high, strict=True)]
    )
    digits = np.array([b"%04d" % number for number in range(10_000)]).view(np.uint32)
    exponents = np.array([b"e%+03d" % exponent for exponent in range(-_RANGE, _RANGE + 1)])
    return high, low, digits, exponents.view(np.uint32)


def float_bytes(values: Array) -> Array:
    """One row of `WIDTH` bytes for each value, padded with zero bytes; null if it is not finite."""
    high, low, digits, exponents = _tables()
    sizes = np.abs(values)
    ordinary = (sizes > 1e-98) & (sizes < 1e98)
    sizes = np.where(ordinary, sizes, 1.0)
    index = np.floor(np.log10(sizes)).astype(np.intp) + _RANGE
    product, lost = exact_product(sizes, high[index])
    whole = product.astype(np.int64) + np.rint(lost + sizes * low[index]).astype(np.int64)
    # The logarithm can be one off right at a power of ten.
    ordinary &= (whole >= 10**16) & (whole < 10**17)
    words = np.empty((len(values), WIDTH // 4), dtype=np.uint32)
    words[:, 5] = exponents[index]
    for column in (4, 3, 2, 1):
        rest = whole // 10_000
        words[:, column] = digits[whole - rest * 10_000]
        whole = rest
    text = words.view(np.uint8)
    text[:, 0], text[:, 1] = 0, (values < 0) * np.uint8(ord("-"))
    text[:, 2], text[:, 3] = whole + ord("0"), ord(".")
    if not ordinary.all():
        cells = words.view(f"S{WIDTH}")[:, 0]
        finite = np.isfinite(values)
        cells[~finite], cells[values == 0] = b"null", b"0.0"
        rare = np.flatnonzero(~ordinary & finite & (values != 0))
        cells[rare] = [repr(value).encode() for value in values[rare].tolist()]
    return text
