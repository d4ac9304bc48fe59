"""A primal-dual interior-point method for the master.

General solvers treat the cuts as sparse rows, and cannot stop at a chosen point of the central path. This one uses
the master's arrowhead ordering, and lets its caller watch each iterate.

With the constraints `A v + s = h` and their multipliers z, it follows the weighted central path `s z = mu * weighting`
by Mehrotra's and Gondzio's steps. Bounds, short rows and cuts are eliminated into the normal equations
`A' (z / s) A`, and the few long rows through their Schur complement.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from capex.methods.benders.master.cut_pool import CutPool
from capex.methods.benders.master.normal_equations import NormalEquations
from capex.methods.benders.master.ordering import Ordering
from capex.methods.interior_point.newton.predictor_corrector import (
    MEHROTRA,
    PREDICTOR,
    Step,
    Target,
    predictor_corrector,
)
from capex.problem import stopping
from capex.problem.lp import Floats, Lp, Sparse, selection

_MOST_ITERATIONS = 80
_STEP = 0.95
_CORRECTIONS = 2
_PINNED = 1e100

Direction = tuple[Floats, Floats, Floats]
"""A direction holds the change in the variables, the slacks and the multipliers."""


class BarrierFailed(Exception):
    """The iterates did not converge, as when the constraints have no common point."""


@dataclass(frozen=True)
class Goal:
    """Minimise `on_model * m(x) + sum(pull * (x - centre)^2) / 2`, with `m(x) <= level`, where m is the cuts' model."""

    centre: Floats
    on_model: float
    pull: Floats
    level: float = np.inf
    bound_weight: float = 1.0
    """The barrier gives the bounds and short rows this weight, where a cut has 1."""


@dataclass(frozen=True)
class Iterate:
    x: Floats
    mu: float
    """This is the mean product of slack and multiplier, each over its constraint's weight."""
    duality_gap: float
    feasible: bool
    centred: bool
    """The iterate is near the central path, at the mu that was asked for."""
    cut_multipliers: Floats
    row_multipliers: Floats
    """Each of the master's rows has a multiplier, which is positive where its upper side binds."""


class Barrier:
    """Inequalities are held in one order: bounds, short rows, cuts, long rows."""

    def __init__(self, lp: Lp, ordering: Ordering, cuts: CutPool) -> None:
        self._cuts, self._cost, self._constant = cuts, lp.cost, lp.constant
        equal = lp.row_lower == lp.row_upper
        uppers, lowers = np.flatnonzero(np.isfinite(lp.row_upper)), np.flatnonzero(np.isfinite(lp.row_lower) & ~equal)
        rows = np.r_[uppers, lowers]
        order = np.argsort(ordering.long_rows[rows], kind="stable")
        sides = selection(rows[order], lp.rows, np.r_[np.ones(len(uppers)), -np.ones(len(lowers))][order])
        self._to_rows = sides.T.tocsr()
        limits = np.r_[lp.row_upper[uppers], -lp.row_lower[lowers]][order]
        short = int((~ordering.long_rows[rows]).sum())
        matrix = Sparse(sides @ lp.matrix)
        self._short, self._short_limits = matrix[:short], limits[:short]
        self._long, self._long_limits, self._long_equal = matrix[short:], limits[short:], equal[rows[order]][short:]
        self._short_transposed = self._short.T.tocsr()
        self._equations = NormalEquations(ordering, cuts, self._short)

    def path(
        self,
        goal: Goal,
        lower: Floats,
        upper: Floats,
        column_scale: Floats,
        margin_cost: float,
        least_mu: Callable[[Floats], float],
    ) -> Iterator[Iterate]:
        """Follow the central path down to `least_mu(x)`, until the caller has seen enough.

        The bounds are finite. `column_scale` is the rough cost of a unit of each column, and `margin_cost` the cost
        by which the start keeps clear of each constraint.
        """
        system = _System(self, goal, lower, upper)
        # From a mu that is too small for the objective, the steps creep along the constraints.
        first_mu = margin_cost if goal.on_model else margin_cost**2 * len(lower) * goal.pull.any()
        v, s, z = system.start(column_scale, margin_cost, max(least_mu(goal.centre), first_mu))
        plain, width = system.inequalities, len(lower)
        primal_left = dual_left = 1.0
        for _ in range(_MOST_ITERATIONS):
            stopping.check()
            (dv, ds, dz), primal, dual = _best_step(system, v, s, z, least_mu(v[:width]))
            if not np.isfinite(dv).all() or max(primal, dual) < 1e-8:
                break
            v, s, z = v + primal * dv, s + primal * ds, z + dual * dz
            primal_left, dual_left = primal_left * (1 - primal), dual_left * (1 - dual)
            products, floor = (s * z / system.weighting)[plain], least_mu(v[:width])
            feasible = primal_left < 1e-9
            near = floor > 0 and abs(np.log(products.mean() / floor)) < 0.4 and products.min() > 0.05 * floor
            yield Iterate(
                x=np.clip(v[:width], lower, upper),
                mu=float(products.mean()),
                duality_gap=float(s @ z),
                feasible=feasible,
                centred=feasible and near and dual_left < 1e-3 and min(primal, dual) > 0.5,
                cut_multipliers=system.on_cuts(z),
                row_multipliers=self._to_rows @ system.on_rows(z),
            )
        raise BarrierFailed


