"""The prior of few coefficients in a frame."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._core import Array, assign, copy_of, lazy, parallel_map, zeros_like
from ..kernels import _steps
from ..operators import Operator, check_operator
from ._prior import Prior, Split, feature_weights
from ._problem import Problem
from ._sparsity import check_frame, describe_frame, make_blocks, redundancy


@dataclass(frozen=True)
class Sparse(Prior):
    """`weight * ||dictionary.forward(x)||_1`, for a `WaveletDictionary` or any other Parseval frame."""

    dictionary: Operator
    weight: float = 1.0

    def __post_init__(self) -> None:
        check_operator(self.dictionary, "dictionary")
        self._settle()

    def _for(self, problem: Problem) -> Prior:
        return Sparse(check_frame(self.dictionary, problem.op.input_shape, problem.dtype), self.weight)

    def _split(self, x: Array, problem: Problem, share: float) -> Split:
        return SparseSplit(x, self.dictionary, share)

    def _describe(self) -> str:
        return f"||analysis(x)||_1 in {describe_frame(self.dictionary)}"

    def _images(self) -> float:
        return 4 * redundancy(self.dictionary) + 1


class SparseSplit(Split):
    """Here z is the coefficients. The frame being Parseval, the image is simply drawn to their synthesis."""

    def __init__(self, x: Array, dictionary: Operator, weight: float, relax: float = 1.0) -> None:
        self.weight, self.relax, self.target = weight, relax, copy_of(x)
        self.blocks = make_blocks(dictionary, x)
        self.targets, self.duals = (
            [zeros_like(block.coefficients) for block in self.blocks] for _ in range(2)
        )
        self.weights: list[Array | None] = [None] * len(self.blocks)

    def _each(self, x: Array, change: Callable[[int], float]) -> float:
        """Analyse x, let `change` set each block's target, and synthesise those."""

        def one(k: int) -> float:
            block = self.blocks[k]
            block.plan.forward(x, block.coefficients)
            gap = change(k)
            block.plan.adjoint(self.targets[k], block.image)
            return gap

        gaps = parallel_map(one, range(len(self.blocks)), 6 * x.nbytes * len(self.blocks))
        assign(self.target, lazy(*[block.image for block in self.blocks]))
        return math.sqrt(sum(gaps))

    def update(self, x: Array, step: float, rescale: float) -> float:
        def shrink(k: int) -> float:
            return _steps.split_shrink(
                target=self.targets[k],
                dual=self.duals[k],
                x=self.blocks[k].coefficients,
                weight=self.weights[k],
                threshold=step * self.weight,
                p=1,
                beta=0,
                relax=self.relax,
                rescale=rescale,
            )

        return self._each(x, shrink)

    def restart(self, x: Array, rescale: float) -> None:
        """Make z agree with x, keeping the multiplier."""

        def agree(k: int) -> float:
            assign(self.duals[k], rescale * lazy(self.duals[k]))
            return assign(self.targets[k], lazy(self.blocks[k].coefficients) - self.duals[k])

        self._each(x, agree)

    def reweight(self, x: Array, sharpness: float) -> None:
        for k, block in enumerate(self.blocks):
            block.plan.forward(x, block.coefficients)
            self.weights[k] = feature_weights(block.coefficients, sharpness)
