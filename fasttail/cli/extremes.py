"""`--maxima` and `--peaks`: the extremes of a series in the place of all its values."""

import argparse

from ..api.fit import fit
from ..distributions.sides import BOTH, Side, Sides
from ..extremes.clusters import decluster
from ..extremes.maxima import block_maxima
from ..fitting.result import FitResult
from ..models.options import DEFAULT_MODEL
from ..readers.batch import Need
from ..samples.extremes import Extremes
from ..util.warning import warn_caller
from .claims import has_claim_flags
from .output import say
from .source import load_source


def _length(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _threshold(text: str) -> float | str:
    return text if text == "auto" else float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("extremes", "Fit these in place of all the values.")
    add = group.add_mutually_exclusive_group().add_argument
    add("--maxima", type=_length, metavar="BLOCK", help="of blocks such as 1Y; the model is gev")
    add(
        "--peaks",
        type=_threshold,
        metavar="X|auto",
        help="of the clusters above this loss; the model is auto",
    )
    group.add_argument(
        "--run",
        dest="cluster_run",
        type=_length,
        metavar="LENGTH",
        help="the longest step within a cluster, such as 3D; default: from the extremal index",
    )


def is_wanted(options: argparse.Namespace) -> bool:
    if options.cluster_run is not None and options.peaks is None:
        raise ValueError("--run is for clusters; add --peaks")
    return options.maxima is not None or options.peaks is not None


def fit_extremes(options: argparse.Namespace) -> tuple[FitResult, Extremes, Side]:
    """With the tail of the series that they are from. As losses they have only a right one."""
    if options.fit or options.weights or options.block or has_claim_flags(options):
        raise ValueError(
            "--maxima and --peaks need plain values; drop --fit, --weights, --block, --limit, "
            "--censored, --below, --up-to and --lower"
        )
    source = load_source(options, Need.TIMES)
    x, times, rate = source.values, source.times, options.rate
    sides = Sides.of_data(float((x < 0).sum()), float((x > 0).sum()), BOTH)
    side = options.tail or sides.default
    if side == "left" and options.tail is None:
        warn_caller(
            "some values are negative, so these are the extremes of the left tail; pass --tail "
            "right for large values, or --tail left to confirm"
        )
    if options.maxima is not None:
        found, model = block_maxima(x, options.maxima, tail=side, times=times, rate=rate), "gev"
    else:
        above = None if options.peaks == "auto" else options.peaks
        found = decluster(x, above, options.cluster_run, tail=side, times=times, rate=rate)
        model = "auto"
    say(" ".join(repr(found).split()).removeprefix("<Extremes: ").removesuffix(">"))
    model = model if options.model == DEFAULT_MODEL else options.model
    return (
        fit(
            found,
            model,
            loc=options.loc,
            shape_prior=options.shape_prior,
            independent=options.independent,
        ),
        found,
        side,
    )
