"""The fits of some series of a batch: of all that are in memory, or of one Dask chunk."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.api.arguments import SharedTimes, as_sample, from_threshold, result_of
from fasttail.api.result import (
    FitResult,
    count_statuses,
    given_rate,
    record_of_fit,
    restored_fit,
    status_of,
)
from fasttail.core.batch.gev_fits import GEVFits
from fasttail.core.batch.gev_regions import ArrayFigures, profile_ranges
from fasttail.core.batch.stack_fits import StackFits, counts_in, in_slices, stack_of
from fasttail.core.batch.statistic import Evaluator
from fasttail.core.batch.whole_fits import kernel_for
from fasttail.core.distributions.base import Distribution, tail_info_of, with_tail_info
from fasttail.core.distributions.tail_info import NamedSide, TailInfo
from fasttail.core.estimators import AnyEstimate, estimate_one, fit_each
from fasttail.core.intervals.uncertainty import normal_score
from fasttail.core.models.options import Options
from fasttail.core.samples.sample import MIN_OBSERVATIONS, Sample
from fasttail.edge.assumptions import Lazy, Origin, left_out_by
from fasttail.edge.batch_labels import BatchLabels
from fasttail.edge.prices.levels import (
    POINTS_READ,
    PRICES_WARNING,
    WIDEST_STRIDE,
    looks_like_prices,
)
from fasttail.stored.schema import BatchPartRecord
from fasttail.times.rates import LazyRate
from fasttail.util.arrays import Array, Mask, Rows, doubles
from fasttail.util.batches import T
from fasttail.util.claims import is_per_value
from fasttail.util.diagnostics import Diagnostic, attempt, collected, failure, note, prefixed, warn
from fasttail.util.system import progress_bar
from fasttail_kernels.fitting import stack as columns
from fasttail_kernels.fitting.maxima import COLUMNS
from fasttail_kernels.fitting.stack import LONGEST, Stack

STATUSES = ("ok", "doubtful", "not converged", "failed")
OK, DOUBTFUL, _, FAILED = range(4)
#: From a series' position in the part.
Lookup = Callable[[int], Any]


class BatchRequest(NamedTuple):
    """What is asked of every series, and known of all."""

    asked: Options
    nan_policy: str
    independent: bool
    labels: BatchLabels
    maxima_of: NamedSide | None = None
    #: For series on one time axis: its times, its name and its length.
    times: SharedTimes = SharedTimes()
    dim: Hashable | None = None
    rows: int | None = None

    @property
    def gev_info(self) -> TailInfo:
        return TailInfo(
            "right", ("right",), frequency=LazyRate(self.times.frequency), extremes=self.maxima_of
        )


class Heard:
    """Diagnostics of many series, each kind to be told once."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str | None], tuple[Diagnostic, int, int]] = {}

    def add(self, found: list[Diagnostic], place: int, count: int = 1) -> None:
        for kind, each in {(each.code, each.tail): each for each in found}.items():
            first, at, so_far = self._found.get(kind, (each, place, 0))
            self._found[kind] = first, at, so_far + count

    def tell(self, labels: BatchLabels, fitted: float = math.inf) -> None:
        """An error is raised if each of the `fitted` series had one."""
        for found, _, count in self._found.values():
            if found.severity == "error" and count >= fitted:
                raise ValueError(found.text)
        for found, place, count in self._found.values():
            start = f"in {count:,} series, the first being {labels.key(place)!r}, "
            start += "the figure is NaN: " if found.severity == "error" else ""
            warn(
                prefixed(
                    "" if count >= fitted else start,
                    found if found.severity != "error" else replace(found, severity="warning"),
                )
            )

    def attempt(self, work: Callable[[], T], place: int, count: int = 1) -> T | None:
        with collected() as found:
            try:
                return work()
            except ValueError as error:
                found.append(failure(error))
                return None
            finally:
                self.add(found, place, count)


