"""Station positions from a SINEX solution, as observations with their covariance."""

import re
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import unquote

import attrs
import numpy as np
from scipy import sparse

from .. import limits, models
from ..arrays import Array
from ..errors import InputError, Place, choice, listed, located, quoted
from ..frames import Ellipsoid
from ..frames.epochs import decimal_year
from ..frames.labels import Label
from ..frames.realisations import known_frame
from ..frames.sizes import ellipsoid_name_of
from ..notation import clean_id, parse_number
from ..reports.sinex import ELLIPSOID_NAME, ENCODED_ID, FRAME_NAME, FULL_ID
from ..view.figures import Operation
from .reference.labelled import is_alike
from .reference.moving import BY_VELOCITIES
from .reference.overruled import review_overruled_frame, review_unused_label
from .reference.unnamed import review_unnamed_sinex
from .reference.wording import FRAME, contradiction, frame_of, names_frame
from .row_list import RowList
from .session import FileContent, ReadingSession
from .source import Source

NAME = "SINEX"
_AXES, _RATES = ("STAX", "STAY", "STAZ"), ("VELX", "VELY", "VELZ")
_UNITS = dict.fromkeys(_AXES, "m") | dict.fromkeys(_RATES, "m/y")
_FREE = "2"
"""The header's constraint code for a free network."""
_FREE_DATUM = (
    "the covariance is not positive definite, and the header marks a free network, whose datum "
    "makes it singular; write the file from an adjustment with weighted control, or include that "
    "job's observations instead"
)
_OTHER_MATTER = re.compile(
    rf"^\s*(WARNING|{FULL_ID}|{ENCODED_ID})\b"
    r"|(?i:atx|antex|antenna|\bpc[vo]|orbit|ephemeri|clock|a.?priori|ellipsoid)"
)
"""A frame's name in such a line is not that of the estimates."""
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


def _epoch(text: str) -> float | None:
    """From year, day and second. Zeros stand for no epoch."""
    match = re.fullmatch("([0-9]{2}|[12][0-9]{3}):([0-3][0-9]{2}):([0-9]{5})", text)
    if match is None or not int(match[2]):
        return None
    year, day, second = map(int, match.groups())
    year += 0 if year > 100 else 2000 if year <= 50 else 1900
    return decimal_year(datetime(year, 1, 1) + timedelta(day - 1, second))


@attrs.frozen
class _Estimate:
    index: int
    value: float
    sigma: float
    epoch: float | None
    line: int


_Sites = dict[tuple[str, ...], dict[str, _Estimate]]
"""By site code, point code and solution; then by axis."""


def _sites(session: ReadingSession, estimates: _Lines, file: str) -> _Sites:
    sites: _Sites = defaultdict(dict)
    others: dict[str, None] = {}
    indices: set[int] = set()
    wanted = _UNITS if session.reference and session.reference.epoch else _AXES
    for number, line in estimates:
        words = line.split()
        if words[1:2] and words[1] not in wanted:
            others[words[1]] = None
            continue
        with located(Place(file, number)):
            unit = _UNITS[words[1]] if words[1:] else "m"
            if len(words) != 10 or not re.fullmatch("[0-9]{1,6}", words[0]) or words[6] != unit:
                raise InputError(
                    f"{quoted(line.strip())}: expected index, type, code, point, solution, epoch, "
                    f"the unit {unit}, constraint, value and sigma"
                )
            index, site = int(words[0]) - 1, sites[tuple(words[2:5])]
            if index in indices or not 0 <= index < len(estimates):
                raise InputError(f"index {words[0]}: number the estimates 1 to {len(estimates)}")
            if words[1] in site:
                raise InputError(f"site {words[2]} has {words[1]} twice; keep one")
            value, sigma = _number(words[8]), _number(words[9])
            site[words[1]] = _Estimate(index, value, sigma, _epoch(words[5]), number)
        indices.add(index)
    if others:
        hint = "; velocities need a `reference` with an `epoch`" * ("VELX" in others)
        session.warn(f"only positions are read, not {listed(list(others))}{hint}", Place(file))
    return sites


def _point_ids(session: ReadingSession, sites: _Sites, comments: _Lines, file: str) -> list[str]:
    notes = [line.split(maxsplit=2) for _, line in comments]
    encoded: dict[str, str] = defaultdict(str)
    for words in notes:
        if len(words) == 3 and words[0] == ENCODED_ID:
            encoded[words[1]] += words[2].strip()
    full = {
        words[1]: clean_id(words[2]) for words in notes if len(words) == 3 and words[0] == FULL_ID
    }
    full |= {code: clean_id(unquote(text)) for code, text in encoded.items()}
    counts = Counter(key[0] for key in sites)
    if repeated := [code for code, count in counts.items() if count > 1]:
        session.warn(
            f"sites with several solutions are named CODE_POINT_SOLUTION: {listed(repeated)}",
            Place(file),
        )
    return [full.get(key[0], key[0]) if counts[key[0]] == 1 else "_".join(key) for key in sites]


def _note(notes: _Lines, key: str) -> str | None:
    found = (re.fullmatch(rf"\s*{key}\s+(\S.*?)\s*", line[:200]) for _, line in notes)
    return next((match[1] for match in found if match), None)


def _other_frame(session: ReadingSession, notes: _Lines) -> str | None:
    """One that the comments name in passing. It labels nothing, but may speak against a label."""
    if (taken := known_frame(session.label.crs)) is None:
        return None
    texts = {line: line for _, line in notes if not _OTHER_MATTER.search(line)}
    found = contradiction([texts], FRAME, lambda match: names_frame(match[0], taken))
    return frame.name if found and (frame := frame_of(found[1])) else None


