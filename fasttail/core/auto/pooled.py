"""The steps of a fit under ``model="auto"``."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fasttail.core.auto.pool import DRAWS, Pooled, draw_for_intervals, pool
from fasttail.core.auto.pool_cells import PoolCells, cells_of, closed_at_edges
from fasttail.core.auto.posterior import Ensemble, LazyPool
from fasttail.core.distributions.base import with_tail_info
from fasttail.core.distributions.piecewise import Piecewise
from fasttail.core.distributions.tail_info import BOTH, TailInfo
from fasttail.core.fitting.goodness import OVERLAPPING, about_misfit
from fasttail.core.models.model import Tail
from fasttail.core.models.options import AUTO, Options
from fasttail.core.samples.heaping import about_heaps, find_heaps
from fasttail.core.samples.passes import exact_loglik
from fasttail.core.samples.sample import Sample
from fasttail.core.search.space import Units
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import Diagnostic
from fasttail_kernels.models.piecewise import BOUND, EXTREME

#: With fewer values than this outside the atoms, the prior has much of the say.
_FEW = 50
#: By how much the smooth curves' log-likelihood is higher on their own data than on new data.
_FREEDOM = 6
#: A value is wild if the fit expects fewer than this many as far out, and it is beyond the last
#: that is expected by this share of the distance from the median.
WILD_COUNT, _FAR = 0.002, 0.05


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
    return sample if sample.binning.data is None else sample.with_binning(data=None, fine=None)


def second_opinion(sample: Sample, asked: Options) -> LazyPool:
    """The pooled estimate that a named model is held against when it is shown."""
    sample, options = _without_data(sample), Options(AUTO, lower=asked.lower)
    return LazyPool(functools.partial(_ensemble_of_sample, sample, options), sample)


#: The share of all the values that may be heaped under a detection limit without a warning.
_HEAPED = 0.05


class PoolSetup(NamedTuple):
    """A sample in the pool's cells."""

    asked: Options
    sample: Sample
    cells: PoolCells


class Drawn(NamedTuple):
    given: PoolSetup
    pooled: Pooled


def set_up_pool(asked: Options, sample: Sample) -> PoolSetup:
    Units(sample.quantiles([0.5])[0], sample.robust_scale()).refuse_extremes(sample)
    return PoolSetup(asked.on(sample), sample, cells_of(sample, asked))


def draw_pool(given: PoolSetup) -> Drawn:
    pooled, cells = pool(given.cells), given.cells
    if cells.binned and pooled.reaches:
        dist = Piecewise(pooled.ensemble.estimate)
        under = 0.0 if given.asked.lower is not None else dist.cdf(cells.low.item(0))
        closed = closed_at_edges(cells, (under, dist.sf(cells.high.item(-1))))
        if closed is not cells:
            return Drawn(given._replace(cells=closed), pool(closed))
    return Drawn(given, pooled)


