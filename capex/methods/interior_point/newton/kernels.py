"""Kernels for the Newton system of a batch of blocks with one pattern. With linking variables z, each block is

    minimise  c'(y + a z) + y'Q y / 2    subject to    A (y + a z) = b + R z,    y + s = w0 + w1 z,    y, s >= 0

where `a z` and `w1 z` read one linking variable a column, and the width `w0 + w1 z` is positive. Q is diagonal.
The duals are p for the rows, v for y and w for s. With the residuals `r_p` and `r_d = c + Q y - A'p - v + w`, the
changes `t_v`, `t_w` of the products, and the primal and dual regularisations rho and delta, the columns are eliminated.
A variable upper bound then costs no row:

    theta = 1 / (v / y + w / s + Q + rho)      f = theta w / s
    push  = v t_v - w t_w - r_d                dy = theta (A'dp + push) + f w1 dz

That leaves the normal equations, bordered by the linking variables:

    N dp + B dz = r_p - A theta push           N = A theta A' + delta        B = A (a + f w1) - R

The block adds `B' inverse(N) B + diag(w1^2 (1 - f) w / s)` to the Schur complement in z.

Arrays have a row for each block, or one row that serves all. Pairs are stored as all y, then all s. Free columns come
first, and keep their value and their absolute step where others have y and a relative one.
"""

from typing import NamedTuple

import numpy as np

from capex.linalg.cholesky import backward, factorise, forward
from capex.linalg.compiled import Counts, Indices, Matrix, SingleMatrix, Vector, inlined, kernel
from capex.linalg.symbolic import Supernodes
from capex.methods.interior_point import parameters
from capex.methods.interior_point.newton.complementarity import (
    PROJECTION,
    REFINEMENT,
    Clipping,
    move_multipliers,
    move_slacks,
    set_change,
    tally_falls,
)
from capex.methods.interior_point.newton.predictor_corrector import Step, Target

COST, COST_SIZE, PRODUCTS, WEIGHTS, INTERCEPT, PRIMAL_ERROR, DUAL_ERROR, RESIDUAL, VIOLATION = range(STATISTICS := 9)
"""The columns of the statistics. The errors are what the residuals cost, `|r_p|'|p|` and `|r_d|'|y|`. The last two
are the largest of their kind, each relative to its size."""

_DIAGONAL_SHARE = _ROUNDING = 1e-15
_LEAST_WIDTH, _TINY = 1e-30, 1e-250


class Pattern(NamedTuple):
    """Where A and R have entries, and where their products go in the factor. Rows are in the order of elimination."""

    free: int
    updates: int
    column_starts: Indices
    rows: Indices
    columns: Indices
    shift_rows: Indices
    shift_columns: Indices
    linking: Indices
    """The linking variable that each column reads."""
    moving: Indices
    """The columns that read a linking variable."""
    pair_slots: Indices
    pair_firsts: Indices
    pair_seconds: Indices
    border_slots: Indices
    border_entries: Indices
    shift_slots: Indices
    diagonal_slots: Indices


class Data(NamedTuple):
    matrix: Matrix
    shift: Matrix
    right: Matrix
    cost: Matrix
    quadratic: Matrix
    """The diagonal of Q, which has no columns if the cost is linear."""
    anchor: Matrix
    """The vector a, by which a column's lower bound follows its linking variable."""
    width: Matrix
    """w0, which is infinite for a column without an upper bound."""
    widening: Matrix
    """The vector w1, by which a column's width follows its linking variable."""
    column_sizes: Vector
    row_sizes: Vector
    """The equilibration: a typical value of each column, and of a term in each row."""
    ranges: Vector
    """No feasible point has a larger `|y|`, by the true and the implied bounds."""
    largest: Vector
    """The largest `|y|` of each column in the batch, when it was last measured."""
    proximal: Vector
    """The weight of each column's regularisation: one over the square of a size that follows its value."""


class Iterate(NamedTuple):
    slacks: Matrix
    multipliers: Matrix
    weights: SingleMatrix
    duals: Matrix
    linking: Matrix
    """z, and a last 0 for the columns that read none."""
    primal_residuals: Matrix
    dual_residuals: SingleMatrix
    factors: Matrix


class Direction(NamedTuple):
    slacks: SingleMatrix
    multipliers: SingleMatrix
    solution: Matrix
    """dp, dz and a last 0."""


class Regularisation(NamedTuple):
    """These are costs. rho is `bounded`, plus `free` on a free column, times the column's proximal weight.

    delta is the row's size squared over `dual`.
    """

    bounded: float
    free: float
    dual: float


