"""What a user may have to say about a file, and the limits on files."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypedDict

from fasttail.times.text_stamps import strftime_shape
from fasttail.util.arrays import whole_number
from fasttail.util.text import described, shown

MAX_LINE_BYTES = 1 << 20
MAX_COLUMNS = 20_000
#: For a workbook, and for any packed file that is not text.
MAX_UNPACKED_BYTES = 1 << 30
#: Blank rows and comments, beyond ten for each row of data. A full worksheet has half as many.
MAX_FILLER_ROWS = 1 << 21

TIME_FORMATS = (
    *("s", "ms", "us", "ns", "minute", "hour", "doy", "excel", "excel1904", "year"),
    *("hhmm", "hhmmss", "hhmmssfff"),
    *(
        "yyyy.mm",
        "yyyymm",
        "yyyymmdd",
        "yyyymmddhh",
        "yyyymmddhhmm",
        "yyyymmddhhmmss",
        "yyyymmddhhmmssfff",
    ),
)
CHOICES = {
    "decimal": (".", ","),
    "dates": ("dmy", "mdy"),
    "order": ("oldest-first", "newest-first"),
    "totals": ("drop", "keep"),
}
_LINES = ("header_line", "first_line", "last_line")


class ReadKeywords(TypedDict, total=False):
    """The options as a Python function takes them."""

    header_line: int | None
    first_line: int | None
    last_line: int | None
    totals: str | None
    time_column: str | Sequence[str] | None
    time_format: str | None
    delimiter: str | None
    decimal: str | None
    dates: str | None
    order: str | None
    sheet: str | None
    encoding: str | None
    member: str | None
    table: int | None
    where: Mapping[str, object] | Sequence[str] | str | None
    missing: Sequence[str | float] | str | float | None
    one_series: bool


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """None means: work it out from the file, and stop if the file leaves it open."""

    #: A name, or a position counted from 1.
    column: str | None = None
    #: The same; several of them with commas between; or "none" to use no time stamps.
    time_column: str | None = None
    delimiter: str | None = None
    #: "." or ",".
    decimal: str | None = None
    #: "dmy" or "mdy", for dates such as 01/02/2024.
    dates: str | None = None
    #: "oldest-first" or "newest-first". The time stamps are then not consulted for the order.
    order: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    #: What a time that is a plain number means, or the strftime format of any time.
    time_format: str | None = None
    #: The file within a zip archive.
    member: str | None = None
    #: Which of several tables, counted from 1.
    table: int | None = None
    #: Each is COLUMN=VALUE. A row must have one of the values given for each of the columns.
    where: tuple[str, ...] = ()
    #: Further codes that stand for a missing value.
    missing: tuple[str, ...] = ()
    #: Take the rows as one series, whatever their labels suggest.
    one_series: bool = False
    #: Counted from 1: the line of the names, or 0 for none, and the first and last lines of data.
    header_line: int | None = None
    first_line: int | None = None
    last_line: int | None = None
    #: "keep" takes totals and other summaries as data.
    totals: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}")
        if self.table is not None and not (type(self.table) is int and self.table >= 1):
            raise ValueError(f"tables count from 1, so {self.table!r} is none; see table=")
        if self.strftime:
            strftime_shape(self.strftime)
        elif self.time_format not in (None, *TIME_FORMATS):
            raise ValueError(
                f'time_format must be a strftime format such as "%d/%m/%Y %H:%M", or one of '
                f"{', '.join(TIME_FORMATS)}"
            )
        self._check_lines()
        for condition in self.where:
            if "=" not in condition:
                raise ValueError(f"where= takes COLUMN=VALUE, not {shown(condition)}")

    def _check_lines(self) -> None:
        for name in _LINES:
            if (line := getattr(self, name)) is not None:
                whole_number(line, name, int(name != "header_line"))
        above = self.header_line or 0
        if not above < (first := self.first_line or above + 1) <= (self.last_line or first):
            raise ValueError("header_line=, first_line= and last_line= must come in that order")
        if self.table and (self.header_line or self.first_line):
            raise ValueError("the lines say which table is meant; drop table=")

    @property
    def strftime(self) -> str | None:
        return self.time_format if "%" in (self.time_format or "") else None

    @property
    def names_lines(self) -> bool:
        return any(getattr(self, name) is not None for name in _LINES)

    @property
    def top_line(self) -> int:
        """The first that is looked at. A header may stand a little above the first of the data."""
        return self.header_line or max((self.first_line or 1) - 3, 1)

    def wants(self, line: int) -> bool:
        skipped = self.header_line and self.header_line < line < (self.first_line or 0)
        return self.top_line <= line <= (self.last_line or line) and not skipped

    @classmethod
    def of(cls, caller: str, keywords: Mapping[str, object]) -> "ReadOptions":
        """From the keywords of a function."""
        known, found = [field.name for field in dataclasses.fields(cls)], {}
        for name, value in keywords.items():
            if name not in known:
                raise TypeError(
                    f"unexpected keyword argument {name!r}; {caller} has {', '.join(known[1:])}"
                )
            if value is not None:
                found[name] = _checked(name, value)
        return cls(**found)  # type: ignore[arg-type]


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple | set | frozenset) else [value]


def _checked(name: str, value: object) -> object:
    if name == "where" and isinstance(value, Mapping):
        value = [f"{column}={one}" for column, some in value.items() for one in _listed(some)]
    if name == "time_column" and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if name in ("where", "missing"):
        return tuple(map(str, _listed(value)))
    if name == "one_series" and not isinstance(value, bool):
        raise ValueError(f"one_series must be True or False, not {described(value)}")
    if name == "column" and not isinstance(value, str):
        raise ValueError(
            f"column must be text, not {described(value)}; give its name, or its position in "
            'quotes, such as "2" for the second'
        )
    if name not in ("table", "one_series", *_LINES) and not isinstance(value, str):
        raise ValueError(f"{name} must be text, not {described(value)}")
    return value


def description_of(file: str, column: str, kind: str | None, where: Sequence[str]) -> str:
    """What was read, in words. `file` has {} for the column, and `kind` is that of any returns."""
    text = file.replace("{}", shown(column), 1)
    text += f" where {', '.join(map(shown, where))}" if where else ""
    changes = "differences" if kind == "difference" else f"{kind} returns"
    return f"{changes} of {text}" if kind else text
