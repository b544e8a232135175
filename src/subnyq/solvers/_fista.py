"""Beck and Teboulle's accelerated proximal gradient method."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._core import Array, Bounds, assign, clip, copy_of, lazy
from ..operators import Rows
from ..terms import Constraint

# To arrive in finitely many steps, `enter_ball` aims inside the ball: by this multiple of how far outside it
# starts, within these shares of the radius.
_INSIDE, _LEAST_INSIDE, _MOST_INSIDE = 30, 1e-5, 2e-3
# It gives up after this many steps, or sooner once a stretch of them leaves this share of the way still to
# go.
_MOST_STEPS, _STRETCH, _STALLED = 300, 20, 0.9


def _nesterov() -> Iterator[float]:
    q = 1.0
    while True:
        q, before = (1 + math.sqrt(1 + 4 * q * q)) / 2, q
        yield (before - 1) / q


def plain_momenta() -> Iterator[float]:
    return (k / (k + 3) for k in itertools.count())


class Fista:
    def __init__(self, x: Array, momenta: Iterator[float] | None = None) -> None:
        self.x, self.ahead = np.ascontiguousarray(x), copy_of(x)
        self.momenta, self.momentum = momenta or _nesterov(), 0.0

    def step(self, new: Array) -> None:
        """`new` is prox(ahead - gradient(ahead) / L), in an array that is not `x`:

        ahead = new + momentum (new - x);   x = new
        """
        new, self.momentum = np.ascontiguousarray(new), next(self.momenta)
        assign(self.ahead, (1 + self.momentum) * lazy(new) - self.momentum * lazy(self.x))
        self.x = new

    def keep(self, columns: Array) -> None:
        """Go on with only some of the columns, where each is a problem of its own."""
        self.x, self.ahead = copy_of(self.x[:, columns]), copy_of(self.ahead[:, columns])


def enter_ball(x: Array, rows: Rows, radius: float, bounds: Bounds | None, slack: float) -> bool:
    """Move a nearly feasible x until it is within the bounds and, but for `slack`, the noise ball."""
    clip(x, x, bounds)
    beyond = rows.misfit(x) / radius - 1 if radius else 1.0
    inside = (
        _LEAST_INSIDE
        if rows.exact and bounds is None
        else min(max(_INSIDE * beyond, _LEAST_INSIDE), _MOST_INSIDE)
    )
    ball, fista = Constraint(rows, x, radius * (1 - inside)), Fista(copy_of(x), plain_momenta())
    excess: list[float] = []
    for k in range(_MOST_STEPS):
        clip(x, fista.ahead, bounds)
        size = ball.misfit(x)
        excess.append(size - max(radius, slack))
        if excess[-1] <= 0 or (k >= 1.5 * _STRETCH and excess[-1] > _STALLED * excess[-_STRETCH]):
            break
        fista.step(x - ball.approach(size))
    return excess[-1] <= 0
