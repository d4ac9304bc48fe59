"""Prices are the duals of the whole problem, whichever method made the plan."""

from itertools import product

import numpy as np
import pytest
from support.marks import quick_among
from support.systems import random_study, write_study

import capex
from capex.execution import jobs
from capex.execution.executor import InProcess
from capex.execution.host import Call
from capex.methods.linking import link_on
from capex.problem.monolith import join, solve_scaled
from capex.run.defaults.study import choose
from capex.run.plan import solve_study
from capex.run.session import open_session

GAS = {"flows": {"electricity": 1}, "variable_cost": 50, "fixed_cost": 438_000}


def solved(config, **solve):
    study = capex.load(config, {"solve": solve, "cluster.workers": 0})
    with open_session(study.config) as session:
        formulation, run = solve_study(study, choose(study), session)
        problem, solution = formulation.problem, run.solution
        duals = [part.duals for scenario in range(problem.scenario_count) for part in solution.operations(0, scenario)]
    return problem, run, np.concatenate(duals)


def unique_duals(problem):
    """The simplex method's duals of the blocks' rows and the couplings.

    They are NaN where they are not unique, which shows as HiGHS's interior point having others.
    """
    executor = InProcess()
    executor.load(problem.source, problem.blocks)
    linked = link_on(executor, problem).without_reach()
    whole = join(linked, dict(enumerate(executor.run(jobs.fetch, [Call(b, 1) for b in range(problem.blocks)]))))
    found = []
    for options in (
        {"solver": "simplex"},
        {"solver": "ipx", "run_crossover": "off", "ipm_optimality_tolerance": 1e-11},
    ):
        duals = solve_scaled(whole.lp, presolve="off", **options).duals
        of_blocks = [duals[whole.rows[k]] / subproblem.weight for k, subproblem in enumerate(linked.subproblems)]
        found.append(np.concatenate([*of_blocks, -duals[linked.coupling_rows]]))
    return np.where(np.ptp(found, axis=0) < 1e-4, found[0], np.nan)


@pytest.mark.parametrize(
    ("seed", "method"),
    quick_among(
        product(range(20), ["interior-point", "benders"]), [*product(range(4), ["interior-point"]), (1, "benders")]
    ),
)
def test_they_equal_the_simplex_methods_where_those_are_unique(tmp_path, seed, method):
    problem, run, duals = solved(random_study(tmp_path, seed, limits=seed % 2), method=method, periods=3)
    assert run.solved_by == method
    expected, found = unique_duals(problem), np.r_[duals, run.solution.coupling_prices]
    unique = ~np.isnan(expected)
    assert unique.mean() > 0.2
    assert np.abs(found - expected)[unique].sum() <= 0.01 * np.abs(expected[unique]).sum()


def peaky(tmp_path, **plant):
    return write_study(
        tmp_path, {"gas": GAS | plant}, [{"region": "A", "technology": "gas"}], {"demand_electricity": {"A": [10, 6]}}
    )


@pytest.mark.parametrize("method", ["interior-point", "benders", "monolithic"])
def test_the_peak_hour_pays_for_the_capacity(tmp_path, method):
    """A dispatch at a fixed capacity would give 50, or the value of lost load."""
    assert solved(peaky(tmp_path), method=method, periods=2)[2] == pytest.approx([50 + 100, 50], rel=1e-3)


@pytest.mark.parametrize("method", ["interior-point", "benders", "monolithic"])
def test_with_integers_they_are_those_of_the_lp_with_the_integers_fixed(tmp_path, method):
    assert solved(peaky(tmp_path, unit_size=4), method=method, periods=2)[2] == pytest.approx([50, 50], rel=1e-3)


@pytest.mark.parametrize(
    ("solve", "reason"),
    [
        ({"method": "benders", "prices": False}, "solve.prices"),
        ({"method": "interior-point", "max_iterations": 2}, "stopped before"),
    ],
)
def test_without_true_prices_there_are_none(tmp_path, solve, reason):
    _, run, duals = solved(random_study(tmp_path, 0), periods=2, **solve)
    assert np.isnan(duals).all()
    assert reason in run.solution.facts["prices_missing"]


def test_a_long_closing_solve_runs_only_when_prices_are_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr("capex.run.prices.InteriorPointNeeds.cpu_seconds", lambda *_: 1e5)
    config = peaky(tmp_path)
    assert "minutes" in solved(config, method="benders")[1].solution.facts["prices_missing"]
    assert solved(config, method="benders", prices=True)[2] == pytest.approx([150, 50], rel=1e-3)


def test_a_closing_solve_that_does_not_fit_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr("capex.run.prices.cluster_memory", lambda _: 0)
    _, run, duals = solved(peaky(tmp_path), method="benders", periods=2)
    assert (run.status, np.isnan(duals).all()) == ("optimal", True)
    assert "GiB" in run.solution.facts["prices_missing"]
