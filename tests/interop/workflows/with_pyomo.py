"""A Pyomo workflow in an environment without capex, which `.ci/workflows` runs under `capex as-cbc`."""

from importlib.util import find_spec
from math import isclose

import pyomo.environ as pyo


def mill(hours=12.0):
    """At most 4 chairs for 3 each and 6 tables for 5 each, from 18 boards. The optimum is 2 and 6, for 36 + 1."""
    model = pyo.ConcreteModel()
    model.chairs, model.tables = pyo.Var(bounds=(0, 4)), pyo.Var(within=pyo.NonNegativeReals)
    model.saw = pyo.Constraint(expr=2 * model.tables <= hours)
    model.boards = pyo.Constraint(expr=pyo.inequality(1, 3 * model.chairs + 2 * model.tables, 18))
    model.profit = pyo.Objective(expr=3 * model.chairs + 5 * model.tables + 1, sense=pyo.maximize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


assert find_spec("capex") is None
solver, model = pyo.SolverFactory("cbc"), mill()
results = solver.solve(model, options={"method": "interior-point", "ratio": 1e-8}, timelimit=100)
assert pyo.check_optimal_termination(results)
found = [model.chairs(), model.tables(), model.dual[model.saw], model.dual[model.boards], results.problem.upper_bound]
assert all(isclose(*pair, rel_tol=1e-5) for pair in zip(found, [2, 6, 1.5, 1, 37], strict=True)), found

assert solver.solve(mill(hours=-1), load_solutions=False).solver.termination_condition == "infeasible"
model.saw.deactivate()
model.boards.deactivate()
assert solver.solve(model, load_solutions=False).solver.termination_condition == "unbounded"
