import pytest
from interop.checks import assert_brackets, assert_holds_a_solution, expected
from interop.smps import read_smps
from support.shared_files import shared

import capex

QUICK = "lands lands2 pltexpa-2-6 pltexpa-2-16 env-diss-loose env-diss-aggr env-aggr stormg2-8"
SLOW = "pgp2 baa99 stormg2-27 stormg2-125"


@pytest.mark.parametrize("name", [*QUICK.split(), *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW.split())])
def test_an_instance_agrees_with_its_known_optimum(name):
    row = expected("smps", "instance", name)
    model = read_smps(*(shared(f"foreign/smps/{row[part]}") for part in ("core", "time", "stoch")))
    result = capex.decompose(model, scenarios="scenario", gap=1e-4, workers=0)
    assert result.solved_by == "interior-point"
    assert result.blocks == int(row["scenarios"])
    assert_brackets(result, float(row["objective"]))
    assert_holds_a_solution(model, result.objective)
