"""Operate a plan with its capacities fixed, in a study's scenarios or in copies of them with outages."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capex.analyses.deadline import Deadline
from capex.analyses.evaluate.contingencies import Contingencies
from capex.analyses.evaluate.one_year import of_the_year, only_year
from capex.analyses.evaluate.purification import at_a_vertex
from capex.analyses.given_plan import given_plan_tables, nearest_decisions, read_decisions
from capex.errors import CapexError, InfeasibleError
from capex.methods.driver import Run
from capex.methods.method import Plan, Solution
from capex.model.cost_offsets import unserved_families, with_cost_offsets
from capex.model.formulation import Formulation, formulate
from capex.model.operation.cycles import linking_cycles
from capex.problem.block_solver import Operation
from capex.problem.lp import Floats
from capex.problem.problem import Problem
from capex.problem.stopping import Stopped
from capex.results.describe import describe
from capex.results.result import Result
from capex.results.tables.adequacy import electricity_balances
from capex.results.tables.evaluation import EvaluationStatistics
from capex.results.tables.statistics import Operations
from capex.run.defaults.study import choose, columns_a_step
from capex.run.session import Session
from capex.run.solving import solve_problem
from capex.study.schema.limits import Reserve
from capex.study.study import HOURS_A_YEAR, Study
from capex.study.warnings.inputs import input_warnings

logger = logging.getLogger(__name__)

TABLES: tuple[str, ...] = (
    "capacities",
    "lines",
    "vintages",
    "costs",
    "costs_by_scenario",
    "energy",
    "emissions",
    "limits",
    "adequacy",
)
TABLES += ("adequacy_by_scenario", "shortages", "reserves", "reserve_providers", "interfaces")
_OF_PRICES = "price mean_price highest_price payments revenue congestion_rent value_of_limit implied_value_of_lost_load"
_OF_THE_PLAN = ("capacity", "energy_capacity", "new_capacity")
_OF_ADEQUACY = ("unserved_energy", "loss_of_load_hours")
_LAST_RESORT, _OVER_RUNNING_COSTS = 10_000.0, 10
_TIE_BREAKING_TOLL = 1e-3
"""This toll is paid for each MWh on a line. Without it, a region could go short for its neighbour at no cost."""
_UNSPLIT_COLUMNS, _NOISE = 20_000, 1e-7
_FLOORS_LIFTED = (
    "In some draws an outage left a plant that must run without an outlet or fuel, or a storage unable to keep its "
    "level. Their batches were operated without minimum_output, minimum_level and final_level."
)

Outages = Callable[[Study, int], Study]
"""Such a function returns the study with outages sampled for one node's capacities."""


@dataclass(frozen=True)
class OperatedPlan:
    tables: dict[str, pd.DataFrame]
    system_adequacy: pd.DataFrame
    summary: dict[str, Any]
    details: dict[str, Any]
    status: str
    gap: float
    iterations: int
    subproblem_solves: int
    solved_by: str | None


