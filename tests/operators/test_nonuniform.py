"""Large images, against the sum that defines the transform; and planning beside `fork`."""

import os
import signal
import threading

import numpy as np
import pytest
from support import error, noise

import subnyq as sn


@pytest.mark.parametrize(("dtype", "accuracy"), [(np.complex64, 3e-4), (np.complex128, 3e-9)])
@pytest.mark.parametrize("shape", [(800, 6), (896, 5), (3, 4000), (300_000,)])
def test_any_size_keeps_the_stated_accuracy(shape, dtype, accuracy):
    coords, x = np.random.default_rng(0).uniform(-0.5, 0.5, (30, len(shape))), noise(shape, dtype)
    places = np.stack(np.meshgrid(*(np.arange(n) - n // 2 for n in shape), indexing="ij")).reshape(
        len(shape), -1
    )
    matrix, op = np.exp(-2j * np.pi * coords @ places) / np.sqrt(x.size), sn.NonUniformFourier(coords, shape)
    y = op.forward(x)
    assert y.dtype == dtype
    assert error(y, matrix @ x.ravel()) < accuracy
    assert error(op.adjoint(y).ravel(), matrix.conj().T @ y) < accuracy
    assert op.weights == pytest.approx(1 / np.sum(abs(matrix @ matrix.conj().T) ** 2, axis=0), rel=0.01)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forking_while_another_thread_plans():
    stop = threading.Event()

    def centre(n):
        return sn.NonUniformFourier(np.zeros((1, 2)), (n, n)).forward(np.ones((n, n)))[0].real

    def plan():
        for n in range(100, 10**4):
            if stop.is_set():
                return
            centre(100 + n % 200)

    centre(8)
    (thread := threading.Thread(target=plan)).start()
    try:
        for _ in range(25):
            if not (child := os.fork()):
                signal.alarm(20)
                os._exit(int(abs(centre(20) - 20) > 1e-6))
            assert os.waitpid(child, 0)[1] == 0
    finally:
        stop.set()
        thread.join()
