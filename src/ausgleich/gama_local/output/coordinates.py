"""The element `<coordinates>`: points, ellipses, orientations and their covariances."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...formats.gama.details import GamaDetails
from ...statistics.precision import Precision, ellipses
from ...units import CC, MILLIMETRE
from .markup import escaped, on_circle
from .unknowns import Unknowns

_ENTRIES_AT_ONCE = 2_000_000
_CLOCKWISE = "nesw"


def roles(precision: Precision, details: GamaDetails) -> dict[str, Array]:
    """For each point and axis, whether it is adjusted, constrained and fixed."""
    network, adjusted = precision.network, precision.columns >= 0
    marked, fixed = np.zeros_like(adjusted), network.coordinates(network.fixed).copy()
    for name, point in details.points.items():
        marked[network.index[name]] = [point.holds_datum(axes) for axes in ("xy", "xy", "z")]
        if point.lends_position:
            fixed[network.index[name], :2] = False
    return {"adjusted": adjusted, "constrained": adjusted & marked, "fixed": fixed}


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


def _band_rows(precision: Precision, slots: Array, factors: Array, band: int) -> Iterator[Array]:
    """The upper band by rows, never holding more than a few columns of the inverse."""
    columns, count = precision.system.column[slots], len(slots)
    if not band:
        variances = np.maximum(precision.cofactors.entries(columns, columns), 0.0)
        yield variances * precision.variance * factors**2
        return
    step = max(1, _ENTRIES_AT_ONCE // count)
    for start in range(0, count, step):
        own = columns[start : start + step]
        units = np.zeros((count, len(own)))
        units[own, np.arange(len(own))] = precision.variance
        solved = precision.cofactors.apply(units)
        for row in range(start, start + len(own)):
            part = slice(row, row + band + 1)
            entries = solved[columns[part], row - start] * factors[part] * factors[row]
            # Rounding can take the variance of a coordinate that holds the datum below zero.
            entries[0] = max(entries[0], 0.0)
            yield entries


def _covariances(precision: Precision, details: GamaDetails, slots: Array) -> Iterator[str]:
    band = len(slots) - 1 if details.band < 0 else min(details.band, len(slots) - 1)
    is_coordinate = slots < precision.network.first_parameter
    factors = np.where(is_coordinate, 1 / MILLIMETRE, _orientation_sense(details) / CC)
    yield f"\n<cov-mat>\n<dim>{len(slots)}</dim> <band>{band}</band>\n"
    for entries in _band_rows(precision, slots, factors, band):
        yield "<flt>%.7e</flt>\n" * len(entries) % tuple((entries + 0.0).tolist())
    yield "</cov-mat>\n"


def coordinates(
    precision: Precision, details: GamaDetails, unknowns: Unknowns, start: Array
) -> Iterator[str]:
    network, order, state = precision.network, unknowns.points, precision.state
    ids = [escaped(network.ids[point]) for point in order.tolist()]
    adjusted, capital, fixed = (mask[order] for mask in roles(precision, details).values())
    first, last = (network.coordinates(values)[order] for values in (start, state))
    yield "\n<coordinates>\n"
    yield from _point_list("fixed", ids, last, fixed, np.zeros_like(fixed), 6)
    yield from _point_list("approximate", ids, first, adjusted, capital, 6)
    yield from _point_list("adjusted", ids, last, adjusted, capital, 16)
    yield from _ellipses(ids, precision.point_blocks[order], adjusted[:, 0])
    yield "\n<orientation-shifts>\n"
    slots = unknowns.orientations
    # Rounded first, so that no orientation is printed as 400.
    before, after = (_orientations(part[slots], details).round(6) % 400 for part in (start, state))
    for slot, approximate, value in zip(slots.tolist(), before, after, strict=True):
        station = escaped(network.ids[network.owners[slot - network.first_parameter]])
        yield (
            f"   <orientation> <id>{station}</id> <approx>{approximate:.6f}</approx> "
            f"<adj>{value:.6f}</adj> </orientation>\n"
        )
    yield "</orientation-shifts>\n"
    yield from _covariances(precision, details, unknowns.slots)
    yield "\n<original-index>\n"
    yield from (f"<ind>{index}</ind>\n" for index in unknowns.original_index.tolist())
    yield "</original-index>\n\n</coordinates>\n"
