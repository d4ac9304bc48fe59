"""What a host can be asked of a block."""

from capex.cluster.host import Host
from capex.problem.block import Block, aggregate_steps
from capex.problem.block_solver import Operation, Outcome, Request, UnboundedBlock
from capex.problem.lp import Floats
from capex.problem.metadata import BlockMetadata, block_metadata


def describe(host: Host, number: int, _: None) -> BlockMetadata:
    return block_metadata(host.blocks[number])


def floor(host: Host, number: int, cost_offsets: Floats | None) -> tuple[float, Floats]:
    block = host.blocks[number]
    return block.floor(block.cost(cost_offsets))


def fetch(host: Host, number: int, merged: float) -> Block:
    return aggregate_steps(host.blocks[number], merged) if merged > 1 else host.blocks[number]


def solve(host: Host, number: int, request: Request) -> Outcome:
    try:
        return host.solver(number, request.merged).solve(request)
    except UnboundedBlock:
        if request.merged == 1:
            raise
        return host.solver(number).solve(request)  # merging steps is a relaxation, which may be unbounded by itself


def operate(host: Host, number: int, request: Request) -> tuple[Outcome, Operation | None]:
    return host.solver(number, request.merged).operate(request)
