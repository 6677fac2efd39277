"""Arguments that several commands share."""

import argparse
from pathlib import Path
from typing import Unpack

from ..models.options import DEFAULT_MODEL
from ..samples.dependence import DRIFTS
from ..samples.files import FileData
from ..samples.intake import take_in
from ..samples.sample import Sample
from .claims import Terms
from .output import say
from .source import Source


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        default=DEFAULT_MODEL,
        metavar="NAME",
        help="auto, or a model's name; default: %(default)s",
    )
    parser.add_argument("--loc", type=float, metavar="X", help="fix the centre's location")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")


def add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--shape-prior", type=numbers, metavar="MEAN,SD", help="steady the shape of a GEV or GPD"
    )
    parser.add_argument(
        "--independent", action="store_true", help="intervals ignore the order of the values"
    )


def add_tail_arguments(parser: argparse.ArgumentParser, default: list[float]) -> None:
    parser.add_argument(
        "--tail", choices=["left", "right"], help="default: left if any value is negative"
    )
    parser.add_argument(
        "--p",
        type=numbers,
        default=default,
        metavar="P,...",
        help=f"tail probabilities; default: {','.join(map(str, default))}",
    )


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def output_path(text: str) -> Path:
    """Checked before any long work."""
    path = Path(text)
    if not path.parent.is_dir() or path.is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a file name in an existing folder")
    return path


def sample_of(source: Source, independent: bool = False, **terms: Unpack[Terms]) -> Sample:
    sample = take_in(
        source.values, source.weights, source.resolution, independent=independent, **terms
    )
    # The command has said the others, in its own terms.
    sample.doubts = tuple(text for text in sample.doubts if text in DRIFTS)
    for note in source.values.notes if isinstance(source.values, FileData) else ():
        say(note)
    return sample
