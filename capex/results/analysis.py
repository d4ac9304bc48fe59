"""An analysis is the result of an evaluation, a comparison or an exploration."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from capex.results.result import Result

EVALUATION, COMPARISON, EXPLORATION = "evaluation", "comparison", "exploration"


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Result):
    """`evaluate`, `compare`, `solve_variants` and `explore` return this. It has no `objective` or `gap` of a solve."""

    results: Mapping[str, Result] = field(default_factory=dict)
    """The plans that were solved or compared, by name."""

    def __repr__(self) -> str:
        return f"Analysis({kind_of(self.summary)}, status={self.status!r}, tables={list(self.tables)})"


def kind_of(summary: Mapping[str, Any]) -> str | None:
    """Return the kind of analysis that wrote a summary, or None if a solve did."""
    return EVALUATION if "evaluates" in summary else summary.get("analysis")
