"""What is said and drawn of a fitted shape."""

import attrs

from ..arrays import Array


@attrs.frozen(kw_only=True)
class FittedShape:
    """How far the points in use stray from their shape, by orthogonal distance (m)."""

    kind: str
    form_error: float
    """The highest deviation less the lowest; for a line in space, twice the largest."""
    rms: float
    flatness: float | None
    """Of a circle in space, whose deviations are radial: the same range across its plane."""
    deviations: tuple[float | None, ...] = attrs.field(repr=False)
    """Of every point, in input order; positive outside, along the normal, or left of a line."""


@attrs.frozen(eq=False)
class Profile:
    """The deviations from a shape, with their stated sigmas, at `places` along one `coordinate`."""

    shape: str
    coordinate: str
    quantity: str
    rows: Array
    places: Array
    deviations: Array
    sigma: Array
