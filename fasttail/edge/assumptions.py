"""What was assumed of the data behind a result, as plain values and in a few lines."""

import datetime
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, NamedTuple

import numpy as np

from fasttail.stored.schema import OriginRecord
from fasttail.times.durations import DAY_SECONDS, SECOND, YEAR
from fasttail.times.rates import ObservationRate
from fasttail.times.timestamps import DistantTimestamps, Timestamps, stamp_text
from fasttail.times.timetable import usual_step
from fasttail.times.zones import zone_name
from fasttail.util.batches import T
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.display import Section, Text, as_text
from fasttail.util.text import counted, shown

_UNITS = {"year": YEAR * DAY_SECONDS, "month": YEAR * DAY_SECONDS / 12, "day": DAY_SECONDS}
_UNITS |= {"hour": 3600, "minute": 60, "second": 1}
#: By the code of the note that counts them, why rows were left out.
_REASONS = {
    "missing": "with no value",
    "totals": "as totals",
    "summaries": "as summaries",
    "outside-session": "outside the session",
}
_LOOKED_AT = 4096


class Lazy(Generic[T]):
    """Something that is worked out when it is first needed, or pickled."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make: Callable[[], T] | None = make
        self._found: Any = None

    @classmethod
    def of(cls, found: T) -> "Lazy[T]":
        return cls(lambda: found)

    def __call__(self) -> T:
        if make := self._make:
            self._found, self._make = make(), None
        found: T = self._found
        return found

    def __getstate__(self) -> dict[str, object]:
        return {"_make": None, "_found": self()}


def _zone_of(ends: Timestamps) -> str | None:
    if isinstance(ends, DistantTimestamps):
        return f"the calendar {ends.model}" if ends.model else None
    if ends.naive or ends.wall is not None:
        return ends.wall or None
    if ends.zone and (name := zone_name(ends.zone)):
        return name
    ahead = (datetime.timedelta(seconds=n) for n in ((ends.local - ends.utc) // SECOND).tolist())
    return " and ".join(dict.fromkeys(str(datetime.timezone(offset)) for offset in ahead))


def _in_words(seconds: float) -> str:
    for name, length in _UNITS.items():
        count = round(seconds / length)
        near = math.isclose(seconds, count * length, rel_tol=0.03 if length > DAY_SECONDS else 1e-3)
        if 0 < count <= (100 if name != "month" else 11) and near:
            return counted(count, name)
    name = next((name for name, length in _UNITS.items() if seconds > length), "second")
    rough = float(f"{seconds / _UNITS[name]:.2g}")
    return f"{rough:g} {name}" + ("" if rough == 1 else "s")


class TimeAxis(NamedTuple):
    #: Local times, in microseconds since 1970.
    first: int
    last: int
    #: In seconds; inf if all the times are the same.
    step: float
    zone: str | None

    @classmethod
    def of(cls, stamps: Timestamps) -> "TimeAxis":
        counts = stamps.counts
        rows = np.linspace(0, counts.size - 2, min(counts.size - 1, _LOOKED_AT)).astype(np.intp)
        steps: Any = counts[rows + 1] - counts[rows]
        if not steps.any() or min(np.mean(steps > 0), np.mean(steps < 0)) > 0.05:
            steps = np.diff(np.sort(counts))
        ends = stamps.take(np.array([counts.argmin(), counts.argmax()]))
        first, last = ends.calendar.tolist()
        return cls(first, last, usual_step(abs(steps) * (stamps.unit / SECOND)), _zone_of(ends))

    def joined(self, earlier: "TimeAxis") -> "TimeAxis":
        first, last = min(self.first, earlier.first), max(self.last, earlier.last)
        return TimeAxis(first, last, min(self.step, earlier.step), earlier.zone)


def axis_of(stamps: Timestamps | None) -> TimeAxis | None:
    return TimeAxis.of(stamps) if stamps and stamps.dated and stamps.counts.size else None


def left_out_by(found: Iterable[Diagnostic], missing: int = 0) -> dict[str, int]:
    """How many rows, by the codes of the notes that say so. So many more had no value."""
    counts = Counter({"missing": missing})
    for each in found:
        counts[each.code] += each.rows
    return dict(+counts)


class Origin(NamedTuple):
    """Where a result's values came from."""

    column: str | None = None
    #: For a file: the columns of the time, and how they were read.
    time_column: str = ""
    left_out: Mapping[str, int] = {}
    axis: Lazy[TimeAxis | None] = Lazy.of(None)
    #: How many rows were used, if weights make that differ from the number of values.
    rows: int | None = None

    def record(self) -> OriginRecord:
        axis = self.axis()
        return {
            "column": self.column,
            "time_column": self.time_column,
            "left_out": dict(self.left_out),
            "axis": axis and list(axis),
            "rows": self.rows,
        }

    @classmethod
    def from_record(cls, record: OriginRecord) -> "Origin":
        axis = TimeAxis(*record["axis"]) if record["axis"] else None
        return cls(
            record["column"],
            record["time_column"],
            record["left_out"],
            Lazy.of(axis),
            record["rows"],
        )


class Assumed(NamedTuple):
    origin: Origin
    rows: float
    #: The tail that figures are of, unless they are told another.
    tail: str
    #: None if the result has no use for one.
    frequency: ObservationRate | None = None

    def to_dict(self) -> dict[str, Any]:
        column, time_column, left_out, axis = *self.origin[:3], self.origin.axis()
        return {
            "column": column,
            "rows": self.rows,
            "left_out": dict(left_out),
            "time_column": time_column or None,
            "first": axis and stamp_text(axis.first),
            "last": axis and stamp_text(axis.last),
            "step": _in_words(axis.step) if axis and axis.step < math.inf else None,
            "zone": axis and axis.zone,
            "rate": self.frequency and self.frequency.rate,
            "tail": self.tail,
        }

    def section(self) -> Section:
        found = self.to_dict()
        column = [f"column {shown(found['column'])}"] if found["column"] else []
        out = [f"{n:,} {_REASONS.get(code, code)}" for code, n in found["left_out"].items()]
        rows = f"{self.rows:,.12g} rows" + (f" (left out: {', '.join(out)})" if out else "")
        lines = [f"assumed: {', '.join([*column, rows, f'{self.tail} tail'])}"]
        if found["first"]:
            step = f", usually {found['step']} apart" if found["step"] else ""
            source = f", from {found['time_column']}" if found["time_column"] else ""
            zone = f"in {found['zone']}" if found["zone"] else "no zone"
            lines.append(f"  times: {found['first']} to {found['last']}{step}, {zone}{source}")
        if self.frequency and self.frequency.rate:
            lines.append(f"   rate: {self.frequency}")
        elif self.frequency and self.frequency != ObservationRate():
            lines.append(f"   rate: none, as {self.frequency.lacking}")
        return [*map(Text, lines)]

    def __str__(self) -> str:
        return as_text([self.section()])
