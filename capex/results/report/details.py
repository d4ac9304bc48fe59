"""The report needs these facts of the study itself: its assumptions, and the dates of its series."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.results.wording import exact
from capex.study.overview import series_by_year
from capex.study.schema.limits import CONSTANT
from capex.study.schema.technologies import APPEARANCE, FIELDS
from capex.study.selection import LAST_YEAR
from capex.study.study import Study

InputTable = list[list[Any]]
"""A table of inputs starts with its header row. A cell is a number or a text."""

_MAIN = {
    "capital_cost": "Capital cost, {} per MW",
    "energy_capital_cost": "Capital cost, {} per MWh",
    "fixed_cost": "Fixed cost, {} per MW and year",
    "variable_cost": "Variable cost, {} per MWh",
    "lifetime": "Lifetime, years",
}
_DEFAULTS = {key: field.default for key, field in FIELDS.items() if key != "colour"}
_DEFAULTS |= {"buildable": True}
_BOUNDS = {"existing": 0, "minimum": 0, "maximum": np.inf, "existing_energy": 0, "minimum_energy": 0}
_BOUNDS |= {"maximum_energy": np.inf, "maximum_activity": np.inf}
_LINE_DEFAULTS = {"existing": 0, "minimum": 0, "capital_cost": 0, "fixed_cost": 0, "variable_cost": 0, "lead_time": 0}
_LINE_DEFAULTS |= {"efficiency": 1, "availability": 1, "backward_availability": 1, "forced_outage_rate": 0}
_MOST_ROWS = 2000


def report_details(formulation: Formulation) -> dict[str, Any]:
    study = formulation.study
    gates = study.interfaces.assign(line=study.lines.line.to_numpy()[study.interfaces.line.to_numpy(int)])
    tables = {
        "study": [["Setting", "Value"], *map(list, _settings(study))],
        "technologies": _technologies(study),
        "limits": _limits(study),
        "scenarios": _rows(study.scenarios.assign(probability=study.probabilities).reset_index(), {"demand_scale": 1}),
        "years": []
        if study.tree is None
        else _rows(study.tree.reset_index(), {"demand_scale": 1, "probability": 1, "emission_price": 0}),
        "series by year": _rows(series_by_year(study).rename(columns=str).reset_index(names="series"), {}),
        "retirements": _schedule(study, study.retirements),
        "additions": _schedule(study, study.additions),
        "sites": _rows(study.sites[study.sites.vintage == 0][["region", "technology", *_BOUNDS]], _BOUNDS),
        "lines": _rows(study.lines, _LINE_DEFAULTS),
        "flowgates": _rows(gates, {"coefficient": 1, "uprating": 0}),
    }
    dates = {} if study.calendar is None else study.calendar.iloc[0]
    return {
        "assumptions": {name: rows for name, rows in tables.items() if 1 < len(rows) <= _MOST_ROWS},
        "first_dates": {scenario: date.isoformat(timespec="minutes") for scenario, date in dates.items()},
        "technologies": _appearance(study),
        "interfaces": {name: list(lines) for name, lines in gates.groupby("interface", sort=False).line},
        "output_per_activity": _output_per_activity(study),
    }


def _appearance(study: Study) -> dict[str, dict[str, str]]:
    """Return the `label`, `group` and `colour` of each technology that has any."""
    given = study.sites.drop_duplicates("technology").set_index("technology")[list(APPEARANCE)]
    return {str(name): row[row != ""].to_dict() for name, row in given.iterrows() if (row != "").any()}


def _output_per_activity(study: Study) -> list[list[Any]]:
    """List region, technology, vintage and the MWh of its main product, where a MWh of activity does not make 1."""
    main = study.flows[study.flows.coefficient > 0].sort_values("coefficient", kind="stable").groupby("site").last()
    rows = []
    for site, flow in zip(study.sites.loc[main.index].itertuples(), main.itertuples(), strict=True):
        profile = study.in_all_years(flow.profile).sel(region=site.region).mean() if flow.profile else 1
        rows.append([site.region, site.technology, site.vintage, flow.coefficient * float(profile)])
    return [row for row in rows if row[-1] != 1]


def _schedule(study: Study, table: pd.DataFrame) -> InputTable:
    named = table.join(study.sites[["region", "technology"]], on="site")
    return _rows(named[["region", "technology", "year", "capacity", "energy"]], {})


def _settings(study: Study) -> Iterator[tuple[str, str]]:
    config, money = study.config, study.config.currency or "currency"
    yield "Regions", ", ".join(study.regions.index)
    yield "Carriers", ", ".join(study.carriers)
    scaled = "" if study.hours == 8760 else ", scaled to a year"
    yield "Horizon", f"{exact(study.hours)} hours from hour {exact(config.horizon.start)}{scaled}"
    yield "Step", f"{exact(study.step_hours)} h" + (", as means of the series" if config.resample_hours else "")
    if config.year and study.tree is None:
        yield "Year", str(config.year)
    yield "Discount rate", f"{100 * config.discount_rate:g}%"
    values = {carrier: config.lost_load_value(carrier) for carrier in study.carriers}
    yield (
        f"Value of lost load, {money} per MWh",
        _in_words(values if len(set(values.values())) > 1 else max(values.values(), default=0.0)),
    )
    if config.emission_price:
        yield f"Emission price, {money} per tonne", _in_words(config.emission_price)
    for carrier, tiers in config.elastic_demand.items():
        words = (f"{100 * tier.share:g}% at {exact(tier.cost)}" for tier in tiers)
        yield f"Demand for {carrier} that may be curtailed, {money} per MWh", ", ".join(words)
    if config.relax_integers:
        yield "Whole units", "relaxed: units and lines may be built in part"
    if len(study.probabilities) > 1:
        hours = config.foresight_hours
        yield "Foresight of the weather", f"{exact(hours)} hours" if hours and hours < np.inf else "perfect"
    if study.tree is not None:
        yield "Planning", "myopic: each year for its own cost" if config.myopic else "all years together"
    if config.risk is not None:
        tail = f"the most expensive {100 * (1 - config.risk.alpha):g}% of the scenarios (CVaR)"
        yield "Risk", f"{100 * config.risk.weight:g}% of the weight of operating costs is on {tail}"


def _technologies(study: Study) -> InputTable:
    money, sites = study.config.currency or "currency", study.sites
    columns = {key: sites[key].to_numpy(object) for key in sites if key in _DEFAULTS}
    for key in columns.keys() & {name.removesuffix("_series") for name in sites if name.endswith("_series")}:
        names = sites[f"{key}_series"].to_numpy(object)
        columns[key] = np.where(names != "", "series " + names, columns[key])
    for (site, key), rows in study.by_year.groupby(["site", "key"]):
        columns[key][site] = _in_words(dict(zip(map("{:g}".format, rows.year), rows.value, strict=True)))
    # A vintage's own span of years is in its row's name, and was not written as these keys.
    starts = sites.groupby("base").vintage.transform(lambda years: years.shift(-1))
    of_spans = {"first_year": sites.first_year == sites.vintage, "last_year": sites.last_year + 1 == starts}
    for key, is_span in of_spans.items():
        years = sites[key].mask(is_span | (sites[key] == LAST_YEAR))
        columns[key] = np.array(["" if np.isnan(year) else f"{year:g}" for year in years], object)
    flows: dict[int, list[str]] = {}
    for site, carrier, coefficient, profile in study.flows[["site", "carrier", "coefficient", "profile"]].to_numpy():
        flows.setdefault(site, []).append(f"{coefficient:+g} {carrier}" + (f" times {profile}" if profile else ""))
    rows = [["Technology", "MWh per MWh of activity", *(head.format(money) for head in _MAIN.values()), "Other keys"]]
    names = [f"{name}, from {year}" if year else name for name, year in sites[["technology", "vintage"]].to_numpy()]
    for technology, numbers in sites.groupby(np.array(names, object), sort=False).indices.items():
        cells = {key: _across_sites(values[numbers], _DEFAULTS[key]) for key, values in columns.items()}
        kinds = {key: cells.pop(key) for key in ("stores", "shifts")}
        does = "".join(f"{key} {carrier}" for key, carrier in kinds.items() if carrier)
        does = does or _across_sites([", ".join(flows.get(n, ())) for n in numbers], "")
        main = [cells.pop(key) for key in _MAIN]
        others = "; ".join(f"{key}: {_in_words(value)}" for key, value in cells.items() if value != "")
        rows.append([technology, does, *main, others])
    return rows


def _across_sites(values: Iterable[Any], default: Any) -> Any:
    """Return the one value that all sites have, or else their range. It is "" if all have the default."""
    distinct = list(dict.fromkeys(None if _is_absent(value) else value for value in values))
    given = [value for value in distinct if value is not None]
    if not given or (len(given) == 1 and given[0] == default):
        return ""
    if len(distinct) == 1:
        return _in_words(given[0]) if isinstance(given[0], bool) else given[0]
    if len(given) > 1 and all(isinstance(value, float) for value in given):
        return f"{exact(min(given))} to {exact(max(given))} by site"
    return " or ".join(map(_in_words, given[:3])) + (" by site" if len(given) > 1 else " at some sites")


def _limits(study: Study) -> InputTable:
    entries: list[tuple[Any, str]] = [(limit, limit.quantity) for limit in study.config.limits]
    entries += [(margin, "reserve margin") for margin in study.config.reserve_margins]
    entries += [(reserve, "operating reserve") for reserve in study.config.reserves]
    rows = [["Limit", "Quantity", "Terms"]]
    for entry, quantity in entries:
        terms = entry.model_dump(exclude_defaults=True, exclude={"name", "quantity"})
        if "elcc" in terms:
            terms["elcc"] = " plus ".join(f"the least of {', '.join(map(_facet, each))}" for each in terms["elcc"])
        rows.append(
            [entry.name or "", quantity, "; ".join(f"{key}: {_in_words(value)}" for key, value in terms.items())]
        )
    return rows


def _facet(slopes: Mapping[str, float]) -> str:
    return " + ".join(exact(slope) + f" {name}" * (name != CONSTANT) for name, slope in slopes.items())


def _rows(table: pd.DataFrame, defaults: Mapping[str, float]) -> InputTable:
    """List a table's rows, without the columns that hold only defaults, and with empty cells for what is absent."""
    if len(table) > _MOST_ROWS:
        return []
    columns = {str(key): [_cell(value) for value in table[key].tolist()] for key in table}
    for key in ("existing", "existing_energy"):
        if key in table:
            columns[key] = ["unlimited" if value == np.inf else value for value in table[key].tolist()]
    columns = {
        key: cells for key, cells in columns.items() if any(cell not in ("", defaults.get(key)) for cell in cells)
    }
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _cell(value: Any) -> Any:
    return "" if _is_absent(value) else _in_words(value) if isinstance(value, Mapping) else value


def _is_absent(value: Any) -> bool:
    return value is None or value == "" or (isinstance(value, float) and not np.isfinite(value))


def _in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{_in_words(item)} ({key})" for key, item in value.items())
    if isinstance(value, tuple | list):
        return ", ".join(map(str, value))
    if isinstance(value, bool):
        return str(value).lower()
    return exact(value) if isinstance(value, float) else str(value)
