"""What the interior-point method asks of a host. Unlike other jobs, these go on from what the last one left."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from capex.cluster.host import Host
from capex.methods.interior_point.pairs import Move
from capex.methods.interior_point.piece import Cut, PieceIterate, Reading
from capex.methods.interior_point.standard_form import Attachment, standard_form
from capex.problem.lp import Floats, typical


class IterateLost(Exception):
    """A subproblem is not where the last round left it, as after the death of a worker."""


@dataclass(frozen=True)
class Survey:
    """A subproblem's sizes."""

    lengths: tuple[int, int, int]
    """Of the parts of its packed iterate: columns, pairs and rows."""
    right_sum: float
    right_count: int
    typical_cost: float
    bounds_moved: Floats
    """By each column of x."""
    floor: Cut


@dataclass(frozen=True)
class Turn:
    node: int
    round: int
    arguments: tuple[Any, ...]


def attach(host: Host, number: int, turn: Turn) -> Survey:
    attachment: Attachment = turn.arguments[0]
    form = standard_form(host.blocks[number], attachment)
    iterate = PieceIterate(form)
    host.iterates.setdefault(number, {})[turn.node] = turn.round, iterate
    return Survey(
        lengths=(len(form.cost), len(form.cost) + len(form.width), len(form.right)),
        right_sum=float(np.abs(form.right).sum()),
        right_count=int(np.count_nonzero(form.right)),
        typical_cost=typical(np.abs(form.cost), 0.0),
        bounds_moved=np.bincount(form.width_shift.indices, minlength=len(form.slopes)).astype(float),
        floor=iterate.floor(),
    )


def ask(host: Host, number: int, turn: Turn) -> Any:
    """Call the method of `PieceIterate` that is the first argument."""
    method, *arguments = turn.arguments
    with np.errstate(all="ignore"):  # the caller sees what is not finite
        return method(_iterate(host, number, turn), *arguments)


def move_and_read(host: Host, number: int, turn: Turn) -> tuple[Reading, Floats | None, Floats]:
    """The reading, and the curvature over the border and in the other rows.

    Only the sum of the former is needed, and it is large. So the host's first subproblem returns that of all its subproblems.
    """
    move: Move | None
    move, x, tie_duals, daring, border = turn.arguments
    iterate = _iterate(host, number, turn)
    with np.errstate(all="ignore"):
        if move is not None:
            iterate.move(move)
        reading, curvature = iterate.read(x, tie_duals, daring)
        first = host.tally is None
        if host.tally is None:
            host.tally = np.zeros((border, border))
        host.tally += curvature[:border, :border]
    return reading, host.tally if first else None, curvature[border:].copy()


def detach(host: Host, number: int, _: None) -> None:
    host.iterates.pop(number, None)


def _iterate(host: Host, number: int, turn: Turn) -> PieceIterate:
    held = host.iterates.get(number, {})
    last_round, iterate = held.get(turn.node, (None, None))
    if last_round != turn.round - 1 or not isinstance(iterate, PieceIterate):
        raise IterateLost
    held[turn.node] = turn.round, iterate
    return iterate
