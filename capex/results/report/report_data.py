"""A result as the report's sections read it."""

from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from capex.results.report.colours import assign_colours
from capex.results.result import Result


class ReportData:
    def __init__(self, result: Result) -> None:
        self.result, self.details = result, result.details
        self.study = result.summary.get("study", {})
        self.has_tree = not result.nodes.empty
        self.main_carrier: str = self.details.get("main_carrier", "")

    @cached_property
    def colours(self) -> dict[str, str]:
        return assign_colours(list(self.details.get("carrier_of_technology", {})))

    def by_node(self, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
        """The label and the rows of each node that is shown in detail."""
        if not table.empty and not self.has_tree:
            yield "", table
        elif not table.empty:
            for node in self.details["shown_nodes"]:
                if len(rows := table[table.node == node]):
                    yield self.label(node), rows

    def profiles(self, name: str) -> Iterator[tuple[str, dict]]:
        for node, profiles in self.details.get("profiles", {}).items():
            if profiles[name]:
                yield self.label(node), profiles[name]

    def label(self, node: str) -> str:
        if not self.has_tree:
            return ""
        year = f"{self.result.nodes.set_index('node').year[node]:g}"
        return node if year in node else f"{node} ({year})"

    def main_first(self, carriers: pd.Series) -> list[str]:
        return sorted(set(carriers), key=lambda carrier: (carrier != self.main_carrier, carrier))
