"""Fit a distribution, and show its quantiles beside the data's."""

import argparse
from collections.abc import Mapping

from ..fitting.result import FitResult, disagreements, page_of
from ..util.display import as_text
from ..util.spelling import as_flags
from ..util.tables import format_number, format_table
from .claims import add_claim_arguments, load_claims
from .common import add_fit_arguments, add_model_arguments, output_path, sample_of
from .dated import add_rate_argument, fit_dated
from .output import print_json, say_warnings
from .plotting import add_plot_argument, write_plot
from .source import add_source_arguments, add_weights_argument

LEVELS = [0.0001, 0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999, 0.9999]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add_weights_argument(parser)
    add_claim_arguments(parser)
    add_model_arguments(parser)
    add_fit_arguments(parser)
    add_rate_argument(parser)
    add_plot_argument(parser)
    parser.add_argument("--save", type=output_path, metavar="FIT.json", help="save the fit")


def report(
    result: FitResult, empirical: Mapping[float, float | None], heading: str, as_json: bool
) -> int:
    fitted = result.dist.ppf(list(empirical)).tolist()
    rows = [(p, q, seen) for (p, seen), q in zip(empirical.items(), fitted, strict=True)]
    if as_json:
        quantiles = [{"p": p, "fitted": q, "empirical": seen} for p, q, seen in rows]
        print_json(result.to_dict() | {"quantiles": quantiles})
    else:
        print(f"{heading}\n{as_flags(as_text(page_of(result)))}\n")
        print(
            format_table(
                ["quantile", "fitted", "empirical"], [list(map(format_number, row)) for row in rows]
            )
        )
    say_warnings(result.warnings + disagreements(result))
    return 0 if result.converged else 1


def run(options: argparse.Namespace) -> int:
    source, terms = load_claims(options, stream=True)
    sample = sample_of(source, options.independent, **terms)
    result = fit_dated(options, source, sample)
    status = report(
        result, sample.seen_quantiles(LEVELS), f"data: {source.description}", options.json
    )
    if options.save:
        result.save(options.save)
    write_plot(options, result, sample, source.description)
    return status
