"""The paper's solver, with the interface of `PrimalDual`."""

import math

from ..._core import Array, Bounds, assign, clip, copy_of, distance, lazy, replace, zeros_like
from ...solvers import spread_of
from ...terms import DataTerm, WeightedSparsity

# In a redundant frame the prox of sparsity has no closed form. It takes this many steps of dual ascent, from
# where the last ones ended, and so does the data's unless that is exact.
_INNER = 5


class DouglasRachford:
    """Alternates the prox of the data with that of sparsity and bounds."""

    def __init__(
        self, image: Array, data: DataTerm, prior: WeightedSparsity, bounds: Bounds | None, _: float
    ) -> None:
        self.image, self.data, self.prior, self.bounds = image, data, prior, bounds
        self.before, self.reflected, self.sparse = copy_of(image), zeros_like(image), zeros_like(image)
        self.spread = 1.0

    def prime(self, t: float) -> None:
        """Each step starts with the dual anyway."""

    def step(self, t: float) -> float:
        correction = t / (self.data.step or t) * lazy(self.data.correction)
        assign(self.reflected, self.image - correction)
        for _ in range(_INNER):
            self.prior.ascend(self._prox(t), 1 / t, 1.0)
        gap = distance(self._prox(t), self.image)
        assign(self.image, self.sparse + correction)
        for _ in range(1 if self.data.rows.exact else _INNER):
            self.data.correct(self.image, t)
        assign(self.image, lazy(self.image) - self.data.correction)
        self.spread = spread_of(self.image)
        return math.hypot(replace(self.before, self.image), gap, self.data.lag)

    def _prox(self, t: float) -> Array:
        assign(self.sparse, self.reflected - t * self.prior.pull)
        clip(self.sparse, self.sparse, self.bounds)
        return self.sparse
