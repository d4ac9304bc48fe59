"""Capacity expansion planning by decomposition, with a proven gap.

The names here are the whole public interface. Each is imported on first use, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from capex.errors import CapexError, InfeasibleError, InputError, SolverError

if TYPE_CHECKING:
    from capex.entry import solve
    from capex.interop.decomposition import decompose
    from capex.interop.network import solve_network
    from capex.methods.driver import Iteration
    from capex.planning.inputs import load
    from capex.results.result import Result, read_result
    from capex.study.study import Study

__all__ = [
    "CapexError",
    "InfeasibleError",
    "InputError",
    "Iteration",
    "Result",
    "SolverError",
    "Study",
    "decompose",
    "load",
    "read_result",
    "solve",
    "solve_network",
]

_HOMES = {
    "Iteration": "methods.driver",
    "Result": "results.result",
    "Study": "study.study",
    "decompose": "interop.decomposition",
    "load": "planning.inputs",
    "read_result": "results.result",
    "solve": "entry",
    "solve_network": "interop.network",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'capex' has no attribute {name!r}")
    return getattr(import_module(f"capex.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
