"""Cartesian Fourier sampling: plain, spread-spectrum and multi-coil."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, DType, Shape, complex_dtype, real_dtype, zeros
from .._checks import as_array, as_flag, frozen
from ..kernels import _steps
from ._base import Operator
from ._fft import Transform
from ._masked import Masked
from ._plans import Chain, Coils, Diagonal, Plan, Rows


class FourierPlan:
    """Samples `factors * DFT(x)[frequencies]`; the adjoint spreads them with `spread` in place of `factors`."""

    def __init__(
        self,
        transform: Transform,
        frequencies: tuple[Array, ...],
        factors: Array,
        spread: Array | None = None,
    ) -> None:
        self.transform, self.frequencies = transform, frequencies
        self.index = transform.offsets(frequencies)
        self.spectrum = transform.new_spectrum()
        self.sparse = transform.new_spectrum()  # stays zero where there is no sample
        self.factors = factors.astype(self.spectrum.dtype)
        self.spread = self.factors if spread is None else spread.astype(self.spectrum.dtype)

    def forward(self, x: Array, out: Array) -> None:
        self.transform.forward(x, self.spectrum)
        _steps.gather(out, self.spectrum, self.index, self.factors)

    def adjoint(self, y: Array, out: Array) -> None:
        _steps.scatter(self.sparse, y, self.index, self.spread)
        self.transform.inverse(self.sparse, out)


class Cartesian(Masked):
    """Samples of the unitary DFT over the image axes."""

    centered: bool
    _complex = True

    def __init__(self, mask: ArrayLike, centered: bool, ndim: int | None) -> None:
        super().__init__(mask, ndim)
        self.centered = as_flag(centered, "centered")

    def _frequencies(self) -> tuple[tuple[Array, ...], Array]:
        """Each sample's place in an uncentred spectrum, and the phase that centring gives it."""
        if "frequencies" not in self._cache:
            places = list(np.nonzero(self.mask))
            phase = np.ones(len(places[0]), complex)
            for axis in range(-self.ndim, 0) if self.centered else ():
                n = self.mask.shape[axis]
                places[axis] = (places[axis] - n // 2) % n
                phase *= np.exp(2j * np.pi / n * (np.arange(n) * (n // 2) % n))[places[axis]]
            self._cache["frequencies"] = tuple(places), phase
        return self._cache["frequencies"]

    def _sampler(self, dtype: DType) -> FourierPlan:
        frequencies, phase = self._frequencies()
        transform = Transform(self.mask.shape, dtype, self.ndim)
        return FourierPlan(transform, frequencies, phase / math.sqrt(transform.size))

    def _folded(self, y: Array, dtype: DType) -> Rows:
        """The samples of a real image, where those at k and -k say the same thing.

        Each such pair becomes one row on the half spectrum, with the pair's mean as its datum. The rows are
        then orthogonal over the reals, with a squared norm of 1/2 for a sample whose partner is missing, and
        the misfit within pairs, which no real image can remove, is the floor.
        """
        frequencies, phase = self._frequencies()
        shape, ndim = self.mask.shape, self.ndim
        mirrored = (*frequencies[:-ndim], *(-frequencies[a] % shape[a] for a in range(-ndim, 0)))
        # Numbered with the last axis slowest, so the lower number of a pair lies in the half spectrum.
        own, other = (
            np.ravel_multi_index(f[-1:] + f[:-1], shape[-1:] + shape[:-1]) for f in (frequencies, mirrored)
        )
        values = y * phase.conj()
        np.conjugate(values, out=values, where=other < own)
        kept, row, count = _group(np.minimum(own, other), self.mask.size)
        mean = (np.bincount(row, values.real) + 1j * np.bincount(row, values.imag)) / count
        alone = np.zeros(len(kept), bool)
        alone[row[own == other]] = True
        mean.imag[alone] = 0
        floor = float(np.sum(np.abs(values - mean[row]) ** 2))

        last, *others = np.unravel_index(kept, shape[-1:] + shape[:-1])
        transform = Transform(shape, dtype, ndim)
        factors = np.sqrt(count / transform.size)
        # The real inverse transform counts each column twice, but for the first and the Nyquist column.
        spread = np.where(2 * last % shape[-1] == 0, factors, factors / 2)
        plan = FourierPlan(transform, (*others, last), factors, spread)
        gram = np.where(alone, 1, count / 2).astype(dtype)
        data = (mean * np.sqrt(count)).astype(y.dtype)
        return Rows(plan, data, float(gram[0]) if np.ptp(gram) == 0 else gram, True, floor)


def _group(keys: Array, limit: int) -> tuple[Array, Array, Array]:
    """np.unique with inverse and counts, for keys below `limit`, without sorting."""
    counts = np.bincount(keys, minlength=limit)
    kept = np.flatnonzero(counts > 0)
    count = counts[kept]
    counts[kept] = np.arange(len(kept))
    return kept, counts[keys], count


class Fourier(Cartesian):
    """Samples of the unitary DFT: `forward(x)` is `fftn(x, norm="ortho")[mask]`.

    `centered=True` puts the origin of image and spectrum in the middle: `fftshift(fftn(ifftshift(x)))`.
    A 3-D mask means a volume; with `ndim=2` it means a stack of slices, each transformed by itself.
    """

    def __init__(self, mask: ArrayLike, centered: bool = False, *, ndim: int | None = None) -> None:
        super().__init__(mask, centered, ndim)

    def _plan(self, dtype: DType) -> Plan:
        return self._sampler(dtype)

    def _rows(self, y: Array, dtype: DType) -> Rows:
        return super()._rows(y, dtype) if dtype.kind == "c" else self._folded(y, dtype)


class SpreadSpectrum(Cartesian):
    """`Fourier(mask)` of `signs * x`. The signs are +1 and -1, or any numbers of modulus one."""

    signs: Array

    def __init__(self, mask: ArrayLike, signs: ArrayLike, *, ndim: int | None = None) -> None:
        super().__init__(mask, False, ndim)
        self.signs = frozen(as_array(signs, "signs").copy())
        if self.signs.shape != self.input_shape:
            raise ValueError(f"signs must have the mask's shape {self.input_shape}, got {self.signs.shape}")
        if (wrong := np.abs(np.abs(self.signs) - 1) > 1e-6).any():
            raise ValueError(f"signs must all have modulus 1, got {self.signs[wrong][0]}")

    def _modulated(self, plan: Plan, dtype: DType) -> Plan:
        signs = self.signs.astype(dtype if self.signs.dtype.kind == "c" else real_dtype(dtype))
        return Chain(plan, Diagonal(signs), zeros(self.input_shape, dtype))

    def _plan(self, dtype: DType) -> Plan:
        return self._modulated(self._sampler(dtype), dtype)

    def _rows(self, y: Array, dtype: DType) -> Rows:
        if dtype.kind == "c" or self.signs.dtype.kind == "c":
            return super()._rows(y, dtype)
        rows = self._folded(y, dtype)
        return dataclasses.replace(rows, plan=self._modulated(rows.plan, dtype))


def as_maps(maps: Any, shape: Shape) -> Array:
    maps = as_array(maps, "maps")
    if maps.shape[1:] != shape:
        raise ValueError(f"maps must have shape (coils, {', '.join(map(str, shape))}), got {maps.shape}")
    if not maps.any():
        raise ValueError("maps must not be all zero")
    return frozen(maps.astype(complex_dtype(maps.dtype)))


class Sense(Cartesian):
    """Parallel MRI: `Fourier(mask, centered)` of the image times each coil's map.

    `maps` is `(coils, *mask.shape)` and the samples are `(coils, mask.sum())`.
    """

    maps: Array
    _orthonormal = False

    def __init__(
        self, mask: ArrayLike, maps: ArrayLike, centered: bool = False, *, ndim: int | None = None
    ) -> None:
        super().__init__(mask, centered, ndim)
        self.maps = as_maps(maps, self.input_shape)
        self.output_shape = (len(self.maps), *self.output_shape)

    def _plan(self, dtype: DType) -> Plan:
        return Coils(lambda: self._sampler(dtype), self.maps.astype(dtype, copy=False))

    def _gram(self) -> float:
        return float(np.sum(np.abs(self.maps) ** 2, axis=0, dtype=float).max())


def spectral_rows(op: Operator, y: Array, dtype: DType, ndim: int, guess: Array) -> Rows:
    """Rows for a real operator whose Gram matrix is close to `guess` in the DFT of its last output axes."""
    full = Fourier(np.ones(op.output_shape, bool), ndim=ndim)
    rows = full._rows(full.forward(y), dtype)
    assert isinstance(rows.plan, FourierPlan)
    guess = np.broadcast_to(guess, op.output_shape)[rows.plan.frequencies]
    chain = Chain(rows.plan, op._plan(dtype), zeros(op.output_shape, dtype))
    return op._preconditioned(dataclasses.replace(rows, plan=chain), dtype, guess)
