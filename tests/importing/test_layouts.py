"""Layouts of time, long tables and notes, on small synthetic files, and the downloads kept beside the checkout."""

import numpy as np
import pandas as pd
import pytest
from importing.sources import hours, only_series, table, written
from support.shared_files import shared

from capex.errors import InputError

VALUES = [7, 3, 9, 4]
TIMES = {
    "seconds since 1970": ("ts", [1546300800 + 3600 * row for row in range(4)]),
    "milliseconds": ("ms", [1546300800000 + 3600000 * row for row in range(4)]),
    "serial days": ("Zeitpunkt", [round(43466 + row / 24, 5) for row in range(4)]),
    "a serial date and an hour": ("Date;Hour", [f"43466;{row + 1}" for row in range(4)]),
    "compact": ("MESS_DATUM", [f"201901010{row}" for row in range(4)]),
    "German months": ("Beginn", [f"1. März 2019 0{row}:00 Uhr" for row in range(4)]),
    "French hours": ("Date;Heure", [f"1 févr. 2019;0{row}h00" for row in range(4)]),
    "points in the time": ("Aika", [f"31.01.2019 0{row}.00" for row in range(4)]),
    "ranges of hours": ("Dato;Timer", [f"31-01-2019;0{row} - 0{row + 1}" for row in range(4)]),
    "a tight range": ("slot", [f"2019-01-31 0{row}:00-0{row + 1}:00" for row in range(4)]),
    "an ISO interval": ("i", [f"2019-01-31T0{row}:00Z/2019-01-31T0{row + 1}:00Z" for row in range(4)]),
    "hours and minutes run together": ("Date;Time", [f"2019-01-31;0{row}00" for row in range(4)]),
    "a zone's name": ("Timestamp (Hour Ending)", [f"1/31/2019 {row + 1} a.m. EST" for row in range(4)]),
    "a weekday": ("when", [f"Thu, 31 Jan 2019 0{row}:00" for row in range(4)]),
    "a spreadsheet's date": ("Date;Period", [f"2019-01-31 00:00:00;{row + 1}" for row in range(24)]),
    "no year": ("Date;Hour", [f"01.01.;{row + 1}" for row in range(4)]),
    "short names": ("YEAR;MO;DY;HR", [f"2019;1;31;{row}" for row in range(4)]),
    "a counter under any name": ("k", range(1, 5)),
    "labels": ("t", [f"t000{row + 1}" for row in range(4)]),
    "the time of publication": (
        "published;valid",
        [f"2019-03-0{row + 1} 09:00;2019-01-31 0{row}:00" for row in range(4)],
    ),
}


