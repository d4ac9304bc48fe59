"""Read a PyPSA network from a file."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from capex.errors import Fault, InputError
from capex.study.messages import shown


def read_network(path: Path) -> Any:
    def refusal(problem: str, remedy: str) -> InputError:
        return InputError(Fault(shown(path), "", problem, remedy))

    remedy = "Write it with PyPSA's `export_to_netcdf`, under a name that ends in .nc"
    # Not HDF5, which pandas would unpickle.
    if path.suffix != ".nc" and not path.is_dir():
        raise refusal("a network must be a netCDF file or a folder of CSV files", remedy)
    try:
        import pypsa
    except ModuleNotFoundError as error:
        raise refusal("planning a network needs PyPSA", "Install it with `pip install 'capex[pypsa]'`") from error
    try:
        # PyPSA would ask GitHub for its latest version, and wait for the answer without a time limit.
        with pypsa.option_context("general.allow_network_requests", False):
            return pypsa.Network(path)
    except Exception as error:  # whatever its readers raise
        raise refusal(f"PyPSA cannot read this as a network ({in_brief(error)})", remedy) from error


def in_brief(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:400].rstrip('.')}"


@contextmanager
def only_pypsas_warnings() -> Iterator[None]:
    """Keep PyPSA from configuring the root logger, which would show its every message, and each of capex's twice."""
    root, handler = logging.getLogger(), logging.StreamHandler()
    handler.addFilter(lambda record: not record.name.startswith("capex"))
    handler.setFormatter(logging.Formatter("Warning from %(name)s: %(message)s"))
    if not root.handlers:
        root.addHandler(handler)
    try:
        yield
    finally:
        root.removeHandler(handler)
