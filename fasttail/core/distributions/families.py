"""The families that mixtures are made of. Each is also a distribution by itself."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from fasttail.core.distributions.base import Distribution
from fasttail.core.distributions.compiled import Compiled
from fasttail.core.distributions.mixture_plan import Part, compile_mixture
from fasttail.util.arrays import finite_number, positive_number, store_checked
from fasttail_kernels.excess import Far
from fasttail_kernels.families import (
    frechet,
    gamma,
    gpd,
    invgamma,
    loglogistic,
    lognormal,
    normal,
    student,
    weibull,
)
from fasttail_kernels.families.family import Family


class ShapeRange(NamedTuple):
    """What a fit needs to know of a family's shape."""

    lower: float
    upper: float
    #: Typical values for a tail that is light, about exponential, heavy, and as wild as Cauchy's.
    typical: tuple[float, float, float, float]


class Traits(NamedTuple):
    kernels: Family
    #: Whether the support starts at the location. Such a family is mirrored to be a left tail.
    one_sided: bool
    shapes: ShapeRange | None


#: By the name that they have in a model such as "gpd-normal-gpd".
FAMILIES: dict[str, type["Component"]] = {}


class Component(Distribution):
    """A location-scale family with at most one shape."""

    scale: float
    loc: float | None
    _traits: ClassVar[Traits]

    def __init_subclass__(
        cls, name: str, kernels: Family, one_sided: bool, shapes: ShapeRange | None = None
    ) -> None:
        cls._traits = Traits(kernels, one_sided, shapes)
        FAMILIES[name] = cls

    def __post_init__(self) -> None:
        name = type(self).__name__
        checked = {"scale": positive_number(self.scale, f"the scale of a {name}")}
        if self.loc is not None:
            checked["loc"] = finite_number(self.loc, f"the loc of a {name}")
        if shapes := self._traits.shapes:
            check = positive_number if shapes.lower > 0 else finite_number
            checked["shape"] = check(getattr(self, "shape", None), f"the shape of a {name}")
        store_checked(self, **checked)

    def _compile(self) -> Compiled:
        return compile_mixture([part_of(self)], [], centre=0)


def traits_of(family: Component | type[Component]) -> Traits:
    return family._traits


def part_of(component: Component) -> Part:
    kernels, one_sided, _ = component._traits
    return Part(
        kernels, one_sided, getattr(component, "shape", 0.0), component.scale, component.loc
    )


@dataclass(frozen=True)
class _Shaped:
    """The arguments of every family that has a shape."""

    shape: float
    scale: float = 1.0
    loc: float | None = None


class _PowerTailed(_Shaped):
    """One-sided, with a survival function that falls as the power `shape`."""

    def _tail_indices(self) -> tuple[float, float]:
        return math.inf, self.shape


@dataclass(frozen=True)
class Normal(Component, name="normal", kernels=normal.NORMAL, one_sided=False):
    """The normal distribution. As a tail, ``loc=None`` puts it at the centre's location.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.Normal(0, 1).ppf(0.975):.3f}")
        1.960
    """

    loc: float | None = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class GPD(
    _Shaped,
    Component,
    name="gpd",
    kernels=gpd.GPD,
    one_sided=True,
    shapes=ShapeRange(-0.95, 10.0, typical=(-0.2, 0.1, 0.3, 0.9)),
):
    """The generalised Pareto distribution, with survival ``(1 + shape z / scale) ** (-1 / shape)``.

    z is the distance from `loc`: by default 0, or in a mixture the centre's location. A shape of 0
    gives the exponential distribution, and a negative one a finite end.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.GPD(0.5, scale=2).isf(0.01):.1f}")
        36.0
    """

    def _tail_indices(self) -> tuple[float, float]:
        return math.inf, 1 / self.shape if self.shape > 0 else math.inf

    def _far(self, side: int) -> Far:
        return Far(self.shape, self.loc or 0.0, self.scale) if side > 0 else Far(0.0)


