"""A named model's confidence region, and the least and the greatest that a figure is within it.

On the likelihood's own region those are the ends of the profile likelihood interval. Otherwise the
region is the sandwich covariance's ellipsoid, and the ends lie in the figure's steepest direction.
Only the order of its values matters, so that a transformed figure has the transformed interval.
"""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fasttail.core.distributions.base import Distribution, tail_info_of, with_tail_info
from fasttail.core.distributions.piecewise import Piecewise, table_from
from fasttail.core.distributions.tail_info import BOTH
from fasttail.core.fitting.covariance import Maximum
from fasttail.core.samples.dependence import Dependence
from fasttail.util.arrays import NO_WEIGHTS, Array

Statistic = Callable[[Distribution], Any]
#: Figures, as a flat array, at a point of a region.
Figures = Callable[[Array], Array]

#: For differences, in standard errors: across the estimate, elsewhere, and in `delta_method`.
ACROSS, DIFFERENCE, _DELTA_STEP = 2e-4, 1e-5, 0.02
#: A climb along the boundary ends at this angle between the figure's gradient and the normal.
ANGLE, MOST_CLIMBS = 0.005, 40
#: The levels at which parameters are matched to a change of the quantiles.
MATCHED = 1 / (1 + np.exp(-np.arange(-4.0, 6.0)))
#: A straight path has left a curved ridge if its quantiles stray by this share of their change.
_STRAYED = 0.25
#: The probabilities beyond a tail's nodes, from the median outwards, and how many are compared.
_BEYOND, _COMPARED = 1 / (1 + np.exp(np.arange(0, 25, 0.5))), 15
_FAR = 1e-6, 1 - 1e-6


