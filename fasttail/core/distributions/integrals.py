"""Expectations under any distribution: right to six digits, or infinite, or with a warning.

With t = -log(the probability beyond x), an expectation is the integral of f(x(t)) exp(-t). The
density does not appear, so its poles do no harm, and a power tail becomes a plain exponential.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from fasttail.util.arrays import Array
from fasttail.util.diagnostics import Diagnostic, warn

_DEGREE = 16
# Clenshaw and Curtis's nodes. The outer two lie just inside the panel: near enough to notice a
# jump beside its edge, but never on a singularity there.
_POINTS = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE) * (1 - 1e-11)
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(_POINTS, _DEGREE))
_WEIGHTS = 1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2) @ _TO_CHEBYSHEV[::2]
_AIM = 1e-10
#: Enough, once smaller panels no longer help.
_TOLERABLE = 1e-8
_MOST_PANELS = 4000


class Density(Protocol):
    """What integration needs of a distribution."""

    def logpdf(self, x: Any) -> Any: ...
    def logcdf(self, x: Any) -> Any: ...
    def logsf(self, x: Any) -> Any: ...
    def ppf(self, q: Any) -> Any: ...
    def isf(self, q: Any) -> Any: ...
    def support(self) -> tuple[float, float]: ...


class Integral(NamedTuple):
    value: float
    #: An estimate of how far off the value may be.
    error: float = 0.0
    #: The integral of the absolute value.
    size: float = 0.0

    def plus(self, other: "Integral") -> "Integral":
        return Integral(*(a + b for a, b in zip(self, other, strict=True)))


def _nodes(starts: Array, widths: Array) -> Array:
    """One row for each panel."""
    return starts[:, None] + widths[:, None] * (0.5 + 0.5 * _POINTS)


def _refine(function: Callable[[Array], Array], edges: Array, values: Array) -> Integral:
    """Given the function's values at the nodes, quarter the worst panels until all are good."""
    starts, widths = edges[:-1], np.diff(edges)
    before = math.inf
    while True:
        if (bad := ~np.isfinite(values)).any():
            if (whole := (bad.sum(axis=1) > 1) & (widths > 1e-9)).any():  # more than a point
                total = float(values[whole][bad[whole]].sum())
                return Integral(total, math.inf if math.isnan(total) else 0.0)
            values = np.where(bad, 0.0, values)
        errors = widths * np.abs(values @ _TO_CHEBYSHEV[-3:].T).sum(axis=1)
        size = float(widths @ np.abs(values) @ _WEIGHTS)
        open_errors = np.where(widths > 64 * np.spacing(starts + widths), errors, 0.0)
        left = float(open_errors.sum())
        is_noise = before / 1.5 < left < _TOLERABLE * size
        before = left
        if not left > _AIM * size or is_noise or starts.size > _MOST_PANELS:
            return Integral(float(widths @ values @ _WEIGHTS), float(errors.sum()), size)
        worst = open_errors >= max(open_errors.max() / 100, _AIM * size / starts.size)
        quarters = np.repeat(widths[worst] / 4, 4)
        places = (starts[worst, None] + widths[worst, None] * np.arange(4) / 4).ravel()
        starts, widths = np.append(starts[~worst], places), np.append(widths[~worst], quarters)
        values = np.vstack([values[~worst], function(_nodes(places, quarters))])


def _extrapolate(signs: Array, logs: Array, step: float, length: float) -> Integral:
    """The integral of g(t) = f(t) exp(-t) over a further length, which may be infinite.

    `signs` and `logs` describe g at three points, `step` apart, of which the last is where the
    length begins. Powers of x make g exponential in t, and logarithms make f linear.
    """
    g = signs * np.exp(logs)
    if logs[-1] == -math.inf:
        return Integral(0.0)
    found = Integral(0.0, float(np.abs(g).max()) * step)
    if abs(signs.sum()) == 3 and np.isfinite(logs).all():
        before, rate = (-np.diff(logs) / step).tolist()
        drift = abs(rate - before)
        if length == math.inf and rate < min(1e-6, 4 * drift + 1e-12):
            found = Integral(signs[-1] * math.inf, 0.0 if rate < before + 1e-6 else math.inf)
        else:
            rest = float(g[-1] * (-np.expm1(-rate * length) / rate if rate else length))
            decay = max(abs(rate), 1 / length)
            found = Integral(rest, abs(rest) * drift / decay * (1 + 1 / (decay * step)), abs(rest))
    if length == math.inf:
        f = signs * np.exp(logs - step * np.arange(2, -1, -1))
        before, slope = (np.diff(f) / step).tolist()
        rest, error = float(f[-1]) + slope, abs(slope - before) * (1 + 1 / step)
        if step < 8 and error < min(found.error, 1e-4 * abs(rest)):
            found = Integral(rest, error, abs(rest))
    return found


