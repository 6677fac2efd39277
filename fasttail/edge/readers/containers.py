"""Opens a file through its packing: gzip, bzip2, xz, zstd or zip."""

import contextlib
import importlib
import io
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from fasttail.edge.readers.read_options import MAX_UNPACKED_BYTES
from fasttail.util.system import free_memory
from fasttail.util.text import listing, shown

if TYPE_CHECKING:
    import zipfile


_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
#: Each packing's first bytes, and the module that opens it.
_PACKINGS = {
    "gzip": (rb"\x1f\x8b", "gzip"),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bz2"),
    "xz": (rb"\xfd7zXZ\0", "lzma"),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _ZSTD),
}
_KINDS = {
    "parquet": rb"PAR1",
    "arrow": rb"ARROW1\0\0",
    "arrow stream": rb"\xff\xff\xff\xff",
    "json lines": rb'(\xef\xbb\xbf)?\s*\{\s*"',
    "json": rb'(\xef\xbb\xbf)?\s*\[\s*\{\s*"',
    "npy": rb"\x93NUMPY",
    "zip": rb"PK\x03\x04",
}
#: Formats that are not read, with what does.
_OTHERS = {
    rb"CDF[\x01\x02\x05]": ("NetCDF", "xarray"),
    rb"\x89HDF\r\n": ("HDF5 or NetCDF 4", "xarray or h5py"),
    rb"(?s)GRIB...[\x01\x02]": ("GRIB", "xarray"),
    rb"SQLite format 3": ("SQLite", "pandas.read_sql"),
    rb"(?s).{8}DUCK": ("DuckDB", "duckdb"),
    rb"\x80[\x02-\x05]": ("a Python pickle", "pandas.read_pickle"),
    rb"RD[AX][23]\n|X\n\0\0": ("R's data format", "pyreadr"),
    rb"MATLAB \d": ("MATLAB's format", "scipy.io.loadmat"),
    rb"<stata_dta>": ("Stata's format", "pandas.read_stata"),
    rb"\$FL[23]@": ("SPSS's format", "pandas.read_spss"),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS's format", "pandas.read_sas"),
    rb"Obj\x01": ("Avro", "polars.read_avro"),
    rb"ORC[\0-\x08\x0a\x11]": ("ORC", "pandas.read_orc"),
    rb"FEA1": ("Feather 1", "pandas.read_feather"),
    rb"%PDF-": ("PDF", "a tool that extracts tables"),
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": ("XML or HTML", "pandas.read_html"),
}
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "this is an old .xls or a protected workbook; save it as .xlsx or CSV",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]": "this is a tar, 7z or RAR archive; unpack it",
    rb"\x04\x22\x4d\x18|\x1f\x9d": "this is packed by lz4 or compress; unpack it",
    **{
        start: f"this is {name}, which is not read; open it with {tool}, and pass the series"
        for start, (name, tool) in _OTHERS.items()
    },
}
_DEEPEST, _MEMBERS_LOOKED_AT = 3, 50


def _kind(head: bytes) -> str:
    packings = (name for name, (start, _) in _PACKINGS.items() if re.match(start, head))
    kinds = (name for name, start in _KINDS.items() if re.match(start, head))
    return next(packings, None) or next(kinds, "text")


def _holds_table(archive: "zipfile.ZipFile", name: str) -> bool:
    """Notes and licences have few lines that are mostly digits."""
    with archive.open(name) as member:
        head = member.read(1 << 14)
    lines = head.replace(b"\0", b"").splitlines()
    numeric = sum(
        bool(re.search(rb"(^|[,;|\t]|  |\d )\W{0,4}[\d.,]+\W*([,;|\t]|$)", line[:999]))
        for line in lines
    )
    return _kind(head) != "text" or (numeric > max(len(lines) / 3, 2) and head[:4] != b"%PDF")


def _member(archive: "zipfile.ZipFile", wanted: str | None) -> str:
    names = [
        name
        for name in archive.namelist()
        if not (name.endswith("/") or "__MACOSX" in name or PurePosixPath(name).name[:1] == ".")
    ]
    if wanted is not None:
        found = [name for name in names if name == wanted]
        found = found or [name for name in names if PurePosixPath(name).name == wanted]
    elif 1 < len(names) <= _MEMBERS_LOOKED_AT:
        found = [name for name in names if _holds_table(archive, name)]
    else:
        found = names
    if len(found) == 1:
        return found[0]
    if "content.xml" in names:
        raise ValueError("this is an OpenDocument workbook; save it as .xlsx or CSV")
    what = f"no single {shown(wanted)}" if wanted else "several tables" if found else "no table"
    raise ValueError(f"the zip file holds {what}; give member= one of {listing(found or names)}")


