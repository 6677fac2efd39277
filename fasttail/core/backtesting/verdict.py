"""Each test of a record, worked out when first asked for, and what a failure means in words."""

import textwrap
from functools import cached_property

import numpy as np

from fasttail.core.backtesting.coverage import (
    LAGS,
    Hits,
    LikelihoodRatio,
    Outcome,
    Predictability,
    Slot,
    christoffersen,
    dynamic_quantile,
    exact_rate,
    homogeneity,
    kupiec,
    overlapping_rate,
    slots_of,
    traffic_light,
)
from fasttail.core.backtesting.severity import (
    ForecastRecord,
    acerbi_szekely,
    anderson_darling,
    fz0,
    pinball,
)
from fasttail.times.durations import SECOND
from fasttail.times.timetable import follows_gap, usual_step
from fasttail.util.arrays import Array
from fasttail.util.display import Page, Table, Text, fill, format_number

LEVEL, _SHARE_OF_COUNT = 0.05, 0.9
TITLES = {
    "kupiec": "kupiec",
    "independence": "independence",
    "conditional_coverage": "conditional coverage",
    "dynamic_quantile": "dynamic quantile",
    "time_of_day": "time of day",
    "after_gaps": "after gaps",
    "acerbi_szekely": "acerbi-szekely",
    "tail_uniformity": "tail uniformity",
    "uniformity": "uniformity",
}
#: The first is the sum of two others, and the second is mostly about the centre.
NOT_IN_VERDICT = ("conditional_coverage", "uniformity")


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.095 else f"{100 * share:.2g}%"


def _rate(hits: Hits) -> str:
    return f"{percent(float(hits.mean()))} ({int(hits.sum()):,} of {hits.size:,})"