#: Takes x, and returns the signs of a function and the logarithms of its size.
Integrand = Callable[[Array], tuple[Array, Array]]

_DEEPEST = 700.0  # exp(-t) is still a normal double
_LARGEST = 1e300
_COARSE = np.concatenate([[0, 0.25, 0.5], np.outer(2.0 ** np.arange(17), [1, 1.5]).ravel()])
# A function that is not known to be smooth gets more panels, with at most 2% of the mass in each.
_FINE = np.r_[_COARSE, 0:12:0.5, 12:40:2]
_EVEN = -np.log(np.arange(0.02, 0.49, 0.02))


def _gap(end: float) -> float:
    """The least distance from a finite end at which a function is evaluated."""
    return max(math.ulp(end), 1e-280)


def _outgrows_any_exponential(t: Array, logs: Array) -> bool:
    """Whether log f climbs ever faster, so that it would overtake t in the end."""
    slopes = np.diff(logs) / np.diff(t)
    return bool(
        slopes[0] > 1e-6 and (np.diff(np.log(slopes)) > 0.02 * np.diff(np.log(t[1:]))).all()
    )


class _Half:
    """What lies between two limits on one side of the median: `side` is -1 or 1."""

    def __init__(
        self, dist: Density, knots: list[float], side: int, low: float, high: float
    ) -> None:
        self._log_tail = dist.logsf if side > 0 else dist.logcdf
        self._quantile = dist.isf if side > 0 else dist.ppf
        self._logpdf = dist.logpdf
        first, last = dist.support()
        self.side, self._end = side, last if side > 0 else first
        self._low = max(low, first + _gap(first) if first > -math.inf else first)
        self._high = min(high, last - _gap(last) if last < math.inf else last)
        hazards = -self._log_tail([*(low, high)[::side], *knots])
        self._start, self._stop = max(math.log(2), float(hazards[0])), float(hazards[1])
        self._knots = hazards[2:]
        self.is_endless = math.isinf(high if side > 0 else low) and math.isinf(self._end)
        self.log_mass = -math.inf
        if self._start < self._stop:
            self.log_mass = math.log(-math.expm1(self._start - self._stop)) - self._start

    def _places(self, t: Array) -> Array:
        x: Array = self._quantile(np.exp(-np.minimum(t, _DEEPEST)))
        if (deep := t > _DEEPEST).any():  # bisect the doubles, which are ordered as their bits
            near = self.side * x[deep]
            sign = np.where(-self._log_tail(0.0) < t[deep], 1.0, -1.0)
            low = np.where(sign > 0, np.maximum(near, 0.0) + 0.0, 0.0).view(np.int64)
            high = np.where(sign > 0, math.inf, np.abs(near)).view(np.int64)
            for _ in range(63):
                middle = low + (high - low) // 2
                short = -self._log_tail(self.side * sign * middle.view(float)) < t[deep]
                up = short == (sign > 0)
                low, high = np.where(up, middle, low), np.where(up, high, middle)
            x[deep] = self.side * sign * high.view(float)
        return np.clip(x, self._low, self._high)

    def integrate(self, integrand: Integrand, smooth: bool, log_unit: float) -> Integral:
        """The integral against the density, divided by exp(log_unit)."""
        reach = max(_DEEPEST - self._start, _DEEPEST / 2)
        while True:
            last = min(self._start + reach, self._stop)
            found, reached = self._up_to(last, integrand, smooth, log_unit)
            is_good = found.error <= 1e-8 * found.size
            if is_good or reached < last or last == self._stop or reach > 1e4 or not smooth:
                return found
            reach *= 8

    def _up_to(
        self, last: float, integrand: Integrand, smooth: bool, log_unit: float
    ) -> tuple[Integral, float]:
        """Panels up to `last`, or as far as doubles allow, and an extrapolation from there."""

        def terms(t: Array) -> Array:
            signs, logs = integrand(self._places(t))
            return np.asarray(signs * np.exp(logs - t - log_unit))

        steps = [self._start + _COARSE] if smooth else [self._start + _FINE, _EVEN]
        inner = np.concatenate([*steps, self._knots])
        while True:
            edges = np.unique(np.append(inner[(inner >= self._start) & (inner < last)], last))
            t = _nodes(edges[:-1], np.diff(edges))
            x = self._places(t)
            signs, logs = integrand(x)
            usable = self._usable(t.ravel(), x.ravel(), logs.ravel())
            if usable == t.size:
                break
            last = float(t.flat[usable - 1])
        values = signs * np.exp(logs - t - log_unit)
        if math.isfinite(self._end):
            size = float(np.diff(edges) @ np.abs(values).mean(axis=1))
            if (blur := self._blur(last, integrand, log_unit)) > 1e-9 * size:
                cut = -float(self._log_tail(self._end - self.side * 2**24 * _gap(self._end)))
                if cut > self._start + 0.01:
                    return self._up_to(cut, integrand, smooth, log_unit)
                return _refine(terms, edges, values).plus(Integral(0.0, 100 * blur)), self._start
        found = _refine(terms, edges, values)
        if last < self._stop and math.isfinite(found.value):
            found = found.plus(self._beyond(last, integrand, smooth, log_unit))
        return found, last

    def _usable(self, t: Array, x: Array, logs: Array) -> int:
        """How many nodes come before x, its probability or the function leaves the doubles."""
        lost = ~(np.abs(x) < _LARGEST)
        if math.isinf(self._end):  # some of SciPy's tails are one minus the cdf
            miss = np.abs(self._log_tail(x) + t)
            off = np.flatnonzero((t > self._start + 15) & ~(miss < 1e-9 * t))
            if off.size:
                rounding = np.spacing(np.abs(x[off])) * np.exp(self._logpdf(x[off]) + t[off])
                lost[off] |= ~(miss[off] < np.minimum(4 * rounding, 1.0))
        failed = ~(logs < math.inf)
        first = int(failed.argmax())
        if first and (logs[first - 1] > 50 or t[first] > self._start + 40):
            lost |= failed  # an overflow; otherwise the function means it
        return int(lost.argmax()) or t.size

    def _blur(self, last: float, integrand: Integrand, log_unit: float) -> float:
        """How much depends on values that lie too near a finite end to be told apart."""
        x = self._end - self.side * _gap(self._end) * np.array([1.0, 16.0])
        hazard = -float(self._log_tail(x[1]))
        if hazard >= last:
            return 0.0
        signs, logs = integrand(x)
        change = abs(float(np.diff(signs * np.exp(logs - hazard - log_unit))[0]))
        return math.inf if math.isnan(change) else change

    def _beyond(self, last: float, integrand: Integrand, smooth: bool, log_unit: float) -> Integral:
        step = (last - self._start) / 8
        if math.isfinite(self._end):
            step = min(step, 1.0)
        t = np.linspace(last - 3 * step, last, 4, dtype=np.float64)
        signs, logs = integrand(self._places(t))
        rest = _extrapolate(signs[1:], (logs - t - log_unit)[1:], step, self._stop - last)
        suspect = self.is_endless and not smooth and math.isfinite(rest.value)
        if suspect and _outgrows_any_exponential(t, logs):
            return rest._replace(error=math.inf)
        return rest


