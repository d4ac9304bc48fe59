import numpy as np
import pandas as pd
import pytest
from importing.sources import hours, table, written
from support.shared_files import shared

from capex.errors import InputError
from capex.study.assembly import load_study


def long_table(offset=0):
    rows = [f"{year};{time};{year + row + offset},5" for year in (2016, 1982) for row, time in hours("1900-01-01", 3)]
    return table("climatic_year;date;value", rows)


def test_long_tables_add_up_to_a_study(run, system):
    run(long_table(), "--region", "NO", series="demand_electricity")
    run(long_table(100), "--region", "DE", series="demand_electricity")
    (system / "technologies.yaml").write_text("gas: {flows: {electricity: 1}}")
    (system / "sites.csv").write_text("region,technology\nDE,gas\n")
    (system / "config.yaml").write_text("system: .")
    demand = load_study("config.yaml").series.demand_electricity
    assert list(demand.scenario) == ["1982", "2016"]
    assert demand.sel(scenario="1982").to_numpy().tolist() == [[2082.5, 1982.5], [2083.5, 1983.5], [2084.5, 1984.5]]


def test_a_column_is_overwritten_only_on_request(run):
    run("time,DE,NO\n0,1,2\n1,1,2\n")
    with pytest.raises(InputError, match=r"already has DE.*--replace"):
        run("time,DE\n0,5\n1,6\n")
    with pytest.raises(InputError, match="has 2 rows, and the import has 3"):
        run("time,DE\n0,5\n1,6\n2,7\n", "--replace")
    run("time,DE\n0,5\n1,6\n", "--replace")
    assert written("s").to_dict("list") == {"DE": [5, 6], "NO": [2, 2]}


def test_nothing_is_written_if_one_year_is_refused(run, system):
    run(long_table(), "--region", "NO", "--years", "2016")
    with pytest.raises(InputError, match="already has NO"):
        run(long_table(), "--region", "NO")
    assert not (system / "series" / "1982").exists()


def test_a_long_table_with_a_column_of_regions(run):
    rows = [f"{zone},{hour},{hour + base}" for hour in (1, 0) for zone, base in (("de", 10), ("NO", 20), ("SE", 30))]
    run(table("zone,hour,load", rows))
    assert written("s").to_dict("list") == {"DE": [10, 11], "NO": [20, 21]}


def test_a_column_for_each_climate_year(run):
    run("Month,Day,Hour,1982,1983\n1,1,1,0.1,0.2\n1,1,2,0.3,0.4\n", "--region", "DE")
    assert written("1983/s").DE.tolist() == [0.2, 0.4]


@pytest.mark.parametrize("periods", [24, 48, 288])
def test_periods_of_a_day_and_plants_added_up(run, periods):
    rows = [
        f"2020,1,{day},{slot + 1},{day * 100 + slot * 24 // periods},50" for day in (1, 2) for slot in range(periods)
    ]
    run(table("Year,Month,Day,Period,7_WIND_1,7_WIND_2", rows), "--column", "DE=7_WIND_*", "--capacity", "DE=500")
    assert written("2020/s").DE.tolist() == [(day * 100 + hour + 50) / 500 for day in (1, 2) for hour in range(24)]


def test_a_date_beside_a_clock_time(run):
    run("Date;Time;DE\n31.01.2019;23:00;1\n01.02.2019;00:00;2\n", "--scale", "1000", "--scenario", "cold")
    assert written("cold/s").DE.tolist() == [1000, 2000]


def test_a_ninja_point_download_is_divided_by_its_capacity(run):
    head = '# Renewables.ninja Wind\n# Units: kW\n# {"params": {"capacity": "2000", "lat": "1"}}\n'
    rows = [f"{time:%Y-%m-%d %H:%M},2019-01-01 00:00,{500 * row},9" for row, time in hours("2019-01-01", 3)]
    run(head + table("time,local_time,electricity,wind_speed", rows), "--region", "NO", "--shared")
    assert written("s").NO.tolist() == [0, 0.25, 0.5]


def test_a_ninja_country_download_is_cut_into_years(run):
    rows = [f"{time},{time.month},{time.day}" for _, time in hours("2015-01-01", 8760 + 8784)]
    source = '"Renewables.ninja Wind, hourly data",,\n"Units: time in UTC",,\n' + table("time,national,offshore", rows)
    assert "29 February" in run(source, "--column", "DE=offshore").output
    assert written("2016/s").equals(written("2015/s")) and written("2016/s").DE[59 * 24] == 1
    run(source, "--region", "NO", "--years", "2016", "--keep-leap-day", series="leap")
    assert (len(written("2016/leap")), written("2016/leap").NO[59 * 24]) == (8784, 2)


