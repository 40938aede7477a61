"""A file with .SCALE beside distances from elsewhere."""

import pytest

from ausgleich import Adjustment

# On the grid, B lies 1000 * 0.9996 m east of A, and X 500 * 0.9996 m north of it.
DATA = ".SCALE 0.9996\nC A 1000 2000 0 ! ! !\nC B 1000 2999.6 0 ! ! !\nDV A-B 1000 90-00-14\n"
JOB = """include: lines.dat
units: {length: m, angle: dms}
variance_factor: apriori
starnet: {adjustment: 3D, coordinate_order: NE, station_order: at-from-to,
  vertical: zenith_angle, instrument: ts}
instruments:
  ts: {distance: 2 mm + 2 ppm, direction: 2 arcsec, zenith_angle: 3 arcsec}
fieldbooks: [{file: book.rw5, instrument: ts}]
"""
STORED = "SP,PNA,N 1000,E 2000,EL0,--\nSP,PNB,N 1000,E 2999.6,EL0,--\n"
BACKSIGHT = "BD,OPA,FPB,AR0.0000,ZE90.0014,SD1000,--\n"


def solved(folder, scale=1, stored="", backsight="", reach=500, frame=""):
    (folder / "lines.dat").write_text(DATA)
    (folder / "book.rw5").write_text(
        f"JB,NMj\nMO,AD0,UN1,SF{scale},EC1,EO0.0,AU0\n{stored}OC,OPA,N 1000,E 2000,EL0,--\n"
        f"LS,HI1.5,HR1.5\nBK,OPA,BPB,BS,BC0.0000\n{backsight}"
        f"SS,OPA,FPX,AR270.0000,ZE90.0000,SD{reach},--\n"
    )
    (folder / "job.yaml").write_text(JOB + frame)
    return Adjustment.from_file(folder / "job.yaml").solve().verdict


@pytest.mark.parametrize(
    "book", [{}, {"scale": 0.9996}, {"scale": 0.9996, "stored": STORED}, {"backsight": BACKSIGHT}]
)
def test_a_book_that_stays_unscaled_is_doubted(tmp_path, book):
    (doubt,) = (own for own in solved(tmp_path, **book).doubts if own.code == "reduction")
    assert "combined_scale: 0.9996" in doubt.message
    assert not solved(tmp_path, **book, frame="frame: {combined_scale: 0.9996}").doubts


@pytest.mark.parametrize("job", [{"reach": 5}, {"frame": "frame: {combined_scale: 1}"}])
def test_no_doubt_if_the_scale_is_too_small_to_matter_or_declined(tmp_path, job):
    assert not solved(tmp_path, **job).doubts
