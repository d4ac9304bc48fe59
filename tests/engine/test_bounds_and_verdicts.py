"""The methods that rest on HiGHS hand over raw bounds, hold for far bounds, give verdicts and keep to a time limit."""

from dataclasses import replace

import numpy as np
import pytest
from support.adequacy import lole, peaker_study
from support.paper import built, fixed, paper_study, plant, site, store

import capex
from capex.errors import InfeasibleError
from capex.methods.benders import benders, warm_start
from capex.methods.benders.master.master import Master
from capex.methods.benders.regularizers.level_set import DipIndirect
from capex.problem import highs, stopping
from capex.problem.feasibility import CheckFailed
from capex.problem.lp import Lp, Sparse

METHODS = [
    "monolithic", "benders", "two-phase", "adaptive", "subgradient", "level-dual", "dantzig-wolfe", "dantzig-wolfe-nac",
]  # fmt: skip
DEMAND = [60, 100, 80, 40]


def solve(config, method, *overrides):
    options = [f"solve.method={method}", "solve.periods=2", "solve.prices=false", "cluster.workers=0", *overrides]
    return capex.solve(config, options).summary


def gas_study(folder, technologies=(), sites=(), **config):
    technologies = {"gas": built(9e4, variable_cost=50, emissions=0.4), **dict(technologies)}
    return paper_study(folder, technologies, [site("gas"), *sites], DEMAND, **config)


GAS_COST = 9e4 * 100 + 50 * 70 * 8760


@pytest.fixture
def inflated(monkeypatch):
    answer = highs.Solver._answer

    def with_higher_bound(solver, status):
        found = answer(solver, status)
        return replace(found, bound=found.bound + abs(found.bound) / 2)

    monkeypatch.setattr(highs.Solver, "_answer", with_higher_bound)


@pytest.mark.parametrize("method", METHODS)
def test_an_inflated_bound_fails_the_run(tmp_path, inflated, method):
    with pytest.raises(CheckFailed, match="lower bound"):
        solve(gas_study(tmp_path, limits=[{"quantity": "emissions", "maximum": 3e5}]), method)


def test_an_inflated_bound_fails_a_run_with_loss_of_load_hours(tmp_path, inflated):
    with pytest.raises(CheckFailed, match="lower bound"):
        solve(peaker_study(tmp_path, [lole(1)], value_of_lost_load=1000), "benders")


@pytest.mark.parametrize("method", ["monolithic", "benders", "two-phase", "adaptive", "dantzig-wolfe"])
def test_a_tiny_gain_on_a_far_capacity_counts(tmp_path, method):
    others = {"well": {"flows": {"brine": 1}, "variable_cost": -5e-8}, "sink": {"flows": {"brine": -1}}}
    summary = solve(gas_study(tmp_path, others, [fixed("well", 4e10), fixed("sink", np.inf)]), method)
    optimum = GAS_COST - 5e-8 * 4e10 * 8760
    assert summary["status"] == "optimal"
    assert summary["lower_bound"] <= optimum * (1 + 1e-6) <= summary["objective"] * (1 + 2e-6)


def test_a_far_optimum_is_not_called_unbounded():
    rows = Sparse(np.array([[1.0, -1.0], [0.0, 1.0]]))
    lp = Lp.of_columns(np.array([60, -60.00001]), np.zeros(2), np.full(2, np.inf))
    lp = lp.with_rows(rows, np.array([0, -np.inf]), np.array([0, 3e10]))
    assert highs.Solver(lp, solver="simplex", presolve="off").solve().objective == pytest.approx(-3e5, rel=1e-6)


@pytest.mark.parametrize("method", ["monolithic", "benders"])
def test_limits_out_of_reach_are_named_before_the_first_iteration(tmp_path, method):
    limits = [{"name": "cap", "quantity": "emissions", "maximum": 1e5}]
    config = gas_study(tmp_path, {"tank": store()}, [fixed("tank", 5)], limits=limits, value_of_lost_load=np.inf)
    with pytest.raises(InfeasibleError, match="limit cap"):
        solve(config, method, "solve.max_iterations=1")


@pytest.mark.parametrize("method", ["monolithic", "benders"])
def test_endless_profit_is_told_before_the_first_iteration(tmp_path, method):
    export = plant(-90) | {"flows": {"electricity": -1}}
    with pytest.raises(InfeasibleError, match="unbounded"):
        solve(gas_study(tmp_path, {"export": export}, [fixed("export", np.inf)]), method, "solve.max_iterations=1")


def test_the_warm_start_is_announced_and_gets_a_share_of_the_time(tmp_path, monkeypatch, caplog):
    allowed = []

    def too_slow(lp, seconds, **options):
        allowed.append(seconds)
        raise stopping.Stopped

    monkeypatch.setattr(warm_start, "solve_scaled", too_slow)
    monkeypatch.setattr(warm_start, "_ANNOUNCED_COLUMNS", 0)
    with caplog.at_level("INFO", "capex"):
        summary = solve(gas_study(tmp_path), "benders", "solve.time_limit=400")
    assert 0 < allowed[0] < 200
    assert "Finding a first point" in caplog.text
    assert summary["objective"] == pytest.approx(GAS_COST, rel=1e-3)


def test_a_proposal_that_misses_the_masters_rows_is_moved_onto_them(tmp_path, monkeypatch):
    propose, minimise = DipIndirect.propose, Master.minimise

    def missing(master, *arguments):
        minimum = minimise(master, *arguments)
        return replace(minimum, point=minimum.point * 1.01)

    monkeypatch.setattr(DipIndirect, "propose", lambda *arguments: propose(*arguments) * 1.01)
    monkeypatch.setattr(Master, "minimise", missing)
    monkeypatch.setattr(benders, "warm_start", lambda *_: None)
    limits = [{"quantity": "capacity", "technologies": ["gas", "oil"], "minimum": 130, "maximum": 130}]
    config = gas_study(tmp_path, {"oil": built(5e4, variable_cost=900)}, [site("oil")], limits=limits)
    summary = solve(config, "benders", "solve.gap=0.01", "solve.max_iterations=40")
    assert summary["status"] == "optimal"
    assert summary["objective"] == pytest.approx(GAS_COST + 30 * 5e4, rel=0.01)
