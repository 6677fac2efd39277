"""Turns what users pass into numbers, without changing it, or says why that cannot be done."""

import math
import numbers
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fasttail.util.text import described

Array: TypeAlias = NDArray[np.float64]

#: A number for a number, and an array for an array.
Values: TypeAlias = float | Array

Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"

#: To the kernels, no weights means weights of one.
NO_WEIGHTS: Array = np.empty(0)

_KINDS = {"b": "booleans", "c": "complex numbers", "M": "dates", "m": "durations"}


def check_path(path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's name, as text or a Path, not {described(path)}")


def generator(random_state: Any) -> "np.random.Generator":
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be a whole number from 0 or a NumPy Generator, not "
            f"{described(random_state)}"
        ) from None


def flag(value: object, name: str) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer | None):
        raise ValueError(f"{name} must be True or False, not {described(value)}")
    return bool(value)


def numeric(values: Any, name: str) -> NDArray[Any]:
    """An array of integers or floats, of any shape, with NaN for each kind of missing value."""
    if hasattr(values, "recordmask"):  # a masked array; naming its class would import numpy.ma
        return np.where(np.ma.getmaskarray(values), np.nan, numeric(values.data, name))
    if hasattr(values, "cast") and str(getattr(values, "dtype", "")).endswith(
        "Int128"
    ):  # of Polars
        values = values.cast(float)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length; pass one flat sequence") from None
    if array.dtype.kind == "O":
        return np.array([_number(v, name) for v in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "iuf":
        held = _KINDS.get(array.dtype.kind, "text")
        raise ValueError(f"{name} holds {held}; convert it to real numbers first")
    return array


def _number(value: Any, name: str) -> float:
    if value is None or type(value).__name__ == "NAType":
        return math.nan
    if isinstance(value, numbers.Number) and not isinstance(value, bool | complex):
        return float(value)  # type: ignore[arg-type]
    raise ValueError(
        f"{name} holds a {type(value).__name__}; pass an array, list or series of real numbers"
    )


def doubles(array: NDArray[Any]) -> Array:
    """Flat, contiguous and aligned float64, as the kernels need; a view where that is possible."""
    flat = np.ascontiguousarray(array, dtype=np.float64).reshape(-1)
    return flat if flat.flags.aligned else flat.copy()


def finite_number(value: Any, name: str) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    try:
        number = _number(value.item() if isinstance(value, np.ndarray) else value, name)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return number


def positive_number(value: Any, name: str) -> float:
    number = finite_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}")
    return number


def refuse_table(x: Any, name: str, advice: str = "") -> None:
    """Refuses a frame of several columns, a dataset or a dict, and says how to pick one."""
    kind = type(x).__name__
    if kind == "LazyFrame":
        raise ValueError(f"{name} is a LazyFrame; collect it, and pass one column")
    if kind in ("DataFrame", "Table"):
        columns = list(x.column_names if kind == "Table" else x.columns)
    else:
        columns = list(x) if isinstance(x, Mapping) else []
    if len(columns) > 1 or (columns and isinstance(x, Mapping)):
        listed = ", ".join(repr(c) for c in columns[:8]) + (", ..." if len(columns) > 8 else "")
        raise ValueError(
            f"{name} must be one-dimensional, but is a {kind} with the columns {listed}; pick one "
            f"column, as in {name}[{columns[-1]!r}]{advice}"
        )


def one_series(x: Any, name: str = "x") -> NDArray[Any]:
    """The values of a one-dimensional input, or of its only column."""
    if type(x) is not np.ndarray:
        refuse_table(x, name)
    array = numeric(x, name)
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        found = "a single number" if array.ndim == 0 else f"of shape {array.shape}"
        raise ValueError(f"{name} must be one-dimensional, but is {found}; pass one series")
    return array


def whole_number(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number from {least}, not {value!r}")
    return int(value)


def refuse_unequal_lengths(found: int, count: int, name: str = "weights") -> None:
    if found != count:
        raise ValueError(f"{name} has {found} entries for {count} values; give one per value")


def checked_resolution(resolution: Any, x: Array) -> Array:
    """A positive width for each value; a missing value needs none."""
    widths = numeric(resolution, "resolution")
    widths = np.full(x.size, float(widths)) if widths.ndim == 0 else doubles(widths)
    refuse_unequal_lengths(widths.size, x.size, "resolution")
    if not np.all((widths > 0) & (widths < np.inf) | np.isnan(x)):
        raise ValueError("resolution must be positive and finite: the step that x is rounded to")
    return widths


def checked_weights(weights: Any, count: int) -> Array:
    values = doubles(numeric(weights, "weights"))
    refuse_unequal_lengths(values.size, count)
    bad = np.count_nonzero(~((values >= 0) & (values < np.inf)))
    if bad:
        raise ValueError(
            f"{bad} of the weights are negative, NaN or infinite; use 0 to drop a value"
        )
    return values


def are_counts(weights: Array) -> bool:
    """Whether they are whole numbers, and so say how often their values were seen."""
    return bool((np.abs(weights - weights.round()) <= 1e-12 * weights).all())


def ramp(x: Any, start: float, stop: float) -> Any:
    """0 up to `start`, 1 from `stop`, and a straight line between: a cut-off made gradual."""
    return np.clip((x - start) / (stop - start), 0.0, 1.0)


def square_matrix(rows: list[list[float]]) -> Array:
    return np.array(rows, dtype=float).reshape(len(rows), len(rows))


def logit(p: Array) -> Array:
    return np.asarray(np.log(p) - np.log1p(-p))


Integers = NDArray[np.int64]


Codes = NDArray[np.int32]


Mask = NDArray[np.bool_]


Rows = NDArray[np.intp]


def store_checked(frozen: object, **values: object) -> None:
    """For a frozen dataclass's `__post_init__`: its arguments, as they are once checked."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def paired_normals(rng: "np.random.Generator", count: int, size: int) -> Array:
    """So many rows of standard normals, of which the second half mirrors the first."""
    half = rng.standard_normal((count // 2, size))
    return np.asarray(np.vstack([half, -half]) / np.sqrt(np.mean(half**2, axis=0)))


def in_parts(size: int, step: int = 1 << 21) -> list[slice]:
    """Long work is done in parts, since Python only sees Ctrl-C between kernels."""
    return [slice(start, start + step) for start in range(0, size, step)]


def private_generator() -> "np.random.Generator":
    """The same numbers every time. A common seed could be the one that made the data."""
    return np.random.default_rng(0x7A11_5EED_0F_FA57)
