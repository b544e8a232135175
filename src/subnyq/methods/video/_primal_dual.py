"""An over-relaxed primal-dual iteration for any operators, with the data term as each frame's primal prox."""

import math

import numpy as np

from ..._arrays import Array, copy_of, zeros_like
from ..._bounds import UNBOUNDED
from ...kernels import _steps
from ...solvers._ball import Ball
from ...solvers._frames import make_blocks
from ._window import Frame, Model, Window, difference_gram, shift

RELAX = 1.8


class PrimalDual(Window):
    def __init__(self, model: Model, frames: list[Frame], start: list[Array]) -> None:
        super().__init__(model, frames, start)
        self.balls = [self._data_term(frame) for frame in frames]
        self.x = [copy_of(image) for image in self.images]
        self.ahead, self.drawn, self.box = ([model.image() for _ in frames] for _ in range(3))
        self.new, self.spare = model.image(), model.image()
        self.blocks = make_blocks(model.dictionary, model.dtype)
        self.duals = [[zeros_like(block.coefficients) for _ in frames] for block in self.blocks]
        self.share = 1.0 if model.bounds is None else 0.7  # of the dual step; the bounds get the rest
        self.difference_norm = float(np.linalg.eigvalsh(difference_gram(len(frames)))[-1])
        self.size = 1.0

    def _data_term(self, frame: Frame) -> Ball:
        ball = Ball(frame.op._rows(frame.y, self.model.dtype), 0.0, self.images[0])
        ball.penalty = 1.0
        return ball

    def set_weights(self, first: float, later: float) -> None:
        super().set_weights(first, later)
        self.size = 0.015 * self.contrast() / max(first, later / 3, 1e-7 * self.gain)

    def step(self) -> float:
        t, bounds, k = self.size, self.model.bounds, len(self.x)
        box = bounds or UNBOUNDED
        move = 0.0
        for j, ball in enumerate(self.balls):
            terms = (self.x[j], self.box[j], *self.drawn[j : j + 2])
            _steps.combine(self.new, (1, -t, -t, t)[: len(terms)], *terms)
            arrays = (
                self.x[j],
                self.new,
                self.ahead[j],
                ball.correct(self.new, t),
                self.box[j] if bounds else None,
            )
            move += _steps.advance((*arrays, *box.arrays), (RELAX, (1 - self.share) / t, *box.constants))[0]
            move += ball.lag**2
            if bounds is None:
                np.copyto(self.images[j], self.new)
            else:
                _steps.clip(self.images[j], self.new, bounds)
        params = self.share / (t * self.difference_norm), RELAX
        for j in range(k):
            if j:
                _steps.combine(self.spare, (1, -1), self.ahead[j], self.ahead[j - 1])
            for block, duals in zip(self.blocks, self.duals, strict=True):
                block.plan.forward(self.spare if j else self.ahead[0], block.coefficients)
                _steps.clip_dual((duals[j], block.coefficients), (*params, self.taus[j]))
                block.plan.adjoint(duals[j], block.image)
            move += (t / RELAX) ** 2 * _steps.add_up(self.drawn[j], [block.image for block in self.blocks])
        return math.sqrt(move)

    def slide(self, frame: Frame) -> None:
        super().slide(frame)
        self.balls = [*self.balls[1:], self._data_term(frame)]
        shift(self.x)
        shift(self.box)
        for arrays in (self.drawn, *self.duals):
            shift(arrays, 1)
