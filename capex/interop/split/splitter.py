"""Turn a model into a `Problem`, along its dimensions or by the structure of its presolved matrix, and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capex.interop.named import NamedLp
from capex.interop.reading import LabelledLp
from capex.interop.split.axes import Axes
from capex.interop.split.gathering import Point, gather
from capex.interop.split.partition import Partition, partition
from capex.interop.split.presolve import Presolved
from capex.interop.split.row_roles import Assignment
from capex.interop.split.structure import find_blocks, first_stage_columns, one_block
from capex.methods.method import Solution
from capex.problem.lp import Lp
from capex.problem.split import OUTSIDE

_LEAST_BLOCK_COLUMNS = 8000


@dataclass(frozen=True)
class SplitModel:
    """A problem, and the way back from its solution to the model's columns and rows."""

    model: NamedLp
    presolved: Presolved
    parts: Partition
    periods: int

    def point(self, solution: Solution) -> Point:
        """Gather and postsolve a solution. The executor must still be running."""
        values, duals = gather(self.parts, solution)
        values, duals = self.presolved.postsolve(values, duals)
        return Point(np.clip(values[: self.model.lp.columns], self.model.lp.lower, self.model.lp.upper), duals)


@dataclass(frozen=True)
class Splitter:
    """It splits a linopy model along `axes`, and a model without any by its matrix."""

    model: NamedLp
    axes: Axes | None = None

    def split(self, periods: int, exactly: bool = False, seconds: float = np.inf) -> SplitModel:
        """Split for a decomposition method. Unless `exactly` is set, a matrix is cut only if that pays.

        Presolve may take `seconds`. It raises InfeasibleError if it finds that there is no optimum.
        """
        presolved = Presolved(self.model, seconds, keep_shape=bool(self.axes))
        if not self.axes and _too_many_integers(presolved.reduced.lp):  # as a dense one may no longer be dense
            presolved = Presolved(self.model, keep_shape=True)
        reduced = presolved.reduced
        if not (self.axes or exactly):  # presolve may have left little
            periods = max(min(periods, reduced.lp.columns // _LEAST_BLOCK_COLUMNS), 1)
        blocks = self.assignment(periods) if self.axes else find_blocks(reduced.lp, periods, exactly)
        return SplitModel(self.model, presolved, partition(reduced, blocks, integers_in_blocks=False), blocks.periods)

    def whole(self) -> SplitModel:
        """Prepare the model for HiGHS, which presolves it itself."""
        blocks = self.assignment(1) if self.axes else one_block(self.model.lp)
        return SplitModel(
            self.model,
            Presolved(self.model, keep_shape=True),
            partition(self.model, blocks, integers_in_blocks=True),
            1,
        )

    def assignment(self, periods: int) -> Assignment:
        """Assign the model's own columns and rows to this many periods, or to as many as it has time steps."""
        if not self.axes:
            return find_blocks(self.model.lp, periods, must_split=True)
        assert isinstance(self.model, LabelledLp)
        return self.axes.assign(self.model, min(periods, self.axes.steps))

    @cached_property
    def first_stage_columns(self) -> int:
        return int(np.count_nonzero(self.assignment(1).columns.block == OUTSIDE))

    def has_block_integers(self) -> bool:
        lp = self.model.lp
        if not self.axes:
            return _too_many_integers(lp)
        return bool(lp.integer.any() and (lp.integer & self.assignment(1).columns.complete).any())


def _too_many_integers(lp: Lp) -> bool:
    return bool(lp.integer.any() and (lp.integer & ~first_stage_columns(lp)).any())
