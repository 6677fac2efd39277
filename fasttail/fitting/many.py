"""`fit_many`: thousands of series in one call."""

import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Literal

import numpy as np

from ..arrays import Array, one_series, refuse_unequal_lengths
from ..models import DEFAULT_MODEL
from ..progress import progress_bar
from .api import warn_of
from .fitter import Estimate, attempt, check_model, fit_each
from .intake import take_in
from .recipe import make_recipe
from .result import FitResult


class BatchResult(Mapping[Hashable, FitResult]):
    """The fits by the series' keys, in their order. Asking for a failed one raises its error.

    Attributes:
        status: By key: "ok", "doubtful" if the fit has warnings, "not converged" or "failed".
        errors: By key, why a series could not be fitted.
    """

    def __init__(self, outcomes: Mapping[Hashable, FitResult | str]) -> None:
        self._outcomes = dict(outcomes)
        self.errors = {key: text for key, text in outcomes.items() if isinstance(text, str)}
        self.status = {key: _status_of(outcome) for key, outcome in outcomes.items()}

    def __getitem__(self, key: Hashable) -> FitResult:
        outcome = self._outcomes[key]
        if isinstance(outcome, str):
            raise ValueError(f"series {key!r} could not be fitted: {outcome}")
        return outcome

    def __contains__(self, key: object) -> bool:
        return key in self._outcomes

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._outcomes)

    def __len__(self) -> int:
        return len(self._outcomes)

    def to_dict(self) -> dict[str, Any]:
        """Columns for a data frame: key, status, n, loglik and the parameters; NaN if it failed."""
        rows = [
            {} if isinstance(fit, str) else {"n": fit.n, "loglik": fit.loglik, **fit.params}
            for fit in self._outcomes.values()
        ]
        names = dict.fromkeys(["n", "loglik", *itertools.chain.from_iterable(rows)])
        columns: dict[str, Array] = {
            n: np.array([row.get(n, np.nan) for row in rows]) for n in names
        }
        return {"key": list(self), "status": list(self.status.values()), **columns}

    def __repr__(self) -> str:
        return (
            f"<BatchResult of {len(self):,} series: {count_statuses(list(self.status.values()))}>"
        )


def _status_of(outcome: FitResult | str) -> str:
    if isinstance(outcome, str):
        return "failed"
    return "not converged" if not outcome.converged else "doubtful" if outcome.warnings else "ok"


def count_statuses(statuses: list[str]) -> str:
    return ", ".join(f"{statuses.count(status):,} {status}" for status in dict.fromkeys(statuses))


def _by_group(values: Any, groups: Any) -> dict[Hashable, Any]:
    labels = groups.to_list() if hasattr(groups, "to_list") else np.asarray(groups).tolist()
    x = one_series(values)
    rows: dict[Hashable, int] = {}
    refuse_unequal_lengths(len(labels) if isinstance(labels, list) else 1, x.size, "groups")
    codes = np.array([rows.setdefault(k if k == k else None, len(rows)) for k in labels], dtype=int)
    parts = np.split(x[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(rows, parts, strict=False))


def _by_key(data: Any, groups: Any) -> Mapping[Hashable, Any]:
    if groups is not None:
        return _by_group(data, groups)
    if isinstance(data, Mapping):
        return data
    if hasattr(data, "columns"):
        if len(set(data.columns)) < len(data.columns):
            raise ValueError("two columns have the same name; rename one")
        return {name: data[name] for name in data.columns}
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return dict(enumerate(data.T))
    if isinstance(data, list | tuple) and not any(np.isscalar(series) for series in data):
        return dict(enumerate(data))
    raise ValueError(
        "data must be a matrix or frame with a series in each column, a list or dict of series, "
        "or one series with groups="
    )


def fit_many(
    data: Any,
    model: str = DEFAULT_MODEL,
    *,
    groups: Any = None,
    resolution: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    progress: bool | None = None,
    **options: Any,
) -> BatchResult:
    """Fit each of many series as `fit` would, on all threads. One that fails loses no other.

    Args:
        data: A matrix or frame with a series in each column, or a list or dict of series of any
            lengths. With `groups`, one series.
        groups: For each value, the key of the series that it belongs to.
        options: As for `fit`, except `weights` and `start`.

    Warns:
        FitWarning: Once, if any status is not "ok".
    """
    recipe, series, outcomes = make_recipe(model, **options), _by_key(data, groups), {}
    check_model(recipe)
    with progress_bar("fitting", progress) as report:
        found = fit_each(
            recipe, list(series.values()), lambda x: take_in(x, None, resolution, nan_policy, False)
        )
        for key, outcome in zip(series, found, strict=True):
            outcomes[key] = attempt(Estimate.result, outcome)
            report(len(outcomes) / len(series))
    result = BatchResult(outcomes)
    if set(result.status.values()) - {"ok"}:
        warn_of(
            [f"not every fit is sound ({count_statuses(list(result.status.values()))}); see status"]
        )
    return result
