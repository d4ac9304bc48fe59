"""The tables against figures worked out on paper, and against the model's own equations."""

import numpy as np
import pytest
from pytest import approx
from support.solving import shared_case
from support.systems import random_study, write_study
from support.town import GAS_MWH, OPTIMUM, POWER, town

import capex

BENDERS = {"solve": {"method": "benders", "periods": 2, "gap": 1e-7}}
WHOLE = {"solve": {"method": "monolithic"}}
either_method = pytest.mark.parametrize("method", [WHOLE, BENDERS], ids=["monolithic", "benders"])
TREE = (
    "node,parent,probability,year,duration,demand_scale\nnow,,1,2025,0,1\nlow,now,0.5,2030,2,1\nhigh,now,0.5,2030,2,2\n"
)


@either_method
def test_costs_by_technology(tmp_path, method):
    result = capex.solve(town(tmp_path, emission_price=20), method)
    costs = result.costs.set_index("technology")
    assert list(costs.loc["gas", ["capital_cost", "variable_cost", "emission_cost"]]) == approx(
        [1e7, 50 * GAS_MWH, 10 * GAS_MWH], rel=1e-5
    )
    assert costs.fixed_cost["wind"] == 10_000
    assert costs.total.sum() == approx(result.objective, rel=1e-9)
    assert result.objective == approx(OPTIMUM + 10 * GAS_MWH)
    assert result.summary["emissions"] == approx(GAS_MWH / 2)


@pytest.mark.parametrize("step_hours", [1, 0.5, 3])
def test_prices_are_per_megawatt_hour_and_free_of_weights(tmp_path, step_hours):
    result = capex.solve(town(tmp_path, step_hours=step_hours, output={"dispatch": True}))
    price = result.dispatch.price.sel(region="A", carrier="electricity")
    assert list(price.sel(scenario="wet").values) == approx([50] * 4)
    # The one step that needs the last MW pays for it.
    assert list(price.sel(scenario="dry").values) == approx([50, 50 + 100_000 / (0.75 * 2190), 50, 50])
    assert result.prices["mean"].item() == approx(50 + 100_000 / 8760)
    assert list(result.dispatch.time.values) == [step * step_hours for step in range(4)]


@either_method
def test_adequacy_and_the_implied_value_of_lost_load(tmp_path, method):
    limit = {"quantity": "unserved_energy", "maximum": 5 * 2190 * 0.75}
    result = capex.solve(town(tmp_path, value_of_lost_load=60, limits=[limit]), method)
    row = result.adequacy.iloc[0]
    assert [row.eens, row.lole, row.peak_unserved] == approx([5 * 2190 * 0.75, 0.75 * 2190, 5], rel=1e-4)
    assert row.implied_value_of_lost_load == approx(50 + 100_000 / (0.75 * 2190), rel=1e-2)
    assert dict(result.adequacy_by_scenario.set_index("scenario").lole) == {"wet": 0, "dry": 2190}
    assert result.limits.price.item() == approx(row.implied_value_of_lost_load - 60)
    assert result.costs.set_index("kind").total["lost_load"] == approx(60 * row.eens)


@either_method
def test_missed_limits_pay_their_penalty(tmp_path, method):
    limits = [
        {"quantity": "emissions", "maximum": 280_000, "over": "each_scenario", "penalty": 7, "name": "cap"},
        {"quantity": "renewable_share", "minimum": 0.5, "penalty": 3},
    ]
    result = capex.solve(town(tmp_path, limits=limits), method)
    table = result.limits.set_index(["limit", "scenario"])[["allowed", "amount", "missed", "price"]]
    assert list(table.loc["cap", "wet"]) == approx([280_000, 30 * 8760, 0, 0], abs=0.1)
    assert list(table.loc["cap", "dry"]) == approx([280_000, 35 * 8760, 26_600, 7], rel=1e-2)
    assert list(table.loc["renewable_share", ""]) == approx([0.5, 2.5 / 70, 32.5 * 8760, 3], rel=1e-2)
    penalties = result.costs[result.costs.kind == "penalty"].total
    assert list(penalties) == approx([0.75 * 7 * 26_600, 3 * 32.5 * 8760])


@either_method
def test_a_plant_is_not_closed_only_to_be_built_again(tmp_path, method):
    sites = [{"region": "A", "technology": "old", "existing": 100, "maximum": 100}]
    technologies = {"old": {"flows": POWER, "fixed_cost": 5, "retirable": True}}
    config = write_study(tmp_path, technologies, sites, {"demand_electricity": {"A": [70, 70]}}, cluster={"workers": 0})
    row = capex.solve(config, method).capacities.iloc[0]
    assert [row.new, row.retired, row.total] == approx([0, 30, 70], abs=1e-3)


def test_a_reserve_margin_is_priced_at_the_plant_that_meets_it(tmp_path):
    row = capex.solve(town(tmp_path, reserve_margins=[{"margin": 0.2}])).limits.iloc[0]
    assert [row.allowed, row.amount, row.price] == approx([120, 120, 100_000])


