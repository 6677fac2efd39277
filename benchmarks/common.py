"""What the benchmarks and studies share."""

from collections.abc import Sequence

import fasttail as ft


def gpd_simulation() -> ft.Mixture:
    return ft.Mixture([ft.GPD(0.3, 0.4), ft.Normal(0, 1), ft.GPD(0.2, 0.4)])


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *rows])