class Findings:
    """A test is None if the record lacks what it needs.

    Of totals that overlap, the count of breaches and the losses take all, and the other tests
    those that are `apart`.
    """

    def __init__(self, record: ForecastRecord) -> None:
        self.record, self.p, self.apart = record, record.p, record.apart()
        self.hits, apart = record.breached[record.valid], self.apart
        self.hits_apart, self.limits = apart.breached[apart.valid], apart.limits[apart.valid]
        self.kupiec = rate = kupiec(int(self.hits_apart.sum()), self.hits_apart.size, self.p)
        if record.horizon > 1:
            self.kupiec = overlapping_rate(
                int(self.hits.sum()), self.hits.size, self.p, record.horizon
            )
        self.independence = christoffersen(apart.breached, apart.valid)
        both = rate.statistic + self.independence.statistic
        self.conditional_coverage = LikelihoodRatio(both, float(np.exp(-both / 2)))

    @cached_property
    def _predictability(self) -> Predictability | None:
        return dynamic_quantile(self.hits_apart, self.limits, self.p)

    @property
    def dynamic_quantile(self) -> Outcome | None:
        return self._predictability.outcome if self._predictability else None

    @cached_property
    def slots(self) -> list[Slot]:
        timestamps, valid = self.record.timestamps, self.record.valid
        if timestamps is None or self.record.horizon > 1:
            return []
        return slots_of(self.hits, timestamps.local[valid], timestamps.utc[valid], self.p)

    @cached_property
    def time_of_day(self) -> Outcome | None:
        return homogeneity(self.slots)

    @cached_property
    def gaps(self) -> Hits:
        """Which of the hits follow a gap."""
        if self.record.timestamps is None or self.record.horizon > 1:
            return np.zeros_like(self.hits)
        utc = self.record.timestamps.utc
        elapsed = np.diff(utc, prepend=utc[:1]) / SECOND
        return follows_gap(elapsed, usual_step(elapsed))[self.record.valid]

    @cached_property
    def after_gaps(self) -> Outcome | None:
        return exact_rate(self.hits[self.gaps], self.p)

    @cached_property
    def acerbi_szekely(self) -> Outcome | None:
        record, valid = self.apart, self.apart.valid
        if record.shortfalls is None:
            return None
        losses, shortfalls = record.losses[valid], record.shortfalls[valid]
        return acerbi_szekely(losses, self.limits, shortfalls, self.p)

    @cached_property
    def probabilities(self) -> Array:
        probabilities = self.apart.probabilities
        return (
            np.empty(0)
            if probabilities is None
            else probabilities[self.apart.valid & ~np.isnan(probabilities)]
        )

    @cached_property
    def uniformity(self) -> Outcome | None:
        return anderson_darling(self.probabilities)

    @property
    def _depths(self) -> Array:
        return self.probabilities[self.probabilities < self.p] / self.p

    @cached_property
    def tail_uniformity(self) -> Outcome | None:
        return anderson_darling(self._depths)

    @cached_property
    def pinball(self) -> float:
        return float(pinball(self.record)[self.record.valid].mean())

    @cached_property
    def fz0(self) -> float | None:
        each = fz0(self.record)
        return None if each is None else float(each[self.record.valid].mean())

    def tests(self) -> dict[str, Outcome | LikelihoodRatio | None]:
        return {name: getattr(self, name) for name in TITLES}

    @cached_property
    def judged(self) -> dict[str, float]:
        """The p-values that make the verdict, smallest first."""
        found = {n: t.pvalue for n, t in self.tests().items() if t and n not in NOT_IN_VERDICT}
        return dict(sorted(found.items(), key=lambda item: item[1]))

    @cached_property
    def failed(self) -> list[str]:
        """By Holm's method, so that right forecasts fail any with a chance of at most `LEVEL`."""
        failed: list[str] = []
        shares = dict.fromkeys(self.judged, 1.0)
        if self.record.horizon > 1:  # the count sees all the totals, and has most of the level
            shares["kupiec"] = _SHARE_OF_COUNT / (1 - _SHARE_OF_COUNT) * (len(shares) - 1)
        for name in sorted(shares, key=lambda name: self.judged[name] / shares[name]):
            if self.judged[name] * sum(shares.values()) >= LEVEL * shares.pop(name):
                break
            failed.append(name)
        return failed

    def reasons(self) -> list[str]:
        """A sentence for each kind of failure, the surest first."""
        return list(dict.fromkeys(self._reason(name) for name in self.failed))

    def _reason(self, name: str) -> str:
        if name == "dynamic_quantile" and self._predictability:
            name = self._predictability.cause
            name = "independence" if name == "lags" and "independence" in self.failed else name
        words = {
            "kupiec": self._wrong_rate,
            "rate": self._wrong_rate,
            "independence": lambda: self._clusters(1),
            "lags": lambda: self._clusters(LAGS),
            "level": self._follows_level,
            "time_of_day": self._follows_clock,
            "after_gaps": self._follows_gaps,
            "acerbi_szekely": self._shortfall_understated,
            "tail_uniformity": self._wrong_shape,
        }
        return words[name]()

    def _wrong_rate(self) -> str:
        level = "low" if self.hits.mean() > self.p else "high"
        return (
            f"The value at risk is too {level}: the rate of breaches is {_rate(self.hits)}, "
            f"not {percent(self.p)}."
        )

    def _clusters(self, lags: int) -> str:
        hits = self.hits_apart
        recent = np.convolve(hits, np.r_[0, np.ones(lags)])[: hits.size] > 0
        if recent.all() or not recent.any():
            return "Breaches depend on earlier ones."
        after, others = hits[recent], hits[~recent]
        what = "come in clusters" if after.mean() > others.mean() else "keep apart"
        when = "just after one" if lags == 1 else f"within {lags} periods of one"
        return (
            f"Breaches {what}: their rate is {_rate(after)} {when}, and "
            f"{percent(float(others.mean()))} otherwise."
        )

    def _follows_level(self) -> str:
        low, high = np.array_split(self.hits_apart[np.argsort(self.limits, kind="stable")], 2)
        what = "falls too far when it is low" if low.mean() > high.mean() else "rises too little"
        return (
            f"The value at risk {what}: the rate of breaches is {_rate(low)} in its lower half, "
            f"and {_rate(high)} in its upper half."
        )

    def _follows_clock(self) -> str:
        worst = max(self.slots, key=lambda slot: slot.breaches / slot.n)
        rest = (int(self.hits.sum()) - worst.breaches) / (self.hits.size - worst.n)
        return (
            f"Breaches depend on the time of day: their rate is {percent(worst.breaches / worst.n)}"
            f" ({worst.breaches:,} of {worst.n:,}) at {worst.name}, and {percent(rest)} at other "
            "times."
        )

    def _follows_gaps(self) -> str:
        after = self.hits[self.gaps]
        level = "low" if after.mean() > self.p else "high"
        return (
            f"The value at risk is too {level} after a gap, such as a night or a weekend: the rate "
            f"of breaches there is {_rate(after)}, not {percent(self.p)}."
        )

    def _shortfall_understated(self) -> str:
        ratio = 1 - self.acerbi_szekely.statistic if self.acerbi_szekely else np.nan
        return (
            f"The expected shortfall is too low: relative to it, the losses in breaches add up to "
            f"{ratio:.2f} times what they should."
        )

    def _wrong_shape(self) -> str:
        depths = self._depths
        what = "deeper" if -np.log(np.maximum(depths, 1e-300)).mean() > 1 else "shallower"
        return (
            f"Breaches are {what} than forecast: {_rate(depths < 0.1)} of them pass the "
            f"{percent(self.p / 10)} value at risk and {percent(float(np.mean(depths < 0.5)))} the "
            f"{percent(self.p / 2)} one, where 10% and 50% should."
        )


