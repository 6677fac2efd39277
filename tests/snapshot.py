"""Every figure on 200 seeded samples, to show that a change to the code changes none.

python -m tests.snapshot before.json      # at one commit, and then at another:
python -m tests.snapshot after.json before.json
"""

import itertools
import json
import math
import shlex
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

import fasttail as ft

from .released import files, monitors, outputs

LEVELS = [1e-4, 0.01, 0.3]
CASES = Path(__file__).parent / "readers" / "cases"


def of_fit(fit):
    figures = files.figures_of_fit(fit) | {"text": str(fit), "rate": fit.rate}
    interval = ft.confidence_interval(fit, lambda d: ft.value_at_risk(d, [0.01, 0.001]))
    return figures | {
        "interval": np.array(interval).tolist(),
        "parameters": {k: list(v) for k, v in ft.confidence_interval(fit).items()},
        "shortfall": ft.expected_shortfall(fit, 0.01),
        "annual": files.annual_figures(fit) if fit.model in ("auto", "gpd", "t") else None,
    }


def named(seed):
    """Each model and option in turn, on a resample of its data."""
    data, model, options = list((files.FITS | files.SAVED[3]).values())[seed]
    x = files.DATA[data] * (1 if "lower" in options else 1 + seed / 1000)
    return of_fit(ft.fit(x, model, **options))


def shaped(seed):
    """Each form of input, under a few models."""
    rng, form = np.random.default_rng(seed), seed % 12
    n = int(rng.choice([60, 400, 3000, 30_000], p=[0.2, 0.4, 0.3, 0.1]))
    x, options = 50 * rng.lognormal(0, 0.7, n) * (1 + rng.pareto(3, n)), {}
    days = pd.Timestamp("1990") + pd.to_timedelta(np.sort(rng.integers(7000, size=n)), "D")
    if form == 0:
        x, options = pd.Series(x, days), {"weights": pd.Series(rng.integers(1, 4, n), days)}
    elif form == 1:
        options = {"weights": rng.random(n), "rate": 40}
    elif form == 2:
        x, options = x.round(-1) + 10, {"resolution": 10}
    elif form == 3:
        x, options = pd.Series(x.clip(max=400), days), {"censored": x > 400, "lower": x // 100 * 20}
    elif form == 4:
        x = ft.Censored(np.where(x < 30, -np.inf, x), x.clip(min=30))
    elif form == 5:
        x = ft.Censored(x // 25 * 25 + 1, x // 25 * 25 + 26)
    elif form == 6:
        x = ft.Summary(x)
    elif form == 7:
        x = pl.DataFrame({"day": days.to_numpy(), "x": x})
    elif form == 8:
        x, options = (
            pd.Series(np.where(rng.random(n) < 0.1, np.nan, x), days),
            {"nan_policy": "omit"},
        )
    elif form == 9:
        x = ft.decluster(pd.Series(x, days), np.quantile(x, 0.6), "2D")
    elif form == 10:
        x = pd.Series(x * np.exp(np.sin(np.arange(n) / 30)), days.strftime("%Y-%m-%d"))
    else:
        x = ft.block_maxima(pd.Series(x, days), "1Y", min_coverage=0.5)
    return of_fit(ft.fit(x, ["auto", "lognormal-gpd", "auto", "gpd", "gev"][seed % 5], **options))


def several(seed):
    """The calls that make many fits."""
    rng, model = np.random.default_rng(seed), ["t", "auto", "gpd-normal-gpd"][seed % 3]
    times = monitors.SERIES[["daily", "naive", "zoned"][seed % 3]].index
    times = times.append([times + k * pd.Timedelta("1000D") for k in (1, 2)])
    x = pd.Series(0.01 * rng.standard_t(4, times.size), times)
    volatility = [None, "ewma", "garch", "auto"][seed % 4]
    forecasts = ft.rolling(x, 200, model, step=40, volatility=volatility)
    fit, keys = ft.fit(x, model), rng.choice(["a", "b"], x.size)
    resamples = ft.bootstrap(fit, x, 19, block="auto" if seed % 2 else None)
    coming = ft.forecast(x, model=model, volatility=volatility, horizon=1 + seed % 2, paths=20_000)
    long = pd.DataFrame({"symbol": keys, "x": x})
    return {
        "rolling": forecasts.to_frame().to_dict("list"),
        "backtest": ft.backtest(forecasts, 0.05).to_dict(),
        "bootstrap": list(ft.confidence_interval(resamples, lambda d: d.isf(0.01), 0.8)),
        "forecast": [str(coming), coming.expected_shortfall(0.01)],
        "compare": ft.compare(x, [model, "nig"]).to_dict(),
        "fit_many": {k: str(f) for k, f in ft.fit_many(x, model, groups=keys).items()},
        "panel": ft.rolling_many(long, 150, model, step=99).to_frame()["value_at_risk"].tolist(),
        "returns": ft.returns(np.exp(x.cumsum()), every="2d", label="end").to_csv(),
        "index": list(ft.extremal_index(x)),
    }


def observed(function, argument):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = function(argument)
        except ValueError as error:
            found = f"refused: {error}"
    return {"found": found, "warned": list(dict.fromkeys(str(w.message) for w in caught))}


def snapshot():
    count = len(files.FITS | files.SAVED[3])
    flags = json.loads((CASES / "right.json").read_text())
    lines = [
        shlex.join(["fit", str(CASES / n), "--model=normal", *flags[n]["flags"]]) for n in flags
    ]
    work = itertools.chain(
        ((named, seed) for seed in range(count)),
        ((shaped, seed) for seed in range(188 - count)),
        ((several, seed) for seed in range(12)),
        ((outputs.output, line) for line in lines + outputs.LINES * outputs.DATA.exists()),
    )
    return {f"{f.__name__} {str(a).replace(str(CASES), '')}": observed(f, a) for f, a in work}


def differences(new, old, path=""):
    if isinstance(new, str) and isinstance(old, str) and new != old:
        new, old = new.splitlines(), old.splitlines()
    if isinstance(new, dict) and isinstance(old, dict):
        for key in {**old, **new}:
            yield from differences(new.get(key), old.get(key), f"{path}/{key}")
    elif isinstance(new, list) and isinstance(old, list) and all(type(v) is str for v in new + old):
        yield from (f"{path}: + {line}" for line in new if line not in old)
        yield from (f"{path}: - {line}" for line in old if line not in new)
    elif isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        for i, pair in enumerate(zip(new, old, strict=True)):
            yield from differences(*pair, f"{path}/{i}")
    elif isinstance(new, float) and isinstance(old, float):
        if not (math.isclose(new, old, rel_tol=1e-9) or (new != new and old != old)):
            yield f"{path}: {new!r}, was {old!r}"
    elif new != old:
        yield f"{path}: {new!r}, was {old!r}"


if __name__ == "__main__":
    after, *before = map(Path, sys.argv[1:])
    after.write_text(json.dumps(snapshot(), default=float))
    for other in before:
        found = list(differences(*(json.loads(path.read_text()) for path in (after, other))))
        print(*found, f"{len(found)} differences", sep="\n")
