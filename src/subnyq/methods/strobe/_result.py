"""The result, which evaluates the video and the wire's position at any time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core import Array, Shape, as_array, empty, frozen, warn

_BLOCK = 4096  # times evaluated at once


def as_times(t: ArrayLike) -> Array:
    return as_array(t, "t", real=True).astype(np.float64, copy=False)


def real_basis(constant: Array, waves: Array) -> Array:
    """Columns for a constant, then the cosines, then the sines of complex `waves`."""
    return np.column_stack([constant, waves.real, waves.imag])


@dataclass(frozen=True, eq=False)
class Series:
    """A sum of sinusoids about the time `origin`. `terms` has a row for each column of `real_basis`."""

    frequencies: Array
    origin: float
    terms: Array
    floor: float | None = None

    def scaled(self, factor: float, shape: Shape, dtype: Any) -> "Series":
        terms = frozen((factor * self.terms).reshape(-1, *shape).astype(dtype))
        return Series(self.frequencies, self.origin, terms, self.floor)

    def __call__(self, t: ArrayLike) -> Array:
        times = as_times(t)
        out = empty(times.shape + self.terms.shape[1:], self.terms.dtype)
        rows, times = out.reshape(times.size, -1), times.reshape(-1) - self.origin
        for k in range(0, len(times), _BLOCK):
            waves = np.exp(2j * np.pi * np.outer(times[k : k + _BLOCK], self.frequencies))
            basis = real_basis(np.ones(len(waves)), waves).astype(out.dtype)
            np.matmul(basis, self.terms.reshape(len(self.terms), -1), out=rows[k : k + _BLOCK])
        return out if self.floor is None else np.maximum(out, self.floor, out=out)


@dataclass(frozen=True, repr=False, eq=False)
class StrobeResult:
    """What `superresolve` returns.

    Attributes:
        frequency: The fundamental, in Hz; NaN if nothing moves.
        confidence: From 0 to 1: how far to trust `frequency`. Anything under 0.8 came with a warning.
        converged: False if an iteration stopped short of its tolerance.
        iterations: Of the frequency refinement, or of the l2,1 solver.
        sigma: The noise level used, in the units of the frames; its root mean square if it varies.
        frequencies: The grid that was searched, in Hz.
        spectrum: At each of `frequencies`, from 0 to 1. For "harmonic", the share of a leading pattern of
            change that one sinusoid explains; for "l21", the row norms of the solution over the largest.
        outliers: What `outliers=` took out of the frames, or None.
    """

    frequency: float
    confidence: float
    converged: bool
    iterations: int
    sigma: float
    frequencies: Array
    spectrum: Array
    outliers: Array | None
    _video: Series
    _position: Series

    def video(self, t: ArrayLike) -> Array:
        """Sharp frames at the times `t`, in seconds: `(len(t), H, W)`, or `(H, W)` for one number.

        Their unit is that of the recorded frames per lit step.
        """
        return self._video(t)

    def position(self, t: ArrayLike) -> Array:
        """The column of the wire's centre in each row, in pixels: `(len(t), H)`, or `(H,)` for one number.

        Rows in which no upright wire stands out from the background are NaN, with a warning.
        """
        columns = self._position(t)
        if missing := sum(map(math.isnan, self._position.terms[0])):
            warn(
                f"no wire stands out from the background in {missing} of {columns.shape[-1]} rows, so its "
                "position there is NaN; it should run from top to bottom, with background on both sides"
            )
        return columns

    def __repr__(self) -> str:
        return (
            f"StrobeResult(frequency={self.frequency:.7g} Hz, confidence={self.confidence:.2f}, "
            f"converged={self.converged}, sigma={self.sigma:.3g})"
        )
