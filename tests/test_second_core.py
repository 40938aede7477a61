import threading

import numpy as np
import pytest

from ausgleich.second_core import made_ahead


@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_items_come_in_order(count):
    with made_ahead(lambda item: item * item, range(count), threads=2, lead=4) as made:
        assert list(made) == [item * item for item in range(count)]


def test_a_reader_that_stops_leaves_no_thread_and_little_work():
    done, before = [], threading.active_count()
    with made_ahead(done.append, range(1000), threads=2, lead=4) as made:
        next(made)
    assert len(done) <= 5
    assert threading.active_count() == before


def test_errors_and_their_handling_reach_across_threads():
    work = made_ahead(np.log, np.array([1.0, 0.0]), threads=1, lead=2)
    with np.errstate(divide="raise"), work as made, pytest.raises(FloatingPointError):
        list(made)
