"""Warnings on what a tree's stages make of the years in a study. A node stands for its first year."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from capex.study.messages import listed
from capex.study.study import Study

_REMEDY = "A node stands for its first year: start a stage in that year, or use shorter ones."


def pathway_warnings(study: Study) -> Iterator[str]:
    if study.tree is None:
        return
    yield from _overlaps(study.tree)
    yield from _gaps(study.tree)
    stages = study.tree.loc[study.tree.duration > 0, ["year", "duration"]].drop_duplicates().sort_values("year")
    spans = [(year, year + duration) for year, duration in stages.itertuples(index=False)]
    yield from _new_capacity(study, sorted(study.tree.year.unique()), spans)
    yield from _retirements(study, spans)
    yield from _free_rebuilding(study)
    yield from _starts_inside(study, spans)


def _overlaps(tree: pd.DataFrame) -> Iterator[str]:
    children = tree[tree.parent != ""]
    parents = tree.loc[children.parent].set_axis(children.index)
    if len(early := children.index[(children.year < parents.year + parents.duration) & (children.duration > 0)]):
        yield f"The nodes {listed(early, most=5)} start before their parents' years end, so those years count twice."


def _gaps(tree: pd.DataFrame) -> Iterator[str]:
    """Warn of years between two operated nodes of a path that neither stands for."""
    ends: dict[str, int | None] = {"": None}
    gaps = set()
    for name, parent, year, duration in tree[["parent", "year", "duration"]].itertuples():
        if duration and (end := ends[parent]) is not None and end < year:
            gaps.add((end, year - 1))
        ends[name] = max(year + duration, ends[parent] or 0) if duration else ends[parent]
    if gaps:
        spans = (f"{first}" if first == last else f"{first} to {last}" for first, last in sorted(gaps))
        yield (
            f"No stage stands for {listed(spans, 6)}, so the objective, cumulative limits and totals leave those years "
            "out. Lengthen the `duration` of the stage before, unless that is meant."
        )


def _rest_of_stage(year: float, spans: list[tuple[int, int]], from_year: float = -np.inf) -> float:
    """The years from `year` to the end of a stage that it lies inside of, and that starts in `from_year` or later."""
    return max((end - year for start, end in spans if from_year <= start < year < end), default=0)


def _years(count: float) -> str:
    return f"{count:g} year{'' if count == 1 else 's'}"


def _new_capacity(study: Study, years: list[int], spans: list[tuple[int, int]]) -> Iterator[str]:
    sites, lines = study.sites, study.lines
    has_energy = study.has_own_energy & (sites.maximum_energy > sites.existing_energy)
    grows = (sites.maximum > sites.existing) | has_energy | sites.index.isin(study.retirements.site)
    built = pd.concat(
        [sites[grows & sites.buildable].rename(columns={"technology": "line"}), lines[lines.maximum > lines.existing]]
    )
    gained, lost = defaultdict(list), defaultdict(list)
    for name, lead, life in built[["line", "lead_time", "lifetime"]].drop_duplicates().itertuples(index=False):
        if over := [(rest, year) for year in years if (rest := _rest_of_stage(year + lead + life, spans, year + lead))]:
            gained[max(over, key=lambda pair: pair[0])].append(name)
        if late := [(rest, year) for year in years if (rest := min(_rest_of_stage(year + lead, spans, year), life))]:
            lost[max(late, key=lambda pair: pair[0])].append(name)
    if gained:
        cases = (f"{listed(names, 6)} built in {year} gains {_years(rest)}" for (rest, year), names in gained.items())
        yield f"A lifetime ends inside a stage, which is then served whole: {'; '.join(cases)}. {_REMEDY}"
    if lost:
        cases = (f"{listed(names, 6)} built in {year} loses {_years(rest)}" for (rest, year), names in lost.items())
        yield f"A lead time ends inside a stage, which is then not served: {'; '.join(cases)}. {_REMEDY}"


def _inside_stages(study: Study, changes: pd.DataFrame, phrase: str, spans: list[tuple[int, int]]) -> dict[str, None]:
    """Describe each change of capacity that falls inside a stage. The `phrase` has a place for its year."""
    rows = changes[changes.capacity > 0]
    return dict.fromkeys(
        f"{study.sites.technology[site]} {phrase.format(year)} {_years(rest)}"
        for site, year in zip(rows.site, rows.year, strict=True)
        if (rest := _rest_of_stage(year, spans))
    )


def _retirements(study: Study, spans: list[tuple[int, int]]) -> Iterator[str]:
    if cases := _inside_stages(study, study.retirements, "retired in {} gains", spans):
        yield f"A retirement falls inside a stage, which is then served whole: {listed(cases, 6)}. {_REMEDY}"


def _free_rebuilding(study: Study) -> Iterator[str]:
    sites = study.sites
    goes = sites.index.isin(study.retirements.site) | (
        sites.retirable & (sites.existing > 0) & np.isfinite(sites.existing)
    )
    if len(names := sites.technology[goes & sites.buildable & ~study.has_capital_cost]):
        yield (
            f"What retires or is closed of {listed(names.unique())} can be built again at no capital cost. "
            "Give it a `capital_cost`, or `buildable: false`."
        )


def _starts_inside(study: Study, spans: list[tuple[int, int]]) -> Iterator[str]:
    if cases := _inside_stages(study, study.additions, "added in {} loses", spans):
        yield f"An addition falls inside a stage, and counts only from the next: {listed(cases, 6)}. {_REMEDY}"
