"""Checking a model's derivatives."""

from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from ..errors import InputError
from ..frames import Frame, Plane
from ..model import Model
from .network import Network
from .observations import Observation, tabulate
from .points import Parameter, Point, point_table


@attrs.frozen
class JacobianCheck:
    """`errors` has, for each field, the largest difference relative to its largest derivative."""

    passed: bool
    errors: Mapping[str, float]

    def __bool__(self) -> bool:
        return self.passed


def check_jacobian(
    model: Model,
    points: Iterable[Point] = (),
    parameters: Mapping[str, float] | None = None,
    *,
    frame: Frame | None = None,
    tolerance: float = 1e-6,
) -> JacobianCheck:
    """Compare the derivatives that an adjustment would use with finite differences of `predict`.

    Those are the model's own `jacobian` if it has one. The check is made at the coordinates of
    `points` and the values of `parameters`.
    """
    given = [Parameter(name, value) for name, value in (parameters or {}).items()]
    table = tabulate([Observation(model, sigma=1.0)])
    network = Network(point_table(points), given, table, frame or Plane())
    state, term = network.given.copy(), network.terms[0]
    state[network.first_parameter + np.flatnonzero(np.array(network.owners) >= 0)] = 0.0
    for slot in term.all_slots()[np.isnan(state[term.all_slots()])]:
        raise InputError(f"the check needs a value for {network.name(slot)}; pass one")
    call = network.calls(state, table)[0]
    variables = {name: state[slots] for name, slots in term.slots.items()}
    variables |= term.signature.measured_columns(table.value[term.rows])
    used = call.differentiate(variables, call.predict(variables)).slopes
    expected = call.by_differences(variables)
    cuts = np.cumsum([values.size for values in variables.values()])[:-1]
    errors = {}
    for name, one, other in zip(
        variables, *(np.split(part, cuts, -1) for part in (used, expected)), strict=True
    ):
        size = max(np.abs(other).max(), np.abs(one).max(), 1e-300)
        errors[name] = float(np.abs(one - other).max() / size)
    return JacobianCheck(all(error <= tolerance for error in errors.values()), errors)
