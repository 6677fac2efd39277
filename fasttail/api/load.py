"""`load`: opens whatever was saved."""

from __future__ import annotations

import os
from typing import cast

from fasttail.api.batch import BatchResult, restored_batch
from fasttail.api.conditional_fit import ConditionalFit, restored_conditional
from fasttail.api.joint import Joint, restored_joint
from fasttail.api.monitor import Monitor, restored_monitor
from fasttail.api.result import FitResult, restored_fit
from fasttail.api.summary import Summary, restored_summary
from fasttail.stored.envelope import read_saved
from fasttail.stored.schema import (
    BatchRecord,
    ConditionalRecord,
    JointRecord,
    fit_record,
    monitor_record,
    summary_record,
)


def load(
    path: str | os.PathLike[str],
) -> FitResult | ConditionalFit | BatchResult | Joint | Summary | Monitor:
    """A saved fit, batch, joint fit, summary or monitor. It runs no code from the file.

    Returns:
        What was saved. A fit's distribution is the saved one, bit for bit. A monitor makes its
        latest fits again, at most 50, and then goes on as the saved one would have.

    Raises:
        ValueError: The file is cut short, damaged, of another kind, or from a newer fasttail.

    Examples:
        >>> import numpy as np, fasttail as ft, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ft.Summary(np.arange(100.0)).save(f"{folder}/summary.json")
        ...     ft.load(f"{folder}/summary.json").max
        99.0
    """
    kind, version, content = read_saved(path)
    try:
        if kind == "fit":
            return restored_fit(fit_record(content, version))
        if kind == "batch":
            return restored_batch(cast(BatchRecord, content))
        if kind == "conditional":
            return restored_conditional(cast(ConditionalRecord, content))
        if kind == "joint":
            return restored_joint(cast(JointRecord, content))
        if kind == "summary":
            return restored_summary(summary_record(content, version))
        return restored_monitor(monitor_record(content, version))
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(
            f"{os.fspath(path)} is not a valid saved {kind} ({error}); save it again"
        ) from None
