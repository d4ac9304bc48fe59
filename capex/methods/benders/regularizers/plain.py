"""Regularizers that need no solve of their own.

`none` is Kelley's cutting-plane method. In-out takes `centre + step * (minimum - centre)`. Source: Ben-Ameur and Neto
(2007), "Acceleration of cutting-plane and column generation algorithms: applications to network design".
"""

from capex.methods.benders.regularizers.interface import Regularizer, Situation
from capex.problem.lp import Floats
from capex.settings import regularizers as settings


class Unregularized(Regularizer[settings.Unregularized]):
    def propose(self, situation: Situation) -> Floats:
        return situation.minimum


class InOut(Regularizer[settings.InOut]):
    takes_any_centre = False

    def propose(self, situation: Situation) -> Floats:
        # A step towards the minimum that neither cuts it off nor pays is wasted: go all the way.
        step = self.settings.step if situation.separated or situation.improved else 1.0
        return situation.centre + step * (situation.minimum - situation.centre)
