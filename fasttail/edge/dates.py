"""From a column of labels to `Timestamps`, whatever type holds its dates, and back."""

import datetime
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fasttail.edge.frames import library_of
from fasttail.times.numeric_stamps import instants_of
from fasttail.times.text_stamps import parse_texts, stamp_kind
from fasttail.times.timestamps import (
    Timestamps,
    from_datetimes,
    of_model_calendar,
    refuse_missing_times,
)
from fasttail.times.zones import zone_name, zone_of, zone_showing
from fasttail.util.arrays import Integers

_DATES = ("datetime64", "datetime", "date")


def _of_digits(numbers: Integers) -> Timestamps | None:
    """Dates such as 20240131."""
    found = instants_of(numbers, None, "yyyymmdd")
    plausible = numbers.min() >= 1800_01_01 and numbers.max() <= 2199_12_31
    return found.timestamps() if plausible and found.valid.all() else None


def _one_reading(readings: list[Timestamps], example: str) -> Timestamps:
    """Of the readings with the month and with the day first, the one in which time runs one way."""
    steps = [np.diff(reading.counts) for reading in readings]
    steady = [r for r, s in zip(readings, steps, strict=True) if (s >= 0).all() or (s <= 0).all()]
    first, *others = steady or readings
    if not others or np.array_equal(first.counts, others[0].counts):
        return first
    reason = f"in dates such as {example!r} the day or the month may come first; convert them"
    one, other = (np.argsort(reading.counts, kind="stable") for reading in readings)
    if not np.array_equal(one, other):
        raise ValueError(reason)
    return Timestamps(None, first.counts, reason)


def _of_text(labels: Any, first: str) -> Timestamps | None:
    """`first` is the first that is not missing."""
    first = first.strip()
    if not (
        stamp_kind(first) == "time" or (first.isdecimal() and len(first) in (4, 8, 10, 12, 14))
    ):
        return None
    texts = np.char.strip(np.asarray(labels, str))
    if first.isdecimal():
        if not (np.char.isdecimal(texts) & (np.char.str_len(texts) == len(first))).all():
            return None
        numbers = texts.astype(np.int64)
        if len(first) > 4:
            found = instants_of(numbers, None, "yyyymmddhhmmss"[: len(first)])
            dates = found.valid.all() and (len(first) != 10 or "18" <= first < "22")
            return found.timestamps() if dates else None
        are_years = numbers.min() >= 1700 and numbers.max() < 2200
        distinct = np.unique(numbers).size == numbers.size
        return from_datetimes(texts.astype("M8[Y]")) if are_years and distinct else None
    orders = (False,) if first[:4].isdecimal() else (False, True)
    readings = [parse_texts(texts, day_first) for day_first in orders]
    if whole := [reading.timestamps() for reading in readings if reading.valid.all()]:
        return _one_reading(whole, first)
    valid = max((reading.valid for reading in readings), key=np.count_nonzero)
    if valid.mean() > 0.9:
        raise ValueError(
            f"the labels are dates, but {texts[~valid].item(0)!r} is not one; mend or drop its row"
        )
    return None


def _of_objects(times: NDArray[np.object_]) -> Timestamps | None:
    """Python's dates and times, with their offsets if they have any."""
    if not all(time is None or isinstance(time, datetime.date) for time in times):
        return None
    refuse_missing_times(np.array([time is None or time != time for time in times]))
    if getattr(times[0], "tzinfo", None) is None:
        return from_datetimes(times)
    local = np.array([time.replace(tzinfo=None) for time in times], "M8[us]")
    utc, zone = local - np.array([time.utcoffset() for time in times], "m8[us]"), times[0].tzinfo
    if zone_name(zone) and all(time.tzinfo == zone for time in times):
        return from_datetimes(utc, zone=zone)
    return from_datetimes(utc, local)


