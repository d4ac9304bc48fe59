"""Another commit of capex, installed in an environment of its own."""

import os
import subprocess
import tarfile
import tempfile
import venv
from pathlib import Path

import click

from baselines.race import CHECKOUT
from capex.errors import CapexError

ENVIRONMENTS = CHECKOUT / ".venv-commits"


def python_of(commit: str) -> Path:
    """Return the interpreter that has this commit installed. The environment is made once, and kept."""
    name = _output("git", "-C", str(CHECKOUT), "rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}")
    folder = ENVIRONMENTS / name
    python, ready = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"), folder / "installed"
    if not ready.exists():
        click.echo(f"Installing commit {commit} into {folder}", err=True)
        venv.create(folder, clear=True, with_pip=True)
        with tempfile.TemporaryDirectory() as source:
            _output("git", "-C", str(CHECKOUT), "archive", f"--output={source}/tree.tar", name)
            with tarfile.open(f"{source}/tree.tar") as archive:
                archive.extractall(source, filter="data")
            _output(str(python), "-I", "-m", "pip", "install", "--quiet", source)
        ready.touch()
    return python


def _output(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise CapexError(f"`{' '.join(command)}` failed: {done.stderr.strip()[-500:]}")
    return done.stdout.strip()