@either_method
def test_results_by_node(tmp_path, method):
    (tmp_path / "tree.csv").write_text(TREE)
    config = town(tmp_path, tree="../tree.csv")
    result = capex.solve(config, method | {"technologies.gas.lead_time": 5, "output.dispatch": True})
    gas = result.capacities.query("technology == 'gas'").set_index("node")
    assert dict(gas.new) == approx({"now": 200, "low": 0, "high": 0}, abs=1e-2)
    assert dict(gas.total) == approx({"now": 0, "low": 200, "high": 200}, abs=1e-2)
    annual = {"low": OPTIMUM + 1e7, "high": OPTIMUM + 1e7 + 50 * 70 * 8760}
    assert dict(result.nodes.set_index("node").annual_cost.dropna()) == approx(annual, rel=1e-5)
    assert dict(result.costs.groupby("node").total.sum()) == approx(annual, rel=1e-5)
    assert result.dispatch.demand.sel(node="high").max() == 200


@either_method
@pytest.mark.parametrize("seed", [1, 2])
def test_dispatch_obeys_the_model_and_costs_the_objective(tmp_path, seed, method):
    config = random_study(tmp_path, seed, limits=seed % 2, cluster={"workers": 0}, output={"dispatch": True})
    # At a loose gap, the last point of Benders need not be its best.
    study = capex.load(config, method | {"solve.gap": 0.1})
    result, sites = capex.solve(study), study.sites.set_index(["region", "technology"])
    dispatch = result.dispatch
    assert "unallocated" not in set(result.costs.kind)
    assert result.costs.total.sum() == approx(result.objective, rel=1e-8)
    assert result.energy.groupby(["region", "carrier"]).energy.sum().abs().max() < 1e-6 * result.energy.energy.max()

    def yearly(values):
        return float(study.probabilities.to_numpy() @ values.sum("time").values) * study.horizons_a_year

    cost = (
        result.costs[["capital_cost", "fixed_cost"]].sum(axis=None)
        + result.costs.query("kind == 'penalty'").total.sum()
    )
    cost += study.config.value_of_lost_load * yearly(dispatch.unserved.sum(["region", "carrier"]))
    for (region, technology), total in result.capacities.set_index(["region", "technology"]).total.items():
        site, at = sites.loc[region, technology], dispatch.sel(region=region, technology=technology)
        output = at.discharge if site.stores else at.activity
        assert output.max() <= total + 1e-4
        cost += (site.variable_cost + (0 if site.stores else study.config.emission_price * site.emissions)) * yearly(
            output
        )
        if site.stores:
            assert_level_equation(study, site, at)
    assert cost == approx(result.objective, rel=1e-6)


def assert_level_equation(study, site, at):
    cycle = int(min(site.cycle_hours, study.steps))
    runs = np.split(np.arange(study.steps), range(cycle, study.steps, cycle))
    before = at.level.values[:, np.concatenate([np.roll(run, 1) for run in runs])]
    inflow = study.series[site.inflow].sel(region=at.region).values if site.inflow else 0
    change = site.charge_efficiency * at.charge.fillna(0) - at.discharge / site.discharge_efficiency - at.spill
    assert at.level.values == approx((1 - site.standing_loss) * before + change.values + inflow, abs=1e-3)


def test_flows_and_angles_on_a_dc_grid(tmp_path):
    lines = [
        {"line": name, "carrier": "electricity", "from": name[0], "to": name[1], "reactance": reactance}
        | {"existing": 99, "maximum": 99}
        for name, reactance in (("AB", 0.1), ("BC", 0.1), ("CA", 0.4))
    ]
    sites, demand = [{"region": "A", "technology": "gas"}], {"demand_electricity": {"C": [90, 90]}}
    config = write_study(tmp_path, {"gas": {"flows": POWER, "fixed_cost": 1}}, sites, demand, lines)
    result = capex.solve(config, {"output.dispatch": True, "cluster.workers": 0})
    first = result.dispatch.isel(scenario=0, time=0, carrier=0)
    assert first.flow.to_series().to_dict() == approx({"AB": 60, "BC": 60, "CA": -30})
    assert first.angle.to_series().to_dict() == approx({"A": 0, "B": -6, "C": -12})
    imports = result.energy.query("kind == 'net_import' and abs(energy) > 1e-3").set_index("region").energy
    assert dict(imports) == approx({"A": -90 * 8760, "C": 90 * 8760})


@pytest.mark.slow
def test_implied_values_on_real_data():
    result = capex.solve(shared_case("eraa3-eens"), WHOLE)
    assert list(result.adequacy.implied_value_of_lost_load) == approx([415.46, 500, 500], abs=0.01)
    assert list(result.adequacy.eens) == approx([20_000, 60_000, 90_000])


@pytest.mark.parametrize("failing", ["__init__", "createVariable", "close"])
def test_the_tables_are_whole_if_the_dispatch_cannot_be_written(tmp_path, monkeypatch, caplog, failing):
    import netCDF4

    def fail(*_, **__):
        raise RuntimeError("NetCDF: HDF error")

    class Dataset:
        def __init__(self, *arguments, opened=netCDF4.Dataset):
            self.file = fail() if failing == "__init__" else opened(*arguments)

        def __getitem__(self, name):
            return self.file[name]

        def __getattr__(self, name):
            return fail if name == failing else getattr(self.file, name)

    monkeypatch.setattr(netCDF4, "Dataset", Dataset)
    result = capex.solve(town(tmp_path, output={"dispatch": True, "report": False}), WHOLE, output=tmp_path / "results")
    assert caplog.text.count("dispatch.nc could not be written") == 1
    assert not (tmp_path / "results/dispatch.nc").exists()
    assert result.prices["mean"].notna().tolist() == [True]
