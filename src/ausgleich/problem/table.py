"""All observations as columns, with one row for each scalar value."""

from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import PurePath
from typing import Any

import attrs
import numpy as np

from .. import limits
from ..arrays import Array, every, floats, objects, repeated, texts
from ..errors import Faults, InputError, Place, listed, unknown
from ..model import CONSTANT, LABEL, MEASURED, PARAMETER, POINT, Field, Model, Signature, bind
from ..models.conditions import UncertainExpression
from ..models.shapes import Shape
from ..notation import Sigma, plain_spaces
from ..units import QUANTITIES
from .columns import as_id, distinct_objects
from .links import Link as Link
from .links import SharedErrors, as_shared, divided_growths, growth_links

REJECTED = "outlier"
"""Opens the `reason` of a row that the program took out."""
EXCLUDED = "excluded in the input"
"""The `reason` of a row that the user took out without giving one."""
SHARE_OF_ZERO = (
    "a sigma in % or ppm of the value 0 is 0, which would force the fit through this row; add a "
    "constant part, as in `0.01 + 1 %`, or leave the row out (or `exact: true` for a constraint)"
)
_PER_ROW = ("value", "sigma", "exact", "active", "reason", "quantity", "group", "file", "line")
_LINKS = (
    "clockwise",
    "blocks",
    "freedoms",
    "rules",
    "labels",
    "blanks",
    "reaches",
    "books",
    "growths",
    "means",
    "horizons",
    "written",
    "plain_units",
    "reused",
    "value_names",
    "indexed",
    "scaled",
)
_FEWEST_FOR_A_LINE, _FOLLOWS = 4, 0.02
_SMALLEST_SIGMA, _LARGEST = 1e-100, 1e100


@attrs.frozen(eq=False)
class Batch:
    """The observations of one model. `rows`, of shape (n, components), points into the table."""

    signature: Signature
    columns: Mapping[str, Array]
    rows: Array