@inlined
def _row(array: Matrix, k: int) -> Vector:
    return array[min(k, len(array) - 1)]


@kernel
def _multiply(out: Vector, targets: Indices, values: Vector, sources: Indices, x: Vector, sign: float) -> None:
    for entry in range(len(values)):
        out[targets[entry]] += sign * values[entry] * x[sources[entry]]


@kernel
def _scatter(out: Vector, pattern: Pattern, terms: Vector) -> None:
    for entry in range(len(pattern.moving)):
        out[pattern.linking[pattern.moving[entry]]] += terms[pattern.moving[entry]]


@kernel
def _scaling(y: float, s: float, v: float, w: float, rho: float, free_rho: float) -> tuple[float, float]:
    """Return theta and w / s. `free_rho` is 0 unless the column is free."""
    upper = w / (s + _TINY)
    return (1 / (v / (abs(y) + _TINY) + upper + rho + free_rho) if v + free_rho > 0 else 0.0), upper


@kernel
def _rhos(pattern: Pattern, data: Data, k: int, regularisation: Regularisation, rho: Vector, free_rho: Vector) -> None:
    """Set rho, with Q added, and the further regularisation of the free columns."""
    quadratic = _row(data.quadratic, k)
    for j in range(len(data.proximal)):
        rho[j] = regularisation.bounded * data.proximal[j]
        free_rho[j] = regularisation.free * data.proximal[j] * (j < pattern.free)
    for j in range(len(quadratic)):
        rho[j] += quadratic[j]


@kernel
def lagrangian_cut(
    pattern: Pattern,
    data: Data,
    iterate: Iterate,
    k: int,
    cost_size: float,
    slopes: Vector,
    work: Matrix,
) -> tuple[float, float]:
    """Minimise block k's Lagrangian over y, as in `bound.py`. Set its slopes, and return intercept and violation.

    A quadratic cost is replaced by its tangent, which lies under it. With `cost_size` 0 the costs are left out, as for
    a Farkas certificate. `work[0]` is left with the reduced costs.
    """
    columns, duals, cost, y = len(data.column_sizes), iterate.duals[k], _row(data.cost, k), iterate.slacks[k]
    right, width, matrix = _row(data.right, k), _row(data.width, k), _row(data.matrix, k)
    widening, anchor, quadratic = _row(data.widening, k), _row(data.anchor, k), _row(data.quadratic, k)
    reduced, terms, intercept, least_size, violation = work[0], work[1], 0.0, cost_size, 0.0
    for i in range(len(duals)):
        intercept += duals[i] * right[i] - _ROUNDING * abs(duals[i] * right[i])
        least_size += abs(duals[i]) * data.row_sizes[i] / len(duals) * (cost_size == 0)
    for j in range(columns):
        reduced[j] = cost[j] if cost_size > 0 else 0.0
    for j in range(len(quadratic) if cost_size > 0 else 0):
        reduced[j] += quadratic[j] * y[j]
        intercept -= quadratic[j] * y[j] ** 2 / 2
    _multiply(reduced, pattern.columns, matrix, pattern.rows, duals, -1.0)
    for j in range(columns):
        excess, extent = abs(reduced[j]) if j < pattern.free else max(-reduced[j], 0.0), min(width[j], data.ranges[j])
        terms[j] = anchor[j] * reduced[j] - excess * widening[j]
        near = parameters.FORGIVEN_RANGE * (abs(y[j]) + data.column_sizes[j])
        if excess > 0 and extent > near:
            size = abs(cost[j]) * (cost_size > 0)
            for entry in range(pattern.column_starts[j], pattern.column_starts[j + 1]):
                size += abs(matrix[entry] * duals[pattern.rows[entry]])
            if extent == np.inf or excess <= parameters.BOUNDED_TOLERANCE * size:
                violation, extent = max(violation, excess / (size + least_size / data.column_sizes[j])), near
        intercept -= excess * extent if excess > 0 else 0.0
    for j in range(len(slopes)):
        slopes[j] = 0
    _multiply(slopes, pattern.shift_columns, _row(data.shift, k), pattern.shift_rows, duals, 1.0)
    _scatter(slopes, pattern, terms)
    return intercept, violation


