"""A slip is named in every format that can hold it, and a sound job is left alone."""

import numpy as np
import pytest
import slip_formats as formats
import slips
from support import command

from ausgleich import Adjustment, SolveError

EVERY = (*formats.NETWORKS, *formats.BOOKS)


def named(value):
    return getattr(value, "__name__", None)


def solved(job, writer, folder):
    return Adjustment.from_file(formats.write(job, writer, folder)).solve()


def codes(result):
    return {doubt.code for doubt in result.verdict.doubts}


def worst(result, job):
    return max(np.abs([p.x, p.y, p.z] - job.truth[name]).max() for name, p in result.points.items())


def side_shot(job):
    return [shot for shot in job.shots if "s" in shot["target"]][1]


def no_target_height(job):
    side_shot(job)["ht"] = ""


def neither_height(job):
    side_shot(job).update(hi="", ht="")


def one_angle_from_the_horizon(job):
    side_shot(job)["v"] = abs(100 - side_shot(job)["v"])


def all_angles_from_the_horizon(job):
    for shot in job.shots:
        shot["v"] = (100 - shot["v"]) % 400


def mixed_up_control(job):
    one, other, *_ = job.control
    job.control |= {one: job.control[other], other: job.control[one]}


# In M5 and RW5, a height holds until a record changes it.
BLANKS = [writer for writer in EVERY if writer not in (formats.m5, formats.rw5)]
CASES = [
    *((slip, "heights", w) for slip in (no_target_height, neither_height) for w in BLANKS),
    *((slips.blank_instrument_height, "heights", writer) for writer in formats.NETWORKS),
    *(
        (slip, "axes", writer)
        for slip in (one_angle_from_the_horizon, all_angles_from_the_horizon, mixed_up_control)
        for writer in EVERY
    ),
]


@pytest.mark.parametrize(("slip", "code", "writer"), CASES, ids=named)
def test_a_slip_is_named(slip, code, writer, tmp_path):
    assert code in codes(solved(slips.slipped_job(slip, "traverse", 3), writer, tmp_path))


@pytest.mark.parametrize("writer", EVERY, ids=named)
def test_a_sound_job_passes(writer, tmp_path):
    assert solved(slips.sound_job("traverse", 3), writer, tmp_path).verdict.passed


@pytest.mark.parametrize("writer", formats.NETWORKS, ids=named)
def test_a_station_whose_sights_all_run_from_mark_to_mark(writer, tmp_path):
    job = slips.sound_job("traverse", 3)
    for station, shots in formats.setups(job)[::2]:
        for shot in shots:
            level = job.shot(station, shot["target"], 0.0, 1.3)
            shot.update(v=level["v"], slope=level["slope"], hi="", ht="")
    assert codes(solved(job, writer, tmp_path)) == set()


def test_angles_from_the_horizon_are_mended_as_advised(tmp_path):
    job = slips.slipped_job(all_angles_from_the_horizon, "traverse", 3)
    config, table = formats.write(job, formats.gsi, tmp_path), tmp_path / "book.csv"
    command("convert", tmp_path / "book", table)
    table.write_text(table.read_text().replace("zenith_angle", "V"))
    config.write_text(config.read_text().replace("- book", "- book.csv"))
    result = Adjustment.from_file(config).solve()
    assert (codes(result), worst(result, job) < 0.02) == (set(), True)


def with_a_turned_round(*, turned_back):
    """The second station has two rounds, 100 gon apart, and then its side shots."""
    job = formats.on_north(slips.sound_job("traverse", 3))
    own = formats.setups(job)[1][1]
    marks, sides = ([s for s in own if ("s" in s["target"]) == side] for side in (False, True))
    at, turned = job.shots.index(own[0]), [s | {"hz": (s["hz"] + 100) % 400} for s in marks + sides]
    job.shots[at : at + len(own)] = marks + (turned[:2] + sides if turned_back else turned)
    return job, sides[0]["target"]


@pytest.mark.parametrize("writer", formats.BOOKS, ids=named)
def test_stored_coordinates_show_that_the_circle_was_turned_back(writer, tmp_path):
    job, side = with_a_turned_round(turned_back=True)
    (doubt,) = solved(job, writer, tmp_path).verdict.doubts
    assert (doubt.code, f"→ {side} (line" in doubt.message) == ("setup", True)


