"""The envelope of every saved file: JSON with a format, a version and a checksum."""

import base64
import hashlib
import json
import math
import os
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fasttail.stored.schema import VERSIONS, FileKind
from fasttail.util.arrays import Array, check_path
from fasttail.util.system import replacing

MAX_BYTES = 64 << 20
#: The kinds of NumPy array that an archive holds as their bytes.
STORED_KINDS = "biufMmUS"
_PREFIX, _DOCUMENT, _MENTION = "fasttail-", "fasttail.json", {"member", "dtype", "shape"}


def _encode(value: Any) -> Any:
    """JSON has no infinity or NaN."""
    if isinstance(value, Mapping):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _decode(fields: dict[str, Any]) -> Any:
    return float(fields["float"]) if fields.keys() == {"float"} else fields


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(_encode(content), sort_keys=True).encode()).hexdigest()


def _document(kind: FileKind, content: Mapping[str, object]) -> str:
    header = {"format": _PREFIX + kind, "version": VERSIONS[kind], "sha256": _checksum(content)}
    return json.dumps(header | {"content": _encode(content)}, indent=1, allow_nan=False)


def _mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """With `change` made to each array, and to each mention of one."""
    if isinstance(value, np.ndarray) or (isinstance(value, dict) and value.keys() == _MENTION):
        return change(value)
    if isinstance(value, dict):
        return {key: _mapped(item, change) for key, item in value.items()}
    return [_mapped(item, change) for item in value] if isinstance(value, list) else value


def write_archive(
    path: str | os.PathLike[str], kind: FileKind, content: Mapping[str, object]
) -> None:
    """For content with large arrays: a ZIP file of the document, and of each array's bytes."""
    check_path(path)
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:

        def stored(array: Any) -> dict[str, Any]:
            name = f"{len(archive.filelist)}.bin"
            with archive.open(name, "w", force_zip64=True) as member:
                member.write(array.ravel().view(np.uint8))
            return {"member": name, "dtype": array.dtype.str, "shape": list(array.shape)}

        archive.writestr(_DOCUMENT, _document(kind, _mapped(content, stored)))


def _read_archive(name: str) -> tuple[str, int, dict[str, Any]]:
    """Its members are not compressed, so it takes no more memory than its size."""

    def restored(mention: dict[str, Any]) -> Any:
        if (dtype := np.dtype(mention["dtype"])).kind not in STORED_KINDS:
            raise TypeError(dtype)
        array = np.empty(archive.getinfo(mention["member"]).file_size, np.uint8)
        with archive.open(mention["member"]) as member:
            for start in range(0, array.size, MAX_BYTES):
                array[start : start + MAX_BYTES] = np.frombuffer(member.read(MAX_BYTES), np.uint8)
        return array.view(dtype).reshape(mention["shape"])

    try:
        with zipfile.ZipFile(name) as archive:
            if _DOCUMENT not in archive.namelist() or any(
                i.compress_type for i in archive.filelist
            ):
                raise _foreign(name)
            kind, version, content = _content(name, archive.read(_DOCUMENT))
            return kind, version, _mapped(content, restored)
    except (zipfile.BadZipFile, EOFError, KeyError, TypeError, RuntimeError):
        raise ValueError(f"{name} is cut short or damaged; restore it, or save it again") from None


def _foreign(name: str) -> ValueError:
    return ValueError(f"{name} is not a fit or summary saved by fasttail; check the path")


def write_saved(
    path: str | os.PathLike[str], kind: FileKind, content: Mapping[str, object]
) -> None:
    check_path(path)
    text = _document(kind, content)
    if len(text) >= MAX_BYTES:
        raise ValueError(f"this {kind} is too large to be loaded again; let it hold fewer values")
    with replacing(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def read_saved(path: str | os.PathLike[str]) -> tuple[str, int, dict[str, Any]]:
    """The kind of file, its version and its content."""
    check_path(path)
    name = os.fspath(path)
    if not Path(path).is_file():
        raise ValueError(f"{name} is not a file; check the path")
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if data.startswith(b"PK\x03\x04"):
        return _read_archive(name)
    if len(data) > MAX_BYTES:
        raise _foreign(name)
    return _content(name, data)


def _content(name: str, data: bytes) -> tuple[str, int, dict[str, Any]]:
    try:
        document = json.loads(data, object_hook=_decode)
    except (ValueError, TypeError, RecursionError):
        if data and _PREFIX.encode() not in data[:200]:
            raise _foreign(name) from None
        raise ValueError(f"{name} is cut short or damaged; restore it, or save it again") from None
    label = document.get("format") if isinstance(document, dict) else None
    if not (isinstance(label, str) and label.startswith(_PREFIX)):
        raise _foreign(name)
    kind, version = label.removeprefix(_PREFIX), document.get("version")
    if kind not in VERSIONS or (isinstance(version, int) and version > VERSIONS[kind]):
        raise ValueError(f"{name} was saved by a newer fasttail; upgrade fasttail to read it")
    content = document.get("content")
    intact = isinstance(content, dict) and document.get("sha256") == _checksum(content)
    if not (intact and isinstance(version, int) and version >= 1):
        raise ValueError(f"{name} was changed or damaged after it was saved; restore it")
    return kind, version, content


def packed(values: Array) -> str:
    """Many doubles as text: little-endian, in Base64."""
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def unpacked(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text), "<f8").astype(np.float64)
