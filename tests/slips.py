"""Simulated total-station jobs as a field book and a config, and the slips that people make."""

import csv
from pathlib import Path

import attrs
import numpy as np
import yaml

from ausgleich import Adjustment, SolveError

GON, RADIUS = np.pi / 200, 6_371_000.0
ANGLE_SIGMA, LENGTH_SIGMA = 0.0005, 0.002  # gon, m


@attrs.define
class Job:
    truth: dict
    control: dict
    shots: list
    random: np.random.Generator
    config: dict = attrs.Factory(lambda: {"units": {"angle": "gon"}})
    sigmas: dict = attrs.Factory(lambda: {"hz": "0.5 mgon", "v": "0.5 mgon", "slope": "2 mm"})
    titles: dict = attrs.Factory(dict)
    rough: dict = attrs.Factory(dict)

    def at(self, station):
        return [shot for shot in self.shots if shot["station"] == station]

    def station(self, new=False):
        names = dict.fromkeys(shot["station"] for shot in self.shots)
        return str(self.random.choice([n for n in names if not new or n not in self.control]))

    def shot(self, station, target, zero, height, curved=True):
        """Exact on a sphere with a refraction of 0.13, to far below the noise."""
        east, north, up = self.truth[target] - self.truth[station] + [0, 0, 1.3 - height]
        level = np.hypot(east, north)
        drop = level**2 / (2 * RADIUS) * curved
        level *= 1 + up / (2 * RADIUS) * curved
        noise = self.random.standard_normal(3)
        zenith = np.arctan2(level, up - drop) - 0.13 * level / (2 * RADIUS) * curved
        return {
            "station": station,
            "target": target,
            "hz": (np.arctan2(east, north) / GON - zero + ANGLE_SIGMA * noise[0]) % 400,
            "v": zenith / GON + ANGLE_SIGMA * noise[1],
            "slope": np.hypot(level, up - drop) + LENGTH_SIGMA * noise[2],
            "hi": height,
            "ht": 1.3,
        }

    def write(self, folder):
        with open(Path(folder) / "book.csv", "w", newline="") as stream:
            writer = csv.writer(stream)
            writer.writerow(self.titles.get(key, key) for key in self.shots[0])
            for shot in self.shots:
                writer.writerow(f"{v:.5f}" if isinstance(v, float) else v for v in shot.values())
        models = {"hz": "direction", "v": "zenith_angle", "slope": "slope_distance"}
        groups = [
            {"model": models[key], "file": "book.csv", "sigma": sigma}
            | {"columns": {"value": self.titles.get(key, key)}}
            for key, sigma in self.sigmas.items()
        ]
        points = {
            name: dict(zip("xyz", place.tolist(), strict=True))
            | ({"fixed": "xyz"} if name in self.control else {})
            for name, place in (self.rough | self.control).items()
        }
        path = Path(folder) / "job.yaml"
        path.write_text(yaml.safe_dump(self.config | {"points": points, "observations": groups}))
        return path


def _traverse(random):
    count, heading, place, truth = random.integers(6, 11), random.uniform(0, 6.28), np.zeros(2), {}
    for number in range(count):
        truth[f"T{number}"] = place
        heading += random.normal(0, 0.5)
        place = place + random.uniform(80, 160) * np.array([np.sin(heading), np.cos(heading)])
    names = list(truth)
    plan = {name: [names[i], names[i + 2]] for i, name in enumerate(names[1:-1])}
    return truth, [*names[:2], *names[-2:]], plan


def _free_station(random):
    count = random.integers(3, 6)
    turns = (np.arange(count) + random.uniform(-0.3, 0.3, count)) * 6.28 / count
    ring = np.column_stack([np.sin(turns), np.cos(turns)]) * random.uniform(60, 160, (count, 1))
    marks = {f"C{number}": place for number, place in enumerate(ring)}
    stations = {f"F{number}": random.uniform(-25, 25, 2) for number in range(random.integers(1, 3))}
    return marks | stations, list(marks), {name: list(marks) for name in stations}


