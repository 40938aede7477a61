"""`Adjustment`: points, parameters, observations and a datum, ready to be solved."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Self, Unpack

import attrs
from numpy.typing import ArrayLike

from . import progress as progress_log
from .errors import Faults, InputError, choice
from .frames import Frame, Plane
from .handles import contents
from .model import Model
from .problem.columns import aligned, index_of
from .problem.matrices import linear_table, title_doubts
from .problem.observations import Observation, Observations, observations_of, tabulate
from .problem.points import Parameter, Point, Points, point_table
from .problem.problem import Origin, Problem, normalised
from .results.result import Result
from .results.running import analyse, input_warnings
from .settings import DEFAULT_SETTINGS, Estimator, Overrides, Settings, VarianceFactor
from .units import Units
from .view.rounding import VALUES, rounding_doubts


def _points(given: Iterable[Point | Points] | Points) -> Points:
    return given if isinstance(given, Points) else Points(point_table(given))


def _observations(given: Iterable[Observation | Observations] | Observations) -> Observations:
    return given if isinstance(given, Observations) else observations_of(tabulate(given))


def _parameters(given: Iterable[Parameter] | Mapping[str, Any]) -> tuple[Parameter, ...]:
    if not isinstance(given, Mapping):
        return tuple(given)
    keys = [key for key in attrs.fields_dict(Parameter) if key not in ("name", "_place")]
    for name, entry in given.items():
        if isinstance(entry, Parameter):
            raise InputError(f"{name} is a Parameter in a mapping; pass Parameters as a list")
        if isinstance(entry, tuple | list):
            raise InputError(
                f"parameter {name} is {entry!r}; give one starting value, or bounds as in "
                "{'lower': 1, 'upper': 2}"
            )
        for key in entry if isinstance(entry, Mapping) else ():
            choice(f"key of {name}", key, keys)
    return tuple(
        Parameter(name, **entry) if isinstance(entry, Mapping) else Parameter(name, entry)
        for name, entry in given.items()
    )


@lru_cache(maxsize=256)
def _unknown(name: str) -> Parameter:
    return Parameter(name)


def _derived(given: Mapping[str, str]) -> dict[str, str]:
    return dict(given)


@attrs.frozen(eq=False)
class Adjustment:
    """A problem to solve, in metres and radians.

    Points and parameters that only observations name are unknowns. `datum` is "fixed", "free",
    or the ids of the points whose corrections a free datum keeps least. `derived` maps names to
    expressions. `units` are those of the reports.
    """

    points: Points = attrs.field(factory=lambda: _points(()), converter=_points)
    observations: Observations = attrs.field(factory=Observations, converter=_observations)
    parameters: tuple[Parameter, ...] = attrs.field(default=(), converter=_parameters)
    datum: str | tuple[str, ...] = attrs.field(default="fixed", converter=normalised, kw_only=True)
    frame: Frame = attrs.field(default=Plane(), kw_only=True)
    derived: dict[str, str] = attrs.field(factory=dict, converter=_derived, kw_only=True)
    settings: Settings = attrs.field(default=DEFAULT_SETTINGS, kw_only=True)
    title: str = attrs.field(default="", kw_only=True)
    units: Units = attrs.field(default=Units(), kw_only=True)
    _origin: Origin = attrs.field(factory=Origin, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        faults = Faults()
        contents(self).check(faults, planned=True)
        faults.raise_any()

    def __contents__(self) -> Problem:
        tables = contents(self.points), contents(self.observations)
        stated = (self.parameters, self.datum, self.frame, self.derived, self.settings)
        return Problem(tables[0], tables[1], *stated, self.title, self.units, self._origin)

    @classmethod
    def _stating(cls, problem: Problem) -> Self:
        fields = attrs.asdict(problem, recurse=False)
        tables = Points(fields.pop("points")), observations_of(fields.pop("table"))
        return cls(*tables, fields.pop("parameters"), **fields)

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, models: Iterable[type[Model]] = (), plan: bool = False
    ) -> Self:
        """Read a YAML config or another program's network file, told apart by content.

        Any `Model` subclass that has been defined can be named; `models` take precedence.
        With `plan`, observations may lack their values.
        """
        from .formats.reading import read_problem

        return cls._stating(read_problem(path, models, plan))

    @classmethod
    def from_dict(
        cls, config: Mapping[str, Any], *, models: Iterable[type[Model]] = (), plan: bool = False
    ) -> Self:
        """From what a YAML config would hold; file names are relative to the working folder."""
        from .formats.reading import read_mapping

        return cls._stating(read_mapping(config, models, plan))

    @classmethod
    def from_matrices(
        cls,
        V: Any,
        D: ArrayLike,
        sigma: ArrayLike | None = None,
        covariance: Any = None,
        names: Sequence[str] | None = None,
        *,
        common_sigma: ArrayLike | None = None,
        datum: str | Sequence[str] = "fixed",
    ) -> Self:
        """The linear system V·X = D, with V dense or sparse; unit weights by default."""
        table, labels, remarks = linear_table(V, D, sigma, covariance, names)
        doubts = tuple(title_doubts(D, sigma=sigma, common_sigma=common_sigma))
        if sigma is not None or covariance is not None:
            doubts += rounding_doubts(VALUES, D, table.value, table.sigma)
        group = observations_of(table)
        if common_sigma is not None:
            common_sigma = aligned(common_sigma, index_of(V, D), "common_sigma")
            group = Observations([group], common_sigma=common_sigma)
        origin = Origin(
            warnings=remarks, doubts=doubts, unit_weights=sigma is None and covariance is None
        )
        return cls((), group, map(_unknown, labels.tolist()), datum=datum, origin=origin)

    def check(self) -> tuple[str, ...]:
        """Validate without solving: raise `InputError` with all faults, or return the warnings."""
        return input_warnings(contents(self))

    def solve(
        self,
        estimator: Estimator | None = None,
        variance_factor: VarianceFactor | None = None,
        *,
        progress: Callable[[str], None] | None = None,
        **settings: Unpack[Overrides],
    ) -> Result:
        """Adjust. Keywords override `settings`; `progress` is called with a line for each step.

        Raises `InputError` for bad input and a `SolveError` if there is no trustworthy solution.
        """
        overrides = {"estimator": estimator, "variance_factor": variance_factor, **settings}
        with progress_log.reporting_to(progress):
            return Result(analyse(contents(self), overrides))

    def plan(
        self,
        *,
        estimator: Estimator | None = None,
        variance_factor: VarianceFactor | None = None,
        progress: Callable[[str], None] | None = None,
        **settings: Unpack[Overrides],
    ) -> Result:
        """The precision and reliability that the geometry and the sigmas promise, unmeasured."""
        overrides = {"estimator": estimator, "variance_factor": variance_factor, **settings}
        with progress_log.reporting_to(progress):
            return Result(analyse(contents(self), overrides, planned=True))
