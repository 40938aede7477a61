"""The quick ways that only large problems take give what the plain ways give."""

import attrs
import numpy as np
import pytest
import simulation

from ausgleich import Adjustment, Model, Observations, Point, models, point
from ausgleich.handles import contents
from ausgleich.linalg.cholesky import Cholesky
from ausgleich.linalg.design import column_norms
from ausgleich.problem.columns import distinct_objects


def test_fronts_that_pass_slices_against_a_dense_inverse():
    result = simulation.adjustment(simulation.grid(700, neighbours=8)).solve()
    normal = contents(result).solution.fit.normal
    design, structure = normal.design, normal.system.structure
    assert {bool(front.runs) for front in structure.fronts[:-1]} == {True, False}
    factor = Cholesky(structure, design, column_norms(design), np.zeros(0, dtype=int), 1e-8)
    inverse = np.linalg.inv((design.T @ design).toarray())
    selected = factor.selected_inverse().tocoo()
    expected = inverse[structure.order[selected.row], structure.order[selected.col]]
    np.testing.assert_allclose(selected.data, expected, rtol=1e-6, atol=1e-14)
    spread = structure.pairs(design).spread(design.data, factor.selected_inverse().data)
    entries = design.tocoo()
    expected = (design @ inverse)[entries.row, entries.col]
    np.testing.assert_allclose(spread, expected, rtol=1e-5, atol=1e-10)
    vector = design[[17]].toarray()[0]
    assert factor.quadratic(vector) == pytest.approx(vector @ inverse @ vector, rel=1e-7)


def test_objects_are_told_apart_in_order_of_appearance():
    names = np.array([f"P{number}" for number in range(900)], dtype=object)
    column = names[np.random.default_rng(0).integers(0, 900, 30_000)]
    codes, objects = distinct_objects(column)
    assert objects == list(dict.fromkeys(column))
    assert [objects[code] for code in codes] == column.tolist()


@attrs.frozen
class OpaqueTape(Model):
    from_: str = point("xy")
    to: str = point("xy")

    @staticmethod
    def predict(from_, to):
        return np.linalg.norm(np.asarray(to - from_), axis=1)


def test_many_rows_by_finite_differences_agree_with_exact_derivatives():
    random = np.random.default_rng(0)
    truth = random.uniform(0, 500, (12, 2))
    start = random.integers(0, 12, 6000)
    end = (start + random.integers(1, 12, 6000)) % 12
    lengths = np.linalg.norm(truth[end] - truth[start], axis=1) + random.normal(0, 0.002, 6000)
    points = [
        Point(str(n), *(place + 0.3 * (n > 1)), fixed="xy" * (n < 2))
        for n, place in enumerate(truth)
    ]
    columns = {"from": start, "to": end, "value": lengths}
    own, exact = (
        Adjustment(points, Observations.from_columns(model, columns, sigma=0.002)).solve()
        for model in (OpaqueTape, models.Distance)
    )
    np.testing.assert_allclose(own.values, exact.values, rtol=0, atol=1e-9)
    np.testing.assert_allclose(own.covariance(), exact.covariance(), rtol=1e-5, atol=1e-14)


def test_plain_sets_of_a_gkf_file_read_like_any_other(tmp_path):
    text = (
        '<gama-local><network><points-observations direction-stdev="5" distance-stdev="3">\n'
        '<point id="A" x="0" y="0" fix="xy"/><point id="B" x="0" y="100" fix="xy"/>\n'
        '<point id="C" x="100" y="0" adj="xy"/>\n'
        '<obs from="C" EXTERN><direction to="A" val="10"/>\n<distance to="A" val="100.002"/>\n'
        '<direction to="B" val="360.001" stdev="8"/><distance to="B" val="141.42" stdev="2"/></obs>'
        "</points-observations></network></gama-local>"
    )
    documents = []
    for attribute in ("", 'extern="1"'):
        (tmp_path / "net.gkf").write_text(text.replace("EXTERN", attribute))
        documents.append(Adjustment.from_file(tmp_path / "net.gkf").solve().to_dict())
        del documents[-1]["inputs"]
    assert documents[0] == documents[1]
