"""A study after validation: what the model is built from."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from capex.study.config import Config

HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Study:
    """The part of a system that a config selects, with every default filled in. Treat the tables as read-only."""

    config: Config

    regions: pd.DataFrame
    """Index `region`; columns name, latitude, longitude (NaN where unknown)."""

    carriers: tuple[str, ...]

    sites: pd.DataFrame
    """One row a site, numbered from 0, with the columns of sites.csv and every scalar key of its technology.

    `stores`, `profile` and `inflow` are "" where absent, so a storage is a row with `stores != ""`. `lifetime` and
    `cycle_hours` are inf where absent; `unit_size`, `ramp_limit` and `duration` are NaN.
    """

    flows: pd.DataFrame
    """One row a flow of a process site: site (its row in `sites`), carrier, coefficient, profile ("" for none)."""

    lines: pd.DataFrame
    """One row a line, numbered from 0, with the columns of lines.csv.

    `lifetime` is inf where absent; `reactance` and `unit_size` are NaN.
    """

    retirements: pd.DataFrame
    """Columns site, year, capacity. Empty without a tree."""

    tree: pd.DataFrame | None
    """Index `node`, parents before their children, so the root is first.

    Columns: parent ("" for the root), probability (given the parent), year, duration, demand_scale, emission_limit
    (inf for none), emission_price, and any `variable_cost:<technology>` or `capital_cost:<technology>`. No cell is
    empty.
    """

    probabilities: pd.Series
    """Index `scenario` (text); sums to 1."""

    series: xr.Dataset
    """Each series in use, and `demand_<carrier>` for each carrier that has one, over (scenario, time, region).

    Cut to the horizon, with `time` counting steps from 0. A region without a column holds 0. There is no NaN.
    """

    @property
    def steps(self) -> int:
        return int(self.series.sizes["time"])

    @property
    def step_hours(self) -> float:
        return self.config.step_hours

    @property
    def hours(self) -> float:
        return self.steps * self.step_hours

    @property
    def horizons_a_year(self) -> float:
        return HOURS_A_YEAR / self.hours
