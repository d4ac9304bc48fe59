"""Small studies with DC power flow and whole-number investments."""

import numpy as np
from support.systems import write_study

POWER = {"electricity": 1}


def fixed(start, end, rating, reactance, carrier="electricity"):
    ends = {"carrier": carrier, "from": start, "to": end}
    return {
        "line": f"{start}{end}{carrier}{rating}",
        **ends,
        "existing": rating,
        "maximum": rating,
        "reactance": reactance,
    }


def candidate(start, end, rating, reactance, yearly_cost, **columns):
    line = fixed(start, end, rating, reactance) | {"existing": 0, "unit_size": rating}
    return line | {"line": f"{start}{end}new{rating}", "fixed_cost": yearly_cost / rating, **columns}


def random_grid(folder, seed, hours=8, limits=True, **config):
    """Five buses in up to three islands, four candidates, gas in whole units, two scenarios of independent hours."""
    random, buses = np.random.default_rng(seed), list("ABCDE")

    def between(low, high):
        return round(float(random.uniform(low, high)), 3)

    technologies = {
        "wind": {"flows": POWER, "profile": "wind", "renewable": True, "fixed_cost": between(8e4, 2e5)},
        "gas": {"flows": POWER, "variable_cost": between(40, 90), "emissions": 0.4, "fixed_cost": 6e4, "unit_size": 40},
        "oil": {"flows": POWER, "variable_cost": between(150, 300), "emissions": 0.8},
    }
    sites = [{"region": bus, "technology": "wind", "maximum": 400} for bus in "AE"]
    sites += [{"region": "B", "technology": "gas"}, {"region": "D", "technology": "oil", "existing": 60, "maximum": 60}]
    pairs = [(a, b) for a in buses for b in buses if a < b]
    chosen = random.permutation(len(pairs))[: random.integers(2, 7)]
    lines = [fixed(*pairs[k], between(15, 60), between(0.05, 0.3)) for k in chosen]
    chosen = random.permutation(len(pairs))[:4]
    lines += [candidate(*pairs[k], between(40, 120), between(0.05, 0.3), between(2e5, 4e6)) for k in chosen]
    series = {
        f"{scenario}/{name}": {bus: random.uniform(*span, hours).round(3) for bus in where}
        for scenario in ("dry", "wet")
        for name, span, where in (("demand_electricity", (10, 70), "BCD"), ("wind", (0, 1), "AE"))
    }
    chosen = {"scenarios": {"dry": 0.3, "wet": 0.7}, "value_of_lost_load": between(400, 2000)}
    if limits:
        over = str(random.choice(["expectation", "each_scenario"]))
        chosen["limits"] = [
            {"quantity": "renewable_share", "minimum": between(0.3, 0.8), "penalty": between(20, 300)},
            {"quantity": "emissions", "maximum": between(1e5, 3e5), "over": over},
        ]
    return write_study(folder, technologies, sites, series, lines, **(chosen | config))
