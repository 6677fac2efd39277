"""Numbers as people and spreadsheets write them."""

import functools
import math
import re
from collections.abc import Iterable

from fasttail.util.text import shown, tidy

#: Blanks and dashes, words, the error values of spreadsheets and terminals, and what C, SAS and
#: databases print.
_MISSING = re.compile(
    r"[-.?:*_]{0,4}|[-+]?nan(\(\w*\))?|n[./]? ?[ad]\.?|k\.a\.|null|none|nil|nat|missing|<na>|\\n"
    r"|[(\[](null|blank|na|n/a)[)\]]|#n[/.]?[/a-z]\.?( .*)?|#[^\W\d][\w/ .]*[!?]|#¡.*!|#na"
    r"|-?1\.#(ind|qnan)0*|\.[a-z]",
    re.IGNORECASE,
)
_TRUTHS = {
    **dict.fromkeys(["true", "t", "yes", "y", "ja", "j", "oui", "si", "sí", "wahr", "vrai"], 1.0),
    **dict.fromkeys(["false", "f", "no", "n", "nein", "nei", "nej", "non", "falsch", "faux"], 0.0),
}

PLAIN_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
#: Marks after a number, as for one that was estimated.
FOOTNOTES = ("*", "#", "†")
_ONES = str.maketrans("23456789", "1" * 8)
_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|BRL|kr\\.?|z\u0142|Fr\\."
_CURRENCY = re.compile(f"(?:US|[ACR])?[$\u00a2-\u00a5\u20a0-\u20bf]|{_CODES}")
_DIGITS = re.compile(r"([-+]?)([0-9.,][0-9.,' ]*?)([eE][-+]?[0-9]+)?(-?)")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:([.,' ])(?:[0-9]{2}\1)*[0-9]{3}(?:\1[0-9]{3})*)")


class Typed(str):
    """A cell that its file stores as a number, so that no decimal mark is in doubt."""


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(tidy(cell)))


def parse_truth(cell: str) -> float | None:
    return _TRUTHS.get(tidy(cell).casefold())


def parse_number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is no number with this decimal mark."""
    if isinstance(cell, Typed) or (decimal == "." and PLAIN_NUMBER.fullmatch(cell)):
        return float(cell)
    text = tidy(cell)
    if _MISSING.fullmatch(text):
        return math.nan
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return float(text) if text[1] not in "+-" else None
    text = _CURRENCY.sub("", text[:-1] if text[-1] in FOOTNOTES else text, count=1).strip()
    bracketed = text.startswith("(") and text.rstrip("% ").endswith(")")
    if bracketed:
        text = text[1:].replace(")", "", 1).strip()
    percent = text.endswith("%")
    match = len(text) < 400 and _DIGITS.fullmatch(
        re.sub(r"^([-+]) +", r"\1", text.removesuffix("%").rstrip())
    )
    if not match:
        return None
    sign, digits, exponent, trailing = match.groups("")
    whole, _, fraction = digits.partition(decimal)
    if _GROUPED.fullmatch(whole):
        whole = re.sub("[^0-9]", "", whole)
    if not (whole + fraction).isdigit() or bool(sign) + bool(trailing) + bracketed > 1:
        return None
    power = int(exponent[1:] or 0) - 2 * percent
    return float(f"{'-' if bracketed else sign or trailing}{whole}.{fraction}0e{power}")


def is_number(cell: str) -> bool:
    return bool(PLAIN_NUMBER.fullmatch(cell)) or _is_number(cell[:999].translate(_ONES))


@functools.lru_cache(4096)
def _is_number(cell: str) -> bool:
    return any((value := parse_number(cell, mark)) is not None and value == value for mark in ".,")


def decimal_mark(
    cells: Iterable[tuple[int, str]], others: Iterable[str], usual: str | None
) -> str | None:
    """From a column's cells with their lines, or else from the other columns, or else unknown.

    With a `usual` mark, only commas are doubtful.
    """
    doubtful = None
    for line, cell in cells:
        point, comma = parse_number(cell, "."), parse_number(cell, ",")
        if (point is None) != (comma is None):
            return "." if comma is None else ","
        if point is not None and point == point != comma and not (usual and "," not in cell):
            doubtful = doubtful or (line, cell)
    for cell in others:
        point, comma = parse_number(cell, "."), parse_number(cell, ",")
        if (point is None) != (comma is None):
            return "." if comma is None else ","
    if doubtful:
        raise ValueError(
            f"line {doubtful[0]}: {shown(tidy(doubtful[1]))} may hold a decimal mark or a "
            'thousands separator; say which mark is the decimal one, with decimal="." or '
            'decimal=","'
        )
    return None
