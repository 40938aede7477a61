"""Least-squares adjustment of survey networks and general measurement models.

The names listed here, and those in `ausgleich.models`, are the public interface. They are loaded
on first use, so that the commands can set up their process before numpy starts.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._version import __version__

if TYPE_CHECKING:
    from . import models
    from .adjustment import Adjustment
    from .checking import check_jacobian
    from .errors import (
        AmbiguityError,
        AusgleichError,
        AusgleichWarning,
        ConvergenceError,
        InputError,
        ModelError,
        SolveError,
        UndeterminedError,
    )
    from .formats.books.catalogue import read_fieldbook
    from .frames import Ellipsoid, Frame, Plane
    from .model import Model, constant, label, parameter, point
    from .problem.observations import Observation, Observations
    from .problem.points import Parameter, Point, Points
    from .problem.settings import Settings
    from .propagation.first_order import from_readings, optimal_mean, propagate
    from .propagation.sampling import monte_carlo
    from .results.result import Result
    from .units import Units

__all__ = [
    "Adjustment",
    "AmbiguityError",
    "AusgleichError",
    "AusgleichWarning",
    "ConvergenceError",
    "Ellipsoid",
    "Frame",
    "InputError",
    "Model",
    "ModelError",
    "Observation",
    "Observations",
    "Parameter",
    "Plane",
    "Point",
    "Points",
    "Result",
    "Settings",
    "SolveError",
    "UndeterminedError",
    "Units",
    "__version__",
    "check_jacobian",
    "constant",
    "from_readings",
    "label",
    "models",
    "monte_carlo",
    "optimal_mean",
    "parameter",
    "point",
    "propagate",
    "read_fieldbook",
]

_HOMES = {
    ".adjustment": "Adjustment",
    ".checking": "check_jacobian",
    ".formats.books.catalogue": "read_fieldbook",
    ".frames": "Ellipsoid Frame Plane",
    ".model": "Model constant label parameter point",
    ".problem.observations": "Observation Observations",
    ".problem.points": "Parameter Point Points",
    ".problem.settings": "Settings",
    ".propagation.first_order": "from_readings optimal_mean propagate",
    ".propagation.sampling": "monte_carlo",
    ".results.result": "Result",
    ".units": "Units",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name == "models":
            return import_module(".models", __name__)
        home = next((home for home, names in _HOMES.items() if name in names.split()), ".errors")
        return getattr(import_module(home, __name__), name)

    def __dir__() -> list[str]:
        return __all__
