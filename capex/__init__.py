"""Capacity expansion planning by decomposition, with a proven gap.

The names here are the whole public interface. Each is imported on first use, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from capex.errors import CapexError, InfeasibleError, InputError, SolverError

if TYPE_CHECKING:
    from capex.analyses.comparing import compare
    from capex.analyses.entry import evaluate, explore
    from capex.analyses.exporting import export
    from capex.analyses.variants import solve_variants
    from capex.entry import solve
    from capex.interop.decomposition import decompose
    from capex.interop.network import solve_network
    from capex.interop.solver_hook import register_solver
    from capex.methods.driver import Iteration
    from capex.planning.inputs import load
    from capex.results.analysis import Analysis
    from capex.results.result import Result, read_result
    from capex.study.study import Study

__all__ = [
    "Analysis",
    "CapexError",
    "InfeasibleError",
    "InputError",
    "Iteration",
    "Result",
    "SolverError",
    "Study",
    "compare",
    "decompose",
    "evaluate",
    "explore",
    "export",
    "load",
    "read_result",
    "register_solver",
    "solve",
    "solve_network",
    "solve_variants",
]

_HOMES = {
    "Analysis": "results.analysis",
    "Iteration": "methods.driver",
    "Result": "results.result",
    "Study": "study.study",
    "compare": "analyses.comparing",
    "decompose": "interop.decomposition",
    "evaluate": "analyses.entry",
    "explore": "analyses.entry",
    "export": "analyses.exporting",
    "load": "planning.inputs",
    "read_result": "results.result",
    "register_solver": "interop.solver_hook",
    "solve": "entry",
    "solve_network": "interop.network",
    "solve_variants": "analyses.variants",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'capex' has no attribute {name!r}")
    return getattr(import_module(f"capex.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
