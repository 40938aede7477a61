"""Each slip is named, with and without rejection, and its remedy gives the true coordinates."""

import json

import numpy as np
import pytest
import slips
from support import command

from ausgleich import Adjustment, InputError


@pytest.mark.parametrize("slip", slips.SLIPS, ids=lambda slip: slip.__name__)
def test_rejection_carves_no_passing_network_out_of_a_slip(slip, tmp_path):
    shape = "traverse" if slip is slips.wrong_instrument_height else "free station"
    outcome = slips.run(slips.slipped_job(slip, shape, 3), tmp_path, reject_outliers=True)
    if slip is slips.one_shot_in_face_two and outcome.passed:
        assert outcome.worst < 5
    else:
        assert slips.SLIPS[slip] in outcome.codes, outcome.text
        assert not outcome.passed


@pytest.mark.parametrize("shape", slips.SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_sound_jobs_are_not_doubted(shape, seed, tmp_path):
    outcome = slips.run(slips.sound_job(shape, seed), tmp_path, reject_outliers=bool(seed % 2))
    assert outcome.codes == set()
    assert outcome.worst < 5


def test_one_blunder_is_rejected_without_a_doubt(tmp_path):
    job = slips.sound_job("network", 1)
    next(shot for shot in job.at("P5") if "s" not in shot["target"])["hz"] += 0.02
    outcome = slips.run(job, tmp_path, reject_outliers=True)
    assert (outcome.codes, outcome.worst < 5) == (set(), True)


def test_a_wrong_height_is_given_with_its_size(tmp_path):
    job = slips.sound_job("network", 1)
    true = job.at("P5")[0]["hi"]
    for shot in job.at("P5"):
        shot["hi"] += 0.1
    text = slips.run(job, tmp_path).text
    found = float(text.split("the instrument height at P5 is ")[1].split()[0])
    assert found == pytest.approx(true, abs=0.003)


def test_one_mistyped_target_height_is_not_blamed_on_all_the_others(tmp_path):
    job = slips.sound_job("free station", 2)
    job.shots = [shot for shot in job.at("F0") if shot["target"] in job.control]
    wrong = job.shots[1]
    wrong["ht"] = 1.8
    first, second = slips.run(job, tmp_path).text.split("hardly tell this from")[:2]
    found = float(first.split(f"the target height on {wrong['target']} is ")[1].split()[0])
    assert found == pytest.approx(1.3, abs=0.004)
    assert "instead of 1.300" in second


def test_a_moved_control_point_is_named_with_its_move(tmp_path):
    job = slips.sound_job("network", 1)
    job.control["P3"] += [0.03, -0.04, 0]
    text = slips.run(job, tmp_path).text.split("One control point explains the misfit: P3 ")[1]
    assert float(text.split(" is ")[1].split()[0]) == pytest.approx(50, abs=4)


def test_the_remedy_for_two_faces_works(tmp_path):
    job = slips.slipped_job(slips.two_face_round, "traverse", 1)
    assert "its own `set`" in slips.run(job, tmp_path).text
    for shot in job.shots:
        shot["set"] = "II" if shot["v"] > 200 else "I"
    outcome = slips.run(job, tmp_path)
    assert (outcome.codes, outcome.worst < 5) == (set(), True)


def test_a_doubt_opens_each_report_and_fails_the_strict_run(tmp_path):
    path = slips.slipped_job(slips.flat_earth, "traverse", 1).write(tmp_path)
    stored, page = tmp_path / "out.json", tmp_path / "out.html"
    run = command("adjust", path, "--strict", "--json", stored, "--html", page)
    assert run.status == 3
    assert run.out.startswith("DOUBT `curvature`")
    assert "warning: doubt `curvature`" in run.err
    verdict = json.loads(stored.read_text())["verdict"]
    assert ([doubt["code"] for doubt in verdict["doubts"]], verdict["passed"]) == (
        ["curvature"],
        False,
    )
    html = page.read_text(encoding="utf-8")
    assert html.index("curvature is neglected") < html.index("Converged")


def test_accepting_or_stating_the_setting_keeps_the_figures(tmp_path):
    job = slips.slipped_job(slips.flat_earth, "traverse", 1)
    adjustment = Adjustment.from_file(job.write(tmp_path))
    doubted, accepted = adjustment.solve(), adjustment.solve(accept=["curvature"])
    job.config["frame"] = {"curvature": False}
    stated = Adjustment.from_file(job.write(tmp_path)).solve()
    assert accepted.verdict.doubts == ()
    assert any("curvature" in warning for warning in accepted.warnings)
    assert not any("curvature" in warning for warning in stated.warnings)
    assert np.array_equal(doubted.values, stated.values)
    with pytest.raises(InputError, match="did you mean 'curvature'"):
        adjustment.solve(accept=["curvatur"])


@pytest.mark.parametrize(
    ("key", "error", "code", "words"),
    [("slope", 0.034, "reduction", "mm too large"), ("v", 0.02, "faces", "mgon too large")],
)
def test_an_error_of_the_instrument_is_given_with_its_size(key, error, code, words, tmp_path):
    job = slips.sound_job("network", 1)
    for shot in job.shots:
        shot[key] += error
    outcome = slips.run(job, tmp_path, reject_outliers=True)
    assert outcome.codes == {code}
    assert float(outcome.text.rsplit(words, 1)[0].split()[-1]) == pytest.approx(
        1000 * error, rel=0.03
    )


@pytest.mark.parametrize(
    "settings", [{"variance_components": True}, {"estimator": "l1"}, {"estimator": "huber"}]
)
def test_estimated_sigmas_do_not_swallow_swapped_names(settings, tmp_path):
    job = slips.sound_job("traverse", 1)
    job.control["T0"], job.control["T1"] = job.control["T1"], job.control["T0"]
    assert not slips.run(job, tmp_path, **settings).passed


def test_a_mistyped_control_height_is_no_instrument_height(tmp_path):
    job = slips.sound_job("network", 1)
    job.control["P3"] += [0, 0, 0.09]
    outcome = slips.run(job, tmp_path)
    assert "One control point explains the misfit: P3" in outcome.text
    assert outcome.codes == set()


def test_a_circle_that_was_turned_before_the_last_control_sight(tmp_path):
    job = slips.sound_job("free station", 3)
    own = sorted(job.at("F0"), key=lambda shot: "s" in shot["target"])
    job.shots = own + [shot for shot in job.shots if shot not in own]
    for shot in own[len(job.control) - 1 :]:
        shot["hz"] += 0.5
    assert "setup" in slips.run(job, tmp_path, reject_outliers=True).codes


def test_a_closing_sight_that_disagrees_puts_the_side_shots_in_doubt(tmp_path):
    job = slips.sound_job("free station", 3)
    own = sorted(job.at("F0"), key=lambda shot: "s" in shot["target"])
    own.append(dict(own[0]))
    job.shots = own + [shot for shot in job.shots if shot not in own]
    for shot in own[len(job.control) :]:
        shot["hz"] += 1
    assert "setup" in slips.run(job, tmp_path, reject_outliers=True).codes


@pytest.mark.parametrize(
    ("change", "code"),
    [({"hi": 1.1}, "heights"), ({"ht": 130.0}, "heights"), ({"hz": 118518.7}, "units")],
)
def test_an_odd_entry_in_a_side_shot(change, code, tmp_path):
    job = slips.sound_job("free station", 3)
    next(shot for shot in job.shots if "s" in shot["target"]).update(change)
    assert slips.run(job, tmp_path).codes == {code}


def test_swapped_columns_of_heights_and_swapped_names(tmp_path):
    job = slips.sound_job("network", 1)
    job.titles |= {"hi": "ht", "ht": "hi"}
    assert "swapped throughout" in slips.run(job, tmp_path).text
    job = slips.sound_job("free station", 3)
    job.control["C0"], job.control["C1"] = job.control["C1"], job.control["C0"]
    assert "C0 and C1 swapped" in slips.run(job, tmp_path).text


@pytest.mark.parametrize("settings", [{"reject_outliers": True}, {"variance_components": True}])
def test_horizontal_distances_entered_as_slope_distances(settings, tmp_path):
    job = slips.sound_job("free station", 3)
    for shot in job.shots:
        shot["slope"] *= np.sin(shot["v"] * slips.GON)
    assert "fit as `distance`" in slips.run(job, tmp_path, **settings).text


def test_a_side_shot_in_millimetres(tmp_path):
    job = slips.sound_job("free station", 3)
    next(shot for shot in job.shots if "s" in shot["target"])["slope"] *= 1000
    assert "units" in slips.run(job, tmp_path).codes


def test_blank_heights_do_not_outvote_the_one_that_is_filled(tmp_path):
    job = slips.slipped_job(slips.blank_instrument_height, "free station", 28)
    assert "heights" in slips.run(job, tmp_path, reject_outliers=True).codes
