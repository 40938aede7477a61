"""`Observation` and `Observations`: measurements one at a time, and in bulk."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, floats, objects
from ..errors import AusgleichWarning, Faults, InputError, listed
from ..handles import contents, filled
from ..model import MEASURED, Condition, Model, bind, binding_of, value_names
from ..models import Coordinate
from ..models.shapes import Shape
from ..notation import is_number, parse_sigma, quantity_written
from ..units import NUMBER, QUANTITIES
from .columns import (
    aligned,
    aligned_square,
    covariance_in_order,
    index_of,
    known_unit,
    names_meant,
    one_column,
    report_labels,
    title_of,
    unit_in,
)
from .covariances import as_matrix, order_in_blocks, with_blocks, with_covariance
from .links import Link
from .table import SHARE_OF_ZERO, ObservationTable, concatenate, make_table


def _warn_of_titles(model: type[Model], columns: Iterable[Any], sigma: Any) -> None:
    """A Series keeps its name through a conversion, so the name cannot decide its unit."""
    sigmas = list(sigma.values()) if isinstance(sigma, Mapping) else [sigma]
    texts = [own for own in sigmas if isinstance(own, str)]
    # Plain numbers may be in any unit, unless a sigma such as "2 mm" is converted beside them.
    converted = any(is_number(own) and quantity_written(own) for own in texts)
    if model.quantity == NUMBER and not (converted or issubclass(model, Shape)):
        return
    titles = dict.fromkeys(map(title_of, [*columns, *sigmas]))
    if odd := [own for own in titles if known_unit(unit_in(own)) not in ("", "m", "rad")]:
        warnings.warn(
            f"the numbers of {listed([*map(repr, odd)])} are taken as metres or radians, whatever "
            "the name of a Series says; convert them if they are not, and pass `.to_numpy()`, "
            "since a Series keeps its name",
            AusgleichWarning,
            stacklevel=3,
        )


def _fixed(given: Any) -> Any:
    """Numbers as nested tuples, so that the observation cannot change afterwards."""
    if given is None or isinstance(given, str | float):
        return given
    try:
        return tuple(map(_fixed, given)) if np.ndim(given) else float(given)
    except (TypeError, ValueError):
        raise InputError(f"{given!r} is not a number or an array of numbers") from None


def _fixed_unless_named(given: Any) -> Any:
    if given is None or isinstance(given, float):
        return given
    return given if isinstance(given, Mapping) or index_of(given) is not None else _fixed(given)


def _by_value(model: type[Model], names: Sequence[str], given: Any, what: str = "sigma") -> Any:
    """The entries of a Series, or the columns of a data frame, in the order of a model's values.

    None if it has no labels that name those. For errors, that is said where it may be a slip.
    """
    if index_of(given) is None or not names or (given.ndim == 1 and len(given) > len(names)):
        return None
    labels = list(given.index if given.ndim == 1 else given.columns)
    meant = names_meant(labels, names)
    if len(meant) == len(names) and set(meant) == set(names):
        return given[[labels[meant.index(name)] for name in names]]
    worded = len(labels) == len(names) and all(isinstance(label, str) for label in labels)
    if len(names) > 1 and what != "value" and (any(meant) or worded):
        report_labels(what, labels, listed(names), listed(names), issubclass(model, Condition))
    return None


def _names_of(model: Model) -> Sequence[str]:
    return tuple(model.axes) if isinstance(model, Coordinate) else value_names(type(model))


def _in_order(model: Model, given: Any, what: str) -> Any:
    """The labelled value, sigma or covariance of one observation."""
    if what == "covariance":
        given = covariance_in_order(given, _names_of(model), refuse=isinstance(model, Condition))
    elif (ordered := _by_value(type(model), _names_of(model), given, what)) is not None:
        given = ordered
    return _fixed(given if isinstance(given, Mapping) else objects(given).tolist())


def _sigmas_in_order(model: Model, sigma: Any) -> Any:
    """From a mapping or a Series by the names of the values."""
    names = _names_of(model)
    if not isinstance(sigma, Mapping):
        return _in_order(model, sigma, "sigma")
    if not names:
        raise InputError(f"{model!r} has no named values; give its sigma as a number or a list")
    if set(sigma) != set(names):
        raise InputError(
            f"sigma has {listed([str(key) for key in sigma]) or 'no entry'}; give one for each "
            f"of {listed(names)}"
        )
    for name in names:
        if not isinstance(_fixed(sigma[name]), float | str):
            raise InputError(f"the sigma of {name} is {sigma[name]!r}; give one number")
    return tuple(_fixed(sigma[name]) for name in names)


@attrs.frozen
class Observation:
    """A model with its measured value and uncertainty, in metres and radians.

    `sigma` is a number, one for each component (in order, or as a mapping by name), or text such
    as "2 mm + 2 ppm"; the mean of `repeats` readings has sigma/√repeats.
    `covariance` correlates the components. An `exact` observation is a constraint. `group` names
    the set it belongs to. A `Condition` holds its own values, which are its components; a sigma
    of zero makes one of them exact.
    """

    model: Model
    value: Any = attrs.field(default=None, converter=_fixed_unless_named)
    sigma: Any = attrs.field(default=None, converter=_fixed_unless_named)
    covariance: Any = attrs.field(default=None, converter=_fixed_unless_named, kw_only=True)
    repeats: int = attrs.field(default=1, kw_only=True)
    exact: bool = attrs.field(default=False, kw_only=True)
    group: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"{self.model!r} is not a model; pass one such as Distance('A', 'B')")
        if not isinstance(self.sigma, float | tuple | str | None):
            object.__setattr__(self, "sigma", _sigmas_in_order(self.model, self.sigma))
        if not isinstance(self.value, float | tuple | str | None):
            object.__setattr__(self, "value", _in_order(self.model, self.value, "value"))
        if not isinstance(self.covariance, float | tuple | str | None):
            matrix = _in_order(self.model, self.covariance, "covariance")
            object.__setattr__(self, "covariance", matrix)
        if isinstance(self.model, Condition) and self.value not in (None, 0.0):
            raise InputError(f"{self.model!r} holds its measured values; drop `value`")
        if self.sigma is not None and self.covariance is not None:
            raise InputError(f"{self.model!r} has both a sigma and a covariance; give one")
        if not self.repeats >= 1:
            raise InputError(f"repeats is {self.repeats!r}; give a count of 1 or more")


def _with_rule(
    table: ObservationTable, rows: Array, text: str, length: Any = np.nan
) -> ObservationTable:
    quantity = QUANTITIES[table.quantity[rows[0, 0]]]
    if np.ptp(table.quantity[rows[0]]):
        raise InputError(f"the sigma {text!r} cannot serve values of several kinds; give numbers")
    sights = table.batches[0].signature.is_sight
    rule = parse_sigma(text, None if quantity == NUMBER else quantity, sights=sights)
    length = np.broadcast_to(floats(length), len(rows))
    if not table.has_conditions:
        table = table.with_sigma_rule(rows, rule, length, 1.0)
        return table.with_lateral(rows[:, 0], rule, length, 1.0)
    # A share is that of each measured value itself.
    if rule.has("proportional"):
        table.require_sizes(rows)
    for own in rows.T:
        table = table.with_sigma_rule(own[:, None], rule, length, 1.0)
    exact = table.exact | (table.sigma == 0)
    if rule.has("proportional"):
        wholes = table.observation_numbers()
        forced = np.bincount(wholes, ~exact)[wholes] == 0
        for row in rows[(forced & ~table.exact)[rows]][:1]:
            raise InputError(f"{table.describe(row)}: {SHARE_OF_ZERO}")
    return attrs.evolve(table, exact=exact)


def _cells(sigmas: Any) -> Array:
    """Numbers, unless there is text among them."""
    try:
        return floats(sigmas)
    except (TypeError, ValueError):
        return objects(sigmas)


def _numbers_and_texts(sigmas: Any) -> tuple[Array, Array | None]:
    """Sigmas with NaN in place of each text; and those texts, with None in place of a number."""
    if (cells := _cells(sigmas)).dtype != object:
        return cells, None
    written = np.array([isinstance(cell, str) for cell in cells.flat]).reshape(cells.shape)
    return np.where(written, np.nan, cells), np.where(written, cells, np.array(None))


def _with_texts(
    table: ObservationTable, cells: Array | None, length: Any = np.nan
) -> ObservationTable:
    """`cells` are for each row, or for each of its values."""
    if cells is None:
        return table
    rows = table.batches[0].rows
    cells = np.broadcast_to(cells[:, None] if cells.ndim == 1 else cells, rows.shape)
    length = np.broadcast_to(floats(length), len(rows))
    for own, column in zip(rows.T, cells.T, strict=True):
        for text in dict.fromkeys(cell for cell in column if cell is not None):
            table = _with_rule(table, own[column == text, None], text, length[column == text])
    return table


def _side_by_side(columns: Mapping[str, Any], cells: Callable[[Any], Array] = floats) -> Array:
    try:
        return np.column_stack(np.broadcast_arrays(*map(cells, columns.values())))
    except (TypeError, ValueError):
        raise InputError(f"{listed(list(columns))} must be numbers of one length") from None


def _sigmas_by_name(names: Sequence[str], fields: dict[str, Any], sigma: Any) -> Any:
    """The sigmas of a condition's values as a table, where they are given one by one."""
    given = {name: fields.pop(f"sigma_{name}") for name in names if f"sigma_{name}" in fields}
    if not given and not isinstance(sigma, Mapping):
        return sigma
    if isinstance(sigma, Mapping):
        if wrong := [key for key in sigma if key in given or key not in names]:
            raise InputError(f"sigma has {listed(wrong)}; give one for each of {listed(names)}")
        given, sigma = given | dict(sigma), None
    rest = fields.pop("sigma", np.nan) if sigma is None else sigma
    return _side_by_side({f"sigma_{name}": given.get(name, rest) for name in names}, _cells)


