"""A study after validation: what the model is built from."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from capex.study.schema.config import Config
from capex.study.series_index import in_later_year

HOURS_A_YEAR = 8760
SITES_AVAILABLE, LINES_AVAILABLE = "available:sites", "available:lines"
"""The series of a study with outages."""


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
    `cycle_hours` are inf where absent; any other number without a default is NaN. Where `variable_cost`,
    `minimum_output` or `minimum_level` names a series, it is 0 and `<key>_series` has the name. A cost that varies by
    year is as in the config's `year`, or in the root's. `buildable` and `final_level` have their defaults filled in.

    A shift of demand is a row with `shifts != ""`. A vintage is a row of its own, after its site's: `vintage` is its
    year (0 for the site's own row), and `base` is the site's own row. The `maximum` and `minimum` of the base hold for
    the sum. A vintage has no existing capacity, and `first_year` and `last_year` say when each row is the one built.
    """

    flows: pd.DataFrame
    """One row a flow of a process site: site (its row in `sites`), carrier, coefficient, profile ("" for none)."""

    lines: pd.DataFrame
    """One row a line, numbered from 0, with the columns of lines.csv.

    `lifetime` is inf where absent; any other number without a default is NaN. Where an availability names a series,
    it is 1 and `<key>_series` has that series' name in `series`.
    """

    retirements: pd.DataFrame
    """Columns site, year, capacity, energy (NaN for the same share as of the capacity). Empty without a tree."""

    tree: pd.DataFrame | None
    """Index `node`, parents before their children, so the root is first.

    Columns: parent ("" for the root), probability (given the parent), year, duration, demand_scale, emission_limit
    (inf for none), emission_price, and any `variable_cost:<technology>`, `capital_cost:<technology>`,
    `demand_scale:<carrier>` or `demand_scale:<carrier>:<region>`. A cost is NaN where each site has its own.
    """

    probabilities: pd.Series
    """Index `scenario` (text); sums to 1."""

    series: xr.Dataset
    """Each series in use, and `demand_<carrier>` for each carrier that has one, over (scenario, time, region).

    Cut to the horizon, with `time` counting steps from 0. A region without a column holds 0. There is no NaN.
    Demands include their scenario's `demand_scale`. The series of lines are over (scenario, time, line).
    """

    scenarios: pd.DataFrame
    """Index `scenario`. Columns series (its folder), demand_scale, emission_price and any `variable_cost:<technology>`.

    The prices are NaN where a scenario sets none. With a tree, a price may be a mapping from years.
    """

    by_year: pd.DataFrame
    """The costs and credits that vary over a tree's years: site, key, year (rising), value. Empty without a tree."""

    additions: pd.DataFrame
    """The committed projects: site, year, capacity, energy. Empty without a tree."""

    interfaces: pd.DataFrame
    """One row for each studied line of an interface: interface, line (its row in `lines`), coefficient, uprating, and
    the interface's minimum and maximum, which are infinite where absent."""

    series_years: tuple[int, ...] = ()
    """The years in which the series that vary by year differ. Under its own name, such a series is as in the first."""

    hourly_demand: np.ndarray | None = None
    """The demand for electricity over (year, scenario, hour, region), if it is resampled under a reserve margin."""

    notices: tuple[str, ...] = ()
    """The warnings about input that was passed over or replaced, and so shows in none of these tables."""

    calendar: pd.DataFrame | None = None
    """When each step starts, with a column for each scenario whose series have stamps. None if none has."""

    @property
    def steps(self) -> int:
        return int(self.series.sizes["time"])

    @property
    def step_hours(self) -> float:
        return self.config.resample_hours or self.config.step_hours

    @property
    def hours(self) -> float:
        return self.steps * self.step_hours

    @property
    def horizons_a_year(self) -> float:
        return HOURS_A_YEAR / self.hours

    @property
    def has_outages(self) -> bool:
        return SITES_AVAILABLE in self.series or LINES_AVAILABLE in self.series

    @property
    def has_own_energy(self) -> np.ndarray:
        """For each site, whether it is a storage whose energy capacity is decided apart from its power."""
        return np.asarray((self.sites.stores != "") & self.sites.duration.isna())

    @property
    def hosts(self) -> np.ndarray:
        """For each retrofit, the site out of which it is built. It is -1 for all others, and if that is left out."""
        sites = self.sites
        own = dict(zip(zip(sites.region, sites.technology, strict=True), sites.base, strict=True))
        return np.array([own.get(pair, -1) for pair in zip(sites.region, sites.retrofit_of, strict=True)], int)

    @property
    def has_capital_cost(self) -> np.ndarray:
        """For each site, whether building its power or energy capacity costs anything in any year or at any node."""
        sites, years = self.sites, self.by_year
        found = (sites.capital_cost.to_numpy() != 0) | (sites.energy_capital_cost.to_numpy() != 0)
        if self.tree is not None:
            found[years.site[years.key.str.endswith("capital_cost") & (years.value != 0)].to_numpy()] = True
            for column in self.tree.filter(regex="^capital_cost:"):
                if self.tree[column].fillna(0).any():
                    found |= (sites.technology == str(column).partition(":")[2]).to_numpy()
        return found

    def year_position(self, year: float) -> int:
        """Return which of `series_years` holds the series of an operated year."""
        return min(bisect_left(self.series_years, year), max(len(self.series_years) - 1, 0))

    def varies_by_year(self, names: Iterable[str]) -> np.ndarray:
        """For each name, say whether it is that of a series that differs between the operated years."""
        return np.array([bool(self.series_years) and self.name_in_year(name, 1) != name for name in names], bool)

    def name_in_year(self, name: str, position: int) -> str:
        """Return the name under which `series` holds a series in one of `series_years`."""
        later = in_later_year(name, self.series_years[position]) if position else name
        return later if later in self.series else name

    def in_all_years(self, name: str) -> xr.DataArray:
        """Return a series with its years one after another along `time`, for its peaks."""
        names = dict.fromkeys(self.name_in_year(name, position) for position in range(len(self.series_years)))
        return xr.concat([self.series[each] for each in names], "time") if len(names) > 1 else self.series[name]

    def with_outages(self, copies: pd.Series, sites: np.ndarray | None, lines: np.ndarray | None) -> "Study":
        """The study over new scenarios, in which only some shares of the capacities are available.

        `copies` maps each new scenario to the one that it copies, whose probability its copies share equally. The
        arrays are over (new scenario, step, site or line). They scale what a process can and must run, a storage's
        charge and discharge, and a line in both directions. A line with a reactance constrains no angle at 0.
        """
        names, originals = pd.Index(copies.index, name="scenario"), copies.to_numpy()
        shares = self.probabilities[originals].to_numpy() / copies.value_counts()[originals].to_numpy()
        series = self.series.sel(scenario=list(originals)).assign_coords(scenario=list(names))
        if sites is not None:
            series = series.assign({SITES_AVAILABLE: (("scenario", "time", "site"), sites)})
            series = series.assign_coords(site=self.sites.index.to_numpy())
        if lines is not None:
            series = series.assign({LINES_AVAILABLE: (("scenario", "time", "line"), lines)})
            series = series.assign_coords(line=self.lines.line.tolist())
        dated = copies[copies.isin(() if self.calendar is None else self.calendar.columns)]
        return replace(
            self,
            probabilities=pd.Series(shares / shares.sum(), names, name="probability"),
            series=series,
            scenarios=self.scenarios.loc[originals].set_axis(names),
            calendar=None if self.calendar is None else self.calendar[dated.tolist()].set_axis(dated.index, axis=1),
        )
