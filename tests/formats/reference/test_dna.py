"""DynAdjust's text files: against their DynaML twins, their stated facts, and any bytes."""

import contextlib
import json
import math

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHARED, command, needs_shared

from ausgleich import Adjustment, InputError

DNA, TWINS = SHARED / "fieldbooks" / "dna", SHARED / "networks" / "ellipsoid"


def header(kind, count, frame="GDA2020", epoch="01.01.2020"):
    return f"!#=DNA 3.01 {kind}{'01.07.2024':>14}{frame:>14}{epoch:>14}{count:>10}\n* a comment\n"


def station(name, constraints, kind, *values, zone=""):
    return f"{name:20}{constraints} {kind}{''.join(f'{v:>20}' for v in values)}{zone:>3} a mark\n"


def names(kind, *stations):
    return f"{kind:2}{''.join(f'{name:20}' for name in stations):60}"


def single(kind, stations, value, sigma, *heights):
    field = f"{value:>28}" if " " in value else f"{value:>14}{'':14}"
    return f"{names(kind, *stations)}{field}{sigma:>9}{''.join(f'{h:>7}' for h in heights)}\n"


def numbers(value, *covariances):
    return f"{'':62}{value:>20}{''.join(f'{entry * 1e-6:20.13e}' for entry in covariances)}\n"


def member(*values):
    return numbers(values[0], 4) + numbers(values[1], -1, 9) + numbers(values[2], 0.5, -2, 16)


SCALES = f"{'2.00':>10}{'1.00':>10}{'1.00':>10}{'1.00':>10}{'GDA2020':>20}{'01.01.2020':>20}\n"
STATIONS = (
    header("STN", 3)
    + station("Hill top 1", "CCC", "LLh", "-37.3000", "144.4500", "100.0")
    + station("B", "FFF", "LLH", "-37.2924", "144.4536", "175.0")
    + station("C", "FFF", "UTM", "302900.0", "5846200.0", "55.0", zone="55")
)
MEASUREMENTS = (
    header("MSR", 5)
    + single("S", ["Hill top 1", "B"], "1421.5", "0.005", "1.500", "0.100")
    + single("Z*", ["Hill top 1", "B"], "-0 37 11.5000", "2.000")
    + single("D", ["Hill top 1", "B", "1"], "10 00 00.0000", "1.000")
    + single("D", ["", "", "C"], "93 30 15.2500", "1.500")
    + names("X", "Hill top 1", "B", "2")
    + SCALES
    + member("-1114.1", "-296.6", "831.9")
    + numbers("", 1, 0.2, 0)
    + numbers("", 0, 1, 0)
    + numbers("", 0, 0, 1)
    + names("X", "Hill top 1", "C")
    + "\n"
    + member("-443.1", "-1851.6", "-856.2")
    + single("H", ["C"], "55.0", "0.020")
)


def read(folder, measurements=MEASUREMENTS, stations=STATIONS):
    (folder / "net.stn").write_text(stations, encoding="utf-8")
    (folder / "net.msr").write_text(measurements, encoding="utf-8")
    return Adjustment.from_file(folder / "net.msr")


def test_each_field_is_taken_from_its_columns(tmp_path):
    rows = read(tmp_path).solve().observations
    stated = [row.value for row in rows]
    assert stated[0] == 1421.5
    assert [math.degrees(value) * 3600 for value in stated[1:4]] == pytest.approx(
        [-(37 * 60 + 11.5), 36000, 93 * 3600 + 30 * 60 + 15.25]
    )
    assert [row.excluded for row in rows[:3]] == [False, True, False]
    assert rows[3].points == ("Hill top 1", "C")
    assert rows[3].sigma == pytest.approx(math.radians(1.5 / 3600))


def test_a_cluster_keeps_its_covariance(tmp_path):
    cluster = MEASUREMENTS[MEASUREMENTS.index("X ") : MEASUREMENTS.index("H C")]
    result = read(tmp_path, header("MSR", 1) + cluster).solve()
    expected = [[4, -1, 0.2], [-1, 9, 1], [0.2, 1, 9]]
    found = result.covariance(["B.x", "B.y", "C.y"]) / 2e-6
    assert found.tolist() == [pytest.approx(row, abs=1e-6) for row in expected]
    assert math.degrees(result.points["Hill top 1"].longitude) == pytest.approx(144.75)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("3.01 MSR", "1.00 MSR", "line 1: the version is '1.00'"),
        ("1421.5", " 1421.5", "line 3: .* runs across the border"),
        ("93 30 15", "93 75 15", "line 6: the value: .* below 60"),
        ("Z*", "Z?", "line 4: column 2"),
        ("H C", "W C", "line 18: unknown measurement type 'W'"),
        ("H C ", "H\tC ", "line 18: a tab"),
        (f"{'B':20}{'1':20}", f"{'B':20}{'2':20}", "line 5: the set announces 2"),
        (f"{'B':20}{'2':20}", f"{'B':20}{'3':20}", "line 7: the cluster announces 3"),
        (numbers("", 0, 0, 1), "", "line 7: 6 lines of numbers must follow, not 5"),
        ("01.01.2020\n", "31.02.2020\n", "line 7: '31.02.2020' is no epoch"),
        ("0.020\n", "0.02", "line 18: the file is cut off"),
    ],
)
def test_faults_name_their_line(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, MEASUREMENTS.replace(old, new))


