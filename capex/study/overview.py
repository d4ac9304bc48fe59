"""What a study holds, in figures that a planner can hold against their own."""

from collections.abc import Sequence
from itertools import compress
from math import inf, nan

import pandas as pd
import xarray as xr

from capex.study.frames import LINE_DEFAULTS, TECHNOLOGY_DEFAULTS
from capex.study.messages import listed
from capex.study.schema.limits import Limit, Reserve, ReserveMargin
from capex.study.schema.technologies import COMMITMENT
from capex.study.selection import LAST_YEAR
from capex.study.series_index import DEMAND, HIGHEST, LINE
from capex.study.study import HOURS_A_YEAR, Study

_SITE_DETAIL = {"minimum": 0, "minimum_energy": 0} | {
    key: TECHNOLOGY_DEFAULTS[key]
    for key in (
        "discount_rate", "buildable", "minimum_output", *COMMITMENT, "minimum_level", "initial_level", "final_level",
        "minimum_duration", "maximum_duration", "charge_cost", "free_spill", "forced_outage_rate", "shift_hours",
        "first_year", "last_year", "capital_cost_factor", "investment_credit", "production_credit", "credit_years",
        "closable", "retrofit_of", "retrofit_yield", "group",
    )
}  # fmt: skip


def demands(study: Study) -> dict[str, xr.DataArray]:
    """Return each carrier's demand. One that varies by year is as in the first."""
    return {carrier: study.series[DEMAND + carrier] for carrier in study.carriers if DEMAND + carrier in study.series}


def series_by_year(study: Study) -> pd.DataFrame:
    """Tabulate each series that varies by year, with a column for each year.

    A demand shows its expected GWh a year, and any other series its mean over the columns in use.
    """
    names = [str(name) for name in study.series if not str(name).startswith(HIGHEST)]
    rows = {}
    for name in compress(names, study.varies_by_year(names)):
        years = range(len(study.series_years))
        means = pd.DataFrame([_expected(study, study.series[study.name_in_year(name, year)]) for year in years])
        if name.startswith(DEMAND):
            rows[f"{name}, GWh"] = means.sum(axis=1).to_numpy() * HOURS_A_YEAR / 1000
        else:
            rows[f"{name.removeprefix(LINE)}, mean"] = means.loc[:, means.any()].mean(axis=1).fillna(0).to_numpy()
    return pd.DataFrame(rows, index=list(study.series_years)).T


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
    rows, sites = [], study.sites
    # Vintages divide a site's years between them, so only the earliest and the latest are the user's.
    shown, by_site = sites.copy(), sites.groupby("base")
    shown["first_year"] = by_site.first_year.transform("min").replace(0, nan)
    shown["last_year"] = by_site.last_year.transform("max").replace(LAST_YEAR, nan)
    shown.loc[study.by_year.site[study.by_year.key == "investment_credit"], "investment_credit"] = 0
    for owner, table, names, defaults in (
        ("site", shown, sites.technology, _SITE_DETAIL | {"variable_cost": None}),
        ("line", study.lines, study.lines.line, LINE_DEFAULTS | {"forced_outage_rate": 0}),
    ):
        for key, default in defaults.items():
            series = table[f"{key}_series"].tolist() if f"{key}_series" in table else [""] * len(table)
            used = {}
            for number, (value, name) in enumerate(zip(table[key].tolist(), series, strict=True)):
                if name or (default is not None and not pd.isna(value) and value != default):
                    used[number] = (
                        f"series {name.removeprefix(LINE).removeprefix(HIGHEST)}" if name else _cell(key, value)
                    )
            if used:
                rows.append(
                    (key, owner, listed(names[list(used)].unique(), 4), listed(dict.fromkeys(used.values()), 4))
                )
    for key, points in study.by_year.groupby("key"):
        names = listed(study.sites.technology[points.site].unique(), 4)
        rows.append((str(key), "site", names, f"by year, {points.year.min()} to {points.year.max()}"))
    for key in ("label", "colour"):
        if count := sites.technology[sites[key] != ""].nunique():
            rows.append((key, "site", f"{count} of {sites.technology.nunique()} technologies", "for the report"))
    for technology, years in sites[sites.vintage > 0].groupby("technology").vintage:
        rows.append(("vintages", "site", str(technology), listed(map(str, sorted(set(years))))))
    for site, own in study.additions.groupby("site"):
        projects = (f"{in_words(size)} MW in {year}" for year, size in zip(own.year, own.capacity, strict=True))
        rows.append(("additions", "site", f"{sites.technology[site]} in {sites.region[site]}", listed(projects, 4)))
    return pd.DataFrame(rows, columns=["key", "owner", "names", "values"])


