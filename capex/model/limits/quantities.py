"""The quantities that a limit can bound, with one object for each.

Each is a linear form. The model's rows and the amounts in the results are both read from it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capex.model.catalog import Catalog
from capex.model.operation.loss_of_load import electricity_served
from capex.model.operation.sums import Sum, site_weights
from capex.problem.lp import Flags, Floats
from capex.study.study import Study


@dataclass(frozen=True)
class Form:
    """What a MWh adds to a quantity, for each of the catalog's column families and each of the study's flows."""

    families: Floats
    flows: Floats

    @classmethod
    def of(cls, study: Study, catalog: Catalog, flows: Floats | None = None, **variables: Floats) -> "Form":
        """Build a form from keywords that name a variable and give a coefficient for each site, line or balance."""
        families = np.zeros(catalog.family_count)
        for name, coefficients in variables.items():
            families[catalog.families[name]] = coefficients[catalog.items(name)]
        return cls(families, np.zeros(len(study.flows)) if flows is None else flows)


class OperatingQuantity(ABC):
    """A sum over the steps of a year."""

    unit: str
    per_demand = False
    """Whether its bounds are always shares of the electricity demand."""

    @abstractmethod
    def form(self, study: Study, catalog: Catalog, total: Sum) -> Form:
        """Return the quantity's coefficients, before the sum's sign is applied."""

    def scale(self, catalog: Catalog, total: Sum) -> float:
        """Return the value that the form takes for one unit of the quantity."""
        return 1.0

    def amount(self, value_of: Callable[[Sum], float], total: Sum, demand: float) -> float:
        """Return the amount that the results show. `demand` is the MWh that the bound is per, or 1."""
        return value_of(total) / demand


class Emissions(OperatingQuantity):
    unit = "tonnes"

    def form(self, study: Study, catalog: Catalog, total: Sum) -> Form:
        return Form.of(study, catalog, activity=site_weights(study, total) * study.sites.emissions.to_numpy())


class Activity(OperatingQuantity):
    unit = "MWh"

    def form(self, study: Study, catalog: Catalog, total: Sum) -> Form:
        weights = site_weights(study, total)
        return Form.of(study, catalog, activity=weights, discharge=weights, deferred=weights)


class NetImports(OperatingQuantity):
    unit = "MWh"

    def form(self, study: Study, catalog: Catalog, total: Sum) -> Form:
        return Form.of(study, catalog, None, **_delivered(study, total))


class HourlyMargin(OperatingQuantity):
    """What storages, shifts, lines and the processes that draw electricity add to the regions' balances."""

    unit = "MW"

    def form(self, study: Study, catalog: Catalog, total: Sum) -> Form:
        inside, flows = site_weights(study, total), study.flows
        drawn = inside[flows.site] * ((flows.carrier == "electricity") & (flows.coefficient < 0)).to_numpy()
        stores, shifts = (inside * (study.sites[key] == "electricity").to_numpy() for key in ("stores", "shifts"))
        flexible = {"discharge": stores, "charge": -stores, "deferred": shifts, "recovered": -shifts}
        return Form.of(study, catalog, drawn, **flexible, **_delivered(study, total))


def _ends_inside(study: Study, regions: tuple[str, ...]) -> tuple[Floats, Floats]:
    """Return 1 for each line of electricity whose `from`, and whose `to`, is in the regions."""
    lines, electric = study.lines, study.lines.carrier == "electricity"
    return (electric & lines["from"].isin(regions)).to_numpy(float), (electric & lines["to"].isin(regions)).to_numpy(
        float
    )


def _delivered(study: Study, total: Sum) -> dict[str, Floats]:
    """Return what a MWh on each line delivers to the regions, less what it takes from them, by variable."""
    (start, end), arrives = _ends_inside(study, total.regions), study.lines.efficiency.to_numpy()
    return {"forward": arrives * end - start, "backward": arrives * start - end, "flow": end - start}


