import contextlib
import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ausgleich import InputError
from ausgleich.notation import format_sexagesimal, parse_sexagesimal, parse_sigma, parse_value
from ausgleich.units import Units
from ausgleich.view.display import Display

PIECES = [*"0159 .-+:°'\"e[],−²", "60", "mm", "ppm", "gon", "/sqrt(km)", "e400", "nan", "S"]
TYPED = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)


@pytest.mark.parametrize(
    "text", ["57 32 28.4", "57-32-28.4", "57:32:28.4", "57°32'28.4\"", "57° 32′ 28.4″"]
)
def test_angles_as_people_type_them(text):
    expected = math.radians(57 + 32 / 60 + 28.4 / 3600)
    assert parse_value(text, "angle", Units("dms"))[0] == pytest.approx(expected, rel=1e-15)
    assert parse_value(f"-{text}", "angle", Units("dms"))[0] == pytest.approx(-expected)


@pytest.mark.parametrize(
    ("text", "unit", "words"),
    [("1 60 0", "dms", "below 60"), ("57.3228", "dms", "packed"), ("57 32 28", "gon", "is gon")],
)
def test_doubtful_angles_are_refused(text, unit, words):
    with pytest.raises(InputError, match=words):
        parse_value(text, "angle", Units(unit))


@given(st.integers(-21600, 21600), st.floats(0, 0.01), st.integers(0, 6))
def test_sixty_seconds_never_appear(minutes, short, decimals):
    angle = math.radians(minutes / 60 - short / 3600)
    for text in (format_sexagesimal(angle, decimals), Display(Units("dms")).value(angle, "angle")):
        assert not re.search("[°']60", text)
        assert parse_sexagesimal(text) == pytest.approx(angle, abs=math.radians(0.51 / 3600))


@settings(max_examples=400)
@given(TYPED, st.sampled_from(["angle", "length", "number"]), st.sampled_from([None, "dms", "gon"]))
def test_any_text_gives_a_number_or_our_error(text, quantity, unit):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_value(text, quantity, Units(unit))[0])
    with contextlib.suppress(InputError):
        assert all(0 <= part.constant + part.bare < math.inf for part in parse_sigma(text).parts)
