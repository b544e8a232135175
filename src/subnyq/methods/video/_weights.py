"""The weights and the noise level, from one window's data."""

import math

from ..._arrays import Array, gaussian, real_dtype, zeros
from ..._bounds import UNBOUNDED
from ...kernels import _steps
from ...operators import Blur
from ...solvers._noise import paired_noise, wavelet_noise
from ...solvers._problem import Problem
from ._window import Frame, Model, Window

RUNG = 2.5


def _direct_noise(model: Model, frame: Frame) -> float | None:
    """Cross-validation fails where the fit leaves few degrees of freedom, so only a blur relies on it."""
    if not frame.y.any():
        return 0.0
    if isinstance(frame.op, Blur):
        return None
    box = model.bounds or UNBOUNDED
    problem = Problem(frame.y, frame.op, (box.lower, box.upper) if model.dtype.kind == "f" else None)
    return problem.scale * (paired_noise(problem) or wavelet_noise(problem))


def _ratio(window: Window, tau: float) -> float:
    """How much more weight a difference deserves than a frame: as much as it has less detail. That is 1 when
    everything moves; in a still scene, 3 does as well as any more."""
    if len(window.images) == 1:
        return 1.0
    window.set_weights(tau, tau)
    for _ in range(8):
        window.step()
    first, second = window.images[:2]
    size = zeros(first.shape, real_dtype(first.dtype))
    frame, difference = (_steps.gradient_size((size, x), (), window.frames[0].op.ndim)[0] for x in (first, second - first))
    return 3.0 if frame >= 3 * difference else max(frame / difference, 1.0)


def tune(
    solver: type[Window],
    model: Model,
    frames: list[Frame],
    start: list[Array],
    sigma: float | None,
    above: float | None,
) -> tuple[tuple[float, float], float]:
    """The weights that best predict the noise-free data, and the noise level.

    Two copies of the window go down a ladder of weights, one with slightly perturbed data. How much of the
    perturbation comes through to the fit measures its degrees of freedom (Ramani, Blu and Unser, "Monte-Carlo
    SURE"). That gives Stein's unbiased risk, and the noise level if it is not known.
    The ladder starts at `above`, or else well above any useful weight.
    """
    plain = solver(model, frames, start)
    count = sum(frame.y.size for frame in frames)
    top = 0.03 * plain.gain * plain.contrast()
    size = 0.003 * math.sqrt(plain.gain) * plain.contrast()
    bottom = 1e-3 * top
    ratio = _ratio(plain, top)
    sigma = _direct_noise(model, frames[0]) if sigma is None else sigma
    if sigma == 0:
        return (bottom / 10, ratio * bottom / 10), 0.0
    start = plain.images
    plain = solver(model, frames, start)  # so that both copies take the same path
    probes = [gaussian(frame.y.shape, frame.y.dtype, seed) for seed, frame in enumerate(frames)]
    shaken = solver(
        model, [Frame(f.op, f.y + size * probe) for f, probe in zip(frames, probes, strict=True)], start
    )
    tau = above or top
    ladder: list[tuple[float, float, float]] = []  # weight, misfit, residual degrees of freedom
    while True:
        plain.set_weights(tau, ratio * tau)
        shaken.set_weights(tau, ratio * tau)
        limit = plain.TOLERANCE * plain.spread()
        for k in range(100):
            shaken.step()
            if plain.step() < limit and k >= 7:
                break
        fits = plain.predictions()
        misfit = sum(_steps.distance(fit, frame.y) ** 2 for fit, frame in zip(fits, frames, strict=True))
        passed = sum(_steps.dot(p, a - b) for p, a, b in zip(probes, shaken.predictions(), fits, strict=True))
        free = max(sum(_steps.dot(probe, probe) for probe in probes) - passed / size, 0.01 * count)
        ladder.append((tau, misfit, free))
        noise = math.sqrt(misfit / free) if sigma is None else sigma
        risks = [misfit - 2 * noise**2 * free for _, misfit, free in ladder]
        best = risks.index(min(risks))
        if best == 0 and len(ladder) == 2 and ladder[0][0] < 30 * top:  # started too low
            return tune(solver, model, frames, start, sigma, RUNG**2 * ladder[0][0])
        rising = len(ladder) > 1 and misfit / free**2 > ladder[-2][1] / ladder[-2][2] ** 2  # cross-validation
        if best < len(ladder) - 1 or (sigma is None and rising) or tau < bottom:
            break
        tau /= RUNG
    tau = ladder[best][0]
    if 0 < best < len(ladder) - 1:
        higher, lower = risks[best - 1] - risks[best], risks[best + 1] - risks[best]
        tau *= RUNG ** (0.5 * (lower - higher) / (lower + higher)) if lower + higher > 0 else 1
    return (tau, ratio * tau), noise
