"""The tables and the economics of a resource plan, on paper and on random systems."""

from itertools import product

import numpy as np
import pytest
from support.marks import quick_among
from support.paper import INF, built, fixed, line, paper_study, plant, site, store
from support.utility import KEYS, random_utility_study

import capex

EXACT = {"solve.method": "monolithic", "cluster.workers": 0, "output.report": False}
DECADES = {"stages": [{"year": year, "duration": 10} for year in (2030, 2040, 2050)]}


def by(table, key, column):
    return table.set_index(key)[column].to_dict()


def test_vintages_credits_and_the_years(tmp_path):
    """Wind of 2030 lasts for twenty years, and that of 2040 and later earns 2 a MWh. The demand doubles in 2040."""
    wind = built(1000, 20, investment_credit=0.25, vintages={2040: {"production_credit": 2}}, variable_cost=3)
    stages = {
        "stages": [stage | {"demand_scale": scale} for stage, scale in zip(DECADES["stages"], (1, 2, 2), strict=True)]
    }
    wind["vintages"][2040]["fixed_cost"] = 2 * 8760 + 1
    config = paper_study(tmp_path, {"wind": wind}, [site("wind")], [10, 10], tree=stages)
    result = capex.solve(config, EXACT | {"output.dispatch": True}, output=tmp_path / "out")
    tables = capex.read_result(tmp_path / "out").tables
    assert result.capacities.total.tolist() == pytest.approx([10, 20, 20])
    assert tables["vintages"].total.tolist() == pytest.approx([10, 0, 10, 10, 0, 20])
    assert tables["vintages"].vintage.fillna(0).tolist() == [0, 2040] * 3
    assert result.costs.investment_credit.tolist() == pytest.approx([-2500, -5000, -5000])
    assert result.costs.production_credit.tolist() == pytest.approx([0, -20 * 8760, -40 * 8760])
    assert result.costs.total.sum() == pytest.approx(result.objective) and set(result.costs.kind) == {"technology"}
    annual = tables["annual"]
    assert annual.overnight_investment.tolist() == pytest.approx([200_000] * 3)
    assert (annual.retired.tolist(), annual.peak_demand.tolist()) == (pytest.approx([0, 0, 10]), [10, 20, 20])
    assert annual.cost_per_mwh[0] == pytest.approx(3 + 750 / 8760)
    assert result.economics.cost_recovery.tolist() == pytest.approx([1] * 3)
    assert result.dispatch.activity.values.ravel() == pytest.approx([10, 10, 20, 20, 20, 20])


def test_what_enters_and_leaves_service(tmp_path):
    """Gas bridges a decade and is closed when a committed plant arrives. Coal retires on schedule."""
    technologies = {
        "gas": built(10, 30, fixed_cost=50, closable=True, variable_cost=5),
        "coal": plant(1),
        "hydro": plant(),
    }
    sites = [site("gas"), fixed("coal", 4), site("hydro", buildable=False)]
    tables = {
        "additions": [{"region": "A", "technology": "hydro", "year": 2040, "capacity": 10}],
        "retirements": [{"region": "A", "technology": "coal", "year": 2050, "capacity": 4}],
    }
    result = capex.solve(paper_study(tmp_path, technologies, sites, [10, 10], tree=DECADES, tables=tables), EXACT)
    changes = result.tables["capacity_changes"].melt(
        ["year", "technology"], ["new", "added", "retired", "closed", "expired"]
    )
    assert sorted(changes[changes.value > 1e-6].round(6).itertuples(index=False, name=None)) == [
        (2030, "gas", "new", 6),
        (2040, "gas", "closed", 6),
        (2040, "hydro", "added", 10),
        (2050, "coal", "retired", 4),
    ]
    assert result.economics.cost_recovery[result.capacities.new > 1].item() == pytest.approx(1)


def test_a_retrofit_converts_its_host_and_does_not_retire_it(tmp_path):
    technologies = {"coal": plant(30, retirable=True), "bio": built(10, retrofit_of="coal", retrofit_yield=0.8)}
    annual = capex.solve(paper_study(tmp_path, technologies, [fixed("coal", 10), site("bio")], [4, 4]), EXACT).tables[
        "annual"
    ]
    assert (annual.new.item(), annual.converted.item()) == pytest.approx((4, 5))


