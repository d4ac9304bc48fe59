"""`capex evaluate --draws`, against an exact capacity outage probability table."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from support.clock import Clock
from support.systems import write_study
from support.town import POWER

import capex
from capex.analyses.evaluate import sampling
from capex.analyses.evaluate.outages import available_shares
from capex.problem import stopping

DEMAND = [150, 210, 260, 180, 240, 120]
QUIET = {"cluster": {"workers": 0}, "output": {"report": False}}


def island(folder, **config):
    """Two units of 100 MW and one of 50 in B, and a line of 40 MW to plenty in A."""
    fails = {"forced_outage_rate": 0.1, "mean_time_to_repair": 2}
    technologies = {
        "gas": {"flows": POWER, "variable_cost": 9, "outage_unit_size": 100, **fails},
        "hydro": {"flows": POWER},
    }
    sites = [
        {"region": "B", "technology": "gas", "existing": 250, "maximum": 250},
        {"region": "A", "technology": "hydro", "existing": np.inf},
    ]
    line = {"line": "AB", "carrier": "electricity", "from": "A", "to": "B", "existing": 40, "maximum": 40}
    series = {"demand_electricity": {"B": DEMAND}}
    config = write_study(
        folder, technologies, sites, series, [line | fails | {"forced_outage_rate": 0.3}], **QUIET | config
    )
    return config, capex.solve(config)


def outage_table(scale=1):
    """EENS and LOLE over all 16 states of the units."""
    sizes, rates, figures = np.array([100, 100, 50, 40]), np.array([0.1, 0.1, 0.1, 0.3]), np.zeros(2)
    for up in product([0, 1], repeat=4):
        short = np.maximum(scale * np.array(DEMAND) - sizes @ up, 0)
        figures += np.where(up, 1 - rates, rates).prod() * 8760 * np.array([short.mean(), (short > 0).mean()])
    return figures


def test_the_intervals_hold_the_exact_figures(tmp_path):
    evaluation = capex.evaluate(*island(tmp_path), draws=200, seed=1)
    (found,), (eens, lole) = evaluation.tables["adequacy"].itertuples(), outage_table()
    assert 0.5 * eens < found.eens_lower < eens < found.eens_upper < 1.5 * eens
    assert 0.65 * lole < found.lole_lower < lole < found.lole_upper < 1.35 * lole
    assert (evaluation.summary["eens"], evaluation.summary["draws"]) == pytest.approx((found.eens, 200))
    costs = evaluation.tables["costs"]
    assert costs.total[costs.kind == "lost_load"].sum() == pytest.approx(10_000 * found.eens)


def test_each_node_of_a_tree_is_sampled(tmp_path):
    (tmp_path / "tree.csv").write_text(
        "node,parent,probability,year,duration,demand_scale\na,,1,2030,5,0.7\nb,a,1,2035,5,1.2\n"
    )
    system = capex.evaluate(*island(tmp_path, tree="tree.csv"), draws=40).tables["system_adequacy"]
    for found, scale in zip(system.itertuples(), (0.7, 1.2), strict=True):
        assert abs(found.eens - outage_table(scale)[0]) < 0.75 * (found.eens_upper - found.eens_lower)
    assert system.year.tolist() == [2030, 2035] and system.eens_upper[0] < system.eens_lower[1]


def test_outages_have_their_rate_length_and_size():
    items = pd.DataFrame(
        {"forced_outage_rate": 0.2, "mean_time_to_repair": 40.0, "outage_unit_size": [np.nan, 30], "unit_size": np.nan}
    )
    whole, units = available_shares(items, ["a", "b"], np.array([70.0, 70]), 200_000, 2, (0,)).T
    assert (whole.mean(), units.mean()) == pytest.approx((0.8, 0.8), abs=0.015)
    assert 2 * (whole == 0).sum() / (np.diff(whole) < -0.5).sum() == pytest.approx(40, rel=0.1)
    assert set((70 * units).round(6)) == {0, 10, 30, 40, 60, 70}


def test_draws_survive_a_stop_and_go_on_to_the_same_figures(tmp_path, monkeypatch):
    study, output = (
        island(tmp_path, limits=[{"quantity": "unserved_energy", "maximum": 1e9, "over": "each_scenario"}]),
        tmp_path / "out",
    )
    whole = capex.evaluate(*study, draws=12, seed=3)
    monkeypatch.setattr("capex.analyses.evaluate.sampling._COPIES_A_BATCH", 5)
    monkeypatch.setattr("capex.analyses.evaluate.evaluation._SAVE_SECONDS", 0)
    try:
        stop = lambda _: (output / "draws.csv").exists() and stopping.request()  # noqa: E731
        stopped = capex.evaluate(*study, draws=12, seed=3, output=output, progress=stop)
    finally:
        stopping.clear()
    assert (stopped.status, stopped.summary["draws"]) == ("interrupted", 5)
    with pytest.raises(capex.InputError, match="another study, plan, seed"):
        capex.evaluate(*study, draws=12, seed=4, output=output, resume=True)
    resumed = capex.evaluate(*study, draws=12, seed=3, output=output, resume=True)
    assert resumed.status == "optimal" and whole.summary["eens"] > 0
    for name in ("adequacy", "adequacy_by_scenario", "draws", "limits", "costs_by_scenario"):
        pd.testing.assert_frame_equal(resumed.tables[name], whole.tables[name], check_dtype=False)
    assert resumed.summary["cost"] == pytest.approx(whole.summary["cost"])


def test_draws_need_something_that_fails(tmp_path):
    config = write_study(
        tmp_path,
        {"gas": {"flows": POWER}},
        [{"region": "A", "technology": "gas"}],
        {"demand_electricity": {"A": [1]}},
        **QUIET,
    )
    with pytest.raises(capex.InputError, match="forced_outage_rate"):
        capex.evaluate(config, capex.solve(config), draws=5)


@pytest.mark.slow
def test_the_time_limit_is_that_of_all_draws_together(tmp_path, monkeypatch):
    clock, (config, plan), options = Clock(monkeypatch), island(tmp_path), {"draws": 30, "output": tmp_path / "out"}
    stopped = capex.evaluate(config, plan, {"solve.time_limit": 450}, progress=lambda _: clock.advance(100), **options)
    assert stopped.status == "time_limit" and 0 < stopped.summary["draws"] < 30 and clock.skipped <= 495
    resumed = capex.evaluate(config, plan, resume=True, **options)
    assert (resumed.status, resumed.summary["draws"]) == ("optimal", 30)


@pytest.mark.parametrize(
    ("keys", "restart"),
    [
        ({"ramp_limit": 0.25}, [25, 50, 75, 100]),
        ({"ramp_limit": 0.25, "minimum_output": 0.5}, [75, 100, 100, 100]),
        pytest.param({"minimum_load": 0.5, "minimum_up_hours": 9}, [100] * 4, marks=pytest.mark.slow),
    ],
)
def test_a_trip_is_sudden_and_the_restart_is_ramped(tmp_path, monkeypatch, keys, restart):
    """A plant that must run comes back at that level, plus one step's ramp."""
    shares = np.array([1, 1, 0, 0, 1, 1, 1, 1.0])
    monkeypatch.setattr(sampling, "available_shares", lambda *_: shares[:, None])
    technologies = {"coal": {"flows": POWER, "variable_cost": 10, "forced_outage_rate": 0.1, **keys}}
    sites = [{"region": "A", "technology": "coal", "existing": 100, "maximum": 100}]
    config = write_study(tmp_path, technologies, sites, {"demand_electricity": {"A": [100] * 8}}, **QUIET)
    plan = capex.solve(config, {"solve.method": "monolithic"})
    evaluation = capex.evaluate(config, plan, {"output.dispatch": True}, draws=1)
    assert evaluation.dispatch.activity.values.ravel() == pytest.approx([100, 100, 0, 0, *restart], abs=1e-4)


@pytest.mark.parametrize("keys", [{"minimum_output": 0.5}, pytest.param({"ramp_limit": 0.25}, marks=pytest.mark.slow)])
def test_a_plant_is_cut_off_by_its_line(tmp_path, monkeypatch, keys):
    """No load is shed before the line trips, and a plant that must run does not make the draw infeasible."""
    monkeypatch.setattr(sampling, "available_shares", lambda *_: np.array([[1, 1, 0, 0, 1, 1, 1, 1.0]]).T)
    sites = [{"region": "A", "technology": "coal", "existing": 100, "maximum": 100}]
    line = {"line": "AB", "carrier": "electricity", "from": "A", "to": "B", "existing": 100, "forced_outage_rate": 0.1}
    series = {"demand_electricity": {"B": [100] * 8}}
    config = write_study(tmp_path, {"coal": {"flows": POWER, **keys}}, sites, series, [line], **QUIET)
    plan = capex.solve(config, {"solve.method": "monolithic"})
    evaluation = capex.evaluate(config, plan, draws=1)
    assert evaluation.tables["shortages"].first_hour.tolist() == [2]
    assert any("must run" in each for each in evaluation.summary["warnings"]) == ("minimum_output" in keys)
