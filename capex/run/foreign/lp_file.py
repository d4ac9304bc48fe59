"""Solve an LP or MPS file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from capex.execution.start import local_memory
from capex.interop.files.lp_file import read_lp_file
from capex.interop.files.solution_file import write_highs_solution
from capex.interop.named import NamedLp
from capex.interop.split.splitter import Splitter
from capex.methods.driver import Iteration, Subscriber
from capex.methods.method import Method
from capex.results.findings import Findings
from capex.results.result import Result
from capex.results.store.folder import SOLUTION
from capex.run.foreign.options import in_sense
from capex.run.foreign.solving import Solved, solve_split
from capex.run.publish import publish
from capex.run.session import Session
from capex.study.schema.config import Config


def read_configured(config: Config) -> NamedLp:
    assert config.lp_file is not None
    return read_lp_file(config.lp_file, local_memory(config.cluster), config.relax_integers)


def solve_lp(model: NamedLp, session: Session) -> Solved:
    """Solve a file's model, and show the progress in the sense of its objective."""

    def in_files_sense(subscriber: Subscriber) -> Subscriber:
        def tell(method: Method, iterations: Sequence[Iteration]) -> object:
            return subscriber(method, [in_sense(step, model.sense) for step in iterations])

        return tell

    if model.sense == "max":
        session.subscribers = list(map(in_files_sense, session.subscribers))
    return solve_split(Splitter(model), session)


def plan_lp_file(config: Config, session: Session) -> Result:
    """Solve the file that a config names, and write its solution."""
    if "report" not in config.output.model_fields_set:  # it would show no more than the bounds
        session.config = config.model_copy(update={"output": config.output.model_copy(update={"report": False})})
    with session.phase("read"):
        model = read_configured(config)
    solved = solve_lp(model, session)
    run, lp = solved.run, model.lp
    objective = model.sign * run.objective
    bounds = in_sense(Iteration(0, run.solution.lower_bound, run.objective, run.gap, 0.0), model.sense)

    def describe(folder: Path) -> Findings:
        if session.output is not None:
            write_highs_solution(folder / SOLUTION, model, run.status, objective, solved.point)
        size = {"rows": lp.rows, "columns": lp.columns, "integers": int(lp.integer.sum()), "blocks": solved.blocks}
        figures = {"objective": objective, "lower_bound": bounds.lower_bound, "upper_bound": bounds.upper_bound}
        return Findings(summary=figures | {"sense": model.sense, "model": size})

    shown = replace(run, iterations=[in_sense(step, model.sense) for step in run.iterations])
    return publish(session, shown, solved.settings, describe)
