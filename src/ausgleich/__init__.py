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
    from .epochs.comparison import Comparison, compare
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
    from .model import Condition, Model, constant, label, measured, parameter, point
    from .problem.checking import JacobianCheck, check_jacobian
    from .problem.observations import Observation, Observations
    from .problem.points import Parameter, Point, Points
    from .propagation.first_order import (
        Estimate,
        Propagation,
        from_readings,
        optimal_mean,
        propagate,
    )
    from .propagation.sampling import MonteCarlo, monte_carlo
    from .results.result import Result
    from .settings import Settings
    from .shape_fitting.fitting import fit_shape
    from .transformations.transformation import Transformation, fit_transformation
    from .units import Units
    from .view.comparison import EpochPair, FTest, Shift
    from .view.figures import (
        Budget,
        Contribution,
        Doubt,
        GlobalTest,
        Loop,
        ScaleEstimate,
        Summary,
        ToleranceCheck,
        VarianceComponent,
        Verdict,
        WorstCase,
    )
    from .view.point_errors import Transformed
    from .view.records import (
        AdjustedObservation,
        AdjustedParameter,
        AdjustedPoint,
        DerivedValue,
        Ellipse,
        ErrorEllipsoid,
        JointTest,
        RelativeEllipse,
        SimulatedValue,
    )
    from .view.shapes import FittedShape

__all__ = [
    "AdjustedObservation",
    "AdjustedParameter",
    "AdjustedPoint",
    "Adjustment",
    "AmbiguityError",
    "AusgleichError",
    "AusgleichWarning",
    "Budget",
    "Comparison",
    "Condition",
    "Contribution",
    "ConvergenceError",
    "DerivedValue",
    "Doubt",
    "Ellipse",
    "Ellipsoid",
    "EpochPair",
    "ErrorEllipsoid",
    "Estimate",
    "FTest",
    "FittedShape",
    "Frame",
    "GlobalTest",
    "InputError",
    "JacobianCheck",
    "JointTest",
    "Loop",
    "Model",
    "ModelError",
    "MonteCarlo",
    "Observation",
    "Observations",
    "Parameter",
    "Plane",
    "Point",
    "Points",
    "Propagation",
    "RelativeEllipse",
    "Result",
    "ScaleEstimate",
    "Settings",
    "Shift",
    "SimulatedValue",
    "SolveError",
    "Summary",
    "ToleranceCheck",
    "Transformation",
    "Transformed",
    "UndeterminedError",
    "Units",
    "VarianceComponent",
    "Verdict",
    "WorstCase",
    "__version__",
    "check_jacobian",
    "compare",
    "constant",
    "fit_shape",
    "fit_transformation",
    "from_readings",
    "label",
    "measured",
    "models",
    "monte_carlo",
    "optimal_mean",
    "parameter",
    "point",
    "propagate",
    "read_fieldbook",
]

_HOMES = {
    ".epochs.comparison": "Comparison compare",
    ".view.comparison": "EpochPair FTest Shift",
    ".transformations.transformation": "Transformation fit_transformation",
    ".view.point_errors": "Transformed",
    ".adjustment": "Adjustment",
    ".problem.checking": "JacobianCheck check_jacobian",
    ".formats.books.catalogue": "read_fieldbook",
    ".frames": "Ellipsoid Frame Plane",
    ".model": "Condition Model constant label measured parameter point",
    ".problem.observations": "Observation Observations",
    ".problem.points": "Parameter Point Points",
    ".settings": "Settings",
    ".propagation.first_order": "Estimate Propagation from_readings optimal_mean propagate",
    ".propagation.sampling": "MonteCarlo monte_carlo",
    ".results.result": "Result",
    ".shape_fitting.fitting": "fit_shape",
    ".units": "Units",
    ".view.shapes": "FittedShape",
    ".view.figures": "Budget Contribution Doubt GlobalTest Loop ScaleEstimate Summary "
    "ToleranceCheck VarianceComponent Verdict WorstCase",
    ".view.records": "AdjustedObservation AdjustedParameter AdjustedPoint DerivedValue Ellipse "
    "ErrorEllipsoid JointTest RelativeEllipse SimulatedValue",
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
