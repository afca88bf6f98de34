"""Data flows one way, and imports point the other."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import streamqa

ROOT = Path(streamqa.__file__).parent
MAY_IMPORT = {
    "text": set(),
    "viewer": set(),
    "tables": {"media"},
    "kernels": set(),
    "metrics": {"kernels"},
    "media": {"metrics"},
    "align": {"kernels"},
    "sound": set(),
    "pipeline": {"align", "kernels", "sound", "media", "metrics"},
    "report": {"pipeline", "media", "metrics"},
    "daemon": {"api", "pipeline", "report", "media", "metrics"},
    "api": {"report", "pipeline", "media", "metrics"},
    "demo": {"daemon", "media", "metrics", "pipeline"},
    "evaluate": {"tables", "api", "report", "pipeline", "media", "metrics"},
    "batch": {"tables", "api", "report", "pipeline", "media", "metrics"},
    "cli": {"api", "batch", "daemon", "demo", "evaluate", "report", "pipeline", "media", "metrics"},
}


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


def imports_in(path):
    """Every name that the file imports anywhere, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_of(package):
    return [name for path in (ROOT / package).rglob("*.py") for name in imports_in(path)]


def test_no_files_import_each_other_in_a_circle():
    paths = {module_name(path): path for path in ROOT.rglob("*.py")}
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports_in(path)}
        for module, path in paths.items()
    }
    assert set(TopologicalSorter(graph).static_order()) >= paths.keys()  # its CycleError names the files


def test_no_stray_module_stands_at_the_top():
    assert {path.stem for path in ROOT.glob("*.py")} == {"__init__", "__main__", "errors", "version"}


def test_every_package_has_a_rule():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    used = {name.split(".")[1] for name in imports_of(package) if name.startswith("streamqa.")}
    assert used & set(MAY_IMPORT) - {package, "text", "viewer"} <= MAY_IMPORT[package]


@pytest.mark.parametrize("package", [package for package in MAY_IMPORT if package != "media"])
def test_only_media_touches_pyav(package):
    assert [name for name in imports_of(package) if name.split(".")[0] == "av"] == []


def test_help_loads_nothing_heavy():
    script = "import sys, streamqa.cli.app as app; app.build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in loaded
    assert {"av", "numpy", "scipy"} & set(loaded) == set()


def test_the_files_that_the_architecture_page_names_exist():
    files = re.findall(r"`([a-z_]+/[a-z_/]+\.py)`", (ROOT.parent / "docs/architecture.md").read_text())
    assert len(files) > 5
    assert [name for name in files if not (ROOT / name).exists() and not (ROOT.parent / name).exists()] == []