def _network(random):
    places = 110 * (
        np.column_stack(np.divmod(np.arange(12), 4)) + random.uniform(-0.3, 0.3, (12, 2))
    )
    truth = {f"P{number}": place for number, place in enumerate(places)}
    near = np.argsort(np.linalg.norm(places[:, None] - places, axis=2))[:, 1:6]
    plan = {f"P{number}": [f"P{other}" for other in row] for number, row in enumerate(near)}
    return truth, ["P0", "P3", "P8", "P11"], plan


SHAPES = {"traverse": _traverse, "free station": _free_station, "network": _network}


def sound_job(shape, seed, scale=1.0):
    """With side shots that nothing checks. Every other seed has rough coordinates."""
    random = np.random.default_rng([seed, len(shape)])
    places, control, plan = SHAPES[shape](random)
    for station in list(plan):
        for number in range(random.integers(1, 3)):
            turn = random.uniform(0, 6.28)
            offset = random.uniform(15, 60) * np.array([np.sin(turn), np.cos(turn)])
            places[f"{station}s{number}"] = places[station] + offset
            plan[station].insert(random.integers(1, len(plan[station]) + 1), f"{station}s{number}")
    truth = {
        name: np.array([*(scale * place + [5000, 8000]), random.uniform(100, 110)])
        for name, place in places.items()
    }
    job = Job(truth, {name: truth[name].copy() for name in control}, [], random)
    job.config["frame"] = {"curvature": True, "refraction": 0.13}
    job.rough = {name: at + random.normal(0, 0.3, 3) for name, at in truth.items() if seed % 2}
    for station, targets in plan.items():
        zero, height = random.uniform(0, 400), round(random.uniform(1.4, 1.8), 3)
        job.shots += [job.shot(station, target, zero, height) for target in targets]
    return job


def _in_face_two(shot):
    return shot | {"hz": (shot["hz"] + 200) % 400, "v": 400 - shot["v"]}


def _again(job, shot, target=None, turn=0.0):
    """The shot once more, or one to another target, with the circle turned."""
    first = job.shot(shot["station"], shot["target"], 0.0, shot["hi"])
    east, north, _ = job.truth[shot["target"]] - job.truth[shot["station"]]
    zero = np.arctan2(east, north) / GON - shot["hz"] - turn
    return job.shot(first["station"], target or shot["target"], zero, shot["hi"])


def two_face_round(job):
    own = job.at(job.station())
    at = job.shots.index(own[-1]) + 1
    job.shots[at:at] = [_in_face_two(_again(job, shot)) for shot in own[::-1]]


def one_shot_in_face_two(job):
    at = job.random.integers(len(job.shots))
    job.shots[at] = _in_face_two(job.shots[at])


def _second_setup(job, turn):
    first = job.at(job.station())[0]
    for number in range(2):
        offset = [*job.random.uniform(20, 60, 2), 1.0]
        job.truth[f"late{number}"] = job.truth[first["station"]] + offset
    job.shots += [_again(job, first, target, turn) for target in (None, "late0", "late1")]


def second_setup(job):
    _second_setup(job, job.random.uniform(1, 399))


def second_setup_with_a_near_zero(job):
    _second_setup(job, job.random.uniform(0.02, 0.1))


def wrong_instrument_height(job):
    # The height of a free station goes into the station alone, and leaves no evidence.
    for shot in job.at(job.station()):
        shot["hi"] += 0.1


