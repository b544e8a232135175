"""Video within bounds, a few frames at a time (Jones, Schlick and Marcia, "Compressive video recovery with
upper and lower bound constraints")."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array, empty
from ..._checks import as_choice, as_integer, as_number, as_numeric
from ...operators import Blur, Operator
from ...solvers._monitor import Callback, Monitor, Result
from ...solvers._run import check_stopping
from ._sliding import SOLVERS, Options, Sliding
from ._stream import channels, operators
from ._window import Frame

__all__ = ["iter_restore_video", "restore_video"]


def restore_video(
    frames: ArrayLike | Iterable[ArrayLike],
    op: Operator | Iterable[Operator],
    *,
    window: int = 2,
    weights: tuple[float, float] | None = None,
    dictionary: Operator | None = None,
    time_per_frame: float | None = None,
    sigma: float | None = None,
    bounds: tuple[Any, Any] | None = None,
    x0: ArrayLike | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    solver: str = "auto",
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Restore a video whose frames, and the differences between them, are sparse in wavelets.

    A window of frames is solved, its first frame is kept, and it slides on by one. Every frame returned is
    exactly within the bounds.

    Args:
        frames: Each frame's samples along the first axis. A last axis of up to four colour channels is kept.
        op: One operator for all frames, or one for each. With an open `Blur`, the visible part is returned.
        window: The frames solved together.
        weights: `(tau1, tau2)` for the first frame and for the differences, in the units of the data. By
            default they are tuned on the data, again whenever the scene changes.
        dictionary: Db1 to Db4 by default, or the paper's Haar basis for "gp".
        time_per_frame: Seconds after which a window stops iterating, without a warning. Tuning the weights
            is not counted, and the result is no longer repeatable.
        x0: A guess at the first frame.
        max_iter: The cap for each window; 500 by default, or 5000 for "gp".
        tol: A window stops once its steps are this small against `||x - mean(x)||`.
        solver: "admm" (one periodic blur only), "primal-dual", or the paper's "gp". "auto" is the first
            that applies.
        callback: Receives the window's first frame. Returning True ends the video at that frame.

    The other arguments are those of `sara`.

    Returns:
        A `Result` with the last weights in `info["weights"]`. `history["residual"]` is the misfit per sample
        of the frame before. Given `weights` but no `sigma`, `sigma` is the misfit per sample.
    """
    frames = _as_frames(frames)
    frames = frames if hasattr(frames, "__len__") else [np.array(frame) for frame in frames]
    op = (
        op
        if isinstance(op, Operator) or not isinstance(op, Iterator)
        else list(itertools.islice(op, len(frames)))
    )
    sliding, stream = _prepare(**locals())
    # This pass also checks every frame before any work is done.
    count = sum(frame.y.size for _, parts in channels(frames, operators(op, frames)) for frame in parts)
    with sliding.monitor as monitor:
        restored = sliding.run(stream)
        first = next(restored)
        x = empty((len(frames), *first.shape), first.dtype)
        x[0] = first
        for index, frame in enumerate(restored, 1):
            x[index] = frame
    scale, residual = sliding.scale, math.sqrt(sliding.square_residual)
    if (sigma := sliding.options.sigma) is None:
        sigma = residual / math.sqrt(count) if math.isnan(sliding.noise) else scale * sliding.noise
    info = {"weights": (scale * sliding.taus[0], scale * sliding.taus[1])}
    return Result(
        x[: sliding.done],
        sliding.converged,
        monitor.iterations,
        sigma,
        residual,
        monitor.history(),
        info,
    )


def iter_restore_video(
    frames: Iterable[ArrayLike],
    op: Operator | Iterable[Operator],
    *,
    window: int = 2,
    weights: tuple[float, float] | None = None,
    dictionary: Operator | None = None,
    time_per_frame: float | None = None,
    sigma: float | None = None,
    bounds: tuple[Any, Any] | None = None,
    x0: ArrayLike | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    solver: str = "auto",
    callback: Callback | None = None,
    progress: bool = False,
) -> Iterator[Array]:
    """Yield the frames that `restore_video` would return, `window - 1` frames behind the input.

    `frames` may be any iterable, even an endless one: memory does not grow with its length.
    """
    frames = _as_frames(frames)
    sliding, stream = _prepare(**locals())

    def generate() -> Iterator[Array]:
        with sliding.monitor as monitor:
            for frame in sliding.run(stream):
                monitor.forget()
                yield frame

    return generate()


def _as_frames(frames: Any) -> Any:
    if hasattr(frames, "__array__") or isinstance(frames, str | bytes) or not isinstance(frames, Iterable):
        frames = as_numeric(frames, "frames")
        if frames.ndim < 2:
            raise ValueError(
                f"frames must have one frame per entry of the first axis, got shape {frames.shape}"
            )
    return frames


def _prepare(
    frames: Any, op: Any, callback: Any, progress: Any, **given: Any
) -> tuple[Sliding, Iterator[tuple[bool, list[Frame]]]]:
    monitor = Monitor("restore_video", callback, progress)
    given["sigma"], max_iter, given["tol"] = check_stopping(given["sigma"], given["max_iter"], given["tol"])
    solver = as_choice(given["solver"], "solver", ("auto", *SOLVERS))
    given["max_iter"] = max_iter or (5000 if solver == "gp" else 500)
    given["window"] = as_integer(given["window"], "window", 1, 1024)
    if given["time_per_frame"] is not None:
        given["time_per_frame"] = as_number(given["time_per_frame"], "time_per_frame", above=0)
    if (weights := given["weights"]) is not None:
        if not hasattr(weights, "__len__") or len(weights) != 2:
            raise TypeError(f"weights must be a pair (tau1, tau2), got {weights!r}")
        given["weights"] = tuple(as_number(weight, "each of weights", least=0) for weight in weights)
    one_blur = isinstance(op, Blur) and op.boundary == "periodic"
    if solver == "admm" and not one_blur:
        raise ValueError(
            f"solver='admm' needs one periodic Blur, got {op!r:.60}; 'primal-dual' takes any operator"
        )
    total = len(frames) if hasattr(frames, "__len__") else None
    return Sliding(Options(**given, one_blur=one_blur), monitor, total), channels(
        frames, operators(op, frames)
    )
