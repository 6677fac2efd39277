"""Reads the named columns of a small table, which need hold no numbers: rows to predict at."""

import contextlib
import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fasttail.edge.readers.numbers import decimal_mark, is_missing, parse_number
from fasttail.util.text import listing, shown, tidy


def _typed(cells: list[str], mark: str) -> Any:
    texts = [None if is_missing(cell) else cell for cell in cells]
    numbers = [np.nan if text is None else parse_number(text, mark) for text in texts]
    return np.array(texts, object) if None in numbers else np.array(numbers)


def table_readings(content: bytes) -> Iterator[tuple[str, list[list[str]]]]:
    """Each delimiter with the rows that it gives, but for blank ones."""
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    for delimiter in ";\t|,":
        with contextlib.suppress(csv.Error):
            lines = csv.reader(io.StringIO(text, None), delimiter=delimiter)
            if rows := [[*map(tidy, row)] for row in lines if "".join(row).strip()]:
                yield delimiter, rows


def _of_text(content: bytes, names: Sequence[str], decimal: str | None) -> dict[str, Any]:
    found = (each for each in table_readings(content) if {*names} <= {*each[1][0]})
    delimiter, rows = next(found, ("", []))
    if not rows:
        raise ValueError(
            f"the first line of the new rows must name {listing(list(names))}; add that line"
        )
    header, *rows = rows
    if uneven := [i for i, row in enumerate(rows, 1) if len(row) != len(header)]:
        raise ValueError(
            f"new row {uneven[0]} has not one cell for each name in the first line; mend it"
        )
    columns = {name: [row[header.index(name)] for row in rows] for name in names}
    # Only beside commas, or in a lone column, is a point taken as the decimal mark unasked.
    usual = "." if delimiter == "," or len(header) == 1 else None
    others = [cell for row in rows for cell in row]
    return {
        name: _typed(
            cells, decimal or decimal_mark(list(enumerate(cells, 2)), others, usual) or "."
        )
        for name, cells in columns.items()
    }


def read_new_rows(path: Path, names: Sequence[str], decimal: str | None = None) -> dict[str, Any]:
    """From Parquet, or from delimited text whose first line has the names."""
    if not (content := path.read_bytes()).startswith(b"PAR1"):
        return _of_text(content, names, decimal)
    import polars as pl

    try:
        frame = pl.read_parquet(io.BytesIO(content), columns=list(names))
    except pl.exceptions.PolarsError as error:
        raise ValueError(
            f"the new rows cannot be read ({shown(str(error))}); check their columns"
        ) from None
    return {name: frame[name] for name in names}
