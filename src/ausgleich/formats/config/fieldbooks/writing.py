"""The books of an adjustment as entries of a config, with their rows written out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....errors import InputError
from ....notation import Sigma
from ....problem.table import ObservationTable
from ....units import ANGLE
from ...books.writer import book_columns
from .entries import Booked
from .instruments import READINGS, Instrument


def _sigma_parts(rule: Sigma, quantity: str) -> Iterator[str]:
    units = {
        "constant": ("rad" if quantity == ANGLE else "m", 1.0),
        "proportional": ("ppm", 1e-6),
        "per_root": ("m/sqrt(km)", 1.0),
        "lateral": ("m", 1.0),
    }
    for part in rule.parts:
        terms = ((getattr(part, name) / size, unit) for name, (unit, size) in units.items())
        if text := " + ".join(f"{number:.15g} {unit}" for number, unit in terms if number):
            yield text


def _instrument(instrument: Instrument) -> dict[str, Any]:
    return {
        **{key: [*_sigma_parts(rule, READINGS[key])] for key, rule in instrument.readings.items()},
        **{key: f"{size:.15g} m" for key, size in instrument.setup.items() if size},
        "setup_errors": instrument.setup_errors,
        "assumed": instrument.assumed or None,
    }


def written_books(
    table: ObservationTable, sense: float
) -> tuple[dict[str, Any], list[tuple[dict[str, Any], list[dict[str, str]]]]]:
    """The instruments by name; and each book's keys and rows."""
    instruments: dict[str, Any] = {}
    entries = []
    for link in table.books:
        booked: Booked = link.data.source
        name, own = booked.instrument.name, _instrument(booked.instrument)
        changed = not np.array_equal(table.sigma[link.rows], booked.sigma, equal_nan=True)
        if changed or instruments.setdefault(name, own) != own:
            raise InputError(
                f"{booked.book.file}: its sigmas are not just those of one instrument {name}, and "
                "cannot be rewritten; keep this config as it is"
            )
        columns, units = book_columns(booked.book, sense)
        rows = [
            {key: cell for key, cell in zip(columns, row, strict=True) if cell}
            for row in zip(*columns.values(), strict=True)
        ]
        levelled = None if booked.instrument.levelled else False
        entries.append(({"instrument": name, "levelled": levelled, "units": units}, rows))
    return instruments, entries
