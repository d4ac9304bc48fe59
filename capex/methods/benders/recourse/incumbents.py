"""The two best points of a run: the stability centre, which steers the search, and the incumbent plan."""

import numpy as np

from capex.methods.benders.recourse.evaluation import Evaluator, Trial
from capex.methods.method import Plan, State, solver_gap
from capex.problem.lp import Floats

_REPAIR_ROUNDS = 12
_MOST_PAID_GAPS = 1.5
_ROUNDS_BETWEEN_REPAIRS = 5


class Incumbents:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.integral = not evaluator.linked.master.integer.any()
        """Points must now be integer. This is false during the LP relaxation, which comes first."""
        self.centre: Trial | None = None
        """The stability centre is the trial of least value, which may use slacks."""
        self.best: tuple[Plan, Floats] | None = None
        self._best_trial: Trial | None = None
        self._pause = self._since_repair = _ROUNDS_BETWEEN_REPAIRS

    @property
    def upper(self) -> float:
        return np.inf if self.best is None else self.best[0].cost

    @property
    def estimate(self) -> float:
        return np.inf if self.centre is None else self.centre.value

    def try_point(self, point: Floats, aggregation: int) -> bool:
        """Evaluate a point, and say whether it became the stability centre."""
        trial = self.evaluator.evaluate(point, aggregation)
        self._offer(trial)
        if trial.value >= self.estimate and np.isfinite(self.estimate):
            return False
        self.centre = trial
        return bool(np.isfinite(trial.value))

    def update_penalties(self, lower: float, coupling_prices: Floats | None) -> None:
        """Bring the slack penalties up to date with the master's duals."""
        evaluator, penalties = self.evaluator, self.evaluator.penalties
        assert self.centre is not None
        if coupling_prices is not None and penalties.tradable:
            penalties.follow(coupling_prices, evaluator.above_limits(self.centre))
            self.centre = self._cheapest()
        # The centre can pay more than the gap in penalties only if they are close to the true duals.
        if self.centre.paid > _MOST_PAID_GAPS * (self.centre.value - lower) > 0:
            penalties.raise_at(evaluator.violated(self.centre))
            self.centre = self._cheapest()

    def raise_low_penalties(self) -> None:
        if self.evaluator.penalties.raise_low_penalties() and self.centre is not None:
            self.centre = self._cheapest()

    def raise_violated_penalties(self) -> bool:
        """Raise the penalties of the linking constraints that the centre violates, and say whether there were any."""
        assert self.centre is not None
        violated = self.evaluator.violated(self.centre, traded=True)
        self.evaluator.penalties.raise_at(violated)
        self.centre = self.evaluator.revalue(self.centre)
        return bool(violated.any())

    def prove(self, lower: float, target: float, closed: bool) -> None:
        """Repair the centre: once its gap is `closed`, and when the incumbent has fallen far behind it."""
        evaluator, before = self.evaluator, self.upper
        assert self.centre is not None
        if self.centre.aggregation > 1 or not self.integral or solver_gap(lower, self.upper) <= target:
            return
        self._since_repair += 1
        behind = self.upper - lower > 3 * (self.estimate - lower)
        if not closed and not (behind and self._since_repair >= self._pause):
            return
        repaired = evaluator.repair(self.centre, _REPAIR_ROUNDS)
        self._offer(repaired)
        self._since_repair, self._pause = 0, _ROUNDS_BETWEEN_REPAIRS if self.upper < before else 2 * self._pause
        if closed and solver_gap(lower, self.upper) > target:
            evaluator.penalties.raise_at(evaluator.violated(self.centre, True) | evaluator.violated(repaired, True))
        better = self._cheapest(repaired)
        if closed or better.value < self.estimate:
            self.centre = better

    def prove_anyhow(self, point: Floats) -> None:
        """Find some proven plan with a point's decisions, however expensive."""
        evaluator = self.evaluator
        lp, states = evaluator.linked.master, evaluator.linked.states
        emptied = point.copy()
        emptied[states] = np.clip(0, lp.lower, lp.upper)[states]
        for attempt, hard in ((point, False), (point, True), (emptied, True)):
            if self.best is None:
                with evaluator.penalties.for_feasibility(hard):
                    self._offer(evaluator.repair(evaluator.evaluate(attempt, 1), _REPAIR_ROUNDS))

    def state(self) -> State:
        assert self.centre is not None
        state = {"reference": self.centre.point, **self.evaluator.penalties.state()}
        if self.best is not None:
            plan, point = self.best
            state |= {"best_point": point, "best_cost": np.array(plan.cost), "best_totals": np.asarray(plan.totals)}
        return state

    def restore(self, state: State) -> None:
        """Restore all but the stability centre, which has to be evaluated again."""
        self.evaluator.penalties.restore(state)
        if "best_point" in state:
            point, decisions = state["best_point"], self.evaluator.linked.decisions
            self.best = Plan(point[decisions], float(state["best_cost"]), state["best_totals"]), point

    def _offer(self, trial: Trial) -> None:
        proven = self.evaluator.plan(trial) if self.integral else None
        if proven is not None and proven[0].cost < self.upper:
            self.best, self._best_trial = proven, trial

    def _cheapest(self, other: Trial | None = None) -> Trial:
        trials = (self.evaluator.revalue(trial) for trial in (self.centre, other, self._best_trial) if trial)
        return min(trials, key=lambda trial: trial.value)
