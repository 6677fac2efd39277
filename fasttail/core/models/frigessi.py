"""The dynamic mixture of Frigessi, Haug and Rue, and its model."""

import functools
import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields

from fasttail.core.distributions.base import Distribution, compiled
from fasttail.core.distributions.compiled import Compiled, Layout, lay_out_blockwise
from fasttail.core.models.model import (
    TAIL_SCALE,
    Model,
    Tail,
    describe_tails,
    positive_units,
    refuse_values_up_to,
)
from fasttail.core.models.options import Options
from fasttail.core.samples.sample import Sample
from fasttail.core.search.space import Kind, Parameter, SearchSpace, StartingValues, Units
from fasttail.util.arrays import finite_number, positive_number, store_checked
from fasttail.util.diagnostics import Diagnostic
from fasttail_kernels.fitting.search import RESCUE
from fasttail_kernels.model import VALID
from fasttail_kernels.models import frigessi as kernels


def lay_out_frigessi(values: list[float]) -> Layout:
    shape = kernels.STATE_ROWS, kernels.STATE_COLUMNS
    return lay_out_blockwise(kernels.FRIGESSI, kernels.density, values, shape)


@dataclass(frozen=True)
class Frigessi(Distribution):
    """A Weibull that gives way to a GPD, both from zero, as a Cauchy cdf rises (Eq. 19).

    `shape` and `scale` are the GPD's.

    Examples:
        >>> import fasttail as ft
        >>> dist = ft.Frigessi(2, 1, cauchy_loc=1, cauchy_scale=0.5, shape=0.5, scale=1)
        >>> print(f"{dist.isf(0.001):.1f}")
        59.3
    """

    weibull_shape: float
    weibull_scale: float
    cauchy_loc: float
    cauchy_scale: float
    shape: float
    scale: float

    def __post_init__(self) -> None:
        for name in _NAMES:
            check = finite_number if name in ("cauchy_loc", "shape") else positive_number
            store_checked(self, **{name: check(getattr(self, name), name)})
        compiled(self)

    def _compile(self) -> Compiled:
        layout = lay_out_frigessi(list(astuple(self)))
        if kernels.prepare(layout.plan, layout.state, True) != VALID:
            raise ValueError(
                "the Cauchy weights leave both components next to no mass; raise cauchy_scale, or "
                "move cauchy_loc above the Weibull's values or below the GPD's"
            )
        return Compiled(*layout, (0.0, math.inf))

    def _knots(self) -> list[float]:
        steps = [sign * 3.0**k for k in range(12) for sign in (-1, 1)]
        knots = [self.cauchy_loc + self.cauchy_scale * step for step in [0, *steps]]
        return (
            knots + ([-self.scale / self.shape] if self.shape < 0 else []) if self.shape else knots
        )

    def _tail_indices(self) -> tuple[float, float]:
        return math.inf, 1 / self.shape if self.shape > 0 else math.inf


_NAMES = [field.name for field in fields(Frigessi)]
# The Cauchy scale often runs to zero, where the model becomes a splice with a jump.
_KINDS_AND_BOUNDS = [
    (Kind.SHAPE, 0.05, 50.0),
    (Kind.SCALE, *TAIL_SCALE),
    (Kind.LOCATION, 0.0, 1e3),
    (Kind.SCALE, 0.01, 1e3),
    (Kind.SHAPE, -0.95, 10.0),
    (Kind.SCALE, *TAIL_SCALE),
]


@functools.lru_cache(maxsize=64)
def _space(log_width: float) -> SearchSpace:
    parameters = [Parameter(n, j, *_KINDS_AND_BOUNDS[j]) for j, n in enumerate(_NAMES)]
    shape, step = 1.17 / log_width, min(log_width, 2.0)  # a Weibull with the data's quartiles
    starts = [
        (sharper * shape, 1.2, at, 0.5 * step, 0.4, 0.8)
        for sharper in (1, 2)
        for at in (0.7, 1 + step, 1 + 3 * step)
    ]
    starting_values = [StartingValues(dict(zip(_NAMES, start, strict=True))) for start in starts]
    starting_values.append(
        StartingValues(dict(zip(_NAMES, (0.1, 1, 1, 1, 3, 1), strict=True)), RESCUE)
    )
    return SearchSpace(
        *lay_out_frigessi([1.0] * 6), 6, tuple(parameters), tuple(starting_values), unit=None
    )


class FrigessiModel(Model):
    name, positive = "frigessi", True

    def units(self, sample: Sample, options: Options) -> Units:
        refuse_values_up_to(0.0, sample, self.name)
        return positive_units(sample, 0.0)

    def space(self, options: Options, units: Units) -> SearchSpace:
        return _space(units.log_width)

    def distribution(self, values: Mapping[str, float], options: Options) -> Frigessi:
        return Frigessi(*(values[name] for name in _NAMES))

    def tails(
        self, dist: Frigessi, options: Options, values: Mapping[str, float]
    ) -> dict[str, Tail]:
        """There is no threshold, so the tail starts where the GPD's weight reaches a half."""
        return describe_tails(dist, ["right"], [dist.cauchy_loc])

    def check(self, dist: Frigessi, options: Options, n: float) -> list[Diagnostic]:
        if dist.shape >= 0:
            return []
        return [
            Diagnostic(
                "gpd-ends",
                f"the GPD ends at {-dist.scale / dist.shape:.6g}, so quantiles beyond that come "
                "from "
                "the Weibull; hold the shape up with bounds={'shape': (0, None)}, or try another "
                "model",
                "bounds",
            )
        ]


def frigessi_model(name: str) -> Model | None:
    return FrigessiModel() if name == "frigessi" else None
