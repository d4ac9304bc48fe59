"""Follow the central path of the whole problem: predictor, correctors and step, each a round over the subproblems."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from capex.cluster.executor import Executor
from capex.cluster.host import Call, Job
from capex.methods.interior_point import jobs
from capex.methods.interior_point.falls import step_length
from capex.methods.interior_point.hub import Hub
from capex.methods.interior_point.pairs import Aim, Move
from capex.methods.interior_point.piece import PieceIterate, Reading
from capex.methods.interior_point.standard_form import Unsuitable
from capex.methods.interior_point.starting import first_point
from capex.methods.method import State
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Floats

_STOPPING_SHORT = 5e-4
"""The share of the pairs for which a step may be too long."""
_LEAST_CENTRING, _MOST_CENTRING = 0.02, 0.3
_CORRECTORS = 3
_DARING_A_PAIR, _FIRST_DARING, _WARY_GAP = 0.2, 1000.0, 3e-3
_PACKED = ("places", "logarithms", "duals")


@dataclass(frozen=True)
class Standing:
    cost: float
    """Of the iterate, which may still miss rows."""
    bound: float
    products: float
    """Their sum, which is the duality gap once no row is missed."""


class Path:
    def __init__(self, linked: LinkedProblem, executor: Executor) -> None:
        self._linked, self._executor = linked, executor
        self.hub = Hub(linked)
        self.readings: Sequence[Reading] = ()
        self._round, self._mu, self._daring = 0, 0.0, 0.0

    def begin(self, saved: State | None) -> Standing:
        """Put the iterate on the workers, from where its blocks must not move: the first one, or one that was saved."""
        hub = self.hub
        self._executor.pinned = False
        surveys: list[jobs.Survey] = self._run(jobs.attach, map(hub.attachment, range(len(self._linked.subproblems))))
        self._executor.pinned = True
        self._lengths = np.array([survey.lengths for survey in surveys])
        # What a pair costs the bound counts against one capacity, so the more pairs that has, the less it matters.
        pairs_a_capacity = self._lengths[:, 1].sum() / max(self._linked.decisions.stop, 1)
        self._daring = max(_DARING_A_PAIR * pairs_a_capacity, _FIRST_DARING)
        hub.bound([survey.floor for survey in surveys], np.zeros(hub.lp.rows))
        if saved is None:
            x, clearance, quantity, mu = first_point(self._linked, hub.layout, surveys)
            tied = self._ask(PieceIterate.start, hub.layout.gather(x), repeat(quantity), repeat(mu))
            for subproblem, values in zip(self._linked.subproblems, tied, strict=True):
                x[subproblem.linking_constraints] = values
            hub.start(x, clearance, mu)
        else:
            hub.restore(saved)
            ends = np.cumsum(self._lengths, axis=0)[:-1].T
            packed = zip(*(np.split(saved[name], at) for name, at in zip(_PACKED, ends, strict=True)), strict=True)
            self._ask(PieceIterate.unpack, hub.layout.gather(hub.x), repeat(float(saved["mu"])), packed)
        return self._read(None)

    def step(self) -> Standing:
        primal, dual = self._direction(Aim(), [reading.gradient for reading in self.readings])
        mu = self._mu * min(max((1 - min(primal, dual)) ** 2, _LEAST_CENTRING), _MOST_CENTRING)
        move = Move(*self._direction(Aim(1, mu, primal, dual)), -1)
        for number in range(2, 2 + _CORRECTORS):
            if min(move.primal, move.dual) > 0.8:
                break
            ahead = (min(1.0, 1.5 * length + 0.2) for length in (move.primal, move.dual))
            primal, dual = self._direction(Aim(number, mu, *ahead))
            if primal * dual < 1.02 * move.primal * move.dual:
                move = Move(move.primal, move.dual, -2)
                break
            move = Move(primal, dual, -1)
        self.hub.move(move)
        return self._read(move)

    def save(self) -> State:
        packed = zip(*self._ask(PieceIterate.pack, repeat(self._mu)), strict=True)
        of_subproblems = {name: np.concatenate(parts) for name, parts in zip(_PACKED, packed, strict=True)}
        return {"mu": np.array(self._mu), **self.hub.state(), **of_subproblems}

    def leave(self) -> None:
        self._executor.run(
            jobs.detach, [Call(subproblem.block, None, subproblem.node) for subproblem in self._linked.subproblems]
        )
        self._executor.pinned = False

    def _read(self, move: Move | None) -> Standing:
        hub = self.hub
        x, border = hub.layout.gather(hub.x), len(hub.shape.border)
        answers = self._run(jobs.move_and_read, repeat(move), x, hub.tie_duals(), repeat(self._daring), repeat(border))
        self.readings, corners, own = zip(*answers, strict=True)
        hub.factor(np.asarray(sum(corner for corner in corners if corner is not None)), np.array(own))
        products = sum(reading.products for reading in self.readings) + hub.pairs.slacks @ hub.pairs.multipliers
        cost = hub.lp.constant + hub.lp.cost @ hub.x + sum(reading.cost for reading in self.readings)
        weights = sum(reading.weights for reading in self.readings) + hub.pairs.weights.sum()
        self._mu = float(products / max(weights, 1))
        if not (np.isfinite(cost) and 0 < self._mu < np.inf):
            raise Unsuitable("its numbers have overflowed")
        bound = hub.bound([reading.cut for reading in self.readings], hub.row_prices)
        if products < _WARY_GAP * abs(cost) and cost - bound > 2 * products:
            self._daring /= 3
        return Standing(float(cost), bound, float(products))

    def _direction(self, aim: Aim, gradients: Sequence[Floats] | None = None) -> tuple[float, float]:
        """The primal and the dual step that it allows."""
        in_x, own = self.hub.direction(aim, gradients or self._ask(PieceIterate.begin, repeat(aim)))
        falls = zip(own, *self._ask(PieceIterate.finish, self.hub.layout.gather(in_x)), strict=True)
        few = int(_STOPPING_SHORT * self._lengths[:, 1].sum())
        primal, dual = (step_length(side, few) for side in falls)
        if not (primal > 0 and dual > 0):
            raise Unsuitable("its numbers have overflowed")
        return primal, dual

    def _ask(self, method: Any, *arguments: Iterable[Any]) -> list[Any]:
        return self._run(jobs.ask, repeat(method), *arguments)

    def _run(self, job: Job, *arguments: Iterable[Any]) -> list[Any]:
        """Each of the `arguments` has one value for each subproblem."""
        self._round += 1
        calls = [
            Call(subproblem.block, jobs.Turn(subproblem.node, self._round, tuple(own)), subproblem.node)
            for subproblem, *own in zip(self._linked.subproblems, *arguments, strict=False)
        ]
        return self._executor.run(job, calls)
