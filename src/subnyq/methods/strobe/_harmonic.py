"""The default method: one fundamental, off the grid, and its harmonics."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core import Array, Shape
from ...solvers import Driver
from . import _outliers
from ._camera import Camera
from ._model import Evidence, Smoother
from ._noise import is_still, lamp_gains, noise_variance
from ._position import Track
from ._result import Series
from ._screen import Band, screen
from ._search import better_multiple, loosen, rank, refine
from ._verdict import STILL, TRUSTED, Verdict, beyond_band, judge

_ROUGH = 0.02  # the tolerance that will do while bubbles remain
_PASSES = 4  # of flagging and refitting
_ROUNDS = 5  # of those; bubbles left in loosen the fit, so each round can find some that the last could not


@dataclass(frozen=True)
class Task:
    """Checked arguments. `frames` is `(m, pixels)`, in double precision and of unit peak."""

    frames: Array
    shape: Shape
    camera: Camera
    band: Band
    outliers: str | None
    sigma: float | None
    max_iter: int
    tol: float


@dataclass(frozen=True)
class Answer:
    """In the units of `Task.frames`. `unfinished` names the iterations that stopped short."""

    frequency: float
    verdict: Verdict
    frequencies: Array
    spectrum: Array
    video: Series
    position: Series
    outliers: Array
    variance: Array
    unfinished: list[str]


def separate(task: Task, unfinished: list[str]) -> Array:
    """The frames without the bubbles that can be told before anything is known of the motion."""
    if task.outliers is None:
        return task.frames
    if task.outliers != "rpca":
        return _outliers.by_median(task.frames, task.camera)
    low_rank, converged = _outliers.robust_pca(task.frames)
    unfinished += [] if converged else ["robust PCA"]
    return low_rank


def _probes(evidence: Evidence, track: Track | None) -> Array:
    """Patterns over the frames that should each be close to one sinusoid."""
    if track is not None and track.moments.any():
        return np.array([track.probe(), evidence.directions[:, 0]])
    strong = evidence.strengths[:3] > 0.1 * evidence.strengths[0]
    return evidence.directions[:, :3].T[strong]


def _separate_again(
    task: Task, frames: Array, cleaned: Array, smoother: Smoother, unfinished: list[str]
) -> Array:
    """With the motion known, bubbles show on the wire too, and what was taken for one can be put back."""
    gains = smoother.gains(cleaned, task.shape)
    if task.outliers == "joint":
        outliers, converged = _outliers.jointly(
            frames, cleaned, lambda each: smoother.fitted(each, gains), smoother.variance
        )
        unfinished += [] if converged else ["the joint fit of the outliers"]
        # The l1 penalty places the outliers but leaves a rim of each; refitting without them removes it.
        cleaned = frames - outliers
        for _ in range(_PASSES):
            cleaned = np.where(outliers != 0, smoother.fitted(cleaned, gains), frames)
        return cleaned
    for _ in range(_PASSES):
        cleaned = _outliers.replace(frames, smoother.fitted(cleaned, gains), smoother.variance)
        gains = smoother.gains(cleaned, task.shape)
    return cleaned


def harmonic(task: Task, model: str, driver: Driver) -> Answer:
    camera, shape, band = task.camera, task.shape, task.band
    unfinished: list[str] = []
    frames, cleaned = task.frames, separate(task, unfinished)
    if task.outliers == "rpca":  # the low-rank part has lost some of the motion with the noise
        cleaned = _outliers.replace(frames, cleaned)
    # To the periodic model a flickering lamp is part of the scene.
    lamp = lamp_gains(cleaned, camera, shape)[:, None] if model == "wire" else np.ones(1)
    frames, cleaned = frames / lamp, cleaned / lamp
    variance = noise_variance(cleaned, camera, task.sigma)
    track = Track(cleaned, camera, shape, variance)
    if is_still(cleaned, camera, variance):
        video = Series(np.zeros(0), 0.0, camera.level(cleaned)[None])
        position, outliers = track.position(math.nan), (frames - cleaned) * lamp
        return Answer(
            math.nan, STILL, np.array(band), np.zeros(2), video, position, outliers, variance, unfinished
        )

    evidence = Evidence(cleaned, camera, shape, variance)
    found = screen(_probes(evidence, track if model == "wire" else None), camera, band)
    tol = task.tol if task.outliers is None else max(task.tol, _ROUGH)
    ranking = refine(evidence, rank(evidence, found, model, band), band, task.max_iter, tol, driver)
    smoother = Smoother(evidence, loosen(evidence, ranking), ranking.hypotheses[0], variance)
    if task.outliers is not None:
        for _ in range(_ROUNDS):
            before, cleaned = cleaned, _separate_again(task, frames, cleaned, smoother, unfinished)
            variance = noise_variance(cleaned, camera, task.sigma)
            evidence = Evidence(cleaned, camera, shape, variance)
            if np.sum((cleaned - before) ** 2) < 0.02 * np.sum(camera.changing(cleaned) ** 2):
                break
            smoother = Smoother(evidence, loosen(evidence, ranking), ranking.hypotheses[0], variance)
        track = Track(cleaned, camera, shape, variance)
        if not driver.interrupted:
            ranking = refine(evidence, ranking, band, task.max_iter, task.tol, driver)
        smoother = Smoother(evidence, loosen(evidence, ranking), ranking.hypotheses[0], variance)

    verdict = judge(cleaned, camera, ranking, smoother, band, task.outliers)
    if verdict.confidence >= TRUSTED and (
        cause := beyond_band(ranking.frequency, better_multiple(evidence, ranking, band), camera, band)
    ):
        verdict = Verdict(verdict.confidence / 2, cause)
    return Answer(
        ranking.frequency,
        verdict,
        found.frequencies,
        found.scores,
        smoother.series(cleaned, shape),
        track.position(ranking.frequency),
        (frames - cleaned) * lamp,
        variance,
        unfinished + ([] if ranking.converged else ["the refinement of the frequency"]),
    )
