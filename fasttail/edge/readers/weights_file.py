"""Reads a portfolio's weights: a line for each asset, or a column for each and a line per date."""

import math
from pathlib import Path
from typing import Any

from fasttail.edge.readers.new_rows import table_readings
from fasttail.edge.readers.numbers import decimal_mark, parse_number
from fasttail.times.text_stamps import stamp_kind
from fasttail.util.text import shown

_FORMS = (
    "write a line for each asset, as in AAPL,0.25; or a line of names, and below it a line of "
    "weights for each date, with that date first"
)


def read_weights(path: Path) -> tuple[list[str], Any]:
    """The assets' names; and their weights as a dict, or with dates as a Polars frame."""
    readings = table_readings(path.read_bytes())
    delimiter, rows = next((each for each in readings if len(each[1][0]) > 1), ("", []))
    rows = [row[:-1] for row in rows] if not any(row[-1] for row in rows) else rows
    if len({*map(len, rows)}) != 1 or len(rows[0]) < 2:
        raise ValueError(f"the lines of the weights are not one table; {_FORMS}")
    cells = [row[-1] for row in rows]
    usual = "." if delimiter == "," else None
    mark = decimal_mark(list(enumerate(cells, 1)), [c for r in rows for c in r], usual) or "."

    def weight(cell: str) -> float:
        found = parse_number(cell, mark) if cell else 0.0
        if found is None or not math.isfinite(found):
            raise ValueError(f"{shown(cell)} is no weight; {_FORMS}")
        return found

    def is_name(cell: str) -> bool:
        return parse_number(cell, mark) is None

    header, *body = rows
    first = [row[0] for row in body]
    dated = bool(body) and all(stamp_kind(cell) and not cell.isdecimal() for cell in first)
    if dated:
        names, columns = (
            header[1:],
            [[weight(row[j]) for row in body] for j in range(1, len(header))],
        )
    elif len(body) == 1 and (len(header) > 2 or (is_name(header[1]) and not is_name(first[0]))):
        names, columns = header, [[weight(cell)] for cell in body[0]]
    elif len(header) == 2:
        pairs = body if is_name(header[1]) else rows
        names, columns = [name for name, _ in pairs], [[weight(cell or "-")] for _, cell in pairs]
    else:
        raise ValueError(f"the weights are in no form that can be read; {_FORMS}")
    if not names or len({*names}) < len(names):
        raise ValueError(f"the weights must name each asset once; {_FORMS}")
    if not dated:
        return names, {name: column[0] for name, column in zip(names, columns, strict=True)}
    import polars as pl

    return names, pl.DataFrame({" date": first} | dict(zip(names, columns, strict=True)))
