"""A family that Python evaluates, a block at a time. Its "shape" is a key of `HANDLERS`."""

import weakref
from typing import Any

from numba import objmode

from ..runtime.jit import Kernel
from ..runtime.signatures import Matrix
from .family import Family

#: Objects with the methods `fill_density`, `fill_probability` and `outline`, by their `id`.
HANDLERS: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def _call(key: float, method: str, *arguments: Any) -> Any:
    return getattr(HANDLERS[int(key)], method)(*arguments)


def _density(shape: float, work: Matrix, row: int, n: int, derivatives: int) -> None:
    with objmode():
        _call(shape, "fill_density", work[row:, :n], derivatives)


def _probability(shape: float, work: Matrix, row: int, n: int, what: int) -> None:
    with objmode():
        _call(shape, "fill_probability", work[row:, :n], what)


def _outline(shape: float) -> tuple[float, float, float, float]:
    with objmode(start="float64", end="float64", spread="float64"):
        start, end, spread = _call(shape, "outline")
    return start, end, spread, 0.0


FOREIGN = Family(
    Kernel(_density, _nrt=True, nogil=False),
    Kernel(_probability, _nrt=True, nogil=False),
    Kernel(_outline, _nrt=True, nogil=False),
)
