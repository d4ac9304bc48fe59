"""What a run may and may not do to its output folder."""

import errno
import json
import os
import subprocess
import sys
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from support.solving import solve_study
from support.town import OPTIMUM, town

import capex
from capex.problem.stopping import Stopped
from capex.results.describe import describe
from capex.results.store import lock
from capex.results.store.csv_tables import read_table, write_table
from capex.results.store.folder import add_file, claimed, finish_replacing, replacing
from capex.results.summary import to_json
from capex.run import publish


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_new_result_leaves_no_stale_file_and_spares_the_users(tmp_path):
    config, out = town(tmp_path), tmp_path / "out"
    capex.solve(config, {"output.dispatch": True, "limits": [{"quantity": "emissions", "maximum": 1e9}]}, output=out)
    assert {"dispatch.nc", "limits.csv", "report.html"} <= contents(out).keys()
    mine = ["notes.csv", "network.nc", "nodes.csv"]
    for name in mine:
        (out / name).write_text("mine")
    result = capex.solve(config, {"output.report": False}, output=out)
    assert {path.name for path in out.iterdir()} == {*result.summary["files"], "summary.json", *mine}
    assert all((out / name).read_text() == "mine" for name in mine)
    assert not {"dispatch.nc", "limits.csv", "report.html"} & contents(out).keys()


def test_a_stored_result_reads_back_whole(tmp_path):
    config = town(tmp_path, region="NA", gas="=1+1", wet="007")
    result = capex.solve(config, output=tmp_path / "out")
    stored = capex.read_result(tmp_path / "out")
    assert stored.summary == result.summary
    assert stored.tables.keys() == result.tables.keys()
    for name, table in result.tables.items():
        assert stored.tables[name].to_csv() == table.to_csv()
    assert "NA,'=1+1," in (tmp_path / "out/capacities.csv").read_text()


def test_names_never_start_like_a_formula(tmp_path):
    names = [
        "=A1",
        "+1",
        "-x",
        "@SUM(A1)",
        " =1",
        "\t=1",
        "'quoted",
        "''",
        'a,"b"\n=c',
        "a\r=b",
        "NA",
        "1e5",
        "Nørge",
        "",
    ]
    table = pd.DataFrame({"region": names, "total": -1.5})
    write_table(table, tmp_path / "table.csv")
    raw = pd.read_csv(tmp_path / "table.csv", dtype=str, keep_default_na=False)
    assert not raw.region.str.strip().str.startswith(("=", "+", "-", "@")).any()
    assert set(raw.total) == {"-1.5"}
    assert list(read_table(tmp_path / "table.csv").region) == names


def test_the_system_folder_is_refused_as_output(tmp_path):
    config = town(tmp_path)
    (tmp_path / "lines.csv").write_text("mine")
    with pytest.raises(capex.InputError, match=r"would replace lines\.csv"):
        capex.solve(config, output=tmp_path)
    with pytest.raises(capex.InputError, match="cannot be written as a folder"):
        capex.solve(config, output=tmp_path / "lines.csv")
    assert (tmp_path / "lines.csv").read_text() == "mine"


def summary_of(*names):
    return json.dumps({"format_version": 1, "files": names}).encode()


def write(folder, text, *names):
    with replacing(folder) as staging:
        for name in names:
            (staging / name).write_text(text)
        (staging / "summary.json").write_bytes(summary_of(*names))


