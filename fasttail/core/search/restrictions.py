"""Checks what the user says of single parameters: fixed values, bounds, starts and priors."""

import math
from collections.abc import Mapping
from typing import Any

from fasttail.core.search.problem import Pair, Problem, problem_for
from fasttail.core.search.space import Kind, Parameter, SearchSpace, Units
from fasttail.util.arrays import finite_number, positive_number


def _lookup(space: SearchSpace, name: str, argument: str) -> Parameter:
    for parameter in space.parameters:
        if parameter.name == name and parameter.derived:
            raise ValueError(
                f"{argument} names {name!r}, which follows the threshold rule; set it with "
                'thresholds=, estimate it with thresholds="free", or steer it with threshold_prior='
            )
        if parameter.name == name:
            return parameter
    names = ", ".join(p.name for p in space.parameters if not p.derived)
    raise ValueError(f"{argument} names {name!r}, but the model's parameters are {names}")


def standard_values(
    space: SearchSpace, units: Units, given: Mapping[str, Any], argument: str
) -> dict[str, float]:
    values = {}
    for name, value in given.items():
        parameter = _lookup(space, name, argument)
        check = positive_number if parameter.logged else finite_number
        values[name] = units.to_standard(check(value, f"{argument}[{name!r}]"), parameter.kind)
    return values


def _pair(given: Any, what: str, form: str) -> tuple[Any, Any]:
    try:
        first, second = given
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be a pair {form}, not {given!r}") from None
    return first, second


def _bounds(parameter: Parameter, units: Units, given: Any) -> Pair:
    """None or an infinite bound leaves the default, unless the other bound is beyond that."""
    what = f"bounds[{parameter.name!r}]"
    lower, upper = (
        None if value is None or value == open_end else finite_number(value, what)
        for value, open_end in zip(
            _pair(given, what, "(lower, upper)"), (-math.inf, math.inf), strict=True
        )
    )
    if parameter.logged and upper is not None:
        positive_number(upper, f"the upper end of {what}")
    if lower is not None and upper is not None and lower >= upper:
        raise ValueError(f"{what} must have lower < upper; to hold a parameter, use fixed=")
    low = None if lower is None else units.to_standard(lower, parameter.kind)
    high = None if upper is None else units.to_standard(upper, parameter.kind)
    if low is None or (parameter.logged and low <= 0):
        low = parameter.lower if high is None or high > parameter.lower else -math.inf
    if high is None:
        high = parameter.upper if low < parameter.upper else math.inf
    return low, high


def normal_prior(given: Any, name: str) -> Pair:
    what = f"the prior of {name}"
    mean, deviation = _pair(given, what, "(mean, standard deviation)")
    mean = finite_number(mean, f"the mean of {what}")
    return mean, positive_number(deviation, f"the standard deviation of {what}")


def _prior(parameter: Parameter, units: Units, given: Any) -> tuple[str, Pair]:
    (mean, deviation), kind = normal_prior(given, parameter.name), parameter.kind
    return parameter.name, (units.to_standard(mean, kind), deviation / units.factor(kind))


def _threshold_priors(space: SearchSpace, units: Units, given: Any) -> list[tuple[str, Pair]]:
    thresholds = [p for p in space.parameters if p.threshold]
    if not thresholds:
        raise ValueError("threshold_prior was given, but no threshold of this model is estimated")
    if not isinstance(given, list | tuple) or len(given) != len(thresholds):
        raise ValueError(
            "threshold_prior must be a list with a (mean, standard deviation) or None for each of "
            + ", ".join(p.name for p in thresholds)
        )
    priors = []
    for parameter, prior in zip(thresholds, given, strict=True):
        if prior is None:
            continue
        priors.append(_prior(parameter, units, prior))
    return priors


def _shape_priors(space: SearchSpace, units: Units, given: Any) -> list[tuple[str, Pair]]:
    """A shape that may be negative is the extreme-value index of a GEV or a GPD."""
    shapes = [
        p
        for p in space.parameters
        if p.kind is Kind.SHAPE and p.name.endswith("shape") and p.lower < 0
    ]
    if not shapes:
        raise ValueError("shape_prior is for the shape of a GEV or a GPD, and this model has none")
    return [_prior(parameter, units, given) for parameter in shapes]


def restricted(
    space: SearchSpace,
    units: Units,
    fixed: Mapping[str, float],
    bounds: Mapping[str, object],
    threshold_prior: object,
    shape_prior: object,
    rounded: bool,
    cut: bool = False,
) -> Problem:
    limits = []
    for name, given in bounds.items():
        if name in fixed:
            raise ValueError(f"{name!r} is both fixed and bounded; drop one of the two")
        limits.append((name, _bounds(_lookup(space, name, "bounds"), units, given)))
    held = tuple(standard_values(space, units, fixed, "fixed").items())
    priors = [] if threshold_prior is None else _threshold_priors(space, units, threshold_prior)
    if shape_prior is not None:
        priors += _shape_priors(space, units, shape_prior)
    return problem_for(space, held, tuple(limits), tuple(priors), rounded, cut)
