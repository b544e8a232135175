"""Say what kind of scan a file holds, and list its arrays.

examples:
  subnyq info scan.mat
  subnyq info *.h5 --json
"""

import argparse
import contextlib

from .. import io
from ..io import may_state_scan
from ..scans import Scan, read_scan
from ._report import EXPECTED, announcing, complain, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT")


def run(args: argparse.Namespace) -> bool:
    failed = False
    for path in args.inputs:
        try:
            scan = _scan(path)
            found = _arrays(path, scan)
        except EXPECTED as error:
            complain(error, args.json, path)
            failed = True
            continue
        arrays = {name: {"shape": info.shape, "dtype": str(info.dtype)} for name, info in found.items()}
        lines = {
            f"{path}:{name}" if name else path: f"{info.dtype} {info.shape}" for name, info in found.items()
        }
        about = scan and {
            "kind": scan.kind,
            "axes": scan.axes,
            "shape": scan.shape,
            "summary": scan._summary(),
        }
        lines |= {"scan": scan._summary()} if scan else {}
        report(
            {"input": path, "arrays": arrays, "scan": about}, lines or {path: "no numeric arrays"}, args.json
        )
    return failed


def _scan(path: str) -> Scan | None:
    """None for bare arrays, and for whatever cannot be read: listing the arrays then says why."""
    with contextlib.suppress(ValueError), announcing():
        return scan if may_state_scan(path) and (scan := read_scan(path)).kind else None
    return None


def _arrays(path: str, scan: Scan | None) -> dict[str, io.ArrayInfo]:
    try:
        return io.contents(path)
    except ValueError:
        if scan is None:
            raise
        return {}  # as for a non-Cartesian scan, which is no one array
