"""The residual projector R of the whitened system, applied or formed."""

import numpy as np

from ..arrays import Array
from ..estimation.normal import NormalEquations

_REPEATS = 8
_FEW_PROBES = 6
_NOTHING = 1e-11
_MOST_EXACT = 1_000_000


def residuals_of(normal: NormalEquations, errors: Array) -> Array:
    """R·errors, for a matrix with one row for each row of the system."""
    design, cofactors = normal.measured, normal.cofactors
    errors = errors * normal.system.noise.measured[:, None]
    if cofactors.sparse is None:
        basis = design @ cofactors.left
        return np.asarray(errors - basis @ (basis.T @ errors))
    return np.asarray(errors - design @ cofactors.apply(design.T @ errors))


def refined_residuals(normal: NormalEquations, errors: Array) -> Array:
    """R·errors without the rounding error of the cofactors, which each repeat shrinks."""
    design, cofactors = normal.whole, normal.cofactors
    errors = normal.padded(errors.T).T * normal.is_measured[:, None]
    for _ in range(_REPEATS):
        change = design @ cofactors.apply(design.T @ errors) * normal.is_measured[:, None]
        errors = errors - change
        if np.abs(change).max() < 1e-7:
            break
    return np.asarray(errors)


def cheap_rows(normal: NormalEquations) -> int:
    """For how many rows `small_shares` is exact."""
    return int(_MOST_EXACT // normal.design.shape[0])


def small_shares(normal: NormalEquations, rows: Array) -> Array:
    """For these rows the share of a blunder's weight that the residuals keep, as a sum of squares.

    Taken as one less the explained share, it would be lost in that one's rounding error. Seeded
    probes find the rows that keep nothing; the others are exact, or estimated if they are many.
    """
    noise, size = normal.system.noise, normal.design.shape[0]
    units = noise.whitening[:, rows]
    units = units / np.sqrt((units * units).sum(axis=0))

    def probed(count: int) -> Array:
        probes = np.random.default_rng(0).standard_normal((size, count))
        return np.asarray(np.mean((units.T @ refined_residuals(normal, probes)[:size]) ** 2, 1))

    shares = probed(_FEW_PROBES)
    kept = np.flatnonzero(shares > _NOTHING)
    if len(kept) * size > _MOST_EXACT:
        return np.where(shares > _NOTHING, probed(max(_FEW_PROBES, _MOST_EXACT // size)), 0.0)
    shares[:] = 0.0
    if len(kept):
        exact = refined_residuals(normal, units.tocsc()[:, kept].toarray())
        shares[kept] = np.sum(exact**2, axis=0)
    return shares


def columns(normal: NormalEquations, rows: Array) -> Array:
    units = np.zeros((normal.design.shape[0], len(rows)))
    units[rows, np.arange(len(rows))] = 1.0
    return residuals_of(normal, units)


def chunks(normal: NormalEquations, rows: Array) -> list[Array]:
    """Rows in portions whose columns of R fit in memory."""
    return np.array_split(rows, len(rows) * normal.design.shape[0] // 2_000_000 + 1)


def squared_sums(normal: NormalEquations, members: Array, redundancy: Array) -> Array:
    """Σ R_ij² over i in one group and j in another, for groups given as columns of booleans.

    Exact up to a few thousand rows, and from 64 seeded random probes beyond.
    """
    sums = np.zeros((members.shape[1],) * 2)
    random = np.random.default_rng(0)
    for group, member in enumerate(members.T):
        if len(members) <= 4000:
            for rows in chunks(normal, np.flatnonzero(member)):
                sums[group] += (columns(normal, rows) ** 2).sum(axis=1) @ members
            continue
        for _ in range(8):
            probes = random.choice([-1.0, 1.0], (len(members), 8)) * member[:, None]
            sums[group] += (residuals_of(normal, probes) ** 2).sum(axis=1) @ members / 64
    sums = (sums + sums.T) / 2
    # R is idempotent, so over all rows each group's sums add up to its redundancy.
    if np.all(members.any(axis=1) | (redundancy == 0)):
        sums += np.diag(redundancy @ members - sums.sum(axis=1))
    return sums
