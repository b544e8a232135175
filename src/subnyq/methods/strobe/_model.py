"""Gaussian priors on the harmonics of a pixel, and the likelihood of the frames under them.

A hypothesis is a row (frequency, log sharpness, phase). Sharpness says how slowly the harmonics die away;
for a wire it is about the swing over the wire's width. Only the wire has a use for the phase: it retraces
its path, so every pixel is an even function of time about the moment of turning, and half the unknowns go.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..._core import Array, Shape, frozen
from ._camera import Camera
from ._noise import box_mean, energy, motion
from ._result import Series

SHARPNESS = (-3.0, 3.0)
_TABLE = np.linspace(*SHARPNESS, 61)
_RIDGES = 10.0 ** np.arange(-8, 2.1, 0.25)
_RADII = (0, 1, 2, 5)  # of the box filters tried; the last only down the rows, along a wire
_PATTERNS = 64  # beyond these, the patterns of change count as white noise


@functools.lru_cache(maxsize=4)
def _wire_roots(harmonics: int) -> Array:
    """Square roots of the covariance of the cosine series of g(cos a), for a smooth random profile g."""
    angles = np.pi * (np.arange(64) + 0.5) / 64
    gaps = np.subtract.outer(np.cos(angles), np.cos(angles)) ** 2
    cosines = np.cos(np.outer(np.arange(1, harmonics + 1), angles)) / 32
    kernels = np.expm1(-np.exp(2 * _TABLE)[:, None, None] * gaps / 4)
    values, vectors = np.linalg.eigh(cosines @ kernels @ cosines.T)
    values = np.maximum(values, 0) / values.sum(axis=1, keepdims=True)
    return frozen(vectors * np.sqrt(values)[:, None] @ vectors.transpose(0, 2, 1))


@dataclass(frozen=True)
class MotionPrior:
    """`freedom` is the share of the variance that is free to be any periodic signal: 0 for an ideal wire."""

    harmonics: int
    freedom: float

    def factors(self, hypotheses: Array, response: Array) -> Array:
        """F for each hypothesis, from the harmonics' frames: a pixel's frames are F times normal variates."""
        sharpness, orders = np.clip(hypotheses[:, 1], *SHARPNESS), np.arange(1, self.harmonics + 1)
        parts = []
        if self.freedom < 1:
            at = (sharpness - _TABLE[0]) / (_TABLE[1] - _TABLE[0])
            below, roots = np.minimum(at.astype(int), len(_TABLE) - 2), _wire_roots(self.harmonics)
            root = roots[below] + (at - below)[:, None, None] * (roots[below + 1] - roots[below])
            turn = np.sqrt(1 - self.freedom) * np.exp(1j * np.outer(hypotheses[:, 2], orders))
            parts.append(np.ascontiguousarray((response * turn[:, None]).real) @ root)
        if self.freedom > 0:
            decay = np.exp(-np.outer(np.exp(-sharpness), orders - 1))
            decay *= np.sqrt(self.freedom / 2) / np.linalg.norm(decay, axis=1, keepdims=True)
            parts += [response.real * decay[:, None], response.imag * decay[:, None]]
        return np.concatenate(parts, axis=2)


class Evidence:
    """The frames, reduced to the covariance `patterns @ patterns.T + rest * I` of their changes.

    Pixels count by how far their motion stands above their noise, so that a wide, still background does not
    drown a thin wire. `noise` is the share of the covariance's trace that is the sensor's.
    """

    def __init__(self, frames: Array, camera: Camera, shape: Shape, variance: Array) -> None:
        changes = camera.changing(frames)
        moving = motion(changes, variance, shape) + 1e-6 * variance
        weights = moving / (moving + (len(frames) - 1) * variance) / variance
        changes *= np.sqrt(weights)
        self.camera, self.dof = camera, len(frames) - 1
        strengths, directions = np.linalg.eigh(changes @ changes.T)
        total = strengths.sum()
        self.noise = min(self.dof * float(weights @ variance) / total, 0.999)
        self.strengths, self.directions = np.maximum(strengths[:0:-1] / total, 0), directions[:, :0:-1]
        self.rest = float(self.strengths[_PATTERNS:].mean()) if self.dof > _PATTERNS else 0.0
        excess = np.maximum(self.strengths[:_PATTERNS] - self.rest, 0)
        self.patterns = self.directions[:, :_PATTERNS] * np.sqrt(excess)

    def _costs(self, factors: Array) -> Array:
        """For each of `_RIDGES`, log det(K) / dof + log tr(S / K), with K = F F^T / |F|^2 + ridge."""
        across = factors.transpose(0, 2, 1)
        if factors.shape[1] <= factors.shape[2]:
            values, vectors = np.linalg.eigh(factors @ across)
            seen = values * np.sum((self.patterns.T @ vectors) ** 2, axis=1)
        else:
            values, vectors = np.linalg.eigh(across @ factors)
            seen = np.sum((self.patterns.T @ factors @ vectors) ** 2, axis=1)
        largest = np.maximum(values[:, -1:], 1e-30)
        values = np.maximum(values / largest, 0)
        seen = seen / largest + self.rest * values
        spread = values[:, :, None] + _RIDGES
        left = np.maximum(1 - (seen[:, None] @ (1 / spread))[:, 0], 1e-15)
        return (np.log(spread).sum(axis=1) - values.shape[1] * np.log(_RIDGES)) / self.dof + np.log(left)

    def cost(self, prior: MotionPrior, hypotheses: Array, response: Array | None = None) -> Array:
        """Minus twice the log-likelihood per sample, at the best scale and noise level; 0 for white noise."""
        if response is None:
            response = self.camera.response(hypotheses[:, 0], prior.harmonics)
        costs = self._costs(self.camera.changing(prior.factors(hypotheses, response)))
        # A parabola through the best three ridges keeps the cost smooth enough to minimise.
        at, rows = costs.argmin(axis=1), np.arange(len(costs))
        inner = np.clip(at, 1, len(_RIDGES) - 2)
        left, middle, right = (costs[rows, inner + k] for k in (-1, 0, 1))
        dip = (right - left) ** 2 / (8 * np.maximum(left + right - 2 * middle, 1e-300))
        return costs[rows, at] - np.where(at == inner, dip, 0)


class Smoother:
    """The posterior mean of each pixel's harmonics under one hypothesis.

    Each pixel has a prior variance of its own, from the change around it, so still pixels stay still.
    """

    def __init__(self, evidence: Evidence, prior: MotionPrior, hypothesis: Array, variance: Array) -> None:
        self.camera, self.variance = evidence.camera, variance
        self.frequencies = hypothesis[0] * np.arange(1, prior.harmonics + 1)
        self.factor = prior.factors(hypothesis[None], self.camera.response(hypothesis[:1], prior.harmonics))[
            0
        ]
        # The same map, onto the terms in cosine and in sine.
        each = np.eye(prior.harmonics)
        self.to_terms = prior.factors(hypothesis[None], np.vstack([each, 1j * each])[None])[0]
        changing = self.camera.changing(self.factor)
        self.left, values, self.right = np.linalg.svd(changing, full_matrices=False)
        self.values = np.maximum(values, 1e-15)[:, None]

        # What the fitted ridge holds beyond the sensor's noise is motion that the model lacks.
        ridge = _RIDGES[evidence._costs(changing[None])[0].argmin()] * self.values[0, 0] ** 2
        noise = evidence.noise / (1 - evidence.noise) * np.sum(self.values**2) / evidence.dof
        self.misfit = max(ridge - noise, 0.0)
        self.predicted, self.witnesses = self._cross_check(evidence, ridge)
        self.noisy = evidence.noise > 0.5 and self.misfit < noise  # noise, not the model, limits the fit

    def _cross_check(self, evidence: Evidence, ridge: float) -> tuple[float, float]:
        """The share of each frame's motion that the others predict, and how many pixels are independent.

        The residuals of n independent pixels have a covariance W with tr(W^2) / tr(W)^2 = 1/dof + 1/n.
        """
        kept = self.left * (self.values**2 / (self.values**2 + ridge)).T
        residual = self.camera.changing(np.eye(self.camera.count)) - kept @ self.left.T
        held_out = residual / np.maximum(np.diag(residual), 1e-12)[:, None]
        # Patterns that stand out from the typical one are motion; the rest, no model could predict.
        typical = np.median(evidence.strengths)
        strengths = evidence.strengths * (evidence.strengths >= min(3 * typical, evidence.strengths[0]))
        moving = evidence.directions * np.sqrt(strengths)
        predicted = 1 - np.sum((held_out @ moving) ** 2) / np.sum(moving**2)

        changes = evidence.directions * np.sqrt(evidence.strengths)
        white = changes.T @ residual @ changes
        lumpiness = np.sum(white**2) / np.trace(white) ** 2 - 1 / evidence.dof
        return float(predicted), 1 / max(lumpiness, 1 / len(self.variance))

    def _scale(self, changes: Array, shape: Shape) -> Array:
        return motion(changes, self.variance, shape) / np.sum(self.values**2)

    def gains(self, frames: Array, shape: Shape) -> Array:
        scale = self._scale(self.camera.changing(frames), shape)
        return self.values * scale / (scale * (self.values**2 + self.misfit) + self.variance)

    def fitted(self, frames: Array, gains: Array) -> Array:
        moving = self.factor @ self.right.T @ (gains * (self.left.T @ self.camera.changing(frames)))
        return moving + np.outer(self.camera.light, self.camera.level(frames - moving))

    def series(self, frames: Array, shape: Shape) -> Series:
        """The video. Unlike `fitted`, this lets neighbouring pixels share their evidence.

        Each temporal component is an image. Weak ones gain from a box filter, and Stein's unbiased estimate
        of the error chooses its size, which is one pixel wherever sharpness matters more than noise.
        """
        changes = self.camera.changing(frames)
        scale, raw = self._scale(changes, shape), self.left.T @ changes
        signal, noise = scale * self.values**2, scale * self.misfit + self.variance
        normals, risks = np.zeros_like(raw), np.full(len(raw), np.inf)
        for down in _RADII:
            rows, row_share = box_mean(raw.reshape(-1, *shape), -2, down)
            for across in _RADII[:-1]:
                smooth, share = box_mean(rows, -1, across)
                share = (row_share * share).ravel()
                gain = signal / (signal + noise - (1 - share) * self.variance)
                estimate = gain * smooth.reshape(raw.shape)
                risk = energy((estimate - raw).T) + 2 * gain @ (share * self.variance)
                normals[risk < risks], risks = estimate[risk < risks], np.minimum(risk, risks)
        normals = self.right.T @ (normals / self.values)
        level = self.camera.level(frames - self.factor @ normals)
        terms = np.vstack([level, self.to_terms @ normals])
        return Series(self.frequencies, self.camera.origin, terms)
