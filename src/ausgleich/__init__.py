"""Least-squares adjustment of survey networks and general measurement models.

The names listed here, and those in `ausgleich.models`, are the public interface.
"""

from . import models
from ._version import __version__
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
]
