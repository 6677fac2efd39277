"""Gives a fit what its input knew beyond the values: their pace, and the threshold of peaks."""

import functools
import os
from dataclasses import replace
from typing import Any

import numpy as np

from ..auto.estimate import AUTO
from ..distributions.base import Distribution
from ..distributions.pace import LazyPace, Pace
from ..distributions.sides import sides_of, with_sides
from ..models.names import find_model
from ..models.options import Options
from ..samples.dates import pace_of_series
from ..samples.extremes import Extremes, pace_of_extremes
from ..samples.files import FileData, file_stamp, scan
from ..samples.sample import Sample
from ..util.arrays import positive_number


def given_pace(rate: float, model: str, count: float) -> LazyPace:
    """So many values are taken to have come at random, unless they are maxima or one a year."""
    regular = positive_number(rate, "rate") == 1 or model == "gev"
    return LazyPace(Pace(float(rate), error=0.0 if regular else count**-0.5))


def from_threshold(options: Options, x: object) -> Options:
    """A model of peaks starts at their threshold, unless it was told where to."""
    threshold = x.threshold if isinstance(x, Extremes) else None
    if threshold is None or options.lower is not None or "loc" in options.fixed:
        return options
    if options.model == "gpd":
        return replace(options, fixed={**options.fixed, "loc": threshold})
    cuts = options.model == AUTO or (threshold > 0 and "lower" in find_model(options.model).accepts)
    return replace(options, lower=threshold) if cuts else options


def _pace_of_file(path: str, stamp: tuple[int, int], count: float) -> Pace:
    return scan(path).pace(count, stamp)


def pace_of(x: Any, sample: Sample, weights: Any = None, model: str = "") -> LazyPace:
    if isinstance(x, Extremes):
        return LazyPace(pace_of_extremes(x))
    if isinstance(x, FileData):
        return LazyPace(functools.partial(x.pace, sample.n, file_stamp(x.path)), rereads=True)
    if isinstance(x, str | os.PathLike):
        path = os.path.abspath(x)
        return LazyPace(functools.partial(_pace_of_file, path, file_stamp(path), sample.n), True)
    return pace_of_series(x, weights, sample, model == "gev")


def set_pace(dist: Distribution, pace: LazyPace) -> None:
    with_sides(dist, sides_of(dist)._replace(pace=pace))


def remember(
    dist: Distribution,
    x: object,
    sample: Sample,
    weights: Any = None,
    model: str = "",
    rate: float | None = None,
) -> None:
    if type(x) is np.ndarray and rate is None:
        return
    if isinstance(x, Extremes) and "right" in (sides := sides_of(dist)).modelled:
        with_sides(dist, sides._replace(default="right", doubtful=False))  # whatever their sign
    if rate is None:
        set_pace(dist, pace_of(x, sample, weights, model))
    else:
        set_pace(dist, given_pace(rate, model, sample.worth))
