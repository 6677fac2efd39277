"""`fit_many`: thousands of series in one call."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Unpack

import numpy as np

from fasttail.api.arguments import as_sample, from_threshold, result_of
from fasttail.api.result import FitResult, status_of
from fasttail.core.estimators import AnyEstimate, checked_options, fit_each
from fasttail.core.models.options import DEFAULT_MODEL, Keywords, Options
from fasttail.core.samples.sample import NanPolicy, Sample, check_nan_policy
from fasttail.edge.frames import frame_of, wants_pandas
from fasttail.edge.prices.levels import PRICES_WARNING
from fasttail.edge.sources import opened
from fasttail.edge.split import split_dated, split_groups
from fasttail.util.arrays import Array, positive_number
from fasttail.util.claims import is_per_value
from fasttail.util.diagnostics import Diagnostic, attempt, note, prefixed, warn
from fasttail.util.display import Table, Text, as_html, first_few, format_number
from fasttail.util.system import progress_bar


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

    def __init__(
        self, outcomes: Mapping[Hashable, FitResult | Diagnostic], pandas: bool = False
    ) -> None:
        self._outcomes, self._pandas = dict(outcomes), pandas
        self.errors = {key: f.text for key, f in outcomes.items() if isinstance(f, Diagnostic)}
        self.status = {key: status_of(outcome) for key, outcome in outcomes.items()}

    def __getitem__(self, key: Hashable) -> FitResult:
        outcome = self._outcomes[key]
        if isinstance(outcome, Diagnostic):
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
            {} if isinstance(fit, Diagnostic) else {"n": fit.n, "loglik": fit.loglik, **fit.params}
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


def fit_many(
    data: Any,
    model: str = DEFAULT_MODEL,
    *,
    groups: Any = None,
    weights: Any = None,
    resolution: Any = None,
    censored: Any = None,
    rate: float | Mapping[Hashable, float] | None = None,
    independent: bool = False,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    **options: Unpack[Keywords],
) -> BatchResult:
    """Fit each of many series as `fit` would, on all threads. One that fails loses no other.

    Args:
        data: A matrix, frame or dataset with a series in each column, or a list or dict of series
            of any lengths. With `groups`, one series. A frame's column of dates is the time of all
            its series, and a two-dimensional xarray is fitted along its time.
        groups: For each value, the key of the series that it belongs to. Missing keys make one
            series, whose key is None.
        weights, resolution, censored: As for `fit`, laid out as `data` is, or a dict by key.
        rate: As for `fit`: one for all, or a dict by key.
        independent: As for `fit`.
        options: As for `fit`, except `start`. `lower` is one number, or deductibles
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
    given = {"weights": weights, "resolution": resolution, "censored": censored}
    columns = {name: column for name, column in given.items() if column is not None}
    if is_per_value(options.get("lower")):
        columns["lower"], options["lower"] = options["lower"], 0.0  # each series has its own
    asked = checked_options(model, options)
    split = split_dated(data) if groups is None else split_groups(data, groups)
    series, parts = split.series, {name: split.beside(c, name) for name, c in columns.items()}
    series, pandas = {key: opened(x) for key, x in series.items()}, wants_pandas(data)
    check_nan_policy(nan_policy)
    rates = rate if isinstance(rate, Mapping) else dict.fromkeys(series, rate)
    if unknown := [key for key in rates if key not in series]:
        raise ValueError(f"rate has the key {unknown[0]!r}, which no series has; check it")
    rates = {key: r if r is None else positive_number(r, "rate") for key, r in rates.items()}

    def sample_of(key: Hashable) -> Sample:
        own = {name: part[key] for name, part in parts.items()}
        return as_sample(
            series[key], nan_policy=nan_policy, progress=False, independent=independent, **own
        )

    def own_options(shared: Options, key: Hashable) -> Options:
        return from_threshold(shared, series[key])

    def labelled(key: Hashable, estimate: AnyEstimate) -> FitResult:
        own = parts["weights"][key] if "weights" in parts else None
        return result_of(estimate, series[key], own, rates.get(key), pandas)

    estimates, outcomes = fit_each(asked, list(series), sample_of, True, own_options), {}
    with progress_bar("fitting", progress) as advance:
        for key, estimate in zip(series, estimates, strict=True):
            outcomes[key] = attempt(functools.partial(labelled, key), estimate)
            advance(len(outcomes) / len(series))
    result = BatchResult(outcomes, pandas)
    fits = {key: fit for key, fit in outcomes.items() if isinstance(fit, FitResult)}
    if levels := [key for key, fit in fits.items() if PRICES_WARNING in fit.diagnostics]:
        warn(
            prefixed(f"in {len(levels):,} series, the first being {levels[0]!r}, ", PRICES_WARNING)
        )
    if dropped := [
        key
        for key, fit in fits.items()
        if any(d.rows and d.option == "totals" for d in fit.diagnostics)
    ]:
        text = f"in {len(dropped):,} series, the first being {dropped[0]!r}, totals were left out"
        warn(note("totals", text, "totals"))
    if set(statuses := list(result.status.values())) - {"ok"}:
        text = f"not every fit is sound ({count_statuses(statuses)}); see status"
        warn(Diagnostic("unsound-fit", text))
    return result
