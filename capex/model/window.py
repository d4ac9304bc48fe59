"""The linopy model of some steps of one scenario, while it is being written."""

from collections.abc import Iterable
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from capex.model.catalog import Catalog
from capex.model.cycles import cycle_steps, neighbour
from capex.problem.lp import Floats, Ints
from capex.study.study import Study

Expression = Any
"""A linopy variable or linear expression. Most are over `time` and `item`, both counted from 0."""


class Window:
    def __init__(self, study: Study, catalog: Catalog, series: xr.Dataset, steps: Ints) -> None:
        self.study, self.catalog, self.steps = study, catalog, steps
        self._series = series
        self._region_column = pd.Index(series.region.values)
        self.model = linopy.Model(sparse=True)
        self._inputs = self.model.add_variables(coords=[pd.RangeIndex(catalog.inputs, name="item")], name="inputs")
        for name, variable in catalog.variables.items():
            if len(variable.items):
                coords = [pd.RangeIndex(len(steps), name="time"), pd.RangeIndex(len(variable.items), name="item")]
                self.model.add_variables(variable.lower, variable.upper, coords, name, integer=variable.integer)
        self.supplies: list[tuple[Expression, Ints]] = []
        """Terms of the balances, each with the balance that its items belong to."""
        self.costs: list[Expression] = []

    def variable(self, name: str, items: Ints | None = None, at: Ints | None = None) -> Expression:
        """A variable at some of its items, which may repeat, and at other positions in time if `at` gives them."""
        known = self.catalog.items(name)
        columns = np.arange(len(known)) if items is None else np.searchsorted(known, items)
        rows = np.arange(len(self.steps))[:, None] if at is None else at
        return self._pick(self.model.variables[name].labels.values[rows, columns])

    def before(self, name: str, sites: Ints) -> Expression:
        """A variable one step earlier, going round within each site's cycle."""
        cycle = cycle_steps(self.study, self.study.sites.cycle_hours.to_numpy(float)[sites])
        earlier = neighbour(self.steps[:, None], cycle, self.study.steps, -1)
        positions = np.minimum(np.searchsorted(self.steps, earlier), len(self.steps) - 1)
        # Steps at the window's edge have no step before them. Their rows are in no block that is kept.
        return self.variable(name, sites, np.where(self.steps[positions] == earlier, positions, self._own_positions))

    def input(self, numbers: Ints) -> Expression:
        """Capacities, or the demand scale, repeated over time."""
        return self._pick(np.broadcast_to(self._inputs.labels.values[numbers], (len(self.steps), len(numbers))))

    def series(self, names: Iterable[str], regions: Iterable[str], absent: float) -> Floats:
        """One column for each name and region, filled with `absent` where the study has no such series."""
        columns = self._region_column.get_indexer(list(regions))
        values = np.full((len(self.steps), len(columns)), absent, float)
        wanted = np.array(list(names), object)
        for name in set(wanted) & set(self._series.data_vars):
            values[:, wanted == name] = self._series[name].values[np.ix_(self.steps, columns[wanted == name])]
        return values

    def array(self, values: Any, items: int) -> xr.DataArray:
        shape = (len(self.steps), items)
        coords = {"time": pd.RangeIndex(shape[0]), "item": pd.RangeIndex(shape[1])}
        return xr.DataArray(np.broadcast_to(np.asarray(values, float), shape), coords, ("time", "item"))

    def combine(self, *terms: tuple[Any, Expression]) -> Expression:
        """The sum of coefficient * variable, where a coefficient is a number, one an item, or one a step and item."""
        scaled = [part * self.array(factor, part.sizes["item"]) for factor, part in terms]
        return linopy.merge(scaled) if len(scaled) > 1 else scaled[0]

    def cap(self, name: str, items: Ints, factor: Any, inputs: Ints) -> None:
        """Hold a variable under `factor` times an input."""
        if len(items):
            excess = self.combine((1, self.variable(name, items)), (-np.asarray(factor), self.input(inputs)))
            self.model.add_constraints(excess <= 0)

    def charge_for(self, name: str, price: Any) -> None:
        """Add a price per MWh of a variable to the cost."""
        self.costs.append(self.combine((np.asarray(price) * self.study.step_hours, self.variable(name))).sum())

    @property
    def _own_positions(self) -> Ints:
        return np.arange(len(self.steps))[:, None]

    def _pick(self, labels: Ints) -> Expression:
        coords = {"time": pd.RangeIndex(labels.shape[0]), "item": pd.RangeIndex(labels.shape[1])}
        ones = np.ones(labels.shape)
        data = xr.Dataset({"vars": (("time", "item"), labels), "coeffs": (("time", "item"), ones)}, coords)
        return linopy.LinearExpression(data.expand_dims("_term", -1), self.model)
