"""Tables in workbooks, and point lists without a header."""

import datetime
import re
import sys
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ausgleich import Adjustment, InputError
from ausgleich.formats.tables.shown import number_text

openpyxl = pytest.importorskip("openpyxl")
HEAD = ["id", "x", "y"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def workbook(rows, change=None, **further):
    book = openpyxl.Workbook()
    for name, own in {"First": rows, **further}.items():
        sheet = book.create_sheet(name)
        for row in own:
            sheet.append(row)
    del book["Sheet"]
    if change:
        change(book["First"])
    book.save("t.xlsx")


def rewrite(pattern, replacement):
    with zipfile.ZipFile("t.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile("t.xlsx", "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, re.sub(pattern, replacement, data))


def load(file="t.xlsx", **keys):
    held = {"model": "linear", "terms": {"a": 1}, "value": 1, "sigma": 1}
    return Adjustment.from_dict({"points": {"file": file, **keys}, "observations": [held]})


def points(file="t.xlsx", **keys):
    return {point.id: (point.x, point.y, point.z) for point in load(file, **keys).points}


def formats(**codes):
    def change(sheet):
        for cell, code in codes.items():
            sheet[cell].number_format = code

    return change


def test_ids_are_as_shown_and_numbers_keep_their_digits():
    rows = [["Job 12"], [], HEAD, [101, 5432109.87654321, 1e-7], [7, 1, 2], [1.1, 3, 4], ["010"]]
    workbook(rows, formats(B4="0.00", A5="000", A6="0.00"))
    assert points() == {
        "101": (5432109.87654321, 1e-7, None),
        "007": (1, 2, None),
        "1.10": (3, 4, None),
        "010": (None, None, None),
    }


@settings(derandomize=True)
@given(st.floats(-1e9, 1e9), st.sampled_from(["General", "0", "#,##0.000", "0.00E+00", "0.0_ "]))
def test_no_format_rounds_a_number(number, code):
    assert float(number_text(number, code, is_id=False)) == pytest.approx(number, rel=6e-15, abs=0)


def test_a_unit_in_the_format_counts():
    workbook([HEAD, ["A", 250, 2]], formats(B2='0.0 "mm"'))
    assert points()["A"][0] == 0.25


@pytest.mark.parametrize("keys", [{}, {"decimal": ","}])
def test_decimal_commas_in_text_leave_true_numbers_alone(keys):
    workbook([HEAD, ["A", 1.234, "12,5"]])
    assert points(**keys)["A"] == (1.234, 12.5, None)


@pytest.mark.parametrize(
    ("row", "code", "message"),
    [
        (["A", "=1+2", 2], None, "cell B2: the formula has no stored result"),
        (["A", "#DIV/0!", 2], None, "cell B2: it shows the error #DIV/0!"),
        ([datetime.date(2024, 3, 1), 1, 2], None, "cell A2: Excel holds the date 2024-03-01"),
        (["A", datetime.time(12, 30, 15), 2], None, "cell B2: Excel holds the time 12:30:15"),
        (["A", 2.4, 2], {"B2": "[h]:mm:ss"}, "cell B2: Excel holds the time"),
        (["A", 1234530, 2], {"B2": "0\\°00\\'00"}, "cell B2: the number 1234530 is shown as"),
        ([1e5, 1, 2], {"A2": "0.00E+00"}, "cell A2: Excel may have made"),
    ],
)
def test_cells_that_are_not_what_was_typed_are_refused(row, code, message):
    workbook([HEAD, row], formats(**code or {}))
    with pytest.raises(InputError, match=f"t.xlsx, line 2: {message}"):
        load()


def test_such_cells_do_no_harm_in_other_columns():
    today = datetime.date(2024, 3, 1)
    workbook([[*HEAD, "note", "check"], ["A", 1, 2, today, "=B2"]])
    assert points() == {"A": (1, 2, None)}


def test_a_stored_result_is_read_but_not_a_placeholder():
    workbook([HEAD, ["A", "=1+2", 2]])
    rewrite(rb"</f><v ?/>|</f><v></v>", b"</f><v>3</v>")
    assert points()["A"][0] == 3
    rewrite(rb"</f><v>3", b"</f><v>0")
    with pytest.raises(InputError, match="no stored result"):
        load()
    rewrite(rb'fullCalcOnLoad="1"', b"")
    assert points()["A"][0] == 0


def test_a_stated_size_that_is_too_small_cuts_nothing_off():
    workbook([HEAD, ["A", 1, 2], ["B", 3, 4]])
    rewrite(rb'ref="A1:C3"', b'ref="A1:B2"')
    assert points()["B"] == (3, 4, None)


def test_a_station_merged_downwards_holds_for_its_rows():
    rows = [["from", "to", "value"], ["A", "B", 1.5], [None, "C", 2.5]]
    workbook(rows, lambda sheet: sheet.merge_cells("A2:A3"))
    group = {"model": "height_difference", "file": "t.xlsx", "sigma": "1 mm"}
    config = {"points": {"A": {"z": 10, "fixed": "z"}}, "observations": [group]}
    assert Adjustment.from_dict(config).solve().points["C"].z == pytest.approx(12.5)


@pytest.mark.parametrize(("cells", "message"), [("B2:C2", "cell B2"), ("B1:C1", "the header 'x'")])
def test_cells_merged_across_are_refused(cells, message):
    workbook([HEAD, ["A", 1, 2]], lambda sheet: sheet.merge_cells(cells))
    with pytest.raises(InputError, match=f"{message}.* merged"):
        load()


def test_hidden_and_repeated_cells_are_read_with_a_warning():
    def change(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["C"].hidden = True
        sheet.merge_cells("B2:B3")

    workbook([HEAD, ["A", 1, 2], ["B", None, 4]], change)
    assert points()["B"] == (1, 4, None)
    said = " ".join(load().check())
    for part in ("line 3: 1 hidden row", "hidden columns are read as: y", "merged cells at B2"):
        assert part in said


def test_the_sheet_is_chosen_only_where_there_is_no_doubt():
    workbook([["Notes"]], Control=[HEAD, ["A", 1, 2]], Empty=[])
    assert "the sheet 'Control' is read, and not 'First'" in load().check()[0]
    workbook([HEAD, ["A", 1, 2]], Later=[HEAD, ["B", "?", 2]])
    assert list(points(sheet="first")) == ["A"]
    for keys, message in [
        ({}, "choose one with `sheet"),
        ({"sheet": "Latter"}, "did you mean 'Later'"),
        ({"sheet": "Later"}, r"t.xlsx\[Later\], line 2"),
    ]:
        with pytest.raises(InputError, match=message):
            load(**keys)


def test_a_covariance_comes_from_a_sheet():
    workbook([["Notes"]], Matrix=[[4, 1], [1, 4]])
    group = {"model": "linear", "terms": {"a": 1}, "rows": [{"value": 1}, {"value": 2}]}
    group["covariance"] = {"file": "t.xlsx", "sheet": "Matrix"}
    result = Adjustment.from_dict({"observations": [group]}).solve(variance_factor="apriori")
    assert result.parameters["a"].sigma ** 2 == pytest.approx(2.5)


def test_a_damaged_workbook_and_a_missing_extra_are_named(monkeypatch):
    workbook([HEAD, ["A", 1, 2]])
    rewrite(rb"</sheetData>", b"")
    with pytest.raises(InputError, match=r"no readable \.xlsx"):
        load()
    monkeypatch.setitem(sys.modules, "openpyxl.reader.excel", None)
    with pytest.raises(InputError, match=r"ausgleich\[office\]"):
        load()


@pytest.mark.parametrize(
    ("order", "text"),
    [
        ("PNEZD", "01,200.5,100,7,IRON PIN, bent\n2,20,10,1\n"),
        ("penzd", "# list\n01  100 200.5 7 IRON PIN, bent\n2 10 20 1"),
        ("PENZ", "01;100;200,5;7\n2;10;20;1"),
        ("PXYZ", "Point\tx\ty\tz\n01\t100\t200.5\t7\n2\t10\t20\t1"),
        (["northing", "easting", "id", "z"], "200.5,100,01,7\n20,10,2,1"),
    ],
)
def test_a_list_is_read_in_its_stated_order(tmp_path, order, text):
    (tmp_path / "p.txt").write_text(text)
    assert points("p.txt", order=order) == {"01": (100, 200.5, 7), "2": (10, 20, 1)}
    assert points("p.txt", order=order, fixed="xy").keys() == {"01", "2"}


def test_a_list_in_a_workbook_takes_the_defaults_beside_its_file():
    workbook([[1, 200.5, 100, 7, "pin"]])
    (point,) = load(order="PNEZD", fixed="xy", sigma="5 mm").points
    assert (point.id, point.x, point.y, point.fixed) == ("1", 100, 200.5, "xy")
    assert point.sigma[2] == 0.005


@pytest.mark.parametrize(
    ("keys", "text", "message"),
    [
        ({}, "1,200,100,7", "state an `order`"),
        ({"order": "PNEZD"}, "1,200,5,100,3,7,2,pin", "decimal comma"),
        ({"order": "PNEZ"}, "id,E,N,Z\n1,200,100,7", "drop `order`"),
        ({"order": "PNZ"}, "1,2,3", "not understood"),
        ({"order": "PNE", "sheet": "a"}, "1,2,3", "drop `sheet`"),
    ],
)
def test_a_list_that_does_not_fit_its_order_is_refused(tmp_path, keys, text, message):
    (tmp_path / "p.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        load("p.txt", **keys)
