"""A sequence of weighted l1 analysis problems, under either of two priors."""

import math
from collections.abc import Callable, Iterator

from .._arrays import Array, Shape
from ..operators._base import Operator
from ._analysis import PrimalDual, Solver
from ._ball import Ball
from ._frames import WeightedSparsity
from ._problem import Problem

MULTISCALE_BASES = ("db1", "db2", "db3", "db4")


def default_levels(shape: Shape, ndim: int) -> int:
    """Four, unless that would be mostly padding along some axis, as in a thin volume."""
    return min(max(min(shape[-ndim:]).bit_length() - 1, 1), 4)


class PaperPrior:
    """Weights gamma / (gamma + |a|) under the constraint of Carrillo et al., in the problem's units."""

    LEVEL_FACTOR = 1.0
    NEIGHBOURS = 0.0  # their share in |a|^2
    DECAY = 0.1
    # In units of the tolerance: where the first round ends, where later ones do, and the move of a whole
    # round below which the weights have settled.
    FIRST_LOOSER, LOOSER, SETTLED = 1.0, 1.0, 0.25

    def __init__(
        self, problem: Problem, dictionary: Operator, sigma: float, solver: type[Solver] = PrimalDual
    ) -> None:
        self.problem, self.sigma = problem, sigma
        self.sparsity = WeightedSparsity(dictionary, problem.dtype, self.LEVEL_FACTOR)
        self.redundancy = (
            len(self.sparsity.blocks)
            if self.sparsity.blocks[0].ndim
            else self.sparsity.size / math.prod(problem.shape)
        )
        self.ball = Ball(problem.rows, problem.radius(sigma, 2), problem.back_projection)
        self.solver = solver(problem, self.ball, self.sparsity)
        self.gamma = math.inf
        self.typical: float | None = None  # the mean detail of the first solution

    @property
    def image(self) -> Array:
        return self.solver.image

    @property
    def floor(self) -> float:
        """The least gamma. The paper's is the noise alone, and diverges on nearly exact data."""
        noise = self.sigma * math.sqrt(self.problem.count / self.sparsity.size) / self.ball.gain
        return max(noise, 0.1 * (self.typical or self.solver.typical))

    def iterate(self, tol: Callable[[], float], least: int, most: int) -> Iterator[float]:
        """Yield the change of each iteration on the current weights, until it falls below `tol()`."""
        for k in range(most):
            self._prepare()
            change = self.solver.step()
            yield change
            if k + 1 >= least and change < tol():
                return

    def _prepare(self) -> None:
        """The constraint stays as it is."""

    def _first_gamma(self, deviation: float, typical: float) -> float:
        return deviation

    def reweight(self) -> None:
        if self.typical is None:
            typical, deviation = self.sparsity.statistics(self.image)
            self.typical = max(typical, Solver.LEAST)
            self.gamma = self._first_gamma(deviation, self.typical) / self.DECAY
        self.gamma = max(self.DECAY * self.gamma, self.floor)
        self.sparsity.reweight(self.image, self.gamma, self.NEIGHBOURS)


class MultiscalePrior(PaperPrior):
    """Coarser levels count for less, a coefficient's neighbours vouch for it, and the misfit is a penalty.

    Reweighting minimises gamma log(gamma + |a|). As a log-prior that has a weight of order sigma^2 / gamma
    whatever the operator, and unlike a constraint it forgives a sigma that is a little off. The constants
    are the best compromise over photographs, medical and radio images, eight kinds of operator, and input
    SNRs from 15 to 50 dB.
    """

    LEVEL_FACTOR = 0.6
    NEIGHBOURS = 0.8
    DECAY = 0.4
    FIRST_LOOSER, LOOSER, SETTLED = 8.0, 3.0, 3.0
    STRENGTH = 1.7

    @property
    def coefficient_noise(self) -> float:
        return self.problem.pixel_noise * self.sigma / math.sqrt(self.redundancy)

    @property
    def floor(self) -> float:
        return max(0.75 * self.coefficient_noise, 0.45 * (self.typical or self.solver.typical))

    def _first_gamma(self, deviation: float, typical: float) -> float:
        return min(0.3 * deviation, 10 * typical)  # an offset inflates the deviation

    def _prepare(self) -> None:
        self.ball.penalty = self.STRENGTH * self.problem.gain * self.coefficient_noise**2 / self.floor
        if self.sigma == 0:
            self.ball.radius = 0.0
