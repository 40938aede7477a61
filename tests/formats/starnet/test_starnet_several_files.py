"""Inline options between the data files of one job."""

import pytest

from ausgleich import Adjustment

CONFIG = """include: [a.dat, b.dat]
units: {length: m, angle: dms}
starnet: {adjustment: 2D, coordinate_order: NE, station_order: at-from-to, instrument: ts}
instruments: {ts: {distance: 2 mm, direction: 3 arcsec}}
"""


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (".UNITS FEETUS", "", ["units"]),
        (".UNITS FEETUS", ".UNITS FEETUS", []),
        (".UNITS FEETUS", ".UNITS METERS", []),
        (".ORDER FROMATTO", "", ["axes"]),
        (".ORDER EN", "", []),
        (".UNITS METERS", "", []),
    ],
)
def test_an_option_left_in_force_is_doubted_where_it_counts(tmp_path, first, second, expected):
    (tmp_path / "a.dat").write_text(f"{first}\nC A 0 0 ! !\nC R 100 0 ! !\n")
    (tmp_path / "b.dat").write_text(f"{second}\nM A-R-P 90-00-00 50\n")
    (tmp_path / "job.yaml").write_text(CONFIG)
    doubts = Adjustment.from_file(tmp_path / "job.yaml").solve().verdict.doubts
    assert [doubt.code for doubt in doubts] == expected