@dataclass(frozen=True, eq=False)
class BatchPart:
    request: BatchRequest
    #: Where its series are in the batch, in increasing order, and their places in `STATUSES`.
    places: Rows
    statuses: NDArray[np.int8]
    #: By position. The other series are `held` in a kernel's table, and get theirs on demand.
    outcomes: dict[int, FitResult | Diagnostic]
    held: StackFits | None
    _made: dict[int, FitResult | Diagnostic] = field(default_factory=dict)

    @property
    def gevs(self) -> GEVFits | None:
        return self.held if isinstance(self.held, GEVFits) else None

    @functools.cached_property
    def held_rows(self) -> Rows:
        return np.flatnonzero(self.held.fitted if self.held else [])

    def outcome(self, i: int) -> FitResult | Diagnostic:
        """Those of GEVs are not kept, as there may be millions."""
        if (found := self.outcomes.get(i) or self._made.get(i)) is None:
            found = attempt(
                lambda _: self._labelled(i, estimate_one(self.request.asked, self._sample(i))), i
            )
        return found if self.gevs else self._made.setdefault(i, found)

    def outcomes_of_all(self) -> dict[int, FitResult | Diagnostic]:
        """But for the kernel's GEVs. Those that are lacking are made on all threads."""
        lacking = (
            []
            if self.gevs
            else [
                i for i in range(self.places.size) if i not in self.outcomes and i not in self._made
            ]
        )
        for i, found in zip(
            lacking, fit_each(self.request.asked, lacking, self._sample, True), strict=True
        ):
            self._made[i] = attempt(functools.partial(self._labelled, i), found)
        return dict(sorted((self.outcomes | self._made).items()))

    def _sample(self, i: int) -> Sample:
        assert self.held
        _, nan_policy, independent, *_ = self.request
        return as_sample(self.held.series(i), nan_policy=nan_policy, independent=independent)

    def _with_rate(self, i: int, dist: Distribution) -> Distribution:
        assert self.held
        frequency, n = self.request.times.frequency, self.held.counts.item(i)
        if frequency.rate and not frequency.years:
            rate = given_rate(frequency.rate, self.request.asked.model, n)
        else:
            rate = LazyRate(
                frequency._replace(years=frequency.years * n / self.held.series(i).size)
            )
        return with_tail_info(dist, tail_info_of(dist)._replace(frequency=rate))

    def _labelled(self, i: int, estimate: AnyEstimate) -> FitResult:
        assert self.held
        (*_, labels, maxima_of, times, _, rows), x = self.request, self.held.series(i)
        fit, omitted = (
            result_of(estimate, x, None, None, labels.pandas, maxima_of),
            estimate.sample.omitted,
        )
        _, axis, calendar = times
        if axis and calendar is not None and omitted:
            seen = calendar[~np.isnan(x)]
            axis = axis._replace(first=int(seen.min()), last=int(seen.max()))
        key = labels.key(self.places.item(i))
        name = key if labels.pandas and rows and isinstance(key, str) and key else None
        origin = Origin(name, "", left_out_by((), omitted), Lazy.of(axis))
        return replace(fit, dist=self._with_rate(i, fit.dist), _origin=origin)

    def _fits(self) -> Iterator[tuple[int, FitResult]]:
        return ((i, fit) for i, fit in self.outcomes.items() if isinstance(fit, FitResult))

    @functools.cached_property
    def dists(self) -> dict[int, Distribution]:
        """By position, but for the kernel's GEVs."""
        found = {i: fit.dist for i, fit in self._fits()}
        if self.held and not self.gevs:
            found |= {i: self._with_rate(i, self.held.dist(i)) for i in self.held_rows.tolist()}
        return dict(sorted(found.items()))

    def names(self) -> Iterator[str]:
        """Of the parameters, with repeats."""
        yield from self.held.parameters() if self.held and self.held_rows.size else ()
        for _, fit in self._fits():
            yield from fit.params

    @property
    def fitted(self) -> int:
        return int(np.count_nonzero(self.statuses != FAILED))

    def column(self, name: str, stderr: bool = False) -> Array:
        """A parameter or its standard error, or "n" or "loglik"."""
        out, rows = np.full(self.places.size, np.nan), self.held_rows
        if held := self.held:
            own = held.parameters(stderr) | {
                "n": held.counts,
                "loglik": held.table[:, columns.LOGLIK],
            }
            out[rows] = own[name][rows] if name in own else np.nan
        for i, fit in self._fits():
            figures = fit.stderr if stderr else {"n": fit.n, "loglik": fit.loglik, **fit.params}
            out[i] = figures.get(name, np.nan)
        return out

    def _for_arrays(self, statistic: Evaluator) -> ArrayFigures:
        assert self.gevs
        few = self.held_rows[np.linspace(0, self.held_rows.size - 1, 5).astype(np.intp)]
        evaluate = statistic.for_arrays(
            self.gevs.dists(few, self.request.gev_info), self.places[few]
        )
        return lambda dists, rows: evaluate(dists, self.places[rows]).reshape(-1, rows.size)

    def figures(self, statistic: Evaluator, size: int, heard: Heard) -> Array:
        """A row of so many for each series."""
        out = np.full((self.places.size, size), np.nan)

        def of_gevs(gevs: GEVFits) -> None:
            figures = self._for_arrays(statistic)
            for rows in in_slices(self.held_rows):
                out[rows] = figures(gevs.dists(rows, self.request.gev_info), rows).T

        if self.gevs and (rows := self.held_rows).size:
            heard.attempt(functools.partial(of_gevs, self.gevs), self.places[rows[0]], rows.size)
        for i, dist in self.dists.items():
            place = self.places.item(i)
            found = heard.attempt(functools.partial(statistic.of_one, place, dist), place)
            out[i] = np.nan if found is None else np.ravel(found)
        return out

    def intervals(
        self,
        of_fit: Callable[[int, FitResult], Any],
        statistic: Evaluator,
        level: float,
        size: int,
        heard: Heard,
    ) -> Array:
        """For each series, so many estimates, then their lower ends, and then their upper ones.

        `of_fit` gives them for one place and its fit, and the statistic for arrays of GEVs.
        """
        out, rest = np.full((self.places.size, 3, size), np.nan), list(self.outcomes_of_all())

        def of_gevs(gevs: GEVFits, statistic: Evaluator) -> None:
            figures = self._for_arrays(statistic)
            for rows in in_slices(self.held_rows):  # for what the estimates have to say
                figures(gevs.dists(rows, self.request.gev_info), rows)
            with collected():
                for rows, found in profile_ranges(
                    gevs, self.request.gev_info, figures, normal_score(level)
                ):
                    out[rows] = found.transpose(2, 0, 1)
                    unsettled = np.isnan(found[1]) & ~np.isnan(found[0])
                    rest.extend(rows[unsettled.any(axis=0)].tolist())

        if self.gevs and (rows := self.held_rows).size:
            heard.attempt(
                functools.partial(of_gevs, self.gevs, statistic), self.places[rows[0]], rows.size
            )
        for i in rest:
            if isinstance(fit := self.outcome(i), FitResult):
                place = self.places.item(i)
                found = heard.attempt(functools.partial(of_fit, place, fit), place)
                out[i] = np.nan if found is None else np.reshape(found, (3, size))
        return out.reshape(self.places.size, 3 * size)

    def record(self) -> BatchPartRecord:
        gevs, outcomes = self.gevs, self.outcomes_of_all().items()
        return {
            "places": self.places,
            "statuses": self.statuses,
            "fits": {
                str(i): record_of_fit(fit) for i, fit in outcomes if isinstance(fit, FitResult)
            },
            "errors": {
                str(i): found.text for i, found in outcomes if isinstance(found, Diagnostic)
            },
            "gevs": {"values": gevs.stack.values, "starts": gevs.stack.starts, "table": gevs.table}
            if gevs
            else None,
        }

    @classmethod
    def from_record(cls, request: BatchRequest, record: BatchPartRecord) -> BatchPart:
        """The kernels trust the sizes of their arrays, so those are checked here."""
        outcomes: dict[int, FitResult | Diagnostic] = {
            int(i): replace(restored_fit(fit), _pandas=request.labels.pandas)
            for i, fit in record["fits"].items()
        }
        outcomes |= {int(i): failure(ValueError(text)) for i, text in record["errors"].items()}
        places, gevs = record["places"].astype(np.intp), None
        if saved := record["gevs"]:
            values, starts = (
                doubles(saved["values"]),
                saved["starts"].astype(np.int64).reshape(places.size + 1),
            )
            lengths, table = np.diff(starts), doubles(saved["table"]).reshape(places.size, COLUMNS)
            if (
                starts[0]
                or starts[-1] != values.size
                or not 0 <= lengths.min() <= lengths.max() <= LONGEST
            ):
                raise ValueError("its series are invalid")
            stack = stack_of(values, starts, request.asked)
            gevs = GEVFits(request.asked, stack, counts_in(stack), table)
        return cls(request, places, record["statuses"].reshape(places.size), outcomes, gevs)


