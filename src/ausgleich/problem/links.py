"""What ties the rows of a table together."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from ..arrays import Array, texts
from ..view.books import BookEntry, SetupFigures

PLAIN, UNBOUNDED, STATION, TARGET = 0, 1, 2, 5
"""The kinds of shared errors. An unbounded one is a free unknown, and no part of a row's sigma; it
has a prior only once the rows in use no longer tell it. The last two move an end of each sight,
and take `EAST`, `NORTH` or `UP` on top."""
EAST, NORTH, UP = range(3)


@attrs.frozen(eq=False)
class Link:
    """Something that ties rows together: what `data` means depends on where the link is kept."""

    rows: Array
    data: Any


@attrs.frozen(eq=False)
class Growth:
    """The part of some rows' sigmas that a rule, such as a `Sigma`, takes from their values."""

    rule: Any
    length: Array | float = np.nan
    unit: Array | float = 1.0
    divisor: Array | float = 1.0

    def evaluate(self, size: Array) -> Array:
        return np.asarray(self.rule.evaluate(size, self.length, self.unit) / self.divisor)


def divided_growths(links: Iterable[Link], divisor: Array) -> tuple[Link, ...]:
    """Each row's part over its divisor; an infinite one removes it."""
    return tuple(
        Link(k.rows, k.data and attrs.evolve(k.data, divisor=k.data.divisor * divisor[k.rows]))
        for k in links
    )


def growth_links(rows: Array, rule: Any, length: Any, *factors: Any) -> list[Link]:
    """For rows of shape (n, components), given the other fields of `Growth` for each of the n."""
    if not rule.has("proportional") or not np.isnan(length).any():
        return []
    return [Link(own, Growth(rule, length, *factors)) for own in rows.T]


@attrs.frozen(eq=False)
class SharedErrors:
    """Errors that each act on several rows, as columns: a field book has one for every sight."""

    owner: Array
    """For each entry its error, in rising order."""
    rows: Array
    data: Array
    """For each entry, what one sigma of the error adds to the row."""
    share: Array
    """For each entry, the share of the row's value that is part of its `data`."""
    kind: Array
    size: Array
    """The sigma of a move (m)."""
    group: Array
    """Empty for an error that counts in the group of its rows."""
    joined: Array
    """Whether an error acts on about the same rows as the one before it."""
    is_placed: bool = True
    """False while the `data` of the moves waits for coordinates."""

    @classmethod
    def by_code(
        cls, codes: Array, rows: Array, data: Any, kind: int = PLAIN, group: str = ""
    ) -> Self:
        """One error for each distinct code. For a move, `data` is its one sigma."""
        order = np.argsort(codes, kind="stable")
        distinct, owner = np.unique(codes[order], return_inverse=True)
        count, moves = len(distinct), kind >= STATION
        return cls(
            owner,
            rows[order],
            np.broadcast_to(data, len(rows))[order],
            np.zeros(len(rows)),
            np.full(count, kind, dtype=np.int8),
            np.full(count, data if moves else 1.0),
            texts([group] * count),
            np.zeros(count, dtype=bool),
            is_placed=not moves,
        )

    @classmethod
    def stacked(cls, parts: Sequence["SharedErrors"]) -> "SharedErrors":
        if len(parts := [part for part in parts if len(part)]) < 2:
            nothing = np.zeros(0, dtype=np.int64)
            return parts[0] if parts else cls.by_code(nothing, nothing, 0.0)
        firsts = np.cumsum([0, *map(len, parts)])
        names = ("rows", "data", "share", "kind", "size", "group", "joined")
        columns: Any = {name: np.concatenate([getattr(p, name) for p in parts]) for name in names}
        owner = np.concatenate([part.owner + firsts[n] for n, part in enumerate(parts)])
        return cls(owner, **columns, is_placed=all(part.is_placed for part in parts))

    def gathered(self, keys: Array) -> Self:
        """The errors in the order of these keys, and joined where the keys are equal."""
        order = np.argsort(keys, kind="stable")
        owner = np.argsort(order)[self.owner]
        entries = np.argsort(owner, kind="stable")
        return attrs.evolve(
            self,
            owner=owner[entries],
            rows=self.rows[entries],
            data=self.data[entries],
            share=self.share[entries],
            kind=self.kind[order],
            size=self.size[order],
            group=self.group[order],
            joined=np.diff(keys[order], prepend=np.nan) == 0,
        )

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, number: int) -> Link:
        entries = slice(*np.searchsorted(self.owner, [number, number + 1]))
        return Link(self.rows[entries], self.data[entries])

    def __iter__(self) -> Iterator[Link]:
        return map(self.__getitem__, range(len(self)))

    @property
    def first_rows(self) -> Array:
        return np.asarray(self.rows[np.searchsorted(self.owner, np.arange(len(self)))])

    def are_free(self, active: Array) -> Array:
        """The unbounded errors that rows in use have with both signs, as the two faces do."""
        signs = np.sign(self.data) * active[self.rows]
        up, down = (np.bincount(self.owner, signs == sign, len(self)) > 0 for sign in (1, -1))
        return np.asarray((self.kind == UNBOUNDED) & up & down)

    @property
    def bounded_data(self) -> Array:
        return np.where(self.kind[self.owner] == UNBOUNDED, 0.0, self.data)


def as_shared(given: SharedErrors | Iterable[Link]) -> SharedErrors:
    if isinstance(given, SharedErrors):
        return given
    return SharedErrors.stacked([SharedErrors.by_code(0 * k.rows, k.rows, k.data) for k in given])


@attrs.frozen(eq=False, kw_only=True)
class StoredPlace:
    """Where a field book has a point: a witness beside the job's control."""

    line: int
    point: str
    place: Array = attrs.Factory(lambda: np.full(3, np.nan))
    """East, north and height."""
    is_keyed: bool = True
    """It was entered, and not computed from the book's readings."""
    is_round: tuple[bool, ...] = (False, False, False)
    """Which coordinates are as round as a dummy."""
    is_booked: bool = False
    """It was written into a table for this job, and is not left over in an instrument."""
    station: str | None = None
    azimuth: float = 0.0
    """Of a backsight from `station`, in place of coordinates."""
    setup: int = -1
    """Of a level book: the set-up that starts from this height."""


@attrs.frozen(eq=False, kw_only=True)
class Booking:
    """What a field book's rows keep of it, for the report. Arrays have an entry for each row."""

    entry: BookEntry
    setup: Array
    source: Any
    """The book and its instrument as they were read, which only the config's writer opens."""
    setups: tuple[SetupFigures, ...] = ()
    face_means: Mapping[str, Array] = attrs.Factory(dict)
    refigured: Callable[[Array], tuple[tuple[SetupFigures, ...], Mapping[str, Array]]] | None = None
    """Those two once more, from just the rows that are marked as in use."""
    unsure: Mapping[str, Array] = attrs.Factory(dict)
    """By its cause: how far a direction is off (rad) if its face or zero is another."""
    misses: Array | None = None
    """How far (m) the stored coordinates lie from a row's shot, where they speak against it."""
    stored: tuple[StoredPlace, ...] = ()
    job_scale: float = 1.0
    """The factor from the ground to the stored coordinates."""
    run: Array | None = None
    """Of a level book: the number of the line, and -1 for a sight that does not carry it on."""
    sight_lengths: Array | None = None
    """Of a level book: to the back and to the fore."""
    backsight_lines: Array | None = None
