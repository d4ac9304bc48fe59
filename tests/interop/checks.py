"""What must hold of a solution on a linopy model, worked out from the model's own expressions."""

import csv

import numpy as np
from support.shared_files import shared

TOLERANCE = 2e-6


def expected(folder, key, name):
    with shared(f"foreign/{folder}/expected.csv").open() as file:
        return next(row for row in csv.DictReader(file) if row[key] == name)


def assert_brackets(result, optimum):
    """The gap was met, and no bound ever cut off the optimum."""
    slack = TOLERANCE * abs(optimum) + 1e-7
    assert result.status == "optimal"
    assert max(result.lower_bound, *result.iterations.lower_bound) <= optimum + slack
    assert min(result.iterations.upper_bound) >= optimum - slack


def assert_holds_a_solution(model, objective):
    assert model.status == "ok"
    values = np.zeros(max(variable.range[1] for _, variable in model.variables.items()) + 1)
    for name, variable in model.variables.items():
        active = variable.labels.values != -1
        solution = variable.solution.values[active]
        assert np.isnan(variable.solution.values[~active]).all()
        slack = 1e-9 * (1 + np.abs(solution))
        assert np.all(variable.lower.values[active] - slack <= solution), name
        assert np.all(solution <= variable.upper.values[active] + slack), name
        if name in model.integers or name in model.binaries:
            assert np.array_equal(solution, solution.round()), name
        values[variable.labels.values[active]] = solution
    for name, constraint in model.constraints.items():
        terms = constraint.coeffs.fillna(0) * constraint.vars.copy(data=values[constraint.vars.values])
        above = (terms.sum("_term") - constraint.rhs) / (1 + abs(terms).sum("_term"))
        missed = above.where(constraint.sign == "<=", (-above).where(constraint.sign == ">=", abs(above)))
        assert not (missed.where(constraint.labels != -1) > 1e-5).any(), name
    terms = np.nan_to_num(model.objective.coeffs.values) * values[model.objective.vars.values]
    assert abs(terms.sum() - objective) <= 1e-6 * np.abs(terms).sum() + 1e-9
    assert np.isclose(model.objective.value, objective, rtol=1e-12)


def assert_duals_prove(model, tolerance=1e-6):
    """The duals have the right signs, and their Lagrangian bound is within a relative tolerance of the objective."""
    arrays, sign = model.matrices, 1 if model.objective.sense == "min" else -1
    active = [(constraint, constraint.active_row_mask()) for _, constraint in model.constraints.items()]
    scaling = np.concatenate([constraint.scaling.values.ravel()[mask] for constraint, mask in active])
    duals, values = sign * arrays.dual * model.objective.scaling / scaling, arrays.sol * arrays.var_scaling
    assert np.isfinite(duals).all()
    cost = sign * arrays.c
    noise = 1e-6 * max(np.abs(duals).max(), np.abs(cost).max())
    assert np.all(duals[arrays.sense == "<"] <= noise) and np.all(duals[arrays.sense == ">"] >= -noise)
    reduced = cost - duals @ arrays.A
    bound = np.where(reduced > 0, arrays.lb, arrays.ub)
    bound = np.where(np.isin(arrays.vtypes, ["B", "I"]), values, bound)
    allowed = noise + tolerance * (np.abs(cost) + np.abs(duals) @ abs(arrays.A))
    assert np.all((np.abs(reduced) <= allowed)[np.isinf(bound)])
    limited = np.isfinite(arrays.b)
    proven = duals[limited] @ arrays.b[limited] + reduced @ np.where(np.isinf(bound), values, bound)
    assert abs(cost @ values - proven) <= tolerance * np.abs(cost) @ np.abs(values) + 1e-9


def assert_feasible(written, original):
    """Put the values in the written network into a model that PyPSA builds afresh from the original."""
    model = original.optimize.create_model(
        include_objective_constant=True, multi_investment_periods=original.has_investment_periods
    )
    model.status = "ok"
    for name, variable in model.variables.items():
        if name == "objective_constant":
            variable.solution = variable.lower
            continue
        component, attribute = name.split("-")
        attribute = {"s": "p0"}.get(attribute, attribute) if "snapshot" in variable.dims else f"{attribute}_opt"
        values = written.c[component].da[attribute]
        if "scenario" in values.dims and "scenario" not in variable.dims:
            values = values.isel(scenario=0, drop=True)
        values = values.reindex_like(variable.labels).transpose(*variable.dims)
        values = np.nan_to_num(values.values.astype(float))  # the file leaves out series that are all 0
        variable.solution = variable.labels.copy(data=values).where(variable.labels != -1)
    model.objective.set_value(written.objective)
    assert_holds_a_solution(model, written.objective)
