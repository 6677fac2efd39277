"""The cdf mixture of Holden and Haug."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fasttail.core.distributions.base import Distribution, compiled, tail_indices
from fasttail.core.distributions.compiled import Compiled
from fasttail.core.distributions.families import GPD, Component, part_of, traits_of
from fasttail.core.distributions.foreign import Foreign
from fasttail.core.distributions.mixture_plan import (
    Part,
    compile_mixture,
    default_centre,
    parse_zones,
)
from fasttail.util.arrays import Array, finite_number
from fasttail_kernels.excess import Far
from fasttail_kernels.mixture import layout as rows


def _is_one_sided(component: Component | Foreign) -> bool:
    return component.one_sided if isinstance(component, Foreign) else traits_of(component).one_sided


def _part(component: Component | Foreign, is_centre: bool) -> Part:
    return component.part(is_centre) if isinstance(component, Foreign) else part_of(component)


def _unmixed(argument: float) -> float:
    """Where a zone's right component sees this argument; both in half-widths from the threshold.

    A light tail that ends inside its zone loses its density there.
    """
    low, high = -1.0, 1.0
    for _ in range(53):
        t = 0.5 * (low + high)
        short = 0.5 * (t + 1) - math.cos(0.5 * math.pi * t) / math.pi < argument
        low, high = (t, high) if short else (low, t)
    return low


class Mixture(Distribution):
    """Components that each rule a stretch of the line, joined smoothly in zones around thresholds.

    Args:
        components: From left to right. A one-sided family left of the centre is mirrored. Frozen
            SciPy distributions will do too, but are much slower.
        eps: Each zone's half-width, as one number or one per zone. None is the centre's spread,
            which for a normal is its standard deviation; 0 is a hard splice.
        thresholds: One per zone. Each is a number, None for the threshold rule, or "lighter" for
            the place where a light tail's density drops below that of its inner neighbour.
        centre: The index of the centre. By default the middle one of the two-sided components, or
            the first if all are one-sided.
        lower: A limit below which the distribution is cut off.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> dist = ft.Mixture([ft.GPD(0.3, 0.4), ft.Normal(0, 1), ft.GPD(0.2, 0.4)])
        >>> print(np.round(dist.thresholds, 2), f"{dist.kappa:.3f}")
        [-2.17  2.41] 0.965
    """

    def __init__(
        self,
        components: Sequence[Any],
        eps: float | Sequence[float | None] | None = None,
        thresholds: float | str | Sequence[float | str | None] | None = None,
        *,
        centre: int | None = None,
        lower: float | None = None,
    ) -> None:
        if not isinstance(components, Iterable) or not (given := tuple(components)):
            raise ValueError("components must be a list of one or more families, left to right")
        self._given = given
        self._components = tuple(c if isinstance(c, Component) else Foreign(c) for c in given)
        if centre is None:
            centre = default_centre(list(map(_is_one_sided, self._components)))
        elif centre not in range(len(given)):
            raise ValueError(f"centre must be an index from 0 to {len(given) - 1}, not {centre!r}")
        self._centre = int(centre)
        self._zones = parse_zones(len(given) - 1, eps, thresholds, ("rule", "lighter"))
        self._lower = -math.inf if lower is None else finite_number(lower, "lower")
        compiled(self)  # refuse invalid parameters now

    def _compile(self) -> Compiled:
        parts = [_part(c, i == self._centre) for i, c in enumerate(self._components)]
        return compile_mixture(parts, self._zones, self._centre, self._lower)

    @property
    def components(self) -> tuple[Any, ...]:
        """The components, from left to right."""
        return self._given

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The middle of each zone."""
        return tuple(compiled(self).state[rows.THRESHOLD, 1:-1].tolist())

    @property
    def eps(self) -> tuple[float, ...]:
        """The half-width of each zone."""
        return tuple(compiled(self).state[rows.EPS, 1:-1].tolist())

    @property
    def kappa(self) -> float:
        """The factor that gives the truncated components a total mass of one."""
        return math.exp(-compiled(self).state[rows.ABOVE, 0])

    def _knots(self) -> list[float]:
        starts, ends = compiled(self).state[[rows.START, rows.END], :-1].tolist()
        knots: list[float] = starts + ends
        for j, (u, eps) in enumerate(zip(self.thresholds, self.eps, strict=True)):
            knots += [u + part * eps for part in (-1, -0.5, 0, 0.5, 1)]
            for side, end in ((-1, starts[j]), (1, ends[j + 1])):
                if 0 < side * (end - u) < eps:
                    knots.append(u + side * eps * _unmixed(side * (end - u) / eps))
        return knots

    def _tail_indices(self) -> tuple[float, float]:
        mirrored = compiled(self).plan[rows.SIGN, 0] < 0
        first, last = (
            c.tail_indices() if isinstance(c, Foreign) else tail_indices(c)
            for c in (self._components[0], self._components[-1])
        )
        return first[1 if mirrored else 0] if self._lower == -math.inf else math.inf, last[1]

    def _far(self, side: int) -> Far:
        i, state = len(self._components) - 1 if side > 0 else 0, compiled(self).state
        outer = self._components[i]
        is_cut = side < 0 and self._lower > -math.inf
        if is_cut or not isinstance(outer, GPD) or compiled(self).plan[rows.SIGN, i] != side:
            return super()._far(side)
        zone, origin = i if side > 0 else 1, side * state.item(rows.LOC, i)
        start = max(side * state.item(rows.THRESHOLD, zone) + state.item(rows.EPS, zone), origin)
        return Far(outer.shape, start, outer.scale + outer.shape * (start - origin))

    def __repr__(self) -> str:
        text = f"Mixture({list(self._given)}, eps={self.eps}, thresholds={self.thresholds}"
        if self._centre != default_centre(list(map(_is_one_sided, self._components))):
            text += f", centre={self._centre}"
        return text + (")" if self._lower == -math.inf else f", lower={self._lower})")


def component_densities(dist: Mixture, x: Array) -> list[tuple[str, Array]]:
    """Each component's density as the mixture uses it: placed, mirrored, and times kappa."""
    plan, state, found = compiled(dist).plan, compiled(dist).state, []
    for i, component in enumerate(dist._components):
        origin = _part(component, i == dist._centre).loc or 0.0
        own = origin + plan[rows.SIGN, i] * (x - state[rows.LOC, i])
        if isinstance(component, Foreign):
            family, values = "SciPy", component.apply("pdf", own)
        else:
            family, values = type(component).__name__, component.pdf(own)
        role = "left" if i < dist._centre else "right" if i > dist._centre else "centre"
        found.append((f"{role}: {family}", np.where(values > 0, dist.kappa * values, np.nan)))
    return found
