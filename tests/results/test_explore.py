"""`capex explore`, against ranges on paper and against the cost written as a row of one LP."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support.clock import Clock
from support.systems import random_study, write_study
from support.town import POWER

import capex
from capex.analyses.explore.range_search import RangeSearch, Trial
from capex.cli import main
from capex.execution import jobs
from capex.execution.executor import InProcess
from capex.execution.host import Call
from capex.methods.linking import link_on
from capex.model.formulation import formulate
from capex.problem import stopping
from capex.problem.lp import Sparse
from capex.problem.monolith import join, solve_scaled


def twins(folder, **changes):
    """100 MW all year, at 100 a MW by `a`, or at 110 by `b`."""
    technologies = {"a": {"flows": POWER, "fixed_cost": 100}, "b/2": {"flows": POWER, "fixed_cost": 110, **changes}}
    sites = [{"region": "A", "technology": name} for name in technologies]
    series, quick = {"demand_electricity": {"A": [100]}}, {"cluster": {"workers": 0}}
    return write_study(folder, technologies, sites, series, value_of_lost_load=1, **quick)


def test_ranges_on_paper(tmp_path):
    done = CliRunner().invoke(main, ["explore", str(twins(tmp_path)), "-o", str(tmp_path / "out"), "-q"])
    assert done.exit_code == 0, done.output
    ranges = pd.read_csv(tmp_path / "out/ranges.csv", index_col="technology")
    exact = np.array([[80, 100, 102], [0, 0, 20]])
    assert ranges[["minimum", "optimum", "maximum"]].to_numpy() == pytest.approx(exact, abs=0.3)
    assert (ranges.minimum_bound <= exact[:, 0] + 1e-6).all() and (ranges.maximum_bound >= exact[:, 2] - 1e-6).all()
    plan = capex.read_result(tmp_path / "out" / ranges.maximum_plan["b/2"])
    assert plan.objective <= 10_200 and plan.capacities.total.tolist() == pytest.approx([80, 20], abs=0.3)
    assert "Ranges" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "most"), [({"unit_size": 8}, 16), ({"fixed_cost": 0, "variable_cost": 9}, math.inf)]
)
def test_whole_units_and_free_capacity(tmp_path, changes, most):
    analysis = capex.explore(twins(tmp_path, **changes), technologies=["b/2"])
    assert (analysis.status, *analysis.tables["ranges"].maximum) == ("optimal", pytest.approx(most))


def by_one_lp(study, technology, budget):
    formulation, executor = formulate(study, 1), InProcess()
    problem = formulation.problem
    executor.load(problem.source, problem.blocks)
    blocks = executor.run(jobs.fetch, [Call(block, 1) for block in range(problem.blocks)])
    lp = join(link_on(executor, problem), dict(enumerate(blocks))).lp
    lp = lp.with_rows(Sparse(lp.cost[None] / 1e3), np.r_[-np.inf], np.r_[budget - lp.constant] / 1e3)
    assets, (matrix, offset) = (
        formulation.investment.assets,
        formulation.investment.in_service(len(formulation.operated) - 1),
    )
    counted = ((assets.kind == "power") & (assets.technology == technology)).to_numpy(float)
    cost = np.r_[counted @ matrix, np.zeros(lp.columns - matrix.shape[1])]
    return [
        sign * solve_scaled(replace(lp, cost=sign * cost, constant=0.0)).objective + counted @ offset
        for sign in (1, -1)
    ]


@pytest.mark.parametrize(("method", "tree"), [("monolithic", True), ("interior-point", False)])
def test_the_ends_are_those_of_one_lp(tmp_path, method, tree):
    (tmp_path / "tree.csv").write_text("node,parent,probability,year,duration\nnow,,1,2030,5\nlater,now,1,2035,5\n")
    config = random_study(tmp_path, 1, **{"tree": "tree.csv"} if tree else {})
    study = capex.load(config, {"solve.method": method, "cluster.workers": 0})
    analysis = capex.explore(study, slack=0.03, technologies=["gas"])
    (found,) = analysis.tables["ranges"].itertuples()
    least, most = by_one_lp(study, "gas", analysis.summary["budget"])
    assert found.minimum_bound - 1e-4 <= least <= found.minimum + 1e-4 <= least + 0.02 * (found.optimum - least) + 1e-3
    assert found.maximum_bound + 1e-4 >= most >= found.maximum - 1e-4 >= most - 0.02 * (most - found.optimum)
    assert {result.summary["solved_by"] for result in analysis.results.values()} == {method}


@pytest.mark.parametrize(
    "cost", [lambda d: d, lambda d: d**3, lambda d: max(d - 7, 0), lambda d: max(d / 99, 50 * d - 200)]
)
@pytest.mark.parametrize("first", [0.05, 30])
def test_the_search_closes_in_on_any_convex_cost(cost, first):
    search = RangeSearch(1.0, math.inf, first)
    while not search.finished and len(search.trials) < 14:
        move = search.next_move()
        search.trials.append(Trial(move, move, cost(move) - 0.005, cost(move)))
    assert search.finished and cost(search.inner) <= 1 < cost(1.02 * search.inner)
    assert cost(search.outer) >= 1


def test_a_stop_keeps_the_ends_that_are_found(tmp_path):
    config, seen, output = twins(tmp_path), [], tmp_path / "out"

    def stop_after_the_first_end(_):
        if (output / "ranges.csv").exists():
            stopping.request()

    try:
        stopped = capex.explore(config, {"output.report": False}, output=output, progress=stop_after_the_first_end)
    finally:
        stopping.clear()
    assert stopped.status == "interrupted" and stopped.tables["ranges"].minimum.notna().tolist() == [True, False]
    resumed = capex.explore(config, {"output.report": False}, output=output, progress=seen.append, resume=True)
    solves = [end["solves"] for ends in resumed.summary["ends"].values() for end in ends.values()]
    assert resumed.status == "optimal" and len(seen) == sum(solves[1:])


@pytest.mark.parametrize(("options", "words"), [(["--technology", "A"], "Write 'a'"), (["--year", "2030"], "no tree")])
def test_a_wrong_option_is_refused(tmp_path, options, words):
    done = CliRunner().invoke(main, ["explore", str(twins(tmp_path)), "-o", str(tmp_path / "out"), *options])
    assert (done.exit_code, words in done.output, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("free", "most"),
    [
        ({"stores": "electricity", "energy_fixed_cost": 10, "minimum_duration": 4}, 200 / 40),
        ({"flows": POWER, "variable_cost": 0.1, "minimum_output": 0.5}, 200 / (0.5 * 0.1 * 8760)),
    ],
)
def test_free_capacity_that_brings_a_cost_with_it_is_not_unlimited(tmp_path, free, most):
    """2% of the optimum is 200. The plant is dearer than `a`, and only its must-run hours can spend the slack."""
    technologies = {"a": {"flows": POWER, "fixed_cost": 100}, "free": free}
    sites = [{"region": "A", "technology": "a", "minimum": 100}, {"region": "A", "technology": "free"}]
    keys = {"cluster": {"workers": 0}, "solve": {"method": "monolithic"}}
    config = write_study(tmp_path, technologies, sites, {"demand_electricity": {"A": [100]}}, **keys)
    (found,) = capex.explore(config, technologies=["free"]).tables["ranges"].itertuples()
    assert found.maximum == pytest.approx(most, rel=0.02) and found.maximum_bound >= most * (1 - 1e-6)


@pytest.mark.slow
def test_the_time_limit_is_that_of_the_whole_exploration(tmp_path, monkeypatch):
    """Each iteration takes 100 s on the clock, and no solve alone would reach the limit."""
    clock = Clock(monkeypatch)
    config, options = twins(tmp_path), {"output": tmp_path / "out", "progress": lambda _: clock.advance(100)}
    capex.explore(config, {"solve.method": "monolithic"}, progress=options["progress"])
    needed, clock.skipped = clock.skipped, 0
    stopped = capex.explore(config, {"solve": {"method": "monolithic", "time_limit": needed / 2}}, **options)
    assert stopped.status == "time_limit" and clock.skipped <= needed / 2 + 100
    assert capex.explore(config, {"solve.method": "monolithic"}, resume=True, **options).status == "optimal"
