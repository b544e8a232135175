"""A camera whose exposures are lit by coded flashes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import (
    Array,
    DType,
    Shape,
    Transform,
    as_choice,
    as_integer,
    as_mask,
    as_number,
    as_numeric,
    check_fits,
    empty,
    frozen,
    real_dtype,
)
from ._base import Operator
from ._plans import Plan


class _StrobePlan:
    def __init__(self, codes: Array, starts: Array) -> None:
        self.codes, self.starts = codes, starts

    def forward(self, x: Array, out: Array) -> None:
        x, out = x.reshape(len(x), -1), out.reshape(len(out), -1)
        for frame, code, start in zip(out, self.codes, self.starts, strict=True):
            np.matmul(code, x[start : start + len(code)], out=frame)

    def adjoint(self, y: Array, out: Array) -> None:
        out[...] = 0
        for frame, code, start in zip(y, self.codes, self.starts, strict=True):
            out[start + np.flatnonzero(code)] = frame


def as_generator(seed: Any) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(as_integer(seed, "seed", 0, 2**128))


class Strobe(Operator):
    """Frame `i` is the sum of a video over the time steps `starts[i] + j` at which `codes[i, j]` is 1.

    The video has `n_steps` steps, `rate` to the second, and step `k` is at time `k / rate`. Exposures must
    be in order and must not overlap. Unlike the other operators, this one works along the *first* axis:
    `forward` takes `(n_steps, ...)` and gives `(frames, ...)`.
    """

    codes: Array
    starts: Array
    n_steps: int
    rate: float

    def __init__(self, codes: ArrayLike, starts: ArrayLike, n_steps: int, rate: float) -> None:
        self.codes = as_mask(codes, "codes")
        if self.codes.ndim != 2:
            raise ValueError(f"codes must have shape (frames, steps), got {self.codes.shape}")
        count, length = self.codes.shape
        if not (lit := self.codes.any(axis=1)).all():
            raise ValueError(f"codes must light every frame, got none in frame {lit.argmin()}")
        self.n_steps, self.rate = as_integer(n_steps, "n_steps"), as_number(rate, "rate", above=0)

        first = as_numeric(starts, "starts")
        if first.dtype.kind not in "iuf" or (first != np.round(first)).any():
            raise TypeError(f"starts must be whole numbers of time steps, got {first.dtype} values")
        if first.shape != (count,):
            raise ValueError(f"starts must have shape {(count,)}, one per code, got {first.shape}")
        if first.min() < 0 or float(first.max()) + length > self.n_steps:
            raise ValueError(
                f"starts must be from 0 to n_steps - {length} = {self.n_steps - length}, "
                f"got {first.min()} to {first.max()}"
            )
        self.starts = frozen(first.astype(np.int64))
        if (close := np.flatnonzero(np.diff(self.starts) < length)).size:
            raise ValueError(
                f"starts must rise by at least the codes' length, {length}, "
                f"got {self.starts[close[0]]} and then {self.starts[close[0] + 1]}"
            )
        super().__init__((self.n_steps,), (count,), 1)

    @classmethod
    def design(
        cls,
        n_frames: int,
        code_length: int,
        frame_rate: float,
        *,
        slots: int = 5,
        offsets: str = "random",
        frequency: float | None = None,
        hold: int | None = None,
        seed: int | np.random.Generator = 0,
    ) -> "Strobe":
        """Fair-coin codes for `n_frames` frames, taken `frame_rate` to the second.

        Args:
            n_frames: How many frames.
            code_length: Time steps in an exposure.
            frame_rate: Frames per second. The strobe runs `slots * code_length` times faster.
            slots: The frame period over the exposure time.
            offsets: "random" starts each exposure anywhere in its frame period, which keeps multiples of
                the frame rate out of `spectrum()`. "uniform" starts it with the period.
            frequency: The frequency expected, in Hz. Each bit is then held for a fifth of its period, so
                that less of the motion averages away, but for no more than an eighth of the code.
            hold: The steps for which each bit is held, in place of `frequency`. By default 1.
            seed: An integer or a NumPy generator.
        """
        count, length = as_integer(n_frames, "n_frames"), as_integer(code_length, "code_length")
        period = as_integer(slots, "slots") * length
        rate = as_number(frame_rate, "frame_rate", above=0) * period
        scattered = as_choice(offsets, "offsets", ("random", "uniform")) == "random"
        if frequency is not None:
            if hold is not None:
                raise ValueError("give either frequency or hold, got both")
            steps = rate / as_number(frequency, "frequency", above=0, most=rate / 2)
            hold = max(round(min(steps / 5, length // 8)), 1)
        hold = 1 if hold is None else as_integer(hold, "hold", 1, length)
        check_fits((count, length), (np.float64, 4), "n_frames by code_length, the codes")

        rng = as_generator(seed)
        bits = rng.random((count, -(-length // hold))) < 0.5
        bits[:, 0] |= ~bits.any(axis=1)
        delays = rng.integers(0, period - length + 1, count) if scattered else 0
        codes = bits[:, np.arange(length) // hold]
        return cls(codes, period * np.arange(count) + delays, count * period, rate)

    @property
    def duration(self) -> float:
        """The length of the record, in seconds."""
        return self.n_steps / self.rate

    def spectrum(self) -> tuple[Array, Array]:
        """Frequencies from 0 to `rate / 2` Hz, and the unitary DFT `w` of the light at each.

        This is `w = F^H A^T 1` of Mansour and Boufounos. Motion at a frequency where `abs(w)` is large is
        hard to tell from a still scene.
        """
        check_fits((self.n_steps,), (np.float64, 5), "the spectrum of n_steps")
        transform = Transform((self.n_steps,), np.dtype(np.float64), 1)
        spectrum = transform.new_spectrum()
        transform.forward(self.adjoint(np.full(len(self.codes), self.n_steps**-0.5)), spectrum)
        return np.arange(transform.columns) / self.duration, transform.view(spectrum)

    def forward(self, x: ArrayLike) -> Array:
        """Expose a video of shape `(n_steps, ...)`."""
        return super().forward(x)

    def adjoint(self, y: ArrayLike) -> Array:
        """Copy each of the frames `(frames, ...)` to the steps that lit it."""
        return super().adjoint(y)

    def _norm(self) -> float:
        """Exposures are disjoint, so the rows are orthogonal."""
        return float(np.sqrt(self.codes.sum(axis=1).max()))

    def _apply(self, direction: str, source: Array, name: str, shape: Shape, out_shape: Shape) -> Array:
        if source.shape[:1] != shape:
            raise ValueError(f"{name} must have shape ({shape[0]}, ...) for {self!r}, got {source.shape}")
        self._check(source, name)
        out = empty(out_shape + source.shape[1:], source.dtype)
        getattr(self._plan(source.dtype), direction)(source, out)
        return out

    def _plan(self, dtype: DType) -> Plan:
        return _StrobePlan(self.codes.astype(real_dtype(dtype)), self.starts)
