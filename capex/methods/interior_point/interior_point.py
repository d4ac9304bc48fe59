"""Follow the central path until its gap is small, then prove the plan with one pass of the simplex method."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from capex.cluster.executor import Executor
from capex.errors import CapexError
from capex.linalg.threads import blas_threads
from capex.methods.benders.benders import Benders
from capex.methods.interior_point.jobs import IterateLost
from capex.methods.interior_point.path import Path, Standing
from capex.methods.interior_point.standard_form import Unsuitable
from capex.methods.method import Method, Plan, Progress, Solution, State, gap, target_gap
from capex.problem.lp import Floats
from capex.problem.problem import Problem
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)

_SAVE_ITERATIONS, _SAVE_SECONDS = 8, 30
_MOST_LOSSES = 5
_STALLED_ITERATIONS = 20
_RELAXATION_GAP = 1e-3
_NEAR_GAP = 0.1
_PREFIX = "path_"


class InteriorPoint(Method):
    """Benders proves its plans. It also takes over where the path fails, and where there are whole numbers."""

    def __init__(self, problem: Problem, executor: Executor, settings: SolveSettings) -> None:
        super().__init__(problem, executor, settings)
        self._benders = Benders(problem, executor, settings)
        self._linked, self._incumbents = self._benders.linked, self._benders.incumbents
        self._path = Path(self._linked, executor)
        self._on_path, self._near = True, False
        self._point: Floats | None = None
        self._row_prices: Floats | None = None
        self._saved: State | None = None
        self._unsaved, self._saved_at = 0, time.monotonic()

    def iterate(self) -> Iterator[Progress]:
        if self._on_path:
            try:
                yield from self._follow_path()
                if self._done:
                    return
            except Unsuitable as reason:
                logger.info("The interior-point method cannot go on, as %s; going on by benders", reason)
            self._hand_over()
        for progress in self._benders.iterate():
            self.subproblem_solves = self._benders.subproblem_solves
            yield progress

    def wrap_up(self) -> None:
        if self._on_path and self._point is not None and not self._done:
            self._path.leave()
            self._prove()
        self._benders.wrap_up()
        self.subproblem_solves = self._benders.evaluator.solves

    def solution(self) -> Solution:
        solution, linked = self._benders.solution(), self._linked
        if solution.plan is None and self._point is not None and self._incumbents.integral:
            return replace(solution, plan=Plan(self._point[linked.decisions], np.inf))
        if solution.coupling_prices is None and self._row_prices is not None:
            own, of_couplings = np.split(self._row_prices, [linked.coupling_rows.start])
            return replace(solution, coupling_prices=of_couplings, decision_prices=own)
        return solution

    def state(self) -> State | None:
        if not self._on_path:
            return self._benders.state()
        if self._saved is None or (self._unsaved and not self._done):
            return None
        proven = {} if self._incumbents.reference is None else self._incumbents.state()
        on_path = {_PREFIX + name: array for name, array in self._saved.items()}
        return {"lower": np.array(self._benders.lower), **proven, **on_path}

    def restore(self, state: State) -> None:
        self._on_path = "lower" in state
        if not self._on_path:
            return self._benders.restore(state)
        self._benders.lower = float(state["lower"])
        self._saved = {name.removeprefix(_PREFIX): array for name, array in state.items() if name.startswith(_PREFIX)}
        if "reference" in state:
            self._incumbents.restore(state)

    @property
    def _done(self) -> bool:
        return gap(self._benders.lower, self._incumbents.upper) <= target_gap(self.settings)

    def _follow_path(self) -> Iterator[Progress]:
        benders, whole = self._benders, self._incumbents.integral
        prove_at = target_gap(self.settings) if whole else max(target_gap(self.settings), _RELAXATION_GAP)
        least_products, stalled = np.inf, 0
        for standing in self._standings():
            self._point, self._row_prices = benders.master.tidy(self._path.hub.x), self._path.hub.row_prices
            benders.lower = max(benders.lower, standing.bound)
            # An iterate that still misses rows can cost less than the bound.
            estimate = gap(benders.lower, max(standing.cost, benders.lower + standing.products / 2))
            self._near = standing.products < _NEAR_GAP * abs(standing.cost)
            if (due := estimate <= prove_at) and whole and not self._done:
                self._prove()
                prove_at = estimate / 2
            upper = self._incumbents.upper
            note = f"estimated gap {estimate:.2%}" if estimate < gap(benders.lower, upper) and not self._done else ""
            yield Progress(min(benders.lower, upper), upper, note)
            if self._done or (due and not whole):
                return
            stalled = 0 if standing.products < 0.8 * least_products else stalled + 1
            least_products = least_products if stalled else standing.products
            if stalled == _STALLED_ITERATIONS or standing.products < 1e-12 * max(abs(standing.cost), 1):
                raise Unsuitable("it makes no more progress")

    def _standings(self) -> Iterator[Standing]:
        """The iterates. The workers hold them, so after a loss the path goes on from the last one that was saved."""
        workers = losses = count = 0
        while losses < _MOST_LOSSES:
            try:
                with blas_threads(1), np.errstate(all="ignore"):
                    if not workers or (not self._unsaved and self.executor.workers > workers):
                        standing, workers = self._path.begin(self._saved), self.executor.workers
                    else:
                        standing = self._path.step()
                    self._unsaved += 1
                    count += 1
                    overdue = self._unsaved >= _SAVE_ITERATIONS or time.monotonic() - self._saved_at > _SAVE_SECONDS
                    if overdue or count in (1, self.settings.max_iterations):
                        self._save()
                        losses = 0
            except IterateLost:
                workers, losses = 0, losses + 1
                logger.warning("A worker's part of the iterate is lost; going back %d iterations", self._unsaved)
                self._unsaved = 0
            else:
                yield standing
        raise CapexError(
            f"Workers died {_MOST_LOSSES} times without progress, most likely for lack of memory. "
            "Give each worker more memory, or set solve.method to benders, which needs less."
        )

    def _save(self) -> None:
        self._saved, self._unsaved, self._saved_at = self._path.save(), 0, time.monotonic()

    def _prove(self) -> None:
        assert self._point is not None
        self._incumbents.try_afresh(self._point)
        self.subproblem_solves = self._benders.evaluator.solves

    def _hand_over(self) -> None:
        """Benders makes its own start unless the path came near the optimum."""
        self._path.leave()
        self._on_path, self._saved, self._row_prices = False, None, None
        if self._point is not None and self._near:
            self._benders.start_at(self._point)
        self._incumbents.reference = self._point = None
