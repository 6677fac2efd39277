"""GEV and GPD distributions whose parameters are arrays."""

from typing import Any

import numpy as np

from fasttail.core.distributions.base import Distribution, with_tail_info
from fasttail.core.distributions.families import GPD
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.models.gev import GEV
from fasttail.util.arrays import Array, numeric
from fasttail_kernels.models.gev import GUMBEL


class GEVArrays:
    """The methods of `GEV` that have a closed form. Arguments broadcast against the parameters."""

    def __init__(self, shape: Array, scale: Array, loc: Array, info: TailInfo) -> None:
        self.shape, self.scale, self.loc, self._tail_info = shape, scale, loc, info
        self._divisor = np.where(np.abs(shape) < GUMBEL, GUMBEL, shape)

    def __len__(self) -> int:
        return self.shape.size

    def __getitem__(self, i: int) -> Distribution:
        one = GEV(self.shape.item(i), self.scale.item(i), self.loc.item(i))
        return with_tail_info(one, self._tail_info)

    @np.errstate(all="ignore")
    def _reduced(self, x: Any) -> Any:
        """On Gumbel's scale."""
        y = self._divisor * ((numeric(x, "x") - self.loc) / self.scale)
        return np.log1p(y.clip(min=-1)) / self._divisor

    @np.errstate(all="ignore")
    def _from_logcdf(self, logcdf: Any) -> Any:
        return self.loc + self.scale * np.expm1(-self._divisor * np.log(-logcdf)) / self._divisor

    @np.errstate(all="ignore")
    def logpdf(self, x: Any) -> Any:
        h = self._reduced(x)
        inside = -(1 + self.shape) * h - np.exp(-h) - np.log(self.scale)
        return np.where(np.isinf(h), -np.inf, inside)

    def pdf(self, x: Any) -> Any:
        return np.exp(self.logpdf(x))

    @np.errstate(over="ignore")
    def logcdf(self, x: Any) -> Any:
        return -np.exp(-self._reduced(x))

    def cdf(self, x: Any) -> Any:
        return np.exp(self.logcdf(x))

    def sf(self, x: Any) -> Any:
        return -np.expm1(self.logcdf(x))

    @np.errstate(all="ignore")
    def logsf(self, x: Any) -> Any:
        h = self._reduced(x)
        rate = np.exp(-h)
        return np.select([h > 40, h > 0], [-h, np.log(-np.expm1(-rate))], np.log1p(-np.exp(-rate)))

    @np.errstate(all="ignore")
    def ppf(self, q: Any) -> Any:
        return self._from_logcdf(np.log(numeric(q, "q").astype(float)))

    @np.errstate(all="ignore")
    def isf(self, q: Any) -> Any:
        return self._from_logcdf(np.log1p(-numeric(q, "q").astype(float)))

    def median(self) -> Any:
        return self.ppf(0.5)

    def support(self) -> tuple[float, float]:
        """What any of them allows."""
        return float(self.ppf(0.0).min()), float(self.ppf(1.0).max())


class GPDArrays(GEVArrays):
    """The same for `GPD`, whose cumulative hazard is the GEV's value on Gumbel's scale."""

    def __getitem__(self, i: int) -> Distribution:
        one = GPD(self.shape.item(i), self.scale.item(i), self.loc.item(i))
        return with_tail_info(one, self._tail_info)

    @np.errstate(all="ignore")
    def _from_logcdf(self, logcdf: Any) -> Any:
        return self.isf(-np.expm1(logcdf))

    @np.errstate(all="ignore")
    def logpdf(self, x: Any) -> Any:
        h = self._reduced(x)
        return np.where(np.isinf(h) | (h < 0), -np.inf, -(1 + self.shape) * h - np.log(self.scale))

    @np.errstate(all="ignore")
    def logcdf(self, x: Any) -> Any:
        return np.log(-np.expm1(self.logsf(x)))

    def sf(self, x: Any) -> Any:
        return np.exp(self.logsf(x))

    def logsf(self, x: Any) -> Any:
        return -self._reduced(x).clip(min=0)

    @np.errstate(all="ignore")
    def isf(self, q: Any) -> Any:
        hazard = -np.log(numeric(q, "q").astype(float))
        found = self.loc + self.scale * np.expm1(self._divisor * hazard) / self._divisor
        return np.where(hazard < 0, np.nan, found)


Distribution.register(GEVArrays)
