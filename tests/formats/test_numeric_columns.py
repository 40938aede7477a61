"""Numbers from Python mean what their texts would."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ausgleich import Adjustment, InputError
from ausgleich.handles import contents


def line(**columns):
    group = {"model": "expression", "expression": "a + b*x", "columns": columns}
    return contents(Adjustment.from_dict({"observations": [group]})).table


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-90, 1e90) | st.integers(1, 2**60), min_size=1, max_size=6))
def test_numbers_are_read_as_their_texts(numbers):
    keys = ("x", "value", "sigma")
    expected = line(**dict.fromkeys(keys, tuple(map(str, numbers))))
    for column in (numbers, np.array(numbers)):
        found = line(**dict.fromkeys(keys, column))
        assert np.array_equal(found.value, expected.value)
        assert np.array_equal(found.sigma, expected.sigma)
        assert np.array_equal(*(t.batches[0].columns["given"] for t in (found, expected)))


def test_numbers_serve_as_ids_and_take_the_units():
    columns = {"from": np.array([1.0, 2, 3, 4]), "to": [2, 3, 4, 1]}
    columns["value"] = np.array([10, 10, 10, -30])
    config = {
        "units": {"length": "ft"},
        "points": [{"id": 1, "z": 0, "fixed": "z"}],
        "observations": [{"model": "height_difference", "sigma": "1 mm", "columns": columns}],
    }
    points = Adjustment.from_dict(config).solve().points
    assert list(points) == ["1", "2", "3", "4"]
    assert points["4"].z == pytest.approx(30 * 0.3048)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("kind", [list, np.array])
def test_what_is_no_number_is_refused(bad, kind):
    with pytest.raises(InputError, match="`x`"):
        line(x=kind([1.0, 2.0, 3.0, bad]), value=np.arange(4.0), sigma=np.ones(4))


def test_later_changes_to_an_array_do_not_reach_the_problem():
    column = np.arange(1.0, 6.0)
    table = line(x=column, value=column, sigma=column)
    column[:] = 0
    for kept in (table.value, table.sigma, table.batches[0].columns["given"][:, 0]):
        assert kept.tolist() == [1, 2, 3, 4, 5]
