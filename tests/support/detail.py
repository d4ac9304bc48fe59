"""Random systems that draw the keys of the detailed model, on top of those of `random_study`."""

import numpy as np
import pandas as pd
import yaml
from support.systems import random_study

KEYS = (
    "site_values", "hourly_costs", "scenario_values", "must_run", "commitment", "levels", "durations", "lines",
    "minimum", "lost_load", "group_limits", "risk",
)  # fmt: skip
TREE_KEYS = ("by_year", "node_demand", "node_costs", "budget", "build_rate", "margin")


def random_detailed_study(folder, seed, tree=False, keys=None, **config):
    """Each key is drawn with a probability of one half, unless `keys` names those to use. All draws are feasible."""
    random = np.random.default_rng([seed, 1])
    path, system = random_study(folder, seed), folder / "system"
    study, technologies = (yaml.safe_load(file.read_text()) for file in (path, system / "technologies.yaml"))
    sites, regions = pd.read_csv(system / "sites.csv"), list(pd.read_csv(system / "regions.csv").region)
    hours = len(pd.read_csv(next(system.glob("series/*/wind.csv"))))
    drawn = [key for key in KEYS + TREE_KEYS * tree if random.random() < 0.5] if keys is None else keys
    gas, limits = technologies["gas"], []

    def between(low, high):
        return round(float(random.uniform(low, high)), 3)

    def series(name, low, high, columns=regions):
        values = {column: random.uniform(low, high, hours).round(3) for column in columns}
        pd.DataFrame(values).to_csv(system / "series" / f"{name}.csv", index_label="time")
        return name

    def at(technology):
        return sites.technology == technology

    if "site_values" in drawn:
        sites.loc[at("gas") & (sites.region == "A"), ["capital_cost", "availability"]] = between(3e5, 9e5), 0.9
        sites.loc[at("wind") & (sites.region == "A"), "flows:electricity"] = between(0.8, 1)
        technologies["wind"]["discount_rate"] = between(0, 0.1)
    if "hourly_costs" in drawn:
        gas["variable_cost"] = series("gas_price", -5, 120)
    if "must_run" in drawn:
        technologies["coal"]["minimum_output"] = series("schedule", 0.1, 0.2) if random.random() < 0.5 else 0.3
    if "commitment" in drawn:
        times = {key: int(random.integers(1, 6)) for key in ("minimum_up_hours", "minimum_down_hours")}
        gas |= {"minimum_load": between(0.2, 0.7), "start_cost": between(0, 100), **times}
        gas |= {"cycle_hours": int(random.integers(4, hours))} if random.random() < 0.5 else {}
    if "levels" in drawn:
        technologies["battery"] |= {"minimum_level": series("reserve", 0, 0.2), "charge_cost": between(0, 3)}
        technologies["reservoir"] |= {"initial_level": 0.6, "final_level": between(0.2, 0.6), "renewable": True}
    if "durations" in drawn:
        technologies["battery"] |= {"minimum_duration": 2, "maximum_duration": between(2, 5)}
    if "minimum" in drawn:
        sites.loc[at("gas"), "minimum"], sites.loc[at("battery"), "minimum_energy"] = between(20, 150), between(0, 200)
    if "lines" in drawn and len(regions) > 1:
        lines = pd.read_csv(system / "lines.csv")
        lines = lines.assign(
            availability=series("outage", 0, 1, lines.line), backward_availability=0.7, variable_cost=1
        )
        grown = lines.assign(line=lines.line + "-ac", reactance=0.1, efficiency=1, variable_cost=0, availability=0.9)
        pd.concat([lines.assign(minimum=15), grown]).to_csv(system / "lines.csv", index=False)
    if "lost_load" in drawn:
        study["value_of_lost_load"] = {"electricity": float("inf"), "heat": between(100, 900)}
    if "scenario_values" in drawn or "risk" in drawn:
        folder_name, costs = next(iter(study["scenarios"])), {"coal": between(10, 90), "wind": between(0, 9)}
        study["scenarios"] = {name: {"probability": 0.8 * share} for name, share in study["scenarios"].items()}
        study["scenarios"]["crisis"] = {"probability": 0.2, "series": folder_name, "demand_scale": between(1, 1.3)}
        study["scenarios"]["crisis"] |= {"variable_cost": costs} | ({} if tree else {"emission_price": between(0, 300)})
    if "risk" in drawn:
        study["risk"] = {"alpha": between(0.3, 0.9), "weight": between(0.1, 0.9)}
    if "group_limits" in drawn:
        over = str(random.choice(["expectation", "each_scenario"]))
        limits += [
            {"quantity": "capacity", "technologies": {"wind": 1, "gas": -0.5}, "maximum": between(0, 100)},
            {"quantity": "energy_capacity", "technologies": ["battery"], "minimum": 300, "penalty": between(1e3, 3e4)},
            {
                "quantity": "activity",
                "technologies": ["gas"],
                "per": "demand",
                "minimum": 0.1,
                "maximum": between(0.2, 0.6),
            },
            {"quantity": "renewable_share", "minimum": between(0.3, 0.9), "penalty": between(10, 200), "over": over},
        ]
        limits[2] |= {"over": over, "penalty": between(50, 500)}

    if tree:
        nodes = pd.DataFrame(
            {"node": ["now", "low", "high"], "parent": ["", "now", "now"], "probability": [1, 0.4, 0.6]}
        )
        nodes = nodes.assign(
            year=[2030, 2040, 2040], duration=10, demand_scale=[1, 0.9, 1.2], emission_price=[20, 50, 120]
        )
        if "by_year" in drawn:
            technologies["wind"] |= {"capital_cost": {2030: 1.8e6, 2050: 6e5}, "variable_cost": {2030: 4, 2040: 1}}
            technologies["battery"] |= {"energy_fixed_cost": {2020: 3000, 2035: 500}}
        if "node_demand" in drawn:
            nodes = nodes.assign(
                **{"demand_scale:heat": [1, 1.5, 0.5], "demand_scale:electricity:A": [np.nan, 1.1, 0.8]}
            )
        if "node_costs" in drawn:
            nodes["variable_cost:gas"] = [np.nan, between(30, 60), between(60, 120)]
        if "budget" in drawn:
            limits.append({"quantity": "emissions", "cumulative": True, "maximum": between(5e6, 8e6) * len(regions)})
        if "build_rate" in drawn:
            limits.append({"quantity": "new_capacity", "technologies": ["wind"], "maximum": {2030: 40, 2040: 90}})
        if "margin" in drawn:
            technologies["battery"]["capacity_credit"] = 0.9
            study["reserve_margins"] = [{"margin": {2030: 0.1, 2040: 0.3}, "storage_hours": 3}]
        nodes.to_csv(folder / "tree.csv", index=False)
        study["tree"] = "tree.csv"
    sites.to_csv(system / "sites.csv", index=False)
    (system / "technologies.yaml").write_text(yaml.safe_dump(technologies))
    path.write_text(yaml.safe_dump(study | {"limits": limits} | config))
    return path
