"""Where the project options come from, and what is refused."""

import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from starnet_jobs import CONTROL, EVERY_RECORD, GRID, SPACE, faults, listing, rows, solved, written

from ausgleich import Adjustment, InputError

SHOT = "M B-A-C 90-00-00 400\n"
CONFIG = """\
units: {length: m}
starnet: {adjustment: 3D, coordinate_order: NE, station_order: at-from-to, vertical: zenith_angle,
          instrument: ts}
instruments:
  ts: {distance: 2 mm + 10 ppm, angle: 3 sec, direction: 2 sec, azimuth: 4 sec, zenith_angle: 5 sec,
       height_difference: 10 mm + 20 ppm, levelling: 2 mm/sqrt(km), centring: 1 mm,
       target_centring: 2 mm, height: 3 mm, target_height: 3 mm}
"""


def test_a_config_stands_in_for_the_listing(tmp_path):
    own = rows(tmp_path, EVERY_RECORD, False, CONFIG)
    for one, other in zip(own, rows(tmp_path, EVERY_RECORD, SPACE), strict=True):
        assert (one["sigma"], one["adjusted"]) == pytest.approx((other["sigma"], other["adjusted"]))


def test_all_that_is_missing_is_asked_for_at_once(tmp_path):
    asked = faults(tmp_path, CONTROL + SHOT, False)
    for line, key in [
        *((1, "coordinate_order: NE"), (1, "length: m")),
        *((3, "station_order"), (3, "adjustment: 2D"), (3, "instrument: NAME")),
    ]:
        assert any(at == line and key in text and "job.lst" in text for at, text in asked), key
    assert len(asked) == 5


def test_a_file_that_states_everything_needs_nothing(tmp_path):
    data = f".2D\n.UNITS FeetUS\n.ORDER NE AT\n{CONTROL}M B-A-C 90-00-00 400 3 .01\n"
    assert solved(tmp_path, data, False).points["C"].y == pytest.approx(1400 * 1200 / 3937)


def test_the_listing_outranks_the_config_and_says_so(tmp_path):
    result = solved(tmp_path, CONTROL + SHOT, None, "starnet: {coordinate_order: EN}")
    assert result.points["C"].y == pytest.approx(1400)
    assert "`coordinate_order` is not used" in str(result.warnings)


def test_library_instruments_come_from_the_listing_or_the_config(tmp_path):
    data = f"{CONTROL}.INST Fine\n{SHOT}.INST tape\nD B-C 400\n.INST\nD B-C 400\n"
    path = written(tmp_path, data, None, "instruments: {Tape: {distance: 5 cm}}")
    more = (
        "Project Library Instrument FINE\nDistances (Constant) : 0.0005 Meters\nAngles : 1 Seconds"
    )
    (tmp_path / "job.lst").write_text(listing(more=more), "utf-8")
    sigmas = [row["sigma"] for row in Adjustment.from_file(path).solve().to_dict()["observations"]]
    assert sigmas[1:] == pytest.approx([0.0005, 0.05, math.hypot(0.006, 0.001, 0.002)])


def test_included_files_and_the_other_files_of_the_job(tmp_path):
    path = written(tmp_path, ".INCLUDE More.DAT\nD B-C 400\n")
    (tmp_path / "job.lst").write_text(listing(files=("Control.dat", "JOB.dat")), "utf-8")
    (tmp_path / "control.dat").write_text(CONTROL, "utf-8")
    (tmp_path / "more.dat").write_text(".MULT 2\nM B-A-C 90-00-00 200\n", "utf-8")
    result = Adjustment.from_file(path).solve()
    assert (result.points["C"].y, result.dof) == pytest.approx((1400, 1))
    (tmp_path / "more.dat").write_text("\n.INCLUDE job.dat\n", "utf-8")
    with pytest.raises(InputError, match=r"more.dat, line 2: .* includes itself"):
        Adjustment.from_file(path)


def test_jobs_of_different_scales_are_not_joined(tmp_path):
    written(tmp_path, CONTROL + SHOT)
    (tmp_path / "far.dat").write_text("D A-C 500\n", "utf-8")
    (tmp_path / "far.lst").write_text(listing({"Apply Average Scale Factor": "0.9996"}), "utf-8")
    for names in (["job.dat", "far.dat"], ["far.dat", "job.dat"]):
        with pytest.raises(InputError, match="differ in combined_scale"):
            Adjustment.from_dict({"include": [str(tmp_path / name) for name in names]})


