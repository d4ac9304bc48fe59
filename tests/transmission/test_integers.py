import numpy as np
import pytest
from support.grids import POWER, random_grid
from support.solving import assert_agrees, assert_brackets, shared_case, solve_study
from support.systems import write_study

from capex.methods.benders.regularizers import REGULARIZERS
from capex.run.defaults.study import choose
from capex.study.assembly import load_study

WHOLE = ("solve.method=monolithic", "solve.gap=0")


@pytest.mark.parametrize("method", ["monolithic", "benders", "two-phase"])
def test_plants_come_in_whole_units(tmp_path, method):
    technologies = {"gas": {"flows": POWER, "fixed_cost": 1000, "unit_size": 40}}
    demand = {"demand_electricity": {"A": [50, 90]}}
    config = write_study(tmp_path, technologies, [{"region": "A", "technology": "gas"}], demand)
    run, formulation = solve_study(config, f"solve.method={method}")
    assert_brackets(run, 120 * 1000)
    assert formulation.investment.plan(run.solution.plan.decisions).new[0] == 120


@pytest.mark.parametrize("first_seed", [0, pytest.param(8, marks=pytest.mark.slow)])
@pytest.mark.parametrize("regularizer", REGULARIZERS)
def test_benders_agrees_with_the_whole_problem(tmp_path, first_seed, regularizer):
    seed = first_seed + list(REGULARIZERS).index(regularizer)
    config = random_grid(tmp_path, seed, limits=seed % 3 > 0)
    optimum = solve_study(config, *WHOLE)[0].objective
    run, formulation = solve_study(config, f"solve={{method: benders, periods: 2, regularizer: {regularizer}}}")
    assert_brackets(run, optimum)
    units = run.solution.plan.decisions[formulation.problem.decisions.integer]
    assert len(units) == 5
    assert np.array_equal(units, units.round())


def test_a_run_stopped_in_the_relaxation_still_writes_integers(tmp_path):
    config = random_grid(tmp_path, 1, limits=False)
    run, formulation = solve_study(config, "solve={method: benders, max_iterations: 1}")
    units = run.solution.plan.decisions[formulation.problem.decisions.integer]
    assert np.array_equal(units, units.round())
    assert solve_study(config, *WHOLE)[0].objective * (1 - 1e-6) <= run.objective < np.inf


@pytest.mark.parametrize(("hours", "method", "periods"), [(960, "benders", 20), (4, "monolithic", 1)])
def test_a_large_grid_is_split_into_short_blocks(tmp_path, hours, method, periods):
    settings = choose(load_study(random_grid(tmp_path, 0, hours=hours), ()))
    assert (settings.method, settings.periods) == (method, periods)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["monolithic", "benders", "two-phase"])
def test_a_day_of_73_buses(method):
    assert_agrees("rts73-day", solve_study(shared_case("rts73-day"), f"solve.method={method}")[0])