@pytest.mark.parametrize("name", ["Höhe 1    ", "Höhe 1   "])
def test_columns_may_count_letters_or_bytes(tmp_path, name):
    texts = (text.replace("Hill top 1", name) for text in (MEASUREMENTS, STATIONS))
    found, expected = read(tmp_path, *texts).solve(), read(tmp_path).solve()
    assert list(found.points) == ["Höhe 1", "B", "C"]
    assert found.points["C"] == expected.points["C"]


def test_a_file_that_was_cut_anywhere_says_so(tmp_path):
    for length in range(len(header("MSR", 5)), len(MEASUREMENTS) - 1, 7):
        with contextlib.suppress(InputError):
            assert any("cut off" in text for text in read(tmp_path, MEASUREMENTS[:length]).check())


@settings(max_examples=150)
@given(
    st.booleans(),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 30), st.text(" \n\t*-.019eDGXY#é", max_size=6)),
        min_size=1,
        max_size=3,
    ),
)
def test_any_damage_gives_a_problem_or_an_input_error(tmp_path_factory, in_stations, edits):
    texts = [MEASUREMENTS, STATIONS]
    for share, length, new in edits:
        text = texts[in_stations]
        at = int(share * len(text))
        texts[in_stations] = text[:at] + new + text[at + length :]
    try:
        assert isinstance(read(tmp_path_factory.getbasetemp(), *texts).check(), tuple)
    except InputError as error:
        assert error.file


@needs_shared
@pytest.mark.parametrize("name", ["gnss-network", "skye", "urban-network"])
def test_the_facts_of_real_files(name):
    facts = json.loads((DNA / f"{name}.facts.json").read_text())
    adjustment = Adjustment.from_file(DNA / f"{name}.stn")
    assert len(adjustment.points) == facts["stations"]
    rows = (
        attrs.evolve(adjustment, datum="free" if name == "skye" else "fixed").solve().observations
    )
    counts = facts["records_by_type"]
    spatial = sum(counts.get(kind, 0) for kind in "GXY")
    assert len(rows) == facts["shots"] + 2 * spatial
    assert sum(row.excluded for row in rows) == sum(n for k, n in counts.items() if "*" in k)
    for shot, ends in ((facts["first_shot"], rows), (facts["last_shot"], rows[-3:])):
        values = shot.get("xyz") or [shot.get("value_m") or shot["value_rad"]]
        own = ends[: len(values)] if ends is rows else ends[-len(values) :]
        assert [row.value for row in own] == pytest.approx(values, abs=1e-12)
        assert list(own[0].points) == shot["stations"]


@needs_shared
@pytest.mark.parametrize("name", ["gnss-network", "urban-network"])
def test_the_same_result_as_the_dynaml_twin(name, tmp_path):
    """The urban files round the stations differently, by 0.1 mm."""
    twin = Adjustment.from_file(TWINS / f"{name}msr.xml").solve()
    assert command("convert", DNA / f"{name}.msr", tmp_path / "net.yaml").status == 0
    for path in (DNA / f"{name}.msr", tmp_path / "net.yaml"):
        result = Adjustment.from_file(path).solve()
        assert "frame" not in [d.code for d in (*result.verdict.doubts, *twin.verdict.doubts)]
        assert result.summary.sigma0 == pytest.approx(twin.summary.sigma0, rel=1e-3)
        for key, point in twin.points.items():
            own = result.points[key]
            assert math.dist((own.x, own.y, own.z), (point.x, point.y, point.z)) < (
                1e-7 if name == "gnss-network" else 2e-4
            )


@needs_shared
def test_the_stored_answer_needs_the_transformation():
    facts = json.loads((DNA / "gnss-network.facts.json").read_text())["points"]

    def worst(path):
        points = Adjustment.from_file(path).solve().points
        return max(abs(getattr(points[n], a) - facts[n][a]) for n in facts for a in "xyz")

    assert worst(DNA / "gnss-gda2020.yaml") < 2e-4 < 1e-3 < worst(DNA / "gnss-network.msr")


@needs_shared
def test_the_urban_listing_has_deflections_of_the_other_sign():
    facts = json.loads((DNA / "urban-network.facts.json").read_text())["points"]
    given = Adjustment.from_file(DNA / "urban-network.msr")
    geoid = {
        name: (facts[name]["ellipsoidal_height"] - facts[name]["height"], -north, -east)
        for name, (_, north, east) in given.frame.geoid.items()
    }
    points = attrs.evolve(given, frame=attrs.evolve(given.frame, geoid=geoid)).solve().points
    for name, listed in facts.items():
        own = [getattr(points[name], axis) for axis in "xyz"]
        assert math.dist(own, [listed[axis] for axis in "xyz"]) < 0.0016
