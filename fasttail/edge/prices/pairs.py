"""Which price each return runs from, and which to."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.edge.prices.bars import Bars
from fasttail.edge.prices.suspects import Suspect, find_suspects, left_out
from fasttail.edge.timeline import Timeline
from fasttail.times.durations import DAY
from fasttail.times.sessions import Session
from fasttail.times.timestamps import Timestamps
from fasttail.util.arrays import Array, Rows, flag, positive_number
from fasttail.util.diagnostics import Diagnostic, note
from fasttail.util.text import described

LABELS, SUSPECTS = ("last", "end"), ("warn", "drop", "keep")
SIDES = ("left", "right")
RETURN_KINDS = ("log", "simple", "difference")
_SORTED = note("sorted", "the prices were not in time order, and have been sorted")


@dataclass(frozen=True)
class Rules:
    """The arguments of `returns`, checked."""

    session: Session = field(default_factory=Session)
    bars: Bars | None = None
    overnight: bool = True
    label: str = "last"
    suspects: str = "warn"
    kind: str = "log"

    @classmethod
    def of(
        cls,
        every: object = None,
        overnight: object = True,
        session: object = None,
        timezone: object = None,
        label: str = "last",
        suspects: str = "warn",
        closed: str = "right",
        kind: str = "log",
    ) -> Rules:
        check_kind(kind)
        for name, value, choices in (
            ("label", label, LABELS),
            ("suspects", suspects, SUSPECTS),
            ("closed", closed, SIDES),
        ):
            if not isinstance(value, str) or value not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {described(value)}")
        if label == "end" and every is None:
            raise ValueError("a label at the interval's end needs intervals; say `every` how long")
        hours, nights = Session.of(session, timezone), flag(overnight, "overnight")
        cut = not nights or bool(hours.parts)
        bars = None if every is None else Bars.of(every, hours, cut, closed)
        if kind == "difference" and suspects == "drop":
            raise ValueError("suspect prices are found by ratios, so differences cannot drop them")
        suspects = "keep" if kind == "difference" else suspects
        return cls(hours, bars, nights, label, suspects, kind)

    @property
    def timed(self) -> bool:
        """Whether time decides which prices are used, and not only their order."""
        return bool(self.bars or self.session.parts or not self.overnight)


class Pairs(NamedTuple):
    """The rows of the prices that each return runs from and to."""

    start: Rows | slice
    end: Rows | slice
    notes: list[Diagnostic]
    #: Those that touch a return, or did before they were dropped, by their rows in the input.
    suspects: list[Suspect]
    #: The time of each return, if it is not simply that of the price that ends it.
    times: Timestamps | None


def refuse_bad_prices(prices: Array, kind: str) -> None:
    least = -np.inf if kind == "difference" else 0.0
    if prices.size and not (prices.min() > least and prices.max() < np.inf):
        bad = prices[~((prices > least) & (prices < np.inf))]
        raise ValueError(
            f"{bad.size} prices are not positive and finite, the first being {bad[0]:g}; remove "
            "them, or if these are returns already, do not treat them as prices. For prices that "
            'can be zero or negative, ask for the kind of return "difference"'
        )


def in_session(session: Session, timestamps: Timestamps) -> NDArray[np.bool_]:
    inside = session.contains(timestamps.local)
    if session.parts and inside.size and timestamps.only_dates:
        raise ValueError("the time stamps are bare dates, so no session applies; leave it out")
    if inside.size and not inside.any():
        first, last = (f"{t // 3600:02}:{t // 60 % 60:02}" for t in _hours_seen(timestamps))
        raise ValueError(
            f"nothing lies in the session: the local times run from {first} to {last}; check "
            "the hours and the time zone (give one only if the stamps are not local time already)"
        )
    return inside


def _hours_seen(timestamps: Timestamps) -> tuple[int, int]:
    seconds = timestamps.local % DAY // 10**9
    return int(seconds.min()), int(seconds.max())


def _ordered(prices: Array, timeline: Timeline, rules: Rules) -> tuple[Rows, int, bool]:
    """The rows with a price, series by series; how many have none; whether any was out of order."""
    if (
        (bars := rules.bars)
        and timeline.series is None
        and (few := bars.thinned(prices, timeline.exact_timestamps()))
    ):
        return *few, False
    rows = np.flatnonzero(~np.isnan(prices))
    refuse_bad_prices(prices if rows.size == prices.size else prices[rows], rules.kind)
    rows, moved = timeline.in_order(rows)
    return rows, prices.size - rows.size, moved


def _repeats(count: int) -> list[Diagnostic]:
    text = f"repeated time stamps, kept in their order (see `every`): {count:,}"
    return [note("repeated-times", text, "every")] if count else []


def _consecutive(prices: Array, timeline: Timeline, rules: Rules) -> Pairs | None:
    """The usual case, in which each price is paired with the next, with no arrays of rows."""
    if rules.timed or timeline.series is not None or (prices.size and np.isnan(prices.min())):
        return None
    times = np.empty(0, np.int64) if timeline.timestamps is None else timeline.timestamps.counts
    ties = np.count_nonzero(times[1:] <= times[:-1])
    if ties and (times[1:] < times[:-1]).any():
        return None
    refuse_bad_prices(prices, rules.kind)
    suspects = [] if rules.suspects == "keep" else find_suspects(prices)
    if suspects and rules.suspects == "drop":
        return None
    return Pairs(slice(None, -1), slice(1, None), _repeats(int(ties)), suspects, None)


def _suspects(prices: Array, joined: NDArray[np.bool_]) -> list[Suspect]:
    """Of several series, one after another."""
    edges = [0, *(np.flatnonzero(~joined) + 1).tolist(), prices.size]
    return [
        suspect._replace(row=start + suspect.row)
        for start, stop in itertools.pairwise(edges)
        for suspect in find_suspects(prices[start:stop])
    ]


def _kept(rows: Rows, timeline: Timeline, rules: Rules) -> NDArray[np.bool_]:
    """For each of these rows but the last, whether a return runs from it to the next."""
    kept = timeline.joined(rows)
    if rows.size > 1 and not kept.any():
        raise ValueError("no symbol has two prices, so there is no return; check the labels")
    if not rules.overnight:
        kept &= np.diff(rules.session.stretches(timeline.exact_timestamps().take(rows).local)) == 0
    if rows.size > 1 and not kept.any():
        raise ValueError("every return spans a night, so none is left; keep the overnight returns")
    return kept


def _chosen(prices: Array, timeline: Timeline, rules: Rules) -> Pairs:
    rows, missing, moved = _ordered(prices, timeline, rules)
    notes = [note("missing", f"missing prices skipped: {missing:,}")] if missing else []
    if moved:
        notes.append(_SORTED)
    if rules.session.parts:
        rows = rows[in_session(rules.session, timeline.exact_timestamps().take(rows))]
    if rules.bars:
        rows = rows[
            rules.bars.closing(timeline.exact_timestamps().take(rows), timeline.joined(rows))
        ]
    elif timeline.timestamps:
        ties = (np.diff(timeline.timestamps.counts[rows]) == 0) & timeline.joined(rows)
        notes += _repeats(int(np.count_nonzero(ties)))
    kept = _kept(rows, timeline, rules)
    found = [] if rules.suspects == "keep" else _suspects(prices[rows], timeline.joined(rows))
    found = [s for s in found if kept[s.row - 1 : s.row + (s.ratio is None)].any()]
    suspects = [suspect._replace(row=int(rows[suspect.row])) for suspect in found]
    if found and rules.suspects == "drop":
        prints, splits = left_out(found, rows.size)
        rows = rows[~prints]
        kept = _kept(rows, timeline, rules) & ~splits[~prints][1:]
    start, end = rows[:-1][kept], rows[1:][kept]
    if timeline.series is not None and not moved:  # interleaved symbols stay so
        order = np.argsort(end)
        start, end = start[order], end[order]
    return Pairs(start, end, notes, suspects, None)


def pair_up(prices: Array, timeline: Timeline, rules: Rules) -> Pairs:
    if not prices.size:  # no labels either, to tell whether they would be times
        return Pairs(slice(0), slice(0), [], [], None)
    session, zone_notes = rules.session, list[Diagnostic]()
    if session.zone is not None:
        zone_notes = session.check_zone(timeline.exact_timestamps())
        timeline = timeline._replace(timestamps=session.timestamps(timeline.exact_timestamps()))
    pairs = _consecutive(prices, timeline, rules) or _chosen(prices, timeline, rules)
    if _SORTED in pairs.notes and (apart := timeline.unfolded()) is not timeline:
        timeline, pairs = apart, _chosen(prices, apart, rules)
    times = None
    if rules.bars and rules.label == "end":
        times = rules.bars.ends(timeline.exact_timestamps().take(pairs.end))
    elif session.zone is not None:
        times = timeline.exact_timestamps().take(pairs.end)
    return pairs._replace(notes=zone_notes + pairs.notes, times=times)


def check_kind(kind: str) -> None:
    if not isinstance(kind, str) or kind not in RETURN_KINDS:
        raise ValueError(
            f'the kind of return must be "log", "simple" or "difference", not {kind!r}'
        )


def relative_changes(before: Array, after: Array, kind: str) -> Array:
    if kind == "difference":
        return after - before
    ratio = after / before
    return np.log(ratio, out=ratio) if kind == "log" else np.subtract(ratio, 1, out=ratio)


def tick_widths(prices: Array, pairs: Pairs, kind: str, tick: float) -> Array:
    base = prices[pairs.end if kind == "log" else pairs.start]
    return positive_number(tick, "tick") / (np.ones(base.size) if kind == "difference" else base)
