"""Delimited text, in chunks of whole lines whatever its encoding and line ends.

Polars splits the regular lines of a large file, and Python all others.
"""

import codecs
import contextlib
import io
import itertools
import re
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import IO

from fasttail.edge.readers.cells import Block, FileTable
from fasttail.edge.readers.containers import Container
from fasttail.edge.readers.dialect import BLANKS, decode, find_delimiter, split_rows
from fasttail.edge.readers.polars_cells import Splitter
from fasttail.edge.readers.read_options import MAX_LINE_BYTES, ReadOptions
from fasttail.edge.readers.table_ends import choose_table

_FIRST_CHUNK, _CHUNK = 1 << 16, 1 << 22
_FIRST_LINES = 40
#: A shorter rest joins the chunk before it, so that a footer is not split from the last rows.
_SHORTEST = 1 << 12
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _encoding(head: bytes) -> str | None:
    """None for anything whose digits and delimiters are ASCII."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise ValueError(
            "the file is not text, Parquet, Arrow, .npy or .xlsx; save it as one of those"
        )
    return None


def _pieces(stream: IO[bytes], encoding: str | None) -> Iterator[tuple[bytes, bool]]:
    """Bytes in which only "\\n" ends a line, and whether they are the last."""
    piece, held = stream.read(_FIRST_CHUNK), b""
    encoding = encoding or _encoding(piece[:4096])
    "".encode(encoding or "ascii")  # refuses codecs that are not for text
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    while piece:
        following = stream.read(_CHUNK)
        if len(following) < min(_SHORTEST, _CHUNK):
            piece, following = piece + following, b""
        piece = held + (decoder.decode(piece, not following).encode() if decoder else piece)
        piece, held = (piece[:-1], b"\r") if following and piece[-1:] == b"\r" else (piece, b"")
        if b"\r" in piece:
            piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield piece, not following
        piece = following


def _end_of_rows(text: bytes) -> int:
    """After the last line end, unless that is within quotes which opened not long before."""
    end = text.rfind(b"\n") + 1
    if len(text) - end > MAX_LINE_BYTES:
        raise ValueError(
            f"a line is longer than {MAX_LINE_BYTES >> 20} MB; put one value on each line"
        )
    if b'"' not in text or text.count(b'"', 0, end) % 2 == 0:
        return end
    cut = end
    while cut and end - cut < MAX_LINE_BYTES:
        start = text.rfind(b"\n", 0, max(text.rfind(b'"', 0, cut), 0)) + 1
        if text.count(b'"', start, cut) % 2:
            return start if end - start < MAX_LINE_BYTES else end
        cut = start
    return end


def read_chunks(container: Container, encoding: str | None) -> Iterator[tuple[bytes, float]]:
    """Each chunk with the fraction that is then read, 1 only for the last. The first is small."""
    size, text, first, done = max(container.path.stat().st_size, 1), b"", True, 0.0
    with container.open() as opened:
        try:
            for piece, last in _pieces(opened.stream, encoding):
                text = (text + piece).removeprefix(codecs.BOM_UTF8 if first else b"")
                end = _end_of_rows(text)
                if last:
                    yield text + b"\n" * (not text.endswith(b"\n")), 1.0
                elif end and not (first and text.count(b"\n", 0, end) < _FIRST_LINES):
                    yield text[:end], done
                    text, first = text[end:], False
                done = min(opened.file.tell() / size, 0.999)  # a piece is read ahead
        except (UnicodeError, LookupError) as error:
            raise ValueError(f"the text cannot be decoded ({error}); pass encoding=") from None


_FEWEST_LINES, _HEAD_LINES = 40, 2000
#: Polars is slow to import, so it is used only from a chunk of this size on.
_POLARS_FROM_BYTES = 1 << 18


def _lines(chunk: bytes) -> io.StringIO:
    return io.StringIO(decode(chunk), newline="\n")


def _without_breaks(text: str) -> str:
    """Without the quoted cells that hold line breaks, whose lines say nothing of the table's."""
    quoted = r'(?<![^\n,;|\t ])"[^"]*(?:""[^"]*)*"'
    return (
        re.sub(quoted, lambda cell: "x" if "\n" in cell[0] else cell[0], text)
        if '"' in text
        else text
    )


def _ahead(blocks: Generator[Block, None, None]) -> Iterator[Block]:
    """In a long file, another thread splits the next block while the caller converts this one."""
    with contextlib.closing(blocks):
        yield from itertools.islice(blocks, 2)
        if (block := next(blocks, None)) is None:
            return
        with ThreadPoolExecutor(1, "fasttail") as pool:
            while block is not None:
                following = pool.submit(next, blocks, None)
                yield block
                block = following.result()


def _between(
    chunks: Iterator[tuple[bytes, float]], first: int, last: int | None
) -> Iterator[tuple[bytes, float]]:
    """Only these lines and those between, counted from 1."""
    skip, wanted = first - 1, None if last is None else last - first + 1
    for chunk, done in chunks:
        if skip:
            *passed, chunk = chunk.split(b"\n", skip)
            skip -= len(passed)
        if wanted is not None and (wanted := wanted - chunk.count(b"\n")) <= 0:
            yield chunk.rsplit(b"\n", 1 - wanted)[0] + b"\n", 1.0
            return
        yield chunk, done


class TextTable(FileTable):
    unit = "line"

    def __init__(self, container: Container, options: ReadOptions) -> None:
        self.container, self.options = container, options
        chunks = self._chunks(options.top_line)
        text = ""
        while len(sample := _without_breaks(text).splitlines(keepends=True)) < _FEWEST_LINES:
            if (chunk := next(chunks, None)) is None:
                break
            text += decode(chunk[0])
        if declared := re.match(r'"?sep=(.)"?[^\S\n]*(?=\n)', text):
            text = text[declared.end() :]
        sample = sample[(options.first_line or options.top_line) - options.top_line :]
        self.delimiter = declared[1] if declared else find_delimiter(sample[:_HEAD_LINES], options)
        self.usual_mark = None if self.delimiter == ";" else "."
        later = (line for chunk, _ in chunks for line in _lines(chunk))
        lines = itertools.chain(io.StringIO(text, newline="\n"), later)
        rows = split_rows(lines, self.delimiter, options.top_line)
        self.table = choose_table(rows, options)

    def _chunks(self, first: int) -> Iterator[tuple[bytes, float]]:
        chunks = read_chunks(self.container, self.options.encoding)
        return _between(chunks, first, self.options.last_line)

    def blocks(self, wanted: Sequence[int]) -> Iterator[Block]:
        return _ahead(self._split(wanted))

    def _split(self, wanted: Sequence[int]) -> Generator[Block, None, None]:
        line, splitter = self.table.head[0][0], None
        for chunk, done in self._chunks(line):
            if not splitter and len(chunk) > _POLARS_FROM_BYTES and self.delimiter != BLANKS:
                splitter = Splitter(self.delimiter, self.table, wanted)
            if not chunk or chunk.isspace():
                block = Block(done, blank=(count := chunk.count(b"\n")))
            elif splitter and (split := splitter.split(chunk, line, done)):
                block, count = split
            else:
                block = Block(done, list(split_rows(_lines(chunk), self.delimiter, line)))
                count = chunk.count(b"\n")
            line += count
            yield block
