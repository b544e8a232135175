"""The harmonic method's search: screen every frequency, rank the peaks by likelihood, refine the best."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core import Array
from ...solvers import Driver, Steps
from ._camera import Camera
from ._model import SHARPNESS, Evidence, MotionPrior
from ._noise import FEW_FRAMES
from ._screen import Band, Screen
from ._simplex import descend

MAX_ITER, TOL = 300, 1e-3
SAME = 0.25  # frequencies this close, in units of the resolution, are one answer
_FREEDOMS = (0.0, 1e-4, 1e-3, 1e-2, 0.1, 0.5, 1.0)


@dataclass(frozen=True)
class Ranking:
    """Hypotheses about different frequencies with their costs, best first."""

    prior: MotionPrior
    hypotheses: Array
    costs: Array
    converged: bool = True

    @property
    def frequency(self) -> float:
        return float(self.hypotheses[0, 0])


def _ranked(
    prior: MotionPrior, hypotheses: Array, costs: Array, camera: Camera, converged: bool = True
) -> Ranking:
    order = np.argsort(costs, kind="stable")
    frequencies = hypotheses[order, 0]
    repeated = np.tril(np.abs(np.subtract.outer(frequencies, frequencies)) < SAME / camera.span, -1)
    order = order[~repeated.any(axis=1)]
    return Ranking(prior, hypotheses[order], costs[order], converged)


def _phases(waves: Array, probes: Array) -> Array:
    """The phase of the sinusoid closest to each probe, given the frames of its complex form."""
    b, p, q = (np.sum(waves * other, axis=1) for other in (probes, waves.conj(), waves))
    return np.angle(p * b.conj() - q.conj() * b)


def rank(evidence: Evidence, found: Screen, model: str, band: Band) -> Ranking:
    """Try each candidate at a few sharpnesses and, where the screen is coarse, at frequencies beside it."""
    camera = evidence.camera
    prior = MotionPrior(min(max(camera.count // 2, 16), 32), 0.0 if model == "wire" else 1.0)
    beside = np.array([-0.03, 0, 0.03]) if camera.count < FEW_FRAMES else np.zeros(1)
    frequencies = np.clip(np.add.outer(found.candidates, beside / camera.span), *band).ravel()
    response = camera.response(frequencies, prior.harmonics)
    phases = _phases(camera.changing(response[:, :, :1])[:, :, 0], np.repeat(found.probes, len(beside), 0))
    trials = np.array([np.column_stack(np.broadcast_arrays(frequencies, s, phases)) for s in (-1, 0.5, 2)])
    costs = np.array([evidence.cost(prior, trial, response) for trial in trials])

    count = len(found.candidates)
    costs = costs.T.reshape(count, -1)
    best = np.arange(count), costs.argmin(axis=1)
    return _ranked(prior, trials.transpose(1, 0, 2).reshape(count, -1, 3)[best], costs[best], camera)


def refine(
    evidence: Evidence, ranking: Ranking, band: Band, max_iter: int, tol: float, driver: Driver
) -> Ranking:
    """Polish the hypotheses that might yet win, and bring the costs of the others up to date."""
    camera, prior, hypotheses = evidence.camera, ranking.prior, ranking.hypotheses.copy()
    lower, upper = np.array([band, SHARPNESS, (-np.inf, np.inf)]).T
    costs = evidence.cost(prior, hypotheses)
    chosen = np.argsort(costs, kind="stable")[:10]
    if camera.count >= FEW_FRAMES:  # then one with half the evidence of the best will not catch up
        chosen = chosen[costs[chosen] <= costs.min() / 2 + 0.05][:4]

    def cost(points: Array) -> Array:
        inside = np.clip(points, lower, upper)
        return evidence.cost(prior, inside) + np.abs(points - inside) @ (camera.span, 1, 0)

    steps = np.diag([0.02 / camera.span, 0.4, 0.05])[: 2 if prior.freedom == 1 else 3]

    def descent() -> Steps:
        for points, values, spreads in descend(cost, hypotheses[chosen], steps, tol):
            hypotheses[chosen], costs[chosen], best = np.clip(points, lower, upper), values, values.argmin()
            yield float(spreads[best]), math.exp(values[best] / 2), hypotheses[chosen[best], :1]

    driver.run(descent(), most=max_iter)
    return _ranked(prior, hypotheses, costs, camera, driver.change <= tol)


def better_multiple(evidence: Evidence, ranking: Ranking, band: Band) -> float | None:
    """A motion repeats at any fraction of its frequency too, so a band that lies too low can still fit it."""
    frequency, _, phase = ranking.hypotheses[0]
    trials = [
        (k * frequency, sharpness, k * phase)
        for k in range(2, ranking.prior.harmonics + 1)
        if band[1] < k * frequency <= evidence.camera.op.rate / 2
        for sharpness in (-1, 0.5, 2)
    ]
    if not trials:
        return None
    costs = evidence.cost(ranking.prior, np.array(trials))
    return float(trials[costs.argmin()][0]) if costs.min() < ranking.costs[0] else None


def loosen(evidence: Evidence, ranking: Ranking) -> MotionPrior:
    """The likeliest mixture of an ideal wire and any periodic scene, which lets overtones through."""
    if ranking.prior.freedom == 1 or evidence.camera.count < FEW_FRAMES:
        return ranking.prior
    priors = [MotionPrior(ranking.prior.harmonics, freedom) for freedom in _FREEDOMS]
    return min(priors, key=lambda prior: evidence.cost(prior, ranking.hypotheses[:1])[0])
