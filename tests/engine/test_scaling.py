"""The answer does not depend on units, or on limits that are too far off to bind."""

import logging
from dataclasses import replace
from itertools import islice, product

import numpy as np
import pandas as pd
import pytest
import yaml
from support.adequacy import POWER, lole, peaker_cost, peaker_study
from support.marks import quick_among
from support.problems import Island, method_on, solved
from support.shared_files import shared
from support.solving import assert_brackets, solve_study
from support.systems import random_study, write_study

from capex.methods.driver import drive
from capex.methods.method import gap
from capex.problem.lp import Lp
from capex.settings.pricing import PRICING_METHODS

METHODS = ["monolithic", "benders", "adaptive", "two-phase", *PRICING_METHODS]
CASES = list(product(METHODS, range(12)))


def assert_within_gap(run, optimum):
    assert run.status == "optimal"
    assert max(row.lower_bound for row in run.iterations) <= optimum + 2e-6 * abs(optimum)
    assert -2e-6 <= (run.objective - optimum) / abs(optimum) <= 0.0102


@pytest.mark.parametrize(("method", "seed"), quick_among(CASES, [*product(METHODS, range(3)), ("level-dual", 11)]))
def test_any_units_and_slack_limits_give_the_same_optimum(method, seed):
    random = np.random.default_rng([seed, METHODS.index(method)])
    money, quantity = 10 ** random.uniform(-9, 6), 10 ** random.uniform(-3, 3)
    slack = min(10 ** random.uniform(4, 22) * quantity, 1e20)
    if seed < 2:
        money, quantity, slack = [(1e-9, 1e-3, 1e20), (1e6, 1e3, 1e12)][seed]
    run = solved(Island(seed, money, quantity, slack).problem(), method, gap=0.01)
    assert_within_gap(run, money * quantity * Island(seed).optimum())
    assert run.solved_by == method


def test_the_plan_the_operation_and_the_prices_come_back_in_the_units_given():
    money, quantity = 1e-7, 1e-3
    plain = solved(Island(0).problem(), "monolithic").solution
    scaled = solved(Island(0, money, quantity, 1e20).problem(), "monolithic").solution
    assert scaled.plan.decisions / quantity == pytest.approx(plain.plan.decisions)
    assert scaled.plan.totals / quantity == pytest.approx(plain.plan.totals)
    assert plain.coupling_prices[0] > 1
    assert scaled.coupling_prices / money == pytest.approx([plain.coupling_prices[0], 0])
    assert scaled.input_prices / money == pytest.approx(plain.input_prices)
    for ours, theirs in zip(scaled.operations(0, 0), plain.operations(0, 0), strict=True):
        balances = ours.duals[ours.rows.family == 0] / money
        assert balances == pytest.approx(theirs.duals[theirs.rows.family == 0])


def test_ordinary_units_are_left_alone():
    problem = Island(0).problem()
    method = method_on(problem, "benders")
    assert method.inner.problem is problem
    next(method.iterate())
    assert not [name for name in method.state() if name.startswith("unit_")]


def test_figures_in_the_facts_are_in_the_unit_of_the_objective():
    run = solved(Island(0, money=1e-9).problem(), "two-phase", gap=0.01)
    assert 0.2 * run.objective < run.solution.facts["bounding"][0]["lower_bound"] <= run.objective


def test_a_scaled_run_resumes_with_its_bounds():
    problem = Island(1, 1e-9, 1e-3, 1e20).problem()
    first, second = (method_on(problem, "benders", gap=1e-5) for _ in range(2))
    last = list(islice(first.iterate(), 4))[-1]
    second.restore({name: np.array(array) for name, array in first.state().items()})
    assert second.solution().lower_bound == last.lower_bound > 0
    assert_within_gap(drive(second), 1e-12 * Island(1).optimum())


@pytest.mark.parametrize(("money", "trusted"), [(1e-3, True), (1e-9, False)])
def test_a_state_that_was_saved_without_scaling_is_kept_unless_its_units_were_far_off(money, trusted, caplog):
    problem = Island(1, money).problem()
    resumed = method_on(problem, "benders", gap=1e-4)
    assert resumed.units.change_anything
    unscaled = type(resumed.inner)(problem, type(resumed.executor)(), resumed.settings)
    next(unscaled.iterate())
    with caplog.at_level(logging.WARNING, "capex"):
        resumed.restore(unscaled.state())
    assert (resumed.solution().lower_bound == unscaled.lower > -np.inf) == trusted
    assert ("Starting afresh" in caplog.text) != trusted
    assert_within_gap(drive(resumed), money * Island(1).optimum())


def test_a_huge_bound_that_binds_is_not_taken_for_unboundedness():
    problem = Island(0).problem()
    lp = problem.decisions
    earning = Lp.of_columns(np.r_[lp.cost[:2], -1], lp.lower, np.r_[lp.upper[:2], 1e12])
    assert solved(replace(problem, decisions=earning), "monolithic").solution.plan.decisions[2] == 1e12


def test_the_gap_is_relative_however_small_the_cost():
    assert gap(0.9e-12, 1e-12) == pytest.approx(0.1)
    assert (gap(-1e-12, 0), gap(-1e-12, 0, tolerance=1e-7), gap(0, 0)) == (np.inf, 0, 0)


@pytest.mark.parametrize("method", ["monolithic", "benders", "adaptive"])
@pytest.mark.parametrize("existing", [1e10, 1e20])
def test_a_huge_existing_capacity_does_not_hide_the_demand(tmp_path, method, existing):
    """Gas pays for 60 MW, which run all year. Imports serve the other 40 MW, in one step of four."""
    technologies = {
        "gas": {"flows": POWER, "fixed_cost": 1e6, "variable_cost": 70},
        "imports": {"flows": POWER, "variable_cost": 300, "ramp_limit": 0.5},
    }
    sites = [{"region": "A", "technology": "gas"}]
    sites.append({"region": "A", "technology": "imports", "existing": existing, "maximum": existing})
    config = write_study(tmp_path, technologies, sites, {"demand_electricity": {"A": [60, 100, 60, 60]}})
    run, _ = solve_study(config, f"solve.method={method}", "solve.periods=2")
    assert_brackets(run, 60e6 + 70 * 60 * 8760 + 300 * 40 * 2190)


@pytest.mark.parametrize("method", ["monolithic", "benders"])
def test_binaries_in_the_blocks_are_not_scaled(tmp_path, method):
    series = {"demand_electricity": {"A": [0.1, 0.09, 0.06, 0.05]}}
    costs = {"fixed_cost": 219_000e-9, "variable_cost": 10e-9}
    config = peaker_study(tmp_path, [lole(1)], technology=costs, series=series)
    run, _ = solve_study(config, f"solve={{method: {method}, periods: 2, gap: 0.0001}}")
    assert run.objective / 1e-12 == pytest.approx(peaker_cost(90, 200), rel=1e-3)


@pytest.mark.parametrize("method", ["monolithic", "benders", "adaptive", "two-phase", "level-dual"])
@pytest.mark.parametrize(("name", "optimum"), [("money-in-billions", 0.02628), ("huge-existing-capacity", 3481325.4)])
def test_studies_in_odd_units(name, optimum, method):
    run, _ = solve_study(shared(f"faults/{name}/config.yaml"), f"solve.method={method}", "solve.gap=0.0001")
    assert_within_gap(run, optimum)
    assert run.objective == pytest.approx(optimum, rel=1.1e-4)


def in_other_units(config, money, quantity):
    """Rewrite a study that `random_study` wrote."""

    def convert(mapping):
        for key, value in mapping.items():
            if key.endswith("_cost") or key in ("emission_price", "value_of_lost_load", "penalty"):
                mapping[key] = value * money
            elif key.startswith(("existing", "maximum")):
                mapping[key] = value * quantity
        return mapping

    system, settings = config.parent / "system", yaml.safe_load(config.read_text())
    config.write_text(yaml.safe_dump(convert(settings) | {"limits": list(map(convert, settings.get("limits", [])))}))
    technologies = yaml.safe_load((system / "technologies.yaml").read_text())
    (system / "technologies.yaml").write_text(yaml.safe_dump({name: convert(t) for name, t in technologies.items()}))
    for path in system.glob("*.csv"):
        convert(pd.read_csv(path)).to_csv(path, index=False)
    for path in [*system.rglob("demand_*.csv"), *system.rglob("inflow.csv")]:
        (pd.read_csv(path, index_col="time") * quantity).to_csv(path)


STUDIES = list(product(["monolithic", "benders", "interior-point"], range(8)))


@pytest.mark.parametrize(("method", "seed"), quick_among(STUDIES, [(m, s) for m, s in STUDIES if s < 2]))
def test_a_random_study_with_limits_and_risk_has_the_same_optimum_in_other_units(tmp_path, method, seed):
    random = np.random.default_rng(seed)
    money, quantity = [(1e-9, 1e3), (1e6, 1e-3)][seed] if seed < 2 else 10 ** random.uniform([-9, -3], [6, 3])
    risk = {"risk": {"alpha": 0.6, "weight": 0.5}} if seed % 3 < 2 else {}
    config = random_study(tmp_path, 50 + seed, limits=seed % 2, regions=["A"], **risk)
    optimum = solve_study(config, "solve.method=monolithic")[0].objective
    in_other_units(config, float(money), float(quantity))
    run, _ = solve_study(config, f"solve={{method: {method}, periods: 2, gap: 0.01}}")
    assert_within_gap(run, money * quantity * optimum)
