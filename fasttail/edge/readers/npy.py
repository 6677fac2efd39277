"""NumPy's .npy files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fasttail.edge.readers.cells import Block, FileTable, NumberCells
from fasttail.edge.readers.containers import Container
from fasttail.edge.readers.header import Column, TableHead
from fasttail.edge.readers.read_options import MAX_COLUMNS
from fasttail.util.arrays import numeric

_BATCH = 1 << 21


class NpyTable(FileTable):
    def __init__(self, container: Container) -> None:
        file = container.whole()
        try:
            mode = "r" if isinstance(file, Path) else None
            array = np.load(file, mmap_mode=mode, allow_pickle=False)  # type: ignore[arg-type]
        except Exception as error:  # its header parser lets several kinds through
            raise ValueError(
                f"the .npy file cannot be read ({error}); save plain numbers in it"
            ) from None
        if array.ndim not in (1, 2) or (array.ndim == 2 and array.shape[1] > MAX_COLUMNS):
            raise ValueError(
                f"the array has shape {array.shape}; save one series, or one in each column"
            )
        self.array = numeric(array[:, None] if array.ndim == 1 else array, "the array")
        columns = [Column(j, (), "number") for j in range(self.array.shape[1])]
        head = [
            (i + 1, self._cells(i + 1)) for i in range(min(len(array), 4000 // len(columns or [0])))
        ]
        self.table = TableHead(columns, head if len(columns) > 1 else [], [], [])

    def _cells(self, line: int) -> list[str]:
        return NumberCells(self.array[line - 1]).texts(slice(None))

    def blocks(self, wanted: Sequence[int]) -> Iterator[Block]:
        for start in range(0, len(self.array), _BATCH):
            part = self.array[start : start + _BATCH]
            stop = start + len(part)
            columns = {j: NumberCells(part[:, j]) for j in wanted}
            yield Block(
                stop / len(self.array), (), np.arange(start + 1, stop + 1), columns, self._cells
            )
