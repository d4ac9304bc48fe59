"""The interior-point method's bound holds for the problem as given, and so do its verdicts."""

import numpy as np
import pytest
from support.marks import quick_among
from support.solving import assert_brackets, solve_study
from support.systems import random_study, write_study

import capex
from capex.errors import InfeasibleError
from capex.methods.benders.benders import Benders
from capex.methods.interior_point.bound import Bound, LagrangianBound
from capex.methods.interior_point.method import InteriorPoint
from capex.methods.interior_point.path import CentralPath
from capex.methods.interior_point.solver import Solver
from capex.methods.interior_point.verdict import diagnose
from capex.problem.diagnosis import Unbounded
from capex.problem.feasibility import CheckFailed

METHOD = "solve.method=interior-point"
GAS = {"flows": {"electricity": 1}, "variable_cost": 50, "fixed_cost": 1e5}
DEMAND = {"demand_electricity": {"A": [100, 60, 80, 40]}}
GAS_ALONE = 100 * 1e5 + 2190 * 280 * 50


@pytest.fixture
def alone(monkeypatch):
    monkeypatch.setattr(Benders, "__init__", lambda *_: pytest.fail("the interior-point method handed over"))


def site(technology, **columns):
    return {"region": "A", "technology": technology, **columns}


def trade(folder, price, margin, kind, mw):
    """Fuel can be bought, and sold for `margin` more, up to `mw`. Each kind of limit hides that bound elsewhere."""
    plants = {
        "gas": GAS,
        "buy": {"flows": {"fuel": 1}, "variable_cost": price},
        "sell": {"flows": {"fuel": -1}, "variable_cost": -price - margin},
    }
    buy, sell, limits = site("buy", existing=np.inf), site("sell", existing=np.inf), []
    if kind == "existing":
        buy = site("buy", existing=mw, maximum=mw)
    elif kind == "activity":
        sell["maximum_activity"] = 8760 * mw
    elif kind in ("maximum", "limit"):
        plants["buy"] = {"flows": {"fuel": 1}, "fixed_cost": 8760 * price}
        buy = site("buy", maximum=mw) if kind == "maximum" else site("buy")
        limits = [{"quantity": "capacity", "technologies": ["buy"], "maximum": mw}] * (kind == "limit")
    return write_study(folder, plants, [site("gas"), buy, sell], DEMAND, limits=limits)


@pytest.mark.parametrize("seed", quick_among(range(200), range(12)))
def test_far_bounds_thin_margins_and_tiny_costs_give_no_false_bound(tmp_path, alone, seed):
    random = np.random.default_rng(seed)
    price, gain = random.choice([0, 1e-3, 60]), GAS_ALONE * 10 ** random.uniform(-2, 0.5)
    margin = max((price or 1) * 10 ** random.uniform(-8, -4), 1e-10)
    kind = ("existing", "activity", "maximum", "limit")[seed % 4]
    config = trade(tmp_path, float(price), float(margin), kind, float(gain / (8760 * margin)))
    run, _ = solve_study(config, METHOD, f"solve.periods={1 + seed % 3}", "solve.gap=1.0e-4")
    assert_brackets(run, GAS_ALONE - gain)
    assert run.solution.facts["dual_violation"] <= run.solution.facts["dual_tolerance"]


def test_an_inflated_bound_fails_the_check(tmp_path, monkeypatch):
    def inflated(*arguments, of=LagrangianBound.of):
        return Bound(1.5 * of(*arguments).value)

    monkeypatch.setattr(LagrangianBound, "of", inflated)
    monkeypatch.setattr(CentralPath, "farkas", lambda _: (0.0, 0.0))
    with pytest.raises(CheckFailed, match="under the lower bound"):
        capex.solve(random_study(tmp_path, 3), [METHOD])


def test_without_a_gap_it_goes_on_for_at_most_half_as_long_again(tmp_path):
    config = random_study(tmp_path, 3)
    stopped, polished = (capex.solve(config, [METHOD, *gap]) for gap in (["solve.gap=0.001"], []))
    assert polished.gap <= 2e-6 < stopped.gap
    assert len(stopped.iterations) < len(polished.iterations) <= 1.5 * len(stopped.iterations) + 5
    assert polished.summary["settings"]["gap"] == 0.001


def test_a_penalty_that_is_never_paid_costs_few_iterations(tmp_path, alone):
    plants = {"gas": GAS | {"emissions": 0.5}, "clean": GAS | {"variable_cost": 90}}
    counts = []
    for penalty in ({}, {"penalty": 1e9}):
        limits = [{"quantity": "emissions", "maximum": 1e5, **penalty}]
        config = write_study(tmp_path / str(len(counts)), plants, [site("gas"), site("clean")], DEMAND, limits=limits)
        run, _ = solve_study(config, METHOD, "solve.periods=2")
        assert_brackets(run, GAS_ALONE + 40 * (2190 * 280 - 2e5))
        counts.append(len(run.iterations))
    assert counts[1] <= counts[0] + 6


def test_it_tells_an_unbounded_problem_and_finds_the_ray(tmp_path, alone):
    with pytest.raises(Unbounded) as caught:
        solve_study(trade(tmp_path, 60.0, 1.0, "none", np.inf), METHOD, "solve.periods=2")
    assert np.sum(caught.value.totals > 1e-3 * caught.value.totals.max()) == 2


def test_the_elastic_programme_tells_an_infeasible_problem(tmp_path, monkeypatch, alone):
    """The iterate's own certificate, which usually comes first, is switched off."""
    monkeypatch.setattr(Solver, "_test_for_infeasibility", lambda *_: None)
    limits = [{"name": "too little", "quantity": "capacity", "technologies": ["gas"], "maximum": 99}]
    config = write_study(tmp_path, {"gas": GAS}, [site("gas")], DEMAND, limits=limits, value_of_lost_load=np.inf)
    monkeypatch.setattr("capex.methods.interior_point.method._LARGEST_TO_DIAGNOSE", 0)
    with pytest.raises(InfeasibleError, match="too little"):
        solve_study(config, METHOD, "solve.periods=2")


@pytest.mark.parametrize("seed", quick_among(range(100, 140), [101, 102]))
def test_a_problem_with_an_optimum_gets_no_verdict_and_goes_on(tmp_path, monkeypatch, alone, seed):
    linear, asked = InteriorPoint._linear, []

    def diagnosed_midway(self):
        for number, progress in enumerate(linear(self)):
            yield progress
            if number == 2:
                self._relaxation.close()
                asked.append(diagnose(self._relaxation, self.executor))

    monkeypatch.setattr(InteriorPoint, "_linear", diagnosed_midway)
    config = random_study(tmp_path, seed, limits=True)
    run, _ = solve_study(config, METHOD, "solve.periods=2")
    assert asked
    assert_brackets(run, solve_study(config, "solve.method=monolithic")[0].objective)


def test_a_first_direction_that_overflows_is_left_to_benders(tmp_path, monkeypatch):
    monkeypatch.setattr("capex.methods.interior_point.path.step_length", lambda *_: np.nan)
    run, _ = solve_study(write_study(tmp_path, {"gas": GAS}, [site("gas")], DEMAND), METHOD, solved_by="benders")
    assert_brackets(run, GAS_ALONE)