def test_a_failure_while_writing_keeps_the_earlier_result(tmp_path):
    write(tmp_path, "old", "costs.csv")
    before = contents(tmp_path)
    with pytest.raises(capex.CapexError, match="No space left"), replacing(tmp_path) as staging:
        (staging / "costs.csv").write_text("new")
        raise OSError(28, "No space left on device")
    assert contents(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == len(before)


@pytest.mark.parametrize("steps", range(9))
def test_a_kill_at_any_moment_never_mixes_two_results(tmp_path, monkeypatch, steps):
    write(tmp_path, "old", "costs.csv", "limits.csv")
    counter = count()

    def mortal(method):
        def call(*arguments, **keywords):
            if next(counter) >= steps:
                raise SystemExit
            return method(*arguments, **keywords)

        return call

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(Path, name, mortal(getattr(Path, name)))
        try:
            write(tmp_path, "new", "costs.csv", "lines.csv")
        except SystemExit:
            assert steps < 8
    old = {"summary.json": summary_of("costs.csv", "limits.csv"), "costs.csv": b"old", "limits.csv": b"old"}
    new = {"summary.json": summary_of("costs.csv", "lines.csv"), "costs.csv": b"new", "lines.csv": b"new"}
    assert contents(tmp_path) in (old, new) or "summary.json" not in contents(tmp_path)
    finish_replacing(tmp_path)
    assert contents(tmp_path) == (new if steps else old)


@pytest.mark.parametrize("text", ["{}", '{"files": ["network.nc"]}', "[1]", "not JSON"])
def test_a_summary_that_is_not_ours_accounts_for_nothing(tmp_path, text):
    (tmp_path / "summary.json").write_text(text)
    (tmp_path / "network.nc").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(capex.InputError, match=r"would replace summary\.json"), claimed(tmp_path):
        pass
    assert contents(tmp_path) == before


def test_a_summary_cannot_reach_outside_its_folder(tmp_path):
    (out := tmp_path / "out").mkdir()
    (tmp_path / "mine.csv").write_text("mine")
    (out / "summary.json").write_bytes(summary_of("../mine.csv", str(tmp_path / "mine.csv"), ".."))
    write(out, "new", "costs.csv")
    assert (tmp_path / "mine.csv").exists()


def test_a_file_that_appears_during_the_run_keeps_its_name(tmp_path, caplog):
    (tmp_path / "costs.csv").write_text("mine")
    for text in ("first", "second"):
        write(tmp_path, text, "costs.csv")
    assert {name: data for name, data in contents(tmp_path).items() if name != "summary.json"} == {
        "costs.csv": b"mine",
        "costs.capex.csv": b"second",
    }
    assert "written as costs.capex.csv" in caplog.text


def test_an_added_file_goes_with_its_result(tmp_path):
    write(tmp_path, "old", "costs.csv")
    add_file(tmp_path, "results.xlsx", b"old")
    write(tmp_path, "new", "costs.csv")
    assert contents(tmp_path).keys() == {"summary.json", "costs.csv"}


def test_a_second_run_into_one_folder_is_refused(tmp_path):
    config, refusals = town(tmp_path), []

    def second_run(_):
        with pytest.raises(capex.InputError, match=f"another run .process {os.getpid()} on") as raised:
            capex.solve(config, output=tmp_path / "out")
        refusals.append(raised)

    assert capex.solve(config, {"output.report": False}, output=tmp_path / "out", progress=second_run).gap < 1e-6
    assert refusals


HOLDER = """
import pathlib, sys
from capex.results.store import lock
if sys.argv[2] == "False":
    lock._lock = lambda _: False
with lock.locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""


@pytest.mark.parametrize("system_has_locks", [True, False])
def test_a_killed_run_leaves_the_folder_unlocked(tmp_path, monkeypatch, system_has_locks):
    if not system_has_locks:
        monkeypatch.setattr(lock, "_lock", lambda _: False)
    command = [sys.executable, "-c", HOLDER, tmp_path, str(system_has_locks)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(capex.InputError, match=f"process {holder.pid}"), claimed(tmp_path):
            pass
        holder.kill()
    with claimed(tmp_path):
        assert json.loads((tmp_path / lock.LOCK).read_text())["pid"] == os.getpid()
    assert not list(tmp_path.iterdir())


def test_without_locks_a_run_on_another_machine_counts_until_it_falls_silent(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_lock", lambda _: False)
    (tmp_path / lock.LOCK).write_text(json.dumps({"host": "another node", "pid": 1, "started": 0}))
    with pytest.raises(capex.InputError, match="on another node"), claimed(tmp_path):
        pass
    os.utime(tmp_path / lock.LOCK, (0, 0))
    with claimed(tmp_path):
        pass


def test_on_a_full_disk_the_large_files_give_way_to_the_tables(tmp_path, monkeypatch, caplog):
    def write_if_there_is_room(table, path):
        if (path.parent / "dispatch.nc").exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        write_table(table, path)

    def write_all_but_the_report(path, data, write_bytes=Path.write_bytes):
        write_bytes(path, data[:10])
        if path.name == "report.html":
            raise OSError(errno.ENOSPC, "No space left on device")
        write_bytes(path, data)

    monkeypatch.setattr(publish, "write_table", write_if_there_is_room)
    monkeypatch.setattr(Path, "write_bytes", write_all_but_the_report)
    result = capex.solve(town(tmp_path), {"output.dispatch": True}, output=tmp_path / "out")
    assert capex.read_result(tmp_path / "out").costs.total.sum() == pytest.approx(OPTIMUM)
    assert not {"dispatch.nc", "report.html"} & {*contents(tmp_path / "out"), *result.summary["files"]}
    assert caplog.text.count("could not be written") == 2


def test_a_result_holds_no_file_open_and_records_what_was_asked(tmp_path):
    overrides = ["output={dispatch: true, report: false}", "foresight_hours=inf"]
    results = [capex.solve(town(tmp_path), overrides, output=tmp_path / "out"), capex.read_result(tmp_path / "out")]
    assert not [file.path for file in psutil.Process().open_files() if str(tmp_path) in file.path]
    (tmp_path / "out/dispatch.nc").write_bytes(b"")
    for result in results:
        assert result.dispatch.demand.max() > 0
        assert result.summary["overrides"] == overrides
        assert result.summary["config"]["foresight_hours"] == "inf"
        assert result.summary["config"]["discount_rate"] is not None


def test_what_is_not_proven_is_null():
    text = to_json({"objective": np.inf, "more": [np.float32(0.5), np.array([np.nan, 1]), np.int64(2)]})
    assert json.loads(text) == {"objective": None, "more": [0.5, [None, 1], 2]}


def test_what_is_known_is_described_when_the_rest_is_not(tmp_path):
    run, formulation = solve_study(town(tmp_path, output={"dispatch": True}))

    def interrupted(node, scenario):
        if scenario:
            raise Stopped
        return run.solution.operations(node, scenario)

    tables = describe(formulation, replace(run.solution, operations=interrupted), tmp_path).tables
    assert not (tmp_path / "dispatch.nc").exists()
    assert tables["costs"].total.sum() == pytest.approx(OPTIMUM)
    assert tables["adequacy"].eens.item() == 0 and np.isnan(tables["adequacy"].lole.item())

    bare = replace(run.solution, plan=replace(run.solution.plan, totals=None), operations=None)
    costs = describe(formulation, bare, tmp_path).tables["costs"].groupby("kind").total.sum()
    assert dict(costs) == pytest.approx({"technology": 10_010_000, "unallocated": OPTIMUM - 10_010_000})

    guess = replace(bare, plan=replace(bare.plan, cost=np.inf))
    assert set(describe(formulation, guess, tmp_path).tables) == {
        "capacities",
        "lines",
        "costs",
        "annual",
        "capacity_changes",
    }
