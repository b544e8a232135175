import pickle

import numpy as np
import pytest
from operators.zoo import OPERATORS
from support import DTYPES, coin, dense, error, noise

from subnyq import Strobe

pytestmark = pytest.mark.usefixtures("isa")


@pytest.fixture(params=OPERATORS)
def op(request):
    return OPERATORS[request.param]()


def matrix_of(op):
    return dense(op.forward, op.input_shape, complex)


def test_adjoint_is_the_conjugate_transpose(op):
    assert error(dense(op.adjoint, op.output_shape, complex), matrix_of(op).conj().T) < 1e-12


def test_norm(op):
    exact = np.linalg.norm(matrix_of(op), 2)
    assert op.norm() == pytest.approx(exact, rel=2e-3)
    assert op._gram() >= exact**2 * (1 - 1e-9)


@pytest.mark.parametrize("dtype", DTYPES)
def test_precision_is_kept(op, dtype):
    matrix = matrix_of(op)
    is_complex = np.dtype(dtype).kind == "c" or abs(matrix.imag).max() > 1e-9
    tolerance = 3e-4 if np.finfo(dtype).bits == 32 else 1e-12
    for apply, shape, m in (
        (op.forward, op.input_shape, matrix),
        (op.adjoint, op.output_shape, matrix.conj().T),
    ):
        x = noise(shape, dtype)
        assert apply(x).dtype == (np.result_type(dtype, np.complex64) if is_complex else dtype)
        assert error(apply(x).ravel(), m @ x.ravel()) < tolerance


def test_pickles_after_use(op):
    x = noise(op.input_shape)
    y = op.forward(x)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(op)).forward(x), y)


def test_batch_and_scipy_forms(op):
    x = noise((3, *op.input_shape), complex)
    turn = np.transpose if isinstance(op, Strobe) else np.asarray  # its batch axes come last
    y = turn(op.forward(turn(x)))
    assert y.shape == (3, *op.output_shape)
    assert error(op.to_scipy() @ x.reshape(3, -1).T, y.reshape(3, -1).T) < 1e-12
    assert error(op.to_scipy().H @ y[1].ravel(), turn(op.adjoint(turn(y)))[1].ravel()) < 1e-12


def test_bad_data_are_refused(op):
    for apply, shape, name in ((op.forward, op.input_shape, "x"), (op.adjoint, op.output_shape, "y")):
        with pytest.raises(ValueError, match=f"{name} must have shape"):
            apply(np.ones((*shape[:-1], shape[-1] + 1000)))
        bad = np.ones(shape)
        bad.flat[0] = np.inf
        with pytest.raises(ValueError, match=f"{name} must be finite"):
            apply(bad)


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("weighted", [False, True])
def test_rows_describe_the_same_misfit(op, dtype, weighted):
    """What solvers rely on, for real and complex images."""
    dtype = np.dtype(dtype)
    y, x = noise(op.output_shape, op._dtype(dtype), 1), noise(op.input_shape, dtype)
    weights = np.abs(1 + 0.2 * noise(y.shape, seed=2)) * coin(y.shape, 0.8, 3) if weighted else None
    rows = op._rows(y, dtype, weights)

    def through(apply, source, like):
        out = np.zeros_like(like)
        apply(source, out)
        return out

    def as_reals(a):
        return a.reshape(-1).view(float)

    misfit = np.linalg.norm(through(rows.plan.forward, x, rows.data) - rows.data) ** 2 + rows.floor
    assert misfit == pytest.approx(np.linalg.norm((op.forward(x) - y) * (weights if weighted else 1)) ** 2)
    b = dense(
        lambda e: as_reals(through(rows.plan.forward, e.view(dtype).reshape(x.shape), rows.data)),
        as_reals(x).shape,
    )
    assert error(as_reals(through(rows.plan.adjoint, rows.data, x)), b.T @ as_reals(rows.data)) < 1e-12
    gram = np.repeat(np.broadcast_to(rows.gram, rows.data.shape), len(b) // rows.data.size)
    spectrum = np.linalg.svd(b / np.sqrt(gram)[:, None], compute_uv=False)
    assert spectrum[0] < 1 + 1e-9
    assert not rows.exact or np.allclose(spectrum[spectrum > 1e-9], 1)
