"""Set capex up in a virtual environment, with nothing but Python, and then use it.

python scripts/run.py example           plan the bundled example, in ./example
python scripts/run.py test [OPTION...]  run the tests; options go to pytest
python scripts/run.py lint              run ruff and mypy, and build the manual strictly
python scripts/run.py docs              build the manual in ./site
python scripts/run.py lowest            solve an example on the lowest versions that pyproject.toml allows

The environment is .venv in the checkout, or the folder that CAPEX_ENVIRONMENT names.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
ENVIRONMENT = Path(os.environ.get("CAPEX_ENVIRONMENT", CHECKOUT / ".venv")).resolve()
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def run(*arguments: str, folder: Path = CHECKOUT, python: Path = PYTHON) -> None:
    if status := subprocess.run([str(python), "-m", *arguments], cwd=folder, check=False).returncode:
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


def solve_on_lowest_versions(folder: Path) -> None:
    """Each method's bounds must hold the other's plan. Between them they use every dependency of a solve."""
    python = folder / "environment" / PYTHON.relative_to(ENVIRONMENT)
    venv.create(folder / "environment")
    run("uv", "pip", "install", "--quiet", f"--python={python}", "--resolution=lowest-direct", str(CHECKOUT))
    run("capex", "init", "example", "--regions=3", "--years=2", folder=folder, python=python)
    summaries = []
    for method, workers in (("interior-point", 0), ("benders", 2)):
        settings = ["horizon.hours=48", "output.dispatch=true", f"cluster.workers={workers}"]
        options = [f"--set={each}" for each in (*settings, f"solve={{method: {method}, periods: 2}}")]
        run("capex", "solve", "example/config.yaml", "-q", f"--output={method}", *options, folder=folder, python=python)
        summaries.append(json.loads((folder / method / "summary.json").read_text(encoding="utf-8")))
        if summaries[-1]["solved_by"] != method or not {"dispatch.nc", "report.html"} <= set(summaries[-1]["files"]):
            sys.exit(f"On the lowest versions, {method} did not solve the example and write all its files.")
    if max(each["lower_bound"] for each in summaries) > (1 + 2e-6) * min(each["objective"] for each in summaries):
        sys.exit("On the lowest versions, the methods disagree.")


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
        with tempfile.TemporaryDirectory() as folder:
            run("mkdocs", "build", "--strict", f"--site-dir={folder}")
    elif command == "docs":
        install("[dev]")
        run("mkdocs", "build", "--strict", *options)
    elif command == "lowest":
        install("[dev]")
        with tempfile.TemporaryDirectory() as folder:
            solve_on_lowest_versions(Path(folder))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
