"""Whether 95% intervals hold at every size, on time series and for named models; and awkward data.

python -m benchmarks.intervals generated [--generators further|unseen]
python -m benchmarks.intervals stretches FOLDER   # it holds data/ and tables/
python -m benchmarks.intervals named
python -m benchmarks.intervals awkward
"""

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fasttail as ft

from . import interval_measures as measures
from .tails import estimate, summary

BARS = "apple_15min", "tesla_15min", "dax_hourly", "bitcoin_30min"
SETS = {"first": measures.GENERATORS, "further": measures.FURTHER, "unseen": measures.UNSEEN}
#: The model, the number of values, and the options for `fit`.
SHORT_RECORDS = [
    ("gev", 25, {}),
    ("gev", 25, {"shape_prior": (0.1, 0.15)}),
    ("gev", 60, {}),
    ("gpd", 60, {}),
]


def real_series(folder: Path) -> dict[str, np.ndarray]:
    """Log losses without the share splits, rain, wind and a stock's daily losses."""
    series = {}
    for name in BARS:
        closes = pd.read_csv(folder / f"data/intraday/{name}.csv.gz").iloc[:, -1].to_numpy()
        losses = -np.diff(np.log(closes))
        series[name] = losses[losses < 0.5]
    return series | {
        "rain": pd.read_csv(folder / "data/abisko_rain_dated.csv.gz").iloc[:, -1].to_numpy(),
        "wind": pd.read_csv(folder / "tables/joint/french_wind.csv.gz").S1.to_numpy(),
        "GE": pd.read_csv(folder / "tables/joint/us_stocks.csv.gz").GE.to_numpy(),
    }


def named_study(seed: int, repetitions: int = 1000) -> pd.DataFrame:
    """Of the 0.995 quantile, where the model is right."""
    rng, rows = np.random.default_rng(seed), []
    for model, n, options in SHORT_RECORDS:
        for shape in -0.2, 0.1, 0.3:
            truth = ft.GEV(shape, 1, 10) if model == "gev" else ft.GPD(shape, 1)
            fits = (ft.fit(truth.rvs(n, rng), model, **options) for _ in range(repetitions))
            found = np.array([ft.confidence_interval(f, lambda d: d.isf(0.005)) for f in fits])
            right, (q, low, high) = truth.isf(0.005), found.T
            error = np.median(np.abs(q - right)) / (right - truth.median())
            rows.append(
                (model, n, bool(options), shape, np.mean((low < right) & (right < high)), error)
            )
    return pd.DataFrame(rows, columns=["model", "n", "prior", "shape", "coverage", "median error"])


def awkward_study(seeds: range) -> pd.DataFrame:
    """A sample that is refused has no `misfit`."""
    rows = []
    for seed in seeds:
        story, x, options = measures.awkward_sample(seed)
        try:
            found = measures.misfit(
                ft.fit(x, "auto", **options).dist.cdf, x, options.get("weights")
            )
        except ValueError:
            found = np.nan
        rows.append((seed, story, np.unique(x).size, found))
    return pd.DataFrame(rows, columns=["seed", "story", "different", "misfit"])


def _show(table: pd.DataFrame) -> None:
    print(table.to_string(index=False, float_format="{:.3g}".format), end="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=["generated", "stretches", "named", "awkward"])
    parser.add_argument("folder", nargs="?", type=Path, default="../shared")
    parser.add_argument("--generators", choices=list(SETS), default="first")
    parser.add_argument("--model", default="auto")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", ft.FitWarning)
    method = functools.partial(estimate, given.model)
    if given.study == "generated":
        generators = SETS[given.generators]
        _show(cells := measures.generated_study(generators, method, given.seed))
        print(summary(cells[["n", *cells.columns.drop("n")]].astype({"n": str})))
        print(f"\nlowest coverage of a case: {cells.coverage.min():.0%}")
    elif given.study == "stretches":
        _show(cells := measures.stretch_study(real_series(given.folder), method))
        score, shuffled = np.exp(np.log(cells.score).mean()), cells.shuffled.median()
        print(f"coverage {cells.coverage.mean():.1%}, score {score:.2f}, shuffled {shuffled:.2f}")
    elif given.study == "named":
        _show(named_study(given.seed))
    else:
        cells = awkward_study(range(5000 * given.seed, 5000 * (given.seed + 1)))
        _show(cells.sort_values("misfit", ascending=False, na_position="first").head(10))
        print(f"{(cells.misfit > 1).sum()} over 1, and {cells.misfit.isna().sum()} refused")
