"""The settings that a reader applies to its readings, and the values that they can have."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from ...errors import listed
from ...units import LENGTH_UNITS
from .book import Remark, StationBook

_ROUNDED = 0.0015
"""The share by which a converted value may be off, as 4.27 ft is for 1.3 m."""
_MOST_COMPARED = 50


@attrs.frozen
class Setting:
    """Its sizes are in `unit`, and count from `neutral`."""

    name: str
    unit: str
    code: str
    most: float
    least: float = 0.0
    """A smaller one is no setting either, unless it is neutral."""
    tenfold_from: float = math.inf
    """Up to here, sound jobs have values a power of ten apart, as poles of 0.2 and 2 m are."""
    foot_from: float = math.inf
    neutral: float = 0.0

    def shown(self, value: float) -> str:
        return f"{value:.8g} {self.unit}".strip()


PRISM = Setting("prism constant", "mm", "reduction", 100, least=0.1, tenfold_from=0, foot_from=0)
PPM = Setting("ppm for the weather", "ppm", "reduction", 300, tenfold_from=80)
SCALE = Setting("scale factor", "", "reduction", 0.01, tenfold_from=0.002, neutral=1)
REFRACTION = Setting("coefficient of refraction", "", "curvature", 5, tenfold_from=0.5)
# A tall signal is sound where other sights bear it out, so the adjustment judges tenfold heights.
INSTRUMENT = Setting("instrument height", "m", "heights", 300, foot_from=2.6)
TARGET = Setting("target height", "m", "heights", 300, foot_from=2.6)
OFFSET = Setting("offset", "m", "setup", 100)


def _factor(setting: Setting, value: float, other: float) -> str | None:
    """In words, if it is one that a wrong unit or decimal point leaves."""
    small, large = sorted((value - setting.neutral, other - setting.neutral), key=abs)
    sizes: dict[str, float] = {}
    if abs(large) > setting.tenfold_from:
        sizes |= {f"a factor of {size}": size for size in (10, 100, 1000)}
    if abs(large) > setting.foot_from:
        sizes["a foot's factor"] = 1 / LENGTH_UNITS["ft"]
    return next((name for name in sizes if abs(small * sizes[name] / large - 1) < _ROUNDED), None)


def odd_values(setting: Setting, by_line: Mapping[int, float]) -> Iterator[Remark]:
    """Doubts on values outside the range, or a unit's factor from one that is more usual."""
    lines: dict[float, list[int]] = {}
    for line, value in by_line.items():
        if math.isfinite(value) and abs(value - setting.neutral) > 1e-9:
            lines.setdefault(round(value, 9), []).append(line)
    counts = Counter({value: len(own) for value, own in lines.items()})
    odd = [v for v in lines if not setting.least <= abs(v - setting.neutral) <= setting.most]
    usual = [value for value, _ in counts.most_common(_MOST_COMPARED) if value not in odd]

    def remark(value: float, finding: str) -> Remark:
        message = (
            f"the {setting.name} of {setting.shown(value)} for line {listed(lines[value], 6)} "
            f"{finding}. Check its unit and its decimal point, or add `accept: [{setting.code}]`"
        )
        return Remark(message, lines[value][0], setting.code)

    for value in odd[:1]:
        ends = (setting.shown(setting.neutral + way * setting.most) for way in (-1, 1))
        finding = f"is not between {' and '.join(ends)}"
        if abs(value) < setting.least:
            finding = f"is too small for one, being under {setting.shown(setting.least)}"
        others = [line for other in odd[1:] for line in lines[other]]
        yield remark(value, finding + f" (see also line {listed(others, 6)})" * bool(others))
    for value in sorted(lines.keys() - odd):
        for other in usual[: usual.index(value)] if value in usual else usual:
            if factor := _factor(setting, value, other):
                there = f"{setting.shown(other)} for line {lines[other][0]}"
                yield remark(value, f"is {factor} from the {there}")
                break


def odd_heights_and_offsets(book: StationBook) -> Iterator[Remark]:
    """Of the shots in use, whether the file states them or its entry in the config."""
    shots = book.recorded
    for setting, values in (
        (INSTRUMENT, shots.from_height),
        (TARGET, shots.to_height),
        (OFFSET, np.hypot(shots.offset_along, shots.offset_right)),
    ):
        used = ~shots.excluded & (np.isfinite(shots.zenith_angle) | (setting is OFFSET))
        by_line = zip(shots.line[used].tolist(), values[used].tolist(), strict=True)
        yield from odd_values(setting, dict(by_line))
