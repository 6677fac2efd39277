"""A MkDocs hook that adds the pages which are not in docs/: the README, changes and docstrings."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import fasttail as ft

ROOT = Path(__file__).resolve().parents[2]
_COPIED = {"README.md": "index.md", "CHANGELOG.md": "CHANGELOG.md"}
_NOTICE = "fasttail/data/NOTICE.txt"


def _docstrings(title: str, module: str, names: list[str]) -> str:
    entries = (f"::: {module}.{name}\n" for name in sorted(names, key=str.lower))
    return "\n".join([f"# {title}\n", *entries])


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {
        page: re.sub(r"\]\(docs/", "](", (ROOT / name).read_text(encoding="utf-8"))
        for name, page in _COPIED.items()
    }
    pages[_NOTICE] = (ROOT / _NOTICE).read_text(encoding="utf-8")
    names = [name for name in ft.__all__ if name not in ("plot", "reports")]
    functions = [name for name in names if name.islower()]
    classes = [name for name in names if not name.islower()]
    distributions = [name for name in classes if issubclass(getattr(ft, name), ft.Distribution)]
    pages |= {
        "functions.md": _docstrings("Functions", "fasttail", functions),
        "distributions.md": _docstrings("Distributions", "fasttail", distributions),
        "results.md": _docstrings("Results", "fasttail", list({*classes} - {*distributions})),
        "plot-functions.md": _docstrings("Plot functions", "fasttail.plot", ft.plot.__all__),
        "report-functions.md": _docstrings("Reports", "fasttail.reports", ft.reports.__all__),
    }
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files
