"""PECD's layout, on small synthetic mocks, and the page that plans on it."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from importing.sources import written

from capex.cli import main
from capex.errors import InputError
from capex.importing import table
from capex.study.assembly import load_study
from capex.study.warnings.inputs import input_warnings

PAGE = (Path(__file__).parents[2] / "docs" / "guides" / "pecd.md").read_text(encoding="utf-8")


def mock(column, level, countries=("AT", "DE", "NO"), years=(1984, 1985, 2010), hours=8760):
    """Every year has 365 days, leap years too."""
    times = pd.date_range("2001", periods=hours, freq="h")
    calendar = pd.DataFrame({"month": times.month, "day": times.day, "hour": times.hour + 1})
    rows = pd.MultiIndex.from_product([countries, years], names=["country", "year"]).to_frame(index=False)
    rows = rows.merge(calendar, how="cross")
    return rows.assign(**{column: (level * np.random.default_rng(0).uniform(0.6, 1, len(rows))).round(4)})


STORED = {
    "as it is": lambda rows: rows,
    "floats": lambda rows: rows.astype({"year": float, "month": float, "day": float, "hour": float, "cf": "float32"}),
    "text": lambda rows: rows.astype({"country": "category", "year": str, "cf": str}),
    "years within hours": lambda rows: rows.sort_values(["country", "month", "day", "hour", "year"]),
    "empty rows and a total": lambda rows: pd.concat(
        [rows[:9], rows[:0].reindex([0]), rows[9:], pd.DataFrame({"country": ["Total"], "cf": [9.0]})]
    ),
    "an index": lambda rows: rows.set_index(["country", "year"]),
}


@pytest.mark.parametrize("way", STORED)
def test_a_long_parquet_table_gives_each_country_its_years(run, system, way):
    rows = mock("cf", 1, years=(1984, 1985))
    STORED[way](rows).to_parquet("cf.parquet", row_group_size=10_000, index=way == "an index")
    run(system / "cf.parquet")
    for year in (1984, 1985):
        expected = {name: rows.cf[(rows.country == name) & (rows.year == year)].tolist() for name in ("DE", "NO")}
        assert written(f"{year}/s").to_dict("list") == expected


def test_parquet_is_held_to_its_own_limit_and_not_to_that_of_text(run, system, monkeypatch):
    mock("cf", 1).to_parquet("cf.parquet")
    monkeypatch.setattr(table, "MAX_SERIES_BYTES", 2**20)
    run(system / "cf.parquet", "--region", "DE", "--years", "1985")
    assert len(written("1985/s")) == 8760
    monkeypatch.setattr(table, "MAX_PARQUET_BYTES", 2**20)
    with pytest.raises(InputError, match="more than 1 MiB"):
        run(system / "cf.parquet", "--region", "NO")


@pytest.mark.parametrize(("value", "message"), [(np.nan, "a gap of 1 h"), (np.inf, "'inf' is not finite")])
def test_a_bad_value_in_parquet_is_refused_at_its_row(run, system, value, message):
    rows = mock("cf", 1, ["DE"], [1985], 48)
    rows.loc[10, "cf"] = value
    rows.to_parquet("cf.parquet")
    with pytest.raises(InputError, match=f"line 12, column cf.*{message}"):
        run(system / "cf.parquet")


def test_a_country_without_values_is_left_out_unless_it_is_asked_for(run, system):
    rows = mock("cf", 1, years=[1985], hours=48)
    rows.assign(cf=rows.cf.where(rows.country == "NO")).to_parquet("cf.parquet")
    with pytest.raises(InputError, match="cf of DE has no values"):
        run(system / "cf.parquet", "--region", "DE")
    assert "no values: cf of DE" in run(system / "cf.parquet").output
    assert list(written("1985/s")) == ["NO"]


def test_countries_can_be_renamed_and_joined(run, system):
    rows = mock("dem_MW", 100, ["DE", "BE", "NL"], [1985], 48)
    rows.to_parquet("d.parquet")
    run(system / "d.parquet", "--columns", "{region}", "--column", "NO=BE", "--column", "NO=NL")
    by_country = rows.dem_MW.to_numpy().reshape(3, 48)
    assert pytest.approx(np.array([by_country[0], by_country[1:].sum(axis=0)])) == written("1985/s").to_numpy().T


def test_the_page_leads_from_the_files_to_a_plan():
    Path("system").mkdir()
    for name, text in re.findall(r"^`([\w/.]+)`:\n\n```\w+\n(.*?)```", PAGE, re.MULTILINE | re.DOTALL):
        Path(name).write_text(text)
    for name in re.findall(r"^\| `(PECD.*?)`", PAGE, re.MULTILINE):
        rows = mock("dem_MW", 40_000) if "demand" in name else mock("cf", 0.5)
        if "Offshore" in name:
            rows.loc[rows.country == "AT", "cf"] = None
        rows.to_parquet(name)
    quickly = ["--set", "horizon={hours: 24}", "--set", "cluster.workers=0"]
    for command in re.findall(r"^capex (.*)", PAGE, re.MULTILINE):
        arguments = shlex.split(command) + quickly * command.startswith("solve")
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
    study = load_study("config.yaml")
    assert (list(study.probabilities.index), study.steps, input_warnings(study)) == (["1984", "1985", "2010"], 8760, [])
    assert json.loads(Path("all-years/summary.json").read_text())["status"] == "optimal"