def _starred(text: str) -> _Lines:
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if line[:1] == "*"]


def _named_frame(session: ReadingSession, notes: _Lines, sites: _Sites, file: str) -> Label:
    """The format has no field for its frame, so that comes from the config or from a comment."""
    own = _note(notes, FRAME_NAME)
    label = session.label.over(Label(own))
    whole = [[site[axis] for axis in _AXES] for site in sites.values() if site.keys() >= {*_AXES}]
    if whole:
        figures = [(x.value, y.value, z.value, x.sigma, x.epoch) for x, y, z in whole]
        said = own or _other_frame(session, notes)
        review_overruled_frame(session, said, np.array(figures, dtype=float), Place(file))
        epochs = [Label(epoch=x.epoch) for x, _, _ in whole]
        review_unused_label(session, session.beside, epochs, Place(file))
    return label


def _own_ellipsoid(notes: _Lines, label: Label, file: str) -> Ellipsoid | None:
    """That of the file's frame, or else of the comment that `--sinex` writes."""
    if known_frame(label.crs):
        return Ellipsoid(ellipsoid_name_of(str(label.crs)))
    with located(Place(file)):
        return Ellipsoid(name) if (name := _note(notes, ELLIPSOID_NAME)) else None


def _add_site(
    session: ReadingSession, rows: RowList, name: str, site: dict[str, _Estimate], label: Label
) -> list[tuple[int, _Estimate, float]]:
    """Add a position, at the reference's epoch if it has a velocity.

    Returns how its rows depend on the estimates: row, estimate and factor.
    """
    line, target = min(estimate.line for estimate in site.values()), session.reference
    place, moving = Place(rows.file, line), not site.keys().isdisjoint(_RATES)
    if missing := [axis for axis in (_UNITS if moving else _AXES) if axis not in site]:
        raise InputError(f"site {name} lacks {listed(missing)}; add it", place)
    label = Label(None, site["STAX"].epoch).over(label)
    position = np.array([site[axis].value for axis in _AXES])
    terms = [(rows.count + axis, site[key], 1.0) for axis, key in enumerate(_AXES)]
    if moving and target and target.epoch:
        if label.epoch is None:
            raise InputError(
                f"site {name} has a velocity but no epoch; give it with `include: [{{file: ..., "
                "epoch: ...}]`",
                place,
            )
        velocity, years = np.array([site[key].value for key in _RATES]), target.epoch - label.epoch
        position += years * velocity
        terms += [(rows.count + axis, site[key], years) for axis, key in enumerate(_RATES)]
        session.velocities.setdefault(name, (label, velocity))
        session.site_velocities.append((name, label, velocity, site["STAX"].sigma))
        frame, epochs = label.crs or target.frame.name, (label.epoch, label.epoch)
        if years:
            session.record(Operation(frame, frame, BY_VELOCITIES, epochs=epochs, observations=1))
        label = Label(label.crs, target.epoch)
    fields = {"point": name, "axes": "xyz"}
    rows.label(rows.add(models.Coordinate, fields, position.tolist(), 1.0, line), label)
    return terms


def recognises(source: Source) -> bool:
    return source.head.lstrip().startswith("%=SNX")


def read(source: Source, outer: FileContent) -> FileContent:
    session, file = source.session, str(source.path)
    blocks = _blocks(source.text, file)
    estimates, comments = blocks["SOLUTION/ESTIMATE"][1], blocks.get("FILE/COMMENT", ([], []))[1]
    if not (sites := _sites(session, estimates, file)):
        raise InputError("there is no STAX, STAY or STAZ; export station positions", Place(file))
    notes = comments + blocks.get("FILE/REFERENCE", ([], []))[1]
    label = _named_frame(session, notes + _starred(source.text), sites, file)
    earth = _own_ellipsoid(notes, label, file)
    if label.crs is None:
        review_unnamed_sinex(session, outer.frame, earth, Place(file))
    rows, terms = RowList(file), []
    for name, site in zip(_point_ids(session, sites, comments, file), sites.values(), strict=True):
        terms += _add_site(session, rows, name, site, label)
    own, taken, factors = zip(*terms, strict=True)
    options, lines = blocks.get("SOLUTION/MATRIX_ESTIMATE", ([], []))
    matrix: Any
    if lines:
        indices = [estimate.index for estimate in taken]
        with located(Place(file, lines[0][0])):
            matrix = _covariance(options, lines, len(estimates), file)[np.ix_(indices, indices)]
    else:
        session.warn(
            "there is no covariance matrix, so the positions count as uncorrelated", Place(file)
        )
        matrix = sparse.diags_array([estimate.sigma**2 for estimate in taken])
    design = sparse.csr_array((factors, (own, range(len(own)))))
    rows.correlate(range(rows.count), design @ matrix @ design.T, (lines or estimates)[0][0])
    if getattr(outer.frame, "crs", None) and not getattr(outer.frame, "geocentric", True):
        raise InputError(
            "SINEX positions are geocentric, but x and y are on a grid here; add `frame: "
            "{ellipsoid: crs}`, which gives eastings and northings too",
            Place(file),
        )
    # In a config with a frame of its own, the positions are plain x, y and z.
    frame = None if outer.frame else Ellipsoid()
    if frame and earth and not is_alike(earth, frame):
        frame = earth
    before = len(session.faults.found)
    table = rows.table(session.faults)
    if source.head.lstrip().partition("\n")[0].split()[9:10] == [_FREE]:
        for fault in session.faults.found[before:]:
            if "not positive definite" in fault.message:
                fault.message = _FREE_DATUM
    return FileContent(tables=[table], frame=frame)
