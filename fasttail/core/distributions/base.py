"""The interface that every distribution shares: that of a frozen `scipy.stats` one."""

from __future__ import annotations

import dataclasses
import math
import statistics
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from fasttail.core.distributions.compiled import Compiled
from fasttail.core.distributions.integrals import Integrals, Quadrature
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.edge.labels import claims_of, plain_values
from fasttail.util.arrays import (
    Array,
    Seed,
    Values,
    doubles,
    finite_number,
    generator,
    numeric,
    whole_number,
)
from fasttail.util.claims import Censored, Claims, is_censored
from fasttail.util.text import described
from fasttail_kernels.excess import Far
from fasttail_kernels.pointwise import CDF, LOGCDF, LOGPDF, LOGSF, PDF, SF

D = TypeVar("D", bound="Distribution")


def _elementwise(function: Callable[[Array], Array], values: ArrayLike, name: str) -> Values:
    if isinstance(values, float):
        single: float = function(np.array([values]))[0]
        return single
    array = numeric(values, name)
    return function(doubles(array)).reshape(array.shape)[()]


class Distribution(ABC):
    """A distribution with fixed parameters.

    Methods take a number or an array of any shape, and return the same. The logarithms stay
    accurate where the probabilities themselves underflow.

    Examples:
        >>> import fasttail as ft
        >>> dist = ft.GPD(0.5, scale=2)
        >>> dist.sf([4, 36]).round(3)
        array([0.25, 0.01])
        >>> print(f"{dist.mean():.1f}, {dist.var()}")
        4.0, inf
        >>> dist.rvs((2, 3), random_state=0).shape
        (2, 3)
    """

    #: None unless it was fitted; see `with_tail_info`.
    _tail_info: TailInfo | None = None

    @abstractmethod
    def _compile(self) -> Compiled:
        """The kernels and their state."""

    def _tail_indices(self) -> tuple[float, float]:
        """For the left and the right tail, the order from which moments are infinite."""
        return math.inf, math.inf

    def _knots(self) -> list[float]:
        """Where the density is not smooth."""
        return []

    def _integrals(self, low: float, high: float, conditional: bool) -> Integrals:
        return Quadrature(self, self._knots(), self._tail_indices(), low, high, conditional)

    def _far(self, side: int) -> Far:
        """How the tail on this side ends."""
        return Far(1 / self._tail_indices()[side > 0])

    def _excess(self, limit: float, side: int) -> float:
        # SciPy's components, which rule out threads, may have tails too noisy for the kernel.
        if self._compiled.threads and math.isfinite(limit) and (far := self._far(side)).shape < 1:
            knots = self._knots() if side * limit < far.start else []
            if not math.isnan(found := self._compiled.excess(limit, side, knots, far)):
                return found
        low, high = sorted((limit, side * math.inf))
        return side * self._integrals(low, high, False).moment(1, about=limit)

    @cached_property
    def _compiled(self) -> Compiled:
        return self._compile()

    @cached_property
    def _quadrature(self) -> Integrals:
        return quadrature(self)

    def _unshifted(self) -> Distribution:
        """A family moved to 0, where doubles are dense enough to resolve a pole or a tiny scale."""
        if dataclasses.is_dataclass(self) and getattr(self, "loc", None):
            return dataclasses.replace(self, loc=0.0)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_compiled", "_quadrature")}

    @overload
    def logpdf(self, x: float) -> float: ...
    @overload
    def logpdf(self, x: ArrayLike) -> Array: ...
    def logpdf(self, x: ArrayLike) -> Values:
        """The logarithm of the density."""
        return _elementwise(lambda v: self._compiled.evaluate(LOGPDF, v), x, "x")

    @overload
    def logcdf(self, x: float) -> float: ...
    @overload
    def logcdf(self, x: ArrayLike) -> Array: ...
    def logcdf(self, x: ArrayLike) -> Values:
        """The logarithm of `cdf`."""
        return _elementwise(lambda v: self._compiled.evaluate(LOGCDF, v), x, "x")

    @overload
    def logsf(self, x: float) -> float: ...
    @overload
    def logsf(self, x: ArrayLike) -> Array: ...
    def logsf(self, x: ArrayLike) -> Values:
        """The logarithm of `sf`."""
        return _elementwise(lambda v: self._compiled.evaluate(LOGSF, v), x, "x")

    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: ArrayLike) -> Array: ...
    def pdf(self, x: ArrayLike) -> Values:
        """The density."""
        return _elementwise(lambda v: self._compiled.evaluate(PDF, v), x, "x")

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> Values:
        """The probability of a value up to x."""
        return _elementwise(lambda v: self._compiled.evaluate(CDF, v), x, "x")

    @overload
    def sf(self, x: float) -> float: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> Values:
        """The probability of a value above x."""
        return _elementwise(lambda v: self._compiled.evaluate(SF, v), x, "x")

    @overload
    def ppf(self, q: float) -> float: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> Values:
        """The value with probability q below it; NaN unless 0 <= q <= 1."""
        return _elementwise(lambda p: self._compiled.quantiles(p, from_top=False), q, "q")

    @overload
    def isf(self, q: float) -> float: ...
    @overload
    def isf(self, q: ArrayLike) -> Array: ...
    def isf(self, q: ArrayLike) -> Values:
        """The value with probability q above it. Unlike ``ppf(1 - q)`` it suits any tiny q."""
        return _elementwise(lambda p: self._compiled.quantiles(p, from_top=True), q, "q")

    @overload
    def rvs(self, size: None = None, random_state: Seed = None) -> float: ...
    @overload
    def rvs(self, size: int | tuple[int, ...], random_state: Seed = None) -> Array: ...
    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Values:
        """Random draws. `random_state` is a seed, a NumPy `Generator` or a `RandomState`.

        Without one the draws follow `np.random.seed`, as SciPy's do.
        """
        if random_state is None or random_state is np.random:
            random_state = np.random
        elif not isinstance(random_state, np.random.RandomState):
            random_state = generator(random_state)
        for length in () if size is None else np.ravel(size).tolist():
            whole_number(length, "size", 0)
        uniform: Array = np.asarray(random_state.random(size))
        return self.ppf(np.maximum(uniform, 2.0**-54, out=uniform))  # 0 would give -inf

    def loglik(
        self,
        x: ArrayLike | Censored,
        weights: ArrayLike | None = None,
        resolution: ArrayLike | None = None,
        *,
        censored: ArrayLike | None = None,
        lower: ArrayLike | None = None,
    ) -> float:
        """The sum of the log densities, each times its weight. NaN if x holds NaN.

        With a `resolution`, each density is the mean over the interval that was rounded to x.
        A `censored` value counts with the probability of at least that value, and a `Censored`
        one with that of its range. With `lower`, one
        number or one per value, each is conditional on having reached it.
        """
        if censored is not None or lower is not None or is_censored(x):
            claims = claims_of(x, weights, resolution, censored, lower).weighty()
            logs = claim_logliks(self, claims)
            return float(np.sum(logs * claims.weights if claims.weights.size else logs))
        values, w, widths = plain_values(x, weights, resolution)
        if widths is not None:
            logs = np.where(np.isnan(values), np.nan, self._compiled.log_intervals(values, widths))
            return float(np.sum(logs * w if w.size else logs))
        total = float(self._compiled.loglik(values, w)[0])
        return total if math.isfinite(total) else float(self.logpdf(values).sum())

    def support(self) -> tuple[float, float]:
        """The lowest and the highest possible value."""
        return self._compiled.support

    def median(self) -> float:
        """The value with half the probability on each side."""
        return float(self.ppf(0.5))

    @overload
    def interval(self, confidence: float) -> tuple[float, float]: ...
    @overload
    def interval(self, confidence: ArrayLike) -> tuple[Array, Array]: ...
    def interval(self, confidence: ArrayLike) -> tuple[Values, Values]:
        """The range that holds this probability and leaves out equal tails."""
        level = numeric(confidence, "confidence")
        if np.any((level < 0) | (level > 1)):
            raise ValueError("confidence must lie between 0 and 1")
        return self.ppf((1 - level) / 2), self.isf((1 - level) / 2)

    def moment(self, order: int) -> float:
        """The moment about zero. Infinite if a tail is too heavy; NaN if two such tails cancel."""
        if finite_number(order, "order") < 0 or order != int(order):
            raise ValueError(f"order must be a whole number from 0, not {order!r}")
        return self._quadrature.moment(int(order), about=0.0)

    def mean(self) -> float:
        """The expectation; see `moment` for heavy tails."""
        median = self.median()
        return median + self._quadrature.moment(1, about=median)

    def var(self) -> float:
        """The variance; infinite if a tail is too heavy."""
        std = self.std()
        return std * std

    def std(self) -> float:
        """The standard deviation; infinite if a tail is too heavy."""
        if min(self._tail_indices()) <= 2:
            return math.inf
        dist = self._unshifted()
        if not math.isfinite(mean := dist.mean()):
            return math.inf
        unit = max(
            float(dist.isf(0.25) - dist.ppf(0.25)), abs(mean - dist.median()), math.ulp(mean)
        )
        return unit * math.sqrt(dist._quadrature.moment(2, mean, unit))

    def stats(self, moments: str = "mv") -> Any:
        """Any of mean, variance, skewness and excess kurtosis, chosen by the letters "mvsk"."""
        if not (isinstance(moments, str) and moments) or set(moments) - set("mvsk"):
            raise ValueError(f"moments must be letters from 'mvsk', not {moments!r}")
        dist = self._unshifted()
        std = math.nan if set(moments) == {"m"} else dist.std()
        found = {"m": self.mean(), "v": std * std, "s": math.nan, "k": math.nan}
        if std < math.inf and "s" in moments:
            found["s"] = dist._quadrature.moment(3, dist.mean(), std)
        if std < math.inf and "k" in moments:
            found["k"] = dist._quadrature.moment(4, dist.mean(), std) - 3
        chosen = tuple(value for letter, value in found.items() if letter in moments)
        return chosen if len(chosen) > 1 else chosen[0]

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return self._unshifted()._quadrature.entropy()

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """The integral of `func`, or of x, against the density from `lb` to `ub`.

        With `conditional` it is divided by the probability of that range. `func` takes one number,
        and may have kinks and jumps. The result is right to 1e-6, or infinite if the integral
        diverges (NaN if it does so in both directions), or comes with a `FitWarning`. No rule sees
        a spike between its nodes: put limits around one that holds under 0.2% of the probability.
        """
        if func is not None and not callable(func):
            raise ValueError(f"func must be a function of one number, not {described(func)}")
        low = -math.inf if lb is None else float(numeric(lb, "lb").item())
        high = math.inf if ub is None else float(numeric(ub, "ub").item())
        rule = quadrature(self, low, high, conditional)
        return rule.moment(1, about=0.0) if func is None else rule.integrate(func)


