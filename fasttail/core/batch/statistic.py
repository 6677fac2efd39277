"""A statistic, which is written for one distribution, on those of a batch.

It is given a view of one series, or of many on a last axis. So indexing and lists of figures mean
the same in both. The second is used if it gives what the first does.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from fasttail.core.distributions.base import Distribution, with_tail_info
from fasttail.core.distributions.many import Distributions, Figure
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.times.rates import LazyRate, ObservationRate
from fasttail.util.arrays import Array, Rows
from fasttail.util.claims import is_per_value
from fasttail.util.diagnostics import collected
from fasttail.util.text import described

#: A function of `Distributions`.
BatchStatistic = Callable[[Any], Any]
#: An argument's value for each series of the batch, or None if it is one for all.
PerSeries = Callable[[Any], Array | None]


class DistributionArrays(Protocol):
    """Many distributions, whose methods broadcast against them on a last axis."""

    def __len__(self) -> int: ...

    def __getitem__(self, i: int) -> Distribution: ...


class _View(Distributions):
    """Of the series at these places. What `Distributions` lacks is the distribution's own."""

    def __init__(self, dist: Any, places: int | Rows, per_series: PerSeries) -> None:
        self._dist, self._places, self._per_series = dist, places, per_series
        #: The latest figure, the arguments that add an axis to it, and its value.
        self.latest: tuple[Figure, dict[str, Any], Any] | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dist, name)

    def _evaluate(self, figure: Figure) -> Any:
        given, own, shared, adding = dict(figure.arguments), {}, {}, {}
        for name in figure.arrays:
            if not is_per_value(argument := given.get(name)):
                continue
            if (values := self._per_series(argument)) is None:
                shared[name] = argument
            else:
                own[name] = values[self._places]
            if values is None or values.ndim > 1:
                adding[name] = argument
        if isinstance(self._places, int):
            found = figure.function(self._dist, **given | own)
        elif figure.on_arrays:
            given |= {name: np.asarray(values)[..., None] for name, values in shared.items()}
            own = {name: values.T for name, values in own.items()}
            found = figure.function(self._dist, **given | own)
        else:
            each = (given | {k: v[i] for k, v in own.items()} for i in range(self._places.size))
            found = _last([figure.function(self._dist[i], **one) for i, one in enumerate(each)])
        self.latest = figure, adding, found
        return found


def _last(each: Sequence[Any]) -> Array:
    return np.moveaxis(np.array(each, float), 0, -1)


class Outline(NamedTuple):
    """What a statistic gives for each series."""

    shape: tuple[int, ...] = ()
    name: str | None = None
    in_units: bool = False
    #: If its axes are those of an argument: the name of that, and the argument.
    along: tuple[str, Any] | None = None
    #: Whether it depends on a fit's default tail.
    by_default: bool = False


class Evaluator:
    """A statistic with the means to find its arguments' values by series."""

    def __init__(self, statistic: BatchStatistic, per_series: PerSeries) -> None:
        self._statistic, self._find = statistic, per_series
        self._found: list[tuple[Any, Array | None]] = []

    def _per_series(self, argument: Any) -> Array | None:
        """Matching labels takes long, and the same few arguments come again and again."""
        for known, values in self._found:
            if known is argument:
                return values
        self._found = [(argument, values := self._find(argument)), *self._found[:7]]
        return values

    def outline(self, dist: Distribution, place: int) -> Outline:
        """From one distribution, as if it had both tails and dates. A bad argument raises here."""
        info = TailInfo("right", doubtful=True, frequency=LazyRate(ObservationRate(1e15)))
        view = _View(with_tail_info(dist, info), place, self._per_series)
        with collected() as heard:
            found = self._statistic(view)
        if np.asarray(found).dtype.kind not in "fiub":
            raise ValueError(f"the statistic must return numbers, not {described(found)}")
        outline = Outline(np.shape(found), by_default=any(d.code == "which-tail" for d in heard))
        if view.latest is None or view.latest[2] is not found:
            if hasattr(found, "to_numpy") and self._per_series(found) is not None:
                raise ValueError(
                    "the statistic is given a few series at a time, so it cannot be combined with "
                    "a map of all of them; do that to its result"
                )
            return outline
        figure, adding, _ = view.latest
        along = next(iter(adding.items())) if len(adding) == 1 else None
        return outline._replace(name=figure.name, in_units=figure.in_units, along=along)

    def of_one(self, place: int, dist: Distribution) -> Any:
        return self._statistic(_View(dist, place, self._per_series))

    def together(self, dists: DistributionArrays, places: Rows) -> Array:
        return np.asarray(self._statistic(_View(dists, places, self._per_series)), float)

    def _in_turn(self, dists: DistributionArrays, places: Rows) -> Array:
        return _last([self.of_one(place, dists[i]) for i, place in enumerate(places.tolist())])

    def for_arrays(
        self, dists: DistributionArrays, places: Rows
    ) -> Callable[[DistributionArrays, Rows], Array]:
        """The way to evaluate it on many, as tried on these few. The series are the last axis."""
        with collected():
            expected = self._in_turn(dists, places)
            with contextlib.suppress(AttributeError, IndexError, TypeError, ValueError):
                found = self.together(dists, places)
                alike = found.shape == expected.shape
                if alike and np.allclose(found, expected, 1e-7, 1e-300, equal_nan=True):
                    return self.together
        return self._in_turn
