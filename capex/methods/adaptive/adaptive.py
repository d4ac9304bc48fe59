"""The loop: pick a point, solve a few nodes exactly, and let the oracles speak for the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from capex.cluster.executor import Executor
from capex.errors import InfeasibleError
from capex.methods.adaptive.blend import Blend
from capex.methods.adaptive.gamma import next_gamma
from capex.methods.adaptive.joining import Joined, with_blocks_apart
from capex.methods.adaptive.nodes import Nodes
from capex.methods.adaptive.pool import Pool
from capex.methods.adaptive.samples import Order, Sampler, Samples
from capex.methods.adaptive.search import Search
from capex.methods.adaptive.trial import Trial
from capex.methods.adaptive.upper_oracle import Mixes, UpperOracle
from capex.methods.method import Method, Plan, Progress, Solution, State, gap, target_gap
from capex.problem.block_solver import Operation
from capex.problem.lp import Floats
from capex.problem.problem import Problem
from capex.settings.solve import SolveSettings

_COARSE_GAP = 0.005
_MASTER_ROUNDS = 6
_SURPRISE = 0.1
_DECISIVE = 0.4
_FIRST_MARKUP, _LAST_MARKUP = 2.0, 1e6
_WRAP_UP_ROUNDS = 8
_STRICTER, _STRICTEST = 10.0, 1e4
_MOST_FINED_GAPS = 1.0
_STALLED_ROUNDS = 30


@dataclass(frozen=True)
class _Candidate:
    decisions: Floats
    mixes: Mixes
    value: float
    """With the fines."""


class Adaptive(Method):
    def __init__(self, problem: Problem, executor: Executor, settings: SolveSettings) -> None:
        super().__init__(problem, executor, settings)
        self._options, self._target = settings.adaptive, target_gap(settings)
        self._apart, surveys = with_blocks_apart(problem, executor)
        self._nodes = Nodes(self._apart, surveys)
        self._sampler = Sampler(self._apart, executor, self._nodes, surveys)
        self._search = Search(self._apart, self._nodes)
        self._pool = Pool(self._nodes, self._sampler, self._search)
        self._blend = Blend(problem.decisions, self._nodes)
        self._merged = max(settings.coarse_steps or [1])
        self._gamma = self._options.gamma if self._options.stabilised else 0.0
        self._markup = _FIRST_MARKUP
        """How many times its cost the upper oracle pays for capacity that a point lacks."""
        self._strictness = 1.0
        """The factor on its fines."""
        self._point = np.zeros(problem.decisions.columns)
        self._lower_value = np.inf
        """The lower oracle's, at that point."""
        self._leader: _Candidate | None = None
        """The best at the present level of detail. It steers the search, even if it proves nothing."""
        self._best: _Candidate | None = None

    def iterate(self) -> Iterator[Progress]:
        self._pool.add_floor()
        if self._pool.samples is None:
            self._point = self._pool.begin(self._merged)
            self.subproblem_solves += (self._pool.exact_solves + self._pool.coarse_solves) * self._apart.blocks
        self._pool.cut(self._point)
        stalled, level, trial = 0, self._move(), None
        while stalled < _STALLED_ROUNDS:
            before, lower_before = (self._search.lower_bound, self._guess), self._lower_value
            trial = Trial(self._nodes, self._point, trial if stalled else None)
            self._examine(self._point, trial)
            if self._options.omega is not None and np.isfinite(lower_before):
                self._gamma = next_gamma(self._gamma, self._options.omega, lower_before, level, self._lower_value)
            examined, level = self._point, self._move()
            yield Progress(min(self._search.lower_bound, self._upper), self._upper, self._note())
            if gap(self._search.lower_bound, self._upper) <= self._target:
                return
            stalled = stalled + 1 if before == (self._search.lower_bound, self._guess) else 0
            if self._advance():
                self._point = examined

    def wrap_up(self) -> None:
        if self._best is None and self._pool.samples is not None:
            point = self._point if self._leader is None else self._leader.decisions
            self._change_detail(1)
            for _ in range(_WRAP_UP_ROUNDS):
                if self._best is None:
                    self._examine(point, Trial(self._nodes, point, None))

    def solution(self) -> Solution:
        pool, lower = self._pool, min(self._search.lower_bound, self._upper)
        facts = {
            "exact_node_solves": pool.exact_solves,
            "coarse_node_solves": pool.coarse_solves,
            "oracle_seconds": pool.oracle_seconds,
            "gamma": self._gamma,
        }
        if self._best is None:
            return Solution(lower, Plan(self._point, np.inf) if np.isfinite(self._lower_value) else None, facts=facts)
        problem, shares = self.problem, self._best.mixes.shares
        totals = np.tensordot(shares, pool.at(1).totals[: shares.shape[1]], 1).reshape(len(shares), -1)
        shape = (len(shares), problem.scenarios.max() + 1, problem.source.families)
        plan = Plan(self._best.decisions, self._best.value, totals[:, : shape[1] * shape[2]].reshape(shape))
        return Solution(lower, plan, self._search.coupling_prices(), partial(self._operations, self._best), facts)

    def state(self) -> State:
        pool, search = self._pool, self._search
        assert pool.samples is not None
        scalars = [search.lower_bound, self._gamma, self._markup, self._strictness, self._merged]
        state = {
            **pool.samples.state(),
            **search.state(),
            "scalars": np.array([*scalars, pool.exact_solves, pool.coarse_solves], float),
            "point": self._point,
        }
        if self._best is not None:
            state |= {"best_decisions": self._best.decisions, "best_shares": self._best.mixes.shares}
        return state

    def restore(self, state: State) -> None:
        pool, search, scalars = self._pool, self._search, state["scalars"].tolist()
        search.lower_bound, gamma, self._markup, self._strictness = scalars[:4]
        self._merged, pool.exact_solves, pool.coarse_solves = map(int, scalars[4:])
        self._gamma = self._gamma if self._options.omega is None else gamma
        pool.samples, self._point = Samples.restored(state), np.array(state["point"])
        search.restore(state)
        if "best_shares" in state:
            self._blend.offer(self._consider(np.array(state["best_decisions"]), np.array(state["best_shares"])).mixes)

    @property
    def _upper(self) -> float:
        return np.inf if self._best is None else self._best.value

    @property
    def _guess(self) -> float:
        return np.inf if self._leader is None else self._leader.value

    def _move(self) -> float:
        """Bound, and go to the next point. Return the level that it is to reach.

        The oracle knows far more than the cuts that the master has of it, and is cheap. So a point that it finds much
        dearer than the master did is not worth a solve, and the master tries again.
        """
        search, previous = self._search, self._point
        size = abs(self._guess if self._leader else search.master.value(previous))
        for _ in range(_MASTER_ROUNDS if self._options.stabilised else 1):
            minimum = search.bound(previous, size or 1.0, self._guess)
            upper = min(self._guess, minimum.bound + search.master.size)
            if not minimum.proven and gap(minimum.bound, self._guess) <= _COARSE_GAP:
                search.widen_box()
            if gap(search.lower_bound, self._upper) <= self._target:
                return search.lower_bound
            self._point = search.nearest(previous, minimum, upper, self._gamma)
            level = search.master.value(self._point)
            surprise = search.cost(self._point, self._pool.cut(self._point).values) - level
            if surprise <= _SURPRISE * (upper - minimum.bound):
                break
        return level

    def _examine(self, point: Floats, trial: Trial) -> None:
        """Solve nodes exactly until the oracles agree well enough at a point, and make a plan of what they found."""
        pool, search = self._pool, self._search
        count = (self._options.nodes_at_once or self.executor.workers) if self._options.stabilised else 1
        oracle, lower = self._oracle(point), pool.cut(point)
        first = search.cost(point, lower.values)
        if not len(pool.at(self._merged)) and not self._solve([trial.first_order(lower)]):
            return
        upper = pool.upper(oracle, self._merged)
        while orders := trial.orders(lower, upper, count):
            operable = self._solve(orders)
            lower, upper = pool.cut(point), pool.upper(oracle, self._merged)
            if not operable or self._settled(first, search.cost(point, lower.values), search.cost(point, upper.values)):
                break
        self._lower_value = search.cost(point, lower.values)
        self._blend_in(upper.mixes, search.cost(point, upper.values))

    def _settled(self, first: float, low: float, high: float) -> bool:
        """Whether a point is no improvement, or its value is known to within the gap and has decided something."""
        if low >= self._guess or not self._options.stabilised:
            return True
        ceiling = min(self._guess, first + self._search.master.size)
        margin = _DECISIVE * (ceiling - first)
        return high - low <= self._guess - self._search.lower_bound and (
            low >= first + margin or high <= ceiling - margin
        )

    def _solve(self, orders: list[Order]) -> bool:
        self.subproblem_solves += len(orders) * self._apart.blocks
        return self._pool.solve(orders, self._merged)

    def _oracle(self, point: Floats) -> UpperOracle:
        return UpperOracle(self._nodes, self._nodes.inputs(point), self._markup * self._blend.worth, self._strictness)

    def _blend_in(self, mixes: Mixes, expected: float) -> None:
        self._blend.offer(mixes)
        solve = partial(self._blend.solve, mixes.shares.shape[1], 0.1 * self._target)
        found, blended = np.inf, solve(allow_fines=True)
        if blended is not None:
            candidate = self._consider(*blended)
            found = candidate.value
            if self._merged == 1 and candidate.mixes.fines.any() and (blended := solve(allow_fines=False)):
                self._consider(*blended)
        # Capacity was too cheap if buying it made the point look much better than any plan turns out to be.
        if expected < (found + max(self._search.lower_bound, self._lower_value)) / 2:
            self._markup = min(1.5 * self._markup, _LAST_MARKUP)

    def _consider(self, decisions: Floats, shares: Floats) -> _Candidate:
        samples = self._pool.at(self._merged)
        mixes = self._oracle(decisions).assess(samples[np.arange(len(samples)) < shares.shape[1]], shares)
        candidate = _Candidate(decisions, mixes, self._search.cost(decisions, mixes.costs + mixes.fines))
        if candidate.value < self._guess:
            self._leader = candidate
        if self._merged == 1 and not mixes.fines.any() and candidate.value < self._upper:
            self._best = candidate
        return candidate

    def _advance(self) -> bool:
        """Once the leader is near the bound, make the problem that it solves more like the true one."""
        leader, lower = self._leader, self._search.lower_bound
        if leader is None:
            return False
        # A leader can pay more than the gap in fines only if they are too low to keep it to the limits.
        fines = self._nodes.weights @ leader.mixes.fines
        if self._strictness < _STRICTEST and fines > _MOST_FINED_GAPS * (leader.value - lower) > 0:
            self._raise_fines()
            return False
        if gap(lower, leader.value) > max(self._target, _COARSE_GAP):
            return False
        if self._merged > 1:
            self._change_detail(max((n for n in self.settings.coarse_steps or () if n < self._merged), default=1))
            return True
        if leader.mixes.fines.any() and gap(lower, leader.value) <= max(self._target, 1e-3):
            self._give_up_on_missed_limits(leader.mixes.misses)
            self._raise_fines()
        return False

    def _raise_fines(self) -> None:
        self._strictness, self._leader = self._strictness * _STRICTER, self._best
        self._blend.forget_fined()

    def _change_detail(self, merged: int) -> None:
        if merged != self._merged:
            self._merged, self._leader, self._markup, self._lower_value = merged, None, _FIRST_MARKUP, np.inf
            self._blend = Blend(self.problem.decisions, self._nodes)

    def _give_up_on_missed_limits(self, misses: Floats) -> None:
        nodes = self._nodes
        hopeless = misses * (self._strictness * nodes.weights >= _STRICTEST * nodes.weights.max())[:, None]
        if self._best is None and hopeless.any():
            worst = int((hopeless * nodes.high_prices)[nodes.cells].argmax())
            price = self._strictness * nodes.high_prices[nodes.cells[1][worst]]
            raise InfeasibleError(
                f"The problem is infeasible: no plan meets the limit {self.problem.couplings[worst].name}, even at a "
                f"price of {price:.0e} for each unit missed. Loosen it, give it a penalty, or allow more to be built."
            )

    def _operations(self, best: _Candidate, node: int, group: int) -> list[Operation]:
        """The node solved at the plan, with each block kept to what the mix gives it of each limit."""
        shares, source = best.mixes.shares[node], self._apart.source
        allocations = shares @ self._pool.at(1).achieved[: len(shares)]
        inputs = self._nodes.inputs(best.decisions)[self._nodes.clan[node]]
        operate = partial(self._sampler.operate, node, inputs, allocations, markup=_STRICTER * self._strictness)
        if not isinstance(source, Joined):
            return operate(np.flatnonzero(self.problem.scenarios == group))
        bundles = np.flatnonzero([group in source.groups[members] for members in source.bundles])
        return [source.of_group(operation, group) for operation in operate(bundles)]

    def _note(self) -> str:
        if self._merged > 1:
            return f"{self._merged} steps merged, estimated gap {gap(self._search.lower_bound, self._guess):.2%}"
        return f"{self._pool.exact_solves} exact node solves"
