"""Operations between reference frames, on geocentric metres. PROJ's fallbacks are never used."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, wrap
from ..errors import InputError, listed, quoted
from . import crs
from .ellipsoid import Ellipsoid
from .offline import offline
from .realisations import Realisation, realisation

_HUBS = ("ITRF2020", "ITRF2014", "ITRF2008", "ITRF2005", "ITRF2000")
"""PROJ goes by way of one other frame at most, and IGS20 is three steps from GDA2020."""
_LARGEST_SHIFT = 5000.0
_MARGIN = 0.002
"""How far (rad) a position may lie outside an operation's area."""
_OWN_OPERATION = "state the operation under `reference: {operations: ...}`"
_RATES = ("dx", "dy", "dz", "drx", "dry", "drz", "ds", "dtheta")
_HELMERT_KEYS = (
    *("x", "y", "z", "rx", "ry", "rz", "s", "theta", *_RATES, "t_epoch", "convention", "exact"),
    *("proj", "inv", "omit_fwd", "omit_inv", "ellps", "a", "b", "rf", "no_defs", "towgs84"),
)


@attrs.frozen
class Shift:
    name: str
    accuracy: float | None
    """As the registry states it (m)."""
    steps: tuple[Any, ...] = attrs.field(repr=False)
    only_at: float | None = None
    """The one epoch at which it ties a static frame to a dynamic one, if it has such."""

    @property
    def definition(self) -> str:
        return "; ".join(step.definition for step in self.steps)

    @property
    def timed(self) -> bool:
        return bool(re.search("t_epoch|defmodel|deformation", self.definition))

    @property
    def uniform(self) -> bool:
        """Whether it changes a vector in the same way everywhere."""
        return not re.search("grid|defmodel|deformation|tinshift|molodensky|push", self.definition)

    def __call__(self, positions: Array, epochs: Array) -> Array:
        """Positions of shape (n, 3), each at its epoch."""
        # pyproj takes an array of one number for that number.
        columns = list(np.column_stack([positions, epochs]).repeat(1 + (len(epochs) == 1), 0).T)
        with offline():
            for step in self.steps:
                columns[:3] = step.transform(*columns)[:3]
        moved = np.column_stack(columns[:3])[: len(positions)]
        if not np.isfinite(moved).all():
            raise InputError(f"some positions lie outside the grid of {self.name}; check them")
        if np.abs(moved - positions).max(initial=0) > _LARGEST_SHIFT:
            raise InputError(
                f"{self.name} moves positions by more than {_LARGEST_SHIFT:g} m; it must take and "
                "give geocentric x, y, z in metres"
            )
        return moved

    def outside(self, positions: Array) -> Array:
        """The positions beyond the area that the operation is meant for."""
        return np.asarray(np.any([_outside(step, positions) for step in self.steps], axis=0))


def _outside(operation: Any, positions: Array) -> Array:
    if (area := operation.area_of_use) is None:
        return np.zeros(len(positions), dtype=bool)
    angles = Ellipsoid().geographic(positions)[:2]
    return np.asarray(crs.beyond(area.bounds, *angles) > _MARGIN)


def _check_helmert(step: str) -> None:
    """PROJ passes over a key that it does not know, and counts rates from the year 0."""
    words = re.sub(r"\s*=\s*", "=", step).split()
    given = dict(word.lstrip("+").partition("=")[::2] for word in words if word != "+")
    if given.get("proj") != "helmert":
        return
    if strangers := [f"+{key}" for key in given if key not in _HELMERT_KEYS]:
        raise InputError(
            f"PROJ would ignore {listed(strangers)}; a Helmert step takes +x, +rx and +s, their "
            "rates such as +dx and +drx, +t_epoch and +convention"
        )
    rates = [f"+{key}" for key in _RATES if re.search("[1-9]", given.get(key, ""))]
    if rates and not re.fullmatch(r"(19|20)[0-9]{2}(\.[0-9]*)?", given.get("t_epoch", "")):
        raise InputError(
            f"the rates {listed(rates)} need the decimal year that they count from; give it, as in "
            "+t_epoch=2020"
        )


def stated_shift(pipeline: str) -> Shift:
    pyproj = crs.pyproj_module()
    if "proj=" not in pipeline or re.search("[=,]@", pipeline):
        raise InputError(
            f"{quoted(pipeline)}: give a PROJ string such as `+proj=helmert +x=0.1`, in which no "
            "grid is optional (@)"
        )
    try:
        with offline():
            step = pyproj.Transformer.from_pipeline(pipeline)
    except pyproj.exceptions.ProjError as error:
        reason = str(error).rpartition("): ")[2].rstrip(")")
        raise InputError(f"PROJ refuses {quoted(pipeline)} ({reason}); correct it") from None
    for part in re.split(r"\+?\bstep\b", pipeline):
        _check_helmert(part)
    return Shift("the operation stated in `reference`", None, (step,))


