"""The paper's weighted l2,1 problem, and two solvers for it.

    minimise ||M (Y - sum_r Re(g_r X_r))||^2 / 2 + lambda sum_r w_r ||X_r||

g_r holds the frames of bin r of the unitary inverse DFT. The video is real, so bins run from 0 to N/2 and a
row X_r stands for itself and its conjugate. The exposures are disjoint, so Algorithm 1's quasi-Newton matrix
amounts to M = diag(light)^(-1/2), after which the rows are orthogonal and of equal length.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core import Array, Transform, zeros, zeros_like
from ...kernels import _steps
from ...solvers import Driver, Fista, Steps
from ._camera import DOUBLE, Camera, Sweep, squared
from ._screen import Band

_BARRED = 1e30  # the weight of a bin that may not be used
_NEW_BINS = 40
_GAP_EVERY = 10


@dataclass(frozen=True)
class Solution:
    """The rows of X that are not zero, the objective, and its relative distance from the dual bound."""

    bins: Array
    rows: Array
    objective: float
    gap: float


def _row_norms(x: Array) -> Array:
    parts = x.view(DOUBLE)
    return np.sqrt(np.einsum("ij,ij->i", parts, parts))


class Dictionary:
    """The columns M g_r and their weights w_r.

    The paper's weights are 1 + 10 |w| / max |w|, for the strobe's spectrum w. With `normalize`, M also takes
    out the still scene and the weights are the columns' lengths, so that no frequency is favoured.
    """

    def __init__(self, camera: Camera, band: Band, normalize: bool) -> None:
        self.camera, self.size = camera, camera.op.n_steps
        self.frequencies = np.arange(self.size // 2 + 1) / camera.op.duration
        self.whiten = camera.light[:, None] ** -0.5
        self.still = np.sqrt(camera.light / camera.light.sum()) * normalize
        allowed = (self.frequencies >= band[0] * (1 - 1e-12)) & (self.frequencies <= band[1] * (1 + 1e-12))
        if normalize:
            sweep = Sweep(camera, self.size)
            power = sweep.power(1 / camera.light) - squared(sweep.correlate(self.still * self.whiten[:, 0]))
            allowed &= power > 1e-9 * power.max()
            weights = np.sqrt(np.maximum(power, 0) / self.size)
        else:
            spectrum = np.abs(camera.op.spectrum()[1])
            weights, allowed[0] = 1 + 10 * spectrum / spectrum.max(), True
        self.weights = np.where(allowed, weights, _BARRED)

    def weigh(self, frames: Array) -> Array:
        """M times the frames."""
        frames = self.whiten * frames
        return frames - np.outer(self.still, self.still @ frames)

    def waves(self, bins: Array) -> Array:
        """The frames of exp(2j pi r k / N)."""
        frequencies, camera = self.frequencies[bins], self.camera
        return camera.response(frequencies)[:, :, 0].T * np.exp(2j * np.pi * frequencies * camera.origin)

    def columns(self, bins: Array) -> Array:
        return self.weigh(self.waves(bins)) / math.sqrt(self.size)


class Lasso:
    """The problem for `data`, which is M Y already. `weight` is lambda over the least that gives X = 0."""

    def __init__(self, dictionary: Dictionary, data: Array, weight: float) -> None:
        self.dictionary, self.data, self.weights = dictionary, data, dictionary.weights
        camera, shape = dictionary.camera, (data.shape[1], dictionary.size)
        self.codes = camera.codes * dictionary.whiten / math.sqrt(dictionary.size)
        self.transform = Transform(shape, DOUBLE, 1)
        self.lit, self.spectrum = zeros(shape, DOUBLE), self.transform.new_spectrum()
        self.first_violations = self.violations(data)
        self.penalty = weight * float(self.first_violations.max())

    def correlate(self, residual: Array) -> Array:
        """(M g_r)^H residual for every r, as a view of a buffer, for a residual in the range of M."""
        camera = self.dictionary.camera
        # Indexing whole exposures, which are disjoint, is quicker than indexing their steps.
        windows = sliding_window_view(self.lit, camera.length, axis=1, writeable=True)
        windows[:, camera.op.starts] = residual.T[:, :, None] * self.codes
        self.transform.forward(self.lit, self.spectrum)
        return self.transform.view(self.spectrum).T

    def violations(self, residual: Array) -> Array:
        parts = self.correlate(residual).T.view(DOUBLE)
        squares = np.einsum("ij,ij->j", parts, parts)
        return np.sqrt(squares[::2] + squares[1::2]) / self.weights

    def certify(self, bins: Array, rows: Array, residual: Array, worst: float) -> Solution:
        """Bound the objective from below with the residual, scaled until no bin is violated."""
        objective = np.sum(residual**2) / 2 + self.penalty * np.sum(self.weights[bins] * _row_norms(rows))
        dual = residual * min(1.0, self.penalty / max(worst, 1e-300))
        bound = np.sum(dual * (self.data - dual / 2))
        return Solution(bins, rows, float(objective), float((objective - bound) / objective))

    def report(self, solution: Solution) -> Array:
        """The norm of every row of X."""
        norms = np.zeros(len(self.weights))
        norms[solution.bins] = _row_norms(solution.rows)
        return norms


def _solve(
    steps: Iterator[tuple[Solution, Array]], problem: Lasso, max_iter: int, tol: float, driver: Driver
) -> Solution:
    """`steps` yields each solution with its residual."""
    last: list[Solution] = []

    def reports() -> Steps:
        for solution, residual in steps:
            last[:] = [solution]
            yield solution.gap, float(np.linalg.norm(residual)), solution

    driver.output = problem.report
    driver.run(reports(), math.nextafter(tol, math.inf), most=max_iter)
    return last[0]


def fista(problem: Lasso, max_iter: int, tol: float, driver: Driver) -> Solution:
    """Algorithm 1, on the half spectrum: a bin between 0 and N/2 is half of its row of X."""
    dictionary, data = problem.dictionary, problem.data
    step = dictionary.camera.most_lit  # one over the squared length of the rows of M A
    thresholds = step * problem.penalty * problem.weights
    solver, video = Fista(zeros((len(thresholds), data.shape[1]), complex)), zeros_like(problem.lit)
    copies = np.where(2 * np.arange(len(thresholds)) % dictionary.size == 0, 1.0, 2.0)

    def steps() -> Iterator[tuple[Solution, Array]]:
        residual = residual_ahead = data
        spare = zeros_like(solver.x)
        for done in itertools.count(1):
            x, spare = spare, solver.x
            np.add(solver.ahead, problem.correlate(step * residual_ahead), out=x)
            _steps.prox_l21(out=x, x=x, weights=thresholds, threshold=1, ndim=1)
            solver.step(x)

            np.copyto(problem.transform.view(problem.spectrum), x.T)
            problem.transform.inverse(problem.spectrum, video)
            frames = np.einsum("cij,ij->ic", video[:, dictionary.camera.steps], problem.codes)
            frames -= np.outer(dictionary.still, dictionary.still @ frames)
            residual, previous = data - frames, residual
            residual_ahead = residual + solver.momentum * (residual - previous)

            if done % _GAP_EVERY == 1 or done == max_iter or driver.callback is not None:
                bins = np.flatnonzero(_row_norms(x))
                worst = float(problem.violations(residual).max())
                solution = problem.certify(bins, x[bins] * copies[bins, None], residual, worst)
            yield solution, residual

    return _solve(steps(), problem, max_iter, tol, driver)


def covariance(columns: Array, scales: Array, penalty: float) -> Array:
    """K = lambda I + sum_r scale_r Re(g_r g_r^H)."""
    return ((columns * scales) @ columns.conj().T).real + penalty * np.eye(len(columns))


def best_scales(columns: Array, data: Array, penalty: float, start: Array, tol: float) -> Array:
    """Minimise tr(Y^T K^-1 Y) + sum(scales) over scales >= 0, by damped Newton steps.

    This is the l2,1 problem on these columns with X eliminated: the scales come out as its row norms, and
    nothing is larger than frames by frames or columns by columns.
    """
    from scipy.linalg import solve_triangular
    from scipy.optimize import nnls

    def cost(scales: Array) -> float:
        return np.sum(data * np.linalg.solve(covariance(columns, scales, penalty), data)) + scales.sum()

    scales, value = start, cost(start)
    for _ in range(100):
        inverse = np.linalg.inv(covariance(columns, scales, penalty))
        pulls = columns.conj().T @ inverse @ data
        gradient = 1 - squared(pulls).sum(axis=1)
        if np.abs(np.where(scales > 0, gradient, np.minimum(gradient, 0))).max() <= tol:
            break
        hessian = np.real(
            (columns.T @ inverse @ columns) * (pulls @ pulls.T)
            + (columns.T @ inverse @ columns.conj()) * (pulls @ pulls.conj().T)
        )
        # Neighbouring bins are nearly parallel, and there may be more of them than the data can tell apart.
        root = np.linalg.cholesky(hessian + np.diag(1e-9 * np.diag(hessian) + 1e-14 * hessian.max()))
        target = root.T @ scales - solve_triangular(root, gradient, lower=True, check_finite=False)
        move = nnls(root.T, target, maxiter=30 * len(scales))[0] - scales
        for length in 0.5 ** np.arange(30):
            trial = np.maximum(scales + length * move, 0)
            if (new := cost(trial)) <= value * (1 + 1e-14) + 1e-4 * length * (gradient @ move):
                break
        else:
            break
        scales, value = trial, new
    return scales


def working_set(
    problem: Lasso, max_iter: int, tol: float, driver: Driver, start: Solution | None = None
) -> Solution:
    """Solve exactly on a few bins, add those that the residual violates most, and repeat."""
    return _solve(_working_sets(problem, tol, start), problem, max_iter, tol, driver)


def _working_sets(problem: Lasso, tol: float, start: Solution | None) -> Iterator[tuple[Solution, Array]]:
    data, penalty = problem.data, problem.penalty
    bins = np.zeros(0, int) if start is None else start.bins
    scales = np.zeros(0) if start is None else problem.weights[bins] * _row_norms(start.rows)
    violations = problem.first_violations.copy() if start is None else np.zeros(len(problem.weights))
    columns = problem.dictionary.columns(bins) / problem.weights[bins]
    for done in itertools.count(1):
        violations[bins] = 0
        new = np.flatnonzero(violations > penalty)
        if len(new) > _NEW_BINS:
            new = np.sort(new[np.argpartition(violations[new], -_NEW_BINS)[-_NEW_BINS:]])
        bins = np.concatenate([bins, new])
        columns = np.hstack([columns, problem.dictionary.columns(new) / problem.weights[new]])
        if len(bins):
            # While many bins are still to come, a rough solution picks them as well as an exact one.
            within = 1e-2 if len(new) == _NEW_BINS else max(tol / 10, 1e-12)
            scales = best_scales(columns, data, penalty, np.pad(scales, (0, len(new))), within)
        bins, columns, scales = bins[scales > 0], columns[:, scales > 0], scales[scales > 0]
        dual = np.linalg.solve(covariance(columns, scales, penalty), data)
        rows = (scales / problem.weights[bins])[:, None] * (columns.conj().T @ dual)
        residual = penalty * dual
        violations = problem.violations(residual)
        yield problem.certify(bins, rows, residual, float(violations.max())), residual
        if done > 1 and not len(new):
            return
