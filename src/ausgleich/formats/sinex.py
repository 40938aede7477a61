"""Station positions from a SINEX solution, as observations with their covariance."""

from collections import Counter, defaultdict

import numpy as np

from .. import limits, models
from ..arrays import Array
from ..errors import InputError, Place, choice, listed, located
from ..frames import Ellipsoid
from ..notation import parse_number
from .row_list import RowList
from .session import Content, Session

FULL_ID = "POINT-ID"
"""Starts a comment line that gives the full id behind a four-character site code."""
_AXES = ("STAX", "STAY", "STAZ")
_Lines = list[tuple[int, str]]


def _number(text: str) -> float:
    return parse_number(text.upper().replace("D", "E"))


def _blocks(text: str, file: str) -> dict[str, tuple[list[str], _Lines]]:
    blocks: dict[str, tuple[list[str], _Lines]] = {}
    current = None
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("+") and line[1:].strip():
            current, *options = line[1:].split()
            blocks[current] = (options, [])
        elif line.startswith("-") and line[1:].split()[:1] == [current]:
            current = None
        elif current and line.strip() and not line.startswith("*"):
            blocks[current][1].append((number, line))
    if current or "SOLUTION/ESTIMATE" not in blocks:
        problem = f"ends inside {current}" if current else "has no SOLUTION/ESTIMATE block"
        raise InputError(
            f"the SINEX file {problem}; is it complete?", Place(file, text.count("\n"))
        )
    return blocks


def _covariance(options: list[str], lines: _Lines, size: int, file: str) -> Array:
    if size > limits.COVARIANCE_ROWS:
        raise InputError(
            f"{size} parameters are over the limit of {limits.COVARIANCE_ROWS}", Place(file)
        )
    matrix = np.zeros((size, size))
    for number, line in lines:
        try:
            first, second, *words = line.split()
            row, column, values = int(first) - 1, int(second) - 1, [_number(word) for word in words]
            if min(row, column) < 0 or column + len(values) > size or not values:
                raise IndexError
            matrix[row, column : column + len(values)] = matrix[
                column : column + len(values), row
            ] = values
        except (ValueError, IndexError):
            raise InputError(
                f"expected two indices from 1 to {size} and up to three numbers",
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


def read_sinex(session: Session, text: str, file: str) -> Content:
    blocks = _blocks(text, file)
    sites: dict[tuple[str, ...], dict[str, tuple[int, float, float, int]]] = defaultdict(dict)
    others: dict[str, None] = {}
    estimates = blocks["SOLUTION/ESTIMATE"][1]
    for number, line in estimates:
        words = line.split()
        with located(Place(file, number)):
            if words[1:2] and words[1] not in _AXES:
                others[words[1]] = None
                continue
            if (
                len(words) != 10
                or not words[0].isdecimal()
                or not 0 < int(words[0]) <= len(estimates)
                or words[6] != "m"
            ):
                raise InputError(
                    "expected index, type, code, point, solution, epoch, m, constraint, value and sigma"
                )
            sites[*words[2:5]][words[1]] = (
                int(words[0]) - 1,
                _number(words[8]),
                _number(words[9]),
                number,
            )
            session.datum_labels[f"SINEX at {words[5][:6]}"] = None
    if others:
        session.warn(f"only positions are read, not {listed(list(others))}", Place(file))
    comments = (line.split(maxsplit=2) for _, line in blocks.get("FILE/COMMENT", ([], []))[1])
    full_ids = {
        words[1]: words[2].strip() for words in comments if len(words) == 3 and words[0] == FULL_ID
    }
    counts, rows, indices = Counter(key[0] for key in sites), RowList(file), []
    for key, parts in sites.items():
        line = next(iter(parts.values()))[3]
        if len(parts) < 3:
            raise InputError(f"site {key[0]} lacks one of STAX, STAY and STAZ", Place(file, line))
        name = full_ids.get(key[0], key[0]) if counts[key[0]] == 1 else "_".join(key)
        rows.add(
            models.Coordinate,
            {"point": name, "axes": "xyz"},
            [parts[axis][1] for axis in _AXES],
            1.0,
            line,
        )
        indices += [parts[axis][0] for axis in _AXES]
    if repeated := [code for code, count in counts.items() if count > 1]:
        session.warn(
            f"sites with several solutions are named CODE_POINT_SOLUTION: {listed(repeated)}",
            Place(file),
        )
    options, lines = blocks.get("SOLUTION/MATRIX_ESTIMATE", ([], []))
    if lines:
        with located(Place(file, lines[0][0])):
            matrix = _covariance(options, lines, len(estimates), file)[np.ix_(indices, indices)]
    else:
        session.warn(
            "there is no covariance matrix, so the positions count as uncorrelated", Place(file)
        )
        matrix = np.diag([parts[axis][2] ** 2 for parts in sites.values() for axis in _AXES])
    if sites:
        rows.correlate(range(rows.count), matrix, (lines or estimates)[0][0])
    return Content(
        tables=[rows.table(session.faults)],
        frame=Ellipsoid() if len(session.open_files) == 1 else None,
    )
