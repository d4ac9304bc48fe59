"""Solve a linopy model in a session, and write the solution onto it."""

from collections.abc import Sequence

from capex.interop.reading import LabelledLp
from capex.interop.split.axes import find_axes
from capex.interop.split.dimensions import detect_axes
from capex.interop.split.splitter import Splitter
from capex.interop.split.structure import crowds_first_stage
from capex.interop.writing import forget_solution, write_back
from capex.run.foreign.solving import Solved, solve_split
from capex.run.session import Session


def solve_model(
    labelled: LabelledLp, session: Session, scenarios: Sequence[str], time: Sequence[str], must_split: bool = False
) -> Solved:
    """Split along the named dimensions, or else along detected ones. `must_split` splits even a small model."""
    with session.phase("build"):
        axes = find_axes(labelled, scenarios, time) if scenarios or time else detect_axes(labelled)
        splitter = Splitter(labelled, axes)
        # Thousands of capacities over a few time steps, as in a coarse sector-coupled network, are no dense columns.
        by_matrix = not must_split and session.config.solve.method in (None, "interior-point")
        if by_matrix and crowds_first_stage(splitter.first_stage_columns, axes.steps * axes.scenario_count):
            splitter = splitter if labelled.lp.integer.any() else Splitter(labelled)
        forget_solution(labelled.model)
    solved = solve_split(splitter, session, must_split)
    with session.phase("results"):
        write_back(labelled, solved.run, solved.point)
    return solved
