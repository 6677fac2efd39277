"""`fit`: the one way in."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..arrays import finite_number
from ..models import DEFAULT_MODEL, find_model
from .design import Settings
from .estimate import Controls, estimate
from .restrictions import as_mapping
from .result import FitResult, FitWarning
from .sample import Sample


def _fixed_values(fixed: Any, loc: float | None) -> dict[str, float]:
    values = {
        name: finite_number(value, f"fixed[{name!r}]")
        for name, value in as_mapping(fixed, "fixed").items()
    }
    if loc is not None and values.setdefault("loc", finite_number(loc, "loc")) != loc:
        raise ValueError("loc and fixed['loc'] differ; give only one of them")
    return values


def fit(
    x: ArrayLike,
    model: str = DEFAULT_MODEL,
    *,
    loc: float | None = None,
    eps: float | Sequence[float | None] | None = None,
    thresholds: float | str | Sequence[float | str | None] | None = None,
    lower: float | None = None,
    tail_fraction: float | tuple[float, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    start: Mapping[str, float] | FitResult | None = None,
    threshold_prior: Sequence[Any] | None = None,
    weights: ArrayLike | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    max_iterations: int = Controls.max_iterations,
) -> FitResult:
    """Fit a distribution by maximum likelihood. Every argument is in the units of x.

    Args:
        x: An array, list, or pandas or Polars series. It is never changed.
        model: The components from left to right, as in "weibull-normal-gpd".
        loc: The centre's location, if it is known; otherwise it is estimated.
        eps: Each zone's half-width, as in `Mixture`. By default the centre's spread.
        thresholds: For all zones or for each: None for the threshold rule, a number to fix it,
            "free" to estimate it, or "lighter" for only the rule's branch for light tails.
        lower: For a model of positive data, the limit below which values were not recorded. By
            default the smallest value, if the data are plainly cut off there, and otherwise none.
        tail_fraction: For peaks over threshold, the share of the data in each tail.
        fixed: Parameters to hold, such as ``{"left_shape": 0}``.
        bounds: (lower, upper) for parameters; None at either end keeps the default.
        start: Some or all parameters, or an earlier result. The fit then climbs to the nearest
            maximum instead of searching for the highest.
        threshold_prior: For each estimated threshold, the (mean, standard deviation) of a normal
            prior, or None. It keeps a tail from swallowing the centre.
        weights: How many times each value counts. They need not be whole numbers.
        nan_policy: Whether NaN and missing values are refused or skipped.
        max_iterations: The limit on the optimiser's final climb.

    Raises:
        ValueError: The data or an argument cannot be used; the message says why.

    Warns:
        FitWarning: For each entry of the result's `warnings`.
    """
    chosen = find_model(model)
    if not (isinstance(max_iterations, int) and max_iterations > 0):
        raise ValueError(f"max_iterations must be a positive integer, not {max_iterations!r}")
    settings = Settings(eps, thresholds, lower, tail_fraction, _fixed_values(fixed, loc))
    controls = Controls(start, bounds, threshold_prior, max_iterations)
    result = estimate(chosen, Sample.of(x, weights, nan_policy), settings, controls)
    for text in result.warnings:
        warnings.warn(text, FitWarning, stacklevel=2)
    return result
