"""Evaluate a given plan: once in each scenario, or under sampled outages."""

import hashlib
import json
import logging
import math
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from capex.analyses.deadline import Deadline
from capex.analyses.evaluate.fixed_plan import TABLES, FixedPlan, OperatedPlan
from capex.analyses.evaluate.one_year import check_year
from capex.analyses.evaluate.outages import CONFIDENCE
from capex.analyses.evaluate.sampling import Draws, has_outages
from capex.analyses.files import analysis_summary, write_analysis
from capex.errors import Fault, InputError, StoppedEarly
from capex.execution.logs import at_level
from capex.problem import stopping
from capex.results.analysis import EVALUATION, Analysis
from capex.results.result import Result, open_dispatch, read_result
from capex.results.store.folder import DETAILS, DISPATCH, REPORT, replacing, stored_summary
from capex.results.summary import plain, provenance
from capex.results.wording import broken_limits, figure
from capex.run.fingerprint import fingerprint
from capex.run.session import Session
from capex.study.messages import shown
from capex.study.study import Study

logger = logging.getLogger(__name__)

_OUTAGE_KEYS = ["forced_outage_rate", "mean_time_to_repair", "outage_unit_size"]
_OF_ANY_DRAW = ("warnings", "relaxation")
_SAVE_SECONDS = 30


@dataclass(frozen=True)
class EvaluationOptions:
    gap: float
    draws: int
    seed: int
    enforce_limits: bool
    resume: bool
    year: float | None
    contingencies: bool


def evaluation_files(study: Study, options: EvaluationOptions) -> list[str]:
    tables, output = [*TABLES, "system_adequacy"], study.config.output
    tables += ["nodes"] * (study.tree is not None) + ["draws"] * bool(options.draws)
    tables += ["contingencies"] * options.contingencies
    return [DETAILS, *(f"{name}.csv" for name in tables)] + [REPORT] * output.report + [DISPATCH] * output.dispatch


def evaluate_plan(study: Study, result: Result, options: EvaluationOptions, session: Session) -> Analysis:
    """Evaluate a plan, and write the analysis to the session's folder if it has one."""
    _check(study, options)
    plan = FixedPlan(study, result, options.gap, options.enforce_limits, options.year)
    session.fit(plan.study)
    keys = {
        "evaluates": str(result.folder or ""),
        "shedding_price": plan.shedding_price,
        "value_of_lost_load": plan.study.config.lost_load_value("electricity"),
        "limits_enforced": options.enforce_limits,
        "year": options.year,
        "scenarios": study.probabilities.to_dict(),
        "name": session.name,
        **provenance(study.config, session.overrides),
    }
    try:
        if options.draws:
            return _Sampler(plan, options, session, keys).run()
        with _staging(session) as folder:
            operated = plan.operate(session, folder, contingencies=options.contingencies)
            system = operated.system_adequacy
            weighted = system[["eens", "lole"]].mul(system.scenario.map(study.probabilities), axis=0)
            nodes = [system[key] for key in ("node", "year") if key in system]
            system = weighted.groupby(nodes, sort=False).sum().reset_index() if nodes else weighted.sum().to_frame().T
            return _finished(operated, operated.tables | {"system_adequacy": system}, keys, session, folder)
    except stopping.Stopped as stop:
        raise StoppedEarly("The evaluation stopped before it had operated the plan. Nothing is written.") from stop


