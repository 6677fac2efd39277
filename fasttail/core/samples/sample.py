"""Validated data, in order: the values themselves or a summary of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fasttail.core.distributions.tail_info import Deductibles
from fasttail.core.samples.dependence import Dependence
from fasttail.core.samples.survival import Survival, WeightedPoints, shared_out, survival_of
from fasttail.core.samples.weights import EffectiveSize
from fasttail.stored.envelope import packed, unpacked
from fasttail.stored.schema import PointsRecord
from fasttail.util.arrays import NO_WEIGHTS, Array
from fasttail.util.batches import Data
from fasttail.util.claims import Claims
from fasttail.util.diagnostics import Diagnostic
from fasttail_kernels.fitting.coarsen import coarsen
from fasttail_kernels.fitting.objective import Observed

MIN_OBSERVATIONS = 10
#: The interquartile range of the standard normal distribution.
NORMAL_IQR = 1.3489795
COARSE_CELLS, FINE_CELLS = 4.0, 64.0  # to an octave
#: Larger samples are summarised instead.
SORT_UP_TO = 20_000

# Two levels, and the normal's distance between their quantiles. They serve in turn when so many
# values are tied that the quartiles coincide.
_RANGES = ((0.1, 0.9, 2.5631031), (0.01, 0.99, 4.6526957), (0.0, 1.0, 8.0))
#: The quantiles that standard units are made from.
UNIT_LEVELS = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


NanPolicy: TypeAlias = Literal["raise", "omit"]


def check_nan_policy(nan_policy: str) -> None:
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f'nan_policy must be "raise" or "omit", not {nan_policy!r}')


def refuse_bad_values(total: int, nans: int, infinite: int, nan_policy: str) -> None:
    if nans and nan_policy == "raise":
        raise ValueError(
            f'{nans} of the {total} values are NaN or missing; pass nan_policy="omit" to skip them'
        )
    if infinite:
        raise ValueError(
            f"{infinite} of the {total} values are infinite; remove them, or mend what made them, "
            "such as a price of zero"
        )


def quantile_ranks(level: float, n: int) -> tuple[int, int]:
    """From 0, of the two among n plain values whose mean is the quantile. They are often one."""
    return math.ceil(level * n * (1 - 1e-13)) - (level > 0), min(
        int(level * n * (1 + 1e-13)), n - 1
    )


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


class Binning(NamedTuple):
    """What lies behind values that are a summary. Exact ones have none of it."""

    #: Some of the actual values.
    probe: "Sample | None" = None
    #: The data, unless they are gone. With them comes a much finer summary, whose maximum is as
    #: good as theirs.
    data: Data | None = None
    fine: "Sample | None" = None
    #: Quantiles by level that were taken from the data, and so are better than the summary's.
    known: Mapping[float, float] = {}


class Censoring(NamedTuple):
    """What is censored or truncated. Ties are weights, and very many points are summarised."""

    #: The least that each right-censored value can be, and the most that each left-censored one
    #: can. The log-likelihood gains the log survival at the first, and the log cdf at the second.
    right: "Sample | None" = None
    left: "Sample | None" = None
    #: The points of left truncation: the deductibles above the smallest. It loses the log survival
    #: there. `lower` is the smallest, if each value has one, and the distribution starts there.
    truncation: "Sample | None" = None
    lower: float | None = None
    #: The rows behind these, which say what deductible goes with what value.
    claims: Claims | None = None
    #: Whether the sample's widths are those of censored ranges, and 0 for exact values.
    ranges: bool = False
    #: What the log-likelihood has beyond the logs of the mean densities over the widths.
    offset: float = 0.0
    #: Whether the sample is another's `disjoint` form.
    shared: bool = False


EXACT, UNCENSORED = Binning(), Censoring()


@dataclass(eq=False)
class Sample:
    """Finite values in increasing order, with positive weights or none. It is never changed.

    Values that are censored on one side are not among them, but in `censoring`. `n` and
    `quantiles` allow for those.
    """

    values: Array
    weights: Array
    #: How many NaN were skipped.
    omitted: int = 0
    #: What each value was rounded to, if the data are rounded.
    widths: Array = field(default_factory=lambda: NO_WEIGHTS)
    #: The exact weight of the values, if their weights only come near it.
    total: float = 0
    #: For positive data in standard units, which are coarsened in their logarithms; see `Units`.
    log_width: float = 0.0
    binning: Binning = EXACT
    censoring: Censoring = UNCENSORED
    #: What the rows showed before they were sorted: how the values hung together, what weights
    #: that are not counts are worth, and anything to say of them.
    dependence: Dependence | None = None
    effective: EffectiveSize | None = None
    diagnostics: tuple[Diagnostic, ...] = ()

    def with_binning(self, **changes: Any) -> "Sample":
        return replace(self, binning=self.binning._replace(**changes))

    def with_censoring(self, **changes: Any) -> "Sample":
        return replace(self, censoring=self.censoring._replace(**changes))

    @classmethod
    def of(cls, x: Array, w: Array, nan_policy: str) -> "Sample":
        if w.size:
            order = np.argsort(x, kind="stable")
            order = order[w[order] > 0]
            x, w = x[order], w[order]
        else:
            x = np.sort(x)
        kept = x.size
        if kept and not (math.isfinite(x[0]) and math.isfinite(x[-1])):
            kept -= int(np.count_nonzero(np.isnan(x)))  # they sort last
            refuse_bad_values(x.size, x.size - kept, int(np.count_nonzero(np.isinf(x))), nan_policy)
        return cls(x[:kept], w[:kept], x.size - kept)

    @classmethod
    def summarised(
        cls,
        x: Array,
        w: Array,
        extremes: tuple[float, float],
        n: float,
        omitted: int,
        probe: "Sample",
        data: Data | None,
    ) -> "Sample":
        """The extremes join the points with next to no weight, to keep them inside the support."""
        order, trace = np.argsort(x, kind="stable"), [1e-9 * min(1.0, n)]
        values = np.concatenate([extremes[:1], np.clip(x[order], *extremes), extremes[1:]])
        weights = np.concatenate([trace, w[order], trace])
        return cls(values, weights, omitted, total=n, binning=Binning(probe, data))

    def record(self) -> PointsRecord:
        """What the likelihood needs."""
        parts = {
            "censored": self.censoring.right,
            "below": self.censoring.left,
            "entries": self.censoring.truncation,
        }
        return {
            "values": packed(self.values),
            "weights": packed(self.weights),
            "widths": packed(self.widths),
            "offset": self.censoring.offset,
            "parts": {name: part.record() for name, part in parts.items() if part},
        }

    @classmethod
    def from_record(cls, record: PointsRecord) -> "Sample":
        """The kernels trust the sizes of their arrays, so those are checked here."""
        x, w, widths = map(unpacked, (record["values"], record["weights"], record["widths"]))
        if {w.size, widths.size} - {0, x.size} or widths.size > w.size:
            raise ValueError("its points are invalid")
        censored, below, entries = (
            cls.from_record(part) if (part := record["parts"].get(name)) else None
            for name in ("censored", "below", "entries")
        )
        censoring = Censoring(censored, below, entries, offset=record["offset"])
        return cls(x, w, widths=widths, censoring=censoring)

    @property
    def deductibles(self) -> Deductibles | None:
        entries = self.censoring.truncation
        return (
            Deductibles(entries.values, entries.weights / self.n, self.worth) if entries else None
        )

    @property
    def points(self) -> tuple[Array, Array]:
        """A summary's values and weights, without the traces that mark its extremes."""
        return self.values[1:-1], self.weights[1:-1]

    @property
    def rounded(self) -> bool:
        return self.widths.size > 0

    @property
    def complete(self) -> bool:
        """Whether the values are plain draws: none is censored, and no deductibles differ."""
        right, left, truncation, _, _, ranges, _, _ = self.censoring
        return not (right or left or truncation or ranges)

    @property
    def count(self) -> float:
        """The number of observations, even if their weights were scaled to a small sum."""
        return max(
            self.n, self.censoring.claims.values.size if self.censoring.claims else self.values.size
        )

    @property
    def worth(self) -> float:
        """The number of independent observations that tell as much."""
        return self.effective.size if self.effective else self.count

    @property
    def observed(self) -> Observed:
        """As the kernels take it."""
        cuts = counts = NO_WEIGHTS
        for part, sign in (
            (self.censoring.left, 1),
            (self.censoring.right, 1),
            (self.censoring.truncation, -1),
        ):
            if part:
                cuts, counts = np.append(cuts, part.values), np.append(counts, sign * part.weights)
        x, w, widths, cuts, counts = map(
            read_only, (self.values, self.weights, self.widths, cuts, counts)
        )
        return Observed(
            x,
            w,
            widths,
            cuts,
            counts,
            self.censoring.left.values.size if self.censoring.left else 0,
        )

    @property
    def cuts(self) -> int:
        """How many points of censoring and of truncation there are."""
        return sum(
            part.values.size
            for part in (self.censoring.left, self.censoring.right, self.censoring.truncation)
            if part
        )

    def part(self, which: slice | NDArray[Any]) -> "Sample":
        """Some of the uncensored values, as a plain sample."""
        x, w, widths = (a[which] if a.size else a for a in (self.values, self.weights, self.widths))
        return Sample(x, w, widths=widths, log_width=self.log_width)

    def with_cuts(self, other: "Sample", change: Callable[["Sample"], "Sample"]) -> "Sample":
        """These values, with the censored ones and the deductibles of another after a change."""
        parts = other.censoring.left, other.censoring.right, other.censoring.truncation
        below, censored, entries = (part and change(part) for part in parts)
        return self.with_censoring(left=below, right=censored, truncation=entries)

    def coarsened(self, cells: float = COARSE_CELLS) -> "Sample":
        """A few points with almost the same likelihood. The values must be in standard units."""
        if not self.complete:
            rough = self.part(slice(None)).coarsened(cells)
            return rough.with_cuts(self, lambda part: part.coarsened(cells))
        if self.rounded:
            return self._coarsened_by_width(cells)
        x, w, width = *np.empty((2, self.values.size)), self.log_width
        places = np.log(self.values.clip(1e-300)) / width if width else self.values
        count = coarsen(places, self.weights, cells, x, w)
        x, w = x[:count], w[:count]
        if width:
            x = np.clip(np.exp(x * width), self.values[0], self.values[-1])
        return Sample(x, w, log_width=width)

    def _coarsened_by_width(self, cells: float) -> "Sample":
        """Each class of like widths is coarsened by itself, and takes its mean width."""
        with np.errstate(divide="ignore"):  # exact values are a class of their own
            classes = np.round(
                np.log2(self.widths / self.widths[self.widths > 0].min()) * cells / 8
            )
        parts = []
        for label in np.unique(classes):
            part = self.part(classes == label)
            log_width = self.log_width if part.values[0] > 0 else 0.0
            rough = Sample(part.values, part.weights, log_width=log_width).coarsened(cells)
            width = np.average(part.widths, weights=part.weights)
            parts.append((rough.values, rough.weights, np.full(rough.values.size, width)))
        x, w, widths = map(np.concatenate, zip(*parts, strict=True))
        joined = Sample(x, w, widths=widths, log_width=self.log_width)
        return joined.part(np.argsort(x, kind="stable"))

    def refuse_degenerate(self) -> None:
        count = self.count
        if count == 0 and not self.omitted:
            raise ValueError("x is empty, or all its weights are zero; there is nothing to fit")
        if count < MIN_OBSERVATIONS:
            skipped = f" after skipping {self.omitted} NaN" if self.omitted else ""
            raise ValueError(
                f"x is too short: it has {count:g} values{skipped}, and a fit needs at least "
                f"{MIN_OBSERVATIONS}"
            )
        seen = max(self.uncensored, self.values.size, count * self.uncensored / self.n)
        if self.hidden and seen < MIN_OBSERVATIONS:
            raise ValueError(
                f"only {seen:g} of the values are not censored, and a fit needs at least "
                f"{MIN_OBSERVATIONS}; "
                + (
                    "censored must be True where the real value may be larger"
                    if not self.censoring.left
                    else "use more data, or give each range two finite ends"
                )
            )
        if self.values[0] == self.values[-1]:
            raise ValueError(
                f"x is constant: every {'uncensored ' if self.hidden else ''}value is "
                f"{self.values[0]:g}; a fit needs values that vary"
            )
        if self.n == math.inf:
            raise ValueError("the sum of the weights overflows; scale them down")

    @cached_property
    def n(self) -> float:
        """The number of observations, censored or not, each counted by its weight."""
        return self.uncensored + self.hidden

    @property
    def hidden(self) -> float:
        """The weight of the values that are censored on one side."""
        return (self.censoring.right.n if self.censoring.right else 0) + (
            self.censoring.left.n if self.censoring.left else 0
        )

    @cached_property
    def uncensored(self) -> float:
        """The weight of `values`."""
        if self.total or not self.weights.size:
            return self.total or self.values.size
        with np.errstate(over="ignore"):
            total = float(self.weights.sum())
        return int(total) if total.is_integer() else total

    @cached_property
    def _running_weight(self) -> Array:
        return np.cumsum(self.weights)

    @property
    def disjoint(self) -> "Sample":
        """With left-censored values and ranges shared out, so that no two values overlap.

        What is left-censored is then one point, under all the values.
        """
        return (
            self
            if self.censoring.shared or not (self.censoring.left or self.censoring.ranges)
            else self._shared_out
        )

    @cached_property
    def _shared_out(self) -> "Sample":
        seen = self if self.censoring.ranges else WeightedPoints(self.values, self.weights)
        cells, below = (
            shared_out(seen, self.censoring.left, self.censoring.right, self.censoring.truncation),
            None,
        )
        x, w, widths = cells.values, cells.weights, cells.widths
        if self.censoring.left and x[0] == -math.inf:
            below, x, w, widths = (
                Sample(self.censoring.left.values[:1], w[:1]),
                x[1:],
                w[1:],
                widths[1:],
            )
        widths, total = widths if widths.any() else NO_WEIGHTS, float(w.sum())
        censoring = self.censoring._replace(left=below, shared=True)
        return replace(self, values=x, weights=w, widths=widths, total=total, censoring=censoring)

    @cached_property
    def survival(self) -> Survival:
        """At the values of the `disjoint` sample."""
        if self.disjoint is not self:
            return self.disjoint.survival
        seen = WeightedPoints(self.values, self.weights) if self.censoring.shared else self
        found, above = (
            survival_of(seen, self.censoring.right, self.censoring.truncation),
            1 - self.floor,
        )
        return found._replace(mass=above * found.mass, beyond=above * found.beyond)

    @cached_property
    def overlap(self) -> float:
        """The mean probability of a value's range, as far as ranges overlap. Bins have none."""
        if not self.censoring.ranges:
            return 0.0
        wide, cells = self.part(self.widths > 0), self.disjoint
        first, stop = (
            cells.values.searchsorted(wide.values + k * wide.widths) for k in (-0.5, 0.5)
        )
        cdf = np.append(0.0, np.cumsum(self.survival.mass))
        bins = np.append(0, np.cumsum(cells.widths > 0)) if cells.widths.size else 0 * cdf
        return float(
            wide.weights @ ((cdf[stop] - cdf[first]) * (bins[stop] - bins[first] > 1)) / self.n
        )

    @property
    def floor(self) -> float:
        """The probability under the first uncensored value. No lower quantile is seen."""
        return below.n / self.n if (below := self.disjoint.censoring.left) else 0.0

    @property
    def reach(self) -> float:
        """The probability up to the last uncensored value. No higher quantile is seen."""
        return 1 - self.survival.beyond.item(-1) if self.censoring.right else 1.0

    @cached_property
    def _product_limit(self) -> "Sample":
        return product_limit(self)

    def quantiles(self, levels: list[float]) -> list[float]:
        """The inverse of the empirical cdf, averaged over its flat parts to be symmetric."""
        if not self.complete:
            return self._product_limit.quantiles(levels)
        last, n, item, found = self.values.size - 1, self.n, self.values.item, []
        for level in levels:
            if level >= 1:
                low = high = last
            elif self.weights.size:
                below, above = level * n * (1 - 1e-13), level * n * (1 + 1e-13)
                low, high = (
                    self._running_weight.searchsorted([below, above]).clip(max=last).tolist()
                )
            else:
                low, high = quantile_ranks(level, self.values.size)
            found.append(
                self.binning.known.get(level, 0.5 * item(low) + 0.5 * item(min(high, last)))
            )
        return found

    def lowest_interval(self) -> tuple[float, float]:
        """The range that the smallest of the values, before any rounding, must have been in."""
        if not self.widths.size:
            return self.values.item(0), self.values.item(0)
        half = 0.5 * self.widths
        return float((self.values - half).min()), float((self.values + half).min())

    def refuse_below(self, lower: float) -> None:
        """A distribution that starts at `lower` must allow every value."""
        (start, end), least = self.lowest_interval(), self.values.item(0)
        if self.censoring.right and not self.rounded and self.censoring.right.values[0] < lower:
            least = end = min(least, self.censoring.right.values.item(0))
        if self.censoring.left and self.censoring.left.values[0] <= lower:
            least, end = self.censoring.left.values.item(0), -math.inf
        if end < lower or end == lower > start:
            raise ValueError(f"lower is {lower:g}, but the smallest value is {least:g}; lower it")

    def weight_by_sign(self) -> tuple[float, float]:
        """Of the values below zero, and above."""
        first, stop = self.values.searchsorted(0.0), self.values.searchsorted(0.0, "right")
        signs = [
            part.weight_by_sign() for part in (self.censoring.left, self.censoring.right) if part
        ]
        below, above = map(sum, zip((0.0, 0.0), *signs, strict=True))
        if not self.weights.size:
            return below + float(first), above + float(self.values.size - stop)
        return below + float(self.weights[:first].sum()), above + float(self.weights[stop:].sum())

    def seen_quantiles(self, levels: list[float]) -> dict[float, float | None]:
        """By level; None where less than one observation is expected beyond, or none is seen."""
        pairs, floor, reach = (
            zip(levels, self.quantiles(levels), strict=True),
            self.floor,
            self.reach,
        )
        ranges = (
            self.disjoint.values[self.disjoint.widths > 0]
            if self.censoring.ranges and self.disjoint.rounded
            else ()
        )
        return {
            p: q
            if min(p, 1 - p) * self.count > 0.999 and floor < p <= reach and q not in ranges
            else None
            for p, q in pairs
        }

    def quartile_levels(self) -> tuple[float, float, float]:
        """A quarter and three, or others if censoring hides those; and the normal's range."""
        floor, reach = self.floor, self.reach
        if floor < 0.25 and 0.99 * reach >= 0.75:
            return 0.25, 0.75, NORMAL_IQR
        low, high = 1 - 0.99 * (1 - floor), 0.99 * reach
        if high - floor < 0.5 * (1 - floor) or floor < 0.25:
            low = floor + (high - floor) / 3
        else:
            high = reach - (reach - low) / 3
        # Tukey's lambda distribution is close enough to the normal.
        first, second = (4.91 * (p**0.14 - (1 - p) ** 0.14) for p in (low, high))
        return low, high, second - first

    def robust_scale(self) -> float:
        """The standard deviation of a normal with the same interquartile range."""
        for *levels, normal_range in (self.quartile_levels(), *_RANGES):
            # A summary may split one tied value into two points a hair apart: ask the probe.
            first, second = (
                self.binning.probe if self.binning.probe and levels[0] else self
            ).quantiles(levels)
            low, high = self.quantiles(levels) if self.binning.probe else (first, second)
            if second > first and high > low:
                return (high - low) / normal_range
        return 0.0


def product_limit(sample: Sample) -> Sample:
    """The estimate of Kaplan and Meier, or of Lynden-Bell, as a plain sample of the same `n`.

    Its values are the uncensored ones, and the outermost limits if any mass is left for those.
    """
    if sample.complete:
        return sample
    sample = sample.disjoint
    x, w, widths = sample.values, sample.n * sample.survival.mass, sample.widths
    if sample.censoring.right and (left := sample.n * sample.survival.beyond[-1]):
        x, w = np.append(x, max(sample.censoring.right.values[-1], x[-1])), np.append(w, left)
        widths = np.append(widths, widths[-1:])
    if sample.censoring.left:
        x, w = (
            np.append(sample.censoring.left.values, x),
            np.append(sample.censoring.left.weights, w),
        )
        widths = np.append(widths[:1], widths)
    return Sample(x, w, sample.omitted, widths, total=sample.n, log_width=sample.log_width)
