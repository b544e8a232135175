"""Plans: an operator made ready for one dtype, with its buffers. Solvers iterate on these."""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np

from .._core import (
    Array,
    DType,
    Shape,
    assign,
    complex_dtype,
    empty_like,
    lazy,
    multiply,
    parallel_map,
    weigh,
    zeros,
)

T = TypeVar("T")


class Plan(Protocol):
    """Arrays are contiguous and unchecked; `out` is overwritten. Not for use by two threads at once."""

    def forward(self, x: Array, out: Array) -> None: ...

    def adjoint(self, y: Array, out: Array) -> None: ...


class Shelf(Generic[T]):
    """Lends each thread an object of its own, and makes a new one only when all are out."""

    def __init__(self, make: Callable[[], T]) -> None:
        self.make = make
        self.free: list[T] = []

    def take(self) -> T:
        """Append it to `free` when done."""
        try:
            return self.free.pop()
        except IndexError:
            return self.make()


class Chain:
    """outer(inner(x)), through the buffer `middle`."""

    def __init__(self, outer: Plan, inner: Plan, middle: Array) -> None:
        self.outer, self.inner, self.middle = outer, inner, middle

    def forward(self, x: Array, out: Array) -> None:
        self.inner.forward(x, self.middle)
        self.outer.forward(self.middle, out)

    def adjoint(self, y: Array, out: Array) -> None:
        self.outer.adjoint(y, self.middle)
        self.inner.adjoint(self.middle, out)


class Reshaped:
    """A plan for images of this shape, applied to the same pixels in another."""

    def __init__(self, plan: Plan, shape: Shape) -> None:
        self.plan, self.shape = plan, shape

    def forward(self, x: Array, out: Array) -> None:
        self.plan.forward(x.reshape(self.shape), out)

    def adjoint(self, y: Array, out: Array) -> None:
        self.plan.adjoint(y, out.reshape(self.shape))


class Diagonal:
    """Multiplication by an array: real, or of the data's own dtype."""

    def __init__(self, factors: Array) -> None:
        self.factors = factors

    def forward(self, x: Array, out: Array, conjugate: bool = False) -> None:
        if self.factors.dtype.kind == "c":
            multiply(out, x, self.factors, conjugate=conjugate)
        else:
            weigh(out, x, self.factors)

    def adjoint(self, y: Array, out: Array) -> None:
        self.forward(y, out, conjugate=True)


class _Complexify:
    def forward(self, x: Array, out: Array) -> None:
        np.copyto(out, x)

    def adjoint(self, y: Array, out: Array) -> None:
        np.copyto(out, y.real)


def on_real_images(plan: Plan, shape: Shape, dtype: DType) -> Plan:
    """A complex plan restricted to real images."""
    return Chain(plan, _Complexify(), zeros(shape, complex_dtype(dtype)))


class Stack:
    """The same plan on each image of a stack, in parallel. Images have `axes[0]` axes, results `axes[1]`."""

    def __init__(self, make: Callable[[], Plan], axes: tuple[int, int]) -> None:
        self.plans, self.axes = Shelf(make), axes

    def _each(self, direction: str, source: Array, out: Array, axes: tuple[int, ...]) -> None:
        def one(pair: tuple[Array, Array]) -> None:
            plan = self.plans.take()
            getattr(plan, direction)(*pair)
            self.plans.free.append(plan)

        stacks = [a.reshape(-1, *a.shape[a.ndim - n :]) for a, n in zip((source, out), axes, strict=True)]
        parallel_map(one, list(zip(*stacks, strict=True)), 4 * (source.nbytes + out.nbytes))

    def forward(self, x: Array, out: Array) -> None:
        self._each("forward", x, out, self.axes)

    def adjoint(self, y: Array, out: Array) -> None:
        self._each("adjoint", y, out, self.axes[::-1])


class Coils:
    """One plan applied to the image times each coil's map."""

    # Each group of coils has its own sum, so that threads do not change the order of additions.
    GROUPS = 4

    def __init__(self, make: Callable[[], Plan], maps: Array) -> None:
        self.maps = list(maps)
        self.plans = Shelf(lambda: (make(), empty_like(maps[0])))
        self.sums = [empty_like(maps[0]) for _ in range(min(self.GROUPS, len(maps)))]
        self.nbytes = 4 * maps.nbytes

    def forward(self, x: Array, out: Array) -> None:
        def one(coil: int) -> None:
            plan, image = taken = self.plans.take()
            multiply(image, x, self.maps[coil])
            plan.forward(image, out[coil])
            self.plans.free.append(taken)

        parallel_map(one, range(len(self.maps)), self.nbytes)

    def adjoint(self, y: Array, out: Array) -> None:
        def group(first: int) -> None:
            plan, image = taken = self.plans.take()
            total = self.sums[first]
            for coil in range(first, len(self.maps), self.GROUPS):
                plan.adjoint(y[coil], image)
                plus = None if coil == first else total
                multiply(total, image, self.maps[coil], conjugate=True, plus=plus)
            self.plans.free.append(taken)

        parallel_map(group, range(len(self.sums)), self.nbytes)
        assign(out, lazy(*self.sums))
