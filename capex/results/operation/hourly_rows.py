"""The tables of the rows that hold in every step: reserves, hourly limits and margins, and interfaces."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from capex.model.formulation import Formulation
from capex.model.limits.quantities import signed_form
from capex.model.operation.hourly_bounds import HourlyLimit
from capex.problem.lp import Flags, Floats, selection
from capex.results.tables.frames import at_each, region_names
from capex.results.tables.scenario_dispatch import ScenarioDispatch
from capex.results.tables.yearly import Yearly
from capex.study.study import HOURS_A_YEAR

_ROUNDING = 1e-6
_AT_THE_BOUND, _CLEAR_PRICE = 1e-4, 1e-2
"""An interior point leaves small duals on all rows. So a dual under the second share of the typical running cost
counts only where the row is within the first share of its size of the bound."""


def hourly_limit_prices(dispatch: ScenarioDispatch) -> Floats:
    """Return the duals of the hourly limits, but NaN for one that bans an activity: that dual has no upper bound."""
    duals = dispatch.duals["hourly_limit"].copy()
    for number, limit in enumerate(dispatch.formulation.catalog.hourly_limits):
        weights, value = [weight for _, weight in limit.sum.technologies or ()], limit.values[dispatch.node]
        bans = value == 0 if limit.sum.sign > 0 else limit.per_demand and value == 1
        if limit.sum.quantity == "activity" and bans and min(weights, default=1) >= 0:
            duals[:, number] = np.nan
    return duals


class HourlyRows:
    """A reader of the dispatch. Its figures are over (node, scenario, item), and NaN until they are read."""

    def __init__(
        self, formulation: Formulation, capacities: Floats, hourly_limits: Sequence[HourlyLimit] | None = None
    ) -> None:
        """`capacities` is over (operated node, asset). `hourly_limits` are limits that the plan was not held to."""
        self._formulation, self._capacities, study, catalog = (
            formulation,
            capacities,
            formulation.study,
            formulation.catalog,
        )
        self._enforced = hourly_limits is None
        self._hourly_limits = catalog.hourly_limits if hourly_limits is None else hourly_limits
        self._forms = [signed_form(study, catalog, limit.sum) for limit in self._hourly_limits]
        self.exist = bool(study.config.reserves or self._hourly_limits or len(catalog.interfaces))
        self._shape = (len(formulation.operated), len(study.probabilities))
        self._figures: dict[str, Floats] = {}
        members, lines = study.interfaces, study.interfaces.line.to_numpy(int)
        with np.errstate(invalid="ignore"):  # an unlimited line widens nothing
            built = np.nan_to_num(capacities[:, catalog.first_line + lines] - study.lines.existing.to_numpy()[lines])
        rows = catalog.interfaces.index.get_indexer(members.interface)
        widening = built @ selection(rows, len(catalog.interfaces), members.uprating.to_numpy(float))
        self._lowest = catalog.interfaces.minimum.to_numpy(float) - widening
        self._highest = catalog.interfaces.maximum.to_numpy(float) + widening

    def add(self, dispatch: ScenarioDispatch) -> None:
        if self.exist:
            for name, values in (self._reserves(dispatch) | self._limits(dispatch) | self._flows(dispatch)).items():
                figures = self._figures.setdefault(name, np.full((*self._shape, len(values)), np.nan))
                figures[dispatch.node, dispatch.scenario] = values

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return reserves.csv, reserve_providers.csv and interfaces.csv, if any step was read."""
        if not self._figures:
            return {}
        study, catalog, nodes = self._formulation.study, self._formulation.catalog, self._formulation.operated.index
        rows = [(one.name, one.direction, region_names(study, one.regions)) for one in study.config.reserves]
        reserves = pd.DataFrame(rows, columns=["reserve", "direction", "regions"])
        providers = study.sites.loc[catalog.providers.site, ["region", "technology"]]
        providers.insert(0, "reserve", reserves.reserve.to_numpy()[catalog.providers.reserve])
        providers = at_each(nodes, providers, held=self._mean("provided"), revenue=self._mean("revenue"))
        keys = ["node", "reserve", "region", "technology"]
        return {
            "reserves": at_each(
                nodes,
                reserves,
                **{name: self._mean(name) for name in ("requirement", "held", "shortfall", "mean_price")},
                highest_price=self._likely("highest_price").max(axis=1),
                payments=self._mean("payments"),
            ),
            "reserve_providers": providers.groupby(keys, sort=False, as_index=False).sum(min_count=1),
            "interfaces": at_each(
                nodes,
                catalog.interfaces.index.to_frame(index=False),
                minimum=self._lowest,
                maximum=self._highest,
                mean_flow=self._mean("mean_flow"),
                lowest_flow=self._figures["lowest_flow"].min(axis=1),
                highest_flow=self._figures["highest_flow"].max(axis=1),
                **{name: self._mean(name) for name in ("binding_hours", "congestion_rent", "value_of_limit")},
            ),
        }

    def limit_rows(self, yearly: Yearly) -> pd.DataFrame:
        """Return the rows of limits.csv for the hourly limits, each with the amounts of its tightest step."""
        study, catalog = self._formulation.study, self._formulation.catalog
        limits = self._hourly_limits
        missed = self._mean("missed") if self._figures else np.full((self._shape[0], len(limits)), np.nan)
        if self._enforced:  # the penalty is paid on this variable
            missed = np.zeros(missed.shape)
            missed[:, catalog.items("hourly_missed")] = np.maximum(yearly.expected(yearly.variable("hourly_missed")), 0)
        rows = [
            (
                one.name,
                one.sum.quantity,
                region_names(study, one.sum.regions),
                "",
                "maximum" if one.sum.sign > 0 else "minimum",
            )
            for one in limits
        ]
        figures: dict[str, Floats | float] = dict.fromkeys(("allowed", "amount", "price", "binding_hours"), np.nan)
        if self._figures:
            tightest = self._figures["room"].argmin(axis=1)[:, None]
            for name in ("allowed", "amount"):
                figures[name] = np.take_along_axis(self._figures[name], tightest, 1)[:, 0]
            figures |= {"price": self._mean("limit_price"), "binding_hours": self._mean("limit_hours")}
        table = at_each(
            self._formulation.operated.index,
            pd.DataFrame(rows, columns=["limit", "quantity", "regions", "scenario", "bound"]),
            missed=missed,
            penalty_cost=missed * [one.penalty or 0 for one in limits],
            unit="MW in the tightest hour",
            **figures,
        )
        return table[np.isfinite([one.values for one in limits]).T.ravel()]

    def _likely(self, name: str) -> Floats:
        """Return a figure in the scenarios that have a probability, and so prices."""
        return self._figures[name][:, self._formulation.study.probabilities.to_numpy() > 0]

    def _mean(self, name: str) -> Floats:
        probabilities = self._formulation.study.probabilities.to_numpy()
        return probabilities[probabilities > 0] @ self._likely(name)

    def _reserves(self, dispatch: ScenarioDispatch) -> dict[str, Floats]:
        catalog, prices = self._formulation.catalog, dispatch.duals["reserve"]
        by_reserve = selection(catalog.providers.reserve.to_numpy(), prices.shape[1])
        held = dispatch.variable("held") * np.abs(
            dispatch.hourly.electricity_per_unit(catalog.providers.site.to_numpy())
        )
        provided, short = held.mean(axis=0), np.zeros(prices.shape[1])
        short[catalog.items("reserve_shortfall")] = dispatch.variable("reserve_shortfall").mean(axis=0)
        revenue = HOURS_A_YEAR * (held * prices[:, catalog.providers.reserve]).mean(axis=0)
        return {
            "requirement": provided @ by_reserve + short - dispatch.variable("reserve_surplus").mean(axis=0),
            "held": provided @ by_reserve,
            "shortfall": short,
            "mean_price": prices.mean(axis=0),
            "highest_price": prices.max(axis=0),
            "payments": revenue @ by_reserve,
            "provided": provided,
            "revenue": revenue,
        }

    def _limits(self, dispatch: ScenarioDispatch) -> dict[str, Floats]:
        catalog, limits = self._formulation.catalog, self._hourly_limits
        allowed, amount = np.zeros((2, len(dispatch.values), len(limits)))
        prices = hourly_limit_prices(dispatch) if self._enforced else np.full(amount.shape, np.nan)
        for number, (limit, form) in enumerate(zip(limits, self._forms, strict=True)):
            demand = dispatch.demand[:, catalog.electricity_balances(limit.sum.regions)].sum(axis=1)
            allowed[:, number] = limit.values[dispatch.node] * (demand if limit.per_demand else 1)
            amount[:, number] = limit.sum.sign * (dispatch.values @ form.families + dispatch.flows @ form.flows)
            if limit.credits is not None:
                firm = limit.firm(dispatch.node, dispatch.hourly)
                capacities = np.where(firm != 0, self._capacities[dispatch.node, : catalog.first_energy], 0)
                amount[:, number] += (firm * capacities).sum(axis=1)
        room = (allowed - amount) * [limit.sum.sign for limit in limits]
        tightest = room.argmin(axis=0), np.arange(room.shape[1])
        size = np.maximum(np.abs(allowed).max(axis=0), 1e-2 * np.abs(dispatch.demand).sum(axis=1).mean())
        binds = self._binds(room, size, prices)
        return {
            "room": room[tightest],
            "allowed": allowed[tightest],
            "amount": amount[tightest],
            "missed": HOURS_A_YEAR * np.where(room < -_ROUNDING * size, -room, 0).mean(axis=0),
            "limit_price": HOURS_A_YEAR * np.maximum(prices * binds, 0).mean(axis=0),
            "limit_hours": HOURS_A_YEAR * binds.mean(axis=0),
        }

    def _flows(self, dispatch: ScenarioDispatch) -> dict[str, Floats]:
        flows, prices = dispatch.variable("interface_flow"), dispatch.duals["interface"]
        room = np.minimum(self._highest[dispatch.node] - flows, flows - self._lowest[dispatch.node])
        size = np.maximum(np.abs(flows).max(axis=0), 1e-4 * np.abs(dispatch.demand).sum(axis=1).mean())
        binds = self._binds(room, size, prices)
        prices = prices * binds
        # The limits give the rent, since the flows of a plan within its gap need not be those that the prices go with.
        limits = np.where(prices > 0, self._highest[dispatch.node], self._lowest[dispatch.node])
        rents = prices * np.where(np.isinf(limits), flows, limits)
        return {
            "mean_flow": flows.mean(axis=0),
            "lowest_flow": flows.min(axis=0),
            "highest_flow": flows.max(axis=0),
            "binding_hours": HOURS_A_YEAR * binds.mean(axis=0),
            "congestion_rent": HOURS_A_YEAR * rents.mean(axis=0),
            "value_of_limit": HOURS_A_YEAR * np.abs(prices).mean(axis=0),
        }

    def _binds(self, room: Floats, size: Floats, duals: Floats) -> Flags:
        """Flag the steps in which a row has a price. Where the duals are not known, flag those at its bound."""
        prices = np.abs(duals) / self._formulation.prices.typical
        return np.asarray((prices > _CLEAR_PRICE) | ((room <= _AT_THE_BOUND * size) & ~(prices <= _ROUNDING)))
