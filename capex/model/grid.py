"""The lines that obey DC power flow, and how far apart the angles at a candidate's ends can be."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components, dijkstra

from capex.errors import Fault, InputError
from capex.problem.lp import Flags, Floats, Ints, Sparse
from capex.study.study import Study


@dataclass(frozen=True)
class Grid:
    """A bus is a balance, so each carrier has a network of its own."""

    lines: Ints
    """These rows of the study's lines have a reactance. The next five fields have one entry for each."""
    ends: Ints
    """The buses `from` and `to` stand side by side."""
    reactance: Floats
    """Reactances are divided by their median, so that angles are of the size of flows in any unit."""
    candidate: Flags
    """A candidate does not exist yet, and constrains no angle until it is built."""
    open_angle: Floats
    """The big-M is an angle difference that a candidate which is not built never needs to exceed."""
    widest_angle: Floats
    """A candidate's ends are never further apart than this while all lines are in service, even once it is built."""
    outage_angle: float
    """No two buses need to be further apart than this, whichever lines have failed."""
    free_buses: Ints
    """These buses have an angle. The first bus of each network has none: it is the reference."""


def candidate_lines(study: Study) -> int:
    """Count the lines with a reactance that do not exist yet, and are built in one unit."""
    lines = study.lines
    return int((lines.reactance.notna() & lines.unit_size.notna()).sum())


def repeated_circuits(study: Study) -> int:
    """Count the candidates that repeat another in all but the name. `interior-point` folds those away."""
    lines = study.lines[study.lines.reactance.notna() & study.lines.unit_size.notna()]
    return int(lines.drop(columns="line").duplicated().sum())


def grid_of(study: Study, ends: Ints, demand_scale: float) -> Grid:
    """`ends` holds the two buses of each of the study's lines, and `demand_scale` is the highest of any node."""
    rows = np.flatnonzero(study.lines.reactance.notna())
    if not len(rows):
        return Grid(rows, ends[rows], np.zeros(0), np.zeros(0, bool), np.zeros(0), np.zeros(0), 0.0, rows)
    lines, pairs = study.lines.iloc[rows], ends[rows]
    candidate = ((lines.existing == 0) & (lines.maximum > 0)).to_numpy(bool)
    reactance = (lines.reactance / lines.reactance.abs().median()).to_numpy(float)
    most = ratings(study)[rows]
    for carrier in lines.carrier[np.isinf(most)].unique():
        most[np.isinf(most) & (lines.carrier == carrier)] = _largest_flow(study, carrier, demand_scale)
    open_angle = np.zeros(len(rows))
    open_angle[candidate] = open_angles(pairs, np.abs(reactance) * most, candidate)
    if np.isinf(open_angle).any():
        raise InputError(map(_unbounded_angle, lines.line[np.isinf(open_angle)]))
    buses = np.unique(pairs)
    references = np.unique(_components(pairs, pairs.max(initial=0) + 1)[buses], return_index=True)[1]
    island, spans = _components(pairs[~candidate], pairs.max() + 1)[pairs], np.abs(reactance) * most
    widest = np.where(candidate & (island[:, 0] == island[:, 1]), open_angle, np.inf)
    outage = float(spans.sum(where=np.isfinite(spans)))
    return Grid(rows, pairs, reactance, candidate, open_angle, widest, outage, np.delete(buses, references))


def open_angles(ends: Ints, spans: Floats, candidate: Flags) -> Floats:
    """Return the big-M of each candidate, where a line in service keeps the angles at its ends within its span.

    Only fixed lines are relied on, so the figures hold whichever candidates are in service. Within an island of fixed
    lines it is the length of the shortest path between the candidate's ends.
    """
    if not candidate.any():
        return np.zeros(0)
    buses = int(ends.max()) + 1
    graph = _shortest_edges(ends[~candidate], spans[~candidate], buses)
    island = _components(ends[~candidate], buses)
    pairs, spans = ends[candidate], spans[candidate]
    angles = np.array([dijkstra(graph, directed=False, indices=start)[end] for start, end in pairs])
    joining = island[pairs[:, 0]] != island[pairs[:, 1]]
    angles[joining] = _between_islands(graph, island, pairs[joining], spans[joining])
    return angles


