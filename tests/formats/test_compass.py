"""Quadrant bearings, hemispheres, and seconds rounded up to 60."""

import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ausgleich import Adjustment, InputError
from ausgleich.formats.compass import parse_azimuth
from ausgleich.notation import parse_value
from ausgleich.units import Units

ANGLE = 45 + 10 / 60 + 20 / 3600
PIECES = [*"NSEWns0459 .-:°'\",d", "north", "due", "gon", "60"]


def job(value, unit="dms", model="azimuth", **more):
    ends = {"from": "A", "to": "B"}
    config = {
        "units": {"angle": unit} if unit else {},
        "points": {"A": {"x": 0, "y": 0, "fixed": "xy"}},
        "observations": [
            {"model": model, **ends, "value": value, "sigma": "5 sec"},
            {"model": "distance", **ends, "value": 100, "sigma": "2 mm"},
        ],
    }
    return Adjustment.from_dict(config | more)


def assert_towards(adjustment, degrees):
    point, angle = adjustment.solve().points["B"], math.radians(degrees)
    expected = (100 * math.sin(angle), 100 * math.cos(angle))
    assert (point.x, point.y) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("sense", ["clockwise", "counterclockwise"])
@pytest.mark.parametrize(
    ("text", "unit", "degrees"),
    [
        ("N45-10-20E", "dms", ANGLE),
        ("S45-10-20E", "dms", 180 - ANGLE),
        ("s 45 10 20 w", "deg", 180 + ANGLE),
        ("S45-10-20E", None, 180 - ANGLE),
        ("N 30°00'00\" W", "gon", 330),
        ("North 30° 00′ 00″ West", "dms", 330),
        ("N 30° W", "dms", 330),
        ("N30.5E", "deg", 30.5),
        ("S 50 W", "gon", 225),
        ("N89-59-60.0E", "dms", 90),
        ("due west", "dms", 270),
    ],
)
def test_a_bearing_points_the_same_way_in_either_sense(text, unit, degrees, sense):
    assert_towards(job(text, unit, angles=sense), degrees)


def test_bearings_in_an_included_table_with_decimal_commas(tmp_path):
    (tmp_path / "deed.csv").write_text("from;to;value\nA;B;S45-10-20,0E\n")
    (tmp_path / "inner.yaml").write_text("""
observations:
  - {model: azimuth, sigma: 5 sec, file: deed.csv}
  - {model: distance, from: A, to: B, value: 100, sigma: 2 mm}
""")
    (tmp_path / "job.yaml").write_text("""
units: {angle: dms}
angles: counterclockwise
include: inner.yaml
points: {A: {x: 0, y: 0, fixed: xy}}
""")
    assert_towards(Adjustment.from_file(tmp_path / "job.yaml"), 180 - ANGLE)


@pytest.mark.parametrize(
    ("text", "model", "words"),
    [
        ("45-10-20 S", "azimuth", "gives no direction"),
        ("45-10-20 N", "azimuth", "gives no direction"),
        ("N 91 00 00 E", "azimuth", "beyond a right angle"),
        ("N45.1020E", "azimuth", "packed"),
        ("forty", "azimuth", "like 57 32 28.4"),
        ("N45-10-20E", "direction", "only the value of an `azimuth`"),
        ("45-10-20 W", "direction", "no hemisphere"),
        ("45 10 60.1", "azimuth", "below 60"),
    ],
)
def test_doubtful_letters_are_refused(text, model, words):
    with pytest.raises(InputError, match=words):
        job(text, model=model)


def test_a_latitude_in_the_east_is_refused():
    point = {"latitude": "11 00 00 E", "longitude": "48 00 00 N", "height": 0}
    with pytest.raises(InputError, match="swapped"):
        Adjustment.from_dict({"frame": {"ellipsoid": "GRS80"}, "points": {"A": point}})


@pytest.mark.parametrize("text", ["9 59 60", "9-59-60.0", "9:59:60.00", "9°59'60.0\"", "9°60.0'"])
def test_a_rounded_sixty_is_carried(text):
    assert parse_value(text, "angle", Units("dms"))[0] == pytest.approx(math.radians(10))


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=9), st.sampled_from([None, "dms", "gon"]))
def test_any_text_gives_an_azimuth_or_our_error(pieces, unit):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_azimuth("".join(pieces), "", Units(unit), 1)[0])


def test_the_advice_on_a_sigma_for_each_direction_works():
    point = {"latitude": -41, "longitude": 173, "height": 10}
    config = {"frame": {"ellipsoid": "GRS80"}, "units": {"angle": "deg"}}
    with pytest.raises(InputError, match="sigma_east, sigma_north and sigma_up"):
        Adjustment.from_dict(config | {"points": {"A": point | {"sigma_height": 0.05}}})
    point |= {"sigma_east": 0.02, "sigma_north": 0.02, "sigma_up": 0.05}
    result = Adjustment.from_dict(config | {"points": {"A": point}}).solve()
    assert result.points["A"].sigma_up == pytest.approx(0.05)
