"""`fit_joint`: several variables, and how their extremes come together."""

from __future__ import annotations

import copy
import functools
import itertools
import math
import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.fit import fit
from fasttail.api.result import FitResult, assumed_of, record_of_fit, restored_fit
from fasttail.core.distributions.base import Distribution, tail_info_of, with_tail_info
from fasttail.core.distributions.many import Multivariate
from fasttail.core.distributions.tail_info import BOTH, Side, TailInfo
from fasttail.core.fitted import basis_of
from fasttail.core.joint.copula_pool import CopulaPool, surprise
from fasttail.core.joint.glued import Glued
from fasttail.core.joint.latent import normal_scores
from fasttail.core.models.options import Keywords
from fasttail.core.risk.figures import TailName, signs_for, tail_probabilities
from fasttail.core.samples.correlation import nearest_correlation, pairwise_correlation
from fasttail.edge.wide import Columns, Wide
from fasttail.stored.envelope import write_archive
from fasttail.stored.schema import VERSIONS, JointRecord, fit_record
from fasttail.util.arrays import (
    Array,
    Seed,
    finite_number,
    generator,
    numeric,
    private_generator,
    whole_number,
)
from fasttail.util.claims import is_per_value
from fasttail.util.diagnostics import Diagnostic, first_of_each, warn, warnings_among
from fasttail.util.display import Page, Table, Text, as_html, as_text, fill, first_few

Which: TypeAlias = Literal["all", "any"]
#: Monte Carlo points for the estimate, and for each of the draws that give an interval.
_POINTS, _POINTS_OF_DRAW, JOINT_DRAWS = 4096, 256, 199
_FEWEST_SHARED, _KEPT_ROWS, _KEPT_VALUES = 20, 10_000, 10**6


def _every(which: Which) -> bool:
    if not (isinstance(which, str) and which in ("all", "any")):
        raise ValueError(f'which must be "all" or "any", not {which!r}')
    return which == "all"