def test_open_power_system_data(run, system):
    rows = [
        f"{time:%Y-%m-%dT%H:%M:%SZ},x,{'' if row in (0, 5, 6) else row},n/e,{2 * row}"
        for row, time in hours("2014-12-31 23:00", 8770)
        if row != 100
    ]
    source = table("utc_timestamp,cet_cest_timestamp,DE_load_actual,DE_LU_load_actual,NO_load_actual", rows)
    with pytest.raises(InputError, match=r"line 7, column DE_load_actual: a gap of 2 h starts at 2015-01-01 04:00"):
        run(source, "--columns", "{region}_load_actual", "--fill-gaps", "1")
    output = run(source, "--columns", "{region}_load_actual", "--fill-gaps", "2").output
    assert "Left out 2014 and 2016" in output and "Filled 3 hours for DE" in output
    assert [path.name for path in (system / "series").iterdir()] == ["2015"]
    assert np.array_equal(written("2015/s"), np.arange(1, 8761)[:, None] * [1, 2])


def test_local_time_neither_gains_nor_loses_an_hour(run):
    times = pd.date_range("2019-01-01", periods=8760, freq="h", tz="Europe/Oslo")
    run(table("time,NO", [f"{time:%d.%m.%Y %H:%M},{row}" for row, time in enumerate(times)]))
    assert written("2019/s").NO.tolist() == list(range(8760))


def test_resampling_keeps_the_energy(run):
    run("time,DE\n0,3\n3,6\n")
    assert written("s").DE.tolist() == [3, 3, 3, 6, 6, 6]
    run(",DE\n0,1\n1,2\n2,3\n3,4\n", "--row-hours", "0.25", "--step-hours", "0.5", series="half")
    assert written("half").DE.to_dict() == {0: 1.5, 0.5: 3.5}


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("time,FR\n0,1\n", [], "no column belongs to a region.*FR"),
        ("time,a,b\n0,1,2\n", ["--region", "DE"], "not clear which column"),
        ("time,DE\n0,1\n", ["--region", "de"], "Write 'DE'"),
        ("time,wind\n0,1\n", ["--column", "DE=wnd"], "Write 'wind'"),
        ("time,DE,DE\n0,1,2\n", [], "there twice"),
        ("time,DE\n0,1\n0,2\n", [], "there twice"),
        ("time,DE\n0,1\n1,2 MW\n", [], "line 3, column DE"),
        ("time,DE\n0,\n1,\n", ["--fill-gaps", "9"], "DE has no values"),
        ("time,DE\n0,1\n1,2\n", ["--step-hours", "0.5"], "--row-hours"),
        ("time,DE\n0,1\n2,2\n", ["--step-hours", "3"], "do not make whole steps"),
        ("time,DE,NO\n0,1,2\n", ["--capacity", "DE=5"], "not given for NO"),
        ("Year,Month,Day,Period,DE\n2019,2,30,1,5\n", [], "no day 30"),
        ("scenario,time,DE\n../x,0,1\n", [], "cannot name a file"),
        ("time,DE\n0,1\n", ["--series", "../x"], "cannot name a file"),
        (long_table(), ["--region", "DE", "--shared"], "Choose one with --years"),
        (long_table(), ["--region", "DE", "--years", "2015-2016"], "no whole year 2015"),
        ("time,DE\n2019-01-01 00:00,1\n2019-01-01 01:00,1\n2919-01-01 02:00,1\n", [], "line 4: the time jumps"),
        ("a,b\n1,2\n", [], "header"),
        ("time,DE\n", [], "no rows"),
    ],
)
def test_refusals_name_their_cause_and_write_nothing(run, system, source, options, message):
    with pytest.raises(InputError, match=message):
        run(source, *options)
    assert not (system / "series").exists()


@pytest.mark.parametrize(
    "option", [["--scale", "nan"], ["--capacity", "DE=0"], ["--column", "DE"], ["--step-hours", "0"]]
)
def test_bad_options_are_usage_errors(run, option):
    assert run("time,DE\n0,1\n", *option).exit_code == 2


@pytest.mark.parametrize(
    ("file", "separator", "column", "option", "target"),
    [
        ("eraa/demand_2033_france.csv", ";", "value", ["--region", "DE"], "2016/s"),
        ("eraa/capa_factor_wind_onshore_2033_france.csv", ";", "value", ["--region", "DE"], "2016/s"),
        ("rts-gmlc/DAY_AHEAD_wind.csv", ",", "317_WIND_1", ["--column", "DE=317_*"], "2020/s"),
        ("uk-calliope/wind_onshore_r.csv", ",", "Z1_4", ["--column", "DE=Z1_4"], "s"),
    ],
)
def test_published_files_agree_with_pandas(run, file, separator, column, option, target):
    path = shared("published-files") / file
    run(path, *option)
    assert written(target).DE.tolist() == pytest.approx(pd.read_csv(path, sep=separator)[column].tolist(), rel=1e-9)
