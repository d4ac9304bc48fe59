"""What a method fails at is solved whole, and the log says so."""

from dataclasses import replace

import pytest
from interop.checks import assert_duals_prove, assert_holds_a_solution
from interop.small_models import plant

import capex
from capex.methods.closing_solve import without_prices
from capex.run.foreign import solving


def raising(error):
    def spoil(run):
        raise error

    return spoil


def stalling(run):
    return replace(run, status="stalled", solution=replace(run.solution, lower_bound=100.0))


def missing_the_balance(run):
    def operations(node, scenario):
        return [replace(each, values=0.9 * each.values) for each in run.solution.operations(node, scenario)]

    return replace(run, solution=replace(run.solution, operations=operations))


def understating_the_cost(run):
    return replace(run, solution=replace(run.solution, plan=replace(run.solution.plan, cost=150.0)))


def without_duals(run):
    return replace(run, solution=without_prices(run.solution, "they did not converge"))


def solved_with(monkeypatch, model, **spoilers):
    """Each spoiler changes the run of the method that it is named after."""
    solve_problem = solving.solve_problem

    def spoilt(problem, settings, session):
        return spoilers.get(settings.method, lambda run: run)(solve_problem(problem, settings, session))

    monkeypatch.setattr(solving, "solve_problem", spoilt)
    return capex.decompose(model, time="hour", periods=2, method="benders", workers=0)


@pytest.mark.parametrize(
    ("spoil", "logged"),
    [
        (raising(capex.SolverError("No step could be taken.")), "failed (No step could be taken)"),
        (raising(capex.InfeasibleError("The problem is infeasible.")), "no constraints conflict"),
        (without_duals, "found no duals"),
        (stalling, "stalled at a gap of 34%"),
        (missing_the_balance, "violates balance["),
        (understating_the_cost, "the method reported 150"),
    ],
)
def test_a_failure_ends_in_solving_whole(monkeypatch, caplog, spoil, logged):
    model = plant()
    result = solved_with(monkeypatch, model, benders=spoil)
    assert (result.status, result.solved_by, result.objective) == ("optimal", "monolithic", pytest.approx(151))
    assert logged in caplog.text and "Solving the model whole instead" in caplog.text
    assert result.iterations.iteration.tolist() == list(range(1, len(result.iterations) + 1))
    assert_holds_a_solution(model, result.objective)
    assert_duals_prove(model)


def test_a_stalled_solution_stands_if_solving_whole_fails_too(monkeypatch):
    model = plant()
    result = solved_with(monkeypatch, model, benders=stalling, monolithic=raising(capex.SolverError("No.")))
    assert (result.status, result.solved_by, model.termination_condition) == ("stalled", "benders", "suboptimal")
    assert_holds_a_solution(model, result.objective)


def test_a_solution_that_fails_the_check_is_never_written(monkeypatch):
    model = plant()
    with pytest.raises(capex.SolverError, match="violates balance"):
        solved_with(monkeypatch, model, benders=missing_the_balance, monolithic=missing_the_balance)
    assert model.status != "ok"
