"""The manual's Python examples run, and its reference is complete."""

import re
import runpy

import pytest

import fasttail as ft

from .helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = [page for page in PAGES if page.name.startswith("guide-")]
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p) and p not in GUIDES], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)
    assert names["ft"] is ft


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
@pytest.mark.slow
def test_guides_show_what_they_print(page, tmp_path, monkeypatch):
    """Other processors and libraries may change the last digits, and with them a few counts."""
    monkeypatch.chdir(tmp_path)
    run = runpy.run_path(str(ROOT / "docs" / "tools" / "guides.py"))["run"]
    outputs = (
        "".join(re.findall(r"^```text\n(.*?)^```", text, re.S | re.M))
        for text in (page.read_text(encoding="utf-8"), run(page))
    )
    shown, printed = ([float(n.replace(",", "")) for n in NUMBER.findall(o)] for o in outputs)
    close = [a == pytest.approx(b, rel=0.02) for a, b in zip(shown, printed, strict=True)]
    assert sum(close) > 0.8 * len(close) > 10, "run docs/tools/guides.py"


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {ft.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\n## {ft.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


def test_every_public_name_is_in_the_reference():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in ft.__all__ if f"`{name}" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
