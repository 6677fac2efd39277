"""Regenerate Tables 1-11 and Figures 1-7 of Holden and Haug's paper."""

import argparse
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from fasttail.plot.canvas import save
from fasttail.util.arrays import whole_number
from fasttail.util.system import replacing

from . import markdown
from .figures import figures
from .market_tables import market_tables
from .markets import from_files, stand_ins
from .simulation import simulate
from .simulation_tables import simulation_tables

PAGE = Path(__file__).parents[1] / "docs" / "paper.md"
REPETITIONS, SEED = 500, 0
_PAGE_FIGURES = (2, 7)
_TITLES = {
    "outcomes": "Outcomes of the fits (from truth / global)",
    "bounds": "The information bound at n = 10,000 (from truth / global)",
    "series": "The price series",
    "table-11-recomputed": "Table 11 from the printed Tables 7-9 (printed / recomputed)",
}
_STAND_INS = (
    "The price series are public stand-ins for the paper's MSCI indices, so their figures differ."
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m reproduce", description=__doc__)
    add, usual = parser.add_argument, "default: %(default)s"
    add("--repetitions", type=int, default=REPETITIONS, metavar="N", help=usual)
    add("--seed", type=int, default=SEED, metavar="N", help=usual)
    add("--workers", type=int, metavar="N", help="processes; default: one per core")
    add("--prices", type=Path, nargs=3, metavar="FILE", help="default: public stand-ins")
    add("--column", metavar="NAME", help="the column of prices in each file")
    add("--output", type=Path, default=Path(__file__).parent / "output", metavar="DIR", help=usual)
    add("--update-docs", action="store_true", help="also rewrite the tables of docs/paper.md")
    return parser


def _check(options: argparse.Namespace) -> None:
    whole_number(options.repetitions, "--repetitions", least=2)
    whole_number(options.seed, "--seed", least=0)
    if options.workers is not None:
        whole_number(options.workers, "--workers")
    if options.column and not options.prices:
        raise ValueError("--column is for your own files; add --prices")
    usual = (options.repetitions, options.seed, options.prices) == (REPETITIONS, SEED, None)
    if options.update_docs and not usual:
        raise ValueError("the docs show the default run; drop --repetitions, --seed and --prices")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _report(options: argparse.Namespace, blocks: Mapping[str, str]) -> str:
    sections = [
        "# The paper's tables, reproduced",
        f"{options.repetitions} repetitions with seed {options.seed}. Standard deviations are in "
        "brackets. docs/paper.md explains the tables.",
        *([] if options.prices else [_STAND_INS]),
    ]
    for name, text in blocks.items():
        sections += [f"## {_TITLES.get(name, name.replace('table-', 'Table '))}", text]
    return "\n\n".join(sections) + "\n"


def _update_docs(output: Path, blocks: Mapping[str, str]) -> None:
    markdown.write(PAGE, markdown.filled(PAGE.read_text(encoding="utf-8"), blocks))
    for k in _PAGE_FIGURES:
        with replacing(PAGE.parent / "figures" / f"paper-{k}.png") as temporary:
            shutil.copyfile(output / f"figure-{k}.png", temporary)


def _run(options: argparse.Namespace) -> None:
    _check(options)
    # The quick parts go first, so that a bad file or a missing package is found at once.
    markets = from_files(options.prices, options.column) if options.prices else stand_ins()
    options.output.mkdir(parents=True, exist_ok=True)
    for k, figure in enumerate(figures(markets), start=1):
        save(figure, options.output / f"figure-{k}.png", dpi=90)
    financial = market_tables(markets)
    workers = min(options.workers or _cores(), options.repetitions)
    simulation = simulate(options.repetitions, options.seed, workers, progress=None)
    blocks = simulation_tables(simulation) | financial
    markdown.write(options.output / "tables.md", _report(options, blocks))
    if options.update_docs:
        _update_docs(options.output, blocks)

    total = sum(len(results.outcomes) for results in simulation.values())
    failed, unconverged = (
        sum(results.count(status) for results in simulation.values())
        for status in ("failed", "not converged")
    )
    print(f"Simulation: {total:,} fits, {failed:,} failed, {unconverged:,} not converged.")
    if not options.prices:
        print(_STAND_INS)
    print(f"Wrote tables.md and figure-1.png to figure-7.png in {options.output}")


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        _run(options)
    except (ValueError, OSError, ImportError) as error:
        print(f"reproduce: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("reproduce: interrupted", file=sys.stderr)
        return 130
    return 0
