"""What a volatility must do. A new one implements these, and gets a line in `VOLATILITIES`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from fasttail.core.volatility.observations import Observations
from fasttail.util.arrays import Array


class Filter(Protocol):
    """A volatility with its parameters, at one moment. It never changes."""

    def run(self, new: Observations) -> tuple[Array, "Filter"]:
        """The scale of each value from those before it, and the filter after the last."""

    def paths(self, future: Observations, shocks: Iterable[Array]) -> Iterator[Array]:
        """For each future period, the values of many paths, from their shocks in its scale."""


class Scaling(NamedTuple):
    """A volatility as estimated on a window."""

    #: Of the window's own values.
    scales: Array
    #: At the window's end.
    filter: Filter
    params: Mapping[str, float] = MappingProxyType({})
    converged: bool = True


#: Estimates on a window, or raises ValueError.
Volatility: TypeAlias = Callable[[Observations], Scaling]


class _Given:
    """The scales that the observations carry, or else 1."""

    def run(self, new: Observations) -> tuple[Array, Filter]:
        return new.scales if new.scales.size else np.ones(len(new)), self

    def paths(self, future: Observations, shocks: Iterable[Array]) -> Iterator[Array]:
        return (scale * z for scale, z in zip(self.run(future)[0], shocks, strict=True))


def given_scales(window: Observations) -> Scaling:
    return Scaling(*_Given().run(window))


class Rescaled(NamedTuple):
    """A filter whose scales are all so many times larger."""

    inner: Filter
    factor: float

    @classmethod
    def to(cls, inner: Filter, coming: Observations, scale: float) -> "Rescaled":
        """So that the first of the coming periods has this scale."""
        return cls(inner, scale / inner.run(coming[:1])[0].item())

    def run(self, new: Observations) -> tuple[Array, Filter]:
        scales, inner = self.inner.run(new)
        return self.factor * scales, Rescaled(inner, self.factor)

    def paths(self, future: Observations, shocks: Iterable[Array]) -> Iterator[Array]:
        return (self.factor * values for values in self.inner.paths(future, shocks))
