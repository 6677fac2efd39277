"""From frames, dicts and arrays to covariates, and from new rows to the same ones."""

import math
import zoneinfo
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fasttail.edge.dates import timestamps_of
from fasttail.edge.frames import library_of
from fasttail.edge.labels import key_codes
from fasttail.times.durations import YEAR
from fasttail.times.timestamps import Timestamps
from fasttail.util.arrays import Array, doubles, numeric, refuse_unequal_lengths
from fasttail.util.claims import is_per_value
from fasttail.util.covariate import OWN_LEVELS, Covariate
from fasttail.util.diagnostics import Diagnostic, warn
from fasttail.util.text import counted, listing, shown

_MICROSECONDS = 86_400 * 10**6
_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")
_MOST_LEVELS = 10_000


def named_columns(given: Any, only: str = "x1") -> dict[str, Any]:
    """A lone column without a name is called `only`."""
    library = library_of(given)
    if library == "xarray" and hasattr(given, "data_vars"):
        given = dict(given.data_vars)
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif library == "pyarrow" and hasattr(given, "column_names"):
        pairs = list(zip(given.column_names, given.columns, strict=True))
    elif hasattr(given, "collect") or (library == "dask"):
        raise ValueError("covariates must be in memory; collect or compute them first")
    elif hasattr(given, "columns"):
        pairs = list(given.items()) if library == "pandas" else [(c.name, c) for c in given]
    elif np.ndim(given) == 2:
        pairs = [(f"x{j}", column) for j, column in enumerate(np.asarray(given).T, 1)]
    else:
        pairs = [(getattr(given, "name", None) or only, given)]
    if len(found := {str(name): column for name, column in pairs}) < len(pairs) or not pairs:
        raise ValueError("covariates must have at least one column, and no name twice")
    return found


def refuse_other_labels(columns: Sequence[Any], what: str) -> None:
    indexes = [column.index for column in columns if hasattr(column, "iloc")]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError(f"the columns of the {what} have different labels; join them in one frame")


def _label(key: Any) -> str:
    """The same for 3, 3.0 and "3"."""
    return str(int(key)) if isinstance(key, float) and key.is_integer() else str(key)


def _category(name: str, column: Any) -> Covariate:
    codes, keys = key_codes(column)
    levels = sorted({_label(key) for key in keys if key not in (None, "")})
    places = {level: float(i) for i, level in enumerate(levels)}
    values = np.array(
        [math.nan if key is None else places.get(_label(key), math.nan) for key in keys]
    )
    return Covariate(name, values[codes], "category", levels)


def _numbers(column: Any) -> Array | None:
    """None for what is no number, and for categories that are written as numbers."""
    if str(getattr(column, "dtype", "")).lower().startswith(("cat", "enum")):
        return None
    try:
        return doubles(
            numeric(column.to_numpy() if hasattr(column, "iloc") else column, "a covariate")
        )
    except ValueError:
        return None


def _in_zone(stamps: Timestamps, zone: str) -> Timestamps:
    if not zone or stamps.naive or not stamps.dated or str(stamps.zone) == zone:
        return stamps
    try:
        return Timestamps(None, stamps.counts, zone=zoneinfo.ZoneInfo(zone), unit=stamps.unit)
    except (KeyError, ValueError):
        raise ValueError(
            f"the fit's dates were in the time zone {zone}, and the new ones are in "
            f"{stamps.zone or 'another'}; convert them"
        ) from None


def _calendar(column: Any, zone: str = "") -> tuple[Array, str] | None:
    """Days since 1970, with NaN for a missing date, and their own zone; None if they are no dates.

    They are local to the `zone` that is given, or else to their own.
    """
    if str(getattr(column, "dtype", "")).lower().startswith(("cat", "enum")):
        return None
    if hasattr(column, "isna"):
        known = ~np.asarray(column.isna())
    elif hasattr(column, "is_null"):
        known = ~np.asarray(column.is_null())
    else:
        column = np.asarray(column)
        known = (
            ~np.isnat(column)
            if column.dtype.kind == "M"
            else np.array([v not in (None, "") for v in column.tolist()])
        )
    if not known.any():
        return None
    present = (
        column
        if known.all()
        else column.filter(known)
        if hasattr(column, "is_null")
        else column[known]
    )
    if (stamps := timestamps_of(present)) is None:
        return None
    days = np.full(known.size, np.nan)
    days[known] = _in_zone(stamps, zone).calendar / _MICROSECONDS
    return days, str(stamps.zone or "")