def _sigmas_in_rows(model: type[Model], names: Sequence[str], sigma: Any, index: Any) -> Any:
    """With labelled rows in the order of `index`, and labelled values in that of `names`."""
    if (labels := index_of(sigma)) is not None and sigma.ndim == 1:
        of_rows = index is not None and set(index) <= set(labels) != set(names)
        if not of_rows and (ordered := _by_value(model, names, sigma)) is not None:
            return objects(ordered)[None]
    elif (ordered := _by_value(model, names, sigma)) is not None:
        sigma = ordered
    return aligned(sigma, index, "sigma")


def _tabulate_alike(items: list[Observation]) -> ObservationTable:
    model, first = type(items[0].model), items[0]
    fields = binding_of(model).stack(model, [item.model for item in items])
    signature = bind(model, fields)[0]
    width = signature.width

    def numbers(name: str) -> Array:
        column = np.full((len(items), width), np.nan, dtype=object if name == "sigma" else float)
        for row, item in enumerate(items):
            given = getattr(item, name)
            if given is None or (name == "sigma" and isinstance(given, str)):
                continue
            if isinstance(given, str) or np.shape(given) not in (
                (width,),
                () if width == 1 or name == "sigma" else None,
            ):
                raise InputError(f"{item.model!r} needs {width} number(s) as {name}, not {given!r}")
            column[row] = given
        return column

    own = {field.key: fields.pop(field.name) for field in signature.of_kind(MEASURED)}
    values = _side_by_side(own) if own else numbers("value")
    sigmas, written = _numbers_and_texts(numbers("sigma"))
    table = _with_texts(make_table(model, fields, values, sigmas, exact=first.exact), written)
    rows = table.batches[0].rows
    if isinstance(first.sigma, str):
        table = _with_rule(table, rows, first.sigma)
    if first.covariance is not None:
        table = with_blocks(table, rows, np.array([as_matrix(i.covariance, width) for i in items]))
    return table.averaged(np.repeat([item.repeats for item in items], width))


