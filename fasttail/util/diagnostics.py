"""What the package has to say of data and fits, and how that reaches its user."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Diagnostic:
    """One thing to know about some data or a result.

    Attributes:
        code: Its kind, such as "rounded". Programs should go by this, since texts get reworded.
        text: What was found, and what to do about it.
        option: The argument that remedies or overrides it, if there is one.
        severity: "note" for what was done or assumed, "warning" for a reason to distrust a result,
            and "error" for why there is none.
        rows: How many rows of data it left out.
        tail: "left" or "right", if it speaks of only one.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).normal(0, 2, 1000).round()
        >>> found = ft.fit(x, "normal").diagnostics[0]
        >>> found.code, found.option, found.severity
        ('rounded', 'resolution', 'warning')
    """

    code: str
    text: str
    option: str | None = None
    severity: Literal["note", "warning", "error"] = "warning"
    rows: int = 0
    tail: str | None = None

    def __str__(self) -> str:
        return self.text


def note(code: str, text: str, option: str | None = None) -> Diagnostic:
    return Diagnostic(code, text, option, "note")


def prefixed(start: str, found: Diagnostic) -> Diagnostic:
    return replace(found, text=start + found.text)


def warnings_among(found: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    return tuple(each for each in found if each.severity == "warning")


def first_of_each(found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Of what was said of many columns: the first of each kind, and how many more there are."""
    kinds: dict[str, list[Diagnostic]] = {}
    for each in found:
        kinds.setdefault(each.code, []).append(each)
    return [
        replace(first, text=f"{first} (and {len(more):,} more like it)") if more else first
        for first, *more in kinds.values()
    ]


class FitWarning(UserWarning):
    """A fit that should not be trusted without a look. Also listed in `FitResult.warnings`.

    Its `diagnostic` has a code, and the option that remedies it.

    Examples:
        >>> import fasttail as ft
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     shortfall = ft.expected_shortfall(ft.GPD(1.5), 0.01)
        >>> caught[0].category is ft.FitWarning, caught[0].message.diagnostic.code
        (True, 'no-mean')
    """

    diagnostic: Diagnostic | None = None


_LISTENER: ContextVar[Callable[[Diagnostic], object] | None] = ContextVar("listener", default=None)


def warn(*found: Diagnostic, category: type[UserWarning] = FitWarning) -> None:
    """Tell whoever is `listening`, or else warn in the name of the caller outside this package."""
    for each in found:
        if listener := _LISTENER.get():
            listener(each)
            continue
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("fasttail."):
            frame, level = frame.f_back, level + 1
        warning = category(each.text)
        if isinstance(warning, FitWarning):
            warning.diagnostic = each
        warnings.warn(warning, stacklevel=level)


@contextlib.contextmanager
def listening(listener: Callable[[Diagnostic], object]) -> Iterator[None]:
    """Meanwhile, this thread's diagnostics go to the listener, and are not warned of."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


@contextlib.contextmanager
def collected() -> Iterator[list[Diagnostic]]:
    found: list[Diagnostic] = []
    with listening(found.append):
        yield found


def failure(error: Exception) -> Diagnostic:
    return Diagnostic("failed", str(error), None, "error")


def attempt(step: Callable[[Any], T], subject: object) -> T | Diagnostic:
    """One step for one of many: its result or its error. An earlier error passes through."""
    try:
        return subject if isinstance(subject, Diagnostic) else step(subject)
    except ValueError as error:
        return failure(error)


@contextlib.contextmanager
def once_each() -> Iterator[None]:
    """What is said meanwhile is said at the end, and only the first of each kind."""
    with collected() as found:
        yield
    warn(*{each.code: each for each in found[::-1]}.values())
