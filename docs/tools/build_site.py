"""Builds the site: ``python docs/tools/build_site.py [FOLDER]``, by default into ``site``.

Zensical reads one folder, so docs/ is copied to a temporary one, with the pages that are not in it:
the README, the changelog and the docstrings.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import fasttail as ft

ROOT = Path(__file__).resolve().parents[2]
_COPIED = {"README.md": "index.md", "CHANGELOG.md": "CHANGELOG.md"}
_NOTICE = "fasttail/data/NOTICE.txt"


def _docstrings(title: str, module: str, names: list[str]) -> str:
    entries = (f"::: {module}.{name}\n" for name in sorted(names, key=str.lower))
    return "\n".join([f"# {title}\n", *entries])


def _further_pages() -> dict[str, str]:
    pages = {
        page: re.sub(r"\]\(docs/", "](", (ROOT / name).read_text(encoding="utf-8"))
        for name, page in _COPIED.items()
    }
    pages[_NOTICE] = (ROOT / _NOTICE).read_text(encoding="utf-8")
    names = [name for name in ft.__all__ if name not in ("plot", "reports")]
    functions = [name for name in names if name.islower()]
    classes = [name for name in names if not name.islower()]
    distributions = [name for name in classes if issubclass(getattr(ft, name), ft.Distribution)]
    return pages | {
        "functions.md": _docstrings("Functions", "fasttail", functions),
        "distributions.md": _docstrings("Distributions", "fasttail", distributions),
        "results.md": _docstrings("Results", "fasttail", list({*classes} - {*distributions})),
        "plot-functions.md": _docstrings("Plot functions", "fasttail.plot", ft.plot.__all__),
        "report-functions.md": _docstrings("Reports", "fasttail.reports", ft.reports.__all__),
    }


def build(target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        docs = Path(folder, "docs")
        shutil.copytree(ROOT / "docs", docs, ignore=shutil.ignore_patterns("tools"))
        shutil.copy(ROOT / "mkdocs.yml", folder)
        for name, content in _further_pages().items():
            (docs / name).parent.mkdir(parents=True, exist_ok=True)
            (docs / name).write_text(content, encoding="utf-8")
        shutil.copytree(ROOT / "fasttail", Path(folder, "fasttail"))
        subprocess.run(
            [sys.executable, "-m", "zensical", "build", "--strict"], cwd=folder, check=True
        )
        shutil.copytree(Path(folder, "site"), target, dirs_exist_ok=True)


if __name__ == "__main__":
    build(Path(sys.argv[1] if sys.argv[1:] else ROOT / "site"))
