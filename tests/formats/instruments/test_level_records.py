"""Set-ups, stored heights and turning points of digital levels."""

import pytest
from instrument_files import (
    LINES,
    dini_height,
    dini_staff,
    doubts,
    gsi_level,
    gsi_staff,
    m5_line,
    read,
    said,
)

from ausgleich.formats.books.several import apart_between_books


def rows(book):
    table = book.table()
    return list(zip(table["from"], table["to"], table["value"].round(6), strict=True))


@pytest.mark.parametrize(
    "orders", [("BFFB", "BFFB"), ("BFBF", "BFBF"), ("BBFF", "BBFF"), ("BFFB", "FBBF"), ("BF", "FB")]
)
@pytest.mark.parametrize("format", ["gsi", "m5"])
def test_sights_are_paired_in_any_order(tmp_path, format, orders):
    text = m5_line("TO", f"Start-Line      a{orders[0]}     1") if format == "m5" else ""
    for order, back, fore in zip(orders, "AB", "BC", strict=True):
        for at, sight in enumerate(order):
            again = sight in order[:at]
            point, reading = (back, 2.0) if sight == "B" else (fore, 1.0 - 0.002 * again)
            if format == "m5":
                text += dini_staff(point, f"R{sight.lower()}", reading)
            else:
                text += gsi_staff(point, 331 + (sight == "F") + 4 * again, reading)
    rise = 1.001 if len(orders[0]) == 4 else 1.0
    assert rows(read(tmp_path, text)) == [("A", "B", rise), ("B", "C", rise)]


@pytest.mark.parametrize("kinds", [("Rb", "Rz", "Rf"), ("Lr", "Lz", "Lv")])
def test_intermediates_and_withdrawn_readings_do_not_advance_the_line(tmp_path, kinds):
    back, side, fore = kinds
    text = dini_staff("A", back, 2.0) + dini_staff("I", side, 1.5)
    text += dini_staff("X", fore, 0.1, "#####") + dini_staff("B", fore, 1.0)
    book = read(tmp_path, text)
    assert rows(book) == [("A", "I", 0.5), ("A", "B", 1.0)]
    assert "withdrawn in the field: line 3" in said(book)


def test_an_inverted_staff_reads_negative(tmp_path):
    text = dini_height("A", 10) + dini_staff("A", "R", 1.0) + m5_line("TO", "Inverted rod")
    assert rows(read(tmp_path, text + dini_staff("ROOF", "Rz", 2.0))) == [("A", "ROOF", 3.0)]


def test_a_missing_setup_is_a_doubt_though_the_names_chain(tmp_path):
    lines = gsi_level(lines=[[("A", 10.0), ("1", 10.5), ("1", 11.25), ("B", 12.0)]]).splitlines(
        True
    )
    book = read(tmp_path, "".join(lines[:5] + lines[8:]))
    assert doubts(book) == [("setup", 6)]
    assert "stored in line 8 differs by +0.75000 m" in said(book)


def test_a_foresight_without_a_backsight_is_a_doubt(tmp_path):
    lines = gsi_level().splitlines(keepends=True)
    assert ("setup", 6) in doubts(read(tmp_path, "".join(lines[:5] + lines[6:])))


def places(folder, lines, **options):
    table = read(folder, gsi_level(lines=lines), **options).table()
    return len({*table["from"], *table["to"]})


def test_numbers_are_joined_only_where_they_are_one_place(tmp_path):
    assert places(tmp_path, LINES) == 6
    assert places(tmp_path, LINES, benchmarks=[1]) == 5
    assert places(tmp_path, [LINES[0], LINES[0][::-1]]) == 4


def test_numbered_benchmarks_join_lines(tmp_path):
    loop = [("7", 10.0), ("8", 11.0), ("9", 10.5), ("7", 10.05)]
    assert places(tmp_path, [loop]) == 3
    assert places(tmp_path, [loop, [("8", 0.0), ("10", 1.0)]]) == 4


def test_a_line_that_stops_on_a_counted_number_is_not_joined_by_it(tmp_path):
    first = [("A", 0.0), ("1", 1.0), ("2", 1.5), ("3", 2.0), ("B", 2.5)]
    second = [("C", 0.0), ("1", 0.2), ("2", 0.1), ("3", 0.9)]
    assert places(tmp_path, [first, second]) == 9


def test_one_number_at_another_height_among_unique_ones_is_a_doubt(tmp_path):
    out = [("A", 0.0), ("1", 1.0), ("2", 1.5), ("3", 2.0), ("B", 2.5)]
    back = [("B", 2.5), ("3", 2.0), ("2", 1.7), ("1", 1.0), ("A", 0.0)]
    assert doubts(read(tmp_path, gsi_level(lines=[out, back]))) == [("heights", 21)]


def test_turning_points_of_two_books_do_not_meet(tmp_path):
    books = apart_between_books(
        [read(tmp_path, gsi_level(lines=[line]), benchmarks=[2]) for line in LINES]
    )
    assert [book.table()["to"].tolist() for book in books] == [["1/1", "2", "B"], ["1/2", "2", "A"]]