def test_loads_and_resources(tmp_path):
    """30 MW are needed. Solar is on its second facet, and peakers make up the rest at their annuity."""
    technologies = {
        "gas": plant(50, availability=0.9),
        "solar": plant(profile="sun"),
        "peaker": built(700, variable_cost=99),
    }
    surface = [{"solar": 0.5}, {"constant": 3, "solar": 0.1}]
    margin = {"name": "firm", "margin": 0.5, "peak": 20, "imports": 2, "elcc": [surface]}
    sites, series = [fixed("gas", 20), fixed("solar", 10), site("peaker")], {"sun": {"A": [1, 0]}}
    result = capex.solve(paper_study(tmp_path, technologies, sites, [8, 8], series, reserve_margins=[margin]), EXACT)
    row = result.tables["margins"].iloc[0]
    assert row[["peak", "requirement", "firm", "imports", "shortfall", "price"]].tolist() == pytest.approx(
        [20, 30, 30, 2, 0, 700]
    )
    firm = result.tables["firm_capacity"]
    assert firm.groupby("technology").firm.sum().to_dict() == pytest.approx({"gas": 18, "solar": 4, "peaker": 6, "": 2})
    assert by(result.economics, "technology", "margin_revenue") == pytest.approx(
        {"gas": 12_600, "solar": 700, "peaker": 4200}
    )
    assert result.tables["annual"].curtailment.item() == pytest.approx(2 * 4380)


def test_a_reserve_pays_its_providers_opportunity_cost(tmp_path):
    """Only coal can hold the 3 MW. At the peak gas runs in its place, for 20 more."""
    reserve = {"name": "spin", "constant": 3, "providers": {"coal": 1}, "cost": 1}
    config = paper_study(
        tmp_path,
        {"coal": plant(30), "gas": plant(50)},
        [fixed("coal", 10), fixed("gas", 10)],
        [5, 12],
        reserves=[reserve],
    )
    result = capex.solve(config, EXACT | {"output.dispatch": True})
    paid = 3 * 11 * 8760
    row = result.tables["reserves"].iloc[0]
    assert row[["requirement", "held", "mean_price", "highest_price", "payments"]].tolist() == pytest.approx(
        [3, 3, 11, 21, paid]
    )
    assert result.tables["reserve_providers"].revenue.tolist() == pytest.approx([paid])
    assert by(result.economics, "technology", "reserve_revenue") == pytest.approx({"coal": paid, "gas": 0})
    assert result.dispatch.reserve_price.values.ravel() == pytest.approx([1, 21])


def test_shifted_and_curtailed_demand_and_an_hourly_limit(tmp_path):
    technologies = {
        "gas": plant(50),
        "oil": plant(200),
        "shift": {"shifts": "electricity", "shift_hours": 1, "variable_cost": 5},
    }
    cap = {"name": "cap", "quantity": "activity", "technologies": ["gas"], "over": "each_hour", "maximum": 10}
    keys = {"limits": [cap], "elastic_demand": {"electricity": [{"share": 0.1, "cost": 120}]}}
    sites = [fixed("gas", 50), fixed("oil", 50), fixed("shift", 2)]
    result = capex.solve(paper_study(tmp_path, technologies, sites, [20, 4], **keys), EXACT)
    energy = result.energy.groupby("kind").energy.sum() / 4380
    assert energy.to_dict() == pytest.approx(
        {"process": 22, "deferred": 2, "recovered": -2, "curtailed": 2, "demand": -24}
    )
    assert result.costs.groupby("kind").total.sum()["curtailed_demand"] == pytest.approx(2 * 120 * 4380)
    row = result.limits.iloc[0]
    assert row[["allowed", "amount", "binding_hours", "price"]].tolist() == pytest.approx([10, 10, 4380, 150 * 4380])
    shift = result.economics.set_index("technology").loc["shift"]
    assert shift.revenue - shift.annual_cost == pytest.approx(2 * (200 - 50 - 5) * 4380)


@pytest.mark.parametrize("method", ["monolithic", "interior-point"])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_interface_has_its_hours_and_rent_and_a_hurdle_its_cost(tmp_path, sign, method):
    technologies, sites = {"coal": plant(20), "gas": plant(50)}, [fixed("coal", INF), fixed("gas", INF, "B")]
    lines = [line(name, "A", "B", 100, reactance=1, variable_cost=4) for name in ("north", "south")]
    bound = {"maximum": 10} if sign > 0 else {"minimum": -10}
    tables = {
        "interfaces": [{"interface": "path", "line": each["line"], "coefficient": sign} | bound for each in lines]
    }
    config = paper_study(tmp_path, technologies, sites, {"B": [4, 30]}, lines=lines, tables=tables)
    result = capex.solve(config, EXACT | {"solve.method": method})
    row = result.tables["interfaces"].iloc[0]
    figures = row[["mean_flow", "binding_hours", "value_of_limit", "congestion_rent"]].tolist()
    assert figures == pytest.approx([7 * sign, 4380, 26 * 4380, 260 * 4380], rel=1e-3)
    assert result.costs.total[result.costs.kind == "line"].item() == pytest.approx(4 * 7 * 8760, rel=1e-3)
    assert by(result.prices, "region", "mean") == pytest.approx({"A": 20, "B": (24 + 50) / 2}, rel=1e-3)


