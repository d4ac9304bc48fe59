"""A forced outage is sudden, so no ramp or minimum up time makes a plant prepare for it."""

import numpy as np
import pandas as pd
import pytest
from support.paper import fixed, line, paper_study, plant

from capex.execution.executor import InProcess
from capex.methods.driver import drive
from capex.methods.registry import method_named
from capex.model.formulation import formulate
from capex.run.defaults.study import choose
from capex.study.assembly import load_study

OUT_AT_THE_END = np.array([1, 1, 1, 1, 1, 0.0])[None, :, None]


@pytest.mark.parametrize("what", ["sites", "lines"])
@pytest.mark.parametrize(
    ("keys", "served"),
    [({"ramp_limit": 0.25}, 25 + 50 + 75 + 100 + 100), ({"minimum_load": 1, "minimum_up_hours": 6}, 500)],
)
def test_a_plant_runs_until_it_or_its_line_trips(tmp_path, monkeypatch, what, keys, served):
    monkeypatch.setattr("capex.model.source._COLUMNS_A_BUILD", 1)
    parts = {"coal": plant(**keys)}, [fixed("coal", 100, "B")], [100] * 6, (), [line("BA", "B", "A", 100)]
    study = load_study(paper_study(tmp_path, *parts), ["solve={method: monolithic, periods: 3}"])
    outages = {"sites": None, "lines": None} | {what: OUT_AT_THE_END}
    problem = formulate(study.with_outages(pd.Series({"draw": "base"}), **outages), 3).problem
    run = drive(method_named("monolithic")(problem, InProcess(), choose(study)))
    assert run.objective == pytest.approx(8760 / 6 * 1000 * (600 - served))
