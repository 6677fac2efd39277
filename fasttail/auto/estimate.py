"""The steps of a fit under ``model="auto"``."""

import functools
import math
from dataclasses import replace

import numpy as np

from fasttail_kernels.models.piecewise import BOUND, EXTREME

from ..distributions.piecewise import Piecewise
from ..distributions.sides import BOTH, Sides, with_sides
from ..fitting.ensemble import Ensemble
from ..fitting.goodness import OVERLAPPING, about_misfit
from ..fitting.outlook import LazyPool
from ..fitting.result import FitResult
from ..models.base import Tail
from ..models.options import Options
from ..samples.passes import exact_loglik
from ..samples.piles import about_piles, piles
from ..samples.sample import Sample
from ..search.space import Units
from .cells import cells_of, closed_at_edges
from .pool import DRAWS, Pooled, draw_for_intervals, pool

AUTO = "auto"
#: With fewer values than this outside the atoms, the prior has much of the say.
_FEW = 50
#: By how much the smooth curves' log-likelihood is higher on their own data than on new data.
_FREEDOM = 6
#: A value is wild if the fit expects fewer than this many as far out, and it is beyond the last
#: that is expected by this share of the distance from the median.
_WILD, _FAR = 0.002, 0.05


def check_auto(asked: Options) -> None:
    given = (asked.eps, asked.thresholds, asked.tail_fraction, asked.bounds, asked.threshold_prior)
    if any(value is not None for value in (*given, asked.shape_prior)) or asked.fixed.keys() - {
        "loc"
    }:
        raise ValueError(
            'model="auto" sets its own parameters, and takes only loc and lower; '
            "name a model to say more"
        )


def _ensemble_of_sample(sample: Sample, options: Options) -> Ensemble:
    pooled = pool(cells := cells_of(sample, options))
    return draw_for_intervals(cells, pooled.ensemble.estimate, pooled.nodes, sample.dependence)


def _without_data(sample: Sample) -> Sample:
    return sample if sample.data is None else replace(sample, data=None, fine=None)


def second_opinion(sample: Sample, asked: Options) -> LazyPool:
    """The pooled estimate that a named model is held against when it is shown."""
    sample, options = _without_data(sample), Options(AUTO, lower=asked.lower)
    return LazyPool(functools.partial(_ensemble_of_sample, sample, options), sample)


#: The share of all the values that may be heaped under a detection limit without a warning.
_HEAPED = 0.05


