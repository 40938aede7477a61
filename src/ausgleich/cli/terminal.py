"""Messages, progress and exit statuses, shared by both commands."""

import io
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable

from .. import progress
from ..errors import InputError, SolveError
from ..view.display import printable
from . import ADJUSTED as ADJUSTED
from . import BAD_INPUT, NOT_SOLVED

_QUIET_SECONDS = 1.0
_ERASE = "\r\033[K"


def _erase_progress() -> None:
    if sys.stderr.isatty():
        sys.stderr.write(_ERASE)
        sys.stderr.flush()


def say(kind: str, message: str) -> None:
    _erase_progress()
    print(f"{kind}: " + "\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say("warning", warning)


def show(text: str) -> None:
    _erase_progress()
    sys.stdout.write(text)


def show_bytes(chunks: Iterable[bytes]) -> None:
    _erase_progress()
    sys.stdout.flush()
    sys.stdout.buffer.writelines(chunks)


def _progress_line() -> Callable[[str], None] | None:
    if not sys.stderr.isatty():
        return None
    started = time.monotonic()

    def update(message: str) -> None:
        if (elapsed := time.monotonic() - started) > _QUIET_SECONDS or message.startswith(
            "reading"
        ):
            line = f"[{elapsed:.0f} s] {printable(message)}"
            sys.stderr.write(_ERASE + line[: shutil.get_terminal_size().columns - 1])
            sys.stderr.flush()

    return update


def run(command: Callable[[], int]) -> int:
    """Run a command, turning the library's errors into messages and exit statuses."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with progress.reporting_to(_progress_line()):
            status = command()
        sys.stdout.flush()
        return status
    except InputError as error:
        for fault in str(error).split("\n"):
            say("error", fault)
        return BAD_INPUT
    except SolveError as error:
        say("error", str(error))
        return NOT_SOLVED
    except MemoryError:
        say("error", "the adjustment does not fit in memory; split it, or use a larger machine")
        return NOT_SOLVED
    except KeyboardInterrupt:
        say("error", "interrupted")
        return 130
    except BrokenPipeError:
        # The reader has seen enough, as with `| head`; Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ADJUSTED
    finally:
        _erase_progress()
