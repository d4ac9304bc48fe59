"""All that is said of a study's plan."""

from pathlib import Path

from capex.methods.method import Solution
from capex.model.formulation import Formulation
from capex.results.capacities import capacity_table, line_table
from capex.results.findings import Findings


def describe(formulation: Formulation, solution: Solution, folder: Path) -> Findings:
    """`folder` takes dispatch.nc, if the study asks for it."""
    if solution.plan is None:
        return Findings()
    assets = formulation.investment.plan(solution.plan.decisions)
    return Findings({"capacities": capacity_table(formulation, assets), "lines": line_table(formulation, assets)})
