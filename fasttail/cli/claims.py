"""Policy limits, censoring flags and deductibles, each a number or a further column of the file."""

import argparse
import dataclasses
import math
from typing import TypedDict

import numpy as np

from ..readers.batch import Need
from ..util.arrays import Array
from ..util.censored import Censored
from ..util.claims import Mask, checked_mask
from .output import say
from .source import Source, load_source

_FLAGS = ("limit", "censored", "lower", "below", "up_to")


class Terms(TypedDict, total=False):
    """The keywords of `fit` that the flags stand for."""

    censored: Mask
    lower: Array | float


def _number_or_column(text: str) -> float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text


def add_claim_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("limits and deductibles").add_argument
    add(
        "--limit",
        type=_number_or_column,
        metavar="X|COLUMN",
        help="a policy limit: values that reach it are censored there",
    )
    add("--censored", metavar="COLUMN", help="1 or true where the real value may be larger")
    add(
        "--below",
        metavar="COLUMN",
        help="1 or true where it may be smaller, as under a detection limit",
    )
    add(
        "--up-to",
        metavar="COLUMN",
        help="the end of a bin that starts at the value; empty if it is open",
    )
    add(
        "--lower",
        type=_number_or_column,
        metavar="X|COLUMN",
        help="a deductible: values below it were not recorded",
    )


def _spelt(flag: str) -> str:
    return f"--{flag.replace('_', '-')}"


def has_claim_flags(options: argparse.Namespace) -> bool:
    return any(vars(options)[flag] is not None for flag in _FLAGS)


def load_claims(
    options: argparse.Namespace, need: Need = Need.NOTHING, stream: bool = False
) -> tuple[Source, Terms]:
    """As `load_source`, with the values capped at their limits."""
    given = {flag: vars(options)[flag] for flag in _FLAGS if vars(options)[flag] is not None}
    names = {flag: name for flag, name in given.items() if isinstance(name, str)}
    if names and (options.prices or options.example):
        raise ValueError(
            f"{_spelt(min(names))} names a column, which cannot go with returns of prices"
        )
    columns = {_spelt(flag): name for flag, name in names.items()}
    source = load_source(options, need, stream and "limit" not in given, columns)
    given |= {flag: source.columns[_spelt(flag)] for flag in names}
    terms = Terms(lower=given["lower"]) if "lower" in given else Terms()
    if not given.keys() & {"limit", "censored", "below", "up_to"}:
        return source, terms
    x, limit = source.values, given.get("limit", math.inf)  # an empty cell is no limit
    censored = x >= limit
    if "censored" in given:
        censored |= checked_mask(given["censored"], x, ~censored)
    if above := np.count_nonzero(x > limit):
        say(f"warning: values above their limit, which were cut down to it: {above:,}")
    x, below = np.fmin(x, limit), checked_mask(given.get("below", 0 * censored), x, True)
    high = np.where(
        censored, np.inf, np.nan_to_num(given.get("up_to", x), nan=np.inf, posinf=np.inf)
    )
    say(f"censored values: {np.count_nonzero(below | (high > x)):,} of {x.size:,}")
    if given.keys() & {"below", "up_to"}:
        return dataclasses.replace(
            source, values=Censored(np.where(below, -np.inf, x), high)
        ), terms
    terms["censored"] = censored
    return dataclasses.replace(source, values=x), terms
