"""Plan a PyPSA network with PyPSA's own model."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capex.errors import Fault, InputError
from capex.interop.network_file import in_brief, only_its_warnings, read_network
from capex.interop.options import session_for
from capex.interop.solving import Split, solve_model
from capex.methods.driver import Iteration
from capex.planning.publish import publish
from capex.planning.session import Session
from capex.results.findings import Findings
from capex.results.folder import check_output
from capex.results.result import Result
from capex.study.config import Config
from capex.study.messages import shown

if TYPE_CHECKING:
    import pypsa

_WHOLE_COLUMNS = 50_000

Extension = Callable[[Any, Any], object]


def solve_network(
    network: "pypsa.Network",
    *,
    output: str | PathLike[str] | None = None,
    extra_functionality: Extension | None = None,
    model_options: Mapping[str, Any] | None = None,
    workers: int | None = None,
    cluster: Mapping[str, Any] | None = None,
    progress: Callable[[Iteration], object] | None = None,
    **solve: Any,
) -> Result:
    """Plan a network, split by scenario and by snapshots, and write the solution onto it as `optimize()` would.

    `extra_functionality` is PyPSA's, and `model_options` are keywords of its `optimize.create_model`. With `output`,
    the summary and network.nc are written to that folder. The other keywords are those of `capex.decompose`.
    """
    if not hasattr(network, "optimize"):
        problem = f"it is a {type(network).__name__}, not a PyPSA network"
        raise InputError(Fault("solve_network", "network", problem, "Load it with `pypsa.Network(path)`"))
    folder = None if output is None else Path(output)
    if folder is not None:
        check_output(folder)
    with session_for("solve_network", solve, workers, cluster, progress, folder) as session:
        with session.phase("build"):
            _create_model(network, "the network", model_options or {})
            if extra_functionality is not None:
                extra_functionality(network, network.optimize._window.model_index)  # as PyPSA calls it
        return _plan(network, "the network", session)


def plan_network(config: Config, session: Session) -> Result:
    """Plan the network that a config names."""
    assert config.pypsa is not None
    with only_its_warnings():
        with session.phase("read"):
            network = read_network(config.pypsa)
        with session.phase("build"):
            _create_model(network, shown(config.pypsa), {})
        return _plan(network, shown(config.pypsa), session)


def _create_model(network: Any, origin: str, options: Mapping[str, Any]) -> None:
    import pypsa

    # Left open, the constant is included, with a warning that this is to change.
    constant = pypsa.options.params.optimize.include_objective_constant
    defaults = {
        **pypsa.options.params.optimize.model_kwargs,
        "include_objective_constant": constant is None or constant,
        "multi_investment_periods": network.has_investment_periods,
    }
    try:
        network.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
        network.optimize.create_model(**{**defaults, **options, "consistency_check": False})
    except (ValueError, KeyError, TypeError, NotImplementedError) as error:
        problem = f"PyPSA cannot build its model ({in_brief(error)})"
        raise InputError(Fault(origin, "", problem, "Correct it, so that PyPSA's own `optimize()` takes it")) from error


def _plan(network: Any, origin: str, session: Session) -> Result:
    split = Split(origin, ("scenario",) if network.has_scenarios else (), ("snapshot",), _WHOLE_COLUMNS)
    solved = solve_model(network.model, split, session)
    if solved.written:
        with session.phase("results"):
            network.optimize.assign_solution()
            network.optimize.assign_duals()
            network.optimize.post_processing()

    def describe(folder: Path) -> Findings:
        if solved.written and session.output is not None:
            network.export_to_netcdf(folder / "network.nc")
        return Findings(summary={"objective_constant": float(network.objective_constant or 0)})

    return publish(session, solved.run, solved.settings, describe)
