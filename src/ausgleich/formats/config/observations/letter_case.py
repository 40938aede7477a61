"""Names in a formula that a column takes although it is written in another letter case."""

from collections.abc import Collection, Sequence

import numpy as np

from ....arrays import Array
from ....calculus.expressions import Formula
from ....errors import quoted
from ...session import ReadingSession
from ...tables.delimited import split_title
from ...tables.sheet import TextSheet

_STEP, _NOISE = 1e-5, 1e-7


def _could_be_parameter(name: str, formulas: Sequence[Formula], columns: Collection[str]) -> bool:
    """Whether rows could determine it beside the other unknowns, unlike the x in a + b*x."""
    names = list(dict.fromkeys(own for formula in formulas for own in formula.names))
    unknowns = [own for own in names if own not in columns]
    random, count = np.random.default_rng(0), 3 * len(names) + 10
    values = {own: random.uniform(0.3, 0.9, count) for own in names}
    values |= {own: np.full(count, values[own][0]) for own in (*unknowns, name)}

    def moved(own: str, step: float) -> Array:
        known = values | {own: values[own] + step}
        return np.concatenate([formula.evaluate(known) + np.zeros(count) for formula in formulas])

    with np.errstate(all="ignore"):
        slopes = np.column_stack(
            [moved(own, _STEP) - moved(own, -_STEP) for own in (*unknowns, name)]
        )
    if len(slopes := slopes[np.isfinite(slopes).all(axis=1)]) <= len(unknowns):
        return True
    sizes = np.linalg.norm(slopes, axis=0)
    slopes /= np.where(sizes > 0, sizes, 1.0)
    left = (
        slopes[:, -1] - slopes[:, :-1] @ np.linalg.lstsq(slopes[:, :-1], slopes[:, -1], _NOISE)[0]
    )
    return bool(np.linalg.norm(left) > 10 * _NOISE)


def doubt_other_case(
    session: ReadingSession, sheet: TextSheet, formulas: Sequence[Formula], certain: Collection[str]
) -> None:
    """`certain` are the names that the group itself says are no parameters."""
    if sheet.header is None or any(formula.figures for formula in formulas):
        return
    names = {own for formula in formulas for own in formula.names}
    columns = {*filter(sheet.has, names), *certain}
    titles = session.columns.get(sheet.header, {})
    for name in sorted(columns - {*certain}):
        own = [title for title, keys in titles.items() if name in keys]
        if not own or any(name in (title, split_title(title)[0]) for title in own):
            continue
        if _could_be_parameter(name, formulas, columns):
            session.doubt(
                "names",
                f"{name} in the formula is read from the column {quoted(own[0])}, so it is not "
                f"adjusted. If it is a parameter, list it under `parameters`, as in `{name}: 0`; "
                "otherwise spell it as the header does.",
                sheet.header,
            )
