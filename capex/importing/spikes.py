"""Warns of the spikes and dropouts that faulty meters leave in a demand, and mends the spikes on request."""

from collections import defaultdict

import numpy as np

from capex.importing.times.years import WeatherYear
from capex.study.messages import listed
from capex.study.readers.spikes import spike_sizes

_MOST_LISTED = 6


def screened(years: list[WeatherYear], values: list[np.ndarray], mend: bool, notes: list[str]) -> list[np.ndarray]:
    """Each year's `values`, with every spike and dip replaced by a straight line if `mend` is set."""
    found: dict[tuple[str, str], list[str]] = defaultdict(list)
    results = []
    for year, given in zip(years, values, strict=True):
        series, sizes = year.regular.series, spike_sizes(given)
        for step in np.flatnonzero(sizes).tolist():
            place = f"{year.regular.times.label(step)} (line {year.regular.lines[step]})"
            found[series.region, "spike" if sizes[step] > 0 else "dip"].append(f"{given[step]:g} at {place}")
        sound = np.flatnonzero(sizes == 0)
        results.append(np.interp(np.arange(len(given)), sound, given[sound]) if mend else given)
        if len(zeros := np.flatnonzero((given == 0) & (sizes == 0))) and np.percentile(given, 5) > given.mean() / 4:
            notes.append(
                f"Warning: {series.region} is 0 for {len(zeros) * year.regular.step:g} hours, from line "
                f"{year.regular.lines[zeros[0]]} on. If those values are missing, empty them and pass --fill-gaps."
            )
    for (region, kind), places in sorted(found.items(), key=lambda item: item[0][1], reverse=True):
        count, examples = f"{len(places)} {kind}{'s' * (len(places) > 1)}", listed(places, most=_MOST_LISTED)
        advice = "If the meter was at fault, pass --mend-spikes to replace each by a straight line."
        warning = f"Warning: {region} has {count}, far from the steps around: {examples}. {advice}"
        notes.append(f"Mended {count} for {region}: {examples}." if mend else warning)
    return results
