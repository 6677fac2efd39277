"""Runs any command: loads its data, loops over their groups, and renders each report."""

import re
from typing import Any

from fasttail.cli.commands import Command, Flags
from fasttail.cli.output import as_flags, print_json, say, worded
from fasttail.reports.data import Groups
from fasttail.util.diagnostics import (
    Diagnostic,
    attempt,
    collected,
    failure,
    listening,
    warnings_among,
)
from fasttail.util.text import shown


class _Speaker:
    """Says each thing about one series once, on standard error."""

    def __init__(self, subject: str = "") -> None:
        self.subject, self.said = subject, dict[Diagnostic, None]()

    def __call__(self, *found: Diagnostic) -> None:
        for each in found:
            if each not in self.said:
                say(f"{self.subject}: {worded(each)}" if self.subject else worded(each))
            self.said[each] = None


def _suffixes(labels: list[str]) -> list[str]:
    """For each label, a part of a file's name that is safe and that no other label gets."""
    taken: dict[str, str] = {}
    for label in labels:
        stem = suffix = re.sub(r"[^\w-]+", "_", label)[:60] or "_"
        while suffix.casefold() in taken:
            suffix = f"{suffix if suffix != stem else stem}-{len(taken) + 1}"
        taken[suffix.casefold()] = suffix
    return list(taken.values())


def _report(
    command: Command, data: Any, flags: Flags, speak: _Speaker, suffix: str = ""
) -> tuple[int, dict[str, Any]]:
    """Prints it unless as JSON, and writes its files. Returns the status and the figures."""
    heard: list[Diagnostic] = []
    try:
        with listening(heard.append):
            report, files = command.report(data, flags)
        figures = report.to_dict()
        if "warnings" in figures:
            texts = [each.text for each in warnings_among([*speak.said, *heard])]
            figures["warnings"] = list(dict.fromkeys([*figures["warnings"], *texts]))
        if not flags.json:
            print(as_flags(report.text), flush=True)
        heard += report.diagnostics
    finally:  # after the tables, where they are seen
        speak(*heard)
    for name, write in files.items():
        if path := vars(flags)[name]:
            with collected():  # a plot repeats what was said
                write(path.with_stem(f"{path.stem}-{suffix}") if suffix else path)
    return int(not report.converged), figures


def _for_each(command: Command, groups: Groups, flags: Flags) -> int:
    speakers = {key: _Speaker(f"{shown(groups.by)[1:-1]} {shown(key)}") for key in groups}
    loaded: dict[str, Any] = {}
    for key, speak in speakers.items():
        with listening(speak):
            loaded[key] = attempt(groups.__getitem__, key)
    usable = {key: data for key, data in loaded.items() if not isinstance(data, Diagnostic)}
    if command.together and usable:
        try:
            loaded |= command.together(usable, groups.by, flags)
        except ValueError as error:
            loaded |= dict.fromkeys(usable, failure(error))
    results, errors, worst = dict[str, Any](), dict[str, str](), 0
    for (key, speak), suffix in zip(speakers.items(), _suffixes(list(groups)), strict=True):
        if not flags.json:
            print(("\n" if results or errors else "") + f"== {speak.subject} ==")
        try:
            if isinstance(loaded[key], Diagnostic):
                raise ValueError(loaded[key].text)
            status, results[key] = _report(command, loaded[key], flags, speak, suffix)
        except (ValueError, OSError) as error:
            status, errors[key] = 1, as_flags(str(error))
            speak(failure(error))
            if not flags.json:
                print(f"failed: {errors[key]}")
        worst = max(worst, status)
    if flags.json:
        print_json({"by": groups.by, "series": results, "errors": errors})
    return worst if results else 2


def drive(command: Command, flags: Flags) -> int:
    """Returns 0 if all went well, 2 if no series gave a result, and otherwise 1."""
    speak = _Speaker()
    with listening(speak):
        data = command.load(flags)
        if isinstance(data, Groups):
            return _for_each(command, data, flags)
        status, figures = _report(command, data, flags, speak)
    if flags.json:
        print_json(figures)
    return status
