"""What was asked of a fit, in a form that can be stored and asked again of other data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import finite_number, whole_number
from ..distributions.families import Normal

SHAPING = ("eps", "thresholds", "lower", "tail_fraction")


@dataclass(frozen=True)
class Settings:
    """The arguments of `fit` that shape a model, in the data's units."""

    eps: Any = None
    thresholds: Any = None
    lower: Any = None
    tail_fraction: Any = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    #: Parameters that a variant has read off the data. They are reported and counted.
    estimated: Mapping[str, float] = field(default_factory=dict)
    #: Thresholds that a variant has read off the data, by side.
    candidates: Mapping[str, list[float]] = field(default_factory=dict)
    #: The fit is given a complete start, so no time need go into planning a search.
    started: bool = False


@dataclass(frozen=True)
class Controls:
    """The arguments of `fit` that steer the optimiser, in the data's units."""

    bounds: Any = None
    threshold_prior: Any = None
    max_iterations: int = 1000


@dataclass(frozen=True)
class Recipe:
    model: str
    settings: Settings = field(default_factory=Settings)
    controls: Controls = field(default_factory=Controls)


def as_mapping(given: Any, argument: str) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(f"{argument} must be a dict with parameter names as its keys")
    return given


def plain(value: Any) -> Any:
    """A copy made of lists, dicts and Python numbers, which the caller cannot change later."""
    if isinstance(value, Normal):
        return [value.loc, value.scale]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if isinstance(value, str) or not np.iterable(value) else [plain(v) for v in value]


def make_recipe(model: Any, *, loc: Any = None, fixed: Any = None, **options: Any) -> Recipe:
    """From the keyword arguments of `fit` that do not describe the data."""
    held = {
        name: finite_number(value, f"fixed[{name!r}]")
        for name, value in as_mapping(fixed, "fixed").items()
    }
    if loc is not None and held.setdefault("loc", finite_number(loc, "loc")) != loc:
        raise ValueError("loc and fixed['loc'] differ; give only one of them")
    given = {name: plain(value) for name, value in options.items() if value is not None}
    shaping = {n: given.pop(n) for n in SHAPING if n in given}
    if unknown := given.keys() - Controls.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    controls = Controls(**given)
    whole_number(controls.max_iterations, "max_iterations")
    name = model.strip().lower() if isinstance(model, str) else model
    return Recipe(name, Settings(**shaping, fixed=held), controls)