#: With fewer expected breaches, even twice the right rate often passes.
_FEW = 10


def verdict(found: Findings) -> str:
    word = "rejected" if found.failed else "not rejected"
    return (
        f"The forecasts are {word} at the {LEVEL:.0%} level by {len(found.judged)} tests together"
    )


def _remarks(found: Findings) -> list[str]:
    remarks, shortfalls = [], found.record.shortfalls
    horizon, losses = found.record.horizon, found.record.losses - found.record.losses.mean()
    if horizon > 1:
        remarks.append(
            f"Totals of {horizon:,} periods overlap, so their breaches come in runs. The count's "
            f"test allows for that; the others take {found.hits_apart.size:,} that lie apart."
        )
    elif found.failed and losses[1:] @ losses[:-1] > 0.4 * (losses @ losses):
        remarks.append("If these are totals of several periods that overlap, pass horizon=.")
    if not found.failed and found.hits_apart.size * found.p < _FEW:
        remarks.append("So few breaches are expected that only a gross error would show.")
    if shortfalls is not None:
        usable = ((shortfalls > 0) & (shortfalls < np.inf))[found.record.valid]
        if count := np.count_nonzero(~usable):
            remarks.append(
                f"The expected shortfall is infinite, missing or not positive in {count:,} "
                "forecasts, which its test leaves out."
            )
    return remarks


def _table(found: Findings) -> Table:
    marks = dict.fromkeys(NOT_IN_VERDICT, "-") | dict.fromkeys(found.failed, "yes")
    rows = [
        [
            TITLES[name],
            format(test.statistic, ".2%" if name == "after_gaps" else ".2f"),
            f"{test.pvalue:.3g}" if test.pvalue > 1e-4 else "<0.0001",
            marks.get(name, "no"),
        ]
        for name, test in found.tests().items()
        if test
    ]
    return Table(["test", "statistic", "p-value", "rejects"], rows)


def _bullet(text: str) -> str:
    return textwrap.fill(f"- {text}", 96, subsequent_indent="  ")


def backtest_page(found: Findings) -> Page:
    n, record = found.hits.size, found.record
    skipped = f" ({record.rows.size - n:,} more failed)" if record.rows.size > n else ""
    heading = (
        f"{100 * found.p:g}% value at risk, {record.side} tail: {int(found.hits.sum()):,} breaches "
        f"in {n:,} forecasts{skipped}, {n * found.p:.1f} expected"
    )
    words = [
        Text(verdict(found) + (":" if found.failed else ".")),
        *(Text(text, "warning", _bullet) for text in found.reasons()),
        *(Text(text, wrap=fill) for text in _remarks(found)),
    ]
    light = traffic_light(found.hits_apart, found.p)
    basel = (
        f"Basel traffic light: {light.zone}, with {light.breaches:,} breached of the last "
        f"{light.n:,}"
    )
    losses = f"mean loss: pinball {format_number(found.pinball)}"
    losses += "" if found.fz0 is None else f", FZ0 {format_number(found.fz0)}"
    return [[Text(heading, "heading")], words, [_table(found)], [Text(basel), Text(losses)]]
