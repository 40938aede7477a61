"""Where a command's reports go: to files, to standard output, or else to the screen."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from ..errors import InputError
from ..reports.outputs import Report, check_packages, check_targets, write_all
from ..view.figures import Verdict
from . import ADJUSTED, TEST_FAILED, terminal


class Destinations:
    def __init__(self, options: argparse.Namespace, formats: Iterable[str]) -> None:
        wanted = {name: own for name in formats if (own := getattr(options, name)) is not None}
        self.piped = [name for name, target in wanted.items() if target == "-"]
        if len(self.piped) > 1 or self.piped == ["csv"]:
            raise InputError("standard output takes one output, and not the CSV tables; name files")
        self.files = {name: Path(target) for name, target in wanted.items() if target != "-"}

    def check(self, inputs: Sequence[str | Path]) -> None:
        """Refuse what cannot be written before the work is done."""
        check_packages([*self.files, *self.piped])
        check_targets([path for name, path in self.files.items() if name != "csv"], inputs)

    def deliver(
        self, report: Report, inputs: Sequence[str | Path], screen: Callable[[], str]
    ) -> None:
        files = self.files
        planned = [output for name, path in files.items() for output in report.outputs(path, name)]
        stream = report.render(self.piped[0]) if self.piped else None
        write_all(planned, inputs, [files["csv"]] if "csv" in files else [])
        if stream is not None:
            terminal.show_bytes(stream)
        else:
            wrote = f"Wrote {', '.join(map(str, files.values()))}.\n"
            terminal.show(screen() + wrote * bool(files))


def exit_status(options: argparse.Namespace, verdict: Verdict) -> int:
    failed = getattr(options, "strict", False) and not verdict.passed
    return TEST_FAILED if failed else ADJUSTED