def _of_pandas(index: Any) -> Timestamps | None:
    pandas = sys.modules["pandas"]
    if isinstance(index, pandas.RangeIndex | pandas.MultiIndex):
        return None
    if isinstance(index, pandas.DatetimeIndex):
        return from_datetimes(index.to_numpy(index.dtype.base), zone=index.tz)
    if index.isna().all():
        refuse_missing_times(index.isna() & (index.dtype.kind == "M"))
        return None
    if isinstance(index, pandas.CategoricalIndex):
        return _of_pandas(pandas.Index(np.asarray(index)))
    if isinstance(index, pandas.IntervalIndex):
        return _of_pandas(index.left)
    if index.dtype == object and library_of(index[0]) == "cftime":
        return timestamps_of(np.asarray(index))
    kind = index.inferred_type
    if kind == "period":
        index = pandas.PeriodIndex(index)
        refuse_missing_times(index.isna())
        return from_datetimes(index.asfreq("us", "start").asi8.view("M8[us]"))
    elif kind == "integer":
        return None if index.hasnans else _of_digits(np.asarray(index, np.int64))
    elif isinstance(first := index.dropna()[0], str):
        return _of_text(index.to_numpy(object), first) if kind == "string" else None
    elif index.dtype.kind != "M" and kind not in _DATES:
        return None
    refuse_missing_times(index.isna())
    if zone := getattr(getattr(index.dtype, "pyarrow_dtype", None), "tz", None):
        return _of_pandas(pandas.DatetimeIndex(index.astype(pandas.DatetimeTZDtype("ns", zone))))
    if index.dtype == object and getattr(index[0], "tzinfo", None):
        return _of_objects(index.to_numpy())
    return from_datetimes(index)


def timestamps_of(labels: Any) -> Timestamps | None:
    """The times in one column of labels, or None if it holds something else."""
    library = library_of(labels)
    if library == "polars" and getattr(labels.dtype, "time_zone", None):
        return from_datetimes(labels, zone=zone_of(labels.dtype.time_zone))
    if library == "pandas":
        return _of_pandas(sys.modules["pandas"].Index(labels))
    array = np.asarray(labels)
    if array.dtype.kind == "M":
        return from_datetimes(array)
    if array.dtype.kind not in "OU" or array.ndim != 1 or not array.size:
        return None
    first = next((label for label in array if label is not None), None)
    if isinstance(first, str):
        return _of_text(array, str(first))
    if library_of(first) == "cftime":
        refuse_missing_times(np.array([library_of(date) != "cftime" for date in array]))
        return of_model_calendar(array.tolist())
    if library_of(first) == "pandas":  # periods or intervals, or stamps with nanoseconds
        return _of_pandas(sys.modules["pandas"].Index(array))
    return _of_objects(array) if isinstance(first, datetime.date) else None


def _stamps(timestamps: Timestamps, unit: str) -> NDArray[np.datetime64]:
    """In that unit, unless it would lose something."""
    step = {"s": 10**9, "ms": 10**6, "us": 10**3}.get(unit, 1)
    if step == timestamps.unit > 1:
        return timestamps.counts.view(f"datetime64[{unit}]")
    exact = step > 1 and not (timestamps.utc % step).any()
    return (
        (timestamps.utc // step).view(f"datetime64[{unit}]")
        if exact
        else timestamps.utc.view("M8[ns]")
    )


def _named_zone(timestamps: Timestamps) -> str | None:
    """A zone that shows the clocks' local times, or else UTC. None if they are naive."""
    if timestamps.naive:
        return None
    if timestamps.zone is not None and (name := zone_name(timestamps.zone)):
        return name
    zone = zone_showing(timestamps.local, timestamps.utc) if timestamps.counts.size else None
    return zone.key if zone else "UTC"


def pandas_times(timestamps: Timestamps, like: Any) -> Any:
    """An index with the name and, where it can, the unit of `like`."""
    stamps = _stamps(timestamps, getattr(like, "unit", "us"))
    index = sys.modules["pandas"].DatetimeIndex(stamps, name=getattr(like, "name", None))
    zone = timestamps.zone or _named_zone(timestamps)
    return index if zone is None else index.tz_localize(datetime.UTC).tz_convert(zone)


def polars_times(timestamps: Timestamps, like: Any = None) -> Any:
    import polars as pl

    unit = getattr(getattr(like, "dtype", None), "time_unit", "ns")
    column = pl.Series(getattr(like, "name", None) or "time", _stamps(timestamps, unit))
    zone = _named_zone(timestamps)
    return column if zone is None else column.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)


def time_labels(timestamps: Timestamps) -> Any:
    """An array if the times are naive, and otherwise a Polars series, which keeps their zone."""
    if timestamps.only_order:
        dated = timestamps.dated
        return timestamps.calendar.view("M8[us]") if dated else timestamps.counts.view("M8[ns]")
    return timestamps.local.view("M8[ns]") if timestamps.naive else polars_times(timestamps)
