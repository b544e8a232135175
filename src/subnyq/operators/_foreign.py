"""Matrices and other libraries' operators."""

import math
import sys
from typing import Any

import numpy as np

from .._arrays import Array, DType, Shape, gaussian, real_dtype
from .._checks import as_array, as_ndim, as_shape, check_finite, frozen
from ._base import Operator
from ._plans import Plan


class _MatrixPlan:
    def __init__(self, matrix: Any, dtype: DType) -> None:
        self.dtype = dtype if matrix.dtype.kind == "c" else real_dtype(dtype)
        self.matrix = matrix.astype(self.dtype, copy=False)

    def _product(self, matrix: Any, x: Array, out: Array) -> None:
        # A real matrix takes the real and imaginary parts as two columns.
        columns = x.reshape(-1).view(self.dtype).reshape(x.size, -1)
        out.reshape(-1).view(self.dtype)[:] = (matrix @ columns).ravel()

    def forward(self, x: Array, out: Array) -> None:
        self._product(self.matrix, x, out)

    def adjoint(self, y: Array, out: Array) -> None:
        if self.dtype.kind == "c":
            self._product(self.matrix.T, y.conj(), out)
            np.conjugate(out, out=out)
        else:
            self._product(self.matrix.T, y, out)


class _Matrix(Operator):
    def __init__(self, matrix: Any, shape: Shape, ndim: int) -> None:
        super().__init__(shape, matrix.shape[:1], ndim)
        self._matrix, self._complex = matrix, matrix.dtype.kind == "c"

    def _plan(self, dtype: DType) -> Plan:
        return _MatrixPlan(self._matrix, dtype)


class _Foreign(Operator):
    """A SciPy or PyLops operator, or a SigPy Linop."""

    def __init__(self, op: Any, shape: Shape, ndim: int) -> None:
        self._op, self._sigpy = op, not hasattr(op, "matvec")
        out_shape = tuple(int(n) for n in (op.oshape if self._sigpy else op.shape[:1]))
        super().__init__(shape, out_shape, ndim)
        # A Linop has no dtype, and may drop to single precision on real data: it always gets complex ones.
        self._needs_complex = self._sigpy or np.dtype(op.dtype).kind == "c"
        x = gaussian(shape, np.dtype(float)).astype(complex if self._needs_complex else float)
        y = self._call(x.copy(), False)
        self._complex = bool(np.any(y.imag))
        probe = gaussian(out_shape, np.dtype(complex if self._complex else float), 1)
        try:
            back = self._call(probe.astype(np.result_type(probe, x)), True)
        except NotImplementedError as error:
            raise TypeError("a must have an adjoint (rmatvec), got an operator without one") from error
        sides = np.vdot(probe, y).real, np.vdot(back, x).real
        if not abs(sides[0] - sides[1]) <= 1e-2 * np.linalg.norm(y):
            raise ValueError(
                f"a's adjoint is not its conjugate transpose: <Ax, y> = {sides[0]:g}, <x, A'y> = {sides[1]:g}"
            )

    def _call(self, source: Array, adjoint: bool) -> Array:
        op = self._op
        if self._sigpy:
            op = op.H if adjoint else op
            return np.asarray(op(source.reshape(op.ishape))).ravel()
        return np.asarray((op.rmatvec if adjoint else op.matvec)(source.ravel())).ravel()

    def _plan(self, dtype: DType) -> Plan:
        return _ForeignPlan(self)


class _ForeignPlan:
    def __init__(self, op: _Foreign) -> None:
        self.op = op

    def forward(self, x: Array, out: Array, adjoint: bool = False) -> None:
        if self.op._needs_complex:  # copies, as other libraries may write to their input
            result = self.op._call(x.astype(np.result_type(x, np.complex64)), adjoint)
        else:
            result = self.op._call(x.real.copy(), adjoint)
            if x.dtype.kind == "c":
                result = result + 1j * self.op._call(x.imag.copy(), adjoint)
        out.reshape(-1)[:] = result if out.dtype.kind == "c" else result.real

    def adjoint(self, y: Array, out: Array) -> None:
        self.forward(y, out, adjoint=True)


def as_operator(a: Any, shape: Shape | None = None, *, ndim: int | None = None) -> Operator:
    """Wrap a dense or sparse matrix, a SciPy or PyLops operator, or a SigPy Linop.

    `shape` is the image's, which a matrix sees flattened in row order; PyLops and SigPy operators know their
    own. A foreign operator's adjoint is checked once, on random data. Whether it pickles or may be shared
    among threads is up to it.
    """
    if isinstance(a, Operator):
        if shape is not None and as_shape(shape) != a.input_shape:
            raise ValueError(f"shape must be {a.input_shape} for {a!r}, got {shape}")
        return a
    sparse = sys.modules.get("scipy.sparse")  # if it was never imported, `a` is not one of its matrices
    foreign = hasattr(a, "matvec") or hasattr(a, "ishape")
    if sparse is not None and sparse.issparse(a):
        a = sparse.csr_array(a, copy=True)
        check_finite(a.data, "a")
    elif not foreign:
        a = frozen(as_array(a, "a").copy())
    if not foreign and (a.ndim != 2 or 0 in a.shape):
        raise ValueError(f"a must be a matrix, got shape {a.shape}")
    own = tuple(a.ishape if hasattr(a, "ishape") else getattr(a, "dims", a.shape[1:]))
    shape = as_shape(own if shape is None else shape)
    if math.prod(shape) != math.prod(own):
        raise ValueError(f"shape must have the {math.prod(own)} pixels that a takes, got {shape}")
    return (_Foreign if foreign else _Matrix)(a, shape, as_ndim(ndim, shape, len(shape)))