def tabulate(items: Iterable["Observation | Observations"]) -> ObservationTable:
    alike: dict[Any, list[int]] = {}
    single: list[Any] = list(items)
    tables, keys = [], [np.zeros(0, dtype=np.int64)]
    for number, item in enumerate(single):
        if isinstance(item, Observations):
            tables.append(contents(item))
            keys.append(np.full(len(item), number))
        elif isinstance(item, Observation):
            rule = item.sigma if isinstance(item.sigma, str) else item.covariance is None
            kind = (
                type(item.model),
                binding_of(type(item.model)).key(item.model),
                rule,
                item.exact,
            )
            alike.setdefault(kind, []).append(number)
        else:
            raise InputError(
                f"{item!r} is not an Observation; write Observation(model, value, ...)"
            )
    parts = [_tabulate_alike([single[number] for number in numbers]) for numbers in alike.values()]
    numbers = [np.repeat(n, len(t) // len(n)) for n, t in zip(alike.values(), parts, strict=True)]
    if parts:
        table, order = concatenate(parts), np.concatenate(numbers)
        names = [single[number].group for number in order.tolist()]
        group = np.array([own or model for own, model in zip(names, table.group, strict=True)], "O")
        tables.append(attrs.evolve(table, group=group, scope=factorize([None, *names])[0][1:]))
        keys.append(order)
    return concatenate(tables).reordered(np.concatenate(keys))


def _covariance_of(table: ObservationTable, given: Any, index: Any) -> Any:
    """In the order of the table, if it has labels."""
    if given is None or len(table.batches) != 1 or table.batches[0].signature.width == 1:
        return aligned_square(given, index)
    batch = table.batches[0]
    rows = [batch.columns[key] for key in ("id", "point") if key in batch.columns]
    rows = [own for own in rows if all(own)] + [index] * (index is not None)
    return covariance_in_order(given, batch.signature.components, rows, refuse=table.has_conditions)


def _warn_of_single_values(table: ObservationTable, values: Mapping[str, Any]) -> None:
    rows = table.batches[0].rows
    for own, (name, value) in zip(rows.T, values.items(), strict=True):
        if np.size(value) == 1 < np.count_nonzero(table.sigma[own] > 0):
            message = (
                f"`{name}` is one number, but counts as {len(own)} independent measurements. If it "
                "was measured once, make it a parameter with a sigma; otherwise give it in each row"
            )
            warnings.warn(message, AusgleichWarning, stacklevel=3)


def _with_common_sigma(table: ObservationTable, given: Any, index: Any) -> ObservationTable:
    """One number, one for each value, or either of those by the names of a condition's values."""
    for name, own in (given if isinstance(given, Mapping) else {"": given}).items():
        own, sigmas = aligned(one_column(own), index, "common_sigma"), np.zeros(len(table))
        rows = np.arange(len(table))
        if name or np.size(own) == 1:
            rows = table.reached_by("common_sigma", name)
        # Exact values take no error, but may have an entry.
        if name and np.size(own) > len(rows):
            rows = np.flatnonzero(table.component_names() == name)
        try:
            sigmas[rows] = np.broadcast_to(floats(own), len(rows))
        except (TypeError, ValueError):
            raise InputError(
                f"common_sigma must be one number, or one for each of the {len(rows)} values"
            ) from None
        # Numbers have no other way to state a relative error than as in `0.02 * values`.
        shares, components = np.zeros(len(table)), table.component_names()
        for component in dict.fromkeys(components[rows]):
            alike = rows[components[rows] == component]
            shares[alike] = table.one_share(sigmas, alike)
        if shares.any():
            table = attrs.evolve(table, growths=(*table.growths, Link(shares.nonzero()[0], None)))
        table = table.with_common_sigma(sigmas, shares)
    return table


def _grouped(
    table: ObservationTable, name: str | None, covariance: Any, common_sigma: Any, index: Any = None
) -> ObservationTable:
    covariance = _covariance_of(table, covariance, index)
    if covariance is not None and np.ndim(covariance) == 3:
        rows = table.batches[0].rows
        if np.shape(covariance) != (*rows.shape, rows.shape[1]) or len(table.batches) > 1:
            raise InputError("a stack of covariances must have shape (n, components, components)")
        if not np.isnan(table.sigma).all():
            raise InputError("give either sigma or covariance, not both")
        table = with_blocks(table, rows, floats(covariance))
    elif covariance is not None:
        table = with_covariance(table, covariance)
        if remark := order_in_blocks(table, covariance):
            warnings.warn(remark, AusgleichWarning, stacklevel=3)
    if common_sigma is not None:
        table = _with_common_sigma(table, common_sigma, index)
    faults = Faults()
    table.check(faults, planned=True)
    faults.raise_any()
    return table.as_group(name).with_index(index)


@attrs.frozen(init=False, eq=False, repr=False)
class Observations:
    """A group of observations, held as columns; its length counts scalar values.

    The group may have one `covariance` over all its values (dense or sparse), or a
    `common_sigma`: one error that all rows share, on top of their own. For a `Condition` with
    several measured values it is a mapping by their names.
    """

    _contents: ObservationTable

    def __init__(
        self,
        observations: Iterable["Observation | Observations"] = (),
        *,
        name: str | None = None,
        covariance: Any = None,
        common_sigma: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> None:
        filled(self, _grouped(tabulate(observations), name, covariance, common_sigma))

    def __contents__(self) -> ObservationTable:
        return self._contents

    @classmethod
    def from_columns(
        cls,
        model: type[Model],
        columns: Mapping[str, Any],
        *,
        sigma: ArrayLike | Mapping[str, ArrayLike] | None = None,
        covariance: Any = None,
        common_sigma: ArrayLike | Mapping[str, ArrayLike] | None = None,
        exact: bool = False,
        name: str | None = None,
    ) -> Self:
        """Rows of one model from a dict of arrays or a data frame, with no loop over rows.

        The columns are named as in a config: the model's fields, `value` (or its components),
        and `sigma`, unless that is given here. `covariance` may also be a stack, of shape
        (n, components, components). A pandas Series is matched to the rows by its index.
        `sigma` may be a mapping or a data frame by component; a `Condition` also takes columns
        like `sigma_x`.
        """
        fields = {str(key): columns[key] for key in columns}
        _warn_of_titles(model, fields.values(), sigma)
        index = index_of(*fields.values())
        fields = {k: aligned(c, index, k, strict=k.startswith("sigma")) for k, c in fields.items()}
        parts: Sequence[str] = value_names(model)
        own = {key.rstrip("_") for key in attrs.fields_dict(model)}
        if "axes" in own and "value" not in fields:
            fields["axes"] = "".join(axis for axis in "xyz" if axis in fields)
        if "axes" in own and (model is Coordinate or "value" not in fields):
            parts = tuple(str(fields.get("axes", "xyz")))
        sigma = _sigmas_in_rows(model, parts, sigma, index)
        if (is_condition := issubclass(model, Condition)) or (parts and isinstance(sigma, Mapping)):
            sigma = _sigmas_by_name(parts, fields, sigma)
        if sigma is not None and "sigma" in fields:
            raise InputError("sigma is given both as a column and as an argument; give one")
        sigmas = fields.pop("sigma", np.nan if sigma is None else sigma)
        length = np.nan if "length" in own else fields.pop("length", np.nan)
        if "value" in fields and not is_condition:
            value = fields.pop("value")
            if (
                np.ndim(value) == 2
                and (named := _by_value(model, parts, value, "value")) is not None
            ):
                value = named
        elif parts and all(part in fields for part in parts):
            own_values = {part: fields.pop(part) for part in parts}
            if is_condition:
                value = _side_by_side(own_values)
            else:
                value = np.column_stack([*map(floats, own_values.values())])
        else:
            raise InputError(
                f"the columns need {', '.join(parts) or 'value'}; found {list(fields)}"
            )
        ruled = isinstance(sigmas, str)
        if (
            sigma is not None
            and np.ndim(value) == 2
            and np.shape(sigmas) == np.shape(value)[1:] != (1,)
        ):
            if len(value) == len(sigmas):
                raise InputError(
                    "sigma could be one for each row or one for each component; give it the "
                    f"shape ({len(value)}, 1) or (1, {len(value)})"
                )
            sigmas = objects(sigmas)[None]
        numbers, written = (np.nan, None) if ruled else _numbers_and_texts(sigmas)
        table = _with_texts(make_table(model, fields, value, numbers, exact=exact), written, length)
        if ruled and len(table):
            table = _with_rule(table, table.batches[0].rows, sigmas, length)
        if is_condition and not issubclass(model, Shape) and len(table):
            _warn_of_single_values(table, own_values)
        return filled(object.__new__(cls), _grouped(table, name, covariance, common_sigma, index))

    def __len__(self) -> int:
        return len(self._contents)

    def __repr__(self) -> str:
        counts = (f"{len(batch.rows)} {batch.signature.name}" for batch in self._contents.batches)
        return f"Observations({', '.join(counts)})"


def observations_of(table: ObservationTable) -> Observations:
    return filled(object.__new__(Observations), table)
