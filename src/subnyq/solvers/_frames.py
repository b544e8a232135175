"""Sparsity in a Parseval frame, one basis at a time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, DType, Shape, corner, empty, gaussian, real_dtype, zeros, zeros_like
from .._threads import parallel_map
from ..kernels import _steps
from ..operators import WaveletDictionary
from ..operators._base import Operator, check_operator
from ..operators._plans import Plan


@dataclass
class Block:
    """A basis of a wavelet dictionary, or the whole of any other frame.

    Analysis, the work on the coefficients and synthesis follow each other for one block while it is in
    cache, and blocks are what threads share. `ndim` is 0 if the coefficients have no known layout.
    """

    plan: Plan
    coefficients: Array
    image: Array  # the block's last synthesis; for a basis it reuses the memory of the coefficients
    ndim: int = 0
    levels: int = 0

    @property
    def details(self) -> int:
        """The coefficients outside the coarse band."""
        size = self.coefficients.size
        return size - (size >> self.ndim * self.levels) if self.levels else size

    def level_weights(self, factor: float) -> Array | None:
        """1 for the finest details, and `factor` times less for each coarser level."""
        if not self.levels:
            return None
        weights = np.ones(self.coefficients.shape, real_dtype(self.coefficients.dtype))
        sizes = self.coefficients.shape[-self.ndim :]
        for level in range(1, self.levels + 1):
            weights[(..., *corner(tuple(n >> level for n in sizes)))] = factor**level
        return weights


def check_frame(dictionary: Any, shape: Shape, dtype: DType) -> Operator:
    dictionary = check_operator(dictionary, "dictionary")
    if dictionary.input_shape != shape:
        raise ValueError(f"dictionary must take images of shape {shape}, got {dictionary!r}")
    if not isinstance(dictionary, WaveletDictionary):
        probe = gaussian(shape, dtype)
        back = dictionary.adjoint(dictionary.forward(probe))
        error = np.linalg.norm((back if dtype.kind == "c" else back.real) - probe) / np.linalg.norm(probe)
        if not error < 1e-3:
            raise ValueError(
                "dictionary must be a Parseval frame, with adjoint(forward(x)) equal to x; "
                f"got a relative error of {error:.2g}"
            )
    return dictionary


def make_blocks(dictionary: Operator, dtype: DType) -> list[Block]:
    shape = dictionary.input_shape
    if not isinstance(dictionary, WaveletDictionary):
        wide = dictionary._dtype(dtype)
        return [
            Block(
                dictionary._plan_for(dtype, wide), zeros(dictionary.output_shape, wide), zeros(shape, dtype)
            )
        ]
    blocks = []
    for basis in sorted(
        dictionary._bases, key=lambda basis: -basis.order
    ):  # longest first, to balance threads
        coefficients = empty(basis.shape, dtype)
        image = coefficients.reshape(-1)[: math.prod(shape)].reshape(shape)
        blocks.append(Block(basis, coefficients, image, basis.ndim, basis.levels))
    return blocks


class WeightedSparsity:
    """The dual of ||w * analysis(x)||_1: coefficients with |dual| <= w, and `synthesis`, their image.

    Weights start as `level_factor` to the power of the level, and `reweight` adapts them to an image.
    """

    def __init__(self, dictionary: Operator, dtype: DType, level_factor: float) -> None:
        self.blocks = blocks = make_blocks(dictionary, dtype)
        by_levels = {block.levels: block for block in blocks}
        shared = {
            k: block.level_weights(level_factor) if level_factor != 1 else None
            for k, block in by_levels.items()
        }
        self.bases = [shared[block.levels] for block in blocks]
        self.duals = [zeros_like(block.coefficients) for block in blocks]
        self.weights = list(self.bases)
        self.synthesis = zeros(dictionary.input_shape, dtype)
        self.size = sum(block.coefficients.size for block in blocks)
        self.details = sum(block.details for block in blocks)
        self.nbytes = 6 * sum(dual.nbytes for dual in self.duals)
        totals = {
            k: by_levels[k].coefficients.size if w is None else _steps.mean(w).real * w.size
            for k, w in shared.items()
        }
        self.mean_weight = sum(totals[block.levels] for block in blocks) / self.size

    def _each(self, function: Any) -> list[Any]:
        return parallel_map(function, range(len(self.blocks)), self.nbytes)

    def _synthesise(self) -> float:
        return _steps.add_up(self.synthesis, [block.image for block in self.blocks])

    def ascend(self, x: Array, step: float, relax: float) -> tuple[float, float]:
        """dual += relax (clip(dual + step analysis(x)) - dual).

        Returns the mean size of x's details and how far the synthesis moved.
        """

        def one(k: int) -> float:
            block, dual = self.blocks[k], self.duals[k]
            block.plan.forward(x, block.coefficients)
            arrays = (dual, block.coefficients, self.weights[k])
            total = _steps.clip_dual(arrays, (step, relax, 1.0), block.ndim, block.levels)[0]
            block.plan.adjoint(dual, block.image)
            return total

        return sum(self._each(one)) / self.details, math.sqrt(self._synthesise())

    def statistics(self, x: Array) -> tuple[float, float]:
        """The mean size of x's details, and the standard deviation of all its coefficients."""

        def one(k: int) -> tuple[float, complex]:
            block = self.blocks[k]
            block.plan.forward(x, block.coefficients)
            arrays = (self.duals[k], block.coefficients, None)
            total = _steps.clip_dual(arrays, (0.0, 0.0, 1.0), block.ndim, block.levels)[0]
            return total, _steps.mean(block.coefficients) * block.coefficients.size

        details, totals = zip(*self._each(one), strict=True)
        variance = _steps.dot(x, x) / self.size - abs(sum(totals) / self.size) ** 2
        return sum(details) / self.details, math.sqrt(max(variance, 0.0))

    def reweight(self, x: Array, gamma: float, neighbours: float) -> None:
        """w = base * gamma / (gamma + |analysis(x)|), keeping each dual at the same fraction of its bound."""

        def one(k: int) -> float:
            block, old, base = self.blocks[k], self.weights[k], self.bases[k]
            new = (
                empty(block.coefficients.shape, real_dtype(block.coefficients.dtype)) if old is base else old
            )
            block.plan.forward(x, block.coefficients)
            arrays = (new, self.duals[k], block.coefficients, base, old)
            total = _steps.reweight(arrays, (gamma, neighbours if block.ndim else 0.0), block.ndim)[0]
            self.weights[k] = new
            block.plan.adjoint(self.duals[k], block.image)
            return total

        self.mean_weight = sum(self._each(one)) / self.size
        self._synthesise()
