"""What a plant too small to move the prices would earn over the horizon, run as well as it can be.

For capacity that is not in service, the duals of its own bounds are no guide: a vertex leaves them arbitrary, and an
interior point keeps them too high. The least values that they can take are the optima of these problems.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from capex.model.operation.cycles import neighbour
from capex.problem.highs import Solver
from capex.problem.lp import Floats, Lp, Sparse, selection


@dataclass(frozen=True)
class Commitment:
    minimum_load: float
    start_cost: float
    up_steps: int
    down_steps: int


@dataclass(frozen=True)
class Process:
    """One MW. Each array has one entry a step."""

    margin: Floats
    """What running at full capacity for the step earns, less what it costs."""
    lower: Floats
    upper: Floats
    ramp: float
    """The largest change from step to step, or inf."""
    cycle: int
    commitment: Commitment | None = None

    def profit(self) -> float:
        """-inf if it cannot be run at all."""
        if self.commitment is not None:
            return _committed_profit(self, self.commitment)
        from capex.results.economics.scalar_control import (
            best_value,  # numba loads slowly, and most studies need none of it
        )

        no_slopes, ramp = np.zeros((len(self.margin), 1)), min(self.ramp, float(self.upper.max()))
        margin, lower, upper = (np.array(each, float) for each in (self.margin, self.lower, self.upper))
        return best_value(no_slopes, np.array([2 * ramp]), -ramp, 1.0, margin, lower, upper, self.cycle, np.nan)


@dataclass(frozen=True)
class Storage:
    """A storage without inflow. Each array has one entry a step."""

    selling: Floats
    """What a MWh of discharge earns, less what it costs."""
    buying: Floats
    """What a MWh of charge costs."""
    minimum_level: Floats
    step_hours: float
    cycle: int
    charge_ratio: float = 1.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    standing_loss: float = 0.0
    free_spill: bool = False
    initial_level: float = np.nan
    final_level: float = np.nan

    @property
    def useful_durations(self) -> tuple[float, float]:
        """Hours of energy per MW, below which the power never binds, and above which the energy never does."""
        filling, emptying = self.charge_ratio * self.charge_efficiency, 1 / self.discharge_efficiency
        usable = max(1 - float(self.minimum_level.max()), 0.05) * (0.1 if np.isfinite(self.initial_level) else 1)
        hours = self.step_hours * self.cycle * max(filling, emptying) / usable
        return self.step_hours * min(filling or emptying, emptying) / 2, hours

    def profit(self, power: float, energy: float) -> float:
        """-inf if it cannot be run at all."""
        from capex.results.economics.scalar_control import best_value

        steps, sold = len(self.selling), self.step_hours * power
        # From discharging in full, the level rises by holding back and by charging.
        slopes = [-self.selling * self.discharge_efficiency, -self.buying / self.charge_efficiency]
        lengths = [sold / self.discharge_efficiency, sold * self.charge_ratio * self.charge_efficiency]
        least_change = -lengths[0]
        if self.free_spill:
            slopes.append(np.zeros(steps))
            lengths.append(energy + lengths[1])
            least_change -= lengths[2]
        lower = np.array(self.minimum_level * energy, float)
        if np.isfinite(self.initial_level):
            ends = np.r_[self.cycle - 1 : steps : self.cycle, steps - 1]
            final = self.initial_level if np.isnan(self.final_level) else self.final_level
            lower[ends] = np.maximum(lower[ends], final * energy)
        retention = max((1 - self.standing_loss) ** self.step_hours, 1e-14)
        value = best_value(
            np.column_stack(slopes),
            np.array(lengths, float),
            float(least_change),
            float(retention),
            np.zeros(steps),
            lower,
            np.full(steps, energy, float),
            self.cycle,
            float(self.initial_level * energy),
        )
        return value + sold * float(self.selling.sum())


def _committed_profit(process: Process, commitment: Commitment) -> float:
    """The linear unit commitment of one MW, as an LP in the activity, what is online, and what is started."""
    count = len(process.margin)
    steps = np.arange(count)

    def earlier(by: int) -> Sparse:
        return selection(neighbour(steps, process.cycle, count, -by), count)

    def window(length: int) -> Sparse:
        return sum((earlier(by) for by in range(1, length)), earlier(0))

    same, change, stops = earlier(0), earlier(0) - earlier(1), window(commitment.down_steps)
    rows = [
        ([-same, commitment.minimum_load * same, None], 0.0),
        ([same, -sp.diags_array(process.upper), None], 0.0),
        ([None, change, -same], 0.0),  # what is stopped is `started - change`, and not negative
    ]
    if commitment.up_steps:
        rows.append(([None, -same, window(commitment.up_steps)], 0.0))
    if commitment.down_steps:
        rows.append(([None, same - stops @ change, stops], 1.0))
    if np.isfinite(process.ramp):
        rows += [([sign * change, None, None], process.ramp) for sign in (1, -1)]
    cost = np.r_[-process.margin, np.zeros(count), np.full(count, commitment.start_cost)]
    unit = float(np.abs(cost).mean()) or 1.0
    upper = np.r_[process.upper, np.ones(count), np.full(count, np.inf)]
    matrix = Sparse(sp.block_array([blocks for blocks, _ in rows], format="csr"))
    matrix.eliminate_zeros()
    limits = np.repeat([limit for _, limit in rows], count)
    lp = Lp.of_columns(cost / unit, np.r_[process.lower, np.zeros(2 * count)], upper)
    return -unit * Solver(lp.with_rows(matrix, np.full(len(limits), -np.inf), limits)).solve().objective
