"""The checks that keep a bad fit from passing in silence. Each returns its warnings."""

import math
from collections.abc import Mapping

import numpy as np

from ..distributions.base import Distribution
from .result import Tail
from .sample import Sample
from .tail_check import about_extremes
from .ties import about_ties

_FEW_IN_TAIL = 5
_LEVELS = np.linspace(0.02, 0.98, 25)


def about_convergence(converged: bool, reason: str) -> list[str]:
    if converged:
        return []
    return [
        f"the optimiser did not converge ({reason}), so the estimate may not be a maximum; raise "
        "max_iterations, or try another start or model"
    ]


def about_bounds(
    on_bound: Mapping[str, str], values: Mapping[str, float], rounded: bool
) -> list[str]:
    found = []
    for name, side in on_bound.items():
        remedy = "widen it with bounds=, or try another model"
        if (name, side) == ("scale", "lower"):
            remedy = "the centre may have collapsed into a spike on tied or rounded values"
            if rounded:
                remedy = "the centre is narrower than the resolution, so trust only the tails"
        found.append(
            f"{name} ended on its {side} bound, {values[name]:.6g}, and has no standard error; {remedy}"
        )
    return found


def about_information(singular: bool) -> list[str]:
    text = (
        "the data do not determine all the parameters, and the standard errors are unreliable; "
        "fix some parameters, or try a simpler model"
    )
    return [text] if singular else []


def about_tails(tails: Mapping[str, Tail], n: float) -> list[str]:
    return [
        f"the {side} tail holds only about {tail.mass * n:.1f} observations, so its parameters and "
        "its extreme quantiles are poorly determined; use more data, or a simpler model"
        for side, tail in tails.items()
        if tail.mass * n < _FEW_IN_TAIL
    ]


def _about_misfit(sample: Sample, dist: Distribution) -> list[str]:
    values = np.array(sample.quantiles(_LEVELS.tolist()))
    if sample.widths.size:
        half = 0.5 * sample.widths.max()
        gaps = np.maximum(dist.cdf(values - half) - _LEVELS, _LEVELS - dist.cdf(values + half))
    else:
        gaps = np.abs(dist.cdf(values) - _LEVELS)
    # Kolmogorov's 1% limit, and an allowance so that large samples do not flag harmless misfit.
    if gaps.max() <= 1.63 / math.sqrt(max(sample.n, sample.values.size)) + 0.03:
        return []
    return [
        f"the model does not describe the data: its cdf is up to {gaps.max():.2f} away from theirs; "
        "try another model, and check for several modes or a drifting level"
    ]


def about_data(sample: Sample, dist: Distribution) -> list[str]:
    ties = [] if sample.widths.size else about_ties(sample)
    return (ties or _about_misfit(sample, dist)) + about_extremes(sample, dist)
