"""Two solvers of  min ||w * analysis(x)||_1  subject to the noise ball and the bounds.

Both keep their state when the weights change, so each round of reweighting starts warm.
"""

import math

from .._arrays import Array, copy_of
from .._bounds import UNBOUNDED
from ..kernels import _steps
from ._ball import Ball
from ._frames import WeightedSparsity
from ._problem import Problem


class Solver:
    """`step` iterates once and returns the relative change. `image` is the current answer."""

    LEAST = 1e-6  # of a typical coefficient, in an image of unit size

    def __init__(self, problem: Problem, ball: Ball, sparsity: WeightedSparsity) -> None:
        self.ball, self.sparsity, self.bounds = ball, sparsity, problem.bounds
        self.image = problem.first_guess()
        if problem.start is not None:
            _steps.combine(
                self.image,
                (1, -1),
                self.image,
                Ball(problem.rows, ball.radius, self.image).correct(self.image),
            )
        self.mean = _steps.mean(self.image)
        self.spread = 1.0
        # The step follows the size of a typical coefficient, which falls as the image grows sparse.
        self.typical = max(sparsity.statistics(self.image)[0], self.LEAST)
        self.threshold = 2 * self.typical

    @property
    def step_size(self) -> float:
        return self.threshold / self.sparsity.mean_weight

    def _finish(self, typical: float, move: float) -> float:
        """Shrink the step if the image has grown sparser, and return the relative change."""
        self.typical = max(typical, self.LEAST)
        self.threshold = min(self.threshold, max(self.typical, 0.85 * self.threshold))
        return math.hypot(move, self.ball.lag) / self.spread

    def _advance(self, arrays: tuple[Array | None, ...], relax: float, box_step: float) -> float:
        """Run the `advance` step; returns the size of the move, and updates `spread`, ||x - mean(x)||.

        Measured against ||x||, an image on a large offset would seem to have converged at once.
        """
        box = self.bounds or UNBOUNDED
        params = (relax, box_step, *box.constants, self.mean.real, self.mean.imag)
        move, spread, real, imaginary = _steps.advance((*arrays, *box.arrays), params)
        size = self.image.size
        shift = complex(real, imaginary) / size
        self.mean += shift
        self.spread = math.sqrt(max(spread - size * abs(shift) ** 2, size * (100 * self.LEAST) ** 2))
        return math.sqrt(move)

    def step(self) -> float:
        raise NotImplementedError


class PrimalDual(Solver):
    """Chambolle and Pock's iteration, over-relaxed, with the ball as the primal prox."""

    RELAX = 1.8

    def __init__(self, problem: Problem, ball: Ball, sparsity: WeightedSparsity) -> None:
        super().__init__(problem, ball, sparsity)
        self.x, self.ahead = copy_of(self.image), problem.image()
        self.box = None if problem.bounds is None else problem.image()
        self.share = 1.0 if self.box is None else 0.8  # of the dual step; the bounds get the rest
        sparsity.ascend(self.x, self.share / self.step_size, self.RELAX)

    def step(self) -> float:
        t = self.step_size
        duals = (self.sparsity.synthesis,) if self.box is None else (self.sparsity.synthesis, self.box)
        _steps.combine(self.image, (1, -t, -t), self.x, *duals)
        correction = self.ball.correct(self.image, t)
        arrays = (self.x, self.image, self.ahead, correction, self.box)
        move = self._advance(arrays, self.RELAX, (1 - self.share) / t)
        typical, dual_move = self.sparsity.ascend(self.ahead, self.share / t, self.RELAX)
        return self._finish(typical, math.hypot(move, t * dual_move / self.RELAX))


class DouglasRachford(Solver):
    """Alternates the ball with the prox of sparsity and bounds. In a redundant frame that prox has no closed
    form: it takes a few steps of dual ascent, from where the last ones ended."""

    INNER = 5

    def __init__(self, problem: Problem, ball: Ball, sparsity: WeightedSparsity) -> None:
        super().__init__(problem, ball, sparsity)
        self.before, self.reflected, self.sparse = copy_of(self.image), problem.image(), problem.image()

    def step(self) -> float:
        t = self.step_size
        ratio = t / (self.ball.step or t)
        correction = self.ball.correction
        _steps.combine(self.reflected, (1, -ratio), self.image, correction)
        for _ in range(self.INNER):
            typical = self.sparsity.ascend(self._prox(t), 1 / t, 1.0)[0]
        gap = _steps.distance(self._prox(t), self.image)
        _steps.combine(self.image, (1, ratio), self.sparse, correction)
        for _ in range(1 if self.ball.rows.exact else self.INNER):
            self.ball.correct(self.image, t)
        move = self._advance((self.before, self.image, self.reflected, correction, None), 1.0, 0.0)
        return self._finish(typical, math.hypot(move, gap))

    def _prox(self, t: float) -> Array:
        if self.bounds is None:
            _steps.combine(self.sparse, (1, -t), self.reflected, self.sparsity.synthesis)
        else:
            _steps.clip(self.sparse, self.reflected, self.bounds, self.sparsity.synthesis, t)
        return self.sparse
