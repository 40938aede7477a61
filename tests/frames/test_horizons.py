"""Sigmas by east, north and up weigh alike on a grid and on the ellipsoid, from any start."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ausgleich import Adjustment
from ausgleich.cli.main import main

pyproj = pytest.importorskip("pyproj")

# The job's grid, another of the same datum, the datum, and a latitude and longitude.
SITES = [
    ("EPSG:26913", "EPSG:26954", "NAD83", 39.3, -104.6),
    ("EPSG:3413", "EPSG:32619", None, 76.5, -68.7),
    ("EPSG:3395", "EPSG:32633", None, 60.0, 16.0),
    ("EPSG:3035", "EPSG:25835", None, 66.0, 28.0),
    ("EPSG:7855", "EPSG:7899", "GDA2020", -36.6, 145.4),
]
OFFSETS = {"A": (0, 0, 100), "B": (4, 12, 155), "C": (-7, 5, 80), "N": (8, 2, 130)}
"""Thousandths of a degree in latitude and longitude, and the height."""
LINES = ["AN", "NB", "NC", "CB"]
CONTROL, BASELINE = (0.03, 0.003, 0.01), (0.003, 0.006, 0.02)
ANTENNAS = 1.5, 2.0


@cache
def projection(grid):
    return pyproj.Transformer.from_crs(
        pyproj.CRS(grid).geodetic_crs, grid, always_xy=True
    ).transform


def by_compass(sigmas):
    return dict(zip(("sigma_east", "sigma_north", "sigma_up"), sigmas, strict=True))


def horizon(latitude, longitude):
    (sin_b, sin_l), (cos_b, cos_l) = (
        f(np.radians([latitude, longitude])) for f in (np.sin, np.cos)
    )
    north = [-sin_b * cos_l, -sin_b * sin_l, cos_b]
    return np.array([[-sin_l, cos_l, 0], north, [cos_b * cos_l, cos_b * sin_l, sin_b]])


class Survey:
    """Two weighted points, four baselines and a tie, with errors of about their sigmas."""

    def __init__(self, site, seed):
        self.grid, self.other, self.datum, latitude, longitude = site
        shape = pyproj.CRS(self.grid).ellipsoid
        size = {"a": shape.semi_major_metre, "rf": shape.inverse_flattening}
        self.cartesian = pyproj.Proj(proj="cart", **size).transform
        self.places = {
            name: (latitude + north / 1e3, longitude + east / 1e3, height)
            for name, (north, east, height) in OFFSETS.items()
        }
        self.xyz = {n: np.array(self.cartesian(e, b, h)) for n, (b, e, h) in self.places.items()}
        self.axes = {name: horizon(*place[:2]) for name, place in self.places.items()}
        random = np.random.default_rng(seed)
        self.errors = {line: random.normal(0, BASELINE) for line in LINES}
        self.errors["tie"] = random.normal(0, 0.002)

    def on_grid(self, name, grid):
        latitude, longitude, height = self.places[name]
        east, north = projection(grid)(longitude, latitude)
        return {"easting": east, "northing": north, "height": height}

    def baseline(self, line):
        start, end = (
            self.xyz[name] + height * self.axes[name][2]
            for name, height in zip(line, ANTENNAS, strict=True)
        )
        value = end - start + self.errors[line] @ self.axes[line[0]]
        return {"from": line[0], "to": line[1], "value": value.tolist()}

    def config(self, axes, control, start):
        """Without `axes`, on the ellipsoid."""
        tie = self.axes["N"][0] @ (self.xyz["A"] - self.xyz["N"]) + self.errors["tie"]
        heights = dict(zip(("from_height", "to_height"), ANTENNAS, strict=True))
        rows = [
            {
                "model": "vector",
                **by_compass(BASELINE),
                **heights,
                "rows": [*map(self.baseline, LINES)],
            },
            {
                "model": "east_difference",
                "from": "N",
                "to": "A",
                "north": "true",
                "value": float(tie),
                "sigma": 0.002,
            },
        ]
        config = {"crs": self.grid, "observations": rows, "variance_factor": "apriori"}
        config["frame"] = {"reduction": "full", "geoid_height": 0} if axes else {"ellipsoid": "crs"}
        config |= {"axes": axes} if axes else {}
        points = {name: self.on_grid(name, self.grid) | by_compass(CONTROL) for name in "AB"}
        if control == "other grid" and self.datum:
            config["reference"] = self.datum
            for name in "AB":
                points[name] |= self.on_grid(name, self.other) | {"crs": self.other}
        elif control == "observed":
            for name in "AB":
                east, north, height = self.on_grid(name, self.grid).values()
                along = {"e": east, "n": north, "w": -east, "s": -north}
                place = (
                    [*(along[axis] for axis in axes), height] if axes else self.xyz[name].tolist()
                )
                rows.append(
                    {"model": "coordinate", "point": name, "value": place} | by_compass(CONTROL)
                )
            points = {}
        if start != "none":
            points["N"] = self.on_grid("N", self.grid)
        if start == "bad" and axes:
            points["N"]["easting"] += 200e3
        elif start == "bad":
            points["N"] = {
                "latitude": self.places["N"][0],
                "longitude": -self.places["N"][1],
                "height": 0,
            }
        return config | {"points": points}

    def expected(self):
        """N on the grid, and the sum of squares, from a plain geocentric fit."""
        pick = dict(zip("NABC", np.eye(12).reshape(4, 3, 12), strict=True))
        design = [self.axes[name] @ pick[name] / np.c_[[*CONTROL]] for name in "AB"]
        design += [self.axes[a] @ (pick[b] - pick[a]) / np.c_[[*BASELINE]] for a, b in LINES]
        # The tie's east turns as N moves east.
        east, outward = self.axes["N"][0], self.xyz["N"] * [1, 1, 0]
        turn = outward @ (self.xyz["A"] - self.xyz["N"]) / (outward @ outward)
        design = np.vstack([*design, east @ (pick["A"] - (1 + turn) * pick["N"]) / 0.002])
        misfits = [np.zeros(6), *(self.errors[line] / BASELINE for line in LINES)]
        misfits = np.concatenate([*misfits, [self.errors["tie"] / 0.002]])
        moves, squares = np.linalg.lstsq(design, misfits, rcond=None)[:2]
        longitude, latitude, height = self.cartesian(
            *(self.xyz["N"] + moves[:3]), direction="INVERSE"
        )
        return (*projection(self.grid)(longitude, latitude), height), squares[0]

    def require(self, result, axes):
        place, squares = self.expected()
        point = result.points["N"]
        if axes:
            along = dict(zip(axes, (point.x, point.y), strict=True))
            found = along.get("e") or -along["w"], along.get("n") or -along["s"], point.z
        else:
            found = point.easting, point.northing, point.height
        assert found == pytest.approx(place, abs=3e-5)
        assert result.summary.omega == pytest.approx(squares, rel=3e-3)


@settings(max_examples=60, deadline=None)
@given(
    site=st.sampled_from(SITES),
    axes=st.sampled_from([None, "en", "ne", "ws"]),
    control=st.sampled_from(["own grid", "other grid", "observed"]),
    start=st.sampled_from(["good", "none", "bad"]),
    seed=st.integers(0, 1000),
)
def test_any_frame_and_start_give_the_geocentric_fit(site, axes, control, start, seed):
    survey = Survey(site, seed)
    survey.require(Adjustment.from_dict(survey.config(axes, control, start)).solve(), axes)


@pytest.mark.parametrize("axes", [None, "ne"])
@pytest.mark.parametrize("control", ["own grid", "other grid", "observed"])
def test_a_bad_start_spoils_neither_a_converted_config_nor_new_values(tmp_path, axes, control):
    survey, job, converted = Survey(SITES[0], 1), tmp_path / "job.yaml", tmp_path / "converted.yaml"
    job.write_text(json.dumps(survey.config(axes, control, "bad")))
    assert main(["convert", str(job), str(converted)]) == 0
    result = Adjustment.from_file(converted).solve()
    survey.require(result, axes)
    survey.require(result.readjust([row.value for row in result.observations]), axes)


@pytest.mark.parametrize("axes", [None, "en"])
def test_control_on_another_grid_moves_by_its_velocity(axes):
    survey, velocity = Survey(SITES[4], 2), np.array([0.004, -0.003, 0.002])
    config = survey.config(axes, "other grid", "none")
    config["reference"] = {"crs": "GDA2020", "epoch": 2020.0}
    for name in "AB":
        then = survey.cartesian(*(survey.xyz[name] - 10 * velocity), direction="INVERSE")
        east, north = projection(survey.other)(*then[:2])
        config["points"][name] |= {"easting": east, "northing": north, "epoch": 2010.0}
        config["points"][name] |= {"height": then[2], "velocity": velocity.tolist()}
    if axes:
        # A plane's z is levelled, which no velocity changes.
        for name in "AB":
            config["points"][name]["height"] = survey.places[name][2]
    survey.require(Adjustment.from_dict(config).solve(), axes)