def _fit_stack(
    request: BatchRequest, stack: Stack, progress: bool | None
) -> tuple[StackFits, Mask]:
    """Also which series are bound to be refused. Their errors are worded on demand."""
    counts, frequency = counts_in(stack), request.times.frequency
    whole = counts == np.diff(stack.starts)
    refused = (counts < MIN_OBSERVATIONS) | (~whole & (request.nan_policy == "raise"))
    # What is missing may change a rate that comes from dates, unless that is one a year.
    shares_rate = whole | (frequency.rate == 1 or not frequency.years)
    kind, wanted = kernel_for(request.asked), ~refused & shares_rate
    assert kind
    with progress_bar("fitting", progress) as advance:
        return kind.of(request.asked, stack, counts, wanted, request.independent, advance), refused


def fit_part(
    request: BatchRequest,
    places: Rows,
    series: Lookup,
    beside: Mapping[str, Lookup],
    rates: Lookup,
    stack: Stack | None,
    progress: bool | None = False,
    empty: Mask | None = None,
) -> BatchPart:
    """With a stack, which holds the same series, the kernel takes all that it can.

    The `empty` cells of a grid, such as land in a field of waves, fail without a warning.
    """
    asked, nan_policy, independent, labels, maxima_of, *_ = request
    statuses, held, heard = np.full(places.size, FAILED, np.int8), None, Heard()
    rest = list(range(places.size if stack is None else 0))
    if stack is not None:
        held, refused = _fit_stack(request, stack, progress)
        fitted, rest = held.fitted, np.flatnonzero(~held.fitted & ~refused).tolist()
        statuses[fitted] = np.where(held.doubtful()[fitted], DOUBTFUL, OK)
        suspects = ~(held.table[:, columns.STRIDE] >= WIDEST_STRIDE) | (
            np.diff(stack.starts) >= POINTS_READ
        )
        for i in np.flatnonzero(fitted & suspects).tolist() if not maxima_of else ():
            if looks_like_prices(held.series(i)):
                statuses[i] = DOUBTFUL
                heard.add([PRICES_WARNING], places.item(i))
    kept: dict[int, Any] = {}

    def sample_of(i: int) -> Sample:
        own, kept[i] = {name: column(i) for name, column in beside.items()}, series(i)
        return as_sample(
            kept[i], nan_policy=nan_policy, progress=False, independent=independent, **own
        )

    def own_options(shared: Options, i: int) -> Options:
        lower = beside["lower"](i) if "lower" in beside else None
        if lower is not None and not is_per_value(lower):
            shared = replace(shared, lower=float(lower))
        return from_threshold(shared, kept[i])

    def labelled(i: int, estimate: AnyEstimate) -> FitResult:
        weights = beside["weights"](i) if "weights" in beside else None
        return result_of(estimate, kept[i], weights, rates(i), labels.pandas, maxima_of)

    outcomes: dict[int, FitResult | Diagnostic] = {}
    estimates = fit_each(asked, rest, sample_of, True, own_options)
    with progress_bar("fitting", progress) as advance:
        for i, estimate in zip(rest, estimates, strict=True):
            found = outcomes[i] = attempt(functools.partial(labelled, i), estimate)
            statuses[i] = STATUSES.index(status_of(found))
            if isinstance(found, FitResult):
                heard.add(_of_the_data(found.diagnostics), places.item(i))
            kept.pop(i, None)
            advance(len(outcomes) / len(rest))
    heard.tell(labels)
    part = BatchPart(request, places, statuses, outcomes, held)
    warn(*_about_statuses(part, np.zeros(places.size, bool) if empty is None else empty))
    return part


def _of_the_data(found: tuple[Diagnostic, ...]) -> list[Diagnostic]:
    dropped = any(each.rows and each.option == "totals" for each in found)
    totals = [note("totals", "totals were left out", "totals")] if dropped else []
    return [each for each in found if each == PRICES_WARNING] + totals


def count_codes(statuses: NDArray[np.int8]) -> str:
    """As `count_statuses`, from their places in `STATUSES`."""
    return count_statuses(np.array(STATUSES, object)[statuses].tolist())


def _about_statuses(part: BatchPart, empty: Mask) -> list[Diagnostic]:
    statuses, request = part.statuses, part.request
    if not statuses[~empty].any():
        return []
    text = f"not every fit is sound ({count_codes(statuses)}); see status"
    if (failed := np.flatnonzero((statuses == FAILED) & ~empty)).size:
        key = request.labels.key(part.places.item(failed[0]))
        text += f". Series {key!r} failed: {part.outcome(failed.item(0))}"
    return [Diagnostic("unsound-fit", text)]
