"""Arrays to the pixels of a picture or a video."""

import tempfile
from collections.abc import Generator, Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from ._entry import Refusal


def to_pixels(array: np.ndarray) -> np.ndarray:
    """uint8 and uint16 as they are; anything else scaled to 8 bits."""
    if array.dtype in (np.uint8, np.uint16):
        return array
    values = _brightness(array)
    return _scale(values, min(float(values.min()), 0.0), float(values.max()))


def stream_pixels(frames: Iterable[np.ndarray], folder: Path) -> Generator[np.ndarray, None, None]:
    """`to_pixels` of a whole stack, one frame at a time."""
    frames = iter(frames)
    first = next(frames)
    if first.dtype in (np.uint8, np.uint16):
        yield from chain([first], frames)
        return
    # A scale for each frame would flicker, and the common one is known only at the end. Until then the
    # frames wait on disk, beside the output because the system's temporary folder may be memory.
    low, high, count = 0.0, -np.inf, 0
    with tempfile.TemporaryFile(dir=folder) as spool:
        for frame in chain([first], frames):
            values = _brightness(frame)
            low, high, count = min(low, float(values.min())), max(high, float(values.max())), count + 1
            spool.write(values.tobytes())
        spool.seek(0)
        for _ in range(count):
            stored = np.frombuffer(spool.read(values.nbytes), values.dtype)
            yield _scale(stored.reshape(values.shape), low, high)


def check_depth(pixels: np.ndarray, suffix: str, instead: str) -> None:
    if pixels.dtype == np.uint16:
        raise Refusal(
            f"{suffix} holds 8 bits, not uint16: write {instead}, or pass floats to have them scaled"
        )


def _brightness(array: np.ndarray) -> np.ndarray:
    values = np.abs(array) if array.dtype.kind == "c" else array
    if not np.isfinite(values).all():
        raise Refusal("a picture cannot show NaN or Inf: replace them, or write .npy")
    return values


def _scale(values: np.ndarray, low: float, high: float) -> np.ndarray:
    # Halved, so that the span of the largest doubles does not overflow.
    span = high / 2 - low / 2
    if span == 0:
        return np.zeros(values.shape, np.uint8)
    return np.rint((values.astype(np.float64) / 2 - low / 2) / span * 255).astype(np.uint8)
