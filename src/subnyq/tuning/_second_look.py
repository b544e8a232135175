"""What a first image can show to be in the way of a better one: a few wild samples, or a few very bright
pixels."""

import math

import numpy as np

from .._core import Array, norm, peak
from ..terms import Problem

_WILD = 9  # times the median error, or six deviations: noise reaches that once in a billion samples
_MOST_WILD = 0.03  # of the samples; more are no accident, but a wrong model
_APART = 3  # times the errors of all but those, and of its neighbours, to which a wild sample's spreads
_AROUND = 8  # samples on each side, whose errors show what is usual there
_LOW_FREQUENCY = (
    4  # a sample that answers a constant image this many times more than most cannot be predicted
)
# Pixels from this share of the peak are bright if they are at most this share of all, the rest is this much
# fainter, and the noise is too.
_BRIGHT, _MOST_BRIGHT, _FAINTER = 0.02, 0.005, 1e-3


def suspects(problem: Problem, image: Array) -> Array:
    """The flat indices of samples whose error is far beyond that of the rest, and of their neighbours.

    Even where an image can be bent to fit a wild sample, the prior pulls against that one hardest.
    """
    samples = problem.samples
    size = np.abs(samples.divided(problem.scale).error(image)).ravel()
    some = size[:: max(size.size // 4096, 1)]
    if not some.any():
        return np.zeros(0, int)
    usual, high = np.quantile(some[some > 0], (0.5, 1 - _MOST_WILD))
    found = np.flatnonzero(size > max(_WILD * usual, _APART * high, size.max() / _WILD))
    around = np.clip(found[:, None] + np.arange(-_AROUND, _AROUND + 1), 0, size.size - 1)
    found = found[size[found] > _APART * np.median(size[around], axis=1)]
    if found.size:
        level = np.abs(samples.op.forward(np.ones(samples.op.input_shape, problem.real))).ravel()
        found = found[level[found] <= _LOW_FREQUENCY * math.sqrt(np.mean(level**2))]
    return found


def confirmed(problem: Problem, found: Array, image: Array, sigma: float) -> Array:
    """Those suspects that an image made without them, in the caller's units, is far from predicting."""
    samples = problem.samples
    error = np.abs(samples.error(image)).ravel()[found]
    size = np.abs(samples.y.ravel()[found]) * (
        1 if samples.weights is None else samples.weights.ravel()[found]
    )
    return found[(error > _WILD * sigma) & (error > size / 3)]


def bright_part(problem: Problem, image: Array, sigma: float) -> Array | None:
    """In the caller's units: the few pixels that set the scale of every step and tolerance, if the rest is
    far fainter."""
    top = peak(image)
    if not (
        0 < norm(image) ** 2 < _MOST_BRIGHT * image.size * top**2
        and (problem.sigma is None or sigma * problem.pixel_noise < _FAINTER * top)
    ):
        return None
    bright = np.abs(image) > _BRIGHT * top
    if bright.mean() > _MOST_BRIGHT or norm(image * ~bright) > _FAINTER * top * math.sqrt(image.size):
        return None
    return (image * bright).reshape(problem.op.input_shape).astype(
        np.result_type(image, float)
    ) * problem.scale
