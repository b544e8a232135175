"""The alternating direction method of multipliers, for a data term and any number of splits."""

from collections.abc import Callable, Sequence
from typing import Any

from .._core import Array, assign, lazy, replace, zeros_like
from ..terms import Split
from ._primal_dual import Prox

# Sets x to the least of data(x) + sum_i ||K_i x - target_i||^2 / (2 step), or nearer to it; returns how far
# it moved.
Fit = Callable[[Array, float], float]


class Admm:
    """Minimises data(x) + sum_i g_i(K_i x). Each split holds z_i = K_i x and its multiplier.

    The step, 1 / mu, may change from one iteration to the next. The multipliers are in its units, so they
    follow.
    """

    def __init__(self, x: Any, splits: Sequence[Split], fit_first: bool = True) -> None:
        self.x, self.splits, self.fit_first = x, splits, fit_first
        self.last = 0.0

    def step(self, fit: Fit, step: float) -> tuple[float, float]:
        """Returns how far x moved, and the largest disagreement between it and a split.

        x = fit(targets);   z_i = prox_i(K_i x + dual_i);   dual_i += K_i x - z_i;   target_i = z_i - dual_i
        """
        rescale, self.last = step / (self.last or step), step
        move = fit(self.x, step) if self.fit_first else 0.0
        gap = max(split.update(self.x, step, rescale) for split in self.splits)
        return move if self.fit_first else fit(self.x, step), gap


def consensus(data: Prox, splits: Sequence[Split]) -> Fit:
    """The fit where each K_i is a Parseval frame: the data term's prox at the mean of the targets."""
    centre = zeros_like(splits[0].target)

    def fit(x: Array, step: float) -> float:
        assign(centre, lazy(*[split.target for split in splits]) / len(splits))
        return replace(x, lazy(centre) - data.correct(centre, step / len(splits)))

    return fit
