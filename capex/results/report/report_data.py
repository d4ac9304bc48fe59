"""The report's sections read a result through `ReportData`."""

from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from capex.results.plan_rows import display_names, has_branches, renamed
from capex.results.report.colours import assign_colours
from capex.results.result import Result
from capex.results.wording import currency_of
from capex.study.messages import listed

_MOST_YEARS_SHOWN = 8


class ReportData:
    def __init__(self, result: Result) -> None:
        self.result, self.details = result, result.details
        self.study = result.summary.get("study", {})
        self.has_tree = not result.nodes.empty
        self.has_branches, self.currency = has_branches(result), currency_of(result.summary)
        self.groups = display_names(self.details, grouped=True)
        self.main_carrier: str = self.details.get("main_carrier", "")

    @cached_property
    def colours(self) -> dict[str, str]:
        return assign_colours(self.details.get("carrier_of_technology", {}), self.details)

    def grouped(self, table: pd.DataFrame) -> pd.DataFrame:
        """Put each technology's group, or else its label, in place of its name. Charts and sums use this."""
        return renamed(table, self.groups)

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """Put each technology's label in place of its name. Tables of single sites use this."""
        return renamed(table, display_names(self.details, grouped=False))

    def grouped_columns(self, table: pd.DataFrame) -> pd.DataFrame:
        """Sum the columns, which are technologies, by group."""
        return table.rename(columns=self.groups).T.groupby(level=0, sort=False).sum(min_count=1).T

    def by_node(self, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield the label and the rows of each node that is shown in detail."""
        if not table.empty and not self.has_tree:
            yield "", table
        elif not table.empty:
            operated = self.result.nodes.node[self.result.nodes.duration > 0]
            shows_all = not self.has_branches and len(operated) <= _MOST_YEARS_SHOWN
            for node in operated if shows_all else self.details["shown_nodes"]:
                if len(rows := table[table.node == node]):
                    yield self.label(node), rows

    def profiles(self, name: str) -> Iterator[tuple[str, dict]]:
        for node, profiles in self.details.get("profiles", {}).items():
            if profiles[name]:
                yield self.label(node), profiles[name]

    def label(self, node: str) -> str:
        if not self.has_tree:
            return ""
        year = f"{self._years[node]:g}"
        if not self.has_branches and self._years.is_unique:
            return year
        return node if year in node else f"{node} ({year})"

    @cached_property
    def _years(self) -> pd.Series:
        return self.result.nodes.set_index("node").year

    def table(self, name: str) -> pd.DataFrame:
        """Return a table, which is empty if the result lacks it."""
        return self.result.tables.get(name, pd.DataFrame())

    def per(self, unit: str) -> str:
        """Return the unit of a price, such as "EUR per MWh"."""
        return f"{self.currency} per {unit}".strip()

    def first_date(self, scenario: str | None = None) -> str | None:
        """Return the date at which the horizon begins in a scenario, or in the first that has dates."""
        dates = self.details.get("first_dates", {})
        return dates.get(scenario) if scenario else next(iter(dates.values()), None)

    @property
    def scope(self) -> str:
        """The scope describes the study in one line."""
        study, nodes = self.study, self.result.nodes
        if not study:
            return ""
        parts = [_counted(len(study["regions"]), "region"), _counted(len(study["scenarios"]), "scenario")]
        parts += [f"{study['hours']:,g} hours", listed(study["carriers"])]
        if (year := self.result.summary.get("year")) is not None:
            parts.append(f"the year {year:g}")
        elif self.has_branches:
            parts.append(f"a tree of {len(nodes)} nodes")
        elif self.has_tree:
            parts.append(f"{_counted(len(nodes), 'stage')} from {nodes.year.iloc[0]:g}")
        return " · ".join(parts)

    def main_first(self, carriers: pd.Series) -> list[str]:
        return sorted(set(carriers), key=lambda carrier: (carrier != self.main_carrier, carrier))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
