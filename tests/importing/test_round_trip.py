"""Random synthetic series, written in publishers' layouts across clock changes, are read back hour for hour."""

import csv
import io
import random
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from importing.sources import only_series

ZONES = ["Europe/Berlin", "Europe/London", "Europe/Athens", "America/Chicago", "Australia/Sydney", "Pacific/Auckland"]
UNITS = {"": 1, " [MW]": 1, " (GW)": 1e-3, "_kW": 1e3, " [MWh]": 1, " in kWh": 1e3, " (GWh/d)": 24e-3}


@dataclass
class Rows:
    """The true start and end of each row, in local time."""

    start: pd.DatetimeIndex
    end: pd.DatetimeIndex

    @property
    def period(self):
        return (self.start - self.start.normalize()) // (self.end[0] - self.start[0]) + 1

    @property
    def end_by_old_clock(self):
        return self.start.tz_localize(None) + (self.end[0] - self.start[0])


def intervals(rows):
    form = "%d.%m.%Y %H:%M"
    return {"MTU": rows.start.strftime(form) + " - " + rows.end_by_old_clock.strftime(form) + " (local)"}


def intervals_with_zone_names(rows):
    form = "%d/%m/%Y %H:%M:%S (%Z)"
    return {"Lieferzeitraum": rows.start.strftime(form) + " - " + rows.end.strftime(form)}


def start_and_end(rows):
    form = "%b %d, %Y %I:%M %p"
    return {"End date": rows.end.strftime(form), "Start date": rows.start.strftime(form)}


def date_and_time(rows):
    return {"Jour": rows.start.strftime("%d/%m/%Y"), "Heures": rows.start.strftime("%H:%M")}


def date_and_interval(rows):
    span = rows.start.strftime("%H:%M") + "-" + rows.end_by_old_clock.strftime("%H:%M")
    return {"päivä": rows.start.strftime("%Y%m%d"), "jakso": span}


def settlement_periods(rows):
    return {"SETTLEMENT_DATE": rows.start.strftime("%d-%b-%Y").str.upper(), "SETTLEMENT_PERIOD": rows.period}


def periods_under_any_name(rows):
    return {"Doba": rows.start.strftime("%Y-%m-%d"), "Okres": rows.period}


def unmarked_ends(rows):
    return {"when": rows.end.strftime("%Y/%m/%d %H:%M:%S")}


def ends_up_to_24(rows):
    clock = rows.end_by_old_clock.strftime("%H:%M").str.replace("00:00", "24:00")
    return {"Delivery Date": rows.start.strftime("%m/%d/%Y"), "Hour Ending": clock}


def eia_930(rows):
    form = "%m/%d/%Y %I:%M:%S %p"
    return {
        "Data Date": rows.start.strftime("%m/%d/%Y"),
        "Hour Number": rows.period,
        "Local Time at End of Hour": rows.end.strftime(form),
        "UTC Time at End of Hour": rows.end.tz_convert("UTC").strftime(form),
    }


def calendar_columns(rows):
    start = rows.start
    return {"Jahr": start.year, "Monat": start.month, "Tag": start.day, "Stunde": start.hour, "Minute": start.minute}


def offsets(rows):
    return {"x": rows.start.strftime("%Y-%m-%dT%H:%M:%S%z")}


LAYOUTS = [
    intervals, intervals_with_zone_names, start_and_end, date_and_time, date_and_interval, settlement_periods,
    periods_under_any_name, unmarked_ends, ends_up_to_24, eia_930, calendar_columns, offsets,
]  # fmt: skip
WITH_BLANK_ROWS = (intervals, date_and_time, date_and_interval, calendar_columns)


def random_rows(rng, layout, days):
    """Whole local days, with a clock change among them."""
    zone, year = rng.choice(ZONES), rng.choice([2017, 2019, 2021, 2022, 2023])
    first = pd.Timestamp(year, 1, 1)
    if days < 365:
        noons = pd.date_range(f"{year}-01-01 12:00", periods=365, freq="D", tz=zone)
        changes = np.flatnonzero(np.diff([noon.utcoffset().total_seconds() for noon in noons]))
        first += pd.Timedelta(days=int(rng.choice(changes)) - rng.randrange(days - 2))
    minutes = 60 if layout is eia_930 or days == 365 else rng.choice([60, 30, 15])
    bounds = [day.tz_localize(zone) for day in (first, first + pd.Timedelta(days=days))]
    edges = pd.date_range(*bounds, freq=f"{minutes}min")
    return Rows(edges[:-1], edges[1:]), minutes


