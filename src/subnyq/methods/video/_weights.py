"""The weights and the noise level, from one window's data."""

import math

from ..._arrays import Array, gaussian
from ...kernels import _steps
from ._window import Frame, Model, Window

RATIO = 3.0  # of the weight on a difference to that on the first frame; 3 to 10 do about as well
RUNG = 2.5


def tune(
    solver: type[Window],
    model: Model,
    frames: list[Frame],
    start: list[Array],
    sigma: float | None,
    above: float | None,
) -> tuple[float, float]:
    """The first frame's weight that best predicts the noise-free data, and the noise level.

    Two copies of the window go down a ladder of weights, one with slightly perturbed data. How much of the
    perturbation comes through to the fit measures its degrees of freedom (Ramani, Blu and Unser, "Monte-Carlo
    SURE"). That gives Stein's unbiased risk if sigma is known, and generalised cross-validation if not.
    The ladder starts at `above`, or else well above any useful weight.
    """
    plain = solver(model, frames, start)
    count = sum(frame.y.size for frame in frames)
    top = 0.03 * plain.gain * plain.contrast()
    size = 0.3 * (sigma or 0.01 * math.sqrt(plain.gain) * plain.contrast())
    bottom = 1e-3 * top
    if sigma == 0:
        return bottom / 10, 0.0
    probes = [gaussian(frame.y.shape, frame.y.dtype, seed) for seed, frame in enumerate(frames)]
    shaken = solver(
        model, [Frame(f.op, f.y + size * probe) for f, probe in zip(frames, probes, strict=True)], start
    )
    tau = above or (0.6 * sigma * math.sqrt(plain.gain) if sigma else top)
    ladder: list[tuple[float, float, float]] = []  # risk, weight, noise
    while True:
        plain.set_weights(tau, RATIO * tau)
        shaken.set_weights(tau, RATIO * tau)
        limit = plain.TOLERANCE * plain.spread()
        for k in range(100):
            shaken.step()
            if plain.step() < limit and k >= 7:
                break
        fits = plain.predictions()
        misfit = sum(_steps.distance(fit, frame.y) ** 2 for fit, frame in zip(fits, frames, strict=True))
        passed = sum(_steps.dot(p, a - b) for p, a, b in zip(probes, shaken.predictions(), fits, strict=True))
        free = max(sum(_steps.dot(probe, probe) for probe in probes) - passed / size, 0.01 * count)
        risk = misfit / free**2 if sigma is None else misfit - 2 * sigma**2 * free
        ladder.append((risk, tau, math.sqrt(misfit / free)))
        best = ladder.index(min(ladder))
        if best == 0 and len(ladder) == 2 and ladder[0][1] < 30 * top:  # started too low
            return tune(solver, model, frames, start, sigma, RUNG**2 * ladder[0][1])
        if best < len(ladder) - 1 or tau < bottom:
            break
        tau /= RUNG
    risk, tau, noise = ladder[best]
    if 0 < best < len(ladder) - 1:
        higher, lower = ladder[best - 1][0] - risk, ladder[best + 1][0] - risk
        tau *= RUNG ** (0.5 * (lower - higher) / (lower + higher)) if lower + higher > 0 else 1
    return tau, noise if sigma is None else sigma