class FixedPlan:
    """All limits are reported. Those on the operation are enforced on request, and those on capacities never."""

    def __init__(self, study: Study, plan: Result, gap: float, enforce_limits: bool, year: float | None) -> None:
        self.enforce_limits, self._year = enforce_limits, year
        whole, self._warnings = formulate(study, 1), list(input_warnings(study))
        self.decisions = read_decisions(plan, whole)
        self._given = given_plan_tables(whole, self.decisions)
        study = study if year is None else only_year(study, year)
        self._plan_limits = (whole if year is None else formulate(study, 1)).plan_limits
        self._is_hard_reserve = np.array([reserve.penalty is None for reserve in study.config.reserves], bool)
        self.reported = _for_operation(study, gap, enforce_limits)
        self.study = _with_limits_enforced(self.reported, enforce_limits)
        self._settings = choose(self.study)
        self.formulation = self._formulate(self.study)
        if year is not None:  # only what serves that year is a decision now
            self.decisions = nearest_decisions(plan, self.formulation)[: self.formulation.investment.lp.columns]
        self.shedding_price = value = self.study.config.lost_load_value("electricity")
        """Where limits stand in for the value of lost load, or it has none, load is shed only as a last resort."""
        limited = any(limit.quantity in _OF_ADEQUACY for limit in study.config.limits)
        if limited or not 0 < study.config.lost_load_value("electricity") < np.inf:
            self.shedding_price = max(value, _LAST_RESORT, _OVER_RUNNING_COSTS * self.formulation.prices.highest)

    def operate(
        self, session: Session, folder: Path | None, outages: Outages | None = None, contingencies: bool = False
    ) -> OperatedPlan:
        """`folder` takes dispatch.nc, if the config asks for it. Raises `Stopped` unless every scenario is operated."""
        runs: list[Run] = []

        @lru_cache(maxsize=1)
        def solved(node: int | None) -> Run:
            study = self.study if outages is None else outages(self.study, node or 0)
            try:
                problem, run = self._solve(
                    self.formulation if outages is None else self._formulate(study), node, session
                )
            except InfeasibleError:
                if outages is None or not self._has_floors:
                    raise
                problem, run = self._solve(self._formulate(_without_floors(study)), node, session)
                if _FLOORS_LIFTED not in self._warnings:
                    logger.warning(_FLOORS_LIFTED)
                    self._warnings.append(_FLOORS_LIFTED)
            if run.solution.operations is None or (outages and run.status == "interrupted"):
                raise Stopped
            runs.append(replace(run, solution=Solution(run.solution.lower_bound, run.solution.plan)))
            if run.solved_by != "interior-point":
                return run
            purified = partial(self._purified, problem, run.solution.operations)
            return replace(run, solution=replace(run.solution, operations=purified))

        def operations(node: int, scenario: int) -> list[Operation]:
            # Each node has its own number of units, and so its own outages.
            apart = outages is not None and len(self.formulation.operated) > 1
            try:
                read = solved(node if apart else None).solution.operations
                assert read is not None
                found = read(0 if apart else node, scenario)
            except (Stopped, CapexError) as error:  # `describe` would go on without the operation
                raise _Abandoned(error) from error
            # The duals of a dispatch at fixed capacities are not prices.
            return [replace(each, duals=np.full(len(each.duals), np.nan)) for each in found]

        study = self.study if outages is None else outages(self.study, 0)
        reported = replace(study, config=self.reported.config, tree=self.reported.tree)
        if folder is None:
            output = study.config.output.model_copy(update={"dispatch": False})
            study = replace(study, config=study.config.model_copy(update={"output": output}))
        limited = self._formulate(reported)
        formulation = replace(self._formulate(study), limits=limited.limits, path_limits=limited.path_limits)
        formulation = replace(formulation, plan_limits=self._plan_limits)
        statistics, decisions = EvaluationStatistics(formulation), self._padded(formulation.problem)
        solution = Solution(-np.inf, Plan(decisions, np.nan), operations=operations)
        screens = [Contingencies(formulation, decisions)] if contingencies else []
        readers = [statistics.add, *(screen.add for screen in screens)]
        try:
            findings = describe(
                formulation, solution, folder or Path(), readers, hourly_limits=limited.catalog.hourly_limits
            )
        except _Abandoned as abandoned:
            raise abandoned.args[0] from None
        tables = {name: table for name, table in findings.tables.items() if name in (*TABLES, "nodes")}
        tables = {name: table.drop(columns=_OF_PRICES.split(), errors="ignore") for name, table in tables.items()}
        tables = {"limits": _NO_LIMITS, "adequacy": _NO_ADEQUACY} | tables
        tables.setdefault("adequacy_by_scenario", _NO_ADEQUACY.assign(scenario="", probability=0.0))
        tables |= {"costs_by_scenario": statistics.costs_by_scenario(decisions), "shortages": statistics.shortages()}
        tables, summary = tables | self._given, dict(findings.summary)
        of_changed_inputs = set(input_warnings(formulation.study))  # such as of the years that are left out
        summary["warnings"] = self._warnings + [each for each in summary["warnings"] if each not in of_changed_inputs]
        for screen in screens:
            tables["contingencies"], summary["contingencies"] = screen.table(), screen.summary()
        return OperatedPlan(
            tables if self._year is None else of_the_year(tables),
            statistics.system_adequacy(),
            summary,
            findings.details,
            next((run.status for run in runs if run.status != "optimal"), "optimal"),
            max(run.gap for run in runs),
            sum(len(run.iterations) for run in runs),
            sum(run.subproblem_solves for run in runs),
            runs[-1].solved_by,
        )

    @property
    def _has_floors(self) -> bool:
        return any(len(self.formulation.catalog.floored(name)) for name in ("activity", "level"))

    def _solve(self, formulation: Formulation, node: int | None, session: Session) -> tuple[Problem, Run]:
        problem = self._problem(formulation, node)
        try:
            return problem, solve_problem(problem, Deadline.of(session).settings(self._settings, session), session)
        except InfeasibleError as error:
            advice = " Without --enforce-limits, the limits are only reported." * self.enforce_limits
            raise InfeasibleError(f"The plan cannot be operated. {error}{advice}") from error

    def _purified(self, problem: Problem, operations: Operations, node: int, scenario: int) -> list[Operation]:
        """Return a scenario's operation, with each block that has a shortage moved to a vertex."""
        catalog, found, at = self.formulation.catalog, list(operations(node, scenario)), problem.nodes[node]
        numbers, unserved = np.flatnonzero(problem.scenarios == scenario).tolist(), catalog.families["unserved"]
        noise = _NOISE * np.min(catalog.yearly_demand, initial=np.inf, where=catalog.yearly_demand > 0) / HOURS_A_YEAR
        of_unserved = [
            (each.columns.family >= unserved.start) & (each.columns.family < unserved.stop) for each in found
        ]
        short = [n for n, each, of in zip(numbers, found, of_unserved, strict=True) if (each.values[of] > noise).any()]
        inputs = at.inputs @ self._padded(problem) + at.offset
        for number, block in problem.source.build(short) if short else ():
            position = numbers.index(number)
            values = at_a_vertex(block, found[position].values, inputs, at.cost_offsets)
            found[position] = replace(found[position], values=values)
        return found

    def _formulate(self, study: Study) -> Formulation:
        assert self._settings.periods is not None
        return formulate(study, self._settings.periods)

    def _padded(self, problem: Problem) -> Floats:
        return np.r_[self.decisions, np.zeros(problem.decisions.columns - len(self.decisions))]

    def _problem(self, formulation: Formulation, node: int | None) -> Problem:
        """Fix the investments, so that only the operation is left to decide, at all nodes or at one."""
        catalog, offsets = formulation.catalog, np.zeros(formulation.catalog.family_count)
        unserved = unserved_families(formulation, electricity_balances(formulation))
        offsets[unserved] = self.shedding_price - self.study.config.lost_load_value("electricity")
        offsets[catalog.families["forward"]] = offsets[catalog.families["backward"]] = _TIE_BREAKING_TOLL
        # A reserve is held where it can be, but serving the load comes first.
        shortfalls = catalog.families["reserve_shortfall"]
        offsets[shortfalls] = self._is_hard_reserve[catalog.items("reserve_shortfall")] * self.shedding_price / 10
        problem, count = with_cost_offsets(formulation, offsets), len(self.decisions)

        # Columns after the investments, and their rows, carry a cumulative limit from node to node.
        lp = problem.decisions
        kept = np.flatnonzero(np.diff(lp.matrix[:, count:].indptr))
        lp = replace(
            lp.keep_rows(kept).relaxed(),
            cost=np.r_[np.zeros(count), lp.cost[count:]],
            lower=np.r_[self.decisions, lp.lower[count:]],
            upper=np.r_[self.decisions, lp.upper[count:]],
            constant=0.0,
        )
        names = {new: problem.row_names[old] for new, old in enumerate(kept.tolist()) if old in problem.row_names}
        problem = replace(problem, decisions=lp, row_names=names)
        if node is None:
            return problem
        couplings = [replace(coupling, node=0) for coupling in problem.couplings if coupling.node == node]
        only = problem.nodes[node]
        return replace(problem, nodes=[replace(only, weight=only.weight or 1.0)], couplings=couplings)