def _area(positions: Array) -> Any:
    if not len(positions):
        return None
    latitude, longitude, _ = Ellipsoid().geographic(positions)
    # Counted from the first position, a network across 180° stays in one piece.
    across = longitude[0] + wrap(longitude - longitude[0])
    west, east = np.degrees(wrap(np.array([across.min() - 1e-6, across.max() + 1e-6])))
    south, north = np.degrees([latitude.min() - 1e-6, latitude.max() + 1e-6]).clip(-90, 90)
    return crs.pyproj_module().aoi.AreaOfInterest(west, south, east, north)


@contextmanager
def _quietly() -> Iterator[None]:
    with offline(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _candidates(source: Realisation, target: Realisation, positions: Array) -> tuple[Any, Any]:
    """The operations that can be run, and those that cannot."""
    pyproj = crs.pyproj_module()
    try:
        with _quietly():
            group = pyproj.transformer.TransformerGroup(
                source.geocentric,
                target.geocentric,
                area_of_interest=_area(positions),
                allow_ballpark=False,
            )
    except (IndexError, pyproj.exceptions.ProjError):
        # The first is how pyproj reports an operation that it cannot run, and has no grid to blame.
        return [], []
    return group.transformers, group.unavailable_operations


def _shift(step: Any) -> Shift:
    names = [name for name in step.description.split(" + ") if "Conversion from" not in name]
    return Shift(" + ".join(names), step.accuracy if step.accuracy >= 0 else None, (step,))


def _rank(operation: Any, positions: Array) -> tuple[bool, float]:
    accuracy = operation.accuracy if operation.accuracy >= 0 else np.inf
    return bool(_outside(operation, positions).any()), accuracy


def _identity(source: Realisation, target: Realisation, positions: Array) -> Shift | None:
    """The registry aligns IGS14 with ITRF2014 by zeros at one epoch, which PROJ will not run."""
    pyproj = crs.pyproj_module()
    for first, second in ((source, target), (target, source)):
        name = f"{first.name} to {second.name} (1)"
        try:
            operation = pyproj.crs.CoordinateOperation.from_name(name, "EPSG", "TRANSFORMATION")
        except pyproj.exceptions.CRSError:
            continue
        if operation.name != name or "Time-specific" not in operation.method_name:
            continue
        *parameters, epoch = (parameter.value for parameter in operation.params)
        if not any(parameters) and not (len(positions) and _outside(operation, positions).all()):
            step = pyproj.Transformer.from_pipeline("+proj=noop")
            always = source.dynamic and target.dynamic
            name = name if first == source else f"Inverse of {name}"
            return Shift(name, operation.accuracy, (step,), None if always else epoch)
    return None


def _best(source: Realisation, target: Realisation, positions: Array) -> Shift | None:
    usable, lacking = (
        sorted(
            (found for found in kind if "datum_ensemble" not in found.to_json()),
            key=lambda found: _rank(found, positions),
        )
        for kind in _candidates(source, target, positions)
    )
    if lacking and (not usable or _rank(lacking[0], positions) < _rank(usable[0], positions)):
        grids = [grid.short_name for grid in lacking[0].grids if not grid.available]
        if grids:
            raise InputError(
                f"the way from {source.name} to {target.name} needs the grid {listed(grids)}, "
                "and nothing is downloaded here; put it into "
                f"{crs.pyproj_module().datadir.get_user_data_dir()}, or {_OWN_OPERATION}"
            )
    return _shift(usable[0]) if usable else _identity(source, target, positions)


def _chained(first: Shift, second: Shift) -> Shift:
    stated = [first.accuracy, second.accuracy]
    accuracy = None if None in stated else sum(filter(None, stated), 0.0)
    name = f"{first.name} + {second.name}"
    return Shift(name, accuracy, first.steps + second.steps, first.only_at or second.only_at)


def registered_shift(source: Realisation, target: Realisation, positions: Array) -> Shift:
    """The most accurate operation for these positions that leads through no ensemble."""
    source.require_single(f"; or {_OWN_OPERATION}")
    if direct := _best(source, target, positions):
        return direct
    chains, refusals = [], []
    for hub in (hub for hub in map(realisation, _HUBS) if hub not in (source, target)):
        try:
            first = _best(source, hub, positions)
            second = first and _best(hub, target, positions)
        except InputError as error:
            refusals.append(error)
            continue
        if first and second and not (first.only_at and second.only_at):
            chains.append(_chained(first, second))
    if refusals and not chains:
        raise InputError(f"to reach {target.name}, {refusals[0].message}")
    if not chains:
        raise InputError(
            f"the registry has no operation from {source.name} to {target.name} for this area, "
            f"other than through an ensemble; check both names, or {_OWN_OPERATION}"
        )
    return min(chains, key=lambda chain: np.inf if chain.accuracy is None else chain.accuracy)


def rough_shift(source: Realisation, target: Realisation, positions: Array) -> Shift:
    """Any operation at hand: enough to tell how far two frames lie apart."""
    if usable := _candidates(source, target, positions)[0]:
        return _shift(min(usable, key=lambda found: _rank(found, positions)))
    return registered_shift(source, target, positions)
