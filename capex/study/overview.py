"""What a study holds, in figures that a planner can hold against their own."""

import pandas as pd
import xarray as xr

from capex.study.frames import LINE_DEFAULTS, TECHNOLOGY_DEFAULTS
from capex.study.messages import listed
from capex.study.schema.limits import Limit
from capex.study.schema.technologies import COMMITMENT
from capex.study.series_index import DEMAND, LINE
from capex.study.study import HOURS_A_YEAR, Study

_SITE_DETAIL = {"minimum": 0, "minimum_energy": 0} | {
    key: TECHNOLOGY_DEFAULTS[key]
    for key in (
        "discount_rate", "buildable", "minimum_output", *COMMITMENT, "minimum_level", "initial_level", "final_level",
        "minimum_duration", "maximum_duration", "charge_cost", "free_spill", "forced_outage_rate",
    )
}  # fmt: skip


def demands(study: Study) -> dict[str, xr.DataArray]:
    return {carrier: study.series[DEMAND + carrier] for carrier in study.carriers if DEMAND + carrier in study.series}


def _expected(study: Study, series: xr.DataArray) -> pd.Series:
    """The mean over time and, by their probabilities, over the scenarios, for each region."""
    return study.probabilities @ series.mean("time").to_pandas()


def demand_table(study: Study) -> pd.DataFrame:
    """Tabulate each demand's expected MWh a year and its peak MW in any scenario. The region "" is the sum."""
    rows = []
    for carrier, demand in demands(study).items():
        energy, peak = _expected(study, demand) * HOURS_A_YEAR, demand.max(["scenario", "time"]).to_pandas()
        regions = [region for region in study.regions.index if energy[region] or peak[region]]
        rows += [(carrier, region, energy[region], peak[region]) for region in regions]
        if len(regions) != 1:
            rows.append((carrier, "", energy.sum(), float(demand.sum("region").max())))
    return pd.DataFrame(rows, columns=["carrier", "region", "energy", "peak"])


def profile_table(study: Study) -> pd.DataFrame:
    """Tabulate each profile's mean by region, the lowest and highest of the scenarios' means, and its peak."""
    used = study.sites.loc[study.sites.profile != "", ["profile", "region"]].drop_duplicates()
    rows = []
    for name, regions in used.groupby("profile").region:
        series = study.series[name]
        mean, by_scenario = _expected(study, series), series.mean("time").to_pandas()
        peak = series.max(["scenario", "time"]).to_pandas()
        rows += [(name, r, mean[r], by_scenario[r].min(), by_scenario[r].max(), peak[r]) for r in regions]
    return pd.DataFrame(rows, columns=["profile", "region", "mean", "lowest", "highest", "peak"])


def detail_table(study: Study) -> pd.DataFrame:
    """Tabulate the optional keys in use, with the technologies or lines that set each, and their values as text."""
    rows = []
    for owner, table, names, defaults in (
        ("site", study.sites, study.sites.technology, _SITE_DETAIL | {"variable_cost": None}),
        ("line", study.lines, study.lines.line, LINE_DEFAULTS | {"forced_outage_rate": 0}),
    ):
        for key, default in defaults.items():
            series = table[f"{key}_series"].tolist() if f"{key}_series" in table else [""] * len(table)
            used = {}
            for number, (value, name) in enumerate(zip(table[key].tolist(), series, strict=True)):
                if name or (default is not None and not pd.isna(value) and value != default):
                    used[number] = f"series {name.removeprefix(LINE)}" if name else _text(value)
            if used:
                rows.append(
                    (key, owner, listed(names[list(used)].unique(), 4), listed(dict.fromkeys(used.values()), 4))
                )
    for key, points in study.by_year.groupby("key"):
        names = listed(study.sites.technology[points.site].unique(), 4)
        rows.append((str(key), "site", names, f"by year, {points.year.min()} to {points.year.max()}"))
    return pd.DataFrame(rows, columns=["key", "owner", "names", "values"])


def limits_in_words(study: Study) -> list[tuple[str, str]]:
    """The name and the meaning of each limit and reserve margin."""
    rows = [(limit.name or f"limits.{number}", _in_words(limit)) for number, limit in enumerate(study.config.limits)]
    for number, reserve in enumerate(study.config.reserve_margins):
        where = f" in {listed(reserve.regions, 4)}" if reserve.regions else ""
        words = f"firm capacity{where}: a margin of {_text(reserve.margin)}, storage_hours {reserve.storage_hours:g}"
        rows.append((reserve.name or f"reserve_margins.{number}", words))
    return rows


def _in_words(limit: Limit) -> str:
    names = [name if weight == 1 else f"{weight:g} x {name}" for name, weight in (limit.weights or {}).items()]
    subject = [
        "cumulative " * limit.cumulative + limit.quantity,
        names and f"of {listed(names, 4)}",
        limit.regions and f"in {listed(limit.regions, 4)}",
        limit.per and "per MWh of demand",
    ]
    terms = [
        limit.minimum is not None and f"at least {_text(limit.minimum)}",
        limit.maximum is not None and f"at most {_text(limit.maximum)}",
        limit.over == "each_scenario" and "in each scenario",
        limit.years and f"only in {listed(map(str, limit.years))}",
        limit.penalty is not None and f"or a penalty of {_text(limit.penalty)}",
    ]
    return " ".join(str(part) for part in subject if part) + ": " + ", ".join(str(part) for part in terms if part)


def _text(value: bool | float | dict[int, float]) -> str:
    if isinstance(value, dict):
        return " to ".join(f"{_text(value[year])} in {year}" for year in sorted(value))
    return str(value).lower() if isinstance(value, bool) else f"{value:,.10g}"
