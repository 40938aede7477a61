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
