"""Random small models, against linopy's own solve."""

import pytest
from interop.checks import assert_brackets, assert_duals_prove, assert_holds_a_solution
from interop.random_models import random_model
from support.marks import quick_among

import capex

# The first seeds, and those that once found a fault.
QUICK = (0, 1, 2, 5, 29, 54, 90, 113, 140)


@pytest.mark.parametrize("seed", quick_among(range(200), QUICK))
def test_a_random_model_agrees_with_solving_it_whole(seed):
    model, whole = random_model(seed), random_model(seed)
    _, condition = whole.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
    options = {"scenarios": "scenario", "time": "time", "periods": 1 + seed % 3, "gap": 1e-4, "workers": 0}
    if condition != "optimal":
        if condition == "infeasible_or_unbounded":
            whole.add_objective(0 * whole.objective.expression, overwrite=True)
            feasible = whole.solve("highs", io_api="direct", output_flag=False)[0] == "ok"
            condition = "unbounded" if feasible else "infeasible"
        with pytest.raises(capex.InfeasibleError, match=f"The problem is {condition}"):
            capex.decompose(model, max_iterations=300, **options)
        assert model.status != "ok"
        return
    for method in ("interior-point", "benders", "monolithic"):
        result = capex.decompose(model, method=method, max_iterations=300, **options)
        assert_brackets(result, whole.objective.value)
        assert_holds_a_solution(model, result.objective)
        assert result.solved_by == method or (result.solved_by == "benders" and len(model.integers))
        assert_duals_prove(model, 1e-3)