@dataclass(frozen=True)
class Weibull(
    _Shaped,
    Component,
    name="weibull",
    kernels=weibull.WEIBULL,
    one_sided=True,
    shapes=ShapeRange(0.05, 50.0, typical=(3.0, 0.9, 0.6, 0.28)),
):
    """The Weibull distribution, with survival ``exp(-(z / scale) ** shape)``.

    z is the distance from `loc`: by default 0, or in a mixture the centre's location. Its tail is
    heavier than a normal's for a shape below 2.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.Weibull(0.5, scale=3).mean():.1f}")
        6.0
    """


@dataclass(frozen=True)
class Lognormal(
    _Shaped,
    Component,
    name="lognormal",
    kernels=lognormal.LOGNORMAL,
    one_sided=True,
    shapes=ShapeRange(0.002, 12.0, typical=(0.3, 0.7, 1.1, 1.8)),
):
    """The lognormal distribution: log(z / scale) is normal with standard deviation `shape`.

    z is the distance from `loc`: by default 0, or in a mixture the centre's location.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.Lognormal(1.2, scale=500).median():.1f}")
        500.0
    """


@dataclass(frozen=True)
class Gamma(
    _Shaped,
    Component,
    name="gamma",
    kernels=gamma.GAMMA,
    one_sided=True,
    shapes=ShapeRange(0.01, 1e4, typical=(3.0, 0.9, 0.35, 0.1)),
):
    """The gamma distribution, with mean ``shape * scale`` beyond `loc`.

    `loc` is by default 0, or in a mixture the centre's location.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.Gamma(2, scale=3).var():.1f}")
        18.0
    """


@dataclass(frozen=True)
class LogLogistic(
    _PowerTailed,
    Component,
    name="loglogistic",
    kernels=loglogistic.LOGLOGISTIC,
    one_sided=True,
    shapes=ShapeRange(0.1, 1e3, typical=(10.0, 4.0, 2.5, 1.0)),
):
    """The log-logistic distribution, with survival ``1 / (1 + (z / scale) ** shape)``.

    z is the distance from `loc`: by default 0, or in a mixture the centre's location.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.LogLogistic(2, scale=10).sf(30):.3f}")
        0.100
    """


@dataclass(frozen=True)
class Frechet(
    _PowerTailed,
    Component,
    name="frechet",
    kernels=frechet.FRECHET,
    one_sided=True,
    shapes=ShapeRange(0.1, 1e3, typical=(10.0, 4.0, 2.5, 1.0)),
):
    """The Fréchet distribution, with cdf ``exp(-(z / scale) ** -shape)``.

    z is the distance from `loc`: by default 0, or in a mixture the centre's location.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.Frechet(3, scale=2).logcdf(1):.1f}")
        -8.0
    """


@dataclass(frozen=True)
class InverseGamma(
    _PowerTailed,
    Component,
    name="invgamma",
    kernels=invgamma.INVERSE_GAMMA,
    one_sided=True,
    shapes=ShapeRange(0.1, 1e4, typical=(12.0, 5.0, 3.0, 1.0)),
):
    """The inverse gamma distribution: ``scale / z`` is gamma with this shape and a scale of 1.

    z is the distance from `loc`: by default 0, or in a mixture the centre's location.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.InverseGamma(3, scale=10).mean():.1f}")
        5.0
    """


@dataclass(frozen=True)
class StudentT(
    _Shaped,
    Component,
    name="t",
    kernels=student.STUDENT,
    one_sided=False,
    shapes=ShapeRange(0.1, 1e3, typical=(30.0, 8.0, 3.0, 1.0)),
):
    """Student's t distribution with `shape` degrees of freedom.

    `loc` is by default 0, or in a mixture the centre's location.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.StudentT(4).ppf(0.99):.3f}")
        3.747
    """

    def _tail_indices(self) -> tuple[float, float]:
        return self.shape, self.shape
