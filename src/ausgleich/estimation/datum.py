"""The datum: what is done about the directions that the observations leave free."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from ..arrays import Array
from ..frames.plane import is_curved
from ..linalg.solver import Solver
from ..problem.network import Network
from .motions import Motions
from .system import EquationSystem

_MOST_MOTIONS = 8
_NEARLY_NULL = 1e-4
_WHOLLY_FREE = 0.99


@attrs.frozen(eq=False)
class Gauge:
    """The choice among equally good solutions: `matrix` · (x − reference) = 0."""

    null: Array
    matrix: Array


class Datum:
    """`choice` is "fixed", "free", or the points (or coordinates) that hold a free datum."""

    def __init__(self, system: EquationSystem, choice: str | Sequence[str]) -> None:
        self.free = choice != "fixed"
        self.choice = choice
        chosen = np.zeros(len(system.column), dtype=bool)
        chosen[: system.network.size] = self.chosen(system.network, choice)
        if choice == "free":
            network = system.network
            chosen[: network.first_parameter if system.coordinate_count else network.size] = True
        self.members = chosen[system.slots]

    @staticmethod
    def chosen(network: Network, choice: str | Sequence[str]) -> Array:
        """The state entries that a list of points, coordinates and parameters names."""
        chosen = np.zeros(network.size, dtype=bool)
        for name in () if isinstance(choice, str) else choice:
            parts = re.fullmatch(r"(.+)\.(xy|[xyz])", name)
            if name in network.index or not (parts or name in network.parameter_index):
                network.coordinates(chosen)[network.point(name)] = True
            elif parts and name not in network.parameter_index:
                chosen[[network.slot(f"{parts[1]}.{axis}") for axis in parts[2]]] = True
            else:
                chosen[network.slot(name)] = True
        return chosen

    def anchors(self, system: EquationSystem, state: Array) -> Array:
        """Unknowns of a few far-apart points, at which a free network's defect shows cleanly."""
        columns = system.network.coordinates(system.column)
        if not self.free or not len(movable := np.flatnonzero((columns >= 0).any(axis=1))):
            return np.zeros(0, dtype=np.int64)
        places = np.nan_to_num(system.network.coordinates(state)[movable])
        distance = np.linalg.norm(places - places.mean(axis=0), axis=1)
        chosen = []
        for _ in range(3):
            chosen.append(int(distance.argmax()))
            apart = np.linalg.norm(places - places[chosen[-1]], axis=1)
            distance = apart if len(chosen) == 1 else np.minimum(distance, apart)
        pins = np.unique(columns[movable[chosen]])
        return np.asarray(pins[pins >= 0])

    def gauge(self, system: EquationSystem, state: Array, solver: Solver) -> Gauge | None:
        """None if the defect is not one that this datum absorbs."""
        count = len(system.slots)
        curved = self.free and is_curved(system.network.frame)
        if self.free and system.coordinate_count and (solver.defect or curved):
            motions = Motions(system, state)
            if curved:
                # On a curved Earth a motion of the whole is only nearly free, but the little
                # that the observations say of it is no datum.
                weak = solver.strengths < _NEARLY_NULL
                for column in np.flatnonzero(weak):
                    move = system.by_point(solver.root[:, [column]])
                    weak[column] = motions.account_for(move, 1e-2)
                solver.release(weak)
            tolerance = 2e-2 if curved else 1e-4
            if solver.defect > _MOST_MOTIONS or (
                solver.defect and not motions.account_for(system.by_point(solver.null), tolerance)
            ):
                return None
        if not solver.defect:
            return Gauge(np.zeros((count, 0)), np.zeros((0, count)))
        if not self.free or solver.defect > solver.null.shape[1]:
            return None
        return self.gauge_of(solver.null, system.coordinate_count or count)

    def gauge_of(self, null: Array, leading: int) -> Gauge | None:
        """The minimum-norm condition over the members, if they suffice to set it."""
        null = null @ np.linalg.inv(np.linalg.qr(null[:leading], mode="r"))
        held = null[self.members]
        if len(held) < null.shape[1] or np.linalg.svd(held, compute_uv=False)[-1] < 1e-7:
            return None
        matrix = np.zeros(null.shape[::-1])
        matrix[:, self.members] = np.linalg.pinv(held)
        return Gauge(null, matrix)

    def shift(self, system: EquationSystem, state: Array, step: Array, gauge: Gauge) -> Array:
        """The amounts of the null directions that put `state + step` into this datum."""
        amounts = -gauge.matrix @ step
        if not len(amounts):
            return np.asarray(amounts)
        network = system.network
        offset = state.copy()
        offset[: network.size] -= network.given
        if (basis := system.basis(state)) is not None:
            by_point = network.coordinates(offset)
            by_point[:] = np.einsum("pij,pi->pj", basis, by_point)
        if not system.coordinate_count:
            offset = np.where(np.isnan(offset), state, offset)
        # Computed starting values are arbitrary, so only the given ones position the network.
        placed = (offset[system.slots] + step + gauge.null @ amounts)[self.members]
        given = np.isfinite(placed)
        rows, placed = gauge.null[self.members][given], placed[given]
        if is_curved(network.frame) and not network.frame.geocentric:
            heights = network.coordinates(system.column)[:, 2]
            heights = heights[heights >= 0]
            rise = gauge.null[heights].sum(axis=0) / np.sqrt(max(len(heights), 1))
            is_held = np.isin(np.flatnonzero(self.members)[given], heights).any()
            if rise @ rise > _WHOLLY_FREE and not is_held:
                # A rise of the whole shrinks it on the grid, so the errors of rough positions
                # would otherwise choose its height.
                rows = rows - np.outer(rows @ rise, rise) / (rise @ rise)
        return np.asarray(amounts - np.linalg.lstsq(rows, placed, rcond=1e-9)[0])
