"""The command as a user meets it: outputs, messages and exit statuses."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import adjustment, grid
from support import CONFIGS, SHARED, command, make_network, needs_shared

from ausgleich import Adjustment
from ausgleich.reports.json_numbers import float_bytes

LEVELLING = """\
points: {A: {z: 10, fixed: z}}
observations:
  - {model: height_difference, from: A, to: B, value: 1.000, sigma: 1 mm}
  - {model: height_difference, from: A, to: B, value: %s, sigma: 1 mm}
"""


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "net.yaml"
    path.write_text(LEVELLING % 1.002)
    return path


def test_the_report_leads_with_the_verdict_and_files_get_only_a_summary(config, tmp_path):
    report = command("adjust", config)
    assert (report.status, report.err) == (0, "")
    assert report.out.startswith("Converged")
    assert "11.0010" in report.out
    summary = command("adjust", config, "--json", tmp_path / "out.json")
    assert "11.0010" not in summary.out
    piped = json.loads(command("adjust", config, "--json", "-").out)
    assert (
        piped
        == json.loads((tmp_path / "out.json").read_text())
        == Adjustment.from_file(config).solve().to_dict()
    )
    assert piped["points"]["B"]["z"] == pytest.approx(11.001)


@pytest.mark.parametrize(
    ("text", "options", "status", "words"),
    [
        (LEVELLING % 1.1, [], 0, "FAILED"),
        (LEVELLING % 1.1, ["--strict"], 3, "FAILED"),
        (LEVELLING % 1.002, ["--strict"], 0, "passed"),
        (LEVELLING % "nan", [], 2, "line 4"),
        ((LEVELLING % 1).replace(", fixed: z", ""), [], 1, "datum is missing"),
    ],
)
def test_exit_statuses(config, tmp_path, text, options, status, words):
    config.write_text(text)
    run = command("adjust", config, "--json", tmp_path / "out.json", *options)
    assert run.status == status
    assert words in run.out + run.err
    assert (tmp_path / "out.json").exists() == (status in (0, 3))


def test_no_input_is_overwritten_under_any_name(tmp_path):
    for name in ("bridge.yaml", "bridge-distances.csv"):
        shutil.copy(CONFIGS / name, tmp_path)
    os.link(tmp_path / "bridge.yaml", tmp_path / "alias.json")
    for target in ("bridge.yaml", "bridge-distances.csv", "alias.json"):
        run = command("adjust", tmp_path / "bridge.yaml", "--json", tmp_path / target)
        assert (run.status, "is an input" in run.err) == (2, True)
    assert (tmp_path / "bridge.yaml").read_text() == (CONFIGS / "bridge.yaml").read_text()


def test_outputs_are_written_all_or_not_at_all(config, tmp_path):
    (tmp_path / "old.json").write_text("before")
    run = command(
        "adjust",
        config,
        "--json",
        tmp_path / "old.json",
        "--csv",
        tmp_path / "new",
        "--sinex",
        tmp_path / "x.snx",
    )
    assert run.status == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["net.yaml", "old.json"]
    assert (tmp_path / "old.json").read_text() == "before"
    assert "cannot write" in command("adjust", config, "--json", tmp_path / "no" / "out.json").err


def test_ids_cannot_steer_the_terminal(config):
    config.write_text((LEVELLING % 1.002).replace("to: B", 'to: "B\\e[2J"'))
    run = command("adjust", config)
    assert "\x1b" not in run.out + run.err
    assert "B\\x1b[2J" in run.out


def test_an_example_is_written_with_its_files_and_replaces_nothing(tmp_path):
    assert "bridge" in command("example").out
    assert command("example", "bridge", tmp_path).status == 0
    assert command("check", tmp_path / "bridge.yaml").status == 0
    assert command("check", CONFIGS / "plan.yaml", "--plan").status == 0
    assert "exists already" in command("example", "bridge", tmp_path).err


@given(
    st.lists(
        st.floats() | st.sampled_from([1e-5, 1e16, 1e23, 9.999999999999999e22, 5e-324]), min_size=1
    )
)
def test_numbers_read_back_exactly(numbers):
    found = [
        json.loads(row.tobytes().replace(b"\0", b"")) for row in float_bytes(np.array(numbers))
    ]
    assert found == [number if np.isfinite(number) else None for number in numbers]


def test_a_large_result_is_the_same_in_json_and_short_on_the_screen(tmp_path):
    network = grid(2100, neighbours=3)
    rows = [*network.rows, ("rise", ["P0", 'é"\\\n'], 1.0, 0.01)]
    result = adjustment(network, rows=rows, fixed=(), datum="free").solve(skip_undetermined=True)
    result.save(tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text()) == result.to_dict()
    assert len(str(result).splitlines()) < 220
    assert "Only 40 of" in str(result)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_shows_only_on_a_terminal(config):
    line = [sys.executable, "-m", "ausgleich", "adjust", config]
    assert subprocess.run(line, capture_output=True, check=True).stderr == b""
    reader, writer = os.openpty()
    subprocess.run(line, stdout=subprocess.DEVNULL, stderr=writer, check=True)
    assert b"reading" in os.read(reader, 1000)
    os.close(reader)
    os.close(writer)


@needs_shared
@pytest.mark.parametrize("folder", ["given", "bare", "gnss", "ellipsoid"])
def test_the_shared_networks(monkeypatch, folder):
    if folder == "ellipsoid":
        pytest.importorskip("pyproj")
    monkeypatch.syspath_prepend(SHARED / "tools")
    from check_networks import differences

    expectations = sorted((SHARED / "networks" / folder).glob("*.expected.json"))
    assert expectations
    for expected in expectations:
        stem = str(expected).removesuffix(".expected.json")
        result = Adjustment.from_file(
            stem + (".gkf" if folder in ("given", "bare") else ".yaml")
        ).solve()
        assert list(differences(result.to_dict(), json.loads(expected.read_text()))) == [], stem


@needs_shared
def test_ten_thousand_bare_points_converge_to_the_same_answer(tmp_path):
    given_starts = Adjustment.from_file(make_network(tmp_path / "given", 10_000)).solve()
    bare = Adjustment.from_file(make_network(tmp_path / "bare", 10_000, "--bare")).solve()
    np.testing.assert_allclose(
        bare.table("points")["x"], given_starts.table("points")["x"], rtol=0, atol=1e-7
    )


def _modules_after(module, arguments):
    code = (
        f"import atexit, sys; from ausgleich.{module} import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main(sys.argv[1:])"
    )
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, check=True)
    assert done.stdout
    return set(done.stderr.decode().split())


@pytest.mark.parametrize("line", ["--version", "--help", "adjust --help", "transform --help"])
def test_help_and_version_need_no_numpy(line):
    assert not {"numpy", "scipy"} & _modules_after("cli.main", line.split())


@pytest.mark.parametrize("line", ["--version", "--help"])
def test_the_stand_in_s_help_and_version_need_no_numpy(line):
    assert not {"numpy", "scipy"} & _modules_after("gama_local.command", [line])


def test_a_plain_run_leaves_the_slow_imports_alone(tmp_path):
    loaded = _modules_after(
        "cli.main", ["adjust", CONFIGS / "bridge.yaml", "--json", tmp_path / "a"]
    )
    slow = {"scipy.stats", "scipy.optimize", "scipy.spatial", "pyproj", "numpy.f2py"}
    assert not loaded & {*slow, "ausgleich.formats.books", "ausgleich.epochs"}


def test_a_plugin_can_use_the_parts_of_numpy_that_start_up_puts_off(tmp_path):
    plugin = tmp_path / "plugin.py"
    plugin.write_text(
        "import numpy as np\n"
        "np.testing.assert_equal(np.polynomial.polynomial.polyval(2, np.fft.fft([1, 0]).real), 3)\n"
    )
    line = ["check", CONFIGS / "bridge.yaml", "--plugin", plugin]
    assert "numpy.polynomial" in _modules_after("cli.main", line)
