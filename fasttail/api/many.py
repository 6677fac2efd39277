"""`fit_many`: thousands of series in one call."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Unpack

import numpy as np

from ..fitting.result import FitResult, set_pandas, status_of
from ..labels.frames import frame_of, wants_pandas
from ..labels.grouping import by_key
from ..labels.matching import aligned, unlabelled
from ..models.options import DEFAULT_MODEL, Keywords
from ..samples.intake import take_in
from ..samples.levels import PRICES_WARNING
from ..samples.sample import NanPolicy, Sample, check_nan_policy
from ..util.arrays import Array, doubles, one_series, refuse_unequal_lengths
from ..util.claims import flags_of, is_per_value
from ..util.display import Table, Text, as_html, first_few
from ..util.progress import progress_bar
from ..util.tables import format_number
from ..util.warning import warn_caller
from .calendar import remember
from .steps import attempt, checked_options, fit_each, report


class BatchResult(Mapping[Hashable, FitResult]):
    """The fits by the series' keys, in their order. Asking for a failed one raises its error.

    Attributes:
        status: By key: "ok", "doubtful" if the fit has warnings, "not converged" or "failed".
        errors: By key, why a series could not be fitted.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> batch = ft.fit_many({"first": x[:3000], "second": x[3000:]}, "t")
        >>> batch.status, batch["second"].n
        ({'first': 'ok', 'second': 'ok'}, 2000)
    """

    def __init__(self, outcomes: Mapping[Hashable, FitResult | str], pandas: bool = False) -> None:
        self._outcomes, self._pandas = dict(outcomes), pandas
        self.errors = {key: text for key, text in outcomes.items() if isinstance(text, str)}
        self.status = {key: status_of(outcome) for key, outcome in outcomes.items()}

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
        """Columns for a data frame: key, status, n, loglik and the parameters; NaN if it failed.

        Returns:
            A list or an array for each column.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_t(4, 5000)
            >>> ft.fit_many([x[:3000], x[3000:]], "t").to_dict()["n"]
            array([3000, 2000])
        """
        rows = [
            {} if isinstance(fit, str) else {"n": fit.n, "loglik": fit.loglik, **fit.params}
            for fit in self._outcomes.values()
        ]
        names = dict.fromkeys(["n", "loglik", *itertools.chain.from_iterable(rows)])
        columns: dict[str, Array] = {
            n: np.array([row.get(n, np.nan) for row in rows]) for n in names
        }
        return {"key": list(self), "status": list(self.status.values()), **columns}

    def to_frame(self) -> Any:
        """A row for each series, with the columns of `to_dict`.

        Returns:
            A pandas frame for pandas or xarray data, and otherwise a Polars one.

        Examples:
            >>> import fasttail as ft
            >>> x = ft.Normal().rvs((500, 3), random_state=0)
            >>> ft.fit_many(x, "normal").to_frame().columns
            ['key', 'status', 'n', 'loglik', 'loc', 'scale']
        """
        return frame_of(self.to_dict(), self._pandas)

    def _heading(self) -> str:
        return f"BatchResult of {len(self):,} series: {count_statuses(list(self.status.values()))}"

    def __repr__(self) -> str:
        return f"<{self._heading()}>"

    def _repr_html_(self) -> str:
        columns = self.to_dict()
        keys, statuses, counts, *figures = columns.values()

        def row(i: int) -> list[str]:
            count = "-" if np.isnan(counts[i]) else f"{counts[i]:,.10g}"
            return [str(keys[i]), statuses[i], count, *(format_number(c[i]) for c in figures)]

        errors = [f"{key}: {text}" for key, text in self.errors.items()]
        table = Table.abridged(list(columns), range(len(self)), row)
        return as_html([[Text(self._heading(), "heading"), table], first_few(errors, "errors")])


def count_statuses(statuses: list[str]) -> str:
    return ", ".join(f"{statuses.count(status):,} {status}" for status in dict.fromkeys(statuses))


def _laid_out_alike(
    column: Any, name: str, series: Mapping[Hashable, Any]
) -> Mapping[Hashable, Any]:
    try:
        parts = by_key(column, None)
    except ValueError:
        parts = {}
    if lacking := [key for key in series if key not in parts]:
        raise ValueError(
            f"{name} has nothing for the series {lacking[0]!r}; lay it out as the data are, with "
            "the same columns or keys"
        )
    return parts


def _split(
    data: Any, groups: Any, columns: Mapping[str, Any]
) -> tuple[Mapping[Hashable, Any], Mapping[str, Mapping[Hashable, Any]]]:
    """The series by key, and likewise each further argument that has an entry per value."""
    if groups is None or not columns:
        series = by_key(data, groups)
        return series, {name: _laid_out_alike(c, name, series) for name, c in columns.items()}
    x, parts = one_series(unlabelled(data), "data"), {}
    rows = by_key(np.arange(x.size), aligned(groups, data, "groups"))
    for name, given in columns.items():
        matched = aligned(given, data, name)
        column = flags_of(matched) if name == "censored" else doubles(one_series(matched, name))
        refuse_unequal_lengths(column.size, x.size, name)
        parts[name] = {key: column[own] for key, own in rows.items()}
    return {key: x[own] for key, own in rows.items()}, parts


def fit_many(
    data: Any,
    model: str = DEFAULT_MODEL,
    *,
    groups: Any = None,
    resolution: float | None = None,
    censored: Any = None,
    independent: bool = False,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    **options: Unpack[Keywords],
) -> BatchResult:
    """Fit each of many series as `fit` would, on all threads. One that fails loses no other.

    Args:
        data: A matrix, frame or dataset with a series in each column, or a list or dict of series
            of any lengths. With `groups`, one series.
        groups: For each value, the key of the series that it belongs to. Missing keys make one
            series, whose key is None.
        censored: As for `fit`, laid out as `data` is.
        independent: As for `fit`.
        options: As for `fit`, except `weights` and `start`. `lower` is one number, or deductibles
            laid out as `data` is; each fit then starts at the smallest of its own series.

    Returns:
        A `BatchResult`: the fits by key, with each one's `status`.

    Warns:
        FitWarning: Once, if any status is not "ok", and once if any series looks like prices.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).normal(0, [1, 10], (5000, 2))
        >>> [round(fit.params["scale"]) for fit in ft.fit_many(x, "normal").values()]
        [1, 10]
    """
    columns = {} if censored is None else {"censored": censored}
    if is_per_value(options.get("lower")):
        columns["lower"], options["lower"] = options["lower"], 0.0  # each series has its own
    asked, (series, parts) = checked_options(model, options), _split(data, groups, columns)
    check_nan_policy(nan_policy)

    def sample_of(key: Hashable) -> Sample:
        own = {name: part[key] for name, part in parts.items()}
        return take_in(
            series[key], None, resolution, nan_policy, False, independent=independent, **own
        )

    found, outcomes = fit_each(asked, list(series), sample_of, reported=True), {}
    with progress_bar("fitting", progress) as advance:
        for key, estimate in zip(series, found, strict=True):
            if not isinstance(estimate, str):
                remember(estimate.dist, series[key], estimate.sample, model=asked.model)
            outcomes[key] = attempt(report, estimate)
            advance(len(outcomes) / len(series))
    pandas = wants_pandas(data)
    result = BatchResult(outcomes, pandas)
    fits = {key: fit for key, fit in outcomes.items() if isinstance(fit, FitResult)}
    for fit in fits.values():
        set_pandas(fit, pandas)
    if levels := [key for key, fit in fits.items() if PRICES_WARNING in fit.warnings]:
        warn_caller(f"in {len(levels):,} series, the first being {levels[0]!r}, {PRICES_WARNING}")
    if set(result.status.values()) - {"ok"}:
        warn_caller(
            f"not every fit is sound ({count_statuses(list(result.status.values()))}); see status"
        )
    return result
