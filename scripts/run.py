"""Set capex up in a virtual environment, with nothing but Python, and then use it.

python scripts/run.py example           plan the bundled example, in ./example
python scripts/run.py test [OPTION...]  run the tests; options go to pytest
python scripts/run.py lint              run ruff and mypy

The environment is .venv in the checkout, or the folder that CAPEX_ENVIRONMENT names.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
ENVIRONMENT = Path(os.environ.get("CAPEX_ENVIRONMENT", CHECKOUT / ".venv")).resolve()
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def run(*arguments: str, folder: Path = CHECKOUT) -> None:
    if status := subprocess.run([str(PYTHON), "-m", *arguments], cwd=folder, check=False).returncode:
        sys.exit(status)


def install(extras: str) -> None:
    """Does nothing if these extras were installed from this pyproject.toml before."""
    stamp = ENVIRONMENT / hashlib.sha256((CHECKOUT / "pyproject.toml").read_bytes() + extras.encode()).hexdigest()[:16]
    if not stamp.exists():
        print(f"Installing capex into {ENVIRONMENT}", flush=True)
        if not PYTHON.exists():
            venv.create(ENVIRONMENT, with_pip=True)
        run("pip", "install", "--quiet", "--editable", f".{extras}")
        stamp.touch()


def main(command: str = "", *options: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("capex needs Python 3.11 or newer.")
    if command == "example":
        install("")
        if not Path("example/config.yaml").exists():
            run("capex", "init", "example", "--regions=3", "--years=1", folder=Path.cwd())
        run("capex", "solve", "example/config.yaml", "--output", "example/results", *options, folder=Path.cwd())
    elif command == "test":
        install("[dev]")
        run("pytest", "--numprocesses=auto", "--maxprocesses=8", *options)
    elif command == "lint":
        install("[dev]")
        run("ruff", "check", ".")
        run("ruff", "format", "--check", ".")
        run("mypy")
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
