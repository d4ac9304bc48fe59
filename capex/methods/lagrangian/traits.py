"""What the pricing methods must know of the blocks, beyond their outlines."""

from dataclasses import dataclass

import numpy as np

from capex.cluster.executor import Executor
from capex.cluster.host import Call, Host
from capex.errors import Fault, InputError
from capex.problem.linking import LinkedProblem
from capex.problem.lp import Flags


@dataclass(frozen=True)
class Traits:
    integer: bool
    may_rise: Flags
    """The links of which more can only loosen the block."""


def traits(host: Host, number: int, _: None) -> Traits:
    block = host.blocks[number]
    lp, shift = block.lp, block.row_shift
    tightening = np.isfinite(lp.row_lower) @ shift.maximum(0) - np.isfinite(lp.row_upper) @ shift.minimum(0)
    tightening += block.lower_shift.maximum(0).sum(axis=0) - block.upper_shift.minimum(0).sum(axis=0)
    tightening[block.linking_constraints.linking_variables] = 1
    return Traits(bool(lp.integer.any()), tightening == 0)


def harmless_columns(linked: LinkedProblem, executor: Executor, method: str) -> Flags:
    """The master columns of which more never hurts a block. Refuses a problem that is not an LP."""
    found: list[Traits] = executor.run(traits, [Call(block) for block in range(linked.problem.blocks)])
    if linked.master.integer.any() or any(block.integer for block in found):
        problem = f"{method} mixes plans, so it needs a linear problem, and this one has whole-number decisions"
        raise InputError(Fault("", "solve.method", problem, "Leave the method out, or use benders or monolithic"))
    may_rise = np.concatenate([found[subproblem.block].may_rise for subproblem in linked.subproblems])
    harm = ~may_rise @ abs(linked.linking_map) - linked.linking_map.minimum(0).sum(axis=0)
    return np.asarray(harm == 0)
