"""The word or two at the head of a report."""

from pathlib import PurePath

from ...view.view import ResultView
from ..sections import left_out
from .markup import AMBER, BLUE, GREEN, RED


def title_of(result: ResultView) -> str:
    files = result.inputs
    return result.title or (PurePath(files[0].path).name if files else "Adjustment")


def outcome(result: ResultView) -> tuple[str, str]:
    """The words and their colour. Green is kept for a result that was tested and passed."""
    test = result.summary.global_test
    if result.verdict.doubts:
        return "Needs attention: the result is in doubt", RED
    if not all(check.passed for check in result.tolerances):
        return f"Needs attention: {'the plan is ' * result.planned}out of tolerance", RED
    if result.planned:
        return "Plan: nothing is measured yet", BLUE
    if len(result.suspects):
        return "Needs attention: suspect observations", RED
    if not result.verdict.passed:
        pessimistic = test is not None and (result.summary.sigma0 or 0.0) < test.lower
        return "Needs attention: the global test failed", AMBER if pessimistic else RED
    if test is None or any(own.factor for own in result.variance_components.values()):
        return (
            "Adjusted, without a global test"
            if result.summary.dof
            else "Computed, but not checked",
            BLUE,
        )
    return "Passed" + ", with observations left out" * bool(left_out(result).any()), GREEN
