"""The draws of a pooled estimate, and the extreme quantiles that they give."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fasttail.core.distributions.base import Distribution
from fasttail.core.distributions.piecewise import (
    Piecewise,
    QuantileTable,
    variations,
    varied_quantiles,
)
from fasttail.core.distributions.tail_info import BOTH, Side
from fasttail.core.samples.sample import Sample
from fasttail.stored.envelope import packed, unpacked
from fasttail.stored.schema import EnsembleRecord, TailQuantilesRecord
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.display import Table, format_number
from fasttail_kernels.models.piecewise import BOUND

#: A normal's quantile at these log odds is one standard deviation from its mean.
ONE_SIGMA = 1.6683


@dataclass(frozen=True, eq=False)
class Ensemble:
    estimate: QuantileTable
    #: A row per draw, for these fields of the table. All draws are equally likely.
    quantiles: Array
    shapes: Array
    masses: Array

    def draws(self) -> Iterator[Piecewise]:
        return variations(self.estimate, self.quantiles, self.shapes, self.masses)

    def parameters(self) -> dict[str, tuple[float, Array]]:
        """A few numbers that describe the continuous part, each with its draws."""
        table = self.estimate
        if not table.odds.size:
            return {}
        places = np.interp([-ONE_SIGMA, 0, ONE_SIGMA], table.odds, np.arange(table.odds.size))
        first = places.astype(int).clip(max=table.odds.size - 2)

        def centre(q: Array) -> tuple[Array, Array]:
            low, median, high = (
                q[..., first] + (q[..., first + 1] - q[..., first]) * (places - first)
            ).T
            return median, 0.5 * high - 0.5 * low

        pairs = zip(("loc", "scale"), centre(table.quantiles), centre(self.quantiles), strict=True)
        found = {name: (float(value), draws) for name, value, draws in pairs}
        for j, side in enumerate(("left", "right")):
            if math.isinf(table.ends[j, BOUND]):
                found[f"{side}_shape"] = table.shapes.item(j), self.shapes[:, j]
        return found

    def record(self) -> EnsembleRecord:
        table = self.estimate
        return {
            "odds": table.odds.tolist(),
            "joint": table.joint,
            "quantiles": table.quantiles.tolist(),
            "shapes": table.shapes.tolist(),
            "ends": table.ends.tolist(),
            "atoms": table.atoms.tolist(),
            "masses": table.masses.tolist(),
            "draws": packed(np.hstack([self.quantiles, self.shapes, self.masses])),
        }

    @classmethod
    def from_record(cls, record: EnsembleRecord) -> "Ensemble":
        """The kernels trust the sizes of their arrays, so those are checked here."""
        odds, atoms = np.array(record["odds"], float), np.array(record["atoms"], float)
        table = QuantileTable(
            odds.reshape(len(odds)),
            int(record["joint"]),
            np.array(record["quantiles"], float).reshape(odds.size),
            np.array(record["shapes"], float).reshape(2),
            np.array(record["ends"], float).reshape(2, 4),
            atoms.reshape(len(atoms)),
            np.array(record["masses"], float).reshape(atoms.size),
        )
        if not (0 < table.joint < odds.size - 1 < 10_000 if odds.size else 0 < atoms.size < 10_000):
            raise ValueError("its table of quantiles is invalid")
        draws = unpacked(record["draws"]).reshape(-1, odds.size + 2 + atoms.size)
        return cls(table, *map(np.ascontiguousarray, np.hsplit(draws, [odds.size, odds.size + 2])))


#: A model disagrees if it is outside the pool's 99% interval, and this far from its estimate as a
#: share of the distance from the median.
_FAR_ENOUGH = 0.03


class QuantileRow(NamedTuple):
    """The pooled quantile that has the probability p beyond it."""

    side: Side
    p: float
    estimate: float
    #: The ends of its 95% interval, and of its 99% one.
    low: float
    high: float
    lowest: float
    highest: float
    #: None if the data do not reach so far.
    empirical: float | None


@dataclass(frozen=True)
class TailQuantiles:
    rows: list[QuantileRow]
    median: float
    #: The ends of the data.
    least: float
    greatest: float
    #: By unbounded side: the shape of the outermost GPD, and its 95% interval.
    indices: dict[str, list[float]]

    @classmethod
    def of(cls, ensemble: Ensemble, sample: Sample) -> "TailQuantiles":
        """At 1% and 0.1%, and at the three powers of ten around the data's last value."""
        last = max(math.ceil(math.log10(sample.count) - 0.3), 3)
        levels = [10.0**-k for k in sorted({2, 3, last - 1, last, last + 1})]
        dist, p = Piecewise(ensemble.estimate), np.array(levels)
        drawn = ensemble.quantiles, ensemble.shapes, ensemble.masses
        draws = np.sort(varied_quantiles(ensemble.estimate, *drawn, p), axis=0)
        k, far = (int((len(draws) + 1) * tail) - 1 for tail in (0.025, 0.005))
        ends = draws[[k, -1 - k, far, -1 - far]].transpose(1, 2, 0).tolist()
        rows = []
        for side, found, limits in zip(BOTH, (dist.ppf(p), dist.isf(p)), ends, strict=True):
            seen = sample.seen_quantiles(levels if side == "left" else [1 - q for q in levels])
            lines = zip(levels, found.tolist(), limits, seen.values(), strict=True)
            rows += [QuantileRow(side, q, x, a, b, c, d, e) for q, x, (a, b, c, d), e in lines]
        greatest = max(part.values.item(-1) for part in (sample, sample.censoring.right) if part)
        indices = {
            name.removesuffix("_shape"): [value, *np.sort(values)[[k, -1 - k]].tolist()]
            for name, (value, values) in ensemble.parameters().items()
            if name.endswith("_shape")
        }
        return cls(rows, dist.median(), sample.values.item(0), greatest, indices)

    def table(self, side: Side) -> Table:
        header = ["probability beyond", "quantile", "95% low", "95% high", "empirical"]
        rows = [(r.p, r.estimate, r.low, r.high, r.empirical) for r in self.rows if r.side == side]
        return Table(header, [[format_number(v) for v in row] for row in rows])

    def disagreement(self, dist: Distribution, side: Side) -> list[Diagnostic]:
        """A warning, if another fit's quantiles are at odds with these."""
        found = []
        for row in (row for row in self.rows if row.side == side):
            theirs = dist.ppf(row.p) if side == "left" else dist.isf(row.p)
            outside = max(row.lowest - theirs, theirs - row.highest)
            if outside > 0 and abs(theirs - row.estimate) > _FAR_ENOUGH * abs(
                row.estimate - self.median
            ):
                found.append((outside / (row.highest - row.lowest or 1e-300), theirs, row))
        if not found:
            return []
        _, theirs, row = max(found, key=lambda entry: entry[0])
        return [
            Diagnostic(
                "disagreement",
                f"the pooled estimate of the {side} tail disagrees: the quantile with {row.p:g} "
                f"beyond it is {row.estimate:.4g} ({row.low:.4g} to {row.high:.4g}), where this "
                "model has "
                f'{theirs:.4g}; use model="auto" for extreme quantiles',
                "model",
            )
        ]

    def record(self) -> TailQuantilesRecord:
        rows = [
            (r.side, r.p, r.estimate, r.low, r.high, r.lowest, r.highest, r.empirical)
            for r in self.rows
        ]
        return {
            "rows": rows,
            "median": self.median,
            "least": self.least,
            "greatest": self.greatest,
            "indices": self.indices,
        }

    @classmethod
    def from_record(cls, record: TailQuantilesRecord) -> "TailQuantiles":
        rows = [QuantileRow(*row) for row in record["rows"]]
        return cls(rows, record["median"], record["least"], record["greatest"], record["indices"])


class LazyPool:
    """A sample's pooled estimate, drawn when first needed: its draws far outweigh a result."""

    def __init__(self, draw: Callable[[], Ensemble], sample: Sample) -> None:
        self._draw, self._sample = draw, sample

    def seen_quantiles(self, levels: list[float]) -> dict[float, float | None]:
        return self._sample.seen_quantiles(levels)

    @cached_property
    def ensemble(self) -> Ensemble:
        return self._draw()

    @cached_property
    def tail_quantiles(self) -> TailQuantiles:
        return TailQuantiles.of(self.ensemble, self._sample)


class SavedPool(NamedTuple):
    """The same from a file. That of a named model has no draws."""

    ensemble: Ensemble | None
    tail_quantiles: TailQuantiles

    def seen_quantiles(self, levels: list[float]) -> dict[float, float | None]:
        return dict.fromkeys(levels)
