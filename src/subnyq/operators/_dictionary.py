"""Sparsity dictionaries: stacks of orthonormal bases."""

import math
from collections.abc import Sequence

import numpy as np

from .._core import (
    Array,
    DType,
    Shape,
    as_choice,
    as_ndim,
    as_shape,
    assign,
    check_finite,
    corner,
    empty,
    lazy,
    parallel_map,
    peak,
    threads_for,
    without_ones,
)
from ..kernels import _steps, _wavelets
from ._base import Operator
from ._plans import Plan

SARA_BASES = tuple(f"db{order}" for order in range(1, 9))


class Basis:
    """One scaled basis, as a plan for any dtype. Dirac is a transform with no levels, and is not padded."""

    def __init__(self, name: str, shape: Shape, levels: int, ndim: int, scale: float) -> None:
        self.order, self.levels = (1, 0) if name == "dirac" else (_wavelets.wavelet_order(name), levels)
        self.shape = _wavelets.padded_shape(shape, self.levels, ndim)
        self.ndim, self.scale = ndim, scale

    def forward(self, x: Array, out: Array) -> None:
        _steps.dwt(
            coefficients=out, x=x, scale=self.scale, ndim=self.ndim, levels=self.levels, order=self.order
        )

    def adjoint(self, y: Array, out: Array, add: bool = False) -> None:
        _steps.idwt(
            x=out,
            coefficients=y,
            scale=self.scale,
            add=add,
            ndim=self.ndim,
            levels=self.levels,
            order=self.order,
        )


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
        assign(out, lazy(*images))


class WaveletDictionary(Operator):
    """A Parseval frame of q orthonormal bases, each over sqrt(q). `forward` analyses; `adjoint` synthesises.

    `wavelets` lists "db1" to "db10" and "dirac". Coefficients have shape `(q, *padded)`, with each basis laid
    out as by `kernels.dwt`. A 3-D shape means a volume; with `ndim=2` it means a stack of slices.
    """

    wavelets: tuple[str, ...]
    levels: int
    _parseval = True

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
        self.wavelets = tuple(
            as_choice(name, "each of wavelets", (*_wavelets.WAVELETS, "dirac")) for name in names
        )
        self.levels = _wavelets.as_levels(levels)
        self._bases = [
            Basis(name, shape, self.levels, ndim, 1 / math.sqrt(len(names))) for name in self.wavelets
        ]
        super().__init__(shape, (len(names), *max(basis.shape for basis in self._bases)), ndim)

    def _separate_bases(self) -> list[Basis]:
        """Solvers leave out axes of length 1, which the transform would pad and so smear the image over."""
        shape, ndim = without_ones(self.input_shape, self.ndim)
        return [Basis(name, shape, self.levels, ndim, self._bases[0].scale) for name in self.wavelets]

    def _apply(self, direction: str, source: Array, name: str, shape: Shape, out_shape: Shape) -> Array:
        out = super()._apply(direction, source, name, shape, out_shape)
        if name == "y" and math.isnan(peak(out)):
            check_finite(source, name)
        return out

    def _check(self, source: Array, name: str) -> None:
        if name == "x":  # bad coefficients show in the image, which is q times less to read
            super()._check(source, name)

    def _plan(self, dtype: DType) -> Plan:
        return _DictionaryPlan(self._bases)


def default_dictionary(shape: Shape, ndim: int, wavelets: Sequence[str]) -> WaveletDictionary:
    """Four levels, unless that would be mostly padding along some axis, as in a thin volume."""
    shape, ndim = without_ones(shape, ndim)
    levels = min(max(min(shape[-ndim:]).bit_length() - 1, 1), 4)
    return WaveletDictionary(shape, wavelets, levels, ndim=ndim)
