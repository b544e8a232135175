"""Remove a known blur from a picture or a video.

Video is streamed, so it may be of any length.

examples:
  subnyq deblur blurred.png --kernel kernel.csv -o sharp.png
  subnyq deblur footage.mp4 --gaussian 1.5 -o sharp.mp4 --preview compare.png
"""

import argparse
import itertools
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import io
from .._core import Array, ConvergenceWarning, as_array, as_number
from ..methods import iter_restore_video, sara
from ..operators import Blur
from . import _options, _tables
from ._drawing import grey, sheet
from ._report import announcing, report, show_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT")
    _options.add_files(parser, "the result, in the format of its suffix")
    blur = parser.add_mutually_exclusive_group(required=True)
    blur.add_argument(
        "--kernel", metavar="FILE", help="a table or picture of the blur; it is scaled to unit sum"
    )
    blur.add_argument(
        "--gaussian", type=float, metavar="PIXELS", help="the standard deviation of a Gaussian blur"
    )
    parser.add_argument(
        "--boundary", choices=["open", "reflect", "periodic"], default="open", help="default: open"
    )
    parser.add_argument(
        "--window", type=_options.within(int, 1), default=2, help="the frames solved together (default: 2)"
    )
    parser.add_argument("--time-per-frame", type=float, metavar="SECONDS", help="a time budget")
    parser.add_argument(
        "--prior", choices=["nonlocal"], help="restore each frame by itself with it: finer, and slower"
    )
    _options.add_solver(parser, "default: the range of 8-bit or 16-bit input")


def _kernel(args: argparse.Namespace, shape: tuple[int, ...]) -> Array:
    if args.kernel:
        kernel = np.atleast_2d(as_array(_tables.read(args.kernel, "kernel", args), args.kernel, real=True))
    else:
        width = as_number(args.gaussian, "--gaussian", above=0, most=min(max(shape[:2]), 500))
        width = max(width, 0.01)  # One pixel already, and the square of less could overflow.
        line = np.exp(-0.5 * (np.arange(-math.ceil(3 * width), math.ceil(3 * width) + 1) / width) ** 2)
        kernel = np.outer(line, line)
    if kernel.ndim != 2:
        raise ValueError(f"{args.kernel} must be a 2-D kernel, got shape {kernel.shape}")
    if not kernel.sum() > 0:
        raise ValueError(f"{args.kernel} must have a positive sum, got {kernel.sum():g}")
    return kernel / kernel.sum()


def _frames(args: argparse.Namespace) -> tuple[bool, Iterator[Array]]:
    """Whether the input is a single picture, and its frames."""
    if _options.is_film(args.input):
        return False, io.iter_frames(args.input)
    array = None if _options.is_tiff(args.input) else _options.read(args.input, args)
    shape = next(iter(io.contents(args.input).values())).shape if array is None else array.shape
    if len(shape) == 2 or (len(shape) == 3 and shape[-1] <= 4):
        return True, iter([_options.read(args.input, args) if array is None else array])
    if len(shape) < 2:
        raise ValueError(f"{args.input} must be a picture or a stack of frames, got shape {shape}")
    return False, io.iter_frames(args.input) if array is None else iter(array)


def _alone(frame: Array, op: Blur, **options: Any) -> Array:
    if frame.ndim == 3:
        return np.stack([_alone(plane, op, **options) for plane in np.moveaxis(frame, -1, 0)], axis=-1)
    return op.crop(sara(frame, op, **options).x)


def _restored(frames: Iterator[Array], op: Blur, bounds: Any, args: argparse.Namespace) -> Iterator[Array]:
    options: dict[str, Any] = {name: getattr(args, name) for name in ("sigma", "max_iter", "tol")}
    options |= {"bounds": bounds, "progress": show_progress(args.json)}
    if not args.prior:
        return iter_restore_video(
            frames, op, window=args.window, time_per_frame=args.time_per_frame, **options
        )
    if args.time_per_frame is not None:
        raise ValueError("--time-per-frame cannot be kept with --prior: give one or the other")
    return (_alone(frame, op, prior=args.prior, **options) for frame in frames)


def run(args: argparse.Namespace) -> bool:
    inputs = [args.input, *filter(None, [args.kernel])]
    _options.check_outputs([args.output, args.preview], inputs)
    still, frames = _frames(args)
    if not still and _options.is_picture(args.output):
        raise ValueError(f"{args.output} cannot hold a video: use .mp4, .gif, .tif or .npy")
    first = next(frames)
    kernel = _kernel(args, first.shape)
    whole_range = (0, int(np.iinfo(first.dtype).max)) if first.dtype in (np.uint8, np.uint16) else None
    bounds = args.bounds or whole_range
    # Single precision holds any 16-bit sample, and is twice as fast.
    samples = (f.astype(np.float32) if whole_range else f for f in itertools.chain([first], frames))
    op = Blur(kernel, first.shape[:2], args.boundary)
    restored = _restored(samples, op, bounds, args)
    kept: list[Array] = []
    count = 0

    def finished() -> Iterator[Array]:
        nonlocal count
        for frame in restored:
            count += 1
            kept.extend([frame] * (count == 1))
            yield _like_input(frame, first.dtype, args.output)

    started = time.perf_counter()
    with announcing() as caught:
        if still:
            _options.write(args.output, next(finished()), inputs)
        else:
            io.write_frames(args.output, finished(), inputs=inputs, fps=io.frame_rate(args.input) or 30)
    seconds = time.perf_counter() - started
    if args.preview:
        top = 255 if first.dtype == np.uint8 else float(max(np.abs(first).max(), np.abs(kept[0]).max()))
        io.write(
            args.preview,
            sheet([("blurred", grey(first, top)), ("restored", grey(kept[0], top))]),
            inputs=inputs,
        )
    record = {
        "input": args.input,
        "output": args.output,
        "frames": count,
        "bounds": bounds,
        "converged": not any(isinstance(warning, ConvergenceWarning) for warning in caught),
        "seconds": seconds,
    }
    lines = {
        "input": f"{args.input}, {count} of {'x'.join(map(str, first.shape))} {first.dtype}",
        "blur": f"{kernel.shape[0]}x{kernel.shape[1]}, {args.boundary} boundary",
        "bounds": f"{bounds[0]} to {bounds[1]}" if bounds else "none",
        "output": f"{args.output}, in {seconds:.2f} s",
    }
    report(record | {"warnings": list(map(str, caught))}, lines, args.json)
    return False


def _like_input(frame: Array, dtype: Any, output: str) -> Array:
    """Pictures and video keep the input's brightness and, if they can, its depth; arrays stay unrounded."""
    is_shown = _options.is_picture(output) or _options.is_film(output) or _options.is_tiff(output)
    if dtype not in (np.uint8, np.uint16) or not is_shown:
        return frame
    deep = dtype == np.uint16 and _options.suffix(output) in (".png", ".mkv", ".tif", ".tiff")
    top = 65535 if deep else 255
    return np.rint(frame * (top / np.iinfo(dtype).max)).clip(0, top).astype(np.uint16 if deep else np.uint8)
