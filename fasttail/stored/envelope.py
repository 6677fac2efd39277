"""The envelope of every saved file: JSON with a format, a version and a checksum."""

import base64
import hashlib
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fasttail.stored.schema import VERSIONS, FileKind
from fasttail.util.arrays import Array, check_path
from fasttail.util.system import replacing

MAX_BYTES = 64 << 20
_PREFIX = "fasttail-"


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


def write_saved(
    path: str | os.PathLike[str], kind: FileKind, content: Mapping[str, object]
) -> None:
    check_path(path)
    header = {"format": _PREFIX + kind, "version": VERSIONS[kind], "sha256": _checksum(content)}
    text = json.dumps(header | {"content": _encode(content)}, indent=1, allow_nan=False)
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
    foreign = ValueError(f"{name} is not a fit or summary saved by fasttail; check the path")
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise foreign
    try:
        document = json.loads(data, object_hook=_decode)
    except (ValueError, TypeError, RecursionError):
        if data and _PREFIX.encode() not in data[:200]:
            raise foreign from None
        raise ValueError(f"{name} is cut short or damaged; restore it, or save it again") from None
    label = document.get("format") if isinstance(document, dict) else None
    if not (isinstance(label, str) and label.startswith(_PREFIX)):
        raise foreign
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
