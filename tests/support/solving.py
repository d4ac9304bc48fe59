"""Solve studies in this process, and compare the bounds with known optima."""

import csv

from support.shared_files import shared

from capex.execution.executor import InProcess
from capex.methods.driver import drive
from capex.model.formulation import formulate
from capex.run.defaults.study import choose
from capex.run.loss_of_load.method import method_for
from capex.run.solving import with_check
from capex.study.assembly import load_study

TOLERANCE = 2e-6


def shared_case(name):
    return shared(f"cases/{name}.yaml")


def solve_study(config, *overrides, executor=None, solved_by=None):
    """Return the checked run, and the formulation that it solved. No fallback may do the work but `solved_by`."""
    study = load_study(config, overrides)
    settings = choose(study)
    formulation = formulate(study, settings.periods)
    executor = executor or InProcess()
    run = drive(method_for(formulation, settings.method)(formulation.problem, executor, settings))
    assert run.solved_by == (solved_by or settings.method)
    return with_check(formulation.problem, run, executor), formulation


def assert_brackets(run, lowest, highest=None):
    """The run met its gap, and none of its bounds ever cut off the optimum."""
    highest = lowest if highest is None else highest
    slack = TOLERANCE * max(abs(lowest), 1)
    assert run.status == "optimal"
    assert max(run.solution.lower_bound, *(row.lower_bound for row in run.iterations)) <= highest + slack
    assert min(run.objective, *(row.upper_bound for row in run.iterations)) >= lowest - slack


def assert_agrees(name, run):
    with shared("cases/expected.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["case"] == name)
    assert_brackets(run, float(row["lowest"]), float(row["highest"]))