def test_the_first_rounds_number_mends_it(tmp_path):
    job, _ = with_a_turned_round(turned_back=True)
    config, table = formats.write(job, formats.sdr, tmp_path), tmp_path / "book.csv"
    command("convert", tmp_path / "book", table)
    sets = ["set", *["1"] * len(job.shots)]
    second = job.shots.index(job.at("T2")[2]) + 1
    sets[second : second + 2] = "22"
    rows = zip(table.read_text().splitlines(), sets, strict=True)
    table.write_text("".join(f"{row},{number}\n" for row, number in rows))
    config.write_text(config.read_text().replace("- book", "- book.csv"))
    result = Adjustment.from_file(config).solve()
    assert (codes(result), worst(result, job) < 0.02) == (set(), True)


@pytest.mark.parametrize("writer", formats.BOOKS, ids=named)
@pytest.mark.parametrize("later_round", [False, True])
def test_side_shots_on_the_turned_circle_are_sound(writer, later_round, tmp_path):
    job, _ = with_a_turned_round(turned_back=False)
    if later_round:
        own = job.at("T2")
        at = job.shots.index(own[-1]) + 1
        job.shots[at:at] = [own[2] | {"starts_round": True}, own[3]]
    result = solved(job, writer, tmp_path)
    assert (codes(result), worst(result, job) < 0.02) == (set(), True)
    assert "stored" not in " ".join(result.warnings)


def test_in_rw5_a_side_shot_after_a_set_counts_from_the_backsight_record(tmp_path):
    job, _ = with_a_turned_round(turned_back=True)
    for shot in job.shots:
        del shot["stored"]
        shot["record"] = "SS" if "s" in shot["target"] else "FD"
    assert codes(solved(job, formats.rw5, tmp_path)) == {"setup"}


@pytest.mark.parametrize("writer", formats.BOOKS, ids=named)
@pytest.mark.parametrize(
    ("key", "error", "code"), [("hz", 10, "setup"), ("slope", 1, "setup"), ("ht", 0.2, "heights")]
)
def test_a_side_shot_that_misses_its_stored_coordinates(writer, key, error, code, tmp_path):
    job = formats.on_north(slips.sound_job("traverse", 3))
    assert codes(solved(job, writer, tmp_path)) == set()
    side_shot(job)[key] += error
    doubts = solved(job, writer, tmp_path).verdict.doubts
    assert f"→ {side_shot(job)['target']} (line" in {d.code: d.message for d in doubts}[code]


@pytest.mark.parametrize("writer", formats.BOOKS, ids=named)
def test_wrong_stored_coordinates_of_a_checked_point_are_a_notice(writer, tmp_path):
    job = formats.on_north(slips.sound_job("traverse", 3))
    shot = next(shot for shot in job.at("T3") if shot["target"] == "T2")
    shot["stored"] = shot["stored"] + 1.0
    result = solved(job, writer, tmp_path)
    assert (codes(result), "miss the stored" in " ".join(result.warnings)) == (set(), True)


@pytest.mark.parametrize(("zone", "is_said"), [("32", True), ("N32", False), ("55", False)])
def test_a_utm_zone_without_a_letter_outside_australia(zone, is_said, tmp_path):
    rows = "".join(
        f"{name:20}CCC UTM{east:20}{5300000.0:20}{40.0:20}{zone:>3}\n"
        for name, east in (("A", 500000.0), ("B", 500100.0))
    )
    (tmp_path / "net.stn").write_text(f"!#=DNA 3.01 STN\n{rows}")
    (tmp_path / "net.msr").write_text(f"!#=DNA 3.01 MSR\nS {'A':20}{'B':40}{100.04:14}{0.01:23}\n")
    warnings = Adjustment.from_file(tmp_path / "net.msr").solve().warnings
    assert ("south of the equator" in " ".join(warnings)) == is_said


def test_the_advised_angle_starts_from_a_point_that_the_station_sees():
    places = {"S": (0, 0), "seen": (200, 0), "hidden": (20, 50)}
    points = {name: {"x": x, "y": y, "fixed": "xy"} for name, (x, y) in places.items()}
    rows = [
        {"model": "distance", "from": "S", "to": name, "value": value, "sigma": 0.002}
        for name, value in (("seen", 200), ("P", 40))
    ]
    config = {"points": points | {"P": {"x": 0, "y": 40}}, "observations": rows}
    with pytest.raises(SolveError, match="the angle at S from seen to P"):
        Adjustment.from_dict(config).solve()
