"""What the weather offers: capacity factors, water, and the efficiency of heat pumps.

`mean` is each region's mean over many years. Single years lie above or below it.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from capex.examples.weather import WINTER, Weather, season

PANEL_TILT = np.radians(30)
HEAT_SUPPLY_CELSIUS = 50
SHARE_OF_CARNOT = 0.42


def onshore_wind(weather: Weather, mean: np.ndarray) -> np.ndarray:
    normal = mean * (1 + 0.28 * WINTER + 0.06 * weather.daily_wave(peak_hour=14))
    return _saturating(weather.wind, normal, ceiling=0.95, spread=0.85)


def offshore_wind(weather: Weather, mean: np.ndarray) -> np.ndarray:
    return _saturating(weather.wind, mean * (1 + 0.24 * WINTER), ceiling=0.95, spread=1.15)


def solar(weather: Weather, mean: np.ndarray) -> np.ndarray:
    clear_sky = _clear_sky(weather)
    seasonal = 1 - 0.2 * WINTER
    clearness = seasonal * mean / (seasonal * clear_sky).mean(axis=0)
    return clear_sky * _saturating(weather.sunshine, clearness, ceiling=0.95, spread=0.6)


def inflow(weather: Weather, mean: np.ndarray) -> np.ndarray:
    """Reservoir inflow follows the rain where winters are mild, and the snowmelt of early summer where they freeze."""
    midwinter = weather.of_regions("temperature") - weather.of_regions("temperature_swing")
    snow_share = np.clip(0.35 - 0.05 * midwinter, 0, 0.7)
    melt = np.exp(3 * season(peak_day=160))
    normal = snow_share * melt / melt.mean() + (1 - snow_share) * (1 + 0.35 * WINTER)
    spread = 0.35
    return mean * normal * np.exp(spread * weather.wetness - spread**2 / 2)


def inverse_cop(weather: Weather) -> np.ndarray:
    """MWh of electricity that an air-source heat pump takes for a MWh of heat."""
    lift = np.maximum(HEAT_SUPPLY_CELSIUS - weather.temperature, 25)
    return lift / (SHARE_OF_CARNOT * (HEAT_SUPPLY_CELSIUS + 273))


def _saturating(anomaly: np.ndarray, mean: np.ndarray, ceiling: float, spread: float) -> np.ndarray:
    """An S-curve of a standard normal anomaly, from 0 to the ceiling, whose expectation is exactly `mean`."""
    return ceiling * ndtr(np.hypot(1, spread) * ndtri(mean / ceiling) + spread * anomaly)


def _clear_sky(weather: Weather) -> np.ndarray:
    """Output of a south-facing panel under no cloud, as a share of its capacity."""
    declination = np.radians(23.4) * season(peak_day=172)
    latitude = np.radians(weather.of_regions("latitude"))
    noon = weather.daily_wave(peak_hour=12)

    def sun_height(at: np.ndarray) -> np.ndarray:
        return np.maximum(np.sin(at) * np.sin(declination) + np.cos(at) * np.cos(declination) * noon, 0)

    height = sun_height(latitude)
    through_air = height / (height + 0.12)
    return 0.85 * through_air * sun_height(latitude - PANEL_TILT) + 0.15 * height
