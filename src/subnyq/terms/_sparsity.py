"""Sparsity in a Parseval frame, one basis at a time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import (
    Array,
    DType,
    Linear,
    Shape,
    corner,
    dot,
    empty,
    gaussian,
    lazy,
    mean,
    parallel_map,
    real_dtype,
    replace,
    without_ones,
    zeros,
    zeros_like,
)
from ..kernels import _steps
from ..operators import Operator, Plan, Reshaped, check_operator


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
        if not self.levels or factor == 1:
            return None
        weights = np.ones(self.coefficients.shape, real_dtype(self.coefficients.dtype))
        sizes = self.coefficients.shape[-self.ndim :]
        for level in range(1, self.levels + 1):
            weights[(..., *corner(tuple(n >> level for n in sizes)))] = factor**level
        return weights


def check_frame(dictionary: Any, shape: Shape, dtype: DType) -> Operator:
    dictionary = check_operator(dictionary, "dictionary")
    if [n for n in dictionary.input_shape if n > 1] != [n for n in shape if n > 1]:
        raise ValueError(f"dictionary must take images of shape {shape}, got {dictionary!r}")
    if not dictionary._parseval:
        probe = gaussian(dictionary.input_shape, dtype)
        back = dictionary.adjoint(dictionary.forward(probe))
        error = np.linalg.norm((back if dtype.kind == "c" else back.real) - probe) / np.linalg.norm(probe)
        if not error < 1e-3:
            raise ValueError(
                "dictionary must be a Parseval frame, with adjoint(forward(x)) equal to x; "
                f"got a relative error of {error:.2g}"
            )
    return dictionary


def make_blocks(dictionary: Operator, like: Array) -> list[Block]:
    """For images like this one, whose shape may differ from the dictionary's by axes of length 1."""
    dtype = like.dtype
    shape = without_ones(dictionary.input_shape, dictionary.ndim)[0]
    if (bases := dictionary._separate_bases()) is None:
        wide = dictionary._dtype(dtype)
        plan = Reshaped(dictionary._plan_for(dtype, wide), dictionary.input_shape)
        return [Block(plan, zeros(dictionary.output_shape, wide), zeros(shape, dtype))]
    blocks = []
    for basis in sorted(bases, key=lambda basis: -basis.order):  # longest first, to balance threads
        coefficients = empty(basis.shape, dtype)
        image = coefficients.reshape(-1)[: math.prod(shape)].reshape(shape)
        blocks.append(
            Block(
                basis if like.shape == shape else Reshaped(basis, shape),
                coefficients,
                image,
                basis.ndim,
                basis.levels,
            )
        )
    return blocks


def redundancy(dictionary: Any) -> float:
    """Coefficients per pixel."""
    dictionary = check_operator(dictionary, "dictionary")
    return len(dictionary._separate_bases() or ()) or math.prod(dictionary.output_shape) / math.prod(
        dictionary.input_shape
    )


def describe_frame(dictionary: Operator) -> str:
    return ", ".join(getattr(dictionary, "wavelets", [repr(dictionary)]))


class WeightedSparsity:
    """The dual of bound * ||w * analysis(x)||_1: coefficients with |dual| <= bound * w, and their
    `synthesis`.

    Weights start as `level_factor` to the power of the level, and `reweight` adapts them to an image.
    `typical` is the mean size of the details of the last image that was analysed.
    """

    def __init__(self, blocks: list[Block], synthesis: Array, level_factor: float = 1.0) -> None:
        self.blocks, self.synthesis = blocks, synthesis
        by_levels = {block.levels: block for block in blocks}
        shared = {k: block.level_weights(level_factor) for k, block in by_levels.items()}
        self.bases = [shared[block.levels] for block in blocks]
        self.duals = [zeros_like(block.coefficients) for block in blocks]
        self.weights, self.bound, self.typical = list(self.bases), 1.0, 0.0
        self.size = sum(block.coefficients.size for block in blocks)
        self.details = sum(block.details for block in blocks)
        self.nbytes = 6 * sum(dual.nbytes for dual in self.duals)
        means = {k: 1.0 if weights is None else mean(weights).real for k, weights in shared.items()}
        self.mean_weight = sum(means[block.levels] * block.coefficients.size for block in blocks) / self.size

    @property
    def pull(self) -> Linear:
        return lazy(self.synthesis)

    def _each(self, function: Any) -> list[Any]:
        return parallel_map(function, range(len(self.blocks)), self.nbytes)

    def _synthesise(self) -> float:
        return replace(self.synthesis, lazy(*[block.image for block in self.blocks]))

    def _clip_dual(self, k: int, x: Array, step: float, relax: float) -> float:
        block = self.blocks[k]
        block.plan.forward(x, block.coefficients)
        return _steps.clip_dual(
            dual=self.duals[k],
            coefficients=block.coefficients,
            weight=self.weights[k],
            bound=self.bound,
            step=step,
            relax=relax,
            ndim=block.ndim,
            levels=block.levels,
        )

    def ascend(self, x: Array, step: float, relax: float) -> float:
        """dual += relax (clip(dual + step analysis(x)) - dual). Returns how far the synthesis moved."""

        def one(k: int) -> float:
            details = self._clip_dual(k, x, step, relax)
            self.blocks[k].plan.adjoint(self.duals[k], self.blocks[k].image)
            return details

        self.typical = sum(self._each(one)) / self.details
        return self._synthesise()

    def measure(self, x: Array) -> float:
        """Set `typical` for x, and return the standard deviation of all its coefficients."""

        def one(k: int) -> tuple[float, complex]:
            coefficients = self.blocks[k].coefficients
            return self._clip_dual(k, x, 0.0, 0.0), mean(coefficients) * coefficients.size

        details, totals = zip(*self._each(one), strict=True)
        self.typical = sum(details) / self.details
        return math.sqrt(max(dot(x, x) / self.size - abs(sum(totals) / self.size) ** 2, 0.0))

    def reweight(self, x: Array, gamma: float, neighbours: float) -> None:
        """w = base * gamma / (gamma + |analysis(x)|), keeping each dual at the same fraction of its bound."""

        def one(k: int) -> float:
            block, old, base = self.blocks[k], self.weights[k], self.bases[k]
            new = (
                empty(block.coefficients.shape, real_dtype(block.coefficients.dtype)) if old is base else old
            )
            block.plan.forward(x, block.coefficients)
            total = _steps.reweight(
                weight=new,
                dual=self.duals[k],
                coefficients=block.coefficients,
                base=base,
                before=old,
                gamma=gamma,
                neighbours=neighbours if block.ndim else 0.0,
                ndim=block.ndim,
            )
            self.weights[k] = new
            block.plan.adjoint(self.duals[k], block.image)
            return total

        self.mean_weight = sum(self._each(one)) / self.size
        self._synthesise()
