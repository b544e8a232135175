"""What every linear operator shares."""

import contextlib
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, DType, Shape, complex_dtype, empty, real_dtype, zeros
from .._checks import as_array, as_numeric, check_finite
from ..kernels import _steps
from ._plans import Chain, Plan, Rows, largest_eigenvalue, on_real_images

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# Lanczos' estimate comes from below, and solvers need a bound from above.
MARGIN = 1.02


class Operator:
    """A linear map from images of `input_shape` to samples of `output_shape`; `A @ B` applies B first.

    The last `ndim` axes of the input form one image or volume, and any before them are a stack: priors never
    couple the images of a stack. Operators are immutable, pickle, and may be shared among threads. To make
    one of your own, use `as_operator`.
    """

    input_shape: Shape
    output_shape: Shape
    ndim: int

    __array_ufunc__ = None
    _complex = False  # whether real images give complex samples
    _orthonormal = False  # whether the rows are

    def __init__(self, input_shape: Shape, output_shape: Shape, ndim: int) -> None:
        self.input_shape, self.output_shape, self.ndim = input_shape, output_shape, ndim
        self._cache: dict[Any, Any] = {}  # at most a plan per dtype and a few constants

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_cache": {}}

    def __repr__(self) -> str:
        return f"<{type(self).__name__.lstrip('_')} {self.input_shape} -> {self.output_shape}>"

    def forward(self, x: ArrayLike) -> Array:
        """Apply the operator. Extra leading axes are a batch."""
        return self._apply(
            "forward", as_array(x, "x", finite=False), "x", self.input_shape, self.output_shape
        )

    def adjoint(self, y: ArrayLike) -> Array:
        """Apply the conjugate transpose. Extra leading axes are a batch."""
        y = as_array(self._samples(as_numeric(y, "y")), "y", finite=False)
        return self._apply("adjoint", y, "y", self.output_shape, self.input_shape)

    def norm(self) -> float:
        """The largest singular value: exact where it is known, else to about three digits."""
        if self._orthonormal:
            return 1.0
        if "norm" not in self._cache:
            dtype = self._dtype(np.dtype(np.float64))
            image, samples = zeros(self.input_shape, dtype), zeros(self.output_shape, dtype)
            self._cache["norm"] = math.sqrt(largest_eigenvalue(self._plan(dtype), image, samples, None, 1e-4))
        return float(self._cache["norm"])

    def to_scipy(self, dtype: Any = None) -> "LinearOperator":
        """A SciPy `LinearOperator` on flattened arrays, declared double unless `dtype` says otherwise."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (math.prod(self.output_shape), math.prod(self.input_shape)),
            matvec=self._matvec,
            rmatvec=self._rmatvec,
            dtype=self._dtype(np.dtype(np.float64 if dtype is None else dtype)),
        )

    def __matmul__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            raise TypeError(
                f"@ composes operators, got {type(other).__name__}: use forward() or as_operator()"
            )
        return _Product(self, other)

    def _matvec(self, x: Array) -> Array:
        return self.forward(np.asarray(x).reshape(self.input_shape)).ravel()

    def _rmatvec(self, y: Array) -> Array:
        return self.adjoint(np.asarray(y).reshape(self.output_shape)).ravel()

    def _apply(self, direction: str, source: Array, name: str, shape: Shape, out_shape: Shape) -> Array:
        batch = source.shape[: max(source.ndim - len(shape), 0)]
        if source.shape != batch + shape:
            raise ValueError(f"{name} must have shape {shape} for {self!r}, got {source.shape}")
        dtype = self._dtype(source.dtype)
        self._check(source, name)
        source, out = source.astype(dtype, copy=False), empty(batch + out_shape, dtype)
        with self._borrow(dtype) as plan:
            for index in np.ndindex(batch):
                getattr(plan, direction)(source[index], out[index])
        return out

    @contextlib.contextmanager
    def _borrow(self, dtype: DType) -> Iterator[Plan]:
        """The cached plan, taken out of the cache meanwhile so that no other thread has it."""
        plan = self._cache.pop(dtype, None) or self._plan(dtype)
        yield plan
        self._cache[dtype] = plan

    def _check(self, source: Array, name: str) -> None:
        if math.isnan(_steps.peak(source)):
            check_finite(source, name)

    def _dtype(self, dtype: DType) -> DType:
        """The dtype of a plan for data of this one."""
        return complex_dtype(dtype) if self._complex else dtype

    def _plan(self, dtype: DType) -> Plan:
        raise NotImplementedError

    def _plan_for(self, image: DType, samples: DType) -> Plan:
        plan = self._plan(samples)
        return plan if image == samples else on_real_images(plan, self.input_shape, image)

    def _samples(self, y: Array) -> Array:
        """The samples out of `y`, if it is a zero-filled grid."""
        return y

    def _gram(self) -> float:
        """A bound on the squared norm."""
        return 1.0 if self._orthonormal else MARGIN * self.norm() ** 2

    def _rows(self, y: Array, dtype: DType) -> Rows:
        """The measurements `y` of an image of this dtype."""
        return Rows(self._plan_for(dtype, y.dtype), y, self._gram(), self._orthonormal and dtype == y.dtype)

    def _preconditioned(self, rows: Rows, dtype: DType, guess: Array) -> Rows:
        """The rows with their gram set to a multiple of `guess`, which need only have about the right shape.

        Where samples crowd together, as at the centre of radial k-space, this speeds solvers up many times
        without changing the problem that they solve.
        """
        guess = np.ascontiguousarray(np.broadcast_to(guess, rows.data.shape), real_dtype(dtype))
        if (key := ("gram", dtype)) not in self._cache:
            image = zeros(self.input_shape, dtype)
            self._cache[key] = MARGIN * largest_eigenvalue(rows.plan, image, rows.data, 1 / guess, 1e-2)
        return Rows(rows.plan, rows.data, guess * float(self._cache[key]), False, rows.floor)


class _Product(Operator):
    def __init__(self, outer: Operator, inner: Operator) -> None:
        if outer.input_shape != inner.output_shape:
            raise ValueError(f"cannot compose {outer!r} with {inner!r}: the shapes between them differ")
        super().__init__(inner.input_shape, outer.output_shape, inner.ndim)
        self._outer, self._inner = outer, inner
        self._complex = outer._complex or inner._complex
        self._orthonormal = outer._orthonormal and inner._orthonormal

    def _plan(self, dtype: DType) -> Plan:
        return Chain(
            self._outer._plan(dtype), self._inner._plan(dtype), zeros(self._inner.output_shape, dtype)
        )

    def _samples(self, y: Array) -> Array:
        return self._outer._samples(y)


def check_operator(op: Any, name: str = "op") -> Operator:
    if not isinstance(op, Operator):
        raise TypeError(
            f"{name} must be a subnyq operator, got {type(op).__name__}: wrap it with as_operator()"
        )
    return op
