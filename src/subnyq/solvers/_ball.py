"""Projection on the noise ball ||B x - data|| <= radius."""

import math

import numpy as np

from .._arrays import Array, zeros_like
from .._bounds import Bounds
from ..kernels import _steps
from ..operators._plans import Rows


class Shrinker:
    """Finds dual = r / (gram + slack), which leaves the residual r - gram * dual = slack * dual."""

    def __init__(self, gram: float | Array) -> None:
        self.gram = gram
        self.multiplier = 0.0  # 1 / slack

    def by_slack(self, dual: Array, residual: Array, slack: float) -> float:
        """Returns the norm of the dual."""
        if isinstance(self.gram, float):
            return math.sqrt(_steps.combine(dual, (1 / (self.gram + slack),), residual))
        return math.sqrt(_steps.ball_dual((dual, residual, self.gram), (slack,))[0])

    def to_radius(self, dual: Array, residual: Array, size: float, radius: float) -> None:
        """With the largest slack that brings a residual of norm `size` within the radius."""
        if size <= radius:
            dual.fill(0)
        elif radius <= 1e-12 * size:
            self.by_slack(dual, residual, 0.0)
        elif isinstance(self.gram, float):
            self.by_slack(dual, residual, self.gram * radius / (size - radius))
        else:
            self.by_slack(dual, residual, 1 / self._multiplier(residual, self.gram, radius))

    def _multiplier(self, residual: Array, gram: Array, radius: float) -> float:
        """Newton's method on the reciprocal of the norm, which is nearly linear, from the last answer."""
        k = self.multiplier
        for _ in range(50):
            square, slope = _steps.ball_norm((residual, gram), (k,))[:2]
            if not slope > 0:
                k = 0.0
                continue
            excess = math.sqrt(square) / radius - 1
            k = max(k + excess * square / slope, 0.0)
            if abs(excess) < 1e-4:  # convergence is quadratic, so the step just taken leaves far less
                break
        self.multiplier = max(k, 1e-30)
        return self.multiplier


class Ball:
    """`z - correct(z)` is the point of the ball nearest to z.

    That is exact where the rows are orthogonal. Otherwise each call takes one preconditioned step of dual
    ascent from where the last call ended. Inside a splitting method this is a linearised ADMM step, so the
    method still converges to the same answer, for one `forward` and one `adjoint` per iteration.

    With a `penalty` L > 0 the constraint gives way to the term ||B x - data||^2 / 2L, and `radius` reports
    the residual that this leads to.
    """

    def __init__(self, rows: Rows, radius: float, image: Array) -> None:
        self.rows, self.radius, self.penalty = rows, radius, 0.0
        self.correction = zeros_like(image)
        self.dual, self.error = zeros_like(rows.data), zeros_like(rows.data)
        self.shrink = Shrinker(rows.gram)
        self.point = None if rows.exact else zeros_like(image)
        self.residual = math.inf  # of the projected point if exact, else of the point before the last step
        self.lag = 0.0  # roughly how far the image still has to move to meet the data
        self.step = 0.0
        self.leeway = 1.0
        self.rounding = 1e3 * float(np.finfo(image.dtype).eps) * _steps.norm(rows.data)
        self.gain = math.sqrt(np.mean(rows.gram))

    def misfit(self, x: Array) -> float:
        self.rows.plan.forward(x, self.error)
        return math.sqrt(_steps.combine(self.error, (1, -1), self.error, self.rows.data))

    def correct(self, z: Array, step: float = 1.0) -> Array:
        """`step` is the caller's step size, to which the dual is proportional."""
        gram, slack, dual, error = self.rows.gram, self.penalty / step, self.dual, self.error
        if self.point is None:
            size = self.misfit(z)
        else:
            rescale = step / (self.step or step)
            rescale = rescale if slack else self._best_multiple(z, rescale)
            _steps.combine(self.point, (1, -rescale), z, self.correction)
            self.residual = self.misfit(self.point)
            if isinstance(gram, float):
                size = math.sqrt(_steps.combine(error, (1, rescale * gram), error, dual))
            else:
                _steps.weigh(error, dual, gram, rescale, error)
                size = _steps.norm(error)
        if slack:
            self.radius = slack * self.shrink.by_slack(dual, error, slack)
        else:
            self.shrink.to_radius(dual, error, size, self.radius)
        self.step = step
        self.rows.plan.adjoint(dual, self.correction)
        if self.point is None:
            self.residual = min(size, self.radius)
        else:
            self.lag = math.sqrt(_steps.combine(None, (1, -1, -1), z, self.correction, self.point))
            if self.radius and not slack:
                self.lag = max(self.lag, 0.1 * (self.residual - self.radius) / self.gain)
        return self.correction

    def _best_multiple(self, z: Array, guess: float) -> float:
        """A line search along the dual, which costs no transform. Without it, noise that no image can explain
        builds up its share of the dual only slowly. It can upset the outer iteration, so it fades out."""
        if self.leeway < 0.01 or self.radius < self.rounding:
            return guess
        square = _steps.dot(self.correction, self.correction)
        if square == 0:
            return guess
        gain = _steps.dot(self.correction, z) - _steps.dot(self.dual, self.rows.data)
        best, limit = (gain - self.radius * _steps.norm(self.dual)) / square, 1 + self.leeway
        self.leeway *= 0.87
        return min(max(best, guess / limit), guess * limit)

    def enter(self, x: Array, bounds: Bounds | None, slack: float, max_iter: int = 300) -> bool:
        """Move a nearly feasible x until it is within the bounds and, but for `slack`, the ball.

        This is accelerated descent on the distance to a slightly smaller ball, so it arrives in finitely
        many steps if the two sets overlap at all.
        """
        limit = max(self.radius, slack)
        inner = self.radius * (1 - (1e-5 if self.rows.exact and bounds is None else 2e-3))
        previous = zeros_like(x)
        sizes: list[float] = []
        for k in range(max_iter):
            if bounds is not None:
                _steps.clip(x, x, bounds)
            sizes.append(self.misfit(x))
            if sizes[-1] <= limit or (k >= 30 and sizes[-1] - limit > 0.9 * (sizes[-20] - limit)):
                break
            self.shrink.to_radius(self.dual, self.error, sizes[-1], inner)
            self.rows.plan.adjoint(self.dual, self.correction)
            _steps.combine(self.correction, (1, -1), x, self.correction)
            momentum = k / (k + 3)
            _steps.combine(x, (1 + momentum, -momentum), self.correction, previous)
            previous, self.correction = self.correction, previous
        else:
            if bounds is not None:
                _steps.clip(x, x, bounds)
        return sizes[-1] <= limit
