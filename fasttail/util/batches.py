"""Data that are passed over in batches, and never held whole."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fasttail.util.arrays import (
    NO_WEIGHTS,
    Array,
    checked_resolution,
    doubles,
    one_series,
    refuse_unequal_lengths,
)
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.system import progress_bar

T = TypeVar("T")


def with_widths(values: Array, resolution: Any) -> Any:
    """A value and its width as one complex number, so that they travel and sort together."""
    keys = values.astype(complex)
    keys.imag = np.where(np.isnan(values), 1.0, checked_resolution(resolution, values))
    return keys


class Data(ABC):
    #: Whether each value has a resolution of its own.
    has_widths = False
    #: Whether the batches bring it along, as `with_widths` does.
    widened = False

    def widen(self) -> "Data":
        other = copy.copy(self)
        other.widened = self.has_widths
        return other

    @abstractmethod
    def reduce(
        self, function: Callable[[Array, Array], T], combine: Callable[[T, T], T], label: str
    ) -> T:
        """Combine ``function(values, weights)`` over the batches. Both functions must pickle."""

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """What a pass has shown, left out or assumed."""
        return ()


class LocalData(Data):
    def __init__(self, progress: bool | None) -> None:
        self.progress = progress

    @abstractmethod
    def batches(self) -> Iterator[tuple[Array, Array, float]]:
        """Values, weights, and the fraction that is then done."""

    def reduce(
        self, function: Callable[[Array, Array], T], combine: Callable[[T, T], T], label: str
    ) -> T:
        result = function(np.empty(0), NO_WEIGHTS)
        with progress_bar(label, self.progress) as report:
            for values, weights, done in self.batches():
                result = combine(result, function(values, weights))
                report(done)
        return result


class ArrayData(LocalData):
    """An array of any numeric type, in memory or mapped."""

    def __init__(self, values: NDArray[Any], weights: Any, progress: bool | None) -> None:
        super().__init__(progress)
        self.values = values
        self.weights = NO_WEIGHTS if weights is None else one_series(weights, "weights")
        if weights is not None:
            refuse_unequal_lengths(self.weights.size, values.size)

    def batches(self) -> Iterator[tuple[Array, Array, float]]:
        values = self.values
        # A view costs no memory, and so may be longer than a converted copy.
        is_view = values.dtype == np.float64 and values.flags.c_contiguous and not self.weights.size
        step = 1 << 24 if is_view else 1 << 21
        for start in range(0, values.size, step):
            part = slice(start, start + step)
            yield (
                doubles(values[part]),
                doubles(self.weights[part]),
                min(part.stop / values.size, 1),
            )
