"""Finds a table among rows of cells: its header, its columns, and the one with the values."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from fasttail.edge.readers.numbers import is_missing, is_number
from fasttail.edge.readers.read_options import MAX_COLUMNS, ReadOptions
from fasttail.edge.readers.rows import Row
from fasttail.times.text_stamps import stamp_kind
from fasttail.util.text import listing, shown, tidy

_PRICE_NAMES = {"close", "adjclose", "adjustedclose", "closelast", "price", "last", "lastprice"}


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


class Column(NamedTuple):
    position: int
    #: What the header rows say of it, from the top.
    labels: tuple[str, ...]
    #: "number", "counter" for row numbers, "time", "clock" for a time of day alone, or "text".
    kind: str

    @property
    def name(self) -> str:
        return " ".join(self.labels) or str(self.position + 1)

    @property
    def keys(self) -> set[str]:
        bare = [re.sub(r"\(.*\)|\[.*\]", "", label) for label in self.labels]
        return {_key(text) for text in (*self.labels, *bare, self.name)} - {""}

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "counter")


def _listing(columns: Sequence[Column]) -> str:
    return listing([column.name for column in columns[:13]])


def find_column(columns: Sequence[Column], wanted: str, flag: str) -> Column:
    found = [c for c in columns if c.name == wanted] or [
        c for c in columns if _key(wanted) in c.keys
    ]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    if len(found) == 1:
        return found[0]
    if found:
        places = " or ".join(str(column.position + 1) for column in found[:12])
        raise ValueError(
            f"several columns are called {shown(wanted)}; give {flag} a position: {places}"
        )
    raise ValueError(f"there is no column {shown(wanted)}; give {flag} one of {_listing(columns)}")


def value_column(columns: Sequence[Column], taken: Collection[Column], prices: bool) -> Column:
    """The one numeric column that has no other use."""
    numeric = [c for c in columns if c.kind == "number" and c not in taken]
    numeric = numeric or [c for c in columns if c.kind == "counter" and c not in taken]
    if prices and len(numeric) > 1:
        numeric = [column for column in numeric if column.keys & _PRICE_NAMES] or numeric
    if len(numeric) == 1:
        return numeric[0]
    if numeric:
        raise ValueError(
            f"several columns could be meant ({_listing(numeric)}); choose one with column="
        )
    raise ValueError(
        f"no column holds numbers ({_listing(columns)}); check the file, or name one with column="
    )


_SAMPLED_CELLS, _ENOUGH_CELLS, _MOST_FACTS = 4000, 300, 200
_HASHED_ROW = re.compile(r'"?#(?:[^\s#,;|]| (?=[0-9]))[^,;|\t]*[,;|\t ].*[0-9]')


class TableHead(NamedTuple):
    columns: list[Column]
    #: The first rows of data.
    head: list[Row]
    header: list[list[str]]
    #: The lines above it that are neither blank nor part of the header.
    titles: list[list[str]]
    #: Whether rows that begin with "#" are data, as where claims are numbered so.
    hashed: bool = False


def is_datum(cell: str) -> bool:
    return is_number(cell) or stamp_kind(cell) is not None


def is_blank(cells: Sequence[str]) -> bool:
    """A ruled line counts as blank, and so does the mark that ends a DOS file."""
    text = "".join(cells).strip()
    return text in ("", "\x1a") or (len(text) > 4 and not text.strip("-=_+ "))


def holds_data(cells: Sequence[str], width: int) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return len(filled) >= min(width, 2) and any(map(is_datum, filled))


def hashes_are_data(lines: Sequence[str]) -> bool:
    later = lines[len(lines) // 2 :][:200]
    return sum(bool(_HASHED_ROW.match(line[:999])) for line in later) > 0.6 * len(later)


def heads(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Whether a row can be the header of the row below it."""
    names = [tidy(cell) for cell in cells]
    while below and not below[-1].strip():  # a worksheet is as wide as its widest table
        below = below[:-1]
    if not holds_data(below, len(below)) or any(is_datum(n) or is_missing(n) for n in names if n):
        return False
    unnamed = [j for j, cell in enumerate(below) if cell.strip() and not "".join(names[j : j + 1])]
    same_id = bool(names) and re.sub("[0-9]", "0", names[0]) == re.sub("[0-9]", "0", below[0])
    return any(names) and unnamed in ([], [0]) and not (same_id and names[0])