@attrs.frozen(eq=False)
class ObservationTable:
    batches: tuple[Batch, ...]
    value: Array
    sigma: Array
    exact: Array
    active: Array
    reason: Array
    """Why a row that is not active was left out."""
    quantity: Array
    group: Array
    file: Array
    line: Array
    scope: Array
    """Rows share automatic parameters only within one scope; 0 is the rows of no group."""
    blocks: tuple[Link, ...] = ()
    """Rows of shape (b, k) with their correlation matrices, of shape (b, k, k)."""
    shared: SharedErrors = attrs.field(default=as_shared(()), converter=as_shared)
    """The errors that several rows have in common."""
    freedoms: tuple[Link, ...] = ()
    """Rows whose covariance was estimated, with its degrees of freedom."""
    rules: tuple[Link, ...] = ()
    """Planned rows, with what it takes to work out their sigmas once they have values."""
    blanks: tuple[Link, ...] = ()
    """Rows that left a height blank, with its key and whether they stood in a table file."""
    reaches: tuple[Link, ...] = ()
    """Rows whose variance grows once their points are placed. For each, the factors of the size of
    its slope by the targets, and of that slope's squares in plan and in height."""
    books: tuple[Link, ...] = ()
    """The rows of each field book, with its `Booking`."""
    growths: tuple[Link, ...] = ()
    """Rows whose errors depend on their values, with that `Growth`; None if it is not known how."""
    means: tuple[Link, ...] = ()
    """Rows that are the mean of repeated readings, with the variance that one reading has more."""
    written: tuple[Link, ...] = ()
    """Rows whose values were not written in their config's unit, with the size of their own."""
    plain_units: tuple[Link, ...] = ()
    """Rows of plain numbers, with the unit that their title names."""
    reused: tuple[Link, ...] = ()
    """Rows whose value was also read as something else, such as a column of their formula."""
    value_names: tuple[Link, ...] = ()
    """Rows whose value was taken from a column of another name, with that name."""
    indexed: tuple[Link, ...] = ()
    """The rows that came from one data frame or Series, with its index."""
    scaled: tuple[Link, ...] = ()
    """The rows of files that scale their own distances to a grid, with their usual factor."""
    clockwise: tuple[Link, ...] = ()
    """The rows of network files whose format has no other sense of angles."""
    horizons: tuple[Link, ...] = ()
    """Rows of shape (n, k) with sigmas by east, north and up, and the `Horizon` that made those a
    covariance. While files are read it is None, and the sigmas stand in the places of x, y, z."""

    @property
    def is_placed(self) -> bool:
        """Whether no error waits for coordinates."""
        return self.shared.is_placed and not self.reaches

    labels: tuple[Link, ...] = ()
    """Rows that say which reference frame or epoch they are in, with that `Label`."""

    def __len__(self) -> int:
        return len(self.value)

    def place(self, row: int) -> Place:
        return Place(self.file[row], int(self.line[row]) or None)

    def describe(self, row: int, *, whole: bool = False) -> str:
        """A row, or its `whole` observation, as messages name it: model, points and place."""
        for batch in self.batches:
            for index, component in np.argwhere(batch.rows == row):
                signature = batch.signature
                ids = [batch.columns[field.name][index] for field in signature.of_kind(POINT)]
                part = () if whole else signature.components[component : component + 1]
                labels = signature.of_kind(LABEL) if signature.is_condition else ()
                words = [signature.name, *part, *(batch.columns[f.name][index] for f in labels)]
                file = self.file[row] and PurePath(self.file[row]).name
                where = str(attrs.evolve(self.place(row), file=file)) or f"observation {row + 1}"
                return " ".join(filter(None, [*words, " → ".join(ids), f"({where})"]))
        raise IndexError(row)

    def describe_input(self, row: int) -> str:
        """For a fault: the observations count each value of a condition, but its input has rows."""
        if self.file[row] or not self.conditional()[row]:
            return self.describe(row)
        number = len(np.unique(self.observation_numbers()[: row + 1]))
        return f"{self.describe(row)} in row {number}"

    def observation_numbers(self) -> Array:
        """For each row, the first row of the observation that it is a component of."""
        first = np.empty(len(self), dtype=np.int64)
        for batch in self.batches:
            first[batch.rows] = batch.rows[:, :1]
        return first

    @property
    def has_conditions(self) -> bool:
        return any(batch.signature.is_condition for batch in self.batches)

    def conditional(self) -> Array:
        """Which rows are measured values of conditions."""
        found = np.zeros(len(self), dtype=bool)
        for batch in self.batches:
            if batch.signature.is_condition:
                found[batch.rows] = True
        return found

    def tested_wholes(self) -> Array:
        """For each row the first of its condition, or else itself."""
        return np.where(self.conditional(), self.observation_numbers(), np.arange(len(self)))

    def with_their_conditions(self, rows: Array) -> Array:
        """These rows, and the other values of the conditions that they belong to."""
        if not len(rows) or not self.has_conditions:
            return rows
        wholes = self.tested_wholes()
        return np.flatnonzero(np.isin(wholes, wholes[rows]))

    def total_sigma(self) -> Array:
        if not self.shared:
            return self.sigma.copy()
        squares = np.bincount(self.shared.rows, self.shared.bounded_data**2, len(self))
        return np.asarray(np.hypot(self.sigma, np.sqrt(squares)))

    def as_group(self, name: str | None) -> "ObservationTable":
        """The rows of no group become one; groups among them keep their own orientations."""
        group = self.group if name is None else _filled(len(self), name)
        return attrs.evolve(self, group=group, scope=self.scope + 1)

    def with_index(self, index: Any) -> "ObservationTable":
        if index is None:
            return self
        return attrs.evolve(self, indexed=(Link(np.arange(len(self)), index),))

    def with_plain_unit(self, unit: str) -> "ObservationTable":
        return attrs.evolve(self, plain_units=(Link(np.arange(len(self)), unit),)) if unit else self

    def excluding(self, rows: Array | Sequence[int], reason: str) -> "ObservationTable":
        active, reasons = self.active.copy(), self.reason.copy()
        chosen = np.asarray(rows, dtype=np.int64)
        reasons[chosen[active[chosen]]] = reason
        active[chosen] = False
        return attrs.evolve(self, active=active, reason=reasons)

    def with_active(self, rows: Array) -> "ObservationTable":
        """Take these rows back."""
        active, reasons = self.active.copy(), self.reason.copy()
        active[rows], reasons[rows] = True, None
        return attrs.evolve(self, active=active, reason=reasons)

    def excluding_observation(self, row: int, reason: str) -> "ObservationTable":
        """Leave out a row together with the other components of its observation."""
        numbers = self.observation_numbers()
        return self.excluding(np.flatnonzero(numbers == numbers[row]), reason)

    def with_sigma_rule(
        self, rows: Array, rule: Sigma, length: Array, unit: Any, divisor: Any = 1.0
    ) -> "ObservationTable":
        """Give observations (rows of shape (n, components)) the sigmas that a rule implies."""
        # A rule for one component is still proportional to the length of the whole vector.
        numbers = np.where(self.conditional(), np.arange(len(self)), self.observation_numbers())
        size = np.sqrt(np.bincount(numbers, self.value**2)[numbers[rows[:, 0]]])
        sigma, rules = self.sigma.copy(), self.rules
        sigma[rows] = (rule.evaluate(np.nan_to_num(size, nan=1.0), length, unit) / divisor)[:, None]
        if np.isnan(size).any():
            rules = (*rules, Link(rows, (rule, length, unit)))
            return attrs.evolve(self, sigma=sigma, rules=rules)
        growths = (*self.growths, *growth_links(rows, rule, length, unit, divisor))
        return attrs.evolve(self, sigma=sigma, growths=growths)

    def with_lateral(
        self, rows: Array, rule: Sigma, length: Array, unit: Any
    ) -> "ObservationTable":
        """Note the part of a rule that is a length across the sight, for rows without `length`."""
        if not rule.has("lateral") or (given := length > 0).all():
            return self
        angles = [(part.constant + part.bare * unit, part.lateral) for part in rule.parts]
        mixed = np.zeros(len(rows)) + sum(2 * angle * across for angle, across in angles)
        square = np.full(len(rows), sum(across**2 for _, across in angles))
        link = Link(rows[~given], np.column_stack([mixed, square, square])[~given])
        return attrs.evolve(self, reaches=(*self.reaches, link))

    def averaged(self, repeats: Array) -> "ObservationTable":
        """Each row as the mean of so many readings, also once a plan works out its sigma."""
        if self.has_conditions:
            repeats = self._repeats_of_values(repeats)
        divisor, rules = np.sqrt(repeats), []
        for link in self.rules:
            rule, length, unit, earlier = (*link.data, 1.0)[:4]
            rules.append(Link(link.rows, (rule, length, unit, earlier * divisor[link.rows[:, 0]])))
        reaches = tuple(Link(k.rows, k.data / repeats[k.rows, None]) for k in self.reaches)
        growths = divided_growths(self.growths, divisor)
        means = self.means
        if len(rows := np.flatnonzero(repeats > 1)):
            means = (*means, Link(rows, self.sigma[rows] ** 2 * (1 - 1 / repeats[rows])))
        return attrs.evolve(
            self,
            sigma=self.sigma / divisor,
            rules=tuple(rules),
            reaches=reaches,
            growths=growths,
            means=means,
        )

    def with_values(self, value: Array) -> "ObservationTable":
        table = attrs.evolve(self, value=value, rules=())
        for link in self.rules:
            table = table.with_sigma_rule(link.rows, *link.data)
        return table

    def component_names(self) -> Array:
        names = np.empty(len(self), dtype=object)
        for batch in self.batches:
            names[batch.rows] = texts(batch.signature.components or [""])
        return names

    def _are_columns(self) -> Array:
        """The measured columns of expressions, to which a group's keys apply only by name."""
        found = np.zeros(len(self), dtype=bool)
        for batch in self.batches:
            if batch.signature.model is UncertainExpression:
                found[batch.rows[:, :-1]] = True
        return found

    def _rival_values(self, among: Array) -> list[str]:
        """The measured values of a condition among these rows, if it has several.

        They may be of any kinds, unlike the coordinates of a shape.
        """
        for batch in self.batches:
            model = batch.signature.model
            if batch.signature.is_condition and not issubclass(model, Shape | UncertainExpression):
                measured = np.asarray((among & ~self.exact)[batch.rows].any(axis=0))
                if np.count_nonzero(measured) > 1:
                    return list(compress(batch.signature.components, measured.tolist()))
        return []

    def _repeats_of_values(self, repeats: Array) -> Array:
        if names := self._rival_values(repeats > 1):
            raise InputError(
                f"`repeats` does not say which of {listed(names)} are means; drop it, and divide "
                "the sigma of each mean by the root of its count"
            )
        repeats = np.where(self._are_columns(), 1, repeats)
        if any(np.ptp(repeats[block.rows], axis=1).any() for block in self.blocks):
            raise InputError(
                "`repeats` is for the value alone, which is correlated with a column; drop it, and "
                "give the variance and the covariance of the mean"
            )
        return repeats

    def reached_by(self, key: str, name: str = "", among: Array | None = None) -> Array:
        """The rows that take a group's further error `key`, which may be for one named value."""
        among = np.ones(len(self), dtype=bool) if among is None else among
        if not name:
            if names := self._rival_values(among):
                raise InputError(
                    f"`{key}` does not say which of {listed(names)} it is for; give it by name in "
                    f"their group, as in `{key}: {{{names[-1]}: 0.05}}`"
                )
            return np.flatnonzero(among & ~self._are_columns())
        components, measured = self.component_names(), among & self.conditional() & ~self.exact
        if not measured.any():
            raise InputError(f"`{key}` goes by name only for conditions and shapes; give one sigma")
        if name not in (known := dict.fromkeys(components[measured])):
            if name in components[among & self.conditional()]:
                remedy = (
                    f"for an error that all rows share, write ({name}*k) for {name} in the formula "
                    f"with `parameters: {{k: {{value: 1, sigma: 0.005}}}}`, or ({name} + k) with "
                    "the value 0 for an offset"
                    if key == "common_sigma"
                    else "give that error in `sigmas`"
                )
                raise InputError(f"`{key}`: {name} is exact, since its sigma is 0; {remedy}")
            raise InputError(f"`{key}`: {unknown('measured value', name, known)}")
        return np.flatnonzero(measured & (components == name))

    def require_sizes(self, rows: Array) -> None:
        """For a sigma that is a share of these values."""
        for batch in self.batches:
            if issubclass(batch.signature.model, Shape) and np.isin(batch.rows, rows).any():
                raise InputError(
                    "a sigma in ppm or % would be a share of each coordinate, and so depend on the "
                    "origin; give each point the sigma that its range implies"
                )

    def with_extra_sigma(self, extra: Array) -> "ObservationTable":
        """Add independent errors; the covariances stay as they are."""
        sigma = np.where(self.exact, self.sigma, np.hypot(self.sigma, extra))
        blocks = []
        for block in self.blocks:
            shrink = self.sigma[block.rows] / np.where(self.exact, 1.0, sigma)[block.rows]
            correlation = block.data * shrink[:, :, None] * shrink[:, None, :]
            np.einsum("bii->bi", correlation)[:] = 1.0
            blocks.append(Link(block.rows, correlation))
        return attrs.evolve(self, sigma=sigma, blocks=tuple(blocks))

    def one_share(self, sizes: Array, rows: Array) -> float:
        """The share of their values that these rows have in their `sizes`, or else zero.

        Sizes that were rounded, or have a constant part, still follow the noise of the values.
        """
        rows = rows[np.isfinite(self.value[rows] + sizes[rows]) & ~self.exact[rows]]
        values, sizes = self.value[rows], sizes[rows]
        if not len(rows) or not np.ptp(values):
            return 0.0
        largest = np.abs(values).argmax()
        share = float(sizes[largest] / values[largest])
        if np.allclose(sizes, share * values, rtol=1e-12, atol=0):
            return share
        if len(rows) < _FEWEST_FOR_A_LINE or not np.ptp(sizes):
            return 0.0
        values, sizes = values - values.mean(), sizes - sizes.mean()
        share = float(values @ sizes / (values @ values))
        noise = abs(share) * np.linalg.norm(self.sigma[rows])
        return share if np.linalg.norm(sizes - share * values) < _FOLLOWS * noise else 0.0

    def with_common_sigma(self, sigma: Array, share: Array | None = None) -> "ObservationTable":
        """One error in all rows; each component of a vector has its own.

        `share` says for each row what share of its value is part of its `sigma`.
        """
        component, apart = self.component_names(), self.exact
        if not np.isfinite(sigma).all():
            raise InputError("common_sigma must be a finite number")
        parts = [np.flatnonzero((component == name) & ~apart) for name in dict.fromkeys(component)]
        shared = as_shared([Link(rows, sigma[rows]) for rows in parts if sigma[rows].any()])
        if share is not None:
            shared = attrs.evolve(shared, share=share[shared.rows])
        return attrs.evolve(self, shared=SharedErrors.stacked([self.shared, shared]))

    def reordered(self, keys: Array) -> "ObservationTable":
        """The rows sorted by these keys; equal keys keep their order."""
        if every(keys[1:] >= keys[:-1]):
            return self
        order = np.argsort(keys, kind="stable")
        columns = {name: getattr(self, name)[order] for name in (*_PER_ROW, "scope")}
        return attrs.evolve(self, **columns, **self.renumbered(np.argsort(order)))

    def renumbered(self, numbers: Array) -> dict[str, Any]:
        return {
            name: tuple(attrs.evolve(item, rows=numbers[item.rows]) for item in getattr(self, name))
            for name in ("batches", *_LINKS)
        } | {"shared": attrs.evolve(self.shared, rows=numbers[self.shared.rows])}

    def check(self, faults: Faults, *, planned: bool = False) -> None:
        def flag(rows: Array, problem: str, shown: Array | None = None) -> None:
            for row in rows[: limits.FAULTS].tolist():
                name = self.describe_input(row)
                name = name[: name.rindex(" (")] if self.file[row] else name
                text = problem if shown is None else problem.format(f"{shown[row]:g}")
                faults.add(f"{name}: {text}", self.place(row))

        weighted = ~self.exact & self.active
        if not planned and not every(moderate := np.abs(self.value) < _LARGEST):
            is_gap = np.isnan(self.value) & ~self.active
            bad = np.flatnonzero(~moderate & ~is_gap)
            flag(bad, "the value is {}; give a finite number", self.value)
        usual = (self.sigma >= _SMALLEST_SIGMA) & (self.sigma <= _LARGEST)
        if len(odd := (weighted & ~usual).nonzero()[0]):
            lacking, remedy = (
                np.isnan(self.sigma[odd]),
                "(or, for a constraint, `exact: true` in a config or an `Observation`)",
            )
            flag(odd[lacking], f"no sigma; give `sigma` or a covariance {remedy}")
            flag(odd[~lacking], f"sigma is {{}}; give a positive, finite one {remedy}", self.sigma)
        flag((self.exact & (self.sigma > 0)).nonzero()[0], "an exact row has no sigma; drop one")
        for batch in self.batches:
            signature, first = batch.signature, batch.rows[:, 0]
            ids = [batch.columns[field.name] for field in signature.of_kind(POINT)]
            for index, column in enumerate(ids if signature.model.geometry else ()):
                for other in ids[:index]:
                    flag(first[column == other], "names one point twice; correct one id")
            if signature.model.geometry in ("distance", "slope_distance"):
                short = first[(self.value[first] <= 0) & self.active[first]]
                flag(short, "the distance is {} m; it must be positive", self.value)
            for field in signature.of_kind(CONSTANT):
                if not every(finite := np.isfinite(batch.columns[field.name])):
                    sound = finite.reshape(len(first), -1).all(axis=1)
                    flag(first[~sound], f"`{field.key}` must hold finite numbers")


