"""The paper's solver, LCGP: projected gradient with Barzilai-Borwein steps on z = (u, v) >= 0, where frame j
is W sum_{i <= j} (u_i - v_i). The projection is a few warm-started sweeps of the dual kernel."""

import math
from collections.abc import Sequence

import numpy as np

from ..._core import UNBOUNDED, Array, assign, clip, dot, lazy, peak, without_ones, zeros, zeros_like
from ...kernels import _steps
from ...operators import Plan, Reshaped
from ...terms import Samples
from ._window import Model, Window

SWEEPS, MOST_SWEEPS = 3, 100
_LONGEST = 1000  # Barzilai-Borwein step, over the operator's squared norm
_USUAL = 10  # the same, at which progress is measured


class GradientProjection(Window):
    def __init__(self, model: Model, frames: list[Samples], start: Sequence[Array]) -> None:
        super().__init__(model, frames, start)
        self.basis, k = (model.dictionary._separate_bases() or [])[0], len(frames)
        shape = (k, *without_ones(model.shape, len(model.shape))[0])
        self.z, self.gradient, self.trial = (zeros((2, k, *self.basis.shape), model.dtype) for _ in range(3))
        self.f, self.move, self.dual = (zeros(shape, model.dtype) for _ in range(3))
        self.coefficients = zeros_like(self.z[0])
        self.plans = [self._plan(frame) for frame in frames]
        self._restart()

    def _plan(self, frame: Samples) -> Plan:
        return Reshaped(
            frame.op._plain_rows(frame.y, self.model.dtype).weighted(frame.weights).plan, self.model.shape
        )

    def _restart(self) -> None:
        self.f[:] = self.images.reshape(self.f.shape)
        self.basis.forward(np.diff(self.f, axis=0, prepend=self.f[:1] * 0), self.coefficients)
        np.maximum([self.coefficients, -self.coefficients], 0, out=self.z)
        self.residuals = self.errors()
        self.changes = [zeros_like(residual) for residual in self.residuals]
        self.dual.fill(0)
        heaviest = max(1.0, *[1.0 if frame.weights is None else peak(frame.weights) for frame in self.frames])
        self.shortest = (
            2 * math.sin(math.pi / (4 * len(self.f) + 2)) ** 2 / (self.gain * heaviest**2)
        )  # 1 / Lipschitz
        self.alpha, self.sweeps = self.shortest, SWEEPS

    def step(self) -> float:
        z, direction, move, basis = self.z, self.trial, self.move, self.basis
        for j in reversed(range(len(move))):
            self.plans[j].adjoint(self.residuals[j], move[j])
            assign(move[j], lazy(*move[j : j + 2]))
        basis.forward(move, self.coefficients)
        taus = np.array(self.taus, z.dtype).reshape(-1, *[1] * (move.ndim - 1))
        np.add(taus, self.coefficients, out=self.gradient[0])
        np.subtract(taus, self.coefficients, out=self.gradient[1])
        assign(direction, z - self.alpha * lazy(self.gradient))
        u, v = direction
        _steps.project_bounds(
            u_out=u,
            v_out=v,
            u=u,
            v=v,
            dual=self.dual,
            sweeps=self.sweeps,
            cold=False,
            ndim=basis.ndim,
            levels=basis.levels,
            order=basis.order,
            **(self.bounds or UNBOUNDED).arguments,
        )
        length = assign(direction, lazy(direction) - z)

        assign(self.coefficients, lazy(u) - v)
        basis.adjoint(self.coefficients, move)
        for j, plan in enumerate(self.plans):
            assign(move[j], lazy(*move[max(j - 1, 0) : j + 1]))
            plan.forward(move[j], self.changes[j])
        curvature, slope = sum(dot(c, c) for c in self.changes), dot(self.gradient, direction)
        # An inexact projection may not give a descent direction; a zero step would then stall for good,
        # and without more sweeps the iteration can cycle.
        self.sweeps = min(self.sweeps + (slope >= 0), MOST_SWEEPS)
        size = min(1.0, -slope / curvature) if slope < 0 < curvature else 1.0
        for total, part in ((z, direction), (self.f, move), *zip(self.residuals, self.changes, strict=True)):
            assign(total, total + size * lazy(part))
        alpha = (
            min(max(length**2 / curvature, self.shortest), _LONGEST / self.gain) if curvature else self.alpha
        )
        assign(self.dual, alpha / self.alpha * lazy(self.dual))
        # The projected step grows with alpha, which swings widely; this measure of it does not.
        progress, self.alpha = length * math.sqrt(_USUAL / self.gain / self.alpha), alpha
        clip(
            self.images, self.f.reshape(self.images.shape), self.bounds
        )  # the iterates are not feasible, whatever the paper says
        return progress

    def slide(self, frame: Samples) -> None:
        super().slide(frame)
        self.plans = [*self.plans[1:], self._plan(frame)]
        self._restart()
