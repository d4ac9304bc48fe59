import json
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from interop.checks import TOLERANCE, assert_brackets, assert_feasible, expected
from support.shared_files import shared

import capex
from capex.cli import main
from capex.interop.split import gathering

pytest.importorskip("pypsa")
from interop.networks import ring, two_plants

pytestmark = [pytest.mark.usefixtures("pypsa"), pytest.mark.filterwarnings("ignore::FutureWarning")]


def command(folder, network, *arguments):
    options = ["--set", "cluster.workers=0", "--set", "output.report=false", *arguments]
    return CliRunner().invoke(main, ["solve", str(network), "-o", str(folder / "out"), *options])


def optimum_of(network, **options):
    whole = network.copy()
    assert whole.optimize(include_objective_constant=True, log_to_console=False, **options)[1] == "optimal"
    return whole


LARGER = ("storage-hvdc", "model-energy", "stochastic-network", "scigrid-de")


@pytest.mark.parametrize("periods", [pytest.param(1, marks=pytest.mark.slow), 4])
@pytest.mark.parametrize("name", ["ac-dc-meshed", *(pytest.param(name, marks=pytest.mark.slow) for name in LARGER)])
def test_an_example_agrees_with_pypsa_and_is_written_feasible(pypsa, tmp_path, name, periods):
    path, optimum = shared(f"foreign/pypsa/{name}.nc"), float(expected("pypsa", "file", f"{name}.nc")["objective"])
    outcome = command(tmp_path, path, "--set", f"solve.periods={periods}")
    assert outcome.exit_code == 0, outcome.output
    result, written = capex.read_result(tmp_path / "out"), pypsa.Network(tmp_path / "out/network.nc")
    assert result.summary["solved_by"] == "interior-point"
    assert_brackets(result, optimum)
    assert optimum - TOLERANCE * abs(optimum) <= written.objective == result.objective
    assert_feasible(written, pypsa.Network(path))
    assert written.statistics.supply().sum() > 0


def test_a_small_network_is_solved_whole_with_pypsas_prices():
    network = ring(3, 12)
    whole, result = optimum_of(network), capex.solve_network(network, workers=0)
    assert result.summary["settings"]["method"] == "monolithic"
    assert network.objective == pytest.approx(whole.objective, rel=1e-7)
    assert result.summary["objective_constant"] == whole.objective_constant == 3 * 200 * 20_000
    assert pytest.approx(whole.global_constraints.mu.CO2, rel=1e-4) == network.global_constraints.mu.CO2
    assert np.allclose(network.buses_t.marginal_price, whole.buses_t.marginal_price, atol=1e-2)


def test_prices_of_a_split_network_are_free_of_weights():
    network = two_plants()
    network.snapshot_weightings["objective"] = [1.0, 2, 3, 4]
    capex.solve_network(network, periods=2, workers=0)
    assert network.buses_t.marginal_price.town.tolist() == pytest.approx([3, 40, 3, 40], rel=1e-5)


def test_extra_functionality_joins_the_model():
    def ration(network, snapshots):
        network.model.add_constraints(network.model["Generator-p"].sel(name="cheap", snapshot=snapshots).sum() <= 13)

    result = capex.solve_network(two_plants(), extra_functionality=ration, periods=4, gap=1e-6, workers=0)
    assert result.objective == pytest.approx(13 * 3 + 50 * 40, rel=1e-5)


@pytest.mark.parametrize("index", ["multiindex", pytest.param("flat", marks=pytest.mark.slow)])
def test_investment_periods_are_planned_as_such(pypsa, index):
    network = two_plants(pd.MultiIndex.from_product([[2030, 2040], [0, 1]]))
    network.investment_periods = [2030, 2040]
    network.investment_period_weightings["objective"] = [10, 6]
    network.add("Generator", "late", bus="town", build_year=2040, lifetime=30, p_nom_extendable=True, capital_cost=20)
    network.add("StorageUnit", "store", bus="town", p_nom_extendable=True, capital_cost=2, max_hours=2)
    with pypsa.option_context("optimization.model_snapshot_index", index):
        whole = optimum_of(network, multi_investment_periods=True)
        assert_brackets(capex.solve_network(network, periods=3, workers=0), whole.objective)
    assert network.generators_t.p.late[2030].sum() == 0 < network.generators_t.p.late[2040].sum()


@pytest.mark.slow
def test_risk_aversion_sums_each_scenarios_periods():
    network = two_plants()
    network.add("Generator", "new", bus="town", p_nom_extendable=True, capital_cost=90)
    network.set_scenarios({"calm": 0.8, "crisis": 0.2})
    network.generators.loc[("crisis", "peaker"), "marginal_cost"] = 200
    network.set_risk_preference(alpha=0.9, omega=0.5)
    whole = optimum_of(network)
    assert_brackets(capex.solve_network(network, periods=2, workers=0), whole.objective)


@pytest.mark.slow
def test_a_stopped_run_resumes_and_a_changed_network_does_not(tmp_path):
    network, path = ring(3, 12), tmp_path / "ring.nc"
    network.export_to_netcdf(path)
    assert command(tmp_path, path, "--set", "solve={periods: 2, max_iterations: 3}").exit_code == 3
    assert command(tmp_path, path, "--resume", "--set", "solve.gap=0.01").exit_code == 0
    result = capex.read_result(tmp_path / "out")
    assert_brackets(result, optimum_of(network).objective)
    assert result.summary["settings"]["periods"] == 2
    network.generators.marginal_cost *= 2
    network.export_to_netcdf(path)
    refused = command(tmp_path, path, "--resume")
    assert (refused.exit_code, "the network has changed" in refused.output) == (2, True)


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ({"marginal_cost_quadratic": -1.0}, 2, "Generator-p[0, peaker]: its square makes the objective non-convex"),
        ({"bus": "nowhere"}, 2, "PyPSA cannot build its model"),
        ({"p_nom": 1.0}, 4, "Generator-fix-p-upper[3, peaker]"),
    ],
)
def test_a_network_without_an_answer_is_explained(pypsa, tmp_path, change, status, message):
    network = two_plants()
    network.generators.loc["peaker", list(change)] = list(change.values())
    network.export_to_netcdf(tmp_path / "network.nc")
    outcome = command(tmp_path, tmp_path / "network.nc")
    assert (outcome.exit_code, message in outcome.output) == (status, True), outcome.output


