"""Synthetic demand in MW follows the clock, the calendar and the temperature. `mean` is a region's long-run mean."""

import numpy as np
from scipy.special import ndtr

from capex.examples.supply import inverse_cop
from capex.examples.weather import DAY, TEMPERATURE_SPREAD, WINTER, Weather

WEEKEND = DAY % 7 >= 5
HEATING_BELOW_CELSIUS = 15
COOLING_ABOVE_CELSIUS = 22
HOT_WATER_SHARE = 0.2
GROWTH = 1.15


def electricity(weather: Weather, mean: np.ndarray) -> np.ndarray:
    routine = _by_hour(weather, {3: 0.78, 8: 1.08, 12: 1.1, 15: 1.05, 18.5: 1.16, 22: 0.95})
    routine = routine * np.where(WEEKEND, 0.86, 1) * (1 + 0.03 * WINTER)
    heating, usual_heating = _degrees_beyond(weather, HEATING_BELOW_CELSIUS, side=-1)
    cooling, usual_cooling = _degrees_beyond(weather, COOLING_ABOVE_CELSIUS, side=1)
    usual = routine + 0.016 * usual_heating + 0.02 * usual_cooling
    return mean * (routine + 0.016 * heating + 0.02 * cooling) / usual.mean(axis=0)


def heat(weather: Weather, mean: np.ndarray) -> np.ndarray:
    routine = _by_hour(weather, {2: 0.7, 7: 1.15, 13: 1.05, 19: 1.2})
    heating, usual_heating = _degrees_beyond(weather, HEATING_BELOW_CELSIUS, side=-1)
    rooms = routine * heating / (routine * usual_heating).mean(axis=0)
    return mean * ((1 - HOT_WATER_SHARE) * rooms + HOT_WATER_SHARE * routine / routine.mean(axis=0))


def transport(weather: Weather, mean: np.ndarray) -> np.ndarray:
    """Transport demand is energy at the wheel, counted in the hour when vehicles charge or refuel."""
    routine = _by_hour(weather, {4: 0.6, 9: 1.1, 14: 1.0, 19: 1.4}) * np.where(WEEKEND, 0.8, 1)
    return mean * routine / routine.mean(axis=0)


def charging(weather: Weather, peak: np.ndarray) -> np.ndarray:
    """The share of the vehicles' chargers that is in use, which is `peak` in the busiest hour."""
    load = transport(weather, np.ones(len(peak)))
    return peak * load / load.max(axis=0)


def electrified(weather: Weather) -> np.ndarray:
    """Demand for electricity once it has grown, and heat pumps and vehicles have joined it."""
    heat_pumps = heat(weather, weather.of_regions("heat_pumps")) * inverse_cop(weather)
    vehicles = transport(weather, weather.of_regions("vehicles"))
    return electricity(weather, GROWTH * weather.of_regions("demand_electricity")) + heat_pumps + vehicles


def steady(weather: Weather, mean: np.ndarray) -> np.ndarray:
    return mean * np.ones_like(weather.warmth)


def _by_hour(weather: Weather, levels: dict[float, float]) -> np.ndarray:
    return np.interp(weather.local_hour, list(levels), list(levels.values()), period=24)


def _degrees_beyond(weather: Weather, threshold: float, side: int) -> tuple[np.ndarray, np.ndarray]:
    """How far the temperature is above (side 1) or below (side -1) a threshold: this year, and in expectation."""
    score = side * (weather.normal_temperature - threshold) / TEMPERATURE_SPREAD
    expected = TEMPERATURE_SPREAD * (score * ndtr(score) + np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi))
    return np.maximum(side * (weather.temperature - threshold), 0), expected