@kernel
def measure(
    pattern: Pattern,
    data: Data,
    iterate: Iterate,
    cost_size: float,
    limit: float,
    statistics: Matrix,
    slopes: Matrix,
    gradients: Matrix,
    work: Matrix,
) -> None:
    """Work out the residuals, the Lagrangian cut and the Lagrangian's gradient in z.

    y and s are first scaled to fill the column's width. A multiplier that is clipped costs the bound about its size
    times that width, so where this is over the `limit` it may not be, which a negative weight marks.
    """
    n = len(data.column_sizes)
    for j in range(n):
        data.largest[j] = 0
    for k in range(len(iterate.slacks)):
        y, s = iterate.slacks[k, :n], iterate.slacks[k, n:]
        v, w = iterate.multipliers[k, :n], iterate.multipliers[k, n:]
        cost, anchor, quadratic = _row(data.cost, k), _row(data.anchor, k), _row(data.quadratic, k)
        fixed_width, widening, right = _row(data.width, k), _row(data.widening, k), _row(data.right, k)
        z, missed, dual_missed = iterate.linking[k], iterate.primal_residuals[k], iterate.dual_residuals[k]
        reduced, terms, values, width = work[0], work[1], work[2], work[3]
        lower_weights, upper_weights = iterate.weights[k, :n], iterate.weights[k, n:]
        for j in range(n):
            values[j] = anchor[j] * z[pattern.linking[j]]
            width[j] = fixed_width[j] + widening[j] * z[pattern.linking[j]]
        for j in range(n):
            fit = max(width[j], _LEAST_WIDTH * data.column_sizes[j]) / (y[j] + s[j]) if w[j] > 0 else 1.0
            y[j] *= fit
            s[j] *= fit
            data.largest[j] = max(data.largest[j], abs(y[j]))
        cut = lagrangian_cut(pattern, data, iterate, k, cost_size, slopes[k], work)
        total = total_size = products = weights = 0.0
        for j in range(len(quadratic)):
            total += quadratic[j] * y[j] ** 2 / 2
        for j in range(n):
            values[j] += y[j]
            total += cost[j] * values[j]
            total_size += abs(cost[j] * values[j])
            products += y[j] * v[j] + s[j] * w[j]
        dual_error = 0.0
        for j in range(n):
            left = reduced[j] - v[j] + w[j] if (v[j] > 0) | (j < pattern.free) else 0.0
            dual_missed[j], terms[j] = left, anchor[j] * reduced[j] - widening[j] * w[j]
            dual_error += abs(left * y[j])
        for j in range(n):
            weights += abs(lower_weights[j]) + abs(upper_weights[j])
            lower_weights[j] = -abs(lower_weights[j]) if v[j] * width[j] > limit else abs(lower_weights[j])
            upper_weights[j] = -abs(upper_weights[j]) if w[j] * width[j] > limit else abs(upper_weights[j])
        for i in range(len(missed)):
            missed[i] = right[i]
        _multiply(missed, pattern.shift_rows, _row(data.shift, k), pattern.shift_columns, z, 1.0)
        _multiply(missed, pattern.rows, _row(data.matrix, k), pattern.columns, values, -1.0)
        for j in range(len(z)):
            gradients[k, j] = 0
        _multiply(gradients[k], pattern.shift_columns, _row(data.shift, k), pattern.shift_rows, iterate.duals[k], 1.0)
        _scatter(gradients[k], pattern, terms)
        worst, primal_error, row = 0.0, 0.0, statistics[k]
        for i in range(len(missed)):
            primal_error += abs(missed[i] * iterate.duals[k, i])
            worst = max(worst, abs(missed[i]) / (data.row_sizes[i] + abs(right[i])))
        row[COST], row[COST_SIZE], row[PRODUCTS], row[WEIGHTS] = total, total_size, products, weights
        row[INTERCEPT], row[VIOLATION], row[RESIDUAL] = cut[0], cut[1], worst
        row[PRIMAL_ERROR], row[DUAL_ERROR] = primal_error, dual_error