def _years(days: Array) -> Array:
    """As in 2024.5."""
    start = np.nan_to_num(np.floor(days)).astype(np.int64).view("M8[D]").astype("M8[Y]")
    first, last = ((start + k).astype("M8[D]").view(np.int64) for k in (0, 1))
    return np.asarray(1970 + start.view(np.int64) + (days - first) / (last - first))


class CovariateColumn(NamedTuple):
    """What a fit has seen of one of its columns."""

    name: str
    #: "number", "category" or "date". A date is a trend, and may have further `parts`.
    kind: str
    parts: Sequence[str] = ()
    low: float = 0.0
    high: float = 0.0
    levels: Sequence[str] = ()
    missing: bool = False
    #: How far below and above its range a new value may be without a warning.
    leeway: Sequence[float] = (0.0, 0.0)
    #: The time zone of dates that have one.
    zone: str = ""

    @classmethod
    def read(
        cls, name: str, column: Any, rows: Any, size: int, cycles: bool
    ) -> tuple["CovariateColumn", list[Covariate]]:
        """Of these rows, out of so many. A date has `cycles` if the record can show them."""
        if not is_per_value(column) or np.ndim(column) > 1:
            raise ValueError(
                f"the covariate {name!r} must be a column with an entry for each value; pass "
                "covariates as a frame, such as table[['age', 'region']]"
            )
        refuse_unequal_lengths(len(column), size, f"the covariate {name!r}")
        if (values := _numbers(column)) is not None:
            own, values = cls(name, "number"), values[rows]
        elif (dates := _calendar(column)) is not None:
            values = dates[0][rows]
            own = cls(name, "date", _cycles(values) if cycles else (), zone=dates[1])
        else:
            found = _category(name, column).take(rows)
            levels = [
                found.levels[i] for i in found.commonest(OWN_LEVELS if cycles else _MOST_LEVELS)
            ]
            missing = math.isnan(found.values.sum())
            return cls(name, "category", levels=levels, missing=missing), [found]
        first, *_ = covariates = own._covariates(values)
        low, high = np.fmin.reduce(first.values).item(), np.fmax.reduce(first.values).item()
        some, most = np.sort(first.values[:: values.size // 2000 + 1]), 0.01 * (high - low)
        known = some[~np.isnan(some)].tolist() or [low]
        leeway = known[len(known) // 100] - low, high - known[-1 - len(known) // 100]
        return own._replace(
            low=low,
            high=high,
            missing=math.isnan(first.values.sum()),
            leeway=[min(each, most) for each in leeway],
        ), covariates

    def about_levels(self, fitted: Covariate) -> list[Diagnostic]:
        if (
            self.kind != "category"
            or (rest := int(np.count_nonzero(fitted.counts())) - len(self.levels)) < 1
        ):
            return []
        text = (
            f"only the {len(self.levels)} commonest levels of {shown(self.name)} have an "
            f"effect of their own, and the other {rest:,} share one; group the levels"
        )
        return [Diagnostic("many-levels", text)]

    @property
    def varies(self) -> bool:
        return self.low < self.high or len(self.levels) > 1

    def _covariates(self, values: Array) -> list[Covariate]:
        if np.isinf(values).any():
            raise ValueError(
                f"the covariate {self.name!r} has infinite values; mend them, or make them NaN"
            )
        if self.kind == "number":
            return [Covariate(self.name, values)]
        found = [Covariate(self.name, years := _years(values))]
        for part in self.parts:
            name = f"{self.name}: {part}"
            if part == "weekday":
                found.append(Covariate(name, np.floor(values) % 7, "category", _WEEKDAYS))
            else:
                found.append(Covariate(name, (years if part == "season" else values) % 1, "cycle"))
        return found

    def of_new(self, column: Any) -> list[Covariate]:
        if self.kind == "category":
            return [_category(self.name, column)]
        values = _numbers(column)
        if (
            self.kind == "date"
            and values is not None
            and not self.parts
            and not (np.abs(values - 2000) > 1000).any()
        ):
            return [Covariate(self.name, values + 0.5 * (values % 1 == 0))]  # the middle of a year
        if self.kind == "date" and (values is None or not np.isnan(values).all()):
            dates = _calendar(column, self.zone)
            values = None if dates is None else dates[0]
        if values is None:
            raise ValueError(
                f"the covariate {self.name!r} was a {self.kind} in the fit, but is none in the new "
                "rows; convert it"
            )
        return self._covariates(values)

    def about_new(self, new: Covariate) -> list[Diagnostic]:
        x, found, name = new.values, [], shown(self.name)
        if not self.missing and (count := int(np.isnan(x).sum())):
            text = (
                f"{name} is missing in {counted(count, 'new row')}, as it never was in the "
                "fit; the mean effect stands in"
            )
            found.append(Diagnostic("missing-covariate", text))
        if unseen := sorted({*new.levels} - {*self.levels}):
            text = (
                f"the fit has not seen {listing(unseen)} in {name}, or too seldom; the mean "
                "effect stands in"
            )
            found.append(Diagnostic("unseen-category", text))
        below, above = (
            each + (self.kind == "date" and not self.parts) * 0.5 for each in self.leeway
        )
        if (
            self.kind != "category"
            and (beyond := x[(x < self.low - below) | (x > self.high + above)]).size
        ):
            text = (
                f"in {counted(beyond.size, 'new row')} {name} is beyond the {self.low:.6g} to "
                f"{self.high:.6g} of the fit, as at {beyond[0]:.6g}; figures there take its effect "
                "to go on"
            )
            found.append(Diagnostic("extrapolation", text))
        return found


def _cycles(days: Array) -> list[str]:
    days = np.unique(days[~np.isnan(days)][:: days.size // 50_000 + 1])
    span, dates = float(np.ptp(days)), np.unique(np.floor(days)).size
    shown_by = {
        "season": span > 1.5 * YEAR and dates > 1.5 * (span / YEAR + 1),
        "weekday": span > 21 and dates > 0.2 * span,
        "time of day": span > 2 and days.size > 1.5 * dates,
    }
    return [part for part, is_shown in shown_by.items() if is_shown]


def new_covariates(columns: Sequence[CovariateColumn], new: Any) -> tuple[list[Covariate], Any]:
    """With the new rows' pandas index, if they have one. A single value serves all the rows."""
    names = [column.name for column in columns]
    if hasattr(new, "iloc") and new.ndim == 1 and {*names} <= {*map(str, new.index)}:
        new = new.to_dict()  # one row of a frame
    given = named_columns(new, names[0])
    unnamed = not (isinstance(new, Mapping) or hasattr(new, "columns") or hasattr(new, "data_vars"))
    if unnamed and len(given) == len(names):
        given = dict(zip(names, given.values(), strict=True))
    if lacking := [name for name in names if name not in given]:
        raise ValueError(
            f"the new rows lack {listing(lacking)}; the fit's covariates are {listing(names)}"
        )
    sizes = {len(given[name]) for name in names if is_per_value(given[name])} or {1}
    if len(sizes) > 1 or 0 in sizes:
        raise ValueError("the new rows must be at least one, and as many in each column")
    (size,), found = sizes, []
    indexes = [given[name].index for name in names if hasattr(given[name], "iloc")]
    refuse_other_labels([given[name] for name in names], "new rows")
    for column in columns:
        own = given[column.name]
        covariates = column.of_new(own if is_per_value(own) else np.array([own]))
        covariates = (
            covariates
            if is_per_value(own)
            else [each.take(np.zeros(size, np.intp)) for each in covariates]
        )
        warn(*column.about_new(covariates[0]))
        found += covariates
    return found, indexes[0] if indexes else None
