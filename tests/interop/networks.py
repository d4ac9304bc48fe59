"""Synthetic PyPSA networks."""

import numpy as np
import pandas as pd
import pypsa
from scipy.signal import lfilter


def ring(buses, hours, seed=0):
    """A ring of buses with wind, solar, gas, batteries, hydrogen stores and load shedding, under a CO2 limit."""
    random, hour = np.random.default_rng(seed), np.arange(hours)
    season, day = np.cos(2 * np.pi * hour / hours), np.sin(2 * np.pi * (hour - 6) / 24)

    def weather():
        return lfilter([np.sqrt(1 - 0.96**2)], [1, -0.96], random.normal(size=hours))

    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    n.snapshot_weightings[["objective", "generators"]] = 8760 / hours
    n.add("Carrier", ["AC", "wind", "solar", "battery", "hydrogen", "shedding"])
    n.add("Carrier", "gas", co2_emissions=0.2)
    names, front = [f"bus {number}" for number in range(buses)], weather()
    n.add("Bus", names)
    for bus, neighbour in zip(names, np.roll(names, 1), strict=True):
        wind = np.clip(random.uniform(0.25, 0.35) + 0.08 * season + 0.17 * (front + weather()), 0, 1)
        solar = np.clip(day - 0.2 * season, 0, 1) * np.clip(random.uniform(0.45, 0.65) + 0.15 * weather(), 0.1, 1)
        demand = 1000 * (1 + 0.1 * season + 0.15 * day + 0.03 * weather())
        n.add("Load", bus, bus=bus, p_set=demand)
        n.add("Generator", f"{bus} shedding", bus=bus, carrier="shedding", p_nom=2000, marginal_cost=5000)
        for kind, values in (
            ("wind", {"capital_cost": 120_000, "p_max_pu": wind}),
            ("solar", {"capital_cost": 45_000, "p_max_pu": solar}),
            ("gas", {"capital_cost": 50_000, "marginal_cost": 80, "efficiency": 0.4}),
        ):
            n.add("Generator", f"{bus} {kind}", bus=bus, carrier=kind, p_nom_extendable=True, **values)
        for kind, cost, duration, efficiency in (("battery", 70_000, 4, 0.95), ("hydrogen", 170_000, 168, 0.62)):
            n.add(
                "StorageUnit", f"{bus} {kind}", bus=bus, carrier=kind, p_nom_extendable=True, capital_cost=cost,
                max_hours=duration, efficiency_store=efficiency, efficiency_dispatch=efficiency,
                cyclic_state_of_charge=True,
            )  # fmt: skip
        n.add(
            "Line", bus, bus0=bus, bus1=neighbour, carrier="AC", x=0.1, r=0.01, s_nom=200, s_nom_min=200,
            s_nom_extendable=True, capital_cost=20_000,
        )  # fmt: skip
    n.add("GlobalConstraint", "CO2", carrier_attribute="co2_emissions", sense="<=", constant=buses * 150_000)
    return n


def two_plants(snapshots=range(4)):
    network = pypsa.Network()
    network.set_snapshots(snapshots)
    network.add("Carrier", "AC")
    network.add("Bus", "town")
    network.add("Load", "town", bus="town", p_set=[5, 20, 8, 30])
    network.add("Generator", ["cheap", "peaker"], bus="town", p_nom=[10, 100], marginal_cost=[3, 40])
    return network
