"""A result's layout, described once and rendered as text or, for notebooks, as HTML."""

import html
import itertools
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias, TypeVar


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first column is aligned left and the others right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    )


def format_number(value: float | None, digits: int = 5) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.{digits}g}".replace("inf", "infinite")


T = TypeVar("T")

#: A longer list shows this many at each end.
_ENDS = 5
# Colours are the notebook's own, or translucent, so that dark themes work too.
_STYLES = {
    "plain": "margin:.3em 0;max-width:52em",
    "heading": "margin:.3em 0;max-width:52em;font-weight:bold",
    "warning": "margin:.3em 0;max-width:51em;padding:.2em .6em;border-left:.3em solid #e69500;"
    "background:#e6950018",
}
_TABLE = "margin:.3em 0;border-collapse:collapse;font-variant-numeric:tabular-nums"
_CELL, _RULE = "padding:.2em .7em;", "border-bottom:1px solid #888;"


def fill(text: str) -> str:
    return textwrap.fill(text, 96)


class Text(NamedTuple):
    words: str
    style: Literal["plain", "heading", "warning"] = "plain"
    #: How to break it into lines as text. A browser does that by itself.
    wrap: Callable[[str], str] = str

    def text(self) -> str:
        return self.wrap(self.words)

    def html(self) -> str:
        return f'<p style="{_STYLES[self.style]}">{html.escape(self.words)}</p>'


def _row(cells: Sequence[str], tag: str, style: str) -> str:
    each = (
        f'<{tag} style="{style}text-align:{"right" if i else "left"}">{html.escape(cell)}</{tag}>'
        for i, cell in enumerate(cells)
    )
    return f"<tr>{''.join(each)}</tr>"


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @classmethod
    def abridged(
        cls, header: Sequence[str], items: Sequence[T], row: Callable[[T], Sequence[str]]
    ) -> "Table":
        """A row for each item, or if they are many, for the first and the last few."""
        if len(items) <= 4 * _ENDS:
            return cls(header, [*map(row, items)])
        gap = ["…"] * len(header)
        return cls(header, [*map(row, items[:_ENDS]), gap, *map(row, items[-_ENDS:])])

    def text(self) -> str:
        return format_table(self.header, self.rows)

    def html(self) -> str:
        head = _row(self.header, "th", _CELL + _RULE)
        body = "".join(_row(cells, "td", _CELL) for cells in self.rows)
        return f'<table style="{_TABLE}"><thead>{head}</thead><tbody>{body}</tbody></table>'


#: As text its parts follow line by line, and a blank line sets it off. An empty one is left out.
Section: TypeAlias = Sequence[Text | Table]
Page: TypeAlias = list[Section]


def warnings_of(texts: Sequence[str], wrap: Callable[[str], str] = str) -> Section:
    return [Text(text, "warning", wrap) for text in texts]


def first_few(texts: Iterable[str], where: str, count: int | None = None) -> Section:
    """Warnings that may be thousands. `where` names the attribute that has them all.

    With their `count`, the others are never worded.
    """
    if count is None:
        count = len(texts := list(texts))
    rest = [f"and {count - _ENDS:,} more; see {where}"] if count > _ENDS else []
    return warnings_of([*itertools.islice(texts, _ENDS), *rest])


def as_text(page: Page) -> str:
    return "\n\n".join("\n".join(part.text() for part in section) for section in page if section)


def as_html(page: Page) -> str:
    sections = (
        f'<div style="margin:0 0 1em">{"".join(part.html() for part in section)}</div>'
        for section in page
        if section
    )
    # The classes keep MathJax from reading a user's dollar signs as mathematics.
    return (
        '<div class="fasttail tex2jax_ignore mathjax_ignore" style="overflow-x:auto">'
        f"{''.join(sections)}</div>"
    )
