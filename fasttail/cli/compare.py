"""Fit several models, and rank them."""

import argparse

from .. import plot
from ..comparison import compare
from ..plot.canvas import new_figure, save
from .common import add_model_arguments, output_path, sample_of
from .output import print_json, say_warnings
from .source import add_source_arguments, load_source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add_model_arguments(parser, several=True)
    parser.add_argument(
        "--plot", type=output_path, metavar="OUT.png", help="save a plot of the tails"
    )


def run(options: argparse.Namespace) -> int:
    source = load_source(options, stream=True)
    sample = sample_of(source)
    result = compare(sample, options.models and options.models.split(","), loc=options.loc)
    if options.json:
        print_json(result.to_dict())
    else:
        print(f"data: {source.description}\n\n{result._table()}")
    say_warnings(result._doubts())
    if options.plot:
        figure, (left, right) = new_figure(1, 2, on_screen=False)
        plot.tail(result.fits, sample, "left", ax=left)
        plot.tail(result.fits, sample, "right", ax=right)
        save(figure, options.plot)
    return 0
