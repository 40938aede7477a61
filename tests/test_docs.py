"""Every example in the README, the docs and configs/ runs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import CONFIGS, ROOT, command

import ausgleich

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(CONFIGS, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run_config(path):
    planned = "value" not in path.read_text(encoding="utf-8") and "plan" in path.read_text("utf-8")
    plugins = [word for plugin in Path().glob("*.py") for word in ("--plugin", plugin)]
    run = command("plan" if planned else "adjust", path, *plugins)
    assert run.status == 0, run.err
    return run


@pytest.mark.parametrize("name", [path.name for path in sorted(CONFIGS.glob("*.yaml"))])
def test_each_config_runs_without_a_warning(folder, name):
    run = run_config(folder / name)
    assert run.err == ""
    assert "FAILED" not in run.out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_block_of_a_page_runs(folder, page):
    """A block headed by a comment with a file name is saved under that name for the later ones.

    A block marked `output` must be part of what the block before it printed. The README's
    install and test commands, marked `bash`, are run by .ci/run.
    """
    namespace, printed = {"__name__": "example"}, ""
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for kind, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        named = re.match(r"(?:#|<!--) (\S+\.(?:yaml|py|gkf|csv))(?: -->)?\n", text)
        path = folder / (named[1] if named else "block.yaml")
        if named or kind == "yaml":
            path.write_text(text, encoding="utf-8")
        if kind == "yaml":
            printed = run_config(path).out
        elif kind == "yaml fragment":
            assert yaml.safe_load(text)
        elif kind == "python":
            exec(compile(text, str(page), "exec"), namespace)
        elif kind == "sh":
            run = subprocess.run(
                ["bash", "-ec", text],
                env=os.environ | {"PATH": search_path},
                capture_output=True,
                encoding="utf-8",
                check=False,
            )
            assert run.returncode == 0, (text, run.stderr)
            printed = run.stdout
        elif kind == "text output":
            assert text in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(
        r"\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", page.read_text(encoding="utf-8"))
    )
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_page_and_public_name_is_documented():
    readme, reference = (path.read_text("utf-8") for path in (PAGES[0], ROOT / "docs/python.md"))
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []
    names = [*ausgleich.__all__, *ausgleich.models.__all__]
    assert [name for name in names if not re.search(rf"\b{name}\b", reference)] == []
    assert all(getattr(ausgleich, name) for name in ausgleich.__all__)
