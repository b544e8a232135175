import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.restoration import denoise_tv_chambolle
from support import DTYPES, camera, cvx_solve, cvx_tv, error, noise

import subnyq as sn
from subnyq.kernels import prox_tv

pytestmark = pytest.mark.usefixtures("isa")


def gradient(u):
    return np.stack([np.diff(u, axis=a, append=u.take([-1], a)) for a in range(u.ndim)])


def divergence(p):
    return sum(np.diff(p[a], axis=a, prepend=0) for a in range(len(p)))


def objective(u, x, weight):
    return 0.5 * np.sum(abs(u - x) ** 2) + np.sum(weight * np.linalg.norm(gradient(u), axis=0))


@pytest.mark.parametrize(
    ("x", "weight", "expected"),
    [
        (np.array([0, 0, 200, 200], np.uint8), 10, [5, 5, 195, 195]),
        ([0, 0, 1, 1], 0.5, [0.25, 0.25, 0.75, 0.75]),
        ([0, 0, 1, 1], 0, [0, 0, 1, 1]),
        ([0, 0, 1, 1], 1e30, [0.5] * 4),
        ([0, 3 + 4j], 1, [0.6 + 0.8j, 2.4 + 3.2j]),
        ([0.0, 0.0], 1, [0, 0]),
        ([[7.0]], 1, [[7]]),
    ],
)
def test_known_values(x, weight, expected):
    np.testing.assert_allclose(prox_tv(x, weight), expected, atol=1e-3)
    np.testing.assert_allclose(prox_tv(x, weight, tol=0, max_iter=500), expected, atol=1e-9)


@pytest.mark.parametrize("shape", [(11,), (7, 9), (4, 3, 5)])
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("per_pixel", [False, True])
def test_agrees_with_cvxpy(shape, dtype, per_pixel):
    x = noise(shape, dtype)
    weight = 0.5 * np.maximum(noise(shape, seed=1), 0) if per_pixel else 0.3
    u = cp.Variable(x.size, complex=np.iscomplexobj(x))
    cvx_solve(0.5 * cp.sum_squares(u - x.ravel()) + cvx_tv(u, shape, weight))
    assert error(prox_tv(x, weight, tol=1e-9, ndim=len(shape)).ravel(), u.value) < 1e-4


@given(st.lists(st.integers(1, 30), min_size=1, max_size=3), st.sampled_from(DTYPES), st.floats(0.01, 0.5))
def test_the_dual_certifies_the_answer(shape, dtype, weight):
    x, dual = noise(shape, dtype) + 4, np.zeros((len(shape), *shape), dtype)
    u = prox_tv(x, weight, tol=1e-4, dual=dual, ndim=len(shape))
    assert u.dtype == dtype
    assert np.linalg.norm(dual, axis=0).max() <= 1 + 1e-5
    assert error(u, x + weight * divergence(dual)) < 1e-5
    gap = weight * (np.linalg.norm(gradient(u), axis=0).sum() - np.vdot(gradient(u), dual).real)
    assert gap <= 2e-4 * objective(u, x, weight) + 1e-6


def test_needs_far_fewer_iterations_than_scikit_image():
    x = camera(64) + 0.1 * noise((64, 64))
    theirs = denoise_tv_chambolle(x, 0.1, eps=0, max_num_iter=600)
    assert objective(prox_tv(x, 0.1, tol=0, max_iter=200), x, 0.1) < objective(theirs, x, 0.1)


def test_warm_start_carries_on():
    x, dual = noise((20, 30)), np.zeros((2, 20, 30))
    solved = prox_tv(x, 0.4, tol=1e-8, dual=dual)
    assert error(prox_tv(x, 0.4, tol=0, max_iter=1, dual=dual), solved) < 1e-5
    assert error(prox_tv(x, 0.4, tol=0, max_iter=1), solved) > 0.1


def test_any_finite_dual_is_a_valid_start():
    x = noise((5, 6, 7))
    started = prox_tv(x, 0.2, tol=1e-9, ndim=3, dual=3 * noise((3, 5, 6, 7), seed=1))
    assert error(started, prox_tv(x, 0.2, tol=1e-9, ndim=3)) < 1e-4


def test_leading_axes_are_a_batch():
    x = noise((3, 9, 17), np.complex64)
    each = [prox_tv(image, 0.3, tol=0, max_iter=45) for image in x]
    np.testing.assert_array_equal(prox_tv(x, 0.3, tol=0, max_iter=45), each)


@pytest.mark.parametrize("shape", [(700, 300), (400, 20, 30)])
def test_bands_do_not_change_the_result(shape):
    x, results = noise(shape, np.float32), []
    for threads in (1, 3):
        sn.set_num_threads(threads)
        dual = np.zeros((x.ndim, *shape), np.float32)
        results.append([prox_tv(x, 2.0, tol=0, max_iter=45, dual=dual, ndim=x.ndim), *dual])
    np.testing.assert_array_equal(*results)


def test_magnitude_keeps_the_phase():
    x = noise((8, 9), np.complex128)
    x[2, 3] = 0
    expected = prox_tv(abs(x), 0.2) * np.exp(1j * np.angle(x))
    assert error(prox_tv(x, 0.2, magnitude=True), expected) < 1e-12


def test_huge_weight_gives_the_mean_of_a_large_image():
    x = camera(128)
    np.testing.assert_allclose(prox_tv(x, 1e4), x.mean(), rtol=1e-12)


@pytest.mark.parametrize("scale", [1e-30, 1e-6, 1e13, 1e30])
def test_scale_free(scale):
    x = noise((12, 12), np.float32)
    assert error(prox_tv(x * np.float32(scale), 0.3 * scale).astype(float) / scale, prox_tv(x, 0.3)) < 1e-5


def test_warns_at_the_cap():
    with pytest.warns(sn.ConvergenceWarning, match="max_iter=3"):
        prox_tv(noise((9, 9)), 1.0, max_iter=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weight": -1}, "weight"),
        ({"weight": np.nan}, "weight"),
        ({"weight": np.ones(5)}, "weight must broadcast"),
        ({"weight": 1, "max_iter": 0}, "max_iter"),
        ({"weight": 1, "dual": np.zeros((4, 4))}, r"dual must have shape \(2, 4, 4\)"),
        ({"weight": 1, "dual": np.full((2, 4, 4), np.nan)}, "dual must be finite"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        prox_tv(np.ones((4, 4)), **arguments)
