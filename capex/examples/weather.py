"""Synthetic weather: seasons and days, plus random anomalies that persist in time and fade with distance.

Arrays are (hour, region), or broadcast to that. The year starts at midnight UTC on Monday 1 January.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

DAYS = 365
HOUR = np.arange(24 * DAYS)[:, None]
DAY = HOUR / 24
EARTH_RADIUS_KM = 6371


def season(peak_day: float) -> np.ndarray:
    """A yearly wave, from 1 on that day to -1 half a year later."""
    return np.cos(2 * np.pi * (DAY - peak_day) / DAYS)


WINTER = season(peak_day=18)
TEMPERATURE_SPREAD = 3.0 + 0.8 * WINTER
"""Standard deviation of the temperature about its normal, in kelvin."""


@dataclass(frozen=True)
class Weather:
    """One year of weather. Its four anomalies are standard normal in every hour and region."""

    regions: pd.DataFrame
    """The climate: latitude, longitude, temperature (yearly mean, °C), temperature_swing (half its yearly range)."""
    wind: np.ndarray
    sunshine: np.ndarray
    warmth: np.ndarray
    wetness: np.ndarray

    def of_regions(self, column: str) -> np.ndarray:
        return self.regions[column].to_numpy(dtype=float)

    @property
    def local_hour(self) -> np.ndarray:
        """Solar time at the middle of each hour."""
        return (HOUR + 0.5 + self.of_regions("longitude") / 15) % 24

    def daily_wave(self, peak_hour: float) -> np.ndarray:
        return np.cos(2 * np.pi * (self.local_hour - peak_hour) / 24)

    @property
    def normal_temperature(self) -> np.ndarray:
        seasonal = self.of_regions("temperature") - self.of_regions("temperature_swing") * WINTER
        return seasonal + (3 - WINTER) * self.daily_wave(peak_hour=15)

    @property
    def temperature(self) -> np.ndarray:
        return self.normal_temperature + TEMPERATURE_SPREAD * self.warmth


def distances_km(regions: pd.DataFrame) -> np.ndarray:
    """The straight-line distance between each pair of regions."""
    latitude, longitude = np.radians(regions[["latitude", "longitude"]].to_numpy(dtype=float)).T
    ring = np.cos(latitude)
    points = EARTH_RADIUS_KM * np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    return np.linalg.norm(points[:, None] - points, axis=-1)


def draw_weather(regions: pd.DataFrame, seed: int, year: int) -> Weather:
    """The weather of one year, which depends on no other year."""
    rng = np.random.default_rng([seed, year])
    distances = distances_km(regions)

    def field(hours: float, km: float) -> np.ndarray:
        return _random_field(rng, np.exp(-distances / km), hours)

    # Wide, slow pressure systems rule the winter. A high brings a lull, with frost in winter and heat in summer.
    low_pressure = field(hours=60, km=1500)
    fronts = _blend(field(hours=11, km=450), field(hours=2, km=150), 0.3)
    wind = _blend(fronts, low_pressure, 0.6 + 0.15 * WINTER)
    sunshine = _blend(field(hours=10, km=450), wind, -0.2 + 0.15 * WINTER)
    warmth = _blend(field(hours=55, km=1400), low_pressure, 0.15 + 0.5 * WINTER)
    wetness = _blend(field(hours=500, km=900), low_pressure, 0.35)
    return Weather(regions, wind, sunshine, warmth, wetness)


def _random_field(rng: np.random.Generator, correlation: np.ndarray, hours: float) -> np.ndarray:
    """Standard normal values, correlated between regions as given and over a lag t by (1 + t/hours) exp(-t/hours).

    Filtering by Fourier transform joins the year's end to its start, as a storage cycle does.
    """
    noise = rng.standard_normal((len(HOUR), len(correlation))) @ np.linalg.cholesky(correlation).T
    gain = 1 / (1 + (2 * np.pi * hours * np.fft.fftfreq(len(HOUR))) ** 2)
    gain /= np.sqrt(np.mean(gain**2))
    return np.fft.ifft(gain[:, None] * np.fft.fft(noise, axis=0), axis=0).real


def _blend(own: np.ndarray, driver: np.ndarray, correlation: float | np.ndarray) -> np.ndarray:
    """Mix two independent standard normal fields into one that has this correlation with the driver."""
    return np.sqrt(1 - correlation**2) * own + correlation * driver
