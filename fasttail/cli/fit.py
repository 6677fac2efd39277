"""Fit a distribution, and show its quantiles beside the data's."""

import argparse

import numpy as np

from ..fitting.api import fit
from ..models import DEFAULT_MODEL
from ..tables import format_table
from .output import print_json, say_warnings
from .plotting import add_plot_argument, write_plot
from .source import add_source_arguments, load_source

_LEVELS = (0.0001, 0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999, 0.9999)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    parser.add_argument(
        "--model", default=DEFAULT_MODEL, metavar="NAME", help="default: %(default)s"
    )
    parser.add_argument("--loc", type=float, metavar="X", help="fix the centre's location")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    add_plot_argument(parser)


def run(options: argparse.Namespace) -> int:
    source = load_source(options)
    result = fit(source.values, options.model, loc=options.loc)
    fitted, observed = result.dist.ppf(_LEVELS), np.quantile(source.values, _LEVELS)
    # Less than one observation is expected beyond a quantile that the data say nothing of.
    quantiles = [
        {
            "p": p,
            "fitted": float(a),
            "empirical": float(b) if min(p, 1 - p) * result.n > 0.999 else None,
        }
        for p, a, b in zip(_LEVELS, fitted, observed, strict=True)
    ]
    if options.json:
        print_json(result.to_dict() | {"quantiles": quantiles})
    else:
        rows = [["-" if v is None else f"{v:.5g}" for v in row.values()] for row in quantiles]
        print(f"data: {source.description}\n{result._tables()}\n")
        print(format_table(["quantile", "fitted", "empirical"], rows))
    say_warnings(result.warnings)
    write_plot(options, result, source)
    return 0 if result.converged else 1
