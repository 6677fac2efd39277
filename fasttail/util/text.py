"""Small pieces of text: cells as they are compared, and values as messages quote them."""

import numbers
import re
import unicodedata

_MARKS = str.maketrans(
    {
        "\u2212": "-",
        "\u2013": "-",
        "\u2014": "-",
        "\u2019": "'",
        "\ufeff": None,
        "\u200b": None,
        "\u200e": None,
        "\u200f": None,
    }
)


#: How a spreadsheet is made to keep a cell as it is written.
_LITERAL = re.compile(r'=(".*|-?[0-9.,]+)')


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_MARKS)
    if (cell := cell.strip())[:1] == "=" and _LITERAL.fullmatch(cell):
        cell = cell[1:]
    return cell.strip("\"' ")


def shown(text: str) -> str:
    """Text from a file, quoted, shortened and with control characters escaped, for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(texts: list[str]) -> str:
    return ", ".join(map(shown, texts[:12])) + (", ..." if len(texts) > 12 else "")


def described(value: object) -> str:
    """For a message: a number or a short text itself, and otherwise its type."""
    if value is None or (isinstance(value, numbers.Number | str) and len(str(value)) < 40):
        return repr(value)
    return f"a {type(value).__name__}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
