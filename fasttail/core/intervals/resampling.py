"""Resamples for the bootstrap: of single values, of whole claims, or in blocks."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fasttail.core.models.options import Options
from fasttail.core.samples.censoring import paired
from fasttail.core.samples.intake import of_claims
from fasttail.core.samples.sample import Sample
from fasttail.util.arrays import Array
from fasttail.util.claims import Claims

#: Of a longer series, a stretch this long shows the dependence.
_LONGEST = 1 << 20


def politis_white(x: Array, n: int | None = None) -> float:
    """Politis and White's (2004) length for the mean of n values, as corrected by Patton (2009)."""
    n, size = n or x.size, x.size
    run = max(5, int(math.log10(size)))
    furthest = min(math.ceil(math.sqrt(size)) + run, size - 1)
    spectrum = np.fft.rfft(x - x.mean(), 2 * size)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: furthest + 1] / size
    if not covariances[0] > 0:
        return 1.0
    # The bandwidth is twice the first lag from which a run of correlations is negligible.
    small = np.abs(covariances) < 2 * math.sqrt(math.log10(size) / size) * covariances[0]
    quiet = np.flatnonzero(np.convolve(small, np.ones(run), "valid") == run)
    bandwidth = min(2 * max(int(quiet[0]), 1), furthest) if quiet.size else furthest
    lags = np.arange(1, bandwidth + 1)
    tapered = np.minimum(1, 2 * (1 - lags / bandwidth)) * covariances[lags]
    bias, variance = 2 * float(lags @ tapered), covariances[0] + 2 * tapered.sum()
    longest = math.ceil(min(3 * math.sqrt(n), n / 3))
    return min(float(1.5 * n * bias**2 / variance**2) ** (1 / 3), longest) if variance else longest


def block_length(x: Array) -> int:
    """The longer of the lengths for the values' level and for their size.

    Returns are uncorrelated, but their sizes are not. Both go by ranks, which a heavy tail cannot
    drown.
    """
    _, places, counts = np.unique(x[-_LONGEST:], return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - 0.5 * counts)[places] / places.size
    return max(1, *(round(politis_white(r, x.size)) for r in (ranks, np.abs(ranks - 0.5))))


_Resample = Callable[[np.random.Generator], Sample]


def _weights(points: Sample | Claims) -> Array:
    return points.weights if points.weights.size else np.ones(points.values.size)


def _recounted(points: Sample, counts: Array) -> Sample:
    return replace(points.part(counts > 0), weights=counts[counts > 0])


def _independent(sample: Sample) -> _Resample:
    """New counts for the same points, which for a large sample are its summary."""
    parts = [part for part in (sample, sample.censoring.right, sample.censoring.left) if part]
    weights = np.concatenate([_weights(part) for part in parts])
    ends = np.cumsum([part.values.size for part in parts])

    def resample(rng: np.random.Generator) -> Sample:
        counts = rng.multinomial(round(sample.n), weights / weights.sum()).astype(float)
        own = dict(zip(parts, np.split(counts, ends[:-1]), strict=True))
        censored, below = (
            _recounted(part, own[part]) if part and own[part].any() else None
            for part in (sample.censoring.right, sample.censoring.left)
        )
        drawn = _recounted(sample, own[sample])
        return drawn.with_censoring(right=censored, left=below, ranges=sample.censoring.ranges)

    return resample


def _whole_claims(sample: Sample) -> _Resample:
    """Each value is drawn with its deductible. Every fit starts at the sample's smallest."""
    claims = paired(sample)
    weights = _weights(claims)

    def resample(rng: np.random.Generator) -> Sample:
        counts = rng.multinomial(round(sample.n), weights / weights.sum()).astype(float)
        drawn = of_claims(replace(claims, weights=counts), "raise", floor=sample.censoring.lower)
        return drawn.with_binning(data=None)

    return resample


def resampler(sample: Sample) -> _Resample:
    return _whole_claims(sample) if sample.censoring.truncation else _independent(sample)


def block_resampler(claims: Claims, length: int, floor: float | None) -> _Resample:
    """Blocks wrap round the end, so that every observation is equally likely."""
    size = claims.values.size
    if length > size // 2:
        raise ValueError(f"a block of {length} is too long for {size} values; shorten it")

    def resample(rng: np.random.Generator) -> Sample:
        starts = rng.integers(size, size=math.ceil(size / length))
        rows = (starts[:, None] + np.arange(length)).ravel()[:size] % size
        return of_claims(claims.take(rows), "raise", floor=floor).with_binning(data=None)

    return resample


def refuse_other_data(asked: Options, n: float, sample: Sample) -> None:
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


def drawn_prior(asked: Options, rng: np.random.Generator) -> Options:
    """A prior counts as one more observation, so that its mean is drawn afresh too."""
    if asked.shape_prior is None:
        return asked
    mean, deviation = asked.shape_prior
    return replace(asked, shape_prior=[rng.normal(mean, deviation), deviation])
