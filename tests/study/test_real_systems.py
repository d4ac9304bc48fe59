import numpy as np
import pandas as pd
from support.shared_files import shared

from capex.study.assembly import load_study


def test_every_case_loads():
    cases = sorted(shared("cases").glob("*.yaml"))
    assert cases
    for case in cases:
        study = load_study(case)
        assert len(study.sites) and all(np.isfinite(values).all() for values in study.series.values()), case.name


def test_series_agree_with_pandas():
    study = load_study(shared("cases") / "power5-small.yaml")
    for scenario in ("1985", "2010"):
        file = study.config.system / "series" / scenario / "demand_electricity.csv"
        expected = pd.read_csv(file)[study.regions.index][1440 : 1440 + 336]
        assert np.allclose(study.series.demand_electricity.sel(scenario=scenario), expected, rtol=1e-15, atol=0)


def test_stages_can_write_a_published_tree():
    stages = """tree={stages: [
      {year: 2020, duration: 0},
      {year: 2025, duration: 5, demand_scale: 1.1, emission_limit: [81e6, 72e6, 63e6], emission_price: 60,
       variable_cost: {nuclear: 31.8230303030303}},
      {year: 2030, duration: 5, demand_scale: 1.25, emission_limit: {changes: [-13.5e6, -18e6, -22.5e6]}}]}"""
    case = shared("cases") / "uk1-tree13.yaml"
    pd.testing.assert_frame_equal(load_study(case, [stages]).tree, load_study(case).tree)