def test_a_grid_and_its_geoid_must_be_named(tmp_path):
    assert "'UTM83-18'; include the file in a config" in faults(tmp_path, CONTROL, GRID)[0][1]
    pytest.importorskip("pyproj")
    model = GRID | {"Geoid Height Model": "G2018.GHT"}
    assert "geoid (G2018.GHT)" in faults(tmp_path, CONTROL, model, "crs: EPSG:26918")[0][1]


def test_what_is_passed_over_is_said(tmp_path):
    data = f"{CONTROL}{SHOT}.REL A B\n.REL B C\nL A-B 1 300\nD B-C 400"
    said = str(solved(tmp_path, data, {"Novel Option": "Yes"}).warnings)
    for words in ("2 .RELATIVE line", "1 levelling value", "Novel Option", "not cut off"):
        assert words in said


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("X A-B 1", "unsupported code 'X'"),
        ("M B-A-C 90-00-00", "found 1 value"),
        ("M B-A-C 90-00-00 400 3", "all their standard errors"),
        ("M B-A-C 90.0000 400", ".PACKED ON"),
        ("M B-A-C 90-61-00 400", "below 60"),
        ("D B-C 400,5", "decimal point"),
        ("D B-C 400 0", "must be positive"),
        ("D B-C -400", "must be positive"),
        ("D B-C-1 400", ".SEPARATOR"),
        ("B B-C N91-00-00E", "beyond a right angle"),
        ("C A 1000.1 2000 ! !", "keep one"),
        ("P C 40-00-00 75-00-00", "need a grid"),
        ("DN A 0-00-00", "outside a set"),
        ("DB A\nDN B 0-00-00", "cut off"),
        ("TB A\nT B 90-00-00 400", "cut off"),
        ("G1 A-B 1 2 3", ".GPS WEIGHT"),
        (".INST T2", "library outside the file"),
        (".INCLUDE absent.dat", "cannot read"),
        (".UNITS FEET", "FEETUS, FEETINT"),
        (".D ON", "write it out"),
        (".PRISM 30", "not supported"),
        (".CURVE ON", "not supported"),
        (".GPS IGNORE V1", "unsupported .GPS"),
        (".ALIAS PREFIX A", "unsupported .ALIAS"),
        (".MAP ON ANG", "ANGLECALC"),
        (".GRID DISTANCES", "only bearings"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, lines, words):
    [(line, message)] = faults(tmp_path, f"{CONTROL}{lines}\n")
    assert line == 3
    assert words in message


def test_a_listing_that_is_cut_off_is_refused(tmp_path):
    path = written(tmp_path, CONTROL + SHOT)
    (tmp_path / "job.lst").write_text(listing().partition("Centering")[0], "utf-8")
    with pytest.raises(InputError, match="cut off"):
        Adjustment.from_file(path)


VECTORS = (
    ".GPS WEIGHT COVARIANCE\n.GPS FACTOR 2\nG1 A-B 1 2 3\nG2 1 1 1\nG3 0 0 0\nP Q 1-0-0 75-0-0\n"
)
ODD = [
    "",
    "\n",
    "0",
    "-1",
    "1e99",
    "1e-99",
    "?",
    "!",
    "*",
    "/",
    "\\\n",
    ".2D",
    ".SCALE 2",
    "\0",
    "é",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10_000), st.sampled_from([*ODD, *EVERY_RECORD.split()]) | st.text(max_size=4)
    ),
    max_size=4,
)


def edited(text, edits):
    words = text.replace("\n", " \n ").split(" ")
    filled = [number for number, word in enumerate(words) if word]
    for place, word in edits:
        words[filled[place % len(filled)]] = word
    return " ".join(words)


@settings(derandomize=True, max_examples=250, deadline=None)
@given(EDITS, EDITS, st.sampled_from([SPACE, {}, GRID, False]), st.integers(0, 3000))
def test_any_damage_gives_a_network_or_an_input_error(tmp_path_factory, edits, others, kind, end):
    folder = tmp_path_factory.mktemp("damaged")
    data = edited(EVERY_RECORD + VECTORS * (kind is GRID), edits)[:end]
    path = written(folder, data, False, "crs: EPSG:26918" if kind is GRID else None)
    if kind is not False:
        (folder / "job.lst").write_text(edited(listing(kind), others[:1]), "utf-8")
    with contextlib.suppress(InputError):
        assert isinstance(Adjustment.from_file(path).check(), tuple)
