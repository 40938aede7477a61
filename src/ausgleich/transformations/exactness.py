"""What has no error in either system, such as fixed control against a list without sigmas.

The fit must meet that exactly. If it cannot, the engine would search long and in vain.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse

from ..arrays import EPSILON, Array, Sparse
from ..errors import InputError, listed
from ..view.figures import Doubt
from .conditions import Matrix, matrix_of
from .matching import Match

_STEP, _STEPS = 1e-30, 8
_HELD, _SLACK = 1e-6, 1e-4
"""Shares of the points' variance: what a datum leaves at most, and what its motions are given."""


def _is_none(variances: Array) -> Array:
    """Rounding, or a tiny tilt against fixed heights, leaves a trace of variance."""
    largest = variances.max()
    return np.asarray(variances <= max(1e-13 * largest, min(1e-14, 1e-6 * largest)))


def _misfit_covariance(match: Match, matrix: Array) -> Sparse:
    ours, theirs = (
        own.covariance(rows, match.axes)
        for own, rows in zip((match.source, match.target), match.rows, strict=True)
    )
    turn = sparse.kron(sparse.eye_array(len(match.ids)), matrix, format="csr")
    return sparse.csr_array(turn @ ours @ turn.T + theirs)


def _motions(
    match: Match, values: Mapping[str, float], free: Sequence[str], start: Matrix
) -> Array:
    """How the misfits change with the unknowns, as orthonormal columns."""
    source, columns = match.values[0] - match.values[0].mean(axis=0), []
    for number, key in enumerate(free):
        nudged: Array = np.array(matrix_of({**values, key: values[key] + _STEP * 1j}, start))
        shift = np.arange(len(match.axes)) == number
        columns.append((source @ nudged.imag.T / _STEP + shift).ravel())
    return np.asarray(np.linalg.qr(np.column_stack(columns))[0])


def datum_slack(
    match: Match, values: Mapping[str, float], free: Sequence[str], start: Matrix
) -> tuple[int, Array] | None:
    """A side, and a covariance to add to its points, if a free datum holds their misfits.

    The weight of what a datum holds is so large that each point's test is lost in its rounding.
    Variance along the transformation's own motions changes no estimate and no test (Rao 1971).
    """
    if not (match.source.joint or match.target.joint):
        return None
    matrix: Array = np.array(matrix_of(values, start))
    covariance = _misfit_covariance(match, matrix).toarray()
    exact = _is_none(covariance.diagonal())
    sigmas = np.sqrt(covariance.diagonal()[~exact])
    shares, vectors = np.linalg.eigh(covariance[np.ix_(~exact, ~exact)] / np.outer(sigmas, sigmas))
    if not (held := vectors[:, shares < _HELD]).size:
        return None
    motions = _motions(match, values, free, start)
    if exact.any():
        # Fixed points stay exact.
        _, sizes, ways = np.linalg.svd(motions[exact])
        motions = motions @ ways[np.sum(sizes > 1e-9) :].T * ~exact[:, None]
    side = int(match.target.joint is not None)
    if side == 0:
        motions = sparse.kron(sparse.eye_array(len(match.ids)), np.linalg.pinv(matrix)) @ motions
    return side, _SLACK * np.mean(sigmas**2 @ held**2) * motions @ motions.T


def _exact_combinations(match: Match, matrix: Array) -> Sparse:
    """Orthonormal rows: the combinations of the misfits that have no variance."""
    (count, width), covariance = match.values[0].shape, _misfit_covariance(match, matrix)
    if match.source.joint or match.target.joint:
        variances, vectors = np.linalg.eigh(covariance.toarray())
        return sparse.csr_array(vectors[:, _is_none(variances)].T)
    entries, blocks = covariance.tocoo(), np.zeros((count, width, width))
    blocks[entries.row // width, entries.row % width, entries.col % width] = entries.data
    variances, vectors = np.linalg.eigh(blocks)
    steps = np.arange(count + 1)
    rows = sparse.csr_array(sparse.bsr_array((vectors.swapaxes(1, 2), steps[:-1], steps)))
    return rows[np.flatnonzero(_is_none(variances))]


def _exact_points(match: Match) -> list[str]:
    """Those with a coordinate that has no sigma in either system."""
    exact = np.ones(len(match.ids), dtype=bool)
    for own, rows in zip((match.source, match.target), match.rows, strict=True):
        if own.blocks is not None:
            exact &= (own.blocks[rows][:, match.axes, match.axes] == 0).any(axis=1)
    return [name for name, chosen in zip(match.ids, exact, strict=True) if chosen]


def _remedy(match: Match) -> str:
    side = "source" if match.source.blocks is None else "target"
    return f"give the {side} a sigma with `{side}_sigma` (--{side}-sigma)"


def require_exact_fit(
    match: Match, values: Mapping[str, float], free: Sequence[str], start: Matrix
) -> None:
    """`values` are the starting values, of which `free` are unknown; the shifts come first."""
    if match.source.blocks is None and match.target.blocks is None:
        return
    exact = _exact_combinations(match, np.array(matrix_of(values, start)))
    if not exact.shape[0]:
        return
    source, target = (own - own.mean(axis=0) for own in match.values)

    def unmet(unknowns: Array) -> Array:
        trial = {**values, **dict(zip(free, unknowns, strict=True))}
        matrix: Array = np.array(matrix_of(trial, start))
        return np.asarray(exact @ (unknowns[: len(matrix)] + source @ matrix.T - target).ravel())

    unknowns, nudges = np.array([values[key] for key in free]), _STEP * 1j * np.eye(len(free))
    for _ in range(_STEPS):
        slopes = np.array([unmet(unknowns + nudge).imag / _STEP for nudge in nudges]).T
        unknowns = unknowns - np.linalg.lstsq(slopes, unmet(unknowns), rcond=1e-10)[0]
    gap = float(np.linalg.norm((exact.T @ unmet(unknowns)).reshape(source.shape), axis=1).max())
    if gap > 1e-10 + 4 * EPSILON * np.abs(match.values).max():
        points = listed(_exact_points(match)) or "what the datum or constraints hold"
        raise InputError(
            f"neither {match.source.name} nor {match.target.name} has a sigma for {points}, since "
            f"fixed points and lists without sigmas are exact, and the {match.kind} transformation "
            f"misses that by {1e3 * gap:.2g} mm; {_remedy(match)}"
        )


def exactness_doubts(match: Match) -> Iterator[Doubt]:
    """A list without sigmas may be exact, but hardly so that the other points count for nothing."""
    bare = [own.name for own in (match.source, match.target) if own.blocks is None]
    if len(bare) == 1 and len(points := _exact_points(match)) > match.span:
        yield Doubt(
            "sigma",
            f"{bare[0]} has no sigmas, and the other system holds {listed(points)} fixed, so the "
            f"fit takes those as free of error and its sigmas are too small; {_remedy(match)}, "
            "which may be 0",
        )
