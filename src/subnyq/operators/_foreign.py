"""Matrices, pairs of functions, subclasses, and other libraries' operators."""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import (
    Array,
    DType,
    Shape,
    as_array,
    as_ndim,
    as_numeric,
    as_shape,
    check_finite,
    frozen,
    gaussian,
    real_dtype,
)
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


class _Called(Operator):
    """An operator that is known only by calling it. It `_needs_complex` data, or takes their parts in
    turn."""

    _needs_complex = False

    def _call(self, source: Array, adjoint: bool) -> Array:
        raise NotImplementedError

    def _plan(self, dtype: DType) -> Plan:
        return _CalledPlan(self)

    def _dot_test(self, x: Array, y: Array, whose: str) -> None:
        """<A x, v> must equal <x, A^H v>: for a random v, and for v = y = A x, which cannot be a lucky
        one."""
        size = np.linalg.norm(y)
        for probe in (gaussian(y.shape, np.dtype(complex if self._complex else float), 1), y / (size or 1)):
            back = self._call(probe.astype(np.result_type(probe, x)), True)
            sides = float(np.vdot(probe, y).real), float(np.vdot(back, x).real)
            if not abs(sides[0] - sides[1]) <= 1e-2 * size:
                raise ValueError(
                    f"{whose} adjoint is not its conjugate transpose. It fails a dot test: "
                    f"<Ax, y> = {sides[0]:g}, <x, A'y> = {sides[1]:g}"
                )


class _CalledPlan:
    def __init__(self, op: _Called) -> None:
        self.op = op

    def forward(self, x: Array, out: Array, adjoint: bool = False) -> None:
        op = self.op  # which gets copies, as it may write to its input
        if op._needs_complex or (adjoint and op._real_images):
            result = op._call(x.astype(np.result_type(x, np.complex64)), adjoint)
        else:
            result = op._call(x.real.copy(), adjoint)
            if x.dtype.kind == "c" and not op._real_images:
                result = result + 1j * op._call(x.imag.copy(), adjoint)
        out.reshape(-1)[:] = result if out.dtype.kind == "c" else result.real

    def adjoint(self, y: Array, out: Array) -> None:
        self.forward(y, out, adjoint=True)


class _Foreign(_Called):
    """A SciPy or PyLops operator, or a SigPy Linop."""

    def __init__(self, op: Any, shape: Shape, ndim: int) -> None:
        self._op, self._sigpy = op, not hasattr(op, "matvec")
        super().__init__(shape, op.oshape if self._sigpy else op.shape[:1], ndim)
        # A Linop has no dtype, and may drop to single precision on real data: it always gets complex ones.
        self._needs_complex = self._sigpy or np.dtype(op.dtype).kind == "c"
        x = gaussian(shape, np.dtype(float)).astype(complex if self._needs_complex else float)
        y = self._call(x.copy(), False)
        self._complex = bool(np.any(y.imag))
        try:
            self._dot_test(x, y, "a's")
        except NotImplementedError as error:
            raise TypeError("a must have an adjoint (rmatvec), got an operator without one") from error

    def _call(self, source: Array, adjoint: bool) -> Array:
        op = self._op
        if self._sigpy:
            op = op.H if adjoint else op
            return np.asarray(op(source.reshape(op.ishape))).ravel()
        return np.asarray((op.rmatvec if adjoint else op.matvec)(source.ravel())).ravel()


class _Functions(_Called):
    """A forward and an adjoint function. Trying them shows the samples' shape, and what types they take."""

    def __init__(self, functions: Sequence[Any], shape: Shape, ndim: int | None, whose: str) -> None:
        self._functions = tuple(functions)
        x = gaussian(shape, np.dtype(float))
        y = as_array(functions[0](x.copy()), "what forward returns")
        super().__init__(shape, y.shape or (1,), ndim)
        self._complex = bool(np.linalg.norm(y.imag) > 1e-6 * np.linalg.norm(y))
        if self._complex:
            self._needs_complex = np.iscomplexobj(self._call(y.copy(), True))
            self._real_images = not self._needs_complex
        if self._needs_complex:
            x = gaussian(shape, np.dtype(complex))
        y = self._call(x.copy(), False)
        self._dot_test(x, y if self._complex else y.real, whose)

    def _call(self, source: Array, adjoint: bool) -> Array:
        shapes = self.input_shape, self.output_shape
        name = f"what {('forward', 'adjoint')[adjoint]} returns"
        result = as_numeric(self._functions[adjoint](source.reshape(shapes[adjoint])), name)
        wanted = shapes[not adjoint]
        if result.squeeze().shape not in (tuple(n for n in wanted if n > 1), (math.prod(wanted),)):
            raise ValueError(f"{name} must have shape {wanted}, got {result.shape}")
        return result.ravel()


class Overridden(_Functions):
    """An operator's own `forward` and `adjoint`, without any shortcut that its class may have."""

    def __init__(self, op: Operator) -> None:
        name = type(op).__name__
        if not hasattr(op, "input_shape") or not hasattr(op, "output_shape"):
            raise TypeError(f"{name} must call Operator.__init__ with its input_shape and output_shape")
        self._op = op
        super().__init__(
            (op.forward, op.adjoint), as_shape(op.input_shape), getattr(op, "ndim", None), f"{name}'s"
        )
        if math.prod(self.output_shape) != math.prod(declared := as_shape(op.output_shape)):
            raise ValueError(
                f"{name}'s forward must return its output_shape {declared}, got {self.output_shape}"
            )
        self.output_shape = declared

    def __repr__(self) -> str:
        return repr(self._op)

    def _samples(self, y: Array) -> Array:
        return self._op._samples(y)

    def _hidden(self) -> list[tuple[int, int]] | None:
        return self._op._hidden()


def as_operator(a: Any, shape: Shape | None = None, *, ndim: int | None = None) -> Operator:
    """Wrap functions `(forward, adjoint)`, a dense or sparse matrix, a SciPy or PyLops operator, or a SigPy
    Linop.

    `shape` is the image's, which a matrix sees flattened in row order; PyLops and SigPy operators know their
    own. Each function gets one array. If `forward` gives complex samples and `adjoint` a real image, images
    are taken to be real. An adjoint that fails a dot test on random data is refused. Whether the operator
    pickles or may be shared among threads is up to what it wraps.
    """
    if isinstance(a, tuple | list) and any(map(callable, a)):
        if len(a) != 2 or not all(map(callable, a)):
            raise TypeError(f"a must be a pair of functions (forward, adjoint), got {a!r:.80}")
        if shape is None:
            raise TypeError(
                "shape must be given with a pair of functions: that of the image that forward takes"
            )
        shape = as_shape(shape)
        return _Functions(a, shape, as_ndim(ndim, shape, len(shape)), "the pair's")
    if isinstance(a, Operator):
        if shape is not None and as_shape(shape) != a.input_shape:
            raise ValueError(f"shape must be {a.input_shape} for {a!r}, got {shape}")
        return a
    sparse = sys.modules.get("scipy.sparse")  # if it was never imported, `a` is not one of its matrices
    foreign = hasattr(a, "matvec") or hasattr(a, "ishape")
    if callable(a) and not foreign:
        raise TypeError("a must be a pair of functions (forward, adjoint), got one function")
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
