"""The synthetic series behave like weather, measured over twenty years."""

import numpy as np
import pandas as pd
import pytest

from capex.examples.catalogue import EXAMPLES
from capex.examples.series import SEASONS, make_series, season_weeks
from capex.examples.system import read_climate
from capex.examples.weather import distances_km, draw_weather

YEARS = 20
NAMES = EXAMPLES["energy"].series
CLIMATE = read_climate(EXAMPLES["energy"]).loc[["DE", "FR", "GB", "NO", "ES", "NL", "BE", "PL", "FI", "GR"]]
WINTER_HOURS, SUMMER_HOURS = slice(0, 59 * 24), slice(166 * 24, 227 * 24)


@pytest.fixture(scope="module")
def weather():
    return [draw_weather(CLIMATE, seed=7, year=year) for year in range(YEARS)]


@pytest.fixture(scope="module")
def years(weather):
    return [make_series(NAMES, year, CLIMATE.index) for year in weather]


def joined(years, name, hours=slice(None)):
    return pd.concat([year[name].iloc[hours] for year in years], ignore_index=True)


def test_distances_match_the_map():
    london_paris = pd.DataFrame({"latitude": [51.51, 48.86], "longitude": [-0.13, 2.35]})
    assert distances_km(london_paris)[0, 1] == pytest.approx(344, abs=2)


@pytest.mark.parametrize("name", [name for name in NAMES if name in CLIMATE])
def test_long_run_means_are_those_of_the_table(years, name):
    tolerance = 0.1 if name == "inflow" else 0.05
    assert joined(years, name).mean().to_dict() == pytest.approx(CLIMATE[name].dropna().to_dict(), rel=tolerance)


@pytest.mark.parametrize("name", ["solar", "onshore_wind", "offshore_wind"])
def test_capacity_factors_span_their_range(years, name):
    factors = joined(years, name)
    assert factors.min().between(0, 0.01).all()
    assert factors.max().between(0.65, 1).all()


def test_wind_persists_for_days_but_not_weeks(years):
    wind = joined(years, "onshore_wind")["DE"]
    assert wind.autocorr(1) > 0.98
    assert 0.4 < wind.autocorr(24) < 0.7
    assert wind.autocorr(336) < 0.15


def test_wind_correlation_falls_with_distance(years):
    correlation, km = joined(years, "onshore_wind").corr().to_numpy(), distances_km(CLIMATE)
    bands = [correlation[(low < km) & (km <= high)].mean() for low, high in [(1, 400), (400, 1200), (1200, 5000)]]
    assert bands[0] > 0.55 > bands[1] > 0.3 > bands[2] > 0


def test_years_differ(years):
    means = np.array([year["onshore_wind"]["DE"].mean() for year in years])
    assert 0.03 < means.std() / means.mean() < 0.12


def test_winter_is_windy_yet_has_long_cold_lulls(weather, years):
    wind = [year["onshore_wind"]["DE"] for year in years]
    winter_mean = np.mean([year[WINTER_HOURS].mean() for year in wind])
    assert winter_mean > 1.4 * np.mean([year[SUMMER_HOURS].mean() for year in wind])
    five_days = [year[WINTER_HOURS].rolling(120).mean() for year in wind]
    assert np.median([year.min() for year in five_days]) < winter_mean / 3
    ends = [calm.idxmin() + 1 for calm in five_days]
    assert np.mean([year.warmth[end - 120 : end, 0] for year, end in zip(weather, ends, strict=True)]) < -0.4


def test_the_sun_follows_clock_season_and_latitude(years):
    solar = joined(years, "solar")
    by_hour = solar.groupby(solar.index % 24).mean()
    assert (by_hour.loc[[23, 0]] == 0).all(axis=None)
    assert (by_hour["GR"].idxmax(), by_hour["ES"].idxmax()) == (10, 12)
    winter_share = joined(years, "solar", WINTER_HOURS).mean() / joined(years, "solar", SUMMER_HOURS).mean()
    assert winter_share["FI"] < winter_share["DE"] < winter_share["ES"] < 0.6


@pytest.mark.parametrize("name", ["demand_electricity", "demand_heat", "inverse_cop"])
def test_cold_days_raise(weather, years, name):
    def daily(values):
        return np.reshape(values, (-1, 24)).mean(axis=1)

    temperature = np.concatenate([year.temperature[WINTER_HOURS, 0] for year in weather])
    assert np.corrcoef(daily(temperature), daily(joined(years, name, WINTER_HOURS)["DE"].to_numpy()))[0, 1] < -0.5


def test_heat_pumps_stay_in_a_real_range(years):
    cop = 1 / joined(years, "inverse_cop")
    assert cop.min().min() > 1.5
    assert cop.max().max() < 6


def test_electricity_demand_has_nights_weekends_and_a_peak(years):
    demand = years[0]["demand_electricity"]["DE"]
    hour, weekday = demand.index % 24, demand.index // 24 % 7
    assert demand[hour == 2].mean() < 0.8 * demand[hour == 17].mean()
    assert demand[weekday >= 5].mean() < 0.92 * demand[weekday < 5].mean()
    assert 1.3 < demand.max() / demand.mean() < 1.7


def test_rivers_peak_with_snowmelt_or_winter_rain(years):
    ratio = joined(years, "inflow", SUMMER_HOURS).mean() / joined(years, "inflow", WINTER_HOURS).mean()
    assert ratio["NO"] > 1.5
    assert ratio["ES"] < 0.8


def test_each_season_is_stood_for_by_its_middling_week():
    week = np.arange(8760) // 168
    kept = season_weeks({"rising": pd.DataFrame({"A": 1.0 + week})})["rising"]["A"].to_numpy().reshape(4, 168) - 1
    assert (kept == kept[:, :1]).all()
    assert kept[0, 0] in SEASONS[0]
    assert list(kept[1:, 0]) == [15, 28, 41]
