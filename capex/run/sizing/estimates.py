"""Work out how large a study is, without building it."""

from dataclasses import dataclass

from capex.execution.resources import GIB, PROCESS_BYTES
from capex.model.investment import Investment
from capex.run.defaults.study import choose, columns_a_step, operated_nodes
from capex.run.sizing import memory
from capex.study.study import Study


@dataclass(frozen=True)
class Size:
    columns: int
    """This counts the operating variables over all steps, scenarios and nodes."""
    blocks: int
    capacities: int
    method: str
    memory_gib: float
    """This estimates the least memory that a run needs, over all its processes."""


def estimate(study: Study, processes: int = 3) -> Size:
    settings = choose(study)
    assert settings.method is not None and settings.periods is not None
    per_node, node_count = columns_a_step(study) * study.steps * len(study.probabilities), operated_nodes(study)
    blocks, capacities = settings.periods * len(study.probabilities), Investment(study).lp.columns
    if settings.method == "monolithic":
        needed = PROCESS_BYTES + memory.monolithic_bytes(per_node * node_count)
    else:
        solving = PROCESS_BYTES + memory.simplex_bytes(per_node / blocks)
        needed = processes * solving + memory.block_bytes(per_node) + 2 * study.series.nbytes
    if settings.method == "interior-point":
        needed += memory.iterate_bytes_per_node(study) * node_count
    return Size(per_node * node_count, blocks * node_count, capacities, settings.method, needed / GIB)