class UnservedEnergy(OperatingQuantity):
    unit = "MWh"

    def form(self, study: Study, catalog: Catalog, total: Sum) -> Form:
        counted = np.zeros(len(catalog.balances))
        counted[electricity_served(catalog.balances, total.regions)] = 1
        return Form.of(study, catalog, unserved=counted)


class LossOfLoadHours(OperatingQuantity):
    """The hours with lost load are the sum of the binaries of `operation.short_steps`."""

    unit = "hours"

    def form(self, study: Study, catalog: Catalog, total: Sum) -> Form:
        counted = np.zeros(len(catalog.sums))
        if len(electricity_served(catalog.balances, total.regions)):
            counted[catalog.sums.index(total)] = self.scale(catalog, total)
        return Form.of(study, catalog, short=counted)

    def scale(self, catalog: Catalog, total: Sum) -> float:
        return catalog.hour_budgets[catalog.sums.index(total)]


class RenewableShare(OperatingQuantity):
    """Renewable electricity, less all that is lost. So destroying energy never helps to meet a share."""

    unit = "MWh"
    per_demand = True

    def form(self, study: Study, catalog: Catalog, total: Sum) -> Form:
        renewable, flows = site_weights(study, total) * study.sites.renewable.to_numpy(), study.flows
        made = renewable[flows.site] * ((flows.carrier == "electricity") & (flows.coefficient > 0)).to_numpy()
        storages, dumps, forward, backward = losses(study, total.regions)
        net = renewable + storages
        return Form.of(study, catalog, made + dumps, discharge=net, charge=-net, forward=-forward, backward=-backward)


def losses(study: Study, regions: tuple[str, ...]) -> tuple[Flags, Flags, Floats, Floats]:
    """Return where some regions lose electricity.

    That is in the storages without an inflow, in the flows of processes that make nothing, and in a share of what
    they send forward and backward on each line.
    """
    sites, flows, inside = study.sites, study.flows, study.sites.region.isin(regions).to_numpy()
    storages = inside & ((sites.stores == "electricity") & (sites.inflow == "")).to_numpy()
    dumps = (flows.carrier == "electricity") & ~flows.site.isin(flows.site[flows.coefficient > 0])
    (start, end), lost = _ends_inside(study, regions), 1 - study.lines.efficiency.to_numpy()
    return storages, inside[flows.site] & dumps.to_numpy(), start * lost, end * lost


@dataclass(frozen=True)
class PlanQuantity:
    """A sum over the capacities at one node."""

    unit: str
    of_energy: bool = False
    new: bool = False
    """Whether it counts what the node decides to build, and not what is in service there."""

    def form(self, study: Study, assets: pd.DataFrame, total: Sum) -> Floats:
        """The coefficient of each asset, before the sum's sign. An unlimited capacity counts for nothing."""
        weights, sites = site_weights(study, total), len(study.sites)
        form = np.zeros(len(assets))
        form[:sites] = weights * (study.sites.duration.fillna(0).to_numpy() if self.of_energy else 1)
        form[sites : 2 * sites] = weights * self.of_energy
        return np.where(np.isinf(assets.existing), 0, form)


OPERATING: dict[str, OperatingQuantity] = {
    "emissions": Emissions(),
    "unserved_energy": UnservedEnergy(),
    "loss_of_load_hours": LossOfLoadHours(),
    "renewable_share": RenewableShare(),
    "activity": Activity(),
    "net_imports": NetImports(),
    "reserve_margin": HourlyMargin(),
}
OF_PLAN = {
    "capacity": PlanQuantity("MW"),
    "energy_capacity": PlanQuantity("MWh", of_energy=True),
    "new_capacity": PlanQuantity("MW", new=True),
}


def signed_form(study: Study, catalog: Catalog, total: Sum) -> Form:
    """Return an operating sum's coefficients with its sign applied, as the blocks hold them."""
    form = OPERATING[total.quantity].form(study, catalog, total)
    return Form(total.sign * form.families, total.sign * form.flows)
