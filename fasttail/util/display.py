"""A result's layout, described once and rendered as text or, for notebooks, as HTML."""

import base64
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
    "code": "margin:.3em 0;font-family:monospace;white-space:pre-wrap",
    "warning": "margin:.3em 0;max-width:51em;padding:.2em .6em;border-left:.3em solid #e69500;"
    "background:#e6950018",
}
_TABLE = "margin:.3em 0;border-collapse:collapse;font-variant-numeric:tabular-nums"
_CELL, _RULE = "padding:.2em .7em;", "border-bottom:1px solid #888;"


def fill(text: str) -> str:
    return textwrap.fill(text, 96)


class Text(NamedTuple):
    words: str
    style: Literal["plain", "heading", "warning", "code"] = "plain"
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


class Title(NamedTuple):
    """Of a whole page, at depth 1, or of one of its parts."""

    words: str
    depth: int = 2

    def text(self) -> str:
        return f"== {self.words} =="

    def html(self) -> str:
        return f"<h{self.depth}>{html.escape(self.words)}</h{self.depth}>"


class Picture(NamedTuple):
    png: bytes
    caption: str
    wide: bool = False

    def html(self) -> str:
        source, words = base64.b64encode(self.png).decode(), html.escape(self.caption)
        return (
            f'<figure class="{"wide" * self.wide}"><img style="max-width:100%" alt="{words}" '
            f'src="data:image/png;base64,{source}">'
            f"<figcaption>{words}</figcaption></figure>"
        )


#: As text its parts follow line by line, and a blank line sets it off. An empty one is left out.
Section: TypeAlias = Sequence[Text | Table | Title | Picture]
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
    sections = ([part.text() for part in each if not isinstance(part, Picture)] for each in page)
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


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


_DOCUMENT_STYLE = """
body{font:16px/1.45 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:56em;margin:0 auto;
padding:1em}
p,h1{overflow-wrap:anywhere}h1{font-size:1.5em;line-height:1.2}
h2{font-size:1.2em;margin:1.6em 0 .3em;border-bottom:1px solid #ccc;break-after:avoid}
.fasttail>div{overflow-x:auto}td:nth-child(n+3){white-space:nowrap}
figure{display:inline-block;vertical-align:top;box-sizing:border-box;width:49%;
margin:.5em 0;padding-right:.8em}
figure.wide{width:100%}figcaption{font-size:.85em;color:#444}figure,table{break-inside:avoid}
@media screen and (max-width:40em){figure{width:100%;padding:0}
table{font-size:.8em}td,th{padding:.2em .35em!important}}
@media print{body{font-size:10pt;max-width:none}.fasttail,.fasttail>div{overflow:visible!important}}
"""


def as_document(page: Page, title: str) -> str:
    """A whole HTML file, which needs nothing else and may fetch nothing."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{html.escape(title)}</title>'
        f"<style>{_DOCUMENT_STYLE}</style></head>\n<body>{as_html(page)}</body></html>\n"
    )
