"""Real files against the facts beside them.

Those that are not in ../shared are looked for as `owner/repository/path` under the folder that
AUSGLEICH_FETCHED names, or under ../fetched.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from instrument_files import doubts, said
from support import ROOT, SHARED, needs_shared

from ausgleich import read_fieldbook

pytestmark = needs_shared
BOOKS = SHARED / "fieldbooks"
FETCHED = Path(os.environ.get("AUSGLEICH_FETCHED", ROOT.parent / "fetched"))
COLUMNS = {
    "direction_rad": "direction",
    "zenith_rad": "zenith_angle",
    "slope_distance_m": "slope_distance",
}
COLUMNS |= {"instrument_height_m": "from_height", "target_height_m": "to_height"}


def cases(*folders):
    return [
        f"{folder}/{path.name.split('.')[0]}"
        for folder in folders
        for path in sorted((BOOKS / folder).glob("*.facts.json"))
    ]


STATIONS = cases("gsi", "m5-total-station", "sdr", "rw5", "jobxml", "landxml")
LEVELS = cases("gsi-level", "m5-level")


def load(case):
    facts = json.loads((BOOKS / f"{case}.facts.json").read_text("utf-8"))
    beside = [path for path in BOOKS.glob(f"{case}.*") if len(path.suffixes) == 1]
    path = beside[0] if beside else FETCHED / facts["source"].replace(":", "/")
    if not path.is_file():
        pytest.skip(f"{facts['source']} is not in {FETCHED}")
    return read_fieldbook(path), facts


@pytest.mark.parametrize("case", STATIONS)
def test_shots(case):
    book, facts = load(case)
    table, is_whole = book.table(), "Cut from" not in facts["edits"]
    assert len(table["line"]) == (facts["shots"] if is_whole else 2945)
    # Where stations are unrecorded, there are more set-ups than station records.
    if facts["first_shot"]["from"] is not None:
        assert len(set(table["setup"])) == facts["setups"]
    for row, shot in ((0, facts["first_shot"]), (-1, facts["last_shot"]))[: 1 + is_whole]:
        assert table["target"][row] == shot["to"]
        assert table["station"][row] == (shot["from"] or "station@1")
        assert shot["line"] in (None, table["line"][row])
        expected = [np.nan if shot[key] is None else shot[key] for key in COLUMNS]
        assert [table[name][row] for name in COLUMNS.values()] == pytest.approx(
            expected, abs=1e-8, nan_ok=True
        )
    assert len(doubts(book)) == (3 if "ertola" in case else 0)


def polar(shots, rows, curved=False):
    """The mean offset from the station to the target: north + i·east, and up."""
    rows = rows & np.isfinite(shots.slope_distance)
    zenith, slope = shots.zenith_angle[rows], shots.slope_distance[rows]
    plan = np.mean(slope * np.sin(zenith) * np.exp(1j * shots.direction[rows]))
    up = np.mean(slope * np.cos(zenith) + shots.from_height[rows] - shots.to_height[rows])
    return plan, up + curved * (1 - 0.142) * abs(plan) ** 2 / 12_742_000


@pytest.mark.parametrize("case", [c for c in STATIONS if not c.endswith(("rounds", "network"))])
def test_stored_answers_follow_from_the_shots(case):
    book, facts = load(case)
    shots, stored = book.shots, book.stored
    at = {
        name: (north + 1j * east, up)
        for name, east, north, up in zip(
            stored.id, stored.east, stored.north, stored.height, strict=True
        )
    }
    at.setdefault("station@1", (0j, 0.0))
    for name, point in (facts["points"] | facts.get("offset_points", {})).items():
        rows = shots.target == name
        setup = shots.setup == shots.setup[rows][0]
        plan, up = polar(shots, rows & setup, curved="jobxml" in case)
        origin, height = at[shots.station[setup][0]]
        if "rw5" in case:  # Its circle is set to zero on the backsight, as in Civil 3D.
            back = shots.target[setup][0]
            plan *= np.exp(
                1j
                * np.angle((at[back][0] - origin) / polar(shots, setup & (shots.target == back))[0])
            )
        elif "civil3d" in case:
            on_zero = shots.target[setup & (abs(np.exp(1j * shots.direction) - 1) < 1e-4)]
            back = next(name for name in on_zero if name in facts["control"])
            plan *= np.exp(1j * np.angle(at[back][0] - origin))
        assert (
            abs(origin + plan - (point["northing"] + 1j * point["easting"])) < facts["tolerance_m"]
        )
        if point["height"] is not None:
            assert height + up == pytest.approx(point["height"], abs=facts["tolerance_m"])


def test_rounds_give_the_published_mean_distances():
    book, facts = load("gsi/ga-rounds")
    shots = book.shots
    for mean in facts["mean_distances"]:
        rows = (shots.station == mean["from"]) & (shots.target == mean["to"])
        assert shots.slope_distance[rows].mean() == pytest.approx(
            mean["slope_distance_m"], abs=facts["tolerance_m"]
        )
    assert len(book.stored.id) == 0


def test_reciprocal_sights_agree():
    book, facts = load("gsi/geoeasy-network")
    shots, check = book.shots, facts["reciprocal_check"]
    pairs = set(zip(shots.station, shots.target, strict=True))
    means = {(a, b): polar(shots, (shots.station == a) & (shots.target == b)) for a, b in pairs}
    gaps = [
        (abs(abs(plan) - abs(means[b, a][0])), abs(up + means[b, a][1]))
        for (a, b), (plan, up) in means.items()
        if a < b and (b, a) in means
    ]
    assert len(gaps) == check["compared"]
    assert np.max(gaps, axis=0) == pytest.approx(
        [check["max_plan_m"], check["max_height_m"]], abs=2e-5
    )


def test_the_unrecorded_move_is_reported():
    book, _ = load("gsi/ertola-gsi8")
    assert doubts(book) == [("heights", 384), ("setup", 494), ("setup", 624)]
    assert "lines 624 to 699 put it at east 524.189, north 445.323 m" in said(book)
    assert "0.373 m off" in said(book)


@pytest.mark.parametrize("case", LEVELS)
def test_staff_readings(case):
    book, facts = load(case)
    readings, rows = book.readings, book.differences
    assert (len(readings), readings.setup[-1] + 1) == (facts["shots"], facts["setups"])
    assert rows.intermediate.sum() == facts["intermediate_sights"]
    for row, end in ((0, "first"), (-1, "last")):
        shot, setup = facts[f"{end}_shot"], facts[f"{end}_setup"]
        names = readings.point[row], rows.start[row], rows.end[row]
        assert [name.split("@")[0] for name in names] == [shot["point"], setup["from"], setup["to"]]
        found = readings.reading[row], readings.distance[row], readings.line[row], rows.value[row]
        assert found == pytest.approx(
            (shot["reading_m"], shot["distance_m"], shot["line"], setup["dh_m"])
        )
    assert (
        f"{facts['recomputed']['compared']} stored heights follow from the readings within 0.0000"
        in said(book)
    )
    for end in facts.get("line_ends", []):
        before = (rows.line < end["line"]) & ~rows.intermediate
        total = rows.value[before & (rows.run == rows.run[before][-1])].sum()
        assert total == pytest.approx(end["stored_Sh_m"], abs=facts["tolerance_m"])
    stored = book.stored
    for name, point in facts["points"].items():
        row = np.flatnonzero(rows.line <= point["line"])[-1]
        assert rows.end[row].split("@")[0] == name
        start = readings.point[readings.run == rows.run[row]][0]
        # A line that starts from a height of its own is left to the count above.
        if "m5" in case and readings.run[readings.point == start][0] == rows.run[row]:
            line = (rows.run == rows.run[row]) & (rows.line < rows.line[row]) & ~rows.intermediate
            height = stored.height[stored.id == start][0] + rows.value[line].sum() + rows.value[row]
            assert height == pytest.approx(point["height"], abs=facts["tolerance_m"])
    assert doubts(book) == ([("setup", 530)] if "dna03" in case else [])


def test_level_lines_join_only_at_their_benchmarks():
    book, facts = load("gsi-level/dna03-network")
    rows = book.differences
    for run, line in zip(np.unique(rows.run), facts["lines"], strict=True):
        here = rows.run == run
        assert (rows.start[here][0], rows.end[here][-1]) == (line["from"], line["to"])
        assert rows.value[here].sum() == pytest.approx(line["my_dh_m"], abs=1e-6)
        if "defect_at_line" in line:
            assert f"stored in line {line['defect_at_line']} differs" in said(book)
    numbers = [name for name in rows.end if name.split("@")[0].isdigit()]
    assert len(numbers) == len(set(numbers))