class _System:
    """One solve has the constraints `A v + s = h`, over v = (x, the subproblems' costs)."""

    def __init__(self, barrier: Barrier, goal: Goal, lower: Floats, upper: Floats) -> None:
        self._barrier, self._goal, self._cuts = barrier, goal, barrier._cuts
        self._lower, self._upper = lower, upper
        self._width, subproblems = len(lower), len(self._cuts.columns)
        self._free = np.flatnonzero(upper > lower)
        self._model = np.r_[barrier._cost, np.ones(subproblems)]
        self._long = sp.hstack([barrier._long, Sparse((barrier._long.shape[0], subproblems))], format="csr")
        long_limits, equal = barrier._long_limits, barrier._long_equal
        if np.isfinite(goal.level):
            self._long = sp.vstack([self._long, Sparse(self._model[None])], format="csr")
            long_limits, equal = np.r_[long_limits, goal.level - barrier._constant], np.r_[equal, False]
        self._long_columns = self._long.T.toarray()
        alive = self._cuts.alive
        parts = [
            -lower[self._free],
            upper[self._free],
            barrier._short_limits,
            -self._cuts.intercepts[alive],
            long_limits,
        ]
        self._limits = np.concatenate(parts)
        ends = np.cumsum([0, *map(len, parts)])
        self._low, self._high, self._short, self._cut, self._last = map(slice, ends[:-1], ends[1:])
        self.inequalities = np.r_[np.ones(ends[-2], bool), ~equal]
        self.weighting = np.r_[np.full(ends[3], goal.bound_weight), np.ones(ends[-1] - ends[3])]
        """On the central path, `s * z = mu * weighting`."""

    def start(self, column_scale: Floats, margin_cost: float, mu: float) -> tuple[Floats, Floats, Floats]:
        margin = np.minimum(margin_cost / column_scale, (self._upper - self._lower) / 4)
        x = np.clip(self._goal.centre, self._lower + margin, self._upper - margin)
        v = np.r_[x, self._cuts.costs(x) + margin_cost]
        clearance = np.full(len(self._limits), margin_cost)
        clearance[self._low] = clearance[self._high] = margin[self._free]
        clearance[self._short] = abs(self._barrier._short) @ (margin_cost / column_scale)
        clearance[self._last] = (
            abs(self._long) @ np.r_[margin_cost / column_scale, np.full(len(v) - len(x), margin_cost)]
        )
        off_cost = ~self._cuts.on_cost & self._cuts.alive
        if off_cost.any():
            spread = np.abs(self._cuts.slopes) @ self._cuts.gather(margin_cost / column_scale)[:, :, None]
            clearance[self._cut] = np.where(off_cost, spread[:, :, 0], margin_cost)[self._cuts.alive]
        slack = self._limits - self._times(v)
        s = np.maximum(np.abs(slack), np.where(clearance > 0, clearance, 1.0)) * self.inequalities
        return v, s, np.divide(mu * self.weighting, s, out=np.zeros(len(s)), where=self.inequalities)

    def linearise(self, v: Floats, s: Floats, z: Floats) -> Callable[[Floats], Direction]:
        """Factor at an iterate. The function returned maps the wanted change in `s * z` to Newton's step."""
        goal, equations, last = self._goal, self._barrier._equations, self._last
        safe_s, safe_z = np.where(self.inequalities, s, 1), np.where(self.inequalities, z, 1)
        weights = z / safe_s
        diagonal = np.full(self._width, _PINNED)
        diagonal[self._free] = goal.pull[self._free] + weights[self._low] + weights[self._high]
        try:
            equations.factor(diagonal, weights[self._short], self.on_cuts(weights))
            through = equations.solve(self._long_columns) if len(z[last]) else self._long_columns
            schur = self._long @ through
            schur += np.diag((s / safe_z)[last] + 1e-13 * schur.diagonal() + 1e-300)
            scale = 1 / np.sqrt(np.abs(schur.diagonal()))
            inverse = np.linalg.inv(schur * scale * scale[:, None]) * scale * scale[:, None]
        except np.linalg.LinAlgError as error:
            raise BarrierFailed from error
        primal_residual = self._times(v) + s - self._limits
        gradient = goal.on_model * self._model
        gradient[: self._width] += goal.pull * (v[: self._width] - goal.centre)

        def step(change: Floats) -> Direction:
            change = change * self.inequalities
            load = z + (change + z * primal_residual) / safe_s
            load[last] = z[last]
            dv = equations.solve(-(gradient + self._transposed(load))[:, None])[:, 0]
            long_dz = inverse @ (self._long @ dv + (primal_residual + change / safe_z)[last])
            dv -= through @ long_dz
            ds = -primal_residual - self._times(dv)
            dz = (change - z * ds) / safe_s
            dz[last] = long_dz
            return dv, ds * self.inequalities, dz

        return step

    def on_cuts(self, values: Floats) -> Floats:
        spread = np.zeros(self._cuts.alive.shape)
        spread[self._cuts.alive] = values[self._cut]
        return spread

    def on_rows(self, values: Floats) -> Floats:
        return np.r_[values[self._short], values[self._last][: self._barrier._long.shape[0]]]

    def _times(self, v: Floats) -> Floats:
        x, cuts = v[: self._width], self._cuts
        in_cuts = (cuts.times(x) - cuts.on_cost * v[self._width :, None])[cuts.alive]
        return np.concatenate([-x[self._free], x[self._free], self._barrier._short @ x, in_cuts, self._long @ v])

    def _transposed(self, z: Floats) -> Floats:
        on_cuts = self.on_cuts(z)
        x = self._cuts.scatter(self._cuts.weighted_slopes(on_cuts)) + self._barrier._short_transposed @ z[self._short]
        x[self._free] += z[self._high] - z[self._low]
        return np.concatenate([x, -(on_cuts * self._cuts.on_cost).sum(axis=1)]) + self._long_columns @ z[self._last]


