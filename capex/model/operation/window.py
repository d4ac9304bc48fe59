"""The linopy model of some steps of some scenarios, while it is being written.

Each call into xarray costs milliseconds however small its arrays are. So terms stay numpy arrays of coefficients and
variable labels, and each constraint family reaches linopy in one call, in the sparse form in which linopy stores it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.csr import Grid
from numpy.typing import ArrayLike

from capex.model.catalog import Catalog
from capex.model.inputs import Scaled
from capex.model.operation.cycles import cycle_steps, neighbour
from capex.model.operation.hourly import Hourly
from capex.problem.lp import Flags, Floats, Ints, Sparse
from capex.study.study import Study

Factor = ArrayLike | Callable[[Hourly], ArrayLike]
"""Coefficients over (step, item). Those that read a series are a function, which is called for each of its years."""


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
        self.years = [self.hourly, *map(self.hourly.in_year, range(1, len(study.series_years)))]
        """The hourly parameters in each year in which the series differ."""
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
        return self.delayed(name, self.variable(name, sites), sites, lag)

    def delayed(self, name: str, values: np.ndarray, sites: Ints, lag: int = 1) -> np.ndarray:
        """Return any array over (step, site) as it was `lag` steps earlier."""
        cycles, labels = cycle_steps(self.study, self.study.sites.cycle_hours.to_numpy(float)[sites]), values.copy()
        for cycle in np.unique(cycles):
            self._positions(name, cycle, lag)  # the later rows that read the kept steps must be here too
            labels[:, cycles == cycle] = labels[:, cycles == cycle][self._positions(name, cycle, -lag)]
        return labels

    def input(self, numbers: Ints) -> Ints:
        """Return the labels of some inputs, such as capacities and demand scales, repeated for every step."""
        return np.broadcast_to(self._inputs[numbers], (len(self.steps), len(numbers)))

    def recent(self, name: str, sites: Ints, steps: Ints, factor: float = 1) -> list[Term]:
        """Return the terms of a variable's sum over the last `steps` of each site, which end with the row's own."""
        terms = []
        for lag in range(steps.max(initial=0)):
            rows = np.flatnonzero(steps > lag)
            terms.append(Term(factor, self.earlier(name, sites[rows], lag), rows))
        return terms

    def of_inputs(self, factor: Factor, inputs: Ints | Scaled, rows: Ints | None = None) -> list[Term]:
        """Return the terms of `factor` times some inputs. See `model.inputs` for a factor that varies by year."""
        if not isinstance(inputs, Scaled):
            inputs = Scaled(self.catalog.year_inputs[:, inputs] if callable(factor) else inputs[None])
        terms, shape = [], (len(self.steps), inputs.inputs.shape[1])
        for hourly, numbers in zip(self.years, inputs.inputs, strict=False):
            if len(used := np.flatnonzero(numbers >= 0)) or hourly is self.hourly:
                values = np.broadcast_to(self._values(factor, hourly) * inputs.coefficients, shape)
                values = values if len(used) == shape[1] else values[:, used]
                terms.append(Term(values, self.input(numbers[used]), used if rows is None else rows[used]))
        return terms

    def of_variables(self, factor: Factor, name: str, items: Ints, rows: Ints | None = None) -> list[Term]:
        """Return the terms of `factor` times a variable. Where the factor varies by year, they read its parts."""
        rows, parts = np.arange(len(items)) if rows is None else rows, f"{name}_by_year"
        if not (apart := np.isin(items, self.catalog.items(parts))).any():
            return [Term(self._values(factor, self.hourly), self.variable(name, items), rows)]
        values = [np.broadcast_to(self._values(factor, year), (len(self.steps), len(items))) for year in self.years]
        terms = [Term(values[0][:, ~apart], self.variable(name, items[~apart]), rows[~apart])]
        first = np.searchsorted(self.catalog.items(parts), items[apart])
        return terms + [
            Term(own[:, apart], self.variable(parts)[:, first + year], rows[apart]) for year, own in enumerate(values)
        ]

    def split_by_year(self, name: str, factor: Callable[[Hourly, Ints], ArrayLike], site_of_item: Ints) -> None:
        """Write a variable as a sum of one part for each year, which is at most `factor` times that year's capacity."""
        if not len(items := np.unique(self.catalog.items(f"{name}_by_year"))):
            return
        parts, sites = self.variable(f"{name}_by_year"), site_of_item[items]
        rows = np.repeat(np.arange(len(items)), len(self.years))
        self.constrain(f"{name}_by_year", [Term(1, self.variable(name, items)), Term(-1, parts, rows)], "=")
        most = [np.broadcast_to(factor(year, sites), (len(self.steps), len(sites))) for year in self.years]
        capacities = self.input(self.catalog.year_inputs[:, sites].T.ravel())
        terms = [Term(1, parts), Term(-np.stack(most, axis=2).reshape(parts.shape), capacities)]
        self.constrain(f"{name}_by_year_upper", terms, "<=")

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

    def cap(self, name: str, items: Ints, factor: Factor, inputs: Ints) -> None:
        """Hold a variable under `factor` times an input. The split turns such a row into a bound."""
        self.bound(f"{name}_upper", [Term(1, self.variable(name, items))], factor, inputs, "<=")

    def floor(self, name: str, items: Ints, factor: Factor, inputs: Ints) -> None:
        """Hold a variable above `factor` times an input. The variable's own lower bound must be -inf."""
        self.bound(f"{name}_lower", [Term(1, self.variable(name, items))], factor, inputs, ">=")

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

    def bound(self, name: str, terms: Sequence[Term], factor: Factor, inputs: Ints, sign: Literal["<=", ">="]) -> None:
        """Hold terms under or above `factor` times an input. An unlimited one binds only where the factor is 0."""
        where = None
        if (unlimited := self.catalog.unlimited[inputs]).any():
            where = np.broadcast_to(
                ~unlimited | (self._values(factor, self.hourly) == 0), (len(self.steps), len(inputs))
            )
        bounds = [term._replace(coefficients=np.negative(term.coefficients)) for term in self.of_inputs(factor, inputs)]
        self.constrain(name, [*terms, *bounds], sign, where=where)

    @staticmethod
    def _values(factor: Factor, hourly: Hourly) -> Floats:
        return np.asarray(factor(hourly) if callable(factor) else factor, float)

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
