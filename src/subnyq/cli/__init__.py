"""The `subnyq` command."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import subnyq

from .._core import MAX_THREADS
from ..io import printable
from . import _deblur, _demo, _info, _recon, _strobe
from ._options import within
from ._report import EXPECTED, complain

__all__ = ["main"]

_COMMANDS = {"recon": _recon, "deblur": _deblur, "strobe": _strobe, "info": _info, "demo": _demo}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could clash with a later flag.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        # Or argparse would take -1e-3 and -inf for flags.
        self._negative_number_matcher = re.compile(r"-(\d|\.\d|inf$)")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"subnyq: error: {printable(message)} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="subnyq",
        description="Images and video from too few samples.",
        epilog="examples:\n  subnyq demo\n  subnyq info scan.mat\n  subnyq recon scan.mat:kspace -o scan.png",
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(name, help=summary, description=summary, epilog=examples)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="report as one JSON object per line")
        if name != "info":
            command.add_argument(
                "--threads", type=within(int, 1, MAX_THREADS), metavar="N", help="default: every CPU"
            )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, 1 if anything failed, or 130 on Ctrl-C; bad usage exits with 2."""
    parser = _parser()
    args = parser.parse_args(argv)
    if args.version:
        print(f"subnyq {subnyq.__version__} ({subnyq.kernels.instruction_set()})")
        return 0
    if args.command is None:
        parser.error(f"choose a command: {', '.join(_COMMANDS)}")
    try:
        if getattr(args, "threads", None) is not None:
            subnyq.set_num_threads(args.threads)
        return int(_COMMANDS[args.command].run(args))
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except EXPECTED as error:
        complain(error, args.json, getattr(args, "input", None))
        return 1
    except KeyboardInterrupt:
        print("subnyq: interrupted", file=sys.stderr)
        return 130
