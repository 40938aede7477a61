"""A quick look at a pattern of errors, which spares sound jobs the solve for its whole effect."""

import numpy as np

from ..arrays import Array
from .effects import FIRM, Effects

_WELL_CHECKED = 1e-3


def may_explain(effects: Effects, rows: Array) -> bool:
    """False only if one error in all these rows gains too little for `Effects.explains`."""
    reliability, pattern = effects.reliability, np.zeros(effects.system.noise.size)
    pattern[rows] = 1.0
    whitened = effects.system.noise.whiten(pattern)
    whole, pull = whitened @ whitened, whitened @ reliability.whitened
    weight = whole - reliability.cofactors.quadratic(effects.normal.measured.T @ whitened)
    # Constraints take a share of the pull, and a small weight is mostly rounding.
    is_plain = not len(effects.normal.exact) and not len(effects.normal.plumbs)
    return not (is_plain and weight > _WELL_CHECKED * whole and pull**2 < FIRM**2 * weight)
