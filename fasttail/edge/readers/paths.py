"""From a path, a pattern, a folder or several of them to the files that they mean."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from fasttail.util.arrays import check_path
from fasttail.util.text import counted, shown

Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def _natural(path: Path) -> list[tuple[int, str]]:
    """So that part-2 comes before part-10."""
    parts = re.findall("([0-9]*)([^0-9]*)", str(path))
    return [(int(digits or -1), rest) for digits, rest in parts]


def _within(folder: Path) -> list[Path]:
    """Without hidden files, and the markers that Spark and others leave."""
    found = (path for path in folder.rglob("*") if path.is_file())
    return [
        path
        for path in found
        if not any(re.match("[.]|_[^=]*$", part) for part in path.relative_to(folder).parts)
    ]


def _files(name: str) -> list[Path]:
    if (path := Path(name)).is_file():
        return [path]
    matches = [path] if name and path.is_dir() else map(Path, glob.glob(name, recursive=True))
    found = {
        file for m in matches for file in (_within(m) if m.is_dir() else [m]) if file.is_file()
    }
    if not found:
        raise ValueError(f"{name!r} is not a file, and names none; check the path")
    return sorted(found, key=_natural)


def files_of(paths: Paths) -> list[Path]:
    """In the order given, and those of a pattern or a folder by their names. None comes twice."""
    listed = list(paths) if isinstance(paths, list | tuple) and paths else [paths]
    for path in listed:
        check_path(path)
    files = [file for path in listed for file in _files(os.fspath(path))]  # type: ignore[arg-type]
    return list({file.resolve(): file for file in files}.values())


def name_of_files(paths: Paths) -> str:
    if isinstance(paths, str | os.PathLike):
        return shown(Path(paths).name)
    more = f" and {counted(len(paths) - 1, 'other file')}" if len(paths) > 1 else ""
    return name_of_files(paths[0]) + more


def fingerprint(files: Sequence[Path]) -> list[tuple[int, int]]:
    return [(status.st_size, status.st_mtime_ns) for status in map(os.stat, files)]
