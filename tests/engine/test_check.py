"""The check of a plan passes what is right, and fails what has been corrupted."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import CHARGE, DISCHARGE, GAS, IMPORTS, LEVEL, WIND, Island, method_on
from support.solving import solve_study
from support.town import town
from support.trees import GAS as PLANT
from support.trees import node, tree_study

import capex
from capex.errors import InputError
from capex.execution.executor import InProcess
from capex.methods.check import checked
from capex.methods.driver import drive
from capex.methods.monolithic import Monolithic
from capex.problem import stopping
from capex.problem.feasibility import TOLERANCE, CheckFailed, worst_violation
from capex.problem.lp import Lp, Sparse
from capex.problem.problem import BuiltBlocks
from capex.run.solving import with_check


@pytest.fixture(scope="module", params=[(1, 1), (1e-9, 1e-3), (1e6, 1e3)], ids=str)
def found(request):
    """A problem, its optimum, the executor, and the unit of its quantities."""
    problem, executor = Island(0, *request.param).problem(), InProcess()
    return problem, drive(method_on(problem, "monolithic", executor)).solution, executor, request.param[1]


def with_changes(solution, block, step, changes):
    operations = solution.operations(0, 0)
    values, columns = operations[block].values.copy(), operations[block].columns
    for family, change in changes.items():
        values[(columns.family == family) & (columns.step == step)] += change
    operations[block] = replace(operations[block], values=values)
    return replace(solution, operations=lambda *_: operations)


def test_the_optimum_passes_unchanged(found):
    problem, solution, executor, _ = found
    passed, check = checked(problem, solution, executor)
    assert passed.plan is solution.plan
    assert max(check.worst_violation, check.cost_error) < 1e-12 < check.tolerance


def test_a_violation_within_the_tolerance_is_reported(found):
    problem, solution, executor, unit = found
    check = checked(problem, with_changes(solution, 0, 1, {IMPORTS: 1e-5 * unit}), executor)[1]
    assert 1e-8 < check.worst_violation < TOLERANCE


@pytest.mark.parametrize(
    ("block", "step", "changes", "named"),
    [
        (0, 1, {IMPORTS: 0.01}, "a constraint in time step 2"),
        (1, 5, {IMPORTS: 500, WIND: -500}, "a bound in time step 6"),
        (1, 5, {CHARGE: 1, DISCHARGE: 1}, "a constraint in time step 6"),
        (0, 2, {GAS: np.nan}, "a bound in time step 3"),
    ],
)
def test_a_corrupted_operation_fails(found, block, step, changes, named):
    problem, solution, executor, unit = found
    with pytest.raises(CheckFailed, match=named):
        checked(problem, with_changes(solution, block, step, {f: c * unit for f, c in changes.items()}), executor)


def test_blocks_that_disagree_on_a_storage_level_fail(found):
    """The first block's last step is sound in itself, and hands the second a level that it does not start from."""
    problem, solution, executor, unit = found
    roomy = replace(solution.plan, decisions=solution.plan.decisions + np.array([0, 0, unit]), cost=np.inf)
    changed = with_changes(replace(solution, plan=roomy), 0, 3, {IMPORTS: unit, CHARGE: unit, LEVEL: 0.8 * unit})
    with pytest.raises(CheckFailed, match="a constraint in time step 5"):
        checked(problem, changed, executor)


def test_too_little_capacity_fails(found):
    problem, solution, executor, _ = found
    plan = replace(solution.plan, decisions=solution.plan.decisions * (1 - 1e-4))
    with pytest.raises(CheckFailed, match="a bound in time step"):
        checked(problem, replace(solution, plan=plan), executor)


def test_decisions_outside_their_bounds_or_fractional_fail(found):
    problem, solution, executor, _ = found
    for changes in ({"upper": 0.99 * solution.plan.decisions}, {"integer": np.ones(3, bool)}):
        with pytest.raises(CheckFailed, match="of the investment decisions"):
            checked(replace(problem, decisions=replace(problem.decisions, **changes)), solution, executor)


def test_a_missed_limit_is_named_or_paid_for(found):
    problem, solution, executor, _ = found
    [limit], price = problem.couplings, solution.coupling_prices[0]
    tighter = replace(limit, limit=0.9 * limit.limit)
    with pytest.raises(CheckFailed, match="the limit gas burnt"):
        checked(replace(problem, couplings=[tighter]), solution, executor)
    soft = replace(problem, couplings=[replace(tighter, penalty=price)])
    with pytest.raises(CheckFailed, match="the method reported"):
        checked(soft, solution, executor)
    paid = replace(solution.plan, cost=solution.plan.cost + 0.1 * limit.limit * price)
    assert checked(soft, replace(solution, plan=paid), executor)[1].cost_error < 1e-12


def test_the_objective_is_what_the_operation_costs(found):
    problem, solution, executor, _ = found
    cost = solution.plan.cost
    with pytest.raises(CheckFailed, match="the method reported"):
        checked(problem, replace(solution, plan=replace(solution.plan, cost=cost * (1 - 1e-5))), executor)
    overstated = replace(solution, plan=replace(solution.plan, cost=1.01 * cost))
    assert checked(problem, overstated, executor)[0].plan.cost == pytest.approx(cost, rel=1e-12, abs=0)
    with pytest.raises(CheckFailed, match="under the lower bound"):
        checked(problem, replace(overstated, lower_bound=1.005 * cost), executor)


