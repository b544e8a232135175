"""The paper's solver, LCGP: projected gradient with Barzilai-Borwein steps on z = (u, v) >= 0, where frame j
is W sum_{i <= j} (u_i - v_i). The projection is a few warm-started sweeps of the dual kernel."""

import math

import numpy as np

from ..._arrays import Array, zeros, zeros_like
from ..._bounds import UNBOUNDED
from ...kernels import _steps
from ...operators import WaveletDictionary
from ._window import Frame, Model, Window

SWEEPS, MOST_SWEEPS = 3, 100


class GradientProjection(Window):
    def __init__(self, model: Model, frames: list[Frame], start: list[Array]) -> None:
        super().__init__(model, frames, start)
        assert isinstance(model.dictionary, WaveletDictionary)
        [self.basis], k = model.dictionary._bases, len(frames)
        self.z, self.gradient, self.trial = (zeros((2, k, *self.basis.shape), model.dtype) for _ in range(3))
        self.f, self.move, self.dual = (zeros((k, *self.images[0].shape), model.dtype) for _ in range(3))
        self.coefficients = zeros_like(self.z[0])
        self.plans = [frame.op._plan_for(model.dtype, frame.y.dtype) for frame in frames]
        self.shortest = 2 * math.sin(math.pi / (4 * k + 2)) ** 2 / self.gain  # 1 / Lipschitz constant
        self._restart()

    def _restart(self) -> None:
        self.f[:] = self.images
        self.basis.forward(np.diff(self.f, axis=0, prepend=self.f[:1] * 0), self.coefficients)
        np.maximum([self.coefficients, -self.coefficients], 0, out=self.z)
        self.residuals = [fit - frame.y for fit, frame in zip(self.predictions(), self.frames, strict=True)]
        self.changes = [zeros_like(residual) for residual in self.residuals]
        self.dual.fill(0)
        self.alpha, self.sweeps = self.shortest, SWEEPS

    def step(self) -> float:
        z, direction, move, box = self.z, self.trial, self.move, self.model.bounds or UNBOUNDED
        for j in reversed(range(len(move))):
            self.plans[j].adjoint(self.residuals[j], move[j])
            if j + 1 < len(move):
                _steps.combine(move[j], (1, 1), move[j], move[j + 1])
        self.basis.forward(move, self.coefficients)
        taus = np.array(self.taus, z.dtype).reshape(-1, *[1] * (move.ndim - 1))
        np.add(taus, self.coefficients, out=self.gradient[0])
        np.subtract(taus, self.coefficients, out=self.gradient[1])
        _steps.combine(direction, (1, -self.alpha), z, self.gradient)
        limits = (
            None if end is None else np.ascontiguousarray(np.broadcast_to(end, move.shape))
            for end in box.arrays
        )
        arrays = (*direction, *direction, self.dual, *limits)
        _steps.project_bounds(
            arrays, (*box.constants, self.sweeps), self.basis.ndim, self.basis.levels, self.basis.order
        )
        length = _steps.combine(direction, (1, -1), direction, z)

        _steps.combine(self.coefficients, (1, -1), *direction)
        self.basis.adjoint(self.coefficients, move)
        for j, plan in enumerate(self.plans):
            if j:
                _steps.combine(move[j], (1, 1), move[j], move[j - 1])
            plan.forward(move[j], self.changes[j])
        curvature, slope = sum(_steps.dot(c, c) for c in self.changes), _steps.dot(self.gradient, direction)
        # An inexact projection may not give a descent direction; a zero step would then stall for good,
        # and without more sweeps the iteration can cycle.
        self.sweeps = min(self.sweeps + (slope >= 0), MOST_SWEEPS)
        size = min(1.0, -slope / curvature) if slope < 0 < curvature else 1.0
        for total, part in ((z, direction), (self.f, move), *zip(self.residuals, self.changes, strict=True)):
            _steps.combine(total, (1, size), total, part)
        alpha = min(max(length / curvature, self.shortest), 1000 / self.gain) if curvature else self.alpha
        _steps.combine(self.dual, (alpha / self.alpha,), self.dual)
        # The projected step grows with alpha, which swings widely; this measure of it does not.
        progress, self.alpha = math.sqrt(length) * math.sqrt(10 / self.gain / self.alpha), alpha
        for image, frame in zip(self.images, self.f, strict=True):
            _steps.clip(image, frame, box)  # the iterates are not feasible, whatever the paper says
        return progress

    def slide(self, frame: Frame) -> None:
        super().slide(frame)
        self.plans = [*self.plans[1:], frame.op._plan_for(self.model.dtype, frame.y.dtype)]
        self._restart()
