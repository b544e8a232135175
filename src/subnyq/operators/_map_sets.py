"""Parallel MRI with several sets of coil maps: the "soft SENSE" of Uecker et al.'s ESPIRiT."""

import numpy as np

from .._core import Array, DType, assign, complex_dtype, copy_of, dot, empty, frozen, lazy
from ._base import Operator
from ._plans import Chain, Coils, Plan
from ._rows import Rows


class _AddingSets:
    def forward(self, x: Array, out: Array) -> None:
        assign(out, lazy(*x))

    def adjoint(self, y: Array, out: Array) -> None:
        out[...] = y


class MapSets(Operator):
    """An image for each set of `maps`, `(sets, coils, *shape)`. A coil sees the sum of the images times its
    maps, through `one_coil`."""

    _complex = True

    def __init__(self, one_coil: Operator, maps: Array) -> None:
        shape = one_coil.input_shape
        super().__init__((len(maps), *shape), (maps.shape[1], *one_coil.output_shape), one_coil.ndim)
        self._one_coil, self._coils = one_coil, maps.shape[1]
        self._maps = frozen(copy_of(maps.swapaxes(0, 1), complex_dtype(maps.dtype)))

    def _workspace(self) -> int:
        return 3 * super()._workspace() + self._maps.size + self._one_coil._workspace()

    def _plan(self, dtype: DType) -> Plan:
        def coil() -> Plan:
            return Chain(self._one_coil._plan(dtype), _AddingSets(), empty(self.input_shape[1:], dtype))

        return Coils(coil, self._maps.astype(dtype, copy=False))

    def _rows(self, y: Array, dtype: DType, weights: Array | None = None) -> Rows:
        # Gershgorin's bound on the sets' Gram matrix at each pixel, which is exact for orthogonal sets.
        products = np.einsum("cs...,ct...->st...", self._maps.conj(), self._maps)
        gram = self._one_coil._rows(y[0], y.dtype).gram * float(
            np.abs(products).sum(axis=0).max() * (1 + 1e-6)
        )
        if isinstance(gram, np.ndarray):
            gram = copy_of(np.broadcast_to(gram, y.shape))
        gain = dot(self._maps, self._maps) * y[0].size / (self._maps[0].size * self._maps[0, 0].size)
        return Rows(self._plan_for(dtype, y.dtype), y, gram, gain=gain).weighted(weights)