def _best_step(system: _System, v: Floats, s: Floats, z: Floats, least_mu: float) -> tuple[Direction, float, float]:
    """Take Mehrotra's step while mu is to fall, then Gondzio's corrections while they lengthen it."""
    newton, plain, weighting = system.linearise(v, s, z), system.inequalities, system.weighting
    inverse_s, inverse_z = (np.divide(-1, values, out=np.zeros(len(s)), where=plain) for values in (s, z))

    def lengths(step: Direction) -> tuple[float, float]:
        return _STEP / max(float(np.max(step[1] * inverse_s)), _STEP), _STEP / max(
            float(np.max(step[2] * inverse_z)), _STEP
        )

    def products(step: Direction, primal: float, dual: float) -> Floats:
        return (s + primal * step[1]) * (z + dual * step[2]) / weighting

    mu, steps, changes = float(s @ (z / weighting) / plain.sum()), dict[int, Direction](), list[Floats]()

    def direction(target: Target) -> Step:
        change, aim = target.mu * weighting - s * z, target.mu
        if target.stage != PREDICTOR:
            previous = steps[max(steps)]
            if target.stage == MEHROTRA:
                change -= previous[1] * previous[2] * min(1.0, 4 * target.primal * target.dual)
            else:
                ahead = products(previous, target.primal, target.dual)
                change = changes[-1] + weighting * np.maximum(np.clip(ahead, 0.2 * aim, 5 * aim) - ahead, -5 * aim)
        changes.append(change)
        steps[target.stage] = newton(change)
        return Step(target.stage, *lengths(steps[target.stage]))

    def centring(predictor: Step) -> float | None:
        if mu <= 2 * least_mu:
            return None
        reached = products(steps[PREDICTOR], predictor.primal, predictor.dual).sum() / plain.sum()
        return float(max(mu * min(reached / mu, 1.0) ** 2, least_mu))

    best = predictor_corrector(direction, centring, least_mu, _CORRECTIONS)
    return steps[best.stage], best.primal, best.dual
