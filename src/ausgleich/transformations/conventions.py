"""The parameters by which transformations are usually stated, and the same for PROJ."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, sigmas_of
from ..units import ANGLE, ARCSECOND, LENGTH, NUMBER
from ..view.columns import Labels, ResultTable
from ..view.transformation import HEIGHT
from .fitting import Fitted

_Entry = tuple[str, str, float, Array]
"""A name, its quantity, its value, and its derivatives by the unknowns."""


def _angles(rotation: Array, slopes: Array) -> tuple[Array, Array]:
    """For Rx(rx) Ry(ry) Rz(rz). At ry = ±90° only a sum or difference of the others has a sigma."""
    about_x = np.arctan2(-rotation[1, 2], rotation[2, 2])
    about_y = np.arctan2(rotation[0, 2], np.hypot(rotation[1, 2], rotation[2, 2]))
    sine, cosine = np.sin(about_x), np.cos(about_x)
    # Taken from what is left after the first turn, so that the three always multiply out right.
    rest = cosine * rotation[1] + sine * rotation[2]
    angles = np.array([about_x, about_y, np.arctan2(rest[0], rest[1])])
    if abs(np.cos(about_y)) < 1e-9:
        return angles, np.full((3, len(slopes)), np.nan)
    spins = (slopes @ rotation.T)[:, [2, 0, 1], [1, 2, 0]]
    hinges = np.column_stack([[1, 0, 0], [0, cosine, sine], rotation[:, 2]])
    return angles, np.linalg.solve(hinges, spins.T)


def _entries(fitted: Fitted) -> Iterator[_Entry]:
    kind, width, matrix, slopes = (
        fitted.match.kind,
        fitted.width,
        fitted.matrix,
        fitted.matrix_slopes,
    )
    at_origin = fitted.slopes(np.zeros((1, width)))[0]
    for axis, value, row in zip(fitted.match.axes, fitted.translation, at_origin, strict=True):
        yield f"t{'xyz'[axis]}", LENGTH, value, row
    if kind == "affine":
        for i, j in np.ndindex(matrix.shape):
            yield f"s{i + 1}{j + 1}", NUMBER, float(matrix[i, j]), slopes[:, i, j]
    if kind in ("affine", HEIGHT):
        return
    scale = 1.0 if kind == "rigid" else float(np.linalg.norm(matrix[0]))
    growth = 1.0 * (np.array(fitted.names) == "scale")
    rotation = matrix / scale
    turning = (slopes - growth[:, None, None] * rotation) / scale
    yield "scale", NUMBER, scale, growth
    if width == 2:
        angle, row = np.arctan2(rotation[1, 0], rotation[0, 0]), (turning @ rotation.T)[:, 1, 0]
        yield "rotation", ANGLE, angle, row
        yield "rotation_coordinate_frame", ANGLE, -angle, -row
        return
    both = {"": (rotation, turning), "_coordinate_frame": (rotation.T, turning.swapaxes(1, 2))}
    for suffix, own in both.items():
        for letter, angle, row in zip("xyz", *_angles(*own), strict=True):
            yield f"r{letter}{suffix}", ANGLE, angle, row


def usual_parameters(fitted: Fitted) -> tuple[ResultTable, Array]:
    """With their covariance. Angles without a suffix are in the position vector convention."""
    names, quantities, values, rows = zip(*_entries(fitted), strict=True)
    covariance = np.array(rows) @ fitted.covariance @ np.array(rows).T
    sigmas = sigmas_of(covariance.diagonal())
    table = ResultTable(
        {"value": np.array(values), "sigma": sigmas, "quantity": Labels.of(quantities)}, names
    )
    return table, covariance


def proj_string(fitted: Fitted) -> str:
    """With every digit, since a translation at a far origin needs them all."""
    values = {name: float(value) for name, _, value, _ in _entries(fitted)}
    shifts = {name[1]: values.pop(name) for name in list(values) if name.startswith("t")}
    method, ending = "helmert", ""
    if "scale" not in values:
        method, terms = "affine", {f"{axis}off": own for axis, own in shifts.items()} | values
    elif fitted.width == 2:
        terms = shifts | {"s": values["scale"], "theta": -values["rotation"] / ARCSECOND}
    else:
        terms = shifts | {f"r{axis}": values[f"r{axis}"] / ARCSECOND for axis in "xyz"}
        terms["s"], ending = (values["scale"] - 1) * 1e6, " +convention=position_vector +exact"
    written = " ".join(f"+{key}={value + 0.0!r}" for key, value in terms.items())
    swap = "+proj=pipeline +step +proj=axisswap +order=2,1 +step " * fitted.match.swapped
    return f"{swap}+proj={method} {written}{ending}"