@dataclass(frozen=True, eq=False)
class PooledEstimate:
    """The counterpart of `Estimate`."""

    asked: Options
    sample: Sample
    cells: PoolCells
    pooled: Pooled
    dist: Piecewise
    loglik: float
    converged: bool = True

    @classmethod
    def of(cls, drawn: Drawn) -> "PooledEstimate":
        (asked, sample, cells), pooled = drawn
        info = TailInfo.of_data(*sample.weight_by_sign(), BOTH)
        info = info._replace(deductibles=sample.deductibles)
        dist = with_tail_info(Piecewise(pooled.ensemble.estimate), info)
        censoring, (probe, data, *_) = sample.censoring, sample.binning
        if not pooled.reaches and (sample.hidden or censoring.truncation or censoring.ranges):
            raise ValueError(
                "too few different values are left, besides those that are censored, to say what "
                'lies beyond them; name a model, such as model="lognormal"'
            )
        # In a summary an atom is only near its place.
        if probe is not None and not (pooled.reaches and (data or not cells.atoms.size)):
            weights = np.append(cells.masses, cells.atom_masses) * (sample.n / cells.n)
            loglik = dist.loglik(np.append(cells.x, cells.atoms), weights)
        else:
            loglik = exact_loglik(sample, dist)
        if not math.isfinite(loglik):
            raise ValueError(
                "the fitted distribution loses some of the data to rounding; subtract their level, "
                'remove wild values, or try model="pot"'
            )
        return cls(asked, sample, cells, pooled, dist, loglik)

    @property
    def params(self) -> dict[str, float]:
        return {name: value for name, (value, _) in self.pooled.ensemble.parameters().items()}

    @property
    def doubtful(self) -> bool:
        return self.cells.x.size < 5 or not self.pooled.reaches

    def tails(self) -> dict[str, Tail]:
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

    def selection(self) -> str:
        text = "each tail is pooled over families, degrees of roughness and thresholds"
        if self.sample.effective:
            text += f"; the weights are not counts, and are worth {self.cells.n:,.0f} values"
        if self.sample.hidden:
            text += f"; {self.sample.hidden:,.6g} of the values are censored"
        for edge in self.cells.closed_at:
            text += f"; the support ends with the outermost bin, at {edge:g}"
        if self.asked.fixed.get("loc", -math.inf) > self.sample.values[0]:
            text += "; loc has no effect, as the body follows the data"
        return text

    def _about_floor(self, limit: float) -> list[Diagnostic]:
        if self.dist.ppf(0.5 * self.dist.cdf(limit)) > 0.02 * limit:
            return []
        return [
            Diagnostic(
                "taken-as-positive",
                "the values under their limits are taken as positive, and crowd against zero; if "
                "they can be negative, as logarithms can, pass lower=-math.inf",
                "lower",
            )
        ]

    def check(self) -> list[Diagnostic]:
        cells, sample = self.cells, self.sample
        found = [*sample.diagnostics, *about_heaps(sample, find_heaps(sample))]
        if not self.pooled.reaches:
            return [
                *found,
                Diagnostic(
                    "no-tail",
                    "the data have too few different values for a tail, so this is their empirical "
                    "distribution, with nothing beyond them; use more data, or a longer interval",
                ),
            ]
        if cells.x.size < 5:
            found.append(
                Diagnostic(
                    "few-distinct",
                    "the data take so few different values that their tails are a guess; use more "
                    "data, or a longer interval",
                )
            )
        elif (count := float(cells.events.sum())) < _FEW:
            found.append(
                Diagnostic(
                    "few-values",
                    f"the tails rest on only {count:.0f} values, so extreme quantiles owe much to "
                    "the prior; use more data",
                )
            )
        if cells.scarce:
            found.append(
                Diagnostic(
                    "few-at-risk",
                    "few claims have deductibles as low as the smallest, so figures for one loss "
                    "rest on those few, which are kept as atoms; annual figures for higher losses "
                    "do not. Leave those claims out, or name a model",
                )
            )
        if sample.censoring.left and cells.ends[0, BOUND] == 0:
            found += self._about_floor(sample.censoring.left.values.item(0))
        heaps = cells.atom_masses[cells.atoms != 0].sum()
        if sample.censoring.left and heaps / (heaps + cells.masses.sum()) * sample.floor > _HEAPED:
            found.append(
                Diagnostic(
                    "heaped-under-limit",
                    "many values are heaped on atoms, and none can be seen under the limit, so "
                    "figures there and the mean come out too low; name a model for those, such as "
                    'model="lognormal"',
                    "model",
                )
            )
        if sample.overlap > OVERLAPPING:
            found.append(
                Diagnostic(
                    "overlapping-ranges",
                    "the ranges are wide and overlap, so the fit is rough and its intervals are "
                    "too "
                    'narrow; name a model, such as model="lognormal"',
                    "model",
                )
            )
        found += about_misfit(sample, self.dist, cells.n, cells.step)
        ends = cells.ends[:, EXTREME].tolist()
        beyond = self.dist.cdf(ends[0]), self.dist.sf(ends[1])
        for side, end, p, bound in zip(BOTH, ends, beyond, cells.ends[:, BOUND], strict=True):
            if p * cells.n >= WILD_COUNT or math.isfinite(bound):
                continue
            last = self.dist.ppf(1 / cells.n) if side == "left" else self.dist.isf(1 / cells.n)
            far = abs(end - last) > _FAR * abs(last - self.dist.median())
            if far:
                found.append(
                    Diagnostic(
                        "wild-value",
                        f"the value {end:.6g} lies far beyond the rest of the {side} tail; check "
                        "it for an error",
                        tail=side,
                    )
                )
        return found

    @property
    def n_params(self) -> int:
        """Effective ones: those of the smooth curves, two for each added node, and the atoms."""
        nodes = self.pooled.ensemble.estimate.odds.size
        added = max(nodes - self.pooled.nodes.odds.size, 0)
        return (_FREEDOM if nodes else 0) + 2 * added + len(self.dist.atoms)

    def spread(self) -> tuple[dict[str, float], dict[str, float], Array]:
        """The parameters, with the standard errors and the covariance of their draws."""
        parameters = self.pooled.ensemble.parameters()
        draws = np.array([draws - value for value, draws in parameters.values()]).reshape(-1, DRAWS)
        sizes = np.abs(draws).max(axis=1, initial=1e-300)
        draws /= sizes[:, None]
        draws -= draws.mean(axis=1, keepdims=True)
        products = draws @ draws.T / DRAWS
        params = {name: value for name, (value, _) in parameters.items()}
        stderr = dict(zip(params, (sizes * np.sqrt(products.diagonal())).tolist(), strict=True))
        with np.errstate(over="ignore"):
            return params, stderr, products * sizes * sizes[:, None]

    def posterior(self) -> LazyPool:
        table, nodes = self.pooled.ensemble.estimate, self.pooled.nodes
        draw = functools.partial(
            draw_for_intervals, self.cells, table, nodes, self.sample.dependence
        )
        return LazyPool(draw, _without_data(self.sample))
