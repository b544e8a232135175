import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from support import DTYPES, dense, error, noise, reference_dwt, rounding

from subnyq.kernels import dwt, idwt

pytestmark = pytest.mark.usefixtures("isa")
NAMES = [f"db{k}" for k in range(1, 11)]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("wavelet", NAMES)
def test_equals_pywavelets(wavelet, dtype):
    x = noise((160, 208), dtype)
    expected, _ = pywt.coeffs_to_array(pywt.wavedec2(x, wavelet, "periodization", 3))
    c = dwt(x, wavelet, 3)
    assert c.dtype == dtype
    assert error(c, expected) < rounding(dtype)
    assert error(idwt(expected, wavelet, 3), x) < rounding(dtype)


@given(
    st.lists(st.integers(1, 45), min_size=1, max_size=3),
    st.sampled_from(NAMES),
    st.integers(0, 5),
    st.sampled_from(DTYPES),
)
def test_any_size_is_a_parseval_frame(shape, wavelet, levels, dtype):
    x, ndim = noise(shape, dtype), len(shape)
    c = dwt(x, wavelet, levels, ndim=ndim)
    assert error(c, reference_dwt(x, wavelet, levels)) < rounding(dtype)
    assert error(idwt(c, wavelet, levels, shape, ndim=ndim), x) < rounding(dtype)
    probe = noise(c.shape, dtype, 1)
    gap = np.vdot(c, probe) - np.vdot(x, idwt(probe, wavelet, levels, shape, ndim=ndim))
    assert abs(gap) < rounding(dtype) * np.linalg.norm(c) * np.linalg.norm(probe)


def test_synthesis_is_the_transpose_at_13_by_10():
    analysis = dense(lambda x: dwt(x, "db4", 2), (13, 10))
    synthesis = dense(lambda c: idwt(c, "db4", 2, (13, 10)), (16, 12))
    np.testing.assert_allclose(synthesis, analysis.T, atol=1e-14)
    np.testing.assert_allclose(synthesis @ analysis, np.eye(130), atol=1e-14)


def test_odd_vector_comes_back():
    back = idwt(dwt(np.arange(7), "db2", 1), "db2", 1, (7,))
    np.testing.assert_allclose(back, np.arange(7), atol=1e-14)


@pytest.mark.parametrize("ndim", [1, 2])
def test_leading_axes_are_a_batch(ndim):
    x = noise((2, 3, 12, 20))
    c = dwt(x, "db3", 3, ndim=ndim)
    for index in np.ndindex(x.shape[:-ndim]):
        assert error(c[index], reference_dwt(x[index], "db3", 3)) < 1e-14
    assert error(idwt(c, "db3", 3, x.shape[-ndim:], ndim=ndim), x) < 1e-14


def test_out_may_be_the_input_or_strided():
    x = noise((16, 16))
    expected = dwt(x, "db2", 2)
    strided = np.zeros((16, 32))[:, ::2]
    assert dwt(x, "db2", 2, out=strided) is strided
    assert dwt(x, "db2", 2, out=x) is x
    np.testing.assert_array_equal(strided, expected)
    np.testing.assert_array_equal(x, expected)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: dwt(np.ones(8), "bior2.2", 1), ValueError, "'db1'.*'db10'.*bior2.2"),
        (lambda: dwt(np.ones((0, 4)), "db1", 1), ValueError, "empty"),
        (lambda: dwt(np.ones(8), "db1", -1), ValueError, "levels"),
        (lambda: dwt(np.ones(8), "db1", 1.5), TypeError, "levels"),
        (lambda: dwt(np.ones((8, 8)), "db1", 30), MemoryError, "levels=30"),
        (lambda: dwt(3.0, "db1", 1), ValueError, "axis"),
        (lambda: dwt(np.ones(8), "db1", 1, out=np.ones(8, "f4")), ValueError, "out.*float64"),
        (lambda: idwt(np.ones(7), "db1", 1), ValueError, "multiple of 2"),
        (lambda: idwt(np.ones(8), "db1", 1, (4,)), ValueError, "do not fit"),
    ],
)
def test_bad_input(call, kind, message):
    with pytest.raises(kind, match=message):
        call()
