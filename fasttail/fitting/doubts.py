"""The checks that keep a bad fit from passing in silence. Each returns its warnings."""

import math
from collections.abc import Mapping

import numpy as np

from ..distributions.base import Distribution
from .result import Tail
from .sample import Sample

_TIED_SHARE = 0.1
_FEW_IN_TAIL = 5
_LEVELS = np.linspace(0.02, 0.98, 25)


def about_convergence(converged: bool, reason: str) -> list[str]:
    if converged:
        return []
    return [
        f"the optimiser did not converge ({reason}), so the estimate may not be a maximum; raise "
        "max_iterations, or try another start or model"
    ]


def about_bounds(on_bound: Mapping[str, str], values: Mapping[str, float]) -> list[str]:
    found = []
    for name, side in on_bound.items():
        text = f"{name} ended on its {side} bound, {values[name]:.6g}, and has no standard error"
        if (name, side) == ("scale", "lower"):
            text += "; the centre may have collapsed into a spike on tied or rounded values"
        else:
            text += "; widen it with bounds=, or try another model"
        found.append(text)
    return found


def about_tails(tails: Mapping[str, Tail], n: float) -> list[str]:
    return [
        f"the {side} tail holds only about {tail.mass * n:.1f} observations, so its parameters and "
        "its extreme quantiles are poorly determined; use more data, or a simpler model"
        for side, tail in tails.items()
        if tail.mass * n < _FEW_IN_TAIL
    ]


def about_data(sample: Sample, dist: Distribution) -> list[str]:
    value, share = sample.commonest()
    if share >= _TIED_SHARE and share * sample.n >= 5:
        return [
            f"{share:.0%} of the values equal {value:.6g}, which no continuous distribution "
            "describes; if they are rounded, use a longer interval, or drop the repeated value"
        ]
    # Kolmogorov's 1% limit, and an allowance so that large samples do not flag harmless misfit.
    gap = float(np.abs(dist.cdf(sample.quantiles(_LEVELS.tolist())) - _LEVELS).max())
    if gap > 1.63 / math.sqrt(max(sample.n, sample.values.size)) + 0.03:
        return [
            f"the model does not describe the data: its cdf is up to {gap:.2f} away from theirs; "
            "try another model, and check for several modes or a drifting level"
        ]
    return []
