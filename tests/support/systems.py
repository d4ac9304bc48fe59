"""Write small systems to disk: given ones, and random ones from a seed."""

import numpy as np
import pandas as pd
import yaml


def write_study(folder, technologies, sites, series, lines=(), **config):
    """`series` maps "name" or "scenario/name" to {region: values}. Return the config's path."""
    system = folder / "system"
    system.mkdir(parents=True)
    regions = [site["region"] for site in sites] + [line[end] for line in lines for end in ("from", "to")]
    others = {"all", *(line["line"] for line in lines)}
    regions += [region for columns in series.values() for region in columns if region not in others]
    pd.DataFrame({"region": list(dict.fromkeys(regions))}).to_csv(system / "regions.csv", index=False)
    pd.DataFrame(sites).to_csv(system / "sites.csv", index=False)
    if lines:
        pd.DataFrame(lines).to_csv(system / "lines.csv", index=False)
    (system / "technologies.yaml").write_text(yaml.safe_dump(technologies))
    for name, columns in series.items():
        path = system / "series" / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(columns).to_csv(path, index_label="time")
    (folder / "config.yaml").write_text(yaml.safe_dump({"system": "system", **config}))
    return folder / "config.yaml"


def random_study(folder, seed, limits=False, **config):
    """Up to three regions, two scenarios and 24 hours, with every feature of a linear two-stage study."""
    random = np.random.default_rng(seed)
    regions, hours = ["A", "B", "C"][: random.integers(1, 4)], int(random.integers(10, 25))

    def between(low, high):
        return round(float(random.uniform(low, high)), 3)

    def built(low, high):
        return {"capital_cost": between(low, high), "lifetime": 20, "fixed_cost": between(0, low / 50)}

    def cycle():
        return {"cycle_hours": int(random.integers(3, hours))} if random.random() < 0.6 else {}

    power = {"electricity": 1}
    technologies = {
        "wind": {
            "flows": power,
            "profile": "wind",
            "renewable": True,
            "variable_cost": between(-15, 5),
            **built(9e5, 2e6),
        },
        "gas": {"flows": power, "variable_cost": between(40, 90), "emissions": 0.4, **built(4e5, 9e5)},
        "coal": {
            "flows": power,
            "variable_cost": between(20, 50),
            "emissions": 0.9,
            "fixed_cost": between(2e4, 2e5),
            "retirable": True,
            "ramp_limit": between(0.1, 0.5),
            "availability": 0.9,
            **cycle(),
        },
        "battery": {
            "stores": "electricity",
            "energy_capital_cost": between(1e4, 2e5),
            "charge_efficiency": 0.9,
            "standing_loss": between(0, 0.05),
            "variable_cost": between(0, 2),
            **built(5e4, 2e5),
            **cycle(),
        },
        "reservoir": {"stores": "electricity", "inflow": "inflow", "charge_ratio": 0, "discharge_efficiency": 0.95},
        "heat_pump": {
            "flows": {"heat": 1, "electricity": -1},
            "flow_profiles": {"electricity": "cop"},
            **built(2e5, 5e5),
        },
        "tank": {"stores": "heat", "duration": 6, "standing_loss": between(0, 0.1), **built(1e4, 5e4)},
        "capture": {
            "flows": {"electricity": -1},
            "emissions": -1.5,
            "variable_cost": between(5, 30),
            **built(1e6, 3e6),
        },
    }
    columns = {
        "wind": {"maximum": between(100, 400)},
        "gas": {"maximum_activity": between(1e5, 6e5)} if limits and random.random() < 0.5 else {},
        "coal": {"existing": 50, "maximum": 50},
        "reservoir": {"existing": 20, "maximum": 20, "existing_energy": 100, "maximum_energy": 100},
        "capture": {"maximum": 30},
    }
    sites = [
        {"region": region, "technology": name, **columns.get(name, {})}
        for region in regions
        for name in technologies
        if name in ("wind", "gas") or random.random() < 0.7
    ]
    lines = [
        {
            "line": a + b,
            "carrier": "electricity",
            "from": a,
            "to": b,
            "existing": 10,
            "efficiency": 0.95,
            **built(1e5, 5e5),
        }
        for a, b in zip(regions, regions[1:], strict=False)  # noqa: RUF007
    ]
    ranges = {
        "demand_electricity": (40, 120),
        "demand_heat": (0, 40),
        "wind": (0, 1),
        "inflow": (0, 15),
        "cop": (0.2, 0.5),
    }
    scenarios = {"dry": 0.3, "wet": 0.7} if random.random() < 0.6 else {"only": 1.0}
    series = {
        f"{scenario}/{name}": {region: random.uniform(*span, hours).round(3) for region in regions}
        for scenario in scenarios
        for name, span in ranges.items()
    }
    chosen = {"scenarios": scenarios, "emission_price": between(0, 120), "value_of_lost_load": between(300, 5000)}
    if random.random() < 0.4:
        chosen["foresight_hours"] = int(random.integers(3, hours))
    if limits:
        chosen["value_of_lost_load"] = between(0, 150)
        chosen["limits"] = [
            {
                "quantity": "emissions",
                "maximum": between(5e4, 2e5),
                "over": str(random.choice(["expectation", "each_scenario"])),
                "penalty": between(20, 400) if random.random() < 0.7 else 5000,
            },
            {"quantity": "unserved_energy", "regions": ["A"], "maximum": between(2e5, 4e5)},
            {"quantity": "renewable_share", "minimum": between(0.2, 0.8), "penalty": between(10, 200)},
        ]
    return write_study(folder, technologies, sites, series, lines, **(chosen | config))