def with_blank_rows(frame, rows, layout):
    """Rows without values for the hour that the clocks skipped."""
    clock = rows.start.tz_localize(None)
    step = rows.end[0] - rows.start[0]
    skipped = pd.date_range(clock[0], clock[-1], freq=step).difference(clock)
    if skipped.empty:
        return frame
    position = int(np.flatnonzero(clock > skipped[0])[0])
    blank = pd.DataFrame(layout(Rows(skipped, skipped + step)))
    return pd.concat([frame[:position], blank, frame[position:]]).fillna("")


def published(rng, layout, days):
    """A file's text, the name of its column, and the true mean MW of each hour."""
    rows, minutes = random_rows(rng, layout, days)
    power = np.random.default_rng(rng.getrandbits(32)).uniform(200, 9000, len(rows.start))
    unit, separator = rng.choice(list(UNITS)), rng.choice(",;\t")
    values = power * UNITS[unit] * (minutes / 60 if unit.rstrip("]").endswith("Wh") else 1)
    marks = str.maketrans(",.", rng.choice([",.", ".,"]))
    cells = [f"{value:{rng.choice([',', ''])}.7f}".translate(marks) for value in values]
    frame = pd.DataFrame(layout(rows)).assign(**{f"Load{unit}": cells, "Other": "n/e", "Kind": "actual"})
    if layout in WITH_BLANK_ROWS and rng.random() < 0.7:
        frame = with_blank_rows(frame, rows, layout)
    frame = frame[rng.sample(list(frame), len(frame.columns))][:: rng.choice([1, 1, -1])]
    above = rng.choice([[], [["Load of a synthetic zone"], []], [["Source", "Height"], ["synthetic", "12.5"]]])
    below = rng.choice([[], [[], ["Kind: forecast or actual"], ["Synthetic", "2001-2021"]]])
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([*above, list(frame), *frame.to_numpy().tolist(), *below])
    return text.getvalue(), f"Load{unit}", power.reshape(-1, 60 // minutes).mean(axis=1)


def assert_read_back(run, layout, seed, days):
    text, column, hourly = published(random.Random(f"{layout.__name__} {seed}"), layout, days)
    run(text, "--column", f"DE={column}")
    np.testing.assert_allclose(only_series().DE, hourly, rtol=1e-5)


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 60))])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_days_round_a_clock_change(run, layout, seed):
    assert_read_back(run, layout, seed, days=4 + seed % 12)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_whole_year(run, layout, seed):
    assert_read_back(run, layout, seed, days=365)


@pytest.mark.parametrize("seed", range(3))
def test_a_typical_year(run, system, seed):
    rng = random.Random(seed)
    years = [rng.randrange(1995, 2020) for _ in range(12)]
    years[1] = 2004  # a leap year, without its leap day
    hours = pd.date_range("2001-01-01", periods=8760, freq="h")
    header, form = [
        ("Year,Month,Day,Hour,Minute", "{year},{time.month},{time.day},{time.hour},30"),
        ("time(UTC)", "{year}{time.month:02}{time.day:02}:{time.hour:02}10"),
        ("Date (MM/DD/YYYY),Time (HH:MM)", "{time.month:02}/{time.day:02}/{year},{end:02}:00"),
    ][seed]
    values = [rng.randrange(1000) for _ in hours]
    rows = [
        form.format(year=years[time.month - 1], time=time, end=time.hour + 1) + f",{value}"
        for time, value in zip(hours, values, strict=True)
    ]
    months = [f"{month},{year}" for month, year in enumerate(years, start=1)]
    output = run("\n".join(["month,year", *months, f"{header},GHI", *rows]), "--column", "DE=GHI").output
    assert only_series().DE.tolist() == values
    assert "typical year" in output and (system / "series" / "s.csv").exists()
