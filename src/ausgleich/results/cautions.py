"""Warnings about a network that is solvable, but perhaps not what was meant."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..errors import listed
from ..frames import Ellipsoid, Plane
from ..frames.ellipsoid import has_geoid
from ..frames.geoid_grid import beside_gaps
from ..frames.plane import has_geocentric_vectors, uses_heights
from ..models import AstronomicLatitude, AstronomicLongitude, Height, SeaLevelArc
from ..problem.links import STATION
from ..problem.network import Network
from ..problem.problem import Origin
from ..problem.spellings import as_typed
from ..solving import Solution
from ..starting.stand_ins import stand_ins
from ..statistics import quantiles
from ..view.figures import Doubt, Summary
from .fits.shared_errors import shared_correlation

_CONFUSED = str.maketrans("oil", "011", " _-")
_USUAL_GEOID = 50.0  # m
_GEOID_ROUNDING = 0.002  # m
_SHARED = 0.1
"""A weaker correlation between rows leaves their errors all but their own."""


def _skeleton(name: str) -> str:
    return re.sub(r"(?<![0-9.])0+(?=[0-9])", "", as_typed(name).translate(_CONFUSED))


def _uses(network: Network, rows: Array) -> Array:
    """How many of these rows involve each point."""
    counts = np.zeros(len(network.ids), dtype=np.int64)
    for term in network.terms:
        chosen = rows[term.rows].any(axis=1)
        for name, slots in term.slots.items():
            own = slots[chosen, 0] if name in term.points else slots[chosen].ravel()
            own = own[(own >= 0) & (own < network.first_parameter)]
            counts += np.bincount(own // 3, minlength=len(counts))
    return counts


def _variants(name: str) -> set[str]:
    """The name with two neighbours swapped, or with one character dropped."""
    spots = range(min(len(name), 40))
    swapped = {name[:i] + name[i + 1 : i + 2] + name[i] + name[i + 2 :] for i in spots}
    return (swapped | {name[:i] + name[i + 1 :] for i in spots if len(name) > 3}) - {name}


def _slips(network: Network, uses: Array) -> Iterator[str]:
    declared = len(network.declared)
    doubtful = [
        network.ids[index]
        for index in np.flatnonzero((uses <= 3) | (np.arange(len(uses)) >= declared))
    ]
    if not doubtful:
        return
    alike: dict[str, list[str]] = defaultdict(list)
    for name in network.ids:
        alike[_skeleton(name)].append(name)
    pairs = {
        tuple(sorted((name, other)))
        for name in doubtful
        for other in alike[_skeleton(name)][:5]
        if other != name
    }
    # Where nearly every point is declared, one that is not is probably a typing error.
    if declared >= 3 * (len(network.ids) - declared):
        for name in network.ids[declared:]:
            if uses[network.index[name]] <= 3:
                pairs |= {(name, other) for other in _variants(name) if other in network.index}
    if pairs:
        shown = listed([" and ".join(map(repr, pair)) for pair in sorted(pairs)], 8)
        yield f"these ids look alike; is one a slip for the other? {shown}"


def _omitted_geoid(network: Network, frame: Plane) -> Iterator[str]:
    """Where a usual geoid height could move a point by two sigmas."""
    if frame.crs is None or frame.geoid_height is not None:
        return
    kinds = ["distance", "slope_distance"] * uses_heights(frame)
    kinds += ["vector"] * has_geocentric_vectors(frame)
    table, reduced = network.table, np.zeros(len(network.table), dtype=bool)
    for term in network.terms:
        reduced[term.rows] = term.signature.model.geometry in kinds
    reduced &= table.active & (table.sigma > 0)
    scale = _USUAL_GEOID / frame.earth_radius
    if scale * np.linalg.norm(np.nan_to_num(table.value[reduced] / table.sigma[reduced])) > 2:
        yield (
            "no `geoid_height` is given, so lengths are reduced as if z counted from the "
            f"ellipsoid; {_USUAL_GEOID:.0f} m of it are {scale * 1e6:.0f} ppm. Give it in `frame`, "
            "or 0 if the heights are ellipsoidal"
        )


def input_cautions(network: Network) -> Iterator[str]:
    given = np.ones(len(network.table), dtype=bool) if network.gaps is None else ~network.gaps
    uses = _uses(network, given)
    fixed = network.coordinates(network.fixed)
    if len(idle := np.flatnonzero((uses == 0) & ~fixed.any(axis=1))):
        names = listed([network.ids[point] for point in idle])
        yield f"no observation involves these points, so they are not adjusted: {names}"
    blank = np.isnan(network.coordinates(network.given)).all(axis=1)
    if len(cut := np.flatnonzero(blank & (uses > 0) & (_uses(network, network.table.active) == 0))):
        names = listed([network.ids[point] for point in cut])
        yield f"all observations of these points are excluded, so they get no coordinates: {names}"
    yield from _slips(network, uses)
    if shouted := [
        n for n in network.names if n[-2:] in (".X", ".Y", ".Z") and n[:-2] in network.index
    ]:
        yield f"{listed(shouted)} count as parameters; write a coordinate in lower case: A.z"
    if isinstance(frame := network.frame, Plane):
        yield from _omitted_geoid(network, frame)
    if not isinstance(frame, Ellipsoid):
        return
    touched = network.coordinates(network.touched(network.table.active))
    stated = fixed.copy()
    # A height that was never given does not stay; it is that of the neighbours.
    stated[:, 2] |= np.isnan(network.coordinates(network.given)[:, 2]) | network.heightless
    if len(held := np.flatnonzero(touched.any(axis=1) & ~(touched | stated).all(axis=1))):
        names = listed([network.ids[point] for point in held])
        yield f"only the position or only the height is observed; the other stays as given: {names}"
    plumb = ("height_difference", "zenith_angle", "vertical_angle")
    levelled = (Height, SeaLevelArc, AstronomicLatitude, AstronomicLongitude)
    used = [term.signature.model for term in network.terms]
    if not has_geoid(frame) and any(m.geometry in plumb or m in levelled for m in used):
        yield "no geoid is given, so geoid heights and deflections of the vertical count as zero"


def shrunk_setups(solution: Solution) -> str | None:
    """Many rounds make sigma0 a measure of repeating, which says nothing of the set-ups."""
    weighted = solution.weighted
    table, sigma0 = weighted.system.table, weighted.sigma0 or 0.0
    moves = len(table) + np.flatnonzero(table.shared.kind >= STATION)
    if not len(moves) or not 0 < sigma0 < 0.8 or weighted.is_exact:
        return None
    share, square = weighted.whitened_redundancy[moves].sum(), np.sum(weighted.whitened[moves] ** 2)
    if share < 1:
        own = "nothing checks them"
    elif square > sigma0**2 * max(2 * share, quantiles.chi_square(0.999, share)):
        own = f"their own misfit shows {np.sqrt(square / share):.2g}"
    else:
        return None
    # Errors that nothing checks have no variance to estimate.
    estimate = "`variance_components: true` or " if share >= 1 and not solution.components else ""
    return (
        f"sigma0 = {sigma0:.2g} also shrinks the centring and height errors, but {own}, so the "
        f"points' sigmas are too small; use {estimate}`variance_factor: apriori`"
    )


def _reweighed_groups(solution: Solution) -> Iterator[str]:
    """Where the scatter of a group scales what it says nothing of, or fails to scale its like."""
    network, table = solution.weighted.system.network, solution.weighted.system.table
    factors = {name: own.factor for name, own in solution.components.items()}
    in_conditions = table.conditional() & table.active
    for group, factor in factors.items():
        rows = np.flatnonzero(in_conditions & (table.group == group))
        if factor and factor < 0.8 and shared_correlation(table, rows) > _SHARED:
            yield (
                f"variance components shrink the whole covariance of group {group} by "
                f"{factor:.2g}, with the errors that its rows share, of which their scatter says "
                "nothing; to keep those, as for a certified value, solve without variance "
                "components and with `variance_factor: apriori`"
            )
    for own in stand_ins(network, table):
        group, curve = table.group[own.rows.flat[0]], table.group[own.curve.rows[0, 0]]
        if not factors.get(group) and (factor := factors.get(curve)) and not 0.8 < factor < 1.25:
            yield (
                f"{network.name(own.slot)} rests on the stated sigmas of group {group}, though "
                f"those of group {curve} are scaled by {factor:.2g}; if its rows were measured "
                f"alike, give them `group: {curve}`"
            )


def _omitted_deflections(network: Network, frame: Ellipsoid, state: Array) -> Iterator[str]:
    """Where the geoid heights themselves show a slope that a zenith angle would notice."""
    entries = np.array([[*frame.geoid.get(name, [np.nan]), 0.0, 0.0][:3] for name in network.ids])
    places, table = network.coordinates(state), network.table
    found: list[tuple[float, int, int]] = []
    for term in network.terms:
        sighted = term.signature.model.geometry in ("zenith_angle", "vertical_angle")
        if not sighted or len(term.points) != 2:
            continue
        start, end = (term.slots[name][:, 0] // 3 for name in term.points)
        rows, rise = term.rows[:, 0], np.abs(entries[end, 0] - entries[start, 0])
        length = np.linalg.norm(places[end] - places[start], axis=1)
        noticed = rise > np.maximum(2 * table.sigma[rows] * length, _GEOID_ROUNDING)
        noticed &= table.active[rows] & ~entries[start, 1:].any(axis=1)
        found += zip(rise[noticed], start[noticed], end[noticed], strict=True)
    if found:
        most, first, last = max(found)
        yield (
            "the geoid has heights but no deflections of the vertical, so those count as zero; "
            f"it changes by {most * 1000:.0f} mm from {network.ids[first]} to {network.ids[last]}, "
            "and heights from zenith angles are off by about as much. Give the deflections, or "
            "the geoid as a grid"
        )


def _geoid_cautions(network: Network, frame: Ellipsoid, state: Array) -> Iterator[str]:
    if frame.geoid_grid:
        angles = frame.geographic(network.coordinates(state))[:2]
        if len(edge := np.flatnonzero(beside_gaps(frame.geoid_grid, *angles))):
            yield (
                f"the geoid grid has no value at a corner of the cell of "
                f"{listed([network.ids[point] for point in edge])}, so the geoid there is that of "
                "the other corners, and may be off by its rise over a cell; use a grid that covers "
                "them"
            )
    if frame.geoid:
        yield from _omitted_deflections(network, frame, state)


def free_datum_findings(islands: list[list[str]], unread: list[str]) -> Iterator[Doubt | str]:
    """Among plain parameters a free datum takes up any defect, meant or not."""
    if unread:
        yield Doubt(
            "datum",
            f"no row involves {listed(unread)}, so value and sigma come from the free datum and "
            "say nothing. Observe each such unknown, or leave it out.",
        )
    if len(islands) > 1:
        shown = listed([f"({listed(island, 4)})" for island in islands], 4)
        yield (
            f"the rows fall into {len(islands)} unconnected islands, each with a free datum of its "
            f"own, so differences between them say nothing: {shown}; to compare them, add a row "
            "that ties them"
        )


def unit_weight_cautions(origin: Origin, summary: Summary) -> Iterator[str]:
    if origin.unit_weights and summary.global_test and not summary.global_test.passed:
        yield (
            "no sigma was given, so the tests and the verdict hold the fit against a sigma of 1, "
            f"while its scatter is {summary.sigma0:.2g}; give `sigma` for tests that mean something"
        )


def solution_cautions(solution: Solution, scaled: bool, origin: Origin) -> Iterator[str]:
    weighted, system = solution.weighted, solution.weighted.system
    network, count = system.network, len(system.table)
    adjusted = (network.coordinates(system.column) >= 0).any(axis=1)
    checked = _uses(network, weighted.checked[:count] & system.table.active) > 0
    if len(loose := np.flatnonzero(adjusted & ~checked)):
        names = listed([network.ids[point] for point in loose])
        yield f"nothing checks these points, so a blunder there would go unnoticed: {names}"
    if isinstance(network.frame, Ellipsoid):
        yield from _geoid_cautions(network, network.frame, weighted.fit.state)
    gauge = weighted.normal.gauge
    if weighted.normal.datum.choice == "free" and gauge is not None and not gauge.null.size:
        fixed = network.coordinates(network.fixed).any(axis=1)
        if len(control := np.flatnonzero(fixed & (_uses(network, system.table.active) > 0))):
            yield (
                f"`datum: free` has no effect, because the control leaves nothing free; for a free "
                f"adjustment remove `fixed` from {listed([network.ids[i] for i in control])}"
            )
    measured = [name for name, given in network.declared_parameters.items() if given.sigma]
    if system.table.has_conditions and system.table.conditional()[system.table.shared.rows].any():
        measured.append("`common_sigma`")
    if origin.adjusted:
        measured.append("the adjusted points")
    elif system.table.has_conditions and scaled:
        rows = np.flatnonzero(system.table.conditional() & system.table.active)
        measured += ["the errors that rows share"] * (
            shared_correlation(system.table, rows) > _SHARED
        )
    if measured and scaled and (sigma0 := weighted.sigma0 or 0.0) < 0.8:
        yield (
            f"sigma0 = {sigma0:.2g} also shrinks the stated sigmas of {listed(measured)}; to keep "
            "them, as for a certified value, use `variance_factor: apriori`"
        )
    if solution.components:
        yield from _reweighed_groups(solution)
    if scaled and (shrunk := shrunk_setups(solution)):
        yield shrunk
    if weighted.dof and weighted.is_exact and scaled:
        yield (
            "the observations fit exactly, so the a posteriori sigmas are zero; "
            "`variance_factor: apriori` uses the stated ones"
        )
