"""A scenario tree, from its table or from the config's stages, checked and with its empty cells filled."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from functools import cache, partial
from pathlib import Path

from capex.errors import Fault, InputError
from capex.study.loading import Draft
from capex.study.messages import listed, quoted, shown, suggestion
from capex.study.readers.sheets import fold
from capex.study.schema.columns import TREE
from capex.study.schema.fields import in_year, sums_to_one
from capex.study.schema.stages import Stage, StagedTree
from capex.study.schema.technologies import AnyTechnology, Technologies
from capex.study.system import System
from capex.study.tables import Row, read_table, twice_fault

MAX_NODES = 100_000
MAX_STAGES = 200
"""What is built at a node may serve at each node below it, so the model grows with the square of the stages."""


def read_tree(source: Path | StagedTree, system: System, draft: Draft, faults: list[Fault]) -> list[Row]:
    """The nodes, level by level from the root. A cost that differs by site, year or hour leaves its empty cells NaN."""
    technologies, default = system.technologies, cache(partial(_default, system=system, draft=draft))
    if isinstance(source, Path):
        nodes, file = read_table(source, TREE, faults), shown(source)
        faults += _respell_costs(nodes, technologies)
        given = {
            column
            for node in nodes
            for column, cell in node.items()
            if isinstance(cell, float) and not math.isnan(cell)
        }
    else:
        nodes, file = _expand(source, default, draft), draft.origin.of(("tree",))
        given = {column for stage in source.stages for column in stage.parameters}
    faults += _set_twice_faults(given, draft)
    if not nodes or len(nodes) > MAX_NODES:
        raise InputError(Fault(file, "", f"the tree has {len(nodes):,} nodes", f"Give it from 1 to {MAX_NODES:,}"))
    faults += _cost_faults(nodes, system)
    if all(node["duration"] == 0 for node in nodes):
        faults.append(Fault(file, "", "no node of the tree has a duration", "Give the years that are operated"))
    ordered, depths = _order(nodes, faults), {"": 0}
    for node in ordered:
        depths[node["node"]] = depths.get(node["parent"], 0) + 1
    if (stages := max(depths.values())) > MAX_STAGES:
        raise InputError(Fault(file, "", *_too_deep(stages)))
    for node in ordered:
        for column, value in node.items():
            if isinstance(value, float) and math.isnan(value):
                by_year = column == "emission_price" and not math.isnan(node["year"])
                node[column] = in_year(draft.config.emission_price, node["year"]) if by_year else default(column)
    return ordered


def _too_deep(stages: int) -> tuple[str, str]:
    return f"the tree has {stages:,} stages", f"Use at most {MAX_STAGES}, and let each stand for more years"


def _respell_costs(nodes: list[Row], technologies: Technologies) -> Iterator[Fault]:
    """Give cost columns the technologies' own spelling, since a header may use another letter case."""
    by_folded = {fold(name): name for name in technologies}
    for column in list(nodes[0]) if nodes else ():
        key, _, name = column.partition(":")
        if key != "demand_scale" and name not in technologies and fold(name) in by_folded:
            respelt = f"{key}:{by_folded[fold(name)]}"
            if respelt in nodes[0]:
                yield twice_fault(nodes[0].file, respelt)
            for node in nodes:
                node[respelt] = node.pop(column)


def _default(column: str, system: System, draft: Draft) -> float:
    key, _, name = column.partition(":")
    if name and key != "demand_scale":
        values = [getattr(technology, key) for technology in _at_each_site(system, name)] or [0.0]
        is_one_number = isinstance(values[0], int | float) and all(value == values[0] for value in values)
        return values[0] if is_one_number else math.nan
    price = math.nan if isinstance(draft.config.emission_price, dict) else draft.config.emission_price
    return {"emission_price": price, "emission_limit": math.inf}.get(column, 1.0)


def _at_each_site(system: System, name: str) -> list[AnyTechnology]:
    sited = [technology for (_, other), technology in system.at_sites.items() if other == name]
    sited += [technology.of_vintage(year) for technology in sited for year in technology.vintages]
    return sited or list(filter(None, [system.technologies.get(name)]))


def _set_twice_faults(columns: set[str], draft: Draft) -> Iterator[Fault]:
    for name in draft.config.scenarios or ():
        scenario = draft.config.scenario(name)
        own = [f"variable_cost:{technology}" for technology in scenario.variable_cost]
        for column in sorted(columns.intersection(own + ["emission_price"] * (scenario.emission_price is not None))):
            place = f"scenarios.{name}.{column.replace(':', '.', 1)}"
            yield draft.origin.fault(place, f"the tree sets {column} too", "Set it in one of the two")


def demand_scale_faults(nodes: list[Row], carriers: Collection[str], regions: Collection[str]) -> Iterator[Fault]:
    for column in nodes[0] if nodes else ():
        key, _, demand = column.partition(":")
        carrier, _, region = demand.partition(":")
        for kind, name, known in (("carrier", carrier, carriers), ("region", region, regions)):
            if key == "demand_scale" and name and known and name not in known:
                problem = f"the system has no {kind} {quoted(name)}"
                yield Fault(nodes[0].file, f"column {column}", problem, suggestion(name, known))


