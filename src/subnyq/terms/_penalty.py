"""The data as a penalty."""

from .._core import Array
from ..operators import Rows
from ._constraint import describe_constraint
from ._data import DataTerm, divide_by_gram
from ._problem import Problem


class Penalty(DataTerm):
    """||B x - data||^2 / (2 strength). `strength` may change between calls; at 0 the data must be met
    exactly."""

    def __init__(self, rows: Rows, image: Array, strength: float = 0.0) -> None:
        super().__init__(rows, image)
        self.strength = strength

    def _find_dual(self, size: float | None, step: float) -> float:
        slack = self.strength / step
        return slack * divide_by_gram(self.dual, self.error, self.rows.gram, slack)


def describe_penalty(problem: Problem, strength: float) -> str:
    """The words that follow a prior, in the caller's units."""
    if not strength:
        return describe_constraint(problem, 0.0)
    return f" + {0.5 / (strength * problem.scale):.4g} {problem.residual_formula}^2"