class _Streams(io.RawIOBase):
    """All the streams of an xz or bzip2 file, one after another.

    Python's own readers stop without a word at padding, or at a later stream that is damaged.
    """

    def __init__(self, file: IO[bytes], decompressor: Callable[[], Any]) -> None:
        self._file, self._new = file, decompressor
        self._rewind()

    def _rewind(self) -> None:
        self._file.seek(0)
        self._stream, self._place = self._new(), 0

    def readable(self) -> bool:
        return True

    seekable = readable

    def _next(self, size: int) -> bytes:
        while True:
            packed = b""
            if self._stream.eof:
                packed = self._stream.unused_data.lstrip(b"\0")
                while not packed and (more := self._file.read(1 << 16)):
                    packed = more.lstrip(b"\0")
                if not packed:
                    return b""
                self._stream = self._new()
            elif self._stream.needs_input and not (packed := self._file.read(1 << 16)):
                raise EOFError("it ends within a stream")
            if found := self._stream.decompress(packed, size):
                self._place += len(found)
                return bytes(found)

    def readinto(self, buffer: Any) -> int:
        found = self._next(len(buffer))
        buffer[: len(found)] = found
        return len(found)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self._next(1 << 20):
            pass
        target = offset if whence == io.SEEK_SET else self._place + offset
        if target < self._place:
            self._rewind()
        while self._place < target and self._next(min(target - self._place, 1 << 20)):
            pass
        return self._place


def _unpacked(packing: str, file: IO[bytes]) -> Any:
    if name := {"xz": "LZMADecompressor", "bzip2": "BZ2Decompressor"}.get(packing):
        return io.BufferedReader(_Streams(file, getattr(_module(packing), name)))
    return _module(packing).open(file)


class Opened(NamedTuple):
    #: "text", "xlsx", or one of the other kinds.
    kind: str
    stream: IO[bytes]
    #: The file on disk, whose position tells how much has been read.
    file: IO[bytes]
    #: The name within a zip archive that holds other files too.
    member: str | None


class Container(NamedTuple):
    path: Path
    member: str | None

    @contextlib.contextmanager
    def open(self) -> Iterator[Opened]:
        """A file's kind is told from its first bytes, not its name."""
        damage: tuple[type[Exception], ...] = ()
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(self.path.open("rb"))
            stream: IO[bytes] = file
            packing, member, zipped = "", None, False
            try:
                for _ in range(_DEEPEST + 1):
                    kind = _kind(head := stream.read(512))
                    stream.seek(0)
                    if kind != "zip" and kind not in _PACKINGS:
                        break
                    packing, damage = kind, (*damage, *_errors(kind))
                    if kind != "zip":
                        stream = stack.enter_context(_unpacked(kind, stream))
                        continue
                    archive = stack.enter_context(_module(kind).ZipFile(stream))
                    if {"[Content_Types].xml", "xl/workbook.xml"} & set(archive.namelist()):
                        kind = "xlsx"
                        break
                    name, zipped = _member(archive, self.member), True
                    member = name if len(archive.namelist()) > 1 else None
                    stream = stack.enter_context(archive.open(name))
                else:
                    raise ValueError("the file is packed many times over; unpack it")
                for start, reason in _REFUSED.items():
                    if re.match(start, head):
                        raise ValueError(reason)
                if self.member is not None and not zipped:
                    raise ValueError("the file is no zip archive; drop member=")
                yield Opened(kind, stream, file, member)
            except damage as error:
                what = "zip file or workbook" if packing == "zip" else f"{packing} file"
                raise ValueError(
                    f"the {what} is cut short, damaged or locked ({shown(str(error))}); fetch it "
                    "again, or unpack it"
                ) from None

    def whole(self) -> Path | io.BytesIO:
        """For the kinds that are not read from start to end."""
        with self.open() as opened:
            if opened.stream is opened.file:
                return self.path
            opened.stream.seek(0)
            limit, content = min(MAX_UNPACKED_BYTES, free_memory() // 4), io.BytesIO()
            while part := opened.stream.read(1 << 22):
                if content.write(part) and content.tell() > limit:
                    raise ValueError(f"the file unpacks to more than {limit >> 20} MB; unpack it")
        content.seek(0)
        return content


def _module(packing: str) -> ModuleType:
    return importlib.import_module("zipfile" if packing == "zip" else _PACKINGS[packing][1])


def _errors(packing: str) -> list[type[Exception]]:
    """What unpacking raises for bad content."""
    own = [getattr(_module(packing), name, None) for name in ("LZMAError", "ZstdError")]
    if packing == "zip":  # RuntimeError is for a password, or an unknown method
        own = [_module("zip").BadZipFile, _module("xz").LZMAError, RuntimeError, UnicodeError]
    return [EOFError, OSError, zlib.error, *filter(None, own)]