class Region:
    """Its points are in standard errors from the estimate: first the parameters, uncorrelated;
    then the level and the scale of a dependent series; and last the rate, if there is one.
    """

    def __init__(self, dist: Distribution, maximum: Maximum, dependence: Dependence | None) -> None:
        if not np.isfinite(cov := maximum.cov).all():
            raise ValueError("this fit has no usable covariance; use a bootstrap")
        self.dist, self.maximum, self._sides = dist, maximum, tail_info_of(dist)
        variances, axes = np.linalg.eigh(0.5 * (cov + cov.T))
        self._count, self._clusters, self.axes = (
            len(cov),
            1.0,
            axes * np.sqrt(variances.clip(min=0)),
        )
        if dependence and dependence.order == "dependent":
            modelled = [dependence.clusters[BOTH.index(side)] for side in self._sides.modelled]
            self._clusters = modelled[-1] if maximum.points else sum(modelled) / len(modelled)
            long_run = self._long_run_shifts() * [dependence.level, dependence.scale]
            self.axes = np.hstack([self.axes * math.sqrt(self._clusters), long_run])
        self._dated = self._sides.has_rate and not maximum.delta
        self.size = self.axes.shape[1] + self._dated
        self._top = maximum.log_posterior(maximum.values) if maximum.points else 0.0

    def _long_run_shifts(self) -> Array:
        """The changes of the parameters that best slide all log odds, and stretch the scale."""
        p, (low, median, high) = MATCHED, self.dist.ppf([0.25, 0.5, 0.75])
        here, slopes = self.dist.ppf(p), np.zeros((self._count, p.size))
        wanted = np.array([(self.dist.ppf(p + 0.01 * p * (1 - p)) - here) / 0.01, here - median])
        for j, step in enumerate(DIFFERENCE * np.eye(self._count)):
            with contextlib.suppress(ValueError):
                moved = self.maximum.distribution(self.maximum.shifted(step.tolist()))
                slopes[j] = (moved.ppf(p) - here) / DIFFERENCE
        spread = high - low + np.abs(here - median)
        return np.asarray(np.linalg.lstsq((slopes / spread).T, (wanted / spread).T, rcond=0.01)[0])

    def ends_of_line(self, point: Array) -> list[Distribution]:
        """The distributions at the point and opposite it.

        If the parameters lie on a curved ridge, a straight line through them leaves it. The ends
        are then tables, in which the logs of the steps between quantiles have changed linearly.
        """
        share = ACROSS / math.hypot(*point)
        ends = [self.distribution(sign * point) for sign in (-1, 1)]
        here, before, after = (_nodes(self.distribution(k * share * point)) for k in (0, -1, 1))
        with np.errstate(invalid="ignore", divide="ignore"):
            rates = np.nan_to_num(np.log(np.diff(after) / np.diff(before)), posinf=0, neginf=0)
        shift = (after - before)[:, :1] / (2 * share)
        for k, sign in enumerate((-1, 1)):
            steps = np.diff(here) * np.exp((sign * rates / (2 * share)).clip(-30, 30))
            line = np.cumsum(np.hstack([here[:, :1] + sign * shift, steps]), axis=1)
            near, spread = np.s_[:, :_COMPARED], np.abs(here - here[0, 0]) + here[1, 2] - here[0, 2]
            strayed, change = (((a - line) / spread)[near] for a in (_nodes(ends[k]), here))
            if not math.hypot(*strayed.flat) <= _STRAYED * math.hypot(*change.flat):
                ends[k] = with_tail_info(self._table(line, before, after), tail_info_of(ends[k]))
        return ends

    def _table(self, nodes: Array, before: Array, after: Array) -> Piecewise:
        """It keeps to an end of the support that the parameters do not move."""
        bounds, outward = [-math.inf, math.inf], np.log(1 / _BEYOND - 1)
        for side, end in enumerate(self.dist.support()):
            if abs(after[side, -1] - before[side, -1]) <= abs(before[side, -1] - end) < math.inf:
                bounds[side] = end
        with np.errstate(invalid="ignore", divide="ignore"):
            shapes = 2 * np.log((nodes[:, -1] - nodes[:, -2]) / (nodes[:, -2] - nodes[:, -3]))
        odds, quantiles = (np.append(a[:0:-1], b) for a, b in ((-outward, outward), nodes))
        left, right = np.nan_to_num(shapes, nan=-1, posinf=-1, neginf=-1)
        ends = bounds[0], bounds[1]
        return Piecewise(table_from(odds, quantiles, (left, right), ends, NO_WEIGHTS, NO_WEIGHTS))

    def values(self, point: Array) -> dict[str, float]:
        return self.maximum.shifted((self.axes @ point[: self.axes.shape[1]]).tolist())

    def distribution(self, point: Array) -> Distribution:
        """There, or as far that way as the parameters stay valid."""
        sides = self._sides
        if self._dated:
            sides = sides.varied(point.item(-1))
        for shrink in (1, 0.75, 0.5, 0.25, 0.1):
            with contextlib.suppress(ValueError):
                return with_tail_info(self.maximum.distribution(self.values(shrink * point)), sides)
        return self.dist

    def deviance(self, point: Array) -> float:
        """Twice the log-likelihood that is lost there."""
        own, rest = point[: self._count], point[self._count :]
        steps = (self.axes[:, : self._count] @ own).tolist()
        lost = 2 * (self._top - self.maximum.log_posterior(self.maximum.shifted(steps)))
        lost = max(lost, 0.0) / self._clusters if lost == lost else math.inf
        return lost + float(rest @ rest) + self.maximum.overshoot(steps)

    def boundary(self, towards: Array, z: float) -> Array:
        """Where the deviance reaches z² on the ray through a point."""
        inside, outside, last, before, r = 0.0, math.inf, 0.0, -z, 1.0
        for _ in range(60):
            miss = math.sqrt(self.deviance(r * towards)) - z
            if abs(miss) < 1e-7:
                return r * towards
            inside, outside = (r, outside) if miss < 0 else (inside, r)
            secant = r - miss * (r - last) / (miss - before) if miss != before else math.nan
            last, before = (r, miss) if miss < math.inf else (last, before)
            halved = min(0.5 * (inside + outside), 2 * r)
            r = secant if inside < secant < min(outside, 4 * r) else halved
        return inside * towards


def _nodes(dist: Distribution) -> Array:
    """A row of quantiles for each tail."""
    return np.array([dist.ppf(_BEYOND), dist.isf(_BEYOND)])


def _slopes(figures: Figures, size: int, length: float = ACROSS) -> Array:
    """Across the estimate, with a row for each figure."""
    with np.errstate(invalid="ignore"):
        changes = [figures(step) - figures(-step) for step in length * np.eye(size)]
    return np.array(changes).reshape(size, -1).T / (2 * length)


def _direction(function: Callable[[Array], float], point: Array, value: float) -> Array | None:
    """Of the steepest rise, unless the function is flat or not finite there."""
    rises = [function(point + step) - value for step in DIFFERENCE * np.eye(point.size)]
    return np.array(rises) / length if 0 < (length := math.hypot(*rises)) < math.inf else None


