"""The epochs of a comparison, each read from what it is given as, and named."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import attrs

from ...adjustment import Adjustment
from ...errors import InputError, SolveError
from ...formats.lists.memory import MemoryTable
from ...formats.lists.reading import PointList, read_source
from ...formats.lists.systems import config_positions
from ...formats.positions import Positions
from ...handles import contents
from ...model import Model
from ...problem.problem import Problem
from ...results.analysis import Analysis
from ...results.result import Result
from ..epoch import Epoch, listed_epoch
from ..freeing import free_epoch, repeated
from .dates import Date, dated, falling_names
from .lists import list_epoch, read_lists
from .systems import in_frame_of, require_one_system


class DataFrame(Protocol):
    @property
    def columns(self) -> Any: ...


EpochSource: TypeAlias = (
    Result | Adjustment | str | os.PathLike[str] | Mapping[Any, Any] | DataFrame
)
_Read: TypeAlias = Analysis | Problem | Positions | PointList


def _read(name: str, source: EpochSource, models: Iterable[type[Model]]) -> _Read:
    if isinstance(source, Result):
        return contents(source)
    if isinstance(source, Adjustment):
        return contents(source)
    if (read := read_source(name, source, models)) is None:
        raise InputError(
            f"{name}, of the type {type(source).__name__}, is no Result, Adjustment, config or "
            "file name, and no table with columns such as id, x, y and sigma; give one of those"
        )
    if isinstance(read, MemoryTable) and read.keys is None:
        raise InputError(
            f"{name} has no ids to match its points by; give it a column `id`, or make its index "
            "the ids with `.rename_axis('id')`"
        )
    return read


def _names(sources: Sequence[EpochSource], read: Sequence[_Read]) -> list[str]:
    """The shortest ones that tell the epochs apart."""
    paths = []
    for source, own in zip(sources, read, strict=True):
        files = own.inputs if isinstance(own, Analysis) else ()
        files = own.origin.files if isinstance(own, Problem) else files
        named = not isinstance(source, Mapping) and files and files[0].path
        paths.append(os.fspath(source) if isinstance(source, str | os.PathLike) else named or "")
    for names in ([Path(path).name for path in paths], paths):
        names = [name or f"epoch {number}" for number, name in enumerate(names, 1)]
        if len(set(names)) == len(names):
            return names
    return [f"epoch {number}" for number in range(1, len(paths) + 1)]


def _epoch(name: str, read: Analysis | Problem | Positions, shared: set[object]) -> Epoch:
    if isinstance(read, Positions):
        return listed_epoch(name, read)
    problem = read.problem if isinstance(read, Analysis) else read
    if not len(problem.table):
        epoch = listed_epoch(name, config_positions(problem))
        # Bare coordinates have a system, but no reductions.
        system = {**epoch.system, "crs": getattr(problem.frame, "crs", None)}
        return attrs.evolve(epoch, system=system)
    try:
        return free_epoch(name, read, shared)
    except SolveError as error:
        error.args = (f"{name}: {error}",)
        raise


def read_epochs(
    sources: Sequence[EpochSource], dates: Sequence[Date] | None, models: Sequence[type[Model]] = ()
) -> list[Epoch]:
    read = [_read(f"epoch {number}", own, models) for number, own in enumerate(sources, 1)]
    names = _names(sources, read)
    problems = [own.problem if isinstance(own, Analysis) else own for own in read]
    shared = repeated([own for own in problems if isinstance(own, Problem)])
    found: dict[str, Epoch] = {}
    lists: dict[str, PointList] = {}
    for name, own in zip(names, read, strict=True):
        if isinstance(own, Path | MemoryTable):
            lists[name] = own
        else:
            found[name] = _epoch(name, own, shared)
    other = next(iter(found.values()), None)
    for name, positions in read_lists(lists, other).items():
        found[name] = list_epoch(name, lists[name], positions, other)
    epochs = [found[name] for name in names]
    for first, later in combinations(epochs, 2):
        require_one_system(first, later)
    for number, later in enumerate(epochs):
        # The first epoch may be a list, which says nothing of its system.
        fullest = max(epochs[: number + 1], key=lambda epoch: len(epoch.system))
        epochs[number] = in_frame_of(attrs.evolve(fullest, frame=epochs[0].frame), later)
    epochs[-1] = epochs[-1].with_concerns(warning=falling_names(epochs))
    return dated(epochs, dates)
