"""Small problems written as arrays, without the energy model, in any units."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from capex.execution.executor import InProcess
from capex.methods.driver import drive
from capex.methods.registry import method_named
from capex.methods.scaled import in_solver_units
from capex.problem.block import Places
from capex.problem.lp import Lp, Sparse
from capex.problem.problem import BuiltBlocks, Coupling, Problem, TreeNode
from capex.problem.split import OUTSIDE, Layout, split
from capex.run.solving import with_check
from capex.settings.solve import SolveSettings

GAS, WIND, IMPORTS, CHARGE, DISCHARGE, LEVEL = range(6)
STEPS, BLOCKS, WEIGHT = 8, 2, 1095.0


class Island:
    """Gas, wind and a store to build, imports of a fixed capacity, and a limit on the gas burnt.

    `slack` is the size of the imports' capacity, of the maximum capacities, and of many rows that never bind.
    """

    def __init__(self, seed, money=1.0, quantity=1.0, slack=None):
        random, each = np.random.default_rng(seed), sp.eye_array(STEPS)
        demand, wind = quantity * random.uniform(50, 100, STEPS), random.uniform(0.1, 1, STEPS)
        far = np.inf if slack is None else slack
        self.limit = 0.03 * WEIGHT * demand.sum()
        self.capacity_costs = money * random.uniform(0.8, 1.2, 3) * [8e4, 3e5, 2e4]
        self.running_costs = money * np.array([60, 1, 300, 0, 0.5, 0])
        self.maximum = np.full(3, far)

        def row(capacity=(0, 0, 0), **families):
            columns = [np.broadcast_to(value, STEPS)[:, None] for value in capacity]
            zero = sp.csr_array((STEPS, STEPS))
            return sp.hstack([Sparse(np.hstack(columns)), *(families.get(f"f{f}", zero) for f in range(6))])

        before = sp.csr_array(np.roll(np.eye(STEPS), 1, axis=0))
        rows = [
            (row(f0=each, f1=each, f2=each, f3=-each, f4=each), demand, demand),
            (row(f3=-0.8 * each, f4=each, f5=each - before), 0, 0),
            (row((-1, 0, 0), f0=each), -np.inf, 0),
            (row((0, -wind, 0), f1=each), -np.inf, 0),
            (row((0, 0, -1), f5=each), -np.inf, 0),
        ]
        if slack is not None:
            rows += [(row(f2=each), -np.inf, slack), (row(f2=each, f4=-each), -slack, np.inf)]
            rows += [(row(f0=each, f1=k * each), -np.inf, slack) for k in range(1, 7)]
        rows.append((Sparse(np.r_[0, 0, 0, np.ones(STEPS), np.zeros(5 * STEPS)][None]), -np.inf, self.limit / WEIGHT))
        sides = [np.concatenate([np.broadcast_to(r[side], r[0].shape[0]) for r in rows]) * 1.0 for side in (1, 2)]
        costs = np.r_[self.capacity_costs, np.repeat(self.running_costs, STEPS)]
        matrix = Sparse(sp.vstack([r[0] for r in rows]))
        matrix.eliminate_zeros()
        self.lp = Lp.of_columns(costs, 0 * costs, np.full(len(costs), np.inf)).with_rows(matrix, *sides)
        self.slack = slack

    def optimum(self):
        """By scipy, which is to be trusted only in ordinary units."""
        lp, equal = self.lp, self.lp.row_lower == self.lp.row_upper
        costs = np.r_[lp.cost[:3], WEIGHT * lp.cost[3:]]
        return linprog(costs, lp.matrix[~equal], lp.row_upper[~equal], lp.matrix[equal], lp.row_upper[equal]).fun

    def problem(self):
        lp, steps = self.lp, np.arange(STEPS)
        column_steps, row_steps = np.r_[-1, -1, -1, np.tile(steps, 6)], np.r_[np.tile(steps, lp.rows // STEPS), -1]
        layout = Layout(
            columns=Places(np.r_[0, 0, 0, np.repeat(np.arange(6), STEPS)], column_steps),
            rows=Places(np.arange(lp.rows) // STEPS, row_steps),
            column_block=np.where(column_steps < 0, OUTSIDE, column_steps * BLOCKS // STEPS),
            row_block=np.where(row_steps < 0, OUTSIDE, row_steps * BLOCKS // STEPS),
            identities=np.arange(lp.columns),
            pinned=np.zeros(lp.columns, bool),
            sum_rows=np.array([lp.rows - 1]),
            sum_numbers=np.zeros(1, int),
        )
        weights = np.full(BLOCKS, WEIGHT)
        couplings = [Coupling("gas burnt", 0, 0, weights, self.limit)]
        if self.slack is not None:
            couplings.append(Coupling("never binds", 0, 0, weights, WEIGHT * self.slack))
        return Problem(
            decisions=Lp.of_columns(self.capacity_costs, np.zeros(3), self.maximum),
            source=BuiltBlocks(dict(enumerate(split(lp, layout, range(BLOCKS)))), 6),
            weights=weights,
            scenarios=np.zeros(BLOCKS, int),
            nodes=[TreeNode(1.0, sp.eye_array(3, format="csr"), np.zeros(3))],
            couplings=couplings,
        )


def method_on(problem, name, executor=None, **settings):
    """The method as a run would make it."""
    return in_solver_units(method_named(name))(problem, executor or InProcess(), SolveSettings(method=name, **settings))


def solved(problem, name, **settings):
    executor = InProcess()
    return with_check(problem, drive(method_on(problem, name, executor, **settings)), executor)