def _across_sliver(
    dist: Density, low: float, high: float, integrand: Integrand, log_unit: float
) -> Integral:
    """Between limits so close that the difference of their probabilities has lost its digits."""

    def terms(share: Array) -> Array:
        x = low + (high - low) * share
        signs, logs = integrand(x)
        return np.asarray(signs * np.exp(logs + dist.logpdf(x) + math.log(high - low) - log_unit))

    edges = np.linspace(0.0, 1.0, 5)
    return _refine(terms, edges, terms(_nodes(edges[:-1], np.diff(edges))))


def _split(values: Array) -> tuple[Array, Array]:
    return np.sign(values), np.log(np.abs(values))


def _ones(x: Array) -> tuple[Array, Array]:
    return np.ones(x.shape), np.zeros(x.shape)


def _checked(found: Integral, noise: float = 0.0) -> float:
    """The value, with a warning unless its error is small or within the noise of rounding."""
    value, error, size = map(float, found)
    if error == math.inf or math.isnan(error):
        text = "it may diverge, or its function may overflow or be undefined in part of the range"
    elif error > max(1e-6 * abs(value), 1e-9 * size, noise):
        text = f"it may be off by {error:.1g} or more, or diverge"
    else:
        return value
    advice = "`expect` with limits `lb` and `ub` can leave out a singularity or a far tail"
    warn(Diagnostic("integral", f"the integral {value:.7g} is unreliable: {text}; {advice}"))
    return value


