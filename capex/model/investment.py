"""What is built and closed at each node, what is then in service, and what that costs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from capex.model.assets import annuity_factor, assets
from capex.model.nodes import by_node, nodes
from capex.problem.lp import Floats, Ints, Lp, Sparse, selection
from capex.study.study import Study


class Investment:
    """The decisions are the new capacities (or numbers of units), then the existing capacities that are kept.

    The maps from decisions have one row for each node and asset, node after node.
    """

    def __init__(self, study: Study) -> None:
        self.assets, self.nodes = assets(study), nodes(study)
        self._shape = (len(self.nodes), len(self.assets))
        self._unlimited = np.isinf(self.assets.existing.to_numpy())
        self._left = self._left_after_retirements(study)
        closable = (self._left > 0) & self.assets.retirable.to_numpy(bool)
        built, serving = self._service(lead_times=study.tree is not None)
        new_cells, column = np.unique(built, return_inverse=True)
        self._kept_cells = np.flatnonzero(closable)
        count, cells = len(new_cells) + len(self._kept_cells), self._left.size

        unit_size = self.assets.unit_size.to_numpy()[new_cells % self._shape[1]]
        size = np.nan_to_num(unit_size, nan=1.0)
        annuity = self._annuities(study).ravel()[new_cells]
        self._new = Sparse((size, (new_cells, np.arange(len(size)))), shape=(cells, count))
        self._kept = Sparse(
            (np.ones(count - len(size)), (self._kept_cells, np.arange(len(size), count))), (cells, count)
        )
        self._annuities_due = Sparse(((size * annuity)[column], (serving, column)), shape=(cells, count))
        self._staying = np.where(closable, 0, self._left).ravel()
        self._in_service = Sparse((size[column], (serving, column)), shape=(cells, count)) + self._kept
        self.decision_cells: Ints = np.r_[new_cells, self._kept_cells]
        """The node and asset of each decision, as `node * assets + asset`."""
        self.lp = self._programme(np.r_[np.isfinite(unit_size), np.zeros(len(self._kept_cells), bool)])

    def in_service(self, node: int) -> tuple[Sparse, Floats]:
        """The assets' capacities at a node are `matrix @ decisions + offset`, with 0 for those without limit."""
        cells = slice(node * self._shape[1], (node + 1) * self._shape[1])
        return self._in_service[cells], self._staying[cells]

    def plan(self, decisions: Floats) -> pd.DataFrame:
        """One row for each node and asset. The two costs are for a year at that node."""
        total = self._in_service @ decisions + self._staying
        table = pd.concat([self.assets[["kind", "item", "existing"]]] * self._shape[0], ignore_index=True)
        unlimited = np.tile(self._unlimited, self._shape[0])
        return table.assign(
            node=np.repeat(self.nodes.index, self._shape[1]),
            new=self._new @ decisions,
            retired=np.where(unlimited, 0, table.existing - self._staying - self._kept @ decisions),
            total=np.where(unlimited, np.inf, total),
            capital_cost=self._annuities_due @ decisions,
            fixed_cost=np.tile(self.assets.fixed_cost, self._shape[0]) * total,
        )

    def _left_after_retirements(self, study: Study) -> Floats:
        left = np.tile(np.where(self._unlimited, 0, self.assets.existing), (self._shape[0], 1))
        for site, year, capacity in study.retirements[["site", "year", "capacity"]].itertuples(index=False):
            left[self.nodes.year >= year, int(site)] -= capacity
        return np.maximum(left, 0)

    def _service(self, lead_times: bool) -> tuple[Ints, Ints]:
        """Pairs of cells: what is built at the first is in service at the second."""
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

    def _annuities(self, study: Study) -> Floats:
        overridable = self.assets.assign(technology=self.assets.technology.where(self.assets.kind == "power", ""))
        overnight = by_node(self.nodes, "capital_cost", overridable) + self.assets.bundled_capital_cost.to_numpy()
        return overnight * annuity_factor(self.assets.lifetime.to_numpy(), study.config.discount_rate)

    def _programme(self, integer: np.ndarray) -> Lp:
        weight = np.repeat(self.nodes.weight.to_numpy(), self._shape[1])
        fixed = weight * np.tile(self.assets.fixed_cost, self._shape[0])
        upper = np.r_[np.full(len(integer) - len(self._kept_cells), np.inf), self._left.ravel()[self._kept_cells]]
        lp = Lp.of_columns(weight @ self._annuities_due + fixed @ self._in_service, np.zeros(len(integer)), upper)

        node, asset = np.divmod(self._kept_cells[self._kept_cells >= self._shape[1]], self._shape[1])
        parents = self.nodes.up.to_numpy()[node] * self._shape[1] + asset
        change = selection(node * self._shape[1] + asset, len(weight)) - selection(parents, len(weight))
        room = np.tile(self.assets.maximum, self._shape[0]) - self._staying
        lp = lp.with_limits(sp.vstack([self._in_service, change @ self._kept]), np.r_[room, np.zeros(len(node))])
        upper = np.where(integer, np.floor(lp.upper + 1e-9), lp.upper)
        return replace(lp, upper=upper, integer=integer, constant=float(fixed @ self._staying))
