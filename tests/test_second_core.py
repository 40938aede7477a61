import json
import threading

import numpy as np
import pytest
from support import ROOT

from ausgleich import Adjustment
from ausgleich.handles import contents
from ausgleich.reports import json_writer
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


def test_threads_change_nothing_in_the_document(monkeypatch):
    def written():
        result = Adjustment.from_file(ROOT / "configs" / "bridge.yaml").solve()
        return b"".join(json_writer.json_chunks(contents(result)))

    monkeypatch.setattr(json_writer, "_SMALL", 0)
    alone = written()
    for name, limit in (("_MANY_POINTS", 0), ("_MANY_ROWS", 0), ("_CHUNK", 2)):
        monkeypatch.setattr(json_writer, name, limit)
    assert json.loads(written()) == json.loads(alone)
