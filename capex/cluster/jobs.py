"""What a host can be asked of a block."""

from capex.cluster.host import Host
from capex.problem.block import Block, merge_steps
from capex.problem.block_solver import Operation, Outcome, Request, UnboundedBlock
from capex.problem.lp import Floats
from capex.problem.outline import Outline, outline


def describe(host: Host, number: int, _: None) -> Outline:
    return outline(host.blocks[number])


def floor(host: Host, number: int, surcharges: Floats | None) -> tuple[float, Floats]:
    block = host.blocks[number]
    return block.floor(block.cost(surcharges))


def fetch(host: Host, number: int, merged: float) -> Block:
    return merge_steps(host.blocks[number], merged) if merged > 1 else host.blocks[number]


def solve(host: Host, number: int, request: Request) -> Outcome:
    try:
        return host.solver(number, request.merged).solve(request)
    except UnboundedBlock:
        if request.merged == 1:
            raise
        return host.solver(number).solve(request)  # merging steps is a relaxation, which may be unbounded by itself


def operate(host: Host, number: int, request: Request) -> tuple[Outcome, Operation | None]:
    return host.solver(number, request.merged).operate(request)
