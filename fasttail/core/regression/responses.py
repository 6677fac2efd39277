"""The rows that a regression is fitted to, and whether its residuals are plausible."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.core.regression.additive import long_run_factor
from fasttail.util.arrays import Array, private_generator
from fasttail.util.covariate import Covariate
from fasttail.util.diagnostics import Diagnostic

#: The chance beyond a level, and the limits of a count's miss: in standard errors, and as a ratio.
_LEVEL, _ERRORS, _RATIO = 0.05, 4.0, 1.6
#: The limits of a group's mean residual: in standard errors, and as a probability.
_GROUP_ERRORS, _GROUP_MISS = 5.0, 0.2
#: Groups are checked on so many rows, and numbers in so many ranges.
_CHECKED, _RANGES = 30_000, 48


def serial_factor(beyond: Array) -> float:
    """The `long_run_factor` of residuals that are uniform."""
    centred = beyond - 0.5
    return long_run_factor(float(centred[1:] @ centred[:-1] / (centred @ centred)), centred.size)


class Responses(NamedTuple):
    """Finite values with their covariates. The weights are positive, and they or the flags may be
    empty.
    """

    y: Array
    covariates: Sequence[Covariate]
    weights: Array
    #: 1 where the real value is at least y.
    censored: Array
    #: Whether neighbouring rows may depend on each other.
    ordered: bool

    def take(self, rows: Any) -> "Responses":
        y, w, flags = (
            np.ascontiguousarray(a[rows]) if a.size else a
            for a in (self.y, self.weights, self.censored)
        )
        return Responses(y, [each.take(rows) for each in self.covariates], w, flags, self.ordered)


class Residuals(NamedTuple):
    #: By row, the fitted probability of a greater value. That of a censored one is drawn.
    beyond: Array
    weights: Array
    #: By row, 0, 1 or 2 for the third that its fitted high quantile is in.
    thirds: NDArray[np.int8]

    @classmethod
    def of(cls, beyond: Array, data: Responses, heights: Array) -> "Residuals":
        if data.censored.size:
            drawn = private_generator().random(beyond.size)
            beyond = np.where(data.censored > 0, beyond * drawn, beyond)
        some = np.sort(heights[:: heights.size // 10_000 + 1])
        thirds = (heights > some[some.size // 3]).view(np.int8) + (
            heights > some[2 * some.size // 3]
        )
        return cls(beyond, data.weights, thirds)

    def check(self, ordered: bool) -> list[Diagnostic]:
        """Whether each third passes its levels about as often as it should."""
        w = self.weights if self.weights.size else None
        expected = _LEVEL * np.bincount(self.thirds, w, 3)
        passed = self.beyond < _LEVEL
        seen = np.bincount(self.thirds[passed], None if w is None else w[passed], 3)
        unit = (serial_factor(self.beyond) if ordered else 1.0) * (
            1.0 if w is None else float(w @ w / w.sum())
        )
        for name, count, usual in zip(
            ("lowest", "middle", "highest"), seen.tolist(), expected.tolist(), strict=True
        ):
            far = 2 * abs(math.sqrt(count) - math.sqrt(usual)) > _ERRORS * math.sqrt(unit)
            if far and not usual / _RATIO < count < usual * _RATIO:
                text = (
                    f"in the third of the rows with the {name} fitted tail, the 5% level is passed "
                    f"{count:,.6g} times where {usual:,.0f} are expected, so the effects are not "
                    'well described; add covariates, or for a named model try model="auto"'
                )
                return [Diagnostic("uncalibrated", text, "covariates")]
        return []

    def check_groups(self, data: Responses) -> list[Diagnostic]:
        """Whether one level, or a narrow range, stands out. Shrinkage smooths such a one away."""
        rows = slice(None, None, self.beyond.size // _CHECKED + 1)
        w = self.weights[rows] if self.weights.size else np.ones(self.beyond[rows].size)
        off = w * (self.beyond[rows] - np.average(self.beyond[rows], weights=w))
        unit = (serial_factor(self.beyond) if data.ordered else 1.0) / 12
        for name, values, kind, levels in data.covariates:
            x, known = values[rows], ~np.isnan(values[rows])
            if not known.any() or not (span := float(np.ptp(x := x[known]))):
                continue
            groups = (x if kind == "category" else (x - x.min()) / span * _RANGES).astype(np.intp)
            sums, totals, squares = (np.bincount(groups, a[known]) for a in (off, w, w * w))
            errors = np.abs(sums) / np.sqrt(unit * squares.clip(min=1e-300))
            errors[np.abs(sums) < _GROUP_MISS * totals] = 0.0
            if errors[worst := int(errors.argmax())] > _GROUP_ERRORS:
                middle = np.median(x[groups == worst])
                where = (
                    repr(levels[worst])
                    if kind == "category"
                    else f"about {middle:.3g}"
                    if kind == "number"
                    else f"{middle:.0%} through its cycle"
                )
                text = (
                    f"where {name!r} is {where}, the values lie well "
                    f"{'above' if sums[worst] < 0 else 'below'} the fit, which has "
                    "smoothed that away; add a column that is true for those rows"
                )
                return [Diagnostic("uncalibrated", text, "covariates")]
        return []
