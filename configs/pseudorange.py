"""A measurement type in one class: no derivative, and no registration."""

import attrs
import numpy as np

from ausgleich import Model, parameter, point


@attrs.frozen
class Pseudorange(Model):
    receiver: str = point("xyz")
    satellite: str = point("xyz")
    clock: str = parameter(quantity="length")

    @staticmethod
    def predict(receiver, satellite, clock):
        return np.linalg.norm(satellite - receiver, axis=1) + clock
