"""Settles from a table's first rows what each column is for, and how all rows are to be read."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fasttail.edge.readers.cells import FileTable
from fasttail.edge.readers.header import Column, find_column, is_blank, value_column
from fasttail.edge.readers.numbers import decimal_mark, is_number, parse_number
from fasttail.edge.readers.read_options import ReadOptions
from fasttail.edge.readers.rows import Need, Row
from fasttail.edge.readers.time_cells import TimeLayout
from fasttail.edge.readers.time_columns import find_timing, is_time_part
from fasttail.util.text import shown, tidy

_MOST_LABELS = 6


class Request(NamedTuple):
    """What the caller wants of a file, apart from what the user said of it."""

    need: Need = Need.NOTHING
    #: Whether the values are prices, which helps to find their column.
    prices: bool = False
    #: Further columns of numbers, or of true and false, by the option that names each.
    extras: Mapping[str, str] = {}
    #: The column whose labels divide the rows into series.
    by: str | None = None
    #: Further columns of any kind.
    covariates: Sequence[str] = ()


class FileLayout(NamedTuple):
    value: Column
    timing: TimeLayout
    extras: tuple[Column, ...]
    by: Column | None
    #: The labels that a row must have.
    where: Mapping[Column, list[str]]
    #: Columns that might tell several series apart.
    labels: tuple[Column, ...]
    #: The decimal mark, if the first rows show it.
    mark: str | None
    need: Need
    #: By the names that were given. Those of numbers are the last of the `extras` too.
    covariates: Mapping[str, Column] = {}


def _conditions(columns: Sequence[Column], where: Sequence[str]) -> dict[Column, list[str]]:
    found: dict[Column, list[str]] = {}
    for condition in where:
        name, _, value = condition.partition("=")
        found.setdefault(find_column(columns, name, "where="), []).append(tidy(value))
    return found


def _labels(
    columns: Sequence[Column], head: Sequence[Row], timing: TimeLayout
) -> tuple[Column, ...]:
    """Those that repeat themselves; or any names, if it is the time that does."""
    head = head[:1000]
    times = {
        tuple(cells[time_column.column.position] for time_column in timing.time_columns)
        for _, cells in head
    }
    across = bool(timing.time_columns) and len(times) < len(head) / 20
    found = []
    for column in columns[:100]:
        distinct = {cells[column.position].strip() for _, cells in head}
        whole = not column.numeric or all(cell.isdigit() for cell in distinct)
        share = 1 if across and whole else 0.5 if whole else 0.05
        if any(distinct) and len(distinct) <= share * len(head):
            found.append((column.kind != "text", len(distinct), column))
    return tuple(column for *_, column in sorted(found)[:_MOST_LABELS])


def _mark_in(columns: Sequence[Column], head: Sequence[Row]) -> list[str]:
    numeric = [column.position for column in columns[:50] if column.kind == "number"]
    return [cells[j] for _, cells in head[:200] for j in numeric]


def find_layout(grid: FileTable, options: ReadOptions, request: Request) -> FileLayout:
    columns, need = grid.table.columns, request.need
    head = [row for row in grid.table.head if len(row[1]) >= len(columns) and not is_blank(row[1])]
    extras = tuple(
        find_column(columns, name, f"{option}=") for option, name in request.extras.items()
    )
    by = None if request.by is None else find_column(columns, request.by, "by=")
    where = _conditions(columns, options.where)
    value = None if options.column is None else find_column(columns, options.column, "column=")
    covariates = {name: find_column(columns, name, "covariates=") for name in request.covariates}
    spoken_for = {*extras, *covariates.values()}
    numeric = [column for column in columns if column.numeric and column not in spoken_for]
    taken = [*extras, *([value] if value else numeric if len(numeric) == 1 else [])]
    others = _mark_in(columns, head)
    guess = options.decimal or decimal_mark((), others, ".") or "."
    timing = find_timing(
        columns, head, taken if len(columns) > 1 else columns, guess, options, need
    )
    timing = timing._replace(
        time_columns=tuple(
            each._replace(form=grid.day_numbers) if each.form == "excel" else each
            for each in timing.time_columns
        )
    )
    value = value or value_column(
        columns, {*timing.columns, *spoken_for, *where, *filter(None, [by])}, request.prices
    )
    if any(time_column.column == value for time_column in timing.time_columns):
        timing = TimeLayout()
    if options.order and need is Need.ORDER:
        need = Need.NOTHING
    cells = [(line, row[value.position]) for line, row in head]
    if value.kind in ("time", "clock") and not any(is_number(cell) for _, cell in cells):
        raise ValueError(
            f"column {shown(value.name)} holds no numbers; choose another with column="
        )
    cells = [(line, cell) for line, cell in cells if tidy(cell) not in options.missing]
    mark = options.decimal or decimal_mark(cells, others, grid.usual_mark)
    used = {value, by, *spoken_for, *(time_column.column for time_column in timing.time_columns)}
    used |= {column for column, values in where.items() if len(values) == 1}
    labels: tuple[Column, ...] = ()
    if not (options.one_series or covariates) and (request.need or timing.time_columns):
        labels = _labels(
            [column for column in columns if not (column in used or is_time_part(column))],
            head,
            timing,
        )
    extras += tuple(column for column in covariates.values() if column.numeric)
    return FileLayout(value, timing, extras, by, where, labels, mark, need, covariates)


def has_label(label: str, wanted: str) -> bool:
    """Whether a cell is what where= asks for, however the file writes that number or truth."""
    if label.lower() in ("true", "false"):
        return label.lower() == wanted.lower()
    number = parse_number(label, ".")
    return label == wanted or (
        "." in label + wanted and number is not None and number == parse_number(wanted, ".")
    )
