"""Parses the command line, runs a subcommand, and turns mistakes into messages."""

import argparse
import contextlib
import gc
import importlib
import os
import sys
from collections.abc import Iterator, Sequence

from fasttail import __version__
from fasttail.cli.output import escape_unprintable, say
from fasttail.util.system import spare_address_space


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fasttail",
        description="Fit a whole distribution, centre and both tails, with no threshold to pick.",
    )
    parser.add_argument("--version", action="version", version=f"fasttail {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in importlib.import_module("fasttail.cli.commands").COMMANDS.items():
        own = commands.add_parser(name, help=command.help, description=command.help)
        command.add_flags(own)
        own.set_defaults(command=command)
    about = "Compile every kernel ahead, for an image or the workers of a cluster."
    commands.add_parser("warm", help=about, description=about).set_defaults(command=None)
    return parser


@contextlib.contextmanager
def _compiling_aloud() -> Iterator[None]:
    """If kernels turn out to need compiling, say so, and let a second core share the work."""
    from fasttail_kernels.runtime.jit import announcing_compilation

    with contextlib.ExitStack() as cleanup:

        def begin() -> None:
            from fasttail_kernels.precompile import second_process

            say("compiling kernels for this machine; this can take half a minute, and is cached")
            cleanup.enter_context(second_process())

        with announcing_compilation(begin):
            yield


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0, 1 if a fit did not converge, 2 for bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    escape_unprintable()
    try:  # the imports are in here so that Ctrl-C is quiet during them too
        flags = _parser().parse_args(arguments, argparse.Namespace(arguments=arguments))
        if flags.command is None:
            print(f"{importlib.import_module('fasttail').warm():,} kernels are ready")
            return 0
        with _compiling_aloud():
            status: int = importlib.import_module("fasttail.cli.driver").drive(flags.command, flags)
            sys.stdout.flush()
            return status
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError) as error:
        say(f"error: {error}")
        return 2
    except MemoryError:
        say(
            "error: out of memory; `fasttail fit` reads large files in batches unless they "
            "are resampled"
        )
        return 2
    except KeyboardInterrupt:
        say("interrupted")
        return 130


def run() -> None:
    # Numba makes millions of long-lived objects. Collecting them less often, and not at all on
    # the way out, saves a tenth of the start-up and of the time to compile.
    gc.set_threshold(100_000, 50, 100)
    spare_address_space()
    status = main()
    gc.freeze()
    sys.exit(status)
