"""The paper's pipeline against dense references."""

import cvxpy as cp
import numpy as np
import pytest
from methods.strobe_scenes import modest, scores
from support import cvx_solve, dense, error, noise

import subnyq as sn
from subnyq.methods.strobe import _lasso, _outliers, _positive
from subnyq.methods.strobe._camera import Camera
from subnyq.methods.strobe._result import real_basis
from subnyq.solvers import Driver

pytestmark = pytest.mark.filterwarnings("error")


def tiny(size):
    op = sn.Strobe(sn.Strobe.design(5, 4, 5, seed=1).codes, [1, 6, 13, 18, 26], size, size)
    return op, Camera(op), dense(op.forward, (size,)) / op.codes.sum(axis=1).max()


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("size", [30, 31])
def test_both_solvers_agree_with_cvxpy(size, normalize):
    """The reference has all N complex rows, as in the paper."""
    op, camera, a = tiny(size)
    frames, inverse, light = 1 + noise((5, 3)), np.fft.ifft(np.eye(size), norm="ortho"), a.sum(axis=1)
    whiten = np.diag(light**-0.5)
    if normalize:
        whiten -= np.outer(np.sqrt(light), np.ones(5)) / light.sum()
    g, y = whiten @ a @ inverse, whiten @ frames
    w = abs(inverse.conj().T @ a.T @ np.ones(5))
    g, w = (g[:, 1:], np.linalg.norm(g[:, 1:], axis=0)) if normalize else (g, 1 + 10 * w / w.max())
    penalty = 0.1 * np.max(np.linalg.norm(g.conj().T @ y, axis=1) / w)
    x = cp.Variable((len(w), 3), complex=True)
    norms = cp.norm(cp.hstack([cp.real(x), cp.imag(x)]), 2, axis=1)
    best = cvx_solve(cp.sum_squares(y - g @ x) / 2 + penalty * w @ norms)

    dictionary = _lasso.Dictionary(camera, (1, op.rate / 2), normalize)
    for solver in _lasso.fista, _lasso.working_set:
        problem = _lasso.Lasso(dictionary, dictionary.weigh(frames), 0.1)
        solution = solver(problem, 20_000, 1e-7, Driver())
        assert solution.gap <= 1e-7
        assert solution.objective == pytest.approx(best, rel=1e-6)
        assert error((dictionary.columns(solution.bins) @ solution.rows).real, (g @ x.value).real) < 1e-3


def test_algorithm_2_is_the_printed_iteration(monkeypatch):
    monkeypatch.setattr(_positive, "TOL", 1e-7)
    monkeypatch.setattr(_positive, "_PIXELS", 2)
    _, camera, a = tiny(30)
    waves = np.exp(2j * np.pi * np.outer(np.arange(30), [0, 4, -4]) / 30) / np.sqrt(30)
    frames = a @ np.maximum(noise((30, 5)) - 0.5, 0)
    g, q = a @ waves, 1.0
    x = z = np.zeros((3, 5))
    for _ in range(2000):
        video = np.maximum((waves @ (z + g.conj().T @ (frames - g @ z) / np.linalg.norm(g, 2) ** 2)).real, 0)
        before, x, previous_q, q = x, waves.conj().T @ video, q, (1 + np.sqrt(1 + 4 * q * q)) / 2
        z = x + (previous_q - 1) / q * (x - before)

    wave = np.sqrt(30) * waves[:, 1:2]
    terms, settled = _positive.fit_positive(
        frames, real_basis(camera.light, a @ wave), np.array([4]), 30, True
    )
    assert settled and (waves @ np.linalg.lstsq(g, frames, rcond=None)[0]).real.min() < -0.01
    assert error(real_basis(np.ones(30), wave) @ terms, (waves @ x).real) < 1e-4


def test_robust_pca_agrees_with_cvxpy():
    frames = np.outer(2 + noise(8), noise(24, seed=1)) + 5 * (noise((8, 24), seed=2) > 1.9)
    low_rank = cp.Variable(frames.shape)
    cvx_solve(cp.normNuc(low_rank) + 2 / np.sqrt(24) * cp.sum(cp.abs(frames - low_rank)))
    ours, converged = _outliers.robust_pca(frames)
    assert converged and error(ours, low_rank.value) < 1e-3


@pytest.mark.parametrize("outliers", [None, "median", "rpca", "joint"])
@pytest.mark.parametrize("solver", ["fista", "working-set"])
def test_unit_columns_find_a_frequency_on_the_grid(solver, outliers):
    capture = modest(206.0, duration=0.5, slots=2, bubbles=0.5 * bool(outliers), shape=(10, 81))
    result = sn.superresolve(
        capture.frames, capture.op, method="l21", solver=solver, normalize=True, outliers=outliers
    )
    hertz, decibels, pixels = scores(result, capture)
    # The support is the fundamental alone, so the video is only 4 dB better than the mean frame.
    assert hertz < 1e-9 and decibels > 22 and pixels < 0.5
    assert result.converged and result.frequencies[result.spectrum.argmax()] == result.frequency


def test_the_papers_weights_need_the_band_and_say_so():
    capture = modest(403.0, shape=(2, 61))
    options = {"method": "l21", "solver": "working-set"}
    with pytest.warns(sn.ReconstructionWarning, match=r"harmonic search prefers 40(3|2\.9)"):
        lost = sn.superresolve(capture.frames, capture.op, **options)
    assert lost.frequency < 100 and lost.confidence == 0
    result = sn.superresolve(capture.frames, capture.op, band=(300, 2000), weight=0.003, **options)
    assert result.frequency == 403
    assert result.video(np.linspace(0, 1, 99)).min() >= 0


def test_a_weight_that_leaves_nothing():
    capture = modest()
    with pytest.warns(sn.ReconstructionWarning, match="lower the weight"):
        result = sn.superresolve(capture.frames, capture.op, method="l21", solver="working-set", weight=1)
    assert np.isnan(result.frequency)


def test_a_frequency_between_bins_warns():
    capture = modest(203.7, slots=2, shape=(1, 61))
    with pytest.warns(sn.ReconstructionWarning, match="between two bins"):
        result = sn.superresolve(capture.frames, capture.op, method="l21", normalize=True)
    assert result.frequency == 204 and result.confidence <= 0.5
