"""`Adjustment`: points, parameters, observations and a datum, ready to be solved."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from . import progress as progress_log
from . import solving
from .errors import Faults, InputError, Place, unknown
from .estimation.datum import Datum, normalised
from .frames import Frame, Plane
from .model import Model
from .problem.doubt import Doubt
from .problem.matrices import linear_table
from .problem.network import Network
from .problem.observations import Observation, Observations, tabulate
from .problem.points import Parameter, Point, Points
from .problem.settings import Settings
from .propagation.derived import Derivation
from .results.cautions import input_cautions
from .results.result import Result
from .units import Units


@attrs.frozen
class InputFile:
    path: str
    sha256: str


@attrs.frozen
class Origin:
    """What reading left behind: the files, the warnings, and where things stood."""

    files: tuple[InputFile, ...] = ()
    resolved: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    derived: Mapping[str, Place] = attrs.field(factory=dict)
    datum: Place | None = None
    doubts: tuple[Doubt, ...] = ()


def _points(given: Iterable[Point | Points] | Points) -> Points:
    return Points._gather(given)


def _observations(given: Iterable[Observation | Observations] | Observations) -> Observations:
    return given if isinstance(given, Observations) else Observations._of(tabulate(given))


def _parameters(given: Iterable[Parameter] | Mapping[str, Any]) -> tuple[Parameter, ...]:
    if not isinstance(given, Mapping):
        return tuple(given)
    return tuple(
        Parameter(name, **entry) if isinstance(entry, Mapping) else Parameter(name, entry)
        for name, entry in given.items()
    )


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
    frame: Frame = attrs.field(factory=Plane, kw_only=True)
    derived: dict[str, str] = attrs.field(factory=dict, converter=_derived, kw_only=True)
    settings: Settings = attrs.field(factory=Settings, kw_only=True)
    title: str = attrs.field(default="", kw_only=True)
    units: Units = attrs.field(factory=Units, kw_only=True)
    _origin: Origin = attrs.field(factory=Origin, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        faults = Faults()
        self.points._check(faults)
        self.observations._table.check(faults, planned=True)
        counts = Counter(given.name for given in self.parameters)
        for given in {g.name: g for g in self.parameters if counts[g.name] > 1}.values():
            faults.add(f"duplicate parameter {given.name!r}; keep one", given._place)
        faults.raise_any()

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, models: Iterable[type[Model]] = (), plan: bool = False
    ) -> "Adjustment":
        """Read YAML, a GNU Gama `.gkf`, DynaML or SINEX, told apart by content.

        Any `Model` subclass that has been defined can be named; `models` take precedence.
        With `plan`, observations may lack their values.
        """
        from .formats.reading import read_adjustment

        return read_adjustment(path, models, plan)

    @classmethod
    def from_dict(
        cls, config: Mapping[str, Any], *, models: Iterable[type[Model]] = (), plan: bool = False
    ) -> "Adjustment":
        """From what a YAML config would hold; file names are relative to the working folder."""
        from .formats.reading import read_mapping

        return read_mapping(config, models, plan)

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
    ) -> "Adjustment":
        """The linear system V·X = D, with V dense or sparse; unit weights by default."""
        table, labels = linear_table(V, D, sigma, covariance, names)
        group = Observations([Observations._of(table)], common_sigma=common_sigma)
        return cls((), group, [Parameter(name) for name in labels], datum=datum)

    def _network(self, *, planned: bool) -> Network:
        """Resolve all names, which finds the faults that lie between the parts."""
        table, faults = self.observations._table, Faults()
        if not planned and not np.all(np.abs(table.value) < 1e100):
            table.check(faults)
            faults.raise_any()
        network = Network(self.points, self.parameters, table, self.frame)
        if not network.table.active.any():
            raise InputError(
                "there is nothing to adjust; add observations or measured parameters",
                Place(self._origin.files[0].path) if self._origin.files else None,
            )
        with faults.caught(self._origin.datum):
            Datum.chosen(network, self.datum)
        if self.derived:
            available = network.touched(network.table.active) | network.fixed
            if self.frame.geocentric:
                by_point = network.coordinates(available)
                by_point |= by_point.any(axis=1, keepdims=True)
            with faults.caught():
                Derivation(network, self.derived, self._origin.derived, available)
        faults.raise_any()
        return network

    def check(self) -> tuple[str, ...]:
        """Validate without solving: raise `InputError` with all faults, or return the warnings."""
        origin, network = self._origin, self._network(planned=True)
        return (*map(str, origin.doubts), *origin.warnings, *input_cautions(network))

    def _run(
        self, planned: bool, progress: Callable[[str], None] | None, overrides: dict[str, Any]
    ) -> Result:
        for key in overrides.keys() - attrs.fields_dict(Settings):
            raise InputError(unknown("setting", key, attrs.fields_dict(Settings)))
        settings = attrs.evolve(
            self.settings, **{k: v for k, v in overrides.items() if v is not None}
        )
        with progress_log.reporting_to(progress):
            method = solving.plan if planned else solving.solve
            solution = method(self._network(planned=planned), self.datum, settings, self.units)
            result = Result(self, settings, solution, self.datum)
            # Faults in derived values and scale requests belong to this call, not to a later one.
            if self.derived or settings.scale:
                _ = result._derived, result._chosen_scales
        return result

    def solve(
        self,
        estimator: str | None = None,
        variance_factor: str | None = None,
        *,
        progress: Callable[[str], None] | None = None,
        **settings: Any,
    ) -> Result:
        """Adjust. Keywords override `settings`; `progress` is called with a line for each step.

        Raises `InputError` for bad input and a `SolveError` if there is no trustworthy solution.
        """
        overrides = {"estimator": estimator, "variance_factor": variance_factor, **settings}
        return self._run(False, progress, overrides)

    def plan(self, *, progress: Callable[[str], None] | None = None, **settings: Any) -> Result:
        """The precision and reliability that the geometry and the sigmas promise, unmeasured."""
        return self._run(True, progress, settings)
