"""The bootstrap: seeded, and the same for any number of threads."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..api.steps import fit_each
from ..distributions.sides import sides_of, with_varied_rates
from ..fitting.checks import STEADY_SHAPE
from ..fitting.result import FitResult, asked_of, dependence_of
from ..labels.series import time_order
from ..models.options import Options
from ..samples.claim_cells import paired
from ..samples.intake import claims_in, of_claims, take_in
from ..samples.sample import Sample
from ..util.arrays import Array, generator, whole_number
from ..util.censored import as_censored, is_censored
from ..util.claims import Claims
from ..util.progress import progress_bar
from ..util.warning import warn_caller
from .blocks import block_length
from .intervals import Bootstrap

_Resample = Callable[[np.random.Generator], Sample]
#: A resample's shape has run away if it is this much above the estimate, and above 1.
_RUNAWAY = 0.6
#: A scale that wanders by this much is no matter of a few blocks.
_LASTING = 0.05


def _weights(points: Sample | Claims) -> Array:
    return points.weights if points.weights.size else np.ones(points.values.size)


def _recounted(points: Sample, counts: Array) -> Sample:
    return replace(points.part(counts > 0), weights=counts[counts > 0])


def _independent(sample: Sample) -> _Resample:
    """New counts for the same points, which for a large sample are its summary."""
    parts = [part for part in (sample, sample.censored, sample.below) if part]
    weights = np.concatenate([_weights(part) for part in parts])
    ends = np.cumsum([part.values.size for part in parts])

    def resample(rng: np.random.Generator) -> Sample:
        counts = rng.multinomial(round(sample.n), weights / weights.sum()).astype(float)
        own = dict(zip(parts, np.split(counts, ends[:-1]), strict=True))
        censored, below = (
            _recounted(part, own[part]) if part and own[part].any() else None
            for part in (sample.censored, sample.below)
        )
        drawn = _recounted(sample, own[sample])
        return replace(drawn, censored=censored, below=below, ranges=sample.ranges)

    return resample


def _whole_claims(sample: Sample) -> _Resample:
    """Each value is drawn with its deductible. Every fit starts at the sample's smallest."""
    claims = paired(sample)
    weights = _weights(claims)

    def resample(rng: np.random.Generator) -> Sample:
        counts = rng.multinomial(round(sample.n), weights / weights.sum()).astype(float)
        drawn = of_claims(replace(claims, weights=counts), "raise", floor=sample.lower)
        return replace(drawn, data=None)

    return resample


def _in_blocks(claims: Claims, length: int, floor: float | None) -> _Resample:
    """Blocks wrap round the end, so that every observation is equally likely."""
    size = claims.values.size
    if length > size // 2:
        raise ValueError(f"a block of {length} is too long for {size} values; shorten it")

    def resample(rng: np.random.Generator) -> Sample:
        starts = rng.integers(size, size=math.ceil(size / length))
        rows = (starts[:, None] + np.arange(length)).ravel()[:size] % size
        return replace(of_claims(claims.take(rows), "raise", floor=floor), data=None)

    return resample


def _refuse_other_data(asked: Options, n: float, sample: Sample) -> None:
    given = asked.on(sample)
    for fitted, found, what, remedy in (
        (n, sample.n, "observations", "data"),
        (asked.censored, given.censored, "censored values", "censored= as to fit"),
        (asked.entries, given.entries, "deductibles above the smallest", "lower= as to fit"),
    ):
        if not math.isclose(fitted, found, rel_tol=1e-9):
            raise ValueError(
                f"the fit is of {fitted:g} {what}, but x has {found:g}; pass the same {remedy}"
            )
    if given.lower != asked.lower:
        raise ValueError(
            f"the fit was given lower={asked.lower}, not {given.lower}; pass the same lower="
        )


def _drawn_prior(asked: Options, rng: np.random.Generator) -> Options:
    """A prior counts as one more observation, so that its mean is drawn afresh too."""
    if asked.shape_prior is None:
        return asked
    mean, deviation = asked.shape_prior
    return replace(asked, shape_prior=[rng.normal(mean, deviation), deviation])