@pytest.mark.parametrize(("keys", "relaxation"), [({"unit_size": 4}, True), ({}, False)])
def test_a_result_says_when_it_is_a_relaxation(tmp_path, keys, relaxation):
    config = paper_study(tmp_path, {"gas": built(9, **keys)}, [site("gas")], [10, 10], relax_integers=True)
    assert capex.solve(config, EXACT).summary["relaxation"] is relaxation


RESERVE = {"constant": 3, "providers": {"coal": 1, "option": 0.5}, "cost": 1, "hours": 2}
DEAR = {"capital_cost": 9e7, "lifetime": 20, "fixed_cost": 1000}
OPTIONS = {
    "provider": (plant(45, **DEAR), {"reserves": [RESERVE]}),
    "storage": (store(charge_efficiency=0.9, energy_capital_cost=1e5, **DEAR), {"reserves": [RESERVE]}),
    "shift": ({"shifts": "electricity", "shift_hours": 1, "variable_cost": 2, **DEAR}, {}),
    "hourly margin": (plant(90, capacity_credit=0.8, **DEAR), {"reserve_margins": [{"margin": 1, "hourly": True}]}),
    "surface": (plant(90, **DEAR), {"reserve_margins": [{"margin": 1, "elcc": [[{"option": 0.7, "constant": 1}]]}]}),
    "credits": (plant(35, investment_credit=0.3, production_credit=4, **DEAR), {}),
    "closable": (plant(35, closable=True, **DEAR | {"fixed_cost": 3e4}), {"tree": "falling"}),
    "retrofit": (plant(5, retrofit_of="coal", retrofit_yield=0.8, **DEAR), {"tree": "falling"}),
}
QUICK_OPTIONS = ("storage", "shift", "retrofit")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK_OPTIONS else pytest.mark.slow) for name in OPTIONS]
)
def test_an_option_enters_at_its_cost_of_entry(tmp_path, name):
    option, keys = OPTIONS[name]
    if keys.get("tree"):
        keys = {"tree": {"stages": [DECADES["stages"][0], DECADES["stages"][1] | {"demand_scale": 0.4}]}}
    technologies = {"coal": plant(30, retirable=True), "gas": built(20_000, variable_cost=50), "option": option}
    config = paper_study(
        tmp_path, technologies, [fixed("coal", 10), site("gas"), site("option")], [5, 15, 12, 6], **keys
    )
    economics = capex.solve(config, EXACT).economics
    entry = economics.entry_capital_cost[economics.technology == "option"].max()
    assert 0 < entry < option["capital_cost"]
    for factor, enters in ((1.01, False), (0.99, True)):
        again = capex.solve(config, EXACT | {"technologies.option.capital_cost": factor * entry}).capacities
        assert (again.new[again.technology == "option"].sum() > 1e-4) == enters


@pytest.mark.parametrize(("seed", "tree"), quick_among(product(range(12), [False, True]), [(0, False)]))
def test_random_plans_add_up_and_what_is_built_freely_recovers_its_cost(tmp_path, seed, tree):
    config = random_utility_study(tmp_path, seed, tree, keys=None if seed else KEYS)
    result = capex.solve(config, EXACT | {"relax_integers": True})
    assert "unallocated" not in set(result.costs.kind)
    places = [key for key in ("node", "region", "carrier") if key in result.energy]
    assert result.energy.groupby(places).energy.sum().abs().max() < 1e-6 * result.energy.energy.max()

    keys = [key for key in ("node", "region", "technology") if key in result.economics]
    table = result.economics.merge(result.capacities, on=keys, validate="1:1")
    bounds = table.filter(regex="^(value_of_max|cost_of_min)").fillna(0).sum(axis=1)
    free = table[(table.new > 0.01) & (bounds.groupby([table.region, table.technology]).transform("sum") < 1e-3)]
    free = free[(free.technology != "capture") | free.cost_recovery.notna()]  # its cost may be negative
    assert len(free) and free.cost_recovery.to_numpy() == pytest.approx(1, abs=1e-4)
    if not tree:
        only_new = free[(free.existing == 0) & (free.technology != "biomass")]  # a retrofit also pays its host a rent
        assert only_new.revenue.to_numpy() == pytest.approx(only_new.annual_cost.to_numpy(), rel=1e-4)
    if "firm_capacity" in result.tables:
        margins = result.tables["margins"]
        assert result.tables["firm_capacity"].firm.sum() == pytest.approx((margins.firm + margins.shortfall).sum())
    assert np.isfinite(result.tables["annual"].overnight_investment).all()
