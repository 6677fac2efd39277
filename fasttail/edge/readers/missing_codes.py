"""Notices numbers such as -9999 that stand for a missing value."""

import re

import numpy as np

from fasttail.util.arrays import Array
from fasttail.util.diagnostics import Diagnostic

#: How many distinct values are watched at each end, and how many of them may be codes.
_WATCHED, _MOST_CODES = 12, 4
_SPREAD = np.arange(2000) * (5**0.5 - 1) / 2 % 1
_NINES = re.compile(r"-?(9{2,}[0-9]?|9{3,}25|8{4,}|7{4,}|6{4,})")
#: The ends of the usual integers and floats, and the fill values of netCDF and others.
_LIMITS = [2.0**k - d for k in (15, 16, 31, 32, 63, 64) for d in (0, 1)]


def written(value: float) -> str:
    if abs(value) == 2**63:  # a double cannot tell it from the largest integer
        return str(2**63 - 1 if value > 0 else -(2**63))
    with np.errstate(over="ignore"):
        single = np.float32(value)
    short = str(single) if float(single) == value and value % 1 else repr(value)
    return short.removesuffix(".0")


def _is_made_up(value: float) -> bool:
    digits = written(value).replace(".", "")
    return abs(value) in _LIMITS or abs(value) >= 1e20 or bool(_NINES.fullmatch(digits))


class MissingCodes:
    """The distinct values at both ends of a series, with their counts."""

    def __init__(self) -> None:
        self._values, self._counts = np.empty(0), np.empty(0)
        self._sample: Array = np.empty(0)

    def add(self, values: Array) -> None:
        # Not at even strides, as codes may come at those.
        some = values[(_SPREAD * values.size).astype(np.intp)] if values.size > 2000 else values
        if self._sample.size < 1000:
            self._sample = np.append(self._sample, some)
        ends = np.unique(np.append(self._values, some[np.isfinite(some)]))
        if ends.size >= 2 * _WATCHED:
            values = values[(values <= ends[_WATCHED - 1]) | (values >= ends[-_WATCHED])]
        distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
        distinct, places = np.unique(np.append(self._values, distinct), return_inverse=True)
        sums = np.bincount(places, np.append(self._counts, counts), distinct.size).astype(float)
        kept = np.r_[:_WATCHED, -_WATCHED:0] if distinct.size > 2 * _WATCHED else slice(None)
        self._values, self._counts = distinct[kept], sums[kept]

    def _at_end(self, sign: int) -> list[tuple[float, int]]:
        """Going inwards, the values that lie beyond a wide gap and repeat or look made up."""
        values, counts = self._values[::-sign].tolist(), self._counts[::-sign].tolist()
        inner = self._sample[
            (self._sample > self._values[_MOST_CODES])
            & (self._sample < self._values[-_MOST_CODES - 1])
        ]
        if not inner.size:
            return []
        middle, found = float(np.median(inner)), []
        # Of a one-sided series, the reach of the long side says nothing of the short one.
        spread = float(np.ptp(np.quantile(inner, [0.1, 0.9])))
        for i in range(_MOST_CODES):
            value, made_up, count = values[i], _is_made_up(values[i]), int(counts[i])
            if count < 2 and not made_up:
                break
            far = abs(value - middle) / max(abs(values[i + 1] - middle), spread, 1e-300)
            only_negative = sign < 0 and value < 0 <= values[i + 1] and value <= -1
            if far > (10 if count < 2 else 1.5 if made_up else 4) or (
                only_negative and count > 1 and (made_up or (count > 2 and value % 1 == 0))
            ):
                found = [(v, int(n)) for v, n in zip(values[: i + 1], counts, strict=False)]
        return found

    def diagnostics(self) -> list[Diagnostic]:
        if self._values.size <= 2 * _MOST_CODES + 2:
            return []
        return [
            Diagnostic(
                "missing-code",
                f"{written(value)} lies far from all other values, and occurs "
                f"{'once' if count == 1 else f'{count:,} times'}; if it is a code for a missing "
                f"value, pass missing={written(value)}",
                "missing",
            )
            for value, count in self._at_end(-1) + self._at_end(1)
        ]
