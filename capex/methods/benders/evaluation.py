"""Solve the pieces at a point, and turn that into a plan whose cost is proven.

Pieces may miss their ties at a price, so that nearly every point gives a cut under the cost. Such a point's value
steers the search, but only a point at which all ties are met gives an upper bound.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from capex.cluster import jobs
from capex.cluster.executor import Executor
from capex.cluster.host import Call
from capex.methods.master.cuts import Cuts
from capex.methods.method import Plan
from capex.problem.block_solver import Operation, Outcome, Request
from capex.problem.linked import LinkedProblem
from capex.problem.lp import Flags, Floats

_RAISE, _MOST_RAISES = 4.0, 8


@dataclass(frozen=True)
class Trial:
    point: Floats
    outcomes: list[Outcome]
    merged: int
    value: float
    """The cost with missed ties paid for, or inf where a piece or the master's rows are infeasible."""
    paid: float = 0.0
    """The part of the value that is for missed ties."""


class Evaluator:
    def __init__(self, linked: LinkedProblem, executor: Executor, cuts: Cuts) -> None:
        self._linked, self._executor, self._cuts = linked, executor, cuts
        self.solves = 0
        self._first_price = 2 * max(max(outline.largest_cost for outline in linked.outlines), 1e-3)
        self.raises = np.zeros(linked.master.columns, int)
        """How often the price of missing each column has been raised. At last it may not be missed at all."""

    def add_floors(self) -> None:
        """Cuts from the pieces' bounds alone, which keep the first masters bounded."""
        linked, origin = self._linked, np.zeros(self._linked.master.columns)
        calls = [Call(piece.block, linked.problem.cases[piece.case].surcharges) for piece in linked.pieces]
        floors = self._executor.run(jobs.floor, calls)
        values = np.array([least + slope @ at for (least, slope), at in zip(floors, linked.links(origin), strict=True)])
        pieces = np.flatnonzero(np.isfinite(values))
        self._cuts.add(pieces, values[pieces], [floors[p][1] for p in pieces], np.ones(len(pieces), bool), origin)

    def evaluate(self, point: Floats, merged: int, known: Trial | None = None) -> Trial:
        """Solve the pieces and add their cuts. Those whose links are the same as in `known` are not solved again."""
        linked, links = self._linked, self._linked.links(point)
        outcomes: dict[int, Outcome] = {}
        if known is not None:
            for number, before in enumerate(linked.links(known.point)):
                piece, outcome = linked.pieces[number], known.outcomes[number]
                tie_links = linked.outlines[piece.block].tie_links
                moved = links[number] != before
                # A piece whose tie has moved to what it achieved keeps its operation.
                moved[tie_links] &= links[number][tie_links] != outcome.achieved
                if not moved.any():
                    outcomes[number] = outcome
        pending = np.array([number for number in range(len(links)) if number not in outcomes], int)
        calls = [self._call(number, links[number], merged) for number in pending]
        solved: list[Outcome] = self._executor.run(jobs.solve, calls)
        self.solves += len(solved)
        feasible = np.array([outcome.feasible for outcome in solved], bool)
        self._cuts.add(pending, np.array([o.value for o in solved]), [o.gradient for o in solved], feasible, point)
        outcomes.update(zip(pending.tolist(), solved, strict=True))
        return self.revalue(Trial(point, [outcomes[number] for number in range(len(links))], merged, np.inf))

    def revalue(self, trial: Trial) -> Trial:
        """Work out a trial's value at today's prices."""
        linked = self._linked
        if not all(o.feasible for o in trial.outcomes) or not linked.admits(trial.point):
            return replace(trial, value=np.inf)
        value = 0.0
        for piece, outcome in zip(linked.pieces, trial.outcomes, strict=True):
            missed = outcome.achieved - trial.point[piece.ties]
            paid = (missed > 0) | ((missed < 0) & piece.tie_equal)
            if paid.any():
                value += max(piece.weight, 1e-300) * float(self._prices(piece.ties[paid]) @ np.abs(missed[paid]))
        return replace(trial, value=self._cost(trial.point, trial) + value, paid=value)

    def missed(self, trial: Trial) -> Flags:
        """The master columns whose tie some piece paid to miss."""
        missed = np.zeros(len(trial.point), bool)
        for piece, outcome in zip(self._linked.pieces, trial.outcomes, strict=True):
            above = outcome.achieved - trial.point[piece.ties]
            missed[piece.ties] |= (above > 0) | ((above < 0) & piece.tie_equal)
        return missed

    def raise_prices(self, columns: Flags) -> None:
        """The budgets of one coupling go up together: they are worth the same at the optimum."""
        couplings = abs(self._linked.master.matrix[self._linked.coupling_rows][:, self._linked.budgets])
        columns = columns.copy()
        columns[self._linked.budgets] |= (couplings @ columns[self._linked.budgets]) @ couplings > 0
        self.raises[columns] += 1

    def start_prices_above(self, worth: Floats) -> None:
        """Ties that are cheap to miss give flat cuts, which say more far from their point than steep ones."""
        ratio = np.where(worth > 0, worth / self._first_price, 1)
        self.raises[:] = np.clip(np.round(np.log(ratio) / np.log(_RAISE)) + 1, -_MOST_RAISES, 0)

    def end_low_prices(self) -> None:
        """For when plans are wanted: a shortfall that is cheap passes from block to block, and cannot be mended."""
        self.raises = np.maximum(self.raises, 0)

    @contextmanager
    def firm_ties(self, firm: bool) -> Iterator[None]:
        """Charge the highest finite price for a while. Not inf: the solver's tolerance may be what meets a tie."""
        raises = self.raises
        self.raises = np.full(len(raises), _MOST_RAISES - 1) if firm else raises
        try:
            yield
        finally:
            self.raises = raises

    def mend(self, trial: Trial, rounds: int) -> Trial:
        """Move missed boundaries to what was achieved, and solve again the pieces that read them."""
        linked = self._linked
        for _ in range(rounds):
            missed = self.missed(trial)
            missed[linked.budgets] = False
            if not missed.any() or not all(outcome.feasible for outcome in trial.outcomes):
                break
            point = np.where(missed, np.inf, trial.point)
            for piece, outcome in zip(linked.pieces, trial.outcomes, strict=True):
                off = missed[piece.ties] & (outcome.achieved != trial.point[piece.ties])
                point[piece.ties[off]] = np.minimum(point[piece.ties[off]], outcome.achieved[off])
            trial = self.evaluate(point, trial.merged, known=trial)
        return trial

    def plan(self, trial: Trial) -> tuple[Plan, Floats] | None:
        """The trial as a proven plan and its point, if its pieces' operations fit together and meet the couplings."""
        linked, problem = self._linked, self._linked.problem
        if (
            trial.merged > 1
            or not all(o.feasible for o in trial.outcomes)
            or self.missed(trial)[linked.boundaries].any()
        ):
            return None
        used = trial.point.copy()
        totals = np.zeros((len(problem.cases), problem.groups.max() + 1, problem.source.families))
        for piece, outcome in zip(linked.pieces, trial.outcomes, strict=True):
            used[piece.ties] = outcome.achieved
            totals[piece.case, problem.groups[piece.block]] += outcome.totals
        used = linked.with_least_excess(used)
        if not linked.admits(used):
            return None
        return Plan(used[linked.decisions], self._cost(used, trial), totals), used

    def operations(self, point: Floats, case: int, group: int) -> list[Operation]:
        """The operation of a proven plan's point."""
        linked, links = self._linked, self._linked.links(point)
        groups = linked.problem.groups
        numbers = [n for n, piece in enumerate(linked.pieces) if piece.case == case and groups[piece.block] == group]
        operations: dict[int, Operation] = {}
        # Priced ties give the more telling duals, so they are made firm only where they are missed.
        for firm in (False, True):
            pending = [number for number in numbers if number not in operations]
            with self.firm_ties(firm):
                results = self._executor.run(jobs.operate, [self._call(n, links[n], 1) for n in pending])
            for number, (outcome, operation) in zip(pending, results, strict=True):
                piece = linked.pieces[number]
                above = outcome.achieved - point[piece.ties]
                if operation is not None and (firm or not np.any((above > 0) | ((above < 0) & piece.tie_equal))):
                    operations[number] = operation
        return [operations[number] for number in numbers]

    def _cost(self, point: Floats, trial: Trial) -> float:
        master = self._linked.master
        return float(master.constant + master.cost @ point + self._linked.weights @ [o.cost for o in trial.outcomes])

    def _prices(self, columns: np.ndarray) -> Floats:
        raises = self.raises[columns]
        return np.where(raises < _MOST_RAISES, self._first_price * _RAISE**raises, np.inf)

    def _call(self, number: int, links: Floats, merged: int) -> Call:
        piece = self._linked.pieces[number]
        prices = self._prices(piece.ties)
        surcharges = self._linked.problem.cases[piece.case].surcharges
        return Call(
            piece.block, Request(links, np.where(piece.tie_equal, prices, 0), prices, surcharges, merged), piece.case
        )