class Joint(Multivariate):
    """The distribution of several variables together. Print it for their tail dependence.

    A `tail` is as for `value_at_risk`, and is the same for all of them.

    Attributes:
        names: Those of the variables, in order.
        margins: The `FitResult` of each, by name.
        n: The number of rows, gaps included.
        warnings: Each reason to doubt the fit, and `diagnostics` the same with their codes.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 5000)
        >>> joint = ft.fit_joint(x)
        >>> print(f"{joint.exceedance_probability([1.5, 1.5], 'right'):.2f}")
        0.02
    """

    def __init__(
        self,
        columns: Columns,
        margins: Sequence[FitResult],
        pools: Sequence[CopulaPool],
        n: int,
        diagnostics: tuple[Diagnostic, ...],
        rows: Array,
    ) -> None:
        """Weighted sums are checked against `rows`, which are some of the data."""
        self._rows = rows
        self._columns, self._pools, self.n, self.diagnostics = columns, pools, n, diagnostics
        self.names = columns.names
        self.margins = dict(zip(self.names, margins, strict=True))
        self.warnings = [each.text for each in warnings_among(diagnostics)]
        self._glued = Glued([m.dist for m in margins], [p.estimate() for p in pools], _POINTS)

    def _signs(self, tail: TailName, columns: Sequence[int]) -> tuple[int, int]:
        found = {signs_for(tail_info_of(self._glued.margins[j]), tail) for j in columns}
        if len(found) > 1:
            raise ValueError(
                'some of the variables have negative values and some none; pass tail="left" or '
                'tail="right"'
            )
        return found.pop()

    def exceedance_probability(self, loss: Any, tail: TailName = None, which: Which = "all") -> Any:
        """The probability that in one row all the variables, or any, pass their levels.

        Args:
            loss: One level for all; one for each, in order; or a dict or pandas series by name,
                which may leave some variables out. Rows of such levels give a probability each.
        """
        if not hasattr(loss, "__len__") or getattr(loss, "ndim", 1) == 0:
            loss = np.full(len(self.names), numeric(loss, "loss"))
        columns, levels = self._columns.matched(loss, "loss")
        if np.isnan(levels).any():
            raise ValueError("a level is NaN; to leave a variable out, give the others' by name")
        (side, shown), every = self._signs(tail, columns), _every(which)
        chance = functools.partial(self._glued.chance, columns, side=side, every=every)
        return np.apply_along_axis(chance, -1, shown * levels)[()]

    def common_level(self, p: ArrayLike, tail: TailName = None, which: Which = "all") -> Any:
        """The one loss that all the variables, or any, pass in a row with probability p."""
        side, shown = self._signs(tail, range(len(self.names)))
        level = functools.partial(self._glued.level, side=side, every=_every(which))
        return shown * np.vectorize(level, [float])(tail_probabilities(p))[()]

    def tail_dependence(self, p: float = 0.01, tail: TailName = None) -> Any:
        """For each pair: if one is among its most extreme share p, the chance that the other is.

        It is p for independent variables and 1 for identical ones. The result is a matrix, or for
        pandas data a frame.
        """
        side, _ = self._signs(tail, range(len(self.names)))
        share = float(tail_probabilities(finite_number(p, "p")))
        return self._columns.labelled(self._glued.tail_dependence(share, side), square=True)

    def rvs(self, size: int, random_state: Seed = None) -> Any:
        """So many independent scenarios, a row each: a matrix, or for pandas data a frame."""
        count = whole_number(size, "size", 0)
        return self._columns.labelled(self._glued.scenarios(count, generator(random_state)))

    def weighted_sum(self, weights: Any = None) -> Distribution:
        """The distribution of the sum, which takes every risk figure.

        Weights go in order or by name, may be negative, and are by default all 1.
        """
        w = (
            np.ones(len(self.names))
            if weights is None
            else self._columns.weights(weights, "weights")
        )
        if w.ndim > 1:
            raise ValueError("weights must be one number for each variable; pass one row")
        found, infos = self._glued.weighted_sum(w), [*map(tail_info_of, self._glued.margins)]
        held = [(each, info) for each, info in zip(w, infos, strict=True) if each]
        losses = all(each > 0 and info.default == "right" for each, info in held)
        doubtful = any(info.doubtful or info.default == "right" for _, info in held) and not losses
        rate = held[0][1].frequency
        modelled = tuple(
            side
            for k, side in enumerate(BOTH)
            if all(BOTH[k if each > 0 else 1 - k] in info.modelled for each, info in held)
        )
        if not modelled:
            raise ValueError(
                'each tail of this sum needs a tail that some margin does not model; use "auto"'
            )
        default = modelled[0] if len(modelled) == 1 else BOTH[losses]
        both = len(modelled) > 1
        warn(*_about_sum(found, self._rows[:, w != 0] @ w[w != 0], modelled))
        return with_tail_info(
            found, TailInfo(default, modelled, doubtful and both, rate, either=both and not losses)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned file, atomically. `fasttail.load` reads it."""
        names = [n.item() if isinstance(n, np.generic) else n for n in self.names]
        record: JointRecord = {
            "names": [name if isinstance(name, str | int | float) else str(name) for name in names],
            "n": self.n,
            "fit_version": VERSIONS["fit"],
            "margins": [dict(record_of_fit(each)) for each in self.margins.values()],
            "pools": [list(pool) for pool in self._pools],
            "rows": self._rows,
            "diagnostics": [list(vars(each).values()) for each in self.diagnostics],
        }
        write_archive(path, "joint", record)

    def _page(self) -> Page:
        both = [self._glued.tail_dependence(0.01, side) for side in (-1, 1)]
        pairs = list(itertools.combinations(range(len(self.names)), 2))
        pairs.sort(key=lambda pair: -both[0][pair] - both[1][pair])
        freedom = (
            f"{c.freedom:.2g} on the {s}" for c, s in zip(self._glued.copulas, BOTH, strict=True)
        )
        clusters = max(pool.clusters for pool in self._pools)
        about = (
            "If one of a pair is among its most extreme 1%, the table has the chance that the "
            f"other is too; independence gives 0.01. Degrees of freedom: {', '.join(freedom)}."
        )
        if clusters > 1:
            about += f" Intervals allow for extremes in clusters of {clusters:.1f} rows."

        def margin(name: Hashable) -> list[str]:
            own = self.margins[name]
            return [str(name), own.model, f"{own.n:,.0f}", assumed_of(own).tail]

        def pair(at: tuple[int, int]) -> list[str]:
            return [" and ".join(str(self.names[j]) for j in at), *(f"{m[at]:.3f}" for m in both)]

        return [
            [Text(f"joint fit of {len(self.names):,} variables on {self.n:,} rows", "heading")],
            [Table.abridged(["variable", "model", "values", "default tail"], self.names, margin)],
            [Text(about, wrap=fill), Table.abridged(["pair", "left", "right"], pairs, pair)],
            first_few((f"warning: {text}" for text in self.warnings), "warnings"),
        ]

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())


def restored_joint(record: JointRecord) -> Joint:
    margins = [restored_fit(fit_record(each, record["fit_version"])) for each in record["margins"]]
    pools = [CopulaPool(*each) for each in record["pools"]]
    found = tuple(Diagnostic(*each) for each in record["diagnostics"])
    return Joint(
        Columns(list(record["names"]), False), margins, pools, record["n"], found, record["rows"]
    )


def joint_draws(joint: Joint) -> Iterator[Joint]:
    """Equally likely fits. Variables that are extreme together err in the same direction."""
    rng, left, right = private_generator(), *joint._glued.copulas
    alike = nearest_correlation(np.abs(left.correlation + right.correlation))
    ranks = left._replace(correlation=alike).normals(JOINT_DRAWS, rng).argsort(0).argsort(0)
    margins = []
    for own, order in zip(joint.margins.values(), ranks.T, strict=True):
        drawn = basis_of(own).uncertainty.draws(own.dist, JOINT_DRAWS, rng)
        drawn.sort(key=lambda dist: dist.isf(0.01) - dist.ppf(0.01))
        margins.append([drawn[k] for k in order])
    copulas = zip(*(pool.draws(JOINT_DRAWS, rng) for pool in joint._pools), strict=True)
    for dists, pair in zip(zip(*margins, strict=True), copulas, strict=True):
        other = copy.copy(joint)
        other._glued = Glued(dists, pair, _POINTS_OF_DRAW)
        each = zip(joint.margins.items(), dists, strict=True)
        other.margins = {name: replace(own, dist=dist) for (name, own), dist in each}
        yield other


def seen_together(joint: Joint, pair: Sequence[Hashable]) -> tuple[list[int], list[Array]]:
    """The pair's columns; and for each tail some shares, with the data's tail dependence."""
    places = joint._columns.places(pair, "pair")
    k = list(itertools.combinations(range(len(joint.names)), 2)).index((min(places), max(places)))
    found = [(pool.rungs, pool.counts[k]) for pool in joint._pools]
    return places, [np.array([p, seen[1:] / seen[0] / p]) for p, seen in found]


def _about_pairs(names: Sequence[Hashable], pools: Sequence[CopulaPool]) -> Iterator[Diagnostic]:
    for side, pool in zip(BOTH, pools, strict=True):
        if found := pool.misfit():
            i, j, p, seen, mean = found
            text = (
                f"{names[i]!r} and {names[j]!r} are both among their {100 * p:.2g}% furthest to "
                f"the {side} in {seen:,.0f} rows, where the fit expects {mean:,.3g}; fit variables "
                "whose dependence is of another kind apart"
            )
            yield Diagnostic("joint-misfit", text, tail=side)


def _about_sum(dist: Distribution, sums: Array, sides: Sequence[Side]) -> Iterator[Diagnostic]:
    """A hedge hangs on fine detail of the dependence, which a copula misses."""
    sums = sums[~np.isnan(sums)]
    for side, p in itertools.product(sides, (0.05, 0.01, 0.002)):
        level = dist.isf(p) if side == "right" else dist.ppf(p)
        seen = np.count_nonzero(sums > level if side == "right" else sums < level)
        mean = sums.size * (
            dist.sf(level) if side == "right" else dist.cdf(np.nextafter(level, -np.inf))
        )
        if surprise(seen, mean) > 5:
            text = (
                f"{seen:,} of {sums.size:,} rows of the data have a sum beyond {level:.4g}, where "
                f"the joint fit expects {mean:,.3g}; fit the data's own weighted sum instead"
            )
            yield Diagnostic("sum-misfit", text, tail=side)
            return


def _refuse_apart(data: Wide) -> None:
    seen = (~np.isnan(data.values)).astype(np.float32)
    shared = seen.T @ seen
    np.fill_diagonal(shared, np.inf)
    i, j = np.unravel_index(shared.argmin(), shared.shape)
    if len(seen) < _FEWEST_SHARED:
        raise ValueError(f"a joint fit takes at least {_FEWEST_SHARED} rows; use more data")
    if shared[i, j] < _FEWEST_SHARED:
        raise ValueError(
            f"{data.names[i]!r} and {data.names[j]!r} both have a value in only "
            f"{shared[i, j]:.0f} rows, and their dependence takes {_FEWEST_SHARED}; check that "
            "their labels match, or leave one out"
        )


def fit_joint(
    data: Any,
    model: str | Mapping[Hashable, str] = "auto",
    *,
    independent: bool = False,
    **options: Unpack[Keywords],
) -> Joint:
    """Fit several variables, and the dependence in each of their two tails.

    Args:
        data: A frame or matrix with a variable in each column, a long frame with symbols, or a dict
            of series. Rows are matched by their labels. A gap costs only the pairs that it touches.
        model: That of the margins, or a dict of them by name, in which "auto" is the default.
        independent, options: As for `fit`, but for those that have an entry for each value.

    Returns:
        A `Joint`. `exceedance_probability` and `confidence_interval` take it.

    Warns:
        FitWarning: Of a margin's doubts, or if a pair's extremes come together unlike the fit's.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> rng = np.random.default_rng(0)
        >>> joint = ft.fit_joint(rng.standard_t(4, (3000, 1)) + rng.standard_t(4, (3000, 3)))
        >>> chance = ft.confidence_interval(joint, lambda j: j.exceedance_probability(4, "left"))
        >>> bool(0.001 < chance.low < chance.estimate < chance.high < 0.02)
        True
    """
    if others := [
        k
        for k, v in options.items()
        if k not in Keywords.__annotations__ or (k == "lower" and is_per_value(v))
    ]:
        raise ValueError(
            f"a joint fit takes no {others[0]}=, as its dependence counts each row once and as it "
            "is; leave that out, and repeat the rows that count several times"
        )
    wide = Wide.of(data)
    if len(wide.names) < 2:
        raise ValueError("a joint fit needs two columns of numbers or more; for one, use fit")
    if len(wide.names) > len(wide.values):
        raise ValueError(
            f"there are {len(wide.names):,} variables in only {len(wide.values):,} rows; put a "
            "variable in each column, and use more rows than variables"
        )
    models = model if isinstance(model, Mapping) else dict.fromkeys(wide.names, model)
    wide.columns.places(list(models), "model")

    def margin(x: Any) -> FitResult:
        own = models.get(x.name, "auto")
        return fit(x, own, independent=independent, nan_policy="omit", **options)

    margins, found = wide.for_each(margin)
    _refuse_apart(wide)
    rows, _ = wide.labels.timeline.in_order(np.arange(len(wide.values)))
    scores = normal_scores(wide.values[rows])
    correlation = nearest_correlation(pairwise_correlation(scores))
    orders = [basis_of(each).dependence for each in margins]
    dependent = any(each and each.order == "dependent" for each in orders)
    pools = [CopulaPool.of(side * scores, correlation, dependent) for side in (-1, 1)]
    found += _about_pairs(wide.names, pools)
    kept = wide.values[rows[:: math.ceil(len(rows) / min(_KEPT_ROWS, _KEPT_VALUES / len(margins)))]]
    warn(*first_of_each(warnings_among(found)))
    return Joint(wide.columns, margins, pools, len(rows), tuple(found), kept)
