import json
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from monitored import IDS, PLACES, epoch, shifted
from support import CONFIGS, command

from ausgleich import InputError, compare
from ausgleich.cli.converting import book_options
from ausgleich.frames.epochs import parse_epoch

JOB = [CONFIGS / "monitoring.yaml", CONFIGS / "monitoring-later.yaml"]
WINTER, SUMMER = (timezone(timedelta(hours=hours)) for hours in (1, 2))


def hours_between(dates):
    comparison = compare(epoch(1), epoch(2, shifted(C=(0.02, 0))), dates=dates)
    shift = comparison.points["C"]
    return shift.dx / shift.vx * 366 * 24, comparison.warnings


@pytest.mark.parametrize(
    "dates",
    [
        ["2024-03-31T01:00+01:00", "2024-03-31 04:00:00+02:00"],
        [datetime(2024, 3, 31, 1, tzinfo=WINTER), datetime(2024, 3, 31, 4, tzinfo=SUMMER)],
        ["2024-10-27T02:30+02:00", "2024-10-26T21:30-05:00"],
        ["2025-01-01T01:00+05:00", "2024-12-31T22:00Z"],
        [np.datetime64("2024-03-31T01:00", "ns"), "2024-03-31T03:00"],
    ],
)
def test_an_interval_is_that_between_the_instants(dates):
    assert hours_between(dates) == (pytest.approx(2), ())


@pytest.mark.parametrize("time", ["T02:00+02:00", " 05:30:00.000+0530", "T00:00Z", "T01:00+01"])
def test_a_stated_epoch_keeps_its_offset(time):
    assert parse_epoch(f"2024-07-02{time}") == 2024.5
    assert parse_epoch("2024-07-01T20:30-03:30") == 2024.5


def test_timestamps_keep_their_zones():
    pandas = pytest.importorskip("pandas")
    dates = [pandas.Timestamp(own) for own in ("2024-03-31T01:00+01:00", "2024-03-31T04:00+02:00")]
    assert hours_between(dates) == (pytest.approx(2), ())
    with pytest.raises(InputError, match="is no date"):
        hours_between([dates[0], pandas.NaT])


def test_a_time_without_an_offset_beside_one_with_is_said_to_be_utc_where_that_matters():
    hours, (warning,) = hours_between([np.datetime64("2024-03-31T00:00"), "2024-03-31T04:00+02:00"])
    assert hours == pytest.approx(2)
    assert "taken as UTC" in warning
    assert not hours_between(["2024-01-01", "2024-12-01T04:00+02:00"])[1]


def test_repeated_flags_add_up_and_the_tables_have_a_note(tmp_path):
    flags = ["--stable", "K1", "--stable", "K2,K3", "--dates", "2024", "--dates", "2026"]
    run = command("compare", *JOB, *flags, "--json", tmp_path / "c.json", "--csv", tmp_path / "t")
    assert run.status == 0
    document = json.loads((tmp_path / "c.json").read_text())
    assert document["pairs"][0]["datum"] == ["K1", "K2", "K3"]
    assert [own["date"] for own in document["epochs"]] == [2024, 2026]
    assert json.loads((tmp_path / "t" / "points.meta.json").read_text())["units"]["length"] == "m"
    assert book_options(["benchmarks=A", "benchmarks=B,C"]) == {"benchmarks": ["A", "B", "C"]}


def polar(seed, places=PLACES, constant=0.0):
    config = epoch(seed, places, variance_factor="apriori")
    for group in config["observations"]:
        own = np.array(group["columns"]["from"]) == "G"
        columns = {key: np.array(column)[own].tolist() for key, column in group["columns"].items()}
        columns["value"] = np.array(columns["value"]) + constant * (group["model"] == "distance")
        group["columns"] = columns
    return config


@pytest.mark.parametrize(("constants", "word"), [((0, 0.03), "longer"), ((0.03, 0), "shorter")])
def test_a_prism_constant_is_named(constants, word):
    later = polar(2, shifted(C=(0.02, -0.02)), constants[1])
    (doubt,) = compare(polar(1, PLACES, constants[0]), later).verdict.doubts
    size, rest = doubt.message.split("distances were ")[1].split(" mm ")
    assert (doubt.code, rest.split(",")[0]) == ("reduction", word)
    assert float(size) == pytest.approx(30, abs=2)


def test_points_that_moved_are_no_prism_constant():
    later = shifted(B=(0.02, 0), C=(0.01, -0.02), D=(0, 0.02))
    assert not compare(polar(1), polar(2, later)).verdict.doubts


def test_a_named_point_that_moved_across_the_line_to_the_other_is_named_first():
    verdict = compare(epoch(1), epoch(2, shifted(B=(0.002, 0.021))), stable="A,B").verdict
    assert "far better with only B moved: do not rely" in verdict.headline


def test_two_firm_points_may_hold_against_all_others():
    later = shifted(**dict.fromkeys(IDS[2:], (0.01, 0.02)))
    comparison = compare(epoch(1), epoch(2, later), stable="A,B")
    assert (comparison.moved, comparison.verdict.doubts) == (tuple(IDS[2:]), ())
    assert comparison.verdict.headline.startswith("6 of 8 points moved")
