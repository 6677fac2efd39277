"""The arguments that say which data a command works on."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from .output import say

EXAMPLE = Path(__file__).parents[1] / "data" / "sp500.csv"


@dataclass(frozen=True)
class Source:
    values: Array
    description: str


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("data")
    group.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a CSV file")
    group.add_argument("--example", action="store_true", help="use the S&P 500, 1999-2018")
    group.add_argument("--column", metavar="NAME", help="needed if several columns are numeric")
    group.add_argument("--prices", action="store_true", help="take log returns of the column")


def load_source(options: argparse.Namespace) -> Source:
    from ..io.reader import read_column  # Polars is slow to import

    if options.example == (options.file is not None):
        raise ValueError("give either a FILE or --example")
    name, values = read_column(EXAMPLE if options.example else options.file, options.column)
    description = f"column {name!r} of {options.file}"
    if options.example:
        description = "the S&P 500's daily closes, 1999-2018 (from the package arch)"
    if missing := np.count_nonzero(np.isnan(values)):
        say(f"skipped {missing} rows with no value")
        values = values[~np.isnan(values)]
    if not (options.prices or options.example):
        return Source(values, description)
    if bad := np.count_nonzero(values <= 0):
        raise ValueError(f"{bad} prices are not positive; if these are returns, drop --prices")
    return Source(np.diff(np.log(values)), f"log returns of {description}")
