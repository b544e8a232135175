"""Simulate an acquisition, reconstruct it, and save a picture.

examples:
  subnyq demo
  subnyq demo phantom -o phantom.png
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import subnyq as sn

from .. import io, simulate
from .._core import Array
from . import _options
from ._drawing import grey, sheet
from ._report import report
from ._strobe import overview

# What was done, the figures, the picture, and any animation.
Shown = tuple[str, dict[str, float], Array, Array | None]


def _timed(method: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return method(*arguments, **options), time.perf_counter() - started


def _snr(x: Array, truth: Array) -> float:
    return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(x - truth)))


def _comparison(truth: Array, before: Array, after: Array, name: str) -> tuple[dict[str, float], Array]:
    figures, top = {"snr_before": _snr(before, truth), "snr": _snr(after, truth)}, float(np.abs(truth).max())
    panels = {
        "truth": truth,
        f"{name}: {figures['snr_before']:.1f} dB": before,
        f"subnyq: {figures['snr']:.1f} dB": after,
        "error x 5": 5 * np.abs(after - truth),
    }
    return figures, sheet([(title, grey(image, top)) for title, image in panels.items()])


def _image_demo(
    what: str, method: Callable[..., sn.Result], truth: Array, mask: Array, snr: float | None, **options: Any
) -> Shown:
    op = sn.Fourier(mask)
    y, sigma = simulate.add_noise(op.forward(truth), snr) if snr else (op.forward(truth), 0.0)
    result, seconds = _timed(method, y, op, sigma=sigma, **options)
    before = op.adjoint(y)
    figures, picture = _comparison(
        truth, before if truth.dtype.kind == "c" else before.real, result.x, "zero-filled"
    )
    return (
        f"{method.__name__} on {what}, from {mask.mean():.1%} of its spectrum",
        figures | {"seconds": seconds},
        picture,
        None,
    )


def _mri(progress: bool) -> Shown:
    truth = (simulate.mri_scene() * np.exp(1j * np.linspace(-1, 1, 256))).astype(np.complex64)
    mask = simulate.variable_density_mask(256, 0.12, power=1.2, center=16, symmetric=False)
    op = sn.Sense(mask, simulate.coil_maps(256))
    y, _ = simulate.add_noise(op.forward(truth), 35)
    result, seconds = _timed(sn.sara, y, op, progress=progress)
    figures, picture = _comparison(truth, op.adjoint(y), result.x, "zero-filled")
    return (
        f"sara on a head, from {mask.mean():.0%} of k-space and 8 coils",
        figures | {"seconds": seconds},
        picture,
        None,
    )


def _ct(progress: bool) -> Shown:
    scene = "a phantom with bright spots", sn.hybrid, simulate.ct_scene(), simulate.radial_mask()
    return _image_demo(*scene, 40, bounds=(0, None), progress=progress)


def _sar(progress: bool) -> Shown:
    return _image_demo(
        "a radar scene",
        sn.hybrid,
        simulate.sar_scene(),
        simulate.random_mask(128, 0.22),
        30,
        progress=progress,
    )


def _phantom(progress: bool) -> Shown:
    scene = "a phantom", sn.tvp, simulate.phantom(), simulate.variable_density_mask(256, 0.025)
    return _image_demo(*scene, None, bounds=(0, 1), progress=progress)


def _video(progress: bool) -> Shown:
    truth = simulate.signature_video().astype(np.float32)
    op = sn.Blur(simulate.blur_kernel(), truth.shape[1:])
    y, _ = simulate.add_noise(op.forward(truth), 42)
    result, seconds = _timed(sn.restore_video, y, op, bounds=(0, 255), progress=progress)
    figures, picture = _comparison(truth[-1], y[-1], result.x[-1], "blurred")
    film = [
        sheet([("blurred", grey(a, 255)), ("subnyq", grey(b, 255))]) for a, b in zip(y, result.x, strict=True)
    ]
    return (
        "restore_video on 50 blurred frames of a signature",
        figures | {"seconds": seconds},
        picture,
        np.stack(film),
    )


def _wire(progress: bool) -> Shown:
    capture = simulate.wire_capture(30, 1000, 1003.7, noise=1 / 255, bits=8)
    result, seconds = _timed(sn.superresolve, capture.frames, capture.op, progress=progress)
    t = np.arange(40) / (40 * result.frequency)
    truth, video = capture.truth.video(t), result.video(t)
    film = [
        sheet(
            [(f"truth at {1e6 * when:.0f} microseconds", grey(a, 1, 604)), ("subnyq", grey(b, 1, 604))],
            columns=1,
        )
        for when, a, b in zip(t, truth, video, strict=True)
    ]
    figures = {"frequency": result.frequency, "snr": _snr(video, truth), "seconds": seconds}
    picture = overview(capture.frames, result, capture.truth)
    return "superresolve on 30 frames of a wire at 1003.7 Hz", figures, picture, np.stack(film)


_DEMOS = {"mri": _mri, "ct": _ct, "sar": _sar, "phantom": _phantom, "video": _video, "wire": _wire}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", choices=list(_DEMOS), default="mri", help="default: mri")
    parser.add_argument(
        "-o", "--output", help="the picture (default: subnyq-NAME.png); any animation goes beside it"
    )


def run(args: argparse.Namespace) -> bool:
    output = args.output or f"subnyq-{args.name}.png"
    if not _options.is_picture(output):
        raise ValueError(f"the output must be a .png or .jpg picture, got {output}")
    io.check_output(output)
    what, figures, picture, film = _DEMOS[args.name](not args.json)
    saved = [output]
    io.write(output, picture)
    if film is not None:
        saved.append(str(_options.file_of(output).with_suffix(".gif")))
        io.write(saved[-1], film, fps=20)
    lines = {"demo": what}
    if "frequency" in figures:
        lines["frequency"] = f"{figures['frequency']:.3f} Hz"
    before = f", from {figures['snr_before']:.1f} dB" if "snr_before" in figures else ""
    lines |= {
        "SNR": f"{figures['snr']:.1f} dB{before}",
        "time": f"{figures['seconds']:.2f} s",
        "saved": ", ".join(saved),
    }
    report({"demo": args.name, **figures, "outputs": saved}, lines, args.json)
    return False