def _climb(region: Region, figure: Callable[[Array], float], starts: Array, z: float) -> float:
    """The figure's maximum along the boundary, by the BFGS method from the best of some rays."""
    point = max((region.boundary(z * start, z) for start in starts), key=figure)
    value, inverse, before = figure(point), z * np.eye(point.size), None
    for _ in range(MOST_CLIMBS):
        rise = _direction(figure, point, value)
        normal = _direction(region.deviance, point, region.deviance(point))
        if rise is None or normal is None:
            break
        along = rise - normal * (rise @ normal)
        if before and (bend := (moved := point - before[0]) @ (turned := before[1] - along)) > 0:
            keep = np.eye(point.size) - np.outer(moved, turned) / bend
            inverse = keep @ inverse @ keep.T + np.outer(moved, moved) / bend
        step, before = inverse @ along, (point, along)
        step -= normal * (step @ normal)
        if step @ along < z * ANGLE**2:
            break
        step *= min(1.0, math.hypot(*point) / math.hypot(*step))
        for shrink in 0.3 ** np.arange(6):
            if (found := figure(trial := region.boundary(point + shrink * step, z))) > value:
                point, value = trial, found
                break
        else:
            break
    return value


def _signed(figures: Figures, i: int, sign: int, point: Array) -> float:
    value = sign * figures(point).item(i)
    return value if value == value else -math.inf


def _units(rows: Array) -> list[Array]:
    return [row / length for row in rows if 0 < (length := math.hypot(*row)) < math.inf]


def figure_range(
    region: Region, figures: Figures, z: float, statistic: Statistic | None = None
) -> tuple[Array, Array]:
    """Each figure's least and greatest value within z standard errors.

    `statistic` gives the figures of any distribution, if they are of one.
    """
    centre = figures(np.zeros(region.size))
    low, high, spare = centre.copy(), centre.copy(), list[Array]()
    for i, slope in enumerate(_slopes(figures, region.size) if region.size else ()):
        if not (rays := _units(slope[None])):
            # It is flat or infinite here, as beyond the support. It changes where that moves most.
            spare = spare or _units(
                _slopes(lambda v: region.distribution(v).ppf(_FAR), region.size)
            )
            rays = [side * ray for ray in spare + _units(np.eye(region.size)) for side in (-1, 1)]
        if region.maximum.points:
            found = [
                sign
                * _climb(
                    region, functools.partial(_signed, figures, i, sign), sign * np.array(rays), z
                )
                for sign in (-1, 1)
            ]
        else:
            found = []
            if statistic and len(rays) == 1:
                with contextlib.suppress(AttributeError):  # a table lacks the model's parameters
                    found = [
                        np.ravel(statistic(end))[i] for end in region.ends_of_line(z * rays[0])
                    ]
            found = found or [figures(z * sign * ray).item(i) for ray in rays for sign in (-1, 1)]
        if centre[i] == centre[i]:
            low[i], high[i] = np.nanmin([centre[i], *found]), np.nanmax([centre[i], *found])
    return low, high


def delta_method(region: Region, figures: Figures, z: float) -> tuple[Array, Array]:
    """Each figure z standard errors each way, in the direction in which it changes fastest.

    Fits that were saved before version 3 of their format keep these intervals.
    """
    centre = figures(np.zeros(region.size))
    low, high = centre.copy(), centre.copy()
    for i, slope in enumerate(_slopes(figures, region.size, _DELTA_STEP) if region.size else ()):
        value, error = centre[i], math.hypot(*slope)
        if not math.isfinite(error):
            low[i], high[i] = np.nan, np.inf
        elif error:
            low[i], high[i] = (figures(s * slope / error)[i] for s in (-z, z))
            halves = (value - low[i]) / (z * error), (high[i] - value) / (z * error)
            # A skew shortens one half as it lengthens the other. Anything else means that the
            # straight path has left a curved ridge, and the plain method, in logarithms, is safer.
            if not (min(halves) > 0 and (0.7 < halves[0] * halves[1] < 1.4 or math.inf in halves)):
                spread = (
                    math.exp(min(z * error / abs(value), 700)) if abs(value) > z * error / 3 else 0
                )
                ends = (
                    (value / spread, value * spread)
                    if spread
                    else (value - z * error, value + z * error)
                )
                low[i], high[i] = sorted(ends)
    return low, high
