"""Excel's .xlsx workbooks."""

import datetime
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fasttail.edge.readers.cells import Block, FileTable, cell_text
from fasttail.edge.readers.containers import Container
from fasttail.edge.readers.read_options import MAX_UNPACKED_BYTES, ReadOptions
from fasttail.edge.readers.rows import Row
from fasttail.edge.readers.table_ends import choose_table
from fasttail.times.text_stamps import stamp_kind
from fasttail.util.text import listing, shown

_HEAD_LETTERS = 1 << 17


class WorkbookTable(FileTable):
    def __init__(self, container: Container, options: ReadOptions) -> None:
        import zipfile

        try:
            import openpyxl
        except ImportError:
            raise ValueError(
                "reading .xlsx needs openpyxl; install fasttail's extra `excel`"
            ) from None
        content = container.whole()
        try:
            with content.open("rb") if isinstance(content, Path) else content as file:
                size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
                if size <= MAX_UNPACKED_BYTES:
                    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
                    named = [s for s in book.worksheets if options.sheet in (None, s.title)]
                    filled = [sheet for sheet in named if _has_cells(sheet)]
                    self.rows = _rows(filled[0], book.epoch) if len(filled) == 1 else []
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise ValueError(
                f"the file is not a readable .xlsx workbook ({shown(str(error))}); save it as CSV"
            ) from None
        if size > MAX_UNPACKED_BYTES:
            raise ValueError(
                f"the workbook unpacks to more than {MAX_UNPACKED_BYTES >> 30} GB; save it as CSV"
            )
        if len(filled) != 1:
            raise ValueError(
                f"choose a sheet that holds data with sheet=, from {listing(book.sheetnames)}"
            )
        self.day_numbers = "excel1904" if book.epoch.year == 1904 else "excel"
        self.rows = self.rows[: options.last_line]
        self.table = choose_table(iter(self.rows), options, _HEAD_LETTERS)

    def blocks(self, wanted: Sequence[int]) -> Iterator[Block]:
        yield Block(1.0, self.rows[self.table.head[0][0] - 1 :])


def _has_cells(sheet: Any) -> bool:
    sheet.reset_dimensions()  # the declared size may be wrong, or vast
    return any(v is not None for row in itertools.islice(sheet.values, 200) for v in row)


def _rows(sheet: Any, epoch: datetime.datetime) -> list[Row]:
    # The time 24:00 is stored as 1, and comes back as the first of the workbook's days.
    hour_24 = datetime.datetime(1904, 1, 2) if epoch.year == 1904 else datetime.datetime(1900, 1, 1)
    rows = [[cell_text(value) for value in row] for row in sheet.values]
    clocks = {j for row in rows[:200] for j, cell in enumerate(row) if stamp_kind(cell) == "clock"}
    for row, j in itertools.product(rows, clocks):
        if row[j : j + 1] == [hour_24.isoformat()]:
            row[j] = "24:00:00"
    width = max(map(len, rows[:200]))
    return [
        (line, cells + [""] * (width - len(cells)) if cells else [])
        for line, cells in enumerate(rows, 1)
    ]
