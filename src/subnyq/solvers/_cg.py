"""Conjugate gradients, by Hestenes and Stiefel's formula. On a quadratic it is the linear method."""

import math
from typing import Protocol

from .._core import Array, assign, dot, lazy, zeros_like


class Smooth(Protocol):
    def gradient(self, x: Array, out: Array) -> float:
        """Returns the gradient's norm."""

    def curvature(self, x: Array, direction: Array) -> float:
        """The second derivative along the direction, or that of a quadratic which lies above the function."""

    def moved(self, distance: float) -> None:
        """x has gone this many times the last direction, so anything kept of it may follow."""


class ConjugateGradient:
    """Minimises a smooth function, from `x` and in place. The step is that of the quadratic, with no line
    search."""

    def __init__(self, x: Array, function: Smooth) -> None:
        self.x, self.function = x, function
        self.gradient, self.previous, self.direction = (zeros_like(x) for _ in range(3))
        self.slope, self.length, self.distance = math.inf, 0.0, 0.0

    def restart(self) -> None:
        """For a function that has changed."""
        self.slope = math.inf

    def look(self) -> bool:
        """Find the next direction, and how far to go. False if there is no way down.

        beta = <g, g - g_before> / <h, g - g_before>;   h = beta h - g;   distance = -<g, h> / curvature(h)
        """
        self.gradient, self.previous = g, before = self.previous, self.gradient
        h = self.direction
        square, along = self.function.gradient(self.x, g) ** 2, dot(h, g)
        beta = max((square - dot(g, before)) / (along - self.slope), 0.0) if along > self.slope else 0.0
        if beta * along >= square:  # the direction would not descend
            beta = 0.0
        self.length = assign(h, beta * lazy(h) - g)
        self.slope, curvature = beta * along - square, self.function.curvature(self.x, h)
        self.distance = -self.slope / curvature if curvature > 0 else 0.0
        return curvature > 0

    def move(self) -> float:
        """x += distance h. Returns how far that is."""
        assign(self.x, self.x + self.distance * lazy(self.direction))
        self.function.moved(self.distance)
        return self.distance * self.length