def _about_runaway(fit: FitResult, params: list[dict[str, float]]) -> list[str]:
    if fit.model not in ("gev", "gpd"):
        return []
    far = max(1.0, fit.params["shape"] + _RUNAWAY)
    if (count := sum(found["shape"] > far for found in params)) < 0.02 * len(params):
        return []
    return [
        f"in {count} of {len(params)} resamples the shape ran away, to above {far:.2g}, so upper "
        f"limits may be absurd; {STEADY_SHAPE}"
    ]


def _about_dependence(fit: FitResult, block: object) -> list[str]:
    found = dependence_of(fit)
    if not found or found.order != "dependent" or (block and found.scale < _LASTING):
        return []
    lost = (
        "blocks are too short to hold how their scale wanders" if block else "resamples lose that"
    )
    return [
        f"the values depend on those before them, and {lost}, so these intervals may be too "
        "narrow; those of the fit itself allow for it"
    ]


def bootstrap(
    fit: FitResult,
    x: Any,
    repetitions: int = 499,
    *,
    block: int | Literal["auto"] | None = None,
    random_state: Any = 0,
    weights: Any = None,
    resolution: Any = None,
    censored: Any = None,
    lower: Any = None,
    progress: bool | None = None,
) -> Bootstrap:
    """Fit resamples of the data as `fit` was fitted, each with the whole search, on all threads.

    It assumes neither that the model is right nor that the estimate is clear of kinks and bounds.

    Args:
        fit: The fit of x.
        x, weights, resolution, censored, lower: As they were given to `fit`. A value is drawn
            with its flag and its deductible. A `lower` that is one number need not be repeated.
        repetitions: How many resamples.
        block: For dependent data in time order, the length of the blocks to resample. "auto"
            follows their dependence, by Politis and White's rule.
        random_state: A seed or a NumPy `Generator`.

    Returns:
        A `Bootstrap`, for `confidence_interval` and the plots.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> resamples = ft.bootstrap(ft.fit(x, "t"), x, 99)
        >>> interval = ft.confidence_interval(resamples, lambda d: ft.value_at_risk(d, 0.01))
        >>> bool(3 < interval.low < interval.high < 4.5)
        True
    """
    if not isinstance(fit, FitResult):
        raise ValueError(
            f"expected a fit, not a {type(fit).__name__}; call bootstrap(ft.fit(x), x)"
        )
    sample = take_in(
        x, weights, resolution, "omit", progress, censored=censored, lower=lower, independent=True
    )
    _refuse_other_data(asked_of(fit), fit.n, sample)
    if block is None:
        resample = _whole_claims(sample) if sample.entries else _independent(sample)
    elif weights is not None:
        raise ValueError("weighted values have no order in time; drop either block or weights")
    else:
        claims = claims_in(x, None, resolution, censored, lower)
        if is_censored(x):
            as_censored(x, ordered=True)
        else:
            claims = claims.take(time_order(x))
        claims = claims.take(~np.isnan(claims.values))
        if isinstance(block, str) and block == "auto":
            block = block_length(claims.values)
        resample = _in_blocks(claims, whole_number(block, 'block, unless "auto",'), sample.lower)
    streams = generator(random_state).spawn(whole_number(repetitions, "repetitions", 19))
    dists, params = [], []
    with progress_bar("resampling", progress) as report:
        for done, found in enumerate(
            fit_each(asked_of(fit), streams, resample, False, _drawn_prior), 1
        ):
            if not isinstance(found, str):
                dists.append(found.dist)
                params.append(found.params)
            report(done / repetitions)
    failed = repetitions - len(dists)
    if failed > repetitions / 2:
        raise ValueError(f"{failed} of {repetitions} resamples could not be fitted; use more data")
    if failed:
        warn_caller(
            f"{failed} of {repetitions} resamples could not be fitted, so intervals may "
            f"be too narrow"
        )
    warn_caller(*_about_runaway(fit, params), *_about_dependence(fit, block))
    return Bootstrap(fit, with_varied_rates(dists, sides_of(fit.dist)), params, failed, block)
