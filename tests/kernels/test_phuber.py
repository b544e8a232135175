import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DTYPES, REAL, error, noise, rounding

from subnyq.kernels import _steps, phuber

pytestmark = pytest.mark.usefixtures("isa")


def reference(x, p, mu, isotropic=True):
    d = np.stack([np.diff(x, axis=a, append=x.take([-1], a)) for a in range(x.ndim)]) / np.sqrt(2)
    t = np.linalg.norm(d, axis=0) if isotropic else abs(d)
    value = np.where(t >= mu, t**p - (1 - p / 2) * mu**p, p / 2 * mu ** (p - 2) * t**2).sum()
    flux = p * np.maximum(t, mu) ** (p - 2) * d / np.sqrt(2)
    return value, -sum(np.diff(flux[a], axis=a, prepend=0) for a in range(x.ndim))


@given(
    st.lists(st.integers(2, 40), min_size=1, max_size=3),
    st.sampled_from(DTYPES),
    st.floats(0.05, 1),
    st.booleans(),
)
def test_equals_the_formula(shape, dtype, p, isotropic):
    x = noise(shape, dtype)
    value, gradient = phuber(x, p, 0.7, isotropic=isotropic, ndim=len(shape))
    expected = reference(x.astype(np.result_type(x, float)), p, 0.7, isotropic)
    assert gradient.dtype == dtype
    assert value == pytest.approx(expected[0], rel=rounding(dtype))
    assert error(gradient, expected[1]) < rounding(dtype)


@pytest.mark.parametrize("mu", [1e-3, 1.0, 50.0], ids=["above the knee", "both sides", "below the knee"])
@pytest.mark.parametrize(
    "options", [{}, {"bounds": (-0.5, 0.8)}, {"bounds": (noise((6, 11), seed=2), None), "q": 1.5}]
)
def test_gradient_matches_central_differences(mu, options):
    x, h = noise((6, 11)), 1e-6
    steps = h * np.eye(x.size).reshape(-1, *x.shape)
    slopes = [
        (phuber(x + e, 0.6, mu, **options)[0] - phuber(x - e, 0.6, mu, **options)[0]) / (2 * h) for e in steps
    ]
    assert error(phuber(x, 0.6, mu, **options)[1].ravel(), slopes) < 1e-6


@pytest.mark.parametrize("q", [1.2, 2, 3.5])
def test_range_penalty(q):
    x = noise((9, 13))
    extra = phuber(x, 0.5, 0.1, bounds=(0.2, 1), q=q)[0] - phuber(x, 0.5, 0.1)[0]
    assert extra == pytest.approx(np.sum(abs(x - x.clip(0.2, 1)) ** q))


@pytest.mark.parametrize("dtype", DTYPES)
def test_flat_image(dtype):
    value, gradient = phuber(np.full((5, 19), 3, dtype), 0.4, 1e-9)
    assert value == 0
    assert not gradient.any()


@pytest.mark.parametrize("dtype", REAL)
@pytest.mark.parametrize("p", [0.1, 0.5, 0.9])
def test_stated_accuracy_of_the_power(dtype, p):
    steps = np.geomspace(2, 1e15, 4000).astype(dtype)
    x, weights = np.stack([0 * steps, steps], axis=1), np.empty((4000, 2), dtype)
    plain = dict.fromkeys(("anisotropic", "lower", "upper", "q", "penalty"), 0)
    _steps.phuber(
        gradient=np.empty_like(x), x=x, weights=weights, p=p, mu=np.sqrt(0.5), factor=1, ndim=1, **plain
    )
    exact = steps.astype(np.longdouble) ** (np.longdouble(p) - 2)
    assert np.all(abs(weights[:, 0] / exact - 1) < (4 + 2 * abs(np.log2(exact))) * np.finfo(dtype).eps)


def test_large_images_are_cut_without_seams():
    x = noise((2, 300, 260))
    value, gradient = phuber(x, 0.7, 0.3)
    each = [reference(image, 0.7, 0.3) for image in x]
    assert value == pytest.approx(each[0][0] + each[1][0], rel=1e-12)
    assert error(gradient, [each[0][1], each[1][1]]) < 1e-13


@pytest.mark.parametrize("mu", [1e-17, 1e-19, 1e-30])
def test_single_precision_survives_a_tiny_knee(mu):
    x = 3 * noise((8, 8), np.float32)
    value, gradient = phuber(x, 0.5, mu)
    expected = reference(x.astype(float), 0.5, mu)
    assert value == pytest.approx(expected[0], rel=1e-4)
    assert error(gradient, expected[1]) < 1e-4


@pytest.mark.parametrize("arguments", [{"p": 0}, {"p": 1.1}, {"mu": 0}, {"q": 1}, {"bounds": (1, 0)}])
def test_bad_input(arguments):
    with pytest.raises(ValueError, match=f"^{next(iter(arguments))} must"):
        phuber(np.ones((3, 3)), **{"p": 0.5, "mu": 1, **arguments})