@kernel
def factorise_block(
    tree: Supernodes,
    pattern: Pattern,
    data: Data,
    iterate: Iterate,
    k: int,
    regularisation: Regularisation,
    schur: Matrix,
    work: Matrix,
    frontal: Vector,
) -> None:
    """Form and factor block k's normal equations, and set the upper triangle of its Schur complement."""
    n, factor, matrix = len(data.column_sizes), iterate.factors[k], _row(data.matrix, k)
    y, s, v, w = iterate.slacks[k, :n], iterate.slacks[k, n:], iterate.multipliers[k, :n], iterate.multipliers[k, n:]
    anchor, widening, shift = _row(data.anchor, k), _row(data.widening, k), _row(data.shift, k)
    theta, following, curvature, rho, free_rho = work[0], work[1], work[2], work[3], work[4]
    _rhos(pattern, data, k, regularisation, rho, free_rho)
    for j in range(n):
        theta[j], upper = _scaling(y[j], s[j], v[j], w[j], rho[j], free_rho[j])
        following[j] = anchor[j] + theta[j] * upper * widening[j]
        curvature[j] = widening[j] ** 2 * theta[j] * upper * (v[j] / (abs(y[j]) + _TINY) + rho[j])
    for slot in range(len(factor)):
        factor[slot] = 0
    for pair in range(len(pattern.pair_slots)):
        first, second = pattern.pair_firsts[pair], pattern.pair_seconds[pair]
        factor[pattern.pair_slots[pair]] += matrix[first] * matrix[second] * theta[pattern.columns[first]]
    for place in range(len(pattern.border_slots)):
        entry = pattern.border_entries[place]
        factor[pattern.border_slots[place]] += matrix[entry] * following[pattern.columns[entry]]
    for entry in range(len(shift)):
        factor[pattern.shift_slots[entry]] -= shift[entry]
    for i in range(len(data.row_sizes)):
        slot = pattern.diagonal_slots[i]
        factor[slot] += _DIAGONAL_SHARE * factor[slot] + data.row_sizes[i] ** 2 / regularisation.dual
    for i in range(len(schur)):
        row = schur[i, i:]
        for j in range(len(row)):
            row[j] = 0
    for entry in range(len(pattern.moving)):
        column = pattern.moving[entry]
        schur[pattern.linking[column], pattern.linking[column]] += curvature[column]
    factorise(tree, factor, schur, frontal, pattern.updates)


@kernel
def reduce_right_side(
    tree: Supernodes,
    pattern: Pattern,
    data: Data,
    iterate: Iterate,
    regularisation: Regularisation,
    target: Target,
    previous: Direction,
    new: Direction,
    work: Matrix,
) -> None:
    """Begin a direction. In place of dz it leaves the change of the gradient in z that a step with dz = 0 makes."""
    n, rows, with_duals = len(data.column_sizes), len(data.row_sizes), 0.0 if target.stage == PROJECTION else 1.0
    drift, terms, rho, free_rho = work[0], work[1], work[3], work[4]
    for k in range(len(iterate.slacks)):
        if k == 0 or data.quadratic.size:
            _rhos(pattern, data, k, regularisation, rho, free_rho)
        slacks, multipliers, change, x = iterate.slacks[k], iterate.multipliers[k], new.multipliers[k], new.solution[k]
        set_change(target, slacks, multipliers, iterate.weights[k], previous.slacks[k], previous.multipliers[k], change)
        y, s, v, w, t_v, t_w = slacks[:n], slacks[n:], multipliers[:n], multipliers[n:], change[:n], change[n:]
        r_d, widening = iterate.dual_residuals[k], _row(data.widening, k)
        for j in range(n):
            theta, upper = _scaling(y[j], s[j], v[j], w[j], rho[j], free_rho[j])
            from_below, from_above = v[j] * t_v[j] - with_duals * r_d[j], w[j] * t_w[j]
            drift[j] = theta * (from_below - from_above)
            terms[j] = -widening[j] * (from_above + upper * drift[j])
        for i in range(len(x)):
            x[i] = iterate.primal_residuals[k, i] if i < rows else 0.0
        _multiply(x, pattern.rows, _row(data.matrix, k), pattern.columns, drift, -1.0)
        _scatter(x[rows:], pattern, terms)
        forward(tree, iterate.factors[k], x, work[2])


