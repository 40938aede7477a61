"""The shape of the code: no circle of imports, and small folders. pyproject.toml has the layers."""

import ast
import graphlib
from importlib.util import resolve_name

from support import ROOT

SOURCE = ROOT / "src"


def imports_of_each_module():
    paths = {
        ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): path
        for path in SOURCE.rglob("*.py")
    }
    for name, path in paths.items():
        package, found = ".".join(path.relative_to(SOURCE).parts[:-1]), set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                home = resolve_name("." * node.level + (node.module or ""), package)
                parts = [f"{home}.{alias.name}" for alias in node.names]
                found |= {part if part in paths else home for part in parts}
        yield name, found


def test_no_imports_run_in_a_circle():
    graph = dict(imports_of_each_module())
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_no_folder_is_crowded():
    sizes = {
        folder.parent.name: len(list(folder.parent.glob("*.py"))) - 1
        for folder in SOURCE.rglob("__init__.py")
    }
    assert {name: size for name, size in sizes.items() if size > 16} == {}