def wrong_target_height(job):
    # A change between two set-ups would only raise a free station, and leave no evidence.
    own = job.at(job.station())
    checked = [at for at, shot in enumerate(own) if "s" not in shot["target"]]
    for shot in own[checked[len(checked) // 2] :]:
        shot["ht"] = 1.5


def blank_instrument_height(job):
    for shot in job.at(job.station())[1:]:
        shot["hi"] = ""


def swapped_control(job):
    job.control = {name: place[[1, 0, 2]] for name, place in job.control.items()}


def counterclockwise_angles(job):
    for shot in job.shots:
        shot["hz"] = 400 - shot["hz"]


def distances_in_feet(job):
    for shot in job.shots:
        shot["slope"] /= 0.3048


def degrees_for_gon(job):
    for shot in job.shots:
        shot["hz"], shot["v"] = 0.9 * shot["hz"], 0.9 * shot["v"]


def packed_degrees(job):
    job.config["units"] = {"angle": "deg"}
    for shot in job.shots:
        for key in ("hz", "v"):
            minutes, seconds = divmod(round(0.9 * shot[key] * 3600, 1), 60)
            shot[key] = minutes // 60 + minutes % 60 / 100 + seconds / 1e4


def distance_column_named_sd(job):
    job.titles["slope"] = "SD"


def sigma_in_gon_for_mgon(job):
    job.sigmas["hz"] = job.sigmas["v"] = 0.5


def moved_control_point(job):
    job.control[str(job.random.choice(list(job.control)))] += [0.3, -0.2, 0.15]


def flat_earth(job):
    del job.config["frame"]


def position_in_a_free_network(job):
    job.rough = {name: place + job.random.normal(0, 0.3, 3) for name, place in job.truth.items()}
    first, second = list(job.control)[:2]
    job.control = {}
    job.config |= {"datum": "free", "derived": {"bearing": f"azimuth({first}, {second})"}}


def length_of_a_zero_offset(job):
    name = job.shots[1]["target"] if job.shots[1]["target"] not in job.control else None
    name = name or next(point for point in job.truth if point not in job.control)
    x, y, _ = job.truth[name]
    job.config["derived"] = {"offset": f"hypot({name}.x - {x}, {name}.y - {y})"}


SLIPS = {
    two_face_round: "faces",
    one_shot_in_face_two: "faces",
    second_setup: "setup",
    second_setup_with_a_near_zero: "setup",
    wrong_instrument_height: "heights",
    wrong_target_height: "heights",
    blank_instrument_height: "heights",
    swapped_control: "axes",
    counterclockwise_angles: "axes",
    distances_in_feet: "units",
    degrees_for_gon: "units",
    packed_degrees: "units",
    distance_column_named_sd: "sigma",
    sigma_in_gon_for_mgon: "sigma",
    moved_control_point: "rejections",
    position_in_a_free_network: "datum",
    length_of_a_zero_offset: "nonlinear",
    flat_earth: "curvature",
}


def slipped_job(slip, shape, seed):
    job = sound_job(shape, seed, scale=6.0 if slip is flat_earth else 1.0)
    slip(job)
    return job


@attrs.frozen
class Outcome:
    passed: bool
    codes: set
    worst: float
    """The largest error of a coordinate, in its sigmas."""
    text: str


def run(job, folder, **settings):
    try:
        result = Adjustment.from_file(job.write(folder)).solve(**settings)
    except SolveError as error:
        codes = {
            line.split("`")[1] for line in str(error).split("\n") if line.startswith("doubt `")
        }
        return Outcome(False, codes, np.inf, str(error))
    # With few degrees of freedom sigma0 may be small by chance, which is no slip.
    widening = 1 / min(1.0, result.sigma0 or 1.0)
    worst = max(
        abs(getattr(point, axis) - true) / (sigma * widening)
        for name, point in result.points.items()
        for axis, true in zip("xyz", job.truth[name], strict=True)
        if (sigma := getattr(point, f"sigma_{axis}"))
    )
    doubts = result.verdict.doubts
    text = "\n".join([result.verdict.headline, *result.verdict.findings, *map(str, doubts)])
    return Outcome(result.verdict.passed, {doubt.code for doubt in doubts}, worst, text)
