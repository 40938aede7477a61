"""The uncertainty budget: where the variance of a result comes from."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..view.figures import Budget, Contribution


def make_budget(
    sensitivities: Array,
    sigmas: Array,
    variance: float,
    covariance: Callable[[Array], Array],
    name: Callable[[int], str],
    most: int | None = None,
    quantity: Callable[[int], str | None] = lambda _: None,
) -> Budget:
    """`covariance` gives the block for some inputs; `most` keeps only the largest."""
    scale = 1 / variance if variance > 0 else 0.0
    shares = (sensitivities * sigmas) ** 2 * scale
    chosen = np.arange(len(shares))
    if most is not None:
        chosen = np.argsort(-shares, kind="stable")[:most]
        chosen = chosen[shares[chosen] > 1e-14]
    names = [name(index) for index in chosen.tolist()]
    inputs = tuple(
        Contribution(
            (title,), float(shares[i]), float(sigmas[i]), float(sensitivities[i]), quantity(i)
        )
        for title, i in zip(names, chosen.tolist(), strict=True)
    )
    weights = sensitivities[chosen]
    mixed = 2 * scale * np.triu(covariance(chosen) * np.outer(weights, weights), 1)
    pairs = sorted(np.argwhere(mixed).tolist(), key=lambda pair: -abs(mixed[*pair]))[:most]
    correlations = tuple(Contribution((names[i], names[j]), float(mixed[i, j])) for i, j in pairs)
    rest = bool(scale) - sum(part.share for part in inputs + correlations)
    return Budget(inputs, correlations, rest if abs(rest) > 1e-9 else 0.0)
