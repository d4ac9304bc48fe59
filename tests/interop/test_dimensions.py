"""The scenario and time dimensions are found without being named."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from interop.checks import assert_holds_a_solution

import capex
from capex.interop.reading import read
from capex.interop.split.dimensions import detect_axes
from capex.interop.split.splitter import Splitter


def dispatch(scenario, time, shared_schedule=False):
    """Three plants meet a load in each of 4 scenarios and 60 steps, within a limit on the first one's ramps."""
    plants = pd.RangeIndex(3, name="plant")
    coords = [pd.RangeIndex(4, name=scenario), pd.RangeIndex(60, name=time)]
    model = linopy.Model()
    capacity, output = model.add_variables(0, coords=[plants]), model.add_variables(0, coords=[*coords, plants])
    model.add_constraints(output <= capacity)
    model.add_constraints(output.sum("plant") == xr.DataArray(np.random.default_rng(0).uniform(1, 2, (4, 60)), coords))
    first = output.isel(plant=0, drop=True)
    model.add_constraints(first - first.roll({time: 1}) <= 0.1)
    if shared_schedule:
        model.add_constraints(first.sum(scenario) <= 3)
    model.add_objective(capacity.sum() + output.sum())
    return model


def found(model):
    axes = detect_axes(read(model, "the model"))
    return [axis.names[0] for axis in axes.scenarios], axes.time and axes.time.names[0]


@pytest.mark.parametrize(("scenario", "time"), [("scenario", "snapshot"), ("omega", "k")])
def test_dimensions_are_found_by_name_or_by_structure(scenario, time):
    assert found(dispatch(scenario, time)) == ([scenario], time)


def test_scenarios_that_are_coupled_in_every_step_stay_together():
    assert found(dispatch("scenario", "snapshot", shared_schedule=True)) == ([], "snapshot")


def test_a_model_without_dimensions_is_solved():
    model = linopy.Model()
    x, y = model.add_variables(0, name="x"), model.add_variables(0, name="y")
    model.add_constraints(3 * x + 7 * y >= 10)
    model.add_constraints(5 * x + 2 * y >= 3)
    model.add_objective(x + 2 * y)
    assert found(model) == ([], None)
    for method in ("interior-point", "benders", "monolithic"):
        result = capex.decompose(model, method=method, gap=1e-7, workers=0)
        assert (result.solved_by, result.objective) == (method, pytest.approx(83 / 29))
        assert_holds_a_solution(model, result.objective)


def test_without_dimensions_the_first_stage_takes_the_dense_columns():
    model = linopy.Model()
    load = xr.DataArray(np.arange(150.0), [pd.RangeIndex(150, name="a")])
    capacity, output = model.add_variables(0, name="capacity"), model.add_variables(load, name="output")
    other = model.add_variables(0, coords=[pd.RangeIndex(150, name="b")])
    model.add_constraints(output <= capacity)
    model.add_objective(capacity + output.sum() + other.sum())
    labelled = read(model, "the model")
    parts = Splitter(labelled, detect_axes(labelled)).whole().parts
    assert [labelled.variables.name(column) for column in parts.decisions] == ["capacity"]
