"""Matches flags and deductibles, with weights and widths, to the values they belong to."""

from typing import Any

from ..util.arrays import doubles, numeric
from ..util.censored import as_censored, is_censored
from ..util.claims import Claims, is_per_value
from .matching import aligned, unlabelled


def claims_of(x: Any, weights: Any, resolution: Any, censored: Any, lower: Any) -> Claims:
    """`x` may have labels, or be censored itself. `weights` are in its order already."""
    if not is_censored(x):
        columns = {"resolution": resolution, "censored": censored, "lower": lower}
        values = doubles(numeric(unlabelled(x), "x"))
        return Claims.of(values, weights, *(aligned(c, x, name) for name, c in columns.items()))
    if resolution is not None or censored is not None:
        raise ValueError(
            "x says how well each value is known already; drop resolution and censored, and give "
            "a rounded value as the range that it stands for"
        )
    ranges = as_censored(x, ordered=weights is not None or is_per_value(lower))
    return Claims.between(ranges, weights, aligned(lower, x, "lower"))
