"""The state of each prior within ADMM.

A split keeps its own copy z of the image and a scaled multiplier. `update` takes the prox of the prior and
leaves `target` = z - multiplier, to which the next image is drawn. It returns ||x - z||^2.
"""

from typing import Protocol

import numpy as np

from .._arrays import Array, copy_of, real_dtype, zeros, zeros_like
from .._bounds import Bounds
from .._threads import parallel_map
from ..kernels import _steps
from ..kernels._total_variation import bands
from ._frames import make_blocks
from ._priors import TV, Custom, Lp, Prior, Sparse
from ._problem import Problem


class Split(Protocol):
    target: Array

    def update(self, x: Array, step: float, rescale: float, beta: float) -> float:
        """`step` is 1 / mu, `rescale` its ratio to the last one, and `beta` the smoothing of p < 1."""

    def reweight(self, x: Array, sharpness: float) -> None:
        """Lower the weights where x's features are large; `sharpness` grows from 1 with each round."""


class _ImageSplit:
    def __init__(self, x: Array) -> None:
        self.target, self.dual = copy_of(x), zeros_like(x)

    def reweight(self, x: Array, sharpness: float) -> None:
        """Bounds and custom priors have no weights."""


def _weights(features: Array, sharpness: float) -> Array:
    """gamma / (gamma + |a|). Below the mean size, gamma would start to protect noise and artefacts."""
    size = np.abs(features)
    gamma = max(float(features.std()) / sharpness, float(size.mean()), 1e-6)
    return (gamma / (gamma + size)).astype(size.dtype)


class BoxSplit(_ImageSplit):
    def __init__(self, bounds: Bounds, x: Array) -> None:
        super().__init__(x)
        self.bounds = bounds

    def update(self, x: Array, step: float, rescale: float, beta: float) -> float:
        return _steps.split_box(self.target, self.dual, x, self.bounds, rescale=rescale)[0]


class _LpSplit(_ImageSplit):
    def __init__(self, prior: Lp, x: Array) -> None:
        super().__init__(x)
        self.prior = prior
        self.weights: Array | None = None

    def update(self, x: Array, step: float, rescale: float, beta: float) -> float:
        threshold = step * self.prior.weight
        return _steps.split_shrink(
            self.target,
            self.dual,
            x,
            threshold,
            weight=self.weights,
            p=self.prior.p,
            beta=beta,
            rescale=rescale,
        )

    def reweight(self, x: Array, sharpness: float) -> None:
        if self.prior.p == 1:
            self.weights = _weights(x, sharpness)


class _TVSplit(_ImageSplit):
    """A few steps of Chambolle's projection are enough, because each call starts from the last one's dual."""

    STEPS = 4

    def __init__(self, prior: TV, x: Array, ndim: int) -> None:
        super().__init__(x)
        self.prior, self.ndim = prior, ndim
        self.weights: Array | None = None
        dtype = real_dtype(x.dtype) if prior.magnitude else x.dtype
        self.source = zeros(x.shape, dtype) if prior.magnitude else self.dual
        self.smooth = zeros(x.shape, dtype) if prior.magnitude else self.target
        self.pieces = bands(self.source, ndim, self.STEPS)
        self.fields = [zeros((ndim, *x.shape), dtype) for _ in range(min(self.pieces, 2))]

    def update(self, x: Array, step: float, rescale: float, beta: float) -> float:
        _steps.combine(self.dual, (1, rescale), x, self.dual)
        if self.prior.magnitude:
            _steps.magnitude(self.source, self.dual)
        arrays = (self.smooth, self.source, self.weights, self.fields[0], self.fields[-1])
        _steps.chambolle(arrays, (step * self.prior.weight, 1.0), self.ndim, self.STEPS, pieces=self.pieces)
        self.fields.reverse()
        return _steps.split_settle(
            (self.target, self.dual, x, self.smooth if self.prior.magnitude else None)
        )[0]

    def reweight(self, x: Array, sharpness: float) -> None:
        size = zeros(x.shape, real_dtype(x.dtype))
        _steps.gradient_size((size, np.abs(x) if self.prior.magnitude else x), (), self.ndim)
        self.weights = _weights(size, sharpness)


class _SparseSplit:
    """Here z is the coefficients. The frame being Parseval, the image is simply drawn to their synthesis."""

    def __init__(self, prior: Sparse, x: Array) -> None:
        self.weight, self.target = prior.weight, copy_of(x)
        self.blocks = make_blocks(prior.dictionary, x.dtype)
        self.duals = [zeros_like(block.coefficients) for block in self.blocks]
        self.images = [zeros_like(x) for _ in self.blocks]  # the coefficients are in use during synthesis
        self.weights: list[Array | None] = [None] * len(self.blocks)

    def update(self, x: Array, step: float, rescale: float, beta: float) -> float:
        def one(k: int) -> float:
            plan, c = self.blocks[k].plan, self.blocks[k].coefficients
            plan.forward(x, c)
            gap = _steps.split_shrink(
                c, self.duals[k], c, step * self.weight, weight=self.weights[k], rescale=rescale
            )
            plan.adjoint(c, self.images[k])
            return gap

        gaps = parallel_map(one, range(len(self.blocks)), 6 * x.nbytes * len(self.blocks))
        _steps.add_up(self.target, self.images)
        return sum(gaps)

    def reweight(self, x: Array, sharpness: float) -> None:
        for k, block in enumerate(self.blocks):
            block.plan.forward(x, block.coefficients)
            self.weights[k] = _weights(block.coefficients, sharpness)


class _CustomSplit(_ImageSplit):
    def __init__(self, prior: Custom, x: Array, scale: float) -> None:
        super().__init__(x)
        self.prior, self.scale = prior, scale

    def update(self, x: Array, step: float, rescale: float, beta: float) -> float:
        _steps.combine(self.dual, (1, rescale), x, self.dual)
        z = np.asarray(self.prior.prox(self.dual * self.scale, step * self.prior.weight * self.scale))
        if z.shape not in (x.shape, (x.size,)) or not np.can_cast(z.dtype, x.dtype, "same_kind"):
            raise ValueError(
                f"a prox must return a {x.dtype} image of shape {x.shape}, got {z.dtype} {z.shape}"
            )
        np.divide(z.reshape(x.shape), self.scale, out=self.target)
        gap = _steps.split_settle((self.target, self.dual, x))[0]
        if not np.isfinite(gap):
            raise ValueError("a prox must return finite values, got NaN or infinity")
        return gap


def make_split(prior: Prior, x: Array, problem: Problem) -> Split:
    if isinstance(prior, Lp):
        return _LpSplit(prior, x)
    if isinstance(prior, TV):
        return _TVSplit(prior, x, problem.ndim)
    if isinstance(prior, Sparse):
        return _SparseSplit(prior, x)
    return _CustomSplit(prior, x, problem.scale)
