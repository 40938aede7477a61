"""The rules that hold for every reader."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instrument_files import FILES, HI, HT, LEVEL_FILES, POINTS, SIGHTS, STATION_FILES, read, said

from ausgleich import InputError


@pytest.mark.parametrize("name", STATION_FILES)
def test_each_format_gives_the_true_shots(tmp_path, name):
    book = read(tmp_path, FILES[name]())
    shots, (station, target, direction, zenith, slope) = book.shots, zip(*SIGHTS, strict=True)
    assert book.format == name
    assert (tuple(shots.station), tuple(shots.target)) == (station, target)
    assert shots.direction == pytest.approx(np.radians(direction), abs=3e-7)
    assert shots.zenith_angle == pytest.approx(np.radians(zenith), abs=3e-7)
    assert shots.slope_distance == pytest.approx(slope, abs=6e-5)
    assert shots.from_height == pytest.approx([HI] * 8)
    assert shots.to_height == pytest.approx([HT] * 8)
    assert shots.setup.tolist() == [0] * 4 + [1] * 4
    stored = book.stored
    for point, *position in zip(stored.id, stored.east, stored.north, stored.height, strict=True):
        assert position == pytest.approx(POINTS[point])
    assert re.search(r"of [28] shot\(s\) follow from the readings within 0.000[01]", said(book))
    assert [remark for remark in book.remarks if remark.line] == []


@pytest.mark.parametrize("name", LEVEL_FILES)
def test_each_level_gives_the_true_differences(tmp_path, name):
    table = read(tmp_path, FILES[name]()).table()
    assert table["value"] == pytest.approx([0.5, 0.75, 0.75, -0.25, -0.875, -0.875])
    assert table["distance"] == pytest.approx([40.0] * 6)
    assert table["from"][1:].tolist() == table["to"][:-1].tolist()
    assert len(set(table["to"])) == 6


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: (text.replace("\n", "\r\n") + "\x1a").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: "\n".join(line.rstrip() for line in text.splitlines()).encode(),
    ],
)
def test_the_way_of_saving_changes_nothing(tmp_path, name, save):
    plain, saved = (read(tmp_path, text).table() for text in (FILES[name](), save(FILES[name]())))
    for column in plain.keys() - {"line"}:
        np.testing.assert_array_equal(saved[column], plain[column])


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_is_said_to_be_so_or_gives_only_whole_readings(tmp_path, name):
    text = FILES[name]()
    whole, refused = read(tmp_path, text).table(), 0
    for end in range(len(text) * 2 // 3, len(text) * 2 // 3 + 140):
        try:
            table = read(tmp_path, text[:end]).table()
        except InputError as error:
            assert "cut off" in str(error)
            assert error.line == text[:end].rstrip().count("\n") + 1
            refused += 1
        else:
            for column in table.keys() & {"direction", "slope_distance", "to_height", "value"}:
                np.testing.assert_array_equal(table[column], whole[column][: len(table[column])])
    assert refused > 50


PIECES = st.one_of(
    st.binary(max_size=6),
    st.sampled_from(
        [b"", b"\n", b"-", b"0", b"nan", b"1e308", b"9" * 400, b" ", b",", b"|", b".", b"\xc2\xb2"]
    ),
)


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=120)
@given(
    edits=st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 20), PIECES), max_size=4),
    moves=st.lists(st.tuples(st.integers(0, 99), st.integers(-30, 99)), max_size=5),
)
def test_any_damage_gives_a_book_or_an_input_error(tmp_path, name, edits, moves):
    lines = FILES[name]().encode().splitlines(keepends=True)
    for start, end in moves:
        line = lines.pop(start % len(lines))
        if end >= 0:
            lines.insert(end % len(lines), line)
    data = b"".join(lines)
    for at, length, piece in edits:
        data = data[: at % len(data)] + piece + data[at % len(data) + length :]
    with contextlib.suppress(InputError):
        table = read(tmp_path, data).table()
        assert len({len(column) for column in table.values()}) == 1
        assert not any(np.isinf(column).any() for column in table.values() if column.dtype == float)


@given(data=st.binary(max_size=200), name=st.sampled_from(list(STATION_FILES)))
def test_any_bytes_are_refused_by_any_format(tmp_path, data, name):
    with pytest.raises(InputError):
        read(tmp_path, data, format=name)


def test_unknown_options_and_formats_are_named(tmp_path):
    with pytest.raises(InputError, match="did you mean 'station_code'"):
        read(tmp_path, FILES["gsi"](), stationcode=2)
    with pytest.raises(InputError, match="unknown field-book format 'leica'"):
        read(tmp_path, FILES["gsi"](), format="leica")
