"""C-SALSA: ADMM for a sum of priors under the noise ball."""

import math

from .._arrays import Array, zeros_like
from ..kernels import _steps
from ..operators._plans import Rows
from ._ball import Ball, Shrinker
from ._priors import Prior
from ._problem import Problem
from ._splits import BoxSplit, Split, make_split


class _SplitSamples:
    """With orthogonal rows, the samples are split off like any prior (Guven, Gungor and Cetin, eqs. 5-9).

    With n priors whose targets have the mean s, and the samples' target t,
        w = (t - B s) / (n + gram),   x = s + B^H w,   B x = t - n w,
    so that one transform and one inverse give both x and B x. Samples are kept relative to the data.
    """

    def __init__(self, rows: Rows, radius: float, priors: int, image: Array) -> None:
        self.rows, self.radius, self.priors = rows, radius, priors
        self.target, self.dual, self.w = (zeros_like(rows.data) for _ in range(3))
        self.shrink, self.correction = Shrinker(rows.gram), zeros_like(image)
        self.step = self.residual = self.lag = 0.0

    def correct(self, mean: Array, step: float) -> Array:
        """What to subtract from the mean of the targets."""
        rows, w, target, dual = self.rows, self.w, self.target, self.dual
        rows.plan.forward(mean, w)
        _steps.combine(w, (1, -1, -1), w, rows.data, target)
        self.shrink.by_slack(w, w, self.priors)
        rows.plan.adjoint(w, self.correction)
        self.residual = math.sqrt(_steps.combine(w, (1, self.priors), target, w))
        size = math.sqrt(_steps.combine(dual, (1, step / (self.step or step)), w, dual))
        inside = 1.0 if size <= self.radius else self.radius / size
        self.lag = math.sqrt(_steps.combine(None, (1, -inside), w, dual))
        _steps.combine(target, (2 * inside - 1,), dual)
        _steps.combine(dual, (1 - inside,), dual)
        self.step = step
        return self.correction


class Salsa:
    """`step` iterates once. Other operators than those above are met by a warm-started projection."""

    def __init__(self, problem: Problem, priors: list[Prior], radius: float) -> None:
        self.image, self.mean = problem.first_guess(), problem.image()
        self.splits: list[Split] = [make_split(prior, self.image, problem) for prior in priors]
        if problem.bounds is not None:
            self.splits.append(BoxSplit(problem.bounds, self.image))
        self.data: _SplitSamples | Ball
        if problem.rows.exact:
            self.data = _SplitSamples(problem.rows, radius, len(self.splits), self.image)
        else:
            self.data = Ball(problem.rows, radius, self.image)
        self.last_step = 0.0

    def step(self, step: float, beta: float) -> tuple[float, float]:
        """With mu = 1 / step. Returns the largest disagreement between copies, and the move of the image."""
        rescale, self.last_step = step / (self.last_step or step), step
        _steps.add_up(self.mean, [split.target for split in self.splits], 1 / len(self.splits))
        move = _steps.replace(self.image, (1, -1), self.mean, self.data.correct(self.mean, step))
        gap = max(split.update(self.image, step, rescale, beta) for split in self.splits)
        return max(math.sqrt(gap), self.data.lag), math.sqrt(move)