def _filled(cells: Sequence[str]) -> list[str]:
    return [tidy(cell) for cell in cells if not is_missing(cell)]


def kind_of(cells: Sequence[str]) -> str:
    some = _filled(cells[:: len(cells) // _ENOUGH_CELLS + 1])
    some = some if len(some) > _ENOUGH_CELLS / 4 or len(cells) < _ENOUGH_CELLS else _filled(cells)
    stamps = [kind for cell in some if (kind := stamp_kind(cell))]
    if len(stamps) > 0.6 * len(some):
        return "time" if "time" in stamps else "clock"
    numbers = [cell for cell in some if is_number(cell)]
    if len(numbers) <= 0.6 * len(some):
        return "text"
    if not all(cell.isdecimal() and len(cell) < 18 for cell in numbers):
        return "number"
    whole = [int(cell) for cell in map(tidy, cells) if cell.isdecimal() and len(cell) < 18]
    return "counter" if {b - a for a, b in itertools.pairwise(whole)} in ({1}, {-1}) else "number"


def _is_data(cells: Sequence[str], kinds: Sequence[str]) -> bool:
    if "time" in kinds:
        at = kinds.index("time")
        return len(cells) > max(at, min(1, len(kinds) - 1)) and stamp_kind(cells[at]) == "time"
    pairs = zip(cells, kinds, strict=False)
    numeric = [c for c, kind in pairs if kind in ("number", "counter") and not is_missing(c)]
    unnumbered = kinds[0] == "counter" and len(kinds) > 1 and not tidy(cells[0] if cells else "")
    last = max((j for j, kind in enumerate(kinds) if kind in ("number", "counter")), default=0)
    return len(cells) > last and bool(numeric) and all(map(is_number, numeric)) and not unnumbered


class NoRowsError(ValueError):
    """The file has no table."""


def _past_facts(rows: Sequence[Row], start: int, kinds: Sequence[str]) -> int:
    """Where the table begins if the rows from `start` only look like data.

    They then lack some of its numbers, and a header or a section's name comes after them.
    """
    numeric = [j for j, kind in enumerate(kinds) if kind in ("number", "counter")]
    above = [cells for _, cells in rows[:start]]
    for i, (_, cells) in enumerate(rows[start : start + _MOST_FACTS], start):
        filled = [cell for cell in cells if cell.strip()]
        if len(cells) >= len(kinds) and all(is_number(cells[j]) for j in numeric):
            break
        section = len(filled) == 1 and re.fullmatch(r"\[[^\W\d].*\]", filled[0].strip())
        header = len(filled) >= max(len(kinds), 2) and not any(map(is_datum, filled))
        if (section or (header and not any(map(is_missing, filled)))) and cells not in above:
            below = (k for k in range(i + 1, len(rows)) if _is_data(rows[k][1], kinds))
            start = next(below, start)
    return start


def _first_row(rows: Sequence[Row], kinds: Sequence[str]) -> int:
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells, kinds)), None)
    if start is None:
        raise NoRowsError(
            "no table of numbers was found; check the file, or pass delimiter= or first_line="
        )
    start = _past_facts(rows, start, kinds)
    if start > 1 and len(cells := rows[start - 1][1]) == len(first := rows[start][1]) > 1:
        unlike = sum(
            cell_shape(tidy(a)) != cell_shape(tidy(b)) for a, b in zip(cells, first, strict=True)
        )
        start -= (
            unlike == 1 and is_datum(cells[0]) and heads(rows[start - 2][1], first)
        )  # a bad cell
    # Rows that only lack a value or a readable date must not vanish into the header.
    numeric, top = [j for j, kind in enumerate(kinds) if kind == "number"], start
    while top and numeric and len(cells := rows[top - 1][1]) == len(kinds) > 1:
        date = cells[kinds.index("time")] if "time" in kinds else None
        if is_blank(cells) or not all(is_number(cells[j]) or is_missing(cells[j]) for j in numeric):
            named = not is_blank(cells) and heads(cells, rows[start][1])
            return top if named else start
        if not re.search("[0-9]", date or "".join(cells)):
            break
        top -= 1
    return start


