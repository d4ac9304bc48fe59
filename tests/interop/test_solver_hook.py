"""`solver_name="capex"`. These tests also guard what the hook relies on in linopy and PyPSA."""

import inspect
from dataclasses import replace

import linopy
import numpy as np
import pytest
import xarray as xr
from interop.checks import assert_duals_prove, assert_holds_a_solution
from interop.small_models import plant

import capex
from capex.run.foreign import solver_hook, solving

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(autouse=True)
def registered():
    solver_hook.register_solver()


@pytest.fixture
def networks(pypsa):
    from interop import networks

    return networks


def test_linopy_and_pypsa_still_have_what_the_hook_wraps(pypsa):
    solver_hook.register_solver()
    original = linopy.Model.solve.__wrapped__
    assert not hasattr(original, "__wrapped__")
    parameters = inspect.signature(original).parameters
    assert {"self", "solver_name", "log_fn", "progress", "remote", "mock_solve"} <= set(parameters)
    assert parameters["solver_options"].kind is inspect.Parameter.VAR_KEYWORD
    assert not {"time", "scenarios", "workers", "cluster", "gap", "periods", "method"} & set(parameters)
    assert hasattr(pypsa.Network().optimize.assign_duals, "__wrapped__")


def test_a_model_is_solved_with_options_and_logs_to_its_file(tmp_path):
    model, log = plant(), tmp_path / "solver.log"
    outcome = model.solve("capex", io_api="direct", log_fn=log, method="benders", periods=3, gap=1e-7, workers=0)
    assert outcome == ("ok", "optimal")
    assert_holds_a_solution(model, 151)
    assert "Solving by benders" in log.read_text() and "Iteration 2" in log.read_text()


def test_other_solvers_are_untouched():
    model = plant()
    assert model.solve(solver_name="capex") == ("ok", "optimal")
    assert_duals_prove(model)
    assert model.solve("highs", output_flag=False) == ("ok", "optimal")
    assert model.solver_name == "highs" and model not in solver_hook._conflicts


def test_a_limit_is_a_termination_condition():
    options = {"method": "benders", "periods": 2, "max_iterations": 1, "gap": 0, "workers": 0}
    assert plant().solve(solver_name="capex", **options) == ("ok", "iteration_limit")


def test_an_unknown_option_is_refused():
    with pytest.raises(capex.InputError, match=r"solver_options.*time_limt.*time_limit"):
        plant().solve(solver_name="capex", time_limt=3)


def test_an_infeasible_model_returns_its_condition_and_its_conflict(caplog):
    model = plant()
    model.add_constraints(model["made"].sel(hour=1) >= 2.5, name="quota")
    assert model.solve(solver_name="capex") == ("warning", "infeasible")
    assert "balance[1]" in caplog.text
    assert len(model.compute_infeasibilities()) == 2 and "quota" in model.format_infeasibilities()


def test_an_unbounded_model_returns_its_condition():
    model = plant()
    model.add_objective(-1 * model["capacity"], overwrite=True)
    assert model.solve(solver_name="capex") == ("warning", "unbounded")


def test_a_quadratic_model_that_is_not_separable_goes_to_highs_with_a_warning(caplog):
    model = linopy.Model()
    x, y = model.add_variables(0, name="x"), model.add_variables(0, name="y")
    model.add_constraints(x <= 5)
    model.add_objective(x * x + x * y + y * y - 4 * x)
    assert model.solve(solver_name="capex", gap=1e-4, log_to_console=False) == ("ok", "optimal")
    assert model.objective.value == pytest.approx(-4, abs=1e-5)
    assert "HiGHS solves this model" in caplog.text


def test_a_network_is_optimised_and_keeps_no_old_prices(networks):
    network = networks.two_plants()
    network.snapshot_weightings["objective"] = 2.0
    assert network.optimize(solver_name="capex", assign_all_duals=True) == ("ok", "optimal")
    assert network.generators_t.mu_upper.cheap.tolist() == pytest.approx([0, -74, 0, -74])
    network.generators.loc["peaker", "marginal_cost"] = 70
    network.optimize.create_model()
    assert network.optimize.solve_model(solver_name="capex", solver_options={"gap": 1e-6}) == ("ok", "optimal")
    assert network.buses_t.marginal_price.town.tolist() == pytest.approx([3, 70, 3, 70])
    assert network.generators_t.mu_upper.empty
    assert network.copy().objective == network.objective


def test_a_rolling_horizon_keeps_the_prices_of_each_window(networks):
    network = networks.two_plants()
    network.optimize.optimize_with_rolling_horizon(horizon=2, solver_name="capex")
    assert network.buses_t.marginal_price.town.tolist() == pytest.approx([3, 40, 3, 40])
    assert network.generators_t.p.peaker.tolist() == pytest.approx([0, 10, 0, 20])


@pytest.mark.slow
def test_iterative_transmission_expansion_agrees_with_highs(networks):
    ours, theirs = networks.ring(3, 6), networks.ring(3, 6)
    for network, solver in ((ours, "capex"), (theirs, "highs")):
        outcome = network.optimize.optimize_transmission_expansion_iteratively(
            max_iterations=2, solver_name=solver, log_to_console=False
        )
        assert outcome == ("ok", "optimal")
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert np.allclose(ours.lines.s_nom_opt, theirs.lines.s_nom_opt, rtol=1e-3)


def test_a_separable_quadratic_cost_is_solved_with_its_duals(caplog):
    """Two plants with marginal costs of 2 x and 1 + 4 y share loads of 2 and 5, at prices of 3 and 7."""
    model = linopy.Model()
    load = xr.DataArray([2.0, 5.0], {"hour": [0, 1]})
    x, y = (model.add_variables(0, coords=load.coords, name=name) for name in "xy")
    model.add_constraints(x <= 9)
    balance = model.add_constraints(x + y == load)
    model.add_objective(-(x * x + 2 * y * y + y).sum(), sense="max")
    assert model.solve(solver_name="capex", gap=1e-8, periods=2, workers=0) == ("ok", "optimal")
    assert "HiGHS" not in caplog.text
    assert x.solution.values == pytest.approx([1.5, 3.5], rel=1e-3)
    assert balance.dual.values == pytest.approx([-3, -7], rel=1e-3)


def test_a_solution_without_a_bound_is_a_warning(monkeypatch):
    def without_a_bound(*arguments, solve_problem=solving.solve_problem):
        run = solve_problem(*arguments)
        return replace(run, status="time_limit", solution=replace(run.solution, lower_bound=-float("inf")))

    monkeypatch.setattr(solving, "solve_problem", without_a_bound)
    assert plant().solve(solver_name="capex") == ("warning", "time_limit")
