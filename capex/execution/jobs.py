"""These jobs run on the host that holds a block: they describe, fetch and solve it."""

from capex.execution.host import Host
from capex.problem.aggregation import aggregate_steps
from capex.problem.block import Block
from capex.problem.block_solver import Operation, Outcome, Request, UnboundedBlock
from capex.problem.metadata import BlockMetadata, block_metadata


def describe(host: Host, number: int, _: None) -> BlockMetadata:
    return block_metadata(host.blocks[number])


def fetch(host: Host, number: int, aggregation: float) -> Block:
    return aggregate_steps(host.blocks[number], aggregation) if aggregation > 1 else host.blocks[number]


def solve(host: Host, number: int, request: Request) -> Outcome:
    try:
        return host.solver(number, request.aggregation).solve(request)
    except UnboundedBlock:
        if request.aggregation == 1:
            raise
        return host.solver(number).solve(request)  # aggregation is a relaxation, which may be unbounded by itself


def operate(host: Host, number: int, request: Request) -> tuple[Outcome, Operation | None]:
    return host.solver(number, request.aggregation).operate(request)