def _expand(tree: StagedTree, default: Callable[[str], float], draft: Draft) -> list[Row]:
    if len(tree.stages) > MAX_STAGES:
        raise InputError(draft.origin.fault("tree.stages", *_too_deep(len(tree.stages))))
    widths = [math.prod(value.count for value in stage.parameters.values()) for stage in tree.stages]
    if widths[0] > 1:
        problem, remedy = "the first stage has several outcomes", "Put a stage before it, with `duration: 0`"
        raise InputError(draft.origin.fault("tree.stages.0", problem, remedy))
    if sum(itertools.accumulate(widths, lambda nodes, width: nodes * width)) > MAX_NODES:
        problem = f"they make more than {MAX_NODES:,} nodes"
        raise InputError(draft.origin.fault("tree.stages", problem, "Use fewer stages or outcomes"))
    columns = ["demand_scale", "emission_limit", "emission_price"]
    columns += [column for stage in tree.stages for column in stage.parameters]
    start = {"node": ""} | {column: default(column) for column in columns}
    nodes, level = [], [Row(start, draft.origin.of(("tree",)), "")]
    for number, stage in enumerate(tree.stages):
        level = [child for parent in level for child in _children(parent, stage, f"tree.stages.{number}")]
        nodes += level
    return nodes


def _children(parent: Row, stage: Stage, place: str) -> Iterator[Row]:
    parameters = stage.parameters
    prefix = {"": "", "root": "n"}.get(parent["node"], parent["node"] + "-")
    choices = [uncertainty.branches(parent[column]) for column, uncertainty in parameters.items()]
    for number, branches in enumerate(itertools.product(*choices), start=1):
        child = Row(parent, parent.file, place)
        child.update(node=f"{prefix}{number}" if prefix else "root", parent=parent["node"], probability=1.0)
        child.update(year=stage.year, duration=stage.duration)
        for column, (value, probability) in zip(parameters, branches, strict=True):
            child[column] = value
            child["probability"] *= probability
            if not math.isfinite(child[column]):
                problem = "it builds on the value before, but no earlier stage sets one"
                raise InputError(child.fault(column, problem, "Give `outcomes` here or in an earlier stage"))
            if column.startswith("demand_scale") and value < 0:
                raise InputError(child.fault(column, f"{value:g} is negative", "Use 0 or more"))
        yield child


def _cost_faults(nodes: list[Row], system: System) -> Iterator[Fault]:
    technologies = system.technologies
    for column in nodes[0]:
        key, _, name = column.partition(":")
        if key != "demand_scale" and name and technologies and name not in technologies:
            problem = f"{quoted(name)} is not in technologies.yaml"
            yield Fault(nodes[0].file, f"column {column}", problem, suggestion(name, technologies))
        elif key == "capital_cost" and any(own.lifetime is None for own in _at_each_site(system, name)):
            for node in [node for node in nodes if abs(node[column]) > 0][:1]:
                yield node.fault(column, "a capital cost needs a lifetime", f"Give {name} a `lifetime`")


def _order(nodes: list[Row], faults: list[Fault]) -> list[Row]:
    names = {node["node"] for node in nodes}
    children = defaultdict(list)
    for node in sorted(nodes, key=lambda node: (len(node["node"]), node["node"])):
        children[node["parent"]].append(node)
    orphans = [node for node in nodes if node["parent"] and node["parent"] not in names]
    for node in orphans[:100]:
        remedy = suggestion(node["parent"], names - {node["node"]}, "leave it empty for the root")
        faults.append(node.fault("parent", f"there is no node {quoted(node['parent'])}", remedy))
    roots = children[""]
    if len(roots) > 1:
        problem = f"the tree has {len(roots)} roots: {listed(root['node'] for root in roots)}"
        faults.append(roots[1].fault("parent", problem, "Give all but one a parent"))
    elif roots:
        faults += _scale_probabilities(roots, "the root's probability is")
    ordered = roots + orphans
    for parent in ordered:
        own = children.pop(parent["node"], []) if parent["node"] else []
        faults += _year_faults(parent, own)
        if own and not orphans:
            faults += _scale_probabilities(own, f"the probabilities of the children of '{parent['node']}' sum to")
        ordered += own
    reached = {node["node"] for node in ordered}
    if circling := [node for node in nodes if node["node"] not in reached]:
        problem = f"the parents of {listed(node['node'] for node in circling)} form a cycle and reach no root"
        faults.append(circling[0].fault("parent", problem, "Lead each node back to one root, whose parent is empty"))
    return ordered


def _scale_probabilities(siblings: list[Row], subject: str) -> list[Fault]:
    total = math.fsum(node["probability"] for node in siblings)
    if sums_to_one(total):
        for node in siblings:
            node["probability"] /= total
    elif not math.isnan(total):
        remedy = "Make that 1: a node's probability is given its parent"
        return [siblings[0].fault("probability", f"{subject} {total:g}", remedy)]
    return []


def _year_faults(parent: Row, children: list[Row]) -> Iterator[Fault]:
    for child in children:
        if child["year"] < parent["year"]:
            problem = f"{child['year']:g} is before the parent's year, {parent['year']:g}"
            yield child.fault("year", problem, "Let the years rise from the root")
