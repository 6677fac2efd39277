"""When values are due: a record's usual step, its hours of the week and its season.

Times are days since 1970.
"""

import math
from typing import NamedTuple

import numpy as np

from fasttail.times.durations import DAY_SECONDS, YEAR
from fasttail.util.arrays import Array, Mask

#: A step is compared with so many others around it.
_NEIGHBOURS = 64
#: A shorter break, in days, is no closed season.
SHORTEST_SEASON = 30.0
#: Shares of the best-attended part of a cycle. Below the first a part is closed, and from the
#: others it is open. An hour that only summer time has is not, but a part of a season with outages
#: is.
_CLOSED, _OPEN_HOUR, _OPEN_SEASON = 0.1, 0.8, 0.55
#: In days: for how long a longer step must hold to be the usual one.
_LASTING = 1.5 * YEAR
_HALF_HOUR = 30 * 60


def usual_step(steps: Array) -> float:
    """The median of those that are positive, or inf if none is."""
    steps = steps[steps > 0]
    return float(np.quantile(steps, 0.5, method="lower")) if steps.size else math.inf


def follows_gap(elapsed: Array, usual: float | Array) -> Mask:
    """Whether the market had closed, for a night, a weekend or a break. Both are in seconds."""
    return np.asarray(elapsed >= usual + np.maximum(0.5 * usual, _HALF_HOUR))


def _lasting(starts: Array, usual: Array, span: float) -> Array:
    """For steps that hold from these times on: the longest that often does around each."""
    width = min(span / 64, 30.0) if span < 3e4 else span / 1000
    nodes = usual[(starts.searchsorted(np.arange(0, span, width), "right") - 1).clip(0)]
    reach = min(round(_LASTING / width), nodes.size - 1)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(nodes, reach, "edge"), 2 * reach + 1)
    around = np.pad(np.quantile(windows, 0.57, axis=1, method="higher"), 1, "edge")
    at = (starts / width).astype(np.intp).clip(max=nodes.size - 1)
    return np.asarray(np.max([around[at], around[at + 1], around[at + 2]], axis=0))


def local_steps(steps: Array) -> tuple[Array, Mask]:
    """The usual step around each, and whether the times there lie on a grid of that step.

    Where the usual step changes, the longer one holds a little further. One that does not last is
    the shorter one, with values missing.
    """
    size = min(_NEIGHBOURS, steps.size)
    whole = steps.size // size * size
    groups = np.append(steps[:whole], steps[-size:] if whole < steps.size else []).reshape(-1, size)
    medians = np.sort(groups, axis=1)[:, (size - 1) // 2]
    alike = np.mean(abs(groups / medians[:, None] - 1) < 0.12, axis=1)
    regular = alike >= 0.5
    for count in range(2, 5) if size > 8 and (alike < 0.7).any() else ():  # as at 09:00 and 15:00
        again = np.mean(abs(groups[:, count:] / groups[:, :-count] - 1) < 0.02, axis=1) > 0.85
        again &= alike < 0.7
        medians[again], regular[again] = np.quantile(groups[again], 0.85, axis=1), True
    beside = np.pad(medians * regular, 1)
    usual = np.max([medians, beside[:-2], beside[2:]], axis=0)
    if regular.any() and usual[regular].max() > 1.4 * usual[regular].min():
        starts = np.append(0, steps.cumsum())[: steps.size : size]
        lasting = _lasting(starts[regular], medians[regular], float(steps.sum()))
        usual[regular] = np.minimum(usual[regular], lasting)
    if regular.any() and not regular.all():  # so many may be missing that the grid hardly shows
        odd, known = np.flatnonzero(~regular), np.flatnonzero(regular)
        at = known.searchsorted(odd)
        near = np.minimum(*(usual[known.take(i, mode="clip")] for i in (at - 1, at)))
        ratios = groups[odd] / near[:, None]
        on_grid = np.mean(abs(ratios - np.rint(ratios).clip(1)) < 0.12, axis=1) > 0.9
        usual[odd[on_grid]], regular[odd[on_grid]] = near[on_grid], True
    return usual.repeat(size)[: steps.size], regular.repeat(size)[: steps.size]


class _Cycle(NamedTuple):
    """A day, week or year of which only a part is open."""

    length: float
    #: At each edge of its slots, the share of the open time that has passed.
    passed: Array
    #: The share of it that is open.
    share: float

    def __call__(self, times: Array) -> Array:
        cycles, phase = np.divmod(times / self.length, 1)
        edges = np.linspace(0, 1, self.passed.size)
        return np.asarray(self.length * (cycles + np.interp(phase, edges, self.passed)))


def _attendance(starts: Array, stops: Array, length: float, slots: int) -> Array:
    """For each slot of a cycle, how often it lies wholly within one of these stretches."""
    first = np.ceil(starts * (slots / length) - 1e-6).astype(np.int64)
    last = np.maximum(np.floor(stops * (slots / length) + 1e-6).astype(np.int64), first)
    change = np.bincount(first % slots, None, slots) - np.bincount(last % slots, None, slots)
    return np.asarray(change.cumsum() + (last // slots - first // slots).sum(), float)


def _cycle(times: Array, ends: Array, breaks: Mask, length: float, slots: int) -> _Cycle | None:
    """None unless the breaks leave a part of nearly every cycle empty, and another mostly not."""
    if np.count_nonzero(breaks) < 2:
        return None
    starts, stops = times[np.append(True, breaks)], ends[np.append(breaks, True)]
    attended = _attendance(starts, stops, length, slots)
    chances = _attendance(times[:1], ends[-1:], length, slots)
    with_values = 1 + np.count_nonzero(np.diff(np.floor(times / length)))
    if attended.max() < max(2, with_values / 2):
        return None
    shares = attended / np.maximum(chances, 1)
    if not ((shares <= _CLOSED * shares.max()) & (chances >= 2)).any():
        return None
    is_open = shares >= (_OPEN_SEASON if length == YEAR else _OPEN_HOUR) * shares.max()
    return _Cycle(length, np.append(0, is_open.cumsum()) / is_open.sum(), float(is_open.mean()))


class Timetable(NamedTuple):
    """A clock that stands still while no value is due, and makes up for that while they are."""

    hours: _Cycle | None = None
    season: _Cycle | None = None

    @classmethod
    def of(cls, times: Array, usual: Array) -> "Timetable":
        """`times` are distinct and in order, and `usual` is the usual step after each."""
        steps, ends = np.diff(times), times + usual
        nights = follows_gap(steps * DAY_SECONDS, usual[:-1] * DAY_SECONDS)
        days = 7 if times[-1] - times[0] > 15 else 1
        winters = nights & (steps > SHORTEST_SEASON)
        return cls(
            _cycle(times, ends, nights, days, 96 * days), _cycle(times, ends, winters, YEAR, 365)
        )

    def in_season(self, times: Array) -> Array:
        """The clock, if it knew nothing of nights and weekends."""
        return self.season(times) if self.season else times

    def __call__(self, times: Array) -> Array:
        return self.in_season(self.hours(times) if self.hours else times)

    @property
    def speed(self) -> float:
        """How fast it runs while values are due."""
        return 1 / math.prod(cycle.share for cycle in self if cycle)
