"""`warm`: compiles every kernel ahead."""

from __future__ import annotations

import contextlib

from fasttail.util.system import progress_bar
from fasttail_kernels.precompile import all_kernels, second_process
from fasttail_kernels.runtime.jit import announcing_compilation


def warm(*, progress: bool | None = None) -> int:
    """Compile and cache every kernel, so that no later call waits. It takes about a minute, once.

    The cache holds for this kind of processor. Use it for an image, or on a cluster's workers.

    Args:
        progress: Whether to show a bar. By default, on a terminal.

    Returns:
        How many kernels are ready.

    Examples:
        >>> import fasttail as ft
        >>> count = ft.warm()  # doctest: +SKIP
    """
    kernels = all_kernels()
    with (
        contextlib.ExitStack() as cleanup,
        announcing_compilation(lambda: cleanup.enter_context(second_process("all"))),
        progress_bar("compiling", progress) as advance,
    ):
        for done, kernel in enumerate(kernels, 1):
            _ = kernel.address
            advance(done / len(kernels))
    return len(kernels)
