"""economics.csv and congestion.csv, against figures on paper and against solving again."""

import numpy as np
import pandas as pd
import pytest
from support.systems import random_study, write_study
from support.town import GAS_MWH, POWER, town

import capex
from capex.cli.summary import show_summary

EXACT = {"solve.method": "monolithic", "cluster.workers": 0, "output.report": False}
HOURS = np.arange(24)
TECHNOLOGIES = {
    "gas": {"flows": POWER, "variable_cost": 70, "emissions": 0.4, "capital_cost": 8e5, "lifetime": 25},
    "peaker": {"flows": POWER, "variable_cost": 140, "emissions": 0.6, "capital_cost": 3e5, "lifetime": 25},
    "solar": {"flows": POWER, "profile": "sun", "renewable": True, "capital_cost": 5e5, "lifetime": 25},
}
EXPENSIVE = {"capital_cost": 4e7, "fixed_cost": 4000, "lifetime": 20}
PLANT = {"flows": POWER, "variable_cost": 40, **EXPENSIVE}
BATTERY = {"stores": "electricity", "charge_efficiency": 0.9, "energy_capital_cost": 6e4, **EXPENSIVE}
STAGES = (
    "node,parent,probability,year,duration,demand_scale\na,,1,2030,10,1\nb,a,0.4,2040,10,1.1\nc,a,0.6,2040,10,1.5\n"
)


def day(folder, option=None, site=None, **config):
    """Two kinds of day, on which gas, peakers and sun all pay."""
    random = np.random.default_rng(0)
    series = {"fuel": {"A": (30 + HOURS).tolist()}}
    for scenario, clouds in (("clear", 1), ("dull", 0.4)):
        demand = 100 + 40 * np.sin((HOURS - 13) * np.pi / 12) + random.uniform(0, 9, 24) + 20 * (1 - clouds)
        sun = clouds * np.maximum(np.sin((HOURS - 6) * np.pi / 12), 0) * random.uniform(0.9, 1, 24)
        series |= {f"{scenario}/demand_electricity": {"A": demand.round(3)}, f"{scenario}/sun": {"A": sun.round(4)}}
    technologies = TECHNOLOGIES | ({"option": option} if option else {})
    sites = [{"region": "A", "technology": name, **(site or {}).get(name, {})} for name in technologies]
    (folder / "tree.csv").write_text(STAGES)
    return write_study(folder, technologies, sites, series, **config)


def row(table, technology):
    return table[table.technology == technology].iloc[0]


def test_the_town_on_paper(tmp_path):
    result = capex.solve(town(tmp_path), EXACT, output=tmp_path / "out")
    gas, wind = (row(pd.read_csv(tmp_path / "out/economics.csv"), name) for name in ("gas", "wind"))
    cost = 100 * 100_000 + 50 * GAS_MWH
    assert (gas.output, gas.capacity_factor) == pytest.approx((GAS_MWH, GAS_MWH / 876_000))
    assert (gas.revenue, gas.annual_cost, gas.cost_recovery) == pytest.approx((cost, cost, 1))
    assert (gas.capture_price, gas.levelised_cost) == pytest.approx((cost / GAS_MWH,) * 2)
    # The wind blows only in the wet year, when gas has capacity to spare and sets the price.
    assert (wind.capture_price, wind.curtailment) == pytest.approx((50, 0))
    assert wind.value_of_maximum == pytest.approx(0.25 * 8760 * 50 - 1000)
    assert result.emissions.emissions.tolist() == pytest.approx([0.5 * GAS_MWH])
    assert result.prices.highest.tolist() == pytest.approx([50 + 100_000 / (0.75 * 2190)])


