"""How long the command takes on files in other forms than the plainest, and on hostile sizes.

    python -m benchmarks.files [--rows 1e6,1e7] [--repeats 3] [--limits]

Times are those of the whole `fasttail fit FILE --prices`, the best of the repeats, over the plain
file's in the same run. `--limits` adds two gzip files under a cap of 2 GB of address space.
"""

import argparse
import gzip
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

CAP = 2 << 30
#: For each form its time column, and how it is written.
FORMS = {
    "plain": (pl.col("time").dt.strftime("%Y-%m-%d %H:%M:%S"), {}),
    "semicolons, decimal commas": (
        pl.col("time").dt.strftime("%d.%m.%Y %H:%M:%S"),
        {"separator": ";", "decimal_comma": True},
    ),
    "epoch milliseconds": (pl.col("time").dt.epoch("ms"), {}),
    "ISO offsets": (
        pl.col("time")
        .dt.replace_time_zone("UTC")
        .dt.convert_time_zone("America/New_York")
        .dt.strftime("%Y-%m-%dT%H:%M:%S%:z"),
        {},
    ),
}


def command(*arguments, cap=None):
    """The finished process, with its seconds on the clock and of CPU."""

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))

    before, start = os.times(), time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "fasttail", *map(str, arguments)],
        capture_output=True,
        text=True,
        preexec_fn=limit if cap else None,
    )
    return done, time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def write(path, frame, form, stray):
    """The stray rows are a missing price, a blank line and the header again."""
    times, dialect = FORMS[form]
    frame, half = frame.with_columns(times), frame.height // 2
    with path.open("wb") as file:
        frame[:half].write_csv(file, **dialect)
        if stray:
            mark = dialect.get("separator", ",")
            file.write(f"{frame['time'][half]}{mark}#N/A N/A\n\n".encode())
            file.flush()
        frame[half:].write_csv(file, include_header=stray, **dialect)


def speed(folder, rows, repeats):
    steps = np.random.default_rng(0).standard_t(4, rows) * 1e-4
    times = np.datetime64("2024-01-15", "ms") + 1000 * np.arange(rows)
    frame = pl.DataFrame({"time": times, "price": (100 * np.exp(steps.cumsum())).round(6)})
    path, plain = folder / "prices.csv", None
    print(f"\n{rows:,} rows\n{'form':42}seconds  ratio  ratio of CPU time")
    for form in FORMS:
        for stray in (False, True):
            write(path, frame, form, stray)
            runs = [command("fit", path, "--prices", "--json") for _ in range(repeats)]
            done, clock, cpu = runs[0][0], min(r[1] for r in runs), min(r[2] for r in runs)
            figures = json.loads(done.stdout or "{}") | {"assumptions": None}  # which name the form
            plain = plain or (figures, clock, cpu)
            if done.returncode or figures != plain[0]:
                sys.exit(f"{form} gives another result than the plain file: {done.stderr}")
            name = form + ", stray rows" * stray
            print(f"{name:42}{clock:7.2f}{clock / plain[1]:7.2f}{cpu / plain[2]:7.2f}", flush=True)


def limits(folder):
    values = "".join(f"{x:.3f}\n" for x in np.random.default_rng(0).standard_t(4, 2000)).encode()
    files = {
        "2 GB of blank lines": (gzip.compress(b"\n" * 2**24), 128),
        "5e8 values": (gzip.compress(values * 1000), 250),
    }
    print(f"\nunder a cap of {CAP >> 30} GB")
    for name, (member, count) in files.items():
        path = folder / "large.csv.gz"
        path.write_bytes(gzip.compress(b"x\n" + values) + member * count)
        for action in ("fit", "backtest"):
            done, clock, _ = command(action, path, cap=CAP)
            said = done.stdout.splitlines()[1:2] or done.stderr.splitlines()[-1:]
            size = path.stat().st_size / 1e6
            print(f"{name} ({size:.0f} MB), {action}: {clock:.1f} s, status {done.returncode}")
            print("   ", *said, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", default="1e6,1e7")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--limits", action="store_true")
    options = parser.parse_args()
    command("fit", "--example")  # so that the kernels are compiled
    with tempfile.TemporaryDirectory() as folder:
        for rows in filter(None, options.rows.split(",")):
            speed(Path(folder), int(float(rows)), options.repeats)
        if options.limits:
            limits(Path(folder))


if __name__ == "__main__":
    main()
