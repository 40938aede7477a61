"""The sparse solver against dense linear algebra."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from ausgleich.linalg import cholesky, compensated
from ausgleich.linalg.cholesky import Cholesky
from ausgleich.linalg.cofactors import Cofactors, Inverse
from ausgleich.linalg.design import column_norms
from ausgleich.linalg.solver import Solver
from ausgleich.linalg.structure import Structure


def random_design(size, seed, hub=False, shared=False, wide=False):
    random = np.random.default_rng(seed)
    design = np.zeros((3 * size, size))
    for row in range(3 * size):
        near = (row + random.integers(0, 12, 3)) % size
        design[row, near] = random.standard_normal(3)
        design[row, row % size] += 3
    design[::3, 0] += hub
    design[:, -1] += shared * random.standard_normal(3 * size)
    design[-4:, : size // 2] += wide * random.standard_normal((4, size // 2))
    return design


@given(st.integers(2, 500), st.integers(0, 999), st.booleans(), st.booleans(), st.booleans())
def test_selected_inverse_equals_the_dense_one(size, seed, hub, shared, wide):
    dense = random_design(size, seed, hub, shared, wide)
    design = sparse.csr_array(dense)
    structure = Structure(design, np.arange(size) // (1 + seed % 3))
    factor = Cholesky(structure, design, column_norms(design), np.zeros(0, int), 1e-12)
    expected = np.linalg.inv(dense.T @ dense)
    rows, columns = np.nonzero(np.abs(dense).T @ np.abs(dense))
    cofactors = Cofactors(Inverse(factor), np.zeros((size, 0)), np.zeros((size, 0)))
    np.testing.assert_allclose(
        cofactors.entries(rows, columns), expected[rows, columns], atol=1e-10
    )
    np.testing.assert_allclose(factor.solve(np.eye(size)[:, :3]), expected[:, :3], atol=1e-10)
    leverage = np.einsum("ij,ij->i", dense @ expected, dense)
    np.testing.assert_allclose(cofactors.times(design).diagonal(design), leverage, atol=1e-9)


@pytest.mark.parametrize("slab", [10**9, 1], ids=["in one slab", "in many"])
def test_large_fronts_agree_with_the_dense_inverse(slab, monkeypatch):
    monkeypatch.setattr(cholesky, "_SLAB", slab)
    random = np.random.default_rng(0)
    dense = np.eye(1500, 1200) * 5
    for part in range(3):
        own = np.r_[part * 300 : part * 300 + 300, random.choice(np.arange(900, 1200), 220, False)]
        dense[1200 + part * 100 : 1300 + part * 100, own] = random.standard_normal((100, 520))
    design = sparse.csr_array(dense)
    structure = Structure(design, np.arange(1200))
    assert max(len(front.border) for front in structure.fronts) > 200
    factor = Cholesky(structure, design, column_norms(design), np.zeros(0, int), 1e-12)
    found = Inverse(factor).entries(np.arange(1200), np.arange(1200))
    np.testing.assert_allclose(found, np.diag(np.linalg.inv(dense.T @ dense)), rtol=1e-9)


@pytest.mark.parametrize("defect", [0, 1, 5])
def test_the_rank_is_found_whatever_the_weights(defect):
    dense = random_design(300, 1)
    for column in range(defect):
        dense[:, 40 * column] = dense[:, 40 * column + 1] - 2 * dense[:, 40 * column + 7]
    dense[::17] *= 1e6
    design = sparse.csr_array(dense)
    solver = Solver(design, column_norms(design), 1e-10, Structure(design, np.arange(300)))
    assert solver.defect == defect
    right = dense @ np.random.default_rng(0).standard_normal(300)
    solution = solver.apply(dense.T @ right)
    solution += solver.apply(dense.T @ (right - dense @ solution))
    np.testing.assert_allclose(dense @ solution, right, atol=1e-5)


def test_compensated_sums_survive_cancellation():
    left, right = np.random.default_rng(0).standard_normal((2, 101)) * 1e8
    left[-1] = -(left[:-1] @ right[:-1]) / right[-1]
    exact = sum(Fraction(a) * Fraction(b) for a, b in zip(left, right, strict=True))
    assert compensated.dot(left, right) == pytest.approx(float(exact), rel=1e-13)


@pytest.mark.parametrize("shape", [(9001, 2), (3, 9001)])
def test_compensated_sums_survive_being_taken_in_pieces(shape):
    random = np.random.default_rng(0)
    left, right = random.integers(2**40, size=shape), random.integers(2**40, size=(shape[0], 1))
    left[::2] *= -1
    rest = left[:-1].astype(object).T @ right[:-1, 0].astype(object)
    left[-1], right[-1] = -(rest // 2**40), 2**40
    assert compensated.dot(left * 1.0, right * 1.0).tolist() == (rest % 2**40).tolist()
