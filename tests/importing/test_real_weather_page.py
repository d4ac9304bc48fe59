"""The commands of docs/guides/real-weather.md, on synthetic files laid out as the downloads are."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

from capex.cli.importing import import_series
from capex.study.assembly import load_study
from capex.study.warnings.inputs import input_warnings

PAGE = (Path(__file__).parents[2] / "docs" / "guides/real-weather.md").read_text(encoding="utf-8")


def download(file, index, start, columns):
    times = pd.date_range(start, "2018-01-02", freq="h")
    values = {
        f"{region}_{name}": level * times.month / 12 for region in ("DE", "FR") for name, level in columns.items()
    }
    pd.DataFrame(values, index=pd.Index(np.datetime_as_string(times, "s", "UTC"), name=index)).to_csv(file)


def test_the_page_leads_to_a_sound_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("system").mkdir()
    for name, text in re.findall(r"^`([\w/.]+)`:\n\n```\w+\n(.*?)```", PAGE, re.MULTILINE | re.DOTALL):
        Path(name).write_text(text)
    download(
        "time_series_60min_singleindex.csv",
        "utc_timestamp",
        "2014-12-31 23:00",
        {"load_actual_entsoe_transparency": 60000},
    )
    download(
        "ninja_pv_wind_profiles_singleindex.csv",
        "time",
        "2015-01-01",
        {"pv_national_current": 0.6, "wind_onshore_current": 0.9},
    )
    for command in re.findall(r"^capex import (.*)", PAGE.replace("\\\n", ""), re.MULTILINE):
        assert CliRunner().invoke(import_series, shlex.split(command), catch_exceptions=False).exit_code == 0
    study = load_study("config.yaml")
    assert (list(study.probabilities.index), study.steps, input_warnings(study)) == (["2015", "2016", "2017"], 8760, [])
    assert study.series.sel(scenario="2016", region="FR", time=59 * 24).to_array().to_numpy().tolist() == [
        15000,
        0.15,
        0.225,
    ]
