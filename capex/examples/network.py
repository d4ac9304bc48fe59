"""Generates a synthetic transmission grid from a seed: its buses, plants, lines, flowgates and candidate circuits.

The grid is sized for the past, when thermal plants and hydro met a smaller demand. Demand has since grown, and the
good sites for wind and sun lie far from the cities, so it is congested and some of the candidates pay.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from capex.examples.weather import distances_km

BUSES_PER_AREA = 20
LINES = 450
NEW_CORRIDORS, REINFORCED_CORRIDORS, CIRCUITS_PER_CORRIDOR = 30, 310, 3
MEAN_DEMAND = 80_000
PEAK_TO_MEAN = 1.4
DEMAND_GROWTH = 1.25
"""Today's demand over that for which the lines were built."""
FLOWGATE_SHARE = 0.6
"""The share of its lines' ratings that a flowgate may carry, which leaves room for the loss of one of them."""
HURDLE_RATE = 2
COST_PER_CIRCUIT_MW = 25_000
"""The cost of the substations at a circuit's ends."""


@dataclass(frozen=True)
class _Voltage:
    circuit_mw: int
    reactance_per_km: float
    cost_per_mw_km: int


_VOLTAGES = (_Voltage(400, 9e-4, 1600), _Voltage(900, 3e-4, 1100), _Voltage(1800, 1.2e-4, 800))

# Three columns of areas in four rows from north to south: the kind of each, and its weight in the demand.
_AREAS = (
    ("hydro", 2), ("hydro", 1), ("wind", 0.5),
    ("city", 6), ("wind", 1), ("wind", 0.5),
    ("city", 8), ("city", 4), ("wind", 1),
    ("city", 7), ("sun", 1.5), ("sun", 1),
)  # fmt: skip

# Each technology: the kinds of area that have it, its buses in each such area, its existing MW in all, and the MW that
# each of those buses may add.
_FLEET = {
    "nuclear": (("city",), 1, 8_000, 0),
    "coal": (("wind", "sun"), 2, 24_000, 0),
    "hydro": (("hydro",), 8, 30_000, 0),
    "ccgt": (("city", "sun"), 6, 44_000, 2_000),
    "ocgt": (("city", "sun", "wind", "hydro"), 3, 18_000, 2_000),
    "onshore_wind": (("wind", "hydro"), 9, 8_000, 4_000),
    "solar": (("sun", "city"), 8, 6_000, 4_000),
}
_FIRM = ("nuclear", "coal", "hydro", "ccgt", "ocgt")


def draw_network(seed: int) -> dict[str, pd.DataFrame]:
    """The tables of a grid by their file names, with `climate.csv` for its weather."""
    rng = np.random.default_rng([seed, 0])  # the weather years count from 1
    buses = _buses(rng)
    sites = _sites(rng, buses)
    for technology in ("onshore_wind", "solar"):
        buses[technology] = buses[technology].where(buses.index.isin(sites.region[sites.technology == technology]))
    corridors = _rated(_corridors(buses), buses, sites)
    lines = _lines(corridors, buses)
    return {
        "climate.csv": buses.reset_index(),
        "sites.csv": sites,
        "lines.csv": lines,
        "interfaces.csv": _flowgates(lines, buses),
    }


