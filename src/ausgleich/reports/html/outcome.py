"""The word or two at the head of a report."""

from pathlib import PurePath

from ...results.result import Result
from .markup import AMBER, BLUE, GREEN, RED


def title_of(result: Result) -> str:
    files = result._adjustment._origin.files
    return result._adjustment.title or (PurePath(files[0].path).name if files else "Adjustment")


def outcome(result: Result) -> tuple[str, str]:
    """The words and their colour. Green is kept for a result that was tested and passed."""
    test = result.global_test
    if result.verdict.doubts:
        return "Needs attention: the result is in doubt", RED
    if result._solution.planned:
        return "Plan: nothing is measured yet", BLUE
    if len(result._outliers.suspects):
        return "Needs attention: suspect observations", RED
    if not result.verdict.passed:
        pessimistic = test is not None and (result.sigma0 or 0.0) < test.lower
        return "Needs attention: the global test failed", AMBER if pessimistic else RED
    if test is None or result.variance_components:
        return (
            "Adjusted, without a global test" if result.dof else "Computed, but not checked",
            BLUE,
        )
    return "Passed" + ", with observations left out" * (not result._table.active.all()), GREEN
