"""Nelder and Mead's search from several starts at once, so that each call of the cost is one batch."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._core import Array


def descend(
    cost: Callable[[Array], Array], starts: Array, steps: Array, tol: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield each start's best point, its cost and its spread of costs, until all spreads are within `tol`.

    `steps` has a row for each edge of the first simplex.
    """
    points = starts[:, None] + np.vstack([np.zeros(starts.shape[1]), steps])
    values = cost(points.reshape(-1, starts.shape[1])).reshape(points.shape[:2])
    rows = np.arange(len(starts))[:, None]
    while True:
        order = np.argsort(values, axis=1, kind="stable")
        points, values = points[rows, order], values[rows, order]
        spread = values[:, -1] - values[:, 0]
        yield points[:, 0], values[:, 0], spread
        if not (live := np.flatnonzero(spread > tol)).size:
            return

        centre = points[live, :-1].mean(axis=1)
        away = centre - points[live, -1]
        trial = centre + away
        value = cost(trial)
        expand, contract = value < values[live, 0], value >= values[live, -2]
        reach = np.where(expand, 2.0, np.where(value < values[live, -1], 0.5, -0.5))
        stuck = np.zeros(len(live), bool)
        if (again := np.flatnonzero(expand | contract)).size:
            second = centre[again] + reach[again, None] * away[again]
            second_value = cost(second)
            better = second_value < np.minimum(value[again], values[live[again], -1])
            trial[again[better]], value[again[better]] = second[better], second_value[better]
            stuck[again] = contract[again] & ~better
        points[live[~stuck], -1], values[live[~stuck], -1] = trial[~stuck], value[~stuck]
        if (shrink := live[stuck]).size:
            points[shrink, 1:] = (points[shrink, 1:] + points[shrink, :1]) / 2
            values[shrink, 1:] = cost(points[shrink, 1:].reshape(-1, starts.shape[1])).reshape(
                len(shrink), -1
            )
