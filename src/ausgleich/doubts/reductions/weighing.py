"""What another reduction would change, and whether that is worth a doubt."""

import numpy as np

from ...arrays import Array, wrap
from ...frames import Frame
from ...units import ANGLE, QUANTITIES
from ...view.figures import Doubt
from ..evidence.effects import FIRM, Cause, Effects

DISTANCES = ("distance", "slope_distance")
TURNS = ("direction", "angle")


def change_in(effects: Effects, frame: Frame, state: Array | None = None) -> Array:
    """How each row's prediction changes in another frame, or at other heights."""
    system, state = effects.system, effects.state if state is None else state
    other = system.calling(effects.network.in_frame(frame).calls(state, effects.table))
    change = np.nan_to_num(other.predict(state) - system.predict(effects.state))
    turning = effects.table.quantity == QUANTITIES.index(ANGLE)
    return np.asarray(np.where(turning, wrap(change), change) * effects.table.active)


def sigma0s(effects: Effects, gain: float) -> str:
    omega, dof = effects.reliability.omega, effects.reliability.dof
    before, after = np.sqrt(np.maximum([omega, omega - gain], 0.0) / dof)
    return f"sigma0 falls from {before:.3g} to {after:.3g}"


def misfits(effects: Effects) -> bool:
    return effects.reliability.omega > max(FIRM**2, 1.2 * effects.reliability.dof)


def weighed(
    effects: Effects, change: Array, opening: str, remedy: str, *, presumed: bool = True
) -> Cause | None:
    """A doubt if this change mends the fit; or, if it is `presumed`, moves a point unopposed."""
    sizes = np.abs(change * effects.system.noise.weights[: len(change)])
    # No unknown moves by more sigmas than the length of the whitened change.
    if np.linalg.norm(sizes) < 2:
        return None
    rows = np.flatnonzero(sizes)
    effect = effects.of(rows, change[rows])
    spread = effects.spread(effects.reliability.whitened + effect.shown)
    loss, shift = effect.loss / spread**2, effects.shift(effect.hidden)
    least = 2 * np.sqrt(2 * effects.reliability.dof) if presumed else effects.reliability.omega / 2
    mends = loss < -(FIRM**2) and -effect.loss > least
    if not mends and not (presumed and loss < 9 and shift.sigmas > 3 * spread):
        return None
    evidence = [f"moves {shift.words}"] * (shift.sigmas >= 1 or not mends)
    evidence += [f"mends the fit: {sigma0s(effects, -effect.loss)}"] if mends else []
    worst = np.argsort(-sizes, kind="stable")[:2]
    message = (
        f"{opening} {', and '.join(evidence)}. On {effects.table.describe(worst[0])} it is "
        f"{sizes[worst[0]]:.1f} sigmas. {remedy}"
    )
    # Only what shows in the residuals can be mistaken for blunders.
    return Cause(Doubt("reduction", message), rows if mends else worst, max(0.0, -effect.loss))


def only_in(change: Array, rows: Array) -> Array:
    return np.where(np.isin(np.arange(len(change)), rows), change, 0.0)
