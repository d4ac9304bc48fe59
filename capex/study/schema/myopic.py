"""What does not go with myopic planning: a node that sees only its own year has no reason to serve a later one."""

from collections.abc import Iterator

from capex.errors import Fault
from capex.study.loading import Draft
from capex.study.messages import listed
from capex.study.selection import Selection
from capex.study.tables import Row


def myopic_faults(selection: Selection, tree: list[Row] | None, draft: Draft) -> Iterator[Fault]:
    config = draft.config
    if not config.myopic or "tree" in draft.refused:
        return

    def fault(problem: str, remedy: str) -> Fault:
        return draft.origin.fault("myopic", problem, f"{remedy}, or remove `myopic`")

    if config.tree is None:
        yield fault("the study has no tree, whose nodes could decide in order", "Give it a `tree`")
        return
    late = [site["technology"] for site, technology in selection.sites if technology.lead_time > 0]
    if late := late + [line["line"] for line in selection.lines if line["lead_time"] > 0]:
        problem = f"no node would build {listed(dict.fromkeys(late))}, whose `lead_time` is above 0"
        yield fault(problem, "Set the lead times to 0")
    for number in (number for number, limit in enumerate(config.limits) if limit.cumulative):
        yield fault(f"limits.{number} is `cumulative`, and no node looks ahead", "Give it a bound for each year")
    if idle := [node["node"] for node in tree or () if node["duration"] == 0]:
        yield fault(f"the nodes {listed(idle, most=5)} have no `duration`, so no cost to decide by", "Give them one")
    if config.value_of_stochastic_solution:
        yield fault("no node plans for the future, so `value_of_stochastic_solution` has no meaning", "Remove that key")
