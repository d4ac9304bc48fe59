"""Small models whose optima are worked out on paper."""

import linopy
import numpy as np
import pandas as pd
import pytest
from interop.checks import assert_brackets, assert_holds_a_solution
from interop.small_models import DEMAND, HOURS, plant

import capex


def solved(model, optimum, **options):
    result = capex.decompose(model, **{"time": "hour", "periods": 3, "gap": 1e-7, "workers": 0, **options})
    assert_brackets(result, optimum)
    assert result.solved_by == options.get("method", "interior-point")
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert_holds_a_solution(model, result.objective)
    return result


def test_a_maximisation_achieves_its_lower_bound():
    model, steps = plant("max"), []
    result = solved(model, -151, progress=steps.append)
    assert result.objective == result.lower_bound <= result.upper_bound
    assert [step.upper_bound for step in steps] == result.iterations.upper_bound.tolist()
    assert model["capacity"].solution == pytest.approx(4, abs=1e-4)


def test_time_may_be_cut_and_go_by_two_names():
    """A change of output costs 1 a unit. It is written over the later hours only, under another name."""
    model = plant()
    later = pd.Index(HOURS[1:], name="later")
    change = model.add_variables(0, coords=[later], name="change")
    rise = (model["made"] - model["made"].roll(hour=1)).sel(hour=HOURS[1:]).rename(hour="later")
    model.add_constraints(change >= rise, name="rise")
    model.add_objective(model.objective.expression + change.sum(), overwrite=True)
    assert solved(model, 154, time=["hour", "later"]).blocks == 3
    assert solved(model, 154, time="hour").blocks == 3


def test_a_coordinate_along_a_dimension_can_name_the_scenarios():
    model = linopy.Model()
    demand = DEMAND.assign_coords(day=("hour", ["a", "a", "b", "b", "b", "c"]))
    made = model.add_variables(demand, name="made")
    model.add_objective(made.sum())
    assert solved(model, 21, scenarios="day", time=(), periods=None).blocks == 3


def test_masks_may_empty_a_block():
    model = linopy.Model()
    model.add_objective(model.add_variables(DEMAND, name="made", mask=DEMAND > 2).sum())
    assert solved(model, 18).blocks == 2


def test_a_block_that_only_a_coupling_constraint_bounds_is_not_called_unbounded():
    """A unit of fuel earns 1000, far more than any cost in the model suggests."""
    model = linopy.Model()
    fuel, sold = (model.add_variables(0, coords=[HOURS], name=name) for name in ("fuel", "sold"))
    model.add_constraints(sold == 1000 * fuel)
    model.add_constraints(fuel.sum() <= 2)
    model.add_objective(sold.sum(), sense="max")
    solved(model, 2000, method="benders")
    solved(model, 2000)


def test_aggregated_steps_may_be_unbounded_where_the_block_is_not():
    model = linopy.Model()
    flow = model.add_variables(coords=[HOURS], name="flow")
    model.add_constraints(flow == DEMAND)
    model.add_objective((flow * DEMAND).sum())
    solved(model, 91, method="benders", periods=2, coarse_steps=[3], prices=False)


def test_an_infeasible_limit_is_named_and_no_old_solution_stays():
    model = plant()
    solved(model, 151)
    model.add_constraints((model["made"] + model["bought"]).sum() <= 20, name="ration")
    with pytest.raises(capex.InfeasibleError, match="ration"):
        capex.decompose(model, time="hour", workers=0)
    assert model.status != "ok"


def test_a_stop_at_a_limit_leaves_a_solution_that_achieves_the_objective():
    model = plant()
    result = capex.decompose(model, time="hour", periods=2, workers=0, max_iterations=1, gap=0)
    assert result.status == model.termination_condition == "iteration_limit"
    assert result.lower_bound < 151 <= result.objective + 1e-6
    assert_holds_a_solution(model, result.objective)


def test_blocks_can_be_solved_on_workers():
    solved(plant(), 151, workers=2)


def test_integers_in_blocks_are_solved_only_whole():
    with pytest.raises(capex.InputError, match=r"variable made.0.: it is an integer variable inside a block"):
        solved(plant(integer=True), 151)
    solved(plant(integer=True), 151, method="monolithic")


def quadratic(model):
    model.add_objective(model.objective.expression + (model["bought"] * model["made"]).sum(), overwrite=True)


def indicator(model):
    model.add_indicator_constraints(model.add_variables(binary=True), 1, model["capacity"] <= 1, name="switch")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (quadratic, "variable bought.0.: the objective multiplies it by another variable"),
        (indicator, "constraint switch: it is an indicator"),
        (lambda m: m.add_sos_constraints(m["made"], 1, "hour"), "variable made: it is a special ordered set"),
        (lambda m: m.add_variables(1, 2, name="boiler", semi_continuous=True), "variable boiler: it is semi-contin"),
        (lambda m: m.add_variables(DEMAND.where(DEMAND != 3, np.inf), name="odd"), r"variable odd\[2\]: a bound"),
        (lambda m: m.remove_objective(), "objective: there is none"),
    ],
)
def test_what_cannot_be_split_is_refused_by_name(spoil, message):
    model = plant()
    spoil(model)
    with pytest.raises(capex.InputError, match=message):
        capex.decompose(model, time="hour", workers=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "hours"}, "Did you mean hour"),
        ({"time": "hour", "scenarios": "hour"}, "named twice"),
        ({"scenarios": "hour", "periods": 2}, "no dimension to cut"),
        ({"time": "hour", "perods": 2}, "perods.*periods"),
        ({"time": "hour", "gap": -1}, "solve.gap"),
        ({"time": "hour", "method": "adaptive"}, "Use interior-point, benders or monolithic"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(capex.InputError, match=message):
        capex.decompose(plant(), workers=0, **options)
