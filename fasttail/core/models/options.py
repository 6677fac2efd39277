"""What is asked of a fit, in a form that can be stored and asked again of other data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from fasttail.core.distributions.families import Normal
from fasttail.core.samples.sample import Sample
from fasttail.stored.schema import OptionsRecord
from fasttail.util.arrays import finite_number, whole_number

Eps: TypeAlias = float | Sequence[float | None] | None
Thresholds: TypeAlias = float | str | Sequence[float | str | None] | None
Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]]
Priors: TypeAlias = Sequence[tuple[float, float] | Normal | None]

DEFAULT_MODEL, AUTO = "gpd-normal-gpd", "auto"
#: The options that mean something to some models only.
SHAPING = ("eps", "thresholds", "lower", "tail_fraction")


class Keywords(TypedDict, total=False):
    """The keywords of `fit` that say nothing of the data, and so suit any number of samples."""

    loc: float | None
    eps: Eps
    thresholds: Thresholds
    #: One number. Only `fit_many` also takes deductibles here, laid out as its data.
    lower: ArrayLike | Mapping[Any, ArrayLike] | None
    tail_fraction: float | tuple[float, float] | None
    fixed: Mapping[str, float] | None
    bounds: Bounds | None
    threshold_prior: Priors | None
    shape_prior: tuple[float, float] | Normal | None
    max_iterations: int


@dataclass(frozen=True)
class Options:
    """A model's name and the `Keywords` for it, in the data's units. `loc` is among `fixed`."""

    model: str
    eps: Eps = None
    thresholds: Thresholds = None
    lower: float | None = None
    tail_fraction: float | Sequence[float] | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Bounds | None = None
    threshold_prior: Priors | None = None
    shape_prior: Sequence[float] | None = None
    max_iterations: int = 1000
    #: Parameters that `Model.variants` has read off the data. They are reported and counted.
    estimated: Mapping[str, float] = field(default_factory=dict)
    #: Thresholds that it has read off the data, by side.
    candidates: Mapping[str, list[float]] = field(default_factory=dict)
    #: From `on`: the weight of the censored values, and of those with a deductible above `lower`.
    censored: float = 0
    entries: float = 0

    @classmethod
    def of(cls, model: str, keywords: Keywords) -> "Options":
        if not keywords.keys() <= Keywords.__optional_keys__:
            unknown = keywords.keys() - Keywords.__optional_keys__
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        given = {name: _plain(value) for name, value in keywords.items() if value is not None}
        fixed = {
            name: finite_number(value, f"fixed[{name!r}]")
            for name, value in as_mapping(given.pop("fixed", None), "fixed").items()
        }
        loc = given.pop("loc", None)
        if loc is not None and fixed.setdefault("loc", finite_number(loc, "loc")) != loc:
            raise ValueError("loc and fixed['loc'] differ; give only one of them")
        whole_number(given.get("max_iterations", 1), "max_iterations")
        return cls(model.strip().lower() if isinstance(model, str) else model, fixed=fixed, **given)

    def on(self, sample: Sample) -> "Options":
        """With the sample's smallest deductible as `lower`, and a note of what it has censored."""
        if (
            sample.complete
            and sample.censoring.lower is None
            and not (self.censored or self.entries)
        ):
            return self
        return replace(
            self,
            lower=self.lower if sample.censoring.lower is None else sample.censoring.lower,
            censored=sample.hidden,
            entries=sample.censoring.truncation.n if sample.censoring.truncation else 0,
        )

    def record(self) -> OptionsRecord:
        return {
            "model": self.model,
            "eps": self.eps,
            "thresholds": self.thresholds,
            "lower": self.lower,
            "tail_fraction": self.tail_fraction,
            "fixed": dict(self.fixed),
            "bounds": self.bounds,
            "threshold_prior": self.threshold_prior,
            "shape_prior": self.shape_prior,
            "max_iterations": self.max_iterations,
            "estimated": dict(self.estimated),
            "candidates": dict(self.candidates),
            "censored": self.censored,
            "entries": self.entries,
        }

    @classmethod
    def from_record(cls, record: OptionsRecord) -> "Options":
        return cls(**record)


def as_mapping(given: object, argument: str) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(f"{argument} must be a dict with parameter names as its keys")
    return given


def _plain(value: Any) -> Any:
    """A copy made of lists, dicts and Python numbers, which the caller cannot change later."""
    if isinstance(value, str | int):
        return value
    if isinstance(value, Normal):
        return [value.loc, value.scale]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if np.iterable(value) else value
