"""How accurate extreme quantiles are on real data, and how often their intervals cover.

python -m benchmarks.tails real FOLDER    # each *.csv.gz in it is a population of values
python -m benchmarks.tails published      # the cases of Murphy, Tawn and Varty (2024)
"""

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fasttail as ft

from .common import markdown_table
from .tail_measures import published_study, real_study


def estimate(model: str, x: np.ndarray, p: np.ndarray) -> np.ndarray:
    return np.array(ft.confidence_interval(ft.fit(x, model), lambda dist: dist.isf(p)))


def summary(cells: pd.DataFrame) -> str:
    def line(name: str, part: pd.DataFrame) -> list[str]:
        ratios = np.exp(np.log(part.ratio).mean()), part.ratio.max()
        width = [f"{part.width.median():.2f}"] if "width" in part else []
        return [name, *(f"{r:.2f}" for r in ratios), f"{part.coverage.mean():.1%}", *width]

    key = cells.columns[0]
    rows = [line(name, part) for name, part in cells.groupby(key, sort=False)]
    header = [key, "error ratio", "worst case", "coverage", *["width"] * ("width" in cells)]
    return markdown_table(header, [*rows, line("**all**", cells)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=["real", "published"])
    parser.add_argument("folder", nargs="?", type=Path, default="../shared/data/populations")
    parser.add_argument("--model", default="auto")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repetitions", type=int, help="default: 200, or 500 for the published")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ft.FitWarning)
    method = functools.partial(estimate, options.model)
    if options.study == "real":
        paths = sorted(options.folder.glob("*.csv.gz"))
        populations = {path.name.split(".")[0]: np.loadtxt(path, skiprows=1) for path in paths}
        found = real_study(populations, method, options.repetitions or 200, options.seed)
    else:
        found = published_study(method, options.repetitions or 500, options.seed)
    print(found.to_string(index=False, float_format="{:.3g}".format), summary(found), sep="\n\n")
