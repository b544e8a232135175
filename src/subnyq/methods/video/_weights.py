"""The weights and the noise level, from one window's data."""

import math
from typing import NamedTuple

from ..._arrays import gaussian
from ..._bounds import UNBOUNDED
from ...kernels import _steps
from ...operators import Blur
from ...solvers._noise import paired_noise, wavelet_noise
from ...solvers._problem import Problem
from ._window import Frame, Model, Window

RUNG = 2.5


class _Fit(NamedTuple):
    tau: float
    misfit: float  # squared
    free: float  # the samples less the fit's degrees of freedom

    def risk(self, sigma: float) -> float:
        """Stein's, but for a constant."""
        return self.misfit - 2 * sigma**2 * self.free

    @property
    def score(self) -> float:
        """Generalised cross-validation, which needs no sigma."""
        return self.misfit / self.free**2


def _direct_noise(model: Model, frame: Frame) -> float | None:
    """Cross-validation fails where the fit leaves few degrees of freedom, so only a blur relies on it."""
    if isinstance(frame.op, Blur):
        return None
    box = model.bounds or UNBOUNDED
    problem = Problem(frame.y, frame.op, (box.lower, box.upper) if model.dtype.kind == "f" else None)
    return problem.scale * (paired_noise(problem) or wavelet_noise(problem))


class _Probe:
    """Two copies of a window, one with slightly perturbed data. How much of the perturbation comes through to
    the fit measures its degrees of freedom (Ramani, Blu and Unser, "Monte-Carlo SURE")."""

    def __init__(self, plain: Window) -> None:
        self.plain, frames = plain, plain.frames
        self.size = 0.003 * math.sqrt(plain.gain) * plain.contrast()
        self.probes = [gaussian(frame.y.shape, frame.y.dtype, seed) for seed, frame in enumerate(frames)]
        shaken = [Frame(f.op, f.y + self.size * probe) for f, probe in zip(frames, self.probes, strict=True)]
        self.shaken = type(plain)(plain.model, shaken, plain.images)

    def fit(self, first: float, later: float) -> _Fit:
        plain, shaken = self.plain, self.shaken
        plain.set_weights(first, later)
        shaken.set_weights(first, later)
        limit = 2 * plain.TOLERANCE * plain.spread()
        for k in range(100):
            shaken.step()
            if plain.step() < limit and k >= 5:
                break
        fits = plain.predictions()
        misfit = sum(_steps.distance(fit, f.y) ** 2 for fit, f in zip(fits, plain.frames, strict=True))
        moves = zip(self.probes, shaken.predictions(), fits, strict=True)
        passed = sum(_steps.dot(probe, a - b) for probe, a, b in moves) / self.size
        count = sum(_steps.dot(probe, probe) for probe in self.probes)
        return _Fit(first, misfit, max(count - passed, 0.01 * count))


def tune(
    window: Window, sigma: float | None, start: float | None = None
) -> tuple[tuple[float, float], float]:
    """The weights that best predict the noise-free data, by Stein's unbiased risk, and the noise level.

    Equal weights go down a ladder from `start`, or from well above any useful weight. Then comes one trial of
    three times as much on the differences as on the frame, which suits a scene that hardly moves.
    """
    top = 0.03 * window.gain * window.contrast()
    least = 1e-4 * top, 1e-4 * top
    sigma = _direct_noise(window.model, window.frames[0]) if sigma is None else sigma
    if sigma == 0:
        return least, 0.0
    probe, tau = _Probe(window), start or top
    ladder: list[_Fit] = []
    while True:
        ladder.append(fit := probe.fit(tau, tau))
        noise = math.sqrt(fit.misfit / fit.free) if sigma is None else sigma
        risks = [rung.risk(noise) for rung in ladder]
        best = risks.index(min(risks))
        if best == 0 and len(ladder) == 2 and ladder[0].tau < 30 * top:  # started too low
            tau, ladder = RUNG**2 * ladder[0].tau, []
        elif best < len(ladder) - 1 or (sigma is None and len(ladder) > 1 and fit.score > ladder[-2].score):
            break
        elif tau < 1e-3 * top:  # no noise shows at all
            return least, noise
        else:
            tau /= RUNG
    tau = ladder[best].tau
    if 0 < best < len(ladder) - 1:
        higher, lower = risks[best - 1] - risks[best], risks[best + 1] - risks[best]
        tau *= RUNG ** (0.5 * (lower - higher) / (lower + higher)) if lower + higher > 0 else 1
    still = 0.7 * tau, 2.1 * tau
    if len(window.frames) > 1 and probe.fit(*still).risk(noise) < risks[best]:
        return still, noise
    return (tau, tau), noise
