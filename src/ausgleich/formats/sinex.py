"""Station positions from a SINEX solution, as observations with their covariance."""

import re
from collections import Counter, defaultdict

import attrs
import numpy as np
from scipy import sparse

from .. import limits, models
from ..arrays import Array
from ..errors import InputError, Place, choice, listed, located, quoted
from ..frames import Ellipsoid
from ..notation import clean_id, parse_number
from ..reports.sinex import FULL_ID
from .row_list import RowList
from .session import FileContent, ReadingSession
from .source import Source

NAME = "SINEX"
_AXES = ("STAX", "STAY", "STAZ")
_Lines = list[tuple[int, str]]


def _number(text: str) -> float:
    return parse_number(text.upper().replace("D", "E"))


def _blocks(text: str, file: str) -> dict[str, tuple[list[str], _Lines]]:
    blocks: dict[str, tuple[list[str], _Lines]] = {}
    current = None
    for number, line in enumerate(text.replace("−", "-").split("\n"), 1):
        if line.startswith("+") and line[1:].strip():
            current, *options = line[1:].split()
            if current in blocks and current.startswith("SOLUTION/"):
                problem = f"the block {current} appears twice; keep one solution in a file"
                raise InputError(problem, Place(file, number))
            blocks[current] = (options, [])
        elif line.startswith("-") and line[1:].split()[:1] == [current]:
            current = None
        elif current and line.strip() and not line.lstrip().startswith("*"):
            blocks[current][1].append((number, line))
    for wrong, problem in (
        (current, f"ends inside {current}"),
        ("SOLUTION/ESTIMATE" not in blocks, "has no SOLUTION/ESTIMATE block"),
        ("%ENDSNX" not in text, "does not end with %ENDSNX"),
    ):
        if wrong:
            place = Place(file, text.rstrip().count("\n") + 1)
            raise InputError(f"the SINEX file {problem}; is it complete?", place)
    return blocks


def _covariance(options: list[str], lines: _Lines, size: int, file: str) -> Array:
    if size > limits.COVARIANCE_ROWS:
        raise InputError(
            f"{size} parameters are over the limit of {limits.COVARIANCE_ROWS}; export fewer",
            Place(file),
        )
    matrix = np.zeros((size, size))
    for number, line in lines:
        try:
            first, second, *words = line.split()
            row, column, values = int(first) - 1, int(second) - 1, [_number(word) for word in words]
            if min(row, column) < 0 or column + len(values) > size or not values:
                raise IndexError
            columns = slice(column, column + len(values))
            matrix[row, columns] = matrix[columns, row] = values
        except (ValueError, IndexError):
            raise InputError(
                f"{quoted(line.strip())}: expected two indices from 1 to {size}, and numbers",
                Place(file, number),
            ) from None
    kind = choice("matrix type", options[-1] if options else "", ("COVA", "CORR", "INFO"))
    if kind == "CORR":
        sigmas = matrix.diagonal().copy()
        np.fill_diagonal(matrix, 1.0)
        return np.asarray(matrix * np.outer(sigmas, sigmas))
    try:
        return np.linalg.inv(matrix) if kind == "INFO" else matrix
    except np.linalg.LinAlgError:
        raise InputError("the INFO matrix is singular; export a constrained solution") from None


@attrs.frozen
class _Estimate:
    index: int
    value: float
    sigma: float
    line: int


_Sites = dict[tuple[str, ...], dict[str, _Estimate]]
"""By site code, point code and solution; then by axis."""


def _sites(session: ReadingSession, estimates: _Lines, file: str) -> _Sites:
    sites: _Sites = defaultdict(dict)
    others: dict[str, None] = {}
    indices: set[int] = set()
    for number, line in estimates:
        words = line.split()
        if words[1:2] and words[1] not in _AXES:
            others[words[1]] = None
            continue
        with located(Place(file, number)):
            if len(words) != 10 or not re.fullmatch("[0-9]{1,6}", words[0]) or words[6] != "m":
                raise InputError(
                    f"{quoted(line.strip())}: expected index, type, code, point, solution, epoch, "
                    "the unit m, constraint, value and sigma"
                )
            index, site = int(words[0]) - 1, sites[tuple(words[2:5])]
            if index in indices or not 0 <= index < len(estimates):
                raise InputError(f"index {words[0]}: number the estimates 1 to {len(estimates)}")
            if words[1] in site:
                raise InputError(f"site {words[2]} has {words[1]} twice; keep one")
            site[words[1]] = _Estimate(index, _number(words[8]), _number(words[9]), number)
        indices.add(index)
        session.datum_labels[f"SINEX at {words[5][:6]}"] = None
    if others:
        session.warn(f"only positions are read, not {listed(list(others))}", Place(file))
    return sites


def _point_ids(session: ReadingSession, sites: _Sites, comments: _Lines, file: str) -> list[str]:
    notes = (line.split(maxsplit=2) for _, line in comments)
    full = {
        words[1]: clean_id(words[2]) for words in notes if len(words) == 3 and words[0] == FULL_ID
    }
    counts = Counter(key[0] for key in sites)
    if repeated := [code for code, count in counts.items() if count > 1]:
        session.warn(
            f"sites with several solutions are named CODE_POINT_SOLUTION: {listed(repeated)}",
            Place(file),
        )
    return [full.get(key[0], key[0]) if counts[key[0]] == 1 else "_".join(key) for key in sites]


def recognises(source: Source) -> bool:
    return source.head.lstrip().startswith("%=SNX")


def read(source: Source, outer: FileContent) -> FileContent:
    session, file = source.session, str(source.path)
    blocks = _blocks(source.text, file)
    estimates, comments = blocks["SOLUTION/ESTIMATE"][1], blocks.get("FILE/COMMENT", ([], []))[1]
    if not (sites := _sites(session, estimates, file)):
        raise InputError("there is no STAX, STAY or STAZ; export station positions", Place(file))
    rows, taken = RowList(file), []
    for name, site in zip(_point_ids(session, sites, comments, file), sites.values(), strict=True):
        line = min(estimate.line for estimate in site.values())
        if missing := [axis for axis in _AXES if axis not in site]:
            raise InputError(f"site {name} lacks {listed(missing)}; add it", Place(file, line))
        taken += [site[axis] for axis in _AXES]
        position = [site[axis].value for axis in _AXES]
        rows.add(models.Coordinate, {"point": name, "axes": "xyz"}, position, 1.0, line)
    options, lines = blocks.get("SOLUTION/MATRIX_ESTIMATE", ([], []))
    if lines:
        indices = [estimate.index for estimate in taken]
        with located(Place(file, lines[0][0])):
            matrix = _covariance(options, lines, len(estimates), file)[np.ix_(indices, indices)]
    else:
        session.warn(
            "there is no covariance matrix, so the positions count as uncorrelated", Place(file)
        )
        matrix = sparse.diags_array([estimate.sigma**2 for estimate in taken])
    rows.correlate(range(rows.count), matrix, (lines or estimates)[0][0])
    # Included, the positions are plain x, y and z in whatever frame the config has.
    frame = Ellipsoid() if len(session.open_files) == 1 else None
    return FileContent(tables=[rows.table(session.faults)], frame=frame)