def test_congestion_rent_on_paper(tmp_path):
    technologies = {name: {"flows": POWER, "variable_cost": cost} for name, cost in (("coal", 20), ("gas", 50))}
    sites = [
        {"region": "A", "technology": "coal", "existing": np.inf},
        {"region": "B", "technology": "gas", "existing": np.inf},
    ]
    line = {"carrier": "electricity", "from": "A", "to": "B", "efficiency": 0.8, "lifetime": 10}
    lines = [line | {"line": "old", "existing": 10, "maximum": 10}, line | {"line": "new", "capital_cost": 9e6}]
    config = write_study(tmp_path, technologies, sites, {"demand_electricity": {"B": [4, 30]}}, lines, discount_rate=0)
    new, old = capex.solve(config, EXACT).congestion.itertuples()
    a_megawatt = 4380 * (0.8 * 50 - 20)
    assert (old.congestion_rent, old.value_of_maximum) == pytest.approx((10 * a_megawatt, a_megawatt))
    assert (old.utilisation, new.entry_capital_cost) == pytest.approx((0.75, 10 * a_megawatt))


LIMITS = {
    "emissions": {"limits": [{"quantity": "emissions", "maximum": 2.38e5}]},
    "share": {"limits": [{"quantity": "renewable_share", "minimum": 0.3, "over": "each_scenario", "penalty": 90}]},
    "margin": {"reserve_margins": [{"margin": 0.2, "storage_hours": 3}]},
    "land": {"limits": [{"quantity": "capacity", "technologies": {"solar": 2, "option": 1}, "maximum": 90}]},
    "risk": {"risk": {"alpha": 0.6, "weight": 0.5}},
    "tree": {"tree": "tree.csv"},
    "budget": {"tree": "tree.csv", "limits": [{"quantity": "emissions", "maximum": 5.9e6, "cumulative": True}]},
    "myopic": {"tree": "tree.csv", "myopic": True},
}
COMMITTED = {"minimum_load": 0.6, "start_cost": 50, "minimum_up_hours": 9, "minimum_down_hours": 4}
OPTIONS = [
    (PLANT | {"emissions": 0.1}, "emissions"),
    (PLANT | {"ramp_limit": 0.1, "minimum_output": 0.2, "variable_cost": "fuel"}, "risk"),
    (PLANT | COMMITTED, "land"),
    (PLANT, "budget"),
    (BATTERY, "share"),
    (BATTERY | {"capacity_credit": 1, "standing_loss": 0.01}, "margin"),
    (BATTERY | {"duration": 4, "charge_cost": 2, "cycle_hours": 18}, "myopic"),
    (BATTERY | {"initial_level": 0.3, "minimum_level": 0.1, "maximum_duration": 3}, "tree"),
]


@pytest.mark.parametrize(("option", "study"), OPTIONS, ids=[study for _, study in OPTIONS])
def test_an_option_enters_at_its_cost_of_entry_and_the_rest_recovers_its_cost(tmp_path, option, study):
    config = day(tmp_path, option, **LIMITS[study])
    result = capex.solve(config, EXACT)
    built = result.economics[result.capacities.new > 0.01]
    assert len(built) > 1 and built.cost_recovery.to_numpy() == pytest.approx(1, abs=1e-5)
    if result.nodes.empty:
        assert built.revenue.to_numpy() == pytest.approx(built.annual_cost.to_numpy(), rel=1e-5)
    else:
        weights = result.economics.node.map(result.nodes.set_index("node").weight)
        profit = (weights * (result.economics.revenue - result.economics.annual_cost)).sum()
        assert study == "myopic" or abs(profit) < 1e-5 * result.objective
    assert result.limits.empty or result.limits.price.max() > 0

    entry = result.economics.entry_capital_cost[result.economics.technology == "option"].max()
    assert 0 < entry < option["capital_cost"]
    for factor, enters in ((1.01, False), (0.99, True)):
        again = capex.solve(config, EXACT | {"technologies.option.capital_cost": factor * entry}).capacities
        assert (again.new[again.technology == "option"].sum() > 1e-4) == enters


def test_a_storage_enters_at_its_cost_of_energy_too(tmp_path):
    config = day(tmp_path, BATTERY | {"capital_cost": 1e5, "energy_capital_cost": 5e6})
    entry = row(capex.solve(config, EXACT).economics, "option").entry_energy_capital_cost
    for factor, enters in ((1.01, False), (0.99, True)):
        again = capex.solve(config, EXACT | {"technologies.option.energy_capital_cost": factor * entry})
        assert (row(again.capacities, "option").new > 1e-4) == enters


