"""Capacity expansion planning by decomposition, with a proven gap.

The names here are the whole public interface. Each is imported on first use, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from capex.errors import CapexError, InfeasibleError, InputError, SolverError

if TYPE_CHECKING:
    from capex.analyses.entry import evaluate, explore
    from capex.analyses.variants.comparing import compare
    from capex.analyses.variants.solving import solve_variants
    from capex.methods.driver import Iteration
    from capex.results.analysis import Analysis
    from capex.results.export.exporting import export
    from capex.results.result import Result, read_result
    from capex.run.entry import solve
    from capex.run.foreign.decomposition import decompose
    from capex.run.foreign.network import solve_network
    from capex.run.foreign.solver_hook import register_solver
    from capex.run.inputs import load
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
    "compare": "analyses.variants.comparing",
    "decompose": "run.foreign.decomposition",
    "evaluate": "analyses.entry",
    "explore": "analyses.entry",
    "export": "results.export.exporting",
    "load": "run.inputs",
    "read_result": "results.result",
    "register_solver": "run.foreign.solver_hook",
    "solve": "run.entry",
    "solve_network": "run.foreign.network",
    "solve_variants": "analyses.variants.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'capex' has no attribute {name!r}")
    return getattr(import_module(f"capex.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
