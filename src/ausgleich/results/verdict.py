"""The result in plain words, for the top of every report."""

import math

import numpy as np

from ..doubts.inquiry import other_explanations, remarks_on_control
from ..errors import listed
from ..solving import Solution
from ..statistics import quantiles
from ..statistics.outliers import rejected_rows, spare_dof
from ..statistics.reliability import Reliability
from ..view.display import Display
from ..view.figures import Doubt, GlobalTest, Verdict
from ..view.records import AdjustedObservation, RecordList
from ..view.view import ResultView

_SHOWN = 3


def global_test(weighted: Reliability, confidence: float) -> GlobalTest | None:
    if not (dof := weighted.dof):
        return None
    low, high = (quantiles.chi_square((1 + side * confidence) / 2, dof) for side in (-1, 1))
    passed = low <= weighted.omega <= high
    return GlobalTest(
        weighted.omega, math.sqrt(low / dof), math.sqrt(high / dof), confidence, passed
    )


def _test_in_words(result: ResultView, solution: Solution) -> str:
    if (test := result.summary.global_test) is None:
        if not result.summary.dof:
            return "There is no redundancy, so nothing is tested and the stated sigmas are used."
        if not result.sigmas_stated and result.summary.sigma0 is not None:
            return (
                "No sigmas were stated, so sigma0 is the scatter of the points, and is not tested."
            )
        return f"The global test does not apply to the {result.settings.estimator} estimator."
    sigma0 = math.sqrt(test.statistic / result.summary.dof)
    digits = max(2, 1 - math.floor(math.log10(test.upper - test.lower)))
    shown = f"{sigma0:.{digits}f}" if 0.1 <= sigma0 < 1e6 else f"{sigma0:.2g}"
    reliability = solution.reliability
    name = "sigma0" if reliability is solution.weighted else "sigma0 of the weighted fit"
    figures = f"{name} is {shown}, expected {test.lower:.{digits}f} to {test.upper:.{digits}f}"
    groups = len(result.variance_components)
    if count := sum(own.factor is not None for own in result.variance_components.values()):
        which = "each group" if count == groups else f"{count} of {groups} groups"
        return f"The sigmas of {which} were estimated, so the global test says nothing more."
    if test.passed:
        return f"The global test passed: {figures}."
    if sigma0 < 1:
        return f"The global test FAILED: {figures}. The fit is better than the stated sigmas allow."
    return f"The global test FAILED: {figures}. There are blunders, or the sigmas are too small."


def _condition_misfit(
    result: ResultView, solution: Solution, row: int, record: AdjustedObservation
) -> str:
    stated, display = result.sigmas_stated, Display(result.units)
    scale = 1.0 if stated else result.summary.sigma0 or 1.0
    if solution.reliability is None or record.w is None:
        return f"it misses its condition by {abs(solution.fit.residuals()[row]) / scale:.1f} sigmas"
    blunder = display.amount(abs(record.blunder or 0.0), record.quantity)
    component, is_small = record.component, record.w > 0
    # A common point is cited by its line in the target, whose values are the capitals.
    if record.model == "common_point" and component in ("x", "y", "z"):
        is_height = solution.fit.system.table.batches[0].rows.shape[1] == 2
        component, is_small = (
            ("Z", not is_small) if is_height else (f"the source's {component}", is_small)
        )
    as_if = f"as if {component} were {blunder} too {'small' if is_small else 'large'}"
    reliability = solution.reliability
    square, rank = (part[row] for part in reliability.blunder_tests)
    if rank == 1:
        return f"w = {record.w / scale:.1f}, {as_if}; any of its values may be at fault"
    size = f"by {math.sqrt(square):.1f} sigmas"
    if not stated:
        rest = max(reliability.omega - square, 0.0) / max(reliability.dof - rank, 1)
        size = f"by {math.sqrt(square / rest):.1f} times" if square < 1e6 * rest else "far beyond"
        size += " their scatter"
    return f"it misses the fit of the others {size}, most of all {as_if}"


