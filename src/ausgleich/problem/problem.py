"""`Problem`: all that a file or an `Adjustment` states, as plain data."""

from collections import Counter
from collections.abc import Mapping

import attrs

from ..arrays import Array
from ..errors import Faults, InputError, Place
from ..frames import Frame
from ..handles import contents
from ..settings import Settings
from ..units import Units
from ..view.figures import Doubt, InputFile, Reference
from .point_table import PointTable
from .points import Parameter
from .table import ObservationTable


def normalised(choice: object) -> str | tuple[str, ...]:
    """A datum as Python or a config gives it."""
    if isinstance(choice, dict) and list(choice) == ["free"]:
        choice = [choice["free"]] if isinstance(choice["free"], str) else choice["free"]
    if isinstance(choice, str) and choice in ("fixed", "free"):
        return choice
    if isinstance(choice, list | tuple) and choice:
        return tuple(map(str, choice))
    raise InputError(f"datum is {choice!r}; use fixed, free, or {{free: [A, B, C]}}")


@attrs.frozen
class Origin:
    """What reading left behind: the files, the warnings, and where things stood."""

    files: tuple[InputFile, ...] = ()
    resolved: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    derived: Mapping[str, Place] = attrs.field(factory=dict)
    datum: Place | None = None
    doubts: tuple[Doubt, ...] = ()
    reference: Reference | None = None
    as_read: "AsRead | None" = None
    """Kept once the problem's rows have been given new values."""
    sigmas_stated: bool = attrs.field(default=True, kw_only=True)
    """False where sigmas of one only stand for equal weights."""
    adjusted: bool = attrs.field(default=False, kw_only=True)
    """Whether the values and their covariance are the result of another adjustment."""
    heights: frozenset[str] = attrs.field(default=frozenset(), kw_only=True)
    """What a list of points says that its heights count from: the ellipsoid, the geoid or both."""
    ellipsoidal_z: bool = attrs.field(default=False, kw_only=True)
    """Whether the control of a plane says that its z is above the ellipsoid."""
    column_units: Mapping[tuple[str | None, str], str] = attrs.field(factory=dict, kw_only=True)
    """By formula and column, the units in headers that are no lengths or angles."""
    unit_weights: bool = attrs.field(default=False, kw_only=True)
    """Whether sigmas of one were taken for want of any, and are tested all the same."""


@attrs.frozen(eq=False)
class AsRead:
    """The first values, against which all later ones are held."""

    table: ObservationTable
    origin: Origin
    scatter: float
    """The noise of those values, in their sigmas."""
    free_moves: Array
    """The defect that a free datum took up, with a row for each entry of the state."""
    accept: tuple[str, ...]
    sound: Array | None = None
    """The last new values that stood out of their noise, and whose units were not doubted."""
    determined: tuple[Array, Array] | None = None
    """The state and sigmas of the last curve fit whose parameters were well determined."""


@attrs.frozen(eq=False)
class Problem:
    points: PointTable
    table: ObservationTable
    parameters: tuple[Parameter, ...]
    datum: str | tuple[str, ...]
    frame: Frame
    derived: Mapping[str, str]
    settings: Settings
    title: str
    units: Units
    origin: Origin

    def check(self, faults: Faults, *, planned: bool) -> None:
        """Note the faults that each part has by itself."""
        self.points.check(faults)
        self.table.check(faults, planned=planned)
        if len({given.name for given in self.parameters}) == len(self.parameters):
            return
        counts = Counter(given.name for given in self.parameters)
        for given in {g.name: g for g in self.parameters if counts[g.name] > 1}.values():
            faults.add(f"duplicate parameter {given.name!r}; keep one", contents(given))
