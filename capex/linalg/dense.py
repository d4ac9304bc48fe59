"""Dense kernels on matrices in row-major order, of which only the upper triangle counts. SciPy's BLAS does the bulk."""

import math
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from capex.linalg.compiled import Pointer, at, kernel

_PLAIN, _TRANSPOSED = ord("N"), ord("T")
_LEAST_BLAS_WORK = 400
_INNER_BLOCK, _OUTER_BLOCK = 6, 72

# By name, not by address: an address could not be cached.
binding.add_symbol("capex_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def _call_dgemm(_: Any, arguments: Any) -> Any:
    """Fortran takes every argument by reference."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
        references = []
        for place, (kind, value) in enumerate(zip(arguments, cgutils.unpack_tuple(builder, packed[0]), strict=True)):
            if isinstance(kind, types.Integer):
                value = builder.trunc(value, ir.IntType(8 if place < 2 else 32))
            references.append(value if isinstance(kind, types.CPointer) else cgutils.alloca_once_value(builder, value))
        prototype = ir.FunctionType(ir.VoidType(), [reference.type for reference in references])
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, "capex_dgemm"), references)

    return types.void(arguments), generate


_dgemm: Any = intrinsic(_call_dgemm)


@kernel
def gram_update(
    c: Pointer, c_stride: int, a: Pointer, a_stride: int, rows: int, columns: int, depth: int, sign: float, keep: bool
) -> None:
    """Set `C = sign * A[:, :rows]' A`, or add that to C if `keep`. A has `depth` rows, and at least one."""
    if depth == 1 or depth * rows * columns < _LEAST_BLAS_WORK:
        for i in range(rows):
            target = at(c, i * c_stride + i)
            for k in range(depth):
                source = at(a, k * a_stride + i)
                factor = sign * source[0]
                if keep or k:
                    for j in range(columns - i):
                        target[j] += factor * source[j]
                else:
                    for j in range(columns - i):
                        target[j] = factor * source[j]
        return
    # Strips of rows skip most of the lower triangle.
    strip = min(max(rows // 48 * 8, 32), 192)
    for i in range(0, rows, strip):
        part, target, height = at(a, i), at(c, i * c_stride + i), min(strip, rows - i)
        beta = 1.0 if keep else 0.0
        _dgemm(
            (
                _PLAIN,
                _TRANSPOSED,
                columns - i,
                height,
                depth,
                sign,
                part,
                a_stride,
                part,
                a_stride,
                beta,
                target,
                c_stride,
            )
        )


@kernel
def partial_cholesky(panel: Pointer, pivots: int, width: int, least: Pointer) -> None:
    """Replace the rows `[A B]` by `[U inverse(U') B]`, where `U'U = A`. U's diagonal is stored inverted.

    Rounding can leave a pivot of a nearly singular matrix at or under 0. It is then raised to at least `least`
    (dynamic regularisation).
    """
    for outer in range(0, pivots, _OUTER_BLOCK):
        outer_end = min(outer + _OUTER_BLOCK, pivots)
        for inner in range(outer, outer_end, _INNER_BLOCK):
            end = min(inner + _INNER_BLOCK, outer_end)
            if inner > outer:
                corner, above = at(panel, inner * width + inner), at(panel, outer * width + inner)
                gram_update(corner, width, above, width, end - inner, width - inner, inner - outer, -1.0, True)
            for k in range(inner, end):
                row = at(panel, k * width + k)
                for earlier in range(inner, k):
                    source = at(panel, earlier * width + k)
                    factor = source[0]
                    for j in range(width - k):
                        row[j] -= factor * source[j]
                scale = 1 / math.sqrt(max(abs(row[0]), least[k]))
                for j in range(width - k):
                    row[j] *= scale
                row[0] = scale
        if outer_end < pivots:
            corner, above = at(panel, outer_end * width + outer_end), at(panel, outer * width + outer_end)
            gram_update(corner, width, above, width, pivots - outer_end, width - outer_end, _OUTER_BLOCK, -1.0, True)
