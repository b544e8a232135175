"""Sparsity dictionaries: stacks of orthonormal bases."""

import math
from collections.abc import Sequence

import numpy as np

from .._arrays import Array, DType, Shape, corner, empty
from .._checks import as_choice, as_ndim, as_shape, check_finite
from .._threads import parallel_map, threads_for
from ..kernels import _steps
from ..kernels._wavelets import WAVELETS, as_levels, padded_shape, wavelet_order
from ._base import Operator
from ._plans import Plan

SARA_BASES = tuple(f"db{order}" for order in range(1, 9))


class Basis:
    """One scaled basis, as a plan for any dtype. Dirac is a transform with no levels, and is not padded."""

    def __init__(self, name: str, shape: Shape, levels: int, ndim: int, scale: float) -> None:
        self.order, self.levels = (1, 0) if name == "dirac" else (wavelet_order(name), levels)
        self.shape = padded_shape(shape, self.levels, ndim)
        self.ndim, self.scale = ndim, scale

    def forward(self, x: Array, out: Array) -> None:
        _steps.dwt((out, x), (self.scale,), self.ndim, self.levels, self.order)

    def adjoint(self, y: Array, out: Array, add: bool = False) -> None:
        _steps.idwt((out, y), (self.scale, add), self.ndim, self.levels, self.order)


class _DictionaryPlan:
    def __init__(self, bases: list[Basis]) -> None:
        self.bases = bases

    def forward(self, x: Array, out: Array) -> None:
        def analyse(k: int) -> None:
            basis = self.bases[k]
            if basis.shape == out[k].shape:
                basis.forward(x, out[k])
            else:
                out[k] = 0
                np.multiply(x, basis.scale, out=out[k][corner(x.shape)])

        parallel_map(analyse, range(len(self.bases))[::-1], 2 * out.nbytes)

    def adjoint(self, y: Array, out: Array) -> None:
        parts = [np.ascontiguousarray(c[corner(basis.shape)]) for basis, c in zip(self.bases, y, strict=True)]
        # One thread adds each image to `out`. Several keep theirs apart, to add them in the same order.
        if threads_for(len(parts), y.nbytes) == 1:
            for k, basis in enumerate(self.bases):
                basis.adjoint(parts[k], out, add=k > 0)
            return
        images = empty((len(parts), *out.shape), out.dtype)
        parallel_map(lambda k: self.bases[k].adjoint(parts[k], images[k]), range(len(parts))[::-1], y.nbytes)
        _steps.add_up(out, list(images))


class WaveletDictionary(Operator):
    """A Parseval frame of q orthonormal bases, each over sqrt(q). `forward` analyses; `adjoint` synthesises.

    `wavelets` lists "db1" to "db10" and "dirac". Coefficients have shape `(q, *padded)`, with each basis laid
    out as by `kernels.dwt`. A 3-D shape means a volume; with `ndim=2` it means a stack of slices.
    """

    wavelets: tuple[str, ...]
    levels: int

    def __init__(
        self,
        shape: Shape,
        wavelets: str | Sequence[str] = SARA_BASES,
        levels: int = 4,
        *,
        ndim: int | None = None,
    ) -> None:
        shape = as_shape(shape)
        ndim = as_ndim(ndim, shape, len(shape))
        names = (wavelets,) if isinstance(wavelets, str) else wavelets
        if not hasattr(names, "__len__") or len(names) == 0:
            raise ValueError(f"wavelets must list at least one basis, got {wavelets!r}")
        self.wavelets = tuple(as_choice(name, "each of wavelets", (*WAVELETS, "dirac")) for name in names)
        self.levels = as_levels(levels)
        self._bases = [
            Basis(name, shape, self.levels, ndim, 1 / math.sqrt(len(names))) for name in self.wavelets
        ]
        super().__init__(shape, (len(names), *max(basis.shape for basis in self._bases)), ndim)

    def norm(self) -> float:
        return 1.0

    def _apply(self, direction: str, source: Array, name: str, shape: Shape, out_shape: Shape) -> Array:
        out = super()._apply(direction, source, name, shape, out_shape)
        if name == "y" and math.isnan(_steps.peak(out)):
            check_finite(source, name)
        return out

    def _check(self, source: Array, name: str) -> None:
        if name == "x":  # bad coefficients show in the image, which is q times less to read
            super()._check(source, name)

    def _plan(self, dtype: DType) -> Plan:
        return _DictionaryPlan(self._bases)
