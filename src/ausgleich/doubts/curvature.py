"""The Earth's curvature, where a plane leaves it out without having been told to."""

from collections.abc import Iterator

import attrs
import numpy as np

from ..frames import Plane
from ..handles import contents
from ..view.figures import Doubt
from .evidence.effects import FIRM, Cause, Effects
from .evidence.sights import VERTICAL, terms_of

_USUAL_REFRACTION = 0.13


def neglected_curvature(effects: Effects) -> Iterator[Cause]:
    frame, table = effects.network.frame, effects.table
    terms = list(terms_of(effects.network, "slope_distance", *VERTICAL))
    if (
        not terms
        or not isinstance(frame, Plane)
        or frame.curvature
        or ("curvature" in contents(frame))
    ):
        return
    curved = attrs.evolve(frame, curvature=True, refraction=frame.refraction or _USUAL_REFRACTION)
    change = np.zeros(len(table))
    for number, term in terms:
        change[term.rows[:, 0]] = effects.predicted_change(number, frame=curved)[:, 0]
    sizes = np.abs(change * effects.system.noise.weights[: len(table)])
    # No unknown moves by more sigmas than the length of the whitened change.
    if np.linalg.norm(sizes) < 2:
        return
    rows = np.flatnonzero(sizes)
    effect = effects.of(rows, change[rows])
    spread = effects.spread(effects.reliability.whitened + effect.shown)
    loss = effect.loss / spread**2
    # Sights that fit a flat Earth far better were reduced beforehand.
    if loss > 9:
        return
    shift = effects.shift(effect.hidden)
    omega, dof = effects.reliability.omega, effects.reliability.dof
    misfits = loss < -(FIRM**2) and -effect.loss > max(2 * np.sqrt(2 * dof), (omega - dof) / 5)
    if not misfits and shift.sigmas / spread < (2.0 if loss < 0 else 3.0):
        return
    worst = int(sizes.argmax())
    evidence = [f"it moves {shift.words}"] * (shift.sigmas >= 1)
    if misfits:
        before, after = np.sqrt(np.maximum([omega, omega + effect.loss], 0.0) / dof)
        evidence.append(f"with it, sigma0 falls from {before:.3g} to {after:.3g}")
    message = (
        f"the Earth's curvature is neglected: {', and '.join(evidence)}. On "
        f"{table.describe(worst)} it is {sizes[worst]:.1f} sigmas. Set `frame: {{curvature: true, "
        f"refraction: {_USUAL_REFRACTION}}}`, or `curvature: false` if the sights are reduced "
        "already."
    )
    yield Cause(Doubt("curvature", message), np.flatnonzero(sizes > 2), max(0.0, -effect.loss))
