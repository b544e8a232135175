"""With the real SciPy, PyLops, SigPy, PyProximal, xarray, PyTorch and JAX, and from C and Cython."""

import importlib.util
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from support import camera, coin, error, noise

import subnyq as sn

IMAGE, MASK = camera(16), coin((16, 16), 0.6)
EXAMPLES = Path(__file__).parents[1] / "examples" / "embedding"
SLOW = pytest.mark.slow


def test_scipy_solves_with_our_operator():
    from scipy.sparse.linalg import lsqr

    op = sn.Sense(MASK, noise((4, 16, 16), complex))
    assert (
        error(lsqr(op.to_scipy(), op.forward(IMAGE).ravel(), atol=1e-12, btol=1e-12)[0], IMAGE.ravel()) < 1e-8
    )


def same_answer(foreign, ours):
    y = ours.forward(IMAGE)
    assert error(foreign.forward(IMAGE).ravel(), y.ravel()) < 1e-12
    options = {"sigma": 0.01, "tol": 1e-6, "max_iter": 20_000}
    expected = sn.reconstruct(y, ours, [sn.TV()], **options).x
    return (
        error(sn.reconstruct(y.reshape(foreign.output_shape), foreign, [sn.TV()], **options).x, expected)
        < 1e-3
    )


@pytest.mark.slow
def test_pylops():
    import pylops

    transform = pylops.signalprocessing.FFT2D((16, 16), norm="ortho")
    sampling = pylops.Restriction(256, np.flatnonzero(MASK), dtype=complex)
    assert same_answer(sn.as_operator(sampling @ transform, (16, 16)), sn.Fourier(MASK))
    assert sn.as_operator(transform).input_shape == (16, 16)
    assert pylops.utils.dottest(pylops.aslinearoperator(sn.Fourier(MASK).to_scipy()), complexflag=3)


@pytest.mark.slow
def test_sigpy():
    import sigpy.mri

    maps = sn.simulate.coil_maps(16, 3)
    theirs = sn.as_operator(sigpy.mri.linop.Sense(maps))
    assert same_answer(theirs, sn.Sense(np.ones((16, 16)), maps, centered=True))


@pytest.mark.slow
def test_our_proxes_in_pyproximal_and_theirs_in_ours():
    import pylops
    import pyproximal

    class Ours(pyproximal.ProxOperator):
        def __init__(self, kernel, weight):
            super().__init__(None, False)
            self.kernel, self.weight = kernel, weight

        def __call__(self, x):
            return 0.0

        def prox(self, x, tau):
            return self.kernel(x.reshape(16, 16), self.weight * np.asarray(tau).item()).ravel()

    def minimise(prior):
        data = pyproximal.L2(pylops.Identity(256), IMAGE.ravel())
        return pyproximal.optimization.primal.ProximalGradient(data, prior, np.zeros(256), tau=0.5, niter=50)

    def tv(x, weight):
        return sn.kernels.prox_tv(x, weight, tol=1e-7)

    assert error(minimise(Ours(tv, 0.05)), tv(IMAGE, 0.05).ravel()) < 1e-4
    rows = pyproximal.L21(16, 0.5).prox(IMAGE.T.ravel(), 1.0).reshape(16, 16).T
    assert error(minimise(Ours(sn.kernels.prox_l21, 0.5)), rows.ravel()) < 1e-6
    op = sn.Fourier(MASK)
    theirs, ours = (
        sn.reconstruct(op.forward(IMAGE), op, [p, sn.TV()], sigma=0.01).x for p in (pyproximal.L1(), sn.Lp())
    )
    assert error(theirs, ours) < 1e-9


class OnlyDLPack:
    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


@pytest.mark.parametrize(
    "wrap",
    [
        pytest.param(lambda x: importlib.import_module("xarray").DataArray(x), id="xarray", marks=SLOW),
        pytest.param(lambda x: pytest.importorskip("torch").tensor(x), id="torch", marks=SLOW),
        pytest.param(lambda x: pytest.importorskip("jax.numpy").asarray(x), id="jax", marks=SLOW),
        pytest.param(OnlyDLPack, id="dlpack"),
        pytest.param(memoryview, id="buffer"),
    ],
)
def test_foreign_arrays(wrap):
    image, maps = IMAGE.astype(np.float32), noise((2, 16, 16), np.complex64)
    y = sn.Sense(MASK, maps).forward(image)
    expected = sn.sara(y, sn.Sense(MASK, maps), sigma=0.01, bounds=(0, image + 1)).x
    found = sn.sara(wrap(y), sn.Sense(wrap(MASK), wrap(maps)), sigma=0.01, bounds=(0, wrap(image + 1))).x
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(sn.kernels.prox_tv(wrap(image), 0.1), sn.kernels.prox_tv(image, 0.1))


def build(source, target, *flags):
    library = sn.get_library_dir()
    linking = [f"-I{sn.get_include()}", f"-L{library}", f"-Wl,-rpath,{library}", "-lsubnyq"]
    subprocess.run([os.environ.get("CC", "cc"), source, "-o", target, *flags, *linking], check=True)


def test_the_c_example(tmp_path):
    build(EXAMPLES / "denoise.c", tmp_path / "denoise", "-Wall", "-Werror")
    assert subprocess.check_output([tmp_path / "denoise"], text=True) == "5.0 5.0 195.0 195.0\n"


@pytest.mark.slow
def test_the_cython_example(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "cython", EXAMPLES / "shrink.pyx", "-o", tmp_path / "shrink.c"], check=True
    )
    build(
        tmp_path / "shrink.c",
        tmp_path / "shrink.so",
        "-shared",
        "-fPIC",
        f"-I{sysconfig.get_path('include')}",
    )
    module = importlib.util.module_from_spec(
        spec := importlib.util.spec_from_file_location("shrink", tmp_path / "shrink.so")
    )
    spec.loader.exec_module(module)
    module.shrink_rows(x := np.array([[3.0, 4.0]]), 1)
    np.testing.assert_allclose(x, [[2.4, 3.2]])
