"""How much more the means of blocks of a series vary than those of independent values would."""

import math

from .runtime.jit import entry
from .runtime.memory import scratch_matrix
from .runtime.signatures import Data, Matrix

#: A value's scores: the root of its distance from the median, with and without its sign, and
#: whether it is among the lowest or the highest.
LEVEL, SIZE, LOW, HIGH, SCORES = range(5)
#: Further columns of the ratios: a score's mean and its variance.
MEAN, VARIANCE = -2, -1


@entry
def block_variances(
    x: Data, median: float, reach: float, low: float, high: float, means: Matrix, ratios: Matrix
) -> tuple[float, float]:
    """Each score's mean in 2^k blocks, and its Haar wavelet variance at k scales.

    The scales run from the longest, and each is over what independent values would give.
    Distances count up to `reach`. Returns the evidence for dependence of the level or the size,
    as a log likelihood ratio, and the share of the steps that go against the usual direction.
    """
    blocks, n, factor = means.shape[1], x.size, 1.0 / reach
    sums, squares, rises, falls = scratch_matrix(SCORES, blocks), 0.0, 0, 0
    for i in range(1, n):
        rises, falls = rises + (x[i] > x[i - 1]), falls + (x[i] < x[i - 1])
    for b in range(blocks):
        block = x[b * n // blocks : (b + 1) * n // blocks]
        level, size, under, over = 0.0, 0.0, 0, 0
        for i in range(block.size):
            distance = min(abs(block[i] - median) * factor, 1.0)
            root = math.sqrt(distance)
            level, size = level + math.copysign(root, block[i] - median), size + root
            squares, under, over = (
                squares + distance,
                under + (block[i] < low),
                over + (block[i] > high),
            )
        sums[LEVEL, b], sums[SIZE, b], sums[LOW, b], sums[HIGH, b] = level, size, under, over
        for score in range(SCORES):
            means[score, b] = sums[score, b] = sums[score, b] / block.size
    evidence, scales = 0.0, ratios.shape[1] - 2
    for score in range(SCORES):
        row, pairs = sums[score], blocks
        for scale in range(scales - 1, -1, -1):
            pairs, energy = pairs // 2, 0.0
            for j in range(pairs):
                energy += (row[2 * j] - row[2 * j + 1]) ** 2
                row[j] = 0.5 * (row[2 * j] + row[2 * j + 1])
            ratios[score, scale] = energy * n / (4.0 * pairs * pairs)
        variance = (squares / n if score < LOW else row[0]) - row[0] * row[0]
        ratios[score, MEAN], ratios[score, VARIANCE], pooled = row[0], variance, 0.0
        for scale in range(scales):
            ratios[score, scale] = ratios[score, scale] / variance if variance > 1e-12 else 1.0
            pooled, freedom = pooled + ratios[score, scale] * 2**scale, 2.0 ** (scale + 1) - 1.0
            if score < LOW and pooled > freedom:
                evidence = max(
                    evidence, 0.5 * (pooled - freedom * (1 + math.log(pooled / freedom)))
                )
    return evidence, min(rises, falls) / max(rises + falls, 1)
