"""The proximal bundle step: minimise `m(x) + weight * |x - centre|^2 / size`, where size is the objective's.

Source: Ruszczyński (1986), "A regularized decomposition method for minimizing a sum of polyhedral functions".
"""

from capex.methods.benders.master.barrier import Goal
from capex.methods.benders.regularizers.interface import Regularizer, Situation
from capex.problem.lp import Floats
from capex.settings import regularizers as settings

_FAILURES_BEFORE_SHORTER_STEPS = 3


class Proximal(Regularizer[settings.Proximal]):
    def __init__(self, settings: settings.Proximal) -> None:
        super().__init__(settings)
        self.weight, self._failures = settings.weight, -1

    def propose(self, situation: Situation) -> Floats:
        self._adapt(situation.improved)
        while True:
            point = self._solve(situation)
            # A step that promises little of the gap would never raise the lower bound.
            if situation.upper - situation.master.value(point) > 0.1 * situation.absolute_gap or self.weight < 1e-9:
                return point
            self.weight /= self.settings.factor**2

    def _adapt(self, improved: bool) -> None:
        if improved and self._failures >= 0:
            self.weight /= self.settings.factor
        self._failures = 0 if improved else self._failures + 1
        if self._failures == _FAILURES_BEFORE_SHORTER_STEPS:
            self.weight, self._failures = self.weight * self.settings.factor, 0

    def _solve(self, situation: Situation) -> Floats:
        master = situation.master
        goal = Goal(situation.centre, 1.0, 2 * self.weight / master.size * master.norm_weights**2)
        iterates = master.path(goal, situation.absolute_gap, lambda _: 0.0)
        iterate = next(it for it in iterates if it.feasible and it.duality_gap < 0.01 * situation.absolute_gap)
        master.cuts.note_use(iterate.cut_multipliers)
        return iterate.x
