"""Budgets that are traded within a band round their limit's price."""

import itertools

import pytest
from support.adequacy import eens, peaker_cost, peaker_study

from capex.cluster.executor import InProcess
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
    prices = method.evaluator.prices
    earned, paid = -prices.of_couplings(-1.0 * (prices.centres > 0)), prices.of_couplings(1.0 * (prices.centres > 0))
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