@pytest.mark.parametrize("study", ["margin", pytest.param("tree", marks=pytest.mark.slow)])
def test_a_bound_is_worth_what_easing_it_saves(tmp_path, study):
    battery = BATTERY | {"capital_cost": 1e5, "capacity_credit": 1}

    def solved(name, step):
        bounds = {"solar": {"maximum": 30}, "peaker": {"minimum": 120}, "option": {"maximum_energy": 20}}
        for key in bounds.get(name, ()):
            bounds[name][key] += -step if key == "minimum" else step
        (tmp_path / name).mkdir()
        return capex.solve(day(tmp_path / name, battery, bounds, **LIMITS[study]), EXACT)

    base = solved("base", 0)
    table = base.economics.assign(
        weight=base.economics.node.map(base.nodes.set_index("node").weight) if study == "tree" else 1
    )
    for name, column in (
        ("solar", "value_of_maximum"),
        ("peaker", "cost_of_minimum"),
        ("option", "value_of_maximum_energy"),
    ):
        saved = (base.objective - solved(name, 0.01).objective) / 0.01
        assert saved > 0
        assert (table[column] * table.weight)[table.technology == name].sum() == pytest.approx(saved, rel=1e-3)


@pytest.mark.parametrize("method", ["interior-point", "benders"])
def test_other_methods_give_the_same_economics(tmp_path, method):
    config = day(tmp_path, BATTERY, **LIMITS["emissions"])
    exact, result = capex.solve(config, EXACT), capex.solve(config, EXACT | {"solve.method": method})
    assert result.summary["solved_by"] == method
    assert result.economics.cost_recovery[exact.capacities.new > 1].to_numpy() == pytest.approx(1, abs=0.03)
    entry = row(exact.economics, "option").entry_capital_cost
    assert row(result.economics, "option").entry_capital_cost == pytest.approx(entry, rel=0.05)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_what_is_built_freely_recovers_its_cost_in_random_systems(tmp_path, seed):
    result = capex.solve(random_study(tmp_path, seed, limits=True), EXACT | {"value_of_lost_load": 3000})
    free = (result.capacities.new > 0.01) & ~(result.economics.value_of_maximum > 0)
    assert free.any() and result.economics.cost_recovery[free].to_numpy() == pytest.approx(1, abs=1e-5)
    only_new = result.economics[free & (result.capacities.existing == 0)]
    assert only_new.revenue.to_numpy() == pytest.approx(only_new.annual_cost.to_numpy(), rel=1e-5)
    own = result.economics.annual_cost - result.economics.input_cost
    assert own.sum() == pytest.approx(result.costs.total[result.costs.kind == "technology"].sum())


def test_an_option_without_a_market_has_no_cost_of_entry(tmp_path):
    option = row(
        capex.solve(day(tmp_path, PLANT | {"flows": {"electricity": 1, "hydrogen": -2}}), EXACT).economics, "option"
    )
    assert np.isnan(option.entry_capital_cost) and "nothing trades" in option.note


def test_without_prices_the_cells_are_empty_and_all_say_why(tmp_path, capsys):
    overrides = {"solve": {"method": "benders", "prices": False}, "cluster.workers": 0}
    result = capex.solve(day(tmp_path, BATTERY, **LIMITS["emissions"]), overrides, output=tmp_path / "out")
    assert result.economics.output.notna().all() and len(result.prices) == 1
    unknown = result.economics[["revenue", "cost_recovery", "entry_capital_cost"]]
    assert unknown.isna().all(axis=None) and result.prices["mean"].isna().all() and result.limits.price.isna().all()
    show_summary(result)
    for text in (capsys.readouterr().out, (tmp_path / "out/report.html").read_text(encoding="utf-8")):
        assert "There are no prices: solve.prices" in text
