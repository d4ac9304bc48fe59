"""A PyPSA workflow in an environment without capex, which `.ci/workflows` runs under `capex as-cbc`.

Base load costs 100 a MW and 1 a MWh, and peak load 10 and 20. Demand is 5 MW in three hours and 2 MW in the others, so
2 MW of base load and 3 MW of peak load are built. The price is 20 + 10 / 3 in the three hours, on average.
"""

import logging
import tempfile
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pypsa

HOURS = 48
OPTIMUM = 2 * 100 + 2 * HOURS + 3 * 10 + 3 * 3 * 20


def network(most=np.inf):
    n = pypsa.Network()
    n.set_snapshots(range(HOURS))
    n.add("Bus", "bus")
    n.add("Load", "load", bus="bus", p_set=np.where(np.arange(HOURS) < 3, 5.0, 2.0))
    for name, capital, marginal in (("base", 100, 1), ("peak", 10, 20)):
        n.add(
            "Generator", name, bus="bus", p_nom_extendable=True, p_nom_max=most, capital_cost=capital,
            marginal_cost=marginal,
        )  # fmt: skip
    return n


assert find_spec("capex") is None
logging.disable(logging.WARNING)
warnings.simplefilter("ignore", FutureWarning)
with tempfile.TemporaryDirectory() as folder:
    n, log = network(), Path(folder, "solver.log")
    options = {"method": "interior-point", "gap": 1e-7}
    assert n.optimize(solver_name="cbc", solver_options=options, log_fn=log) == ("ok", "optimal")
    assert "this is capex" in log.read_text() and "Solving by interior-point" in log.read_text()
np.testing.assert_allclose(n.objective, OPTIMUM, rtol=1e-6)
np.testing.assert_allclose(n.generators.p_nom_opt, [2, 3], atol=1e-4)
prices = n.buses_t.marginal_price["bus"]
np.testing.assert_allclose([prices[:3].mean(), prices.sum()], [20 + 10 / 3, 100 + HOURS], rtol=1e-4)

assert network(most=2).optimize(solver_name="cbc") == ("warning", "infeasible")
