"""Make `solver_name="capex"` work in linopy and PyPSA.

linopy 0.10 has no plug-in point for solvers, so three methods are wrapped. Each behaves as before unless the solver is
capex, or the model was last solved by it:

    linopy.Model.solve                     solves by capex
    linopy.Model.compute_infeasibilities   returns the conflicting constraints that capex found
    OptimizationAccessor.assign_duals      (PyPSA) removes earlier prices, and warns of ignored limits
"""

import inspect
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from importlib.util import find_spec
from typing import Any
from weakref import WeakKeyDictionary

import linopy

from capex.errors import Fault, InfeasibleError, SolverError
from capex.interop.conflicts import ConflictError
from capex.interop.network_limits import warn_of_ignored_limits
from capex.interop.network_prices import forget_prices
from capex.interop.reading import Unsupported, read
from capex.interop.writing import forget_solution
from capex.methods.driver import Iteration
from capex.run.foreign.linopy_model import solve_model
from capex.run.foreign.options import names_of, session_for
from capex.run.foreign.solving import is_unbounded

logger = logging.getLogger(__name__)

NAME = "capex"
_conflicts: "WeakKeyDictionary[linopy.Model, tuple[int, ...]]" = WeakKeyDictionary()
"""The models that capex solved last, each with the labels of its conflicting constraints, if any."""


@cache
def register_solver() -> None:
    """Let linopy's `model.solve` and PyPSA's `optimize` methods take `solver_name="capex"`.

    Solver options are the keywords of `capex.decompose`. Other solvers are unaffected, and a second call does nothing.
    """
    _wrap(linopy.Model, "solve", _solve)
    _wrap(linopy.Model, "compute_infeasibilities", _compute_infeasibilities)
    if find_spec("pypsa") is not None:
        from pypsa.optimization.optimize import OptimizationAccessor

        _wrap(OptimizationAccessor, "assign_duals", _assign_duals)


def _wrap(owner: type, name: str, replacement: Callable[..., Any]) -> None:
    original = getattr(owner, name)

    @wraps(original)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        return replacement(original, *args, **kwargs)

    setattr(owner, name, wrapper)


def _solve(original: Callable[..., Any], model: linopy.Model, /, *args: Any, **kwargs: Any) -> Any:
    # linopy's own arguments are about files and solver interfaces, and all but `log_fn` have no use here.
    own = inspect.signature(original).bind(model, *args, **kwargs).arguments
    options = dict(own.pop("solver_options", {}))
    _conflicts.pop(model, None)
    if own.get("solver_name") != NAME or own.get("remote") is not None or own.get("mock_solve"):
        return original(model, *args, **kwargs)
    with _logging_to(own.get("log_fn")) as logs_to_file:
        kept = {key: options[key] for key in ("time_limit", "log_to_console") if options.get(key) is not None}
        shown = options.pop("log_to_console", True) or logs_to_file
        progress = own["progress"] if callable(own.get("progress")) else _log_iteration if shown else None
        try:
            _conflicts[model] = _solve_by_capex(model, options, progress)
        except Unsupported as refusal:
            fault = refusal.faults[0]
            logger.warning("HiGHS solves this model in place of capex, because of %s: %s", fault.place, fault.problem)
            return original(**{**own, "solver_name": "highs"}, **kept)
    return model.status, model.termination_condition


def _solve_by_capex(
    model: linopy.Model, options: dict[str, Any], progress: Callable[[Iteration], object] | None
) -> tuple[int, ...]:
    """Leave the outcome on the model, as a solver does, and return the labels of any conflicting constraints."""
    labelled = read(model, "the model", bool(options.pop("relax_integers", False)))
    scenarios, time = names_of(options.pop("scenarios", ())), names_of(options.pop("time", ()))
    workers, cluster = options.pop("workers", None), options.pop("cluster", None)
    # Workflows pass `threads` to every solver.
    if options.pop("threads", None) == 1 and workers is None and not cluster:
        workers = 0
    try:
        with session_for("solver_options", options, workers, cluster, progress, sense=model.objective.sense) as session:
            solve_model(labelled, session, scenarios, time)
    except InfeasibleError as error:
        logger.warning("%s", error)
        forget_solution(model)
        model.termination_condition = "unbounded" if is_unbounded(error) else "infeasible"
        return error.labels if isinstance(error, ConflictError) else ()
    except SolverError as error:
        if labelled.lp.quadratic is not None:  # a linear model has already been given to HiGHS whole
            raise Unsupported(Fault("the model", "the quadratic objective", str(error), "Use HiGHS")) from error
        logger.error("%s", error)
        forget_solution(model)
        model.status, model.termination_condition = "error", "internal_solver_error"
    return ()


def _log_iteration(step: Iteration) -> None:
    message = "Iteration %d after %.1f s: the optimum is between %.9g and %.9g"
    logger.info(message, step.iteration, step.seconds, step.lower_bound, step.upper_bound)


@contextmanager
def _logging_to(path: Any) -> Iterator[bool]:
    """Copy capex's log to a file, if one is named."""
    if path is None:
        yield False
        return
    package, handler = logging.getLogger("capex"), logging.FileHandler(path, "w", encoding="utf-8")
    level = package.level
    package.addHandler(handler)
    package.setLevel(min(package.getEffectiveLevel(), logging.INFO))
    try:
        yield True
    finally:
        package.setLevel(level)
        package.removeHandler(handler)
        handler.close()


def _compute_infeasibilities(original: Callable[..., Any], model: linopy.Model) -> Any:
    return list(_conflicts[model]) if model in _conflicts else original(model)


def _assign_duals(original: Callable[..., Any], accessor: Any, /, *args: Any, **kwargs: Any) -> Any:
    if (model := accessor._n.model) is not None and model in _conflicts:
        warn_of_ignored_limits(accessor._n)
        forget_prices(accessor._n)
    return original(accessor, *args, **kwargs)