def test_an_operation_that_changes_after_the_check_is_checked_again(found, monkeypatch):
    problem, solution, executor, unit = found
    monkeypatch.setattr("capex.methods.check._KEPT_BYTES", 0)
    answers = iter([solution, solution, with_changes(solution, 0, 1, {IMPORTS: unit})])
    passed, _ = checked(problem, replace(solution, operations=lambda *at: next(answers).operations(*at)), executor)
    assert len(passed.operations(0, 0)) == problem.blocks
    with pytest.raises(CheckFailed):
        passed.operations(0, 0)


def test_a_run_that_is_interrupted_before_its_check_is_not_optimal():
    problem, executor = Island(0).problem(), InProcess()
    run = drive(method_on(problem, "monolithic", executor))
    stopping.request()
    try:
        assert (run.status, with_check(problem, run, executor).status) == ("optimal", "interrupted")
    finally:
        stopping.clear()


def test_a_row_of_tiny_coefficients_is_judged_at_its_own_scale():
    lp = Lp.of_columns(np.zeros(2), np.zeros(2), np.full(2, np.inf))
    lp = lp.with_rows(Sparse([[1.0, 1.0], [1e-9, 0]]), np.array([10, -np.inf]), np.array([10, 5e-9]))
    assert worst_violation(lp, np.array([5.0, 5.0])).size < 1e-15
    worst = worst_violation(lp, np.array([6.0, 4.0]))
    assert (worst.kind, worst.index, worst.size) == ("row", 1, pytest.approx(1 / 16))


def test_the_summary_gives_the_check_and_a_failure_writes_nothing(tmp_path, monkeypatch):
    config = town(tmp_path)
    summary = capex.solve(config).summary
    assert (summary["solved_by"], summary["check"]["tolerance"]) == ("monolithic", TOLERANCE)
    assert summary["check"]["worst_violation"] < 1e-12

    def too_cheap(self, solution=Monolithic.solution):
        honest = solution(self)
        return replace(honest, lower_bound=0.0, plan=replace(honest.plan, cost=0.0))

    monkeypatch.setattr(Monolithic, "solution", too_cheap)
    with pytest.raises(CheckFailed, match="failed its check"):
        capex.solve(config, output=tmp_path / "out")
    assert not (tmp_path / "out/summary.json").exists()


@pytest.mark.parametrize("method", ["benders", "adaptive", "two-phase", "dantzig-wolfe", "interior-point"])
def test_integers_in_a_block_are_refused(method):
    problem = Island(0).problem()
    first = problem.source.blocks[0]
    first = replace(first, lp=replace(first.lp, integer=first.columns.family == GAS))
    problem = replace(problem, source=BuiltBlocks({**problem.source.blocks, 0: first}, 6))
    with pytest.raises(InputError, match="integer variables"):
        drive(method_on(problem, method))


@pytest.fixture(scope="module")
def large_tree(tmp_path_factory):
    """Twenty nodes are too many to solve for the check, so it rests on the convex combination."""
    leaves = [
        node(f"n{n}", "now", 2025, probability=0.05, demand_scale=1 + n % 4 / 10, emission_limit=2e5 + 2e4 * n)
        for n in range(20)
    ]
    technologies = {"dirty": PLANT | {"emissions": 1, "lead_time": 5}, "clean": PLANT | {"variable_cost": 40}}
    series = {"demand_electricity": {"A": [100, 60, 80]}}
    config = tree_study(tmp_path_factory.mktemp("tree"), [node("now", duration=0), *leaves], technologies, {}, series)
    executor = InProcess()
    run, formulation = solve_study(config, "solve.method=adaptive", executor=executor)
    return formulation.problem, run.solution, executor


def test_no_node_is_solved_until_it_is_asked_for(large_tree):
    problem, solution, executor = large_tree
    asked = []
    watched = replace(solution, operations=lambda *at: asked.append(at) or solution.operations(*at))
    passed, check = checked(problem, watched, executor)
    assert (asked, check.worst_violation < 1e-8, check.cost_error < 1e-9) == ([], True, True)
    passed.operations(7, 0)
    assert asked == [(7, 0)]
    nothing = [replace(part, values=0 * part.values) for part in solution.operations(3, 0)]
    with pytest.raises(CheckFailed, match="at tree node 4"):
        checked(problem, replace(solution, operations=lambda *_: nothing), executor)[0].operations(3, 0)


@pytest.mark.parametrize(
    ("field", "factor", "named"),
    [("weights", 0.99, "convexity"), ("inputs", 1.01, "input"), ("totals", 1.01, "samples' totals")],
)
def test_a_corrupted_combination_fails(large_tree, field, factor, named):
    problem, solution, executor = large_tree
    combination = solution.plan.combination
    combination = replace(combination, **{field: factor * getattr(combination, field)})
    with pytest.raises(CheckFailed, match=named):
        checked(problem, replace(solution, plan=replace(solution.plan, combination=combination)), executor)


def test_an_infeasible_sample_a_missed_limit_and_a_wrong_cost_fail(large_tree):
    problem, solution, executor = large_tree
    plan = solution.plan
    unsound = replace(plan.combination, violations=plan.combination.violations + 1e-3)
    tighter = replace(problem, couplings=[replace(c, limit=0.99 * c.limit) for c in problem.couplings])
    for given, claimed, named in (
        (problem, replace(plan, combination=unsound), "one of the samples"),
        (tighter, plan, "the limit"),
        (problem, replace(plan, cost=0.9999 * plan.cost), "the method reported"),
    ):
        with pytest.raises(CheckFailed, match=named):
            checked(given, replace(solution, plan=claimed), executor)
