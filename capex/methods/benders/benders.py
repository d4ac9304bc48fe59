"""The loop of regularized Benders: from merged steps to full detail, then from the LP to whole numbers."""

import logging
from collections.abc import Iterator
from functools import partial

import numpy as np

from capex.cluster.executor import Executor
from capex.errors import InfeasibleError, SolverError
from capex.methods.benders.evaluation import Evaluator, Trial
from capex.methods.benders.presolve import presolve
from capex.methods.benders.rays import cut_off_rays
from capex.methods.linking import link_on
from capex.methods.master.barrier import BarrierFailed
from capex.methods.master.master import Master, Minimum
from capex.methods.method import Method, Plan, Progress, Solution, State, gap, target_gap
from capex.methods.regularizers import REGULARIZERS
from capex.methods.regularizers.interface import Situation
from capex.methods.regularizers.plain import InOut
from capex.problem.linked import LinkedProblem
from capex.problem.lp import Floats
from capex.problem.problem import Problem
from capex.settings import regularizers
from capex.settings.solve import SolveSettings

logger = logging.getLogger(__name__)

_COARSE_GAP = 0.005
_COARSEST_GAP = 0.02
_WIDEST_LEVEL_AFTER_SWITCH = 0.01
_MENDING_ROUNDS = 12
_MOST_PAID_GAPS = 1.5
_ROUNDS_BETWEEN_MENDS = 5
_IDLE_CUT_ROUNDS = 20
_STALLED_ROUNDS = 100


