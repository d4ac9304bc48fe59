"""How large a study is, worked out without building it."""

from dataclasses import dataclass

from capex.execution.host import SOLVER_BYTES_A_VARIABLE
from capex.model.investment import Investment
from capex.run.defaults.interior_point import iterate_bytes
from capex.run.defaults.study import choose, columns_a_step, operated_nodes
from capex.study.study import Study

_GIB = 2**30
_PROCESS_BYTES = 0.3 * _GIB
_BLOCK_BYTES_A_COLUMN = 130
_WHOLE_BYTES_A_COLUMN = 3000


@dataclass(frozen=True)
class Size:
    columns: int
    """Operating variables over all steps, scenarios and nodes."""
    blocks: int
    capacities: int
    method: str
    memory_gib: float
    """An estimate of the least memory that a run needs, over all its processes."""


def estimate(study: Study, processes: int = 3) -> Size:
    settings = choose(study)
    assert settings.method is not None and settings.periods is not None
    a_node, node_count = columns_a_step(study) * study.steps * len(study.probabilities), operated_nodes(study)
    blocks, capacities = settings.periods * len(study.probabilities), Investment(study).lp.columns
    if settings.method == "monolithic":
        needed = _PROCESS_BYTES + _WHOLE_BYTES_A_COLUMN * a_node * node_count
    else:
        solving = _PROCESS_BYTES + SOLVER_BYTES_A_VARIABLE * a_node / blocks
        needed = processes * solving + _BLOCK_BYTES_A_COLUMN * a_node + 2 * study.series.nbytes
    if settings.method == "interior-point":
        needed += iterate_bytes(study) * node_count
    return Size(a_node * node_count, blocks * node_count, capacities, settings.method, needed / _GIB)
