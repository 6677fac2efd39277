"""A report: figures, their layout, and what is to be said of them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fasttail.edge.assumptions import Lazy
from fasttail.util.arrays import check_path
from fasttail.util.diagnostics import Diagnostic, warnings_among
from fasttail.util.display import (
    Page,
    as_document,
    as_html,
    as_text,
    warnings_of,
)
from fasttail.util.system import replacing


@dataclass(frozen=True, eq=False)
class Report:
    """What a command prints. Print it for the same.

    Attributes:
        converged: Whether the fit did.
        results: What it is of: the fit, comparison or forecast, or each backtest.

    Examples:
        >>> import fasttail as ft
        >>> report = ft.reports.risk(ft.fit(ft.StudentT(4).rvs(500, random_state=0), "t"))
        >>> report.to_dict()["tail"], report.converged
        ('left', True)
    """

    _diagnostics: Lazy[tuple[Diagnostic, ...]]
    converged: bool
    results: Sequence[Any]
    _figures: dict[str, Any]
    _page: Page
    #: For a file: its title, and its layout if that is more than the tables and their warnings.
    _title: str = "fasttail"
    _document: Page | None = None

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """What the command says beside it. The tables do not wait for these checks."""
        return self._diagnostics()

    @property
    def text(self) -> str:
        """The tables, without the warnings."""
        return as_text(self._page)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values: what the command prints with --json."""
        return dict(self._figures)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it, with its warnings, as one HTML file that works offline."""
        check_path(path)
        with replacing(path) as temporary:
            temporary.write_text(as_document(self._whole_page(), self._title), "utf-8", "replace")

    def _whole_page(self) -> Page:
        found = warnings_of([f"warning: {each}" for each in warnings_among(self.diagnostics)])
        return self._document or [*self._page, found]

    def __repr__(self) -> str:
        return as_text(self._whole_page())

    def _repr_html_(self) -> str:
        return as_html(self._whole_page())


def page_of_report(report: Report) -> Page:
    return report._page


def joined(first: Report, second: Report) -> Report:
    """One below the other."""
    figures = first._figures | second._figures
    figures["warnings"] = list(
        dict.fromkeys(first._figures["warnings"] + second._figures["warnings"])
    )
    found = Lazy.of(tuple(dict.fromkeys(first.diagnostics + second.diagnostics)))
    return Report(found, first.converged, first.results, figures, first._page + second._page)
