"""The local dask cluster, with real processes."""

import os
import re
import signal
import threading

import psutil
import pytest
from support import probes
from support.on_workers import PATHS, assert_only_these_get_in
from support.solving import assert_agrees, assert_brackets, shared_case, solve_study

from capex.errors import CapexError, InputError
from capex.execution import jobs
from capex.execution.dask import actors, compatibility
from capex.execution.host import Call
from capex.execution.peak_memory import PeakMemory
from capex.execution.resources import GIB, PROCESS_BYTES
from capex.execution.scratch import default_folder
from capex.execution.start import start
from capex.execution.tree import TreeBroken
from capex.problem import stopping
from capex.settings.cluster import ClusterSettings


@pytest.fixture(scope="module")
def executor():
    before = set(psutil.Process().children(recursive=True))
    with start(ClusterSettings(workers=2, memory=5)) as executor:
        assert executor.workers == 2
        executor.processes = set(psutil.Process().children(recursive=True)) - before
        yield executor
        started = set(psutil.Process().children(recursive=True)) - before
        spent, reaped = sum(process.cpu_times().user for process in started), os.times().children_user
    assert os.times().children_user - reaped >= 0.9 * spent  # so that `time` and batch systems count the workers
    assert len(started) == 2
    probes.eventually(lambda: all(map(probes.ended, started)), 5)


def where(executor, blocks):
    return executor.run(probes.whereabouts, [Call(block) for block in range(blocks)])


def test_everything_listens_on_loopback_and_serves_no_pages(executor):
    sockets = [s for process in (psutil.Process(), *executor.processes) for s in process.net_connections()]
    # The scheduler, and two workers.
    assert [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN] == ["127.0.0.1"] * 3


def test_a_client_without_the_credentials_is_refused_by_all(executor):
    client = executor._connection.cluster.client
    sockets = [s for process in executor.processes for s in process.net_connections()]
    ports = {s.laddr.port for s in sockets if s.status == psutil.CONN_LISTEN}
    ports.add(int(client.scheduler.address.rpartition(":")[2]))
    assert len(ports) == 3
    for port in ports:
        assert_only_these_get_in(port, client.security)


def test_memory_is_summed_over_the_workers(executor):
    with PeakMemory() as peak:
        peak.sample()
    resident = sum(process.memory_info().rss for process in (psutil.Process(), *psutil.Process().children(True)))
    assert psutil.Process().memory_full_info().uss + 50e6 < peak.bytes <= 1.05 * resident


def test_blocks_are_interleaved_built_once_and_sent_only_their_own_data(executor):
    executor.load(probes.Empty(), 6)
    first = where(executor, 6)
    assert [numbers for _, _, numbers in first] == [(0, 2, 4), (1, 3, 5)] * 3
    assert len({pid for pid, _, _ in first} - {os.getpid()}) == 2
    assert where(executor, 6) == first


def test_lanes_of_one_block_run_on_copies(executor):
    executor.load(probes.Empty(), 1)
    answers = executor.run(probes.whereabouts, [Call(0, lane=lane) for lane in (2, 4, 2)])
    assert answers[0] == answers[2]
    assert answers[0][0] != answers[1][0]


def test_slow_blocks_end_up_on_different_workers(executor):
    executor.load(probes.Empty(), 4)
    calls = [Call(block, 0.05 * (block % 2)) for block in range(4)]
    rounds = [[pid for pid, _, _ in executor.run(probes.whereabouts, calls)] for _ in range(12)]
    assert rounds[0][1] == rounds[0][3]
    assert rounds[-1][1] != rounds[-1][3]


def tree_of_two(executor, markers=(None, None)):
    executor.load(probes.Empty(), 2)
    where(executor, 2)
    return [Call(block, (block, marker)) for block, marker in enumerate(markers)]


def test_a_round_on_a_tree_is_one_message(executor, monkeypatch):
    calls, methods, call = tree_of_two(executor), [], actors.Actors._call
    monkeypatch.setattr(actors.Actors, "_call", lambda *given: methods.append(given[2]) or call(*given))
    for _ in range(2):
        assert executor.run_on_tree(PATHS, calls, ()) == {0: (1,), 1: ()}
    assert methods == ["join_tree", "work_on_tree", "work_on_tree"]


@pytest.mark.parametrize("victim", [0, 1])
def test_a_worker_that_dies_breaks_its_tree(executor, tmp_path, victim, caplog):
    (tmp_path / "once").touch()
    calls = tree_of_two(executor, [block == victim and tmp_path / "once" for block in range(2)])
    with pytest.raises(TreeBroken):
        executor.run_on_tree(PATHS, calls, ())
    assert "cannot reach" not in caplog.text
    assert len({pid for pid, _, _ in where(executor, 2)}) == 2
    assert caplog.text.count("Lost the worker") == 1


def test_an_error_at_a_leaf_arrives_as_itself(executor):
    with pytest.raises(AttributeError, match="exists") as raised:
        executor.run_on_tree(PATHS, tree_of_two(executor, ["no path", None]), ())
    assert len(raised.value.__notes__) == 1


def test_workers_that_cannot_reach_each_other_are_asked_one_by_one(executor, monkeypatch, caplog):
    calls = tree_of_two(executor)
    monkeypatch.setattr(actors.Actors, "_peer", lambda _, address: (address, "no such actor"))
    for _ in range(2):
        assert executor.run_on_tree(PATHS, calls, ()) == {0: (1,), 1: ()}
    assert caplog.text.count("cannot reach each other") == 1


