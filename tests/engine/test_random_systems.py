"""However a random system is split, aggregated or regularized, its bounds hold for the whole problem."""

from itertools import product

import numpy as np
import pytest
from support.marks import quick_among
from support.solving import assert_brackets, solve_study
from support.systems import random_study

from capex.execution.executor import InProcess
from capex.methods.benders.regularizers import REGULARIZERS
from capex.model.formulation import formulate
from capex.problem.aggregation import aggregate_steps
from capex.problem.block_solver import BlockSolver, Request
from capex.study.assembly import load_study


def optimum(config):
    return solve_study(config, "solve.method=monolithic")[0].objective


ONE_FOR_EACH_REGULARIZER = [*product([0, 1, 4, 5], [False]), *product([1, 2, 5, 6], [True])]


@pytest.mark.parametrize(("seed", "limits"), quick_among(product(range(8), [False, True]), ONE_FOR_EACH_REGULARIZER))
def test_benders_equals_monolithic(tmp_path, monkeypatch, seed, limits):
    config = random_study(tmp_path, seed + 100 * limits, limits)
    regularizer = list(REGULARIZERS)[(seed + limits) % len(REGULARIZERS)]
    settings = f"periods: {1 + seed % 5}, regularizer: {regularizer}, gap: 0.0001, coarse_steps: {[3] * (seed % 2)}"
    proposed = []

    def recording(self, situation, propose=REGULARIZERS[regularizer].propose):
        proposed.append(propose(self, situation))
        return proposed[-1]

    monkeypatch.setattr(REGULARIZERS[regularizer], "propose", recording)
    run, _ = solve_study(config, f"solve={{method: benders, {settings}}}")
    assert_brackets(run, optimum(config))
    assert len(proposed) > len(run.iterations) / 2, "the in-out step that follows a failure did the work"


@pytest.mark.parametrize("seed", quick_among(range(3), [1]))
def test_joining_the_periods_again_changes_nothing(tmp_path, seed):
    config = random_study(tmp_path, seed + 20, limits=True)
    split, _ = solve_study(config, "solve={method: monolithic, periods: 7}")
    assert split.objective == pytest.approx(optimum(config), rel=1e-7)


def test_a_gap_of_zero_is_met_to_solver_tolerance(tmp_path):
    config = random_study(tmp_path, 11)
    run, _ = solve_study(config, "solve={method: benders, periods: 2, gap: 0}")
    assert_brackets(run, optimum(config))
    assert run.gap <= 1e-8


def test_blocks_that_keep_only_their_basis_reach_the_same_optimum(tmp_path):
    config = random_study(tmp_path, 12)
    assert_brackets(
        solve_study(config, "solve={method: benders, periods: 3}", executor=InProcess(solver_bytes=0))[0],
        optimum(config),
    )


@pytest.mark.parametrize("seed", [2, 30, 31, 32])
def test_a_stop_among_aggregated_steps_still_gives_a_proven_plan(tmp_path, seed):
    config = random_study(tmp_path, seed)
    run, _ = solve_study(config, "solve={method: benders, periods: 3, coarse_steps: [2], max_iterations: 2}")
    assert run.status == "iteration_limit"
    least = optimum(config)
    assert run.solution.lower_bound <= least <= run.objective + 1e-9 * abs(least) < np.inf


@pytest.mark.parametrize("seed", range(5))
def test_every_cut_stays_under_the_cost_at_full_detail(tmp_path, seed):
    """Standing losses, flow profiles, ramps and cycles that end inside an aggregated step included."""
    formulation = formulate(load_study(random_study(tmp_path, seed + 40, limits=True)), 2)
    problem, random = formulation.problem, np.random.default_rng(seed)
    _, block = next(problem.source.build([0]))
    prices = np.full(len(block.linking_constraints.linking_variables), 3000.0)

    def cut(solver):
        is_capacity = (block.linking_variables >= 0) & (block.linking_variables < formulation.catalog.demand_scale)
        linking_variables = np.where(
            is_capacity,
            random.uniform(30, 120, len(block.linking_variables)),
            random.uniform(0, 3, len(block.linking_variables)),
        )
        linking_variables[block.linking_variables == formulation.catalog.demand_scale] = 1
        return linking_variables, solver.solve(
            Request(linking_variables, prices * block.linking_constraints.equal, prices)
        )

    exact = [cut(BlockSolver(block, problem.source.families)) for _ in range(6)]
    assert all(outcome.feasible for _, outcome in exact)
    for aggregation in (1, 2, 3, 24):
        coarse = aggregate_steps(block, aggregation)
        assert aggregation == 1 or coarse.lp.columns < block.lp.columns
        for _ in range(4):
            at, outcome = cut(BlockSolver(coarse, problem.source.families))
            assert all(
                outcome.value + outcome.gradient @ (linking_variables - at) <= true.value + 1e-4
                for linking_variables, true in exact
            )
