"""Imports run one way, in the order of the architecture page, and the command starts without its heavy libraries."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import capex

PACKAGE = Path(capex.__file__).parent
PAGE = (Path(__file__).parents[1] / "docs/explanation/architecture.md").read_text(encoding="utf-8")
ROWS = [[re.findall(r"`(\w+)`", cell) for cell in row.split("|")[1:-1]] for row in re.findall(r"(?m)^\| `.*", PAGE)]
LAYERS = [name for names, _, _ in ROWS for name in names]
ENGINE = {"problem", "linalg", "execution", "methods"}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "capex" and len(name) > 1 and name[1] in LAYERS)


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(LAYERS)


def test_the_subpackages_on_the_page_exist():
    folders = [PACKAGE / names[0] / name for names, _, subpackages in ROWS for name in subpackages]
    assert folders and [folder for folder in folders if not (folder / "__init__.py").exists()] == []


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - ({"study", "model"} if layer in ENGINE else set())
    files = list((PACKAGE / layer).rglob("*.py")) or [PACKAGE / f"{layer}.py"]
    assert not {(path.name, name) for path in files for name in imported_layers(path) if name not in allowed}


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "config.yaml"]])
def test_help_and_config_errors_load_no_heavy_library(tmp_path, arguments):
    (tmp_path / "config.yaml").write_text("system: nowhere\ndiscount_rat: 0.05\n")
    command = [sys.executable, "-X", "importtime", "-m", "capex", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == (2 if "solve" in arguments else 0)
    assert "click" in loaded
    assert not loaded & {"linopy", "dask", "distributed", "highspy", "clarabel"}
