"""Small studies on trees."""

import numpy as np
import pandas as pd
from support.systems import random_study, write_study

GAS = {"flows": {"electricity": 1}, "variable_cost": 10, "capital_cost": 1e6, "lifetime": 20}


def node(name, parent="", year=2020, duration=5, probability=1, **values):
    return {"node": name, "parent": parent, "probability": probability, "year": year, "duration": duration, **values}


def tree_study(folder, nodes, technologies, sites=None, series=None, **config):
    """One region with a flat demand of 100 MW, no discounting, and lost load at 1000 a MWh."""
    sites = [{"region": "A", "technology": name, **(sites or {}).get(name, {})} for name in technologies]
    series = {"demand_electricity": {"A": [100, 100]}} | (series or {})
    config = {"tree": "tree.csv", "discount_rate": 0, "value_of_lost_load": 1000} | config
    path = write_study(folder, technologies, sites, series, **config)
    pd.DataFrame(nodes).to_csv(folder / "tree.csv", index=False)
    return path


def random_tree_study(folder, seed, limits=False, **config):
    """One region of a random system, on seven nodes that differ in demand, prices and emission limit."""
    random = np.random.default_rng(seed)

    def drawn(name, parent, year, probability):
        values = {
            "demand_scale": random.choice([0.9, 1.1, 1.3]),
            "emission_price": random.choice([0, 30, 90]),
            "emission_limit": random.choice([np.nan, 1e5, 2e5]),
            "variable_cost:gas": random.uniform(30, 90),
            "capital_cost:wind": random.uniform(8e5, 2e6),
        }
        return node(name, parent, year, 5, probability, **values)

    nodes = [node("root", duration=int(random.choice([0, 5])))]
    nodes += [drawn("a", "root", 2025, 0.4), drawn("b", "root", 2025, 0.6)]
    nodes += [drawn(parent + child, parent, 2030, 0.5) for parent in "ab" for child in "12"]
    path = random_study(folder, seed, limits, tree="tree.csv", regions=["A"], carriers=["electricity"], **config)
    path.write_text(path.read_text() + "technologies: {gas: {lead_time: 5}}\n")
    pd.DataFrame(nodes).to_csv(folder / "tree.csv", index=False)
    return path
