"""The textbook Gauss–Helmert iteration with dense matrices, to hold the engine against."""

import csv
import json
from types import SimpleNamespace

import numpy as np
from support import SHARED


def reference(name):
    """The columns of a case in ../shared/reference/fits, and its expected figures."""
    folder = SHARED / "reference" / "fits"
    with open(folder / f"{name}.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    columns = {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}
    return columns, json.loads((folder / f"{name}.expected.json").read_text(encoding="utf-8"))


def _slopes(function, at):
    steps = 1e-30j * np.eye(len(at))
    columns = [function(at + step).imag / 1e-30 for step in steps]
    return np.column_stack(columns) if columns else np.zeros((len(function(at)), 0))


def helmert(conditions, observed, covariance, start):
    """`conditions(values, unknowns)` must take complex numbers, which give its derivatives."""
    x, v = np.array(start, dtype=float), np.zeros(len(observed))
    for _ in range(200):
        adjusted = observed + v
        A = _slopes(lambda at, adjusted=adjusted: conditions(adjusted, at), x)
        B = _slopes(lambda at, x=x: conditions(at, x), adjusted)
        w = conditions(adjusted, x) - B @ v
        weight = np.linalg.inv(B @ covariance @ B.T)
        cofactors = np.linalg.inv(A.T @ weight @ A)
        step = -cofactors @ A.T @ weight @ w
        k = weight @ (A @ step + w)
        x, v = x + step, -covariance @ B.T @ k
    inner = B.T @ (weight - weight @ A @ cofactors @ A.T @ weight) @ B
    with np.errstate(all="ignore"):
        w_test = -(B.T @ k) / np.sqrt(np.diag(inner))
    return SimpleNamespace(
        x=x,
        v=v,
        cofactors=cofactors,
        omega=k @ (A @ step + w),
        dof=len(w) - len(x),
        redundancy=np.diag(covariance @ inner),
        adjusted_variance=np.diag(covariance - covariance @ inner @ covariance),
        w=w_test,
        sensitivity=-cofactors @ A.T @ weight @ B,
    )