def _cell(key: str, value: bool | float | str) -> str:
    return f"{value:g}" if key.endswith("_year") else in_words(value)


def interfaces_in_words(study: Study) -> list[tuple[str, str]]:
    rows = []
    for name, own in study.interfaces.groupby("interface"):
        least, most = own.minimum.iloc[0], own.maximum.iloc[0]
        bounds = [f"at least {in_words(least)} MW"] * int(least > -inf) + [f"at most {in_words(most)} MW"] * int(
            most < inf
        )
        widening = f", widened by building {count} of them" if (count := (own.uprating > 0).sum()) else ""
        rows.append((str(name), f"{len(own)} line{'s' * (len(own) > 1)}: {', '.join(bounds) or 'no bounds'}{widening}"))
    return rows


def limits_in_words(study: Study) -> list[tuple[str, str]]:
    """Return the name and the meaning of each limit, reserve margin and reserve."""
    rows = [
        (limit.name or f"limits.{number}", _limit_in_words(limit)) for number, limit in enumerate(study.config.limits)
    ]
    for number, margin in enumerate(study.config.reserve_margins):
        rows.append((margin.name or f"reserve_margins.{number}", _margin_in_words(margin)))
    return rows + [(reserve.name, _reserve_in_words(reserve)) for reserve in study.config.reserves]


def _margin_in_words(margin: ReserveMargin) -> str:
    terms = [
        f"a margin of {in_words(margin.margin)}",
        "in each hour" if margin.hourly else f"storage_hours {margin.storage_hours:g}",
        margin.peak is not None and f"on a peak of {in_words(margin.peak)}",
        margin.imports and f"imports of {in_words(margin.imports)}",
        margin.elcc and f"ELCC of {listed(margin.in_surfaces, 4)}",
        margin.penalty is not None and f"or a penalty of {in_words(margin.penalty)}",
    ]
    return _phrase(["firm capacity", margin.regions and f"in {listed(margin.regions, 4)}"], terms)


def _reserve_in_words(reserve: Reserve) -> str:
    needs = [f"{in_words(reserve.constant)} MW"] * bool(reserve.constant)
    needs += [f"{share:g} of {name}" for name, share in [("demand", reserve.demand), *reserve.output.items()] if share]
    terms = [
        " + ".join(needs) or "nothing",
        f"held by {listed(reserve.providers, 4)} for {reserve.hours:g} h",
        reserve.cost and f"at a cost of {in_words(reserve.cost)}",
        reserve.penalty is not None and f"or a penalty of {in_words(reserve.penalty)}",
    ]
    return _phrase([f"reserve {reserve.direction}", reserve.regions and f"in {listed(reserve.regions, 4)}"], terms)


def _phrase(subject: Sequence[object], terms: Sequence[object]) -> str:
    return " ".join(str(part) for part in subject if part) + ": " + ", ".join(str(part) for part in terms if part)


def _limit_in_words(limit: Limit) -> str:
    names = [name if weight == 1 else f"{weight:g} x {name}" for name, weight in (limit.weights or {}).items()]
    subject = [
        "cumulative " * limit.cumulative + limit.quantity,
        names and f"of {listed(names, 4)}",
        limit.regions and f"in {listed(limit.regions, 4)}",
        limit.per and "per MWh of demand",
    ]
    terms = [
        limit.minimum is not None and f"at least {in_words(limit.minimum)}",
        limit.maximum is not None and f"at most {in_words(limit.maximum)}",
        limit.over != "expectation" and f"in {limit.over.replace('_', ' ')}",
        limit.years and f"only in {listed(map(str, limit.years))}",
        limit.penalty is not None and f"or a penalty of {in_words(limit.penalty)}",
    ]
    return _phrase(subject, terms)


def in_words(value: bool | float | str | dict[int, float]) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return " to ".join(f"{in_words(value[year])} in {year}" for year in sorted(value))
    return str(value).lower() if isinstance(value, bool) else f"{value:,.10g}"
