"""Pieces of studies that are small enough to solve on paper."""

import math

import pandas as pd
import pytest
from support.systems import write_study

POWER = {"electricity": 1}
INF = math.inf
METHODS = [
    "solve.method=monolithic",
    pytest.param("solve={method: interior-point, periods: 2, gap: 1.0e-6}", marks=pytest.mark.slow),
    pytest.param("solve={method: benders, periods: 3, gap: 1.0e-6}", marks=pytest.mark.slow),
]


def plant(cost=0, **keys):
    return {"flows": POWER, "variable_cost": cost, **keys}


def built(a_year, lifetime=10, **keys):
    return plant(capital_cost=a_year * lifetime, lifetime=lifetime, **keys)


def store(**keys):
    return {"stores": "electricity", **keys}


def site(technology, region="A", **columns):
    return {"region": region, "technology": technology, **columns}


def fixed(technology, capacity, region="A", **columns):
    return site(technology, region, existing=capacity, maximum=capacity, **columns)


def line(name, start, end, capacity, **columns):
    ends = {"line": name, "carrier": "electricity", "from": start, "to": end}
    return ends | {"existing": capacity, "maximum": capacity} | columns


def paper_study(folder, technologies, sites, demand, series=(), lines=(), tree=None, tables=(), **config):
    """Write a study without discounting, in which lost load costs 1000. `demand` is region A's, or maps regions."""
    demand = {} if demand is None else {"demand_electricity": demand if isinstance(demand, dict) else {"A": demand}}
    config = {"discount_rate": 0, "value_of_lost_load": 1000, "cluster": {"workers": 0}} | config
    config |= {} if tree is None else {"tree": tree if isinstance(tree, dict) else "tree.csv"}
    path = write_study(folder, technologies, sites, demand | dict(series), lines, **config)
    if isinstance(tree, list):
        pd.DataFrame(tree).to_csv(folder / "tree.csv", index=False)
    for name, rows in dict(tables).items():
        pd.DataFrame(rows).to_csv(folder / f"system/{name}.csv", index=False)
    return path
