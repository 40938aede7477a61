import gzip
import re

import numpy as np
import pytest
from support import CONFIGS, SHARED, needs_shared

from ausgleich import Adjustment, InputError

COVARIANCE = np.array([[4, -1, 1], [-1, 9, 2], [1, 2, 16]]) * 1e-6
POSITION = (4194424.0, -1162702.0, 4647245.0)


def text(kind="L COVA", matrix=COVARIANCE):
    estimates = [
        f" {n + 1} STA{'XYZ'[n]} AAAA A 1 20:001:43200 m 2 {POSITION[n]} 0.1D-02" for n in range(3)
    ]
    cells = [(i, j) for i in range(3) for j in range(3) if (j <= i if "L" in kind else j >= i)]
    entries = [f" {i + 1} {j + 1} {matrix[i, j]:.14E}" for i, j in cells]
    blocks = {"SOLUTION/ESTIMATE": estimates, f"SOLUTION/MATRIX_ESTIMATE {kind}": entries}
    lines = [line for name, rows in blocks.items() for line in (f"+{name}", *rows, f"-{name}")]
    return "\n".join(["%=SNX 2.02", *lines, "%ENDSNX"])


SIGMAS = np.array([2, 3, 4]) * 1e-3
CORRELATIONS = COVARIANCE / np.outer(SIGMAS, SIGMAS) + np.diag(SIGMAS - 1)


@pytest.mark.parametrize(
    ("kind", "matrix"),
    [("L COVA", COVARIANCE), ("U CORR", CORRELATIONS), ("L INFO", np.linalg.inv(COVARIANCE))],
)
def test_each_kind_of_matrix(tmp_path, kind, matrix):
    (tmp_path / "a.snx").write_text(text(kind, matrix))
    result = Adjustment.from_file(tmp_path / "a.snx").solve()
    assert result.points["AAAA"].y == pytest.approx(POSITION[1], abs=1e-6)
    assert result.covariance(["AAAA.x", "AAAA.y", "AAAA.z"]) == pytest.approx(COVARIANCE)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("%ENDSNX", "", "complete"),
        ("STAY", "STAX", "twice"),
        (" m ", " mm ", "unit m"),
        (" 3 3 ", " 4 3 ", "indices"),
    ],
)
def test_faults(tmp_path, old, new, words):
    (tmp_path / "a.snx").write_text(text().replace(old, new))
    with pytest.raises(InputError, match=words):
        Adjustment.from_file(tmp_path / "a.snx")


def test_what_is_written_reads_back(tmp_path):
    source = (CONFIGS / "gnss-and-terrestrial.yaml").read_text().replace("K1", "Long name")
    (tmp_path / "job.yaml").write_text(source)
    result = Adjustment.from_file(tmp_path / "job.yaml").solve()
    result.save(tmp_path / "out.snx")
    assert max(map(len, (tmp_path / "out.snx").read_text().split("\n"))) <= 80
    again, names = Adjustment.from_file(tmp_path / "out.snx").solve(), ["Long name.x", "T1.z"]
    assert again.points["T1"].z == pytest.approx(result.points["T1"].z, abs=1e-7)
    assert again.covariance(names) == pytest.approx(result.covariance(names))


@needs_shared
def test_a_real_solution():
    point = Adjustment.from_file(SHARED / "reference" / "three-stations.snx").solve().points["KARR"]
    assert (point.x, point.sigma_x) == pytest.approx((-2713833.18560116, 0.18831e-3), abs=1e-8)


def including(folder, content, label=None, **config):
    (folder / "a.snx").write_text(content)
    entry = {"file": str(folder / "a.snx"), **(label or {})}
    return Adjustment.from_dict({"include": [entry], **config}).solve()


def test_a_config_without_a_frame_takes_the_ellipsoid(tmp_path):
    sight = {"from": "AAAA", "to": "B", "sigma": 0.001}
    values = {"slope_distance": 100, "zenith_angle": 90, "azimuth": 0}
    rows = [{"model": model, "value": value, **sight} for model, value in values.items()]
    points = including(tmp_path, text(), units={"angle": "deg"}, observations=rows).points
    assert points["B"].height - points["AAAA"].height == pytest.approx(100**2 / 2 / 6.37e6, 0.01)


def test_velocities_carry_their_covariance_along(tmp_path):
    rates = "".join(
        f" {n + 4} VEL{'XYZ'[n]} AAAA A 1 20:001:00000 m/y 2 {0.01 * (n + 1)} 0.001\n"
        for n in range(3)
    )
    entries = " 4 1 1E-6 0 0\n 4 4 1E-6\n 5 5 1E-6\n 6 6 1E-6\n"
    content = text().replace("43200", "00000").replace("-SOLUTION/EST", f"{rates}-SOLUTION/EST")
    content = content.replace("-SOLUTION/MAT", f"{entries}-SOLUTION/MAT")
    result = including(tmp_path, content, reference={"crs": "ITRF2020", "epoch": 2025})
    assert result.points["AAAA"].y == pytest.approx(POSITION[1] + 5 * 0.02, abs=1e-6, rel=0)
    expected = COVARIANCE + 25e-6 * np.eye(3) + np.diag([2 * 5e-6, 0, 0])
    assert result.covariance(["AAAA.x", "AAAA.y", "AAAA.z"]) == pytest.approx(expected)
    assert including(tmp_path, content).points["AAAA"].y == pytest.approx(POSITION[1], abs=1e-6)


def test_the_frame_must_be_named_for_a_static_reference(tmp_path):
    content = text().replace("-1162702", "1162702")
    assert including(tmp_path, content, reference="ETRF2000").verdict.doubts[0].code == "frame"
    result = including(tmp_path, content, {"crs": "ITRF2014"}, reference="ETRF2000")
    assert result.verdict.doubts == ()
    # Europe has moved some 0.8 m to the north-east since 1989.
    moved = np.array([result.points["AAAA"].x, result.points["AAAA"].y, result.points["AAAA"].z])
    assert np.linalg.norm(moved - np.abs(POSITION)) == pytest.approx(0.8, abs=0.1)


def test_the_written_file_has_its_frame_its_epoch_and_one_constraint_code(tmp_path):
    name = "Somosomo Höhe 100% " * 4 + "x"
    tie = {"model": "vector", "from": "AAAA", "to": name, "value": [1, 2, 3], "sigma": 0.01}
    including(tmp_path, text(), reference="ITRF2020", observations=[tie]).save(
        tmp_path / "o.snx.gz"
    )
    lines = gzip.decompress((tmp_path / "o.snx.gz").read_bytes()).decode("ascii").splitlines()
    assert max(map(len, lines)) <= 80
    time = "20:001:43200"
    assert re.fullmatch(
        rf"%=SNX 2.02 XXX \d\d:\d{{3}}:\d{{5}} XXX {time} {time} C 00006 1 S", lines[0]
    )
    assert {line[27:46] for line in lines if line[7:10] == "STA"} == {f"{time} m    1"}
    again = Adjustment.from_file(tmp_path / "o.snx.gz").solve()
    assert list(again.points) == ["AAAA", name]
    record = again.to_dict()["reference"]
    assert (record["crs"], record["epoch"]) == ("ITRF2020", pytest.approx(2020 + 0.5 / 366))


def test_a_damaged_archive(tmp_path):
    (tmp_path / "a.snx.gz").write_bytes(gzip.compress(text().encode())[:-20])
    with pytest.raises(InputError, match="damaged or cut off"):
        Adjustment.from_file(tmp_path / "a.snx.gz")
