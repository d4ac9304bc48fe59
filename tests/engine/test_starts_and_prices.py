"""Starting Benders from elsewhere, the monolithic method's prices, and the restricted master."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import GAS, Island, method_on, solved
from support.solving import assert_brackets

from capex.methods.benders.master.restricted_master import RestrictedMaster
from capex.methods.driver import drive
from capex.problem.lp import Lp, Sparse
from capex.problem.problem import BuiltBlocks


@pytest.mark.parametrize("money", [1, 1e-9])
def test_benders_starts_from_given_decisions_and_a_bound(money):
    problem = Island(0, money).problem()
    best = solved(problem, "monolithic").solution
    started = method_on(problem, "benders")
    started.start_from(1.5 * best.plan.decisions, 0.9995 * best.lower_bound)
    assert next(started.iterate()).lower_bound == 0.9995 * best.lower_bound
    assert started.solution().plan.decisions == pytest.approx(1.5 * best.plan.decisions)
    by_problem = method_on(replace(problem, start=1.5 * best.plan.decisions), "benders")
    next(by_problem.iterate())
    assert by_problem.solution().plan.decisions == pytest.approx(1.5 * best.plan.decisions)


def test_benders_keeps_a_given_plan_and_drops_it_for_a_relaxations_state():
    problem = Island(0).problem()
    first, second, third = (method_on(problem, "benders", gap=1e-5) for _ in range(3))
    run = drive(first)
    plan, point = first.inner.incumbents.best
    second.start_from(point, run.solution.lower_bound, plan)
    assert second.solution().plan is plan
    assert len(drive(second).iterations) == 1

    third.restore_lower_bounds(first.state())
    assert (third.solution().lower_bound, third.solution().plan) == (first.inner.lower, None)
    assert_brackets(drive(third), Island(0).optimum())


@pytest.mark.parametrize("seed", range(3))
def test_monolithic_prices_are_the_slopes_of_the_optimum(seed):
    problem, step = Island(seed).problem(), 1e-4
    free = solved(problem, "monolithic").solution.plan.decisions
    problem = replace(problem, decisions=replace(problem.decisions, upper=free * [np.inf, 0.8, 0.5]))
    base, lp, [node] = solved(problem, "monolithic"), problem.decisions, problem.nodes
    assert base.solution.reduced_costs[1] < 0

    def slope(**changes):
        return (solved(replace(problem, **changes), "monolithic").objective - base.objective) / step

    for column, more in enumerate(step * np.eye(3)):
        rise = slope(decisions=replace(lp, upper=lp.upper + more))
        assert base.solution.reduced_costs[column] == pytest.approx(rise, rel=1e-4, abs=1)
        rise = slope(nodes=[replace(node, offset=more)])
        assert base.solution.input_prices[0, column] == pytest.approx(rise, rel=1e-4, abs=1)


def test_integers_in_a_block_are_kept_by_monolithic_unless_they_are_relaxed_on_purpose():
    problem = Island(0).problem()
    blocks = {
        number: replace(block, lp=replace(block.lp, integer=block.columns.family == GAS))
        for number, block in problem.source.blocks.items()
    }
    problem = replace(problem, source=BuiltBlocks(blocks, 6))
    run, relaxation = solved(problem, "monolithic", gap=0), Island(0).optimum()
    assert run.objective > relaxation * (1 + 1e-5)
    assert np.isnan(run.solution.coupling_prices).all()
    assert np.isfinite(run.solution.reduced_costs).all()
    for method in ("monolithic", "benders"):
        assert_brackets(solved(replace(problem, relax_block_integers=True), method), relaxation)


@pytest.mark.parametrize(
    ("penalty", "weights", "violation", "price", "value"),
    [(np.inf, [0.25, 0.75], 0, 5, 119), (2, [1, 0], 3, 2, 110)],
)
def test_the_restricted_master_on_paper(penalty, weights, violation, price, value):
    """Plans that cost 100 and 120 use 8 and 4, under a limit of 3 that 2 units at 2 each can raise."""
    master = RestrictedMaster(
        fixed=Lp.of_columns(np.array([2.0]), np.zeros(1), np.array([2.0])),
        on_fixed=Sparse([[-1.0]]),
        amounts=Sparse([[8.0, 4.0]]),
        costs=np.array([100.0, 120.0]),
        sets=np.zeros(2, int),
        limits=np.array([3.0]),
        equal=np.zeros(1, bool),
        penalties=np.array([penalty], float),
        row_sizes=np.array([4.0]),
    )
    found = master.solve()
    assert (*found.weights, *found.prices, found.value) == pytest.approx((*weights, price, value))
    assert found.violations[0] - (2 - found.fixed[0]) == pytest.approx(violation)
    assert replace(master, limits=np.ones(1), penalties=np.full(1, np.inf)).solve() is None
