"""Telling, in a few iterations, whether a first guess is already the answer.

A solver's duals are not in the guess, and at its usual step it would first leave the guess to rebuild them.
At a short step it rebuilds them nearly on the spot. A solution then springs back, while any other image
drifts away.
"""

import math

import numpy as np

from .._core import Array, copy_of, distance
from ..terms import Problem
from ._driver import Driver, Steps

_FITS, _ROUNDING = (
    2,
    3e-3,
)  # a guess is worth trying if its misfit is within this many sigmas, or share of the data
_LEAST, _MOST = 8, 24  # iterations, in the first of which a drift must have had time to show
_LOOSEST = 0.1  # tolerance: anything would pass
_GONE = 3  # times `near`: the image is not coming back


def may_resume(problem: Problem, sigma: float, tol: float | None = None) -> bool:
    if problem.start is None or not (tol is None or np.finfo(problem.real).eps < tol < _LOOSEST):
        return False
    return problem.rows.misfit(problem.start) <= max(
        _FITS * problem.radius(sigma), _ROUNDING * problem.data_norm
    )


def stays(driver: Driver, steps: Steps, x: Array, near: float) -> bool:
    """Whether these short steps leave x within a distance `near` of where it is. It is put back
    afterwards."""
    guess, away = copy_of(x), [math.inf]

    def watched() -> Steps:
        for count, step in enumerate(steps, 1):
            away[0] = distance(x, guess)
            yield step
            if count >= _LEAST and not near < away[0] < _GONE * near:
                return

    ended = driver.run(watched(), most=_MOST, span=(0, 0))
    np.copyto(x, guess)
    return ended and away[0] <= near
