"""Networks that PyPSA's users have published, with default settings, against PyPSA with HiGHS."""

import pytest
from interop.checks import assert_brackets, assert_duals_prove, assert_feasible, expected
from support.marks import quick_among
from support.shared_files import shared

import capex
from capex.interop.network_limits import limit_atmosphere

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

NETWORKS = [
    "pypsa-eur-5", "pypsa-eur-france-50", "pypsa-earth-zero-co2", "pypsa-earth-kenya-9h", "pypsa-earth-kenya",
    "pypsa-earth-nigeria", "sector-coupling-single-node", "model-energy-products", "multi-investment",
]  # fmt: skip


def mean_price(network):
    """Return the mean price, weighted by load and by the objective weightings, or None if it has no meaning."""
    if network.has_scenarios:
        return None
    load = network.get_switchable_as_dense("Load", "p_set").mul(network.snapshot_weightings.objective, axis=0)
    prices = network.buses_t.marginal_price.reindex(columns=network.loads.bus, fill_value=0.0)
    total = load.to_numpy().sum()
    return float((prices.to_numpy() * load.to_numpy()).sum() / total) if total else None


def thin(network, every, first=0):
    """Keep every n-th snapshot, with weightings of the same sums."""
    sums = network.snapshot_weightings.sum()
    network.set_snapshots(network.snapshots[first::every])
    network.snapshot_weightings *= sums / network.snapshot_weightings.sum()


def assert_agrees(network, objective, price):
    original = network.copy()
    result = capex.solve_network(network)
    assert result.summary["solved_by"] == "interior-point"
    assert_brackets(result, objective)
    assert mean_price(network) == pytest.approx(price, rel=0.01)
    assert_duals_prove(network.model, 2e-3)
    assert_feasible(network, original)


@pytest.mark.parametrize("name", quick_among(NETWORKS, ["pypsa-earth-nigeria"]))
def test_a_network_agrees_in_objective_and_mean_price(pypsa, name):
    row = expected("pypsa-real", "file", f"{name}.nc")
    network = pypsa.Network(shared(f"foreign/pypsa-real/{name}.nc"))
    assert_agrees(network, float(row["objective"]), float(row["mean_price"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "every"), [("pypsa-eur-5-year", 59), ("pypsa-eur-france-80-week", 11), ("pypsa-earth-zero-co2-year", 23)]
)
def test_another_cut_of_the_snapshots_agrees(pypsa, name, every):
    network = pypsa.Network(shared(f"foreign/pypsa-real/{name}.nc"))
    thin(network, every, first=2)
    whole = network.copy()
    options = {"solver": "hipo", "run_crossover": "off", "io_api": "direct", "log_to_console": False}
    assert whole.optimize(include_objective_constant=True, **options) == ("ok", "optimal")
    assert_agrees(network, whole.objective, mean_price(whole))


MORE = [
    "pypsa-eur-sec-30-germany-21h", "pypsa-eur-37", "pypsa-eur-20-links", "pypsa-gb-2050", "quartier-4-periods",
    "pathway-3-periods", "built-sector-5", "built-sector-37-25",
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", MORE)
def test_a_further_network_agrees_from_the_command_line(pypsa, tmp_path, name):
    row = expected("pypsa-more", "file", f"{name}.nc")
    result = capex.solve(shared(f"foreign/pypsa-more/{name}.nc"), ["output.report=false"], output=tmp_path)
    assert result.summary["solved_by"] == "interior-point"
    assert_brackets(result, float(row["objective"]))
    if row["mean_price"]:
        assert mean_price(pypsa.Network(tmp_path / "network.nc")) == pytest.approx(float(row["mean_price"]), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["built-sector-37", "pypsa-eur-sec-30-germany", "water-value-quadratic"])
def test_a_network_that_highs_does_not_finish_is_solved(pypsa, name):
    result = capex.solve(shared(f"foreign/pypsa-more/{name}.nc"))
    assert (result.status, result.summary["solved_by"]) == ("optimal", "interior-point")


@pytest.mark.slow
@pytest.mark.xfail(reason="The search for the conflict runs out of time, and the limit on biomass is blamed")
def test_an_emission_limit_out_of_reach_is_named(pypsa):
    network = pypsa.Network(shared("foreign/pypsa-more/built-sector-5.nc"))
    network.global_constraints.loc["CO2Limit", "constant"] = -1e9
    with pytest.raises(capex.InfeasibleError, match="GlobalConstraint-CO2Limit"):
        capex.solve_network(network, extra_functionality=lambda n, _: limit_atmosphere(n))


@pytest.mark.slow
def test_a_security_constrained_network_agrees(pypsa, caplog):
    capex.register_solver()
    network = pypsa.Network(shared("foreign/pypsa-more/pypsa-eur-37.nc"))
    thin(network, 4, first=0)
    whole, outages = network.copy(), network.lines.index[:10]
    whole.optimize.optimize_security_constrained(branch_outages=outages, solver="hipo", run_crossover="off")
    outcome = network.optimize.optimize_security_constrained(branch_outages=outages, solver_name="capex", gap=1e-6)
    assert outcome == ("ok", "optimal") and "benders" not in caplog.text and "whole" not in caplog.text
    assert network.objective == pytest.approx(whole.objective, rel=3e-6)
