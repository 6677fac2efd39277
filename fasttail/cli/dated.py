"""Fits what a command has read, so that the fit knows its rate."""

import argparse
import functools

from ..api.calendar import pace_of, set_pace
from ..api.fit import fit
from ..distributions.pace import LazyPace, Pace
from ..fitting.result import FitResult
from ..samples.dates import pace_of_labels, steady_rows
from ..samples.files import FileData
from ..samples.sample import Sample
from .source import Source


def add_rate_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rate", type=float, metavar="N", help="observations a year; default: from the dates"
    )


def _pace(source: Source, sample: Sample, count: float) -> Pace:
    times = source.read_times() if source.times is None else source.times
    if times is None:
        return Pace()
    return pace_of_labels(times, count, steady=steady_rows(sample, len(times)))


def fit_dated(options: argparse.Namespace, source: Source, sample: Sample) -> FitResult:
    result = fit(
        sample, options.model, loc=options.loc, shape_prior=options.shape_prior, rate=options.rate
    )
    if options.rate is None and isinstance(source.values, FileData):
        set_pace(result.dist, pace_of(source.values, sample))
    elif options.rate is None:
        counted = source.weights is None or not (source.weights % 1).any()
        find = functools.partial(_pace, source, sample, sample.n if counted else len(source.values))
        set_pace(result.dist, LazyPace(find, rereads=source.times is None))
    return result
