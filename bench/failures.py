"""Ways to spoil the corpus's cases, for judging the verdict."""

import corpus
import numpy as np


def few_samples(case):
    """A twentieth of them."""
    y = case.measured[0]
    return np.ma.array(
        y, mask=np.random.default_rng(0).random(y.shape[-1]) > np.full(y.shape, 0.05)
    ), case.bounds


def wrong_order(case):
    """As when the operator's mask, angles or coordinates are not those of the samples."""
    return np.ascontiguousarray(np.roll(case.measured[0], len(case.measured[0].T) // 7, -1)), case.bounds


def drifting_gain(case):
    """A gain, or for complex samples a phase, that wanders from sample to sample."""
    y = case.measured[0]
    wander = np.random.default_rng(0).standard_normal(y.shape).astype("f4")
    return y * (np.exp(0.8j * wander) if np.iscomplexobj(y) else 1 + 0.3 * wander), case.bounds


def tight_bounds(case):
    return case.measured[0], (0, 0.3 * float(np.abs(case.truth).max()))


def sound(case):
    return case.measured[0], case.bounds


WAYS = few_samples, wrong_order, drifting_gain, tight_bounds


def trials(half):
    """Each case of moderate noise as it is, and then spoiled in one of the ways, taken in turn."""
    for k, case in enumerate(corpus.cases(half, (25, 35, 45))):
        yield case, sound
        yield case, WAYS[k % len(WAYS)]
