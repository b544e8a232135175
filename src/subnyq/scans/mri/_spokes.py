"""Radial spokes that do not lie quite where they were meant to.

Gradient delays move a spoke by a symmetric matrix times its direction, and eddy currents add a phase that is
linear in that direction. Spokes then disagree where they crowd together. The five numbers are chosen so that
each coil's central samples come closest to being those of any image within the field of view.
"""

import numpy as np

from ..._core import Array

# A readout is straight and even if this share of its steps equal the one before, to this share of a step.
_MOST_STEPS, EQUAL = 0.8, 0.02
_FEWEST_SPOKES, _MOST_SPOKES = 8, 32  # that are fitted: fewer hardly overlap, and more only cost time
_RADIUS, _MOST_SAMPLES = 5, 20  # of the centre, in grid steps; and on each spoke within it
_RIDGE = 0.01  # what an image could explain only with ten times the data's amplitude is unexplained
# Spokes are moved only if this share of their centre is unexplained, and the fit leaves this share of that.
_LEAST_MISFIT, _MOST_LEFT = 0.03, 0.6


def even_step(points: Array, axis: int) -> float | None:
    """The spacing of `points`, (..., components), if they run along this axis in straight and even lines."""
    if points.shape[axis] < 4:
        return None
    steps, bends = (np.linalg.norm(np.diff(points, order, axis=axis), axis=-1) for order in (1, 2))
    if np.isnan(bends).all():
        return None
    step = float(np.nanmedian(steps))
    return step if np.nanquantile(bends, _MOST_STEPS) < EQUAL * step else None


def _readout(points: Array) -> int | None:
    """The axis along the spokes, if `points` are spokes in a plane."""
    axes = (1, 0) if points.shape[2:] == (2,) else ()
    return next((axis for axis in axes if even_step(points, axis)), None)


def _directions(points: Array, axis: int) -> Array:
    step = np.diff(points.take([0, 1], axis), axis=axis)
    return np.broadcast_to(step / (np.linalg.norm(step, axis=-1, keepdims=True) + 1e-30), points.shape)


def _moved(errors: Array, y: Array, points: Array, directions: Array) -> tuple[Array, Array]:
    xx, yy, xy = errors[:3]
    turn = np.exp(-1j * np.nan_to_num(directions @ errors[3:])).astype(y.dtype)
    return y * turn, points + directions @ np.array([[xx, xy], [xy, yy]])


def corrected(errors: Array, y: Array, points: Array) -> tuple[Array, Array]:
    """The samples, (coils, ...), and their places in grid steps."""
    axis = _readout(points)
    return (y, points) if axis is None else _moved(errors, y, points, _directions(points, axis))


def spoke_errors(y: Array, missing: Array, points: Array) -> Array | None:
    """The matrix's xx, yy and xy in grid steps, and the phase along x and y; None if all is well."""
    from scipy.optimize import least_squares

    if (axis := _readout(points)) is None:
        return None
    near = (np.linalg.norm(points, axis=-1) < _RADIUS) & ~missing.any(axis=0)
    crossing = np.flatnonzero((near & (np.linalg.norm(points, axis=-1) < 1)).any(axis=axis))
    if len(crossing) < _FEWEST_SPOKES:
        return None
    # Drawn at random, as every so many of alternating spokes could all point one way.
    chosen = np.random.default_rng(0).permutation(crossing)[:_MOST_SPOKES]
    near &= np.expand_dims(np.isin(np.arange(points.shape[1 - axis]), chosen), axis)
    near &= np.cumsum(near, axis) % -(-near.sum(axis).max() // _MOST_SAMPLES) == 0
    values, places, directions = y[:, near].astype(complex), points[near], _directions(points, axis)[near]
    if not values.any():
        return None
    values /= np.abs(values).max()
    values /= np.linalg.norm(values)

    def unexplained(errors: Array) -> Array:
        samples, at = _moved(errors, values, places, directions)
        gram = np.sinc(at[:, None] - at).prod(axis=-1) + _RIDGE * np.eye(len(at))
        return _RIDGE * np.linalg.solve(gram, np.concatenate([samples.real, samples.imag]).T).ravel()

    before = np.linalg.norm(unexplained(np.zeros(5)))
    if before < _LEAST_MISFIT:
        return None
    fit = least_squares(unexplained, np.zeros(5), ftol=1e-3, max_nfev=15)
    return fit.x if np.linalg.norm(fit.fun) < _MOST_LEFT * before else None