@kernel
def complete_direction(
    tree: Supernodes,
    pattern: Pattern,
    data: Data,
    iterate: Iterate,
    regularisation: Regularisation,
    stage: int,
    previous: Direction,
    new: Direction,
    tally: Counts,
    work: Matrix,
) -> None:
    """Finish the direction, whose dz has been put in place, and count its falls for the ratio test."""
    n, rows, with_duals = len(data.column_sizes), len(data.row_sizes), 0.0 if stage == PROJECTION else 1.0
    dy, widened, rho, free_rho = work[0], work[1], work[3], work[4]
    for k in range(len(iterate.slacks)):
        if k == 0 or data.quadratic.size:
            _rhos(pattern, data, k, regularisation, rho, free_rho)
        slacks, multipliers = iterate.slacks[k], iterate.multipliers[k]
        x, widening = new.solution[k], _row(data.widening, k)
        y, s, v, w, dz = slacks[:n], slacks[n:], multipliers[:n], multipliers[n:], x[rows:]
        r_d = iterate.dual_residuals[k]
        slack_steps, steps = new.slacks[k], new.multipliers[k]
        y_steps, s_steps, t_v, t_w = slack_steps[:n], slack_steps[n:], steps[:n], steps[n:]
        backward(tree, iterate.factors[k], x, work[2])
        for j in range(n):
            dy[j], widened[j] = -with_duals * r_d[j], widening[j] * dz[pattern.linking[j]]
        _multiply(dy, pattern.columns, _row(data.matrix, k), pattern.rows, x, 1.0)
        for j in range(n):
            theta, upper = _scaling(y[j], s[j], v[j], w[j], rho[j], free_rho[j])
            dy[j] = theta * (dy[j] + v[j] * t_v[j] - w[j] * t_w[j] + upper * widened[j])
        for j in range(n):
            y_steps[j] = dy[j] / y[j] if v[j] > 0 else 0.0
            s_steps[j] = (widened[j] - dy[j]) / s[j] if w[j] > 0 else 0.0
        for j in range(2 * n):
            steps[j] -= slack_steps[j]
        if stage >= REFINEMENT:
            for j in range(2 * n):
                slack_steps[j] += previous.slacks[k, j] * (j >= pattern.free)
                steps[j] += previous.multipliers[k, j]
            for j in range(pattern.free):
                dy[j] += previous.slacks[k, j]
            for i in range(len(x)):
                x[i] += previous.solution[k, i]
        tally_falls(slack_steps, iterate.weights[k], True, False, tally[0])
        tally_falls(steps, iterate.weights[k], True, True, tally[1])
        for j in range(pattern.free):
            y_steps[j] = dy[j]


@kernel
def subtract_direction(
    pattern: Pattern, data: Data, iterate: Iterate, direction: Direction, changes: Matrix, work: Matrix
) -> None:
    """Leave in the residuals what a whole step would leave of them, and in `changes` what it does to the gradient."""
    n, rows, through, terms, moved = len(data.column_sizes), len(data.row_sizes), work[0], work[1], work[2]
    for k in range(len(iterate.slacks)):
        x, matrix, shift = direction.solution[k], _row(data.matrix, k), _row(data.shift, k)
        anchor, widening = _row(data.anchor, k), _row(data.widening, k)
        for j in range(n):
            through[j] = 0
        _multiply(through, pattern.columns, matrix, pattern.rows, x, 1.0)
        for j in range(n):
            dv = iterate.multipliers[k, j] * direction.multipliers[k, j]
            dw = iterate.multipliers[k, n + j] * direction.multipliers[k, n + j]
            iterate.dual_residuals[k, j] -= through[j] + dv - dw
            terms[j] = -anchor[j] * through[j] - widening[j] * dw
            dy = direction.slacks[k, j] * (1.0 if j < pattern.free else iterate.slacks[k, j])
            if data.quadratic.size:
                iterate.dual_residuals[k, j] += _row(data.quadratic, k)[j] * dy
            moved[j] = dy + anchor[j] * x[rows + pattern.linking[j]]
        _multiply(iterate.primal_residuals[k], pattern.rows, matrix, pattern.columns, moved, -1.0)
        _multiply(iterate.primal_residuals[k], pattern.shift_rows, shift, pattern.shift_columns, x[rows:], 1.0)
        _multiply(changes[k], pattern.shift_columns, shift, pattern.shift_rows, x, 1.0)
        _scatter(changes[k], pattern, terms)


@kernel
def move(free: int, iterate: Iterate, direction: Direction, step: Step, clipping: Clipping) -> None:
    for k in range(len(iterate.slacks)):
        slacks, slack_steps = iterate.slacks[k], direction.slacks[k]
        for j in range(free):
            slacks[j] += step.primal * slack_steps[j]
        multipliers, weights, steps = iterate.multipliers[k], iterate.weights[k], direction.multipliers[k]
        if step.dual > 0:
            move_multipliers(step.dual, clipping, 1.0, multipliers, weights, slack_steps, steps)
            for i in range(iterate.duals.shape[1]):
                iterate.duals[k, i] += step.dual * direction.solution[k, i]
        move_slacks(step.primal, clipping, slacks[free:], multipliers[free:], weights[free:], slack_steps[free:])
