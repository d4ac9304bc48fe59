"""The time steps of all blocks, block after block, and what tells them apart."""

from dataclasses import dataclass

import numpy as np

from capex.execution.executor import Executor
from capex.execution.host import Call, Host
from capex.problem.block import Block, Places
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Floats, Ints, Sparse, row_of_entries

_ALIKE = 0.99


@dataclass(frozen=True)
class TimeSteps:
    block: Ints
    weights: Floats
    """Each step has the weight of its block in the objective."""
    independent: bool
    """Each step can be operated alone, apart from the couplings."""


def steps_of(linked: LinkedProblem, executor: Executor) -> TimeSteps:
    problem = linked.problem
    counts, separable = zip(*executor.run(_count_steps, [Call(block) for block in range(problem.blocks)]), strict=True)
    block = np.repeat(np.arange(problem.blocks), counts)
    return TimeSteps(block, problem.weights[block], all(separable) and linked.states.start == linked.states.stop)


def local_steps(block: Block) -> tuple[int, Ints, Ints]:
    """Return how many steps a block has, and which of them each row and each column is in."""
    steps, numbers = np.unique(np.r_[block.rows.step, block.columns.step], return_inverse=True)
    return len(steps), numbers[: block.lp.rows], numbers[block.lp.rows :]


def features(linked: LinkedProblem, executor: Executor, point: Floats) -> Floats:
    """Return, for each step, the right sides and bounds that change over time, as they are at a point of the master."""
    linking_variables = linked.linking_variables(point)
    tables = executor.run(_levels, [Call(block, linking_variables[block]) for block in range(linked.problem.blocks)])
    table = _stack([rows for rows, _ in tables]), _stack([columns for _, columns in tables])
    return _merge_alike(np.hstack([part[:, np.ptp(part, axis=0) > 0] for part in table]))


def _count_steps(host: Host, number: int, _: None) -> tuple[int, bool]:
    block = host.blocks[number]
    count, rows, columns = local_steps(block)
    return count, bool(np.array_equal(rows[row_of_entries(block.lp.matrix)], columns[block.lp.matrix.indices]))


def _levels(host: Host, number: int, linking_variables: Floats) -> tuple[Floats, Floats]:
    block, lp = host.blocks[number], host.blocks[number].lp
    count, row_steps, column_steps = local_steps(block)

    def by_step(places: Places, steps: Ints, values: Floats) -> Floats:
        finite = np.where(np.isfinite(values), values, 0).astype(np.float32)
        return Sparse((finite, (steps, places.family)), (count, places.family.max(initial=0) + 1)).toarray()

    right_sides = np.where(np.isfinite(lp.row_upper), lp.row_upper, lp.row_lower) + block.row_shift @ linking_variables
    upper = lp.upper + block.upper_shift @ linking_variables
    return by_step(block.rows, row_steps, right_sides), by_step(block.columns, column_steps, upper)


def _stack(tables: list[Floats]) -> Floats:
    width = max(table.shape[1] for table in tables)
    return np.vstack([np.pad(table, ((0, 0), (0, width - table.shape[1]))) for table in tables])


def _merge_alike(table: Floats) -> Floats:
    """Add up the columns that move together, as one load spread over many buses does: it weighs as its total."""
    table = table - table.mean(axis=0)
    units = table / np.maximum(np.linalg.norm(table, axis=0), 1e-30)
    likeness, left = units.T @ units, np.ones(table.shape[1], bool)
    merged = [np.zeros(len(table))]
    for column in range(table.shape[1]):
        if left[column]:
            alike = left & (np.abs(likeness[column]) > _ALIKE)
            merged.append(table[:, alike] @ np.sign(likeness[column, alike]))
            left &= ~alike
    return np.column_stack(merged)