class _Sampler:
    """The sampler operates the draws in batches, and saves them at intervals."""

    def __init__(self, plan: FixedPlan, options: EvaluationOptions, session: Session, keys: dict[str, Any]) -> None:
        self._plan, self._options, self._session = plan, options, session
        self._keys = keys | {"seed": options.seed, "confidence": CONFIDENCE, "fingerprint": _digest(plan, options)}
        self._keys["draws_wanted"], self._deadline = options.draws, Deadline.of(session)
        self._seconds_a_draw: float | None = None
        self._draws = Draws(plan, options.seed, {}, 0)
        self._so_far: OperatedPlan | None = None
        if options.resume:
            self._resume()

    def run(self) -> Analysis:
        draws, wanted, saved = self._draws, self._options.draws, time.monotonic()
        try:
            while draws.count < wanted:
                stopping.check()
                if not (count := min(self._draws_in_time(), draws.batch_size, wanted - draws.count)):
                    break
                copies, started = draws.copies(range(draws.count + 1, draws.count + count + 1)), time.monotonic()
                operated = self._operate(copies, None)
                self._seconds_a_draw = (time.monotonic() - started) / count
                if operated.status == "time_limit" and draws.count:  # its poor operation would spoil the means
                    break
                draws.add(copies, operated)
                self._so_far = replace(_added(self._so_far, operated), details=operated.details | {"profiles": {}})
                eens = draws.tables["draws"].query("region == ''").eens.mean()
                logger.info("Draw %d of %d: EENS so far %s MWh a year", draws.count, wanted, figure(eens))
                if self._session.output and draws.count < wanted and time.monotonic() - saved > _SAVE_SECONDS:
                    self._write("interrupted", with_report=False)
                    saved = time.monotonic()
            stop = {} if draws.count >= wanted else {"status": "time_limit"}
            if self._deadline.left <= 0:
                return self._write(stop.get("status"), with_report=True)
            with _staging(self._session) as folder:
                logger.info("Operating the worst draw, number %d, again for its charts", draws.worst)
                assert self._so_far is not None
                details = self._operate(draws.copies([draws.worst]), folder).details
                operated = replace(self._so_far, details=details)
                return self._analysis(operated, folder, {"shown_draw": draws.worst, **stop})
        except stopping.Stopped:
            if not draws.count:
                raise
            return self._write("interrupted" if stopping.interrupted() else "time_limit", with_report=True)

    def _draws_in_time(self) -> int:
        """Estimate how many draws the next batch has time for. One pass over the blocks cannot be cut short."""
        if math.isinf(self._deadline.at):
            return self._options.draws
        if self._seconds_a_draw is None:
            return 1
        # Half of the time that is left allows for a slower batch, and for the worst draw's charts.
        return max(int(self._deadline.left / self._seconds_a_draw / 2), 0)

    def _operate(self, copies: pd.DataFrame, folder: Path | None) -> OperatedPlan:
        config = self._session.config.model_copy(update={"solve": self._deadline.settings(self._session.config.solve)})
        with self._session.substudy(config) as session, _without_info("capex.run", "capex.methods"):
            session.fit(self._plan.study)
            return self._plan.operate(session, folder, self._draws.outages(copies))

    def _write(self, status: str | None, with_report: bool) -> Analysis:
        assert self._so_far is not None
        with _staging(self._session) as folder:
            return self._analysis(self._so_far, folder, {"status": status or self._so_far.status}, with_report)

    def _analysis(
        self, operated: OperatedPlan, folder: Path, keys: dict[str, Any], with_report: bool = True
    ) -> Analysis:
        tables = self._draws.with_intervals()
        outline = operated.summary["study"] | {"scenarios": self._keys["scenarios"]}
        kept = {key: operated.summary[key] for key in _OF_ANY_DRAW if key in operated.summary}
        emitted = tables["emissions"].emissions.sum() if "emissions" in tables else 0.0
        totals = {} if "nodes" in tables else {"emissions": emitted}
        keys = self._keys | {"draws": self._draws.count, "operation_status": operated.status} | keys
        return _finished(
            replace(operated, summary=kept | {"study": outline, **totals}),
            tables,
            keys,
            self._session,
            folder,
            with_report,
        )

    def _resume(self) -> None:
        folder = self._session.output
        if folder is None or (summary := stored_summary(folder)) is None:
            return
        if summary.get("fingerprint") != self._keys["fingerprint"]:
            problem = "its draws are of another study, plan, seed, gap or choice on limits"
            raise InputError(Fault(shown(folder), "", problem, "Undo the change, or leave out --resume"))
        earlier = read_result(folder)
        tables = {name: table for name, table in earlier.tables.items() if name in (*TABLES, "nodes", "draws")}
        self._draws = Draws(self._plan, self._options.seed, tables, summary["draws"])
        status = summary.get("operation_status", summary["status"])
        counts = ("iterations", "subproblem_solves", "solved_by")
        figures = (status, summary["operation_gap"], *(summary[key] for key in counts))
        self._so_far = OperatedPlan({}, pd.DataFrame(), summary, earlier.details, *figures)
        logger.info("Going on after draw %d", summary["draws"])


