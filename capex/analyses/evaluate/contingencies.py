"""N-1 screening finds the lines that the loss of one other line would overload, with all injections unchanged.

Under DC power flow, moving a MW from bus a to bus b changes each flow by its power transfer distribution factor,
PTDF. Losing a line k from a to b acts like a transfer of flow[k] / (1 - PTDF[k]) over the intact network. Losing a
line without reactance acts like a transfer of what it delivered.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from capex.errors import Fault, InputError
from capex.model.formulation import Formulation
from capex.problem.lp import Floats, Ints
from capex.results.tables.frames import finished
from capex.results.tables.scenario_dispatch import ScenarioDispatch

_NAMES = ["node", "scenario", "line", "outage"]
_FIGURES = ["hours", "hours_a_year", "overload", "flow", "rating", "worst_hour"]
_TOLERANCE = 1e-5
"""A flow may exceed a rating by this share, which is the noise of the dispatch."""
_BRIDGE, _IN_SERVICE_MW = 1e-9, 1e-6


class Contingencies:
    """This reader screens the dispatch of every scenario at every node."""

    def __init__(self, formulation: Formulation, decisions: Floats) -> None:
        self._formulation, lines = formulation, formulation.study.lines
        assets = formulation.investment.plan(decisions)
        of_lines = assets.total[assets.kind == "line"].to_numpy().reshape(len(formulation.investment.nodes), -1)
        self._capacities = of_lines[formulation.investment.nodes.duration.to_numpy() > 0]
        is_partial = (self._capacities > _IN_SERVICE_MW) & ~np.isclose(self._capacities, lines.maximum)
        if len(partial := lines.line[is_partial.any(axis=0) & lines.reactance.notna() & (lines.existing == 0)]):
            problem = f"the line {partial.iloc[0]} is built in part, so its flow does not follow its reactance"
            raise InputError(
                Fault("--contingencies", "", problem, "Give a plan that was solved without relax_integers")
            )
        self._rows: list[pd.DataFrame] = []
        self._screened: set[int] = set()
        self._islanding: set[int] = set()

    def add(self, dispatch: ScenarioDispatch) -> None:
        study, catalog = self._formulation.study, self._formulation.catalog
        capacities, flows = self._capacities[dispatch.node], np.zeros((study.steps, len(study.lines)))
        flows[:, catalog.items("flow")] = dispatch.variable("flow")
        for name, sign in (("forward", 1), ("backward", -1)):
            links = np.setdiff1d(catalog.items(name), catalog.items("flow"))
            sent = dispatch.variable(name)[:, np.searchsorted(catalog.items(name), links)]
            flows[:, links] += sign * study.lines.efficiency.to_numpy()[links] * sent
        in_service = np.flatnonzero(capacities > _IN_SERVICE_MW)
        monitored = np.intersect1d(in_service, catalog.items("flow"))
        forward, backward = (
            np.where((share := dispatch.hourly.of_lines(key, monitored)) > 0, capacities[monitored], 0) * share
            for key in ("availability", "backward_availability")
        )
        base = flows[:, monitored]
        headroom = np.minimum(forward - base, backward + base).min(axis=0)
        for outage, factors in self._distribution_factors(in_service, monitored):
            at_risk = np.flatnonzero(
                (np.abs(factors) * np.abs(flows[:, outage]).max() > headroom) & (monitored != outage)
            )
            after = base[:, at_risk] + np.outer(flows[:, outage], factors[at_risk])
            rating = np.where(after >= 0, forward[:, at_risk], backward[:, at_risk])
            excess = np.abs(after) - rating
            hours = (excess > _TOLERANCE * np.maximum(rating, 1)).sum(axis=0) * study.step_hours
            if len(over := np.flatnonzero(hours)):
                worst = excess[:, over].argmax(axis=0)
                names = {
                    "node": self._formulation.operated.index[dispatch.node],
                    "scenario": study.probabilities.index[dispatch.scenario],
                    "line": study.lines.line.to_numpy()[monitored[at_risk[over]]],
                    "outage": study.lines.line[outage],
                }
                figures = [hours[over], hours[over] * study.horizons_a_year]
                figures += [values[worst, over] for values in (excess, after, rating)]
                figures.append(study.config.horizon.start + worst * study.step_hours)
                self._rows.append(pd.DataFrame(names | dict(zip(_FIGURES, figures, strict=True))))

    def table(self) -> pd.DataFrame:
        """List each pair of an overloaded line and an outage in each scenario, with the largest overload first."""
        table = pd.concat(self._rows or [pd.DataFrame(columns=_NAMES + _FIGURES)], ignore_index=True)
        table = table.astype(dict.fromkeys(_FIGURES, float)).sort_values("overload", ascending=False, kind="stable")
        return finished(self._formulation, table)

    def summary(self) -> dict[str, Any]:
        return {
            "outages": len(self._screened),
            "overloaded_lines": int(self.table().line.nunique()),
            "islanding": self._formulation.study.lines.line[sorted(self._islanding)].tolist(),
        }

    def _distribution_factors(self, in_service: Ints, monitored: Ints) -> Iterator[tuple[int, Floats]]:
        """Yield each outage, with the share of its flow that each monitored line takes over.

        An outage that leaves its ends unconnected needs a redispatch, and is noted as islanding instead.
        """
        lines, catalog = self._formulation.study.lines, self._formulation.catalog
        ends, buses = catalog.balances_of_line, len(catalog.balances)
        entries = (np.tile([1.0, -1.0], len(monitored)), (np.arange(len(monitored)).repeat(2), ends[monitored].ravel()))
        incidence = sp.csr_array(entries, shape=(len(monitored), buses))
        weighted = sp.diags_array(1 / lines.reactance.to_numpy(float)[monitored]) @ incidence
        island = connected_components(abs(incidence).T @ abs(incidence), directed=False)[1]
        free = np.delete(np.arange(buses), np.unique(island, return_index=True)[1])  # each island has a reference bus
        laplacian = splu(sp.csc_array(incidence.T @ weighted)[free][:, free]) if len(free) else None
        weighted = weighted[:, free]
        for outage in in_service[lines.carrier[in_service].isin(lines.carrier[monitored])].tolist():
            start, end = ends[outage]
            if laplacian is not None and island[start] == island[end]:
                ptdf = weighted @ laplacian.solve((free == start) * 1.0 - (free == end))
                if abs(rest := 1 - ptdf[monitored == outage].sum()) > _BRIDGE:
                    self._screened.add(outage)
                    yield outage, ptdf / rest
                    continue
            self._islanding.add(outage)
