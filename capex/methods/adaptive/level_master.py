"""The master over the decisions alone, with one cost for each group of nodes: its lower bound and its next point.

    minimise  |x - previous|^2  subject to  m(x) <= lower + gamma * (upper - lower)

where m is the cutting-plane model. Source: Zhang et al., after the level method of Lemaréchal, Nemirovskii and
Nesterov.
"""

import logging
from dataclasses import replace

import numpy as np

from capex.errors import InfeasibleError
from capex.methods.adaptive.lower_oracle import LowerAnswer
from capex.methods.adaptive.nodes import Nodes
from capex.methods.adaptive.samples import FeasibilityCut
from capex.methods.benders.master.barrier import BarrierFailed, Goal
from capex.methods.benders.master.master import Master, Minimum
from capex.methods.method import State
from capex.problem.highs import Solver, Status
from capex.problem.linking import link
from capex.problem.lp import Floats, Lp
from capex.problem.metadata import BlockMetadata
from capex.problem.problem import Problem, TreeNode

logger = logging.getLogger(__name__)

_IDLE_CUT_ROUNDS = 40
_PROJECTION_ACCURACY = 0.01


class LevelMaster:
    def __init__(self, problem: Problem, nodes: Nodes) -> None:
        self._nodes, self._decisions = nodes, problem.decisions
        self._groups = np.arange(len(nodes.members))
        maps = (nodes.input_map[group * nodes.width : (group + 1) * nodes.width] for group in self._groups)
        groups_as_nodes = [TreeNode(1.0, inputs, offset) for inputs, offset in zip(maps, nodes.offsets, strict=True)]
        free, none = np.full(nodes.width, np.inf), np.zeros(0, int)
        reach = Lp.of_columns(np.zeros(nodes.width), -free, free)
        whole_node = BlockMetadata(np.arange(nodes.width), none, np.zeros(0, bool), reach, 0.0, 0)
        by_group = replace(problem, weights=np.ones(1), scenarios=np.zeros(1, int), nodes=groups_as_nodes, couplings=())
        self.master = Master(link(by_group, [whole_node]))
        self.lower_bound = -np.inf
        self._prices: list[dict[float, Floats]] = [{} for _ in self._groups]
        """Each group maps the intercept of each of its cuts to the limits' prices at its nodes."""

    def cost(self, point: Floats, operating: Floats) -> float:
        """Return the objective, given each node's operating cost."""
        return float(self._decisions.constant + self._decisions.cost @ point + self._nodes.weights @ operating)

    def add(self, lower: LowerAnswer, inputs: Floats, point: Floats) -> None:
        """Add the cuts that the oracle gave at some inputs, as far as they say something new at a point."""
        nodes, cuts = self._nodes, self.master.cuts
        gradients = nodes.by_group(lower.gradients)
        values = nodes.by_group(lower.values) + np.vecdot(gradients, nodes.inputs(point) - inputs)
        cuts.add(self._groups, values, list(gradients), np.ones(len(values), bool), point)
        for group, members in enumerate(nodes.members):
            known, intercepts = self._prices[group], cuts.intercepts[group, cuts.alive[group]].tolist()
            self._prices[group] = {key: known.get(key, lower.prices[members]) for key in intercepts}

    def add_feasibility_cut(self, cut: FeasibilityCut) -> None:
        origin = np.zeros(self._decisions.columns)
        values = cut.shortfall + (self._nodes.inputs(origin) - cut.inputs) @ cut.gradient
        self.master.cuts.add(self._groups, values, [cut.gradient] * len(values), np.zeros(len(values), bool), origin)

    def bound(self, centre: Floats, size: float, upper: float) -> Minimum:
        """Minimise the cuts, and raise the lower bound if that proves more."""
        master = self.master
        master.rescale(centre, size)
        absolute_gap = min(upper - self.lower_bound, master.size)
        if master.lp.integer.any():
            minimum = master.minimise_over_integers(0.05 * absolute_gap, None)
        else:
            minimum = master.minimise(absolute_gap, 0.01 * absolute_gap)
        if minimum.proven and minimum.bound > self.lower_bound:
            self.lower_bound = minimum.bound
            if not master.lp.integer.any():
                master.cuts.drop_idle(_IDLE_CUT_ROUNDS)
        return minimum

    def nearest(self, previous: Floats, minimum: Minimum, upper: float, gamma: float) -> Floats:
        """Return the point nearest the previous one at which the cuts are at most `gamma` of the way up to `upper`."""
        master = self.master.with_integers_of(minimum.point) if self.master.lp.integer.any() else self.master
        least = master.value(minimum.point)
        if gamma == 0 or upper - least <= 1e-7 * master.size:
            return minimum.point
        level, absolute_gap = least + gamma * (upper - least), upper - least
        if master.value(previous) <= level and master.lp.violation(previous) <= 1e-9 and master is self.master:
            return previous
        goal = Goal(previous, 0.0, master.norm_weights**2, level)
        # The path starts at this mu, and has no least mu after its first step.
        mu = max(master.distance(minimum.point, previous), absolute_gap) ** 2 / max(master.lp.columns, 1)
        try:
            for iterate in master.path(goal, absolute_gap, lambda _: mu):  # noqa: B023
                mu = 0.0
                distance = max(master.distance(iterate.x, previous), 0.1 * absolute_gap)
                if iterate.feasible and iterate.duality_gap <= _PROJECTION_ACCURACY * distance**2:
                    weights = iterate.cut_multipliers
                    master.cuts.note_use(weights / weights.sum(axis=1, keepdims=True))
                    return iterate.x
        except BarrierFailed:
            logger.debug("The projection on the level set failed; taking the minimum of the cuts")
        return minimum.point

    def widen_box(self) -> None:
        self.master.box_radius *= 100
        if self.master.box_radius > 1e8:
            raise InfeasibleError(
                "The problem is unbounded: building more keeps lowering the cost. Give what earns money a maximum."
            )

    def coupling_prices(self) -> Floats | None:
        """Return the prices behind the lower bound: those of the cuts, weighted by the master's duals."""
        master, nodes = self.master, self._nodes
        if master.lp.integer.any() or not master.cuts.bounded.all():
            return None
        answer = Solver(master.programme(boxed=False)[0]).solve()
        if answer.status is not Status.OPTIMAL:
            return None
        prices, cuts = np.zeros(nodes.limits.shape), master.cuts
        for group, slot, dual in zip(*np.nonzero(cuts.alive), answer.duals[master.lp.rows :], strict=True):
            if cuts.on_cost[group, slot]:
                prices[nodes.members[group]] -= dual * self._prices[group][cuts.intercepts[group, slot]]
        return (nodes.weights[:, None] * prices)[nodes.cells]

    def state(self) -> State:
        cuts = self.master.cuts
        prices = np.zeros((cuts.alive.shape[1], *self._nodes.limits.shape))
        for group, slot in zip(*np.nonzero(cuts.alive & cuts.on_cost), strict=True):
            prices[slot, self._nodes.members[group]] = self._prices[group][cuts.intercepts[group, slot]]
        return cuts.state() | {"cut_prices": prices}

    def restore(self, state: State) -> None:
        cuts, prices = self.master.cuts, state["cut_prices"]
        cuts.restore(dict(state))
        for group, slot in zip(*np.nonzero(cuts.alive & cuts.on_cost), strict=True):
            self._prices[group][cuts.intercepts[group, slot]] = prices[slot, self._nodes.members[group]]
