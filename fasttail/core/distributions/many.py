"""Many distributions as one object, and how a figure of one distribution comes to take them."""

from __future__ import annotations

import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias


class Figure(NamedTuple):
    """A call that is to be made of each distribution."""

    name: str
    #: It takes the distribution, and then the arguments by name.
    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    #: Those of them that may hold several values, or one for each series.
    arrays: tuple[str, ...]
    #: Whether it is in the data's units, and whether the function takes arrays of parameters.
    in_units: bool
    on_arrays: bool

    def of(self, many: Distributions) -> Any:
        return many._evaluate(self)


def _method(name: str, dist: Any, **arguments: Any) -> Any:
    return getattr(dist, name)(*arguments.values())


class Distributions:
    """The distributions of a batch, whose methods answer for all its series at once.

    An answer is labelled as the data were, and is NaN where a fit failed. An argument is a number;
    or a list, which adds a last axis; or a value for each series, as an array of the batch's shape
    or with its labels.

    Examples:
        >>> import fasttail as ft
        >>> batch = ft.fit_many(ft.GEV(0.1).rvs((60, 5), random_state=0), "gev")
        >>> batch.dist.isf(0.01).shape, batch.dist.ppf([0.5, 0.9]).shape
        ((5,), (5, 2))
    """

    def __init__(self, evaluate: Callable[[Figure], Any]) -> None:
        self._evaluate = evaluate

    def _call(self, name: str, in_units: bool = False, on_arrays: bool = True, **given: Any) -> Any:
        function = functools.partial(_method, name)
        return self._evaluate(Figure(name, function, given, tuple(given), in_units, on_arrays))

    def pdf(self, x: Any) -> Any:
        """The densities."""
        return self._call("pdf", value=x)

    def logpdf(self, x: Any) -> Any:
        """The logarithms of the densities."""
        return self._call("logpdf", value=x)

    def cdf(self, x: Any) -> Any:
        """The probabilities of a value up to x."""
        return self._call("cdf", value=x)

    def logcdf(self, x: Any) -> Any:
        """The logarithms of `cdf`."""
        return self._call("logcdf", value=x)

    def sf(self, x: Any) -> Any:
        """The probabilities of a value above x."""
        return self._call("sf", value=x)

    def logsf(self, x: Any) -> Any:
        """The logarithms of `sf`."""
        return self._call("logsf", value=x)

    def ppf(self, q: Any) -> Any:
        """The values with probability q below them."""
        return self._call("ppf", True, probability=q)

    def isf(self, q: Any) -> Any:
        """The values with probability q above them."""
        return self._call("isf", True, probability=q)

    def median(self) -> Any:
        """The values with half the probability on each side."""
        return self._call("median", True)

    def mean(self) -> Any:
        """The expectations."""
        return self._call("mean", True, on_arrays=False)

    def std(self) -> Any:
        """The standard deviations."""
        return self._call("std", True, on_arrays=False)

    def __repr__(self) -> str:
        return "<Distributions of a batch>"


class Multivariate(ABC):
    """Several variables that have one distribution together."""

    @abstractmethod
    def exceedance_probability(self, loss: Any, tail: Any = None) -> Any:
        """That of all of them passing their levels in one row."""


class _HasDistributions(Protocol):
    @property
    def dist(self) -> Distributions: ...


AnyBatch: TypeAlias = Distributions | _HasDistributions


def over_batches(
    *arrays: str, in_units: bool = True, on_arrays: bool = True
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Lets a function whose first argument is `fit` take a batch. The arguments are `Figure`'s."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def of_any(fit: Any, *args: Any, **kwargs: Any) -> Any:
            if not isinstance(many := getattr(fit, "dist", fit), Distributions):
                return function(fit, *args, **kwargs)
            _, *given = signature.bind(fit, *args, **kwargs).arguments.items()
            figure = Figure(function.__name__, of_any, dict(given), arrays, in_units, on_arrays)
            return figure.of(many)

        signature = inspect.signature(function)
        return of_any

    return decorate