class Benders(Method):
    follows_rays = True

    def __init__(
        self,
        problem: Problem,
        executor: Executor,
        settings: SolveSettings,
        linked: LinkedProblem | None = None,
        master: Master | None = None,
    ) -> None:
        super().__init__(problem, executor, settings)
        self.linked = linked or link_on(executor, problem)
        self.master = master or Master(self.linked)
        self._evaluator = Evaluator(self.linked, executor, self.master.cuts)
        self._target = target_gap(settings)
        self._merged = max(settings.coarse_steps or [1])
        self._whole_numbers = not self.linked.master.integer.any()
        """Whether points are whole numbers where they must be. The LP relaxation comes first."""
        self._lower = -np.inf
        self._row_prices: Floats | None = None
        self._reference: Trial | None = None
        self._start: Floats | None = None
        self._widest = np.inf
        self._since_mend = _ROUNDS_BETWEEN_MENDS
        self._boxed = False
        """Whether only the box held the last master."""
        self._best: tuple[Plan, Floats] | None = None
        self._best_trial: Trial | None = None
        self._new_regularizer()

    def start_from(self, plan: Plan, point: Floats) -> None:
        """Begin at a proven plan that was found elsewhere."""
        self._evaluator.add_floors()
        self._best, self._start = (plan, point), point

    def iterate(self) -> Iterator[Progress]:
        point: Floats | None = self._first_point()
        minimum, stalled = None, 0
        while point is not None and stalled < _STALLED_ROUNDS:
            before = (self._lower, self._reference, self._upper)
            at_minimum = -np.inf if minimum is None else self.master.value(minimum.point)
            improved = self._try(point)
            separated = minimum is None or self.master.value(minimum.point) > at_minimum + 1e-9 * self.master.size
            minimum = self._bound()
            if not minimum.proven and self.follows_rays and (solves := cut_off_rays(self.master, self.executor)):
                self.subproblem_solves += solves
                minimum = self._bound()
            self._raise_cheap_prices()
            self._prove(self._closed(minimum, self._target))
            yield Progress(min(self._lower, self._upper), self._upper, self._note())
            unchanged = before[0] == self._lower and before[1] is self._reference and before[2] == self._upper
            stalled = stalled + 1 if unchanged and minimum.proven else 0
            point = None if gap(self._lower, self._upper) <= self._target else self._next(minimum, improved, separated)

    def wrap_up(self) -> None:
        if self._best is not None or self._reference is None:
            return
        point, solves = self._reference.point, self._evaluator.solves
        if not self._whole_numbers:
            self._whole_numbers = True
            point = self.master.minimise_over_integers(0.01 * self.master.size, None).point
        lp = self.linked.master
        emptied = point.copy()
        emptied[self.linked.boundaries] = np.clip(0, lp.lower, lp.upper)[self.linked.boundaries]
        for attempt, firm in ((point, False), (point, True), (emptied, True)):
            if self._best is None:
                with self._evaluator.firm_ties(firm):
                    self._offer(self._evaluator.mend(self._evaluator.evaluate(attempt, 1), _MENDING_ROUNDS))
        self.subproblem_solves += self._evaluator.solves - solves

    def solution(self) -> Solution:
        linked = self.linked
        prices = None if self._row_prices is None else self._row_prices[linked.coupling_rows]
        facts = {
            "capacity_variables": linked.decisions.stop,
            "level_variables": linked.boundaries.stop - linked.decisions.stop,
        }
        if self._best is not None:
            plan, point = self._best
            own_prices = None if self._row_prices is None else self._row_prices[: linked.coupling_rows.start]
            operations = partial(self._evaluator.operations, point)
            return Solution(min(self._lower, plan.cost), plan, prices, operations, facts, own_prices)
        unproven = self._reference.point if self._reference is not None and self._whole_numbers else None
        return Solution(
            self._lower, None if unproven is None else Plan(unproven[linked.decisions], np.inf), facts=facts
        )

    def state(self) -> State:
        assert self._reference is not None
        scalars = [self._lower, self._merged, self._whole_numbers, self._widest, self.master.reach]
        state = self.master.cuts.state() | {"scalars": np.array(scalars, float), "reference": self._reference.point}
        state["raises"] = self._evaluator.raises
        if self._best is not None:
            plan, point = self._best
            state |= {"best_point": point, "best_cost": np.array(plan.cost), "best_totals": np.asarray(plan.totals)}
        return state

    def restore(self, state: State) -> None:
        self._lower, merged, whole_numbers, self._widest, self.master.reach = map(float, state["scalars"])
        self._merged, self._whole_numbers, self._start = int(merged), bool(whole_numbers), state["reference"]
        self._evaluator.raises = np.array(state["raises"])
        self.master.cuts.restore(dict(state))
        if "best_point" in state:
            point = state["best_point"]
            self._best = Plan(point[self.linked.decisions], float(state["best_cost"]), state["best_totals"]), point

    @property
    def _upper(self) -> float:
        return np.inf if self._best is None else self._best[0].cost

    def _first_point(self) -> Floats:
        if self._start is not None:
            return self._start
        self._evaluator.add_floors()
        if (start := presolve(self.linked, self.executor)) is None:
            return self.master.minimise(np.inf, 0).point
        self._evaluator.start_prices_above(start.prices)
        return start.point

    def _try(self, point: Floats) -> bool:
        """Evaluate a point, and say whether it became the reference."""
        solves = self._evaluator.solves
        trial = self._evaluator.evaluate(point, self._merged)
        self.subproblem_solves += self._evaluator.solves - solves
        self._offer(trial)
        if self._reference is not None and trial.value >= self._reference.value < np.inf:
            return False
        self._reference = trial
        return bool(np.isfinite(trial.value))

    def _offer(self, trial: Trial) -> None:
        proven = self._evaluator.plan(trial) if self._whole_numbers else None
        if proven is not None and proven[0].cost < self._upper:
            self._best, self._best_trial = proven, trial

    def _bound(self) -> Minimum:
        assert self._reference is not None
        master, reference = self.master, self._reference
        operation = self.linked.weights @ [abs(o.cost) if o.feasible else 0 for o in reference.outcomes]
        size = abs(master.lp.constant) + np.abs(master.lp.cost) @ np.abs(reference.point) + operation
        # The box is laid round this point, and would run away if it followed infeasible points on its own edge.
        if np.isfinite(reference.value) or not self._boxed:
            master.rescale(reference.point, size or 1.0)
        room = min(reference.value - self._lower, self._widest, master.size)
        if self._whole_numbers and master.lp.integer.any():
            minimum = master.minimise_over_integers(0.2 * room, None if self._best is None else self._best[1])
        else:
            minimum = master.minimise(room, 0.05 * room)
            self._row_prices = minimum.row_prices
        self._boxed = not minimum.proven
        if minimum.proven and minimum.bound > self._lower:
            self._lower = minimum.bound
            master.cuts.drop_idle(self.settings.idle_cut_rounds or _IDLE_CUT_ROUNDS)
        return minimum

    def _floor(self, minimum: Minimum) -> float:
        return self._lower if minimum.proven else max(minimum.bound, self._lower)

    def _closed(self, minimum: Minimum, target: float) -> bool:
        assert self._reference is not None
        return gap(self._floor(minimum), self._reference.value) <= target

    def _raise_cheap_prices(self) -> None:
        """A reference can pay more than the gap for missed ties only if their price is close to their worth."""
        evaluator, reference = self._evaluator, self._reference
        assert reference is not None
        if reference.paid > _MOST_PAID_GAPS * (reference.value - self._lower) > 0:
            evaluator.raise_prices(evaluator.missed(reference))
            self._reference = self._cheapest(reference, self._best_trial)

    def _cheapest(self, *trials: Trial | None) -> Trial:
        return min((self._evaluator.revalue(trial) for trial in trials if trial), key=lambda trial: trial.value)

    def _prove(self, closed: bool) -> None:
        """Mend the reference's missed ties: at the end, and whenever the proven plan has fallen far behind it."""
        assert self._reference is not None
        if self._merged > 1 or not self._whole_numbers or gap(self._lower, self._upper) <= self._target:
            return
        self._since_mend += 1
        behind = self._upper - self._lower > 3 * (self._reference.value - self._lower)
        if not closed and not (behind and self._since_mend >= _ROUNDS_BETWEEN_MENDS):
            return
        self._since_mend = 0
        evaluator, solves = self._evaluator, self._evaluator.solves
        mended = evaluator.mend(self._reference, _MENDING_ROUNDS)
        self.subproblem_solves += evaluator.solves - solves
        self._offer(mended)
        if closed and gap(self._lower, self._upper) > self._target:
            evaluator.raise_prices(evaluator.missed(self._reference) | evaluator.missed(mended))
        better = self._cheapest(self._reference, mended, self._best_trial)
        if closed or better.value < self._reference.value:
            self._reference = better

    def _next(self, minimum: Minimum, improved: bool, separated: bool) -> Floats:
        assert self._reference is not None
        reference, lower = self._reference, self._floor(minimum)
        finer = max((n for n in self.settings.coarse_steps or () if n < self._merged), default=1)
        if self._merged > 1 and self._closed(minimum, max(self._target, _COARSEST_GAP if finer > 1 else _COARSE_GAP)):
            self._merged = finer
            if finer == 1:
                self._evaluator.end_low_prices()
            # A coarse plan is short of capacity at finer steps. Its cost there would make the level set huge.
            self._widest = max(_WIDEST_LEVEL_AFTER_SWITCH * self.master.size, reference.value - lower)
            self._reference = None
            self._new_regularizer()
            return reference.point
        if not self._whole_numbers and self._merged == 1 and self._closed(minimum, max(self._target, 1e-4)):
            self._whole_numbers, self._reference = True, None
            self._new_regularizer()
            return self._rounded(reference.point)
        if not minimum.proven and np.isfinite(reference.value):
            self._look_beyond_box(minimum, improved)
            reference = self._reference
        if not np.isfinite(lower):
            return minimum.point
        upper = min(reference.value, self._upper, lower + min(self._widest, 10 * self.master.size))
        if upper - lower <= 1e-7 * self.master.size:
            return minimum.point
        master, centre = self.master, reference.point
        if self._whole_numbers and master.lp.integer.any():
            master = master.with_integers_of(minimum.point)
            lower = master.value(minimum.point)
            if np.any((centre != minimum.point) & master.lp.integer) and not self._regularizer.takes_any_reference:
                centre = minimum.point
        situation = Situation(master, centre, minimum.point, lower, upper, self._target, improved, separated)
        try:
            point = self._regularizer.propose(situation) if upper > lower else minimum.point
            # A point that misses the master's rows has no value, and would be proposed again and again.
            return point if self.linked.admits(point) else minimum.point
        except (BarrierFailed, SolverError):
            logger.info(
                "The solve of the regularizer %s failed; taking an in-out step", self._regularizer.settings.name
            )
            return InOut(regularizers.InOut()).propose(situation) if master is self.master else minimum.point

    def _rounded(self, point: Floats) -> Floats:
        """Whole numbers near the relaxation's best point. The cuts say little of points far from it."""
        lp = self.master.lp
        # A unit too few tends to cost more than one too many.
        for rounded in (np.ceil(point - 0.3), np.ceil(point - 1e-6)):
            near = np.where(lp.integer, rounded + 0.0, point)
            if lp.violation(near) <= 1e-8 and np.all((lp.lower <= near) & (near <= lp.upper)):
                return near
        return self.master.minimise_over_integers(0.2 * self._target * self.master.size, None).point

    def _look_beyond_box(self, minimum: Minimum, improved: bool) -> None:
        """The master is unbounded. The box may be too small, missing a tie too cheap, or the problem unbounded."""
        assert self._reference is not None
        closed, missed = self._closed(minimum, max(self._target, _COARSE_GAP)), self._evaluator.missed(self._reference)
        if missed.any() and (closed or improved):
            self._evaluator.raise_prices(missed)
            self._reference = self._evaluator.revalue(self._reference)
            return
        if closed:
            self.master.reach *= 100
        if self.master.reach > 1e8 or np.abs(self._reference.point).max(initial=0) > 1e13:
            raise InfeasibleError(
                "The problem is unbounded: building more keeps lowering the cost. Give what earns money a maximum."
            )

    def _new_regularizer(self) -> None:
        settings = self.settings.regularizer or regularizers.DEFAULT
        self._regularizer = REGULARIZERS[settings.name](settings)

    def _note(self) -> str:
        assert self._reference is not None
        if (
            self._merged == 1
            and self._whole_numbers
            and self._best is not None
            and self._upper <= self._reference.value
        ):
            return ""
        stage = f"{self._merged} steps merged" if self._merged > 1 else "" if self._whole_numbers else "LP relaxation"
        estimate = gap(self._lower, self._reference.value)
        return ", ".join(filter(None, [stage, f"estimated gap {estimate:.2%}" if np.isfinite(estimate) else ""]))
