"""What a run may and may not do to its output folder."""

import json
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.solving import solve_study
from support.town import OPTIMUM, town

import capex
from capex.problem.stopping import Stopped
from capex.results.describe import describe
from capex.results.folder import finish_replacing, replacing
from capex.results.summary import to_json
from capex.results.tables import read_table, write_table


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_new_result_leaves_no_stale_file_and_spares_the_users(tmp_path):
    config, out = town(tmp_path), tmp_path / "out"
    capex.solve(config, {"output.dispatch": True, "limits": [{"quantity": "emissions", "maximum": 1e9}]}, output=out)
    assert {"dispatch.nc", "limits.csv", "report.html"} <= contents(out).keys()
    (out / "notes.csv").write_text("mine")
    result = capex.solve(config, {"output.report": False}, output=out)
    assert {path.name for path in out.iterdir()} == {*result.summary["files"], "summary.json", "notes.csv"}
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


def write(folder, text, *names):
    with replacing(folder) as staging:
        for name in ("summary.json", *names):
            (staging / name).write_text(text)


def test_a_failure_while_writing_keeps_the_earlier_result(tmp_path):
    write(tmp_path, "old", "costs.csv")
    before = contents(tmp_path)
    with pytest.raises(capex.CapexError, match="No space left"), replacing(tmp_path) as staging:
        (staging / "costs.csv").write_text("new")
        raise OSError(28, "No space left on device")
    assert contents(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == len(before)


@pytest.mark.parametrize("steps", range(0, 26, 2))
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
            assert steps < 24
    old = dict.fromkeys(["summary.json", "costs.csv", "limits.csv"], b"old")
    new = dict.fromkeys(["summary.json", "costs.csv", "lines.csv"], b"new")
    assert contents(tmp_path) in (old, new) or "summary.json" not in contents(tmp_path)
    finish_replacing(tmp_path)
    assert contents(tmp_path) == (new if steps else old)


def test_what_is_not_proven_is_null():
    text = to_json({"objective": np.inf, "more": [np.float32(0.5), np.array([np.nan, 1]), np.int64(2)]})
    assert json.loads(text) == {"objective": None, "more": [0.5, [None, 1], 2]}


def test_what_is_known_is_described_when_the_rest_is_not(tmp_path):
    run, formulation = solve_study(town(tmp_path, output={"dispatch": True}))

    def interrupted(case, scenario):
        if scenario:
            raise Stopped
        return run.solution.operations(case, scenario)

    tables = describe(formulation, replace(run.solution, operations=interrupted), tmp_path).tables
    assert not (tmp_path / "dispatch.nc").exists()
    assert tables["costs"].total.sum() == pytest.approx(OPTIMUM)
    assert tables["adequacy"].eens.item() == 0 and np.isnan(tables["adequacy"].lole.item())

    bare = replace(run.solution, plan=replace(run.solution.plan, totals=None), operations=None)
    costs = describe(formulation, bare, tmp_path).tables["costs"].groupby("kind").total.sum()
    assert dict(costs) == pytest.approx({"technology": 10_010_000, "unallocated": OPTIMUM - 10_010_000})

    guess = replace(bare, plan=replace(bare.plan, cost=np.inf))
    assert set(describe(formulation, guess, tmp_path).tables) == {"capacities", "lines", "costs"}
