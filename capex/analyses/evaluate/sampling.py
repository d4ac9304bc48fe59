"""Operate a plan under many draws of forced outages, and keep the means."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from capex.analyses.evaluate.fixed_plan import FixedPlan, OperatedPlan, Outages
from capex.analyses.evaluate.outages import available_shares, interval, stream_seed
from capex.run.defaults.study import columns_a_step
from capex.study.study import Study

_COLUMNS_A_BATCH, _COPIES_A_BATCH, _SHORTAGES_KEPT = 500_000, 200, 1000
_FIXED = ("capacities", "lines", "vintages")
_EXTREMES = {"peak_unserved": "max", "highest_flow": "max", "lowest_flow": "min"}
_BOUNDS = [f"{name}_{end}" for name in ("eens", "lole") for end in ("lower", "upper")]


class Draws:
    """A draw gives every scenario its outages. Tables hold the mean over the draws so far."""

    def __init__(self, plan: FixedPlan, seed: int, tables: Mapping[str, pd.DataFrame], count: int) -> None:
        self._plan, self._seed, self.tables, self.count = plan, seed, dict(tables), count
        formulation = plan.formulation
        totals = formulation.investment.plan(plan.decisions).set_index("node")
        self._capacities = [
            [rows.total[rows.kind == kind].to_numpy() for kind in ("power", "line")]
            for rows in (totals.loc[[node]] for node in formulation.operated.index)
        ]

    @property
    def batch_size(self) -> int:
        """This many draws are solved as one problem. It is 1 where a row over all scenarios would couple them."""
        study = self._plan.study
        scenarios = len(study.probabilities)
        if (self._plan.formulation.problem.couplings and self._plan.enforce_limits) or study.config.foresight_hours:
            return 1
        return max(min(_COLUMNS_A_BATCH // (columns_a_step(study) * study.steps), _COPIES_A_BATCH) // scenarios, 1)

    def copies(self, draws: Sequence[int]) -> pd.DataFrame:
        """Name a copy of each scenario for each draw. A single draw keeps the scenarios' names."""
        rows = [(scenario, draw) for draw in draws for scenario in self._plan.study.probabilities.index]
        names = [scenario if len(draws) == 1 else f"{scenario}, draw {draw}" for scenario, draw in rows]
        return pd.DataFrame(rows, names, ["scenario", "draw"])

    def outages(self, copies: pd.DataFrame) -> Outages:
        study = self._plan.study
        items = (study.sites, study.lines)
        sites = [f"{region}\n{name}" for region, name in study.sites[["region", "technology"]].to_numpy()]
        names = (sites, list(study.lines.line))
        keys = [(self._seed, draw, stream_seed(scenario)) for scenario, draw in copies.itertuples(index=False)]

        @lru_cache(maxsize=1)
        def shares(node: int) -> list[np.ndarray | None]:
            return [
                np.array([available_shares(table, labels, sizes, study.steps, study.step_hours, key) for key in keys])
                if table.forced_outage_rate.any()
                else None
                for table, labels, sizes in zip(items, names, self._capacities[node], strict=True)
            ]

        return lambda base, node: base.with_outages(copies.scenario, *shares(node))

    def add(self, copies: pd.DataFrame, operated: OperatedPlan) -> None:
        count, tables = copies.draw.nunique(), {}
        for name, table in operated.tables.items():
            if name in _FIXED:
                tables[name] = table
            elif name == "shortages":
                table = table.assign(draw=table.scenario.map(copies.draw), scenario=table.scenario.map(copies.scenario))
                table = pd.concat([each for each in (self.tables.get(name, table[:0]), table) if len(each)] or [table])
                tables[name] = table.nlargest(_SHORTAGES_KEPT, "unserved").reset_index(drop=True)
            else:
                earlier = self.tables.get(name, table[:0]).drop(columns=_BOUNDS, errors="ignore")
                if name == "limits" and self.count:  # version 0.1.0 left out the limits on capacities
                    new = table[~table.limit.isin(earlier.limit)]
                    earlier = pd.concat([each for each in (earlier, new) if len(each)] or [earlier])
                tables[name] = _mean(earlier, self.count, table, count, copies.scenario)
        by_scenario = tables["adequacy_by_scenario"]
        by_scenario["probability"] = by_scenario.scenario.map(self._plan.study.probabilities)
        new = self._by_draw(copies, pd.concat([operated.tables["adequacy_by_scenario"], operated.system_adequacy]))
        tables["draws"] = pd.concat([self.tables["draws"], new], ignore_index=True) if self.count else new
        self.tables, self.count = self.tables | tables, self.count + count

    def with_intervals(self) -> dict[str, pd.DataFrame]:
        """Return the tables with confidence intervals in `adequacy`, and `system_adequacy` for all regions together."""
        draws = self.tables["draws"]
        keys = [key for key in ("node", "year", "region") if key in draws]
        rows = [
            (*key, of.eens.mean(), of.lole.mean(), *interval(of.eens.to_numpy()), *interval(of.lole.to_numpy()))
            for key, of in draws.groupby(keys, sort=False)
        ]
        figures = pd.DataFrame(rows, columns=[*keys, "eens", "lole", *_BOUNDS])
        adequacy = self.tables["adequacy"].drop(columns=_BOUNDS, errors="ignore")
        if len(adequacy):
            adequacy = adequacy.merge(figures[keys + _BOUNDS], how="left", on=keys)
        system = figures[figures.region == ""].drop(columns="region").reset_index(drop=True)
        return self.tables | {"adequacy": adequacy, "system_adequacy": system}

    @property
    def worst(self) -> int:
        """The worst draw is the one with the most unserved energy."""
        return int(self.tables["draws"].query("region == ''").groupby("draw").eens.sum().idxmax())

    def _by_draw(self, copies: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
        """Average EENS and LOLE over the scenarios of each draw. An empty region stands for all together."""
        probability = rows.scenario.map(copies.scenario).map(self._plan.study.probabilities)
        rows = rows.assign(draw=rows.scenario.map(copies.draw), region=rows.region.fillna(""))
        rows = rows.assign(eens=rows.eens * probability, lole=rows.lole * probability)
        keys = [key for key in ("node", "year", "draw", "region") if key in rows]
        return (
            rows.groupby(keys, sort=False, as_index=False)[["eens", "lole"]]
            .sum()
            .sort_values("draw", kind="stable", ignore_index=True)
        )


def has_outages(study: Study) -> bool:
    return bool(study.sites.forced_outage_rate.any() or study.lines.forced_outage_rate.any())


def _mean(earlier: pd.DataFrame, before: int, batch: pd.DataFrame, count: int, originals: pd.Series) -> pd.DataFrame:
    """Add a batch to the mean over all draws, in which a missing row is 0. A peak stays the extreme of all."""
    if batch.empty:
        return earlier
    amounts = [name for name in batch.select_dtypes("number") if name not in ("year", "weight")]
    keys = [name for name in batch if name not in amounts]
    # Two limits may have the same name.
    earlier, batch = (table.assign(twin=table.groupby(keys, dropna=False).cumcount()) for table in (earlier, batch))
    batch = batch.assign(draws=count)
    if "scenario" in batch:
        of_one_copy = batch.scenario.isin(originals.index)
        batch = batch.assign(scenario=batch.scenario.map(originals).fillna(""), draws=np.where(of_one_copy, 1, count))
    rows = pd.concat([earlier.assign(draws=before), batch] if len(earlier) else [batch], ignore_index=True)
    groups = [rows[key] for key in (*keys, "twin")]
    weighted = rows[amounts].mul(rows.draws / (before + count), axis=0)
    means = weighted.groupby(groups, sort=False, dropna=False).sum(min_count=1)
    for name in _EXTREMES.keys() & set(rows):
        means[name] = rows[name].groupby(groups, sort=False, dropna=False).agg(_EXTREMES[name])
    return means.reset_index()[[name for name in batch if name not in ("twin", "draws")]]