# What the rest of the package needs of a distribution. As methods these would be public.


def compiled(dist: Distribution) -> Compiled:
    return dist._compiled


def claim_logliks(dist: Distribution, claims: Claims) -> Array:
    """Each claim's term of the log-likelihood, before its weight."""

    def log_reaching(x: Array) -> Array:
        return dist.logsf(np.nextafter(x, -np.inf))  # with any atom at x

    logs, seen, (x, widths) = np.empty(claims.values.size), ~claims.censored, claims.uncensored()
    with np.errstate(invalid="ignore", divide="ignore"):
        if widths.size:
            logs[seen] = compiled(dist).log_intervals(x, widths) + claims.log_widths()
        else:
            logs[seen] = dist.logpdf(x)
        logs[claims.censoring > 0] = log_reaching(claims.limits())
        logs[claims.censoring < 0] = dist.logcdf(claims.values[claims.censoring < 0])
        if claims.lower.size:
            impossible = claims.impossible() | (logs == -np.inf)
            logs = np.where(impossible, -np.inf, logs - log_reaching(claims.lower))
    return np.where(np.isnan(claims.values), np.nan, logs)


def with_tail_info(dist: D, info: TailInfo) -> D:
    """A copy that carries it. They share what is compiled."""
    other = object.__new__(type(dist))
    other.__dict__.update(dist.__dict__, _tail_info=info)
    return other


