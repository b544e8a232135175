"""The data as a constraint: the noise ball ||B x - data|| <= radius."""

import math

import numpy as np

from .._core import Array, assign, dot, lazy, norm, zeros_like
from ..kernels import _steps
from ..operators import Rows
from ._data import DataTerm, divide_by_gram
from ._problem import Problem

# The line search along the dual may at first double or halve it. That leeway fades by this factor a call, as
# the search can upset the outer iteration, and ends here.
_FADE, _LEAST_LEEWAY = 0.87, 0.01
# A misfit beyond the radius counts as this share of the move that would remove it.
_SHORTFALL = 0.1


class Constraint(DataTerm):
    """Its prox is the nearest point of the ball."""

    def __init__(self, rows: Rows, image: Array, radius: float) -> None:
        super().__init__(rows, image)
        self.radius, self.multiplier, self.leeway = radius, 0.0, 1.0
        self.rounding = 1e3 * float(np.finfo(image.dtype).eps) * norm(rows.data)
        self.gain = math.sqrt(np.mean(rows.gram))

    def approach(self, size: float) -> Array:
        """After `misfit` has returned `size`: a step towards the ball, with no memory of earlier ones."""
        self._find_dual(size, 1.0)
        self.rows.plan.adjoint(self.dual, self.correction)
        return self.correction

    def _find_dual(self, size: float | None, step: float) -> float:
        """With the largest slack that brings the error within the radius."""
        size, radius, gram = norm(self.error) if size is None else size, self.radius, self.rows.gram
        if size <= radius:
            self.dual.fill(0)
            return size
        if radius <= 1e-12 * size:
            slack = 0.0
        elif isinstance(gram, float):
            slack = gram * radius / (size - radius)
        else:
            slack = 1 / self._multiplier(gram)
        divide_by_gram(self.dual, self.error, gram, slack)
        return radius

    def _multiplier(self, gram: Array) -> float:
        """Newton's method on the reciprocal of the norm, which is nearly linear, from the last answer."""
        k = self.multiplier
        for _ in range(50):
            square, slope = _steps.ball_norm(residual=self.error, gram=gram, multiplier=k)
            if not slope > 0:
                k = 0.0
                continue
            excess = math.sqrt(square) / self.radius - 1
            k = max(k + excess * square / slope, 0.0)
            if abs(excess) < 1e-4:  # convergence is quadratic, so the step just taken leaves far less
                break
        self.multiplier = max(k, 1e-30)
        return self.multiplier

    def _rescale(self, z: Array, ratio: float) -> float:
        """A line search along the dual, which costs no transform. Without it, noise that no image can explain
        builds up its share of the dual only slowly."""
        if self.leeway < _LEAST_LEEWAY or self.radius < self.rounding:
            return ratio
        if not (square := dot(self.correction, self.correction)):
            return ratio
        gain = dot(self.correction, z) - dot(self.dual, self.rows.data) - self.radius * norm(self.dual)
        limit = 1 + self.leeway
        self.leeway *= _FADE
        return min(max(gain / square, ratio / limit), ratio * limit)

    def _shortfall(self) -> float:
        return _SHORTFALL * (self.residual - self.radius) / self.gain if self.radius else 0.0


class SplitConstraint:
    """The ball for ADMM with orthonormal rows, whose samples can be split off like any prior (Guven, Gungor
    and Cetin, eqs. 5-9). With n priors whose targets have the mean s, and the samples' target t,

        w = (B s - t) / (n + gram),   x = s - B^H w,   B x = t + n w,

    so that one transform and one inverse give both x and B x. Samples are kept relative to the data.
    """

    def __init__(self, rows: Rows, image: Array, radius: float, priors: int) -> None:
        self.rows, self.radius, self.priors = rows, radius, priors
        self.target, self.dual, self.w = (zeros_like(rows.data) for _ in range(3))
        self.correction = zeros_like(image)
        self.step = self.residual = self.lag = 0.0

    def correct(self, z: Array, step: float = 1.0) -> Array:
        rows, w, target, dual = self.rows, self.w, self.target, self.dual
        rows.plan.forward(z, w)
        assign(w, lazy(w) - rows.data - target)
        divide_by_gram(w, w, rows.gram, self.priors)
        rows.plan.adjoint(w, self.correction)
        self.residual = assign(w, target + self.priors * lazy(w))
        size = assign(dual, w + step / (self.step or step) * lazy(dual))
        inside = 1.0 if size <= self.radius else self.radius / size
        self.lag = norm(w - inside * lazy(dual))
        assign(target, (2 * inside - 1) * lazy(dual))
        assign(dual, (1 - inside) * lazy(dual))
        self.step = step
        return self.correction


def constraint_for_admm(rows: Rows, image: Array, radius: float, priors: int) -> Constraint | SplitConstraint:
    """Rows of other lengths would each want a penalty of their own, and are better met by projection."""
    if rows.exact and np.min(rows.gram) >= 0.5 and np.max(rows.gram) <= 1:
        return SplitConstraint(rows, image, radius, priors)
    return Constraint(rows, image, radius)


def describe_constraint(problem: Problem, radius: float) -> str:
    """The words that follow a prior, in the caller's units."""
    return f", subject to {problem.residual_formula} <= {problem.residual(radius):.4g}"
