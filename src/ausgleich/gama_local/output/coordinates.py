"""The element `<coordinates>`: points, ellipses, orientations and their covariances."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...formats.gama.details import GamaDetails
from ...units import CC, MILLIMETRE
from ...view.ellipses import ellipses
from ...view.view import ResultView
from .listing import Listing
from .markup import escaped, on_circle

_CLOCKWISE = "nesw"


def _orientation_sense(details: GamaDetails) -> int:
    """1 if angles turn the way from x to y, in which Gama counts orientations; or else -1."""
    x, y = map(_CLOCKWISE.index, details.axes)
    return 1 if ((y - x) % 4 == 1) == (details.handedness == "left-handed") else -1


def _orientations(azimuths: Array, details: GamaDetails) -> Array:
    """From the x axis, in gon."""
    clockwise = 1 if details.handedness == "left-handed" else -1
    x_axis = clockwise * _CLOCKWISE.index(details.axes[0]) * np.pi / 2
    return on_circle(_orientation_sense(details) * (azimuths - x_axis))


def _point_list(
    tag: str, ids: list[str], values: Array, shown: Array, capital: Array, decimals: int
) -> Iterator[str]:
    yield f"\n<{tag}>\n"
    for point in np.flatnonzero(shown.any(axis=1)).tolist():
        yield f"   <point> <id>{ids[point]}</id> "
        for axis, value in enumerate(values[point].tolist()):
            if shown[point, axis]:
                name = ("XYZ" if capital[point, axis] else "xyz")[axis]
                yield f"<{name}>{value:.{decimals}f}</{name}> "
        yield "</point>\n"
    yield f"</{tag}>\n"


def _ellipses(ids: list[str], blocks: Array, shown: Array) -> Iterator[str]:
    # With y in the place of east and x in that of north, the azimuth counts from x towards y.
    major, minor, alpha = ellipses(blocks[:, 1::-1, 1::-1] / MILLIMETRE**2)
    yield "\n<std-error-ellipses>\n"
    for point in np.flatnonzero(shown).tolist():
        yield (
            f"<ellipse> <id>{ids[point]}</id> <major>{major[point]:.16e}</major> "
            f"<minor>{minor[point]:.16e}</minor> <alpha>{alpha[point]:.16e}</alpha> </ellipse>\n"
        )
    yield "</std-error-ellipses>\n"


def _covariances(details: GamaDetails, listing: Listing) -> Iterator[str]:
    count = len(listing.original_index)
    band = count - 1 if details.band < 0 else min(details.band, count - 1)
    is_coordinate = np.arange(count) < count - len(listing.stations)
    factors = np.where(is_coordinate, 1 / MILLIMETRE, _orientation_sense(details) / CC)
    yield f"\n<cov-mat>\n<dim>{count}</dim> <band>{band}</band>\n"
    for entries in listing.band_rows(factors, band):
        yield "<flt>%.7e</flt>\n" * len(entries) % tuple((entries + 0.0).tolist())
    yield "</cov-mat>\n"


def coordinates(result: ResultView, details: GamaDetails, listing: Listing) -> Iterator[str]:
    order = listing.points
    ids = [escaped(result.ids[point]) for point in order.tolist()]
    adjusted, capital, fixed = (mask[order] for mask in listing.roles.values())
    first, last = listing.approximate[order], result.coordinates[order]
    yield "\n<coordinates>\n"
    yield from _point_list("fixed", ids, last, fixed, np.zeros_like(fixed), 6)
    yield from _point_list("approximate", ids, first, adjusted, capital, 6)
    yield from _point_list("adjusted", ids, last, adjusted, capital, 16)
    yield from _ellipses(ids, result.point_covariances[order], adjusted[:, 0])
    yield "\n<orientation-shifts>\n"
    # Rounded first, so that no orientation is printed as 400.
    before, after = (_orientations(part, details).round(6) % 400 for part in listing.orientations)
    for point, approximate, value in zip(listing.stations.tolist(), before, after, strict=True):
        station = escaped(result.ids[point])
        yield (
            f"   <orientation> <id>{station}</id> <approx>{approximate:.6f}</approx> "
            f"<adj>{value:.6f}</adj> </orientation>\n"
        )
    yield "</orientation-shifts>\n"
    yield from _covariances(details, listing)
    yield "\n<original-index>\n"
    yield from (f"<ind>{index}</ind>\n" for index in listing.original_index.tolist())
    yield "</original-index>\n\n</coordinates>\n"
