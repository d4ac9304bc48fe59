"""The linopy model of some steps of some scenarios, while it is being written.

Each call into xarray costs milliseconds however small its arrays are. So terms stay numpy arrays of coefficients and
variable labels, and each constraint family reaches linopy in one call, in the sparse form in which linopy stores it.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.csr import Grid
from numpy.typing import ArrayLike

from capex.model.catalog import Catalog
from capex.model.operation.cycles import cycle_steps, neighbour
from capex.model.operation.hourly import Hourly
from capex.problem.lp import Flags, Ints, Sparse
from capex.study.study import Study


class Term(NamedTuple):
    """Coefficients times variables, over (step, item)."""

    coefficients: ArrayLike
    """The coefficients are one number, one for each item, or one for each step and item."""
    variables: Ints
    """Labels of linopy variables."""
    rows: Ints | None = None
    """The row of a step's constraints to which each item is added. By default item i is in row i."""


class Window:
    """The model's `time` dimension runs over `moments`, the sorted values of `scenario * study.steps + step`.

    Only the rows of the `kept` moments end up in blocks. The others are there for the rows and columns that join the
    kept moments to the rest of the horizon.
    """

    def __init__(self, study: Study, catalog: Catalog, moments: Ints, kept: Flags) -> None:
        self.study, self.catalog, self._moments, self._kept = study, catalog, moments, kept
        self.scenarios, self.steps = np.divmod(moments, study.steps)
        self.hourly = Hourly(study, self.scenarios, self.steps)
        self.model = linopy.Model(sparse=True)
        self._time = pd.RangeIndex(len(moments), name="time")
        self._inputs = self.model.add_variables(coords=[_items(catalog.inputs)], name="inputs").labels.values
        self._labels: dict[str, Ints] = {}
        self._width = catalog.inputs + len(moments) * (catalog.family_count - catalog.inputs)
        for name, variable in catalog.variables.items():
            self._labels[name] = np.zeros((len(moments), 0), np.int32)
            if len(variable.items):
                coords = [self._time, _items(len(variable.items))]
                lower = xr.DataArray(variable.lower, coords[1:]) if np.ndim(variable.lower) else variable.lower
                added = self.model.add_variables(lower, variable.upper, coords, name, integer=variable.integer)
                self._labels[name] = added.labels.values
        self.supplies: list[Term] = []
        """The terms that enter the balances. Their rows are those of the catalog's `balances`."""

    def variable(self, name: str, items: Ints | None = None) -> Ints:
        """A variable's labels at some of its items, which may repeat."""
        labels = self._labels[name]
        return labels if items is None else labels[:, np.searchsorted(self.catalog.items(name), items)]

    def earlier(self, name: str, sites: Ints, lag: int = 1) -> Ints:
        """A variable `lag` steps earlier, going round within each site's cycle."""
        cycles = cycle_steps(self.study, self.study.sites.cycle_hours.to_numpy(float)[sites])
        labels = self.variable(name, sites)
        for cycle in np.unique(cycles):
            self._positions(name, cycle, lag)  # the later rows that read the kept steps must be here too
            labels[:, cycles == cycle] = labels[:, cycles == cycle][self._positions(name, cycle, -lag)]
        return labels

    def input(self, numbers: Ints) -> Ints:
        """Return the labels of some inputs, such as capacities and demand scales, repeated for every step."""
        return np.broadcast_to(self._inputs[numbers], (len(self.steps), len(numbers)))

    def constrain(
        self,
        name: str,
        terms: Sequence[Term],
        sign: Literal["<=", "=", ">="],
        right_side: ArrayLike = 0.0,
        where: Flags | None = None,
    ) -> None:
        """Add a constraint family over (step, row), or only its rows `where` that is true."""
        rows = np.concatenate([np.arange(t.variables.shape[1]) if t.rows is None else t.rows for t in terms])
        if not len(rows):
            return
        shape = (len(self.steps), int(rows.max()) + 1)
        coefficients = np.hstack([np.broadcast_to(np.asarray(t.coefficients, float), t.variables.shape) for t in terms])
        labels, by_row = np.hstack([term.variables for term in terms]), np.argsort(rows, kind="stable")
        starts = np.r_[0, np.cumsum(np.tile(np.bincount(rows), shape[0]))].astype(np.int32)
        entries = (coefficients.take(by_row, axis=1).ravel(), labels.take(by_row, axis=1).ravel(), starts)
        matrix, active = Sparse(entries, shape=(len(starts) - 1, self._width)), np.arange(len(starts) - 1)
        sides = np.broadcast_to(np.asarray(right_side, float), shape).ravel()
        if where is not None:
            active = np.flatnonzero(np.broadcast_to(where, shape))
            matrix, sides = matrix[active], sides[active]
        if len(active):
            grid = Grid.from_coords([self._time, _items(shape[1])])
            self.model.add_constraints(linopy.CSRConstraint(matrix, active, sides, sign, grid, self.model), name=name)

    def cap(self, name: str, items: Ints, factor: ArrayLike, inputs: Ints) -> None:
        """Hold a variable under `factor` times an input. The split turns such a row into a bound."""
        self._bound(name, items, factor, inputs, "<=")

    def floor(self, name: str, items: Ints, factor: ArrayLike, inputs: Ints) -> None:
        """Hold a variable above `factor` times an input. The variable's own lower bound must be -inf."""
        self._bound(name, items, factor, inputs, ">=")

    def add_sums(self, sums: Iterable[Sequence[Term]]) -> dict[int, int]:
        """Add a row `sum over all steps and items <= 0` for each that is not empty. Return their numbers by label."""
        rows = [_flattened(terms) for terms in sums]
        lengths = np.array([len(labels) for _, labels in rows], int)
        if not lengths.any():
            return {}
        coefficients, labels = map(np.concatenate, zip(*rows, strict=True))
        used, grid = np.flatnonzero(lengths), Grid.from_coords([_items(len(rows))])
        matrix = Sparse(
            (coefficients, labels, np.r_[0, np.cumsum(lengths[used])].astype(np.int32)), (len(used), self._width)
        )
        added = self.model.add_constraints(
            linopy.CSRConstraint(matrix, used, np.zeros(len(used)), "<=", grid, self.model), name="sums"
        )
        return {added.range[0] + number: number for number in used.tolist()}

    def minimise(self, terms: Sequence[Term]) -> None:
        coefficients, labels = _flattened(terms)
        if not len(labels):  # linopy takes no empty objective
            coefficients, labels = np.zeros(1), self._inputs[:1]
        data = xr.Dataset({"coeffs": ("_term", coefficients), "vars": ("_term", labels)})
        self.model.add_objective(linopy.LinearExpression(data, self.model))

    def _bound(self, name: str, items: Ints, factor: ArrayLike, inputs: Ints, sign: Literal["<=", ">="]) -> None:
        """Add the rows of `cap` or `floor`. An unlimited capacity bounds nothing, except where its factor is 0."""
        factors, where = np.broadcast_to(np.asarray(factor, float), (len(self.steps), len(items))), None
        if (unlimited := self.catalog.unlimited[inputs]).any():
            used = ~unlimited | (factors == 0).any(axis=0)
            items, inputs, factors, unlimited = items[used], inputs[used], factors[:, used], unlimited[used]
            where = ~unlimited | (factors == 0) if unlimited.any() else None
        terms = [Term(1, self.variable(name, items)), Term(-factors, self.input(inputs))]
        self.constrain(f"{name}_{'upper' if sign == '<=' else 'lower'}", terms, sign, where=where)

    def _positions(self, name: str, cycle: int, by: int) -> Ints:
        """Where the step `by` after each one is. A moment that is not kept may get a wrong one: its rows are unused."""
        wanted = self._moments - self.steps + neighbour(self.steps, cycle, self.study.steps, by)
        positions = np.minimum(np.searchsorted(self._moments, wanted), len(wanted) - 1)
        found = self._moments[positions] == wanted
        if not found[self._kept].all():
            raise RuntimeError(
                f"A constraint reads `{name}` {abs(by)} steps back, which is beyond the steps that were built. "
                "Declare that in capex.model.operation.cycles.lookback_steps."
            )
        return np.where(found, positions, np.arange(len(wanted)))


def _items(count: int) -> pd.Index:
    return pd.RangeIndex(count, name="item")


def _flattened(terms: Sequence[Term]) -> tuple[np.ndarray, Ints]:
    """The nonzero coefficients of all steps and items, and their variables."""
    coefficients, labels = [np.zeros(0)], [np.zeros(0, np.int32)]
    for term in terms:
        values = np.broadcast_to(np.asarray(term.coefficients, float), term.variables.shape)
        coefficients.append(values[values != 0])
        labels.append(term.variables[values != 0])
    return np.concatenate(coefficients), np.concatenate(labels)
