"""Random systems that draw the keys of a resource plan, on top of those of `random_detailed_study`."""

import numpy as np
import pandas as pd
import yaml
from support.detail import random_detailed_study

KEYS = (
    "series_by_year", "prices_by_year", "vintages", "credits", "closing", "additions", "margin", "hourly_margin",
    "reserves", "shift", "tiers", "hourly_limits", "net_imports", "grid",
)  # fmt: skip


def random_utility_study(folder, seed, tree=False, keys=None, detail=None, **config):
    """Each key is drawn with a probability of one half, unless `keys` names those to use. All draws are feasible."""
    random = np.random.default_rng([seed, 2])
    path, system = random_detailed_study(folder, seed, tree, detail), folder / "system"
    study, technologies = (yaml.safe_load(file.read_text()) for file in (path, system / "technologies.yaml"))
    sites, regions = pd.read_csv(system / "sites.csv"), list(pd.read_csv(system / "regions.csv").region)
    drawn = [key for key in KEYS if random.random() < 0.5] if keys is None else keys
    gas, wind, battery = (technologies[name] for name in ("gas", "wind", "battery"))
    study |= {} if tree else {"year": 2035}
    margins, limits = study.setdefault("reserve_margins", []), study["limits"]

    def between(low, high):
        return round(float(random.uniform(low, high)), 3)

    def add_sites(name, where, **columns):
        return pd.concat([sites, pd.DataFrame({"region": list(where), "technology": name, **columns})])

    if "series_by_year" in drawn:
        names = {"demand_electricity", "wind", "cop", "inflow", "gas_price", "schedule", "reserve", "outage"}
        for file in sorted(system.glob("series/**/*.csv")):
            if file.stem in names and random.random() < 0.7:
                values = pd.read_csv(file, index_col="time")
                (values * random.uniform(0.6, 1, values.shape)).to_csv(file.with_suffix(".2025.csv"))
                file.rename(file.with_suffix(".2045.csv"))
    if "prices_by_year" in drawn:
        study["emission_price"] = {2030: between(0, 50), 2050: between(0, 200)}
        if "crisis" in study["scenarios"]:
            study["scenarios"]["crisis"]["variable_cost"]["coal"] = {2030: between(10, 90), 2040: between(10, 90)}
    if "vintages" in drawn:
        gas["vintages"] = {2035: {"emissions": 0.3, "availability": between(0.8, 1), "fixed_cost": between(0, 2e4)}}
        wind["vintages"] = {2030: {"production_credit": between(0, 20), "credit_years": 10}, 2040: {"fixed_cost": 0}}
        battery["vintages"] = {2035: {"charge_efficiency": 0.97}}
    if "credits" in drawn:
        wind |= {"investment_credit": {2030: between(0, 0.5), 2040: 0}, "production_credit": between(0, 10)}
        sites["capital_cost_factor"] = random.uniform(0.8, 1.3, len(sites)).round(2)
    if "closing" in drawn:
        gas["closable"], battery["closable"] = True, True
        biomass = {"flows": {"electricity": 1}, "variable_cost": between(30, 80), "capital_cost": 2e5, "lifetime": 20}
        technologies["biomass"] = biomass | {"retrofit_of": "coal", "retrofit_yield": 0.8, "fixed_cost": 1e4}
        sites = add_sites("biomass", sites.region[sites.technology == "coal"])
    if "additions" in drawn:
        rows = {"region": "A", "technology": ["gas", "wind"], "year": [2040, 2030], "capacity": between(5, 20)}
        pd.DataFrame(rows).to_csv(system / "additions.csv", index=False)
    if "margin" in drawn:
        surface = [{"wind": 0.4, "battery": 0.8}, {"constant": between(10, 50), "wind": 0.05, "battery": 0.3}]
        margins.append({"name": "firm", "margin": 0.2, "imports": 10, "penalty": between(2e4, 2e5), "elcc": [surface]})
    if "hourly_margin" in drawn:
        wind["capacity_credit"] = {2030: 0.9, 2040: 0.6}
        margins.append({"margin": {2030: 0.05, 2040: 0.2}, "regions": ["A"], "hourly": True})
    if "reserves" in drawn:
        providers = {"gas": between(0.1, 0.6), "battery": 1, "coal": 0.2, "heat_pump": 0.5, "reservoir": 1}
        up = {"demand": 0.05, "output": {"wind": between(0, 0.2)}, "hours": between(0.5, 3), "cost": between(0, 5)}
        down = {"direction": "down", "constant": between(1, 20), "regions": ["A"]}
        study["reserves"] = [own | {"providers": providers, "penalty": between(20, 290)} for own in (up, down)]
    if "shift" in drawn:
        shift = {"shifts": "electricity", "shift_hours": int(random.integers(1, 7)), "charge_ratio": between(0.4, 1.2)}
        technologies["shift"] = shift | {"variable_cost": between(1, 20), "capital_cost": 5e4, "lifetime": 20}
        sites = add_sites("shift", regions, maximum=between(10, 60))
    if "tiers" in drawn:
        tiers = [{"share": between(0, 0.2), "cost": between(20, 290)} for _ in range(2)]
        study["elastic_demand"] = {"electricity": tiers, "heat": tiers[:1]}
    if "hourly_limits" in drawn:
        hourly = {"quantity": "activity", "over": "each_hour"}
        limits.append(hourly | {"technologies": ["gas", "coal"], "per": "demand", "minimum": 0.2, "penalty": 80})
        limits.append(hourly | {"technologies": ["wind"], "maximum": between(30, 90), "years": [2035, 2040]})
    if "net_imports" in drawn and len(regions) > 1:
        over = str(random.choice(["expectation", "each_scenario", "each_hour"]))
        bounds = {"per": "demand", "minimum": between(0, 0.1), "penalty": between(5, 100), "over": over}
        limits.append({"quantity": "net_imports", "regions": ["A"], **bounds})
    if "grid" in drawn and len(regions) > 1:
        lines = pd.read_csv(system / "lines.csv")
        lines = lines.assign(variable_cost=between(0.5, 3)) if "reactance" in lines else lines
        lines.to_csv(system / "lines.csv", index=False)
        rows = {"interface": "all", "line": lines.line, "uprating": 0.5, "minimum": -5, "maximum": between(3, 12)}
        pd.DataFrame(rows).to_csv(system / "interfaces.csv", index=False)
    sites.to_csv(system / "sites.csv", index=False)
    (system / "technologies.yaml").write_text(yaml.safe_dump(technologies))
    path.write_text(yaml.safe_dump(study | config))
    return path
