"""The table of assets: everything that has a capacity, which is each site's power and energy, and each line."""

import numpy as np
import pandas as pd

from capex.model.nodes import by_node
from capex.problem.lp import Floats
from capex.study.study import Study


def assets(study: Study) -> pd.DataFrame:
    """Return a row for each site's power, then for each site's energy, then for each line.

    Where a storage has a duration, its power stands for its energy too, and its energy row is empty.
    """
    sites, lines = study.sites, study.lines
    apart = study.has_own_energy
    counts, rate = [len(sites), len(sites), len(lines)], study.config.discount_rate

    def column(*parts: object) -> np.ndarray:
        return np.concatenate(
            [np.broadcast_to(np.asarray(part), count) for part, count in zip(parts, counts, strict=True)]
        )

    def of_sites(key: str, of_lines: object) -> np.ndarray:
        return column(sites[key], sites[key], of_lines)

    least_power = np.fmax(sites.minimum.to_numpy(), sites.minimum_energy.to_numpy() / sites.duration.to_numpy())
    return pd.DataFrame(
        {
            "kind": np.repeat(["power", "energy", "line"], counts),
            "item": column(sites.index, sites.index, lines.index),
            "region": of_sites("region", ""),
            "technology": of_sites("technology", ""),
            "existing": column(sites.existing, np.where(apart, sites.existing_energy, 0), lines.existing),
            "minimum": column(least_power, np.where(apart, sites.minimum_energy, 0), lines.minimum),
            "maximum": column(sites.maximum, np.where(apart, sites.maximum_energy, 0), lines.maximum),
            "unit_size": column(sites.unit_size, np.nan, lines.unit_size),
            "lifetime": of_sites("lifetime", lines.lifetime),
            "lead_time": of_sites("lead_time", lines.lead_time),
            "discount_rate": np.nan_to_num(of_sites("discount_rate", rate), nan=rate),
            "retirable": of_sites("retirable", False),
            "buildable": of_sites("buildable", True),
        }
    )


def asset_costs(study: Study, nodes: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the overnight capital costs and the yearly fixed costs, each over (node, asset)."""

    def costs(key: str) -> Floats:
        energy = by_node(study, nodes, f"energy_{key}")
        power = by_node(study, nodes, key) + study.sites.duration.fillna(0).to_numpy() * energy
        return np.hstack([power, energy, np.tile(study.lines[key].to_numpy(float), (len(nodes), 1))])

    return costs("capital_cost"), costs("fixed_cost")


def annuity_factor(lifetime: Floats, rate: Floats | float) -> Floats:
    """Return the share of an overnight cost that is paid each year, or 0 where the lifetime is infinite."""
    years, nonzero = np.where(np.isfinite(lifetime), lifetime, 1), np.where(rate == 0, 1, rate)
    factor = np.where(rate == 0, 1 / years, nonzero / -np.expm1(-years * np.log1p(nonzero)))
    return np.where(np.isfinite(lifetime), factor, 0)
