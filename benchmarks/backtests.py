"""How often each backtest rejects right forecasts, and wrong ones, at the 5% level.

python -m benchmarks.backtests [REPETITIONS] [SEED]
"""

import collections
import sys

import numpy as np
from scipy import special, stats

import fasttail as ft
from fasttail.util.display import format_table

DEGREES, BARS = 5, 26
UNIT = np.sqrt((DEGREES - 2) / DEGREES)
#: Scale by time of day, with the night in the first bar.
SEASON = np.r_[3, 1 + 0.5 * np.linspace(-1, 1, BARS - 1) ** 2]
TESTS = {
    "kupiec": "Kupiec",
    "independence": "indep.",
    "dynamic_quantile": "DQ",
    "time_of_day": "time",
    "after_gaps": "gaps",
    "acerbi_szekely": "Z2",
    "tail_uniformity": "tail unif.",
    "uniformity": "unif.",
}


def market(rng, repetitions, n, intraday):
    """Times, and for each repetition GARCH(1, 1) returns with t shocks, and their true scale."""
    shocks = UNIT * rng.standard_t(DEGREES, (n, repetitions))
    variance = np.ones_like(shocks)
    for t in range(1, n):
        variance[t] = 0.02 + (0.9 + 0.08 * shocks[t - 1] ** 2) * variance[t - 1]
    day, bar = np.divmod(np.arange(n), BARS if intraday else 1)
    times = np.busday_offset("2000-01-03", day) + (570 + 15 * bar).astype("m8[m]")
    season = SEASON[bar] if intraday else np.ones(n)
    scale = np.sqrt(variance.T) * season
    return times, season, zip(shocks.T * scale, scale, strict=True)


def tested(x, times, p, scale, degrees=DEGREES):
    """The backtest of forecasts that say x / scale is a t of variance one."""
    scale, q = scale * np.sqrt((degrees - 2) / degrees), -special.stdtrit(degrees, p)
    beyond = stats.t.pdf(q, degrees) / p * (degrees + q**2) / (degrees - 1)
    return ft.backtest(
        x,
        p,
        "left",
        value_at_risk=q * scale,
        expected_shortfall=beyond * scale,
        tail_probability=special.stdtr(degrees, x / scale),
        times=times,
    )


FORECASTS = {
    "right": lambda x, times, p, scale, season: tested(x, times, p, scale),
    "15% too low": lambda x, times, p, scale, season: tested(x, times, p, 0.85 * scale),
    "normal tails": lambda x, times, p, scale, season: tested(x, times, p, scale, 1000),
    "no clustering": lambda x, times, p, scale, season: tested(x, times, p, season),
    "no time of day": lambda x, times, p, scale, season: tested(x, times, p, 1.3 * scale / season),
}
CELLS = [
    ("right", 250, 0.01, False),
    ("right", 250, 0.025, False),
    ("right", 2500, 0.01, False),
    ("right", 2500, 0.05, False),
    ("right", 10_000, 0.001, True),
    ("right", 10_000, 0.01, True),
    *((name, 2500, 0.01, False) for name in ("15% too low", "normal tails", "no clustering")),
    ("no time of day", 10_000, 0.01, True),
]


def cell(rng, repetitions, name, n, p, intraday):
    times, season, paths = market(rng, repetitions, n, intraday)
    rejections = collections.defaultdict(list)
    for x, scale in paths:
        result = FORECASTS[name](x, times, p, scale, season)
        for test in TESTS:
            if outcome := getattr(result, test):
                rejections[test].append(outcome.pvalue < 0.05)
        rejections["verdict"].append(result.rejected)
        if name == "right":  # two forecasts with independent errors of one size are equally good
            noisy = scale * np.exp(0.2 * rng.standard_normal((2, n))) * -special.stdtrit(DEGREES, p)
            rivals = (ft.backtest(x, p, "left", value_at_risk=UNIT * v) for v in noisy)
        else:
            rivals = result, tested(x, times, p, scale)
        rejections["DM"].append(ft.diebold_mariano(*rivals).better is not None)
    shares = (rejections[test] for test in (*TESTS, "verdict", "DM"))
    return [name, f"{n:,}", f"{p:g}", *(f"{100 * np.mean(s):.1f}" if s else "-" for s in shares)]


def main(repetitions=500, seed=1):
    rng = np.random.default_rng(seed)
    rows = [cell(rng, repetitions, *case) for case in CELLS]
    print(format_table(["forecasts", "n", "p", *TESTS.values(), "verdict", "DM"], rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
