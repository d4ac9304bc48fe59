"""Built blocks, which are kept in memory while a budget lasts, and in scratch files after that."""

import copy
import threading
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from capex.execution.scratch import Scratch, release
from capex.problem.block import Block
from capex.problem.sharing import shared_with

_ALIGNMENT = 64


class BlockStore:
    def __init__(self, memory: float, scratch: Scratch) -> None:
        self.blocks: dict[int, Block] = {}
        self._spare_bytes, self._scratch, self._lock = memory, scratch, threading.Lock()
        self._first_of_shape: dict[tuple[int, int], tuple[Block, set[int]]] = {}
        """Later blocks share the arrays that equal this one's, whose ids stand beside it."""
        self._resident_bytes: dict[int, int] = {}
        self._on_disk: dict[int, np.ndarray] = {}

    def add(self, number: int, block: Block) -> None:
        with self._lock:
            self._add(number, block)

    def _add(self, number: int, block: Block) -> None:
        first, shared = self._first_of_shape.get(block.lp.matrix.shape, (block, set()))
        block = shared_with(block, first)
        own = {key: array for key, array in _arrays(block).items() if key not in shared}
        size = sum(array.nbytes + _ALIGNMENT for array in own.values())
        if size <= self._spare_bytes:
            self._spare_bytes -= size
            self._resident_bytes[number] = size
        else:
            self._on_disk[number] = buffer = self._scratch.zeros(size, np.uint8)
            moved, offset = {}, 0
            for key, array in own.items():
                moved[key] = buffer[offset : offset + array.nbytes].view(array.dtype).reshape(array.shape)
                moved[key][...] = array
                offset += array.nbytes + -array.nbytes % _ALIGNMENT
            block = _with_arrays(block, lambda array: moved.get(id(array), array))
            release(buffer)
        self.blocks[number] = block
        self._first_of_shape.setdefault(block.lp.matrix.shape, (block, set(_arrays(block))))

    def release(self, number: int) -> None:
        """Drop a block's pages from resident memory, if it is on disk."""
        if number in self._on_disk:
            release(self._on_disk[number])

    def drop(self, number: int) -> None:
        self._spare_bytes += self._resident_bytes.pop(number, 0)
        self._on_disk.pop(number, None)
        self.blocks.pop(number, None)


def _arrays(block: Block) -> dict[int, np.ndarray]:
    """Return a block's numeric arrays by their ids."""
    found: dict[int, np.ndarray] = {}
    _with_arrays(block, lambda array: found.setdefault(id(array), array))
    return found


def _with_arrays(part: Any, change: Callable[[np.ndarray], np.ndarray]) -> Any:
    """Return a copy of a dataclass of arrays and sparse matrices, with each array changed."""
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{field.name: _with_arrays(getattr(part, field.name), change) for field in fields(part)})
    if isinstance(part, sp.csr_array):
        matrix = copy.copy(part)  # SciPy's constructor would copy views of a larger array
        matrix.data, matrix.indices, matrix.indptr = map(change, (part.data, part.indices, part.indptr))
        return part if matrix.data is part.data else matrix
    return change(part) if isinstance(part, np.ndarray) and not part.dtype.hasobject else part