def test_workers_share_the_memory_that_three_interpreters_leave(executor):
    executor.load(probes.Empty(), 2)
    expected = (pytest.approx((5 * GIB - 3 * PROCESS_BYTES) / 2), default_folder())
    assert executor.run(probes.budget, [Call(0), Call(1)]) == [expected] * 2


def test_workers_use_one_thread(executor):
    executor.load(probes.Empty(), 2)
    assert executor.run(probes.blas_threads, [Call(0), Call(1)]) == [{1}, {1}]


def test_an_error_on_a_worker_arrives_as_itself(executor):
    executor.load(probes.Empty(), 2)
    with pytest.raises(InputError) as raised:
        executor.run(probes.refuse, [Call(0), Call(1)])
    assert str(raised.value) == "a.csv, row 1: it is wrong. Mend it."
    assert len(where(executor, 2)) == 2


@pytest.mark.parametrize(("name", "ours"), [("capex", "0.3.0 (source 00000000)"), ("pandas", "1")])
def test_a_worker_with_other_source_or_libraries_is_refused(executor, monkeypatch, name, ours):
    monkeypatch.setitem(compatibility.installation(), name, ours)
    executor.load(probes.Empty(), 1)
    with pytest.raises(CapexError, match=rf"it has {name} .*this run has {name} {re.escape(ours)}.*Install the same"):
        where(executor, 1)


def test_a_stop_reaches_the_workers_and_leaves_their_blocks(executor, tmp_path):
    executor.load(probes.Empty(), 2)
    before, marker = where(executor, 2), tmp_path / "running"
    threading.Thread(target=lambda: probes.eventually(marker.exists) and stopping.request()).start()
    try:
        with pytest.raises(stopping.Stopped):
            executor.run(probes.until_stopped, [Call(0, marker), Call(1, marker)])
    finally:
        stopping.clear()
    assert where(executor, 2) == before


def solve_with_mishap(small, executor, monkeypatch, mishap):
    """`mishap` takes the place of the third round in which all six blocks are solved."""
    run, rounds = executor.run, []

    def run_or_suffer(job, calls):
        if job is not jobs.solve or len(calls) < 6:
            return run(job, calls)
        rounds.append(calls)
        return mishap(run, calls) if len(rounds) == 3 else run(job, calls)

    monkeypatch.setattr(executor, "run", run_or_suffer)
    assert_brackets(solve_study(small[0], executor=executor)[0], small[1])
    assert len(rounds) > 3


def test_a_worker_killed_in_mid_iteration_costs_nothing(small, executor, monkeypatch, caplog, tmp_path):
    def kill_one(run, calls):
        (tmp_path / "once").touch()
        marked = [Call(call.block, (tmp_path / "once", call.argument)) for call in calls]
        return run(probes.solve_but_die_once, marked)

    solve_with_mishap(small, executor, monkeypatch, kill_one)
    assert caplog.text.count("Lost the worker") == 1


@pytest.mark.slow
def test_all_workers_replaced_cost_nothing(small, executor, monkeypatch):
    def kill_all(run, calls):
        pids = set(run(probes.process, calls))
        assert len(pids) == 2
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        outcomes = run(jobs.solve, calls)
        assert not pids & set(run(probes.process, calls))
        return outcomes

    solve_with_mishap(small, executor, monkeypatch, kill_all)


def test_the_interior_point_method_goes_back_when_a_worker_dies(small, executor, monkeypatch, caplog):
    run, rounds = executor.run_on_tree, []

    def run_or_kill(job, calls, message):
        rounds.append(job)
        if len(rounds) == 30:
            os.kill(executor.run(probes.process, calls)[0], signal.SIGKILL)
        return run(job, calls, message)

    monkeypatch.setattr(executor, "run_on_tree", run_or_kill)
    solved, _ = solve_study(small[0], "solve.method=interior-point", executor=executor)
    assert_brackets(solved, small[1])
    assert solved.solved_by == "interior-point"
    assert caplog.text.count("going back") == 1


def test_a_solve_that_fails_once_costs_nothing(small, executor, monkeypatch):
    solve_with_mishap(small, executor, monkeypatch, lambda run, calls: run(probes.solve_after_a_failure, calls))


@pytest.mark.slow
def test_a_block_that_kills_every_worker_ends_the_run_with_advice(executor):
    executor.load(probes.Empty(), 2)
    with pytest.raises(CapexError, match="lack of memory"):
        executor.run(probes.die, [Call(0)])
    assert len(where(executor, 2)) == 2


@pytest.mark.slow
@pytest.mark.parametrize("periods", [1, 4, 5])
@pytest.mark.parametrize("case", ["power3-week", "power5-small", "nordic5-week"])
def test_real_cases_agree_on_dask(executor, case, periods):
    run, _ = solve_study(shared_case(case), "solve.method=benders", f"solve.periods={periods}", executor=executor)
    assert_agrees(case, run)


@pytest.mark.slow
def test_more_workers_send_the_main_process_no_more_in_a_round(small, executor, monkeypatch):
    def largest_reply(executor):
        run, received = executor.run_on_tree, []

        def counting(*arguments):
            before, result = executor.usage.bytes_received, run(*arguments)
            received.append(executor.usage.bytes_received - before)
            return result

        monkeypatch.setattr(executor, "run_on_tree", counting)
        assert_brackets(solve_study(small[0], "solve.method=interior-point", executor=executor)[0], small[1])
        return max(received)

    with start(ClusterSettings(workers=4)) as deeper:
        assert deeper.workers == 4
        assert 0 < largest_reply(deeper) == largest_reply(executor)
