"""A job's scale shows in any format, and setting the circle anew moves no instrument."""

import math

import pytest
from instrument_files import SDR_HEADER, read, sdr_line, word

from ausgleich import Adjustment
from ausgleich.formats.books.writer import fieldbook_csv

CONTROL = {"A": (1012.345, 2033.456, 12.345), "B": (1012.345, 2533.456, 12.345)}


def solved(folder, content, name="book"):
    (folder / name).write_bytes(content)
    own = {"direction": "1 mgon", "zenith_angle": "0.01 mgon", "distance": "1 mm"}
    own |= {"height": "2 mm", "target_centring": "2 mm"}
    config = {
        "instruments": {"own": own},
        "fieldbooks": [{"file": str(folder / name)}],
        "points": {k: dict(zip("xyz", at, strict=True), fixed="xyz") for k, at in CONTROL.items()},
        "variance_factor": "apriori",
    }
    return Adjustment.from_dict(config).solve()


@pytest.mark.parametrize(("scale", "expected"), [(0.9996, 0.9996), (1.00003, 1.00003), (1, 1)])
def test_stored_coordinates_show_the_scale(tmp_path, scale, expected):
    def words(index, *values):
        return "".join(word(f"{index + k}..06", round(v * 1e4)) for k, v in enumerate(values))

    east, north, height = CONTROL["A"]
    lines = [word("110001", "A") + words(84, east, north, height)]
    for name, reach in (("P", 300), ("Q", 400)):
        angles = word("21.322", 10000000) + word("22.322", 10000000)
        stored = words(81, east + reach * scale, north, height)
        lines.append(word("110002", name) + angles + words(31, reach) + stored)
    book = read(tmp_path, "".join(f"*{line}\n" for line in lines))
    assert book.job_scale == pytest.approx(expected, abs=1e-6)


def test_a_station_oriented_anew_keeps_its_errors_in_file_and_table(tmp_path):
    text = SDR_HEADER + sdr_line("02TP", "A", 2033.456, 1012.345, 12.345, 1.5)
    text += sdr_line("07TP", "A", "B", 0.0, 0.0) + sdr_line("03NM", 1.5)
    text += sdr_line("09F1", "A", "B", 500.0, 90.002, 0.0) + sdr_line("07TP", "A", "B", 0.0, 0.0)
    text += sdr_line("09F1", "A", "N", 50.0, 90.0, 90.0)
    file = solved(tmp_path, text.encode()).points["N"]
    table = solved(tmp_path, fieldbook_csv(read(tmp_path, text)), "book.csv").points["N"]
    # The sight to B gives the instrument's height, so its 2 mm do not reach N.
    assert file.sigma_z < 0.0005
    for key in ("sigma_x", "sigma_y", "sigma_z"):
        assert math.isclose(getattr(file, key), getattr(table, key), rel_tol=1e-5)
