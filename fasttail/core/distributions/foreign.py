"""Lets a frozen SciPy distribution be a component of a mixture, by calling back into Python."""

import math
from typing import Any

import numpy as np

from fasttail.core.distributions.mixture_plan import Part
from fasttail.util.arrays import Array
from fasttail_kernels.families import family as rows
from fasttail_kernels.families.foreign import FOREIGN, HANDLERS

# The same methods on SciPy's newer distribution objects, such as `scipy.stats.Normal()`.
_NEWER_NAMES = {"logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}
_STENCIL = np.arange(-2.0, 3.0)[:, None]


class Foreign:
    """Wraps a distribution. One that lives on x >= 0 describes the distance from the centre."""

    def __init__(self, frozen: Any) -> None:
        usable = all(hasattr(frozen, name) for name in ("logpdf", "logcdf", "support"))
        if not usable or hasattr(frozen, "freeze") or isinstance(frozen, type):
            raise ValueError(
                "a component must be a family with its parameters, such as ft.GPD(0.3, 1), or a "
                f"frozen continuous SciPy distribution such as stats.t(4), not {frozen!r}"
            )
        self.frozen = frozen
        quantiles = np.array(
            [self.apply("ppf", p) for p in (rows.ONE_SIGMA, 0.5, 1 - rows.ONE_SIGMA)]
        )
        if quantiles.shape != (3,) or not np.isfinite(quantiles).all():
            raise ValueError("a SciPy component has invalid parameters, or arrays of them")
        low, self.median, high = quantiles.tolist()
        self.spread = 0.5 * (high - low)
        self.start, self.end = map(float, frozen.support())
        self.one_sided = self.start >= 0
        self.origin = 0.0

    def apply(self, method: str, values: Any) -> Any:
        name = method if hasattr(self.frozen, method) else _NEWER_NAMES[method]
        with np.errstate(all="ignore"):
            return getattr(self.frozen, name)(values)

    def part(self, is_centre: bool) -> Part:
        HANDLERS[id(self)] = self
        anchored = self.one_sided and not is_centre
        self.origin = 0.0 if anchored else self.start if self.one_sided else self.median
        return Part(FOREIGN, self.one_sided, id(self), 1.0, None if anchored else self.origin)

    def outline(self) -> tuple[float, float, float]:
        return self.start - self.origin, self.end - self.origin, self.spread

    def fill_density(self, block: Array, derivatives: int) -> None:
        x = block[0] + self.origin
        block[rows.LOGPDF] = self.apply("logpdf", x)
        if derivatives:  # only the threshold rule asks
            margin = 1e-7 * self.spread
            x = np.clip(x, self.start + margin, self.end - margin)
            reach = np.maximum(np.abs(x - self.median), self.spread)
            step = 1e-3 * np.minimum(reach, np.minimum(x - self.start, self.end - x))
            f = self.apply("logpdf", x + step * _STENCIL)
            with np.errstate(all="ignore"):
                block[rows.SLOPE] = (8 * (f[3] - f[1]) - (f[4] - f[0])) / (12 * step)
                block[rows.CURVATURE] = (f[0] - 2 * f[2] + f[4]) / (4 * step**2)

    def fill_probability(self, block: Array, what: int) -> None:
        if what in (rows.LOWER_QUANTILE, rows.UPPER_QUANTILE):
            method = "isf" if what == rows.UPPER_QUANTILE else "ppf"
            try:
                block[0] = self.apply(method, np.exp(block[0])) - self.origin
            except (ValueError, RuntimeError, OverflowError):  # this is only a first guess
                block[0] = math.nan
            return
        block[rows.LOGCDF] = self.apply("logcdf", block[0] + self.origin)
        block[rows.LOGSF] = self.apply("logsf", block[0] + self.origin)
        block[rows.DRIFT] = 0.0

    def tail_indices(self) -> tuple[float, float]:
        """From the log density's slope against log x, if that is constant far out."""
        indices = []
        for side in (-1, 1):
            logs = self.apply(
                "logpdf", self.median + side * self.spread * np.array([1e15, 1e20, 1e25])
            )
            with np.errstate(invalid="ignore"):
                near, far = -np.diff(logs) / math.log(1e5) - 1
                indices.append(round(float(far), 9) if abs(far - near) < 1e-4 else math.inf)
        return indices[0], indices[1]
