"""Everything that has a capacity, in one table."""

import numpy as np
import pandas as pd

from capex.study.study import Study


def assets(study: Study) -> pd.DataFrame:
    """One row for each site's power, then each site's energy, then each line.

    Where a storage has a duration, its power carries the cost of its energy. `bundled_capital_cost` is that part,
    which a tree's `capital_cost:<technology>` leaves alone.
    """
    sites, lines = study.sites, study.lines
    duration = sites.duration.fillna(0)
    sized_apart = (sites.stores != "") & sites.duration.isna()
    shared = sites[["region", "technology", "lifetime", "lead_time", "retirable"]].assign(item=sites.index)
    power = shared.assign(
        kind="power",
        **sites[["existing", "maximum", "capital_cost", "unit_size"]],
        bundled_capital_cost=duration * sites.energy_capital_cost,
        fixed_cost=sites.fixed_cost + duration * sites.energy_fixed_cost,
    )
    energy = shared.assign(
        kind="energy",
        existing=sites.existing_energy.where(sized_apart, 0),
        maximum=sites.maximum_energy.where(sized_apart, 0),
        capital_cost=sites.energy_capital_cost,
        bundled_capital_cost=0.0,
        fixed_cost=sites.energy_fixed_cost,
        unit_size=np.nan,
    )
    line_columns = ["existing", "maximum", "capital_cost", "fixed_cost", "lifetime", "lead_time", "unit_size"]
    transport = lines[line_columns].assign(
        kind="line", item=lines.index, region="", technology="", retirable=False, bundled_capital_cost=0.0
    )
    return pd.concat([power, energy, transport], ignore_index=True).astype(dict.fromkeys(line_columns, float))


def annuity_factor(lifetime: np.ndarray, rate: float) -> np.ndarray:
    """The share of an overnight cost that is paid each year. 0 without a lifetime, where there is no such cost."""
    years = np.where(np.isfinite(lifetime), lifetime, 1)
    factor = 1 / years if rate == 0 else rate / -np.expm1(-years * np.log1p(rate))
    return np.where(np.isfinite(lifetime), factor, 0)
