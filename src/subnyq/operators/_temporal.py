"""A dictionary for frames: bases along time, each followed by one within the frame."""

import math

import numpy as np

from .._core import Array, DType, Shape, corner, empty, real_dtype, without_ones
from ._dictionary import Basis, WaveletDictionary, _DictionaryPlan, default_dictionary
from ._plans import Plan

# Along time, Haar's basis at a shift (for sudden changes) or, for None, cosines (for smooth ones); and the
# basis within the frame. What moves is a few pixels at edges, so one basis is the pixels themselves: without
# it, a beating phantom loses 10 dB and a deforming measured image 1.6.
_PAIRS = ((0, "db1"), (1, "dirac"), (None, "db2"), (2, "db3"))


def _haar(frames: int) -> Array:
    """The orthonormal Haar matrix, for any length: each span is split as evenly as it can be."""
    rows, spans = [np.ones(frames)], [(0, frames)]
    for start, stop in spans:
        if stop - start > 1:
            middle, row = (start + stop) // 2, np.zeros(frames)
            row[start:middle], row[middle:stop] = 1 / (middle - start), -1 / (stop - middle)
            rows.append(row)
            spans += [(start, middle), (middle, stop)]
    return np.array(rows) / np.linalg.norm(rows, axis=1, keepdims=True)


class _TemporalBasis(Basis):
    def __init__(self, matrix: Array, name: str, shape: Shape, levels: int, ndim: int, scale: float) -> None:
        super().__init__(name, shape, levels, ndim, scale)
        self.matrix = matrix

    @staticmethod
    def _mixed(matrix: Array, frames: Array) -> Array:
        out, real = empty(frames.shape, frames.dtype), real_dtype(frames.dtype)
        rows = [array.reshape(len(matrix), -1).view(real) for array in (frames, out)]
        np.matmul(matrix.astype(real), rows[0], out=rows[1])
        return out

    def forward(self, x: Array, out: Array) -> None:
        super().forward(self._mixed(self.matrix, x), out)

    def adjoint(self, y: Array, out: Array, add: bool = False) -> None:
        super().adjoint(self._mixed(self.matrix.T, y), out, add)


class _TemporalPlan(_DictionaryPlan):
    def forward(self, x: Array, out: Array) -> None:
        out.fill(0)
        for basis, padded in zip(self.bases, out, strict=True):
            coefficients = empty(basis.shape, x.dtype)
            basis.forward(x, coefficients)
            padded[corner(basis.shape)] = coefficients


class TemporalDictionary(WaveletDictionary):
    """A Parseval frame for a `shape` whose first axis is time and whose last `ndim` axes are a frame."""

    def __init__(self, shape: Shape, ndim: int) -> None:
        from scipy.fft import dct

        names = [name for _, name in _PAIRS]
        super().__init__(shape, names, default_dictionary(shape, ndim, names).levels, ndim=ndim)
        haar, cosines = _haar(shape[0]), dct(np.eye(shape[0]), norm="ortho", axis=0)
        self._matrices = [cosines if shift is None else np.roll(haar, shift, 1) for shift, _ in _PAIRS]
        self._bases = self._bases_for(shape, ndim)
        self.wavelets = tuple(
            f"{name} by {'cosines' if shift is None else 'Haar'} along time" for shift, name in _PAIRS
        )

    def _bases_for(self, shape: Shape, ndim: int) -> list[Basis]:
        return [
            _TemporalBasis(matrix, name, shape, self.levels, ndim, 1 / math.sqrt(len(_PAIRS)))
            for matrix, (_, name) in zip(self._matrices, _PAIRS, strict=True)
        ]

    def _plan(self, dtype: DType) -> Plan:
        return _TemporalPlan(self._bases)

    def _separate_bases(self) -> list[Basis]:
        return self._bases_for(*without_ones(self.input_shape, self.ndim))
