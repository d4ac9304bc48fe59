"""Rows between the steps, dates that read both ways and spikes: on synthetic files, and on real downloads."""

import numpy as np
import pandas as pd
import pytest
from importing.sources import hours, only_series, table, written
from support.shared_files import shared

from capex.errors import InputError
from capex.study.assembly import load_study
from capex.study.warnings.inputs import input_warnings


def uneven_day(seed, start="2019-05-21"):
    """Five-minute stamps from midnight to midnight, with some added and some moved, and a value for each interval."""
    rng = np.random.default_rng(seed)
    seconds = np.arange(0, 86401, 300)
    moved = rng.choice(np.arange(5, 280, 5), 4, replace=False)
    seconds[moved] += rng.integers(40, 200, 4) * [1, 1, -1, -1]
    seconds = np.union1d(seconds, rng.choice(np.arange(5, 280), 12) * 300 + rng.choice([-20, -4, 7, 100, 154], 12))
    return pd.Timestamp(start, tz="Europe/Berlin") + pd.to_timedelta(seconds, "s"), rng.random(len(seconds) - 1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ends", [False, True])
@pytest.mark.parametrize("unit", ["MW", "MWh"])
def test_rows_between_the_steps_are_weighted_by_time(run, seed, ends, unit):
    edges, power = uneven_day(seed, "2019-10-27" if seed == 2 and not ends else "2019-05-21")
    lengths = np.diff(edges.as_unit("s").asi8)
    values = power * lengths / 3600 if unit == "MWh" else power
    stamps = (edges[1:] if ends else edges[:-1]).strftime("%Y-%m-%d %H:%M:%S")
    assert "Weighted the rows by time" in run(table(f"time,DE ({unit})", map("{},{}".format, stamps, values))).output
    assert only_series().DE.to_numpy() == pytest.approx(np.repeat(power, lengths).reshape(24, 3600).mean(axis=1))


def test_a_row_between_the_steps_hides_neither_a_gap_nor_a_repeat(run):
    rows = [f"{time},1" for _, time in hours("2019-05-21", 48, "5min")]
    rows.insert(3, "2019-05-21 00:12:30,1")
    with pytest.raises(InputError, match=r"a gap of 0\.166667 h starts at 2019-05-21 00:15"):
        run(table("time,DE", rows[:4] + rows[6:]))
    with pytest.raises(InputError, match="01:35 is there twice"):
        run(table("time,DE", rows[:21] + rows[20:]))


@pytest.mark.parametrize(
    ("stamp", "options", "month"),
    [
        ("07/01/2020 {}:00 AM,x", [], 7),
        ("07/01/2020 0{}:00,EDT", [], 7),
        ("07/01/2020 0{}:00,x", [], 1),
        ("07.01.2020 0{}:00,EST", [], 1),
        ("07/01/2020 {}:00 AM,x", ["--dates", "day-first"], 1),
        ("07/01/2020 0{}:00,x", ["--dates", "month-first"], 7),
        ("2020-07-01 0{}:00,x", [], 7),
    ],
)
def test_the_order_of_day_and_month_is_said_where_it_is_guessed(run, stamp, options, month):
    output = run(table("time,clock,DE", [stamp.format(hour) + ",5" for hour in (2, 3, 4)]), *options).output
    assert f"2020-0{month}-0{8 - month} 02:00" in output
    assert ("pass --dates" in output) == (not options and "-" not in stamp)


def load_with_faults():
    load = 1000 + 300 * np.sin(np.arange(24 * 60) * np.pi / 12)
    faulty = load.copy()
    faulty[[100, 500, 501, 900]] = 9000, 4000, 4100, 0
    return load, table("time,DE", map("{},{}".format, range(len(load)), faulty))


def test_spikes_in_a_demand_are_warned_of_and_mended_on_request(run):
    load, source = load_with_faults()
    output = run(source, series="demand_heat").output
    assert "DE has 3 spikes" in output and "9000 at 100 (line 102)" in output and "DE has 1 dip" in output
    assert written("demand_heat").DE.max() == 9000
    assert "Mended 3 spikes" in run(source, "--mend-spikes", "--replace", series="demand_heat").output
    assert written("demand_heat").DE.to_numpy() == pytest.approx(load, abs=25)
    assert "Warning" not in run(source, series="price").output


def test_check_warns_of_spikes_until_they_are_mended(run, system):
    (system / "technologies.yaml").write_text("boiler: {flows: {heat: 1}}")
    (system / "sites.csv").write_text("region,technology,existing\nDE,boiler,inf\n")
    (system / "config.yaml").write_text("system: .\nregions: [DE]")
    run(load_with_faults()[1], series="demand_heat")
    (warning,) = input_warnings(load_study("config.yaml"))
    assert "3 spikes" in warning and "--mend-spikes" in warning
    run(load_with_faults()[1], "--mend-spikes", "--replace", series="demand_heat")
    assert input_warnings(load_study("config.yaml")) == []


def test_a_meter_that_reads_zero_is_warned_of(run):
    rows = [f"{hour},{0 if 50 <= hour < 60 else 1000 + hour % 24}" for hour in range(500)]
    assert "DE is 0 for 10 hours, from line 52 on" in run(table("time,DE", rows), series="demand_heat").output


@pytest.fixture
def download(run):
    def download(name, *options, series="demand_electricity"):
        return run(shared("published-files") / "more" / name, *options, series=series).output

    return download


def test_nyiso_load(download):
    download("20171122pal.csv", "--column", "DE=Load", "--where", "Name=CAPITL")
    load = only_series().DE
    assert (len(load), round(load[0], 1), round(load.mean(), 1)) == (24, 1125.1, 1357.9)


def test_nyiso_fuel_mix(download):
    options = "--column", "DE=Gen MW", "--where", "Fuel Category=Wind", "--capacity", "DE=1800"
    download("20171122rtfuelmix.csv", *options, series="wind")
    rows = pd.read_csv(shared("published-files") / "more" / "20171122rtfuelmix.csv", index_col=0, parse_dates=True)
    hourly = rows[rows["Fuel Category"] == "Wind"]["Gen MW"].resample("h").mean() / 1800
    assert only_series().DE.tolist() == pytest.approx(hourly.tolist()[1:])


def test_eia_spikes(download):
    output = download("eia_seattle_hourly.csv", "--region", "DE", "--years", "2016-2020", "--fill-gaps", "48")
    assert "DE has 4 spikes" in output and "--mend-spikes" in output
    download("eia_seattle_hourly.csv", "--region", "NO", "--years", "2017", "--fill-gaps", "48", "--mend-spikes")
    assert written("2017/demand_electricity").max().to_dict() == {"DE": 11583, "NO": 1870}


def test_eia_930_dates(download):
    options = "--column", "DE=Demand (MW)", "--where", "Balancing Authority=AEC"
    assert "2020-07-01 05:00" in download("eia930_balance_9_rows.csv", *options)
