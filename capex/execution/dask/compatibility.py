"""Tell whether a worker would build and solve the same blocks as the main process."""

import hashlib
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from capex.version import __version__

_MAIN_PROCESS_ONLY = {"benchmark", "cli", "examples", "importing", "report", "export"}
_PARTS_THAT_MUST_MATCH = {
    "numpy": 1,
    "scipy": 1,
    "pandas": 1,
    "pydantic": 1,
    "linopy": 2,
    "highspy": 2,
    "distributed": 2,
}
"""Objects of the first four travel as pickles. The others build the blocks, solve them and carry the messages."""


@cache
def installation() -> dict[str, str]:
    """Return a digest of the capex source that workers run, and the releases of Python and of the libraries."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for parts in sorted(path.relative_to(package).parts for path in package.rglob("*.py")):
        if _MAIN_PROCESS_ONLY.isdisjoint(parts):
            digest.update(package.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    found = {"capex": f"{__version__} (source {digest.hexdigest()[:8]})"}
    found["Python"] = ".".join(platform.python_version_tuple()[:2])
    for name, parts_that_count in _PARTS_THAT_MUST_MATCH.items():
        try:
            found[name] = ".".join(version(name).split(".")[:parts_that_count])
        except PackageNotFoundError:
            found[name] = "missing"
    return found


def require(wanted: dict[str, str]) -> None:
    """On a worker, raise ImportError unless its installation matches that of the main process."""
    own = installation()
    if names := [name for name in wanted if own.get(name) != wanted[name]]:
        here, there = (", ".join(f"{name} {each.get(name)}" for name in names) for each in (own, wanted))
        raise ImportError(f"it has {here}, and this run has {there}")
