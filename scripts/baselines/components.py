"""A study's assets as PyPSA components. It shares no code with capex's model, so each checks the other."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from capex.study.study import Study


@dataclass(frozen=True)
class Part:
    component: str
    name: str


@dataclass(frozen=True)
class Size:
    least: float
    most: float
    cost: float
    """The yearly cost of each unit in service."""

    @property
    def extendable(self) -> bool:
        return self.least < self.most

    def scaled(self, factor: float) -> "Size":
        return Size(self.least * factor, self.most * factor, self.cost / factor)

    def free(self) -> "Size":
        return Size(self.least, self.most, 0.0)

    def attributes(self, letter: str) -> dict[str, Any]:
        if not self.extendable:
            return {f"{letter}_nom": self.most}
        bounds = {f"{letter}_nom_min": self.least, f"{letter}_nom_max": self.most}
        return {f"{letter}_nom_extendable": True, "capital_cost": self.cost, **bounds}


class Components:
    """Collects the components first, so that PyPSA gets each kind in one call."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.constant = 0.0
        """The cost that PyPSA's objective leaves out."""
        self.activities: dict[int, Part] = {}
        self.levels: dict[int, Part] = {}
        self.lost_load: dict[tuple[str, str], Part] = {}
        self.in_proportion: list[tuple[Part, float, Part]] = []
        """The first part's capacity is the factor times the second's."""
        self._static: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict, Bus={})
        self._series: dict[tuple[str, str], dict[str, np.ndarray]] = defaultdict(dict)
        self._add_demand()
        for site in study.sites.itertuples():
            (self._add_storage if site.stores else self._add_process)(site)
        for line in study.lines.rename(columns={"from": "start", "to": "end"}).itertuples():
            self._add_line(line)

    def network(self) -> pypsa.Network:
        study, network = self.study, pypsa.Network()
        network.set_snapshots(range(study.steps))
        network.snapshot_weightings["objective"] = study.step_hours * study.horizons_a_year
        network.snapshot_weightings["stores"] = float(study.step_hours)
        for component, rows in self._static.items():
            table = pd.DataFrame.from_dict(rows, orient="index")
            defaults = network.components[component].defaults.default
            table = table.fillna({key: defaults.get(key, "" if key.startswith("bus") else 0.0) for key in table})
            network.add(component, list(rows), **table.infer_objects())
        several = len(study.probabilities) > 1
        if several:
            network.set_scenarios(study.probabilities.to_dict())
        for (component, attribute), series in self._series.items():
            columns = pd.MultiIndex.from_product([study.probabilities.index, series], names=["scenario", "name"])
            values = np.stack(list(series.values()), axis=-1).transpose(1, 0, 2).reshape(study.steps, -1)
            table = pd.DataFrame(values, network.snapshots, columns if several else columns.droplevel("scenario"))
            network.components[component].dynamic[attribute] = table
        return network

    def _add(self, component: str, name: str, **attributes: Any) -> Part:
        """An array among the attributes is a series over (scenario, time)."""
        series = {key: value for key, value in attributes.items() if isinstance(value, np.ndarray)}
        for key, values in series.items():
            self._series[component, key][name] = values
        self._static[component][name] = {key: value for key, value in attributes.items() if key not in series}
        return Part(component, name)

    def _bus(self, *names: str) -> str:
        return self._add("Bus", " / ".join(names), v_nom=1.0).name

    def _values(self, name: str, region: str) -> np.ndarray:
        return self.study.series[name].sel(region=region).transpose("scenario", "time").to_numpy().astype(float)

    def _add_supply(self, name: str, bus: str, most: np.ndarray, cost: float) -> Part:
        peak = most.max() or 1.0
        return self._add("Generator", name, bus=bus, p_nom=peak, p_max_pu=most / peak, marginal_cost=cost)

    def _add_demand(self) -> None:
        study = self.study
        for carrier in (carrier for carrier in study.carriers if f"demand_{carrier}" in study.series):
            for region in study.regions.index:
                if (demand := self._values(f"demand_{carrier}", region)).any():
                    bus = self._bus(region, carrier)
                    self._add("Load", bus, bus=bus, p_set=demand)
                    self.lost_load[region, carrier] = self._add_supply(
                        f"{bus} / lost load", bus, np.maximum(demand, 0), study.config.lost_load_value(carrier)
                    )

    def _sized(self, asset: Any, existing: float, maximum: float, overnight: float, fixed: float) -> Size:
        if np.isinf(existing):
            return Size(np.inf, np.inf, 0.0)
        least = 0.0 if getattr(asset, "retirable", False) else existing
        annuity = overnight and overnight * pypsa.costs.annuity(self.study.config.discount_rate, asset.lifetime)
        annuity = annuity if maximum > existing else 0.0
        self.constant += fixed * existing if least == maximum else -annuity * existing
        return Size(least, maximum, annuity + fixed)

    def _add_process(self, site: Any) -> None:
        study, name = self.study, f"{site.region} / {site.technology}"
        size = self._sized(site, site.existing, site.maximum, site.capital_cost, site.fixed_cost)
        attributes = size.attributes("p")
        attributes["marginal_cost"] = site.variable_cost + study.config.emission_price * site.emissions
        if np.isfinite(site.existing):
            attributes["p_max_pu"] = site.availability * (
                self._values(site.profile, site.region) if site.profile else 1
            )
        ports = [
            (self._bus(site.region, carrier), rate * self._values(profile, site.region) if profile else rate)
            for carrier, rate, profile in study.flows[study.flows.site == site.Index][
                ["carrier", "coefficient", "profile"]
            ].to_numpy()
        ]
        if len(ports) == 1 and np.isscalar(ports[0][1]):
            self.activities[site.Index] = self._add("Generator", name, bus=ports[0][0], sign=ports[0][1], **attributes)
            return
        for number, (bus, rate) in enumerate(ports if len(ports) > 1 else [*ports, (ports[0][0], 0.0)]):
            attributes |= {f"bus{number}": bus, f"rate{number}": rate}
        self.activities[site.Index] = self._add("Process", name, **attributes)

    def _add_storage(self, site: Any) -> None:
        hours = np.nan_to_num(site.duration)
        overnight, fixed = site.capital_cost + hours * site.energy_capital_cost, site.fixed_cost
        power = self._sized(site, site.existing, site.maximum, overnight, fixed + hours * site.energy_fixed_cost)
        if hours:
            energy = power.scaled(hours).free()
        else:
            sizes = (site.existing_energy, site.maximum_energy, site.energy_capital_cost, site.energy_fixed_cost)
            energy = self._sized(site, *sizes)
        in_one_ratio = hours or not (power.extendable or energy.extendable)
        if in_one_ratio and power.most > 0 and np.isfinite(power.least + energy.least) and not site.free_spill:
            self._add_storage_unit(site, power, hours or energy.most / power.most)
        else:
            self._add_store(site, power, energy)

    def _add_storage_unit(self, site: Any, power: Size, hours: float) -> None:
        self.levels[site.Index] = self._add(
            "StorageUnit",
            f"{site.region} / {site.technology}",
            bus=self._bus(site.region, site.stores),
            max_hours=hours,
            p_min_pu=-site.charge_ratio,
            efficiency_store=site.charge_efficiency,
            efficiency_dispatch=site.discharge_efficiency,
            standing_loss=site.standing_loss,
            marginal_cost=site.variable_cost,
            cyclic_state_of_charge=True,
            inflow=self._values(site.inflow, site.region) if site.inflow else 0.0,
            **power.attributes("p"),
        )

    def _add_store(self, site: Any, power: Size, energy: Size) -> None:
        """A store on a bus of its own between two links. A link's capacity and cost count what it takes in."""
        outer, inner = self._bus(site.region, site.stores), self._bus(site.region, site.technology, "level")
        name, kept = f"{site.region} / {site.technology}", site.discharge_efficiency
        store = self._add(
            "Store", name, bus=inner, e_cyclic=True, standing_loss=site.standing_loss, **energy.attributes("e")
        )
        self.levels[site.Index] = store
        sizing = power.scaled(1 / kept).attributes("p") | {"marginal_cost": site.variable_cost * kept}
        discharger = self._add("Link", f"{name} / discharger", bus0=inner, bus1=outer, efficiency=kept, **sizing)
        tied = [(store, site.duration)] if site.duration > 0 else []
        if site.charge_ratio > 0:
            sizing = power.scaled(site.charge_ratio).free().attributes("p") | {"efficiency": site.charge_efficiency}
            tied.append((self._add("Link", f"{name} / charger", bus0=outer, bus1=inner, **sizing), site.charge_ratio))
        if power.extendable:
            self.in_proportion += [(part, ratio * kept, discharger) for part, ratio in tied]
        if site.inflow:
            self._add_supply(f"{name} / inflow", inner, self._values(site.inflow, site.region), 0.0)
        if site.free_spill:
            self._add("Generator", f"{name} / spill", bus=inner, sign=-1.0, p_nom=np.inf)

    def _add_line(self, line: Any) -> None:
        size = self._sized(line, line.existing, line.maximum, line.capital_cost, line.fixed_cost)
        start, end = self._bus(line.start, line.carrier), self._bus(line.end, line.carrier)
        if line.efficiency == 1:
            self._add("Link", line.line, bus0=start, bus1=end, p_min_pu=-1.0, **size.attributes("p"))
            return
        loss = {"efficiency": line.efficiency}
        there = self._add("Link", line.line, bus0=start, bus1=end, **loss, **size.attributes("p"))
        back = self._add("Link", f"{line.line} / back", bus0=end, bus1=start, **loss, **size.free().attributes("p"))
        if size.extendable:
            self.in_proportion.append((back, 1.0, there))
