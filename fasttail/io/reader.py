"""Reads one column of numbers from a CSV file."""

from pathlib import Path

import polars as pl

from ..arrays import Array


def read_column(path: Path, column: str | None) -> tuple[str, Array]:
    """The column's name and values, with NaN for empty cells."""
    if not path.is_file():
        raise ValueError(f"{path} is not a file; check the path")
    try:
        frame = pl.read_csv(path, infer_schema_length=None, glob=False)
    except pl.exceptions.PolarsError as error:
        raise ValueError(f"{path} cannot be read as CSV: {str(error).splitlines()[0]}") from None
    numeric = [name for name, kind in frame.schema.items() if kind.is_numeric()]
    if column is None and len(numeric) == 1:
        column = numeric[0]
    if column not in numeric:
        choices = ", ".join(numeric) or "none"
        raise ValueError(f"choose a numeric column with --column; {path} has {choices}")
    return column, frame[column].cast(pl.Float64).to_numpy()
