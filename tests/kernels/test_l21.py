import cvxpy as cp
import numpy as np
import pytest
from support import DTYPES, cvx_solve, error, noise, rounding

from subnyq.kernels import prox_l21

pytestmark = pytest.mark.usefixtures("isa")


def test_known_values():
    np.testing.assert_allclose(prox_l21([[3, 4j]], 1), [[2.4, 3.2j]])
    np.testing.assert_array_equal(prox_l21([[0], [1], [-2]] * 9, 0), [[0], [1], [-2]] * 9)
    np.testing.assert_array_equal(prox_l21(np.zeros((19, 3)), 1), 0)


def test_agrees_with_cvxpy():
    x, thresholds = noise((11, 4), complex), np.linspace(0, 3, 11)
    u = cp.Variable(x.shape, complex=True)
    cvx_solve(0.5 * cp.sum_squares(u - x) + sum(t * cp.norm(u[r]) for r, t in enumerate(thresholds)))
    assert error(prox_l21(x, thresholds), u.value) < 1e-4


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_width_in_place_or_not(dtype):
    for width in [*range(1, 14), 30, 33, 64, 65, 700]:
        x = noise((37, width), dtype)
        thresholds = np.linspace(0, 1.5, 37) * np.sqrt(width)
        expected = x * np.maximum(1 - thresholds / np.linalg.norm(x, axis=1), 0)[:, None]
        assert error(prox_l21(x, thresholds), expected) < rounding(dtype)
        assert prox_l21(x, thresholds, out=x) is x
        assert error(x, expected) < rounding(dtype)


@pytest.mark.parametrize("scale", [1e-30, 1e-18, 1e-6, 1e13, 1e30])
def test_scale_free(scale):
    x = noise((40, 5), np.float32)
    assert error(prox_l21(x * np.float32(scale), 2 * scale).astype(float) / scale, prox_l21(x, 2)) < 1e-5


def test_nan_is_refused_before_an_in_place_call_writes():
    x = noise((40, 5))
    x[35, 2] = np.nan
    before = x.copy()
    for out in (None, x):
        with pytest.raises(ValueError, match=r"x must be finite.*\[35, 2\]"):
            prox_l21(x, 1, out=out)
    np.testing.assert_array_equal(x, before)


@pytest.mark.parametrize("threshold", [-1, np.inf, [1, 2], [1, -1, 1]])
def test_bad_threshold(threshold):
    with pytest.raises(ValueError, match="threshold"):
        prox_l21(np.ones((3, 2)), threshold)
