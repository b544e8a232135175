"""List the arrays in a file.

examples:
  subnyq info scan.mat
  subnyq info *.h5 --json
"""

import argparse

from .. import io
from ._report import EXPECTED, complain, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT")


def run(args: argparse.Namespace) -> bool:
    failed = False
    for path in args.inputs:
        try:
            found = io.contents(path)
        except EXPECTED as error:
            complain(error, args.json, path)
            failed = True
            continue
        arrays = {name: {"shape": info.shape, "dtype": str(info.dtype)} for name, info in found.items()}
        lines = {
            f"{path}:{name}" if name else path: f"{info.dtype} {info.shape}" for name, info in found.items()
        }
        report({"input": path, "arrays": arrays}, lines or {path: "no numeric arrays"}, args.json)
    return failed