def _column(field: Field, given: Any, count: int) -> Array:
    if field.kind == CONSTANT:
        column = floats(given)
    else:
        column = objects(given)
        codes, items = distinct_objects(column)
        if set(map(type, items)) - {str}:
            items = list(map(as_id, items))
            column = texts(items)[codes].reshape(column.shape)
        if field.kind == POINT and not "".join(items).isascii():
            items = list(map(plain_spaces, items))
            column = texts(items)[codes].reshape(column.shape)
        if field.required and field.kind != LABEL and "" in items:
            raise InputError(f"`{field.key}` is empty in a row; give a name")
    if field.kind == PARAMETER and column.shape[:1] in ((), (1,)):
        # Rows with the same unknowns, as those of a matrix or a formula, hold them only once.
        return repeated(np.array(column, ndmin=1), count)
    return repeated(column, count).copy() if column.ndim else np.full(count, column)


def make_table(
    model: type[Model],
    fields: Mapping[str, Any],
    value: Any,
    sigma: Any = np.nan,
    *,
    exact: Any = False,
    quantity: str | None = None,
    file: str | None = None,
    line: Any = 0,
) -> ObservationTable:
    """Rows of one model. Each field is a column, or one entry that serves all rows.

    `value` holds the measured values of a condition, and a sigma of zero makes one exact.
    """
    signature, bound = bind(model, fields)
    given = {name.rstrip("_"): column for name, column in bound.items()}
    keys = [field.key for field in signature.fields]
    for key in given.keys() - keys:
        raise InputError(f"{signature.name}: {unknown('field', key, keys)}")
    stored = [field for field in signature.fields if field.kind != MEASURED]
    if missing := [f.key for f in stored if f.required and f.key not in given]:
        raise InputError(f"{signature.name} needs {listed(missing)}")
    width = signature.width
    try:
        values = np.array(floats(value), ndmin=1)
        if values.shape[1:] != (width,) and not (width == 1 and values.ndim == 1):
            raise ValueError(f"each observation has {width} value(s), got shape {values.shape}")
        count = len(values)
        columns = {
            field.name: _column(field, given.get(field.key, field.default), count)
            for field in stored
        }
        sigmas = _per_row(floats(sigma), count, width)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{signature.name}: values, sigmas and fields must be columns of one length ({error})"
        ) from None
    size = count * width
    exact = _per_row(np.asarray(exact, dtype=bool), count, width)
    kinds = [field.quantity for field in signature.of_kind(MEASURED)]
    codes = [QUANTITIES.index(kind) for kind in kinds or [quantity or model.quantity]]
    return ObservationTable(
        batches=(Batch(signature, columns, np.arange(size).reshape(count, width)),),
        value=values.ravel(),
        sigma=sigmas,
        exact=exact | (sigmas == 0) if signature.is_condition else exact,
        active=np.ones(size, dtype=bool),
        reason=np.empty(size, dtype=object),
        quantity=_per_row(np.array([codes], dtype=np.int8), count, width),
        group=_filled(size, signature.name),
        file=_filled(size, file),
        line=_per_row(np.asarray(line, dtype=np.int32), count, width),
        scope=np.zeros(size, dtype=np.int64),
    )


