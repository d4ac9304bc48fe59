"""Describes what an import wrote, so that a wrong unit or factor is seen at once."""

from collections.abc import Iterator

import numpy as np

from capex.importing.conversion import Imported
from capex.importing.units import HIGHEST_PROFILE
from capex.study.messages import shown

_HOURS_A_YEAR = 8760
_MOST_REGIONS = 40


def summary(imported: Imported, step_hours: float) -> Iterator[str]:
    for path, columns in imported.files.items():
        rows = len(next(iter(columns.values())))
        yield f"Wrote {shown(path)}: {rows} rows of {step_hours:g} h"
        for region in sorted(columns)[:_MOST_REGIONS]:
            yield f"  {region}: {_figures(columns[region], imported.units[region])}"
        if len(columns) > _MOST_REGIONS:
            yield f"  and {len(columns) - _MOST_REGIONS} more regions"


def _figures(values: np.ndarray, unit: str | None) -> str:
    mean, peak = float(values.mean()), float(values.max())
    if unit == "MW":
        return f"mean {mean:.6g} MW, peak {peak:.6g} MW, energy {_energy(mean)} a year"
    figures = f"mean {mean:.6g}, peak {peak:.6g}"
    if unit == "share" or (unit is None and np.abs(values).max() <= HIGHEST_PROFILE):
        return f"{figures}, energy {mean * _HOURS_A_YEAR:.0f} MWh a year for each MW of capacity"
    if unit is None:
        return f"{figures}, energy {_energy(mean)} a year if these are MW"
    return f"{figures}, in {unit} as in the file" if unit else figures


def _energy(mean: float) -> str:
    energy = mean * _HOURS_A_YEAR
    size, name = next(((size, name) for size, name in ((1e6, "TWh"), (1e3, "GWh")) if abs(energy) >= size), (1, "MWh"))
    return f"{energy / size:.4g} {name}"
