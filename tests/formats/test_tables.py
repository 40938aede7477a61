"""Tables as people save them."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ausgleich import Adjustment, InputError
from ausgleich.formats.tables.cells import as_strings, coded, split_evenly


def points(folder, content, top=(), **options):
    path = folder / "points.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Adjustment.from_dict({"points": {"file": path, **options}, **dict(top)})


CLEAN = "id,x,y\nSüd,1000.125,-2.5\n010,3.25,4\n"


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "  ", ", ", "|")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("-", "−").replace("Süd", "\u200bSu\u0308d\u00a0"),
        "Survey of May\n\n" + CLEAN.replace("id,x,y", "Point,EASTING,Northing") + "\n,,\n",
        "id;x;y\nSüd;1\u00a0000,125;-2,5\n010;3,25;4",
        "id;x;y\nSüd;1.000,125;-2,5\n010;3,25;4",
        'id,x,y\nSüd,"1,000.125",-2.5\n010,3.25,4',
        "name,id,x [mm],y\na,Süd,1000125.,-2.5\nb,010,3250,4",
    ],
)
def test_the_same_points_however_saved(tmp_path, content):
    found = [(point.id, point.x, point.y) for point in points(tmp_path, content).points]
    assert found == [("Süd", 1000.125, -2.5), ("010", 3.25, 4)]


@pytest.mark.parametrize(
    ("content", "words", "line"),
    [
        ("id\tx\nA\t1,234", "ambiguous", 2),
        ("id;x;y\nA;1,5;1.200", "ambiguous", 2),
        ("id,x\nA,1,5", "decimal comma", 2),
        ("id,x\nA,1\nB,NaN", "not a finite number", 3),
        ("id,x\nA,1_0", "not a finite number", 2),
        ("x,y\n1,2", "no column `id`", 1),
        ("id,east,e\nA,1,2", "both mean", 1),
        ('id,x\n"A,1\nB,2\n', "quote", 2),
        ("id,x\nSüd,1\nSüß,2\n".encode() + b"\xe9,3", "mixes", 4),
    ],
)
def test_a_doubtful_table_names_the_cause(tmp_path, content, words, line):
    with pytest.raises(InputError, match=words) as caught:
        points(tmp_path, content)
    assert [fault.line for fault in caught.value.faults] == [line]


def test_options_settle_the_doubt(tmp_path):
    content = "Nr\tRW\nČ\t1,234".encode("cp1250")
    options = {"encoding": "cp1250", "decimal": ",", "columns": {"easting": "RW"}}
    (point,) = points(tmp_path, content, {"axes": "sw"}, **options).points
    assert (point.id, point.y) == ("Č", -1.234)


def test_a_unit_in_the_header_serves_each_bare_part_of_a_sigma(tmp_path):
    (tmp_path / "t.csv").write_text("from,to,dist [km],stdev (mm)\nA,B,0.5,2 + 2 ppm\nA,B,1,4")
    group = {"model": "distance", "file": tmp_path / "t.csv"}
    table = Adjustment.from_dict({"observations": [group]}).observations._contents
    assert [*table.value, *table.sigma] == pytest.approx([500, 1000, 0.003, 0.004])


@pytest.mark.parametrize(
    "content",
    ["# a\nP 1  4.5  1.0 -2\n", "id;N;xi;eta\nP 1;4,5;1;-2", "P 1,4.5,1,-2", "P 1\t4.5\t1\t-2"],
)
def test_geoid_files(tmp_path, content):
    (tmp_path / "a.geo").write_text(content)
    config = {"frame": {"ellipsoid": "GRS80"}, "geoid": {"file": tmp_path / "a.geo"}}
    expected = (4.5, 1 / 206264.806, -2 / 206264.806)
    assert Adjustment.from_dict(config).frame.geoid == {"P 1": pytest.approx(expected)}


@given(st.lists(st.lists(st.text("aB0.-", max_size=12), min_size=3, max_size=3), min_size=1))
def test_the_fast_split_gives_the_cells(rows):
    columns = split_evenly("\n".join(map(",".join, rows)), 3, ",")
    assert list(zip(*map(as_strings, columns), strict=True)) == list(map(tuple, rows))
    codes, distinct = coded(columns[0])
    assert [distinct[code] for code in codes] == [row[0] for row in rows]


@settings(max_examples=200)
@given(
    st.sampled_from(["", "id,x,y\n", "id;x;sigma\n", "id x fixed\n"]),
    st.text('Ax12.,;" \t\n#-é\0', max_size=30),
)
def test_any_table_gives_points_or_our_error(tmp_path, header, body):
    with contextlib.suppress(InputError):
        assert all(point.id for point in points(tmp_path, header + body).points)


def test_a_group_without_sigmas_names_the_columns_that_were_not_understood(tmp_path):
    path = tmp_path / "vectors.csv"
    path.write_text("from,to,dx,dy,dz,cov_xx [mm3]\nA,B,1,2,3,4\n")
    with pytest.raises(InputError, match=r"no sigma.*cov_xx \[mm3\].*squared"):
        Adjustment.from_dict({"observations": [{"model": "vector", "file": path}]})
