"""Allocations that are traded within a band round their limit's price."""

import itertools

import numpy as np
import pytest
from support.adequacy import POWER, eens, peaker_cost, peaker_study
from support.systems import write_study

from capex.execution.executor import InProcess
from capex.methods.benders.benders import Benders
from capex.methods.driver import drive
from capex.model.formulation import formulate
from capex.settings.solve import SolveSettings
from capex.study.assembly import load_study

# 30 MW may go unserved, so 80 MW are built. One MW less is short in two of the four steps.
OPTIMUM = peaker_cost(80, 270)
PRICE = 219_000 / (2 * 2190) + 10


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return formulate(load_study(peaker_study(tmp_path_factory.mktemp("study"), [eens(30)])), 4).problem


def benders(problem):
    return Benders(problem, InProcess(), SolveSettings(gap=1e-7))


def test_the_band_ends_round_the_price_of_the_limit(problem):
    method = benders(problem)
    assert drive(method).objective == pytest.approx(OPTIMUM, rel=1e-6)
    penalties = method.evaluator.penalties
    earned, paid = (
        -penalties.of_couplings(-1.0 * (penalties.centres > 0)),
        penalties.of_couplings(1.0 * (penalties.centres > 0)),
    )
    assert 0 < earned <= PRICE <= paid


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_band_far_from_the_price_spoils_no_bound(problem, factor):
    first = benders(problem)
    list(itertools.islice(first.iterate(), 2))
    state = first.state()
    state["band_centres"] = factor * state["band_centres"]
    resumed = benders(problem)
    resumed.restore(state)
    run = drive(resumed)
    assert run.objective == pytest.approx(OPTIMUM, rel=1e-6)
    assert max(row.lower_bound for row in run.iterations) <= OPTIMUM * (1 + 1e-7)
    assert min(row.upper_bound for row in run.iterations) >= OPTIMUM * (1 - 1e-7)


@pytest.mark.parametrize(("penalty", "a_tonne"), [({}, 100), ({"penalty": 60}, 60)])
def test_a_reward_above_the_cost_of_unlimited_removal_is_not_taken_for_unboundedness(tmp_path, penalty, a_tonne):
    technologies = {
        "gas": {"flows": POWER, "fixed_cost": 1000, "emissions": 1},
        "removal": {"flows": {"electricity": 1e-9}, "variable_cost": 100, "emissions": -1},
    }
    sites = [{"region": "A", "technology": "gas"}, {"region": "A", "technology": "removal", "existing": np.inf}]
    limits = [{"quantity": "emissions", "maximum": 0, **penalty}]
    config = write_study(tmp_path, technologies, sites, {"demand_electricity": {"A": [10, 10]}}, limits=limits)
    problem = formulate(load_study(config), 2).problem
    first, resumed = benders(problem), benders(problem)
    next(first.iterate())
    resumed.restore(first.state() | {"band_centres": np.array([1e4])})
    assert drive(resumed).objective == pytest.approx(10 * 1000 + 10 * 8760 * a_tonne, rel=1e-6)
