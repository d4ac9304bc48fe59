"""The order of elimination, with METIS and without."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from support.solving import assert_agrees, assert_brackets, shared_case, solve_study

from capex.examples import write_example
from capex.linalg import ordering
from capex.linalg.symbolic import Analysis
from capex.problem import stopping

needs_metis = pytest.mark.skipif(not ordering.HAS_METIS, reason="needs pymetis")


@pytest.fixture(autouse=True)
def no_remembered_orders():
    ordering._memo_for.cache_clear()


@pytest.fixture
def without_metis(monkeypatch):
    monkeypatch.setattr(ordering, "HAS_METIS", False)
    monkeypatch.setitem(sys.modules, "pymetis", None)


def grid(side):
    path = sp.eye_array(side, k=1)
    entries = sp.kronsum(path, path).tocoo()
    return side**2, entries.row, entries.col


@needs_metis
def test_the_order_without_metis_fills_a_long_network_almost_as_little(monkeypatch):
    hours, network = sp.eye_array(60, k=1), sp.random_array((60, 60), density=0.04, rng=0)
    entries = sp.kronsum(network, hours).tocoo()
    with_metis = Analysis(ordering.nested_dissection(3600, entries.row, entries.col), 0, entries.row, entries.col)
    monkeypatch.setattr(ordering, "HAS_METIS", False)
    without = Analysis(ordering.nested_dissection(3600, entries.row, entries.col), 0, entries.row, entries.col)
    assert with_metis.entries != without.entries < 1.5 * with_metis.entries


@pytest.mark.parametrize("graph", ["clique", "path", "scattered", "random"])
def test_the_order_without_metis_is_a_permutation_of_any_graph(without_metis, graph):
    density = {"clique": 1, "path": 0, "scattered": 0.001, "random": 0.02}[graph]
    entries = (sp.random_array((400, 400), density=density, rng=0) + (graph == "path") * sp.eye_array(400, k=1)).tocoo()
    assert sorted(ordering.nested_dissection(400, entries.row, entries.col)) == list(range(400))


def test_the_interior_point_method_solves_without_metis(without_metis, tmp_path):
    write_example(tmp_path, name="power", regions=2, years=1)
    study = tmp_path / "config.yaml", "horizon.hours=96"
    optimum = solve_study(*study, "solve.method=monolithic")[0].objective
    assert_brackets(solve_study(*study, "solve={method: interior-point, periods: 2}")[0], optimum)
    assert ordering._memo_for.cache_info().currsize


@pytest.mark.slow
@pytest.mark.parametrize("case", ["power5-small", "energy3-week", "nordic5-week"])
def test_real_cases_agree_without_metis(without_metis, case):
    assert_agrees(case, solve_study(shared_case(case), "solve.method=interior-point")[0])


@needs_metis
def test_threads_order_each_large_graph_once_in_a_process_and_get_the_same_order(monkeypatch):
    graphs = [grid(30), grid(31)] * 2
    here = [ordering.nested_dissection(*graph) for graph in graphs]
    ordering._memo_for.cache_clear()
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(ordering, "_LEAST_ENTRIES_FOR_A_PROCESS", 0)
    monkeypatch.setattr("pymetis.nested_dissection", None)
    monkeypatch.setattr(subprocess, "Popen", lambda *given, **more: started.append(given) or popen(*given, **more))
    with ThreadPoolExecutor(4) as threads:
        there = list(threads.map(lambda graph: ordering.nested_dissection(*graph), graphs))
    assert len(started) == 2 and all(map(np.array_equal, here, there))


@needs_metis
def test_an_order_is_found_here_if_its_process_fails_and_a_stop_ends_that_process(monkeypatch):
    monkeypatch.setattr(ordering, "_LEAST_ENTRIES_FOR_A_PROCESS", 0)
    monkeypatch.setattr(ordering, "_METIS_PROGRAM", "raise SystemExit(1)")
    assert sorted(ordering.nested_dissection(*grid(30))) == list(range(900))
    monkeypatch.setattr(ordering, "_METIS_PROGRAM", "import time; time.sleep(3600)")
    monkeypatch.setattr(stopping, "requested", lambda: True)
    with pytest.raises(stopping.Stopped):
        ordering.nested_dissection(*grid(31))
