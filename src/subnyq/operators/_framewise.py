"""A stack of images, each measured by an operator of its own."""

import itertools
from collections.abc import Sequence

import numpy as np

from .._core import Array, DType, Shape, copy_of, parallel_map, real_dtype, zeros
from ._base import Operator
from ._plans import Plan
from ._rows import Rows


def _spans(shapes: Sequence[Shape]) -> list[slice]:
    edges = [0, *itertools.accumulate(shape[-1] for shape in shapes)]
    return [slice(*pair) for pair in itertools.pairwise(edges)]


class _FramewisePlan:
    def __init__(self, plans: list[Plan], shapes: list[Shape], image: Shape, dtype: DType) -> None:
        self.plans, self.spans, self.shape = plans, _spans(shapes), (len(plans), *image)
        self.samples = [zeros(shape, dtype) for shape in shapes]

    def forward(self, x: Array, out: Array) -> None:
        def one(k: int) -> None:
            self.plans[k].forward(x.reshape(self.shape)[k], self.samples[k])
            out[..., self.spans[k]] = self.samples[k]

        parallel_map(one, range(len(self.plans)), 4 * (x.nbytes + out.nbytes))

    def adjoint(self, y: Array, out: Array) -> None:
        def one(k: int) -> None:
            self.samples[k][...] = y[..., self.spans[k]]
            self.plans[k].adjoint(self.samples[k], out.reshape(self.shape)[k])

        parallel_map(one, range(len(self.plans)), 4 * (y.nbytes + out.nbytes))


class Framewise(Operator):
    """The images fill the leading axes `stack`, and their samples are joined along the last axis. `ndim` says
    how many axes a prior may couple."""

    def __init__(self, ops: Sequence[Operator], stack: Shape, ndim: int) -> None:
        first, count = ops[0], sum(op.output_shape[-1] for op in ops)
        super().__init__((*stack, *first.input_shape), (*first.output_shape[:-1], count), ndim)
        self._ops, self._complex, self._coils = tuple(ops), first._complex, first._coils

    def _workspace(self) -> int:
        return sum(op._workspace() for op in self._ops)

    def _plan(self, dtype: DType) -> Plan:
        plans, shapes = [op._plan(dtype) for op in self._ops], [op.output_shape for op in self._ops]
        return _FramewisePlan(plans, shapes, self._ops[0].input_shape, dtype)

    def _rows(self, y: Array, dtype: DType, weights: Array | None = None) -> Rows:
        """Each operator's own rows, which keep their preconditioner or their exactness."""
        parts = [
            op._rows(copy_of(y[..., span]), dtype, None if weights is None else copy_of(weights[..., span]))
            for op, span in zip(self._ops, _spans([op.output_shape for op in self._ops]), strict=True)
        ]
        shapes = [part.data.shape for part in parts]

        def joined(values: list[Array | float], dtype: DType = real_dtype(dtype)) -> Array:  # noqa: B008
            whole = [np.broadcast_to(*pair) for pair in zip(values, shapes, strict=True)]
            return copy_of(np.concatenate(whole, axis=-1), dtype)

        grams, gains = [part.gram for part in parts], [part.gain for part in parts if part.gain]
        alike = all(isinstance(gram, float) and gram == grams[0] for gram in grams)
        return Rows(
            _FramewisePlan([part.plan for part in parts], shapes, self._ops[0].input_shape, y.dtype),
            joined([part.data for part in parts], y.dtype),
            grams[0] if alike else joined(grams),
            all(part.exact for part in parts),
            sum(part.floor for part in parts),
            sum(gains) / len(gains) if len(gains) == len(parts) else None,
            None if weights is None else joined([1.0 if p.weights is None else p.weights for p in parts]),
        )