class PooledEstimate:
    """The counterpart of `Estimate`. Nothing is searched: `draw` takes the place of that."""

    converged = True
    #: From `draw`, and then from `finish`.
    pooled: Pooled
    edges: list[float]
    dist: Piecewise
    loglik: float

    def __init__(self, asked: Options, sample: Sample) -> None:
        Units(sample.quantiles([0.5])[0], sample.robust_scale()).refuse_extremes(sample)
        self.asked, self.sample = asked.on(sample), sample
        self.cells = cells_of(sample, asked)

    def draw(self) -> None:
        cells = self.cells
        self.pooled, self.edges = pool(cells), []
        if cells.binned and self.pooled.reaches:
            dist = Piecewise(self.pooled.ensemble.estimate)
            under = 0.0 if self.asked.lower is not None else dist.cdf(cells.low.item(0))
            if edges := closed_at_edges(cells, (under, dist.sf(cells.high.item(-1)))):
                self.pooled, self.edges = pool(cells), edges

    def finish(self) -> "PooledEstimate":
        sides = Sides.of_data(*self.sample.weight_by_sign(), BOTH)
        sides = sides._replace(deductibles=self.sample.deductibles)
        self.dist = with_sides(Piecewise(self.pooled.ensemble.estimate), sides)
        sample, cells, drawn = self.sample, self.cells, bool(self.pooled.reaches)
        if not drawn and (sample.hidden or sample.entries or sample.ranges):
            raise ValueError(
                "too few different values are left, besides those that are censored, to say what "
                'lies beyond them; name a model, such as model="lognormal"'
            )
        # In a summary an atom is only near its place.
        if sample.probe is not None and not (drawn and (sample.data or not cells.atoms.size)):
            weights = np.append(cells.masses, cells.atom_masses) * (sample.n / cells.n)
            self.loglik = self.dist.loglik(np.append(cells.x, cells.atoms), weights)
        else:
            self.loglik = exact_loglik(sample, self.dist)
        if not math.isfinite(self.loglik):
            raise ValueError(
                "the fitted distribution loses some of the data to rounding; subtract their level, "
                'remove wild values, or try model="pot"'
            )
        return self

    @property
    def params(self) -> dict[str, float]:
        return {name: value for name, (value, _) in self.pooled.ensemble.parameters().items()}

    @property
    def doubtful(self) -> bool:
        return self.cells.x.size < 5 or not self.pooled.reaches

    def _tails(self) -> dict[str, Tail]:
        """Each begins where half of its members' weight has stopped, or else at the median."""
        tails: dict[str, Tail] = {}
        table = self.pooled.ensemble.estimate
        joint = table.quantiles.item(table.joint) if table.odds.size else 0.0
        for side, reach in zip(BOTH, self.pooled.reaches, strict=False):
            u = reach.thresholds.item(np.cumsum(reach.weights).searchsorted(0.5))
            u = min(u, joint) if side == "left" else max(u, joint)
            tails[side] = Tail(
                u, None, float(self.dist.cdf(u) if side == "left" else self.dist.sf(u))
            )
        return tails

    def _selection(self) -> str:
        text = "each tail is pooled over families, degrees of roughness and thresholds"
        if self.sample.effective:
            text += f"; the weights are not counts, and are worth {self.cells.n:,.0f} values"
        if self.sample.hidden:
            text += f"; {self.sample.hidden:,.6g} of the values are censored"
        for edge in self.edges:
            text += f"; the support ends with the outermost bin, at {edge:g}"
        if self.asked.fixed.get("loc", -math.inf) > self.sample.values[0]:
            text += "; loc has no effect, as the body follows the data"
        return text

    def _about_floor(self, limit: float) -> list[str]:
        if self.dist.ppf(0.5 * self.dist.cdf(limit)) > 0.02 * limit:
            return []
        return [
            "the values under their limits are taken as positive, and crowd against zero; if they "
            "can be negative, as logarithms can, pass lower=-math.inf"
        ]

    def _doubts(self) -> list[str]:
        cells, sample = self.cells, self.sample
        found = [*sample.doubts, *about_piles(sample, piles(sample))]
        if not self.pooled.reaches:
            return [
                *found,
                "the data have too few different values for a tail, so this is their empirical "
                "distribution, with nothing beyond them; use more data, or a longer interval",
            ]
        if cells.x.size < 5:
            found.append(
                "the data take so few different values that their tails are a guess; use more "
                "data, or a longer interval"
            )
        elif (count := float(cells.events.sum())) < _FEW:
            found.append(
                f"the tails rest on only {count:.0f} values, so extreme quantiles owe much to the "
                "prior; use more data"
            )
        if cells.scarce:
            found.append(
                "few claims have deductibles as low as the smallest, so figures for one loss rest "
                "on those few, which are kept as atoms; annual figures for higher losses do not. "
                "Leave those claims out, or name a model"
            )
        if sample.below and cells.ends[0, BOUND] == 0:
            found += self._about_floor(sample.below.values.item(0))
        heaps = cells.atom_masses[cells.atoms != 0].sum()
        if sample.below and heaps / (heaps + cells.masses.sum()) * sample.floor > _HEAPED:
            found.append(
                "many values are heaped on atoms, and none can be seen under the limit, so "
                "figures there and the mean come out too low; name a model for those, such as "
                'model="lognormal"'
            )
        if sample.overlap > OVERLAPPING:
            found.append(
                "the ranges are wide and overlap, so the fit is rough and its intervals are too "
                'narrow; name a model, such as model="lognormal"'
            )
        found += about_misfit(sample, self.dist, cells.n, cells.step)
        ends = cells.ends[:, EXTREME].tolist()
        beyond = self.dist.cdf(ends[0]), self.dist.sf(ends[1])
        for side, end, p, bound in zip(BOTH, ends, beyond, cells.ends[:, BOUND], strict=True):
            if p * cells.n >= _WILD or math.isfinite(bound):
                continue
            last = self.dist.ppf(1 / cells.n) if side == "left" else self.dist.isf(1 / cells.n)
            far = abs(end - last) > _FAR * abs(last - self.dist.median())
            if far:
                found.append(
                    f"the value {end:.6g} lies far beyond the rest of the {side} tail; check it "
                    "for an error"
                )
        return found

    def report(self) -> FitResult:
        parameters, cells, sample = self.pooled.ensemble.parameters(), self.cells, self.sample
        draws = np.array([draws - value for value, draws in parameters.values()]).reshape(-1, DRAWS)
        sizes = np.abs(draws).max(axis=1, initial=1e-300)
        draws /= sizes[:, None]
        draws -= draws.mean(axis=1, keepdims=True)
        products = draws @ draws.T / DRAWS
        params = {name: value for name, (value, _) in parameters.items()}
        stderr = dict(zip(params, (sizes * np.sqrt(products.diagonal())).tolist(), strict=True))
        with np.errstate(over="ignore"):
            cov = products * sizes * sizes[:, None]
        table, nodes = self.pooled.ensemble.estimate, self.pooled.nodes
        draw = functools.partial(draw_for_intervals, cells, table, nodes, sample.dependence)
        added = max(table.odds.size - nodes.odds.size, 0)
        return FitResult(
            model=AUTO,
            dist=self.dist,
            params=params,
            stderr=stderr,
            cov=cov,
            n=sample.n,
            n_params=_FREEDOM * bool(params) + 2 * added + len(self.dist.atoms),
            loglik=self.loglik,
            converged=True,
            reason="pooled",
            tails=self._tails(),
            warnings=self._doubts(),
            approximate=sample.probe is not None and sample.data is None,
            selection=self._selection(),
            _asked=self.asked,
            _maximum=None,
            _dependence=sample.dependence,
            _pool=LazyPool(draw, _without_data(sample)),
        )
