"""Small random linopy models over (scenario, time), with every kind of column and row that a split must cope with."""

import linopy
import numpy as np
import pandas as pd
import xarray as xr


def random_model(seed):
    """Most are feasible by construction: the right sides are set round a hidden point. Some are unbounded."""
    return _Builder(seed).build()


class _Builder:
    def __init__(self, seed):
        self.random, self.model = np.random.default_rng(seed), linopy.Model()
        self.scenario = pd.Index(list("abc")[: self.random.integers(1, 4)], name="scenario")
        self.time = pd.RangeIndex(self.random.integers(3, 7), name="time")
        self.hidden, self.costs = np.zeros(0), []
        self.may_be_infeasible, self.may_be_unbounded = self.chance(0.12), self.chance(0.2)
        self.size, self.money = self.random.choice([1, 1, 1000]), self.random.choice([1, 1, 1e-3, 1e4])

    def chance(self, probability):
        return self.random.random() < probability

    def draw(self, low, high, coords):
        return xr.DataArray(self.random.uniform(low, high, [len(index) for index in coords]).round(2), coords)

    def coefficients(self, coords, zeros=0.3):
        return (self.draw(0.3, 2, coords) * np.sign(self.draw(-1, 1, coords))).where(self.draw(0, 1, coords) > zeros, 0)

    def variable(self, name, coords, weight=1, integer=False, masked=False):
        point = self.draw(-2, 4, coords).round() if integer else self.size * self.draw(-2, 4, coords)
        lower, upper = (point + sign * self.draw(0, 4, coords) * (1 if integer else self.size) for sign in (-1, 1))
        if integer:
            lower, upper = lower.round(), upper.round()
        free_below, free_above = (self.draw(0, 1, coords) < 0.3 for _ in range(2))
        variable = self.model.add_variables(
            lower.where(~free_below, -np.inf),
            upper.where(~free_above, np.inf),
            name=name,
            integer=integer,
            mask=self.draw(0, 1, coords) > 0.2 if masked else None,
            scaling=1 if integer else self.random.choice([1, 1, 0.1, 20]),
        )
        self.hidden = np.r_[self.hidden, point.transpose(*variable.dims).values.ravel()]
        cost = self.coefficients(coords, 0.15)
        # An open side either costs money to move into, or is closed by a row that is no mere bound.
        if not self.may_be_unbounded:
            cost = cost.where(~(free_below & (cost > 0)) & ~(free_above & (cost < 0)), -cost)
            cost = cost.where(~(free_below & free_above), 0)
        self.costs.append((variable * (cost * weight * self.money)).sum())
        return variable

    def constraint(self, name, left, senses=("<=", ">=", "=")):
        sense = str(self.random.choice(senses))
        terms = left.coeffs.fillna(0) * left.vars.copy(data=np.r_[self.hidden, 0][left.vars.values])
        at_hidden = terms.sum("_term")
        slack = self.size * at_hidden.copy(data=self.random.uniform(-3 * self.may_be_infeasible, 1, at_hidden.shape))
        right = at_hidden + {"<=": 1, ">=": -1, "=": self.may_be_infeasible}[sense] * slack
        self.model.add_constraints(left, sense, right, name=name, scaling=self.random.choice([1, 1, 0.05, 10]))

    def build(self):
        both = [self.scenario, self.time]
        item, part = pd.RangeIndex(4, name="item"), pd.RangeIndex(self.random.integers(1, 4), name="part")
        probability = self.draw(0.1, 1, [self.scenario])
        if len(self.scenario) > 1 and self.chance(0.3):
            probability[-1] = 1e-12
        y = self.variable("y", [*both, item], probability, masked=self.chance(0.3))
        decisions = []
        if self.chance(0.85):
            decisions.append(self.variable("x", [part]))
        if self.chance(0.3):
            decisions.append(self.variable("units", [part], self.size, integer=True))

        def mix(coords):
            """A random expression over these coordinates in the first-stage variables."""
            return sum((x * self.coefficients([*coords, part], 0.5)).sum("part") for x in decisions)

        def operation(coords):
            return (y * self.coefficients([*coords, item])).sum("item")

        for number in range(self.random.integers(1, 3)):
            self.constraint(f"local{number}", operation(both) + mix(both))
        if decisions and self.chance(0.6):
            self.constraint("capacity", y.sel(item=0, drop=True) + mix([self.time]), ("<=", ">="))
        if decisions and self.chance(0.5):
            self.constraint("first_stage", sum((x * self.coefficients([part], 0)).sum() for x in decisions))
        level = y.sel(item=1, drop=True)
        if self.chance(0.5):
            self.constraint("storage", level - 0.9 * level.roll(time=1) + y.sel(item=2, drop=True), ("=",))
        if self.chance(0.3):
            output = y.sel(item=3, drop=True)
            self.constraint("ramp", (output - output.roll(time=1)).isel(time=slice(1, None)), ("<=", ">="))
        if self.chance(0.5):
            self.constraint("yearly", operation([self.time]).sum("time") + mix([self.scenario]))
        if self.chance(0.4):
            self.constraint("expected", (operation([self.time]) * probability).sum() + mix([]))
        if self.chance(0.25):
            reserve = self.variable("reserve", [self.scenario], probability)
            self.constraint("reserved", operation(both) + reserve, ("<=", ">="))
        if self.chance(0.25):
            schedule = self.variable("schedule", [self.time[1:]])
            self.constraint("scheduled", operation(both).isel(time=slice(1, None)) + schedule)
        if self.chance(0.3):
            self.costs.append(self.model.add_variables(1, 1, name="constant") * (-7.5 * self.size * self.money))
        sign = self.random.choice([1, -1])
        scaling = float(self.random.choice([1, 0.01])) / self.money
        self.model.add_objective(int(sign) * sum(self.costs), sense="min" if sign > 0 else "max", scaling=scaling)
        return self.model
