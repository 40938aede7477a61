"""A line and a circle through many points, beside the `odrpack` package (pip install odrpack).

    python tests/benchmarks/odrpack_speed.py [POINTS]

Each time is the least CPU time of up to three runs, from arrays to parameters with their sigmas.
"""

import sys
import time

import attrs
import numpy as np
from odrpack import odr_fit

from ausgleich import Adjustment, Condition, Observations, fit_shape, measured, parameter

COUNT = int(sys.argv[1]) if sys.argv[1:] else 100_000
SIGMA = 0.05


@attrs.frozen
class OnLine(Condition):
    x: float = measured()
    y: float = measured()
    a: str = parameter()
    b: str = parameter()

    @staticmethod
    def condition(x, y, a, b):
        return a + b * x - y


def figures(result):
    return np.array([(record.value, record.sigma) for record in result.parameters.values()]).T


def our_line(x, y, sigmas):
    stated = dict(zip("xy", sigmas, strict=True))
    rows = Observations.from_columns(OnLine, {"x": x, "y": y, "a": "a", "b": "b"}, sigma=stated)
    return figures(Adjustment((), rows, {"a": 0.0, "b": 1.0}).solve())


def their_line(x, y, sigmas):
    weights = {"weight_x": sigmas[0] ** -2, "weight_y": sigmas[1] ** -2}
    found = odr_fit(lambda x, beta: beta[0] + beta[1] * x, x, y, [0.0, 1.0], **weights)
    return found.beta, found.sd_beta


def our_circle(x, y, sigmas):
    return figures(fit_shape("circle", np.column_stack([x, y]), sigma=sigmas[0]))


def their_circle(x, y, sigmas):
    def outside(points, beta):
        return np.hypot(points[0] - beta[0], points[1] - beta[1]) - beta[2]

    options = {"weight_x": sigmas[0] ** -2, "task": "implicit-ODR"}
    found = odr_fit(outside, np.array([x, y]), np.zeros(len(x)), [2.5, -1.5, 4.5], **options)
    return found.beta, found.sd_beta


def timed(function, points):
    times = []
    while len(times) < 3 and sum(times) < 5:
        start = time.process_time()
        outcome = function(*points)
        times.append(time.process_time() - start)
    return min(times), *outcome


if __name__ == "__main__":
    random = np.random.default_rng(0)
    along = random.uniform(0, 10, COUNT)
    same, own = np.full(2, SIGMA), random.uniform(0.05, 0.5, (2, COUNT))
    cases = {
        "line, one sigma": (our_line, their_line, [along, 1 + 2 * along], same),
        "line, a sigma for each value": (our_line, their_line, [along, 1 + 2 * along], own),
        "circle": (our_circle, their_circle, [3 + 5 * np.cos(along), 5 * np.sin(along) - 2], same),
    }
    print(f"| {COUNT:,} points | ausgleich | odrpack | largest difference, in sigmas |")
    for name, (ours, theirs, true, stated) in cases.items():
        points = [*random.normal(true, stated.reshape(2, -1)), stated]
        (own_time, values, sigmas), (peer_time, others, _) = (
            timed(ours, points),
            timed(theirs, points),
        )
        apart = np.max(np.abs(values - others) / sigmas)
        print(f"| {name} | {own_time:.2f} s | {peer_time:.2f} s | {apart:.1g} |")
