"""The prox of the squared misfit, for a method whose other steps cost so much that this one should be
accurate."""

from .._core import Array, assign, dot, lazy, norm, replace, weigh, zeros_like
from ..operators import Rows
from ..terms import divide_by_gram
from ._cg import ConjugateGradient


class LeastSquares:
    """x = argmin ||B x - data||^2 + slack ||x - z||^2, as x = z - B^H dual with (B B^H + slack) dual = B z -
    data.

    That takes one step where the rows are orthogonal. Otherwise it takes `steps` of conjugate gradients from
    the last dual, preconditioned by the gram: their variable is the dual times sqrt(gram + slack).
    """

    def __init__(self, rows: Rows, image: Array, steps: int) -> None:
        self.rows, self.steps = rows, steps
        self.dual, self.scaled = zeros_like(rows.data), zeros_like(rows.data)
        self.point, self.correction, self.spread = (zeros_like(image) for _ in range(3))

    def solve(self, x: Array, z: Array, slack: float) -> float:
        """Returns how far x moved."""
        rows = self.rows
        if rows.exact:
            assign(self.dual, lazy(rows.predict(z)) - rows.data)
            divide_by_gram(self.dual, self.dual, rows.gram, slack)
            rows.plan.adjoint(self.dual, self.correction)
            return replace(x, lazy(z) - self.correction)
        self.slack, self.scale = slack, (rows.gram + slack) ** -0.5
        assign(self.point, lazy(z) - self.correction)
        solver = ConjugateGradient(zeros_like(self.dual), self)
        for _ in range(self.steps):
            if solver.look():
                solver.move()
        assign(self.correction, lazy(z) - self.point)
        return replace(x, self.point)

    def gradient(self, _: Array, out: Array) -> float:
        self.rows.plan.forward(self.point, out)
        assign(out, self.rows.data + self.slack * lazy(self.dual) - out)
        weigh(out, out, self.scale)
        return norm(out)

    def curvature(self, _: Array, direction: Array) -> float:
        weigh(self.scaled, direction, self.scale)
        self.rows.plan.adjoint(self.scaled, self.spread)
        return dot(self.spread, self.spread) + self.slack * dot(self.scaled, self.scaled)

    def moved(self, distance: float) -> None:
        assign(self.dual, self.dual + distance * lazy(self.scaled))
        assign(self.point, self.point - distance * lazy(self.spread))
