"""Every row gets its dual, in the model's own sense and units. The expected values are worked out on paper."""

import linopy
import numpy as np
import pytest
from interop.checks import assert_duals_prove
from interop.small_models import DEMAND, HOURS, plant

import capex

pytestmark = pytest.mark.parametrize("method", ["interior-point", "benders", "monolithic"])


def solved(model, method):
    result = capex.decompose(model, time="hour", periods=3, gap=1e-8, method=method, workers=0)
    assert (result.status, result.solved_by) == ("optimal", method)
    assert_duals_prove(model)
    return result


def dual(model, name):
    return pytest.approx(model.constraints[name].dual.values.tolist(), abs=1e-3)


@pytest.mark.parametrize(("sense", "sign", "scaling"), [("min", 1, 1), ("max", -1, 8)])
def test_duals_are_in_the_models_own_sense_and_units(method, sense, sign, scaling):
    """Each unit bought spares a penalty of 2, so it costs 9. Then 3 are built, 15 made, 6 bought and 4 short."""
    model = plant(sense, scaling)
    extra = model.add_variables(0, name="extra")
    model.add_constraints(model["bought"].sum() + extra >= 10, name="contract", scaling=scaling)
    model.add_objective(model.objective.expression + sign * 2 * extra, overwrite=True, sense=sense, scaling=scaling)
    result = solved(model, method)
    assert result.objective == pytest.approx(sign * (75 + 15 + 66 + 8))
    assert dual(model, "contract") == sign * 2
    assert dual(model, "balance") == [sign * price for price in (1, 1, 2, 9, 9, 9)]
    assert dual(model, "limit") == [sign * -rent for rent in (0, 0, 1, 8, 8, 8)]
    assert result.reduced_costs["bought"].values == pytest.approx(sign * np.array([8, 8, 7, 0, 0, 0]), abs=1e-3)


def test_a_first_stage_row_gets_its_dual(method):
    model = plant()
    model.add_constraints(model["capacity"] + model.add_variables(0, name="spare") <= 3.5, name="land")
    solved(model, method)
    assert dual(model, "land") == 25 - 30


def test_only_the_tightest_of_several_rows_on_one_variable_is_priced(method):
    model = plant()
    model.add_constraints(model["capacity"] <= 3.6, name="loose")
    model.add_constraints(-2 * model["capacity"] >= -7, name="tight")
    model.add_constraints(model["bought"].sel(hour=0) >= 0.25, name="small order")
    model.add_constraints(4 * model["bought"].sel(hour=0) >= 2, name="large order")
    solved(model, method)
    assert (dual(model, "loose"), dual(model, "tight")) == (0, 2.5)
    assert (dual(model, "small order"), dual(model, "large order")) == (0, 2.5)


def test_bounds_that_meet_are_priced_for_the_capacity_that_they_hold_up(method):
    """The last hour must make 5.5. One more would take a unit of capacity, at 25, and spare one bought, at 11 - 1."""
    model = linopy.Model()
    capacity = model.add_variables(0, name="capacity")
    made, bought = model.add_variables(coords=[HOURS], name="made"), model.add_variables(0, coords=[HOURS])
    model.add_constraints(made <= capacity, name="limit")
    model.add_constraints(made >= (DEMAND - 0.5).where(DEMAND == 6, 0), name="must run")
    model.add_constraints(made + bought == DEMAND, name="balance")
    model.add_objective(25 * capacity + made.sum() + 11 * bought.sum())
    solved(model, method)
    assert dual(model, "must run") == [0, 0, 0, 0, 0, 15]
    assert dual(model, "limit") == [0, 0, 0, 0, 0, -25]


def test_a_bound_may_move_with_a_column_of_another_block(method):
    """The level rises by at least 1 an hour, and each hour's costs 1, so a step is paid for in all later hours."""
    model = linopy.Model()
    level = model.add_variables(coords=[HOURS], name="level")
    model.add_constraints(level.isel(hour=0) >= 0, name="start")
    model.add_constraints((level - level.roll(hour=1)).isel(hour=slice(1, None)) >= 1, name="rise")
    model.add_objective(level.sum())
    solved(model, method)
    assert (dual(model, "start"), dual(model, "rise")) == (6, [5, 4, 3, 2, 1])


def test_rows_whose_labels_are_not_those_of_their_variables_keep_their_own_duals(method):
    model = linopy.Model()
    made, bought = (model.add_variables(0, coords=[HOURS], name=name) for name in ("made", "bought"))
    later = {"hour": HOURS + 100}
    model.add_constraints((made + bought).assign_coords(later) >= DEMAND.assign_coords(later), name="balance")
    model.add_objective((DEMAND * made + 10 * bought).sum())
    solved(model, method)
    assert dual(model, "balance") == [1, 2, 3, 4, 5, 6]
