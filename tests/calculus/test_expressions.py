import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ausgleich import InputError
from ausgleich.calculus.expressions import parse

PIECES = [*"ab1.+-*/(), '\"^", "**", "sin", "hypot(", "distance(", "A.x", "1e999", "pi"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-a**2", -9),
        ("2**a**2", 512),
        ("12/a/2", 2),
        ("1-a-1", -3),
        ("2**-1", 0.5),
        ("hypot(a, 4) * pi", 5 * math.pi),
        ("010.z + 'P 1'.x", 3),
    ],
)
def test_values(text, value):
    assert parse(text).evaluate({"a": 3.0, "010.z": 1.0, "P 1.x": 2.0}) == pytest.approx(value)


@pytest.mark.parametrize("text", ["a.__class__", "a[0]", "open('f')", "a^2", "2a", "sin(a, a)", ""])
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="expression"):
        parse(text)


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
def test_any_text_gives_a_formula_or_our_error(text):
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        formula = parse(text)
        assert np.isscalar(formula.evaluate(dict.fromkeys(formula.names, 2.0), lambda *_: 1.0))
