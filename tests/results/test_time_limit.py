"""One time limit holds for all the solves of a run. The clock is moved on by hand, so nothing here is timed."""

import time

import pytest
from support.paper import built, paper_study, site

import capex

LIMIT = {"solve.time_limit": 1000, "output.report": False}


@pytest.fixture
def clock(monkeypatch):
    """A list whose sum is added to the time."""
    skipped, real = [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: real() + sum(skipped))
    return skipped


def study(folder, **config):
    return paper_study(folder, {"gas": built(1000, 30, variable_cost=50)}, [site("gas")], [10, 6], **config)


def late_once_solved(clock):
    return lambda iteration: clock.append(2000 * (iteration.gap <= 1e-3))


def test_the_closing_solve_does_not_begin_after_it(tmp_path, clock):
    result = capex.solve(study(tmp_path), LIMIT | {"solve.method": "benders"}, progress=late_once_solved(clock))
    assert result.status == "optimal" and "time_limit" in result.summary["prices_missing"]


def test_no_myopic_node_begins_after_it(tmp_path, clock):
    stages = [{"year": year, "duration": 10} for year in (2030, 2040, 2050)]
    config = study(tmp_path, tree={"stages": stages}, myopic=True)
    result = capex.solve(config, LIMIT | {"solve.method": "monolithic"}, progress=late_once_solved(clock))
    assert (result.status, len(result.iterations)) == ("time_limit", 1)


def test_a_slow_myopic_node_leaves_time_for_the_next(tmp_path, clock):
    config = study(tmp_path, tree={"stages": [{"year": year, "duration": 10} for year in (2030, 2040)]}, myopic=True)
    overrides = LIMIT | {"solve.method": "interior-point", "solve.gap": 1e-8}
    result = capex.solve(config, overrides, progress=lambda _: clock.append(240))
    assert result.status == "time_limit" and result.capacities.node.nunique() == 2
    assert result.iterations.note.str.startswith("node root").sum() == 3


def test_the_stochastic_value_is_left_out_after_it(tmp_path, clock):
    nodes = [{"node": "now", "parent": "", "probability": 1, "year": 2030, "duration": 10, "demand_scale": 1}]
    nodes += [
        nodes[0] | {"node": name, "parent": "now", "probability": 0.5, "year": 2040, "demand_scale": scale}
        for name, scale in (("low", 1), ("high", 2))
    ]
    config = study(tmp_path, tree=nodes, value_of_stochastic_solution=True)
    result = capex.solve(config, LIMIT | {"solve.method": "monolithic"}, progress=late_once_solved(clock))
    assert len(clock) == 1 and "value_of_stochastic_solution" not in result.summary