@pytest.mark.parametrize(("name", "message"), [("a.nc", "PyPSA cannot read this"), ("a.h5", "must be a netCDF file")])
def test_a_file_that_is_no_network_is_refused(tmp_path, name, message):
    (tmp_path / name).write_text("hello")
    (tmp_path / "config.yaml").write_text(json.dumps({"pypsa": name}))
    outcome = command(tmp_path, tmp_path / "config.yaml")
    assert (outcome.exit_code, message in outcome.output) == (2, True), outcome.output


def test_the_users_network_is_not_overwritten_by_the_solved_one(tmp_path):
    (tmp_path / "out").mkdir()
    (path := tmp_path / "out/network.nc").write_text("the only copy")
    assert command(tmp_path, path).exit_code == 2
    assert path.read_text() == "the only copy"


def test_a_config_gives_pypsas_model_options(pypsa, tmp_path):
    """The peaker runs at 50 or not at all, which no load allows. Relaxed, the cost is that without commitment."""
    network = two_plants()
    network.generators.loc["peaker", ["committable", "p_min_pu"]] = [True, 0.5]
    network.export_to_netcdf(path := tmp_path / "network.nc")
    refused = command(tmp_path, path, "--set", "pypsa_options.linearised_unit_commitment=true")
    assert (refused.exit_code, "Did you mean linearized_unit_commitment?" in refused.output) == (2, True)
    options = "pypsa_options={linearized_unit_commitment: true, assign_all_duals: true}"
    assert command(tmp_path, path, "--set", options).exit_code == 0
    written = pypsa.Network(tmp_path / "out/network.nc")
    assert written.objective == pytest.approx(33 * 3 + 30 * 40)
    assert written.generators_t.mu_upper.cheap.tolist() == pytest.approx([0, -37, 0, -37])


def test_a_built_model_is_solved_on_request_and_never_dropped_in_silence():
    network = two_plants()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        capex.solve_network(network)
        capex.solve_network(network)
        network.model.add_constraints(network.model["Generator-p"].sel(name="cheap").sum() <= 13, name="ration")
        assert capex.solve_network(network, use_built_model=True).objective == pytest.approx(13 * 3 + 50 * 40)
    with pytest.warns(UserWarning, match="use_built_model=True"):
        assert capex.solve_network(network).objective == pytest.approx(33 * 3 + 30 * 40)
    with pytest.raises(capex.InputError, match="the network has no model"):
        capex.solve_network(two_plants(), use_built_model=True)


def test_a_network_that_is_solved_again_keeps_no_old_prices(monkeypatch):
    network = two_plants()
    capex.solve_network(network, assign_all_duals=True)
    assert network.generators_t.mu_upper.cheap.tolist() == pytest.approx([0, -37, 0, -37])
    network.generators.loc["peaker", ["committable", "marginal_cost"]] = [True, 70]
    with pytest.raises(capex.InputError, match=r"Generator-status.0, peaker.: it is an integer variable inside a"):
        capex.solve_network(network, periods=2)
    capex.solve_network(network)
    assert network.objective == pytest.approx(33 * 3 + 30 * 70)
    assert network.generators_t.mu_upper.empty
    assert network.buses_t.marginal_price.town.tolist() == pytest.approx([3, 70, 3, 70])

    monkeypatch.setattr(gathering, "complete_duals", lambda *_: None)
    capex.solve_network(network)
    assert network.buses_t.marginal_price.empty


def with_atmosphere():
    """A fuel costs 1 and emits 1 a MWh, and clean power costs 5. Of 4 hours of 10 MW, 15 MWh may come from the fuel."""
    import pypsa

    network = pypsa.Network(snapshots=range(4))
    network.add("Carrier", ["AC", "co2"], co2_emissions=[0, -1])
    network.add("Bus", ["town", "fuel", "air"], carrier=["AC", "AC", "co2"])
    network.add("Load", "load", bus="town", p_set=10)
    network.add("Generator", ["well", "clean"], bus=["fuel", "town"], p_nom=10, marginal_cost=[1, 5])
    network.add("Link", "burner", bus0="fuel", bus1="town", bus2="air", p_nom=10, efficiency2=1)
    network.add("Store", "air", bus="air", e_nom=1000)
    network.add(
        "GlobalConstraint", "cap", type="co2_atmosphere", carrier_attribute="co2_emissions", sense="<=", constant=15
    )
    return network


def test_the_command_enforces_the_limit_on_the_atmosphere_and_python_warns_of_it(pypsa, tmp_path, caplog):
    with_atmosphere().export_to_netcdf(tmp_path / "network.nc")
    result = capex.solve(tmp_path / "network.nc", ["output.report=false"], output=tmp_path / "out")
    assert result.objective == pytest.approx(15 + 5 * 25) and "not enforced" not in caplog.text
    assert pypsa.Network(tmp_path / "out/network.nc").global_constraints.mu["cap"] == pytest.approx(-4)
    assert capex.solve_network(with_atmosphere()).objective == pytest.approx(40)
    assert "The global constraint cap is not enforced" in caplog.text
