"""Flags and file handling that several commands share."""

import argparse
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from .._arrays import Array
from ..io._formats import split_name

_REAL_ONLY = (".fits", ".fit", ".fts", ".tif", ".tiff", ".txt", ".csv", ".tsv", ".dat")


def sizes(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(size) for size in text.lower().replace(",", "x").split("x"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected sizes such as 260x360, got {text!r}") from None


def within(kind: type, least: float, most: float = math.inf) -> Callable[[str], Any]:
    """A flag's type, for finite numbers in a range."""

    def number(text: str) -> Any:
        if not least <= (value := kind(text)) <= most or value == math.inf:
            limit = "up" if most == math.inf else f"to {most}"
            raise argparse.ArgumentTypeError(f"expected a number from {least} {limit}, got {text}")
        return value

    return number


def bound(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def add_files(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument("-o", "--output", required=True, help=output)
    parser.add_argument(
        "--preview", metavar="PICTURE", help="also save a labelled picture, such as preview.png"
    )
    parser.add_argument(
        "--decimal", choices=[".", ","], help="the decimal mark of a text table that is ambiguous"
    )
    parser.add_argument(
        "--max-bytes", type=int, metavar="N", help="the largest array to read (default: 4 GiB)"
    )


def add_solver(parser: argparse.ArgumentParser, bounds: str | None) -> None:
    parser.add_argument(
        "--sigma", type=within(float, 0), help="the noise per sample; 0 for exact data (default: estimated)"
    )
    if bounds:
        parser.add_argument(
            "--bounds", nargs=2, type=bound, metavar=("LO", "HI"), help=f"numbers, or none; {bounds}"
        )
    parser.add_argument("--max-iter", type=within(int, 1), metavar="N", help="the cap on iterations")
    parser.add_argument("--tol", type=within(float, 0), help="the stopping tolerance")


def read(path: str, args: argparse.Namespace) -> Array:
    limit = {} if args.max_bytes is None else {"max_bytes": args.max_bytes}
    return io.read(path, decimal=args.decimal, **limit)


def file_of(path: str) -> Path:
    """Without any `:name`."""
    return Path(split_name(path)[0])


def check_outputs(outputs: Iterable[str | None], inputs: list[str]) -> None:
    """Refuse a bad destination before any work is done."""
    seen = set()
    for path in filter(None, outputs):
        io.check_output(path, inputs=inputs)
        if (place := os.path.realpath(file_of(path))) in seen:
            raise ValueError(f"{path} would be written twice: give each output a name of its own")
        seen.add(place)


def write(path: str, array: Array, inputs: list[str], fps: float = 30) -> None:
    """As `io.write`, but a result is made to fit a format that could not hold it as it is."""
    suffix = file_of(path).suffix.lower()
    if suffix in (".cfl", ".hdr"):
        array = array.astype(np.complex64)
    elif array.dtype.kind == "c" and suffix in _REAL_ONLY:
        array = np.abs(array)
    io.write(path, array, inputs=inputs, fps=fps)


def is_picture(path: str) -> bool:
    return file_of(path).suffix.lower() in (".png", ".jpg", ".jpeg")


def is_tiff(path: str) -> bool:
    return file_of(path).suffix.lower() in (".tif", ".tiff")


def is_film(path: str) -> bool:
    return file_of(path).suffix.lower() in (".mp4", ".mov", ".mkv", ".avi", ".gif")
