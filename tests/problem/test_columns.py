"""Columns from data frames mean what they show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ausgleich import (
    Adjustment,
    AusgleichWarning,
    InputError,
    Observation,
    Observations,
    Point,
    Points,
    propagate,
)
from ausgleich.models import HeightDifference

pd = pytest.importorskip("pandas")

MARK = Point("A", z=10, fixed="z")
MEAN = 10 + (1.0 / 1 + 1.1 / 4 + 1.3 / 16) / (1 + 1 / 4 + 1 / 16)


@pytest.fixture
def book():
    columns = {"from": "A", "to": "B", "value": [1.0, 1.1, 1.3], "sigma": [0.1, 0.2, 0.4]}
    return pd.DataFrame(columns, index=[7, 8, 9])


def height(columns, name="B", **options):
    rows = Observations.from_columns(HeightDifference, columns, **options)
    return Adjustment([MARK], rows).solve().points[name].z


def test_nullable_columns_of_points():
    table = pd.DataFrame(
        {"id": ["A", "B", "C"], "z": [100, None, 3], "fixed": ["z", None, None]}
        | {"sigma": [None, None, 0.5]}
    )
    points = list(Points.from_columns(table.convert_dtypes()))
    assert points[:2] == [Point("A", z=100, fixed="z"), Point("B")]
    assert points == list(Points.from_columns(table))


def test_nullable_columns_of_observations(book):
    assert height(book.convert_dtypes()) == pytest.approx(MEAN)
    for key, words in (("to", "`to` is empty"), ("sigma", "sigma")):
        holed = book.convert_dtypes()
        holed.loc[8, key] = pd.NA
        with pytest.raises(InputError, match=words):
            height(holed)


def test_whole_numbers_that_became_floats_are_the_same_ids(book):
    assert [point.id for point in Points.from_columns({"id": [1.0, 20.0]})] == ["1", "20"]
    assert Point(1.0).id == "1"
    assert height(book.assign(to=5.0), "5") == pytest.approx(MEAN)


@pytest.mark.parametrize(
    ("name", "words"),
    [(np.nan, "no id"), (None, "no id"), (pd.NA, "no id"), (1.1, "as strings"), (1e17, "strings")],
)
def test_no_id_is_made_up(name, words):
    with pytest.raises(InputError, match=words):
        Points.from_columns({"id": [1.0, name], "z": [1, 2]})


def test_a_series_is_matched_by_its_index(book):
    sigma = book.pop("sigma")[::-1]
    assert height(book, sigma=sigma) == pytest.approx(MEAN)
    assert height({**book, "sigma": sigma}) == pytest.approx(MEAN)
    covariance = pd.DataFrame(np.diag(sigma**2), sigma.index, sigma.index)
    assert height(book, covariance=covariance) == pytest.approx(MEAN)
    found = Adjustment.from_matrices(np.ones((3, 1)), book["value"], sigma=sigma).solve()
    assert found.values[0] == pytest.approx(MEAN - 10)
    assert_allclose(propagate(lambda x: x, book["value"], covariance).sigmas, [0.1, 0.2, 0.4])


@pytest.mark.parametrize("nullable", [False, True])
def test_columns_in_a_config_are_read_alike(book, nullable):
    points = pd.DataFrame({"id": ["A", "5"], "z": [10, None], "fixed": ["z", None]})
    book = book.assign(to=5.0)
    if nullable:
        points, book = points.convert_dtypes(), book.convert_dtypes()
    group = {"model": "height_difference", "columns": {**book, "sigma": book["sigma"][::-1]}}
    job = Adjustment.from_dict({"points": {"columns": points}, "observations": [group]})
    assert job.solve().points["5"].z == pytest.approx(MEAN)


def test_a_series_that_lacks_rows_is_refused(book):
    with pytest.raises(InputError, match="`sigma` lacks the rows 9"):
        height(book.drop(columns="sigma"), sigma=pd.Series([0.1, 0.2, 0.4], [6, 7, 8]))


def test_a_series_of_points_may_be_indexed_by_id():
    points = Points.from_columns({"id": ["A", "B"], "z": pd.Series({"B": 2.0, "A": 1.0})})
    assert [point.z for point in points] == [1, 2]


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u2009", "\u3000"])
def test_odd_spaces_do_not_tell_points_apart(space, tmp_path):
    odd = f"P{space}1"
    rows = [Observation(HeightDifference("A", to), dh, 0.1) for to, dh in (("P 1", 2), (odd, 3))]
    (tmp_path / "dh.csv").write_text(f"from,to,dh\nA,P 1,2\nA,{odd},3\n", encoding="utf-8")
    (tmp_path / "job.yaml").write_text(
        "points: {A: {z: 10, fixed: z}}\n"
        "observations: [{model: height_difference, sigma: 0.1, file: dh.csv}]"
    )
    for job in (Adjustment([MARK, Point(odd)], rows), Adjustment.from_file(tmp_path / "job.yaml")):
        points = job.solve().points
        assert list(points) == ["A", "P 1"]
        assert points["P 1"].z == points[odd].z == pytest.approx(12.5)
    free = Adjustment([Point("A", z=0), Point(odd, z=5)], rows, datum=[odd]).solve()
    assert free.points["A"].z == pytest.approx(2.5)
    assert free.with_datum([odd]).covariance([f"{odd}.z"]) == pytest.approx(0)


def test_names_of_unknowns_are_matched_to_the_labels_of_a_frame():
    design = pd.DataFrame({"offset": 1.0, "slope": [0.0, 1, 2, 3]})
    values = 1 + 2 * design["slope"]
    result = Adjustment.from_matrices(design, values, names=["slope", "offset"]).solve()
    assert result.parameters["slope"].value == pytest.approx(2)
    assert result.values == pytest.approx([2, 1])
    with pytest.warns(AusgleichWarning, match="goes by position"):
        Adjustment.from_matrices(design, values, names=["slope", "zero"])
