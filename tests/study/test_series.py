import numpy as np
import pandas as pd
import pytest
from study.sample import DEMAND, SUN, assert_same, assert_says, series, stamps

import capex.study.series
from capex.study.readers import series_file

DEMAND_FILE, SUN_FILE = "series/demand_electricity.csv", "series/sun.csv"


def local(start, form, count=48, step="h"):
    return pd.date_range(start, periods=count, freq=step, tz="Europe/Berlin").strftime(form)


TIMES = {
    "from one": range(1, 49),
    "iso": stamps(form="%Y-%m-%dT%H:%M:%SZ"),
    "day first": stamps(form="%d/%m/%Y %H:%M"),
    "month first": stamps(form="%m/%d/%Y %I:%M %p"),
    "dots": stamps("2019-01-31", form="%d.%m.%y %H:%M"),
    "month names": stamps(form="%d-%b-%Y %H:%M"),
    "compact": stamps(form="%Y%m%dT%H%M"),
    "bare midnights": [stamp.removesuffix(" 00:00") for stamp in stamps()],
    "hour ending": [f"2019-01-0{day} {hour}:00" for day in (1, 2) for hour in range(1, 25)],
    "serial days": [round(43466 + row / 24, 5) for row in range(48)],
    "epoch seconds": range(1546300800, 1546300800 + 48 * 3600, 3600),
    "offsets": local("2019-10-26 12:00", "%Y-%m-%dT%H:%M%z"),
    "a missing hour": local("2019-03-30 12:00", "%Y-%m-%d %H:%M"),
    "a repeated hour": local("2019-10-26 12:00", "%Y-%m-%d %H:%M"),
    "no leap day": stamps("2020-02-28", 24) + stamps("2020-03-01", 24),
    "1900": stamps("1900-01-01"),
}


@pytest.mark.parametrize("way", TIMES)
def test_one_row_is_one_hour_however_it_is_stamped(sample, way):
    sample.write(SUN_FILE, series(SUN, stamps("1985-01-01")))
    clean = sample.load()
    sample.write(DEMAND_FILE, series(DEMAND, TIMES[way]))
    assert_same(sample.load(), clean)


def test_a_repeated_hour_keeps_its_half_hours_in_order(sample):
    sample.write_series(local("2019-10-26 20:00", "%Y-%m-%d %H:%M", step="30min"))
    study = sample.load("step_hours=0.5")
    assert study.series.demand_electricity.sel(region="NA")[0].to_numpy().tolist() == list(range(2000, 2048))


@pytest.mark.parametrize("times", [range(48), np.arange(48) / 2, stamps(hours=0.5)])
def test_durations_stay_in_hours_with_other_steps(sample, times):
    sample.write_series(times)
    study = sample.load("step_hours=0.5", "horizon={start: 2, hours: 3}")
    assert (study.steps, study.hours) == (6, 3)
    assert study.series.demand_electricity.sel(region="NA")[0, 0] == 2004


def test_a_leap_year_is_weighted_to_8760_hours(sample):
    sample.write_series(range(8784))
    assert sample.load().horizons_a_year == 8760 / 8784


def test_beside_a_common_year_a_leap_year_loses_its_last_day(sample):
    sample.write_series(stamps("2019-01-01", 8760), "series/2019")
    sample.write_series(stamps("2020-01-01", 8784), "series/2020")
    demand = sample.load().series.demand_electricity.sel(region="NA", scenario="2020")
    assert demand.to_numpy().tolist() == list(range(2000, 2000 + 8760))
    assert sample.load("scenarios=[2020]").steps == 8784


@pytest.mark.parametrize(
    "times", [range(24), range(0, 144, 3), stamps(hours=3), stamps(hours=0.5), stamps(count=96, hours=0.5), range(96)]
)
def test_a_series_of_another_length_or_step_names_both_files(sample, times):
    sample.write(SUN_FILE, series(SUN, times))
    assert_says(sample.fault("horizon.hours=4"), "sun.csv", "demand_electricity.csv")


def test_series_that_all_have_another_step_ask_for_step_hours(sample):
    sample.write_series(stamps(hours=3))
    assert_says(sample.faults()[0], "3 hours apart", "step_hours: 3")


