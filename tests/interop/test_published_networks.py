"""Networks that PyPSA's users have published, with default settings, against PyPSA with HiGHS."""

import pytest
from interop.checks import assert_brackets, assert_duals_prove, assert_feasible, expected
from race_pypsa import mean_price, thin
from support.marks import quick_among
from support.shared_files import shared

import capex

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

NETWORKS = [
    "pypsa-eur-5", "pypsa-eur-france-50", "pypsa-earth-zero-co2", "pypsa-earth-kenya-9h", "pypsa-earth-kenya",
    "pypsa-earth-nigeria", "sector-coupling-single-node", "model-energy-products", "multi-investment",
]  # fmt: skip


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
