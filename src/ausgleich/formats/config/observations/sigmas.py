"""The uncertainty of each row: `sigma`, `sigma_x`, `cov_xx` and their kin, and `repeats`."""

from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from ....arrays import Array
from ....errors import InputError, Place, listed, located, quoted
from ....model import CONSTANT, Model
from ....notation import Sigma, parse_sigma
from ....problem.covariances import correlations, with_blocks
from ....problem.links import Link, divided_growths, growth_links
from ....problem.table import ObservationTable
from ....units import ANGLE, DEGREE, LENGTH, NUMBER, PACKED, SHARES, SUFFIXES, Units, unit_ratio
from ...session import ReadingSession
from ...tables.cells import bare_numbers
from ...tables.delimited import split_title
from ...tables.sheet import TextSheet, rows_by_code
from ...tables.title_units import doubt_unread_unit
from .keys import component_names, covariance_keys, local_sigma_keys, pair_keys, sigma_keys
from .local_sigmas import local_rows, marked
from .squared_units import covariances, doubt_bare_covariances

_DEGREES_WARNING = (
    "a bare sigma has the unit of its value, here degrees; for seconds write 2 arcsec"
)
LIST_WARNING = (
    "the parts of a sigma in brackets add in quadrature; for one on each axis write "
    "sigma_x, sigma_y and sigma_z"
)
_CORRELATIONS = ("cov", "covariance", "corr", "correlation", "rho", "r")
AMBIGUOUS_CORRELATIONS = ("rho", "r")
"""By themselves they may be a density or a radius."""
_SHORTEST_LINE = 5.0  # m


def short_lines(length: Array) -> tuple[int, str, bool] | None:
    """Levelled lines that seem to be in km: the first, the finding, and whether most are so."""
    if (usual := np.median(length)) < _SHORTEST_LINE:
        return 0, f"the lines are about {usual:.2g} m long, so their sigmas are tiny", True
    # A few metres can be true, unless as many kilometres would be like the other lines.
    for at in np.flatnonzero(length < np.clip(2e-3 * length.max(), 1, _SHORTEST_LINE)).tolist():
        finding = f"the line is {length[at]:.2g} m long, so its sigma is tiny beside the others"
        return at, finding, False
    return None


def question_bare_degrees(session: ReadingSession, units: Units, place: Place) -> None:
    """For the bare sigma of an angle in degrees, minutes and seconds."""
    if units.written_angle != PACKED:
        session.warn(_DEGREES_WARNING, place)
        return
    message = (
        f"a bare sigma is read in decimal degrees, though the angles are {PACKED}: 0.0002 is 0.72 "
        "arcsec, not 2. Write its unit, as in `2 arcsec`."
    )
    session.doubt("sigma", message, place)


def looks_like_one_for_each_axis(rule: Sigma, axes: int) -> bool:
    return len(rule.parts) == axes > 1 and not rule.has("proportional", "per_root")


def require_no_correlations(
    unused: Iterable[str],
    stated: Callable[[str], bool],
    names: Sequence[str],
    titled: Sequence[str],
) -> None:
    """Among `unused` titles. The values have these `names`; the table calls them `titled`."""
    keys = pair_keys(names)
    pairs = {
        f"{own[one]}{own[other]}".casefold().replace("_", ""): pair
        for pair in keys.values()
        for one, other in (pair, pair[::-1])
        for own in (names, titled)
    }
    for title in unused:
        word = split_title(title)[0].casefold().replace("_", "")
        meant = [pairs.get(word[len(kind) :]) for kind in _CORRELATIONS if word.startswith(kind)]
        meant += [(0, 1)] * (word in _CORRELATIONS and word not in AMBIGUOUS_CORRELATIONS)
        fitting = [key for key in keys if keys[key] in meant]
        if fitting and not any(map(stated, fitting)):
            raise InputError(
                f"the column {quoted(title)} is not understood. Give the covariance as "
                f"`{fitting[0]}`, in the units of the values and with none in its header; or "
                "rename the column"
            )


