"""Notices prices where returns are expected."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fasttail.util.diagnostics import Diagnostic

PRICES_WARNING = Diagnostic(
    "prices",
    "each value is close to the one before, and they wander as prices do. If these are prices, "
    "pass ft.returns(prices) instead",
)
#: Of so many values or more, only some are read.
POINTS_READ, _FEWEST = 256, 20
#: The most that the logarithms of prices stride, over their spread.
WIDEST_STRIDE = 0.8


def _logs(values: NDArray[Any]) -> NDArray[np.float64]:
    return np.log(values[(values > 0) & (values < np.inf)].astype(np.float64))


def _is_foreseeable(spaced: NDArray[np.float64], moves: NDArray[np.float64]) -> bool:
    """Whether they keep their direction, as a river does, or come back, as the weather does."""
    rising = moves[moves != 0] > 0
    kept = np.mean(rising[1:] == rising[:-1]) - 0.5
    if kept > max(0.12, 2 / rising.size**0.5):
        return True
    reach = (np.abs(spaced[k:] - spaced[:-k]).mean() / k**0.5 for k in range(1, spaced.size // 8))
    first, *later = reach  # which are all alike for a random walk
    return bool(min(later, default=first) < 0.36 * first)


def looks_like_prices(values: NDArray[Any]) -> bool:
    """Whether they are positive and wander like a random walk. It reads a few hundred of them.

    Taken at long strides, a random walk is still one, whereas weather forgets its past.
    """
    spaced = values[:: values.size // POINTS_READ + 1]
    if spaced.size < _FEWEST or (spaced <= 0).any():
        return False
    spaced, middle = _logs(spaced), values.size // 2
    steps = np.diff(_logs(values[max(middle - POINTS_READ, 0) : middle + POINTS_READ]))
    if min(spaced.size, steps.size + 1) < _FEWEST or np.abs(steps).mean() > 0.15:
        return False
    strides = np.diff(spaced)
    moves = steps if np.count_nonzero(steps) >= _FEWEST else strides
    rises, falls = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
    if min(rises, falls) <= 0.2 * (rises + falls):  # sorted, as a whole or in groups
        return False
    spread = np.abs(spaced - np.median(spaced)).mean()
    # Independent values stride about 1.4 spreads. A walk that happens to stay in a narrow range
    # strides further than most, but still takes tiny steps.
    limit = WIDEST_STRIDE if np.abs(steps).mean() < 0.2 * spread else 0.4
    return bool(np.abs(strides).mean() < limit * spread) and not _is_foreseeable(spaced, moves)


def about_prices(values: NDArray[Any]) -> tuple[Diagnostic, ...]:
    return (PRICES_WARNING,) if looks_like_prices(values) else ()
