"""How many independent values some rows are worth, if their weights are not counts (Kish, 1965)."""

from typing import NamedTuple

import numpy as np

from fasttail.util.arrays import Array

#: Weights may grow with the values, so they are measured in stretches that double from each end.
_OUTERMOST = 12


class EffectiveSize(NamedTuple):
    size: float
    #: Around each of these values, the weight that is worth one observation.
    places: Array
    units: Array

    @classmethod
    def of(cls, x: Array, w: Array, share: float) -> "EffectiveSize":
        """From this share of the rows."""
        order, largest = np.argsort(x), w.max()
        x, w = x[order], w[order] / largest
        outer = _OUTERMOST * 2 ** np.arange(max(int(np.log2(x.size / _OUTERMOST)), 0))
        starts = np.unique(
            np.concatenate([[0], outer[outer < x.size / 3], x.size - outer[outer < x.size / 3]])
        )
        sums, squares = np.add.reduceat(w, starts), np.add.reduceat(w * w, starts)
        places = x[(starts + np.append(starts[1:], x.size)) // 2]
        size = float(sums.sum() ** 2 / squares.sum() / share)
        # Few rows seldom show their heaviest weights. Products of different rows lack that bias.
        rows, pairs = np.diff(starts, append=x.size), sums**2 - squares
        unbiased = sums**2 * (1 - 1 / rows) / pairs.clip(min=1e-300)
        units = largest * squares / sums * unbiased.clip(1, 2)
        return cls(size, places, units.clip(min=1e-300))

    def events(self, x: Array, w: Array) -> Array:
        return np.asarray(w / np.interp(x, self.places, self.units))
