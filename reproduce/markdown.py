"""Markdown tables, and pages that hold them between markers."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from fasttail.util.system import replacing

_BLOCK = re.compile(r"(<!-- begin ([\w-]+) -->\n).*?(<!-- end \2 -->)", re.DOTALL)


def number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def table(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1) -> str:
    """The first `labels` columns are aligned left and the others right."""
    rule = ["---"] * labels + ["---:"] * (len(header) - labels)
    lines = ([cell.replace("|", r"\|") for cell in line] for line in [header, rule, *rows])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def filled(page: str, blocks: Mapping[str, str]) -> str:
    """The page with each marked block replaced. It must mark these blocks and no others."""
    if odd := {match[2] for match in _BLOCK.finditer(page)} ^ blocks.keys():
        raise ValueError(
            f"the page and the run differ in the blocks {sorted(odd)}; mend its markers"
        )
    return _BLOCK.sub(lambda match: f"{match[1]}\n{blocks[match[2]]}\n\n{match[3]}", page)


def write(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