def _added(earlier: OperatedPlan | None, later: OperatedPlan) -> OperatedPlan:
    if earlier is None:
        return later
    return replace(
        later,
        status=later.status if earlier.status == "optimal" else earlier.status,
        gap=max(earlier.gap, later.gap),
        iterations=earlier.iterations + later.iterations,
        subproblem_solves=earlier.subproblem_solves + later.subproblem_solves,
    )


def _finished(
    operated: OperatedPlan,
    tables: dict[str, pd.DataFrame],
    keys: dict[str, Any],
    session: Session,
    staging: Path,
    with_report: bool = True,
) -> Analysis:
    figures: dict[str, Any] = {
        "status": operated.status,
        "cost": float(tables["costs"].total.sum()),
        "operation_gap": operated.gap,
        "solved_by": operated.solved_by,
        "iterations": operated.iterations,
        "subproblem_solves": operated.subproblem_solves,
    }
    if "nodes" not in tables:
        figures |= tables["system_adequacy"].iloc[0].to_dict()
    elif keys["year"] is not None:
        by_node = tables["system_adequacy"].set_index("node").drop(columns="year")
        weights = tables["nodes"].set_index("node").weight[by_node.index]
        # The nodes meet the same outages, so their intervals do not add up.
        figures |= (by_node.iloc[0] if len(by_node) == 1 else weights @ by_node[["eens", "lole"]]).to_dict()
    figures["limits_met"] = not broken_limits(tables)
    summary = analysis_summary(EVALUATION, **(figures | operated.summary | keys))
    dispatch = open_dispatch(staging / DISPATCH) if (staging / DISPATCH).exists() else None
    analysis = Analysis(summary, tables, plain(operated.details), session.output, dispatch)
    if session.output is not None:
        write_analysis(analysis, staging, with_report and session.config.output.report)
    return analysis


def _check(study: Study, options: EvaluationOptions) -> None:
    if options.year is not None:
        check_year(study, options.year)
    if options.contingencies and not study.lines.reactance.notna().any():
        problem = "no line has a reactance, so no outage moves a flow onto another line"
        raise InputError(Fault("--contingencies", "", problem, "Give the lines their `reactance`, or leave it out"))
    if options.contingencies and options.draws:
        problem = "it takes one line out of an intact grid, and --draws leaves no grid intact"
        raise InputError(Fault("--contingencies", "", problem, "Run the two as separate evaluations"))
    if options.draws and not has_outages(study):
        remedy = "Give a technology, a site or a line a `forced_outage_rate`, or leave out --draws"
        raise InputError(Fault("--draws", "", "nothing in the study can fail", remedy))
    is_cumulative = options.year is None and any(limit.cumulative for limit in study.config.limits)
    if options.draws and options.enforce_limits and is_cumulative:
        problem = "a cumulative limit cannot be enforced under --draws, where each node is operated by itself"
        raise InputError(Fault("--enforce-limits", "", problem, "Leave out one of the two options, or that limit"))
    if options.resume and not options.draws:
        raise InputError(Fault("--resume", "", "only draws can be gone on from", "Give --draws, or leave it out"))


def _digest(plan: FixedPlan, options: EvaluationOptions) -> str:
    """Return a digest that is equal for evaluations whose draws may be pooled."""
    study = plan.reported
    outages = [table[_OUTAGE_KEYS].to_numpy(float).tolist() for table in (study.sites, study.lines)]
    choices = (options.seed, options.gap, options.enforce_limits)
    parts = [fingerprint(study), outages, [f"{value:.9g}" for value in plan.decisions], choices]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


@contextmanager
def _staging(session: Session) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() if session.output is None else replacing(session.output) as folder:
        yield Path(folder)


@contextmanager
def _without_info(*names: str) -> Iterator[None]:
    """Silence these loggers' INFO lines, which every batch of draws would repeat."""
    loggers = [each for each in map(logging.getLogger, names) if each.getEffectiveLevel() == logging.INFO]
    with at_level(loggers, logging.WARNING):
        yield
