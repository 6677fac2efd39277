"""The whole reproduction of the paper, as its command runs it."""

import subprocess
import sys
import tempfile
from pathlib import Path


def _reproduce(*arguments: str) -> None:
    # -P keeps the checkout's fasttail from shadowing the build that asv installed.
    script = (
        f"import sys; sys.path.append({str(Path(__file__).parents[1])!r}); "
        "from reproduce.command import main; sys.exit(main())"
    )
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-c", script, "--output", folder, *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


class Paper:
    timeout = 1200
    number = repeat = rounds = 1
    warmup_time = 0

    def setup(self) -> None:
        _reproduce("--repetitions", "2", "--workers", "1")  # compiles the kernels

    def time_reproduction(self) -> None:
        _reproduce()
