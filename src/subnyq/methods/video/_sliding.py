"""The window's passage along the video."""

import dataclasses
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array, real_dtype
from ..._bounds import Bounds
from ..._checks import as_array
from ..._threads import parallel_map
from ..._warnings import ConvergenceWarning, warn
from ...kernels import _steps
from ...operators import Blur, Operator, WaveletDictionary
from ...solvers._frames import check_frame
from ...solvers._monitor import Monitor
from ...solvers._problem import divided
from ...solvers._reweighting import MULTISCALE_BASES, default_levels
from ._admm import Admm
from ._gradient_projection import GradientProjection
from ._primal_dual import PrimalDual
from ._stream import first_guess
from ._weights import RUNG, tune
from ._window import Frame, Model, Window

SOLVERS: dict[str, type[Window]] = {"admm": Admm, "primal-dual": PrimalDual, "gp": GradientProjection}


@dataclass(frozen=True)
class Options:
    """As the caller gave them; `one_blur` says that a single periodic blur serves every frame."""

    window: int
    weights: tuple[float, float] | None
    dictionary: Operator | None
    sigma: float | None
    bounds: Any
    x0: Any
    max_iter: int
    tol: float | None
    solver: str
    time_per_frame: float | None
    one_blur: bool


class Sliding:
    """`run` yields the restored frames; the attributes then describe the run so far.

    Colour channels are separate problems with the same weights. Data are divided by `scale`.
    """

    def __init__(self, options: Options, monitor: Monitor, total: int | None) -> None:
        self.options, self.monitor, self.total = options, monitor, total
        self.fastest = Admm if options.one_blur else PrimalDual
        self.converged, self.warned = True, False
        self.done = self.next_tuning = 0
        self.square_residual = 0.0  # in the caller's units
        self.misfit = self.tuned_misfit = math.nan  # per sample, of the last frame and of the one tuned on
        self.taus, self.noise, self.bias = (0.0, 0.0), math.nan, 0.0

    def run(self, stream: Iterator[tuple[bool, list[Frame]]]) -> Iterator[Array]:
        head = list(itertools.islice(stream, self.options.window))
        if not head:
            raise ValueError("frames must not be empty")
        self.colour, self.given = head[0][0], [frames for _, frames in head]
        self._begin()
        while True:
            self._advance()
            yield self._emit(0)
            if self.monitor.interrupted:
                return
            if (arrival := next(stream, None)) is None:
                break
            self.given = [*self.given[1:], arrival[1]]
            if self.blank and not all(frame.blank for frame in arrival[1]):
                self._begin()  # only now is there a scale
                continue
            for window, frame in zip(self.windows, arrival[1], strict=True):
                window.slide(self._scaled(frame))
        for slot in range(1, len(head)):
            self._measure(slot)
            yield self._emit(slot)

    def _begin(self) -> None:
        """Start afresh on the frames in hand."""
        options, head, colour = self.options, self.given, self.colour
        first = head[0][0]
        self.op, shape = first.op, first.op.input_shape
        dtype = first.y.dtype if options.bounds is None else real_dtype(first.y.dtype)
        self.bounds = [self._bounds(c, dtype, len(head[0])) for c in range(len(head[0]))]
        dictionary = check_frame(options.dictionary or self._default_dictionary(), shape, dtype)
        one_basis = isinstance(dictionary, WaveletDictionary) and len(dictionary.wavelets) == 1
        if options.solver == "gp" and not (
            one_basis and dtype.kind == "f" and len(shape) == first.op.ndim == dictionary.ndim
        ):
            raise ValueError(
                "solver='gp' needs real frames (give bounds), each a single image, and a dictionary of one "
                "wavelet basis; 'primal-dual' has no such limits"
            )
        by_channel = [list(frames) for frames in zip(*head, strict=True)]
        starts = [[first_guess(frame, dtype) for frame in frames] for frames in by_channel]
        self.scale = max(_steps.peak(image) for images in starts for image in images) or 1.0
        self.blank = all(frame.blank for frames in head for frame in frames)
        self.next_tuning, self.noise = self.done, math.nan
        if options.x0 is not None and not self.done:
            x0 = as_array(options.x0, "x0", real=dtype.kind == "f")
            if x0.shape != (wanted := (*shape, len(starts)) if colour else shape):
                raise ValueError(f"x0 must be a guess at the first frame, of shape {wanted}, got {x0.shape}")
            starts = [[(x0[..., c] if colour else x0).astype(dtype)] * len(head) for c in range(len(starts))]
        self.windows = [
            SOLVERS.get(options.solver, self.fastest)(
                Model(dictionary, dtype, bounds and bounds.divided(self.scale)),
                [self._scaled(frame) for frame in frames],
                [divided(image, self.scale) for image in images],
            )
            for bounds, frames, images in zip(self.bounds, by_channel, starts, strict=True)
        ]
        if options.weights is not None:
            self._set_weights(options.weights[0] / self.scale, options.weights[1] / self.scale)

    def _default_dictionary(self) -> Operator:
        shape, ndim = self.op.input_shape, self.op.ndim
        if self.options.solver != "gp":
            return WaveletDictionary(shape, MULTISCALE_BASES, default_levels(shape, ndim), ndim=ndim)
        sizes = int(np.bitwise_or.reduce(shape[-ndim:]))
        return WaveletDictionary(
            shape, "db1", max((sizes & -sizes).bit_length() - 1, default_levels(shape, ndim)), ndim=ndim
        )

    def _bounds(self, channel: int, dtype: Any, channels: int) -> Bounds | None:
        """Bounds are given for the frames returned; beyond an open border, the edge's bounds go on."""
        if self.options.bounds is None:
            return None
        op = self.op
        is_open = isinstance(op, Blur) and op.boundary == "open"
        shape = op.output_shape if is_open else op.input_shape
        box = Bounds.from_pair(self.options.bounds, (*shape, channels) if self.colour else shape, dtype)

        def fit(end: float | Array) -> float | Array:
            if isinstance(end, float):
                return end
            margins = op._margins if isinstance(op, Blur) and is_open else 0
            return np.pad(end[..., channel] if self.colour else end, margins, "edge")

        return None if box.idle else Bounds(fit(box.lower), fit(box.upper))

    def _scaled(self, frame: Frame) -> Frame:
        return dataclasses.replace(frame, y=divided(frame.y, self.scale))

    def _set_weights(self, first: float, later: float) -> None:
        self.taus = first, later
        for window in self.windows:
            window.set_weights(first, later)

    def _advance(self) -> None:
        """Solve the window. The weights are tuned at ever longer intervals, and again before a frame leaves
        if its misfit shows that the scene or the noise has changed. A blank frame shows nothing."""
        automatic = self.options.weights is None
        if automatic and self.done >= self.next_tuning:
            self._tune(changed=False)
        self._solve()
        self._measure(0)
        if (
            not automatic
            or self.monitor.interrupted
            or all(window.frames[0].blank for window in self.windows)
        ):
            return
        if self.misfit < 0.6 * self.tuned_misfit or self.misfit > 1.6 * self.tuned_misfit:
            self._begin()  # weights that were too low leave an iterate that is worse than none
            self._tune(changed=True)
            self._solve()
            self._measure(0)
        if math.isnan(self.tuned_misfit):
            self.tuned_misfit = self.misfit

    def _tune(self, changed: bool) -> None:
        window = max(self.windows, key=lambda window: window.contrast())
        frames = [frame for frame in window.frames if not frame.blank]
        if not frames:  # nothing to go by, and any weights will do
            self._set_weights(*((1e-4 * window.gain,) * 2 if math.isnan(self.noise) else self.taus))
            return
        sigma = None if self.options.sigma is None else self.options.sigma / self.scale
        above = None if math.isnan(self.noise) else RUNG * math.sqrt(self.taus[0] * self.taus[1])
        starts = [first_guess(frame, window.model.dtype) for frame in frames]
        taus, self.noise = tune(self.fastest(window.model, frames, starts), sigma, above)
        self._set_weights(*taus)
        # A window that straddles a change is a poor guide, so look again once it has passed.
        straddles = changed or len(frames) < len(window.frames)
        self.next_tuning = self.done + (len(window.frames) if straddles else min(64 + self.done, 256))
        self.tuned_misfit = math.nan

    def _solve(self) -> None:
        options, windows, started = self.options, self.windows, time.perf_counter()
        tol = windows[0].TOLERANCE if options.tol is None else options.tol
        spread = math.hypot(*(window.spread() for window in windows))
        nbytes = 16 * len(windows) * sum(image.nbytes for image in windows[0].images)
        calm = 0
        for _ in range(options.max_iter):
            change = math.hypot(*parallel_map(lambda window: window.step(), windows, nbytes)) / spread
            if not math.isfinite(change):
                raise FloatingPointError(f"restore_video diverged at frame {self.done}: check the operator")
            calm = calm + 1 if change < tol else 0
            done = self.done / self.total if self.total else 0.0
            stop = self.monitor.record(change, self.scale * self.misfit, lambda: self._frame(0), done)
            if calm >= 2 and not stop:
                return
            if stop or (options.time_per_frame and time.perf_counter() - started >= options.time_per_frame):
                break
        else:
            self._fail(f"stopped at max_iter={options.max_iter}, short of its tolerance")
        self.converged = False

    def _fail(self, how: str) -> None:
        if not self.warned:
            warn(f"frame {self.done} {how}; later frames may fare the same", ConvergenceWarning)
        self.converged, self.warned = False, True

    def _frame(self, slot: int) -> Array:
        images = []
        for window, bounds in zip(self.windows, self.bounds, strict=True):
            image = window.images[slot] * self.scale
            if bounds is not None:
                _steps.clip(image, image, bounds)
            images.append(self.op.crop(image) if isinstance(self.op, Blur) else image)
        return np.stack(images, -1) if self.colour else np.ascontiguousarray(images[0])

    def _measure(self, slot: int) -> None:
        square, self.bias = 0.0, 0.0
        for window in self.windows:
            frame = window.frames[slot]
            error = frame.predict(window.images[slot])
            square += _steps.combine(error, (1, -1), error, frame.y)
            self.bias = max(self.bias, abs(_steps.mean(error)) / math.sqrt(window.gain))
        self.misfit = math.sqrt(square / sum(window.frames[slot].y.size for window in self.windows))

    def _emit(self, slot: int) -> Array:
        """Given weights may leave any misfit. Tuned ones leave about the noise, and no offset."""
        self.square_residual += (self.scale * self.misfit) ** 2 * sum(f.y.size for f in self.given[slot])
        noise = self.misfit if self.options.sigma is None else self.options.sigma / self.scale
        if self.options.weights is None and not self.monitor.interrupted:
            size = self.windows[0].frames[slot].y.size
            offset = self.bias > 0.05 and self.bias > 10 * self.misfit / math.sqrt(size)
            if offset or self.misfit > max(2 * noise, 0.03 * math.sqrt(self.windows[0].gain)):
                self._fail(
                    f"cannot be fitted, with a misfit of {self.scale * self.misfit:.3g} per sample: the "
                    "bounds may be too tight, sigma too small, or the operator wrong"
                )
        self.done += 1
        return self._frame(slot)
