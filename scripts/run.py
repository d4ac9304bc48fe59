"""Set capex up in a virtual environment, with nothing but Python, and then use it.

python scripts/run.py example           plan the bundled example, in ./example
python scripts/run.py test [OPTION...]  run the tests; options go to pytest
python scripts/run.py lint              run ruff and mypy, and build the manual strictly
python scripts/run.py docs              build the manual in ./site
python scripts/run.py lowest            solve an example on the lowest versions that pyproject.toml allows
python scripts/run.py wheels            check that every platform can install capex from wheels alone
python scripts/run.py conda             test the dask workers on conda-forge's current Python; needs micromamba

The environment is .venv in the checkout, or the folder that CAPEX_ENVIRONMENT names.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
ENVIRONMENT = Path(os.environ.get("CAPEX_ENVIRONMENT", CHECKOUT / ".venv")).resolve()
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PLATFORMS = {
    "x86_64-manylinux_2_28": ("3.11", "3.14"),
    "aarch64-manylinux_2_28": ("3.11", "3.14"),
    "x86_64-pc-windows-msvc": ("3.11", "3.14"),
    "aarch64-apple-darwin": ("3.11", "3.14"),
    "x86_64-apple-darwin": ("3.11", "3.13"),
}
"""The oldest and the newest Python for which each platform has wheels of all dependencies."""


def run(*arguments: str, folder: Path = CHECKOUT, python: Path = PYTHON) -> None:
    if status := subprocess.run([str(python), "-m", *arguments], cwd=folder, check=False).returncode:
        sys.exit(status)


def install(extras: str) -> None:
    """Install capex, unless these extras were installed from this pyproject.toml before."""
    stamp = ENVIRONMENT / hashlib.sha256((CHECKOUT / "pyproject.toml").read_bytes() + extras.encode()).hexdigest()[:16]
    if not stamp.exists():
        print(f"Installing capex into {ENVIRONMENT}", flush=True)
        if not PYTHON.exists():
            venv.create(ENVIRONMENT, with_pip=True)
        run("pip", "install", "--quiet", "uv")
        wanted = "--quiet", "--editable", f".{extras}"
        # uv is several times quicker, but knows nothing of an index that only pip's settings name.
        if subprocess.run(
            [PYTHON, "-m", "uv", "pip", "install", f"--python={PYTHON}", *wanted], cwd=CHECKOUT
        ).returncode:
            run("pip", "install", *wanted)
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


def resolve_from_wheels(folder: Path) -> None:
    os.environ["MACOSX_DEPLOYMENT_TARGET"] = "14.0"
    for platform, pythons in PLATFORMS.items():
        for python in pythons:
            print(f"Resolving for Python {python} on {platform}", flush=True)
            target = f"--python-platform={platform}", f"--python-version={python}", "--only-binary=:all:"
            options = "--quiet", "--prerelease=disallow", "--extra=hpc", "--extra=map", "--extra=pypsa"
            run(
                "uv",
                "pip",
                "compile",
                "pyproject.toml",
                *target,
                *options,
                f"--output-file={folder / platform}{python}",
            )


def test_on_conda_forge(folder: Path) -> None:
    """Its Python has a newer OpenSSL than others, and that has broken the workers' connections before."""
    if not (micromamba := shutil.which("micromamba")):
        print("Skipped: the test on conda-forge's Python needs micromamba.")
        return
    prefix = folder / "environment"
    create = [
        micromamba,
        "create",
        "--quiet",
        "--yes",
        f"--prefix={prefix}",
        "--override-channels",
        "-c",
        "conda-forge",
    ]
    subprocess.run([*create, "python", "openssl"], check=True)
    python = prefix / ("python.exe" if os.name == "nt" else "bin/python")
    subprocess.run([python, "-c", "import ssl, sys; print(sys.version, ssl.OPENSSL_VERSION)"], check=True)
    run("uv", "pip", "install", "--quiet", f"--python={python}", "--editable", str(CHECKOUT), "pytest")
    without_kernels = "-k", "not interior_point"  # which take half a minute to compile
    run("pytest", "-q", *without_kernels, "tests/execution/test_tls.py", "tests/execution/test_local.py", python=python)


CHECKS = {"lowest": solve_on_lowest_versions, "wheels": resolve_from_wheels, "conda": test_on_conda_forge}


def main(command: str = "", *options: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("capex needs Python 3.11 or newer.")
    # uv compiles no modules, so without this each process would compile all that it imports.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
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
    elif command in CHECKS:
        install("[dev]")
        with tempfile.TemporaryDirectory() as folder:
            CHECKS[command](Path(folder))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
