"""Real systems, against optima from an independent implementation."""

import pytest
from support.marks import quick_among
from support.solving import assert_agrees, shared_case, solve_study

from capex.methods.benders.regularizers import REGULARIZERS

slow = pytest.mark.slow


@pytest.mark.parametrize(
    "name",
    [
        "power3-week",
        pytest.param("power3-foresight", marks=slow),
        pytest.param("nordic5-week", marks=slow),
        pytest.param("power5-small", marks=slow),
    ],
)
def test_monolithic(name):
    assert_agrees(name, solve_study(shared_case(name), "solve.method=monolithic")[0])


@pytest.mark.parametrize("periods", quick_among([1, 4, 5], [1, 5]))
@pytest.mark.parametrize(
    "name", ["power3-week", pytest.param("nordic5-week", marks=slow), pytest.param("power5-small", marks=slow)]
)
def test_benders(name, periods):
    assert_agrees(name, solve_study(shared_case(name), "solve.method=benders", f"solve.periods={periods}")[0])


@pytest.mark.parametrize("name", quick_among(REGULARIZERS, ["in-out", "interior-level", "dip-indirect"]))
def test_every_regularizer(name):
    run, _ = solve_study(shared_case("power3-week"), f"solve={{periods: 4, regularizer: {name}}}")
    assert_agrees("power3-week", run)


@pytest.mark.parametrize(
    "name",
    [
        "power3-foresight",
        *(pytest.param(name, marks=slow) for name in ("energy3-week", "power5-year", "power15-month")),
    ],
)
def test_default_settings(name):
    assert_agrees(name, solve_study(shared_case(name))[0])


@slow
def test_price_of_net_zero():
    run, _ = solve_study(shared_case("energy3-week"), "solve.method=monolithic")
    assert_agrees("energy3-week", run)
    assert run.solution.coupling_prices[0] == pytest.approx(143.24, abs=0.01)