class _Abandoned(Exception):
    """This exception carries a failed solve out through the code that describes its operation."""


def _empty(text: str, numbers: str) -> pd.DataFrame:
    return pd.DataFrame(columns=(text + " " + numbers).split()).astype(dict.fromkeys(numbers.split(), float))


_NO_LIMITS = _empty("limit quantity regions scenario bound", "allowed amount missed penalty_cost").assign(unit="")
_NO_ADEQUACY = _empty("region", "demand eens lole peak_unserved")


def _for_operation(study: Study, gap: float, enforce_limits: bool) -> Study:
    """Adapt a study to a fixed plan: any demand may go unserved at a high price, and the method suits a dispatch.

    One pass of the simplex method is exact where a scenario is small enough to stay whole, or where nothing links its
    steps. Benders is that pass. Elsewhere it would iterate, and the interior-point method is several times faster.
    """
    config, given = study.config, study.config.solve
    periods = given.periods or (1 if columns_a_step(study) * study.steps <= _UNSPLIT_COLUMNS else None)
    iterates = periods != 1 and (linking_cycles(study).size or enforce_limits)
    method = "interior-point" if iterates and given.method != "benders" and not given.regularizer else "benders"
    solve = {"method": method, "gap": gap, "periods": periods, "coarse_steps": None if iterates else ()}
    values = {carrier: config.lost_load_value(carrier) for carrier in (*study.carriers, "electricity")}
    changes = {
        "limits": tuple(limit for limit in config.limits if limit.quantity not in _OF_THE_PLAN),
        "reserve_margins": tuple(margin for margin in config.reserve_margins if margin.hourly),
        "reserves": config.reserves if enforce_limits else tuple(map(_with_shortfall, config.reserves)),
        "risk": None,
        "myopic": False,
        "value_of_lost_load": {name: _LAST_RESORT if np.isinf(value) else value for name, value in values.items()},
        "solve": given.model_copy(update=solve | {"prices": False}),
    }
    return replace(study, config=config.model_copy(update=changes))


def _with_limits_enforced(study: Study, enforce: bool) -> Study:
    """`maximum_activity` always holds: it belongs to the plant. Limits on adequacy, which is measured, never do."""
    config = study.config
    changes = {
        "limits": tuple(limit for limit in config.limits if enforce and limit.quantity not in _OF_ADEQUACY),
        "reserve_margins": config.reserve_margins * enforce,
    }
    tree = study.tree if study.tree is None or enforce else study.tree.assign(emission_limit=np.inf)
    return replace(study, config=config.model_copy(update=changes), tree=tree)


def _without_floors(study: Study) -> Study:
    """Let every plant stop and every storage run empty. The variables stay the same, so the dispatch reads alike."""
    floors = {"minimum_output": 0.0, "minimum_output_series": "", "minimum_level": 0.0, "minimum_level_series": ""}
    return replace(study, sites=study.sites.assign(**floors, final_level=study.sites.final_level * 0))


def _with_shortfall(reserve: Reserve) -> Reserve:
    """Let a reserve without a penalty fall short. `FixedPlan` steers against that with a price that is no cost."""
    return reserve.model_copy(update={"penalty": 0.0}) if reserve.penalty is None else reserve
