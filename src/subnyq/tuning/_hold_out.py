"""Judging an image by how well it predicts samples that it was not shown."""

import math

import numpy as np

from .._core import Array
from ..terms import Problem

FEWEST_ROWS = 40
_HELD_SHARE, _MOST_HELD = 10, 4000  # one row in this many is held out, up to this many
_OUTLIER = 6  # squared errors are cut off at this multiple of their mean, as the median implies it
_BOLDER = 1.25  # a trial is shorter than the solve that it stands for, and understates its worth
_FEWEST_JUDGES = 24  # held-out rows: with fewer, a standard error means little


class HoldOut:
    """`training` is the problem without a fixed random tenth of its rows, at most 4000 of them.

    The largest samples always stay in: losing the centre of k-space would change the problem too much.
    """

    def __init__(self, problem: Problem) -> None:
        rows = problem.rows
        if rows.count < FEWEST_ROWS:
            raise ValueError(
                f"sigma must be given: {problem.count:.0f} samples are too few to estimate it from"
            )
        present = np.arange(rows.data.size) if rows.weights is None else np.flatnonzero(rows.weights)
        size = np.abs(rows.data.ravel()[present])
        eligible = present[size <= np.quantile(size, 1 - 1 / _HELD_SHARE)]
        count = min(present.size // _HELD_SHARE, _MOST_HELD)
        self.rows, self.held = rows, np.random.default_rng(0).choice(eligible, count, replace=False)
        self.training = problem.without(self.held)
        self.kept = np.flatnonzero(self.training.rows.weights)  # type: ignore[arg-type]

    def errors(self, x: Array) -> Array:
        """On the held-out rows."""
        return self.rows.predict(x).ravel()[self.held] - self.rows.data.ravel()[self.held]

    def squared_errors(self, x: Array) -> tuple[Array, Array]:
        """On the held-out rows, and on the rest."""
        errors = np.abs(self.rows.predict(x) - self.rows.data).ravel().astype(float) ** 2
        return errors[self.held], errors[self.kept]

    def level(self, errors: Array) -> float:
        """The sigma that would give these squared errors: their mean, but for outliers."""
        median = math.log(2) if self.rows.data.dtype.kind == "c" else 0.4549  # of |n|^2 at sigma = 1
        return math.sqrt(np.minimum(errors, _OUTLIER * np.median(errors) / median).mean() * self.row_share)

    @property
    def row_share(self) -> float:
        """Noise in a sample over noise in a row; real data on a half spectrum have two samples a row."""
        return 0.5 if self.rows.data.dtype.kind == "c" and self.training.samples.y.dtype.kind == "f" else 1.0


def _knee(errors: Array) -> float:
    return 2 * float(np.median(np.abs(errors) ** 2)) + 1e-30


def soft_loss(errors: Array, usual: Array) -> float:
    """On a logarithmic scale beyond the usual size, as a few rows that are hard to predict would else decide
    alone."""
    return float(np.log(np.abs(errors) ** 2 + _knee(usual)).mean())


def useful_share(before: Array, after: Array) -> float:
    """How far, from 0 to 1, to go from one image towards another, given their errors on held-out rows.

    Least squares gives the best share, which is lowered by its standard error. Up to twice the best does no
    harm.
    """
    change = after.astype(complex) - before
    if change.size < _FEWEST_JUDGES or not (square := np.vdot(change, change).real):
        return 0.0
    best = -np.vdot(change, before).real / square
    error = np.linalg.norm(((before + best * change) * change.conj()).real) / square
    return float(np.clip(_BOLDER * (best - error), 0, 1))
