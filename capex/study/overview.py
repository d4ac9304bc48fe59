"""What a study holds, in figures that a planner can hold against their own."""

import pandas as pd
import xarray as xr

from capex.study.series_index import DEMAND
from capex.study.study import HOURS_A_YEAR, Study


def demands(study: Study) -> dict[str, xr.DataArray]:
    return {carrier: study.series[DEMAND + carrier] for carrier in study.carriers if DEMAND + carrier in study.series}


def _expected(study: Study, series: xr.DataArray) -> pd.Series:
    """The mean over time and, by their probabilities, over the scenarios, for each region."""
    return study.probabilities @ series.mean("time").to_pandas()


def demand_table(study: Study) -> pd.DataFrame:
    """Columns carrier, region, energy (expected MWh a year) and peak (MW, in any scenario). Region "" is the sum."""
    rows = []
    for carrier, demand in demands(study).items():
        energy, peak = _expected(study, demand) * HOURS_A_YEAR, demand.max(["scenario", "time"]).to_pandas()
        regions = [region for region in study.regions.index if energy[region] or peak[region]]
        rows += [(carrier, region, energy[region], peak[region]) for region in regions]
        if len(regions) != 1:
            rows.append((carrier, "", energy.sum(), float(demand.sum("region").max())))
    return pd.DataFrame(rows, columns=["carrier", "region", "energy", "peak"])


def profile_table(study: Study) -> pd.DataFrame:
    """Columns profile, region, mean (the capacity factor), lowest and highest (of the scenarios' means), and peak."""
    used = study.sites.loc[study.sites.profile != "", ["profile", "region"]].drop_duplicates()
    rows = []
    for name, regions in used.groupby("profile").region:
        series = study.series[name]
        mean, by_scenario = _expected(study, series), series.mean("time").to_pandas()
        peak = series.max(["scenario", "time"]).to_pandas()
        rows += [(name, r, mean[r], by_scenario[r].min(), by_scenario[r].max(), peak[r]) for r in regions]
    return pd.DataFrame(rows, columns=["profile", "region", "mean", "lowest", "highest", "peak"])
