"""On real files the commands print what 0.2.0 did, and its monitors and summaries go on."""

import json
import re
from pathlib import Path

import pytest

import fasttail as ft

from . import files, monitors, outputs
from .test_released_files import assert_holds, opened

FOLDER = Path(__file__).parent / "saved" / "0.2.0"
OUTPUTS = json.loads((FOLDER / "outputs.json").read_text())
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
#: What the changelog lists as corrected since: intervals, gaps, and which warnings are given.
CORRECTED = {"low", "high", "method", "warnings", "after_gaps", "reasons"}
#: The keywords that `compare` printed in place of flags, and the status of fits that now warn.
REWORDED = {"resolution", "True", "ok"}


def uncorrected(figures):
    if isinstance(figures, dict):
        return {k: uncorrected(v) for k, v in figures.items() if k not in CORRECTED}
    return [*map(uncorrected, figures)] if isinstance(figures, list) else figures


def words(text):
    return set(re.findall("[A-Za-z]{2,}", re.sub("delta method|line \\d+", "", text)))


@pytest.mark.parametrize("line", OUTPUTS)
def test_commands(line):
    if "@" in line and not outputs.DATA.exists():
        pytest.skip("the real files may not be redistributed, and are not in ../shared/data")
    old, new = OUTPUTS[line], outputs.output(line)
    assert new["exit"] == old["exit"]
    if isinstance(old["out"], dict):
        assert_holds(new["out"], uncorrected(old["out"]), 1e-4)
    else:  # the figures are those of the JSON, so what is left to check is the words
        assert words(old["out"]) - {"no"} <= words(new["out"]) | REWORDED
    notes = [text for text in old["said"] if "warning" not in text]
    assert [text for text in notes if text not in new["said"]] == []


@pytest.mark.parametrize("name", monitors.MONITORS)
def test_monitors_go_on(name, tmp_path):
    expected = EXPECTED[f"monitor-{name}"]
    for monitor in opened(f"monitor-{name}", tmp_path, FOLDER):
        found = monitors.later_figures(monitor, name)
        # A monitor fits its window again, so it gains from corrections to "auto".
        assert_holds(found, expected, 0.25 if name == "pooled" else 1e-4)
        assert_holds(found, monitors.later_figures(monitors.monitor_of(name), name), 1e-4)


@pytest.mark.parametrize("name", files.SUMMARIES)
def test_summaries(name, tmp_path):
    for summary in opened(name, tmp_path, FOLDER):
        assert isinstance(summary, ft.Summary)
        assert_holds(files.figures_of_summary(summary), EXPECTED[name], 1e-6)
