"""A covariate, as it passes from the edge to the core."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from fasttail.util.arrays import Array, Integers, Rows

#: Under "auto", so many levels of a category have an effect of their own.
OWN_LEVELS = 200


class Covariate(NamedTuple):
    name: str
    #: Numbers; for a cycle, the share of it that has passed; or places among the levels. A missing
    #: value is NaN.
    values: Array
    kind: Literal["number", "cycle", "category"] = "number"
    levels: Sequence[str] = ()

    def take(self, rows: Any) -> "Covariate":
        return Covariate(self.name, np.ascontiguousarray(self.values[rows]), self.kind, self.levels)

    def among(self, levels: Sequence[str], other: int) -> Rows:
        """For a category, each row's place among these levels, or else `other`."""
        own = {level: i for i, level in enumerate(levels)}
        places = np.array([*(own.get(level, other) for level in self.levels), other])
        return places[np.where(np.isnan(self.values), -1, self.values).astype(np.intp)]

    def commonest(self, most: int) -> Rows:
        """For a category, the places of at most so many levels that occur, the commonest first."""
        counts = self.counts()
        return np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), most)]

    def counts(self) -> Integers:
        """For a category, the number of rows at each level."""
        known = self.values[~np.isnan(self.values)].astype(np.intp)
        return np.bincount(known, minlength=len(self.levels))
