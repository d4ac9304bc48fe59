"""What is built and closed at each node, what is then in service, and what that costs.

in service[m] = kept[m] + sum of new[n] over m and its ancestors n that serve at m
n serves at m  if  year[n] + lead_time <= year[m] < year[n] + lead_time + lifetime
kept[m] <= kept[parent of m], and at most what the retirements leave
minimum <= in service <= maximum        minimum_duration * power <= energy <= maximum_duration * power
annual cost[m] = sum of annuity[n] * new[n] over those n + fixed_cost[m] * in service[m]
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from capex.errors import InfeasibleError
from capex.model.assets import annuity_factor, asset_costs, assets
from capex.model.nodes import nodes
from capex.problem.lp import Flags, Floats, Ints, Lp, Sparse, selection
from capex.study.study import Study

_ROUNDING = 1e-9


class Investment:
    """The decisions are the new capacities (or numbers of units), then the existing capacities that are kept.

    A cell is a node and an asset, numbered `node * assets + asset`. The maps from decisions have one row a cell.
    """

    def __init__(self, study: Study) -> None:
        self.assets, self.nodes = assets(study), nodes(study)
        self._shape = (len(self.nodes), len(self.assets))
        self._unlimited = np.isinf(self.assets.existing.to_numpy())
        self._left = self._left_after_retirements(study)
        closable = (self._left > 0) & self.assets.retirable.to_numpy(bool)
        self.built_cells, self.served_cells = self._service(lead_times=study.tree is not None)
        """What is built at each of `built_cells` is in service at the matching one of `served_cells`."""
        self.overnight_costs, self.fixed_costs = asset_costs(study, self.nodes)
        """Both costs are over (node, asset)."""
        self.annuity_factors = annuity_factor(self.assets.lifetime.to_numpy(), self.assets.discount_rate.to_numpy())
        new_cells, column = np.unique(self.built_cells, return_inverse=True)
        self._kept_cells = np.flatnonzero(closable)
        count, cells = len(new_cells) + len(self._kept_cells), self._left.size

        unit_size = self.assets.unit_size.to_numpy()[new_cells % self._shape[1]]
        size = np.nan_to_num(unit_size, nan=1.0)
        annuity = (self.overnight_costs * self.annuity_factors).ravel()[new_cells]
        self._new = Sparse((size, (new_cells, np.arange(len(size)))), shape=(cells, count))
        self._kept = Sparse(
            (np.ones(count - len(size)), (self._kept_cells, np.arange(len(size), count))), (cells, count)
        )
        self._annuities_due = Sparse(((size * annuity)[column], (self.served_cells, column)), shape=(cells, count))
        self._staying = np.where(closable, 0, self._left).ravel()
        self._in_service = Sparse((size[column], (self.served_cells, column)), shape=(cells, count)) + self._kept
        self.decision_cells: Ints = np.r_[new_cells, self._kept_cells]
        # What is not buildable keeps its columns, fixed at 0: checkpoints depend on the columns' order.
        buildable = self.assets.buildable.to_numpy(bool)[new_cells % self._shape[1]]
        self._upper = np.r_[np.where(buildable, np.inf, 0), self._left.ravel()[self._kept_cells]]
        self._integer: Flags = np.r_[np.isfinite(unit_size), np.zeros(len(self._kept_cells), bool)]
        self._matrix, self._limits, self._row_cells = self._rows(study)
        self.lp = self.with_limits(self._columns(self.nodes.weight.to_numpy()), self._matrix, self._limits)
        self._refuse_the_impossible(study)

    def in_service(self, node: int) -> tuple[Sparse, Floats]:
        """The assets' capacities at a node are `matrix @ decisions + offset`, with 0 for those without limit."""
        return self._in_service[self._cells(node)], self._staying[self._cells(node)]

    def built(self, node: int) -> tuple[Sparse, Floats]:
        """What a node decides to build of each asset is `matrix @ decisions + offset`."""
        return self._new[self._cells(node)], np.zeros(self._shape[1])

    def plan(self, decisions: Floats) -> pd.DataFrame:
        """Return the plan as a table with a row for each cell. Its costs are those of one year at that node."""
        decisions = decisions[: self.lp.columns]
        total = self._in_service @ decisions + self._staying
        table = self.assets[["kind", "item", "existing"]].iloc[np.tile(np.arange(self._shape[1]), self._shape[0])]
        unlimited = np.tile(self._unlimited, self._shape[0])
        return table.reset_index(drop=True).assign(
            node=np.repeat(self.nodes.index, self._shape[1]),
            new=self._new @ decisions,
            retired=np.where(unlimited, 0, table.existing.to_numpy() - self._staying - self._kept @ decisions),
            total=np.where(unlimited, np.inf, total),
            capital_cost=self._annuities_due @ decisions,
            fixed_cost=self.fixed_costs.ravel() * total,
        )

    def at_node(self, node: int) -> tuple[Lp, Sparse, Floats]:
        """The columns with one node's annual cost, and that node's rows `matrix @ decisions <= limits`."""
        rows = self._row_cells // self._shape[1] == node
        return self._columns((np.arange(self._shape[0]) == node) * 1.0), self._matrix[rows], self._limits[rows]

    @staticmethod
    def with_limits(lp: Lp, matrix: Sparse, limits: Floats) -> Lp:
        """Add the rows as `Lp.with_limits` does, and round the bounds of integer columns inwards."""
        lp = lp.with_limits(matrix, limits)
        lower = np.where(lp.integer, np.ceil(lp.lower - _ROUNDING) + 0.0, lp.lower)
        upper = np.where(lp.integer, np.floor(lp.upper + _ROUNDING), lp.upper)
        return replace(lp, lower=np.where(np.isclose(lower, upper, _ROUNDING, 0), upper, lower), upper=upper)

    def _cells(self, node: int) -> slice:
        return slice(node * self._shape[1], (node + 1) * self._shape[1])

    def _left_after_retirements(self, study: Study) -> Floats:
        existing = np.where(self._unlimited, 0, self.assets.existing)
        left, sites = np.tile(existing, (self._shape[0], 1)), len(study.sites)
        for site, year, capacity, energy in study.retirements[["site", "year", "capacity", "energy"]].to_numpy():
            power, later = int(site), (self.nodes.year >= year).to_numpy()
            same_share = existing[sites + power] * capacity / existing[power] if capacity else 0.0
            left[later, power] -= capacity
            left[later, sites + power] -= same_share if np.isnan(energy) else energy
        return np.maximum(left, 0)

    def _service(self, lead_times: bool) -> tuple[Ints, Ints]:
        up, year = self.nodes.up.to_numpy(), self.nodes.year.to_numpy(float)
        lead = self.assets.lead_time.to_numpy() * lead_times
        growing = ~self._unlimited & (self.assets.maximum.to_numpy() > 0)
        growing &= (self.assets.maximum.to_numpy() > self._left.min(axis=0)) | self.assets.retirable.to_numpy(bool)
        built, serving = [], []
        below = above = np.arange(self._shape[0])
        while len(below):
            age = (year[below] - year[above])[:, None] - lead
            pair, asset = np.nonzero(growing & (age >= 0) & (age < self.assets.lifetime.to_numpy()))
            built.append(above[pair] * self._shape[1] + asset)
            serving.append(below[pair] * self._shape[1] + asset)
            below, above = below[up[above] >= 0], up[above][up[above] >= 0]
        first, second = np.concatenate(built), np.concatenate(serving)
        useful = np.isin(first, first[self.nodes.duration.to_numpy()[second // self._shape[1]] > 0])
        return first[useful], second[useful]

    def _columns(self, node_weights: Floats) -> Lp:
        weight = np.repeat(node_weights, self._shape[1])
        fixed = weight * self.fixed_costs.ravel()
        cost = weight @ self._annuities_due + fixed @ self._in_service
        lp = Lp.of_columns(cost, np.zeros(len(cost)), self._upper)
        return replace(lp, integer=self._integer, constant=float(fixed @ self._staying))

    def _rows(self, study: Study) -> tuple[Sparse, Floats, Ints]:
        """Return the rows `matrix @ decisions <= limits`, and the cell that each row is about."""
        (node_count, width), cells = self._shape, self._left.size
        later = self._kept_cells[self._kept_cells >= width]
        parents = self.nodes.up.to_numpy()[later // width] * width + later % width
        closing = (selection(later, cells) - selection(parents, cells)) @ self._kept
        room = np.tile(self.assets.maximum, node_count) - self._staying
        rows = [(self._in_service, room, np.arange(cells)), (closing, np.zeros(len(later)), later)]
        first_cells = np.flatnonzero(self.nodes.duration > 0)[:, None] * width

        def at_operated_nodes(limits: Floats, *terms: tuple[Floats, Ints]) -> None:
            """Add `sum of coefficient * an asset's capacity in service <= limits`."""
            at = [(np.tile(factors, len(first_cells)), (first_cells + which).ravel()) for factors, which in terms]
            form = sum((selection(where, cells, factors) for factors, where in at), Sparse((len(at[0][1]), cells)))
            rows.append((form @ self._in_service, np.tile(limits, len(first_cells)) - form @ self._staying, at[0][1]))

        if len(floored := np.flatnonzero((self.assets.minimum > 0) & ~self._unlimited)):
            at_operated_nodes(-self.assets.minimum.to_numpy()[floored], (-np.ones(len(floored)), floored))
        for sign, hours in (
            (1, study.sites.maximum_duration.to_numpy()),
            (-1, study.sites.minimum_duration.to_numpy()),
        ):
            if len(sites := np.flatnonzero(hours > 0)):
                energy = (np.full(len(sites), sign), len(study.sites) + sites)
                at_operated_nodes(np.zeros(len(sites)), energy, (-sign * hours[sites], sites))
        matrices, limits, about = zip(*rows, strict=True)
        return sp.vstack(matrices, format="csr"), np.concatenate(limits), np.concatenate(about)

    def _refuse_the_impossible(self, study: Study) -> None:
        """Raise for a row that no plan meets. A row on one column becomes a bound, which a solver cannot name."""
        rising, falling = self._matrix.maximum(0), self._matrix.minimum(0)
        for part in (rising, falling):
            part.eliminate_zeros()
        least = rising @ self.lp.lower + falling @ self.lp.upper
        for row in np.flatnonzero(least - self._limits > 1e-7 * (1 + np.abs(self._limits)))[-1:]:
            node, number = divmod(int(self._row_cells[row]), self._shape[1])
            asset = self.assets.iloc[number]
            name = (
                f"the line {study.lines.line[asset['item']]}"
                if asset.kind == "line"
                else f"{asset.technology} in {asset.region}"
            )
            raise InfeasibleError(
                f"The problem is infeasible: {name} cannot meet its minimum capacity or its bounds on duration"
                f"{f' at node {self.nodes.index[node]}' if study.tree is not None else ''}. "
                "Check its maximum, `buildable`, unit_size, lead_time and retirements."
            )