@attrs.define
class RowSigmas:
    """Weighs the table of one batch; `unit` is the size of the unit of each row's value."""

    session: ReadingSession
    sheet: TextSheet
    table: ObservationTable
    quantity: str
    unit: Array
    units: Units
    _growths: list[Link] = attrs.field(factory=list, init=False)

    @property
    def _rows(self) -> Array:
        return self.table.batches[0].rows

    @property
    def _components(self) -> tuple[str, ...]:
        return self.table.batches[0].signature.components

    def weighed(self) -> ObservationTable:
        sheet = self.sheet
        self._refuse_strays()
        length = sheet.numbers("length", LENGTH, self.units)
        sheet.flag(length < 0, "`length` is negative; give the length of the line")
        repeats, correlated = self._repeats(), self._correlated_rows()
        # A group's sigma is meant neither for its exact rows nor for those with a covariance.
        served = ~self.table.exact[self._rows[:, 0]] & ~correlated
        self._apply("sigma", slice(None), served, length)
        for index, key in enumerate(sigma_keys(self._components)):
            self._apply(key, slice(index, index + 1), served, length)
        self._apply_local(served, length)
        self._doubt_overruled()
        if self._growths:
            self.table = attrs.evolve(self.table, growths=tuple(self._growths))
        if correlated.any():
            self._correlate(correlated)
        if repeats is None:
            return self.table
        return self.table.averaged(np.repeat(repeats, self._rows.shape[1]))

    @property
    def _model(self) -> type[Model]:
        return self.table.batches[0].signature.model

    def _doubt_overruled(self) -> None:
        """The group's sigmas by axis outrank the plain `sigma` of a row."""
        sheet = self.sheet
        for keys in (sigma_keys(self._components), local_sigma_keys(self._model)):
            keys = list(keys)[: len(self._components)]
            if keys and all(map(sheet.default, keys)):
                for row in np.flatnonzero(sheet.own("sigma"))[:1].tolist():
                    message = (
                        f"the `sigma` of this row is not used, since the group's {listed(keys)} "
                        "outrank it. Give the row those keys, or drop its `sigma`."
                    )
                    self.session.doubt("sigma", message, sheet.place(row))

    def _doubt_share_of_length(self, key: str, rows: Array, length: Array) -> None:
        """A variable that happens to be called `length` takes the place of the value."""
        if self._model.geometry or not np.all(length[rows] > 0):
            return
        batch = self.table.batches[0]
        cell = f"{self.sheet.cells(key)[rows[0]]} {self.sheet.title_unit(key)}".strip()
        ratio = np.median(np.abs(self.table.value[self._rows[rows, 0]]) / length[rows])
        # A small correction to a length has the ppm of that length.
        if not (abs(ratio - 1) > 0.1 and ("%" in cell or ("ppm" in cell and ratio > 0.01))):
            return
        for field in batch.signature.of_kind(CONSTANT):
            shares = batch.columns[field.name][rows].reshape(len(rows), -1) / length[rows, None]
            units = (1.0, 1 / self.units.factor(LENGTH))
            if any(np.isclose(shares, unit).all(axis=0).any() for unit in units):
                message = (
                    f"the sigma {cell} is taken of the column `length`, not of the value, which is "
                    f"{ratio:.3g} times as large. Rename the column; or, if that is meant, write "
                    "the share in mm/km."
                )
                self.session.doubt("sigma", message, self.sheet.place(rows[0]))

    def _apply_local(self, served: Array, length: Array) -> None:
        sheet, keys, width = self.sheet, local_sigma_keys(self._model), len(self._components)
        if not (local := local_rows(sheet, self._model)).any():
            return
        by_axis = np.any([sheet.given(key) for key in sigma_keys(self._components)], axis=0)
        sheet.flag(by_axis, "give sigmas by x, y and z, or by east, north and up; not both")
        if self._components == ("x", "y"):
            sheet.flag(sheet.own(keys[2]), f"`{keys[2]}` is for an axis with no value; drop it")
        elif width < 3:
            sheet.flag(local, "sigmas by east, north and up need x and y; use sigma_x and its kin")
        for index, key in enumerate(keys[:width]):
            self._apply(key, slice(index, index + 1), served, length)
        self.table = marked(self.table)

    def _refuse_strays(self) -> None:
        """An observed coordinate may lack axes, and then cannot have their sigmas."""
        every, own = component_names(self._model), self._components
        strays = {*sigma_keys(every), *covariance_keys(every).values()}
        for key in sorted(strays - {*sigma_keys(own), *covariance_keys(own).values()}):
            self.sheet.flag(self.sheet.own(key), f"`{key}` is for an axis with no value; drop it")

    def _repeats(self) -> Array | None:
        if not self.sheet.has("repeats"):
            return None
        counts = np.nan_to_num(self.sheet.numbers("repeats", NUMBER, self.units), nan=1.0)
        wrong = (counts < 1) | (counts % 1 != 0)
        self.sheet.flag(wrong, lambda row: f"repeats is {counts[row]:g}; give a count of 1 or more")
        return np.where(wrong, 1.0, counts)

    def _bare_sigmas(self, key: str) -> Array | None:
        """Those of a column, or the one of the group, if they are plain numbers."""
        if key in self.sheet.columns or self.session.planned:
            return self.sheet.bare_numbers(key)
        numbers = bare_numbers([self.sheet.default(key)])
        return numbers if numbers is not None and numbers[0] > 0 else None

    def _wanted(self, key: str, components: slice, served: Array) -> Array:
        return np.asarray(self.sheet.own(key) | (served & self.sheet.given(key)))

    def _value_key(self, components: slice) -> str:
        return (self._components[components] or ("value",))[0]

    def _bare_unit(self, key: str, components: slice) -> Array:
        """The size of a bare sigma in each row, given the units in its title and its value's."""
        sheet, value = self.sheet, self._value_key(components)
        own, other = sheet.title_unit(key), sheet.title_unit(value)
        if key in sheet.unread_units:
            if self.quantity == NUMBER:
                fits = unit_ratio(own, other) in (None, 1) and (own not in SHARES or own == other)
            else:
                fits = own not in SHARES and (
                    own not in SUFFIXES or np.allclose(self.unit, SUFFIXES[own][1], 1e-3, 0)
                )
            if not fits:
                doubt_unread_unit(self.session, sheet, key, "sigma")
        if key not in sheet.plain_units or own in SHARES:
            return self.unit
        if (ratio := unit_ratio(own, other)) is None:
            name = sheet.titles.get(value, value)
            raise InputError(
                f"the sigmas {quoted(sheet.titles[key])} cannot be converted to the unit of "
                f"{quoted(name)}; give both columns the same unit, and name it in both headers",
                sheet.header,
            )
        return np.asarray(np.where(sheet.own(key), ratio, 1.0) * self.unit)

    def _require_plain_share(self, key: str, components: slice, row: int) -> None:
        sheet, value = self.sheet, self._value_key(components)
        cell = (
            f"{sheet.cells(key)[row]} {sheet.title_unit(key) * bool(sheet.own(key)[row])}".strip()
        )
        if (unit := sheet.plain_units.get(value)) in SHARES and str(unit) in cell:
            raise InputError(
                f"the values of {quoted(sheet.titles[value])} are in {unit}, so the sigma {cell} "
                f"could be in that unit or a share of them. For the first, drop the sigma's "
                f"{unit}; for a share, drop or rename the unit of the values",
                sheet.place(row),
            )

    def _apply(self, key: str, components: slice, served: Array, length: Array) -> None:
        sheet = self.sheet
        if not sheet.has(key) or not (wanted := self._wanted(key, components, served)).any():
            return
        unit, share = self._bare_unit(key, components), sheet.plain_units.get(key)
        if share in SHARES:
            sheet = attrs.evolve(sheet, header_units={key: str(share)})
            sheet.faulty = self.sheet.faulty
        if self._growths:
            overridden = np.ones(len(self.table))
            overridden[self._rows[wanted, components]] = np.inf
            self._growths = list(divided_growths(self._growths, overridden))
        simple = key not in sheet.header_units and not self.table.rules
        if simple and (bare := self._bare_sigmas(key)) is not None and not np.any(bare < 0):
            self._check_bare(key, np.flatnonzero(wanted))
            chosen = slice(None) if wanted.all() else wanted
            self._set(self._rows[chosen, components], (bare * unit)[chosen])
            return
        expected = None if self.quantity == NUMBER else self.quantity
        sights = self.table.batches[0].signature.is_sight
        codes, rules = sheet.parsed(
            key, lambda cell, unit: parse_sigma(cell, expected, unit, sights=sights)
        )
        for rule, rows in zip(rules, rows_by_code(codes, len(rules)), strict=True):
            if rule is not None and len(rows := rows[wanted[rows]]):
                self._apply_rule(key, rule, rows, components, length, unit)

    def _apply_rule(
        self, key: str, rule: Sigma, rows: Array, components: slice, length: Array, sizes: Array
    ) -> None:
        if rule.has("proportional"):
            self._require_plain_share(key, components, rows[0])
            with located(self.sheet.place(rows[0])):
                self.table.require_sizes(self._rows[rows[0]])
        if rule.has("bare"):
            self._check_bare(key, rows)
        if key == "sigma" and looks_like_one_for_each_axis(rule, len(self._components)):
            self.session.warn(LIST_WARNING, self.sheet.place(rows[0]))
        if rule.has("per_root"):
            self._flag(
                rows[~(length[rows] > 0)], "a sigma per sqrt(km) needs a positive `length`; give it"
            )
            rows = rows[length[rows] > 0]
        if self.table.batches[0].signature.model.geometry == "height_difference" and len(rows):
            self._check_lengths(rule, rows, length[rows])
        if rule.has("proportional") and len(rows) and "length" in self.sheet.columns:
            self._doubt_share_of_length(key, rows, length)
        targets, unit = self._rows[rows, components], np.nan_to_num(sizes[rows], nan=1.0)
        size = np.linalg.norm(self.table.value[self._rows[rows]], axis=1)
        if self.session.planned and np.isnan(size).any():
            self.table = self.table.with_sigma_rule(targets, rule, length[rows], unit)
        else:
            self._set(targets, rule.evaluate(size, length[rows], unit))
            self._growths += growth_links(targets, rule, length[rows], unit)
        self.table = self.table.with_lateral(targets[:, 0], rule, length[rows], unit)

    def _check_lengths(self, rule: Sigma, rows: Array, length: Array) -> None:
        """A levelled line's sigma goes by its length, which has nothing to do with its rise."""
        only = not rule.has("constant", "bare")
        if only and rule.has("proportional") and len(lacking := rows[np.isnan(length)]):
            message = "a sigma per km is taken of the height difference, for lack of a `length`"
            if self.session.planned:
                self._flag(lacking, f"{message}; give it")
            message += ", and is far too small. Give the length of each line."
            self.session.doubt("sigma", message, self.sheet.place(lacking[0]))
        elif only and (short := short_lines(length)):
            at, finding, are_most = short
            remedy = (
                "If the lengths are in km, write that, as in `0.8 km` or the header `length [km]`."
                if are_most
                else "If that is in km, write it, as in `0.8 km`; if not, give it its own sigma."
            )
            self.session.doubt("sigma", f"{finding}. {remedy}", self.sheet.place(rows[at]))

    def _set(self, targets: Array, sigmas: Array) -> None:
        # The table is this batch's own, and not yet seen by anyone else.
        self.table.sigma[targets] = sigmas[:, None]

    def _flag(self, rows: Array, problem: str) -> None:
        if len(rows):
            self.sheet.flag(np.isin(np.arange(len(self.sheet)), rows), problem)

    def _check_bare(self, key: str, rows: Array) -> None:
        self._flag(
            rows[np.isnan(self.unit)[rows]],
            f"`{key}` is bare, but its value has no single unit; write the unit, as in 2 mm",
        )
        in_degrees = self.quantity == ANGLE and np.any(self.unit[rows[:1]] == DEGREE)
        if in_degrees and self.units.angle in ("dms", None):
            place = self.sheet.header or self.sheet.place(rows[0])
            question_bare_degrees(self.session, self.units, place)

    def _correlated_rows(self) -> Array:
        sheet, keys = self.sheet, list(covariance_keys(self._components).values())
        if not any(map(sheet.has, keys)):
            return np.zeros(len(sheet), dtype=bool)
        given = np.array([sheet.given(key) for key in keys])
        correlated = given.any(axis=0)
        others = ["sigma", *sigma_keys(self._components), *local_sigma_keys(self._model)]
        rival = np.any(
            [(sheet.given if correlated.all() else sheet.own)(k) for k in others], axis=0
        )
        sheet.flag(
            correlated & (rival | ~given.all(axis=0)),
            f"give either a sigma or all of {listed(keys)} (`extra_sigma` adds to a covariance)",
        )
        return np.asarray(correlated)

    def _correlate(self, correlated: Array) -> None:
        sheet, width = self.sheet, len(self._components)
        doubt_bare_covariances(
            self.session, sheet, covariance_keys(self._components).values(), self.unit
        )
        if not all(key in sheet.header_units for key in covariance_keys(self._components).values()):
            self._check_bare("cov_xx", np.flatnonzero(correlated))
        matrices = np.empty((len(sheet), width, width))
        for (one, other), key in covariance_keys(self._components).items():
            entries = covariances(sheet, key, [self.quantity], self.unit**2)
            matrices[:, one, other] = matrices[:, other, one] = entries
        sound = correlated & ~sheet.faulty
        try:
            self.table = with_blocks(self.table, self._rows[sound], matrices[sound])
        except InputError:
            problems = {row: _fault_of(matrices[row]) for row in np.flatnonzero(sound).tolist()}
            wrong = np.array([bool(problems.get(row)) for row in range(len(sheet))])
            sheet.flag(wrong, problems.__getitem__)
            sheet.faulty |= sound


def _fault_of(matrix: Array) -> str:
    try:
        correlations(matrix[None], lambda _: None)
    except InputError as error:
        return error.message
    return ""