@pytest.mark.parametrize(
    ("file", "old", "new", "parts"),
    [
        (DEMAND_FILE, "\n3,1001.5,", "\n3,,", ["line 5, column NO", "empty"]),
        (DEMAND_FILE, "1001.5", "NaN", ["line 5, column NO", "'NaN'"]),
        (DEMAND_FILE, "1001.5", "inf", ["line 5, column NO", "not finite"]),
        (DEMAND_FILE, "1001.5,2003", "1001.5", ["line 5, column NA", "empty"]),
        (DEMAND_FILE, "\n3,1001.5,2003", "", ["line 5", "jumps from 2 to 4"]),
        (DEMAND_FILE, "\n3,", "\n2,", ["line 5", "there twice"]),
        (DEMAND_FILE, "\n3,", "\nthree,", ["line 5", "'three'"]),
        (DEMAND_FILE, "NO,NA", "NOR,NA", ["'NOR'", "'NO'"]),
        (DEMAND_FILE, "NO,NA", "NA,NA", ["'NA' is there twice"]),
        (DEMAND_FILE, "time,", "when,", ["no column 'time'"]),
        (SUN_FILE, "time,NA", "time,NO", ["no column for 'NA'"]),
        (SUN_FILE, "\n3,0.09375", "\n3,-0.01", ["line 5, column NA", "-0.01 is negative"]),
    ],
)
def test_a_series_fault_names_file_row_and_column(sample, file, old, new, parts):
    sample.edit(file, old, new)
    assert_says(sample.fault(), file, *parts)


def test_an_hour_may_be_missing_only_where_clocks_change(sample):
    sample.write(SUN_FILE, series(SUN, stamps(count=2) + stamps("2019-01-01 03:00", 46)))
    assert_says(sample.fault(), "line 4", "jumps from 2019-01-01 01:00 to 2019-01-01 03:00")


def test_an_inflow_is_never_negative_but_a_flow_profile_may_be(sample):
    sample.write("series/swing.csv", series({"NO": lambda row: -1, "NA": lambda row: 1}))
    assert sample.load("technologies.gas.flow_profiles.electricity=swing").series.swing.min() == -1
    assert_says(sample.fault("technologies.battery.inflow=swing"), "swing.csv", "negative (and 47 more)")


def test_scenarios_take_their_own_file_before_the_shared_one(sample):
    sample.write("series/dry/demand_electricity.csv", series({"NO": lambda row: 7}))
    sample.write("series/wet/unused.csv", "not read")
    sample.write("series/odd/sun.csv", "not read")
    study = sample.load("scenarios={wet: 0.75, dry: 0.25}")
    assert study.probabilities.to_dict() == {"dry": 0.25, "wet": 0.75}
    assert study.series.demand_electricity[:, 0].to_numpy().tolist() == [[0, 7], [2000, 1000]]


def test_a_demand_that_one_scenario_lacks_is_refused(sample):
    sample.write("series/dry/demand_heat.csv", series(DEMAND))
    sample.write("series/wet/sun.csv", series(SUN))
    assert_says(sample.fault(), "wet/demand_heat.csv", "scenario dry has one")


def test_a_start_in_another_season_is_warned_of(sample, caplog):
    sample.write_series(stamps())
    sample.write(SUN_FILE, series(SUN, stamps("2019-07-01")))
    sample.load()
    assert_says(caplog.text, "sun.csv starts at 2019-07-01")


@pytest.mark.parametrize("times", [range(48), stamps()])
def test_clean_files_take_the_quick_way_to_the_same_result(sample, monkeypatch, times):
    sample.write_series(times)
    with monkeypatch.context() as patch:
        patch.delattr(series_file, "_read_any")
        quick = sample.load()
    monkeypatch.setattr(series_file, "_read_clean", lambda *arguments: None)
    assert_same(sample.load(), quick)


def test_a_study_past_the_size_limit_is_refused(sample, monkeypatch):
    monkeypatch.setattr(capex.study.series, "MAX_SERIES_VALUES", 100)
    assert_says(sample.fault(), "more than 100 values")
