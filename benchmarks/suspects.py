"""How often clean prices are called suspect, and planted splits and bad prints are found.

python -m benchmarks.suspects [SERIES] [SEED]
"""

import sys

import numpy as np

from fasttail.edge.prices.suspects import find_suspects
from fasttail.util.display import format_table

LENGTHS = (250, 1000, 5000)


def clustered(rng, n):
    """GARCH(1, 1) with t(4) shocks, at 2% a day."""
    out, variance = rng.standard_t(4, n) / np.sqrt(2), 4e-4
    for i, shock in enumerate(out.tolist()):
        out[i] = move = shock * variance**0.5
        variance = 8e-6 + 0.1 * move**2 + 0.88 * variance
    return out


def walk(moves):
    return 60 * np.exp(np.cumsum(moves))


KINDS = {
    "normal, 1%": lambda rng, n: walk(0.01 * rng.standard_normal(n)),
    "t(4), 1%": lambda rng, n: walk(0.01 * rng.standard_t(4, n)),
    "t(3), 1%": lambda rng, n: walk(0.01 * rng.standard_t(3, n)),
    "t(3), 2%": lambda rng, n: walk(0.02 * rng.standard_t(3, n)),
    "t(2), 1%": lambda rng, n: walk(0.01 * rng.standard_t(2, n)),
    "GARCH, t(4), 2%": lambda rng, n: walk(clustered(rng, n)),
    "ticks of 0.01, t(3)": lambda rng, n: np.round(walk(8e-5 * rng.standard_t(3, n)), 2),
}
#: The factor on one price, or on all from there on.
PLANTED = {
    "3:2": (2 / 3, True),
    "2:1": (1 / 2, True),
    "4:1": (1 / 4, True),
    "1:2": (2, True),
    "1:10": (10, True),
    "print +25%": (1.25, False),
    "print x10": (10, False),
}


def is_found(prices, row, factor, lasting):
    prices = prices.copy()
    prices[row : None if lasting else row + 1] *= factor
    return any(s.row == row and (s.ratio is not None) == lasting for s in find_suspects(prices))


def main(series=1000, seed=1):
    rng, rows = np.random.default_rng(seed), []
    for name, draw in KINDS.items():
        alarms, found, tried = 0, np.zeros(len(PLANTED)), 0
        for i in range(series):
            prices = draw(rng, LENGTHS[i % len(LENGTHS)])
            alarms += bool(find_suspects(prices))
            if i % 10 == 0:
                row, tried = rng.integers(1, prices.size - 1), tried + 1
                found += [is_found(prices, row, *fault) for fault in PLANTED.values()]
        rows.append([name, f"{alarms} of {series:,}", *(f"{x:.0%}" for x in found / tried)])
    print(format_table(["returns", "false alarms", *PLANTED], rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
