"""Plans for samples of a DFT, some of which leave out the work that no sample needs."""

import math
from collections.abc import Callable

import numpy as np

from .._core import Array, PartialTransform, Shape, Transform, awkward_part, empty
from ..kernels import _steps
from ._plans import Chain, Plan

Frequencies = tuple[Array, ...]
MakePlan = Callable[[], Plan]

# Copying out the lines that hold a sample pays up to this share of them, and from this many pixels on.
_MOST_LINES, _LEAST_PIXELS = 1 / 3, 128 * 128


class FourierPlan:
    """Samples the spectrum at `index`, times any `factors`; the adjoint has `spread` in their place."""

    def __init__(
        self, transform: Transform, index: Array, factors: Array | None, spread: Array | None = None
    ) -> None:
        self.transform, self.index = transform, index
        self.spectrum = transform.new_spectrum()
        self.sparse = transform.new_spectrum()  # stays zero where there is no sample
        self.factors = factors
        self.spread = self.factors if spread is None else spread

    @classmethod
    def at(cls, transform: Transform, frequencies: Frequencies, factors: Array | None = None) -> Plan:
        return cls(transform, transform.offsets(frequencies), factors)

    def forward(self, x: Array, out: Array) -> None:
        self.transform.forward(x, self.spectrum)
        _steps.gather(out=out, source=self.spectrum, index=self.index, factor=self.factors)

    def adjoint(self, y: Array, out: Array) -> None:
        _steps.scatter(target=self.sparse, values=y, index=self.index, factor=self.spread, add=False)
        self.transform.inverse(self.sparse, out)


class _PrunedPlan:
    """As `FourierPlan`, where few samples make it cheaper to finish the transform for them alone."""

    def __init__(self, shape: Shape, axis: int, frequencies: Frequencies, factors: Array) -> None:
        self.transform = transform = PartialTransform(shape, factors.dtype, axis)
        self.operands = {
            "spectrum": transform.spectrum,
            "table": transform.table,
            "line": transform.lines(frequencies),
            "row": frequencies[axis].astype(np.int64),
            "factor": factors,
        }

    def forward(self, x: Array, out: Array) -> None:
        self.transform.forward(x)
        _steps.finish_dft(values=out, **self.operands)

    def adjoint(self, y: Array, out: Array) -> None:
        self.transform.spectrum.fill(0)
        _steps.start_idft(values=y, **self.operands, pieces=1)  # samples share lines
        self.transform.inverse(out)


class _Transposition:
    def forward(self, x: Array, out: Array) -> None:
        _steps.transpose(target=out, source=x, ndim=2)

    adjoint = forward


def _by_lines(shape: Shape, ndim: int, frequencies: Frequencies, factors: Array) -> MakePlan | None:
    """Transforms the first image axis last, and only on the lines that hold a sample; None if that would
    not pay. The other axes must suit FFTW, as `_PrunedPlan` is otherwise the better choice."""
    axis, dtype = len(shape) - ndim, factors.dtype
    length, across = shape[axis], (*shape[:axis], *shape[axis + 1 :])
    line = np.ravel_multi_index((*frequencies[:axis], *frequencies[axis + 1 :]), across)
    used = np.zeros(math.prod(across), bool)
    used[line] = True
    if used.mean() > _MOST_LINES or max(map(awkward_part, shape[axis + 1 :])) > 1:
        return None
    places = [place[:, None] for place in np.unravel_index(np.flatnonzero(used), across)]
    whole = tuple(np.broadcast_arrays(*places[:axis], np.arange(length), *places[axis:]))
    samples, lines = (np.cumsum(used)[line] - 1, frequencies[axis]), whole[0].shape
    return lambda: Chain(
        FourierPlan.at(Transform(lines, dtype, 1), samples, factors),
        FourierPlan.at(Transform(shape, dtype, ndim - 1), whole),
        empty(lines, dtype),
    )


def sparing_plans(shape: Shape, ndim: int, frequencies: Frequencies, factors: Array) -> MakePlan | None:
    """Makes plans for complex images that cost less than a whole transform; None if there are none."""
    if ndim > 1 and math.prod(shape[-ndim:]) >= _LEAST_PIXELS:
        if direct := _by_lines(shape, ndim, frequencies, factors):
            return direct
        turned = (*shape[:-2], shape[-1], shape[-2])
        swapped = (*frequencies[:-2], frequencies[-1], frequencies[-2])
        if ndim == 2 and (make := _by_lines(turned, 2, swapped, factors)):
            return lambda: Chain(make(), _Transposition(), empty(turned, factors.dtype))
    parts = [awkward_part(n) for n in shape]
    if len(shape) == ndim == 2 and 1 < max(parts) <= 16 * math.prod(shape) / len(factors):
        return lambda: _PrunedPlan(shape, parts.index(max(parts)), frequencies, factors)
    return None