class Integrals(Protocol):
    """Against a distribution, over some range."""

    def moment(self, order: int, about: float, unit: float = 1.0) -> float: ...

    def integrate(self, function: Callable[[float], float]) -> float: ...

    def entropy(self) -> float: ...


class Quadrature:
    """Integrals against the density between two limits; if `conditional`, given that range."""

    def __init__(
        self,
        dist: Density,
        knots: list[float],
        tail_indices: tuple[float, float],
        low: float,
        high: float,
        conditional: bool,
    ) -> None:
        if not low <= high:
            raise ValueError(f"the lower limit {low} must not exceed the upper limit {high}")
        self._dist, self._indices, self._low, self._high = dist, tail_indices, low, high
        halves = [_Half(dist, knots, side, low, high) for side in (-1, 1)]
        self._halves = [half for half in halves if half.log_mass > -math.inf]
        self._log_mass = float(np.logaddexp(halves[0].log_mass, halves[1].log_mass))
        self._is_sliver = False
        if low < high and math.isfinite(high - low):
            outside = min(dist.logcdf(low), dist.logsf(high))
            self._is_sliver = self._log_mass < outside - 9
        if self._is_sliver:
            guess = float(dist.logpdf(low)) + math.log(high - low)
            with np.errstate(all="ignore"):
                share = _across_sliver(dist, low, high, _ones, guess).value
            self._is_sliver = 0 < share < math.inf
            self._log_mass = guess + math.log(share) if self._is_sliver else self._log_mass
        if conditional and self._log_mass == -math.inf:
            raise ValueError(
                f"the range from {low} to {high} has no probability to condition on; the "
                f"distribution lives on {dist.support()}"
            )
        self._log_unit = self._log_mass if conditional else 0.0
        self._moments: dict[tuple[int, float, float], Integral] = {}

    def _integrate(self, integrand: Integrand, smooth: bool) -> Integral:
        total = Integral(0.0)
        with np.errstate(all="ignore"):
            if self._is_sliver:
                return _across_sliver(self._dist, self._low, self._high, integrand, self._log_unit)
            for half in self._halves:
                total = total.plus(half.integrate(integrand, smooth, self._log_unit))
        return total

    def moment(self, order: int, about: float, unit: float = 1.0) -> float:
        """The integral of ((x - about) / unit) ** order."""
        mass = math.exp(self._log_mass - self._log_unit)
        if order == 0:
            return mass
        indices = self._indices
        heavy = [h.side for h in self._halves if h.is_endless and order >= indices[h.side > 0]]
        if heavy:
            return sum(side * math.inf if order % 2 else math.inf for side in heavy)

        def powers(x: Array) -> tuple[Array, Array]:
            signs, logs = _split(x - about)
            return signs ** (2 - order % 2), order * (logs - math.log(unit))

        if (key := (order, about, unit)) not in self._moments:
            self._moments[key] = self._integrate(powers, smooth=True)
        noise = 1e4 * math.ulp(about) * mass / unit if order == 1 else 0.0
        return _checked(self._moments[key], noise)

    def integrate(self, function: Callable[[float], float]) -> float:
        """The integral of a function that takes one number at a time."""

        def at(x: float) -> float:
            try:
                return float(function(x)) if math.isfinite(x) else math.nan
            except ArithmeticError:  # NumPy would give inf or NaN
                return math.nan

        def integrand(x: Array) -> tuple[Array, Array]:
            return _split(np.reshape([at(v) for v in x.ravel().tolist()], x.shape))

        return _checked(self._integrate(integrand, smooth=False))

    def entropy(self) -> float:
        return _checked(self._integrate(lambda x: _split(-self._dist.logpdf(x)), smooth=True), 1e-7)