def _between_islands(graph: Sparse, island: Ints, pairs: Ints, spans: Floats) -> Floats:
    """Parts that no line in service joins can be turned until some open candidates between them see no angle.

    The ends of any other candidate are then joined by a path that crosses each island of its mesh at most once. A
    candidate that lies on no loop of islands is always among those that see no angle.
    """
    hops, count, numbers = island[pairs], len(island), np.arange(len(pairs))
    on_loop = np.array([np.ptp(_components(hops[numbers != k], count)[hops[k]]) == 0 for k in numbers], bool)
    mesh = _components(hops[on_loop], count)[hops[:, 0]]
    angles = np.zeros(len(pairs))
    for label in np.unique(mesh[on_loop]):
        members = np.flatnonzero(on_loop & (mesh == label))
        terminals = np.unique(pairs[members])
        islands = np.unique(island[terminals])
        crossings = sum(_diameter(graph, terminals[island[terminals] == each]) for each in islands)
        for member in members:
            longest_first = np.sort(spans[members[members != member]])[::-1]
            angles[member] = crossings + longest_first[: len(islands) - 1].sum()
    return angles


def _diameter(graph: Sparse, buses: Ints) -> float:
    return max(float(dijkstra(graph, directed=False, indices=bus)[buses].max()) for bus in buses)


def _shortest_edges(ends: Ints, spans: Floats, buses: int) -> Sparse:
    """A sparse matrix would add up parallel lines, where the shortest is what counts."""
    shortest = pd.Series(spans).groupby([ends.min(axis=1), ends.max(axis=1)]).min()
    rows, columns = (shortest.index.get_level_values(level).to_numpy(np.int32) for level in (0, 1))
    return Sparse((shortest.to_numpy(float), (rows, columns)), shape=(buses, buses))


def _components(ends: Ints, count: int) -> Ints:
    graph = Sparse((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def ratings(study: Study) -> Floats:
    """Return the most that each line can carry in either direction."""
    lines, shares = study.lines, np.zeros(len(study.lines))
    for key in ("availability", "backward_availability"):
        named = zip(lines[f"{key}_series"], lines.line, lines[key], strict=True)
        shares = np.maximum(
            shares, [study.in_all_years(name).sel(line=line).max() if name else share for name, line, share in named]
        )
    return np.where(shares > 0, lines.maximum, 0) * shares


def _largest_flow(study: Study, carrier: str, demand_scale: float) -> float:
    """Flows run downhill in angle, so no line carries more than can be drawn from the whole network."""
    sites, lines = study.sites, study.lines[study.lines.carrier == carrier]
    if (lines.reactance < 0).any():
        return np.inf
    drawn = ratings(study)[lines.index[lines.reactance.isna()]].sum()
    drawn += (sites.charge_ratio * sites.maximum)[(sites.stores == carrier) | (sites.shifts == carrier)].sum()
    for flow in study.flows[study.flows.carrier == carrier].itertuples():
        site = sites.loc[flow.site]
        rate = _peak(study, flow.profile, site.region, -flow.coefficient)
        if rate > 0:
            running = site.availability * _peak(study, site.profile, site.region, 1)
            drawn += rate * (site.maximum * running if np.isfinite(site.maximum) else np.inf)
    if f"demand_{carrier}" in study.series:
        drawn += demand_scale * np.maximum(study.in_all_years(f"demand_{carrier}").values, 0).sum(axis=2).max()
    return float(drawn)


def _peak(study: Study, name: str, region: str, factor: float) -> float:
    return float((factor * study.in_all_years(name).sel(region=region)).max()) if name else factor


def _unbounded_angle(line: str) -> Fault:
    problem = "nothing limits the angle across this candidate, because lines without a limit join its ends"
    return Fault("lines.csv", f"line {line}", problem, "Give those lines a finite `existing` and `maximum`")
