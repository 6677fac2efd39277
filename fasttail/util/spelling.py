"""A remedy in the spelling of its reader: a flag in the command, and a keyword in Python.

The file readers word their messages with flags, and everything else with keywords.
"""

import contextlib
import re
from collections.abc import Callable, Iterator

_KEYWORD = re.compile(
    r'(?<![^ (])(model|tail|rate|paths|timezone|suspects|resolution)=(?:"([\w+-]+)"|(\d[\w.+-]*))?'
)
_WHOLE = {
    "independent=True": "--independent",
    r"shape_prior=\((.+?), (.+?)\)": r"--shape-prior \1,\2",
}
_FLAG = re.compile(
    r"(?<![^ (])--(column|where|by|missing|time-column|time-format|delimiter|decimal|dates|order"
    r"|one-series|sheet|member|table|encoding|suspects)\b"
    r"(?: (dmy|mdy|drop|[.,])(?![^ ,;)])|[ =](?=['\"\d]|-\d))?"
)


def _flag(match: re.Match[str]) -> str:
    name, value = match[1], match[2] or match[3]
    return f"--{'tick' if name == 'resolution' else name} {value or ''}".rstrip()


def _keyword(match: re.Match[str]) -> str:
    name, word = match[1].replace("-", "_"), match[2]
    return f"{name}=" + (f'"{word}"' if word else "True" * (name == "one_series"))


def as_flags(text: str) -> str:
    for keyword, flag in _WHOLE.items():
        text = re.sub(keyword, flag, text)
    return _KEYWORD.sub(_flag, text)


def as_keywords(text: str) -> str:
    return _FLAG.sub(_keyword, text)


@contextlib.contextmanager
def refusals_spelt(spell: Callable[[str], str] = as_keywords) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if type(error) is ValueError:
            error.args = (spell(str(error)),)
        raise