def _buses(rng: np.random.Generator) -> pd.DataFrame:
    area = np.repeat(np.arange(len(_AREAS)), BUSES_PER_AREA)
    kind, weight = (np.array(column)[area] for column in zip(*_AREAS, strict=True))
    # Each bus has a cell of its own in its area, so that no two coincide. Cities are drawn closer together.
    cell = np.tile(np.arange(BUSES_PER_AREA), len(_AREAS))
    spread = np.where(kind == "city", 0.85, 0.95)
    north, east = (
        spread * ((part + rng.uniform(0.1, 0.9, len(area))) / count - 0.5)
        for part, count in ((cell // 5, 4), (cell % 5, 5))
    )
    latitude, longitude = 46.5 - 3.5 * (area // 3 + north), 5 * (area % 3 - 1 + east)
    has_demand = rng.random(len(area)) < np.where(kind == "city", 0.9, 0.45)
    demand = weight * rng.lognormal(0, 0.5, len(area)) * has_demand
    letters = [chr(ord("A") + number) for number in area]
    columns = {
        "name": [f"Synthetic area {letter}, bus {number + 1}" for letter, number in zip(letters, cell, strict=True)],
        "area": letters,
        "kind": kind,
        "latitude": latitude.round(2),
        "longitude": longitude.round(2),
        "temperature": 10 + 0.7 * (47 - latitude),
        "temperature_swing": 9.0,
        "demand_electricity": np.where(has_demand, MEAN_DEMAND * demand / demand.sum(), np.nan),
        "onshore_wind": np.where(kind == "wind", 0.41, 0.29) + rng.uniform(-0.04, 0.04, len(area)),
        "solar": np.where(kind == "sun", 0.18, 0.14) + rng.uniform(-0.01, 0.01, len(area)),
    }
    names = [f"{letter}{number + 1:02}" for letter, number in zip(letters, cell, strict=True)]
    return pd.DataFrame(columns, index=pd.Index(names, name="region"))


def _sites(rng: np.random.Generator, buses: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for technology, (kinds, count, total, room) in _FLEET.items():
        areas = buses[buses.kind.isin(kinds)].groupby("area")
        regions = np.concatenate([np.sort(rng.choice(area.index, count, replace=False)) for _, area in areas])
        sizes = rng.lognormal(0, 0.35, len(regions))
        existing = (total * sizes / sizes.sum()).round(-1).astype(int)
        columns = {"region": regions, "technology": technology, "existing": existing, "maximum": existing + room}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _corridors(buses: pd.DataFrame) -> pd.DataFrame:
    """Pairs of neighbouring buses. Those `built` are a spanning tree and then the shortest for their surroundings."""
    km = distances_km(buses)
    triangles = Delaunay(np.column_stack([buses.latitude, 0.75 * buses.longitude])).simplices
    start, end = np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)), axis=0).T
    tree = minimum_spanning_tree(km).toarray()
    third_nearest = np.sort(km)[:, 3]
    relative = km[start, end] / np.sqrt(third_nearest[start] * third_nearest[end])
    # Ties between areas are long for their surroundings, and would otherwise be few.
    relative[buses.area.to_numpy()[start] != buses.area.to_numpy()[end]] *= 0.85
    order = np.argsort(np.where((tree + tree.T)[start, end] > 0, 0, relative), kind="stable")[: LINES + NEW_CORRIDORS]
    corridors = pd.DataFrame({"start": start[order], "end": end[order], "km": km[start, end][order]})
    return corridors.assign(built=corridors.index < LINES).sort_values(["start", "end"], ignore_index=True)


def _rated(corridors: pd.DataFrame, buses: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Give each corridor the voltage and the circuits that past flows called for, and its `stress` from today's."""

    def shares(technologies: tuple[str, ...], column: str) -> np.ndarray:
        megawatts = sites[sites.technology.isin(technologies)].groupby("region")[column].sum()
        return megawatts.reindex(buses.index, fill_value=0).to_numpy() / megawatts.sum()

    demand = buses.demand_electricity.fillna(0).to_numpy() / MEAN_DEMAND
    peak, base = shares(_FIRM, "existing") - demand, shares(_FIRM[:3], "existing") - demand
    past = np.column_stack([PEAK_TO_MEAN * peak, 0.7 * base]) * MEAN_DEMAND / DEMAND_GROWTH
    wind, sun = (shares((name,), "maximum") - demand for name in ("onshore_wind", "solar"))
    today = np.column_stack([PEAK_TO_MEAN * peak, 0.8 * wind, 0.6 * sun]) * MEAN_DEMAND
    sizes, per_km = np.array([[voltage.circuit_mw, voltage.reactance_per_km] for voltage in _VOLTAGES]).T
    level, circuits = np.ones(len(corridors), dtype=int), np.ones(len(corridors))
    for _ in range(3):  # a stronger line draws more of the flow
        needed = 1.25 * _largest_flows(corridors, per_km[level] * corridors.km / circuits, past)
        level = np.minimum(np.searchsorted(sizes, needed), len(sizes) - 1)
        circuits = np.maximum(np.ceil(needed / sizes[level]), 1)
    reactance, rating = per_km[level] * corridors.km / circuits, sizes[level] * circuits
    stress = _largest_flows(corridors, reactance, today) / rating
    return corridors.assign(level=level, reactance=reactance, rating=rating.astype(int), stress=stress)


def _largest_flows(corridors: pd.DataFrame, reactance: pd.Series, injections: np.ndarray) -> np.ndarray:
    """The largest DC power flow on each corridor, over the columns of `injections`, which are MW by bus."""
    buses = np.eye(len(injections))
    incidence = buses[corridors.start] - buses[corridors.end]
    weighted = (corridors.built / reactance).to_numpy()[:, None] * incidence
    angles = np.linalg.solve((incidence.T @ weighted)[1:, 1:], injections[1:])
    return np.abs(weighted[:, 1:] @ angles).max(axis=1)


def _lines(corridors: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    """The existing lines, and equal candidate circuits in the new corridors and in the most stressed."""
    is_tie = buses.area.to_numpy()[corridors.start] != buses.area.to_numpy()[corridors.end]
    reinforced = (corridors.stress + is_tie)[corridors.built].nlargest(REINFORCED_CORRIDORS).index
    existing, candidates = [], []
    for number, corridor in enumerate(corridors.itertuples()):
        start, end = buses.index[corridor.start], buses.index[corridor.end]
        shared = {"line": f"{start}-{end}", "carrier": "electricity", "from": start, "to": end}
        shared["variable_cost"] = HURDLE_RATE if is_tie[number] else 0
        if corridor.built:
            rating = {"existing": corridor.rating, "maximum": corridor.rating}
            existing.append(shared | rating | {"reactance": round(corridor.reactance, 5)})
        if number in reinforced or not corridor.built:
            voltage = _VOLTAGES[max(corridor.level, int(not corridor.built or corridor.stress > 1.5))]
            circuit = {
                "existing": 0,
                "maximum": voltage.circuit_mw,
                "reactance": round(voltage.reactance_per_km * corridor.km, 5),
                "unit_size": voltage.circuit_mw,
                "capital_cost": round(COST_PER_CIRCUIT_MW + voltage.cost_per_mw_km * corridor.km, -3),
                "lifetime": 40,
            }
            names = (f"{start}-{end}-new{count + 1}" for count in range(CIRCUITS_PER_CORRIDOR))
            candidates += [shared | circuit | {"line": name} for name in names]
    return pd.DataFrame(existing + candidates).convert_dtypes()


def _flowgates(lines: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    """One flowgate between each two areas that several lines join. A new circuit widens it as an old one did."""
    start, end = lines["from"].map(buses.area), lines["to"].map(buses.area)
    rows = []
    for (first, second), ties in lines[start != end].groupby([start, end]):
        if (ties.existing > 0).sum() > 1:
            limit = round(FLOWGATE_SHARE * ties.existing.sum())
            uprating = np.where(ties.existing > 0, 0, FLOWGATE_SHARE)
            columns = {"interface": f"{first} to {second}", "line": ties.line, "uprating": uprating}
            rows.append(pd.DataFrame(columns).assign(minimum=-limit, maximum=limit))
    return pd.concat(rows, ignore_index=True)
