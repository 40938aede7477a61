"""The text of a workbook's cell: every digit that it holds, and what its format adds to them."""

import datetime
import re
from functools import lru_cache

import attrs

from ...errors import InputError, quoted

_PART = re.compile(r'"([^"]*)"|\\(.)|(\[[^\]]*\]|[_*].)|(general|e[-+]|[0#?.,;@])|(.)', re.I | re.S)
_RETYPE = "format the column as text and type the value again"


@attrs.frozen
class _Format:
    """What a number format shows besides the digits, and how many zeros it pads them with."""

    before: str = ""
    after: str = ""
    whole: int = 0
    decimals: int = 0
    scientific: bool = False
    broken_up: bool = False
    """Whether marks stand between the digits, as in 0°00'00" or a fraction."""


@lru_cache(maxsize=256)
def _format(code: str) -> _Format:
    pattern, before, after, broken_up = "", "", "", False
    for text, escaped, _, digit, other in _PART.findall(code):
        if digit == ";":
            break
        if digit:
            broken_up |= bool(after.strip()) and digit in "0#?"
            pattern += digit.lower()
        elif pattern:
            after += text + escaped + other
        else:
            before += text + escaped + other
    whole, _, decimals = pattern.partition(".")
    scientific = "e+" in pattern or "e-" in pattern
    zeros = (0, 0) if scientific else (whole.count("0"), decimals.count("0"))
    return _Format(before, after, *zeros, scientific, broken_up)


def _digits(number: float) -> str:
    """The shortest text of a number, without the noise that a formula leaves in the last place."""
    exact, rounded = repr(number), f"{number:.15g}"
    return (rounded if len(rounded) + 3 < len(exact) else exact).removesuffix(".0")


def number_text(number: float, code: str, *, is_id: bool) -> str:
    """An id is given as it is shown, such as 007 or 1.10; no number is ever rounded."""
    if code == "General":
        return _digits(number)
    form = _format(code)
    if form.broken_up:
        raise InputError(
            f"the number {_digits(number)} is shown as something else, by the format "
            f"{quoted(code)}; {_RETYPE}"
        )
    if is_id and form.scientific:
        raise InputError(f"Excel may have made {number:G} of a name such as 1E5; {_RETYPE}")
    text = _digits(number * 100 if "%" in form.after else number)
    if "e" not in text and number >= 0:
        whole, _, decimals = text.partition(".")
        if is_id:
            whole = whole.zfill(form.whole)
        text = f"{whole}.{decimals.ljust(form.decimals, '0')}".removesuffix(".")
    # A plus in front only says that the number is not negative.
    return f"{form.before.strip('+') if not is_id else form.before}{text}{form.after}".strip()


def cell_text(value: object, code: str, *, is_id: bool) -> str:
    """Raises `InputError` where the cell may no longer be what was typed."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return number_text(value, code, is_id=is_id)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        kind = "date" if isinstance(value, datetime.date) else "time"
        raise InputError(
            f"Excel holds the {kind} {str(value).removesuffix(' 00:00:00')} here, as it does when "
            f"an angle or a name such as 12:30:15 or 3-1 is typed; {_RETYPE}"
        )
    return str(value)
