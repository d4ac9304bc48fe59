"""The unit of each column of the result tables. `{money}` stands for the currency."""

import pandas as pd

_BY_UNIT = {
    "MW": "existing new retired total peak_unserved capacity minimum optimum maximum minimum_bound maximum_bound "
    "overload flow rating added converted closed expired peak peak_demand requirement firm imports shortfall held "
    "mean_flow lowest_flow highest_flow",
    "MWh": "total_energy new_energy unserved energy_difference",
    "MWh a year": "energy demand eens eens_lower eens_upper output curtailment sent",
    "hours a year": "lole lole_lower lole_upper hours_a_year binding_hours",
    "hours": "hours first_hour worst_hour",
    "years": "duration weight",
    "seconds": "seconds",
    "tonnes a year": "emissions emission_difference",
    "share": "probability path_probability gap capacity_factor utilisation cost_recovery marginal_credit",
    "{money} a year": "capital_cost fixed_cost variable_cost emission_cost annual annual_cost penalty_cost "
    "capacity_cost running_cost lost_load_cost revenue limit_revenue input_cost congestion_rent start_cost "
    "credits investment_credit production_credit payments reserve_revenue margin_revenue",
    "{money}": "overnight_investment",
    "{money} per MW and hour": "mean_price highest_price",
    "{money} per MWh": "mean demand_weighted highest implied_value_of_lost_load capture_price "
    "mean_to_load cost_per_mwh levelised_cost overnight_energy_cost entry_energy_capital_cost",
    "{money} per MW": "overnight_cost entry_capital_cost",
    "{money} per MW and year": "value_of_maximum cost_of_minimum value_of_limit",
    "{money} per MWh and year": "value_of_maximum_energy cost_of_minimum_energy",
    "{objective}": "objective lower_bound upper_bound least_difference greatest_difference minimum_cost maximum_cost",
}
_UNITS = {column: unit for unit, columns in _BY_UNIT.items() for column in columns.split()}
_IN_ONE_TABLE = {
    "costs": {"total": "{objective}"},
    "capacity_changes": {"investment_credit": "{money}"},
    "margins": {"price": "{money} per MW and year"},
    "costs_by_scenario": {"total": "{money} a year"},
    "comparison": {"difference": "{objective}"},
    "cost_differences": {"total": "{objective}", "difference": "{objective}"},
    "capacity_differences": {"difference": "MW"},
    "emission_differences": {"difference": "tonnes a year"},
    "price_differences": {"difference": "{money} per MWh"},
}
_OF_LIMITS = {"emissions": "tonnes a year", "loss_of_load_hours": "hours a year", "renewable_share": "share"}
_OF_LIMITS |= {"reserve_margin": "MW"}


def column_unit(table: str, column: str, currency: str, has_tree: bool) -> str:
    """Return a column's unit, or "" for a name, a count, or a column whose unit differs from row to row."""
    unit = _IN_ONE_TABLE.get(table, {}).get(column) or _UNITS.get(column, "")
    if table == "comparison" and has_tree and unit == "tonnes a year":
        return "tonnes"
    objective = "{money}, discounted" if has_tree else "{money} a year"
    return unit.replace("{objective}", objective).replace("{money}", currency or "currency")


def limit_units(limits: pd.DataFrame) -> pd.DataFrame:
    """Add `priced_per` to limits.csv, the unit that its price is paid for, and `unit` where an old result lacks it."""
    if "unit" not in limits:
        limits = limits.assign(unit=[_OF_LIMITS.get(quantity, "MWh a year") for quantity in limits.quantity])
    first_words = (unit.split()[0] for unit in limits.unit)
    return limits.assign(priced_per=["MWh" if word == "share" else word.removesuffix("s") for word in first_words])
