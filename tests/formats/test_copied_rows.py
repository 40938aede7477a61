"""Observations that were pasted or listed twice."""

import pytest

from ausgleich import Adjustment

LINES = [f"P{n},P{n + 1},{0.1 + n / 7:.4f}\n" for n in range(7)]


def copies(folder, *parts):
    groups = []
    for number, lines in enumerate(parts):
        (path := folder / f"{number}.csv").write_text("from,to,value\n" + "".join(lines), "utf-8")
        groups.append({"model": "height_difference", "file": str(path), "sigma": "1 mm"})
    config = {"points": {"P0": {"z": 0, "fixed": "z"}}, "observations": groups}
    return [str(w) for w in Adjustment.from_dict(config).solve().warnings if "A copy" in str(w)]


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([LINES * 2], "7 values"),
        ([LINES[:6], LINES], "6 values"),
        ([LINES + LINES[:3] + LINES[4:]], "6 values"),
        ([LINES[:3], LINES[:3]], "3 values"),
    ],
)
def test_a_copy_is_named(tmp_path, parts, words):
    (warning,) = copies(tmp_path, *parts)
    assert words in warning
    assert "0.csv" in warning


def test_values_that_agree_by_chance_are_no_copy(tmp_path):
    assert not copies(tmp_path, LINES + LINES[:3])
    assert not copies(tmp_path, LINES + [line.replace("P", "Q") for line in LINES] + ["P0,Q0,1\n"])