def tail_info_of(dist: Distribution) -> TailInfo:
    """A distribution that was built by hand has no data, and goes by its support."""
    return dist._tail_info or TailInfo("right" if dist.support()[0] >= 0 else "left")


def varied_infos(info: TailInfo, count: int) -> list[TailInfo]:
    """So many, each with a draw of the rate, the same every time."""
    if not info.has_rate:
        return [info] * count
    levels = (np.random.RandomState(0).permutation(count) + 0.5) / count
    return [info.varied(statistics.NormalDist().inv_cdf(level)) for level in levels.tolist()]


def with_varied_rates(draws: list[D], info: TailInfo) -> list[D]:
    return [*map(with_tail_info, draws, varied_infos(info, len(draws)))]


def knots(dist: Distribution) -> list[float]:
    return dist._knots()


def tail_indices(dist: Distribution) -> tuple[float, float]:
    return dist._tail_indices()


def expected_excess(dist: Distribution, limit: float, side: int) -> float:
    """The mean of max(X - limit, 0), or on the left side (-1) of max(limit - X, 0)."""
    return dist._excess(limit, side)


def quadrature(
    dist: Distribution, low: float = -math.inf, high: float = math.inf, conditional: bool = False
) -> Integrals:
    return dist._integrals(low, high, conditional)
