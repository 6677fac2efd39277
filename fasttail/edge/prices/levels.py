"""Notices prices where returns are expected."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fasttail.util.diagnostics import Diagnostic

PRICES_WARNING = Diagnostic(
    "prices",
    "each value is close to the one before, as prices are. If these are prices, pass "
    "ft.returns(prices) instead. If they are other levels, such as temperatures, the fit describes "
    "their spread, but standard errors that take them as independent are too small",
)
_POINTS, _FEWEST = 256, 20


def _logs(values: NDArray[Any]) -> NDArray[np.float64]:
    return np.log(values[(values > 0) & (values < np.inf)].astype(np.float64))


def looks_like_prices(values: NDArray[Any]) -> bool:
    """Whether they are positive and wander like a random walk. It reads a few hundred of them.

    Taken at long strides, a random walk is still one, whereas weather forgets its past.
    """
    spaced = values[:: values.size // _POINTS + 1]
    if spaced.size < _FEWEST or (spaced <= 0).any():
        return False
    spaced, middle = _logs(spaced), values.size // 2
    steps = np.diff(_logs(values[max(middle - _POINTS, 0) : middle + _POINTS]))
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
    limit = 0.8 if np.abs(steps).mean() < 0.2 * spread else 0.4
    return bool(np.abs(strides).mean() < limit * spread)


def about_prices(values: NDArray[Any]) -> tuple[Diagnostic, ...]:
    return (PRICES_WARNING,) if looks_like_prices(values) else ()