def _filled(size: int, text: str | None) -> Array:
    # np.full would make a new string for every row.
    column = np.empty(size, dtype=object)
    if text is not None:
        column.fill(text)
    return column


def _per_row(given: Array, count: int, width: int) -> Array:
    column = np.empty((count, width), dtype=given.dtype)
    if given.ndim > 2:
        raise ValueError(f"got shape {given.shape}")
    column[:] = given[:, None] if given.ndim == 1 else given
    return column.ravel()


def concatenate(tables: Sequence[ObservationTable]) -> ObservationTable:
    """One table after the other, with one batch for each model."""
    if len(tables) < 2:
        return tables[0] if tables else _empty()
    parts: dict[str, list[Any]] = {name: [] for name in _LINKS}
    batches: dict[Signature, list[Batch]] = {}
    shared = []
    scopes, start, last_scope = [np.zeros(0, dtype=np.int64)], 0, 0
    for table in tables:
        moved = table.renumbered(np.arange(start, start + len(table)))
        for batch in moved.pop("batches"):
            if len(batch.rows):
                batches.setdefault(batch.signature, []).append(batch)
        shared.append(moved.pop("shared"))
        for name, links in moved.items():
            parts[name] += links
        scopes.append(np.where(table.scope > 0, table.scope + last_scope, 0))
        start, last_scope = start + len(table), last_scope + int(table.scope.max(initial=0))
    joined: dict[str, Any] = {name: tuple(links) for name, links in parts.items()}
    joined["shared"] = SharedErrors.stacked(shared)
    joined |= {name: np.concatenate([getattr(t, name) for t in tables]) for name in _PER_ROW}
    return ObservationTable(
        tuple(map(_merged, batches.values())), scope=np.concatenate(scopes), **joined
    )


def _empty() -> ObservationTable:
    kinds = (float, float, bool, bool, object, np.int8, object, object, np.int32)
    columns: Any = {name: np.zeros(0, kind) for name, kind in zip(_PER_ROW, kinds, strict=True)}
    return ObservationTable(batches=(), scope=np.zeros(0, dtype=np.int64), **columns)


def _merged(batches: list[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    columns = {
        name: np.concatenate([batch.columns[name] for batch in batches])
        for name in batches[0].columns
    }
    return Batch(batches[0].signature, columns, np.concatenate([batch.rows for batch in batches]))