@pytest.mark.parametrize("way", TIMES)
def test_the_time_is_found_in_any_place_and_spelling(run, way):
    header, times = TIMES[way]
    values = VALUES * (len(times) // 4)
    run(
        table(f"load;{header};x", [f"{value};{time};0.5" for value, time in zip(values, times, strict=True)]),
        "--column",
        "DE=load",
    )
    assert only_series().DE.tolist() == values


def test_time_names_the_columns_that_cannot_be_told(run):
    run("a,b,c,d,DE\n2019,5,1,4,7\n2019,5,1,3,9\n", *(f"--time={name}" for name in "abcd"))
    assert written("2019/s").DE.tolist() == [9, 7]


def test_stamps_that_end_their_interval_stay_in_their_year(run):
    source = table("when,DE", [f"{time},{row}" for row, time in hours("2018-01-01 12:00", 4 * 365, "12h")])
    run(source, "--step-hours", "12")
    assert (written("2018/s").DE.iloc[0], written("2019/s").DE.iloc[0]) == (0, 730)
    run(source, "--step-hours", "12", "--stamps", "start", series="start")
    assert written("2019/start").DE.iloc[0] == 729


def test_ending_stamps_without_the_leap_day(run):
    times = [time for _, time in hours("2020-02-28 01:00", 72) if time.day != 29]
    run(table("time,DE", [f"{time},{row}" for row, time in enumerate(times)]))
    assert only_series().DE.tolist() == list(range(48))


def test_a_day_that_ends_with_its_own_midnight(run):
    run(table("Datum,Zeit,DE", [f"0{1 + row // 24}.05.2019,{(row + 1) % 24}:00,{row}" for row in range(48)]))
    assert only_series().DE.tolist() == list(range(48))


def test_periods_within_each_hour(run):
    run(table("Date,Hour,Interval,DE", [f"2019-05-01,{1 + row // 4},{1 + row % 4},{row}" for row in range(8)]))
    assert only_series().DE.tolist() == [1.5, 5.5]


def test_values_in_every_other_row_leave_no_gaps_but_a_missing_one_does(run):
    rows = [f"{time},{'' if row % 2 else row}" for row, time in hours("2019-05-01", 192, "15min")]
    run(table("time,DE", rows))
    assert only_series().DE.tolist() == list(range(1, 192, 4))
    rows[100] = rows[100].partition(",")[0] + ","
    with pytest.raises(InputError, match=r"a gap of 0.5 h starts at 2019-05-02 01:00"):
        run(table("time,DE", rows), "--replace")


@pytest.mark.parametrize("ends", [False, True])
def test_a_change_from_hours_to_quarters_keeps_the_power(run, ends):
    edges = pd.date_range("2019-05-01", "2019-05-04", freq="h").union(
        pd.date_range("2019-05-04", "2019-05-05", freq="15min")
    )
    energy = 100 * (edges[1:] - edges[:-1]) / pd.Timedelta("1h")
    run(table("time,DE [MWh]", map("{},{}".format, edges[1:] if ends else edges[:-1], energy)))
    assert only_series().DE.tolist() == [100] * 96


def test_an_hour_missing_on_another_spring_weekend_is_a_gap(run):
    times = pd.date_range("2019-03-01", "2019-11-01", freq="h", tz="Europe/Berlin").strftime("%Y-%m-%d %H:%M")
    with pytest.raises(InputError, match="a gap of 1 h starts at 2019-03-10 02:00"):
        run(table("time,DE", [f"{time},1" for time in times if time != "2019-03-10 02:00"]))


def test_a_year_without_its_repeated_hour_lacks_an_hour(run):
    times = pd.date_range("2019-01-01", periods=8760, freq="h", tz="Europe/Berlin").tz_localize(None).unique()
    source = table("time,DE", [f"{time},1" for time in times])
    with pytest.raises(InputError, match="--fill-gaps 1 "):
        run(source)
    run(source, "--fill-gaps", "1")
    assert len(only_series()) == 8760


def test_whole_local_years_with_offsets_are_all_kept(run):
    times = pd.date_range("2018-01-01", periods=2 * 8760, freq="h", tz="Etc/GMT+5")
    run(table("time,DE", [f"{time.isoformat()},{row}" for row, time in enumerate(times)]))
    assert written("2019/s").DE.tolist() == list(range(8760, 2 * 8760))


def eia_930():
    header = (
        "Balancing Authority,Data Date,Hour Number,UTC Time at End of Hour,Demand (MW),Demand (MW) (Adjusted),Region"
    )
    rows = [
        f'{name},05/01/2019,{row + 1},{time:%m/%d/%Y %I:%M:%S %p},"{base + row:,}",,WEST'
        for name, base in (("DE", 11000), ("NO", 22000), ("AAA", 33000))
        for row, time in hours("2019-05-01 06:00", 3)
    ]
    return table(header, rows)


def test_a_long_table_gives_each_region_its_rows_of_the_column(run):
    run(eia_930(), "--column", "DE=Demand (MW)", "--column", "NO=Demand")
    assert only_series().to_dict("list") == {"DE": [11000, 11001, 11002], "NO": [22000, 22001, 22002]}


def test_where_chooses_rows_and_adds_up_several(run):
    where = ["--where", "Balancing Authority=A*", "--where", "Balancing Authority=NO"]
    run(eia_930(), "--region", "DE", "--column", "Demand (MW)", *where)
    assert only_series().DE.tolist() == [55000, 55002, 55004]


def test_a_last_zone_called_total_is_no_footer(run):
    run(
        table("zone,time,load", [f"{zone},{row},{row + 5}" for zone in ("x", "Total") for row in range(3)]),
        "--column",
        "DE=Total",
    )
    assert only_series().DE.tolist() == [5, 6, 7]


def test_great_britain_in_open_power_system_data(run, system):
    (system / "regions.csv").write_text("region\nGB\nDE\nIT\n")
    source = "time,DE_load,DE_LU_load,GB_GBN_load,GB_NIR_load,GB_UKM_load,IT_SUD_load\n0,1,2,3,4,7,8\n"
    output = run(source, "--columns", "{region}_load").output
    assert only_series().to_dict("list") == {"DE": [1], "GB": [3]}
    assert "GB_GBN_load" in output and "--column IT=IT_SUD_load" in output


def test_a_sum_leaves_out_columns_without_values(run):
    output = run("time,Gas a,Gas b,Gas c\n0,1,n/e,2\n1,1,n/e,3\n", "--column", "DE=Gas*").output
    assert only_series().DE.tolist() == [3, 4] and "no values: Gas b" in output


def test_joined_files_with_a_row_of_totals(run):
    output = run("time,DE\n0,5\n1,6\ntime,DE\n2,7\nTotal,18\n").output
    assert only_series().DE.tolist() == [5, 6, 7] and "'Total 18'" in output


@pytest.mark.parametrize(("values", "expected"), [([4, -999, 6], [4, 5, 6]), ([-950, -999, 6], [-950, -999, 6])])
def test_minus_999_is_missing_only_far_from_the_other_values(run, values, expected):
    run(table("time,DE", map("{},{}".format, range(3), values)), "--fill-gaps", "1")
    assert only_series().DE.tolist() == expected


def test_a_workbook_with_a_sheet_of_notes(run, system):
    with pd.ExcelWriter(system / "book.xlsx") as book:
        pd.DataFrame({"about": ["rows"], "count": [4]}).to_excel(book, sheet_name="notes", index=False)
        times = pd.date_range("2019-05-01", periods=4, freq="h")
        frame = pd.DataFrame({"Day": times.normalize(), "From": times.time, "Load (GW)": VALUES})
        frame.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)
    run(system / "book.xlsx", "--region", "DE")
    assert only_series().DE.tolist() == [1000 * value for value in VALUES]


@pytest.mark.parametrize("row", range(10))
def test_published_downloads_give_the_expected_figures(run, row):
    folder = shared("published-files") / "whole"
    expected = pd.read_csv(folder / "expected.csv").iloc[row]
    run(folder / expected.file, "--column", f"DE={expected.column}")
    values = only_series().DE
    assert len(values) == expected.rows
    assert (values.mean(), values.iloc[0]) == (
        pytest.approx(expected["mean"], rel=0.01),
        pytest.approx(expected["first"], rel=1e-5),
    )


def test_a_published_file_between_notes_agrees_with_pandas(run):
    path = shared("published-files") / "whole" / "pvgis_hourly.csv"
    run(path, "--column", "DE=T2m")
    assert np.array_equal(only_series().DE, pd.read_csv(path, skiprows=8, nrows=14).T2m)
