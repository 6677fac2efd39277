"""What touches the machine: free memory, atomic writes and progress bars."""

import contextlib
import ctypes
import functools
import importlib
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_UNKNOWN, _TIGHT = 16 << 30, 8 << 30
_GLIBC_ARENA_MAX = -8


def free_memory() -> int:
    """Bytes, by the machine's memory, a container's limit and the process's own."""
    if sys.platform == "win32":
        return _UNKNOWN
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    mapped = resident = data = 0
    with contextlib.suppress(OSError):
        sizes = [int(pages) * page for pages in Path("/proc/self/statm").read_text().split()]
        mapped, resident, data = sizes[0], sizes[1], sizes[5]
    free = [os.sysconf("SC_PHYS_PAGES") * page - resident]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            free.append(int(Path("/sys/fs/cgroup", name).read_text()) - resident)
    for kind, used in (resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            free.append(limit - used)
    return max(min(free), 0)


def spare_address_space() -> None:
    """Under `ulimit -v`, keep the threads of libraries from reserving a gigabyte they never use.

    It changes the whole process, and must come before they are imported: it is for the command.
    """
    if sys.platform != "linux":
        return
    import resource

    if 0 < resource.getrlimit(resource.RLIMIT_AS)[0] < _TIGHT:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("POLARS_MAX_THREADS", "2")
        os.environ.setdefault("_RJEM_MALLOC_CONF", "narenas:1,retain:false")  # Polars's allocator
        with contextlib.suppress(AttributeError):  # not glibc
            ctypes.CDLL(None).mallopt(_GLIBC_ARENA_MAX, 1)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, which takes the file's place on success."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {os.fspath(path)}: its folder does not exist; create it")
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {os.fspath(path)}: it is not a plain file; name one")
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def progress_bar(label: str, show: bool | None) -> Iterator[Callable[[float], None]]:
    """Yields a function to report the fraction done. None shows long work on a terminal."""
    if not (show or (show is None and sys.stderr is not None and sys.stderr.isatty())):
        yield lambda _: None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(desc=label, total=1, bar_format=layout, leave=False, delay=0 if show else 1) as bar:
        yield lambda done: bar.update(min(done, 1) - bar.n)


@functools.cache
def _thread_pools() -> Any:
    return importlib.import_module("threadpoolctl").ThreadpoolController()


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """For small matrices between threaded kernels, with which idle BLAS threads would compete."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield
