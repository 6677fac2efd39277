"""An engine for a model that supplies only its log density on a block.

The scores are central differences. That costs two evaluations per parameter, which is little on a
summary, and spares each model a page of derivatives.

Row 0 of the state holds the parameters. In row 1, `prepare` puts the size of a notable change in
each. Row 0 of the plan holds two addresses, and row 1 marks the parameters that have scores.
"""

import math
from typing import Any

from ..maths.blocks import BLOCK, VALUE, WIDTH, W, add_scores, take_range, weighted_sum
from ..maths.simd import LANES, load, store
from ..model import VALID, Engine, model_prepare
from ..runtime.jit import Kernel, interface, kernel
from ..runtime.memory import copy, flat, scratch, scratch_ints, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix

VALUES, SIZES = 0, 1
ADDRESSES, VARIED = 0, 1
DENSITY, PREPARE = 0, 1
INVALID = 1

#: A model's density reads row X, writes row RESULT, and may use the rows from SPARE up to ROWS.
RESULT, SPARE, ROWS = W + 1, W + 2, W + 20

_STEP = 1e-5


@interface
def _block_density(plan: IntMatrix, state: Matrix, work: Matrix, n: int) -> None:
    raise NotImplementedError


@kernel
def _neighbours(plan: IntMatrix, state: Matrix, slot: int, pair: Matrix) -> float:
    """The states with one parameter raised and lowered, one above the other. Returns the gap."""
    rows, gap = state.shape[0], 0.0
    for side in range(2):
        sign, moved = 1.0 - 2.0 * side, pair[side * rows : (side + 1) * rows]
        copy(flat(state), flat(moved))
        moved[VALUES, slot] += sign * _STEP * state[SIZES, slot]
        if model_prepare(plan[ADDRESSES, PREPARE], plan, moved, False) != VALID:
            copy(flat(state), flat(moved))
        gap += sign * (moved[VALUES, slot] - state[VALUES, slot])
    return gap


@kernel
def loglik(
    plan: IntMatrix,
    state: Matrix,
    x: Data,
    w: Data,
    ordered: bool,
    order: int,
    gradient: Floats,
    outer: Matrix,
) -> float:
    size, rows, density = (
        gradient.size if order != VALUE else 0,
        state.shape[0],
        plan[ADDRESSES, DENSITY],
    )
    work, states = (
        scratch_matrix(ROWS + size, WIDTH),
        scratch_matrix(2 * size * rows, state.shape[1]),
    )
    slots, gaps, count = scratch_ints(size), scratch(size), 0
    for slot in range(size):
        if plan[VARIED, slot]:
            slots[count] = slot
            gaps[count] = _neighbours(plan, state, slot, states[2 * count * rows :])
            count += 1
    value = 0.0
    for start in range(0, x.size, BLOCK):
        n = min(BLOCK, x.size - start)
        take_range(x, w, start, n, work)
        _block_density(density, plan, state, work, n)
        value += weighted_sum(work, RESULT, n)
        for k in range(2 * count):
            _block_density(density, plan, states[k * rows : (k + 1) * rows], work, n)
            row, factor = ROWS + k // 2, 1.0 / gaps[k // 2]
            for i in range(0, n, LANES):
                logs = load(work, RESULT, i)
                store(work, row, i, (load(work, row, i) - logs) * factor if k % 2 else logs)
        add_scores(work, ROWS, slots[:count], n, order, gradient, outer)
    return value if value == value else -math.inf


@kernel
def logpdf(plan: IntMatrix, state: Matrix, x: Data, out: Floats) -> None:
    work = scratch_matrix(ROWS, WIDTH)
    take_range(x, x[:0], 0, x.size, work)
    _block_density(plan[ADDRESSES, DENSITY], plan, state, work, x.size)
    for i in range(x.size):
        out[i] = (
            work[RESULT, i]
            if work[RESULT, i] == work[RESULT, i] and abs(x[i]) < math.inf
            else -math.inf
        )


@kernel
def no_limits(
    plan: IntMatrix, state: Matrix, values: Floats, jacobian: Matrix, signs: Floats
) -> None:
    pass


def blockwise_engine(
    prepare: Kernel[..., int],
    tails: Kernel[..., None],
    guess: Kernel[..., None],
    limits: Kernel[..., Any] = no_limits,
) -> Engine:
    return Engine(prepare, limits, loglik, logpdf, tails, guess)