def _names(cells: list[str], kinds: Sequence[str], first_row: Sequence[str]) -> list[str] | None:
    """A name for each column, or None if the row has too many cells for that, or too few."""
    width = len(kinds)
    cells = cells[1:] if len(cells) == width + 1 and not cells[0] else cells  # after a "# "
    cells = cells[:width] if cells[width : width + 1] == [""] else cells  # before a remark
    if not width - 1 <= len(cells) <= width:
        return None
    # R leaves out the name of the row names. A trailing delimiter or remark has none either.
    short, remark = [""] * (width - len(cells)), (kinds[0], kinds[-1]) == ("number", "text")
    return [*cells, *short] if remark or not first_row[-1].strip() else [*short, *cells]


def _header(
    above: list[list[str]], kinds: Sequence[str], first_row: Sequence[str]
) -> list[list[str]]:
    """The last of the rows above the data, as far as they have a cell for each column."""
    width, header = len(kinds), list[list[str]]()
    if len(above) > 1 and len(above[-1]) < len(upper := above[-2]) in (width - 1, width):
        units = all(upper) and not any(map(is_datum, above[-1] + upper))
        above = above[:-1] if units else above  # which blanks have not kept under their columns
    for cells in reversed(above):
        wide = sum(map(bool, cells)) > 1 or (not header and len(cells) >= width)
        names = _names(cells, kinds, first_row)
        if not wide or names is None or (header and width == 1):
            break
        if header and re.search(":$", cells[0]):  # a fact, such as "Records:, 200"
            break
        header.insert(0, names)
    return header


def _bare(cells: Sequence[str]) -> list[str]:
    return [tidy(cell).lstrip("# ") for cell in cells]


def find_table(rows: Sequence[Row], options: ReadOptions) -> TableHead:
    """The rows begin with the header, if its line was given."""
    codes, named = options.missing, _bare(rows[0][1]) if options.header_line and rows else None
    rows = rows[named is not None :]
    seen = (
        [(n, ["" if c.strip() in codes else c for c in row]) for n, row in rows] if codes else rows
    )
    given = [
        i for i, (n, c) in enumerate(seen) if n >= (options.first_line or 0) and not is_blank(c)
    ]
    filled = [seen[i][1] for i in given]
    if not (hashed := hashes_are_data([",".join(cells) for cells in filled[:800]])):
        filled = [cells for cells in filled if not cells[0].startswith("#") or is_missing(cells[0])]
    if not filled:
        within = " on those lines" if options.names_lines else ""
        raise NoRowsError(f"the file holds no data{within}; check that it is the right one")
    body = filled[min(len(filled) // 4 + 1, len(filled) - 1) :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise ValueError(f"the file has more than {MAX_COLUMNS:,} columns; put the series in rows")
    body = [cells for cells in body if len(cells) == width][: max(_SAMPLED_CELLS // width, 3)]
    kinds = [kind_of(column) for column in zip(*body, strict=True)]
    start = given[0] if options.first_line else _first_row(seen, kinds)
    above = [cells for _, row in seen[:start] if not is_blank(cells := _bare(row))]
    above = [cells for cells in above if not (width == 1 and is_missing(cells[0]))]
    if named is not None:
        if not any(named) or (names := _names(named, kinds, body[0])) is None:
            raise ValueError(
                f"line {options.header_line} has {sum(map(bool, named))} names for {width} "
                "columns; check header_line= and delimiter=, or pass header_line=0 and go by "
                "positions"
            )
        header = [names]
    elif options.header_line == 0:
        header = []
    else:
        texts = [cells for cells in above if not (options.first_line and _is_data(cells, kinds))]
        header = _header(texts, kinds, body[0])
        above = above[: len(above) - len(header)]
    columns = [
        Column(j, tuple(cells[j] for cells in header if cells[j]), kind)
        for j, kind in enumerate(kinds)
    ]
    return TableHead(columns, list(rows[start:]), header, above, hashed)


@functools.lru_cache(1024)
def cell_shape(cell: str) -> str:
    """It is the same for all numbers, and for ids or dates of one pattern."""
    return "0" if is_number(cell) else re.sub("[0-9]+", "0", re.sub(r"[^\W\d]+", "a", cell[:80]))
