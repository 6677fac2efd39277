"""Results go to standard output, and everything else to standard error."""

import io
import json
import math
import re
import sys
from typing import Any

from fasttail.util.diagnostics import Diagnostic

#: Messages name the keywords of Python. These have a flag of the same name, and those another.
_SAME = """model tail rate paths timezone suspects independent shape_prior column where by missing
    time_column time_format delimiter decimal dates order one_series sheet member table encoding
    totals header_line first_line last_line at horizon window
    prices returns every label closed session weights limit censored below up_to lower covariates
    portfolio dispersion layer kind"""
_FLAGS = {name: "--" + name.replace("_", "-") for name in _SAME.split()}
_FLAGS |= {"resolution": "--tick", "overnight": "--no-overnight"}
_KEYWORD = re.compile(
    rf"(?<![^ (\n])({'|'.join(_FLAGS)})="
    r"""(?:True|False|"([\w+.,%/:-]+)"|\((.+?), (.+?)\)|(-?\d[\w.+-]*|(?=['"]))|(?![^\s,;.)]))"""
)
#: By code, where the remedy in Python has no counterpart among the flags.
_WORDING = {"prices": "these values look like price levels; pass --prices to fit their returns"}


def _flag(match: re.Match[str]) -> str:
    name, word, first, second, plain = match.groups()
    value = f"{first},{second}" if first else word or plain
    if value is None:
        return _FLAGS[name]
    return f"{_FLAGS[name]}{'=' if name == 'missing' else ' '}{value}"


def as_flags(text: str) -> str:
    return _KEYWORD.sub(_flag, text)


def worded(found: Diagnostic) -> str:
    text = _WORDING.get(found.code, found.text)
    return text if found.severity == "note" else f"{found.severity}: {text}"


def say(message: str) -> None:
    print(f"fasttail: {as_flags(message)}", file=sys.stderr, flush=True)


def escape_unprintable() -> None:
    """Write a letter that the terminal's encoding lacks as its escape, rather than fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            prints_all = stream.errors == "surrogateescape" and stream.encoding == "utf-8"
            if stream.errors in ("strict", "surrogateescape") and not prints_all:
                stream.reconfigure(errors="backslashreplace")


def _strict(value: Any) -> Any:
    """JSON has no NaN, which becomes null, and no infinity, which becomes a string."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(_strict(document), indent=2, allow_nan=False))