def _too_few(result: ResultView, solution: Solution) -> str | None:
    """Where the points of a fit cannot be told from each other, or from their own scatter."""
    weighted, suspects = solution.weighted, result.suspects
    if solution.planned or not (weighted.system.table.has_conditions and len(weighted.tested)):
        return None
    if len(suspects) and spare_dof(weighted, suspects[:1]) < 1:
        return (
            "Too few points are spare to tell which is wrong: the rest fits without any one of "
            "them. Check them all, or add a point."
        )
    if not (len(suspects) or result.sigmas_stated) and spare_dof(weighted, weighted.tested) < 2:
        return (
            "Too few points are spare to test each against the others, so a blunder can pass for "
            "scatter. State the sigmas, or add points."
        )
    return None


def _findings(result: ResultView, solution: Solution, *, doubted: bool) -> list[str]:
    table, display = solution.fit.system.table, Display(result.units)
    suspects, conditional = result.suspects, table.conditional()
    findings: list[str] = []
    for row in suspects[:_SHOWN].tolist():
        record = RecordList(result.table("observations"), AdjustedObservation)[row]
        if row in solution.gross:
            size = "it bends the whole network, and the rest fits far better without it"
            size += f" (residual {display.amount(record.residual, record.quantity)})"
        elif conditional[row]:
            size = _condition_misfit(result, solution, row, record)
        elif record.w is None:
            size = f"its residual is {abs(record.residual or 0) / (record.sigma or 1):.1f} sigmas"
        else:
            blunder = display.amount(abs(record.blunder or 0.0), record.quantity)
            size = (
                f"w = {record.w:.1f}, probably {blunder} too {'small' if record.w > 0 else 'large'}"
            )
        name = table.describe(row, whole=conditional[row])
        findings.append(f"{'Then' if findings else 'Look first at'} {name}: {size}.")
        if len(findings) == 1 and not conditional[row] and row not in solution.gross:
            findings[0] += other_explanations(solution.weighted, row, result.units)
    if not (doubted or solution.planned or solution.gross):
        findings[:0] = remarks_on_control(solution.weighted, result.units)
    if len(suspects) > _SHOWN:
        findings.append(
            f"{len(suspects)} observations are suspect in all; one blunder also makes its "
            "neighbours suspect."
        )
    if len(rejected := rejected_rows(table)):
        wholes = np.unique(table.tested_wholes()[rejected]).tolist()
        shown = [table.describe(row, whole=conditional[row]) for row in wholes[:_SHOWN]]
        what = "observation(s)" if conditional[rejected].any() else "value(s)"
        names = listed(shown + wholes[_SHOWN:], _SHOWN)
        findings.append(f"{len(wholes)} {what} rejected as outliers: {names}.")
    if too_few := _too_few(result, solution):
        findings.insert(0 if len(suspects) else len(findings), too_few)
    elif not suspects.size and result.summary.dof and not solution.planned:
        findings.append("No observation in use stands out as a blunder.")
    if result.scale_remark:
        findings.append(result.scale_remark)
    measured = solution.weighted.noise.measured[: len(table)]
    checked = table.with_their_conditions(np.flatnonzero(solution.weighted.checked[: len(table)]))
    if result.summary.dof and (count := measured.sum() - measured[checked].sum()):
        findings.append(f"{count} of {measured.sum()} observations are checked by no other.")
    return findings


def judge(result: ResultView, solution: Solution, raised: tuple[Doubt, ...]) -> Verdict:
    doubts = tuple(doubt for doubt in raised if doubt.code not in result.settings.accept)
    test, count = result.summary.global_test, result.iterations
    passed = (test is None or test.passed) and not len(result.suspects)
    if solution.planned:
        headline = "This is a plan: the precision and reliability that the stated sigmas promise."
    else:
        headline = f"Converged in {count} iteration{'s' * (count != 1)}. "
        headline += _test_in_words(result, solution)
    if doubts:
        codes = listed(list(dict.fromkeys(doubt.code for doubt in doubts)))
        headline = f"IN DOUBT ({codes}): do not rely on these figures. {headline}"
    passed = (passed or solution.planned) and not doubts
    return Verdict(
        passed, headline, tuple(_findings(result, solution, doubted=bool(raised))), doubts
    )
