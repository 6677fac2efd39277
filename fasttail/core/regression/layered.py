"""The model of "auto" with covariates: one pooled distribution, bent by layers of effects.

Additive predictors give the centre and the log spread. Going outwards on each side, every layer has
the log scale of the one inside it plus effects of its own. Scales are positive, so that quantiles
cannot cross. docs/covariates.md has the formulas.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fasttail.core.auto.posterior import Ensemble
from fasttail.core.distributions.base import Distribution, varied_infos
from fasttail.core.distributions.piecewise import Piecewise
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.fitted import Fitted, basis_of, fit_record_of, fitted_from_record
from fasttail.core.intervals.uncertainty import Posterior
from fasttail.core.regression.additive import Predictor
from fasttail.core.regression.axes import Axis, Terms
from fasttail.core.regression.warped import Anchors, Warped
from fasttail.stored.schema import LayeredRecord
from fasttail.util.arrays import Array, paired_normals, private_generator
from fasttail.util.covariate import OWN_LEVELS, Covariate
from fasttail_kernels.regression.additive import Design

#: Positive data have anchors so many further scales down, and then go straight to their origin.
_FAR = [1.0, 2.0, 4.0, 10.0, 25.0]
#: For what the model may lack, the log spread is in doubt by: a constant; a share of the effects on
#: the centre and the spread; one of those in the layers; and a multiple of what is unexplained.
_LACKING = np.array([0.02, 0.06, 0.5, 1.4])
#: Among 1,000 rows, effects of this size on the log scale of the last layer would go unseen.
_UNSEEN = 0.3


class Link(NamedTuple):
    """The scale on which the centre is additive."""

    #: What the data stay above, if anything, and their unit.
    origin: float | None
    unit: float
    #: Above an origin it is the logarithm under about so many units, and linear over them.
    bend: float = math.inf

    @property
    def multiplies(self) -> bool:
        return self.origin is not None and self.bend == math.inf

    def forward(self, y: Array) -> Array:
        if self.origin is None:
            return y / self.unit
        z = np.maximum((y - self.origin) / self.unit, 1e-12)
        if self.bend == math.inf:
            return np.log(z)
        return z + self.bend * np.log(-np.expm1(-z / self.bend))

    def back(self, t: Array) -> Any:
        """Without the origin."""
        if self.origin is None:
            return t * self.unit
        if self.bend == math.inf:
            return self.unit * np.exp(t.clip(-300, 300))
        z = (t / self.bend).clip(min=-300)
        return self.unit * self.bend * (z.clip(min=0) + np.log1p(np.exp(-np.abs(z))))

    def slope(self, back: Array) -> Array | float:
        if self.origin is None:
            return self.unit
        return (
            back
            if self.bend == math.inf
            else -self.unit * np.expm1(-back / (self.unit * self.bend))
        )


def _running(rows: Array) -> Array:
    """As a cumulative sum down the columns, which NumPy is slow at."""
    return np.array([*itertools.accumulate(rows)])


class Layers(NamedTuple):
    link: Link
    #: Outwards, the depth of each layer but the last, in units of its scale.
    left: list[float]
    right: list[float]

    def anchors(self, values: Array) -> Anchors:
        """From a row for each predictor: the centre, the spread, the left layers, and the right."""
        link, count = self.link, len(self.left) + 1
        depths = self.left + ([] if link.origin is None else _FAR)
        middle = len(depths)
        places = np.empty((middle + 1 + len(self.right), values.shape[1]))
        slopes, t = np.empty((len(places) + 1, values.shape[1])), values[0]
        places[middle] = link.back(t)
        scales = np.exp(values[1] + _running(values[2 + count :]))
        slopes[middle + 1 :] = scales * link.slope(places[middle])
        for k, depth in enumerate(self.right, middle + 1):
            places[k] = places[k - 1] + depth * slopes[k]
        scales = np.exp(values[1] + _running(values[2 : 2 + count]))
        for k, depth in enumerate(depths):
            t, above = t - depth * scales[min(k, count - 1)], places[middle - k]
            places[middle - k - 1] = np.minimum(link.back(t), above - 1e-12 * np.abs(above))
            slopes[middle - k] = above - places[middle - k - 1]
        slopes[0] = link.unit * scales[-1] if link.origin is None else places[0]
        return Anchors(places, slopes)

    def reference(self, predictors: Sequence[Predictor]) -> Anchors:
        """Of a row with no effects. Data of any sign are centred on zero."""
        intercepts = np.array([[each.intercept] for each in predictors])
        intercepts[0] *= self.link.origin is not None
        return self.anchors(intercepts)


@dataclass(frozen=True, eq=False)
class LayeredModel:
    terms: Terms
    layers: Layers
    #: As `Layers.anchors` takes them; and then, each atom's log odds, given none before it.
    predictors: Sequence[Predictor]
    atoms: list[float]
    #: The fit of the residuals.
    base: Fitted
    #: By term, the probability that it has any effect.
    inclusions: list[float]
    #: In standard deviations, by how much the residuals' level and hazard still vary.
    unexplained: list[float]

    @cached_property
    def _reference(self) -> Anchors:
        return self.layers.reference(self.predictors[: len(self.predictors) - len(self.atoms)])

    def _bent(
        self, base: Distribution, design: Design, tables: Array, shifts: Array, info: TailInfo
    ) -> Warped:
        assert isinstance(base, Piecewise)
        values = self.terms.values(design, tables)
        for row, each, shift in zip(values, self.predictors, shifts.tolist(), strict=True):
            row[:] = row.clip(each.low, each.high) + (each.intercept + shift)
        chances = 1 / (1 + np.exp(-values[len(values) - len(self.atoms) :].clip(-30, 30)))
        masses = chances * (np.cumprod(1 - chances, axis=0) / (1 - chances))
        places, slopes = self.layers.anchors(values[: len(values) - len(self.atoms)])
        anchors = Anchors(places + (self.layers.link.origin or 0.0), slopes)
        return Warped(base, self._reference, anchors, self.atoms, masses, info)

    @cached_property
    def _tables(self) -> Array:
        return np.array([each.table for each in self.predictors])

    def at(self, covariates: Sequence[Covariate], info: TailInfo) -> Warped:
        design, none = self.terms.design(covariates), np.zeros(len(self.predictors))
        return self._bent(self.base.dist, design, self._tables, none, info)

    def _lacking(self) -> Array:
        """Standard deviations of the centre, the log spread and the two last layers."""
        spread, tables = math.exp(self.predictors[1].intercept), self._tables
        right = tables[3 + len(self.layers.left) : len(tables) - len(self.atoms)].sum(axis=0)
        left = tables[2 : 3 + len(self.layers.left)].sum(axis=0)
        centre, scale, *sides = (
            np.linalg.norm(self.terms.sizes(t)) for t in (*tables[:2], left, right)
        )
        few = (1000 / self.base.n) ** 0.3
        sizes = (
            1.0,
            math.hypot(math.tanh(centre / spread), scale),
            max(sides) * few,
            self.unexplained[1],
        )
        unseen = [_UNSEEN * few] * 2
        return np.array(
            [1.5 * spread * self.unexplained[0], np.linalg.norm(_LACKING * sizes), *unseen]
        )

    @property
    def _ensemble(self) -> Ensemble:
        source = basis_of(self.base).uncertainty
        assert isinstance(source, Posterior)
        return source.ensemble

    @property
    def count(self) -> int:
        """Of the draws."""
        return len(self._ensemble.shapes)

    def draws(self, covariates: Sequence[Covariate], info: TailInfo) -> Iterator[Warped]:
        """The base's own draws carry the doubt about the intercepts, but for those of atoms."""
        design, rng = self.terms.design(covariates), private_generator()
        moves = np.array(
            [paired_normals(rng, self.count, p.root.shape[1]) @ p.root.T for p in self.predictors]
        )
        shifts = np.zeros(moves.shape[:2])
        first = len(shifts) - len(self.atoms)
        doubted = [0, 1, 2 + len(self.layers.left), first - 1]
        shifts[doubted] = (self._lacking() * paired_normals(rng, self.count, 4)).T
        shifts[first:] = moves[first:, :, -1]
        for term, (start, axis) in enumerate(zip(self.terms.starts, self.terms.axes, strict=False)):
            if axis.kind == "category" and (len(axis.levels) == OWN_LEVELS or not axis.shares[-2]):
                # A level without an effect of its own may differ as much as the others do.
                sizes = np.array([self.terms.sizes(table)[term] for table in self._tables])
                unknown = sizes * paired_normals(rng, self.count, sizes.size)
                moves[:, :, start + axis.size - 2] += unknown.T
        each = zip(self._ensemble.draws(), varied_infos(info, self.count), strict=True)
        for k, (base, own) in enumerate(each):
            yield self._bent(base, design, self._tables + moves[:, k, :-1], shifts[:, k], own)

    def evidence(self) -> dict[str, float]:
        """By covariate, and by pair of them, the probability of any effect."""
        names = (" × ".join(self.terms.axes[i].name for i in term) for term in self.terms.members)
        return dict(zip(names, self.inclusions, strict=True))

    def record(self) -> LayeredRecord:
        return {
            "axes": [[a.name, a.kind, a.knots, list(a.levels), a.shares] for a in self.terms.axes],
            "members": [list(term) for term in self.terms.members],
            "link": list(self.layers.link),
            "depths": [self.layers.left, self.layers.right],
            "predictors": [list(each) for each in self.predictors],
            "atoms": self.atoms,
            "base": fit_record_of(self.base, None),
            "inclusions": self.inclusions,
            "unexplained": self.unexplained,
        }

    @classmethod
    def from_record(cls, record: LayeredRecord) -> "LayeredModel":
        """The kernels trust the sizes of their arrays, so those are checked here."""
        axes = [Axis(*fields) for fields in record["axes"]]
        terms = Terms(axes, [tuple(term) for term in record["members"]])
        predictors = [Predictor(*fields) for fields in record["predictors"]]
        sound = all(
            a.size == (len(a.levels) + 2 if a.kind == "category" else max(a.knots.size, 2) + 4)
            for a in axes
        )
        sound &= all(0 <= i < len(axes) for term in terms.members for i in term)
        if not sound or any(p.table.shape != (terms.starts[-1],) for p in predictors):
            raise ValueError("its effects are invalid")
        layers = Layers(Link(*record["link"]), *record["depths"])
        base = fitted_from_record(record["base"])
        return cls(
            terms,
            layers,
            predictors,
            record["atoms"],
            base,
            record["inclusions"],
            record["unexplained"],
        )
